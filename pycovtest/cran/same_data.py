"""Checks that x and y are the data of a fit.

Means and scales catch other columns. The fit's own residual, recomputed from the data, catches
another outcome and rows in another order. In least squares with an intercept the mean of y changes
no test, so y may have been centred.
"""

import numpy as np

from pycovtest.arraytypes import Floats, Mask
from pycovtest.cran.glm_fits import CoxPathFit, CurvedFit
from pycovtest.cran.lars_fits import ElasticNetFit, LarsFit
from pycovtest.data.design import Design
from pycovtest.data.predictors import Coding
from pycovtest.errors import InputError
from pycovtest.solvers.augmented import Augmented
from pycovtest.solvers.least_squares import LeastSquares
from pycovtest.solvers.model import Model
from pycovtest.solvers.scaling import EPS, Columns

# Loose enough for data that went through a file with 7 digits.
TOLERANCE = 1e-6
OTHER_ROWS = "its residuals do not follow from them: y differs, or rows are in another order"


def _refuse(reason: str) -> InputError:
    return InputError(
        f"x and y are not the data of this fit: {reason}. Pass the data that it was fitted to, "
        "or fit again."
    )


def check_shape(design: Design, coding: Coding) -> None:
    """The same number of columns, and not the same names in another order."""
    if design.p != len(coding.names):
        raise _refuse(f"it has {len(coding.names):,} columns, and x has {design.p:,}")
    if design.names != coding.names and sorted(design.names) == sorted(coding.names):
        raise _refuse("its columns are in another order")


def _check_columns(design: Design, columns: Columns, means: Floats, scales: Floats | None) -> None:
    p = design.p
    spread = columns.lengths[:p] * columns.scale / np.sqrt(design.n)
    differs: Mask = ~(np.abs(columns.center - means) <= TOLERANCE * spread + 1e-9 * np.abs(means))
    if scales is not None:
        differs |= ~np.isclose(columns.scale, scales, rtol=TOLERANCE, atol=0)
    differs &= columns.usable[:p]
    if differs.any():
        raise _refuse(f"the mean or the spread of {design.quote(np.flatnonzero(differs))} differs")


