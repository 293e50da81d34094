"""Estimates of coefficients of the model of all the columns, with their covariance.

Where the data are enough, they are that model's own. Otherwise each comes from a refit on the
controls that double selection gives it. All are for standardized columns.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import TypeVar

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.request import Request
from pycovtest.data.sigma import Sigma
from pycovtest.families.base import is_whole
from pycovtest.families.classical import ClassicalFit
from pycovtest.methods.debiased.double_selection import Controls, DoubleSelection
from pycovtest.methods.debiased.joint import JointEstimates, JointTest
from pycovtest.methods.sigma.estimators import EXACT_FIT, FEW_DF, is_enough, sigma_by
from pycovtest.methods.tails import log_f_tail
from pycovtest.methods.variance.full_model import NO_PART, FullModel
from pycovtest.methods.variance.saddlepoint import SMALLEST_SQUARE
from pycovtest.methods.variance.scores import VarianceSource
from pycovtest.methods.variance.signals import Signals
from pycovtest.workers import BLOCK_CELLS, blocks, run_tasks

Found = TypeVar("Found")

FULL_MODEL = "full model"
DOUBLE_SELECTION = "double selection"
# Outside least squares the full model needs this many events for each column.
EVENTS_PER_COLUMN = 5
# On up to this many rows, `is_enough` asks for under 10 degrees of freedom in any case.
SMALL_TABLE = 4 * FEW_DF


def events_of(signals: Signals, rows: Mask | slice = slice(None)) -> float:
    """The events among some rows: in a logistic model, of the rarer class. Poisson counts add."""
    family = signals.design.family
    outcome = signals.design.outcome
    if family.has_sigma:
        return math.inf
    events = outcome.y if outcome.status is None else outcome.status
    sizes = signals.repeats
    if outcome.weights is not None and not is_whole(events):
        # Shares of trials, or rates of exposures.
        sizes = outcome.weights
    total = float(sizes[rows] @ events[rows])
    return min(total, float(sizes[rows].sum()) - total) if family.has_classes else total


def _suffices(signals: Signals, columns: int, rows: Mask | slice = slice(None)) -> bool:
    """Whether these rows are enough for a model of so many columns, beside any intercept."""
    design = signals.design
    count = signals.repeats[rows].sum()
    df = count - columns - design.family.has_intercept
    # A small table of counts has its information in the counts, and may be saturated.
    is_table = design.family.has_counts(design.outcome) and count <= SMALL_TABLE
    has_rows = df >= 0 if is_table else is_enough(df, count)
    return bool(has_rows and events_of(signals, rows) >= EVENTS_PER_COLUMN * columns)


def usable_full_model(signals: Signals) -> FullModel | None:
    """The model of all the columns, if the rows and the events are enough for it."""
    columns = len(signals.fixed) + int(signals.tested.sum())
    # Collinear columns cost nothing, so a count that is not far off needs the rank.
    if not _suffices(signals, columns // 2) or (model := signals.full_model) is None:
        return None
    rank = int((model.place >= 0).sum())
    rows = model.fit.local.variance > 0 if model.is_limit else slice(None)
    return model if _suffices(signals, rank, rows) else None


@dataclass(frozen=True)
class Coefficients:
    """The estimates of m columns. All is NaN for one that has none."""

    estimate: Floats
    error: Floats
    df: Floats  # infinite where the error counts as known
    dispersion: Floats  # the source's variance over the model's
    inflation: Floats  # of the variance, by the other columns of the fit
    deviance: Floats  # the likelihood ratio statistic over the dispersion, or a little more
    is_complete: Mask  # as in `Controls`
    is_identified: Mask  # False if other columns span it
    directions: Floats  # (m, n): an estimate changes by its direction times that in the residual
    moves: Floats  # (m, n): the change in the residual that goes with one standard error more

    @classmethod
    def missing(cls, count: int, n: int, is_identified: bool) -> "Coefficients":
        """Return NaN for each of ``count`` columns that have no estimate."""
        return cls(
            estimate=np.full(count, np.nan),
            error=np.full(count, np.nan),
            df=np.full(count, np.nan),
            dispersion=np.full(count, np.nan),
            inflation=np.full(count, np.nan),
            deviance=np.full(count, np.nan),
            is_complete=np.ones(count, dtype=bool),
            is_identified=np.full(count, is_identified),
            directions=np.zeros((count, n)),
            moves=np.zeros((count, n)),
        )

    def put(self, places: Ints, other: "Coefficients") -> None:
        """Replace those of some columns."""
        for field in fields(self):
            getattr(self, field.name)[places] = getattr(other, field.name)

    @property
    def finite_df(self) -> Floats | None:
        """The degrees of freedom, or None where the reference is the normal."""
        return self.df if np.isfinite(self.df).any() else None

    @property
    def log_p(self) -> Floats:
        """The log p-value of the two-sided test that each coefficient is 0."""
        return log_f_tail((self.estimate / self.error) ** 2, 1, self.finite_df)


def _shared_sigma(signals: Signals, request: Request) -> Sigma | None:
    """The sigma that was asked for, if any. It is 0 where y is fitted without error."""
    asked = request.sigma
    if not signals.design.family.has_sigma or isinstance(asked, Sigma):
        return asked if isinstance(asked, Sigma) else None
    if signals.is_exact(np.inf):
        request.notes.warn("exact_fit", EXACT_FIT)
        return Sigma(0.0, "least_squares")
    if asked in (None, "auto"):
        return None
    return sigma_by(signals.design, str(asked), request.seed, request.n_jobs)


class Estimator:
    """Estimates one outcome's coefficients. Unless sigma is given, each fit has its own."""

    def __init__(self, signals: Signals, request: Request, allows_full: bool = True) -> None:
        self.signals = signals
        self.source = VarianceSource.of(signals)
        self.sigma = _shared_sigma(signals, request)
        self.n_jobs = request.n_jobs
        self.verbose = request.verbose
        self.full = usable_full_model(signals) if allows_full else None
        self.construction = DOUBLE_SELECTION if self.full is None else FULL_MODEL
        if self.full is None:
            # A balanced logistic model of n rows has n / 2 events.
            self.selection = DoubleSelection(signals, size=2 * events_of(signals))

    def _sigma_of(self, fit: ClassicalFit) -> Sigma:
        """What multiplies the standard errors of a fit."""
        if not self.source.has_sigma:
            return Sigma(1.0)
        if self.sigma is not None:
            return self.sigma
        df = len(fit.z) - len(fit.coef)
        variance = 2 * fit.local.loss / df if df > 0 else math.nan
        return Sigma(
            math.sqrt(variance), "clear_signals" if self.full is None else "least_squares", df
        )

    @property
    def has_dispersion(self) -> bool:
        """Whether the shuffle's variance can take the place of the model's."""
        is_plain = self.source.has_sigma and self.signals.root is None
        return not (is_plain or self.source.is_sandwich)

    @property
    def nodewise_lambda(self) -> float:
        """The penalty at which a column's lasso would take about the predictors that it has."""
        if self.full is not None:
            return 0.0
        return math.sqrt(self.signals.limits.threshold / self.signals.count)

    @property
    def reported_sigma(self) -> Sigma:
        """The sigma of the full model, or of the fit of the clear signals."""
        fit = self.signals.selection[1] if self.full is None else self.full.fit
        assert fit is not None, "the adjusted columns have a fit"
        return self._sigma_of(fit)

    def _scale(self, fit: ClassicalFit) -> tuple[float, float]:
        """What multiplies the source's variances, and its df."""
        sigma = self._sigma_of(fit)
        if not sigma > 0:
            return math.nan, math.nan
        return (1.0, math.nan) if self.source.is_sandwich else (sigma**2, sigma.df or math.inf)

    def _covariances(self, fit: ClassicalFit, directions: Floats) -> tuple[Floats, Floats]:
        """The residual's covariance with each estimate, by the variance in use; and directions.

        Both are (n, m). An estimate changes by its direction times a change in the residual.
        """
        local = fit.local
        weighed = local.weigh(directions)
        if not self.source.is_sandwich:
            return weighed, directions
        # In a Cox model this centres each row on its risk sets. Elsewhere it changes nothing.
        directions = weighed / np.where(local.variance > 0, local.variance, np.inf)[:, None]
        clusters = self.source.clusters
        shares = clusters.sum(directions * local.residual[:, None])
        return local.residual[:, None] * clusters.spread_out(shares), directions

    def _moves(self, fit: ClassicalFit, directions: Floats) -> Floats:
        """(n, m): the regression of the residual on each estimate."""
        moves, directions = self._covariances(fit, directions)
        changes = np.einsum("ij,ij->j", directions, moves)
        return moves / np.where(changes > 0, changes, np.inf)

    def _deviances(self, fit: ClassicalFit, places: Ints, directions: Floats) -> Floats:
        """Outside least squares, an upper bound on each likelihood ratio statistic.

        It is the rise in deviance as the coefficient goes to 0, with the others following their
        regression on it. It is NaN where no check needs it.
        """
        found = np.full(len(places), np.nan)
        if self.source.has_sigma or self.source.is_sandwich:
            return found
        likelihood = self.signals.likelihood if self.full is None else self.full.likelihood
        slopes = fit.coef[places] / fit.covariance.diagonal()[places]
        for k in np.flatnonzero(slopes * fit.coef[places] > SMALLEST_SQUARE):
            null = likelihood.at(fit.eta - slopes[k] * directions[:, k])
            found[k] = 2 * (null.loss - fit.local.loss)
        return found

    def _of_fit(self, fit: ClassicalFit, places: Ints, controls: Controls | None) -> Coefficients:
        """The coefficients at some places of a fit."""
        directions = fit.z @ fit.covariance[:, places]
        found = self.source.of_estimates(fit, directions)
        scale, df = self._scale(fit)
        omitted = 0.0 if controls is None else controls.omitted[0]
        error = np.sqrt(scale * found.values + omitted)
        by_model = fit.covariance.diagonal()[places]
        own = fit.z[:, places]
        return Coefficients(
            estimate=fit.coef[places],
            error=error,
            df=np.full(len(places), df) if found.df is None else found.df,
            dispersion=found.values / by_model,
            inflation=by_model * np.einsum("ij,ij->j", own, fit.local.weigh(own)),
            deviance=self._deviances(fit, places, directions) * by_model / error**2,
            is_complete=np.full(len(places), controls is None or controls.is_complete),
            is_identified=np.ones(len(places), dtype=bool),
            directions=directions.T,
            moves=(self._moves(fit, directions) * error).T,
        )

    def _joint(
        self,
        fit: ClassicalFit,
        columns: Ints,
        *,
        combinations: Floats,
        contrasts: Floats,
        omitted: Floats | float,
    ) -> JointEstimates:
        """Estimate some ``combinations`` of columns, which are these ``contrasts`` of a fit."""
        directions = fit.z @ (fit.covariance @ contrasts)
        found = self.source.of_joint_estimates(fit, directions)
        scale, df = self._scale(fit)
        covariance = scale * found.values + omitted
        if found.df is not None:
            # Hotelling's F allows for estimating the whole covariance matrix.
            df = float(found.df[0]) + 1 - contrasts.shape[1]
            covariance = covariance * (found.df[0] / df if df > 0 else math.nan)
        moves, centred = self._covariances(fit, directions)
        return JointEstimates(
            columns=columns,
            combinations=combinations,
            estimates=fit.coef @ contrasts,
            covariance=covariance,
            df=df,
            dispersion=np.trace(found.values) / np.trace(contrasts.T @ fit.covariance @ contrasts),
            moves=moves,
            changes=centred.T @ moves,
        )

    def _refit(self, controls: Controls) -> ClassicalFit | None:
        """The tested columns come first."""
        columns = np.concatenate([controls.members, self.signals.fixed, controls.columns])
        return self.signals.fit_of(columns)

    def _each(self, work: Callable[[Controls], Found], groups: Sequence[Ints]) -> list[Found]:
        """Apply ``work`` to the controls of each group."""
        design = self.signals.design

        def block(part: slice) -> list[Found]:
            return [work(controls) for controls in self.selection.controls(groups[part])]

        parts = blocks(len(groups), min(BLOCK_CELLS // 16 // max(design.shape), 32))
        done = run_tasks(
            block,
            parts,
            n_jobs=self.n_jobs,
            label="Double selection",
            verbose=self.verbose,
            only_if_long=True,
        )
        return [found for part in done for found in part]

    def _members(self, columns: Ints) -> Ints:
        """The places of tested columns of x among those of the full model."""
        assert self.full is not None
        adjusted = len(self.signals.fixed)
        return adjusted + np.searchsorted(self.full.columns[adjusted:], columns)

    def coefficients(self, columns: Ints) -> Coefficients:
        """Estimate the coefficients of some columns of x."""
        n = self.signals.design.n
        found = Coefficients.missing(len(columns), n, is_identified=False)
        rows = np.flatnonzero(self.signals.tested[columns])
        if self.full is not None:
            members = self._members(columns[rows])
            is_identified = (np.abs(self.full.aliases[members]) <= NO_PART).all(axis=1)
            if is_identified.any():
                places = self.full.place[members[is_identified]]
                found.put(rows[is_identified], self._of_fit(self.full.fit, places, None))
            return found

        def work(controls: Controls) -> Coefficients:
            is_identified = bool(len(controls.members))
            if not is_identified or (fit := self._refit(controls)) is None:
                return Coefficients.missing(1, n, is_identified)
            return self._of_fit(fit, np.array([0]), controls)

        for row, one in zip(rows[:, None], self._each(work, [*columns[rows, None]]), strict=True):
            found.put(row, one)
        return found

    def is_separating(self, columns: Ints, found: Coefficients) -> Mask:
        """Whether each column lacks an estimate because its model has no finite fit."""
        is_limit = self.full is not None and self.full.is_limit
        is_lacking = self.signals.tested[columns] & np.isnan(found.estimate)
        return is_lacking & (found.is_identified | is_limit)

    def _joint_of_full_model(self, group: Ints) -> JointEstimates | int:
        assert self.full is not None
        members = self._members(group)
        combinations = self.full.identified(members)
        if not combinations.shape[1]:
            return 0
        contrasts = self.full.contrasts(members)
        return self._joint(
            self.full.fit, group, combinations=combinations, contrasts=contrasts, omitted=0.0
        )

    def _joint_of_refit(self, controls: Controls) -> JointEstimates | int:
        rank = len(controls.members)
        if not rank or (fit := self._refit(controls)) is None:
            return rank
        return self._joint(
            fit,
            controls.members,
            combinations=np.eye(rank),
            contrasts=np.eye(len(fit.coef), rank),
            omitted=controls.omitted,
        )

    def joint_estimates(self, groups: Sequence[Ints]) -> list[JointEstimates | int]:
        """Estimate each group of columns of x. A group with no estimates gives its rank."""
        groups = [group[self.signals.tested[group]] for group in groups]
        if self.full is not None:
            return [self._joint_of_full_model(group) for group in groups]
        found = iter(self._each(self._joint_of_refit, [group for group in groups if len(group)]))
        return [next(found) if len(group) else 0 for group in groups]

    def joint_tests(self, groups: Sequence[Ints]) -> list[JointTest]:
        """The test of each group of columns of x."""
        found = self.joint_estimates(groups)
        return [JointTest(one) if isinstance(one, int) else one.test() for one in found]
