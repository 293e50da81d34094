"""R's path fits as our own. A fit is recognised by its fields, and its call is never read."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.cran.families import COX
from pycovtest.cran.glm_fits import CoxPathFit, CurvedFit, GlmPathFit, LarsGlmFit
from pycovtest.cran.lars_fits import TYPES, ElasticNetFit, LarsFit
from pycovtest.data.predictors import Coding, default_names
from pycovtest.data.r.fields import fields_of, floats, plain_value
from pycovtest.errors import InputError, listing
from pycovtest.methods.kendall.result import TauLarsFit
from pycovtest.optional import library_of
from pycovtest.report.base import Result

SIGNATURES = {
    "lars.glm": {"pathobj", "act"},
    "lars.en": {"larsobj", "lambda2", "sdx"},
    "glmpath": {"b.corrector", "deviance", "family"},
    "coxpath": {"b.corrector", "loglik", "method"},
    "tau_lars": {"tau", "beta", "normx"},
    "lars": {"beta", "normx", "actions", "RSS"},
}
PATHS = (LarsFit, ElasticNetFit, LarsGlmFit, CurvedFit, TauLarsFit)
# The version of what the R package adds to a fit, under the name "pycovtest".
R_FORMAT_VERSION = 2


def kind_of(fields: Mapping[str, Any]) -> str | None:
    """The R function whose fit has these fields."""
    return next((kind for kind, needed in SIGNATURES.items() if needed <= fields.keys()), None)


def _texts(value: Any) -> tuple[str, ...]:
    return () if value is None else tuple(map(str, np.ravel(np.asarray(value, dtype=object))))


def _rows(value: Any, width: int) -> Floats:
    return np.array(value, dtype=float).reshape(-1, width)


def moves_of(actions: Any) -> list[list[int]]:
    """The moves of each step. R also lists, as drops, columns that it refused to enter."""
    actions = plain_value(actions)
    steps = () if actions is None else actions
    if isinstance(actions, Mapping):
        # rpy2's ordered mapping lists its unnamed elements in items() only.
        steps = [step for _, step in actions.items()]
    elif hasattr(actions, "values"):
        steps = actions.values()
    active: set[int] = set()
    cleaned: list[list[int]] = []
    for step in steps:
        cleaned.append([])
        for move in floats(step).astype(int).tolist():
            if move > 0 or -move in active:
                active ^= {abs(move)}
                cleaned[-1].append(move)
    return cleaned


def _extras(fields: Mapping[str, Any]) -> dict[str, Any]:
    extras = fields_of(fields.get("pycovtest"))
    if extras and floats(extras["format"])[0] > R_FORMAT_VERSION:
        raise InputError("This fit was saved by a later pycovtest. Upgrade the Python package.")
    return extras


def _coding(fields: Mapping[str, Any], names: Any, p: int) -> Coding:
    extras = _extras(fields)
    if extras:
        terms = {k: tuple(floats(v).astype(int) - 1) for k, v in fields_of(extras["terms"]).items()}
        levels = {name: _texts(value) for name, value in fields_of(extras["levels"]).items()}
        return Coding(_texts(extras["names"]), bool(floats(extras["named"])[0]), terms, levels)
    texts = _texts(names)[-p:]
    distinct = len(set(texts)) == p and texts != tuple(f"x{j + 1}" for j in range(p))
    return Coding(texts, True) if distinct and all(texts) else Coding(default_names(p))


def _lars(fields: Mapping[str, Any], outer: Mapping[str, Any] | None = None) -> LarsFit:
    normx, meanx, lambdas = (floats(fields[name]) for name in ("normx", "meanx", "lambda"))
    actions, gamrat = moves_of(fields["actions"]), floats(fields["Gamrat"])
    df, (kind,) = floats(fields["df"]).astype(np.int64), _texts(fields["type"])
    beta, extras = _rows(fields["beta"], len(normx)), _extras(outer or fields)
    if kind not in TYPES.values() or len(beta) != len(actions) + 1 or len(lambdas) < len(actions):
        raise ValueError("its type, beta, lambda and actions do not belong together")
    count = len(actions)
    # R does not record where a cut path ends, but its last step says how far it went.
    left = 1 - gamrat[count - 1] if count else 0.0
    return LarsFit(
        type=kind,
        df=df,
        lambda_=lambdas[:count],
        R2=floats(fields["R2"]),
        RSS=floats(fields["RSS"]),
        Cp=floats(fields["Cp"]),
        actions=actions,
        entry=floats(fields["entry"]).astype(np.int64),
        Gamrat=gamrat,
        arc_length=floats(fields["arc.length"]),
        Gram=_rows(fields["Gram"], len(normx)) if np.ndim(fields.get("Gram", 0)) == 2 else None,
        beta=beta,
        mu=float(floats(fields["mu"])[0]),
        normx=normx,
        meanx=meanx,
        coding=_coding(outer or fields, getattr(fields["beta"], "columns", None), len(normx)),
        n=int(floats(extras["n"])[0]) if extras else None,
        last_lambda=float(lambdas[count - 1] * left) if left > 1e-9 else 0.0,
        normalize=bool((normx != 1).any()),
        intercept=bool(df[0] == 1),
    )


def _curved(fields: Mapping[str, Any], outer: Mapping[str, Any]) -> GlmPathFit | CoxPathFit:
    lambdas, sdx = floats(fields["lambda"]), floats(fields["sdx"])
    is_cox, free = "deviance" not in fields, floats(fields.get("nopenalty.subset")).astype(np.int64)
    actions, width = moves_of(fields["actions"]), len(sdx) + (not is_cox)
    shared: dict[str, Any] = {
        "lambda_": lambdas,
        "lambda2": float(floats(fields["lambda2"])[0]),
        "corr": _rows(fields["corr"], width),
        "df": floats(fields["df"]).astype(np.int64),
        "aic": floats(fields["aic"]),
        "bic": floats(fields["bic"]),
        "b_corrector": _rows(fields["b.corrector"], width),
        "actions": actions + [[] for _ in range(len(lambdas) - len(actions))],
        "meanx": floats(fields["meanx"]),
        "sdx": sdx,
        "nopenalty_subset": np.sort(free) if len(free) else None,
        "standardize": bool(floats(fields["standardize"])[0]),
        "coding": _coding(outer, fields["xnames"], len(sdx)),
        "ends_unlike_cran": bool(floats(_extras(outer).get("ends.unlike.cran")).any()),
    }
    if is_cox:
        (method,) = _texts(fields["method"])
        return CoxPathFit(family=COX, loglik=floats(fields["loglik"]), method=method, **shared)
    (family,) = _texts(fields_of(fields["family"]).get("family", fields["family"]))
    return GlmPathFit(
        family=family,
        deviance=floats(fields["deviance"]),
        weight=floats(fields["weight"]),
        offset=floats(fields["offset"]),
        classes=_texts(_extras(outer).get("classes")),
        **shared,
    )


def _convert(kind: str, fields: Mapping[str, Any]) -> Result:
    if kind == "lars":
        return _lars(fields)
    if kind == "lars.en":
        mean = floats(_extras(fields).get("y.mean"))
        return ElasticNetFit(
            larsobj=_lars(fields_of(fields["larsobj"]), fields),
            mx=floats(fields["mx"]),
            sdx=floats(fields["sdx"]),
            normalize=bool(floats(fields["normalize"])[0]),
            lambda2=float(floats(fields["lambda2"])[0]),
            y_mean=float(mean[0]) if len(mean) else None,
        )
    if kind == "lars.glm":
        return LarsGlmFit(pathobj=_curved(fields_of(fields["pathobj"]), fields))
    if kind == "tau_lars":
        vectors: dict[str, Any] = {k: floats(fields[k]) for k in ("mu", "tau", "meanx", "normx")}
        p = len(vectors["normx"])
        return TauLarsFit(
            beta=_rows(fields["beta"], p),
            actions=moves_of(fields["actions"]),
            coding=_coding(fields, None, p),
            **vectors,
        )
    return _curved(fields, fields)


def from_r(fit: Any) -> Any:
    """R's `lars`, `lars.en`, `lars.glm`, `glmpath` or `coxpath` fit, as this package's.

    The fit is recognised by its fields. Its stored call is never evaluated.

    Parameters
    ----------
    fit
        An rpy2 object; a mapping of the fit's fields under R's names, such as rpy2's converters and
        reticulate make; or what `read_rds` returned. A fit of this package is returned as it is.

    Returns
    -------
    LarsFit or ElasticNetFit or LarsGlmFit or GlmPathFit or CoxPathFit
        It holds R's numbers, with positions counting from 1 as they did there, and it predicts,
        prints and plots. It does not hold the data.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> fields = ct.lars(x, y).to_dict()  # the fields that R's fit has
    >>> ct.rbridge.from_r(fields).actions[:3]
    [[3], [9], [4]]
    """
    if isinstance(fit, PATHS):
        return fit
    fields = fields_of(fit)
    if (kind := kind_of(fields)) is None:
        inner = [name for name, item in fields.items() if isinstance(item, PATHS)]
        if len(inner) == 1:
            return fields[inner[0]]
        if inner:
            raise InputError(f"This holds several fits: {listing(inner)}. Pick one by its name.")
        if (
            {"a0", "nulldev"} <= fields.keys()
            or "glmnet.fit" in fields
            or library_of(fit) == "sklearn"
        ):
            raise InputError(
                "This fit is on a grid of lambdas, and has no knots. Call covariance_test(x, y), "
                "or pass the fit to score_test as lambda_."
            )
        found = f"a list with {listing(fields)}" if fields else f"a {type(fit).__name__}"
        raise InputError(
            f"A fit from lars, lars_en, lars_glm, glmpath or coxpath is needed, not {found}. "
            "To test without a fit, call covariance_test(x, y)."
        )
    try:
        return _convert(kind, fields)
    except InputError:
        raise
    except (KeyError, ValueError, IndexError, TypeError) as error:
        problem = f"it lacks the field {error}" if isinstance(error, KeyError) else error
        raise InputError(f"This {kind} fit cannot be used: {problem}. Fit it again.") from error
