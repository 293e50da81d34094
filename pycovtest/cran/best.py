"""The point of a fitted path that a criterion, or a cross-validation, chooses."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.cran.resampling_results import CrossValidation
from pycovtest.data.options import choice
from pycovtest.errors import InputError

NO_CP = "This fit has no Cp, since least squares leaves no residual variance."


def least_step(values: Floats) -> int:
    """The ``s`` of the least value, with mode "step", which counts from 1."""
    return int(np.nanargmin(values)) + 1


def least_line(criteria: Mapping[str, Floats]) -> list[str]:
    """For a summary."""
    places = [
        f"{name} is least at s = {least_step(values)}"
        for name, values in criteria.items()
        if np.isfinite(values).any()
    ]
    line = f'{", and ".join(places)}, with mode="step", where 1 is the null fit. See best_coef.'
    return [line] if places else []


def best_point(
    by: object, criteria: Mapping[str, Floats], validation: type[CrossValidation], maker: str
) -> tuple[float, str]:
    """``s`` and ``mode``. ``maker`` names the function whose ``validation`` suits the fit."""
    if isinstance(by, validation):
        return by.best, by.mode
    if not isinstance(by, str):
        names = ", ".join(f'"{name}"' for name in criteria)
        raise InputError(f"by must be {names} or the result of {maker}, not a {type(by).__name__}.")
    values = criteria[choice("by", by, [*criteria])]
    if not np.isfinite(values).any():
        raise InputError(f"{NO_CP} Pass the result of {maker} as by.")
    return least_step(values), "step"


def named_coefficients(coef: Floats, names: Sequence[str], s: float, mode: str) -> pd.Series:
    """The coefficients at one point of a path, which they remember."""
    named = pd.Series(coef, list(names), name="coefficient")
    named.attrs = {"s": s, "mode": mode}
    return named
