"""What the penalties share: the scaled columns, sigma, and the way from scores to a result."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.batch.multiplicity import adjust_p
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError, listing
from pycovtest.methods.score.options import ScoreOptions
from pycovtest.methods.score.result import KINDS, PenalizedFit, ScoreTest
from pycovtest.methods.score.statistic import (
    ROWS,
    SCORE,
    Scores,
    chi_square_test,
)
from pycovtest.methods.sigma.estimators import EXACT_FIT, sigma_by, without_rounding
from pycovtest.notes import Notes
from pycovtest.r_names import python_name
from pycovtest.solvers.scaling import Columns, leave_out_collinear, standardize


@dataclass
class Analysis:
    """What a penalty's own code found for one outcome. Variances are for an error variance of 1."""

    lambda_: float
    coef: Floats
    residual: Floats
    table: Floats  # (5, p), as `score_table` gives it
    sigma: Sigma
    loss: float
    intercept: float
    variance_function: Floats
    chosen_by: str = ""
    cv: pd.DataFrame | None = None
    residual_df: float | None = None  # of a t test, where that is exact
    intervals: Floats | None = None  # (3, p)
    groups: list[tuple[float, int]] = field(default_factory=list)

    @property
    def scores(self) -> Scores:
        """The table, with its sigma."""
        return Scores(self.table, self.sigma, self.residual_df)


