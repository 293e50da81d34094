"""Logistic, Poisson and Cox paths, with the fields of R's ``glmpath`` and ``coxpath``.

There is a row for each exact knot and one for the end of the path. As in R, predictions between
rows are interpolated linearly.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.cran.best import best_point, least_line, named_coefficients
from pycovtest.cran.resampling_results import PathValidation
from pycovtest.data import options
from pycovtest.data.arrays import as_frame, as_series, as_vector, check_same_rows
from pycovtest.data.outcomes import GivenColumn
from pycovtest.data.predictors import Coding
from pycovtest.data.request import public
from pycovtest.data.times import with_ties_mended
from pycovtest.errors import InputError
from pycovtest.families import FAMILIES
from pycovtest.families.base import Family, Outcome
from pycovtest.families.glm import glm_of
from pycovtest.methods.lambda_scale import scale_lines
from pycovtest.methods.paths import at_lambda, check_range, move_table, rows_to_predict
from pycovtest.notes import Notes
from pycovtest.r_names import label
from pycovtest.report import plots
from pycovtest.report.base import Result, result
from pycovtest.report.table import Report, shown
from pycovtest.solvers.knots import interpolate
from pycovtest.typing import Numbers, PathMode, Table, Vector

MODES = ("step", "norm.fraction", "norm", "lambda.fraction", "lambda")
OTHER_END = (
    "This path does not end where CRAN's does, so a fraction of it is another model than there. "
    'Use mode="lambda" or mode="norm", or end both paths alike with a larger min_lambda.'
)
SHARED_FIELDS = (
    *("lambda", "lambda2", "step.length", "corr", "new.df", "df", "aic", "bic", "b.predictor"),
    *("b.corrector", "new.A", "actions", "meanx", "sdx", "xnames", "nopenalty.subset"),
    "standardize",
)


def survival_parts(data: Any, need_outcome: bool = True) -> tuple[Any, Any, Any]:
    """x, time and status from R's list, or from a frame with columns time and status."""
    if isinstance(data, dict) and "x" in data:
        parts = data["x"], data.get("time"), data.get("status")
    elif (frame := as_frame(data)) is not None and {"time", "status"} <= set(frame.columns):
        parts = frame.drop(columns=["time", "status"]), frame["time"], frame["status"]
    else:
        parts = data, None, None
    if need_outcome and (parts[1] is None or parts[2] is None):
        raise InputError(
            'data must be {"x": ..., "time": ..., "status": ...}, or a frame with columns '
            "time and status beside the predictors."
        )
    return parts


