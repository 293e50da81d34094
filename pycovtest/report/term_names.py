"""Finding a formula's column by a name whose numbers are written in another way.

A column is named as R names it, so ``I(a * 100000)`` becomes "I(a * 1e+05)". Either name finds it.
"""

import re
from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

# What follows a closing parenthesis is a factor's level, and is text.
NUMBER = re.compile(r"(?<![\w.)])\d+\.?\d*(?:e[-+]?\d+)?(?![\w.])")


def _in_digits(name: str) -> str:
    """A call, with its numbers written out as far as 15 digits allow."""
    return NUMBER.sub(lambda number: f"{float(number[0]):.15g}", name) if "(" in name else name


def own_name(name: Any, *known: Collection[str]) -> Any:
    """The known name that stands for the same term. Anything else comes back as it is."""
    if not isinstance(name, str) or "(" not in name or any(name in names for names in known):
        return name
    wanted = _in_digits(name)
    found = {own for names in known for own in names if _in_digits(own) == wanted}
    return found.pop() if len(found) == 1 else name


class _TermIndex(pd.Index):
    """An index whose look-ups go through `own_name`."""

    def _own(self, key: Any) -> Any:
        return own_name(key, self.tolist())

    def __contains__(self, key: Any) -> bool:
        return bool(super().__contains__(self._own(key)))

    def get_loc(self, key: Any) -> Any:
        return super().get_loc(self._own(key))

    def get_indexer_for(self, target: Iterable[Any]) -> Any:
        return super().get_indexer_for([*map(self._own, target)])


def term_index(names: Iterable[str]) -> pd.Index:
    """An index of variables. It is pandas' own, unless a name can be written in two ways."""
    index = pd.Index(names).rename(None)
    if any(_in_digits(name) != name for name in index.tolist()):
        # pandas looks names up in a subclass only if they are plain objects, and its constructor
        # gives its own class, whichever subclass it is called through.
        index = index.astype(object)
        index.__class__ = _TermIndex
    return index
