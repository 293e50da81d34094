"""Results as the lists that R's functions return."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pycovtest.cran.glm_fits import CurvedFit, GlmPathFit, LarsGlmFit
from pycovtest.cran.graph_results import EdgeTest, GlassoScore
from pycovtest.cran.lars_fits import TYPES, ElasticNetFit, LarsFit
from pycovtest.cran.resampling_results import Bootstrap
from pycovtest.data.r import embedded
from pycovtest.data.r.values import NULL, RValue, from_python, matrix, named
from pycovtest.errors import InputError
from pycovtest.methods.covariance.result import CovarianceTest
from pycovtest.methods.score.result import ScoreTest
from pycovtest.report.base import Result

OURS_ONLY = ("call", "table", "notes", "corrected")


def _call(function: str, **settings: Any) -> RValue:
    """CRAN's covTest tells fits apart by the function in their call."""
    data = ("data",) if function == "coxpath" else ("x", "y")
    parts = [RValue("symbol", name) for name in (function, *data)] + [
        *map(from_python, settings.values())
    ]
    return RValue("call", parts).having(names=["", *data, *settings])


def _actions(actions: Sequence[Sequence[int]], names: Sequence[str]) -> RValue:
    steps = [named(step, [names[abs(j) - 1] for j in step]) if step else NULL for step in actions]
    return RValue("list", steps)


def _fields(result: Result, without: Sequence[str] = OURS_ONLY) -> dict[str, Any]:
    return {key: result[key] for key in result.keys() if key not in without}  # noqa: SIM118


def _lars(fit: LarsFit) -> RValue:
    names, steps = fit.coding.names, range(len(fit.beta))
    kind = next(key for key, value in TYPES.items() if value == fit.type)
    fields = {"call": _call("lars", type=kind, normalize=fit.normalize, intercept=fit.intercept)}
    fields |= _fields(fit) | {name: named(fit[name], steps) for name in ("R2", "RSS", "Cp")}
    fields["actions"] = _actions(fit.actions, names)
    fields["beta"] = matrix(fit.beta, steps, names).having(
        **{"scaled:scale": named(fit.normx, names)}
    )
    fields |= {name: named(fit[name], names) for name in ("normx", "meanx")}
    return from_python(fields).having(class_="lars")


def _curved(fit: CurvedFit) -> RValue:
    kind = "glmpath" if isinstance(fit, GlmPathFit) else "coxpath"
    fields = {"call": _call(kind, lambda2=fit.lambda2), **_fields(fit)}
    fields["actions"] = _actions(fit.actions, fit.coding.names)
    for name in ("corr", "b.predictor", "b.corrector"):
        fields[name] = matrix(fit[name], range(1, len(fit.lambda_) + 1), fit.xnames)
    if kind == "glmpath":
        fields["family"] = from_python({"family": fit.family})
    return from_python(fields).having(class_=kind)


def as_r_list(result: Result) -> RValue:
    """CRAN's fields where it has the function, and otherwise all of ours."""
    if isinstance(result, LarsFit):
        return _lars(result)
    if isinstance(result, CurvedFit):
        return _curved(result)
    if isinstance(result, ElasticNetFit):
        inner = _lars(result.larsobj)
        parts = dict(zip(inner.attribute("names"), inner.data, strict=True))
        shared = {"larsobj": inner, "beta": parts["beta"], "act": parts["actions"]}
        return from_python(
            _fields(result) | shared | {"call": _call("lars.en", lambda2=result.lambda2)}
        )
    if isinstance(result, LarsGlmFit):
        names = result.pathobj.coding.names
        fields = {"beta": matrix(result.beta, None, names), "act": _actions(result.act, names)}
        fields |= {
            "pathobj": _curved(result.pathobj),
            "call": _call("lars.glm", family=result.family),
        }
        return from_python(_fields(result) | fields)
    if isinstance(result, CovarianceTest):
        table = matrix(
            result.results.to_numpy(dtype=float), result.results.index, result.results.columns
        )
        return from_python(
            {"results": table, "sigma": float(result.sigma), "null.dist": result.null_dist}
        )
    if isinstance(result, ScoreTest):
        ours = (*OURS_ONLY, "sigma", "family", "penalty", "variance")
        return from_python(_fields(result, ours)).having(class_="lassoscore")
    if isinstance(result, EdgeTest):
        square = {
            k: matrix(v, result.nodes, result.nodes) if np.ndim(v) == 2 else v
            for k, v in _fields(result).items()
        }
        return from_python(square).having(
            class_="glassoscore" if isinstance(result, GlassoScore) else "mbscore"
        )
    fields = _fields(result, ("call",))
    if isinstance(result, Bootstrap):
        fields["samples"] = matrix(result.samples, None, result.names)
    return from_python(fields)


def to_r(result: Result) -> Any:
    """The list that CRAN would have returned, as an rpy2 object, to use in R or ``saveRDS``.

    Values are not rounded. A result that CRAN has no function for gives a list of its fields.
    """
    if not isinstance(result, Result):
        raise InputError(
            f"to_r takes a fit or a test of pycovtest's, not a {type(result).__name__}."
        )
    ri = embedded.interface()
    from rpy2.robjects import ListVector

    sexp = embedded.encode(as_r_list(result))
    path = getattr(result, "pathobj", result)
    if isinstance(path, GlmPathFit):
        # R's methods for glmpath call the family's functions, so it gets the real one.
        family = ri.baseenv["getExportedValue"]("stats", path.family)()
        where = ri.StrSexpVector(["family"] if path is result else ["pathobj", "family"])
        sexp = ri.baseenv["[[<-"](sexp, where, family)
    return ListVector(sexp)
