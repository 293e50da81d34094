"""The variance of a score or an estimate over several imputations, by Rubin's rules.

The fit is one for all the sets, of their stacked rows. A set's score is its share u'r of the
stacked score, and has the variance that `VarianceSource` gives that set alone.
"""

import math
from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.families.classical import ClassicalFit, fit_with_own_intercept
from pycovtest.methods.sigma.estimators import is_from_a_lasso, sigma_by
from pycovtest.methods.variance.checks import Check
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.rubin import Pooled, between_covariance, pool, pool_jointly
from pycovtest.methods.variance.scores import VarianceSource, information, own_error_variance
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.solvers.scaling import standardize


def pooled_sigma(sigmas: list[Sigma]) -> Sigma:
    """The root of the sets' mean square."""
    dfs = [sigma.df for sigma in sigmas if sigma.df is not None]
    value = math.sqrt(np.mean(np.square(sigmas))) if all(sigmas) else 0.0
    return Sigma(value, sigmas[0].method, float(np.mean(dfs)) if dfs else None)


def mean_deviate(deviates: Floats, plain: Floats | float) -> Floats:
    """The mean of the sets' saddlepoint deviates. A set that needs none counts as ``plain``.

    It is NaN if no set needs one.
    """
    is_normal = np.isnan(deviates)
    means = np.where(is_normal, plain, deviates).mean(axis=0)
    return np.where(is_normal.all(axis=0), np.nan, means)


@dataclass(frozen=True)
class OneSet:
    """An imputation, and the source of its own variances."""

    rows: slice  # of the stacked design
    signals: Signals
    source: VarianceSource
    sigma: Sigma  # 1 outside least squares
    has_own_sigma: bool  # whether each test takes sigma from its own model, as on wide data

    def error_variance(self, fit: ClassicalFit, form: Floats, rank: int) -> tuple[Floats, float]:
        """What multiplies the model's variances, and its df, if a test takes ``form`` from RSS."""
        if self.has_own_sigma:
            return own_error_variance(fit, form, rank)
        return np.full(np.shape(form), self.sigma**2), self.sigma.df or math.inf

    def of_scores(self, fit: ClassicalFit, u: Floats) -> tuple[Floats, Floats]:
        """The variance of each direction's score, and its df. It is 0 for a constant column."""
        found = self.source.of_scores(fit, u)
        values = np.nan_to_num(found.values)
        if found.df is not None:
            return values, found.df
        lengths = information(fit.local, u)
        gains = (fit.local.residual @ u) ** 2 / np.where(lengths > 0, lengths, np.inf)
        scale, df = self.error_variance(fit, gains, rank=1)
        return scale * values, np.full(len(values), df)

    def of_group(self, fit: ClassicalFit, u: Floats) -> tuple[Floats, float]:
        """The covariance of several directions' scores, and the df of their F test."""
        rank = u.shape[1]
        if self.source.is_sandwich:
            found = self.source.of_group(fit, u)
            assert found.df is not None
            # Hotelling's F allows for estimating the whole covariance matrix.
            df = float(found.df[0]) + 1 - rank
            return found.values * (found.df[0] / df if df > 0 else np.nan), df
        model = fit.local.information(u)
        scores = fit.local.residual @ u
        scale, df = self.error_variance(fit, scores @ np.linalg.pinv(model) @ scores, rank)
        return scale * self.source.dispersion_at(fit.local, fit.z, fit.covariance) * model, df

    def of_estimate(self, fit: ClassicalFit, place: int) -> tuple[float, float]:
        """The variance of a coefficient of the set's own fit, and its df."""
        found = self.source.of_estimates(fit, fit.z @ fit.covariance[:, [place]])
        if found.df is not None:
            return float(found.values[0]), float(found.df[0])
        scale, df = self.error_variance(fit, np.zeros(1), rank=0)
        return float(scale[0] * found.values[0]), df


def _one_set(
    design: Design, rows: slice, is_sandwich: bool, asked: Sigma | str | None, seed: int
) -> OneSet:
    columns = standardize(design, "rms", Notes(quiet=True))
    signals = Signals(design, columns, is_sandwich=is_sandwich)
    sigma = asked if isinstance(asked, Sigma) else Sigma(1.0)
    if design.family.has_sigma and not isinstance(asked, Sigma):
        sigma = sigma_by(design, asked or "auto", seed)
    has_own_sigma = asked in (None, "auto") and is_from_a_lasso(sigma)
    return OneSet(rows, signals, VarianceSource.of(signals), sigma, has_own_sigma)


