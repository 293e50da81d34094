"""The result of the covariance test."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.batch.multiplicity import p_value_headings
from pycovtest.data.design import Design
from pycovtest.data.options import choice
from pycovtest.data.sigma import Sigma
from pycovtest.methods.covariance.path import Entries
from pycovtest.methods.lambda_scale import scale_lines
from pycovtest.methods.paths import event_columns
from pycovtest.methods.sequence import PathTest, tested_names
from pycovtest.methods.steps import Steps
from pycovtest.methods.variance.checks import warn_of_variance
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.rubin import note_few_imputations
from pycovtest.methods.variance.scores import pooling_lines
from pycovtest.notes import Notes
from pycovtest.report import plots
from pycovtest.report.advice import advice, crans_advice
from pycovtest.report.base import LazyTable, result
from pycovtest.report.table import Report, Rows, shown_rows
from pycovtest.solvers.knots import ENTER

REMEDY = 'p_calibrated from covariance_test with variance="sandwich"'
NULL_HYPOTHESIS = "Null hypothesis at each step: every true signal is already in the model."


@result
class CovarianceTest(PathTest):
    """The covariance test, from `covariance_test` or `covTest`.

    `results`, `sigma` and `null_dist` are CRAN's fields, and belong to the published `p_value`.
    `table` also has `p_calibrated`, which is the one to report.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each entry or drop. Steps count from 1. For its columns, see Results in the
        manual.
    results : pandas.DataFrame
        CRAN's three columns, by variable. Predictors count from 1, and drops are negative.
    sigma : Sigma
        The error standard deviation. It is 1 outside least squares.
    null_dist : str
        The reference distribution of `p_value`: "Exp(1)", or an F distribution.
    family : str
        The name of the model, such as "gaussian" or "cox".
    corrected : bool
        Whether CRAN's known defects were mended.
    variance : str
        "model" or "sandwich": the variance behind `p_calibrated`.
    is_robust : bool
        Whether that is the sandwich.
    reported : str
        "p_calibrated"; but CRAN's "p_value", from `covTest`.
    steps : Steps
        The path's knots, with the column that moves at each, counting from 0.
    settings : mapping
        How the path was fitted, such as its `lambda2`.
    """

    FIELDS = ("results", "sigma", "null.dist", "family", "corrected", "variance")
    HAS_COVARIANCES = True

    table: pd.DataFrame = cast(Any, LazyTable())
    sigma: Sigma
    null_dist: str
    family: str
    corrected: bool
    variance: str  # behind p_calibrated
    steps: Steps
    settings: Mapping[str, Any]  # of the path

    @property
    def reported(self) -> str:
        """The column of p-values that stars, plots and selection go by: CRAN's, for `covTest`."""
        return "p_value" if self.settings["fitter"] else self._calibrated_if_held()

    @property
    def is_robust(self) -> bool:
        """Whether a sandwich variance was asked for, which only ``p_calibrated`` uses."""
        return self.variance == "sandwich"

    @cached_property
    def results(self) -> pd.DataFrame:
        """CRAN's three columns, by variable. Predictors count from 1, and drops are negative."""
        return self._crans_rows().frame()

    def _crans_rows(self) -> Rows:
        table = self._columns()
        columns = {
            "Predictor_Number": self.steps.kind * (self.steps.column + 1),
            "Drop_in_covariance": table["statistic"],
            "P-value": table["p_value"],
        }
        return Rows(table["variable"], columns)

    def _footer(self, tests: dict[str, str]) -> list[str]:
        sigma = [self.sigma.describe()] if self.data.family.has_sigma else []
        null = f"Null distribution: {self.null_dist}"
        if "p_calibrated" not in tests:
            if "p_calibrated" in self._columns():
                return [crans_advice(NULL_HYPOTHESIS), null, *sigma]
            return [advice(tests, NULL_HYPOTHESIS), null, *sigma]
        variance = "the model's variance"
        if self.is_robust:
            variance = f"the sandwich variance{Clusters.of(self.data).describe()}"
        published = "P-value is the published one" + self.is_robust * ", and has no sandwich"
        return [
            advice(tests, NULL_HYPOTHESIS),
            f"Calibrated: by {variance}. It is the chance of so large a score, given that the "
            "variable came first.",
            *sigma,
            f"{published}. {null}",
        ]

    def _described(self, rows: Rows, *more: str) -> Report:
        penalty = "elastic net" if self.settings["lambda2"] > 1e-5 else "lasso"
        table: Any = self._columns()
        tests = p_value_headings(table, self.reported)
        after = self._footer(tests)
        columns = {**rows.columns, **shown_rows(table, "variable", {"fmi": "FMI", **tests}).columns}
        return Report(
            f"Covariance test for the {penalty} ({self.data.family.label})",
            Rows(rows.labels, columns),
            after=[*after, *pooling_lines(self.data), *more],
            kinds={"Drop_in_covariance": "statistic", **dict.fromkeys(tests.values(), "p")},
            starred=[*tests.values()][-1],
        )

    def _report(self) -> Report:
        return self._described(self._crans_rows())

    def _scale_lines(self) -> list[str]:
        settings = self.settings
        if not settings["intercept"]:
            return []
        if not settings["normalize"]:
            return scale_lines(self.data, "raw")
        is_plain_lasso = self.data.family.has_sigma and not settings["lambda2"]
        is_like_lars = is_plain_lasso and settings["fitter"] in (None, "lars")
        return scale_lines(self.data, "length" if is_like_lars else "sd")

    def _summary(self) -> Report:
        fit = "R-squared" if self.data.family.has_sigma else "Dev.ratio"
        headings = {"step": "Step", "action": "Action", "lambda": "Lambda", "r_squared": fit}
        if (self.steps.kind == ENTER).all():
            del headings["action"]
        rows = shown_rows(
            self._columns(), "variable", {**headings, "statistic": "Drop_in_covariance"}
        )
        lines = self._scale_lines()
        if not self.data.family.has_sigma:
            lines.append("Exp(1) rests on simulation for this family; there is no proof.")
        return self._described(rows, *lines)

    def path_coefficients(self) -> tuple[Floats, list[str]]:
        """The standardized coefficients along the part of the path that was tested.

        Returns
        -------
        coef : numpy.ndarray
            A row for each knot that was tested and the next, and a column for each variable that
            entered.
        names : list of str
            The names of those columns.
        """
        path = self.steps.path
        names = self.data.names
        coef = path.coef[: int(self.steps.knot.max(initial=-1)) + 2]
        kept = (path.seen < len(names)) & coef.any(axis=0)
        if len(self.data.fixed):
            kept &= ~np.isin(path.seen, self.data.fixed)
        return coef[:, kept], [names[j] for j in path.seen[kept]]

    def plot(
        self, xvar: Literal["norm", "lambda", "step"] = "norm", ax: plots.Axes | None = None
    ) -> plots.Axes:
        """Draw the coefficient path, with the reported p-values of the first 15 entries.

        Parameters
        ----------
        xvar : {"norm", "lambda", "step"}
            The horizontal axis. Steps count from 1, at the first entry.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        (coef, labels) = self.path_coefficients()
        steps = self.steps
        path = steps.path
        points = len(coef)
        position, label = {
            "norm": (np.abs(coef).sum(axis=1), "L1 norm of the standardized coefficients"),
            "lambda": (path.lambdas[:points], "Lambda"),
            "step": (np.arange(1.0, points + 1), "Step"),
        }[(xvar := choice("xvar", xvar, ("norm", "lambda", "step")))]
        room = plots.room_for(labels)
        ax = plots.axes(ax, (7.5 + room, 5.5 + room))
        plots.coefficient_path(position, coef, labels, label, "", ax, falling=xvar == "lambda")
        entries = self.table[steps.kind == ENTER]
        places = position[steps.knot[steps.kind == ENTER]]
        plots.label_knots(
            ax, places, entries["variable"].tolist(), entries[self.reported].to_numpy()
        )
        what = plots.part(
            f"{plots.P_TITLES[self.reported]} at entry", plots.MAX_LABELS, len(places)
        )
        plots.caption(ax, f"Above: {what}, in red if at most 0.05")
        return ax


def covariance_result(
    entries: Entries,
    design: Design,
    corrected: bool,
    notes: Notes,
    variance: str = "model",
    **settings: Any,
) -> CovarianceTest:
    """The result of `covariance_test` or `covTest`."""
    warn_of_variance(entries.check, design, REMEDY, notes)
    sigma = entries.sigma
    steps = entries.steps
    table: Any = {
        "step": np.arange(1, len(steps.knot) + 1),
        **event_columns(steps.kind == ENTER, steps.column, design.names),
        "lambda": steps.path.lambdas[steps.knot],
        **entries.columns,
    }
    note_few_imputations(table, design, notes)
    null_dist = "Exp(1)" if sigma.df is None else f"F(2,{sigma.df:.10g})"
    return CovarianceTest(
        table=table,
        variables=tested_names(design),
        sigma=sigma,
        null_dist=null_dist if design.imputations == 1 else "F(2,df)",
        family=design.family.name,
        corrected=corrected,
        variance=variance,
        steps=steps,
        settings=settings,
        notes=tuple(notes),
        data=design,
    )