@result
class CurvedFit(Result):
    """The base class of the paths from `glmpath` and `coxpath`. It has the fields of R's fits.

    The path has m rows: one for each exact knot, and one for its end. `coef` and `predict` count
    steps from 1, so row i is `s=i + 1`. `best_coef` gives the model with the least AIC or BIC.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each entry or drop, with the fit at its knot. For its columns, see Results in the
        manual.
    family : str
        "binomial", "poisson", "gaussian" or "cox".
    lambda_ : numpy.ndarray
        (m,): the penalty, beside minus the log-likelihood.
    lambda2 : float
        The ridge penalty.
    step_length : numpy.ndarray
        (m - 1,): the fall in lambda from each row to the next.
    b_corrector, b_predictor : numpy.ndarray
        The coefficients on the scale of x, with a row for each of the path's. But for a Cox model,
        the first column is the intercept. In R the second holds first guesses; here they are equal.
    slopes : numpy.ndarray
        (m, p): the coefficients without the intercept.
    xnames : tuple of str
        The names of the columns of `b_corrector`.
    corr : numpy.ndarray
        The gradient of the log-likelihood, on the standardized scale, in the same shape.
    df, aic, bic : numpy.ndarray
        (m,): the degrees of freedom, and the two criteria.
    actions : list of list of int
        The moves at each knot: j for the entry of column j, and -j for its drop. Columns count from
        1, as in R.
    new_A : numpy.ndarray
        (m,): true at the rows where the active set changes, and at the last.
    new_df : numpy.ndarray
        `df` at those rows, and 0 at others.
    meanx, sdx : numpy.ndarray
        The centre and the scale of each column.
    standardize : bool
        Whether the columns were scaled.
    nopenalty_subset : numpy.ndarray or None
        The columns that carry no penalty, counting from 1 as in R.
    coding : Coding
        How the columns of x were named and coded, which `predict` needs for new rows.
    ends_unlike_cran : bool
        Whether CRAN's path of these data ends elsewhere, as on wide or separated data. A point that
        is given as a fraction of the path then comes with a warning.
    """

    family: str
    lambda_: Floats
    lambda2: float
    corr: Floats  # the gradient, on the standardized scale
    df: Ints
    aic: Floats
    bic: Floats
    b_corrector: Floats  # on the scale of x; a GLM's first column is the intercept
    actions: list[list[int]]
    meanx: Floats
    sdx: Floats
    nopenalty_subset: Ints | None  # counts from 1, as in R
    standardize: bool
    coding: Coding
    ends_unlike_cran: bool = False

    @property
    def _family(self) -> Family:
        return FAMILIES[self.family]

    @property
    def b_predictor(self) -> Floats:
        """R's first guesses. Here they are the exact values."""
        return self.b_corrector

    @property
    def step_length(self) -> Floats:
        """The fall in lambda from each row to the next."""
        return -np.diff(self.lambda_)

    @property
    def new_A(self) -> Mask:
        """The rows at which the active set changes, and the last."""
        return np.array([bool(step) for step in self.actions[:-1]] + [True])

    @property
    def new_df(self) -> Ints:
        """``df`` at those rows, and 0 at others."""
        return self.df * self.new_A

    @property
    def xnames(self) -> tuple[str, ...]:
        """The names of the columns of ``b_corrector``."""
        return ("Intercept",) * self._family.has_intercept + self.coding.names

    @property
    def slopes(self) -> Floats:
        """The coefficients without the intercept."""
        return self.b_corrector[:, -len(self.sdx) :]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each entry or drop, with the fit at its knot."""
        values = {"df": self.df, "aic": self.aic, "bic": self.bic}
        return move_table(self.actions, self.coding.names, lambda_=self.lambda_, **values)

    def _norms(self) -> Floats:
        sizes = np.abs(self.slopes) * self.sdx
        if self.nopenalty_subset is not None:
            sizes[:, self.nopenalty_subset - 1] = 0.0
        return sizes.sum(axis=1)

    def coef(self, s: Numbers | None = None, mode: PathMode = "step") -> Floats:
        """The coefficients along the path, on the scale of x.

        Steps count from 1, so `s=np.argmin(fit.aic)` is the model before the best. Use `best_coef`.

        Parameters
        ----------
        s : float or array of float, optional
            The points of the path. By default, every knot and the end. Steps count from 1, so row i
            of `b_corrector` is `s=i + 1`.
        mode : {"step", "norm.fraction", "norm", "lambda.fraction", "lambda"}
            The scale of `s`: a step, the L1 norm of the standardized coefficients or a fraction of
            its last value, a lambda, or a fraction of the range of log(lambda), where 1 is the null
            fit.

        Returns
        -------
        numpy.ndarray
            A row for each point, or a vector for a scalar `s`. `xnames` names the columns.
        """
        mode, rows = options.choice("mode", mode, MODES), self.b_corrector
        if s is None:
            return rows[self.new_A]
        at, norms = options.numbers("s", s), self._norms()
        # The null fit is the same wherever the path ends.
        null_fraction = {"norm.fraction": 0, "lambda.fraction": 1}.get(mode)
        if self.ends_unlike_cran and null_fraction is not None and (at != null_fraction).any():
            Notes().warn("fraction_of_path", OTHER_END)
        if mode == "lambda":
            coef = at_lambda(rows, self.lambda_, at)
        elif mode == "lambda.fraction":
            check_range(at, 0, 1, mode)
            # As in R, machine epsilon stands in for a last lambda of 0.
            logs = -np.log(np.maximum(self.lambda_, np.finfo(float).eps))
            coef = interpolate(rows, logs, logs[-1] + at * (logs[0] - logs[-1]))
        else:
            position = np.arange(1.0, len(rows) + 1) if mode == "step" else norms
            position = position / (position[-1] or 1.0) if mode == "norm.fraction" else position
            check_range(at, position[0], 1 if mode == "norm.fraction" else position[-1], mode)
            coef = interpolate(rows, position, at)
        return coef[0] if np.asarray(s).ndim == 0 else coef

    def best_coef(self, by: Literal["aic", "bic"] | PathValidation = "aic") -> pd.Series:
        """The coefficients of the best model on the path, by name.

        Parameters
        ----------
        by : "aic", "bic", or the result of `cv_glmpath` or `cv_coxpath`
            The step with the least criterion, or the point with the least cross-validated error.
            The cross-validation must be of the same data and model.

        Returns
        -------
        pandas.Series
            The "Intercept", but for a Cox model, and each column's coefficient on the scale of x.
            A variable that is not in the model has 0. `attrs` holds the `s` and the `mode` at
            which `predict` gives this model.
        """
        maker = "cv_coxpath" if self._family.is_survival else "cv_glmpath"
        s, mode = best_point(by, {"aic": self.aic, "bic": self.bic}, PathValidation, maker)
        return named_coefficients(self.coef(s, cast(PathMode, mode)), self.xnames, s, mode)

    def _report(self) -> Report:
        headings = {"number": "Var", "step": "Step", "lambda": "Lambda"}
        title = f"Sequence of lasso moves ({self._family.label})"
        scale = scale_lines(self.data, "sd" if self.standardize else "raw")
        return Report(title, shown(self.table, "variable", headings), after=scale)

    def _criteria(self, name: str, values: Floats) -> Report:
        steps = [f"Step {k + 1}" for k in range(len(values))]
        table = pd.DataFrame({"Df": self.df, name: values, "AIC": self.aic, "BIC": self.bic}, steps)
        kinds = dict.fromkeys((name, "AIC", "BIC"), "statistic")
        title, least = f"Lasso path ({self._family.label})", {"AIC": self.aic, "BIC": self.bic}
        return Report(title, table[self.new_A], after=least_line(least), kinds=kinds)

    def plot(
        self,
        xvar: Literal["norm", "lambda", "step"] = "norm",
        type: Literal["coefficients", "aic", "bic"] = "coefficients",
        breaks: bool = True,
        ax: plots.Axes | None = None,
    ) -> plots.Axes:
        """Draw the standardized coefficients, or a criterion, along the path.

        Parameters
        ----------
        xvar : {"norm", "lambda", "step"}
            The horizontal axis. Steps count from 1.
        type : {"coefficients", "aic", "bic"}
            What to draw.
        breaks : bool
            Whether to mark the knots.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        scales = {
            "norm": (self._norms(), "L1 norm of the standardized coefficients"),
            "lambda": (self.lambda_, "Lambda"),
            "step": (np.arange(1.0, len(self.lambda_) + 1), "Step"),
        }
        position, text = scales[xvar := options.choice("xvar", xvar, [*scales])]
        type = options.choice("type", type, ("coefficients", "aic", "bic"))
        if type != "coefficients":
            x, y = position[self.new_A], self[type][self.new_A]
            return plots.curve(x, y, None, text, type.upper(), ax, xvar == "lambda")
        used = np.flatnonzero(self.slopes.any(axis=0))
        coef, names = (self.slopes * self.sdx)[:, used], [self.coding.names[j] for j in used]
        title = f"Lasso path ({self._family.label})"
        return plots.coefficient_path(
            position, coef, names, text, title, ax, breaks, xvar == "lambda"
        )


