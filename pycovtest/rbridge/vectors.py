"""R values whose type is known.

`from_python` works a type out, which for a small result takes longer than the test did.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from pycovtest.data.r.values import RValue, from_python
from pycovtest.rbridge.serial import Constant

# A vector this short is kept, since the next result is likely to have it too.
SHORT = 64


@lru_cache(maxsize=1024)
def _short_texts(items: tuple[str, ...]) -> RValue:
    return Constant("character", [*items])


def texts(values: Iterable[Any]) -> RValue:
    """A character vector."""
    items = tuple(map(str, values))
    return _short_texts(items) if len(items) <= SHORT else RValue("character", [*items])


@lru_cache(maxsize=1024)
def integers(*values: float, kind: str = "integer") -> RValue:
    """A few whole numbers, or with ``kind`` logical values."""
    return Constant(kind, np.array(values, dtype=float))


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
    if type(values) is not np.ndarray:
        return from_python(values)
    if values.dtype.kind == "f":
        return numbers(values)
    if values.dtype.kind == "i":
        return integers(*values.tolist()) if len(values) <= SHORT else numbers(values, "integer")
    if {str} == set(map(type, items := values.tolist())):
        return texts(items)
    return from_python(values)
