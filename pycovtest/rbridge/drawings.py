"""What the R package's plots need beyond a result's fields and table."""

from typing import Any

import numpy as np

from pycovtest.batch.result import ManyOutcomes
from pycovtest.cran.from_r import PATHS
from pycovtest.cran.graph_results import EdgeTest
from pycovtest.cran.resampling_results import S_LABELS, Bootstrap, CrossValidation
from pycovtest.data.r.values import NULL, RValue
from pycovtest.methods.compare.result import Comparison
from pycovtest.methods.covariance.result import CovarianceTest
from pycovtest.methods.debiased.result import DebiasedTest
from pycovtest.methods.kendall.result import TauLarsFit
from pycovtest.methods.lasso_inference.result import LassoInference
from pycovtest.methods.max_t.result import MaxTTest
from pycovtest.methods.score.path_result import ScorePath
from pycovtest.methods.selective.result import SelectiveTest
from pycovtest.methods.sequence import PathTest
from pycovtest.rbridge.vectors import integers, numbers, record, texts
from pycovtest.report.base import Result, plot_contents
from pycovtest.report.forest import Forest
from pycovtest.report.p_value_plots import PValues
from pycovtest.report.waiting import Waiting
from pycovtest.solvers.knots import ENTER

# The plot that each kind of result has by default. The others have a QQ plot.
DRAWINGS: list[tuple[Any, str]] = [
    (SelectiveTest | DebiasedTest | LassoInference | Bootstrap, "intervals"),
    (PathTest, "steps"),
    (Comparison, "compare"),
    (ScorePath, "lambdas"),
    (CrossValidation, "curve"),
]


def path_drawing(coef: Any, names: Any, **more: RValue) -> RValue:
    """The columns of a path that are not all 0."""
    used = np.flatnonzero(coef.any(axis=0))
    shape = integers(len(coef), len(used))
    lines = {"coef": numbers(coef[:, used], dim=shape), "names": texts(names[j] for j in used)}
    return record({"kind": texts(["path"]), **lines, **more})


def inner_path(fit: Any) -> Any:
    """The path that a ``lars.glm`` or ``lars.en`` fit wraps, or else the fit itself."""
    return getattr(fit, "pathobj", getattr(fit, "larsobj", fit))


def _forest(forest: Forest) -> RValue:
    words = {"title": texts([forest.title]), "p.name": texts([forest.p_name])}
    values = {"rows": forest.rows + 1, "sd": forest.sd, "p": forest.p_values, "alpha": forest.alpha}
    if forest.naive is not None:
        values |= {"naive.lower": forest.naive[0], "naive.upper": forest.naive[1]}
    if forest.ratio is not None:
        words["ratio"] = texts([forest.ratio.capitalize()])
    return record(words | {name: numbers(each) for name, each in values.items()})


def _p_values(found: PValues) -> RValue:
    series = record({name: numbers(log_p) for name, log_p in found.series.items()})
    return record({"title": texts([found.title]), "names": texts(found.names), "series": series})


def _waiting(found: Waiting) -> RValue:
    values = {"log.p": found.log_p, "log.threshold": found.log_threshold, "alpha": found.alpha}
    return record({"names": texts(found.names)} | {k: numbers(v) for k, v in values.items()})


def _particulars(result: Result) -> dict[str, RValue]:
    if isinstance(result, MaxTTest) and result.waiting is not None:
        return {"waiting": _waiting(result.waiting)}
    if isinstance(result, Comparison):
        return {"logs": record({name: numbers(log_p) for name, log_p in result.logs.items()})}
    if isinstance(result, ManyOutcomes):
        return {"by": texts([] if result.is_pooled else [result.family_by])}
    if isinstance(result, EdgeTest):
        return {"nodes": texts(result.nodes), "pairs": numbers(result.pairs + 1)}
    if isinstance(result, CrossValidation):
        return {"label": texts([S_LABELS[result.mode]])}
    if isinstance(result, ScorePath):
        return {"log.boundary": numbers(result.log_boundary)}
    return {}


def drawing(result: Result) -> RValue:
    """What ``plot`` draws in R. CRAN's fits are drawn from their fields."""
    if isinstance(result, CovarianceTest):
        coef, names = result.path_coefficients()
        rows = np.flatnonzero(result.steps.kind == ENTER)
        more = {"knots": numbers(result.steps.knot[rows] + 1), "rows": numbers(rows + 1)}
        more["lambda"] = numbers(result.steps.path.lambdas[: len(coef)])
        return path_drawing(coef, names, **more)
    if isinstance(result, TauLarsFit):
        return path_drawing(result.beta * result.normx, result.coding.names)
    if isinstance(result, PATHS):
        return NULL
    kind = next((kind for classes, kind in DRAWINGS if isinstance(result, classes)), "qq")
    if isinstance(result, SelectiveTest) and result.level is None:
        kind = "steps"
    if isinstance(result, DebiasedTest | LassoInference) and result.level is None:
        kind = "qq"
    parts, (forest, p_values) = _particulars(result), plot_contents(result)
    if forest is not None:
        parts["forest"] = _forest(forest)
    if p_values is not None:
        parts["p.values"] = _p_values(p_values)
    return record({"kind": texts([kind]), **parts})
