"""The versioned form of a pickle: each object is the name of its kind, and its fields by name.

A class may gain a field that has a default, lose a field, or move. Any other change needs a new
`VERSION`, and a step in `restore` that converts the fields of the earlier one.
"""

import dataclasses
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any, Self, SupportsIndex

from pycovtest.errors import DependencyError

VERSION = 1
# Where each kind lives today, unless `pycovtest` itself offers it.
HOMES = {
    "Coding": "data.predictors",
    "Counts": "report.counts",
    "CurvedPath": "solvers.curved",
    "Design": "data.design",
    "Diagnosis": "rbridge.doctor",
    "Family": "families.base",
    "GaussianPath": "solvers.least_squares",
    "Nodewise": "methods.debiased.nodewise",
    "Outcome": "families.base",
    "PenalizedFit": "methods.score.result",
    "Rows": "report.table",
    "Steps": "methods.steps",
    "Validation": "rbridge.result",
    "Waiting": "report.waiting",
}
# A fit keeps the solver's state only to save time, and works without it.
NOT_STORED = frozenset(["traced"])
SCALARS = frozenset([str, int, float, bool, type(None)])

FieldValues = dict[str, Any]
Reduced = tuple[Callable[..., Any], tuple[Any, ...]]

_PACKAGE = import_module("pycovtest")


@cache
def class_of(kind: str) -> Any:
    """Today's class of a kind, or None."""
    if kind in HOMES:
        return getattr(import_module(f"pycovtest.{HOMES[kind]}"), kind)
    return getattr(_PACKAGE, kind) if kind in _PACKAGE.__all__ else None


@cache
def _field_names(cls: type) -> tuple[str, ...] | None:
    """The fields that are stored of a class, or None if it is not one of our dataclasses."""
    if not dataclasses.is_dataclass(cls) or class_of(cls.__name__) is not cls:
        return None
    return tuple(field.name for field in dataclasses.fields(cls) if field.name not in NOT_STORED)


def _stored_names(value: Any) -> tuple[str, ...] | None:
    cls: type = type(value)
    return _field_names(cls)


def _named_families() -> dict[str, Any]:
    return import_module("pycovtest.families").FAMILIES


def _family(fields: FieldValues) -> Any:
    if fields.get("has_matched_sets"):
        return import_module("pycovtest.families").MATCHED_FAMILY
    return _named_families().get(fields["name"])


def build(kind: str, fields: FieldValues) -> Any:
    """An object of today's class. Fields that are not given take their defaults."""
    if kind == "Family":
        return _family(fields)
    cls = class_of(kind)
    names = _field_names(cls) or fields
    return cls(**{name: fields[name] for name in names if name in fields})


def restore(version: int, kind: str, fields: FieldValues) -> Any:
    """The object that `reduced` stored."""
    if version > VERSION or class_of(kind) is None:
        raise DependencyError(
            f"This {kind} was pickled by a later pycovtest than {_PACKAGE.__version__}. "
            "Upgrade it with: pip install --upgrade pycovtest"
        )
    return build(kind, fields)


def reduced(kind: str, fields: FieldValues) -> Reduced:
    """What ``__reduce__`` returns for an object in the versioned form."""
    return _PACKAGE._from_pickle, (VERSION, kind, fields)


@dataclasses.dataclass
class _Part:
    """Stands for an inner object while a result is pickled. Its class is spared the form's cost."""

    kind: str
    fields: FieldValues

    def __reduce__(self) -> Reduced:
        return reduced(self.kind, self.fields)


def _converted(value: Any, convert: Callable[[Any], Any]) -> Any:
    """A value, with ``convert`` applied to each inner object that it is or holds."""
    cls: type = type(value)
    if cls in SCALARS or isinstance(value, Stored):
        return value
    if cls not in (dict, list, tuple):
        return value if _field_names(cls) is None else convert(value)
    if SCALARS.issuperset(map(type, value.values() if cls is dict else value)):
        return value
    if cls is dict:
        return {key: _converted(item, convert) for key, item in value.items()}
    return cls(_converted(item, convert) for item in value)


def _fields(value: object, convert: Callable[[Any], Any]) -> FieldValues:
    held = vars(value)
    names = _stored_names(value) or ()
    return {name: _converted(held[name], convert) for name in names if name in held}


def _as_part(value: Any) -> Any:
    kind = type(value).__name__
    if kind != "Family":
        return _Part(kind, _fields(value, _as_part))
    for fields in ({"name": value.name}, {"name": value.name, "has_matched_sets": True}):
        if _family(fields) == value:
            return _Part(kind, fields)
    # A family of the caller's own is made of functions, which only plain pickling can name.
    return value


def _renewed(value: Any) -> Any:
    """An inner object from a pickle of 0.2.0, built again as today's class would build it."""
    kind = type(value).__name__
    if kind == "Family" and value.name not in _named_families():
        return value
    return build(kind, _fields(value, _renewed))


class Stored:
    """A dataclass that users hold, and that therefore pickles in the versioned form."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        if _stored_names(self) is None:
            return super().__reduce_ex__(protocol)
        return reduced(type(self).__name__, _fields(self, _as_part))

    def __setstate__(self, state: FieldValues) -> None:
        """Only 0.2.0's pickles, and those of the caller's own subclasses, come this way."""
        vars(self).update(state)
        if _stored_names(self) is not None:
            renewed = _renewed(self)
            vars(self).clear()
            vars(self).update(vars(renewed))

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin
