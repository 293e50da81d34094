"""Results of cross-validating and bootstrapping a path."""

import textwrap
from typing import Any, Literal

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.options import choice
from pycovtest.report import plots
from pycovtest.report.base import Result, result
from pycovtest.report.table import Report
from pycovtest.solvers.cross_validation import ErrorCurve

S_LABELS = {
    "step": "Step (1 is the null fit)",
    "fraction": "Fraction of the last L1 norm",
    "norm.fraction": "Fraction of the last L1 norm",
    "lambda.fraction": "Fraction of the range of log(lambda)",
}
MOST_HISTOGRAMS, MOST_PAIRED = 16, 6


def error_table(curve: ErrorCurve) -> pd.DataFrame:
    """The ``table`` of a cross-validation."""
    return pd.DataFrame(
        {"s": curve.grid, "error": curve.error, "standard_error": curve.standard_error}
    )


@result
class CrossValidation(Result):
    """The base class of the cross-validations of a path.

    Pass one to the fit's `best_coef` for the model with the least error.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each point of the path. For its columns, see Results in the manual.
    best : float
        The point with the least error, as an `s` for the fit's `coef` and `predict`. A step counts
        from 1, as it does there.
    mode : str
        The `mode` that goes with that `s`.
    measure : str
        What the error is.
    folds : list of numpy.ndarray
        The rows of each fold, counting from 1 as in R.
    """

    table: pd.DataFrame  # s, error, standard_error
    mode: str  # the ``mode`` of the fit's `predict` that ``s`` is for
    measure: str
    folds: list[Ints]  # the rows of each fold, counting from 1 as in R

    @property
    def best(self) -> float:
        """The ``s`` with the least error."""
        return float(self.table["s"][self.table["error"].idxmin()])

    def _described(self, rows: pd.DataFrame) -> Report:
        title = f"{len(self.folds)}-fold cross-validation: {self.measure.lower()}"
        after = [f'The least error is at s = {self.best:.4g}, with mode="{self.mode}".']
        rows = rows.rename(columns={"error": "Error", "standard_error": "Std. Error"})
        return Report(title, rows.set_axis(rows.index + 1), after=after)

    def _report(self) -> Report:
        spaced = np.linspace(0, len(self.table) - 1, 11).round().astype(int)
        return self._described(self.table.loc[np.union1d(spaced, [self.table["error"].idxmin()])])

    def _summary(self) -> Report:
        return self._described(self.table)

    def plot(self, se: bool = True, ax: plots.Axes | None = None) -> plots.Axes:
        """Draw the error curve, with its least point marked.

        Parameters
        ----------
        se : bool
            Whether to shade one standard error on either side.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        s, error, spread = self.table.to_numpy().T
        return plots.curve(s, error, spread if se else None, S_LABELS[self.mode], self.measure, ax)


@result
class LarsValidation(CrossValidation):
    """The cross-validation of a `lars` path, from `cv_lars`. It has the fields of R's `cv.lars`.

    Attributes
    ----------
    index : numpy.ndarray
        The points of the path: fractions, or steps that count from 1.
    cv : numpy.ndarray
        The mean squared error at each.
    cv_error : numpy.ndarray
        Its standard error.
    """

    FIELDS = ("index", "cv", "cv.error", "mode")

    index: Floats
    cv: Floats
    cv_error: Floats


@result
class PathValidation(CrossValidation):
    """The cross-validation of a curved path, from `cv_glmpath` or `cv_coxpath`.

    It has the fields of R's `cv.glmpath`.

    Attributes
    ----------
    fraction : numpy.ndarray
        The points of the path.
    cv_error : numpy.ndarray
        The error at each. In a `LarsValidation`, this name is the standard error's.
    cv_se : numpy.ndarray
        Its standard error.
    """

    FIELDS = ("fraction", "cv.error", "cv.se", "folds")

    fraction: Floats
    cv_error: Floats
    cv_se: Floats


@result
class Bootstrap(Result):
    """The bootstrap of the coefficients that AIC or BIC chooses, from `bootstrap_path`.

    As an array it is `samples`. `confint` gives its percentile intervals, at any level.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each variable. For its columns, see Results in the manual.
    samples : numpy.ndarray
        (B, p): the standardized coefficients of each run. A run that has no fit is NaN.
    shape : tuple of int
        (B, p).
    coefficients : numpy.ndarray
        Those of the whole data.
    names : tuple of str
        The names of the columns.
    method : str
        "aic" or "bic".
    """

    FIELDS = ("samples", "coefficients", "method")

    samples: Floats
    coefficients: Floats  # on the whole data
    method: str
    names: tuple[str, ...]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.samples, dtype=dtype)

    @property
    def shape(self) -> tuple[int, ...]:
        """(B, p)."""
        return self.samples.shape

    @property
    def _runs(self) -> Floats:
        """Those that have a fit."""
        return self.samples[~np.isnan(self.samples).any(axis=1)]

    def _interval_ends(self, level: float | None) -> tuple[Floats, float]:
        level = level or 0.95
        return np.quantile(self._runs, [(1 - level) / 2, (1 + level) / 2], axis=0).T, level

    @property
    def table(self) -> pd.DataFrame:
        """For each variable: its coefficient, its spread, and how often it was selected."""
        runs = self._runs
        lower, upper = np.quantile(runs, [0.025, 0.975], axis=0)
        spread = {"mean": runs.mean(axis=0), "sd": runs.std(axis=0, ddof=int(len(runs) > 1))}
        return pd.DataFrame(
            {"variable": self.names, "coefficient": self.coefficients, **spread}
            | {"lower": lower, "upper": upper, "selected": (runs != 0).mean(axis=0)}
        )

    def _report(self) -> Report:
        rows = self.table.set_index("variable").rename_axis(None)
        rows.columns = pd.Index(["Coefficient", "Mean", "SD", "2.5 %", "97.5 %", "Selected"])
        title = f"Bootstrap of the {self.method.upper()} fit, {len(self.samples):,} runs"
        return Report(title, rows, after=["Coefficients are on the standardized scale."])

    def _most_selected(self, most: int) -> Ints:
        return np.sort(np.argsort(-(self._runs != 0).mean(axis=0), kind="stable")[:most])

    def _pairs(self, columns: Ints, names: list[str]) -> Any:
        runs, whole, count = self._runs[:, columns], self.coefficients[columns], len(columns)
        grid = plots.grid(count, count, (2.5 + 1.2 * count,) * 2, sharex="col")
        for (i, j), ax in np.ndenumerate(grid):
            if i == j:
                ax.hist(runs[:, j], bins=20, color="0.7")
                ax.axvline(whole[j], color=plots.ACCENT)
                ax.set_yticks([])
            else:
                ax.plot(runs[:, j], runs[:, i], ".", markersize=3)
                ax.plot(whole[j], whole[i], "o", color=plots.ACCENT, markersize=4)
            ax.set_xlabel(names[j], fontsize=9)
            ax.set_ylabel(names[i], fontsize=9)
            ax.tick_params(labelsize=7)
            ax.label_outer()
        return grid

    def _histograms(self, columns: Ints, names: list[str]) -> Any:
        runs, shape = self._runs, (-(-len(columns) // 4), min(len(columns), 4))
        grid = plots.grid(*shape, (max(2.2 * shape[1], 5.0), 0.6 + 1.9 * shape[0]))
        for ax in grid.flat[len(columns) :]:
            ax.set_visible(False)
        for ax, j, name in zip(grid.flat, columns, names, strict=False):
            ax.hist(runs[:, j], bins=20, color="0.7")
            ax.vlines(0, 0, (runs[:, j] == 0).sum(), color="black", linewidth=3)
            ax.axvline(self.coefficients[j], color=plots.ACCENT)
            ax.set_title(name, fontsize=9)
            ax.tick_params(labelsize=8)
        return grid

    def plot(self, type: Literal["histogram", "pairplot"] = "histogram") -> Any:
        """Draw the runs' coefficients, with those of the whole data in red.

        Parameters
        ----------
        type : {"histogram", "pairplot"}
            A histogram for each of the 16 variables that are most often selected, with a black bar
            for the runs at exactly 0; or a scatter plot for each pair of the 6 most often selected.

        Returns
        -------
        numpy.ndarray of matplotlib.axes.Axes
            The panels of a new figure.
        """
        is_paired = choice("type", type, ("histogram", "pairplot")) == "pairplot"
        columns = self._most_selected(MOST_PAIRED if is_paired else MOST_HISTOGRAMS)
        short = plots.shortened([self.names[j] for j in columns])
        names = [plots.literal(textwrap.fill(name, 15)) for name in short]
        grid = self._pairs(columns, names) if is_paired else self._histograms(columns, names)
        title = "Standardized coefficients"
        title = plots.part(title, len(columns), len(self.names), "most often selected")
        grid[0, 0].figure.suptitle(f"{title}\nRed: the fit to the whole data", fontsize=10)
        return grid
