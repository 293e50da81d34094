"""Level and power in models with weights, offsets, trials, strata and delayed entry.

The limits are 0.025 and 0.07 for the first null step, and for a null column's score test. Where the
weights break the model's variance, the limit is 0.065 for rejections without a warning.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

import pycovtest as ct
from benchmarks.designs import Rng, correlated
from benchmarks.studies import Found, Study
from pycovtest.arraytypes import Floats

ROWS, COLUMNS = 200, 10
Model = Callable[[Rng, Floats], dict[str, Any]]


def least_squares(rng: Rng, eta: Floats, sampled: bool = False) -> dict[str, Any]:
    """Weights that are inverse variances, or else have nothing to do with them."""
    weights, offset = rng.lognormal(0, 0.7, ROWS), rng.standard_normal(ROWS)
    errors = rng.standard_normal(ROWS) / (1.0 if sampled else np.sqrt(weights))
    return {"y": eta + offset + errors, "weights": weights, "offset": offset}


def trials(rng: Rng, eta: Floats, spread: float = 0.0) -> dict[str, Any]:
    """Up to 8 trials a row, which share a random effect of this ``spread``."""
    count, offset = rng.integers(1, 9, ROWS), rng.normal(0, 0.5, ROWS)
    y = rng.binomial(count, expit(eta + offset + spread * rng.standard_normal(ROWS))) / count
    return {"y": y, "weights": count, "offset": offset, "family": "binomial"}


def logistic(rng: Rng, eta: Floats) -> dict[str, Any]:
    """With an offset."""
    offset = rng.standard_normal(ROWS)
    return {"y": rng.logistic(size=ROWS) < 2 * eta + offset, "offset": offset, "family": "binomial"}


def rates(rng: Rng, eta: Floats, as_weights: bool = False) -> dict[str, Any]:
    """Counts over exposures that differ widely."""
    exposure = rng.lognormal(0, 1, ROWS)
    y = rng.poisson(exposure * np.exp(eta))
    own = {"y": y / exposure, "weights": exposure} if as_weights else {"offset": np.log(exposure)}
    return {"y": y, "family": "poisson"} | own


def survival(rng: Rng, eta: Floats, strata: int = 1, delayed: bool = False) -> dict[str, Any]:
    """A hazard that rises with age, at a rate for each stratum; and an offset."""
    labels, offset = np.arange(ROWS) % strata, rng.normal(0, 0.5, ROWS)
    start = rng.uniform(0, 1.5, ROWS) * delayed
    rate = np.exp(1.5 * eta + offset + rng.standard_normal(strata)[labels] * (strata > 1))
    death, end = np.sqrt(start**2 + rng.exponential(1 / rate)), start + rng.exponential(3, ROWS)
    found = {"y": np.minimum(death, end), "status": death <= end, "offset": offset}
    return found | {"family": "cox", "strata": labels} | ({"start": start} if delayed else {})


def with_sampling_weights(model: Model, rng: Rng, eta: Floats) -> dict[str, Any]:
    """The same rows, weighted as in a survey."""
    return model(rng, eta) | {"weights": 100 * rng.lognormal(0, 0.5, ROWS)}


def as_table(model: Model, rng: Rng, x: Floats, eta: Floats) -> dict[str, Any]:
    """The distinct rows, weighted by their counts. Times are grouped."""
    found = model(rng, eta)
    y = np.ceil(4 * found["y"]) if "status" in found else found["y"]
    rows = np.column_stack([x, y, found.get("status", y)])
    table, counts = np.unique(rows, axis=0, return_counts=True)
    own = {"x": table[:, :-2], "y": table[:, -2], "weights": counts, "family": found["family"]}
    return own | ({"status": table[:, -1]} if "status" in found else {})


def _tests(data: dict[str, Any], signals: int) -> tuple[Any, Any]:
    return (
        ct.covariance_test(steps=signals + 1, **data),
        ct.score_test(lambda_=0.05, subset=[0], level=None, **data),
    )


def level_and_power(rng: Rng, model: Model, signals: int, **options: Any) -> Found:
    """The first null step, the first column's score test, and power at a coefficient of 0.3."""
    x = correlated(rng, ROWS, COLUMNS, 0.3)
    x[:, 0] = rng.standard_normal(ROWS)
    eta = x[:, [4, 9][:signals]] @ np.array([0.7, -0.7])[:signals]
    path, score = _tests({"x": x, **model(rng, eta), **options}, signals)
    found = {"null, score": score.table["p_calibrated"][0]}
    if set(path.table["variable"][:signals]) == {*["V5", "V10"][:signals]}:
        found["null, covariance"] = path.table["p_calibrated"][signals]
    found["warned"] = any(note.is_warning for note in path.notes)
    if signals:
        return found
    first = ct.covariance_test(x, steps=1, **model(rng, 0.3 * x[:, 0]), **options).table
    return found | {"power": first["p_calibrated"][0] if first["variable"][0] == "V1" else 1.0}


