"""The arguments of a call from R, as the Python functions take them."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.arrays import as_array, deletion_note
from pycovtest.data.factors import as_variable
from pycovtest.data.predictors import Coded, Positions
from pycovtest.data.r.values import NUMERIC, RValue, to_python
from pycovtest.data.request import SHARED_OPTIONS
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError, UnsupportedOptionError
from pycovtest.families import FAMILIES
from pycovtest.notes import Notes
from pycovtest.r_names import python_keywords

# Arguments that hold data stay vectors even at length one.
DATA = (
    "x",
    "X",
    "y",
    "newx",
    "newy",
    "data",
    "weight",
    "weights",
    "offset",
    "index",
    "foldid",
    "p_values",
    "statistics",
    "numbers",
    "identifiers",
)
COLUMNS = ("subset", "adjust", "nopenalty_subset")
# Each of these names one choice.
CHOICES = ("penalty", "method", "mode", "type", "path", "p_adjust", "variance", "ties")


def decode(node: Mapping[str, Any]) -> RValue:
    """A node from R. Numbers are doubles, in one or more pieces."""
    kind = node["kind"]
    data: Any = node["data"] or []
    if kind in NUMERIC:
        pieces = [np.frombuffer(piece, dtype="<f8") for piece in data]
        data = pieces[0] if len(pieces) == 1 else np.concatenate([np.empty(0), *pieces])
    elif kind == "character":
        distinct = [None, *data["values"]]
        data = [distinct[k] for k in np.frombuffer(data["codes"], dtype="<i4")]
    else:
        data = [*map(decode, data)]
    return RValue(
        kind, data, {name: decode(item) for name, item in (node["attributes"] or {}).items()}
    )


def _positions(value: Any) -> Any:
    """Columns that R has chosen. Numbers count from 1, in whatever shape they come."""
    if isinstance(value, list | dict | pd.DataFrame):
        raise InputError("Columns are chosen by a vector, and this is a list. Use unlist().")
    return Positions(np.ravel(value)) if np.asarray(value).dtype.kind == "f" else value


def _model_matrix(parts: dict[str, Any]) -> Coded:
    """What R made of a formula."""
    notes = Notes()
    for name, column in (parts["text"] or {}).items():
        # R has already coded it. This refuses identifiers and stray words, as for any frame.
        as_variable(name, pd.Series(column), notes)
    if count := int(parts["dropped"][0]):
        rows = parts.get("rows")
        notes.repeat([deletion_note(count, total=None if rows is None else int(rows[0]))])
    terms = {
        name: tuple((columns - 1).astype(int).tolist())
        for name, columns in (parts["terms"] or {}).items()
    }
    levels = {name: tuple(np.atleast_1d(own)) for name, own in (parts.get("levels") or {}).items()}
    return Coded(parts["model_matrix"], terms, tuple(notes), levels)


def _argument(function: str, name: str, node: RValue) -> Any:
    value = to_python(node)
    if name == "x" and isinstance(value, dict) and "model_matrix" in value:
        return _model_matrix(value)
    if node.kind == "S4" and value is None:
        raise InputError(f"{name} is an S4 object that cannot be read. Convert it to a matrix.")
    if name in CHOICES and value is not None and (node.kind != "character" or len(node.data) != 1):
        raise InputError(f"{name} must be one word. The help page lists the choices.")
    if node.kind == "S4" and (labels := node.attribute("Dimnames")):
        columns = to_python(labels[1])
        return (
            value
            if columns is None
            else pd.DataFrame(as_array(value, name), columns=columns, copy=False)
        )
    is_for_pairs = name == "subset" and function in ("glassoscore", "mbscore")
    if name in COLUMNS and value is not None and not (is_for_pairs and np.ndim(value) == 2):
        return _positions(value)
    if name == "groups" and len(getattr(value, "shape", ())) > 1:
        raise InputError("groups cannot be a matrix or a frame. Pass a list of vectors of columns.")
    if name == "groups" and isinstance(value, dict):
        return {group: _positions(columns) for group, columns in value.items()}
    if name == "groups" and isinstance(value, list):
        return [*map(_positions, value)]
    if name == "index" and function == "bootstrap_path" and np.asarray(value).dtype.kind == "f":
        return np.asarray(value) - 1
    if name in ("sigma", "sigma_est") and node.attribute("df") is not None:
        # An estimate from estimate_sigma keeps its degrees of freedom on the way back.
        return Sigma(node.data[0], node.attribute("method")[0], node.attribute("df")[0])
    if name == "family" and isinstance(value, dict) and {"family", "link"} <= value.keys():
        family, link = (value[key][0] for key in ("family", "link"))
        if family not in FAMILIES or link != FAMILIES[family].link:
            raise InputError(f"The {family} family with the {link} link is not supported.")
        return family
    is_single = node.kind != "list" and len(node.data) == 1 and np.ndim(value) == 1
    if is_single and (name not in DATA or (node.kind == "character" and name in ("x", "y"))):
        if pd.isna(single := np.asarray(value).item(0)):
            raise InputError(f"{name} is NA. Give it a value, or leave it out.")
        return single
    return value


def python_arguments(function: str, arguments: Mapping[str, RValue]) -> dict[str, Any]:
    """Each argument under its Python name."""
    return {
        name: _argument(function, name, node) for name, node in python_keywords(arguments).items()
    }


@cache
def _signature(function: Callable[..., Any]) -> tuple[frozenset[str] | None, list[str]]:
    """The names that a function takes or refuses itself, None for any; and those that it needs."""
    parameters = inspect.signature(function).parameters
    needed = [k for k, p in parameters.items() if p.default is p.empty and "VAR" not in p.kind.name]
    is_open = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return None if is_open else frozenset([*parameters, *SHARED_OPTIONS]), needed


def check_names(function: Callable[..., Any], given: Mapping[str, Any]) -> None:
    """Refuse an unknown argument, or a call that lacks one, in words that hold in R."""
    known, needed = _signature(function)
    if unknown := [name for name in given if known is not None and name not in known]:
        raise UnsupportedOptionError(
            f"There is no argument {unknown[0]}. Check its spelling, or leave it out."
        )
    if absent := [name for name in needed if name not in given]:
        raise InputError(f"{absent[0].rstrip('_')} is missing, and has no default. Pass it.")
