"""The tau-LARS path, and the result of Kendall's test."""

from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data import options
from pycovtest.data.predictors import Coding
from pycovtest.methods.paths import Prediction, along_path, move_table, rows_to_predict
from pycovtest.methods.sequence import PathTest, step_labels
from pycovtest.report import plots
from pycovtest.report.base import Result, result
from pycovtest.report.p_value_plots import PValues
from pycovtest.report.table import Report, shown
from pycovtest.typing import Numbers, Table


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
        self,
        newx: Table | None = None,
        s: Numbers | None = None,
        type: Literal["fit", "coefficients"] | None = None,
        mode: Literal["step", "fraction", "norm"] = "step",
    ) -> Prediction:
        """As the `lars` fit's, with ``mode`` "step", "fraction" or "norm"."""
        mode = options.choice("mode", "step" if s is None else mode, ("step", "fraction", "norm"))
        rows = np.column_stack([self.mu, self.beta])
        s, share, rows = along_path(rows, np.abs(self.beta) @ self.normx, s, mode)
        rows = rows[0] if len(rows) == 1 else rows
        type = type or ("coefficients" if newx is None else "fit")
        if options.choice("type", type, ("fit", "coefficients")) == "coefficients":
            return Prediction(s=s, fraction=share, mode=mode, coefficients=rows[..., 1:])
        fit = (rows_to_predict(newx, self.coding) - self.meanx) @ rows[..., 1:].T + rows[..., 0]
        return Prediction(s=s, fraction=share, mode=mode, fit=fit)

    def coef(
        self, s: Numbers | None = None, mode: Literal["step", "fraction", "norm"] = "step"
    ) -> Floats:
        """The coefficients, on the scale of x, at ``s`` as in `predict`."""
        return np.array(self.predict(s=s, mode=mode))

    def _report(self) -> Report:
        headings = {"number": "Var", "step": "Step", "tau": "|tau|"}
        return Report("Sequence of tau-LARS moves", shown(self.table, "variable", headings))

    def plot(
        self,
        xvar: Literal["norm", "step"] = "norm",
        breaks: bool = True,
        ax: plots.Axes | None = None,
    ) -> plots.Axes:
        """The coefficients against their "norm", or the "step"."""
        used = np.flatnonzero(self.beta.any(axis=0))
        coef, names = (self.beta * self.normx)[:, used], [self.coding.names[j] for j in used]
        position, label = np.arange(len(coef), dtype=float), "Step"
        if options.choice("xvar", xvar, ("norm", "step")) == "norm":
            position, label = np.abs(coef).sum(axis=1), "L1 norm of the standardized coefficients"
        return plots.coefficient_path(position, coef, names, label, "Tau-LARS", ax, breaks)


@result
class KendallTest(PathTest):
    """Kendall's significance test with permutation p-values, from `kest`."""

    FIELDS = ("path", "variant", "permutations", "seed")

    path: str
    variant: str
    permutations: int
    seed: int

    def _report(self, *more: str) -> Report:
        headings = {"step": "Step", "action": "Action", "statistic": "Statistic"}
        least = f"the least possible p-value is {1 / (self.permutations + 1):.2g}"
        return Report(
            f"Kendall's significance test on the {self.path} path",
            self._rows({**headings, "p_value": "P-value"}),
            after=[f"{self.permutations:,} permutations, seed {self.seed}; {least}.", *more],
            kinds={"P-value": "p"},
            starred="P-value",
        )

    def _summary(self) -> Report:
        return self._report(
            "Null hypothesis at each step: the errors of a robust fit on the variables already "
            "in the model are independent of x."
        )

    def _p_values(self) -> PValues:
        series = {"Permutation": self.table["log_p"]}
        return PValues.first("Kendall's test, in order of entry", step_labels(self.table), series)

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Draw the p-values of the first 40 steps.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._p_values().draw(ax)
