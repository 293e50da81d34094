"""From a selection to the tests of its terms (Liu, Markovic and Tibshirani, 2018).

Each test conditions only on its own term's being selected. The data are moved along the line on
which its statistic alone changes, and the whole selection is made again along that line.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.data.request import Request
from pycovtest.data.whole_terms import Term, with_cells
from pycovtest.methods.debiased.estimator import Coefficients
from pycovtest.methods.debiased.imputed import AnyEstimator, estimator_for
from pycovtest.methods.debiased.joint import JointTest
from pycovtest.methods.lasso_inference.region import (
    FOR_FIXED_LAMBDA,
    FOR_MOVING_LAMBDA,
    FOR_WIDE_DATA,
    Interval,
    selected_region,
)
from pycovtest.methods.lasso_inference.selection import LambdaAlong
from pycovtest.methods.lasso_inference.statistic import Hybrid, Truncated, log_truncated_chi
from pycovtest.notes import Notes
from pycovtest.solvers.moving import MovingLasso, MovingScores
from pycovtest.solvers.scaling import Columns, standardize


@dataclass(frozen=True)
class TermTests:
    """The tests and intervals of one selected term, which has k columns."""

    log_p: Floats  # (k,)
    ends: Floats  # (k, 2): of each interval, in standard errors
    log_p_term: float


@dataclass(frozen=True)
class Search:
    """What the tests of all the selected terms share."""

    lasso: MovingLasso
    along: LambdaAlong | None  # None holds lambda fixed
    wide_columns: int  # the number of columns, if the estimates are by double selection; else 0
    level: float | None

    def region(
        self, scores: MovingScores, value: float, move: Floats, least: float = -math.inf
    ) -> list[Interval]:
        """Where a term is selected, if ``move`` in the residual adds 1 to its statistic."""
        fit = self.lasso.fit
        drift = move @ fit.model.columns.z
        lambda_at = None if self.along is None else self.along(move)

        def margins(statistic: float) -> Floats:
            change = statistic - value
            lambda_ = fit.lambda_ if lambda_at is None else lambda_at(change)
            found = scores.at(change * drift, lambda_)
            return np.concatenate([found, -found]) - lambda_

        plan = FOR_FIXED_LAMBDA if lambda_at is None else FOR_MOVING_LAMBDA
        return selected_region(margins, value, FOR_WIDE_DATA if self.wide_columns else plan, least)

    def _statistic(self, scores: MovingScores, found: Coefficients, row: int) -> Truncated | Hybrid:
        value = float(found.estimate[row] / found.error[row])
        df = float(found.df[row]) if np.isfinite(found.df[row]) else None
        region = self.region(scores, value, found.moves[row])
        if self.wide_columns:
            return Hybrid(value, region, df, self.wide_columns)
        return Truncated(value, region, df)

    def of_term(
        self, place: Ints, found: Coefficients, rows: Ints, joint: JointTest | None
    ) -> TermTests:
        """The tests of a term that has this ``place`` in the lasso, and these rows of ``found``."""
        scores = self.lasso.scores(place[self.lasso.fit.model.columns.tested[place]])
        log_p = np.full(len(rows), np.nan)
        ends = np.full((len(rows), 2), np.nan)
        for k in np.flatnonzero(~np.isnan(found.error[rows])):
            statistic = self._statistic(scores, found, rows[k])
            log_p[k] = statistic.log_p
            if self.level is not None:
                ends[k] = statistic.interval(self.level)
        if joint is None:
            return TermTests(log_p, ends, float(log_p[0]))
        if joint.move is None:
            return TermTests(log_p, ends, math.nan)
        length = math.sqrt(joint.squared)
        region = self.region(scores, length, joint.move, least=0.0)
        return TermTests(log_p, ends, log_truncated_chi(length, region, joint.rank, joint.df))


def is_joint(term: Term) -> bool:
    """Whether a term's test is of several coefficients."""
    return len(term.columns) + len(term.interactions) > 1


def _scaled(design: Design, notes: Notes) -> Columns:
    return standardize(design, "rms", notes)


def joint_tests(
    request: Request, estimator: AnyEstimator, terms: list[Term], chosen: list[int]
) -> dict[int, JointTest]:
    """The unadjusted test of each chosen term that has several coefficients."""
    wanted = [k for k in chosen if is_joint(terms[k])]
    groups = {k: np.array([*terms[k].columns, *terms[k].interactions]) for k in wanted}
    found = {}
    if estimator.full is None:
        # Controls that are selected among the levels do not depend on a reference.
        plain = [replace(term, cells=None) if term.margins else term for term in terms]
        design, places = with_cells(request.design, plain)
        simple = [k for k in wanted if not terms[k].interactions]
        if simple and design is not request.design:
            quiet = replace(request, design=design, notes=Notes(quiet=True))
            of_cells = estimator_for(quiet, _scaled, estimator.signals.is_sandwich)
            tests = of_cells.joint_tests([places[k] for k in simple])
            found = dict(zip(simple, tests, strict=True))
    rest = [k for k in wanted if k not in found]
    return found | dict(zip(rest, estimator.joint_tests([groups[k] for k in rest]), strict=True))
