"""What is timed: our call, a peer's, and the ratio of the peer's time to ours that we aim for."""

import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import pycovtest as ct
from benchmarks.designs import benchmark_data, correlated

Data = dict[str, Any]
Call = Callable[[Data], object]


@dataclass(frozen=True)
class InR:
    """R code that sees the data as x, y and status. ``share`` is the part of the job it does."""

    packages: tuple[str, ...]
    code: str
    share: float = 1.0


@dataclass(frozen=True)
class Job:
    """One row of the table."""

    title: str
    data: Callable[[], Data]
    ours: Call
    peer_name: str
    peer: Call | InR
    target: float


def _lars_and_test(d: Data, sigma: Any = "full") -> object:
    return ct.covTest(ct.lars(d["x"], d["y"]), d["x"], d["y"], sigma)


def _lars_path(d: Data) -> object:
    from sklearn.linear_model import lars_path

    z = d["x"] - d["x"].mean(axis=0)
    z /= np.linalg.norm(z, axis=0)
    return lars_path(z, d["y"] - d["y"].mean(), method="lasso", Gram="auto", max_iter=10_000)


def _standardized(n: int, p: int) -> Data:
    d = benchmark_data(n, p)
    return {**d, "x": (d["x"] - d["x"].mean(axis=0)) / d["x"].std(axis=0)}


def _lasso(d: Data) -> object:
    from sklearn.linear_model import Lasso

    return Lasso(0.055, tol=1e-10, max_iter=10**6).fit(d["x"], d["y"])


def _kendall(d: Data) -> object:
    from pycovtest.solvers.kendall import kendall_taus

    return kendall_taus(d["x"], d["y"])


def _kendall_loop(d: Data) -> object:
    from scipy.stats import kendalltau

    return [kendalltau(column, d["y"]) for column in d["x"].T]


def _outcomes(count: int, gaps: int = 0) -> Data:
    rng = np.random.default_rng(0)
    x, y = correlated(rng, 700, 10), rng.standard_normal((count, 700))
    np.put_along_axis(y, rng.integers(700, size=(count, gaps)), np.nan, axis=1)
    return {"x": x, "y": y.T}


def _separate_tests(d: Data) -> object:
    grid = np.geomspace(0.5, 0.02, 50)
    return [ct.score_test(d["x"], d["y"], level, sigma=1, level=None) for level in grid]


def _process(*arguments: str) -> Call:
    return lambda _: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def _on_cores(call: Callable[[Data, int], object], title: str, data: Callable[[], Data]) -> Job:
    return Job(
        f"{title}, two workers", data, lambda d: call(d, 2), "one worker", lambda d: call(d, 1), 1.6
    )


def _outcomes_on_cores(steps: int) -> Job:
    return _on_cores(
        lambda d, jobs: ct.covariance_test(**d, steps=steps, n_jobs=jobs),
        f"500,000 outcomes, {steps} steps",
        partial(_outcomes, 500_000),
    )


def _scores_on_cores(count: int) -> Job:
    return _on_cores(
        lambda d, jobs: ct.score_test(**d, lambda_=0.05, n_jobs=jobs),
        f"Score tests of {count:,} outcomes",
        partial(_outcomes, count),
    )


def _grown(
    call: Call, title: str, small: tuple[int, int], large: tuple[int, int], most: float
) -> Job:
    def data() -> Data:
        return {"small": benchmark_data(*small), "large": benchmark_data(*large)}

    name, peer = f"{title}, n={large[0]:,}, p={large[1]:,}", f"n={small[0]:,}, p={small[1]:,}"
    return Job(name, data, lambda d: call(d["large"]), peer, lambda d: call(d["small"]), 1 / most)


def _ridge(rule: str, title: str) -> Job:
    return Job(
        f"Ridge test, {title}, n=1,000, p=50,000",
        sized(1000, 50_000),
        lambda d: ct.score_test(d["x"], d["y"], rule, penalty="ridge"),
        "XX' and eigh",
        lambda d: np.linalg.eigh(d["x"] @ d["x"].T),
        1 / 3,
    )


def _fifty_steps(d: Data) -> object:
    return ct.covariance_test(d["x"], d["y"], sigma=1, steps=50)


