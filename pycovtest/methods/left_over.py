"""Whether a stopping rule has ended while a waiting column clearly matters."""

import math

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.methods.tails import log_f_tail
from pycovtest.methods.variance.imputed import ImputedSource
from pycovtest.methods.variance.scores import VarianceSource, is_spanned, own_error_variance
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.solvers.scaling import dependent_columns, standardize

# Signal is clear if its p-value is below this share of the rule's own level.
CLEAR_SHARE = 0.01


def log_p_of_rest(design: Design, chosen: Ints, is_sandwich: bool) -> float:
    """Bonferroni's log p-value of the best other column, beside these. NaN if there is no test."""
    signals = Signals(
        design, standardize(design, "rms", Notes(quiet=True)), is_sandwich=is_sandwich
    )
    model = np.append(signals.fixed, chosen[signals.tested[chosen]])
    z = signals.standardized(model)
    fit = signals.fit_of(np.delete(model, dependent_columns(z.T @ z)))
    waiting = np.setdiff1d(np.flatnonzero(signals.tested), chosen)
    if fit is None or not len(waiting) or len(fit.coef) + 2 > design.set_size:
        return math.nan
    x = signals.standardized(waiting)
    u = fit.efficient(x)
    u = u[:, ~is_spanned(fit.local, x, u)]
    if not u.shape[1] or not fit.local.loss > 1e-20 * signals.likelihood.size**2:
        return math.nan
    if design.imputations > 1:
        log_p = ImputedSource(signals, sigma=None, seed=0).of_scores(fit, u).log_p
        return float(np.nan_to_num(log_p).min() + math.log(len(log_p)))
    found = VarianceSource.of(signals).of_scores(fit, u)
    squared = np.nan_to_num((fit.local.residual @ u) ** 2 / found.values)
    df: Floats | int | None = found.df
    if design.family.has_sigma and not is_sandwich:
        variances, df = own_error_variance(fit, squared, rank=1)
        squared = squared / variances
    return float(log_f_tail(squared, 1, df).min() + math.log(len(squared)))


def warn_if_left(log_p: float, alpha: float) -> None:
    """Warn if the `log_p_of_rest` is far below the level of the rule that stopped."""
    if log_p < math.log(CLEAR_SHARE * alpha):
        Notes().warn(
            "signal_left",
            "The rule stops while a waiting column clearly matters (Bonferroni's p-value is below "
            f"{max(1.05 * math.exp(log_p), 1e-300):.2g}), as happens when two columns do about "
            "equally well. To choose variables, use lasso_inference.",
        )
