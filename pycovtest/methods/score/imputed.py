"""The score test of several imputations.

The lasso of their mean log-likelihood gives lambda and the selection. Each set is then tested at
that lambda, on columns of one scale, and the scores and the estimates are pooled.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from pycovtest.arraytypes import Floats
from pycovtest.batch.multiplicity import adjusted_columns
from pycovtest.data.design import Design
from pycovtest.data.imputed_design import notes_of_sets
from pycovtest.errors import InputError
from pycovtest.methods.score.lasso import LassoPlan
from pycovtest.methods.score.options import ScoreOptions
from pycovtest.methods.score.plan import Analysis, explain_intervals
from pycovtest.methods.score.result import KINDS, PenalizedFit, ScoreTest
from pycovtest.methods.score.table import SCORE
from pycovtest.methods.tails import critical_value, normal_deviate
from pycovtest.methods.variance.checks import warn_of_variance
from pycovtest.methods.variance.imputed import pooled_sigma
from pycovtest.methods.variance.rubin import Pooled, note_few_imputations, pool
from pycovtest.notes import Notes
from pycovtest.r_names import python_name
from pycovtest.report.frames import frame_of
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.scaling import Columns


def pooled_scores(scores: Floats, log_p: Floats) -> Pooled:
    """Pool (sets, tests) scores. Each has the variance at which a normal score has its p-value.

    That variance holds all that the set's own test allows for, its degrees of freedom included.
    """
    deviates = normal_deviate(log_p)
    # A score of 0 does not show its variance, and takes that of the other sets.
    is_known = deviates > 1e-9
    variances = np.where(is_known, (scores / np.where(is_known, deviates, 1.0)) ** 2, 0.0)
    counts = is_known.sum(axis=0)
    within = np.where(counts > 0, variances.sum(axis=0) / np.maximum(counts, 1), np.inf)
    within[np.isnan(log_p).any(axis=0)] = np.nan
    return pool(scores, within[None], complete_df=math.inf)


def _pooled_intervals(each: Mapping[str, Floats], level: float) -> dict[str, Floats]:
    """Each side by Rubin's rules, with a set's reach over the normal quantile as its error."""
    found = {"estimate": each["estimate"].mean(axis=0)}
    for name, side in (("lower", -1), ("upper", 1)):
        errors = (each[name] - each["estimate"]) / critical_value(level)
        pooled = pool(each["estimate"], errors**2, complete_df=math.inf)
        reach = stdtrit(pooled.df, (1 + level) / 2) * np.sqrt(pooled.variance)
        found[name] = pooled.mean + side * reach
    return found


def pooled_columns(
    of_sets: Sequence[Mapping[str, Any]], coefficients: Floats, level: float | None
) -> dict[str, Any]:
    """The table's columns from ``coefficient`` on, given those of each set."""
    each = {name: np.array([own[name] for own in of_sets]) for name in of_sets[0]}
    published = pooled_scores(each["score"], each["log_p"])
    calibrated = pooled_scores(each["score"], each["log_p_calibrated"])
    log_p = published.log_p
    log_calibrated = calibrated.log_p
    columns = {
        "coefficient": coefficients,
        "score": published.mean,
        "statistic": published.squared,
        "p_value": np.exp(log_p),
        "log_p": log_p,
        "p_calibrated": np.exp(log_calibrated),
        "log_p_calibrated": log_calibrated,
        "selected": coefficients != 0,
    }
    if level is not None:
        columns |= _pooled_intervals(each, level)
    return columns | {"df": calibrated.df, "fmi": calibrated.fmi}


class SetPlan(LassoPlan):
    """The test of one imputation, whose columns have the scale of the ``whole``."""

    def __init__(
        self, design: Design, notes: Notes, options: ScoreOptions, many: bool, whole: Columns
    ) -> None:
        self._whole = whole
        super().__init__(design, notes, options, many)

    def _scale(self, notes: Notes) -> Columns:
        own = super()._scale(notes)
        return own.stretched(own.scale / self._whole.scale)