def frequencies(rng: Rng, family: str) -> Found:
    """Five 0/1 columns and a null outcome, as a table of counts."""
    x = 1.0 * (rng.random((ROWS, 5)) < 0.4)
    model = {"binomial": logistic, "cox": survival}.get(family)

    def counts(rng: Rng, eta: Floats) -> dict[str, Any]:
        return {"y": rng.poisson(1.0, ROWS), "family": "poisson"}

    path, score = _tests(as_table(model or counts, rng, x, np.zeros(ROWS)), 0)
    return {
        "null, score": score.table["p_calibrated"][0],
        "null, covariance": path.table["p_calibrated"][0],
        "warned": any(note.is_warning for note in path.notes),
    }


def misused(rng: Rng, model: Model) -> Found:
    """The model's variance where it is wrong: rejections with no warning, and warnings."""
    path = ct.covariance_test(
        correlated(rng, ROWS, COLUMNS, 0.3), steps=1, **model(rng, np.zeros(ROWS))
    )
    warned = any(note.is_warning for note in path.notes)
    return {"silent": path.table["p_calibrated"][0] <= 0.05 and not warned, "warned": warned}


MODELS: dict[str, Model] = {
    "least squares, weights and offset": least_squares,
    "logistic, offset": logistic,
    "logistic, trials and offset": trials,
    "Poisson, offset": rates,
    "Poisson, rates weighted by exposure": partial(rates, as_weights=True),
    "Cox, offset": survival,
    "Cox, 20 strata": partial(survival, strata=20),
    "Cox, delayed entry": partial(survival, delayed=True),
    "Cox, 4 strata and delayed entry": partial(survival, strata=4, delayed=True),
}
NEED_A_SANDWICH: dict[str, Model] = {
    "least squares, sampling weights": partial(least_squares, sampled=True),
    "logistic, sampling weights": partial(with_sampling_weights, logistic),
    "Poisson, sampling weights": partial(with_sampling_weights, rates),
    "Cox, sampling weights": partial(with_sampling_weights, partial(survival, delayed=True)),
    "logistic, correlated trials": partial(trials, spread=0.6),
}
MODEL_STUDIES: dict[str, dict[str, Study]] = {
    "Weights, offsets, strata and delayed entry": {
        **{
            f"{name}, {signals} signals": partial(level_and_power, model=model, signals=signals)
            for name, model in MODELS.items()
            for signals in (0, 2)
        },
        **{
            f"{family}, a table of counts": partial(frequencies, family=family)
            for family in ("binomial", "poisson", "cox")
        },
        **{
            f"{name}, sandwich": partial(
                level_and_power, model=model, signals=0, variance="sandwich"
            )
            for name, model in NEED_A_SANDWICH.items()
        },
        **{
            f"{name}, model variance": partial(misused, model=model)
            for name, model in NEED_A_SANDWICH.items()
        },
    }
}
