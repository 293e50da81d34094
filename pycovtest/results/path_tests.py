"""Results of tests along a path: a row for each step."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.errors import InputError
from pycovtest.inference.covariance import Steps
from pycovtest.inference.sigma import Sigma
from pycovtest.inference.stopping import RULES
from pycovtest.inputs.design import Design
from pycovtest.inputs.options import choice
from pycovtest.paths.kernels import ENTER
from pycovtest.results import plots
from pycovtest.results.base import Result, result
from pycovtest.results.report import Report, shown

MODELS = {"gaussian": "least squares", "binomial": "logistic", "poisson": "Poisson", "cox": "Cox"}
ONE_SIDED = (
    "P-values are one-sided, in the selected sign, and intervals are two-sided. So an interval on "
    "the other side of 0 goes with a p-value near 1."
)


def step_table(steps: Steps, design: Design, log_p: Floats, **more: Any) -> pd.DataFrame:
    """The tidy table of a path test."""
    return pd.DataFrame(
        {
            "step": np.arange(1, len(steps.knot) + 1),
            "action": np.where(steps.kind == ENTER, "enter", "drop").astype(object),
            "variable": np.array([design.names[j] for j in steps.column], dtype=object),
            "lambda": steps.path.lambdas[steps.knot],
            "statistic": steps.statistic,
            "p_value": np.exp(log_p),
            "log_p": log_p,
            **more,
        }
    )


def tested_names(design: Design) -> tuple[str, ...]:
    """The columns that are not adjusted for."""
    fixed = set(design.fixed.tolist())
    return tuple(n for j, n in enumerate(design.names) if j not in fixed) if fixed else design.names


def _active_after(table: pd.DataFrame, rows: int) -> list[str]:
    active: dict[str, None] = {}
    for action, name in table[["action", "variable"]].head(rows).to_numpy():
        if action == "enter":
            active[name] = None
        else:
            del active[name]
    return list(active)


def select_rows(table: pd.DataFrame, rules: tuple[str, ...], rule: str, alpha: float) -> list[str]:
    """`PathTest.select`, for a table to which only ``rules`` apply."""
    if not rules:
        raise InputError('These tests are not a sequence. Use method="lar" to choose a model.')
    rule = choice("rule", rule, [*RULES])
    if rule not in rules:
        raise InputError(f"{rule} needs covariance statistics. Use {' or '.join(rules)}.")
    values = table["statistic" if rule == "tail_stop" else "p_value"].to_numpy()
    undefined = np.isnan(values) & (table["action"] == "enter").to_numpy()
    if undefined[:1].any():
        raise InputError("The first test is not defined, so no rule applies. See the notes.")
    if undefined.any():
        values = values[: undefined.argmax()]
    return _active_after(table, RULES[rule](values, alpha))


@result
class PathTest(Result):
    """Tests in the order of a path."""

    HAS_COVARIANCES: ClassVar[bool] = False

    table: pd.DataFrame
    variables: tuple[str, ...]  # all that could enter

    @property
    def rules(self) -> tuple[str, ...]:
        """The stopping rules that apply."""
        return tuple(rule for rule in RULES if rule != "tail_stop" or self.HAS_COVARIANCES)

    def by_variable(self) -> pd.DataFrame:
        """A row for each variable, in column order, with the test at its first entry.

        ``entries`` counts how often it entered, and ``active`` says if it is in the last model.
        A variable that never entered has NaN.
        """
        entered = self.table[self.table["action"] == "enter"]
        first = entered.drop_duplicates("variable").set_index("variable").drop(columns="action")
        frame = first.reindex(pd.Index(self.variables or first.index)).rename_axis(None)
        frame.insert(0, "variable", frame.index)
        frame["step"] = frame["step"].astype("Int64")
        frame["entries"] = entered["variable"].value_counts().reindex(frame.index, fill_value=0)
        frame["active"] = frame.index.isin(_active_after(self.table, len(self.table)))
        return frame

    def select(self, rule: str = "forward_stop", alpha: float = 0.1) -> list[str]:
        """The variables that a stopping rule chooses, in order of entry.

        ``rule`` is "forward_stop", "strong_stop", "tail_stop", or "first_above" (stop at the first
        p-value above alpha). The rule sees the entries only, and a re-entry is a test of its own.
        The answer is the model just after the last entry that it accepts, so a variable dropped
        before then is left out. An entry whose test is undefined ends the sequence.
        """
        return select_rows(self.table, self.rules, rule, alpha)

    def _rows(self, headings: Mapping[str, str]) -> pd.DataFrame:
        """The printed columns. Actions show only if there is a drop."""
        drops = (self.table["action"] == "drop").any()
        return shown(
            self.table, "variable", {k: v for k, v in headings.items() if k != "action" or drops}
        )


@result
class CovarianceTest(PathTest):
    """The covariance test, from `covTest` or `covariance_test`.

    ``results`` is CRAN's table, ``sigma`` the error standard deviation (1 outside least squares),
    and ``null_dist`` the reference distribution.
    """

    FIELDS = ("results", "sigma", "null.dist", "family", "corrected")
    HAS_COVARIANCES = True

    sigma: Sigma
    null_dist: str
    family: str
    corrected: bool
    steps: Steps
    settings: Mapping[str, Any]  # of the path

    @cached_property
    def results(self) -> pd.DataFrame:
        """CRAN's three columns, by variable. Predictors count from 1, and drops are negative."""
        columns = {
            "Predictor_Number": self.steps.kind * (self.steps.column + 1),
            "Drop_in_covariance": self.table["statistic"].to_numpy(),
            "P-value": self.table["p_value"].to_numpy(),
        }
        return pd.DataFrame(columns, index=self.table["variable"].to_numpy())

    def _described(self, rows: pd.DataFrame, *more: str) -> Report:
        penalty = "elastic net" if self.settings["lambda2"] > 1e-5 else "lasso"
        after = [f"Null distribution: {self.null_dist}"]
        if self.family == "gaussian":
            after.append(self.sigma.describe())
        return Report(
            f"Covariance test for the {penalty} ({MODELS[self.family]})",
            rows,
            after=[*after, *more],
            kinds={"Drop_in_covariance": "statistic", "P-value": "p"},
            starred="P-value",
        )

    def _report(self) -> Report:
        return self._described(self.results)

    def _summary(self) -> Report:
        fit = "R-squared" if self.family == "gaussian" else "Dev.ratio"
        headings = {"step": "Step", "action": "Action", "lambda": "Lambda", "r_squared": fit}
        rows = self._rows({**headings, "statistic": "Drop_in_covariance", "p_value": "P-value"})
        lines = ["Null hypothesis at each step: every true signal is already in the model."]
        if self.family != "gaussian":
            lines.append("Exp(1) rests on simulation for this family; there is no proof.")
        return self._described(rows, *lines)

    def path_coefficients(self) -> tuple[Floats, list[str]]:
        """The standardized coefficients at each knot that was tested and the next; their names."""
        assert self.data is not None
        path, names = self.steps.path, self.data.names
        coef = path.coef[: int(self.steps.knot.max(initial=-1)) + 2]
        kept = (path.seen < len(names)) & ~np.isin(path.seen, self.data.fixed) & coef.any(axis=0)
        return coef[:, kept], [names[j] for j in path.seen[kept]]

    def plot(self, xvar: str = "norm", ax: plots.Axes = None) -> plots.Axes:
        """The coefficient path, with each entry's p-value. ``xvar``: "norm", "lambda", "step"."""
        (coef, labels), steps = self.path_coefficients(), self.steps
        path, points = steps.path, len(coef)
        position, label = {
            "norm": (np.abs(coef).sum(axis=1), "L1 norm of the standardized coefficients"),
            "lambda": (path.lambdas[:points], "Lambda"),
            "step": (np.arange(1.0, points + 1), "Step"),
        }[(xvar := choice("xvar", xvar, ("norm", "lambda", "step")))]
        ax = plots.axes(ax, (7.5, 5.5))
        plots.coefficient_path(position, coef, labels, label, "", ax, falling=xvar == "lambda")
        entries = self.table[steps.kind == ENTER]
        places = position[steps.knot[steps.kind == ENTER]]
        plots.label_knots(ax, places, entries["variable"].tolist(), entries["p_value"].to_numpy())
        return ax