class ImputedPlan:
    """The score test on the predictors of a stacked design."""

    def __init__(
        self, design: Design, notes: Notes, options: ScoreOptions, many: bool = False
    ) -> None:
        if options.penalty not in ("lasso", "elastic_net"):
            raise InputError('Imputations are pooled under the "lasso" and the "elastic_net" only.')
        if options.groups is not None:
            raise InputError(
                "score_test does not pool groups over imputations. Use debiased_test or max_t_test "
                "with groups."
            )
        self.options = options
        self.whole = LassoPlan(design, notes, options, many)
        self.shown = self.whole.shown
        self.remedy = self.whole.remedy
        designs = design.sets()
        said = [Notes(notes, quiet=True) for _ in designs]
        self.sets = [
            SetPlan(one, own, options, many, self.whole.columns)
            for one, own in zip(designs, said, strict=True)
        ]
        notes.repeat(notes_of_sets(said))

    def analyse(
        self, design: Design, notes: Notes, n_jobs: int, verbose: bool | None
    ) -> tuple[Fit, list[Analysis]]:
        """The one fit, and each set's tests at its lambda. They say how that was chosen."""
        fit, chosen_by, curve = self.whole.fit(design, notes, n_jobs, verbose)
        lambda_ = fit.lambda_ / design.lambda_unit if chosen_by else float(self.options.lambda_)
        found = []
        said = []
        for plan, one in zip(self.sets, design.sets(), strict=True):
            said.append(Notes(notes, quiet=True))
            at_lambda = plan.at_lambda(lambda_).analyse(one, said[-1], n_jobs, verbose)
            found.append(replace(at_lambda, chosen_by=chosen_by, cv=curve))
        notes.repeat(notes_of_sets(said))
        return fit, found

    def tidy(self, fit: Fit, found: list[Analysis]) -> dict[str, Any]:
        """The columns of the result's table."""
        of_sets = [plan.tidy(one) for plan, one in zip(self.sets, found, strict=True)]
        scale = self.whole.columns.scale
        coefficients = (fit.coef[: len(scale)] / scale)[self.shown]
        pooled = pooled_columns(of_sets, coefficients, self.options.level)
        return {"variable": of_sets[0]["variable"], **pooled}

    def _penalized_fit(self, design: Design, fit: Fit, found: list[Analysis]) -> PenalizedFit:
        """Return the fit, with each row's residual and variance as its mean over the sets."""
        whole = self.whole.penalized_fit(design, replace(found[0], **self.whole.parts_of(fit)))
        count = design.imputations
        return replace(
            whole,
            nulldev=whole.nulldev / count,
            r=whole.r.reshape(count, -1).mean(axis=0),
            v=whole.v.reshape(count, -1).mean(axis=0),
        )

    def run(self, design: Design, notes: Notes, n_jobs: int, verbose: bool | None) -> ScoreTest:
        """The whole result for one outcome."""
        options = self.options
        fit, found = self.analyse(design, notes, n_jobs, verbose)
        columns = self.tidy(fit, found)
        columns |= adjusted_columns(columns, options.p_adjust)
        warn_of_variance(found[0].check, design, self.remedy, notes)
        explain_intervals(columns, options.level, notes)
        note_few_imputations(columns, design, notes)
        self.whole.note_subset(notes)
        scores = np.array([one.table[SCORE] for one in found])
        tests = [plan.scores(one) for plan, one in zip(self.sets, found, strict=True)]
        logs = {}
        by_kind: dict[str, Any] = {}
        for kind, name in KINDS.items():
            pooled = pooled_scores(scores, np.array([own.test(name)[1] for own in tests]))
            logs[kind] = pooled.log_p
            by_kind[python_name(f"scorevar.{kind}")] = pooled.variance
            by_kind[python_name(f"p.{kind}")] = np.exp(logs[kind])
        return ScoreTest(
            table=frame_of(columns),
            level=options.level,
            fit=self._penalized_fit(design, fit, found),
            scores=-scores.mean(axis=0),
            log_p_by_kind=logs,
            lambda_=found[0].lambda_,
            sigma=pooled_sigma([one.sigma for one in found]),
            family=design.family.name,
            corrected=options.corrected,
            tested=self.whole.tested,
            penalty=options.penalty,
            variance=options.variance.replace("_", " "),
            lambda2=options.lambda2,
            chosen_by=found[0].chosen_by,
            cv=found[0].cv,
            notes=tuple(notes),
            data=design,
            **by_kind,
        )