COVTEST, SCORE = ("lars", "glmnet", "glmpath", "covTest"), ("glmnet", "glasso", "lassoscore")
R_LOOP = """
if (is.matrix(y)) outcomes <- y
for (k in 1:500) { y <- outcomes[, k]; covTest(lars(x, y), x, y, maxp = 3) }
"""
R_LOOP_WITH_GAPS = """
for (k in 1:500) {
  complete <- !is.na(y[, k]); u <- x[complete, ]; v <- y[complete, k]
  covTest(lars(u, v), u, v, maxp = 3)
}
"""
sized = partial(partial, benchmark_data)

JOBS = {
    "path": Job(
        "Path and tests, n=1,000, p=200",
        sized(1000, 200),
        lambda d: ct.covariance_test(**d),
        "scikit-learn lars_path",
        _lars_path,
        2,
    ),
    "path-wide": Job(
        "Path and tests, n=200, p=5,000",
        sized(200, 5000),
        lambda d: ct.covariance_test(**d, sigma=1),
        "scikit-learn lars_path",
        _lars_path,
        1,
    ),
    "covtest": Job(
        "lars + covTest, n=1,000, p=200",
        sized(1000, 200),
        _lars_and_test,
        "R",
        InR(COVTEST, "covTest(lars(x, y), x, y)"),
        1000,
    ),
    "covtest-wide": Job(
        "lars + covTest, n=200, p=5,000",
        sized(200, 5000),
        partial(_lars_and_test, sigma=1),
        "R",
        InR(COVTEST, "covTest(lars(x, y, use.Gram = FALSE), x, y, sigma.est = 1)"),
        50,
    ),
    "lassoscore-sklearn": Job(
        "lassoscore, n=1,000, p=2,000",
        partial(_standardized, 1000, 2000),
        lambda d: ct.lassoscore(d["y"], d["x"], 0.055),
        "one scikit-learn Lasso",
        _lasso,
        0.1,
    ),
    "lassoscore": Job(
        "lassoscore, n=1,000, p=2,000",
        sized(1000, 2000),
        lambda d: ct.lassoscore(d["y"], d["x"], 0.055),
        "R",
        InR(SCORE, "lassoscore(y, x, 0.055)"),
        100,
    ),
    "logistic": Job(
        "Logistic path and tests, n=1,000, p=50",
        sized(1000, 50, "binomial"),
        lambda d: ct.covariance_test(**d),
        "R",
        InR(
            COVTEST,
            'fit <- lars.glm(x, y, family = "binomial"); fit$standardize <- TRUE\n'
            "covTest(fit, x, y)",
        ),
        20,
    ),
    "cox": Job(
        "Cox path and tests, n=300, p=20",
        sized(300, 20, "cox"),
        lambda d: ct.covariance_test(**d),
        "R, path alone",
        InR(COVTEST, 'lars.glm(x, y, status, family = "cox")'),
        20,
    ),
    "lassoscore-logistic": Job(
        "Logistic lassoscore, n=1,000, p=200",
        sized(1000, 200, "binomial"),
        lambda d: ct.lassoscore(d["y"], d["x"], 0.015, "binomial"),
        "R",
        InR(SCORE, 'lassoscore(y, x, 0.015, "binomial")'),
        10,
    ),
    "glassoscore": Job(
        "glassoscore, n=200, d=50",
        sized(200, 50),
        lambda d: ct.glassoscore(d["x"], 0.12),
        "R",
        InR(SCORE, "glassoscore(x, 0.12)"),
        20,
    ),
    "mbscore": Job(
        "mbscore, n=200, d=50",
        sized(200, 50),
        lambda d: ct.mbscore(d["x"], 0.12),
        "R",
        InR(SCORE, "mbscore(x, 0.12)"),
        20,
    ),
    "debiased": Job(
        "debiased_test, n=100, p=200",
        sized(100, 200),
        lambda d: ct.debiased_test(d["x"], d["y"]),
        "R",
        InR(("hdi",), "lasso.proj(x, y)"),
        20,
    ),
    "outcomes": Job(
        "500,000 outcomes, n=700, p=10, 3 steps",
        partial(_outcomes, 500_000),
        lambda d: ct.covariance_test(**d, steps=3),
        "R, from 500",
        InR(COVTEST, R_LOOP, 0.001),
        200,
    ),
    "outcomes-gaps": Job(
        "500,000 outcomes, 1% of each missing",
        partial(_outcomes, 500_000, 7),
        lambda d: ct.covariance_test(**d, steps=3),
        "R, from 500",
        InR(COVTEST, R_LOOP_WITH_GAPS, 0.001),
        200,
    ),
    "ridge": _ridge("cv", "lambda by CV"),
    "ridge-reml": _ridge("reml", "mixed model"),
    "score-path": Job(
        "score_path, 50 lambdas, n=500, p=200",
        sized(500, 200),
        lambda d: ct.score_path(d["x"], d["y"], np.geomspace(0.5, 0.02, 50), sigma=1),
        "50 calls",
        _separate_tests,
        3,
    ),
    "tau": Job(
        "Tau of 200 columns, n=1,000",
        sized(1000, 200),
        _kendall,
        "SciPy kendalltau",
        _kendall_loop,
        5,
    ),
    "tau-growth": _grown(_kendall, "Tau", (1000, 200), (10_000, 200), 15),
    "rows": _grown(_fifty_steps, "50 steps", (10_000, 100), (100_000, 100), 15),
    "columns": _grown(_fifty_steps, "50 steps", (500, 5000), (500, 50_000), 15),
    "demo": Job(
        "pycovtest demo",
        dict,
        _process("-m", "pycovtest", "demo"),
        "import pandas, numba",
        _process("-c", "import pandas, numba"),
        0.5,
    ),
    "cores-outcomes": _outcomes_on_cores(10),
    "cores-three-steps": _outcomes_on_cores(3),
    "cores-score-outcomes": _scores_on_cores(1500),
    "cores-score-outcomes-long": _scores_on_cores(6000),
    "cores-refits": _on_cores(
        lambda d, jobs: ct.lassoscore(d["y"], d["x"], 0.025, n_jobs=jobs),
        "lassoscore, n=2,000, p=4,000",
        sized(2000, 4000),
    ),
    "cores-refits-long": _on_cores(
        lambda d, jobs: ct.lassoscore(d["y"], d["x"], 0.018, n_jobs=jobs),
        "lassoscore, n=2,000, p=4,000, smaller lambda",
        sized(2000, 4000),
    ),
    "cores-logistic-refits": _on_cores(
        lambda d, jobs: ct.lassoscore(d["y"], d["x"], 0.008, "binomial", n_jobs=jobs),
        "Logistic lassoscore, n=2,000, p=1,000",
        sized(2000, 1000, "binomial"),
    ),
    "cores-logistic-folds": _on_cores(
        lambda d, jobs: ct.score_test(**d, subset=[0], level=None, n_jobs=jobs),
        "Logistic folds, n=1,500, p=1,000",
        sized(1500, 1000, "binomial"),
    ),
    "cores-folds": _on_cores(
        lambda d, jobs: ct.estimate_sigma(d["x"], d["y"], "cv", n_jobs=jobs),
        "Folds, n=2,000, p=4,000",
        sized(2000, 4000),
    ),
    "cores-nodewise": _on_cores(
        lambda d, jobs: ct.debiased_test(d["x"], d["y"], n_jobs=jobs),
        "debiased_test, n=300, p=1,500",
        sized(300, 1500),
    ),
    "cores-permutations": _on_cores(
        lambda d, jobs: ct.kest(d["x"], d["y"], "tau", 6, seed=0, n_jobs=jobs),
        "kest, n=200, p=20, 6 steps",
        sized(200, 20),
    ),
}

# Run once each, for the time and for the peak memory as a multiple of the size of x.
LARGE: dict[str, tuple[str, Callable[[], Data], Call]] = {
    "tall": (
        "Covariance test, n=1,000,000, p=100",
        sized(1_000_000, 100),
        lambda d: ct.covariance_test(**d),
    ),
    "wide": (
        "Covariance test, n=500, p=200,000, 50 steps",
        sized(500, 200_000),
        lambda d: ct.covariance_test(**d, steps=50),
    ),
    "tall-score": (
        "lassoscore, n=1,000,000, p=100",
        sized(1_000_000, 100),
        lambda d: ct.lassoscore(d["y"], d["x"], 0.01),
    ),
    "wide-score": (
        "lassoscore, n=500, p=200,000",
        sized(500, 200_000),
        lambda d: ct.lassoscore(d["y"], d["x"], 0.2),
    ),
    "ridge-memory": ("Ridge test, n=1,000, p=50,000", JOBS["ridge"].data, JOBS["ridge"].ours),
    "graph": ("graph_test, n=200, d=20,000", sized(200, 20_000), lambda d: ct.graph_test(d["x"])),
}
