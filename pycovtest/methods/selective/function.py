"""Exact tests after selection."""

from typing import Literal, cast

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data import options
from pycovtest.data.door import admit, public
from pycovtest.errors import InputError
from pycovtest.methods.selective import truncated
from pycovtest.methods.selective.result import SelectiveTest
from pycovtest.methods.selective.statistic import Selection, lasso_selection, sequential
from pycovtest.methods.sequence import tested_names
from pycovtest.methods.sigma.estimators import EXACT_FIT, resolve_sigma
from pycovtest.methods.steps import NO_ENTRY
from pycovtest.methods.tails import log_chi2_tail
from pycovtest.solvers.least_squares import least_squares
from pycovtest.solvers.scaling import standardize, warn_collinear
from pycovtest.typing import ColumnSelection, Predictors, Seed, SigmaLike, Table, Vector


def _log_p(value: Floats, below: Floats, above: Floats) -> Floats:
    return np.array([*map(truncated.log_survival, value, below, above)], dtype=float)


def _other_tests(found: Selection, method: str, sigma: float) -> dict[str, Floats]:
    z = found.value / sigma
    if method != "lar":
        return {"p_naive": np.exp(log_chi2_tail(z**2))}
    before, after, exact = (found.knots[name] / sigma for name in ("before", "after", "exact"))
    return {
        "p_spacing": np.exp(_log_p(z, z - exact, before - z)),
        "p_spacing_modified": np.exp(_log_p(z, z - after, before - z)),
        "p_covariance": np.exp(-z * (z - after)),
    }


@public
def selective_test(
    x: Predictors,
    y: Vector | None = None,
    method: Literal["lar", "stepwise", "fs", "lasso"] = "lar",
    sigma: SigmaLike = None,
    steps: int | None = None,
    level: float = 0.95,
    *,
    lambda_: float | None = None,
    data: Table | None = None,
    adjust: ColumnSelection | None = None,
    seed: Seed = 0,
) -> SelectiveTest:
    """P-values and intervals that are exact in finite samples, given what was selected.

    At each step the null hypothesis is that the entering variable's coefficient is 0, in the
    least-squares model of the variables so far. ``p_value`` is one-sided, in the sign that was
    selected, like selectiveInference's ``pv``. It is exact for normal errors and a known sigma.

    Parameters
    ----------
    x, y, data, adjust, sigma, seed
        As in `covariance_test`.
    method : "lar", "stepwise" or "lasso"
        "lar" adds the spacing tests; the first is the exact test of the global null. "stepwise"
        takes the column that lowers RSS most, and adds ``p_naive``, which ignores the selection.
        "lasso" tests each variable in the fit at ``lambda_``, within the model of them all.
    steps : int, optional
    level : float
        Of the selection intervals.
    lambda_ : float
        On the scale of `lars`: columns of length 1, and RSS / 2 + lambda |b|_1. It is sqrt(n) times
        that of `score_test`, and must be chosen without looking at y.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.selective_test(x, y, sigma=54, steps=3).table["variable"].tolist()
    ['bmi', 'ltg', 'map']
    """
    method = options.choice(
        "method", "stepwise" if method == "fs" else method, ("lar", "stepwise", "lasso")
    )
    if (method == "lasso") != (lambda_ is not None):
        raise InputError('method="lasso" and lambda_ go together. Pass both, or neither.')
    if method == "lasso" and steps is not None:
        raise InputError('method="lasso" tests one fit, so it takes no steps. Drop steps.')
    request = admit("selective_test", locals(), needs_level=True)
    design, notes, level = request.design, request.notes, cast(float, request.level)
    columns = standardize(design, "length", notes)
    problem = least_squares(columns, design.y)
    used = resolve_sigma(request.sigma, design, problem, request.seed, 1)
    if lambda_ is not None:
        lambda_ = options.number("lambda", lambda_, positive=True)
        found = lasso_selection(problem, lambda_)
    else:
        count = design.n if steps is None else options.whole("steps", steps)
        found = sequential(problem, method == "lar", count)
    if found.complete:
        warn_collinear(
            design, columns.spanned_by(np.append(columns.unpenalized, found.column)), notes
        )
    if not len(found.column):
        notes.warn(
            "no_entry",
            NO_ENTRY if lambda_ is None else "The lasso selects nothing. Use a smaller lambda.",
        )
    if used == 0:
        notes.warn("exact_fit", EXACT_FIT)
    elif used.method != "given":
        notes.add(
            "sigma_as_known",
            "Sigma is estimated and then taken as known, so the tests are not quite exact.",
        )
    scale = used or np.nan
    z, below, above = found.value / scale, found.below / scale, found.above / scale
    # In a tie the estimate sits on a limit, where the tie-break alone makes the p-value 0 or 1.
    tied = np.minimum(found.below, found.above) <= 1e-10 * np.abs(found.value)
    if tied.any():
        notes.warn(
            "undefined_test",
            f"The tests of {design.quote(found.column[tied])} are NaN: they were selected "
            "in a tie.",
        )
        below[tied] = above[tied] = 0.0
    log_p, unit = _log_p(z, below, above), found.sign * found.per_unit / columns.scale[found.column]
    ends = np.array([truncated.interval(*row, level) for row in zip(z, below, above, strict=True)])
    lower, upper = np.sort(ends.reshape(-1, 2) * (scale * unit)[:, None], axis=1).T
    others = _other_tests(found, method, scale)
    table = {
        "step": np.arange(1, len(z) + 1),
        "action": np.full(len(z), "enter", dtype=object),
        "variable": np.array(design.names, dtype=object)[found.column],
        "lambda": found.lambdas,
        "statistic": found.sign * z,
        "p_value": np.exp(log_p),
        "log_p": log_p,
        "estimate": found.value * unit,
        "lower": lower,
        "upper": upper,
        "sign": found.sign.astype(np.int64),
        **{name: np.where(tied & (name != "p_naive"), np.nan, p) for name, p in others.items()},
    }
    return SelectiveTest(
        table=pd.DataFrame(table),
        variables=tested_names(design),
        method=method,
        sigma=used,
        level=level,
        lambda_=lambda_,
        notes=tuple(notes),
        data=design,
    )
