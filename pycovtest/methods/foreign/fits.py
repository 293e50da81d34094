"""What a glmnet or scikit-learn fit holds. Its stored call is never evaluated."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.data.r.fields import fields_of, floats
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes
from pycovtest.optional import library_of


@dataclass(frozen=True)
class ForeignFit:
    """What is known of another library's fit, at the K lambdas that are checked."""

    offered: Floats  # the lambdas to convert
    lambdas: Floats  # (K,)
    coef: Floats  # (K, p)
    intercepts: Floats  # (K,)
    is_glmnet: bool
    name: str  # of its class
    columns: Floats | None = None  # x as the lasso saw it, where a pipeline shows that
    lasso_share: float | None = None  # scikit-learn's l1_ratio; glmnet does not store its alpha
    # If lambda was cross-validated: each row's fold; or else their number, or 0 if that is lost.
    folds: Ints | int | None = None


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


def _from_glmnet(fit: Any, notes: Notes) -> ForeignFit:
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
        offered = lambdas[[k]]
        count = max(count, k + 1)
    coef = np.asarray(beta.toarray() if hasattr(beta, "toarray") else beta).T[:count]
    intercepts = floats(fields.get("a0"))[:count]
    folds: Ints | int | None = None
    if "lambda.min" in outer:
        labels = floats(outer.get("foldid"))
        folds = np.unique(labels, return_inverse=True)[1] if len(labels) else 0
    return ForeignFit(
        offered=offered,
        lambdas=lambdas[:count],
        coef=coef,
        intercepts=np.resize(intercepts, count),
        is_glmnet=True,
        name="glmnet" if folds is None else "cv.glmnet",
        folds=folds,
    )


def _transformed(pipeline: Any, design: Design) -> Floats:
    """x after the steps that come before the lasso. Those may only shift and scale columns."""
    before = pipeline[:-1]
    names = getattr(pipeline, "feature_names_in_", None)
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
        ours, theirs = (standardized(each)[0] for each in (design.x, columns))
        if np.allclose(ours, theirs, atol=1e-4):
            return columns
    raise InputError(
        f"The pipeline's steps ({steps}) do more than scale the columns, so its lambda is not for "
        "this x. Pass the transformed columns as x, and the last step as lambda."
    )


def _sklearn_folds(tuner: Any, design: Design) -> Ints | int:
    """The folds of a model that has ``cv``, where they can be had again; or else their number."""
    selection = import_module("sklearn.model_selection")
    try:
        splitter = selection.check_cv(tuner.cv, design.y, classifier=design.family.has_classes)
        held_out = [rows for _, rows in splitter.split(design.x, design.y)]
    except (ValueError, TypeError):
        return 0
    seed = getattr(splitter, "random_state", None)
    is_random = getattr(splitter, "shuffle", False) and not isinstance(seed, int | np.integer)
    if not held_out or not np.array_equal(np.sort(np.concatenate(held_out)), np.arange(design.n)):
        return 0
    if is_random:
        return len(held_out)
    folds = np.empty(design.n, dtype=np.int64)
    for k, rows in enumerate(held_out):
        folds[rows] = k
    return folds


def _sklearn_penalty(model: Any, design: Design) -> tuple[float, float]:
    """A model's lambda, and the lasso's share of it."""
    share = getattr(model, "l1_ratio_", getattr(model, "l1_ratio", 1))
    if not type(model).__name__.startswith("LogisticRegression"):
        return float(model.alpha_ if hasattr(model, "alpha_") else model.alpha), float(share)
    share = {"l1": 1, "l2": 0, None: 0}.get(model.penalty, np.ravel(share)[0]) or 0
    if not share:
        raise InputError(
            "This LogisticRegression has no lasso penalty, so it selects nothing. Refit it with "
            'l1_ratio=1 (before scikit-learn 1.8, penalty="l1").'
        )
    strength = np.ravel(model.C_ if hasattr(model, "C_") else model.C)[0]
    return float(1 / (strength * design.total)), float(share)


def _from_sklearn(given: Any, design: Design) -> ForeignFit:
    fit = getattr(given, "best_estimator_", given)
    model = fit.steps[-1][1] if hasattr(fit, "steps") else fit
    name = type(model).__name__
    if not name.startswith(("Lasso", "ElasticNet", "LogisticRegression")):
        raise InputError(
            "lambda can come from a Lasso, LassoCV, LassoLars, ElasticNet or LogisticRegression, "
            f"not a {name}."
        )
    if not hasattr(model, "coef_"):
        raise InputError("This scikit-learn model is not fitted. Call its fit(x, y) first.")
    lambda_, share = _sklearn_penalty(model, design)
    tuner = next((each for each in (given, model) if hasattr(each, "cv")), None)
    return ForeignFit(
        offered=np.array([lambda_]),
        lambdas=np.array([lambda_]),
        coef=np.ravel(model.coef_)[None],
        intercepts=np.ravel(model.intercept_)[:1],
        is_glmnet=False,
        name=name,
        columns=_transformed(fit, design) if len(getattr(fit, "steps", ())) > 1 else None,
        lasso_share=share,
        folds=None if tuner is None else _sklearn_folds(tuner, design),
    )


def standardized(x: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """Columns of mean square 1, and their spreads. A constant column has 0 for both."""
    centred = x - np.average(x, axis=0, weights=weights)
    spread = np.sqrt(np.average(centred**2, axis=0, weights=weights)) * (np.ptp(x, axis=0) > 0)
    return centred / np.where(spread > 0, spread, np.inf), spread


def foreign_fit(fit: Any, design: Design, notes: Notes) -> ForeignFit:
    """Read a fit of the design's columns."""
    found = _from_sklearn(fit, design) if library_of(fit) == "sklearn" else _from_glmnet(fit, notes)
    if (p := found.coef.shape[1]) != design.p:
        raise InputError(f"The fit has {p} columns, and x has {design.p}. Pass its data.")
    return found
