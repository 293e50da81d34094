"""The lasso's selection, ours or another library's, and how its lambda moves with the data."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.data.request import Request
from pycovtest.data.residual_scaling import with_residuals
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.data.whole_terms import Term, with_cells
from pycovtest.errors import ConvergenceError
from pycovtest.methods.foreign.selection import TheirSelection, their_selection
from pycovtest.methods.score.lasso import no_fit
from pycovtest.notes import Notes
from pycovtest.solvers.cross_validation import (
    describe_folds,
    folds_for,
    random_folds,
)
from pycovtest.solvers.held_out import Folding, folding_for
from pycovtest.solvers.model import Model
from pycovtest.solvers.moving import MOST_FOLLOWED, MovingFolds, is_large
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.scaling import leave_out_adjusted_for, standardize
from pycovtest.solvers.tuning import lambda_grid, validate_lambdas

# Beyond this much `search_work`, lambda is held fixed. With ten folds it allows 36 variables,
# or any number from 100 rows or 100 columns.
MOST_WORK = 3e9
# Where a fit's folds are lost, up to this many sets are drawn to find one that chooses its lambda.
MOST_DRAWS = 20

# From a move of the residual, the function that gives lambda at each multiple of it.
LambdaAlong = Callable[[Floats], Callable[[float], float]]


@dataclass(frozen=True)
class Selection:
    """A penalized fit, whose columns may be the cells of the terms."""

    design: Design  # that it was fitted to
    places: list[Ints]  # of each term's columns in that design
    fit: Fit
    coef: Floats  # on the scale of that design's x
    lambda_: float  # on glmnet's scale, as the user knows it
    lambda2: float
    chosen_by: str = ""
    cv: pd.DataFrame | None = None
    # Sets up the search through the cross-validation. None if lambda is taken as fixed.
    follow: Callable[[], LambdaAlong] | None = field(default=None, repr=False)
    fold_count: int = 0

    def selected(self) -> list[int]:
        """The places of the terms that have a nonzero coefficient."""
        is_in = self.coef != 0
        return [k for k, place in enumerate(self.places) if is_in[place].any()]

    def search_work(self, lines: int) -> float:
        """About the operations in one cross-validation for each of so many lines."""
        columns = min(self.design.p, MOST_FOLLOWED)
        active = min(self.design.n, columns)
        if is_large(self.design):
            # Half the lambda selects up to about four times as many.
            active = min(active, 4 * lines + 20)
        return float(lines * self.fold_count * active**2 * columns)


def _anchored(folds: MovingFolds, rule: str, lambda_: float) -> LambdaAlong:
    """Lambda is the one observed at the data as they are, and changes as these folds' choice."""
    factor = lambda_ / folds.along(np.zeros(len(folds.z)), rule)(0.0)

    def along(move: Floats) -> Callable[[float], float]:
        moving = folds.along(move, rule)
        return lambda change: factor * moving(change) if change else lambda_

    return along


def _of_model(design: Design, lambda2: float) -> Model:
    quiet = Notes(quiet=True)
    ones = design.family.has_intercept
    columns = standardize(design, "rms", quiet, ones=ones, keep_duplicates=lambda2 > 0)
    leave_out_adjusted_for(design, columns, quiet)
    return Model(columns, design.likelihood(), design.n * lambda2 * columns.tested)


