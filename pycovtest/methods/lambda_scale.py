"""The line under a table that converts its lambda to glmnet's scale.

Let the scaled columns have weighted sum of squares L, and the weights the total n. A fit that
minimises ``-loglik + lambda |b|_1`` is then glmnet's fit at ``lambda / sqrt(n L)``. L is 1 in
``lars``, and n - 1 in ``glmpath``. With columns left as they are, it is glmnet's unstandardized fit
at ``lambda / n``.
"""

import math

from pycovtest.data.design import Design
from pycovtest.solvers.scaling import Unit, squared_length

SCALES = {"length": "the scale of lars", "sd": "the scale of glmpath", "raw": "unscaled columns"}


def glmnet_divisor(design: Design, unit: Unit) -> float:
    """Lambda on columns of this unit, over the lambda at which glmnet has the same fit."""
    if unit == "raw":
        return design.total
    return math.sqrt(design.total * squared_length(design, unit)) / design.imputations


def scale_lines(design: Design | None, unit: Unit, lambda_: float | None = None) -> list[str]:
    """The conversion of one lambda, or of a column of them. There is none without the data."""
    # glmpath does not weigh its columns, so glmnet has no such fit.
    if design is None or design.outcome.weights is not design.outcome.column_weights:
        return []
    divisor = glmnet_divisor(design, unit)
    target = "glmnet without standardizing" if unit == "raw" else "glmnet and score_test"
    line = f"Lambda is on {SCALES[unit]}. Divide it by {divisor:.5g} for that of {target}"
    return [f"{line}." if lambda_ is None else f"{line}: {lambda_ / divisor:.5g}."]
