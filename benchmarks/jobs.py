"""What is timed: our call, and its peers'. The release is timed on our call too."""

import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pycovtest as ct
from benchmarks.designs import benchmark_data, correlated
from benchmarks.stress_data import PUBLIC

Data = dict[str, Any]
Call = Callable[[Data], object]


@dataclass(frozen=True)
class InR:
    """R code that sees the data as x, y and status. ``share`` is the part of the job it does."""

    packages: tuple[str, ...]
    code: str
    share: float = 1.0


@dataclass(frozen=True)
class InAdelie:
    """A task of `adelie_side`: "path" or "cv"."""

    task: str


@dataclass(frozen=True)
class Job:
    """One job, with a row of the table for each peer."""

    title: str
    data: Callable[[], Data]
    ours: Call
    peers: dict[str, Call | InR | InAdelie] = field(default_factory=dict)
    count: int = 1  # of the outcomes in a call, where the time is given for each
    is_new: bool = False  # whether the release cannot do it


def _lars_and_test(d: Data, sigma: Any = "full") -> object:
    return ct.covTest(ct.lars(d["x"], d["y"]), d["x"], d["y"], sigma)


def _covariance(d: Data) -> object:
    return ct.covariance_test(**d)


def _score(d: Data) -> object:
    return ct.score_test(**d)


def _selective(d: Data) -> object:
    return ct.selective_test(d["x"], d["y"])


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


def _genes() -> Data:
    """The riboflavin data where they are present, and else simulated data of their size."""
    file = PUBLIC / "data" / "riboflavin.csv.gz"
    if not file.exists():
        return benchmark_data(71, 4088)
    frame = pd.read_csv(file)
    return {"x": frame.drop(columns="y").to_numpy(), "y": frame["y"].to_numpy()}


def _hidimstat(d: Data) -> object:
    return import_module("hidimstat").DesparsifiedLasso().fit_importance(d["x"], d["y"])


def _cross_validated_fit(d: Data) -> object:
    """The score test of one column is little more than its fit."""
    return ct.score_test(d["x"], d["y"], sigma=1.0, subset=[0], level=None)


def _kendall(d: Data) -> object:
    # The release has it in another folder.
    folder = "solvers" if find_spec("pycovtest.solvers") else "paths"
    return import_module(f"pycovtest.{folder}.kendall").kendall_taus(d["x"], d["y"])


def _kendall_loop(d: Data) -> object:
    from scipy.stats import kendalltau

    return [kendalltau(column, d["y"]) for column in d["x"].T]


def _outcomes(count: int, gaps: int = 0) -> Data:
    rng = np.random.default_rng(0)
    x, y = correlated(rng, 700, 10), rng.standard_normal((count, 700))
    np.put_along_axis(y, rng.integers(700, size=(count, gaps)), np.nan, axis=1)
    return {"x": x, "y": y.T}


def _binary_outcomes(count: int) -> Data:
    d = _outcomes(count)
    return {**d, "y": 1.0 * (d["y"] > 0), "family": "binomial"}


def _imputed_outcomes(count: int) -> Data:
    """Five imputations, in which a fifth of the rows of four columns differ."""
    d = _outcomes(count)
    sets = [d["x"].copy() for _ in range(5)]
    rng = np.random.default_rng(1)
    for x in sets:
        x[:140, :4] = rng.standard_normal((140, 4))
    return {**d, "x": sets}


def _imputed_job(name: str, count: int, **options: Any) -> Job:
    return Job(
        f"{name} of {count:,} outcomes, 5 imputations",
        partial(_imputed_outcomes, count),
        lambda d: getattr(ct, name)(**d, **options),
        {"one of the sets": lambda d: getattr(ct, name)(d["x"][0], d["y"], **options)},
        is_new=True,
    )


def _study_job(name: str, study: str, options: dict[str, Any]) -> Job:
    # Each outcome of a sandwich samples its own max-t null.
    count = 100 if name == "max_t_test" and study != "weights" else 500
    return Job(
        f"Each of {count} outcomes in {name}, {study}",
        lambda: _outcomes(count) | STUDY_DESIGNS[study],
        lambda d: getattr(ct, name)(**d, **options),
        count=count,
    )


def _sparse_markers() -> Data:
    rng = np.random.default_rng(0)
    x = rng.binomial(2, rng.uniform(0.02, 0.3, 60), (25, 60))
    return {"x": x, "y": rng.random(25) < 0.5, "family": "binomial", "lambda_": 0.05}


def _separate_tests(d: Data) -> object:
    grid = np.geomspace(0.5, 0.02, 50)
    return [ct.score_test(d["x"], d["y"], level, sigma=1, level=None) for level in grid]


def _process(*arguments: str) -> Call:
    command, folder = [sys.executable, *arguments], Path(ct.__file__).parents[1]
    return lambda _: subprocess.run(command, check=True, capture_output=True, cwd=folder)


