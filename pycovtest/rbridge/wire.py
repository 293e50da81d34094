"""The entry point of the R package. It must never import rpy2.

Values cross as nested lists of text and raw bytes, which every reticulate converts in bulk,
whatever the NumPy version. A node is ``{"kind", "data", "attributes"}``.
"""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import pycovtest as ct
from pycovtest.data.arrays import as_array, deletion_note
from pycovtest.data.factors import as_variable
from pycovtest.data.predictors import Coded, Positions
from pycovtest.data.r.values import NUMERIC, RValue, from_python, to_python
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError, PycovtestError
from pycovtest.families import FAMILIES
from pycovtest.methods.sequence import select_rows
from pycovtest.notes import Notes, collected_warnings
from pycovtest.r_names import python_name
from pycovtest.rbridge.for_r import for_r_package

# The R package and the Python package must agree on this.
PROTOCOL = 1
# Arguments that hold data stay vectors even at length one.
DATA = (
    "x",
    "X",
    "y",
    "newx",
    "newy",
    "data",
    "weight",
    "offset",
    "index",
    "p_values",
    "statistics",
)
COLUMNS = ("subset", "adjust", "nopenalty_subset")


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


def encode(value: RValue) -> dict[str, Any]:
    """A node for R."""
    data: Any
    if value.kind in NUMERIC:
        data = bytearray(np.ascontiguousarray(value.data, dtype="<f8").data)
    elif value.kind == "character":
        codes, distinct = pd.factorize(np.array(value.data, dtype=object))
        data = {"values": [*distinct], "codes": bytearray((codes + 1).astype("<i4").data)}
    elif value.kind == "list":
        data = [*map(encode, value.data)]
    else:
        # The R side puts in its own call.
        return {"kind": "NULL"}
    attributes = {name: encode(item) for name, item in value.attributes.items()}
    return {"kind": value.kind, "data": data, "attributes": attributes}


def _positions(value: Any) -> Any:
    return Positions(value) if np.asarray(value).dtype.kind == "f" else value


def _model_matrix(parts: dict[str, Any]) -> Coded:
    """What R made of a formula."""
    notes = Notes()
    for name, column in (parts["text"] or {}).items():
        # R has already coded it. This refuses identifiers and stray words, as for any frame.
        as_variable(name, pd.Series(column), notes)
    if count := int(parts["dropped"][0]):
        notes.add("rows_dropped", deletion_note(count))
    terms = {
        name: tuple((columns - 1).astype(int).tolist())
        for name, columns in (parts["terms"] or {}).items()
    }
    return Coded(parts["model_matrix"], terms, tuple(notes))


def _argument(function: str, name: str, node: RValue) -> Any:
    value = to_python(node)
    if name == "x" and isinstance(value, dict) and "model_matrix" in value:
        return _model_matrix(value)
    if node.kind == "S4" and value is not None and (labels := node.attribute("Dimnames")):
        columns = to_python(labels[1])
        return (
            value
            if columns is None
            else pd.DataFrame(as_array(value, name), columns=columns, copy=False)
        )
    if name in COLUMNS and np.ndim(value) == 1:
        return _positions(value)
    if name == "groups" and isinstance(value, dict):
        return {group: _positions(columns) for group, columns in value.items()}
    if name == "groups" and isinstance(value, list):
        return [*map(_positions, value)]
    if name == "index" and function == "bootstrap_path" and value is not None:
        return np.asarray(value) - 1
    if name == "family" and isinstance(value, dict):
        family, link = (value[key][0] for key in ("family", "link"))
        if family not in FAMILIES or link != FAMILIES[family].link:
            raise InputError(f"The {family} family with the {link} link is not supported.")
        return family
    is_single = node.kind != "list" and len(node.data) == 1 and np.ndim(value) == 1
    if is_single and (name not in DATA or (node.kind == "character" and name in ("x", "y"))):
        return np.asarray(value).item(0)
    return value


def _run(function: str, arguments: dict[str, Any], call: str) -> RValue:
    if function == "select":
        rules = tuple(np.atleast_1d(arguments.pop("rules")).tolist())
        # The first release of the R package sends neither of these.
        settings: dict[str, Any] = {"by": "p_value", "is_robust": False} | arguments
        return RValue("character", select_rows(rules=rules, **settings))
    if not inspect.isfunction(getattr(ct, function, None)):
        raise InputError(f"pycovtest has no function {function}.")
    found = getattr(ct, function)(**arguments)
    if "call" in getattr(found, "__dataclass_fields__", ()):
        return for_r_package(replace(found, call=call))
    if hasattr(found, "method"):
        return from_python(float(found)).having(method=found.method, df=found.df)
    return from_python(found)


def call(function: str, arguments: Mapping[str, Any], text: str) -> dict[str, Any]:
    """Run a public function. Its warnings, and an error, come back as data for R to raise."""
    answer: dict[str, Any] = {}
    with collected_warnings() as caught:
        try:
            node = decode(arguments)
            pairs = zip(map(python_name, node.attribute("names") or ()), node.data, strict=True)
            given = {name: _argument(function, name, value) for name, value in pairs}
            if isinstance(given.get("sigma"), float) or isinstance(given.get("sigma_est"), float):
                _restore_sigma(given, node)
            answer["value"] = encode(_run(function, given, text))
        except (PycovtestError, TypeError, MemoryError) as error:
            answer["error"] = {"message": str(error), "kind": type(error).__name__}
    return {**answer, "warnings": [*map(str, caught)]}


def _restore_sigma(given: dict[str, Any], node: RValue) -> None:
    """An estimate from ``estimate_sigma`` keeps its degrees of freedom on the way back."""
    for name, value in zip(map(python_name, node.attribute("names")), node.data, strict=True):
        if name in ("sigma", "sigma_est") and value.attribute("df") is not None:
            given[name] = Sigma(given[name], value.attribute("method")[0], value.attribute("df")[0])
