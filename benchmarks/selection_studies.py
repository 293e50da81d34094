"""Studies of the max-|t| test, the selective tests of the lasso, and the debiased GLM.

The criteria: a null rate between 0.03 and 0.065, and a 95% interval that misses at most 0.065.
"""

from functools import partial
from typing import Any

import numpy as np

import pycovtest as ct
from benchmarks.designs import Rng, correlated, outcome
from benchmarks.stress_data import rare
from benchmarks.studies import Found, Study
from pycovtest.arraytypes import Floats

FAMILIES = ("gaussian", "binomial", "poisson", "cox")
# About the information in one row, for a column of variance 1.
INFORMATION = {"gaussian": 1.0, "binomial": 0.25, "poisson": 1.0, "cox": 0.75}
MISS = "miss, 95% interval"


def _coefficients(x: Floats, family: str, count: int, z: float) -> Floats:
    """``count`` signals, each of about z standard errors, far apart."""
    p, size = x.shape[1], z / np.sqrt(len(x) * INFORMATION[family])
    coef = np.zeros(p)
    coef[[0, p // 2][:count]] = [size, -size][:count]
    return coef


def _places(table: Any) -> list[int]:
    return [int(name[1:]) - 1 for name in table["variable"]]


def _misses(table: Any, row: int, value: float) -> bool:
    return not table["lower"][row] <= value <= table["upper"][row]


def max_t(rng: Rng, shape: tuple[int, int, float], family: str, count: int, **more: Any) -> Found:
    """The first null step and its interval; and with no signal, the power against one of z = 4."""
    x = correlated(rng, *shape)
    coef = _coefficients(x, family, count, 10.0 if shape[1] > shape[0] else 7.0)
    table = ct.max_t_test(x, steps=count + 1, **outcome(rng, x @ coef, family), **more).table
    found: Found = {}
    if len(table) > count and coef[_places(table)[:count]].all():
        found = {"null": table["p_value"][count], MISS: _misses(table, count, 0.0)}
        if count:
            found[f"{MISS} of a signal"] = _misses(
                table, count - 1, coef[_places(table)[count - 1]]
            )
    if not count:
        eta = x @ _coefficients(x, family, 1, 4.0)
        table = ct.max_t_test(x, level=None, **outcome(rng, eta, family), **more).table
        found["power"] = table["p_value"][0]
    return found


def periods(rng: Rng, n: int = 700, share: float = 0.3, rho: float = 0.1) -> Floats:
    """Five 0/1 exposures, each pair correlated by rho; their sum; and their sum weighted by age."""
    lasting = rng.random((n, 1)) < share
    x = 1.0 * np.where(rng.random((n, 5)) < np.sqrt(rho), lasting, rng.random((n, 5)) < share)
    return np.column_stack([x, x.sum(axis=1), x @ np.arange(1.0, 6.0)])


def life_course(rng: Rng, truth: tuple[int, ...], z: float) -> Found:
    """Power at step 1, on 100 outcomes. Each true column has a slope of z standard errors."""
    x = periods(rng)
    centred = (x - x.mean(axis=0))[:, truth]
    mean = z * (centred / np.linalg.norm(centred, axis=0)).sum(axis=1)
    y = mean[:, None] + rng.standard_normal((len(x), 100))
    tests = {
        "spacing": ct.selective_test(x, y, steps=1, level=None).table["p_spacing"],
        "max-t": ct.max_t_test(x, y, level=None).table["p_value"],
    }
    return {
        f"at {level:g}, {name}": (p <= level).mean()
        for level in (0.05, 1e-4)
        for name, p in tests.items()
    }


def far_tail(rng: Rng, design: str, errors: str) -> Found:
    """How many times as often as it should a null p-value is small, in 50,000 outcomes."""
    x = periods(rng) if design == "life course" else rare(rng, 700)
    y = rng.standard_normal((50_000, len(x))).T
    p_values = ct.max_t_test(x, np.exp(y) if errors == "lognormal" else y, level=None).table[
        "p_value"
    ]
    return {f"at {level:g}": (p_values <= level).mean() / level for level in (0.05, 1e-3, 1e-4)}


def lasso(
    rng: Rng, family: str, count: int, steps: int | None, shape: tuple[int, int, float], z: float
) -> Found:
    """One null variable and one signal, of a model that holds the signals.

    A fixed lambda is 1.5 standard deviations of a null score.
    """
    x = correlated(rng, *shape)
    coef = _coefficients(x, family, count, z)
    lambda_ = 1.5 * (1 if family == "gaussian" else np.sqrt(len(x) * INFORMATION[family]))
    path: dict[str, Any] = {"steps": steps} if steps else {"lambda_": lambda_}
    test = ct.selective_test(x, method="lasso", **path, **outcome(rng, x @ coef, family))
    table, found = test.table, {}
    truth = coef[_places(table)]
    if np.count_nonzero(truth) < count:
        return found
    if len(nulls := np.flatnonzero(truth == 0)):
        row = rng.choice(nulls)
        found = {"null": table["p_value"][row], MISS: _misses(table, row, 0.0)}
    if count:
        found[f"{MISS} of a signal"] = _misses(table, 0 if truth[0] else 1, coef[0])
        found["power"] = table["p_value"][0]
        if family != "gaussian":
            found["warned of shrinkage"] = any(note.code == "short_step" for note in test.notes)
    return found


def debiased(
    rng: Rng, family: str, shape: tuple[int, int, float], z: float, cv: bool = False
) -> Found:
    """A null column beside a signal, and that signal's interval.

    Lambda is the default, or sqrt(2 log p) standard deviations of a null score.
    """
    x = correlated(rng, *shape)
    coef, common = _coefficients(x, family, 2, z), np.sqrt(np.log(shape[1]) / shape[0]) / 2
    lambda_: Any = "cv1se" if cv else 2 * common * np.sqrt(2 * INFORMATION[family])
    table = ct.debiased_test(
        x, lambda_=lambda_, nodewise_lambda=common, **outcome(rng, x @ coef, family)
    ).table
    return {
        "null": table["p_value"][1],
        f"{MISS} of a signal": _misses(table, 0, coef[0]),
        "power": table["p_value"][0],
    }


def _studies() -> dict[str, dict[str, Study]]:
    tall, wide = (300, 10, 0.5), (60, 300, 0.0)
    truths = {"one period": ((2,), 5.0), "the sum": ((5,), 5.0), "two periods": ((0, 3), 3.5)}
    return {
        "Max-t test": {
            **{
                f"{family}, {k} signals": partial(max_t, shape=tall, family=family, count=k)
                for family in FAMILIES
                for k in (0, 2)
            },
            **{
                f"n=60, p=300, {k} signals": partial(max_t, shape=wide, family="gaussian", count=k)
                for k in (0, 2)
            },
            "sandwich": partial(max_t, shape=tall, family="gaussian", count=0, variance="sandwich"),
        },
        "Life course": {
            name: partial(life_course, truth=truth, z=z) for name, (truth, z) in truths.items()
        },
        "Far tail of max-t": {
            f"{design}, {errors}": partial(far_tail, design=design, errors=errors)
            for design, errors in (
                ("life course", "normal"),
                ("rare", "normal"),
                ("rare", "lognormal"),
            )
        },
        "Selective lasso": {
            f"{family}, {f'step {steps}' if steps else 'fixed lambda'}, {k} signals": partial(
                lasso, family=family, count=k, steps=steps, shape=tall, z=5.0
            )
            for family in FAMILIES
            for steps, k in ((None, 0), (None, 2), (1, 0), (3, 0), (3, 2))
        },
        "Debiased GLM": {
            f"{family}, n={shape[0]}, p={shape[1]}, z={z:g}": partial(
                debiased, family=family, shape=shape, z=z
            )
            for family in ("binomial", "poisson")
            for shape, z in ((tall, 4.0), (tall, 8.0), ((100, 200, 0.5), 5.0))
        }
        | {
            f"{family}, lambda by cv1se": partial(
                debiased, family=family, shape=tall, z=4.0, cv=True
            )
            for family in ("binomial", "poisson")
        },
    }


SELECTION_STUDIES = _studies()
# In these sections a run has many outcomes, so they get this much fewer runs.
FEWER_RUNS = {"Life course": 40, "Far tail of max-t": 50}
