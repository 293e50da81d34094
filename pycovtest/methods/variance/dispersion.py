"""The dispersion of counts, trials and weighted errors, judged from the full model."""

from dataclasses import dataclass, field

import numpy as np

from pycovtest.families.classical import ClassicalFit
from pycovtest.methods.sigma.estimators import without_rounding
from pycovtest.methods.variance.checks import HARMLESS_DISPERSION, Check, skewed_tail
from pycovtest.methods.variance.shuffle import shuffle_ratio, weighted_ratio
from pycovtest.methods.variance.signals import Signals


@dataclass(frozen=True)
class Dispersion:
    """The least that multiplies the model's variance of any score of one outcome."""

    ratio: float = 1.0  # the larger of 1 and the shuffle's
    check: Check = field(default_factory=Check)  # for overdispersion
    fit: ClassicalFit | None = None  # from which they come, for counts


def _of_counts(signals: Signals) -> Dispersion:
    design = signals.design
    fit = signals.residual_fit
    if fit is None:
        return Dispersion()
    ratio = shuffle_ratio(fit.local, fit.z, fit.covariance, signals.repeats)
    if not ratio > HARMLESS_DISPERSION:
        return Dispersion(float(np.fmax(ratio, 1.0)), fit=fit)
    assert design.family.overdispersion is not None
    test = design.family.overdispersion(design.outcome, fit.local.residual, fit.leverage)
    p_value = float(skewed_tail(np.array(test.z), np.array(test.skewness)))
    return Dispersion(ratio, Check(p_value, ratio), fit)


def _of_weighted_errors(signals: Signals) -> Dispersion:
    assert signals.root is not None
    fit = signals.residual_fit
    if fit is None or not without_rounding(2 * fit.local.loss, *signals.y_size):
        return Dispersion()
    ratio = weighted_ratio(fit.local.residual, fit.leverage, signals.root)
    return Dispersion(max(float(ratio), 1.0))


def dispersion_of(signals: Signals) -> Dispersion:
    """Return an outcome's dispersion. It is 1 for events, and in least squares without weights."""
    design = signals.design
    if design.family.has_counts(design.outcome):
        return _of_counts(signals)
    return Dispersion() if signals.root is None else _of_weighted_errors(signals)
