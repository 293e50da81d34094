"""The notes and warnings that go with estimates of the full model's coefficients."""

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.imputed_design import notes_of_sets
from pycovtest.methods.debiased.estimator import Coefficients, Estimator, usable_full_model
from pycovtest.methods.debiased.imputed import AnyEstimator, PooledCoefficients
from pycovtest.methods.debiased.nodewise import Debiased
from pycovtest.methods.tails import log_chi2_tail, log_f_tail
from pycovtest.methods.variance.checks import SIGNIFICANT, significant_columns, warn_of_variance
from pycovtest.methods.variance.doubts import (
    SAFE_ALONE,
    TOO_SMALL,
    is_too_small,
    warn_of_shuffle,
    warn_of_skew,
)
from pycovtest.notes import Notes

# A column that its controls leave under a fifth of its standard deviation is named in a warning.
MOST_INFLATION = 25.0


def _warn_of_assumptions(
    estimator: Estimator, columns: Ints, found: Coefficients, remedy: str, notes: Notes
) -> None:
    """Check what the variance in use assumes. The ``remedy`` is the call with the sandwich."""
    signals = estimator.signals
    if signals.is_sandwich:
        estimator.source.note_few_df(signals.design, columns, found.df, notes)
        return
    if estimator.sigma == 0:
        return
    log_p = found.log_p
    check = estimator.source.check(signals, columns, log_p)
    warn_of_variance(check, signals.design, remedy, notes)
    if estimator.source.has_sigma and not check.fails:
        squared = (found.estimate / found.error) ** 2
        warn_of_skew(signals, columns, squared, log_p, "score_test", notes)
    is_doubtful = is_too_small(log_p, log_chi2_tail(found.deviance), TOO_SMALL, SAFE_ALONE)
    if len(doubtful := columns[is_doubtful & (log_p <= SIGNIFICANT)]):
        notes.warn(
            "not_normal",
            f"Few events decide the tests of {signals.design.quote(doubtful)}, which makes their "
            "p-values too small. Use p_calibrated from score_test.",
        )


def _explain_estimates(
    estimator: Estimator, columns: Ints, found: Coefficients, notes: Notes, other_call: str
) -> None:
    """Say why an estimate is NaN, and name the columns whose tests cannot be trusted.

    ``other_call`` is a sentence on what to use for a column that others span.
    """
    design = estimator.signals.design
    is_separating = estimator.is_separating(columns, found)
    is_spanned = estimator.signals.tested[columns] & ~found.is_identified & ~is_separating
    if is_separating.any():
        notes.warn(
            "separation",
            f"The estimates of {design.quote(columns[is_separating])} are NaN: their model has no "
            "finite fit, as when a level has no events. Merge rare levels, or use score_test, "
            "which needs no such fit.",
        )
    if is_spanned.any():
        notes.warn(
            "not_identified",
            f"The estimates of {design.quote(columns[is_spanned])} are NaN: other columns span "
            "them, so the model of all the columns cannot tell their coefficients apart. "
            + (other_call or "Leave one of them out."),
        )
    if (
        is_lost := np.isnan(found.error) & ~np.isnan(found.estimate)
    ).any() and estimator.sigma != 0:
        notes.warn(
            "undefined_test",
            f"The tests of {design.quote(columns[is_lost])} have no variance: NaN.",
        )
    is_predicted = (found.inflation > MOST_INFLATION) | ~found.is_complete
    if estimator.full is None and is_predicted.any():
        notes.warn(
            "well_predicted",
            f"Other columns predict {design.quote(columns[is_predicted])} so well that little is "
            "left to test, and a signal that the selection missed could decide the result. Take "
            "those intervals and p-values as rough, or test such columns together, by groups in "
            "debiased_test.",
        )


def report_doubts(
    estimator: AnyEstimator,
    columns: Ints,
    found: Coefficients,
    notes: Notes,
    *,
    remedy: str,
    other_call: str = "",
) -> None:
    """Explain the estimates of every data set, and check the assumptions in the first."""
    if isinstance(estimator, Estimator):
        _explain_estimates(estimator, columns, found, notes, other_call)
        _warn_of_assumptions(estimator, columns, found, remedy, notes)
        return
    assert isinstance(found, PooledCoefficients)
    said = [Notes(quiet=True) for _ in estimator.sets]
    for one, part, own in zip(estimator.sets, found.of_sets, said, strict=True):
        _explain_estimates(one, columns, part, own, other_call)
    notes.repeat(notes_of_sets(said))
    _warn_of_assumptions(estimator.sets[0], columns, found.of_sets[0], remedy, notes)


def warn_of_nodewise(
    found: Debiased, columns: Ints, log_p: Floats, remedy: str, notes: Notes
) -> None:
    """The checks of the debiased lasso, which keeps the model's variance."""
    signals = found.signals
    design = signals.design
    squared = (found.estimate / found.error) ** 2
    if signals.is_sandwich:
        if found.df is not None:
            found.source.note_few_df(design, columns, found.df, notes)
    elif found.sigma:
        check = found.source.check(signals, columns, log_p)
        warn_of_variance(check, design, remedy, notes)
        if not check.fails:
            warn_of_skew(signals, columns, squared, log_p, "score_test", notes)
            warn_of_shuffle(
                signals,
                found.source,
                lambda dispersion: log_f_tail(squared / dispersion, 1, found.df),
                "debiased_test without nodewise_lambda",
                notes,
            )
    if found.nodewise.lambda_ > 0:
        better = "double selection" if usable_full_model(signals) is None else "the full model"
        notes.add(
            "nodewise_bias",
            "Nodewise lassos leave part of a correlated signal in a column's estimate, which can "
            f"make a null column significant. By default, debiased_test uses {better}.",
        )
    if design.family.has_classes and len(signals.fixed) + signals.tested.sum() >= design.n:
        notes.warn(
            "wide_logistic",
            "With more columns than rows, the nodewise lassos' 95% intervals of real effects in a "
            "logistic model can cover as seldom as 88%. Leave nodewise_lambda out.",
        )
    # Enough columns that are significant by chance would separate any outcome.
    strongest = significant_columns(columns, log_p)[: max(signals.count // 10, 1)]
    significant = np.append(signals.fixed, np.sort(strongest))
    if not design.family.has_sigma and signals.fit_of(significant) is None:
        notes.warn(
            "separation",
            f"{design.quote(significant)} separate the outcome, or are collinear, and have no "
            "finite fit. Take the estimates, intervals and p-values as rough.",
        )
