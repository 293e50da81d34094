"""The one way in for data, and for the options that public functions share.

A function's signature declares the shared options that it supports. `public` refuses the others
by name, and `admit` checks the rest, so that each means the same wherever it appears.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import wraps
from os import PathLike
from typing import Any, TypeVar, cast

import numpy as np

from pycovtest.data import options
from pycovtest.data.arrays import check_same_rows
from pycovtest.data.conventions import NO_POOLING
from pycovtest.data.design import Design
from pycovtest.data.files.options import Reading
from pycovtest.data.files.read import load
from pycovtest.data.imputations import Stack, stack_of
from pycovtest.data.imputed_design import imputed_predictors, prepare_imputed
from pycovtest.data.many import Outcomes, is_many, on_rows, open_outcomes
from pycovtest.data.outcomes import family_of
from pycovtest.data.prepare import prepare, prepare_predictors, weighted_rows
from pycovtest.data.rows import DEFAULT_FOLDS, PER_ROW, explain_weights
from pycovtest.data.sigma import Sigma, sigma_option
from pycovtest.errors import InputError, UnsupportedOptionError
from pycovtest.families import DEFAULT_FAMILY, FAMILIES
from pycovtest.families.base import Family
from pycovtest.notes import Notes
from pycovtest.r_names import python_keywords
from pycovtest.report.calls import python_call
from pycovtest.workers import threads_for

Function = TypeVar("Function", bound=Callable[..., Any])

# Those that describe the data, and go to `prepare`.
DATA_OPTIONS = ("data", "family", "ties", "event", "adjust", *PER_ROW)
SHARED_OPTIONS = (
    *DATA_OPTIONS,
    *("variance", "sigma", "level", "p_adjust", "seed", "n_jobs", "client", "verbose"),
    "imputation",
)
CROSS_VALIDATED_SIGMAS = ("cv", "refitted_cv")

# CRAN's names for the variances.
VARIANCE_NAMES = {
    "sand": "sandwich",
    "robust": "sandwich",
    "model.cons": "conservative",
    "model_cons": "conservative",
    "sand.cons": "conservative_sandwich",
    "sand_cons": "conservative_sandwich",
}
SANDWICH_OF = {"model": "sandwich", "conservative": "conservative_sandwich"}


class _AcrossOutcomes(str):
    """The default of ``p_adjust`` that corrects across many outcomes, and leaves one alone."""


ACROSS_OUTCOMES: Any = _AcrossOutcomes("BH")


@dataclass(frozen=True)
class Request:
    """The checked data and shared options of one call."""

    design: Design  # without an outcome, if there are many or none
    outcomes: Outcomes | None  # if there are many
    notes: Notes
    sigma: Sigma | str | None
    level: float | None
    p_adjust: str | None  # statsmodels' name
    seed: int
    n_jobs: int
    client: Any
    verbose: bool | None
    given_variance: Any

    def check_folds(self, is_tuned: bool = False) -> None:
        """Warn of folds that nothing uses. ``is_tuned`` says that they choose lambda."""
        is_used = is_tuned or self.sigma in CROSS_VALIDATED_SIGMAS
        folds = self.design.outcome.folds
        if not is_used and (isinstance(folds, np.ndarray) or folds not in (None, DEFAULT_FOLDS)):
            options.warn_unused("folds", "nothing is cross-validated in folds", self.notes)

    def variance(self, allowed: Sequence[str] = ("model", "sandwich")) -> str:
        """The variance that is asked for, among those that a test has. Clusters need a sandwich."""
        given = self.given_variance
        given = VARIANCE_NAMES.get(given, given) if isinstance(given, str) else given
        name: str = options.choice("variance", given, allowed)
        if self.design.outcome.cluster is None:
            return name
        if (name := SANDWICH_OF.get(name, name)) not in allowed or "sandwich" not in name:
            raise InputError(
                'cluster needs a sandwich variance, which this penalty lacks. Use the "lasso" or '
                'the "elastic_net".'
            )
        return name


def public(function: Function) -> Function:
    """Take R's spelling, refuse unsupported options, suit BLAS to the data, and record the call."""
    names = list(inspect.signature(function).parameters)
    unsupported = frozenset(SHARED_OPTIONS).difference(names)

    @wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        kwargs = python_keywords(kwargs)
        if refused := [name for name in kwargs if name in unsupported]:
            raise _unsupported(function.__name__, refused[0], names)
        with threads_for([*args, *kwargs.values()]):
            result = function(*args, **kwargs)
        if "call" in getattr(result, "__dataclass_fields__", ()) and "self" not in names:
            call = python_call(function.__name__, dict(zip(names, args, strict=False)), kwargs)
            object.__setattr__(result, "call", call)
        return result

    return cast(Function, wrapper)


def _unsupported(function: str, option: str, names: Sequence[str]) -> InputError:
    if option == "imputation":
        return UnsupportedOptionError(f"{function} does not take imputation. {NO_POOLING}")
    if close := get_close_matches(option, names, 1, 0.75):
        remedy = f"Did you mean {close[0]}?"
    else:
        remedy = "Leave it out, or use a function that takes it."
    survival = " It cannot fit a Surv outcome." if option in ("family", "status") else ""
    return UnsupportedOptionError(f"{function} does not take {option}.{survival} {remedy}")


