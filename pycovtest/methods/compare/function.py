"""Five tests side by side."""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.door import admit, public
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.data.sigma import Sigma
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.compare.classical import wald_log_p
from pycovtest.methods.compare.result import Comparison
from pycovtest.methods.covariance.function import covariance_test
from pycovtest.methods.debiased.function import debiased_test
from pycovtest.methods.score.function import score_test
from pycovtest.methods.sigma.estimators import sigma_by
from pycovtest.notes import collected_warnings, with_code
from pycovtest.solvers.scaling import collinear_columns, leave_out_adjusted_for, standardize
from pycovtest.typing import (
    ColumnSelection,
    FamilyLike,
    Folds,
    Lambda,
    Predictors,
    Seed,
    SigmaLike,
    Table,
    Ties,
    Vector,
)

CHECKS = ("uneven_variance", "overdispersion", "not_normal")


@public
def compare(
    x: Predictors,
    y: Vector | None = None,
    lambda_: Lambda = "cv",
    sigma: SigmaLike = None,
    family: FamilyLike = DEFAULT_FAMILY,
    status: Vector | None = None,
    *,
    data: Table | None = None,
    ties: Ties = "efron",
    event: object = None,
    adjust: ColumnSelection | None = None,
    weights: Vector | None = None,
    offset: Vector | None = None,
    strata: Vector | None = None,
    start: Vector | None = None,
    folds: Folds = DEFAULT_FOLDS,
    seed: Seed = 0,
    n_jobs: int = 1,
) -> Comparison:
    """P-values of five tests for each variable, as in table 1 of Voorman, Shojaie and Witten.

    The columns are ``covariance`` (at the first entry), ``debiased``, ``score`` (at ``lambda_``),
    and ``multiple`` and ``simple`` regression. Rows are in order of entry to the lasso path. By
    default the covariance and score tests share the sigma of `estimate_sigma`. ``statistic``,
    ``p_value`` and ``log_p`` repeat the score test's. The arguments are those of `score_test`.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> table = ct.compare(x, y, lambda_=3.469).by_variable()
    >>> f"{table.loc['hdl', 'score']:.1e} {table.loc['hdl', 'multiple']:.2f}"
    '3.8e-12 0.63'
    """
    request = admit("compare", locals())
    design, notes, seed, n_jobs = request.design, request.notes, request.seed, request.n_jobs
    shared: dict[str, Any] = {"seed": seed, "n_jobs": n_jobs, "sigma": request.sigma}
    if design.family.has_sigma and not isinstance(request.sigma, Sigma):
        method = request.sigma or "auto"
        shared["sigma"] = sigma_by(design, method, seed, n_jobs) or method
    request.check_folds(isinstance(lambda_, str) or not design.family.is_survival)
    with collected_warnings() as caught:
        tests = {"covariance": covariance_test(design, **shared)}
        tests["score"] = score_test(design, lambda_=lambda_, level=None, **shared)
        if not design.family.is_survival:
            tests["debiased"] = debiased_test(design, **{**shared, "sigma": sigma})
    # The tests share their checks of the errors, each with its own remedy. One of each will do.
    first_of = {note.code: note for note in reversed(caught)}
    caught = [note for note in caught if note.code not in ("unused_option", "collinear_columns")]
    notes.repeat(n for n in caught if n.code not in CHECKS or n is first_of[n.code])
    notes.repeat(with_code(tests["score"].notes, "cv_levels_off"))
    columns = standardize(design, "sd", notes)
    leave_out_adjusted_for(design, columns, notes)
    alone, fixed = np.flatnonzero(columns.tested), columns.unpenalized
    multiple, simple = np.full((2, design.p), np.nan)
    simple[alone] = [wald_log_p(design, columns.z[:, np.append(j, fixed)])[0] for j in alone]
    if len(sums := collinear_columns(design, columns)):
        notes.warn(
            "collinear_columns",
            f"The multiple regression leaves out {design.quote(sums)}, which earlier columns span, "
            "and credits those with the effect. So does the debiased test.",
        )
    tested = np.setdiff1d(alone, sums)
    multiple[tested] = wald_log_p(design, columns.z[:, np.append(tested, fixed)])[: len(tested)]
    if np.isnan(multiple[tested]).any() or np.isnan(simple[alone]).any():
        notes.add(
            "undefined_regression",
            "A regression is NaN where it has too few rows, or no finite fit.",
        )
    if "debiased" not in tests:
        notes.add("no_debiased_test", "The debiased test has no Cox model, so it is NaN.")
    first, score = tests["covariance"].by_variable(), tests["score"].table
    if first["step"].isna().any():
        notes.add(
            "never_enters", "The covariance test is NaN for a variable that never enters the path."
        )
    logs = {
        "covariance": first["log_p"],
        "debiased": tests["debiased"].table["log_p"]
        if "debiased" in tests
        else score["log_p"] * np.nan,
        "score": score["log_p"],
        "multiple": np.delete(multiple, design.fixed),
        "simple": np.delete(simple, design.fixed),
    }
    order = np.argsort(first["step"].to_numpy(dtype=float, na_value=np.inf), kind="stable")
    logs = {name: np.asarray(values)[order] for name, values in logs.items()}
    table = first[["variable", "step"]].iloc[order].reset_index(drop=True)
    table = table.assign(**{name: np.exp(values) for name, values in logs.items()})
    table = pd.concat(
        [table, score[["statistic", "p_value", "log_p"]].iloc[order].reset_index(drop=True)], axis=1
    )
    return Comparison(
        table=table,
        lambda_=tests["score"].lambda_,
        tests=tests,
        logs=logs,
        notes=tuple(notes),
        data=design,
    )
