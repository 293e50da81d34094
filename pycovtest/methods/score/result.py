"""The result of the penalized score test."""

from typing import Literal

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.batch.multiplicity import p_value_headings
from pycovtest.data.options import choice, flag
from pycovtest.data.sigma import Sigma
from pycovtest.methods.columns import ColumnTest
from pycovtest.methods.effects import Scale, draw_forest, refuse_scale
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.scores import pooling_lines
from pycovtest.report import plots
from pycovtest.report.advice import advice, crans_advice
from pycovtest.report.base import Fields, result
from pycovtest.report.intervals import interval_headings
from pycovtest.report.table import Report, shown

# CRAN's names for the four variances, and ours.
KINDS = {
    "model": "model",
    "sand": "sandwich",
    "model.cons": "conservative",
    "sand.cons": "conservative_sandwich",
}
NULL_HYPOTHESIS = (
    "Null hypothesis: no association with the residual of the penalized fit of the other "
    "variables. It depends on lambda, and is not that the regression coefficient is 0."
)
PENALTIES = {"lasso": "lasso", "ridge": "ridge", "elastic_net": "elastic net", "scad": "SCAD"}


@result
class PenalizedFit(Fields):
    """The penalized fit on all columns, as a `ScoreTest` holds it. It has glmnet's fields.

    Attributes
    ----------
    a0 : float
        The intercept.
    beta : numpy.ndarray
        The coefficients, on the standardized scale.
    lambda_ : float
        The penalty.
    df : int
        The number of nonzero coefficients.
    dim : tuple of int
        glmnet's shape of `beta`.
    dev_ratio, nulldev : float
        The share of the null deviance that is explained, and that deviance.
    r : numpy.ndarray
        The fitted mean less y, as on CRAN.
    v : numpy.ndarray
        The variance function at each row. NaN for a Cox model.
    n, nobs : int
        The number of rows.
    """

    FIELDS = ("a0", "beta", "df", "dim", "lambda", "dev.ratio", "nulldev", "nobs", "r", "v", "n")

    a0: float
    beta: Floats
    lambda_: float
    dev_ratio: float
    nulldev: float
    r: Floats  # mu - y, as on CRAN
    v: Floats  # the variance function; NaN for Cox, whose information is not diagonal

    @property
    def df(self) -> int:
        """The number of nonzero coefficients."""
        return int(np.count_nonzero(self.beta))

    @property
    def dim(self) -> tuple[int, int]:
        """glmnet's shape of ``beta``."""
        return len(self.beta), 1

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.r)

    nobs = n


