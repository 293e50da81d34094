"""An `RValue` as the bytes that R's ``unserialize`` reads, which it does in one step.

The format is version 2, in the machine's byte order: see "Serialization Formats" in R Internals.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from struct import Struct
from typing import Any

import numpy as np

from pycovtest.data.r.values import RValue

_one, _two = Struct("=i").pack, Struct("=2i").pack

# A value starts with its type, plus these flags.
TYPES = {"logical": 10, "integer": 13, "double": 14, "character": 16, "list": 19}
SYMBOL, PAIR, CALL, TEXT = 1, 2, 6, 9
IS_OBJECT, HAS_ATTRIBUTES, HAS_TAG, IS_UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 15
NIL = _one(254)
# The version of the format, of the R that wrote it (4.0.0), and of the first to read it (2.3.0).
HEADER = b"B\n" + _one(2) + _two(0x040000, 0x020300)
NA_INTEGER = -(2**31)
NA_DOUBLE = 0x7FF00000000007A2
# Bytes that a NaN of either sign has. Looking for them is quicker than a call of NumPy.
NAN_PART = np.float64(np.nan).tobytes().replace(b"\x7f", b"")


class Constant(RValue):
    """A value that many results share, such as a vector of names. It is written once."""

    @cached_property
    def written(self) -> bytes:
        """Its bytes."""
        pieces: list[bytes] = []
        _write(RValue(self.kind, self.data, self.attributes), pieces.append)
        return b"".join(pieces)


@lru_cache(maxsize=4096)
def _text(text: str | None) -> bytes:
    if text is None:
        return _two(TEXT, -1)
    data = text.encode(errors="replace")
    return _two(TEXT | IS_UTF8, len(data)) + data


@lru_cache(maxsize=64)
def _tag(kind: int, name: str) -> bytes:
    """The start of an element of a pairlist or a call."""
    return _two(kind | HAS_TAG, SYMBOL) + _text(name) if name else _one(kind)


def _cells(values: Any, kind: str) -> bytes:
    """Numbers, with NA for NaN."""
    if kind != "double":
        return np.where(np.isnan(values), NA_INTEGER, values).astype(np.int32).tobytes()
    if NAN_PART not in (cells := bytes(values.tobytes())):
        return cells
    return np.where(np.isnan(values), np.uint64(NA_DOUBLE), values.view(np.uint64)).tobytes()


def _write(value: RValue, emit: Callable[[bytes], None]) -> None:
    if type(value) is Constant:
        return emit(value.written)
    kind, data = value.kind, value.data
    if kind not in TYPES:
        return _write_language(value, emit)
    if kind == "integer" and (np.abs(data) >= -NA_INTEGER).any():
        kind = "double"
    attributes: Any = value.attributes
    flags = TYPES[kind]
    if attributes:
        attributes = {name: item for name, item in attributes.items() if item.kind != "NULL"}
        flags |= HAS_ATTRIBUTES * bool(attributes) | IS_OBJECT * ("class" in attributes)
    emit(_two(flags, len(data)))
    if kind == "character":
        emit(b"".join(map(_text, data)))
    elif kind == "list":
        for item in data:
            _write(item, emit)
    else:
        emit(_cells(data, kind))
    if attributes:
        for name, item in attributes.items():
            emit(_tag(PAIR, name))
            _write(item, emit)
        emit(NIL)
    return None


def _write_language(value: RValue, emit: Callable[[bytes], None]) -> None:
    if value.kind == "symbol":
        return emit(_one(SYMBOL) + _text(value.data))
    if value.kind == "call":
        for k, (name, item) in enumerate(zip(value.attribute("names"), value.data, strict=True)):
            emit(_tag(PAIR if k else CALL, name))
            _write(item, emit)
    return emit(NIL)


def serialize(value: RValue) -> bytearray:
    """The bytes, as the type that reticulate makes a raw vector of."""
    pieces = [HEADER]
    _write(value, pieces.append)
    return bytearray().join(pieces)