def covariance_result(
    steps: Steps, design: Design, sigma: Sigma, corrected: bool, notes: list[str], **settings: Any
) -> CovarianceTest:
    """Assemble the result of either door."""
    return CovarianceTest(
        table=step_table(steps, design, steps.log_p, r_squared=steps.r_squared),
        variables=tested_names(design),
        sigma=sigma,
        null_dist=steps.null_dist,
        family=design.family,
        corrected=corrected,
        steps=steps,
        settings=settings,
        notes=tuple(notes),
        data=design,
    )


@result
class SelectiveTest(PathTest):
    """Exact tests and intervals that condition on the selection, from `selective_test`."""

    FIELDS = ("method", "sigma", "level", "lambda")

    method: str
    sigma: Sigma
    level: float
    lambda_: float | None = None

    @property
    def rules(self) -> tuple[str, ...]:
        """The stopping rules that apply. The tests of one lasso fit are in no order."""
        return () if self.method == "lasso" else super().rules

    def _described(self, headings: dict[str, str], *more: str) -> Report:
        what = {"lar": "least angle regression", "stepwise": "forward stepwise"}
        what["lasso"] = f"the lasso at lambda = {self.lambda_ or 0:.5g}"
        tests = {"p_naive": "Naive", "p_spacing": "Spacing", **headings, "p_value": "P-value"}
        ends = {"lower": f"{50 - 50 * self.level:g} %", "upper": f"{50 + 50 * self.level:g} %"}
        return Report(
            f"Selective tests for {what[self.method]}",
            self._rows({"estimate": "Estimate", **ends, "statistic": "z", **tests}),
            after=[self.sigma.describe(), ONE_SIDED, *more],
            kinds={"z": "statistic", **dict.fromkeys(tests.values(), "p")},
            starred="P-value",
        )

    def _report(self) -> Report:
        return self._described({})

    def _summary(self) -> Report:
        model = "selected variables" if self.method == "lasso" else "variables entered so far"
        return self._described(
            {"p_spacing_modified": "Mod.spacing", "p_covariance": "Covariance"},
            f"Null hypothesis: the coefficient is 0 in the least-squares model of the {model}.",
        )

    def plot(self, ax: plots.Axes = None) -> plots.Axes:
        """The estimates, with their selection intervals."""
        rows = self.table.head(40)
        estimate, lower, upper = rows[["estimate", "lower", "upper"]].to_numpy().T
        title = plots.part(f"{100 * self.level:g}% selection intervals", 40, len(self.table))
        return plots.intervals(rows["variable"].tolist(), estimate, lower, upper, title, ax)


