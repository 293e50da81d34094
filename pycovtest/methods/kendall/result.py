"""The tau-LARS path, and the result of Kendall's test."""

import math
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
from pycovtest.report.advice import advice
from pycovtest.report.base import Result, result
from pycovtest.report.p_value_plots import PValues
from pycovtest.report.table import Report, shown
from pycovtest.typing import Numbers, Table


@result
class TauLarsFit(Result):
    """A tau-LARS path of K entries, from `tau_lars`.

    Row k of `beta` predicts `mu[k] + (x - meanx) @ beta[k]`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each entry. For its columns, see Results in the manual.
    beta : numpy.ndarray
        (K + 1, p): the coefficients on the scale of x, from the null fit on.
    mu : numpy.ndarray
        (K + 1,): the fitted value at `meanx`.
    tau : numpy.ndarray
        (K,): the absolute Kendall's tau of each entering column with the residual.
    actions : list of list of int
        The column that enters at each step, counting from 1 as in R.
    meanx, normx : numpy.ndarray
        The centre and the scale of each column.
    coding : Coding
        How the columns of x were named and coded, which `predict` needs for new rows.
    """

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
        """Fitted values or coefficients along the path.

        Parameters
        ----------
        newx : table, optional
            The rows to predict. Columns are matched by name, if both sides have names.
        s : float or array of float, optional
            The points of the path. By default, every step. Steps count from 1, which is the null
            fit, so row i of `beta` is `s=i + 1`.
        type : {"fit", "coefficients"}, optional
            By default "fit" if there is `newx`.
        mode : {"step", "fraction", "norm"}
            The scale of `s`: a step, a fraction of the last L1 norm, or an L1 norm of the
            standardized coefficients.

        Returns
        -------
        Prediction
        """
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
        """The coefficients along the path, on the scale of x.

        Parameters
        ----------
        s : float or array of float, optional
            The points of the path. By default, every step. Steps count from 1, which is the null
            fit, so row i of `beta` is `s=i + 1`.
        mode : {"step", "fraction", "norm"}
            The scale of `s`: a step, a fraction of the last L1 norm, or an L1 norm of the
            standardized coefficients.

        Returns
        -------
        numpy.ndarray
            A row for each point, or a vector for one. There is no intercept.
        """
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
        """Draw the standardized coefficients along the path.

        Parameters
        ----------
        xvar : {"norm", "step"}
            The horizontal axis: the L1 norm, or the steps taken, which are 0 at the null fit.
        breaks : bool
            Whether to mark the knots.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        used = np.flatnonzero(self.beta.any(axis=0))
        coef = (self.beta * self.normx)[:, used]
        names = [self.coding.names[j] for j in used]
        position = np.arange(len(coef), dtype=float)
        label = "Steps taken"
        if options.choice("xvar", xvar, ("norm", "step")) == "norm":
            position = np.abs(coef).sum(axis=1)
            label = "L1 norm of the standardized coefficients"
        return plots.coefficient_path(position, coef, names, label, "Tau-LARS", ax, breaks)


@result
class KendallTest(PathTest):
    """Kendall's significance test with permutation p-values, from `kest`.

    Attributes
    ----------
    path : str
        The path whose steps are tested: "lasso" or "tau".
    variant : str
        The statistic: "difference" or "fisher".
    permutations : int
        How many were drawn. No p-value is below 1 / (permutations + 1).
    seed : int
        That of the permutations.
    """

    FIELDS = ("path", "variant", "permutations", "seed")

    path: str
    variant: str
    permutations: int
    seed: int

    def _log_p_left(self, rows: int) -> float:
        """Least squares says nothing of an outcome that has outliers."""
        return math.nan

    def _report(self) -> Report:
        tests = {"p_value": "P-value"}
        null = (
            "Null hypothesis at each step: the errors of a robust fit on the variables already "
            "in the model are independent of x."
        )
        headings = {"step": "Step", "action": "Action", "statistic": "Statistic"}
        least = f"the least possible p-value is {1 / (self.permutations + 1):.2g}"
        return Report(
            f"Kendall's significance test on the {self.path} path",
            self._rows(headings | tests),
            after=[
                advice(tests, null),
                f"{self.permutations:,} permutations, seed {self.seed}; {least}.",
            ],
            kinds={"P-value": "p"},
            starred="P-value",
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
