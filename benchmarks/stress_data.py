"""Data that break the tests' assumptions, for the stress grid."""

import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.designs import Rng, correlated
from pycovtest.arraytypes import Floats, Ints

PUBLIC = Path(
    os.environ.get("PYCOVTEST_PUBLIC_DATA", Path(__file__).parents[2] / "shared/public-data")
)
# The errors of each family. The first kind meets the assumptions.
ERRORS = {
    "gaussian": ("normal", "skewed", "t(4)", "uneven", "clustered"),
    "binomial": ("model", "rare events", "clustered"),
    "poisson": ("model", "rare events", "overdispersed", "clustered"),
    "cox": ("model", "rare events", "overdispersed", "clustered"),
}
CLUSTERS = 40


def linked(rng: Rng, n: int = 300, p: int = 50) -> Floats:
    """Genotypes in blocks of five markers, whose neighbours differ on 1% of haplotypes."""
    flips = rng.random((2 * n, p // 5, 5)) < np.array([0.3, 0.01, 0.01, 0.01, 0.01])
    haplotypes = (flips.cumsum(axis=2) % 2).reshape(2 * n, p)
    return 1.0 * (haplotypes[:n] + haplotypes[n:])


def rare(rng: Rng, n: int = 200, p: int = 10, share: float = 0.05) -> Floats:
    """Independent 0/1 exposures, each in this share of the rows."""
    return rng.permuted(np.tile(1.0 * (np.arange(n) < share * n), (p, 1)), axis=1).T


@cache
def _public(file: str) -> Floats:
    x = pd.read_csv(PUBLIC / "data" / file).drop(columns="y").to_numpy(dtype=float)
    return (x - x.mean(axis=0)) / x.std(axis=0)


def public(rng: Rng, file: str, most: int = 300) -> Floats:
    """A real design's columns, or some of them, in a random order."""
    x = _public(file)
    return x[:, rng.permutation(x.shape[1])[:most]]


def designs() -> dict[str, Callable[[Rng], Floats]]:
    """The simulated designs, and the real ones that are present."""
    files = ("prostate.csv", "heart.csv", "diabetes64.csv.gz", "riboflavin.csv.gz")
    return {
        "independent": partial(correlated, n=200, p=10, rho=0.0),
        "correlated": partial(correlated, n=200, p=20, rho=0.7),
        "rare": rare,
        "linked": linked,
        "wide": partial(correlated, n=60, p=300, rho=0.0),
        **{
            file.split(".")[0]: partial(public, file=file)
            for file in files
            if (PUBLIC / "data" / file).exists()
        },
    }


def in_clusters(rng: Rng, x: Floats, count: int = CLUSTERS) -> tuple[Floats, Ints]:
    """Rows in clusters of at least two. Half of the cells repeat their cluster's first row."""
    n = len(x)
    labels = np.arange(n) * min(count, n // 2) // n
    x = x[rng.permutation(n)]
    repeats = np.repeat(rng.random((n, -(-x.shape[1] // 5))) < 0.5, 5, axis=1)[:, : x.shape[1]]
    return np.where(repeats, x[np.searchsorted(labels, labels)], x), labels


def signal_columns(p: int, count: int) -> list[int]:
    """Away from column 0, which is null, and from each other."""
    return [p - 1, p // 2][:count]


def linear_predictor(x: Floats, count: int, family: str, strong: bool) -> Floats:
    """Of ``count`` signals. Strong ones nearly always enter the path first."""
    columns = x[:, signal_columns(x.shape[1], count)]
    z = columns - columns.mean(axis=0)
    # A skewed column is scaled down, so that no mean is absurd.
    z /= np.maximum(np.maximum(z.std(axis=0), np.abs(z).max(axis=0) / 3.5), 1e-9)
    size = {"gaussian": 2.0, "binomial": 1.3}.get(family, 0.7) if strong else 0.4
    return size * z @ np.array([1.0, -1.0])[:count]


def _gaussian_errors(rng: Rng, kind: str, driver: Floats) -> Floats:
    n = len(driver)
    if kind == "skewed":
        return (rng.lognormal(size=n) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))
    if kind == "t(4)":
        return rng.standard_t(4, n) / np.sqrt(2)
    return rng.standard_normal(n) * (
        np.exp(0.7 * np.clip(driver, -4, 4)) if kind == "uneven" else 1
    )


def outcome(
    rng: Rng, eta: Floats, family: str, kind: str, driver: Floats, labels: Ints | None = None
) -> dict[str, Any]:
    """The keyword arguments that hold an outcome. Uneven errors have sd exp(0.7 ``driver``)."""
    n, is_rare = len(eta), kind == "rare events"
    found: dict[str, Any] = {} if family == "gaussian" else {"family": family}
    if labels is not None:
        spread = 0.5 if family == "poisson" else 1.0
        eta, found["cluster"] = eta + spread * rng.standard_normal(n)[labels], labels
    if kind == "overdispersed":
        eta = eta + np.log(rng.gamma(2.0, 0.5, n))
    if family == "gaussian":
        return found | {"y": eta + _gaussian_errors(rng, kind, driver)}
    if family == "binomial":
        return found | {"y": 1.0 * (rng.logistic(size=n) < eta - 2.5 * is_rare)}
    if family == "poisson":
        return found | {"y": 1.0 * rng.poisson((0.1 if is_rare else 10) * np.exp(eta))}
    death, censoring = rng.exponential(np.exp(-eta)), rng.exponential(0.1 if is_rare else 3.0, n)
    return found | {"y": np.minimum(death, censoring), "status": 1.0 * (death <= censoring)}
