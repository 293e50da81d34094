"""How a file is to be read."""

import codecs
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, TypeVar

from pycovtest.data.options import flag
from pycovtest.data.text import PLAIN
from pycovtest.errors import InputError, listing
from pycovtest.r_names import label

Table = TypeVar("Table")

MISSING = frozenset(["", ".", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "NULL", "<NA>"])
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}


@dataclass(frozen=True)
class Reading:
    """The arguments of `read_table`, checked. None leaves a choice to the content."""

    sep: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    na: tuple[str, ...] = ()
    encoding: str | None = None
    transpose: bool = False
    # Whether pandas may read on several cores, for which it maps the file into memory.
    in_parallel: bool = False
    # The rows that an earlier reading found to be summaries, counting from 0.
    left_out: tuple[int, ...] = ()

    @classmethod
    def of(
        cls,
        *,
        sep: Any = None,
        decimal: Any = None,
        sheet: Any = None,
        na: Any = None,
        encoding: Any = None,
        transpose: Any = False,
    ) -> "Reading":
        """From what a caller gave."""
        sep = SEPARATOR_NAMES.get(sep, sep) if isinstance(sep, str) else sep
        is_character = isinstance(sep, str) and len(sep) == 1 and sep not in '"\r\n\0'
        if decimal not in (None, ".", ",") or not (sep is None or is_character):
            raise InputError(
                "The decimal mark must be '.' or ',', and the separator one character, 'tab' or "
                "'whitespace'."
            )
        is_one = isinstance(na, str) or not isinstance(na, Iterable)
        marks = [] if na is None else [na] if is_one else list(na)
        if not all(isinstance(mark, str | Real) for mark in marks):
            raise InputError(f"na must be a text or a number, or a list of them, not {na!r}.")
        texts = tuple(label(mark).strip() for mark in marks)
        return cls(sep, decimal, sheet, texts, _encoding(encoding), flag("transpose", transpose))

    @cached_property
    def missing(self) -> frozenset[str]:
        """The cells that hold no value."""
        return MISSING.union(self.na)

    @property
    def missing_numbers(self) -> list[float]:
        """Those of ``na`` that are numbers, and so match however they are written."""
        return [float(mark) for mark in self.na if PLAIN.fullmatch(mark)]

    def allow(self, file: object, kind: str, *allowed: str) -> None:
        """Refuse the options of other formats."""
        for name in ("sep", "decimal", "sheet", "encoding"):
            if getattr(self, name) is not None and name not in allowed:
                raise InputError(f"{file} is {kind}, so --{name} does not apply. Leave it out.")


def _encoding(name: Any) -> str | None:
    if name is None:
        return None
    try:
        "a".encode(name)
        return codecs.lookup(name).name
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{name!r} is not an encoding. Name one such as utf-8, latin-1, cp1250 or shift_jis."
        ) from error


def one_of(tables: Mapping[str, Table], name: str | None, what: str) -> Table:
    """The only table of a file, or the one that ``sheet`` names."""
    if name is None and len(tables) == 1:
        return next(iter(tables.values()))
    if name is None or name not in tables:
        held = (
            f"{listing(tables)}. Choose one with sheet= (--sheet)"
            if tables
            else "none. Save a table in it"
        )
        raise InputError(f"Of {what}s, the file holds {held}.")
    return tables[name]
