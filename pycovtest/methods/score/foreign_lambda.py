"""The lambda of a glmnet or scikit-learn lasso, on the scale of the score test.

Both minimise -loglik / n + lambda sum(w |b|), where w depends on whether they scaled the columns,
and in glmnet on ``penalty.factor``. The fit's stored call is never evaluated. Its optimality
condition shows what it did: the gradient of each active column is lambda w, and no other is larger.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.data.r.fields import fields_of, floats
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes
from pycovtest.optional import library_of

# Those fits stop short of convergence, so the condition holds only roughly: to this share of
# lambda, plus this many standard deviations of y times the root of (active columns - 1).
GLMNET_SLACK = (0.003, 1e-3)
# A scikit-learn model says by its class that it is a lasso, so only its data are in doubt.
SKLEARN_SLACK = (0.2, 1e-3)
# Scales that differ by less than this share are the same.
SAME_SCALE = 0.01


@dataclass(frozen=True)
class _Fit:
    """What is known of another library's fit, at the K lambdas that are checked."""

    offered: Floats  # the lambdas to convert
    lambdas: Floats  # (K,)
    coef: Floats  # (K, p)
    intercepts: Floats  # (K,)
    is_glmnet: bool
    columns: Floats | None = None  # x as the lasso saw it, where a pipeline shows that


def _chosen_lambda(fields: dict[str, Any], notes: Notes) -> float:
    """The choice of a cv.glmnet. A relaxed one keeps its own choice apart."""
    relaxed = fields_of(fields.get("relaxed"))
    if "lambda.min" not in relaxed:
        return float(floats(fields["lambda.min"])[0])
    if (gamma := floats(relaxed["gamma.min"])[0]) < 1:
        notes.warn(
            "relaxed_fit",
            f"The cv.glmnet fit is relaxed, with gamma = {gamma:g}. Its lambda.min is used, which "
            "selects the same columns, but the test is of the lasso itself. Leave out relax=TRUE "
            "to tune lambda for that.",
        )
    return float(floats(relaxed["lambda.min"])[0])


def _from_glmnet(fit: Any, notes: Notes) -> _Fit:
    outer = fields_of(fit)
    fields = fields_of(outer.get("glmnet.fit", outer))
    beta: Any = fields.get("beta")
    if not {"lambda", "nulldev"} <= fields.keys() or len(getattr(beta, "shape", ())) != 2:
        raise InputError(
            'lambda must be a number, "cv", or a glmnet, cv.glmnet or scikit-learn lasso fit with '
            f"one outcome, not this {type(fit).__name__}."
        )
    offered = lambdas = floats(fields["lambda"])
    # The top of a path is its best converged part, and shows the penalty most clearly.
    count = len(lambdas) // 2 + 1
    if "lambda.min" in outer:
        k = int(np.argmin(np.abs(lambdas - _chosen_lambda(outer, notes))))
        offered, count = lambdas[[k]], max(count, k + 1)
    coef = np.asarray(beta.toarray() if hasattr(beta, "toarray") else beta).T[:count]
    intercepts = floats(fields.get("a0"))[:count]
    return _Fit(offered, lambdas[:count], coef, np.resize(intercepts, count), True)


def _transformed(pipeline: Any, design: Design) -> Floats:
    """x after the steps that come before the lasso. Those may only shift and scale columns."""
    before, names = pipeline[:-1], getattr(pipeline, "feature_names_in_", None)
    steps = listing(type(step).__name__ for _, step in before.steps)
    try:
        found = before.transform(
            design.x.copy() if names is None else pd.DataFrame(design.x, columns=names)
        )
        columns = np.asarray(found.toarray() if hasattr(found, "toarray") else found, dtype=float)
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"The pipeline's steps ({steps}) cannot transform x: {error} Pass the columns that "
            "the lasso saw, and the last step as lambda."
        ) from error
    if columns.shape == design.x.shape:
        ours, theirs = (_standardized(each)[0] for each in (design.x, columns))
        if np.allclose(ours, theirs, atol=1e-4):
            return columns
    raise InputError(
        f"The pipeline's steps ({steps}) do more than scale the columns, so its lambda is not for "
        "this x. Pass the transformed columns as x, and the last step as lambda."
    )


