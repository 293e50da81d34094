"""Adjusted p-values, through statsmodels."""

import numpy as np

from pycovtest.arraytypes import Floats, Ints


def adjust_p(p_values: Floats, method: str) -> Floats:
    """Adjust over the tests that are defined. NaN stays NaN, and is not counted."""
    from statsmodels.stats.multitest import multipletests

    adjusted = np.full(len(p_values), np.nan)
    defined = ~np.isnan(p_values)
    if defined.any():
        with np.errstate(divide="ignore"):
            adjusted[defined] = multipletests(p_values[defined], method=method)[1]
    return adjusted


def adjust_within(p_values: Floats, families: Ints, method: str) -> Floats:
    """Adjust each family apart. Families are numbered from 0."""
    # NumPy sorts narrow integers in linear time.
    order = np.argsort(families.astype(np.min_scalar_type(families.max())), kind="stable")
    adjusted = np.empty(len(p_values))
    for rows in np.split(order, np.bincount(families).cumsum()[:-1]):
        adjusted[rows] = adjust_p(p_values[rows], method)
    return adjusted
