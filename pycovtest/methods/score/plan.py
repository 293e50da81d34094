"""What the penalties share: the scaled columns, sigma, and the way from scores to a result."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.batch.multiplicity import adjusted_columns
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError, listing
from pycovtest.methods.score.options import ScoreOptions
from pycovtest.methods.score.result import KINDS, PenalizedFit, ScoreTest
from pycovtest.methods.score.table import (
    CALIBRATED,
    DF,
    NOT_NORMAL,
    ROWS,
    SCORE,
    Scores,
)
from pycovtest.methods.sigma.estimators import (
    EXACT_FIT,
    FEW_DF,
    is_enough,
    sigma_by,
    without_rounding,
)
from pycovtest.methods.variance.checks import Check, warn_of_variance
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.scores import VarianceSource
from pycovtest.methods.variance.signals import Signals
from pycovtest.methods.variance.skew import resampled_columns, resampled_group
from pycovtest.notes import Notes, with_code
from pycovtest.r_names import python_name
from pycovtest.report.frames import frame_of
from pycovtest.solvers.scaling import (
    Columns,
    leave_out_adjusted_for,
    leave_out_collinear,
    standardize,
)

# A dispersion about the penalized fit that is worth a note.
LEFT_OVER = 1.5


@dataclass
class Analysis:
    """What a penalty's own code found for one outcome. Variances are for an error variance of 1."""

    lambda_: float
    coef: Floats
    residual: Floats
    table: Floats  # as `score_table` gives it
    sigma: Sigma
    loss: float
    intercept: float
    variance_function: Floats
    chosen_by: str = ""
    cv: pd.DataFrame | None = None
    residual_df: float | None = None  # of a t test, where that is exact
    intervals: Floats | None = None  # (3, p)
    group_table: Floats | None = None  # a column for each group, as `group_table` gives it
    ranks: Ints | None = None  # of the groups
    dispersion: float = 1.0  # which the calibration allows for
    check: Check = field(default_factory=Check)

    def set_groups(self, found: Sequence[tuple[Floats, int]]) -> None:
        """Keep each group's column and rank."""
        self.group_table = np.column_stack([column for column, _ in found])
        self.ranks = np.array([rank for _, rank in found], dtype=np.int64)


def explain_intervals(columns: dict[str, Any], level: float | None, notes: Notes) -> None:
    """Say where an interval is missing, or disagrees with the p-value to report."""
    if "lower" not in columns or level is None:
        return
    names = columns["variable"]
    is_missing = np.isnan(columns["lower"])
    has_test = ~np.isnan(columns["p_calibrated"])
    excludes_zero = (columns["lower"] > 0) | (columns["upper"] < 0)
    is_significant = columns["p_calibrated"] < 1 - level
    if (short := excludes_zero & has_test & ~is_significant).any():
        notes.add(
            "short_intervals",
            f"The intervals of {listing(names[short])} exclude 0, but may be too short: they "
            "invert the published test, and p_calibrated is not significant.",
        )
    if (long := ~excludes_zero & ~is_missing & is_significant).any():
        notes.add(
            "long_intervals",
            f"The intervals of {listing(names[long])} hold 0, though p_calibrated is "
            "significant: they invert the published test.",
        )
    if (lost := is_missing & has_test).any() and not with_code(notes, "intervals_limited"):
        notes.add(
            "undefined_estimate",
            f"The estimate or interval of {listing(names[lost])} is NaN: without its penalty "
            "the column separates the outcome, or the rest of the fit spans it. The p-value "
            "does not need that fit.",
        )


