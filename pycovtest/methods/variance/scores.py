"""The covariance of efficient scores and its degrees of freedom, for every test and family.

A test has a fit, and directions u: columns less their regression on the fit's. It asks here for
the variance of the scores u'r. The answer is u'Wu times a dispersion:

- By the model, that is the larger of 1 and the shuffle's. In least squares the test multiplies it
  by sigma^2.
- By the sandwich, each direction has its own.
"""

from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError
from pycovtest.families.base import Local
from pycovtest.families.classical import ClassicalFit
from pycovtest.methods.variance.checks import Check, check_errors
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.dispersion import Dispersion, dispersion_of
from pycovtest.methods.variance.saddlepoint import looks_normal
from pycovtest.methods.variance.sandwich import sandwich
from pycovtest.methods.variance.shuffle import left_out_ratio, shuffle_ratio
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.workers import BLOCK_CELLS, blocks

# A column keeps less than this share of its information only when the fit spans it.
SPANNED_BY_FIT = 1e-10


@dataclass(frozen=True)
class Variances:
    """The variance of each of m scores, or the (k, k) covariance of a group's."""

    values: Floats  # NaN where there is none
    df: Floats | None  # (m,), or None if the variances count as known


def information(local: Local, u: Floats) -> Floats:
    """The model's variance u'Wu of each direction's score."""
    return np.einsum("ij,ij->j", u, local.weigh(u))


def is_spanned(local: Local, x: Floats, u: Floats) -> Mask:
    """Whether a fit spans each column of x, given its direction u."""
    return ~(information(local, u) > SPANNED_BY_FIT * information(local, x))


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def own_error_variance(fit: ClassicalFit, form: Floats, rank: int) -> tuple[Floats, int]:
    """Sigma^2 and its df once ``rank`` more columns take ``form`` from a fit's RSS."""
    df = len(fit.z) - len(fit.coef) - rank
    squares = 2 * fit.local.loss
    return np.maximum(squares - form, 1e-16 * squares) / df, df


def skew_allowance(local: Local, u: Floats) -> Floats:
    """What a sandwich lacks on the short side of a skewed score.

    The score S and the sum of its squared shares have the covariance sum(u^3) E(r^3). So the
    sandwich moves with S by the slope sum(u^3) E(r^3) / (sum(u^2) E(r^2)). Where that has made it
    smaller, as when a rare exposure holds no event, the loss is added back. The slope takes the
    residuals as exchangeable, and then the sum's mean is the shuffle's variance. So the loss is no
    more than what the sum lacks of that.
    """
    residual = local.residual
    if looks_normal(residual):
        return np.zeros(u.shape[1])
    scores = residual @ u
    expected = information(local, u) * (residual @ residual) / local.diagonal.sum()
    lacking = expected - (local.contributions(u) ** 2).sum(axis=0)
    # In a Cox model this centres each row on its risk sets. Elsewhere it changes nothing.
    u = local.weigh(u) / np.where(local.variance > 0, local.variance, np.inf)[:, None]
    slopes = (u**3).sum(axis=0) / _positive((u**2).sum(axis=0))
    slopes *= (residual**3).sum() / (residual**2).sum()
    return np.maximum(np.minimum(-slopes * scores, lacking), 0.0)


