"""One lambda for a whole graph, by cross-validation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.request import Request
from pycovtest.errors import ConvergenceError, InputError
from pycovtest.families import DEFAULT_FAMILY, FAMILIES
from pycovtest.solvers.cross_validation import (
    FoldErrors,
    cross_validate,
    describe_folds,
    folds_for,
    other_rows,
)
from pycovtest.solvers.glasso import Glasso
from pycovtest.solvers.held_out import folding_for
from pycovtest.solvers.model import Model, SharedGrams
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.tuning import extended, fold_deviance

# The grid goes down to a hundredth of the largest lambda in this many values, and on if need be.
GRAPH_GRID_SIZE = 40
# Of a larger graph, this many nodes are drawn to choose the neighbourhoods' lambda.
TUNING_NODES = 100


@dataclass(frozen=True)
class Choice:
    """A lambda, and how it was chosen."""

    lambda_: float
    chosen_by: str = ""
    cv: pd.DataFrame | None = None


def _choose(errors: FoldErrors, top: float, unit: float, rule: str, request: Request) -> Choice:
    if not top > 1e-12:
        raise InputError("No two columns of x are correlated. Pass a number for lambda.")
    # No one column is the outcome, so the folds take no account of classes.
    design = replace(request.design, family=FAMILIES[DEFAULT_FAMILY])
    folds = folds_for(design, request.seed)
    grid = top * np.geomspace(1, 0.01, GRAPH_GRID_SIZE)
    curve = cross_validate(
        errors,
        extended(grid),
        folds,
        stop_early=True,
        usual=GRAPH_GRID_SIZE,
        n_jobs=request.n_jobs,
        verbose=request.verbose,
    )
    curve.explain_end(request.notes)
    lambda_, how = curve.choice(rule, describe_folds(design, folds, request.seed))
    return Choice(lambda_ / unit, how, curve.frame(unit))


def glasso_lambda(z: Floats, penalize_diagonal: bool, rule: str, request: Request) -> Choice:
    """Choose lambda by the normal deviance of the held-out rows of the standardized z."""

    def errors(held_out: Ints, lambdas: Floats, _: None) -> tuple[Floats, None]:
        training = z[other_rows(held_out, len(z))]
        center = training.mean(axis=0)
        found = np.full(len(lambdas), np.nan)
        s, other = ((a - center).T @ (a - center) / len(a) for a in (training, z[held_out]))
        # A column may vary in the held-out rows alone.
        np.fill_diagonal(s, np.maximum(s.diagonal(), 1 / len(z)))
        for k, lambda_ in enumerate(lambdas):
            try:
                precision = Glasso.fit(s, lambda_, penalize_diagonal).precision
            except ConvergenceError:
                break
            found[k] = (other * precision).sum() - np.linalg.slogdet(precision)[1]
        return found, None

    return _choose(errors, np.abs(np.triu(z.T @ z, 1)).max() / len(z), 1.0, rule, request)


def neighbourhood_lambda(
    model_of: Callable[[int], Model], nodes: Sequence[int], rule: str, request: Request
) -> Choice:
    """Choose lambda by the held-out deviance of each node's lasso, summed over the nodes."""
    if len(nodes) > TUNING_NODES:
        nodes = np.random.default_rng(request.seed).permutation(nodes)[:TUNING_NODES].tolist()
        request.notes.add("tuning_nodes", f"Lambda is chosen on {TUNING_NODES} columns at random.")
    models = [*map(model_of, nodes)]
    shared = SharedGrams()
    each = [partial(fold_deviance, folding_for(request.design, model), shared) for model in models]

    def errors(held_out: Ints, lambdas: Floats, places: Any) -> tuple[Floats, Any]:
        places = places or [None] * len(each)
        done = [own(held_out, lambdas, place) for own, place in zip(each, places, strict=True)]
        return np.sum([found for found, _ in done], axis=0), [place for _, place in done]

    top = max(Fit.null(model).lambda_ for model in models)
    return _choose(errors, top, request.design.n, rule, request)
