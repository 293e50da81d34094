"""Checks of scalar arguments. Each error names the argument and what it may be."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes

Choice = TypeVar("Choice")

# R's p.adjust names, then statsmodels' own.
ADJUSTMENTS = {
    "BH": "fdr_bh",
    "fdr": "fdr_bh",
    "BY": "fdr_by",
    "hochberg": "simes-hochberg",
    **{name: name for name in ("bonferroni", "holm", "hommel", "sidak", "holm-sidak")},
    **{name: name for name in ("fdr_bh", "fdr_by", "simes-hochberg")},
}


def _scalar(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        return value.item()
    return value


def choice(name: str, value: Choice, options: Sequence[str]) -> Choice:
    """One of ``options``. As in R, an unambiguous beginning is enough."""
    if isinstance(value, str) and value:
        typed = value.lower().replace("_", ".")
        spelled = {option.lower().replace("_", "."): option for option in options}
        if typed in spelled:
            return cast(Choice, spelled[typed])
        matches = [option for key, option in spelled.items() if key.startswith(typed)]
        if len(matches) == 1:
            return cast(Choice, matches[0])
    raise InputError(f"{name} must be one of {listing(options, 20)}, not {_brief(value)}.")


def number(name: str, value: Any, *, positive: bool = False, infinite: bool = False) -> float:
    """A number that is not negative; with ``positive``, not zero either."""
    value = _scalar(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        value = float(value)
        if (value > 0 if positive else value >= 0) and (infinite or math.isfinite(value)):
            return value
    kind = "a positive number" if positive else "a number that is 0 or more"
    raise InputError(f"{name} must be {kind}, not {_brief(value)}.")


def numbers(name: str, values: Any) -> Floats:
    """One or more finite numbers that are not negative."""
    try:
        array = np.atleast_1d(np.array(values, dtype=float))
    except (TypeError, ValueError):
        array = np.array([np.nan])
    if array.ndim != 1 or not len(array) or not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(f"{name} must hold finite numbers that are 0 or more: {_brief(values)}.")
    return array


def whole(name: str, value: Any, least: int = 1) -> int:
    """An integer. A whole float counts, since that is how R sends integers."""
    value = _scalar(value)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and float(value).is_integer() and value >= least:
        return int(value)
    raise InputError(f"{name} must be a whole number, {least} or more, not {_brief(value)}.")


def fraction(name: str, value: Any) -> float:
    """A number strictly between 0 and 1."""
    value = _scalar(value)
    if isinstance(value, Real) and 0 < float(value) < 1:
        return float(value)
    raise InputError(f"{name} must be between 0 and 1, not {_brief(value)}.")


def flag(name: str, value: Any) -> bool:
    """True or False. As in R, any number but 0 is true. Text is refused, even "FALSE"."""
    value = _scalar(value)
    if isinstance(value, Real) and not math.isnan(value):
        return bool(value)
    raise InputError(f"{name} must be True or False, not {_brief(value)}.")


def seed_of(seed: Any) -> int:
    """The seed to use. None draws one, which the result then records."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31 - 1))
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**31 - 1))
    return whole("seed", seed, 0)


def adjustment(method: Any) -> str | None:
    """statsmodels' name for a method, or None for no adjustment."""
    if method is None:
        return None
    return ADJUSTMENTS.get(choice("p_adjust", method, [*ADJUSTMENTS, "none"]))


def adjustment_word(method: str) -> str:
    """The word of ``p_adjust`` for a method that has statsmodels' name."""
    return next(word for word, name in ADJUSTMENTS.items() if name == method)


def jobs(n_jobs: Any) -> int:
    """A worker count as joblib takes it: positive, or -1 for every core."""
    n_jobs = 1 if n_jobs is None else _scalar(n_jobs)
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Real) or not n_jobs or n_jobs % 1:
        raise InputError(
            f"n_jobs must be a positive integer or -1 (all cores), not {_brief(n_jobs)}."
        )
    return int(float(n_jobs))


def verbosity(verbose: Any) -> bool | None:
    """Whether to show a progress bar. None leaves that to the length of the work."""
    verbose = _scalar(verbose)
    if isinstance(verbose, Real):
        return bool(verbose)
    return None if verbose is None else flag("verbose", verbose)


def _brief(value: Any) -> str:
    """A short value as it is written. A table, a mapping or a nested list is told by its type."""
    text = repr(value)
    is_nested = isinstance(value, list) and not all(map(np.isscalar, value))
    is_plain = len(text) <= 60 and "\n" not in text and not is_nested
    return text if is_plain and not isinstance(value, dict) else f"this {type(value).__name__}"


def warn_unused(name: str, reason: str, notes: Notes) -> None:
    """For an option that the function takes, but that this call has no use for."""
    notes.warn("unused_option", f"{name} is not used: {reason}. Leave it out.")