@dataclass(frozen=True)
class VarianceSource:
    """The source of the variance, for one outcome."""

    is_sandwich: bool
    clusters: Clusters
    repeats: Floats | float  # the observations that each row stands for
    has_sigma: bool
    dispersion: Dispersion  # of counts, trials or weighted errors, from the full model

    @classmethod
    def of(cls, signals: Signals) -> "VarianceSource":
        """Return the source for the outcome, and the kind of variance, of these signals."""
        design = signals.design
        return cls(
            is_sandwich=signals.is_sandwich,
            clusters=Clusters.of(design),
            repeats=signals.repeats,
            has_sigma=design.family.has_sigma,
            dispersion=Dispersion() if signals.is_sandwich else dispersion_of(signals),
        )

    def dispersion_at(self, local: Local, z: Floats, covariance: Floats) -> float:
        """What multiplies the model's variance at a fit of the columns z. It is at least 1.

        A signal that the fit lacks inflates the residuals of counts, so the full model can lower
        their dispersion. It does not inflate those of events.
        """
        if self.has_sigma:
            return self.dispersion.ratio
        ratio = shuffle_ratio(local, z, covariance, self.repeats)
        if (full := self.dispersion.fit) is not None and ratio > self.dispersion.ratio:
            ratio = min(ratio, left_out_ratio(local, z, covariance, full, self.repeats))
        return float(np.fmax(ratio, self.dispersion.ratio))

    def _by_model(self, fit: ClassicalFit, u: Floats) -> Variances:
        dispersion = self.dispersion_at(fit.local, fit.z, fit.covariance)
        return Variances(_positive(dispersion * information(fit.local, u)), df=None)

    def of_scores(self, fit: ClassicalFit, u: Floats) -> Variances:
        """Return the null variance of each score u'r, for columns that the fit lacks."""
        if not self.is_sandwich:
            return self._by_model(fit, u)
        scores = fit.local.residual @ u
        found = sandwich(fit.local, fit.z, u[:, :, None], self.clusters)
        values = found.of_null_scores(scores[:, None])[:, 0, 0]
        return Variances(_positive(values + skew_allowance(fit.local, u)), found.df)

    def of_group(self, fit: ClassicalFit, u: Floats) -> Variances:
        """The sandwich covariance of the scores of several directions, under their joint null."""
        scores = fit.local.residual @ u
        found = sandwich(fit.local, fit.z, u[:, None, :], self.clusters)
        return Variances(found.of_null_scores(scores[None])[0], found.df)

    def of_estimates(self, fit: ClassicalFit, directions: Floats) -> Variances:
        """Return the estimates' variances. A coefficient has the direction Z (Z'WZ)^-1 e_j."""
        if not self.is_sandwich:
            return self._by_model(fit, directions)
        found = sandwich(fit.local, fit.z, directions[:, :, None], self.clusters)
        # A direction in the fit's span has a score of 0, and so no allowance.
        values = found.of_estimates()[:, 0, 0] + skew_allowance(fit.local, directions)
        return Variances(_positive(values), found.df)

    def of_joint_estimates(self, fit: ClassicalFit, directions: Floats) -> Variances:
        """The covariance of the estimates that have these directions in the fit's span."""
        if not self.is_sandwich:
            dispersion = self.dispersion_at(fit.local, fit.z, fit.covariance)
            return Variances(dispersion * fit.local.information(directions), df=None)
        found = sandwich(fit.local, fit.z, directions[:, None, :], self.clusters)
        return Variances(found.of_estimates()[0], found.df)

    def shares(self, local: Local, u: Floats) -> Floats:
        """Each cluster's share of each score. Their cross-products give the scores' correlation."""
        return self.clusters.sum(local.contributions(u))

    def cross_covariances(self, fit: ClassicalFit, u: Floats, z: Floats) -> Floats:
        """The covariance of the score of one direction, (n,), with the score z'r of each column."""
        local = fit.local
        if not self.is_sandwich:
            return self.dispersion_at(local, fit.z, fit.covariance) * local.weigh(u) @ z
        own = self.shares(local, u[:, None])[:, 0]
        parts = blocks(z.shape[1], BLOCK_CELLS // len(z))
        return np.concatenate([np.empty(0), *(own @ self.shares(local, z[:, s]) for s in parts)])

    def check(self, signals: Signals, columns: Ints, log_p: Floats) -> Check:
        """The check of the model's variance that suits the family, after these tests."""
        if self.is_sandwich or not signals.design.family.has_sigma:
            return self.dispersion.check
        return check_errors(signals, columns, log_p)

    def note_few_df(self, design: Design, columns: Ints, df: Floats, notes: Notes) -> None:
        """Name the columns whose sandwich rests on a few of the clusters."""
        if self.is_sandwich:
            self.clusters.note_few_df(design, columns, df, notes)


def refuse_sigma(is_sandwich: bool, sigma: object) -> None:
    """Refuse a sigma that was given to a test in which the sandwich replaces it."""
    if is_sandwich and sigma is not None:
        raise InputError("The sandwich variance takes the place of sigma. Leave sigma out.")


def describe_variance(variance: str, sigma: Sigma, design: Design) -> str:
    """A line for a printed result in which the sandwich, if asked for, replaces sigma."""
    if variance == "model":
        return sigma.describe()
    return f"Variance: sandwich{Clusters.of(design).describe()}"


def variance_lines(variance: str, sigma: Sigma | None, design: Design) -> list[str]:
    """Return the printed lines on the family, if it has no sigma, and on the variance."""
    lines = [] if design.family.has_sigma else [f"Model: {design.family.label}"]
    if variance != "model" or (design.family.has_sigma and sigma is not None):
        lines.append(describe_variance(variance, sigma or Sigma(0.0), design))
    return [*lines, *pooling_lines(design)]


def pooling_lines(design: Design) -> list[str]:
    """Return the printed line on pooling, if the data are imputed."""
    text = "Pooled by Rubin's rules. FMI is the fraction of missing information."
    return [text] if design.imputations > 1 else []