@result
class GlmPathFit(CurvedFit):
    """The lasso path of a generalized linear model, from `glmpath`.

    Attributes
    ----------
    deviance : numpy.ndarray
        At each row of the path.
    weight, offset : numpy.ndarray
        Those of each row of the data.
    classes : tuple of str
        The labels of a binomial outcome: the other class, and then the event.
    """

    FIELDS = (*SHARED_FIELDS, "deviance", "family", "weight", "offset")

    deviance: Floats
    weight: Floats
    offset: Floats
    classes: tuple[str, ...] = ()  # of a binomial outcome: the other one, then the event

    def _outcome(self, newy: Any, n: int) -> Floats:
        if not self._family.has_classes:
            return as_vector(newy, "newy", n)
        labels = as_series(newy, "newy").map(label).replace({"TRUE": "1", "FALSE": "0"})
        for classes in (self.classes, ("0", "1"), ("-1", "1")):
            if classes and labels.isin(classes).all():
                return as_vector(labels == classes[1], "newy", n)
        raise InputError(f"newy must hold the classes of the fit, {self.classes or (0, 1)}.")

    @public
    def predict(
        self,
        newx: Table | None = None,
        newy: Vector | None = None,
        s: Numbers | None = None,
        type: Literal["link", "response", "loglik", "coefficients"] | None = None,
        mode: PathMode = "step",
        weight: Vector | None = None,
        offset: Vector | None = None,
    ) -> Floats:
        """Predictions or coefficients along the path.

        Parameters
        ----------
        newx : table, optional
            The rows to predict. Columns are matched by name, if both sides have names.
        newy : vector, optional
            Their outcomes, for "loglik".
        s : float or array of float, optional
            The points of the path. By default, every knot and the end. Steps count from 1, so row i
            of `b_corrector` is `s=i + 1`.
        type : {"link", "response", "loglik", "coefficients"}, optional
            The linear predictor, which is the default if there is `newx`; the mean; each row's
            log-likelihood; or what `coef` gives.
        mode : {"step", "norm.fraction", "norm", "lambda.fraction", "lambda"}
            The scale of `s`: a step, the L1 norm of the standardized coefficients or a fraction of
            its last value, a lambda, or a fraction of the range of log(lambda), where 1 is the null
            fit.
        weight : vector, optional
            The weights of the new rows, for "loglik".
        offset : vector, optional
            Their offsets. A fit with an offset needs them.

        Returns
        -------
        numpy.ndarray
            A row for each row of `newx`, and a column for each point; or a vector for a scalar `s`.
        """
        type = type or ("coefficients" if newx is None else "link")
        type = options.choice("type", type, ("link", "response", "loglik", "coefficients"))
        coef = self.coef(s, mode)
        if type == "coefficients":
            return coef
        check_same_rows(newx=newx, newy=newy, weight=weight, offset=offset)
        rows = rows_to_predict(newx, self.coding)
        eta = coef[..., 1:] @ rows.T + coef[..., :1]
        if offset is not None:
            eta = eta + as_vector(offset, "offset", len(rows))
        elif self.offset.any():
            raise InputError("The fit has an offset, so predictions need one. Pass offset=.")
        if type != "loglik":
            return (eta if type == "link" else glm_of(self._family).mean(eta)).T
        likelihood = glm_of(self._family)(Outcome(self._outcome(newy, len(rows))))
        losses = likelihood.losses(eta - likelihood.baseline + likelihood.shift)
        return -(losses * (1.0 if weight is None else as_vector(weight, "weight", len(rows)))).T

    def _summary(self) -> Report:
        return self._criteria("Deviance", self.deviance)