def own_selection(
    request: Request, terms: list[Term], lambda_: float | str, lambda2: float, *, is_residual: bool
) -> Selection:
    """The lasso or elastic net with a column for every level, at a number or by a rule."""
    design, places = with_cells(request.design, terms)
    if is_residual:
        design = with_residuals(design)
    model = _of_model(design, lambda2)
    null = Fit.null(model)
    unit = design.lambda_unit

    def selection(fit: Fit, lambda_: float, **more: Any) -> Selection:
        coef = fit.coef[: design.p] / model.columns.scale
        return Selection(design, places, fit, coef, lambda_, lambda2, **more)

    if not isinstance(lambda_, str):
        try:
            return selection(null.at(min(unit * lambda_, null.lambda_)), lambda_)
        except ConvergenceError as error:
            raise no_fit(design, model, error) from None
    if null.lambda_ <= 0:
        return selection(null, 0.0, chosen_by=", as no column is correlated with y")
    folds = folds_for(design, request.seed)
    curve = validate_lambdas(design, null, folds, request.n_jobs, request.verbose)
    curve.explain_end(request.notes)
    chosen, how = curve.choice(lambda_, describe_folds(design, folds, request.seed))
    fit = null.at(chosen)

    def follow() -> LambdaAlong:
        moving = MovingFolds(fit, folding_for(design, model), folds, curve)
        return _anchored(moving, lambda_, chosen)

    return selection(
        fit,
        chosen / unit,
        chosen_by=how,
        cv=curve.frame(unit),
        follow=follow,
        fold_count=int(folds.max()) + 1,
    )


def _follow_theirs(
    theirs: TheirSelection, fit: Fit, folds: Ints | int, request: Request
) -> LambdaAlong:
    """The search through another library's cross-validation, in these folds or in so many.

    Folds that are drawn until they choose the same lambda are as likely as the lost ones, given the
    data and that lambda. So a test that conditions on them is as valid.
    """
    design = theirs.design
    ratio = lambda_grid(1.0, design.n, design.p)[1]

    def moving(labels: Ints) -> MovingFolds:
        labelled = design.having(folds=labels)
        is_as_glmnet = theirs.source.is_glmnet and theirs.is_standardized
        folding = folding_for(labelled, fit.model) if is_as_glmnet else Folding(design, fit.model)
        return MovingFolds(fit, folding, labels, None)

    if isinstance(folds, np.ndarray):
        return _anchored(moving(folds), "cv", fit.lambda_)
    nearest = math.inf
    best = None
    for draw in range(MOST_DRAWS):
        tried = moving(random_folds(design, folds, request.seed + draw))
        steps = abs(math.log(tried.along(np.zeros(design.n), "cv")(0.0) / fit.lambda_, ratio))
        if steps < nearest:
            nearest = steps
            best = tried
        if nearest < 1:
            break
    assert best is not None
    return _anchored(best, "cv", fit.lambda_)


def foreign_selection(request: Request, terms: list[Term], given: Any) -> Selection:
    """The selection of a glmnet or scikit-learn fit, on its own columns."""
    design = request.design
    notes = request.notes
    theirs = their_selection(given, design, notes)
    fit = theirs.fit()
    name = theirs.source.name
    folds = theirs.source.folds
    request.check_folds(folds is not None and not isinstance(folds, np.ndarray))
    if isinstance(folds, np.ndarray):
        how = f", from the {name} fit, in its {folds.max() + 1} folds"
    elif folds is None:
        how = f", from the {name} fit"
    elif isinstance(design.outcome.folds, np.ndarray):
        folds = folds_for(design, request.seed)
        how = f", from the {name} fit, in the given folds"
    else:
        folds = folds or design.outcome.folds or DEFAULT_FOLDS
        how = f", from the {name} fit"
        keep = "keep=TRUE in cv.glmnet" if theirs.source.is_glmnet else "a fixed random_state"
        notes.add(
            "unknown_folds",
            f"The fit does not hold its folds. In their place, sets of {folds} folds were drawn "
            f"(seed {request.seed}), and the one that comes nearest to its lambda was used. For "
            f"its own, use {keep}, or pass them as folds.",
        )
    known = folds
    return Selection(
        design=theirs.design,
        places=[term.columns for term in terms],
        fit=fit,
        coef=theirs.coef,
        lambda_=float(theirs.source.offered[0]),
        lambda2=theirs.lambda2,
        chosen_by=how,
        follow=None if known is None else lambda: _follow_theirs(theirs, fit, known, request),
        fold_count=int(folds.max()) + 1 if isinstance(folds, np.ndarray) else folds or 0,
    )
