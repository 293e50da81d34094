"""The result of the covariance test."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data.design import Design
from pycovtest.data.options import choice
from pycovtest.data.sigma import Sigma
from pycovtest.methods.covariance.statistic import covariance_columns
from pycovtest.methods.sequence import PathTest, step_table, tested_names
from pycovtest.methods.steps import Steps
from pycovtest.notes import Notes
from pycovtest.report import plots
from pycovtest.report.base import result
from pycovtest.report.table import Report
from pycovtest.solvers.knots import ENTER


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
        if self.data.family.has_sigma:
            after.append(self.sigma.describe())
        return Report(
            f"Covariance test for the {penalty} ({self.data.family.label})",
            rows,
            after=[*after, *more],
            kinds={"Drop_in_covariance": "statistic", "P-value": "p", "P(adjusted)": "p"},
            starred="P(adjusted)" if "P(adjusted)" in rows else "P-value",
        )

    def _report(self) -> Report:
        if "p_adjusted" not in self.table:
            return self._described(self.results)
        adjusted = {"P(adjusted)": self.table["p_adjusted"].to_numpy()}
        return self._described(self.results.assign(**adjusted))

    def _summary(self) -> Report:
        fit = "R-squared" if self.data.family.has_sigma else "Dev.ratio"
        headings = {"step": "Step", "action": "Action", "lambda": "Lambda", "r_squared": fit}
        tests = {"p_value": "P-value", "p_adjusted": "P(adjusted)"}
        rows = self._rows({**headings, "statistic": "Drop_in_covariance", **tests})
        lines = ["Null hypothesis at each step: every true signal is already in the model."]
        if not self.data.family.has_sigma:
            lines.append("Exp(1) rests on simulation for this family; there is no proof.")
        return self._described(rows, *lines)

    def path_coefficients(self) -> tuple[Floats, list[str]]:
        """The standardized coefficients at each knot that was tested and the next; their names."""
        path, names = self.steps.path, self.data.names
        coef = path.coef[: int(self.steps.knot.max(initial=-1)) + 2]
        kept = (path.seen < len(names)) & ~np.isin(path.seen, self.data.fixed) & coef.any(axis=0)
        return coef[:, kept], [names[j] for j in path.seen[kept]]

    def plot(
        self, xvar: Literal["norm", "lambda", "step"] = "norm", ax: plots.Axes | None = None
    ) -> plots.Axes:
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
    steps: Steps, design: Design, sigma: Sigma, corrected: bool, notes: Notes, **settings: Any
) -> CovarianceTest:
    """The result of `covariance_test` or `covTest`."""
    return CovarianceTest(
        table=step_table(
            steps,
            design,
            **covariance_columns(steps.statistic, sigma.df),
            r_squared=steps.r_squared,
        ),
        variables=tested_names(design),
        sigma=sigma,
        null_dist="Exp(1)" if sigma.df is None else f"F(2,{sigma.df:.10g})",
        family=design.family.name,
        corrected=corrected,
        steps=steps,
        settings=settings,
        notes=tuple(notes),
        data=design,
    )
