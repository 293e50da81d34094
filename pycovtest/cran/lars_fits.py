"""Least-squares paths, with the fields of R's ``lars`` and ``lars.en``."""

from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.cran.best import NO_CP, best_point, least_line, named_coefficients
from pycovtest.cran.resampling_results import LarsValidation
from pycovtest.data import options
from pycovtest.data.predictors import Coding
from pycovtest.data.request import public
from pycovtest.errors import InputError
from pycovtest.methods.lambda_scale import scale_lines
from pycovtest.methods.paths import (
    Prediction,
    along_path,
    at_lambda,
    move_columns,
    move_table,
    rows_to_predict,
    with_crossings,
)
from pycovtest.report import plots
from pycovtest.report.base import Result, result
from pycovtest.report.counts import Counts
from pycovtest.report.table import Report, shown, shown_rows
from pycovtest.solvers.least_squares import GaussianPath, LeastSquares
from pycovtest.typing import LarsMode, Numbers, Table

TYPES = {
    "lasso": "LASSO",
    "lar": "LAR",
    "forward.stagewise": "Forward Stagewise",
    "stepwise": "Forward Stepwise",
}


@result
class LarsFit(Result):
    """A least-squares path of K steps, from `lars`. It has the fields of R's fit.

    The fields of length K + 1 start at the null fit. `coef` and `predict` count steps from 1, so
    position i of those fields is `s=i + 1`. `best_coef` gives the model with the least Cp.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each entry or drop, with the fit at the end of its step, which is `s=step + 1`.
        For its columns, see Results in the manual.
    type : str
        "LASSO", "LAR", "Forward Stagewise" or "Forward Stepwise".
    beta : numpy.ndarray
        (K + 1, p): the coefficients, on the scale of x.
    lambda_ : numpy.ndarray
        (K,): the knots: the largest absolute inner product of a scaled column with the residual, as
        each step starts.
    last_lambda : float
        Lambda at the last row of `beta`: 0, unless the path was cut short.
    df, R2, RSS, Cp : numpy.ndarray
        (K + 1,): the number of coefficients with the intercept, R-squared, the residual sum of
        squares and Mallows' Cp. Cp is NaN if the last fit leaves no residual variance.
    actions : list of list of int
        The moves at each knot: j for the entry of column j, and -j for its drop. Columns count from
        1, as in R.
    entry : numpy.ndarray
        (p,): the step at which each column first enters, counting from 1; or 0.
    Gamrat, arc_length : numpy.ndarray
        (K,): each step as a share of the way to least squares on its active set, and its length.
    Gram : numpy.ndarray or None
        The inner products of the scaled columns, if they were formed.
    mu : float
        The mean of y, or 0 without an intercept.
    meanx, normx : numpy.ndarray
        The centre and the scale of each column.
    normalize, intercept : bool
        Whether the columns were scaled to length 1, and whether there is an intercept.
    n : int or None
        The number of rows. None for a fit from CRAN's lars.
    counts : Counts or None
        The rows. A fit from R has them only if it has `n`.
    coding : Coding
        How the columns of x were named and coded, which `predict` needs for new rows.
    traced : tuple or None
        The solver's path of a small lasso fit, which spares `covTest` a second one.
    """

    FIELDS = (
        *("type", "df", "lambda", "R2", "RSS", "Cp", "actions", "entry", "Gamrat"),
        *("arc.length", "Gram", "beta", "mu", "normx", "meanx"),
    )

    type: str
    df: Ints
    lambda_: Floats
    R2: Floats
    RSS: Floats
    Cp: Floats
    actions: list[list[int]]
    entry: Ints
    Gamrat: Floats
    arc_length: Floats
    Gram: Floats | None
    beta: Floats
    mu: float
    normx: Floats
    meanx: Floats
    coding: Coding
    n: int | None  # R's fit does not record it
    last_lambda: float  # at the last row of beta: 0 unless the path was cut
    normalize: bool
    intercept: bool
    traced: tuple[LeastSquares, GaussianPath] | None = None

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each entry or drop, with the fit at the end of its step."""
        return pd.DataFrame(self._moves)

    @property
    def counts(self) -> Counts | None:
        """The rows. A fit from R has them only if it records n."""
        return Counts(n=self.n) if self.data is None and self.n else super().counts

    def _columns(self) -> dict[str, Any]:
        return self._moves

    @cached_property
    def _moves(self) -> dict[str, Any]:
        after = {
            "df": self.df[1:],
            "rss": self.RSS[1:],
            "r_squared": self.R2[1:],
            "cp": self.Cp[1:],
        }
        return move_columns(self.actions, self.coding.names, lambda_=self.lambda_, **after)

    def _locate(self, s: Any, mode: str) -> tuple[Floats, Floats, Floats]:
        """s, its fraction of the path, and the coefficients there."""
        if mode != "lambda":
            rows = self.beta if mode == "step" else with_crossings(self.beta)
            return along_path(rows, np.abs(rows) @ self.normx, s, mode)
        s, lambdas = options.numbers("s", s), np.append(self.lambda_, self.last_lambda)
        if self.type == TYPES["stepwise"] and (np.diff(lambdas) > 0).any():
            raise InputError('Lambda does not fall along this stepwise path. Use mode="step".')
        share = 1 - np.minimum(s, lambdas[0]) / (lambdas[0] or 1.0)
        return s, share, at_lambda(self.beta, lambdas, s)

    @public
    def predict(
        self,
        newx: Table | None = None,
        s: Numbers | None = None,
        type: Literal["fit", "coefficients"] | None = None,
        mode: LarsMode = "step",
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
        mode : {"step", "fraction", "norm", "lambda"}
            The scale of `s`: a step, a fraction of the last L1 norm, an L1 norm of the standardized
            coefficients, or a lambda.

        Returns
        -------
        Prediction
        """
        mode = options.choice("mode", mode, ("step", "fraction", "norm", "lambda"))
        mode = "step" if s is None else mode
        type = type or ("coefficients" if newx is None else "fit")
        s, share, coef = self._locate(s, mode)
        coef = coef[0] if len(coef) == 1 else coef
        if options.choice("type", type, ("fit", "coefficients")) == "coefficients":
            return Prediction(s=s, fraction=share, mode=mode, coefficients=coef)
        fit = (rows_to_predict(newx, self.coding) - self.meanx) @ coef.T + self.mu
        return Prediction(s=s, fraction=share, mode=mode, fit=fit)

    def coef(self, s: Numbers | None = None, mode: LarsMode = "step") -> Floats:
        """The coefficients along the path, on the scale of x.

        Steps count from 1, so `s=np.argmin(fit.Cp)` is the model before the best. Use `best_coef`.

        Parameters
        ----------
        s : float or array of float, optional
            The points of the path. By default, every step. Steps count from 1, which is the null
            fit, so row i of `beta` is `s=i + 1`.
        mode : {"step", "fraction", "norm", "lambda"}
            The scale of `s`: a step, a fraction of the last L1 norm, an L1 norm of the standardized
            coefficients, or a lambda.

        Returns
        -------
        numpy.ndarray
            A row for each point, or a vector for one. There is no intercept.
        """
        return np.array(self.predict(s=s, mode=mode))

    def best_coef(self, by: Literal["Cp"] | LarsValidation = "Cp") -> pd.Series:
        """The coefficients of the best model on the path, by name.

        Parameters
        ----------
        by : "Cp", or the result of `cv_lars`
            The step with the least Cp, or the point with the least cross-validated error. The
            cross-validation must be of the same data and type of path.

        Returns
        -------
        pandas.Series
            The "Intercept", if the fit has one, and each column's coefficient on the scale of x.
            A variable that is not in the model has 0. `attrs` holds the `s` and the `mode` at
            which `predict` gives this model.

        Examples
        --------
        >>> import pycovtest as ct
        >>> best = ct.lars(*ct.datasets.load_diabetes()).best_coef()
        >>> best[best != 0].index.tolist()
        ['Intercept', 'sex', 'bmi', 'map', 'tc', 'hdl', 'ltg', 'glu']
        >>> best.attrs
        {'s': 8, 'mode': 'step'}
        """
        s, mode = best_point(by, {"Cp": self.Cp}, LarsValidation, "cv_lars")
        coef, names = self._locate(s, mode)[2][0], self.coding.names
        if self.intercept:
            coef, names = np.append(self.mu - self.meanx @ coef, coef), ("Intercept", *names)
        return named_coefficients(coef, names, s, mode)

    def _report(self) -> Report:
        headings = {"number": "Var", "step": "Step", "lambda": "Lambda", "r_squared": "R-squared"}
        has_penalty = self.intercept and self.type in (TYPES["lasso"], TYPES["lar"])
        scale = scale_lines(self.data, "length" if self.normalize else "raw") if has_penalty else []
        return Report(
            f"Sequence of {self.type} moves",
            shown_rows(self._moves, "variable", headings),
            before=[f"R-squared: {self.R2[-1]:.3f}"],
            after=scale,
        )

    def summary(self, sigma2: float | None = None) -> Report:
        """Df, Rss and Cp at each step.

        Parameters
        ----------
        sigma2 : float, optional
            The error variance in Cp. By default, that of the last fit.

        Returns
        -------
        Report
            As in R, its rows are labelled from 0, and row i is `s=i + 1` in `coef`.
        """
        cp = self.Cp
        if sigma2 is not None:
            if self.n is None:
                raise InputError("This fit from R does not record n. Refit it with lars(x, y).")
            cp = self.RSS / options.number("sigma2", sigma2, positive=True) - self.n + 2 * self.df
        table = pd.DataFrame({"Df": self.df, "Rss": self.RSS, "Cp": cp})
        return self._signed(Report(f"LARS/{self.type}", table, after=least_line({"Cp": cp})))

    def plot(
        self,
        xvar: Literal["norm", "df", "arc.length", "step", "lambda"] = "norm",
        breaks: bool = True,
        plottype: Literal["coefficients", "Cp"] = "coefficients",
        ax: plots.Axes | None = None,
    ) -> plots.Axes:
        """Draw the standardized coefficients, or Cp, along the path.

        Parameters
        ----------
        xvar : {"norm", "df", "arc.length", "step", "lambda"}
            The horizontal axis. As in R, "step" is the steps taken, 0 at the null fit: one less
            than the `s` of `coef`.
        breaks : bool
            Whether to mark the knots.
        plottype : {"coefficients", "Cp"}
            What to draw.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        coef = self.beta * self.normx
        norms = np.abs(coef).sum(axis=1)
        scales = {
            "norm": (norms / (norms.max() or 1.0), "|beta| / max |beta|"),
            "df": (self.df.astype(float), "Df"),
            "arc.length": (np.cumsum(np.append(0.0, self.arc_length)), "Arc length"),
            "step": (np.arange(len(coef), dtype=float), "Steps taken"),
            "lambda": (np.append(self.lambda_, self.last_lambda), "Lambda"),
        }
        position, label = scales[xvar := options.choice("xvar", xvar, [*scales])]
        if options.choice("plottype", plottype, ("coefficients", "Cp")) == "Cp":
            if not np.isfinite(self.Cp).any():
                raise InputError(f"{NO_CP} Plot cv_lars(x, y) instead.")
            return plots.curve(position, self.Cp, None, label, "Cp", ax, xvar == "lambda")
        used = np.flatnonzero(coef.any(axis=0))
        names = [self.coding.names[j] for j in used]
        return plots.coefficient_path(
            position, coef[:, used], names, label, self.type, ax, breaks, xvar == "lambda"
        )


@result
class ElasticNetFit(Result):
    """An elastic net path of K steps, from `lars_en`. It has the fields of R's `lars.en`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each entry or drop. For its columns, see Results in the manual.
    beta : numpy.ndarray
        (K + 1, p): the coefficients of the standardized columns. `coef` gives those of x.
    lambda_ : numpy.ndarray
        (K,): the knots.
    lambda2 : float
        The ridge penalty.
    act, actions : list of list of int
        The moves at each knot: j for the entry of column j, and -j for its drop. Columns count from
        1, as in R.
    larsobj : LarsFit
        The lasso path of the augmented data.
    mx, sdx : numpy.ndarray
        The centre and the scale of each column.
    normalize : bool
        Whether the columns were standardized.
    y_mean : float or None
        The mean of y. None for a fit from CRAN's `lars.en`.
    """

    FIELDS = ("beta", "larsobj", "mx", "sdx", "normalize", "lambda", "lambda2", "act")

    larsobj: LarsFit  # of the augmented data
    mx: Floats
    sdx: Floats
    normalize: bool
    lambda2: float
    y_mean: float | None  # R's fit does not record it

    @property
    def beta(self) -> Floats:
        """(K + 1, p)."""
        return self.larsobj.beta

    @property
    def lambda_(self) -> Floats:
        """The knots."""
        return self.larsobj.lambda_

    @property
    def act(self) -> list[list[int]]:
        """The entries and drops at each knot."""
        return self.larsobj.actions

    actions = act

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each entry or drop."""
        return move_table(self.act, self.larsobj.coding.names, lambda_=self.lambda_)

    @public
    def coef(self, lambda_: Numbers | None = None) -> Floats:
        """The coefficients along the path, on the scale of x.

        Parameters
        ----------
        lambda_ : float or array of float, optional
            The points of the path. By default, every knot and the end.

        Returns
        -------
        numpy.ndarray
            A row for each point, or a vector for one. There is no intercept.
        """
        return self.larsobj.coef(lambda_, "lambda") / (self.sdx if self.normalize else 1.0)

    @public
    def predict(self, x: Table, lambda_: Numbers | None = None) -> Floats:
        """Fitted values along the path, on the scale of y.

        CRAN leaves out the mean of y when `normalize` is set, and so does a fit that came from
        CRAN, which does not record it.

        Parameters
        ----------
        x : table
            The rows to predict.
        lambda_ : float or array of float, optional
            The points of the path. By default, every knot and the end.

        Returns
        -------
        numpy.ndarray
            A row for each row of `x`, and a column for each point; or a vector for one point.
        """
        rows = rows_to_predict(x, self.larsobj.coding, "x")
        if self.normalize:
            rows = (rows - self.mx) / self.sdx
        fitted = np.array(self.larsobj.predict(rows, lambda_, mode="lambda"))
        return fitted + (self.y_mean or 0.0) * self.normalize

    def _report(self) -> Report:
        return Report(
            f"Sequence of elastic net moves, lambda2 = {self.lambda2:g}",
            shown(self.table, "variable", {"number": "Var", "step": "Step", "lambda": "Lambda"}),
            after=scale_lines(self.data, "sd" if self.normalize else "raw"),
        )

    def plot(
        self,
        xvar: Literal["norm", "df", "arc.length", "step", "lambda"] = "norm",
        breaks: bool = True,
        ax: plots.Axes | None = None,
    ) -> plots.Axes:
        """Draw the standardized coefficients along the path.

        Parameters
        ----------
        xvar : {"norm", "df", "arc.length", "step", "lambda"}
            The horizontal axis. As in R, "step" is the steps taken, 0 at the null fit.
        breaks : bool
            Whether to mark the knots.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        ax = self.larsobj.plot(xvar, breaks, ax=ax)
        ax.set_title(f"Elastic net, lambda2 = {self.lambda2:g}")
        return ax
