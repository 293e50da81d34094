"""The arguments of the score test, checked."""

from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Ints
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.groups import check_groups
from pycovtest.data.predictors import select_columns
from pycovtest.data.request import Request
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError
from pycovtest.methods.foreign.lambdas import lambdas_of
from pycovtest.methods.score.result import PENALTIES
from pycovtest.methods.score.table import ROWS
from pycovtest.methods.sigma.estimators import is_enough
from pycovtest.notes import Notes

DEFAULT_LEVEL = 0.95
DEFAULT_LAMBDA2 = 0.1


@dataclass(frozen=True)
class ScoreOptions:
    """Checked arguments of `score_test`."""

    lambda_: float | str = "cv"
    df: float | None = None
    penalty: str = "lasso"
    lambda2: float = 0.0
    sigma: Sigma | str = "residual"
    variance: str = "model"
    groups: dict[str, Ints] | None = None
    subset: Ints | None = None
    level: float | None = None
    corrected: bool = True
    p_adjust: str | None = None
    seed: int = 0
    keeps_sums: bool = False  # whether collinear columns stay in a penalized fit
    r_table: bool = False  # CRAN's sign, and all four p-values, in the table


def is_fit(value: Any) -> bool:
    """Whether lambda is given as a fitted model."""
    plain = isinstance(value, str | Number | np.ndarray | list | tuple | pd.Series)
    return not plain and value is not None


def refuse_fit_of_imputations(design: Design) -> None:
    """Another library's fit is of one data set."""
    if design.imputations > 1:
        raise InputError('A fitted model belongs to one data set. Pass a number, or "cv".')


def lambda_option(
    value: Any, design: Design, notes: Notes, rules: tuple[str, ...] = ("cv", "cv1se")
) -> Any:
    """A number, the name of a rule, or the lambda of a glmnet or scikit-learn fit."""
    if isinstance(value, str):
        if value.lower() == "reml" and "reml" not in rules:
            raise InputError('lambda_="reml" belongs to the mixed model. Pass penalty="ridge".')
        if value.lower() not in rules:
            raise InputError(
                f"lambda must be a number or {' or '.join(map(repr, rules))}, not {value!r}."
            )
        return value.lower()
    if is_fit(value):
        refuse_fit_of_imputations(design)
        value = lambdas_of(value, design, notes)
    if np.size(value) > 1:
        raise InputError(
            f"lambda has {np.size(value)} values, and one is needed. Pick one, cross-validate "
            '(lambda_="cv", or a cv.glmnet fit), or give the whole grid to score_path.'
        )
    return options.number("lambda", value)


def subset_option(subset: Any, design: Design) -> Ints | None:
    """The columns to test."""
    if subset is None:
        return None
    chosen = select_columns(subset, design.coding, "subset")
    if not len(chosen):
        raise InputError("subset is empty. Name a column, or leave subset out to test them all.")
    if len(both := np.intersect1d(chosen, design.fixed)):
        raise InputError(f"subset holds {design.quote(both)}, which is adjusted for. Drop one.")
    return chosen


def score_options(
    request: Request,
    *,
    lambda_: Any,
    penalty: str,
    df: float | None,
    lambda2: float | None,
    groups: Any,
    subset: Any,
) -> ScoreOptions:
    """Check the arguments that only `score_test` has."""
    design = request.design
    notes = request.notes
    if request.outcomes is not None and is_fit(lambda_):
        raise InputError('A fitted model belongs to one outcome. Pass a number, or "cv".')
    penalty = options.choice(
        "penalty", "elastic_net" if penalty == "enet" else penalty, [*PENALTIES]
    )
    if penalty in ("ridge", "scad") and not design.family.has_sigma:
        raise InputError(f'penalty="{penalty}" is for least squares. Use "lasso" or "elastic_net".')
    if is_fit(lambda_) and penalty != "lasso":
        raise InputError("A fitted model can supply lambda for the lasso only. Pass a number.")
    rules = {"ridge": ("cv", "reml"), "scad": ("cv",)}.get(penalty, ("cv", "cv1se"))
    lambda_ = lambda_option(lambda_, design, notes, rules)
    if df is not None:
        if lambda_ != "cv":
            raise InputError("df chooses lambda, so the two cannot both be given. Drop one.")
        if penalty == "scad":
            raise InputError("df does not determine a SCAD fit, whose path jumps. Give lambda.")
        df = options.number("df", df) if penalty == "ridge" else options.whole("df", df, 0)
    if penalty == "elastic_net":
        lambda2 = options.number("lambda2", DEFAULT_LAMBDA2 if lambda2 is None else lambda2)
    elif lambda2:
        raise InputError('lambda2 belongs to the elastic net. Pass penalty="elastic_net".')
    allowed = [name for name in ROWS if name != "mixed"]
    if penalty == "ridge":
        allowed = ["model", "mixed"] + ["conservative"] * (groups is None)
    elif penalty == "scad":
        allowed = ["model", "conservative"]
    variance = request.variance(allowed)
    if groups is not None and (penalty == "scad" or subset is not None):
        raise InputError("groups cannot be combined with subset, or with SCAD. Drop one.")
    sigma = request.sigma
    is_tuned = isinstance(lambda_, str) and df is None and penalty != "ridge"
    has_labels = isinstance(design.outcome.folds, np.ndarray)
    request.check_folds(is_tuned or (has_labels and lambda_ == "cv" and df is None))
    if request.level not in (None, DEFAULT_LEVEL) and (groups is not None or penalty == "scad"):
        options.warn_unused("level", "groups, and SCAD, have no intervals", notes)
    is_wide = not is_enough(design.set_size - design.p - 1, design.set_size)
    if sigma is None and is_tuned and design.family.has_sigma and is_wide:
        # On wide data cross-validation can choose a fit whose residuals understate sigma.
        sigma = "auto"
    return ScoreOptions(
        lambda_=lambda_,
        df=df,
        penalty=penalty,
        lambda2=lambda2 or 0.0,
        sigma="residual" if sigma is None else sigma,
        variance="mixed" if (lambda_, variance) == ("reml", "model") else variance,
        groups=None if groups is None else check_groups(groups, design),
        subset=subset_option(subset, design),
        level=request.level,
        p_adjust=request.p_adjust,
        seed=request.seed,
        keeps_sums=True,
    )