def admit(
    function: str,
    arguments: Mapping[str, Any],
    *,
    families: Sequence[str] | None = None,
    many_outcomes: bool = False,
    least_rows: int = 3,
    as_glmpath: bool = False,
) -> Request:
    """Check x, y and the shared options among a function's ``arguments``.

    A function with no argument y has no outcome. One with no argument family is for least squares;
    one that has it takes any family, or those that ``families`` names.
    """
    x, y, client = arguments["x"], arguments.get("y"), arguments.get("client")
    given = {name: arguments[name] for name in DATA_OPTIONS if name in arguments}
    if "family" not in given:
        families = (DEFAULT_FAMILY,)
    given["family"] = family_of(given.get("family", DEFAULT_FAMILY), families or (*FAMILIES,))
    many = many_outcomes and is_many(x, y, given["family"], given.get("status"))
    if client is not None and not many:
        raise InputError("client spreads many outcomes over a cluster, but y has one. Drop it.")
    level, method = arguments.get("level"), arguments.get("p_adjust")
    checked: dict[str, Any] = {
        "level": None if level is None else options.fraction("level", level),
        "p_adjust": None if method is ACROSS_OUTCOMES and not many else options.adjustment(method),
        "seed": options.seed_of(arguments.get("seed", 0)),
        "n_jobs": options.jobs(arguments.get("n_jobs")),
        "verbose": options.verbosity(arguments.get("verbose")),
        "given_variance": arguments.get("variance", "model"),
    }
    outcomes, count = None, _fold_count(given.get("folds"))
    if count is not None:
        del given["folds"]
    notes = Notes()
    stack = None
    if isinstance(x, str) and y is None and isinstance(given.get("data"), str | PathLike):
        given["data"] = load(given["data"], Reading(), notes)
    if "imputation" in arguments:
        stack = _stack(x, y, given.get("data"), arguments["imputation"], notes)
    if many:
        design, outcomes = _many(x, y, given, stack, notes)
    elif stack is not None:
        design = prepare_imputed(stack, x if isinstance(x, str) else None, y, notes, **given)
    elif "imputation" in arguments and isinstance(x, Design) and y is None:
        design = x
    elif "y" in arguments:
        intercept = options.flag("intercept", arguments.get("intercept", True))
        design = prepare(
            x, y, least_rows=least_rows, intercept=intercept, as_glmpath=as_glmpath, **given
        )
        design = replace(design, notes=(*notes, *design.notes)) if notes else design
    else:
        design = prepare_predictors(x, **given)
    if design.imputations > 1 and "imputation" not in arguments:
        raise InputError(NO_POOLING)
    if families and design.family.name not in families:
        raise _other_family(function, design.family, families)
    for name in ("weights", "offset", "strata", "start", "cluster"):
        # A formula, or the outcome itself, can bring these in without the keyword.
        if getattr(design.outcome, name) is not None and name not in arguments:
            raise UnsupportedOptionError(
                f"{function} does not take {name}{' or trials' * (name == 'weights')}, also not "
                "through the formula or the outcome. Use a function that does, such as "
                "covariance_test or score_test."
            )
    if count is not None and (count != DEFAULT_FOLDS or design.outcome.folds is None):
        design = design.having(folds=count)
    sigma, notes = sigma_option(arguments.get("sigma"), design.family), Notes(design.notes)
    variance = str(checked["given_variance"])
    is_by_model = design.outcome.cluster is None and not (
        "sand" in variance or variance == "robust"
    )
    if is_by_model and design.outcome.weights is not None:
        rows = design.set_rows[0]
        explain_weights(design.x[rows], design.outcome.rows(rows), design.family, notes)
    return Request(design, outcomes, notes, sigma, client=client, **checked)


def _fold_count(folds: Any) -> int | None:
    """None if ``folds`` holds labels, or names their column."""
    if folds is None or isinstance(folds, str) or (np.ndim(folds) and len(folds) > 1):
        return None
    return options.whole("folds", folds, 2)


def _stack(x: Any, y: Any, data: Any, imputation: Any, notes: Notes) -> Stack | None:
    """The imputations in a formula's data, or else in x."""
    is_formula = isinstance(x, str)
    if data is not None and (y is not None or not is_formula):
        # `prepare` refuses this, and says why.
        return None
    table = (y if data is None else data) if is_formula else x
    return stack_of(table, imputation, notes)


def _many(
    x: Any, y: Any, given: dict[str, Any], stack: Stack | None, notes: Notes
) -> tuple[Design, Outcomes]:
    if given.get("status") is not None or given["family"].is_survival:
        raise InputError("Many outcomes cannot be survival times. Test each (time, status) alone.")
    if stack is None:
        check_same_rows(x=x, y=y)
        design = prepare_predictors(x, **given)
    else:
        stack.check_rows("y", y)
        design = imputed_predictors(stack, notes, **given)
    outcomes = open_outcomes(y)
    if stack is not None:
        outcomes = on_rows(outcomes, stack.rows_for("y", outcomes.rows))
    elif design.imputations > 1 and outcomes.rows == design.set_size:
        outcomes = on_rows(outcomes, np.tile(np.arange(outcomes.rows), design.imputations))
    if design.family.is_survival:
        raise InputError("Many outcomes cannot have matched sets (strata). Test each one alone.")
    if outcomes.rows != design.n:
        raise InputError(
            f"y has {outcomes.rows:,} rows but x has {design.n:,}. Each outcome is a column: "
            "if each is a row, transpose y."
        )
    design, kept = weighted_rows(design)
    offset = design.outcome.offset if design.family.has_sigma else None
    outcomes = on_rows(outcomes, None if kept is None else np.flatnonzero(kept), offset)
    return design if offset is None else design.having(offset=None), outcomes


def _other_family(function: str, family: Family, families: Sequence[str]) -> InputError:
    models = " or ".join(FAMILIES[name].label for name in families)
    if family.is_survival:
        problem = "would take the censored times of Surv() as observed"
    else:
        problem = f'cannot fit family "{family}"'
    return InputError(
        f"{function} is for {models} models, and {problem}. Use covariance_test or score_test."
    )