class ImputedSource:
    """The pooled variances of a stacked design, whose ``signals`` give the fits and directions."""

    def __init__(self, signals: Signals, sigma: Sigma | str | None, seed: int) -> None:
        design = signals.design
        self.signals = signals
        self.is_sandwich = signals.is_sandwich
        self.clusters = Clusters.of(design)
        self.sets = [
            _one_set(one, rows, self.is_sandwich, sigma, seed)
            for one, rows in zip(design.sets(), design.set_rows, strict=True)
        ]
        self.sigma = pooled_sigma([one.sigma for one in self.sets])
        self._last: tuple[ClassicalFit, list[tuple[OneSet, ClassicalFit]]] | None = None

    @property
    def shared_sigma(self) -> Sigma | None:
        """The sigma that all the tests share, if they do."""
        is_shared = not (self.is_sandwich or self.sets[0].has_own_sigma) or self.sigma == 0
        return self.sigma if is_shared and self.signals.design.family.has_sigma else None

    def split(self, fit: ClassicalFit) -> list[tuple[OneSet, ClassicalFit]]:
        """Each set, with its rows of a stacked fit."""
        if self._last is not None and self._last[0] is fit:
            return self._last[1]
        found = []
        for one in self.sets:
            likelihood = one.signals.likelihood
            shift = (self.signals.likelihood.baseline - likelihood.baseline) * likelihood.constant
            eta = fit.eta[one.rows] + shift
            local = likelihood.at(eta)
            z = fit.z[one.rows]
            covariance = np.linalg.pinv(local.information(z), hermitian=True)
            found.append((one, ClassicalFit(z, fit.coef, covariance, eta, local)))
        self._last = fit, found
        return found

    def of_scores(self, fit: ClassicalFit, u: Floats) -> Pooled:
        """The pooled score of each direction."""
        parts = self.split(fit)
        scores = np.array([own.local.residual @ u[one.rows] for one, own in parts])
        found = np.array([one.of_scores(own, u[one.rows]) for one, own in parts])
        return pool(scores, variances=found[:, 0], complete_df=found[:, 1].mean(axis=0))

    def of_group(self, fit: ClassicalFit, u: Floats) -> Pooled | None:
        """The pooled scores of directions that are tested together."""
        parts = self.split(fit)
        scores = np.array([own.local.residual @ u[one.rows] for one, own in parts])
        covariances, dfs = zip(*(one.of_group(own, u[one.rows]) for one, own in parts), strict=True)
        return pool_jointly(scores, np.array(covariances), float(np.mean(dfs)))

    def of_estimate(self, fit: ClassicalFit, place: int) -> Pooled | None:
        """A coefficient of a stacked fit's columns, fitted to each set. None if one has no fit."""
        found = []
        for one in self.sets:
            own = fit_with_own_intercept(one.signals.likelihood, fit.z[one.rows])
            if own is None:
                return None
            found.append((own.coef[place], *one.of_estimate(own, place)))
        estimates, variances, dfs = np.array(found).T
        return pool(estimates, variances, dfs.mean())

    def cross_covariances(self, fit: ClassicalFit, u: Floats, z: Floats) -> Floats:
        """The pooled covariance of one direction's score with the score z'r of each column."""
        within = []
        own_scores = []
        scores = []
        for one, own in self.split(fit):
            scale = 1.0 if self.is_sandwich else one.error_variance(own, np.zeros(1), rank=0)[0]
            within.append(scale * one.source.cross_covariances(own, u[one.rows], z[one.rows]))
            own_scores.append(own.local.residual @ u[one.rows])
            scores.append(own.local.residual @ z[one.rows])
        return np.mean(within, axis=0) + between_covariance(np.array(own_scores), np.array(scores))

    def shares(self, fit: ClassicalFit, u: Floats) -> Floats:
        """The shares of each score, for each cluster of each set."""
        return np.vstack(
            [one.source.shares(own.local, u[one.rows]) for one, own in self.split(fit)]
        )

    def check(self, columns: Ints, log_p: Floats) -> Check:
        """The check of the model's variance, in the first set."""
        first = self.sets[0]
        return first.source.check(first.signals, columns, log_p)

    def note_few_df(self, fit: ClassicalFit, column: Ints, u: Floats, notes: Notes) -> None:
        """Name a column whose sandwich rests on a few of the clusters, in the first set."""
        if self.is_sandwich:
            first, own = self.split(fit)[0]
            df = first.of_scores(own, u[first.rows])[1]
            first.source.note_few_df(first.signals.design, column, df, notes)
