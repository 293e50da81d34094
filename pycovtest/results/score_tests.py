"""Results of tests with a row for each column: the penalized score test and its peers."""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.inference.sigma import Sigma
from pycovtest.inference.tails import log_chi2_tail
from pycovtest.inputs.options import choice
from pycovtest.results import plots
from pycovtest.results.base import Fields, Result, result
from pycovtest.results.path_tests import MODELS
from pycovtest.results.report import Report, shown

KINDS = ("model", "sand", "model.cons", "sand.cons")
NULL_HYPOTHESIS = (
    "Null hypothesis: no association with the residual of the penalized fit of the other "
    "variables. It depends on lambda, and is not that the regression coefficient is 0."
)
PENALTIES = {"lasso": "lasso", "ridge": "ridge", "elastic_net": "elastic net", "scad": "SCAD"}


def interval_headings(level: float | None) -> dict[str, str]:
    """R's headings for an estimate and the ends of its interval."""
    if level is None:
        return {}
    return {
        "estimate": "Estimate",
        "lower": f"{50 - 50 * level:g} %",
        "upper": f"{50 + 50 * level:g} %",
    }


@result
class PenalizedFit(Fields):
    """The fit on all columns, with glmnet's fields. ``beta`` is on the standardized scale."""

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
class ColumnTest(Result):
    """Tests with a row for each column of x."""

    table: pd.DataFrame
    level: float | None = None

    def by_variable(self) -> pd.DataFrame:
        """``table``, indexed by variable."""
        return self.table.set_axis(pd.Index(self.table["variable"]).rename(None))

    def _forest(self, ax: plots.Axes) -> plots.Axes:
        """The intervals of the 30 smallest p-values."""
        rows = self.table.loc[self.table["log_p"].nsmallest(30).index.sort_values()]
        estimate, lower, upper = (rows[name].to_numpy() for name in ("estimate", "lower", "upper"))
        title = f"{100 * (self.level or 0):g}% intervals"
        title = plots.part(title, len(rows), len(self.table), "most significant")
        return plots.intervals(rows["variable"].tolist(), estimate, lower, upper, title, ax)


@result
class ScoreTest(ColumnTest):
    """The penalized score test, from `lassoscore` or `score_test`.

    CRAN's fields have a value for each column of x, NaN where it was not tested. ``scores`` has
    CRAN's sign, that of mu - y.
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

    @property
    def resvar(self) -> float:
        """The error variance in the model-based variances."""
        return float(self.sigma) ** 2

    def _described(self, headings: dict[str, str], *more: str) -> Report:
        tests = {"p_sand": "P(sandwich)", "p_adjusted": "P(adjusted)", "p_value": "P-value"}
        rows = shown(self.table, "variable", {**headings, "df": "Df", **tests})
        line = f"Lambda: {self.lambda_:.5g}{self.chosen_by}"
        line += f"; lambda2: {self.lambda2:g}" if self.lambda2 else ""
        if self.penalty != "ridge":
            line += f"; {self.fit.df:,} of {len(self.scores):,} coefficients are nonzero"
        after = [line, f"Variance: {self.variance}"]
        if self.family == "gaussian" and "sandwich" not in self.variance:
            after.append(self.sigma.describe())
        p_columns = [name for name in rows.columns if name.startswith("P")]
        return Report(
            f"Penalized score test ({PENALTIES[self.penalty]}, {MODELS[self.family]})",
            rows,
            after=[*after, *more],
            kinds={"Chisq": "statistic", **dict.fromkeys(p_columns, "p")},
            starred="P(adjusted)" if "p_adjusted" in self.table else "P-value",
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
        return self._described(headings, NULL_HYPOTHESIS)

    def plot(
        self, type: str = "qq", cone: bool = True, log: bool = True, ax: plots.Axes = None
    ) -> plots.Axes:
        """A QQ plot of ``table`` ("qq"), of one of CRAN's four kinds or "all", or "intervals"."""
        types = ["qq", "all", *KINDS, *(["intervals"] if "estimate" in self.table else [])]
        type = choice("type", type, types)
        if type == "intervals":
            return self._forest(ax)
        if type == "qq":
            return plots.quantiles(self.table["log_p"].to_numpy(), cone, log, ax)
        for kind in KINDS if type == "all" else [type]:
            log_p = log_chi2_tail(self.scores**2 / self[f"scorevar.{kind}"])
            ax = plots.quantiles(log_p, cone, log, ax, label=kind)
        ax.legend(frameon=False)
        return ax