@result
class KendallTest(PathTest):
    """Kendall's significance test with permutation p-values, from `kest`."""

    FIELDS = ("path", "variant", "permutations", "seed")

    path: str
    variant: str
    permutations: int
    seed: int

    def _report(self, *more: str) -> Report:
        headings = {"step": "Step", "action": "Action", "statistic": "Statistic"}
        least = f"the least possible p-value is {1 / (self.permutations + 1):.2g}"
        return Report(
            f"Kendall's significance test on the {self.path} path",
            self._rows({**headings, "p_value": "P-value"}),
            after=[f"{self.permutations:,} permutations, seed {self.seed}; {least}.", *more],
            kinds={"P-value": "p"},
            starred="P-value",
        )

    def _summary(self) -> Report:
        return self._report(
            "Null hypothesis at each step: the errors of a robust fit on the variables already "
            "in the model are independent of x."
        )

    def plot(self, ax: plots.Axes = None) -> plots.Axes:
        """The p-value at each step."""
        series = {"Permutation": self.table["log_p"].to_numpy()}
        return plots.step_p_values(self.table["variable"].tolist(), series, "Kendall's test", ax)


@result
class GraphTest(PathTest):
    """The covariance test along the graphical lasso path, from `graph_test`."""

    FIELDS = ("n", "nodes")
    HAS_COVARIANCES = True

    n: int
    nodes: tuple[str, ...]

    def _report(self, *more: str) -> Report:
        headings = {"step": "Step", "lambda": "Lambda", "statistic": "Statistic"}
        return Report(
            "Covariance test along the graphical lasso path",
            self._rows({**headings, "p_value_k": "P(Exp(1/k))", "p_value": "P-value"}),
            after=[
                "P-value is against Exp(1). Exp(1/k) holds only if no edge at all is real.",
                *more,
            ],
            kinds={"Statistic": "statistic", "P-value": "p", "P(Exp(1/k))": "p"},
            starred="P-value",
        )

    def _summary(self) -> Report:
        return self._report("Null hypothesis at each step: the components so far are independent.")

    def plot(self, ax: plots.Axes = None, steps: int = 30) -> plots.Axes:
        """The p-values of the first ``steps`` edges."""
        rows = self.table.head(steps)
        log_p = rows["log_p"].to_numpy()
        series = {"Exp(1)": log_p, "Exp(1/k)": log_p * rows["step"].to_numpy()}
        title = plots.part("Edges in order of entry", len(rows), len(self.table))
        return plots.step_p_values(rows["variable"].tolist(), series, title, ax)
