"""What the score test takes from a glmnet or cv.glmnet fit."""

from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.errors import InputError
from pycovtest.rbridge.fits import fields_of, floats


def glmnet_parts(fit: Any) -> tuple[Floats, int, Floats, float]:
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
