"""The entry point of the R package. It must never import rpy2.

Arguments arrive as nested lists of text and raw bytes, which every reticulate converts in bulk,
whatever the NumPy version. A node is ``{"kind", "data", "attributes"}``. The answer goes back as
one raw vector.
"""

import inspect
import os
import sysconfig
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import pycovtest as ct
from pycovtest.cran.lars_fits import LarsFit
from pycovtest.data.imputations import order_of
from pycovtest.data.r.values import RValue, from_python
from pycovtest.errors import InputError, PycovtestError, listing
from pycovtest.methods.left_over import warn_if_left
from pycovtest.methods.sequence import active_after, rows_kept
from pycovtest.notes import Notes, collected_warnings
from pycovtest.r_names import python_name
from pycovtest.rbridge import first_release
from pycovtest.rbridge.arguments import check_names, decode, python_arguments
from pycovtest.rbridge.for_r import for_r_package
from pycovtest.rbridge.last_fit import LastFit
from pycovtest.rbridge.serial import serialize
from pycovtest.rbridge.vectors import integers, record, texts
from pycovtest.rbridge.wording import in_r_words, with_r_types
from pycovtest.report.base import Result
from pycovtest.workers import leaving_no_workers

# The R package looks for its own protocol here: 2 for `exchange`, and 1 for `call`.
PROTOCOLS = (1, 2)
PROTOCOL = 1

# R leaves this fit and its data out of a call of covTest, if they are the objects that it holds.
_last = LastFit()


def _put_own_libraries_first() -> None:
    """R's search path would make a worker process load the system's libpython, and not this one.

    Newer releases of reticulate do this themselves.
    """
    own = sysconfig.get_config_var("LIBDIR")
    path = os.environ.get("LD_LIBRARY_PATH")
    if own and path and own not in path.split(os.pathsep):
        os.environ["LD_LIBRARY_PATH"] = os.pathsep.join([own, path])


def _select(
    table: pd.DataFrame,
    rules: Any,
    rule: str,
    alpha: float,
    by: str = "p_value",
    is_robust: bool = False,
    log_p_left: Any = (),
) -> list[str]:
    """A result's ``select``, from what R holds. Earlier releases of the R package send less."""
    kept = rows_kept(table, tuple(np.atleast_1d(rules).tolist()), rule, alpha, by, is_robust)
    if kept < np.size(log_p_left):
        warn_if_left(np.ravel(log_p_left)[kept], alpha)
    return active_after(table, kept)


def _imputation_order(numbers: Any, identifiers: Any = None) -> RValue:
    """The rows of each set, for R to put a stacked frame in order."""
    notes = Notes()
    order = order_of(numbers, identifiers, notes)
    rows = from_python(order.rows.ravel() + 1)
    return record({"rows": rows, "labels": texts(order.labels), "notes": texts(notes)})


def _run(name: str, arguments: dict[str, Any]) -> Any:
    if name == "select":
        return texts(_select(**arguments))
    if name == "imputation_order":
        return _imputation_order(**arguments)
    function: Any = getattr(ct, name, None)
    if not inspect.isfunction(function):
        raise InputError(f"pycovtest has no function {name}.")
    check_names(function, arguments)
    if "n_jobs" in arguments:
        _put_own_libraries_first()
    return function(**arguments)


def _for_r(found: Any, convert: Callable[[Result], RValue]) -> RValue:
    if isinstance(found, Result):
        return convert(found)
    if hasattr(found, "method"):
        return from_python(float(found)).having(method=found.method, df=found.df)
    return from_python(found)


def _attempt(work: Callable[[], Any], names: list[str]) -> dict[str, Any]:
    """The value or the error, and the warnings, as data for R to raise."""
    answer: dict[str, Any] = {}
    with leaving_no_workers(), collected_warnings() as caught:
        try:
            answer["value"] = work()
        except (PycovtestError, MemoryError) as error:
            message = in_r_words(str(error), names)
            answer["error"] = {"message": message, "kind": type(error).__name__}
        except Exception as error:
            message = (
                f"The arguments ({listing(names, 20)}) could not be used. Check the type and the "
                f"length of each; if they are right, please report this. The cause: "
                + in_r_words(with_r_types(str(error)), names)
            )
            answer["error"] = {"message": message, "kind": "UnexpectedError"}
    return {**answer, "warnings": [in_r_words(note, names) for note in caught]}


def exchange(function: str, arguments: Mapping[str, Any], uses_kept: bool) -> bytearray:
    """Run a public function on a node for each argument. R unserializes the answer."""
    function, arguments = python_name(function), arguments or {}

    def work() -> RValue:
        found = _last.refit(arguments) if function == "lars" else None
        if found is None:
            given = python_arguments(function, {k: decode(node) for k, node in arguments.items()})
            found = _run(function, _last.arguments() | given if uses_kept else given)
        if isinstance(found, LarsFit):
            _last.keep(found, arguments)
        return _for_r(found, for_r_package)

    answer = _attempt(work, [*arguments])
    parts = {
        "warnings": texts(answer["warnings"]),
        "kept": integers(_last.fit is not None, kind="logical"),
    }
    return serialize(record(parts | {k: from_python(answer.get(k)) for k in ("value", "error")}))


def call(function: str, arguments: Mapping[str, Any], text: str) -> dict[str, Any]:
    """`exchange`, for release 0.1.0 of the R package. ``text`` is the call."""
    node = decode(arguments)
    given = dict(zip(node.attribute("names") or (), node.data, strict=True))

    def work() -> dict[str, Any]:
        found = _run(function, python_arguments(function, given))
        value = _for_r(found, lambda result: first_release.rendered(replace(result, call=text)))
        return first_release.encode(value)

    return _attempt(work, [*given])