@result
class CoxPathFit(CurvedFit):
    """The lasso path of a Cox model, from `coxpath`.

    Attributes
    ----------
    loglik : numpy.ndarray
        The partial log-likelihood at each row of the path.
    method : str
        For ties: "breslow" or "efron".
    """

    FIELDS = (*SHARED_FIELDS, "loglik", "method")

    loglik: Floats
    method: str

    @public
    def predict(
        self,
        data: Table | None = None,
        s: Numbers | None = None,
        type: Literal["coefficients", "loglik", "lp", "risk"] = "coefficients",
        mode: PathMode = "step",
    ) -> Floats:
        """Predictions or coefficients along the path.

        Parameters
        ----------
        data : table or mapping, optional
            The rows to predict, as `coxpath` takes them. Only "loglik" needs their time and status.
        s : float or array of float, optional
            The points of the path. By default, every knot and the end. Steps count from 1, so row i
            of `b_corrector` is `s=i + 1`.
        type : {"coefficients", "loglik", "lp", "risk"}
            What `coef` gives; the partial log-likelihood of `data`; the centred linear predictor;
            or its exponential.
        mode : {"step", "norm.fraction", "norm", "lambda.fraction", "lambda"}
            The scale of `s`: a step, the L1 norm of the standardized coefficients or a fraction of
            its last value, a lambda, or a fraction of the range of log(lambda), where 1 is the null
            fit.

        Returns
        -------
        numpy.ndarray
            For "lp" and "risk", a row for each row of `data` and a column for each point. For
            "loglik", a value for each point.
        """
        type = options.choice("type", type, ("coefficients", "loglik", "lp", "risk"))
        coef = self.coef(s, mode)
        if type == "coefficients":
            return coef
        x, time, status = survival_parts(data, need_outcome=type == "loglik")
        eta = coef @ (rows_to_predict(x, self.coding, "data") - self.meanx).T
        if type != "loglik":
            return (eta if type == "lp" else np.exp(eta)).T
        check_same_rows(x=x, time=time, status=status)
        times, events = (GivenColumn(each, eta.shape[-1]) for each in (time, status))
        outcome = with_ties_mended(self._family.check(times, events, None, Notes()), Notes())
        cox = self._family.likelihood(replace(outcome, ties=self.method))
        losses = np.apply_along_axis(lambda row: cox.at(row).loss, -1, eta)
        return np.asarray(-cox.minus_twice_loglik(losses) / 2)

    def _summary(self) -> Report:
        return self._criteria("Log.p.lik", self.loglik)


