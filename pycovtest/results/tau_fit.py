"""The tau-LARS path."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.inputs import options
from pycovtest.inputs.predictors import Coding, new_matrix
from pycovtest.results import plots
from pycovtest.results.base import Result, result
from pycovtest.results.lars_fits import Prediction, along_path, move_table
from pycovtest.results.report import Report, shown


@result
class TauLarsFit(Result):
    """A path of K entries. Row k of ``beta`` predicts ``mu[k] + (x - meanx) beta[k]``."""

    FIELDS = ("beta", "mu", "tau", "actions", "meanx", "normx")

    beta: Floats  # (K + 1, p), on the scale of x
    mu: Floats  # (K + 1,)
    tau: Floats  # (K,) |tau| of each entering column with the residual
    actions: list[list[int]]
    meanx: Floats
    normx: Floats
    coding: Coding

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each entry."""
        return move_table(self.actions, self.coding.names, tau=self.tau)

    def predict(
        self, newx: Any = None, s: Any = None, type: str | None = None, mode: str = "step"
    ) -> Prediction:
        """As the `lars` fit's, with ``mode`` "step", "fraction" or "norm"."""
        mode = options.choice("mode", "step" if s is None else mode, ("step", "fraction", "norm"))
        rows = np.column_stack([self.mu, self.beta])
        s, share, rows = along_path(rows, np.abs(self.beta) @ self.normx, s, mode)
        rows = rows[0] if len(rows) == 1 else rows
        type = type or ("coefficients" if newx is None else "fit")
        if options.choice("type", type, ("fit", "coefficients")) == "coefficients":
            return Prediction(s=s, fraction=share, mode=mode, coefficients=rows[..., 1:])
        fit = (new_matrix(newx, self.coding) - self.meanx) @ rows[..., 1:].T + rows[..., 0]
        return Prediction(s=s, fraction=share, mode=mode, fit=fit)

    def coef(self, s: Any = None, mode: str = "step") -> Floats:
        """The coefficients, on the scale of x, at ``s`` as in `predict`."""
        return np.array(self.predict(s=s, mode=mode))

    def _report(self) -> Report:
        headings = {"number": "Var", "step": "Step", "tau": "|tau|"}
        return Report("Sequence of tau-LARS moves", shown(self.table, "variable", headings))

    def plot(self, xvar: str = "norm", breaks: bool = True, ax: plots.Axes = None) -> plots.Axes:
        """The coefficients against their "norm", or the "step"."""
        used = np.flatnonzero(self.beta.any(axis=0))
        coef, names = (self.beta * self.normx)[:, used], [self.coding.names[j] for j in used]
        position, label = np.arange(len(coef), dtype=float), "Step"
        if options.choice("xvar", xvar, ("norm", "step")) == "norm":
            position, label = np.abs(coef).sum(axis=1), "L1 norm of the standardized coefficients"
        return plots.coefficient_path(position, coef, names, label, "Tau-LARS", ax, breaks)
