"""The lambda of the selective lasso: a number, a cross-validated one, or another library's."""

from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.data import options
from pycovtest.data.request import Request
from pycovtest.errors import InputError
from pycovtest.methods.foreign.selection import their_selection
from pycovtest.methods.lambda_scale import glmnet_divisor
from pycovtest.methods.score.options import is_fit, lambda_option
from pycovtest.notes import Notes
from pycovtest.solvers.cross_validation import describe_folds, folds_for
from pycovtest.solvers.model import model_of
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.tuning import validate_lambdas


def _note_tuned(how: str, notes: Notes) -> None:
    notes.add(
        "lambda_from_y",
        f"Lambda was chosen{how}. It depends on y, but is taken as fixed, so the tests are "
        "approximate. lasso_inference allows for that, and has shorter intervals.",
    )


def _cross_validated(request: Request, rule: str) -> float:
    """Return the cross-validated lambda, on glmnet's scale."""
    design = request.design
    null = Fit.null(model_of(design, "rms", Notes(quiet=True)))
    if null.lambda_ <= 0:
        return 1.0
    folds = folds_for(design, request.seed)
    curve = validate_lambdas(design, null, folds, request.n_jobs, request.verbose)
    curve.explain_end(request.notes)
    chosen, how = curve.choice(rule, describe_folds(design, folds, request.seed))
    _note_tuned(how.removeprefix(","), request.notes)
    # At the largest lambda nothing is selected, whatever rounding says on another scale.
    return chosen / design.lambda_unit * (1 + 1e-9 * (chosen == null.lambda_))


def chosen_lambda(request: Request, given: Any) -> tuple[float, tuple[Floats, Floats] | None]:
    """Lambda on the test's scale; and of another library's fit, its coefficients and scaling."""
    design = request.design
    if not (isinstance(given, str) or is_fit(given)):
        return options.number("lambda", given, positive=True), None
    if request.outcomes is not None:
        raise InputError("Many outcomes share one lambda. Pass a number, or steps.")
    divisor = glmnet_divisor(design, "length" if design.family.has_sigma else "sd")
    if isinstance(given, str):
        return divisor * _cross_validated(
            request, lambda_option(given, design, request.notes)
        ), None
    theirs = their_selection(given, design, request.notes)
    if theirs.lambda2:
        raise InputError(
            "This fit is an elastic net, and the test is of a lasso. Use lasso_inference."
        )
    if not np.array_equal(theirs.design.fixed, design.fixed):
        raise InputError(
            "This fit penalized the columns in adjust. Leave adjust out, or refit with a "
            "penalty.factor of 0 for them."
        )
    if theirs.source.folds is not None:
        _note_tuned(f" by the {theirs.source.name} fit's cross-validation", request.notes)
    return divisor * theirs.lambda_, (theirs.coef, theirs.units)
