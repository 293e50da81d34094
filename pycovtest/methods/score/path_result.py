"""The result of the score test along a grid of lambdas."""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data.options import choice
from pycovtest.data.sigma import Sigma
from pycovtest.methods.score.result import NULL_HYPOTHESIS
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.report import plots
from pycovtest.report.base import LOG_OF, Result, result
from pycovtest.report.table import Report


@result
class ScorePath(Result):
    """Score tests over a grid of lambdas, from `score_path`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each lambda and column. For its columns, see Results in the manual.
    lambda_ : numpy.ndarray
        The grid, from the largest down, on glmnet's scale.
    sigma : Sigma
        The error standard deviation. It is 1 outside least squares.
    family : str
        The name of the model, such as "gaussian" or "cox".
    variance : str
        The variance behind `table`.
    boundary : numpy.ndarray
        At each lambda, the conservative p-value below which the lasso selects a variable. NaN
        outside least squares.
    log_boundary : numpy.ndarray
        Its natural logarithm.
    reported : str
        "p_calibrated".
    """

    FIELDS = ("lambda", "sigma", "family", "variance")

    table: pd.DataFrame
    lambda_: Floats
    sigma: Sigma
    family: str
    variance: str
    log_boundary: Floats

    @property
    def reported(self) -> str:
        """The column of p-values that is printed and plotted."""
        return self._calibrated_if_held()

    @property
    def boundary(self) -> Floats:
        """The conservative p-value below which the lasso selects. NaN outside least squares."""
        return np.exp(self.log_boundary)

    def wide(self, column: str = "p_value") -> pd.DataFrame:
        """One column of `table`, by lambda and variable.

        Parameters
        ----------
        column : str
            Its name.

        Returns
        -------
        pandas.DataFrame
            A row for each lambda, and a column for each variable.
        """
        values = self.table[column].to_numpy().reshape(len(self.lambda_), -1)
        names = self.table["variable"].iloc[: values.shape[1]].to_numpy()
        return pd.DataFrame(values, pd.Index(self.lambda_, name="lambda"), names)

    def _report(self) -> Report:
        rows = np.unique(np.linspace(0, len(self.lambda_) - 1, 6).round().astype(int))
        table = self.wide(self.reported).iloc[rows].T
        table.columns = pd.Index([f"{value:.6g}" for value in table.columns])
        after = [f"Variance: {self.variance}{Clusters.of(self.data).describe()}"]
        after += [self.sigma.describe()] if self.data.family.has_sigma else []
        shown = plots.P_TITLES[self.reported]
        advice = f"Report: {self.reported}, at one lambda that was chosen without these p-values."
        return Report(
            f"Penalized score tests along the lasso path ({self.data.family.label})",
            table,
            before=[f"{shown} at {len(rows)} of {len(self.lambda_)} values of lambda:"],
            after=[f"{advice} {NULL_HYPOTHESIS}", *after],
            kinds=dict.fromkeys(table.columns, "p"),
        )

    def plot(self, variance: str | None = None, ax: plots.Axes | None = None) -> plots.Axes:
        """Draw the calibrated p-values against lambda, solid where the variable is selected.

        Parameters
        ----------
        variance : str, optional
            "conservative" draws the conservative p-values instead, with the lasso's decision
            boundary, which a line crosses exactly where its variable enters.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        variance = choice("variance", variance or self.variance, [self.variance, "conservative"])
        order = np.argsort(self.lambda_)
        column = "log_p_conservative" if variance == "conservative" else LOG_OF[self.reported]
        heights = -self.wide(column).iloc[order] / np.log(10)
        x = self.lambda_[order]
        selected = self.wide("selected").iloc[order]
        # In column order, so that a variable keeps its colour whichever the variance.
        strongest = heights.max().nlargest(plots.MAX_LABELS).index
        named = heights.columns[heights.columns.isin(strongest)]
        ax = plots.axes(ax, (7.0 + plots.room_for(named.tolist()), 4.5))
        if len(named) < heights.shape[1]:
            ax.plot(x, heights.drop(columns=named).to_numpy()[:, :2000], color="0.8", linewidth=0.5)
        lines: list[Any] = []
        # One lambda makes no line.
        dot = "o" if len(x) == 1 else ""
        for name, color in zip(named, plots.LINE_COLORS, strict=False):
            height = heights[name].to_numpy()
            lines += ax.plot(
                x, height, color=color, linestyle=":", linewidth=1.1, marker=dot, mfc="none"
            )
            ax.plot(
                x, np.where(selected[name], height, np.nan), color=color, linewidth=1.6, marker=dot
            )
        plots.evidence_axis(ax, np.nan_to_num(heights.to_numpy(), posinf=0.0).max())
        if variance == "conservative" and np.isfinite(self.log_boundary).all():
            boundary = -self.log_boundary[order] / np.log(10)
            ax.plot(x, boundary, "k--", linewidth=1.2, label="Decision boundary of the lasso")
        if x[0] > 0:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:g}")
            if x[-1] < 30 * x[0]:
                ax.xaxis.set_minor_formatter(lambda v, _: f"{v:g}" * (f"{v:e}"[0] in "235"))
        ax.set_xlabel("Lambda")
        ax.plot([], [], color="0.3", linewidth=1.6, label="Selected")
        ax.plot([], [], color="0.3", linestyle=":", linewidth=1.1, label="Not selected")
        plots.legend_above(ax, f"{variance.capitalize()} variance")
        plots.label_ends(ax, lines, named.tolist())
        return ax
