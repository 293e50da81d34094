"""Exact tests after selection."""

from typing import Literal, cast

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data import options
from pycovtest.data.door import admit, public
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError
from pycovtest.methods.robustness.sandwich import Clusters
from pycovtest.methods.robustness.signals import Signals
from pycovtest.methods.robustness.skew import warn_of_errors
from pycovtest.methods.selective import truncated
from pycovtest.methods.selective.result import SelectiveTest
from pycovtest.methods.selective.spread import SandwichMotion, Spread, model_spread
from pycovtest.methods.selective.statistic import Selection, lasso_selection, sequential
from pycovtest.methods.sequence import tested_names
from pycovtest.methods.sigma.estimators import EXACT_FIT, is_from_a_lasso, resolve_sigma
from pycovtest.methods.steps import NO_ENTRY
from pycovtest.methods.tails import log_covariance_tail, log_f_tail
from pycovtest.notes import Notes
from pycovtest.solvers.least_squares import least_squares
from pycovtest.solvers.scaling import standardize, warn_collinear
from pycovtest.typing import ColumnSelection, Predictors, Seed, SigmaLike, Table, Variance, Vector


def _log_p(z: Floats, below: Floats, above: Floats, spread: Spread) -> Floats:
    return np.array([*map(truncated.log_survival, z, below, above, spread.each_df())], dtype=float)


def _other_tests(
    found: Selection, method: str, spread: Spread, is_robust: bool
) -> dict[str, Floats]:
    z = found.value / spread.sd
    if method != "lar" or is_robust:
        return {"p_naive": np.exp(log_f_tail(z**2, 1, spread.df))}
    before, after, exact = (found.knots[name] for name in ("before", "after", "exact"))
    above = before / spread.sd - z
    return {
        "p_spacing": np.exp(_log_p(z, spread.below(z, found.value - exact), above, spread)),
        "p_spacing_modified": np.exp(
            _log_p(z, spread.below(z, found.value - after), above, spread)
        ),
        "p_covariance": np.exp(log_covariance_tail(z * (z - after / spread.sd), spread.df)),
    }


def _explain(used: Sigma, spread: Spread, is_robust: bool, notes: Notes) -> None:
    if used == 0:
        notes.warn("exact_fit", EXACT_FIT)
    elif is_robust:
        notes.add("not_exact", "With the sandwich variance the tests are approximate.")
    elif spread.sets_limits:
        notes.add(
            "not_exact",
            "Each step takes its sigma from least squares on its column and the clear signals, "
            "so the tests are not quite exact.",
        )
    elif is_from_a_lasso(used):
        notes.add("not_exact", "Sigma comes from a lasso, so the tests are not quite exact.")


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
    variance: Variance = "model",
    cluster: Vector | None = None,
    seed: Seed = 0,
) -> SelectiveTest:
    """P-values and intervals that are exact in finite samples, given what was selected.

    At each step the null hypothesis is that the entering variable's coefficient is 0, in the
    least-squares model of the variables so far. ``p_value`` is one-sided, in the sign that was
    selected, like selectiveInference's ``pv``. With normal errors it is exact, and so are the
    intervals, whether sigma is known or comes from least squares.

    Parameters
    ----------
    x, y, data, adjust, sigma, seed
        As in `covariance_test`.
    variance, cluster
        The same. The sandwich takes the place of sigma, in p-values and intervals, and they are
        then approximate. It has no spacing tests.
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
    is_robust = request.variance() == "sandwich"
    if is_robust and sigma is not None:
        raise InputError("The sandwich variance takes the place of sigma. Leave sigma out.")
    Clusters.of(design).warn_if_few(notes)
    columns = standardize(design, "length", notes)
    problem = least_squares(columns, design.y)
    used = resolve_sigma(request.sigma, design, problem, request.seed, 1)
    signals = Signals(design, columns)
    motion = SandwichMotion(signals) if is_robust and used else None
    if lambda_ is not None:
        lambda_ = options.number("lambda", lambda_, positive=True)
        found = lasso_selection(problem, lambda_, motion)
    else:
        count = design.n if steps is None else options.whole("steps", steps)
        found = sequential(problem, method == "lar", count, motion)
    if found.complete:
        warn_collinear(
            design, columns.spanned_by(np.append(columns.unpenalized, found.column)), notes
        )
    if not len(found.column):
        notes.warn(
            "no_entry",
            NO_ENTRY if lambda_ is None else "The lasso selects nothing. Use a smaller lambda.",
        )
    by_step = method != "lasso" and request.sigma in (None, "auto")
    spread = motion.spread if motion else model_spread(found, used, signals, by_step)
    _explain(used, spread, is_robust, notes)
    z = found.value / spread.sd
    below, above = spread.below(z, found.below), found.above / spread.sd
    if used and (lost := found.column[np.isnan(z)]).size:
        notes.warn("undefined_test", f"The tests of {design.quote(lost)} have no variance: NaN.")
    # In a tie the estimate sits on a limit, where the tie-break alone makes the p-value 0 or 1.
    tied = np.minimum(found.below, found.above) <= 1e-10 * np.abs(found.value)
    if tied.any():
        notes.warn(
            "undefined_test",
            f"The tests of {design.quote(found.column[tied])} are NaN: they were selected "
            "in a tie.",
        )
        below[tied] = above[tied] = 0.0
    log_p, unit = (
        _log_p(z, below, above, spread),
        found.sign * found.per_unit / columns.scale[found.column],
    )
    rows = zip(z, below, above, spread.each_df(), strict=True)
    ends = np.array([truncated.interval(v, b, a, level, df) for v, b, a, df in rows])
    lower, upper = np.sort(ends.reshape(-1, 2) * (spread.sd * unit)[:, None], axis=1).T
    others = _other_tests(found, method, spread, is_robust)
    if used and not is_robust:
        warn_of_errors(
            signals, found.column, z**2, log_p, "selective_test", "covariance_test", notes
        )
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
        variance="sandwich" if is_robust else "model",
        level=level,
        lambda_=lambda_,
        notes=tuple(notes),
        data=design,
    )
