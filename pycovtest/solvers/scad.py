"""Least squares with Fan and Li's SCAD penalty, by coordinate descent along a grid.

The objective is not convex. The solution meant is the one reached from the largest lambda.
"""

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.compiled import vector_kernel
from pycovtest.errors import ConvergenceError

CONCAVITY = 3.7


@vector_kernel
def _sweep(
    rows: Floats, chosen: Ints, lambdas: Floats, size: Floats, coef: Floats, residual: Floats
) -> float:
    """Update each chosen coefficient once. ``rows`` is Z'. Returns the largest change."""
    n = len(residual)
    largest = 0.0
    for j in chosen:
        column = rows[j]
        lambda_ = lambdas[j]
        total = 0.0
        for i in range(n):
            total += column[i] * residual[i]
        value = total / n + size[j] * coef[j]
        if abs(value) <= lambda_ * (1 + size[j]):
            new = max(abs(value) - lambda_, 0.0) / size[j]
        elif abs(value) <= CONCAVITY * lambda_ * size[j]:
            new = (abs(value) - CONCAVITY * lambda_ / (CONCAVITY - 1)) / (
                size[j] - 1 / (CONCAVITY - 1)
            )
        else:
            new = abs(value) / size[j]
        change = (new if value > 0 else -new) - coef[j]
        if change != 0:
            coef[j] += change
            for i in range(n):
                residual[i] -= change * column[i]
            largest = max(largest, abs(change))
    return largest


def scad_path(
    z: Floats, y: Floats, usable: Mask, penalized: Mask, lambdas: Floats, precision: float = 1e-11
) -> Floats:
    """The coefficients at each of the falling ``lambdas``, minimising RSS / 2n + the penalty."""
    rows = np.ascontiguousarray(z.T)
    size = np.einsum("ij,ij->j", z, z) / len(z)
    everything = np.flatnonzero(usable & (size > 1e-12))
    tolerance = precision * y.std()
    coef = np.zeros(z.shape[1])
    residual = y.copy()
    path = np.empty((len(lambdas), len(coef)))
    for k, lambda_ in enumerate(lambdas):
        each = lambda_ * penalized
        sweeps = 0
        while _sweep(rows, everything, each, size, coef, residual) > tolerance:
            active = np.flatnonzero(coef)
            while _sweep(rows, active, each, size, coef, residual) > tolerance:
                sweeps += 1
                if sweeps > 100_000:
                    raise ConvergenceError(
                        f"The SCAD fit does not converge at lambda = {lambda_:.4g}, where its "
                        "columns are nearly collinear. Use a larger lambda."
                    )
        path[k] = coef
    return path


def descent_to(top: float, lambda_: float) -> Floats:
    """The grid that leads to one lambda, in steps of a tenth."""
    steps = 0.9 ** np.arange(130) * top
    return np.append(steps[steps > lambda_], lambda_)