def _from_sklearn(fit: Any, design: Design) -> _Fit:
    fit = getattr(fit, "best_estimator_", fit)
    lasso = fit.steps[-1][1] if hasattr(fit, "steps") else fit
    name = type(lasso).__name__
    if not name.startswith(("Lasso", "ElasticNet")):
        raise InputError(f"lambda can come from a Lasso, LassoCV or LassoLars, not a {name}.")
    if not hasattr(lasso, "coef_"):
        raise InputError("This scikit-learn model is not fitted. Call its fit(x, y) first.")
    alpha = np.array([float(lasso.alpha_ if hasattr(lasso, "alpha_") else lasso.alpha)])
    if (ratio := getattr(lasso, "l1_ratio_", getattr(lasso, "l1_ratio", 1))) != 1:
        raise InputError(
            f"This {name} has l1_ratio = {ratio:g}, and only a lasso can supply lambda. Refit "
            'with l1_ratio=1, or pass numbers as lambda and lambda2, with penalty="elastic_net".'
        )
    columns = _transformed(fit, design) if len(getattr(fit, "steps", ())) > 1 else None
    coef, intercept = np.ravel(lasso.coef_)[None], np.ravel(lasso.intercept_)[:1]
    return _Fit(alpha, alpha, coef, intercept, False, columns)


