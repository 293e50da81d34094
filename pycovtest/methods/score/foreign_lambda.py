"""The lambda of a glmnet or scikit-learn lasso, on the scale of the score test.

Both minimise -loglik / n + lambda |b|_1, but may or may not have scaled the columns first. The
fit's stored call is never evaluated: its optimality condition shows which it did.
"""

from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.data.design import Design
from pycovtest.data.r.fields import fields_of, floats
from pycovtest.errors import InputError
from pycovtest.notes import Notes
from pycovtest.optional import library_of

# Those fits stop short of convergence, so their condition holds only roughly.
SLACK = 0.2


def _from_glmnet(fit: Any) -> tuple[Floats, int, Floats, float]:
    """The lambdas on offer; the place of one of them; and the coefficients and intercept there.

    A cv.glmnet fit offers ``lambda.min`` alone.
    """
    outer = fields_of(fit)
    fields = fields_of(outer.get("glmnet.fit", outer))
    beta = fields.get("beta")
    if not {"lambda", "nulldev"} <= fields.keys() or not hasattr(beta, "shape"):
        raise InputError(
            'lambda must be a number, "cv", or a glmnet, cv.glmnet or scikit-learn lasso fit with '
            f"one outcome, not this {type(fit).__name__}."
        )
    lambdas, intercepts = floats(fields["lambda"]), floats(fields.get("a0"))
    k = len(lambdas) // 4
    if "lambda.min" in outer:
        k = int(np.argmin(np.abs(lambdas - floats(outer["lambda.min"])[0])))
    coef = np.asarray(beta.toarray() if hasattr(beta, "toarray") else beta)[:, k]  # type: ignore[union-attr]
    intercept = float(intercepts[k]) if len(intercepts) else 0.0
    return (
        (lambdas[[k]], 0, coef, intercept)
        if "lambda.min" in outer
        else (lambdas, k, coef, intercept)
    )


def _from_sklearn(fit: Any) -> tuple[Floats, int, Floats, float]:
    if hasattr(fit, "steps"):
        fit = fit.steps[-1][1]
    if not type(fit).__name__.startswith("Lasso"):
        raise InputError(
            f"lambda can come from a Lasso, LassoCV or LassoLars, not a {type(fit).__name__}."
        )
    if not hasattr(fit, "coef_"):
        raise InputError("This scikit-learn model is not fitted. Call its fit(x, y) first.")
    alpha = fit.alpha_ if hasattr(fit, "alpha_") else fit.alpha
    return np.array([float(alpha)]), 0, np.ravel(fit.coef_), float(np.ravel(fit.intercept_)[0])


def lambdas_of(fit: Any, design: Design, notes: Notes) -> Floats:
    """Every lambda of a fit, or the one that it chose by cross-validation."""
    if library_of(fit) == "sklearn":
        lambdas, k, coef, intercept = _from_sklearn(fit)
    else:
        lambdas, k, coef, intercept = _from_glmnet(fit)
    if len(coef) != design.p:
        raise InputError(f"The fit has {len(coef)} columns, and x has {design.p}. Pass its data.")
    likelihood, lambda_ = design.having(ties="breslow").likelihood(), lambdas[k]
    centred = design.x - design.x.mean(axis=0)
    spread = np.sqrt((centred**2).mean(axis=0))
    varies = spread > 0
    spread[~varies] = 1.0

    def misfit(eta: Floats, scale: Floats | float) -> float:
        """How far the largest gradient is from lambda. Their error does not shrink with lambda."""
        fitted, null = (
            np.abs(likelihood.at(at).residual @ centred / scale).max() / design.n
            for at in (eta - likelihood.baseline, np.zeros(design.n))
        )
        excess = (fitted - lambda_) / (lambda_ + 0.02 * null)
        return abs(excess) if coef.any() else max(excess, 0.0)

    if lambda_ == 0:
        return lambdas
    as_given = design.x @ coef + intercept
    scaled = min(misfit(as_given, spread), misfit(centred / spread @ coef + intercept, spread))
    raw = misfit(as_given, 1.0)
    if min(scaled, raw) > SLACK:
        raise InputError(
            "This is not a converged lasso fit of these x and y: it may be of other data, another "
            "family, an elastic net or weighted. Refit it, or pass a number for lambda."
        )
    if scaled < raw or (scaled == raw and library_of(fit) != "sklearn"):
        return lambdas
    typical = float(np.exp(np.log(spread[varies]).mean()))
    if np.ptp(spread[varies]) > 0.01 * typical:
        notes.warn(
            "lambda_rescaled",
            "The fit penalized columns of unequal spread, and this test scales them first, so no "
            "lambda gives the same fit. Its lambda is divided by their typical standard deviation, "
            f"{typical:.4g}. Standardize x before fitting for an exact match.",
        )
    return lambdas / typical