@result
class ScoreTest(ColumnTest):
    """The penalized score test, from `score_test` or `lassoscore`.

    CRAN's fields, from `scores` to `p_sand_cons`, have a value for each column of x, NaN where it
    was not tested. `table` also has `p_calibrated`, which is the one to report.

    Attributes
    ----------
    fit : PenalizedFit
        The fit on all columns, with glmnet's fields.
    scores : numpy.ndarray
        The scores, with CRAN's sign: that of the fitted mean less y.
    scorevar_model, scorevar_sand : numpy.ndarray
        Their model-based and sandwich variances.
    scorevar_model_cons, scorevar_sand_cons : numpy.ndarray
        The conservative forms of those, which ignore the other selected columns.
    p_model, p_sand, p_model_cons, p_sand_cons : numpy.ndarray
        The published p-values by each of the four variances.
    log_p_by_kind : dict of str to numpy.ndarray
        Their natural logarithms, under "model", "sand", "model.cons" and "sand.cons".
    lambda_ : float
        The penalty, on glmnet's scale.
    lambda2 : float
        The ridge part of the elastic net, and otherwise 0.
    chosen_by : str
        How lambda was chosen, in the words that print. Empty if it was given.
    cv : pandas.DataFrame or None
        If lambda was cross-validated: `lambda`, `error` and `standard_error` over the grid.
    sigma : Sigma
        The error standard deviation. It is 1 outside least squares.
    resvar : float
        Its square.
    family : str
        The name of the model, such as "gaussian" or "cox".
    penalty : str
        "lasso", "ridge", "elastic_net" or "scad".
    variance : str
        The variance behind `table`.
    tested : numpy.ndarray
        The positions of the columns that were tested, counting from 0.
    corrected : bool
        Whether CRAN's known defects were mended.
    as_on_cran : bool
        Whether this is from `lassoscore`.
    reported : str
        "p_calibrated"; but CRAN's "p_value", from `lassoscore`.
    """

    FIELDS = (
        *("fit", "scores", "scorevar.model.cons", "scorevar.sand.cons", "scorevar.model"),
        *("scorevar.sand", "p.model.cons", "p.sand.cons", "p.model", "p.sand", "lambda"),
        *("resvar", "sigma", "family", "penalty", "variance", "corrected"),
    )

    fit: PenalizedFit
    scores: Floats
    scorevar_model: Floats
    scorevar_sand: Floats
    scorevar_model_cons: Floats
    scorevar_sand_cons: Floats
    p_model: Floats
    p_sand: Floats
    p_model_cons: Floats
    p_sand_cons: Floats
    log_p_by_kind: dict[str, Floats]
    lambda_: float
    sigma: Sigma
    family: str
    corrected: bool
    tested: Ints
    penalty: str = "lasso"
    variance: str = "model"  # the one behind ``table``
    lambda2: float = 0.0
    chosen_by: str = ""
    cv: pd.DataFrame | None = None  # lambda, error and standard_error, if it was cross-validated
    as_on_cran: bool = False  # from `lassoscore`

    @property
    def reported(self) -> str:
        """The column of p-values that stars and plots go by: CRAN's, for `lassoscore`."""
        return "p_value" if self.as_on_cran else self._calibrated_if_held()

    @property
    def resvar(self) -> float:
        """The error variance in the model-based variances."""
        return float(self.sigma) ** 2

    def _advice(self, tests: dict[str, str]) -> list[str]:
        if self.as_on_cran:
            return [crans_advice(NULL_HYPOTHESIS)]
        lines = [advice(tests, NULL_HYPOTHESIS)]
        if "p_calibrated" in tests:
            intervals = ", and the intervals invert it" if "lower" in self.table else ""
            lines.append(
                "Calibrated allows for near copies of a column, and for skew. P-value is the "
                f"published one{intervals}."
            )
        return lines

    def _described(self, headings: dict[str, str]) -> Report:
        tests = {"p_sand": "P(sandwich)", **p_value_headings(self.table, self.reported)}
        more_columns = {"fmi": "FMI"} if "fmi" in self.table else {"df": "Df"}
        rows = shown(self.table, "variable", {**headings, **more_columns, **tests})
        line = f"Lambda: {self.lambda_:.5g}{self.chosen_by}"
        line += f"; lambda2: {self.lambda2:g}" if self.lambda2 else ""
        if self.penalty != "ridge":
            line += f"; {self.fit.df:,} of {len(self.scores):,} coefficients are nonzero"
        after = [line, f"Variance: {self.variance}{Clusters.of(self.data).describe()}"]
        if self.data.family.has_sigma and "sandwich" not in self.variance:
            after.append(self.sigma.describe())
        p_columns = [name for name in rows.columns if name.startswith(("P", "Calibrated"))]
        return Report(
            f"Penalized score test ({PENALTIES[self.penalty]}, {self.data.family.label})",
            rows,
            after=[*self._advice(tests), *after, *pooling_lines(self.data)],
            kinds={"Chisq": "statistic", **dict.fromkeys(p_columns, "p")},
            starred=[*tests.values()][-1],
        )

    def _report(self) -> Report:
        first = {"coefficient": "Coefficient", "score": "Score"}
        if "estimate" in self.table:
            first = interval_headings(self.level)
        return self._described({**first, "statistic": "Chisq"})

    def _summary(self) -> Report:
        headings = {"coefficient": "Coefficient", **interval_headings(self.level)}
        headings |= {"score": "Score", "statistic": "Chisq"}
        headings |= {"p_model_cons": "P(model.cons)", "p_sand_cons": "P(sand.cons)"}
        return self._described(headings)

    def plot(
        self,
        type: Literal["qq", "all", "intervals", "model", "sand", "model.cons", "sand.cons"]
        | None = None,
        cone: bool = True,
        log: bool = True,
        ax: plots.Axes | None = None,
        *,
        scale: Scale | None = None,
    ) -> plots.Axes:
        """Draw the intervals by name, or the p-values against the uniform distribution.

        An interval is red if the p-value that has the printed stars is at most 1 - `level`.

        Parameters
        ----------
        type : {"qq", "all", "intervals", "model", "sand", "model.cons", "sand.cons"}, optional
            "intervals" shows the 30 most significant effects. "qq" is a QQ plot of the reported
            p-values. CRAN's name for a variance gives that of its p-values, and "all" of the four.
            The default is "intervals"; but "qq" if there are none, for `lassoscore`, and if `cone`
            or `log` is False.
        cone : bool
            Whether a QQ plot has the pointwise 95% band of independent p-values.
        log : bool
            Whether a QQ plot shows -log10(p).
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        scale : {"standardized", "x"}, optional
            For the intervals. By default each effect is that of one standard deviation of its
            column, so that the rows can be compared. "x" gives the numbers of `table`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        if type is None:
            has_intervals = not self.as_on_cran and self._forest() is not None
            type = (
                "intervals" if has_intervals and flag("cone", cone) and flag("log", log) else "qq"
            )
        type = choice("type", type, ["qq", "all", *KINDS, "intervals"])
        if type == "intervals":
            return draw_forest(self._forest(), self.data, scale, ax)
        refuse_scale(scale)
        if type == "qq":
            return self._quantiles(cone, log, ax)
        ax = plots.axes(ax, plots.SQUARE)
        for kind, marker in zip(KINDS if type == "all" else [type], "o^sD", strict=False):
            style = {"label": kind, "marker": marker, "markerfacecolor": "none", "markersize": 5}
            plots.quantiles(self.log_p_by_kind[kind], cone, log, ax, **style)
        ax.legend(loc="upper left")
        return ax
