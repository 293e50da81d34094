"""Simulated data, shared by the benchmarks, the calibration and the tests of error rates."""

from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats

Rng = np.random.Generator


def correlated(rng: Rng, n: int, p: int, rho: float = 0.5) -> Floats:
    """Standard normal columns, with correlation rho^k at a distance of k. Built in place."""
    x = rng.standard_normal((n, p))
    for j in range(1, p if rho else 0):
        x[:, j] = rho * x[:, j - 1] + np.sqrt(1 - rho**2) * x[:, j]
    return x


def errors(rng: Rng, n: int, kind: str = "normal") -> Floats:
    """ "normal", "t(2)", "Cauchy", or "contaminated": a tenth have ten times the spread."""
    if kind in ("t(2)", "Cauchy"):
        return rng.standard_t(2 if kind == "t(2)" else 1, n)
    return rng.standard_normal(n) * (1 + 9 * (kind == "contaminated") * (rng.random(n) < 0.1))


def outcome(rng: Rng, eta: Floats, family: str, noise: str = "normal") -> dict[str, Any]:
    """The keyword arguments that hold an outcome of a family."""
    n = len(eta)
    if family == "cox":
        death, censoring = rng.exponential(np.exp(-eta)), rng.exponential(3.0, n)
        return {
            "y": np.minimum(death, censoring),
            "status": 1.0 * (death <= censoring),
            "family": "cox",
        }
    if family == "binomial":
        return {"y": 1.0 * (rng.random(n) < 1 / (1 + np.exp(-eta))), "family": family}
    y = 1.0 * rng.poisson(np.exp(eta)) if family == "poisson" else eta + errors(rng, n, noise)
    return {"y": y, "family": family}


def benchmark_data(n: int, p: int, family: str = "gaussian", size: float = 0.5) -> dict[str, Any]:
    """Neighbouring columns correlate 0.5, and ten evenly spaced ones carry a signal."""
    rng = np.random.default_rng(0)
    x = correlated(rng, n, p)
    signals = np.linspace(0, p - 1, min(10, p)).astype(int)
    return {"x": x, **outcome(rng, size * x[:, signals].sum(axis=1), family)}
