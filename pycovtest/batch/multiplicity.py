"""Adjusted p-values, through statsmodels."""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints

# Each column of p-values, with the name of its corrected form.
CORRECTED = {"p_value": "p_adjusted", "p_calibrated": "p_calibrated_adjusted"}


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


def adjusted_columns(table: Any, method: str | None) -> dict[str, Floats]:
    """The corrected form of each of a table's columns of p-values."""
    if method is None:
        return {}
    present = [name for name in CORRECTED if name in table]
    return {CORRECTED[name]: adjust_p(np.asarray(table[name]), method) for name in present}


def p_value_headings(table: pd.DataFrame, reported: str) -> dict[str, str]:
    """The columns of p-values that print. The last earns the stars."""
    headings = {"p_value": "P-value", "p_adjusted": "P(adjusted)"}
    if reported == "p_calibrated":
        headings = {
            "p_value": "P-value",
            "p_calibrated": "Calibrated",
            "p_calibrated_adjusted": "Calibrated(adj)",
        }
    return {name: heading for name, heading in headings.items() if name in table}