@result
class LarsGlmFit(Result):
    """The knots of a logistic or Cox path, from `lars_glm`. It has the fields of R's `lars.glm`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each entry or drop. For its columns, see Results in the manual.
    pathobj : GlmPathFit or CoxPathFit
        The whole path.
    beta : numpy.ndarray
        The coefficients at each knot, on the scale of x.
    a0 : numpy.ndarray or None
        The intercept at each knot. A Cox model has none.
    lambda_ : numpy.ndarray
        The knots.
    act, actions : list of list of int
        The moves at each knot: j for the entry of column j, and -j for its drop. Columns count from
        1, as in R.
    maxp : int
        The number of knots.
    family : str
        "binomial" or "cox".
    standardize : bool
        Whether the columns were scaled.
    """

    FIELDS = ("beta", "a0", "lambda", "act", "maxp", "family", "standardize", "pathobj")

    pathobj: GlmPathFit | CoxPathFit

    @property
    def _knots(self) -> Mask:
        return np.array([bool(step) for step in self.pathobj.actions])

    @property
    def beta(self) -> Floats:
        """The coefficients at each knot, on the scale of x."""
        return self.pathobj.slopes[self._knots]

    @property
    def a0(self) -> Floats | None:
        """The intercept at each knot. A Cox model has none."""
        return (
            None
            if isinstance(self.pathobj, CoxPathFit)
            else self.pathobj.b_corrector[self._knots, 0]
        )

    @property
    def lambda_(self) -> Floats:
        """The knots."""
        return self.pathobj.lambda_[self._knots]

    @property
    def act(self) -> list[list[int]]:
        """The entries and drops at each knot."""
        return [step for step in self.pathobj.actions if step]

    actions = act

    @property
    def maxp(self) -> int:
        """The number of knots."""
        return len(self.act)

    @property
    def family(self) -> str:
        """Either "binomial" or "cox"."""
        return self.pathobj.family

    @property
    def standardize(self) -> bool:
        """Whether the columns were scaled."""
        return self.pathobj.standardize

    @property
    def table(self) -> pd.DataFrame:
        """A row for each entry or drop."""
        return self.pathobj.table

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
            A row for each point, or a vector for a scalar. `pathobj.xnames` names the columns.
        """
        return self.pathobj.coef(lambda_, "lambda")

    @public
    def predict(
        self,
        x: Table,
        lambda_: Numbers | None = None,
        time: Vector | None = None,
        status: Vector | None = None,
    ) -> Floats:
        """The linear predictor along the path.

        Parameters
        ----------
        x : table
            The rows to predict.
        lambda_ : float or array of float, optional
            The points of the path. By default, every knot and the end.
        time, status : vector, optional
            Accepted as in R, and not needed.

        Returns
        -------
        numpy.ndarray
            A row for each row of `x`, and a column for each point; or a vector for a scalar.
        """
        if isinstance(self.pathobj, CoxPathFit):
            return self.pathobj.predict(x, lambda_, "lp", "lambda")
        return self.pathobj.predict(x, s=lambda_, type="link", mode="lambda")

    def best_coef(self, by: Literal["aic", "bic"] | PathValidation = "aic") -> pd.Series:
        """The coefficients of the best model on the path, by name.

        Parameters
        ----------
        by : "aic", "bic", or the result of `cv_glmpath` or `cv_coxpath`
            The step with the least criterion, or the point with the least cross-validated error.
            The cross-validation must be of the same data and model.

        Returns
        -------
        pandas.Series
            The "Intercept", but for a Cox model, and each column's coefficient on the scale of x.
            A variable that is not in the model has 0. `attrs` holds the `s` and the `mode` at
            which `pathobj.predict` gives this model.
        """
        return self.pathobj.best_coef(by)

    def _report(self) -> Report:
        return self.pathobj._report()

    def _summary(self) -> Report:
        return self.pathobj._summary()

    def plot(self, *args: Any, **kwargs: Any) -> plots.Axes:
        """Draw the path.

        Parameters
        ----------
        *args, **kwargs
            Those of `pathobj.plot`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self.pathobj.plot(*args, **kwargs)
