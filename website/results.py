"""A class's page lists all its attributes in one place, and then its methods."""

import inspect
import re
from typing import Any

from sphinx.application import Sphinx

import pycovtest as ct

ATTRIBUTES = re.compile(r"^Attributes\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", re.M | re.S)
ENTRY = re.compile(r"^(\S[^:\n]*?) : (.*)\n((?:    .*\n?)+)", re.M)
# Before Napoleon, which would take the first names of a shared entry for a type.
EARLY = 400


def _list(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """The class's own attributes, and those of its base classes that have no page."""
    if what not in ("class", "exception"):
        return
    entries: dict[str, str] = {}
    for base in thing.__mro__:
        if base is ct.Result and thing is not ct.Result:
            break
        for section in ATTRIBUTES.findall(inspect.cleandoc(base.__doc__ or "")):
            for names, kind, text in ENTRY.findall(section):
                entries.setdefault(names, f"- **{names}** (`{kind}`) -- {' '.join(text.split())}")
    if entries:
        rest = ATTRIBUTES.sub("", "\n".join(lines)).split("\n")
        lines[:] = [*rest, "", ".. rubric:: Attributes", "", *entries.values(), ""]


def _skip(app: Sphinx, what: str, name: str, thing: Any, *details: Any) -> bool | None:
    """The list of attributes has the properties."""
    return None if inspect.isfunction(thing) else True


def setup(app: Sphinx) -> None:
    """Sphinx's entry point."""
    app.connect("autodoc-process-docstring", _list, priority=EARLY)
    app.connect("autodoc-skip-member", _skip)
