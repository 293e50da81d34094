"""Least-squares paths, with the fields of R's ``lars`` and ``lars.en``."""

from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.cran.best import NO_CP, best_point, least_line, named_coefficients
from pycovtest.cran.resampling_results import LarsValidation
from pycovtest.data import options
from pycovtest.data.door import public
from pycovtest.data.predictors import Coding
from pycovtest.errors import InputError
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
    """A path of K steps. ``beta`` is (K + 1, p), on the scale of x, and starts at the null fit."""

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
        """Fitted values (``type="fit"``, the default with ``newx``) or "coefficients".

        ``s`` is a "step" (1 is the null fit), a "fraction" of the last L1 norm, a "norm" of the
        scaled coefficients, or a "lambda". Without ``s``, every step is given.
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
        """The coefficients, on the scale of x, at ``s`` as in `predict`."""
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
        return Report(
            f"Sequence of {self.type} moves",
            shown_rows(self._moves, "variable", headings),
            before=[f"R-squared: {self.R2[-1]:.3f}"],
        )

    def summary(self, sigma2: float | None = None) -> Report:
        """Df, Rss and Cp at each step. ``sigma2`` replaces the error variance in Cp."""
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
        """The "coefficients" or "Cp" against "norm", "df", "arc.length", "step" or "lambda"."""
        coef = self.beta * self.normx
        norms = np.abs(coef).sum(axis=1)
        scales = {
            "norm": (norms / (norms.max() or 1.0), "|beta| / max |beta|"),
            "df": (self.df.astype(float), "Df"),
            "arc.length": (np.cumsum(np.append(0.0, self.arc_length)), "Arc length"),
            "step": (np.arange(len(coef), dtype=float), "Step"),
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
    """CRAN's elastic net path. ``beta`` is on the scale of the standardized columns."""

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
        """The coefficients on the scale of x, at given lambdas or at every knot."""
        return self.larsobj.coef(lambda_, "lambda") / (self.sdx if self.normalize else 1.0)

    @public
    def predict(self, x: Table, lambda_: Numbers | None = None) -> Floats:
        """Fitted values at given lambdas, or at every knot.

        They are on the scale of y. CRAN leaves out the mean of y when ``normalize`` is set, and
        so does a fit that came from R, which does not record it.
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
        )

    def plot(
        self,
        xvar: Literal["norm", "df", "arc.length", "step", "lambda"] = "norm",
        breaks: bool = True,
        ax: plots.Axes | None = None,
    ) -> plots.Axes:
        """The coefficient path."""
        ax = self.larsobj.plot(xvar, breaks, ax=ax)
        ax.set_title(f"Elastic net, lambda2 = {self.lambda2:g}")
        return ax