def _standardized(x: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """Columns of mean square 1, and their spreads. A constant column has 0 for both."""
    centred = x - np.average(x, axis=0, weights=weights)
    spread = np.sqrt(np.average(centred**2, axis=0, weights=weights)) * (np.ptp(x, axis=0) > 0)
    return centred / np.where(spread > 0, spread, np.inf), spread


@dataclass(frozen=True)
class _Reading:
    """A fit, supposing that it penalized columns whose spreads are ``units``."""

    fit: _Fit
    units: Floats  # (p,)
    coef: Floats  # (K, p), and likewise the next two, for the columns that were penalized
    gradient: Floats
    slack: Floats

    def misfit(self, bounds: Floats) -> float:
        """How far the gradient is from ``bounds``, or above it where a coefficient is 0."""
        excess = np.where(
            self.coef != 0,
            np.abs(self.gradient * np.sign(self.coef) - bounds),
            np.abs(self.gradient) - bounds,
        )
        return float(np.nan_to_num(excess / self.slack, nan=np.inf).max(initial=0.0))

    def lasso_misfit(self, free: Ints) -> float:
        """The misfit of a lasso that leaves these columns unpenalized."""
        return self.misfit(np.outer(self.fit.lambdas, _factors(len(self.units), free)))


def _factors(p: int, free: Ints) -> Floats:
    """glmnet scales ``penalty.factor`` to sum to p."""
    factors = np.full(p, p / (p - len(free)))
    factors[free] = 0.0
    return factors


def _readings(fit: _Fit, design: Design) -> list[_Reading]:
    """The ways in which the fit may have scaled x, with its library's default first."""
    likelihood = design.having(ties="breslow", weighs_columns=False).likelihood()
    z, spread = _standardized(design.x, weights := design.outcome.weights)
    ones, (share, noise) = np.ones(design.p), GLMNET_SLACK if fit.is_glmnet else SKLEARN_SLACK
    null = likelihood.at(np.zeros(design.n)).residual
    noise *= null.std() if weights is None else float(null @ (null / weights) / design.total) ** 0.5
    error = noise * np.sqrt(np.maximum(np.count_nonzero(fit.coef, axis=1) - 1, 0.01))

    def read(seen: Floats, *choices: Floats) -> list[_Reading]:
        etas = fit.coef @ seen.T + (fit.intercepts - likelihood.baseline)[:, None]
        gradient = np.array([likelihood.at(eta).residual for eta in etas]) @ z / design.total
        coef, found = fit.coef * _standardized(seen, weights)[1], []
        for units in choices:
            units = np.where(spread > 0, units, 1.0)
            slack = share * fit.lambdas[:, None] + np.outer(error, units)
            found.append(_Reading(fit, units, coef / units, gradient * units, slack))
        return found

    if fit.columns is not None:
        return read(fit.columns, _standardized(fit.columns, weights)[1])
    # In the last reading, the caller standardized x for the fit.
    return read(design.x, *[ones] * fit.is_glmnet, spread) + read(z, ones)


def _elastic_net_share(reading: _Reading) -> float | None:
    """glmnet's alpha, if an active column's gradient is lambda (alpha + c |b|) for some c."""
    active, lambdas = reading.coef != 0, reading.fit.lambdas[:, None]
    terms = np.stack([lambdas + 0 * reading.coef, lambdas * np.abs(reading.coef)], axis=-1)
    sizes = (reading.gradient * np.sign(reading.coef) / reading.slack)[active]
    if len(sizes) < 3 or not np.isfinite(sizes).all():
        return None
    found = np.linalg.lstsq(terms[active] / reading.slack[active, None], sizes, rcond=None)[0]
    is_net = -0.01 < found[0] < 0.999 and found[1] > 0 and reading.misfit(terms @ found) <= 1
    return abs(float(found[0])) if is_net else None


def _penalty_factors(reading: _Reading) -> Floats | None:
    """A factor for each column, if those explain the path. NaN where a column never enters."""
    active, lambdas = reading.coef != 0, reading.fit.lambdas[:, None]
    if active.sum() < 2 * active.any(axis=0).sum() or not active.any():
        return None
    weights = active * lambdas / reading.slack**2
    sizes = reading.gradient * np.sign(reading.coef)
    factors = (weights * sizes).sum(axis=0) / (weights * lambdas).sum(axis=0)
    fits = reading.misfit(lambdas * np.nan_to_num(factors, nan=1e9)) <= 1
    return factors if fits else None


def _refusal(readings: list[_Reading], design: Design) -> InputError:
    """Name what a fit did that a lasso of these data would not."""
    for reading in readings if readings[0].fit.is_glmnet else ():
        if (alpha := _elastic_net_share(reading)) is not None:
            return InputError(
                f"This glmnet fit is an elastic net, with alpha near {alpha:.2f}, and only a lasso "
                "can supply lambda. Refit with alpha = 1, or pass numbers as lambda and lambda2, "
                'with penalty="elastic_net".'
            )
    for reading in readings if readings[0].fit.is_glmnet else ():
        if (factors := _penalty_factors(reading)) is None:
            continue
        free = np.flatnonzero(np.abs(factors) < SAME_SCALE)
        if 0 < len(free) < design.p and reading.lasso_misfit(free) <= 1:
            return InputError(
                f"This glmnet fit has a penalty.factor of 0 for {design.quote(free)}. Call "
                "score_test with exactly those columns as adjust, or refit without penalty.factor."
            )
        return InputError(
            "This glmnet fit penalizes its columns unequally, by penalty.factor or exclude, and "
            "the test penalizes them all alike. Refit without that, or pass a number for lambda."
        )
    return InputError(
        "This is not a converged lasso fit of these x and y: it may be of other data or another "
        "family, or have other weights, offsets or strata, limits, no intercept, alpha or "
        "penalty.factor. "
        "Refit it, or pass a number for lambda."
    )


def _unit(reading: _Reading, design: Design) -> tuple[float, bool]:
    """The typical spread of the tested columns as they were penalized; whether it is of all."""
    tested = np.ptp(design.x, axis=0) > 0
    tested[design.fixed] = False
    units = reading.units[tested] if tested.any() else np.ones(1)
    typical = float(np.exp(np.log(units).mean()))
    return 1.0 if abs(typical - 1) < 1e-9 else typical, bool(np.ptp(units) <= SAME_SCALE * typical)


def lambdas_of(fit: Any, design: Design, notes: Notes) -> Floats:
    """Every lambda of a fit, or the one that it chose by cross-validation."""
    found = _from_sklearn(fit, design) if library_of(fit) == "sklearn" else _from_glmnet(fit, notes)
    if (p := found.coef.shape[1]) != design.p:
        raise InputError(f"The fit has {p} columns, and x has {design.p}. Pass its data.")
    if not found.offered.any():
        return found.offered
    frees = [design.fixed[:0], *[design.fixed] * (found.is_glmnet and len(design.fixed) > 0)]
    # A wrong reading can overflow, and is then simply a bad one.
    with np.errstate(all="ignore"):
        readings = _readings(found, design)
        tried = [(each.lasso_misfit(free), each, free) for each in readings for free in frees]
        misfit, reading, free = min(tried, key=lambda attempt: attempt[0])
        if misfit > 1:
            raise _refusal(readings, design)
    unit, is_even = _unit(reading, design)
    others = [_unit(each, design)[0] for misfit, each, _ in tried if misfit <= 1]
    if not found.coef.any() and np.ptp(others) > SAME_SCALE * unit:
        default = "were" if found.is_glmnet else "were not"
        notes.warn(
            "lambda_scale_assumed",
            "Every coefficient of the fit is 0, so it cannot show whether its columns were "
            f"standardized. They {default}, by default, and that is assumed. If it is wrong, pass "
            "a number for lambda.",
        )
    if not is_even:
        notes.warn(
            "lambda_rescaled",
            "The fit penalized columns of unequal spread, and this test scales them first, so no "
            "lambda gives the same fit. Its lambda is divided by their typical standard deviation, "
            f"{unit:.4g}. Standardize x before fitting for an exact match.",
        )
    if len(free):
        notes.add(
            "lambda_converted",
            f"glmnet scales penalty.factor to sum to {p}, so its lambda is multiplied by "
            f"{p}/{p - len(free)}.",
        )
    elif len(design.fixed):
        notes.add("lambda_converted", "lambda is from a fit that penalized the adjusted columns.")
    return found.offered * _factors(p, free).max() / unit
