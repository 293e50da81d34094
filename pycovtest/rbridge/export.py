"""Results as the lists that R's functions return."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.cran.glm_fits import CurvedFit, GlmPathFit, LarsGlmFit
from pycovtest.cran.graph_results import EdgeTest, GlassoScore
from pycovtest.cran.lars_fits import TYPES, ElasticNetFit, LarsFit
from pycovtest.cran.resampling_results import Bootstrap
from pycovtest.data.predictors import Coding, default_names
from pycovtest.data.r import embedded
from pycovtest.data.r.values import NULL, RValue, from_python
from pycovtest.errors import InputError
from pycovtest.methods.covariance.result import CovarianceTest
from pycovtest.methods.score.result import ScoreTest
from pycovtest.rbridge.serial import Constant
from pycovtest.rbridge.vectors import integers, numbers, parts_of, record, texts
from pycovtest.report.base import Result, columns_of

OURS_ONLY = ("call", "table", "notes", "corrected")
# Beyond this many columns R's own advice is to keep no Gram matrix.
WIDEST_GRAM = 500
# The fields of glmpath and coxpath, in R's order.
PATH_ORDER = (
    *("call", "lambda", "lambda2", "step.length", "corr", "new.df", "df", "deviance", "loglik"),
    *("aic", "bic", "b.predictor", "b.corrector", "new.A", "actions", "meanx", "sdx", "xnames"),
    *("family", "weight", "offset", "method", "nopenalty.subset", "standardize"),
)


@lru_cache(maxsize=64, typed=True)
def _call(function: str, **settings: Any) -> RValue:
    """CRAN's covTest tells fits apart by the function in their call."""
    data = ("data",) if function == "coxpath" else ("x", "y")
    parts = [RValue("symbol", name) for name in (function, *data)] + [
        *map(from_python, settings.values())
    ]
    return Constant("call", parts, {"names": texts(["", *data, *settings])})


def _matrix(values: Floats, rows: RValue, columns: RValue, **attributes: RValue) -> RValue:
    if rows is not NULL or columns is not NULL:
        attributes = {"dimnames": RValue("list", [rows, columns]), **attributes}
    return numbers(values, "double", dim=integers(*values.shape), **attributes)


@lru_cache(maxsize=1024)
def _moves(moves: tuple[int, ...], names: tuple[str, ...] | None) -> RValue:
    attributes = {} if names is None else {"names": texts(names)}
    return Constant("integer", np.array(moves, dtype=float), attributes) if moves else NULL


def _actions(actions: Sequence[Sequence[int]], names: RValue) -> RValue:
    def names_of(step: Sequence[int]) -> tuple[str, ...] | None:
        return None if names is NULL else tuple(names.data[abs(j) - 1] for j in step)

    return RValue("list", [_moves(tuple(step), names_of(step)) for step in actions])


def _given_names(coding: Coding) -> RValue:
    return texts(coding.names) if coding.named else NULL


def _fields(result: Result, without: Sequence[str] = OURS_ONLY) -> dict[str, RValue]:
    return {key: from_python(result[key]) for key in result.keys() if key not in without}  # noqa: SIM118


def _classed(fields: Mapping[str, RValue], name: str) -> RValue:
    return record(fields, **{"class": texts([name])})


def _gram(fit: LarsFit, names: RValue) -> RValue:
    """R keeps the Gram matrix of wide data too, where we never form it."""
    gram = fit.Gram
    if gram is None and fit.data is not None and fit.data.p <= WIDEST_GRAM:
        columns = (fit.data.x - fit.meanx) / fit.normx
        gram = columns.T @ columns
    return NULL if gram is None else _matrix(gram, names, names)


