"""Errors and warnings, each with one base class."""

from collections.abc import Iterable


class PycovtestError(Exception):
    """Base class of every error that pycovtest raises."""


class InputError(PycovtestError, ValueError):
    """The data or an argument cannot be used."""


class UnsupportedOptionError(InputError, TypeError):
    """A function was given a shared option that it cannot honour."""


class ConvergenceError(PycovtestError, ArithmeticError):
    """A fit does not exist, or was not found to the precision that a test needs."""


class DependencyError(PycovtestError, ImportError):
    """An optional library, R, or an R package is missing or unusable."""


class RError(PycovtestError, RuntimeError):
    """R stopped with an error."""


class PycovtestWarning(UserWarning):
    """Base class of every warning that pycovtest gives. ``code`` is that of its note."""

    code: str = ""


def listing(items: Iterable[object], limit: int = 8) -> str:
    """Quote the first few items for a message, and count the rest."""
    quoted = [repr(str(item)) for item in items]
    rest = f" and {len(quoted) - limit:,} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + rest