def _spaced(count: int) -> list[int]:
    return sorted({0, min(1, count - 1), count // 2, count - 1})


def _centred_fit(design: Design, center: Floats, beta: Floats) -> Floats:
    """(x - center) beta' for rows of beta. It reads x, as the fit may use a column we left out."""
    used = np.flatnonzero(beta.any(axis=0))
    if len(used) == design.p and (np.abs(center) <= 1e3 * np.abs(design.x[0] - design.x[-1])).all():
        return beta @ design.x.T - (beta @ center)[:, None]
    fitted = np.zeros((len(beta), design.n))
    for part in np.array_split(used, 1 + design.n * len(used) // 2_000_000):
        fitted += beta[:, part] @ (design.x[:, part] - center[part]).T
    return fitted


def check_lars(fit: LarsFit, design: Design, problem: LeastSquares) -> None:
    """Refuse data that are not those of a ``lars`` fit."""
    columns, total = problem.columns, float(problem.y @ problem.y)
    if fit.data is not None and fit.data.n != design.n:
        raise _refuse(f"it has {fit.data.n:,} rows, and x has {design.n:,}")
    _check_columns(design, columns, fit.meanx, fit.normx)
    if abs(total - fit.RSS[0]) > TOLERANCE * total:
        raise _refuse("the spread of y differs")
    rows = _spaced(len(fit.beta))
    residuals = problem.y - _centred_fit(design, columns.center, fit.beta[rows])
    if (np.abs((residuals**2).sum(axis=1) - fit.RSS[rows]) > TOLERANCE * total).any():
        raise _refuse(OTHER_ROWS)
    # Each knot is the largest correlation with the residual there.
    knots = [k for k in rows if k < len(fit.lambda_)]
    largest = np.abs(residuals[: len(knots)] @ columns.z).max(axis=1)
    if (
        np.abs(largest - fit.lambda_[knots]) > TOLERANCE * np.sqrt(total) * columns.lengths.max()
    ).any():
        raise _refuse(OTHER_ROWS)


def _keeps_left_out(fit: ElasticNetFit, design: Design, columns: Columns) -> bool:
    """Whether the fit appended a row for a column that we leave out."""
    means = (design.n * columns.center + np.sqrt(fit.lambda2)) / (design.n + design.p)
    is_appended = fit.lambda2 > 0 and not columns.usable.all()
    return is_appended and np.allclose(fit.larsobj.meanx, means, TOLERANCE, 1e-12)


def _check_appended_rows(fit: ElasticNetFit, design: Design) -> None:
    """The sums of squares of an unnormalized ``lars.en``, with a row appended for every column."""
    rows = _spaced(len(fit.beta))
    beta, squares = fit.beta[rows], fit.larsobj.RSS[rows]
    residuals = np.hstack([design.y - beta @ design.x.T, -np.sqrt(fit.lambda2) * beta])
    found = residuals.var(axis=1) * residuals.shape[1]
    if (np.abs(found - squares) > TOLERANCE * squares[0]).any():
        raise _refuse(OTHER_ROWS)


def check_net(fit: ElasticNetFit, design: Design, net: Augmented) -> None:
    """Refuse data that are not those of a ``lars.en`` fit."""
    columns, problem = net.plain.columns, net.problem()
    _check_columns(design, columns, fit.mx, fit.sdx if fit.normalize else None)
    total = net.total_squares()
    # R keeps a constant column, which we leave out, so its path is of another problem.
    if not fit.normalize and _keeps_left_out(fit, design, columns):
        return _check_appended_rows(fit, design)
    if abs(total - fit.larsobj.RSS[0]) > TOLERANCE * total:
        raise _refuse("the spread of y differs")
    rows = _spaced(len(fit.beta))
    lambdas = np.append(fit.lambda_, fit.larsobj.last_lambda)[rows]
    # On the path, RSS = total - b'c - lambda |b|_1.
    squares = total - fit.beta[rows] @ problem.linear - lambdas * np.abs(fit.beta[rows]).sum(axis=1)
    fitted = _centred_fit(design, columns.center, fit.beta[rows] / columns.scale)
    largest = np.abs([net.gradient(b, eta) for b, eta in zip(fit.beta[rows], fitted, strict=True)])
    scale = TOLERANCE * np.sqrt(total * problem.squared_lengths.max())
    if (np.abs(squares - fit.larsobj.RSS[rows]) > TOLERANCE * total).any() or (
        np.abs(largest.max(axis=1) - lambdas) > scale
    ).any():
        raise _refuse(OTHER_ROWS)


def check_curved(fit: CurvedFit, design: Design, model: Model) -> None:
    """Refuse data that are not those of a ``glmpath`` or ``coxpath`` fit."""
    columns, likelihood = model.columns, model.likelihood
    _check_columns(design, columns, fit.meanx, fit.sdx if fit.standardize else None)
    rows = _spaced(len(fit.lambda_))
    etas = _centred_fit(design, columns.center, fit.slopes[rows])
    if isinstance(fit, CoxPathFit):
        losses = np.array([likelihood.at(eta).loss for eta in etas])
        ours, theirs = likelihood.minus_twice_loglik(losses), -2 * fit.loglik[rows]
    else:
        shift = fit.b_corrector[rows, 0] + fit.slopes[rows] @ columns.center - likelihood.baseline
        etas += shift[:, None]
        if likelihood.is_quadratic:
            etas -= np.average(etas, axis=1, weights=design.outcome.weights)[:, None]
        ours, theirs = (
            np.array([2 * likelihood.at(eta).loss for eta in etas]),
            fit["deviance"][rows],
        )
    if not (np.abs(ours - theirs) <= TOLERANCE * abs(theirs[0]) + EPS).all():
        raise _refuse(
            "its likelihood does not follow from them: the outcome or the row order differs"
        )