@result
class ScorePath(Result):
    """Score tests over a grid, from `score_path`: a row for each lambda and column."""

    FIELDS = ("lambda", "sigma", "family", "variance")

    table: pd.DataFrame
    lambda_: Floats
    sigma: Sigma
    family: str
    variance: str
    log_boundary: Floats

    @property
    def boundary(self) -> Floats:
        """The conservative p-value below which the lasso selects. NaN outside least squares."""
        return np.exp(self.log_boundary)

    def wide(self, column: str = "p_value") -> pd.DataFrame:
        """One column of ``table``, with a row for each lambda and a column for each variable."""
        values = self.table[column].to_numpy().reshape(len(self.lambda_), -1)
        names = self.table["variable"].iloc[: values.shape[1]].to_numpy()
        return pd.DataFrame(values, pd.Index(self.lambda_, name="lambda"), names)

    def _report(self, *more: str) -> Report:
        rows = np.unique(np.linspace(0, len(self.lambda_) - 1, 6).round().astype(int))
        table = self.wide().iloc[rows].T
        table.columns = pd.Index([f"{value:.6g}" for value in table.columns])
        after = [f"Variance: {self.variance}"]
        after += [self.sigma.describe()] if self.family == "gaussian" else []
        return Report(
            f"Penalized score tests along the lasso path ({MODELS[self.family]})",
            table,
            before=[f"P-values at {len(rows)} of {len(self.lambda_)} values of lambda:"],
            after=[*after, *more],
            kinds=dict.fromkeys(table.columns, "p"),
        )

    def _summary(self) -> Report:
        return self._report(NULL_HYPOTHESIS)

    def plot(self, variance: str | None = None, ax: plots.Axes = None) -> plots.Axes:
        """P-values against lambda, solid where the variable is selected.

        ``variance="conservative"`` adds the lasso's decision boundary, which a line crosses
        exactly where its variable enters.
        """
        variance = choice("variance", variance or self.variance, [self.variance, "conservative"])
        ax, order = plots.axes(ax), np.argsort(self.lambda_)
        column = "log_p" if variance == self.variance else "log_p_conservative"
        heights, x = -self.wide(column).iloc[order] / np.log(10), self.lambda_[order]
        selected = self.wide("selected").iloc[order]
        # In column order, so that a variable keeps its colour whichever the variance.
        strongest = heights.max().nlargest(plots.MAX_LABELS).index
        named = heights.columns[heights.columns.isin(strongest)]
        if len(named) < heights.shape[1]:
            ax.plot(x, heights.drop(columns=named).to_numpy()[:, :2000], color="0.8", linewidth=0.5)
        lines: list[Any] = []
        for name, color in zip(named, plots.LINE_COLORS, strict=False):
            height = heights[name].to_numpy()
            lines += ax.plot(x, height, color=color, linestyle=":", linewidth=1.1)
            ax.plot(x, np.where(selected[name], height, np.nan), color=color, linewidth=1.6)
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


@result
class DebiasedTest(ColumnTest):
    """The debiased lasso, from `debiased_test`. ``nodewise`` can be passed to another call."""

    FIELDS = ("lambda", "sigma", "level")

    lambda_: float
    sigma: Sigma
    nodewise: Any

    def _report(self, *more: str) -> Report:
        headings = {**interval_headings(self.level), "std_error": "Std. Error", "statistic": "z"}
        tests = {"p_adjusted": "P(adjusted)", "p_value": "P-value"}
        levels = f"Lambda: {self.lambda_:.5g}; nodewise lambda: {self.nodewise.level:.5g}"
        return Report(
            "Debiased lasso (low-dimensional projection estimator)",
            shown(self.table, "variable", headings | tests),
            after=[levels, self.sigma.describe(), *more],
            kinds={"z": "statistic", **dict.fromkeys(tests.values(), "p")},
            starred="P(adjusted)" if "p_adjusted" in self.table else "P-value",
        )

    def _summary(self) -> Report:
        return self._report("Null hypothesis: the coefficient is 0 in the model of all variables.")

    def plot(self, ax: plots.Axes = None) -> plots.Axes:
        """The estimates, with their intervals."""
        return self._forest(ax)


@result
class Comparison(ColumnTest):
    """P-values of several tests side by side, from `compare`. ``tests`` holds the full results."""

    FIELDS = ("lambda",)

    lambda_: float
    tests: dict[str, Result]
    logs: dict[str, Floats]

    def _report(self, *more: str) -> Report:
        methods = {name: name.capitalize() for name in self.logs}
        return Report(
            "P-values of five tests, in order of entry to the lasso path",
            shown(self.table, "variable", {"step": "Step", **methods}),
            after=[f"Score test at lambda = {self.lambda_:.5g}.", *more],
            kinds=dict.fromkeys(methods.values(), "p"),
        )

    def _summary(self) -> Report:
        return self._report(
            "The null hypotheses differ. Covariance: every signal has already entered. Debiased "
            "and multiple: the coefficient in the full model is 0. Simple: no marginal "
            "association. Score: between those two, as lambda grows."
        )

    def plot(self, ax: plots.Axes = None) -> plots.Axes:
        """The p-values of the first 30 variables."""
        series = {name.capitalize(): values[:30] for name, values in self.logs.items()}
        title = plots.part("P-values by test", 30, len(self.table))
        return plots.step_p_values(self.table["variable"].tolist()[:30], series, title, ax)