class ScorePlan(ABC):
    """The score test on one set of predictors."""

    def __init__(
        self, design: Design, notes: Notes, options: ScoreOptions, many: bool = False
    ) -> None:
        self.options = options
        self.design = design
        self.many = many
        self.columns = columns = self._scale(notes)
        self.clusters = Clusters.of(design)
        self.shown = np.setdiff1d(np.arange(design.p), design.fixed)
        asked = self.shown if options.subset is None else options.subset
        self.tested = asked[columns.tested[asked]]

    @property
    def remedy(self) -> str:
        """What holds where the model's variance does not."""
        lasso = "" if self.options.penalty in ("lasso", "elastic_net") else 'penalty="lasso" and '
        return f'p_calibrated from score_test with {lasso}variance="sandwich"'

    @abstractmethod
    def _scale(self, notes: Notes) -> Columns:
        """The columns, with x'x = n."""

    @abstractmethod
    def _analyse(
        self,
        signals: Signals,
        variance: VarianceSource,
        notes: Notes,
        n_jobs: int,
        verbose: bool | None,
    ) -> Analysis:
        """Fit and test one outcome, as this penalty does."""

    def analyse(self, design: Design, notes: Notes, n_jobs: int, verbose: bool | None) -> Analysis:
        """Fit and test one outcome, calibrate its tests, and check their assumptions."""
        options = self.options
        signals = Signals(design, self.columns, is_sandwich="sandwich" in options.variance)
        variance = VarianceSource.of(signals)
        found = self._analyse(signals, variance, notes, n_jobs, verbose)
        if design.family.has_sigma and not isinstance(options.sigma, Sigma):
            self._flag_exact_fit(found, signals, notes)
        table = found.table
        tested = self.tested
        if found.group_table is None:
            variance.note_few_df(design, tested, table[DF, tested], notes)
        if variance.is_sandwich or not found.sigma:
            return found
        if design.family.has_sigma and options.groups is None:
            squared = table[CALIBRATED, tested]
            table[NOT_NORMAL, tested] = resampled_columns(signals, tested, squared)
        elif design.family.has_sigma:
            assert options.groups is not None and found.group_table is not None
            for column, members in zip(found.group_table.T, options.groups.values(), strict=True):
                column[NOT_NORMAL] = resampled_group(signals, members, column[CALIBRATED])
        log_p = self.scores(found).test(options.variance)[1]
        found.check = variance.check(signals, tested, log_p[tested])
        return found

    def _flag_exact_fit(self, found: Analysis, signals: Signals, notes: Notes) -> None:
        """The penalty leaves a residual even where y has no error, and that is no sigma."""
        if not found.sigma or not signals.is_exact(2 * found.loss):
            return
        if self.options.r_table:
            found.table[CALIBRATED] = np.nan
            notes.warn(
                "exact_fit",
                "y is fitted without error, so CRAN's p-values reflect only the penalty, and "
                "p_calibrated is NaN. Check that no column is a copy of y, or give resvar.",
            )
            return
        found.sigma = Sigma(0.0, found.sigma.method, found.sigma.df)
        if found.intervals is not None:
            found.intervals[:] = np.nan
        notes.warn("exact_fit", EXACT_FIT)

    def scores(self, found: Analysis, table: Floats | None = None) -> Scores:
        """A table of an analysis, by default that of its columns, ready for tests."""
        df = found.residual_df or self.few_df(found.sigma)
        return Scores(found.table if table is None else table, found.sigma, self.clusters, df)

    def few_df(self, sigma: Sigma) -> float | None:
        """Sigma's degrees of freedom, where they are too few to take it as known, as CRAN does."""
        return None if self.options.r_table or (sigma.df or FEW_DF) >= FEW_DF else sigma.df

    def _independent_columns(self, notes: Notes, ones: bool = False) -> Columns:
        """Choose the columns of a penalty with no ridge, which at 0 cannot have collinear ones."""
        design = self.design
        columns = standardize(design, "rms", notes, ones=ones)
        if self.options.keeps_sums and self.options.lambda_ != 0:
            leave_out_adjusted_for(design, columns, notes)
        else:
            leave_out_collinear(design, columns, notes)
        if self.options.lambda_ == 0 and columns.usable[: design.p].sum() >= design.n - 1:
            raise InputError(
                f"lambda = 0 needs more rows than columns plus one, but x is {design.n:,} x "
                f'{design.p:,}. Use a positive lambda, or "cv".'
            )
        return columns

    def _warn_undefined(self, found: Analysis, notes: Notes) -> None:
        undefined = self.tested[np.isnan(found.table[ROWS[self.options.variance], self.tested])]
        is_calibrated = ~np.isnan(found.table[CALIBRATED, undefined])
        if is_calibrated.any():
            notes.warn(
                "undefined_test",
                f"The published tests of {self.design.quote(undefined[is_calibrated])} are NaN: "
                "the fit without the column spans it, as parts span their total. p_calibrated, in "
                "the table, goes by the conservative variance there.",
            )
        if not is_calibrated.all():
            notes.warn(
                "undefined_test",
                f"The tests of {self.design.quote(undefined[~is_calibrated])} are NaN: the fit "
                "without the column spans it, or does not exist. Use a larger lambda.",
            )

    def _note_near_copies(self, found: Analysis, columns: dict[str, Any], notes: Notes) -> None:
        """Where a published p-value is small only by the projection on a barely active column."""
        table = found.table[:, self.shown] if found.group_table is None else found.group_table
        is_inflated = table[CALIBRATED] * found.dispersion < columns["statistic"] / 2
        # CRAN's print gains a note only where the verdict is at stake.
        least = 0.01 if self.options.r_table else 1e-6
        wrong = is_inflated & (columns["p_value"] < 1e-3) & (columns["p_calibrated"] > least)
        if not wrong.any() or "sandwich" in self.options.variance:
            return
        notes.add(
            "near_copy",
            f"The published p-values of {listing(columns['variable'][wrong])} may be far too "
            "small: they lean on columns that are only just in the fit. Go by p_calibrated in the "
            "table, or by the conservative variance.",
        )

    def sigma(
        self, design: Design, squares: float, nonzero: Any, notes: Notes, n_jobs: int
    ) -> Sigma:
        """The error standard deviation, given the fit's residual sum of squares and its size."""
        asked = self.options.sigma
        n = design.n
        if not design.family.has_sigma:
            return Sigma(1.0)
        if isinstance(asked, Sigma):
            return asked
        df = n - nonzero - self.options.corrected
        if asked != "residual" or df < 1:
            method = "auto" if asked == "residual" else asked
            found = sigma_by(design, method, self.options.seed, n_jobs)
        else:
            squares = without_rounding(squares, *design.y_size)
            found = Sigma(np.sqrt(squares / df), "residual", df)
            if not is_enough(n - design.p - 1, n) and 3 * df < n:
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
        options = self.options
        names = self.design.names
        rows = self.shown
        if options.groups is not None:
            return {
                "variable": np.array([*options.groups], dtype=object),
                "df": found.ranks,
                **self.scores(found, found.group_table).columns(options.variance, found.ranks),
                "selected": np.array([found.coef[c].any() for c in options.groups.values()]),
            }
        score = found.table[SCORE, rows]
        columns = {
            "variable": np.array(names, dtype=object)[rows],
            "coefficient": (found.coef / self.columns.scale)[rows],
            "score": -score if options.r_table else score,
            **self.scores(found, found.table[:, rows]).columns(options.variance),
            "selected": found.coef[rows] != 0,
        }
        if found.intervals is not None:
            columns |= dict(
                zip(("estimate", "lower", "upper"), found.intervals[:, rows], strict=True)
            )
        return columns

    def note_subset(self, notes: Notes) -> None:
        """Say so if some columns are not tested."""
        subset = self.options.subset
        if subset is not None and len(subset) < len(self.shown):
            notes.add("subset", "Columns outside subset are in the fit, but are not tested.")

    def penalized_fit(self, design: Design, found: Analysis) -> PenalizedFit:
        """The fit of an analysis, with glmnet's fields."""
        null_loss = design.likelihood().at(np.zeros(design.n)).loss
        weights = 1.0 if design.outcome.weights is None else design.outcome.weights
        return PenalizedFit(
            a0=found.intercept,
            beta=found.coef * np.sqrt(design.n / design.total),
            lambda_=found.lambda_,
            dev_ratio=1 - found.loss / (null_loss or np.nan),
            nulldev=2 * null_loss,
            r=-found.residual / (weights if design.root is None else design.root),
            v=found.variance_function / (weights if design.root is None else 1.0),
        )

    def run(self, design: Design, notes: Notes, n_jobs: int, verbose: bool | None) -> ScoreTest:
        """The whole result for one outcome."""
        options = self.options
        found = self.analyse(design, notes, n_jobs, verbose)
        scores = self.scores(found)
        columns = self.tidy(found)
        warn_of_variance(found.check, design, self.remedy, notes)
        logs = {kind: scores.test(name)[1] for kind, name in KINDS.items()}
        by_kind: dict[str, Any] = {}
        for kind, name in KINDS.items():
            by_kind[python_name(f"scorevar.{kind}")] = scores.variance(name)
            by_kind[python_name(f"p.{kind}")] = np.exp(logs[kind])
        if options.r_table:
            columns |= {
                k: by_kind[k][self.shown] for k in ("p_sand", "p_model_cons", "p_sand_cons")
            }
        columns |= adjusted_columns(columns, options.p_adjust)
        if options.groups is not None and np.isnan(columns["statistic"]).any() and found.sigma:
            undefined = columns["variable"][np.isnan(columns["statistic"])]
            notes.warn(
                "undefined_test",
                f"The tests of {listing(undefined)} are NaN: the rest of the fit spans them.",
            )
        self._note_near_copies(found, columns, notes)
        explain_intervals(columns, options.level, notes)
        is_left_over = found.dispersion > LEFT_OVER and not design.family.has_sigma
        if is_left_over and found.lambda_ > 0 and not found.check.fails:
            notes.add(
                "left_over_signal",
                f"The counts vary about the penalized fit {found.dispersion:.2g} times as much as "
                "the model has it, as when the penalty leaves signal behind. That makes published "
                "p-values too small. p_calibrated, in the table, allows for it.",
            )
        self.note_subset(notes)
        return ScoreTest(
            table=frame_of(columns),
            level=options.level if found.intervals is not None else None,
            fit=self.penalized_fit(design, found),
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
            as_on_cran=options.r_table,
            notes=tuple(notes),
            data=design,
            **by_kind,
        )