def _lars(fit: LarsFit) -> RValue:
    names, steps = _given_names(fit.coding), texts(range(len(fit.beta)))
    kind = next(key for key, value in TYPES.items() if value == fit.type)
    normx, cp = numbers(fit.normx), {"names": steps}
    if fit.n is not None:
        variance = fit.RSS[-1] / (fit.n - fit.df[-1]) if fit.n > fit.df[-1] else np.nan
        last = texts(steps.data[-1:]) if variance > 0 else NULL
        cp |= {"sigma2": numbers(variance, names=last), "n": integers(fit.n)}
    first = "Intercept" if fit.intercept else "Null"
    fields = {
        "call": _call("lars", type=kind, normalize=fit.normalize, intercept=fit.intercept),
        "type": texts([fit.type]),
        "df": numbers(fit.df, names=texts([first] + [""] * len(fit.actions))),
        "lambda": numbers(fit.lambda_),
        "R2": numbers(fit.R2, names=steps),
        "RSS": numbers(fit.RSS, names=steps),
        "Cp": numbers(fit.Cp, "double", **cp),
        "actions": _actions(fit.actions, names),
        "entry": numbers(fit.entry),
        "Gamrat": numbers(fit.Gamrat),
        "arc.length": numbers(fit.arc_length),
        "Gram": _gram(fit, names),
        "beta": _matrix(fit.beta, steps, names, **{"scaled:scale": normx}),
        "mu": numbers(fit.mu),
        "normx": normx,
        "meanx": numbers(fit.meanx, names=names if fit.intercept else NULL),
    }
    return _classed(fields, "lars")


def _path_names(coding: Coding) -> RValue:
    """glmpath names the columns that have no names."""
    return texts(coding.names if coding.named else (f"x{j + 1}" for j in range(len(coding.names))))


def _curved(fit: CurvedFit) -> RValue:
    is_glm, names = isinstance(fit, GlmPathFit), _path_names(fit.coding)
    kind, given = "glmpath" if is_glm else "coxpath", _given_names(fit.coding)
    steps, xnames = (
        texts(range(1, len(fit.lambda_) + 1)),
        texts(["Intercept"] * is_glm + names.data),
    )
    fields = {"call": _call(kind, lambda2=fit.lambda2), **_fields(fit)}
    # R does not count the end of the path as a change of the active set.
    changes = np.array([bool(step) for step in fit.actions])
    fields |= {
        "actions": _actions(fit.actions, names),
        "new.A": numbers(changes, "logical"),
        "new.df": numbers(fit.df * changes),
        "df": numbers(fit.df),
        "xnames": xnames,
        "meanx": numbers(fit.meanx, names=given),
        "sdx": numbers(fit.sdx, names=given if fit.standardize else NULL),
        "corr": _matrix(fit.corr, steps, xnames),
    }
    scale = {"scaled:scale": fields["sdx"]} if fit.standardize and not is_glm else {}
    fields["b.predictor"] = fields["b.corrector"] = _matrix(fit.b_corrector, steps, xnames, **scale)
    if (free := fit.nopenalty_subset) is not None:
        fields["nopenalty.subset"] = numbers(free, names=texts(names.data[j - 1] for j in free))
    if is_glm:
        fields["family"] = from_python({"family": fit.family})
    return _classed({name: fields[name] for name in PATH_ORDER if name in fields}, kind)


def _elastic_net(fit: ElasticNetFit) -> RValue:
    path = fit.larsobj
    if fit.data is not None and path.n is not None and fit.data.p <= WIDEST_GRAM:
        z = (fit.data.x - fit.mx) / fit.sdx if fit.normalize else fit.data.x
        gram = z.T @ z + fit.lambda2 * np.eye(fit.data.p)
        path = replace(path, Gram=gram - path.n * np.outer(path.meanx, path.meanx))
    inner, names = _lars(path), _given_names(path.coding)
    parts = parts_of(inner)
    return record(
        {
            "beta": parts["beta"],
            "larsobj": inner,
            "mx": numbers(fit.mx, names=names),
            "sdx": numbers(fit.sdx, names=names),
            "normalize": numbers(fit.normalize, "logical"),
            "lambda": parts["lambda"],
            "lambda2": numbers(fit.lambda2),
            "act": parts["actions"],
            "call": _call("lars.en", lambda2=fit.lambda2),
        }
    )


