"""Results of cross-validating and bootstrapping a path."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.options import choice
from pycovtest.report import plots
from pycovtest.report.base import Result, result
from pycovtest.report.table import Report
from pycovtest.solvers.cross_validation import ErrorCurve


def error_table(curve: ErrorCurve) -> pd.DataFrame:
    """The ``table`` of a cross-validation."""
    return pd.DataFrame(
        {"s": curve.grid, "error": curve.error, "standard_error": curve.standard_error}
    )


@result
class CrossValidation(Result):
    """An error curve. ``table`` has the same columns whichever R function is mirrored."""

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
        """The error curve, with one standard error either side."""
        s, error, spread = self.table.to_numpy().T
        return plots.curve(
            s, error, spread if se else None, self.mode.capitalize(), self.measure, ax
        )


@result
class LarsValidation(CrossValidation):
    """With the fields of ``cv.lars``, where ``cv_error`` is the standard error."""

    FIELDS = ("index", "cv", "cv.error", "mode")

    index: Floats
    cv: Floats
    cv_error: Floats


@result
class PathValidation(CrossValidation):
    """With the fields of ``cv.glmpath``, where ``cv_error`` is the error itself."""

    FIELDS = ("fraction", "cv.error", "cv.se", "folds")

    fraction: Floats
    cv_error: Floats
    cv_se: Floats


@result
class Bootstrap(Result):
    """Standardized coefficients chosen by AIC or BIC. As an array it is ``samples``, (B, p)."""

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
    def table(self) -> pd.DataFrame:
        """For each variable: its coefficient, its spread, and how often it was selected."""
        runs = self.samples[~np.isnan(self.samples).any(axis=1)]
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

    def plot(self, type: Literal["histogram", "pairplot"] = "histogram") -> Any:
        """A "histogram" for each of the first 16 variables, or a "pairplot" of the first 6."""
        import matplotlib.pyplot as plt

        frame = pd.DataFrame(self.samples, columns=[*map(plots.literal, self.names)]).dropna()
        if choice("type", type, ("histogram", "pairplot")) == "pairplot":
            count = min(len(self.names), 6)
            size = (1.5 + 1.2 * count,) * 2
            grid = plt.subplots(
                count, count, figsize=size, sharex="col", squeeze=False, layout="constrained"
            )[1]
            for (i, j), ax in np.ndenumerate(grid):
                if i == j:
                    ax.hist(frame.iloc[:, j], bins=20, color="0.7")
                    ax.set_yticks([])
                else:
                    ax.plot(frame.iloc[:, j], frame.iloc[:, i], ".", markersize=3)
                ax.set(xlabel=frame.columns[j], ylabel=frame.columns[i])
                ax.tick_params(labelsize=7)
                ax.label_outer()
            return grid
        count = min(len(self.names), 16)
        shape = (-(-count // 4), min(count, 4))
        size = (2.2 * shape[1], 1.9 * shape[0])
        grid = plt.subplots(*shape, figsize=size, squeeze=False, layout="constrained")[1]
        for j, ax in enumerate(grid.flat):
            ax.set_visible(j < count)
            if j < count:
                ax.hist(frame.iloc[:, j], bins=20, color="0.7")
                ax.axvline(self.coefficients[j], color=plots.ACCENT)
                ax.set_title(frame.columns[j], fontsize=9)
        return grid