def _on_cores(call: Callable[[Data, int], object], title: str, data: Callable[[], Data]) -> Job:
    return Job(
        f"{title}, two workers", data, lambda d: call(d, 2), {"one worker": lambda d: call(d, 1)}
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


def _grown(call: Call, title: str, small: tuple[int, int], large: tuple[int, int]) -> Job:
    def data() -> Data:
        return {"small": benchmark_data(*small), "large": benchmark_data(*large)}

    name, peer = f"{title}, n={large[0]:,}, p={large[1]:,}", f"n={small[0]:,}, p={small[1]:,}"
    return Job(name, data, lambda d: call(d["large"]), {peer: lambda d: call(d["small"])})


def _ridge(rule: str, title: str) -> Job:
    return Job(
        f"Ridge test, {title}, n=1,000, p=50,000",
        sized(1000, 50_000),
        lambda d: ct.score_test(d["x"], d["y"], rule, penalty="ridge"),
        {"XX' and eigh": lambda d: np.linalg.eigh(d["x"] @ d["x"].T)},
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
ADELIE_PATH = {"adelie: a grid, no tests": InAdelie("path")}
ADELIE_CV = {"adelie: 10-fold CV, no tests": InAdelie("cv")}

STUDY_DESIGNS: dict[str, Data] = {
    "weights": {"weights": np.random.default_rng(1).gamma(3, size=700)},
    "the sandwich": {"variance": "sandwich"},
    "twins": {"cluster": np.arange(700) // 2},
    "35 batches": {"cluster": np.arange(700) // 20},
}
OF_MANY: dict[str, Data] = {
    "covariance_test": {"steps": 1},
    "score_test": {"lambda_": 0.05},
    "max_t_test": {},
}
# Many outcomes at n=700 and p=10, with the designs of real studies.
STUDIES = {
    "plain-outcomes": Job(
        "100,000 plain outcomes, one covariance step",
        partial(_outcomes, 100_000),
        lambda d: ct.covariance_test(**d, steps=1),
        {"X'Y alone": lambda d: d["y"].T @ d["x"]},
    ),
    "max-t-gaps": Job(
        "Each of 500 outcomes in max_t_test, 1% of each missing",
        partial(_outcomes, 500, 7),
        lambda d: ct.max_t_test(**d),
        count=500,
    ),
    **{
        f"{name.split('_')[0]}-{study.split()[-1]}": _study_job(name, study, options)
        for name, options in OF_MANY.items()
        for study in STUDY_DESIGNS
    },
    **{
        f"{name.split('_')[0]}-imputed": _imputed_job(name, 5000, **options)
        for name, options in OF_MANY.items()
    },
}

# Calls with their default options.
EVERYDAY = {
    "default-wide": Job(
        "covariance_test, n=200, p=5,000",
        sized(200, 5000, size=1),
        _covariance,
        {"scikit-learn lars_path: no tests": _lars_path, **ADELIE_PATH},
    ),
    **{
        f"default-{name}": Job(
            f"{title}, n=400, p=1,000", sized(400, 1000, family, 0.3), call, peers
        )
        for name, title, family, call, peers in (
            ("logistic", "Logistic covariance_test", "binomial", _covariance, ADELIE_PATH),
            ("cox", "Cox covariance_test", "cox", _covariance, ADELIE_PATH),
            ("score", "score_test", "gaussian", _score, ADELIE_CV),
            ("score-logistic", "Logistic score_test", "binomial", _score, ADELIE_CV),
            ("selective", "selective_test", "gaussian", _selective, {}),
        )
    },
    "default-binary-outcomes": Job(
        "Each of 500 binary outcomes, n=700, p=10, 3 steps",
        partial(_binary_outcomes, 500),
        lambda d: ct.covariance_test(**d, steps=3),
        count=500,
    ),
    "default-score-outcomes": Job(
        "Each of 500 outcomes in score_test, n=700, p=10, lambda=0.05",
        partial(_outcomes, 500),
        lambda d: ct.score_test(**d, lambda_=0.05),
        count=500,
    ),
    "default-small": Job("lars + covTest, n=700, p=10", sized(700, 10, size=0.3), _lars_and_test),
    "default-sparse": Job(
        "Logistic score_test of sparse columns, n=25, p=60",
        _sparse_markers,
        _score,
        {"without intervals": lambda d: ct.score_test(**d, level=None)},
    ),
}

JOBS = {
    **EVERYDAY,
    **STUDIES,
    "path": Job(
        "Path and tests, n=1,000, p=200",
        sized(1000, 200),
        _covariance,
        {"scikit-learn lars_path": _lars_path},
    ),
    "path-wide": Job(
        "Path and tests, n=200, p=5,000",
        sized(200, 5000),
        lambda d: ct.covariance_test(**d, sigma=1),
        {"scikit-learn lars_path": _lars_path},
    ),
    "covtest": Job(
        "lars + covTest, n=1,000, p=200",
        sized(1000, 200),
        _lars_and_test,
        {"R": InR(COVTEST, "covTest(lars(x, y), x, y)")},
    ),
    "covtest-wide": Job(
        "lars + covTest, n=200, p=5,000",
        sized(200, 5000),
        partial(_lars_and_test, sigma=1),
        {"R": InR(COVTEST, "covTest(lars(x, y, use.Gram = FALSE), x, y, sigma.est = 1)")},
    ),
    "lassoscore-sklearn": Job(
        "lassoscore, n=1,000, p=2,000",
        partial(_standardized, 1000, 2000),
        lambda d: ct.lassoscore(d["y"], d["x"], 0.055),
        {"one scikit-learn Lasso": _lasso},
    ),
    "lassoscore": Job(
        "lassoscore, n=1,000, p=2,000",
        sized(1000, 2000),
        lambda d: ct.lassoscore(d["y"], d["x"], 0.055),
        {"R": InR(SCORE, "lassoscore(y, x, 0.055)")},
    ),
    "logistic": Job(
        "Logistic path and tests, n=1,000, p=50",
        sized(1000, 50, "binomial"),
        _covariance,
        {
            "R": InR(
                COVTEST,
                'fit <- lars.glm(x, y, family = "binomial"); fit$standardize <- TRUE\n'
                "covTest(fit, x, y)",
            )
        },
    ),
    "cox": Job(
        "Cox path and tests, n=300, p=20",
        sized(300, 20, "cox"),
        _covariance,
        {"R, path alone": InR(COVTEST, 'lars.glm(x, y, status, family = "cox")')},
    ),
    "lassoscore-logistic": Job(
        "Logistic lassoscore, n=1,000, p=200",
        sized(1000, 200, "binomial"),
        lambda d: ct.lassoscore(d["y"], d["x"], 0.015, "binomial"),
        {"R": InR(SCORE, 'lassoscore(y, x, 0.015, "binomial")')},
    ),
    "glassoscore": Job(
        "glassoscore, n=200, d=50",
        sized(200, 50),
        lambda d: ct.glassoscore(d["x"], 0.12),
        {"R": InR(SCORE, "glassoscore(x, 0.12)")},
    ),
    "mbscore": Job(
        "mbscore, n=200, d=50",
        sized(200, 50),
        lambda d: ct.mbscore(d["x"], 0.12),
        {"R": InR(SCORE, "mbscore(x, 0.12)")},
    ),
    "debiased": Job(
        "debiased_test, n=100, p=200",
        sized(100, 200),
        lambda d: ct.debiased_test(d["x"], d["y"]),
        {"R": InR(("hdi",), "lasso.proj(x, y)")},
    ),
    "debiased-genes": Job(
        "debiased_test, n=71, p=4,088",
        _genes,
        lambda d: ct.debiased_test(d["x"], d["y"]),
    ),
    "max-t-genes": Job("max_t_test, n=71, p=4,088", _genes, lambda d: ct.max_t_test(**d)),
    "score-genes": Job("score_test, n=71, p=4,088", _genes, lambda d: ct.score_test(**d)),
    "debiased-peers": Job(
        "debiased_test, n=71, p=300",
        lambda: {**_genes(), "x": _genes()["x"][:, :300]},
        lambda d: ct.debiased_test(d["x"], d["y"]),
        {"R": InR(("hdi",), "lasso.proj(x, y)"), "hidimstat": _hidimstat},
    ),
    **{
        f"inference-{n}": Job(
            f"lasso_inference, n={n}, p={p:,}",
            sized(n, p),
            lambda d: ct.lasso_inference(d["x"], d["y"]),
            {"our cross-validated fit": _cross_validated_fit},
        )
        for n, p in ((500, 30), (100, 1000))
    },
    "outcomes": Job(
        "500,000 outcomes, n=700, p=10, 3 steps",
        partial(_outcomes, 500_000),
        lambda d: ct.covariance_test(**d, steps=3),
        {"R, from 500": InR(COVTEST, R_LOOP, 0.001)},
    ),
    "outcomes-gaps": Job(
        "500,000 outcomes, 1% of each missing",
        partial(_outcomes, 500_000, 7),
        lambda d: ct.covariance_test(**d, steps=3),
        {"R, from 500": InR(COVTEST, R_LOOP_WITH_GAPS, 0.001)},
    ),
    "ridge": _ridge("cv", "lambda by CV"),
    "ridge-reml": _ridge("reml", "mixed model"),
    "score-path": Job(
        "score_path, 50 lambdas, n=500, p=200",
        sized(500, 200),
        lambda d: ct.score_path(d["x"], d["y"], np.geomspace(0.5, 0.02, 50), sigma=1),
        {"50 calls": _separate_tests},
    ),
    "tau": Job(
        "Tau of 200 columns, n=1,000",
        sized(1000, 200),
        _kendall,
        {"SciPy kendalltau": _kendall_loop},
    ),
    "tau-growth": _grown(_kendall, "Tau", (1000, 200), (10_000, 200)),
    "rows": _grown(_fifty_steps, "50 steps", (10_000, 100), (100_000, 100)),
    "columns": _grown(_fifty_steps, "50 steps", (500, 5000), (500, 50_000)),
    "demo": Job(
        "pycovtest demo",
        dict,
        _process("-m", "pycovtest", "demo"),
        {"import pandas, numba": _process("-c", "import pandas, numba")},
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
        _covariance,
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
