"""Results as the R package holds them: CRAN's list, the table, and what its methods need.

Everything is plain data, so a result prints and plots after ``readRDS`` with no Python at all.
"""

from typing import Any

import numpy as np

from pycovtest.cran.from_r import PATHS, R_FORMAT_VERSION
from pycovtest.cran.graph_results import EdgeTest
from pycovtest.cran.resampling_results import Bootstrap, CrossValidation
from pycovtest.data.r.values import RValue, from_python
from pycovtest.methods.compare.result import Comparison
from pycovtest.methods.covariance.result import CovarianceTest
from pycovtest.methods.debiased.result import DebiasedTest
from pycovtest.methods.score.path import ScorePath
from pycovtest.methods.selective.result import SelectiveTest
from pycovtest.methods.sequence import PathTest
from pycovtest.rbridge.export import as_r_list
from pycovtest.solvers.knots import ENTER


def _path_drawing(coef: Any, names: Any, **more: Any) -> dict[str, Any]:
    used = np.flatnonzero(coef.any(axis=0))
    return {
        "kind": "path",
        "coef": coef[:, used],
        "names": RValue("character", [names[j] for j in used]),
        **more,
    }


def _inner(fit: Any) -> Any:
    """The path that a ``lars.glm`` or ``lars.en`` fit wraps, or else the fit itself."""
    return getattr(fit, "pathobj", getattr(fit, "larsobj", fit))


def _knots(fit: Any) -> Any:
    """Lambda at each row of a path's coefficients."""
    if hasattr(fit, "last_lambda"):
        return np.append(fit.lambda_, fit.last_lambda)
    return getattr(fit, "lambda_", None)


def _drawing(result: Any) -> dict[str, Any]:
    """What ``plot`` draws in R."""
    if isinstance(result, CovarianceTest):
        coef, names = result.path_coefficients()
        entries = result.steps.kind == ENTER
        return _path_drawing(
            coef, names, knots=result.steps.knot[entries] + 1, rows=np.flatnonzero(entries) + 1
        )
    if isinstance(result, PATHS):
        fit = _inner(result)
        return _path_drawing(
            fit.beta * fit.normx if hasattr(fit, "normx") else fit.slopes * fit.sdx,
            fit.coding.names,
            **{"lambda": _knots(fit)},
        )
    kinds: list[tuple[Any, str]] = [
        (SelectiveTest | DebiasedTest | Bootstrap, "intervals"),
        (PathTest, "steps"),
        (Comparison, "compare"),
        (ScorePath, "lambdas"),
        (CrossValidation, "curve"),
    ]
    return {"kind": next((kind for classes, kind in kinds if isinstance(result, classes)), "qq")}


def _fit_extras(result: Any) -> dict[str, Any]:
    """What R's own fields lack for `from_r` to rebuild the fit."""
    fit = _inner(result)
    coding = fit.coding
    return {
        "names": RValue("character", list(coding.names)),
        "named": coding.named,
        "terms": {name: np.array(columns) + 1 for name, columns in coding.terms.items()},
        "levels": dict(coding.levels),
        "n": getattr(fit, "n", None) or result.data.n,
        "y.mean": getattr(result, "y_mean", None),
        "classes": getattr(fit, "classes", None) or None,
    }


def for_r_package(result: Any) -> RValue:
    """The list that the R package gives a class."""
    cran = as_r_list(result)
    fields: dict[str, Any] = dict(zip(cran.attribute("names"), cran.data, strict=True))
    extras = {
        "format": R_FORMAT_VERSION,
        "text": str(result),
        "summary": result.summary().to_text(1000),
        "summary.table": result.summary().table,
        "summary.rows": RValue("character", [*map(str, result.summary().table.index)]),
        "drawing": _drawing(result),
        "reported": result.reported,
    }
    if isinstance(result, PATHS):
        extras |= _fit_extras(result)
    if isinstance(result, PathTest):
        extras["rules"] = RValue("character", list(result.rules))
        extras["robust"] = result.is_robust
    if isinstance(result, ScorePath):
        fields["boundary"] = result.boundary
    if isinstance(result, EdgeTest):
        fields["corrected"] = result.corrected
    notes = RValue("character", list(result.notes))
    return from_python({**fields, "table": result["table"], "notes": notes, "pycovtest": extras})