class ScorePlan(ABC):
    """The score test on one set of predictors."""

    def __init__(
        self, design: Design, notes: Notes, options: ScoreOptions, many: bool = False
    ) -> None:
        self.options, self.design, self.many = options, design, many
        self.columns = columns = self._scale(notes)
        self.shown = np.setdiff1d(np.arange(design.p), design.fixed)
        asked = self.shown if options.subset is None else options.subset
        self.tested = asked[columns.tested[asked]]

    @abstractmethod
    def _scale(self, notes: Notes) -> Columns:
        """The columns, with x'x = n."""

    @abstractmethod
    def analyse(self, design: Design, notes: Notes, n_jobs: int, verbose: bool | None) -> Analysis:
        """Fit and test one outcome."""

    def _independent_columns(self, notes: Notes, ones: bool = False) -> Columns:
        """For a penalty with no ridge, which cannot tell collinear columns apart."""
        design = self.design
        columns = standardize(design, "rms", notes, ones=ones)
        leave_out_collinear(design, columns, notes)
        if self.options.lambda_ == 0 and columns.usable[: design.p].sum() >= design.n - 1:
            raise InputError(
                f"lambda = 0 needs more rows than columns plus one, but x is {design.n:,} x "
                f'{design.p:,}. Use a positive lambda, or "cv".'
            )
        return columns

    def _warn_undefined(self, found: Analysis, notes: Notes) -> None:
        undefined = self.tested[np.isnan(found.table[ROWS[self.options.variance], self.tested])]
        if len(undefined):
            notes.warn(
                "undefined_test",
                f"The tests of {self.design.quote(undefined)} are NaN: the fit without the column "
                "spans it, or does not exist. Use a larger lambda.",
            )

    def sigma(
        self, design: Design, squares: float, nonzero: Any, notes: Notes, n_jobs: int
    ) -> Sigma:
        """The error standard deviation, given the fit's residual sum of squares and its size."""
        asked, n = self.options.sigma, design.n
        if not design.family.has_sigma:
            return Sigma(1.0)
        if isinstance(asked, Sigma):
            return asked
        df = n - nonzero - self.options.corrected
        if asked != "residual" or df < 1:
            method = "auto" if asked == "residual" else asked
            found = sigma_by(design, method, self.options.seed, n_jobs)
        else:
            squares = without_rounding(squares, n * design.y.var(), design.y.mean(), n)
            found = Sigma(np.sqrt(squares / df), "residual", df)
            if design.p >= n and 3 * df < n:
                notes.warn(
                    "saturated_fit",
                    f"The fit has {nonzero} nonzero coefficients for {n} rows, so its residuals "
                    "understate sigma and the p-values are too small. Use a larger lambda, or "
                    "give sigma (resvar in lassoscore), for example from estimate_sigma.",
                )
        if found == 0:
            notes.warn("exact_fit", EXACT_FIT)
        return found

    def tidy(self, found: Analysis) -> dict[str, Any]:
        """The columns of the result's table."""
        options, names, rows = self.options, self.design.names, self.shown
        if options.groups is not None:
            form, df = np.array(found.groups).T
            scale = 1.0 if "sandwich" in options.variance else found.sigma**2
            statistic, log_p = chi_square_test(form, scale, np.maximum(df, 1), found.residual_df)
            return {
                "variable": np.array([*options.groups], dtype=object),
                "df": df.astype(np.int64),
                "statistic": statistic,
                "p_value": np.exp(log_p),
                "log_p": log_p,
                "selected": np.array([found.coef[c].any() for c in options.groups.values()]),
            }
        score = found.table[SCORE, rows]
        statistic, log_p = (values[rows] for values in found.scores.test(options.variance))
        columns = {
            "variable": np.array(names, dtype=object)[rows],
            "coefficient": (found.coef / self.columns.scale)[rows],
            "score": -score if options.r_table else score,
            "statistic": statistic,
            "p_value": np.exp(log_p),
            "log_p": log_p,
            "selected": found.coef[rows] != 0,
        }
        if found.intervals is not None:
            columns |= dict(
                zip(("estimate", "lower", "upper"), found.intervals[:, rows], strict=True)
            )
        return columns

    def run(self, design: Design, notes: Notes, n_jobs: int, verbose: bool | None) -> ScoreTest:
        """The whole result for one outcome."""
        options, found = self.options, self.analyse(design, notes, n_jobs, verbose)
        scores, columns = found.scores, self.tidy(found)
        logs = {kind: scores.test(name)[1] for kind, name in KINDS.items()}
        by_kind: dict[str, Any] = {}
        for kind, name in KINDS.items():
            by_kind[python_name(f"scorevar.{kind}")] = scores.variance(name)
            by_kind[python_name(f"p.{kind}")] = np.exp(logs[kind])
        if options.r_table:
            columns |= {
                k: by_kind[k][self.shown] for k in ("p_sand", "p_model_cons", "p_sand_cons")
            }
        if options.p_adjust:
            columns["p_adjusted"] = adjust_p(columns["p_value"], options.p_adjust)
        if options.groups is not None and np.isnan(columns["statistic"]).any() and found.sigma:
            undefined = columns["variable"][np.isnan(columns["statistic"])]
            notes.warn(
                "undefined_test",
                f"The tests of {listing(undefined)} are NaN: the rest of the fit spans them.",
            )
        if options.subset is not None and len(options.subset) < len(self.shown):
            notes.add("subset", "Columns outside subset are in the fit, but are not tested.")
        null_loss = design.likelihood().at(np.zeros(design.n)).loss
        fit = PenalizedFit(
            a0=found.intercept,
            beta=found.coef,
            lambda_=found.lambda_,
            dev_ratio=1 - found.loss / null_loss,
            nulldev=2 * null_loss,
            r=-found.residual,
            v=found.variance_function,
        )
        return ScoreTest(
            table=pd.DataFrame(columns),
            level=options.level if found.intervals is not None else None,
            fit=fit,
            scores=-found.table[SCORE],
            log_p_by_kind=logs,
            lambda_=found.lambda_,
            sigma=found.sigma,
            family=design.family.name,
            corrected=options.corrected,
            tested=self.tested,
            penalty=options.penalty,
            variance=options.variance.replace("_", " "),
            lambda2=options.lambda2,
            chosen_by=found.chosen_by,
            cv=found.cv,
            notes=tuple(notes),
            data=design,
            **by_kind,
        )
