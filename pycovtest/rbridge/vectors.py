"""R values whose type is known.

`from_python` works a type out, which for a small result takes longer than the test did.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pycovtest.data.r.values import RValue, from_python


def texts(values: Iterable[Any]) -> RValue:
    """A character vector."""
    return RValue("character", [*map(str, values)])


def numbers(values: Any, kind: str = "double", **attributes: RValue) -> RValue:
    """A flat vector. An attribute that is NULL is not set."""
    return RValue(kind, np.asarray(values, dtype=float).ravel("F"), attributes)


def record(fields: Mapping[str, RValue], **attributes: RValue) -> RValue:
    """A named list."""
    return RValue("list", [*fields.values()], {"names": texts(fields), **attributes})


def parts_of(value: RValue) -> dict[str, RValue]:
    """The elements of a named list."""
    return dict(zip(value.attribute("names"), value.data, strict=True))


def column(values: Any) -> RValue:
    """A column of a table."""
    if type(values) is np.ndarray and values.dtype.kind in "fi":
        return numbers(values, "double" if values.dtype.kind == "f" else "integer")
    if type(values) is np.ndarray and {str} >= set(map(type, items := values.tolist())):
        return RValue("character", items)
    return from_python(values)