def _lars_glm(fit: LarsGlmFit) -> RValue:
    path = _curved(fit.pathobj)
    if not isinstance(fit.pathobj, GlmPathFit):
        path = _classed(parts_of(path) | {"family": texts([fit.family])}, "coxpath")
    knots = texts(k + 1 for k, step in enumerate(fit.pathobj.actions) if step)
    fields = {
        "beta": _matrix(fit.beta, knots, _path_names(fit.pathobj.coding)),
        "a0": NULL if fit.a0 is None else numbers(fit.a0, names=knots),
        "lambda": numbers(fit.lambda_),
        "act": parts_of(path)["actions"],
        "maxp": numbers(fit.maxp, "integer"),
        "family": texts([fit.family]),
        # Exact knots take whole steps.
        "frac.arclength": numbers(1),
        "call": _call("lars.glm", family=fit.family),
        "pathobj": path,
        "standardize": numbers(fit.standardize, "logical"),
    }
    return record(fields)


def _covariance_test(test: CovarianceTest) -> RValue:
    columns = columns_of(test)
    moves = test.steps.kind * (test.steps.column + 1)
    values = np.array([moves, columns["statistic"], columns["p_value"]]).T
    headings = texts(["Predictor_Number", "Drop_in_covariance", "P-value"])
    table = _matrix(values, texts(columns["variable"]), headings)
    return record(
        {"results": table, "sigma": numbers(test.sigma), "null.dist": texts([test.null_dist])}
    )


def _edge_test(test: EdgeTest) -> RValue:
    nodes = texts(test.nodes) if test.nodes != default_names(len(test.nodes)) else NULL
    fields = _fields(test)
    fields |= {key: _matrix(test[key], nodes, nodes) for key in fields if np.ndim(test[key]) == 2}
    if not isinstance(test, GlassoScore):
        # Our second name for the model variance follows R's fields.
        fields["scorevar.model"] = fields.pop("scorevar.model")
        return _classed(fields, "mbscore")
    # What glasso says of an exact fit. It computes no likelihood for glassoscore.
    fit = {"w": fields["w"], "wi": fields["wi"], "loglik": numbers(np.nan, "logical")}
    fit |= {"errflag": numbers(0, "integer"), "approx": numbers(0, "logical")}
    return _classed({**fit, "del": numbers(np.nan), **fields}, "glassoscore")


def as_r_list(result: Result) -> RValue:
    """CRAN's fields where it has the function, and otherwise all of ours."""
    if isinstance(result, LarsFit):
        return _lars(result)
    if isinstance(result, CurvedFit):
        return _curved(result)
    if isinstance(result, ElasticNetFit):
        return _elastic_net(result)
    if isinstance(result, LarsGlmFit):
        return _lars_glm(result)
    if isinstance(result, CovarianceTest):
        return _covariance_test(result)
    if isinstance(result, ScoreTest):
        ours = (*OURS_ONLY, "sigma", "family", "penalty", "variance")
        return _classed(_fields(result, ours), "lassoscore")
    if isinstance(result, EdgeTest):
        return _edge_test(result)
    fields = _fields(result, ("call",))
    if isinstance(result, Bootstrap):
        names, runs = texts(result.names), texts(range(1, len(result.samples) + 1))
        fields["samples"] = _matrix(result.samples, runs, names)
        fields["coefficients"] = numbers(result.coefficients, names=names)
    return record(fields)


def to_r(result: Result) -> Any:
    """The list that CRAN would have returned, as an rpy2 object, to use in R or `saveRDS`.

    It needs R and rpy2.

    Parameters
    ----------
    result
        A fit or a test of this package.

    Returns
    -------
    ListVector
        CRAN's fields, unrounded. A result that CRAN has no function for gives a list of its own
        fields.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> fit = ct.rbridge.to_r(ct.lars(x, y))  # doctest: +SKIP
    >>> list(fit.rclass), round(fit.rx2("lambda")[0], 1)  # doctest: +SKIP
    (['lars'], 949.4)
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
