"""Least-squares paths, with the fields of R's ``lars`` and ``lars.en``."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.errors import InputError
from pycovtest.inputs import options
from pycovtest.inputs.predictors import Coding, new_matrix
from pycovtest.inputs.r_names import public
from pycovtest.paths.gaussian import GaussianPath, LeastSquares
from pycovtest.paths.knots import interpolate
from pycovtest.results import plots
from pycovtest.results.base import Fields, Result, result
from pycovtest.results.report import Report, shown

TYPES = {
    "lasso": "LASSO",
    "lar": "LAR",
    "forward.stagewise": "Forward Stagewise",
    "stepwise": "Forward Stepwise",
}


def move_table(
    actions: Sequence[Sequence[int]], names: Sequence[str], **by_knot: Any
) -> pd.DataFrame:
    """A row for each entry or drop, with the values of its knot."""
    moves = [(k, move) for k, step in enumerate(actions) for move in step]
    knots, signed = np.array(moves, dtype=np.int64).reshape(-1, 2).T
    columns = {
        "step": knots + 1,
        "action": np.where(signed > 0, "enter", "drop").astype(object),
        "variable": np.array([names[abs(j) - 1] for j in signed], dtype=object),
        "number": signed,
    }
    return pd.DataFrame({**columns, **{k.rstrip("_"): v[knots] for k, v in by_knot.items()}})


def check_range(s: Floats, low: float, high: float, mode: str) -> None:
    """Refuse a point that is not on the path."""
    if (s < low).any() or (s > high * (1 + 1e-12)).any():
        raise InputError(f'With mode="{mode}", s must lie between {low:.7g} and {high:.7g}.')


def at_lambda(coef: Floats, lambdas: Floats, s: Floats) -> Floats:
    """Coefficients at given lambdas. Above the first knot the fit is the null one."""
    if (s < lambdas[-1] * (1 - 1e-12)).any():
        raise InputError(
            f"This path ends at lambda = {lambdas[-1]:.7g}, and says nothing below it. "
            "Ask for a larger lambda, or fit a longer path."
        )
    return interpolate(coef, -lambdas, -s)


def along_path(rows: Floats, norms: Floats, s: Any, mode: str) -> tuple[Floats, Floats, Floats]:
    """s, its fraction of the path, and ``rows`` there, by "step", "fraction" or "norm"."""
    count = len(rows)
    s = np.arange(1.0, count + 1) if s is None else options.numbers("s", s)
    low, high = {"step": (1, count), "fraction": (0, 1), "norm": (0, norms[-1])}[mode]
    check_range(s, low, high, mode)
    share = (s - low) / ((high - low) or 1.0)
    if mode == "step":
        return s, share, interpolate(rows, np.arange(1.0, count + 1), s)
    # The norm need not grow along a path that is not the lasso's. R reads it in sorted order.
    order = np.argsort(norms, kind="stable")
    return s, share, interpolate(rows[order], norms[order] / (norms[-1] or 1.0), share)


@result
class Prediction(Fields):
    """What R's ``predict.lars`` returns. As an array it is ``fit``, or else ``coefficients``."""

    s: Floats
    fraction: Floats
    mode: str
    fit: Floats | None = None
    coefficients: Floats | None = None

    def keys(self) -> tuple[str, ...]:
        """The fields, in R's spelling."""
        return ("s", "fraction", "mode", "coefficients" if self.fit is None else "fit")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self[self.keys()[-1]], dtype=dtype)

    def __repr__(self) -> str:
        with np.printoptions(threshold=50, precision=5):
            return "\n\n".join(f"${key}\n{self[key]}" for key in self.keys())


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
        after = {
            "df": self.df[1:],
            "rss": self.RSS[1:],
            "r_squared": self.R2[1:],
            "cp": self.Cp[1:],
        }
        return move_table(self.actions, self.coding.names, lambda_=self.lambda_, **after)

    def _locate(self, s: Any, mode: str) -> tuple[Floats, Floats, Floats]:
        """s, its fraction of the path, and the coefficients there."""
        if mode != "lambda":
            return along_path(self.beta, np.abs(self.beta) @ self.normx, s, mode)
        s, lambdas = options.numbers("s", s), np.append(self.lambda_, self.last_lambda)
        if self.type == TYPES["stepwise"] and (np.diff(lambdas) > 0).any():
            raise InputError('Lambda does not fall along this stepwise path. Use mode="step".')
        share = 1 - np.minimum(s, lambdas[0]) / (lambdas[0] or 1.0)
        return s, share, at_lambda(self.beta, lambdas, s)

    @public
    def predict(
        self, newx: Any = None, s: Any = None, type: str | None = None, mode: str = "step"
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
        fit = (new_matrix(newx, self.coding) - self.meanx) @ coef.T + self.mu
        return Prediction(s=s, fraction=share, mode=mode, fit=fit)

    def coef(self, s: Any = None, mode: str = "step") -> Floats:
        """The coefficients, on the scale of x, at ``s`` as in `predict`."""
        return np.array(self.predict(s=s, mode=mode))

    def _report(self) -> Report:
        headings = {"number": "Var", "step": "Step", "lambda": "Lambda", "r_squared": "R-squared"}
        return Report(
            f"Sequence of {self.type} moves",
            shown(self.table, "variable", headings),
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
        return self._signed(Report(f"LARS/{self.type}", table))

    def plot(
        self,
        xvar: str = "norm",
        breaks: bool = True,
        plottype: str = "coefficients",
        ax: plots.Axes = None,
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
                raise InputError(
                    "This fit has no Cp, since least squares leaves no residual variance. "
                    "Plot cv_lars(x, y) instead."
                )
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
    def coef(self, lambda_: Any = None) -> Floats:
        """The coefficients on the scale of x, at given lambdas or at every knot."""
        return self.larsobj.coef(lambda_, "lambda") / (self.sdx if self.normalize else 1.0)

    @public
    def predict(self, x: Any, lambda_: Any = None) -> Floats:
        """Fitted values at given lambdas, or at every knot.

        They are on the scale of y. CRAN leaves out the mean of y when ``normalize`` is set, and
        so does a fit that came from R, which does not record it.
        """
        rows = new_matrix(x, self.larsobj.coding, "x")
        if self.normalize:
            rows = (rows - self.mx) / self.sdx
        fitted = np.array(self.larsobj.predict(rows, lambda_, mode="lambda"))
        return fitted + (self.y_mean or 0.0) * self.normalize

    def _report(self) -> Report:
        return Report(
            f"Sequence of elastic net moves, lambda2 = {self.lambda2:g}",
            shown(self.table, "variable", {"number": "Var", "step": "Step", "lambda": "Lambda"}),
        )

    def plot(self, xvar: str = "norm", breaks: bool = True, ax: plots.Axes = None) -> plots.Axes:
        """The coefficient path."""
        ax = self.larsobj.plot(xvar, breaks, ax=ax)
        ax.set_title(f"Elastic net, lambda2 = {self.lambda2:g}")
        return ax
