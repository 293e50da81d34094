"""Level, coverage and power of the pooled tests, with values missing at random in y or in x.

There are 300 rows and six correlated columns. The first has an effect, is adjusted for, and decides
which rows lack values: y, or else two other columns. Five imputations are drawn, as mice's "norm"
and "logreg" draw them. A row fails if a rate is beyond its limits by over two standard errors.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import pycovtest as ct
from benchmarks import records
from benchmarks.coverage import FAMILIES, INFORMATION, Values, summary
from benchmarks.designs import Rng, correlated
from pycovtest.arraytypes import Floats, Mask
from pycovtest.workers import run_tasks

SECTION = "Imputations"
ROWS = 300
IMPUTATIONS = 5
INCOMPLETE = (2, 3)
# One of these is incomplete where x is.
PLANTED = [2, 5]
LEVEL_LIMITS = (0.03, 0.065)
MOST_MISSES = 0.07
CLUSTER_SIZE = 5


@dataclass(frozen=True)
class Study:
    """One family, and one way of missing values."""

    family: str
    where: str  # "y" or "x"
    share: float
    is_clustered: bool = False

    @property
    def name(self) -> str:
        """Which also seeds it."""
        clusters = ", clusters" * self.is_clustered
        return f"{self.family}, {self.share:.0%} of {self.where}{clusters}"


@dataclass(frozen=True)
class Sample:
    """A data set with no gaps."""

    x: Floats
    y: Floats
    status: Floats


def _outcome(family: str, eta: Floats, rng: Rng, sd: float = 1.0, censoring: float = 0.4) -> Any:
    """y and the status."""
    status = np.ones(len(eta))
    if family == "gaussian":
        return eta + sd * rng.standard_normal(len(eta)), status
    if family == "binomial":
        return 1.0 * (rng.random(len(eta)) < expit(eta)), status
    if family == "poisson":
        return 1.0 * rng.poisson(np.exp(eta)), status
    times = rng.exponential(np.exp(-eta))
    ends = rng.exponential(1 / censoring, len(eta))
    return np.minimum(times, ends), 1.0 * (times < ends)


def _linear_draw(z: Floats, values: Floats, rng: Rng) -> tuple[Floats, float]:
    """Coefficients and sigma from the posterior of least squares."""
    inverse = np.linalg.inv(z.T @ z)
    coef = inverse @ z.T @ values
    sd = np.linalg.norm(values - z @ coef) / np.sqrt(rng.chisquare(len(z) - len(coef)))
    return coef + sd * np.linalg.cholesky(inverse) @ rng.standard_normal(len(coef)), float(sd)


def _posterior(family: str, z: Floats, y: Floats, status: Floats) -> tuple[Floats, Floats]:
    """The mode and the root of the covariance. Survival times are taken as exponential."""
    coef = np.zeros(z.shape[1])
    for _ in range(12):
        mean = expit(z @ coef) if family == "binomial" else np.exp(z @ coef)
        mean = mean * y if family == "cox" else mean
        variance = mean * (1 - mean) if family == "binomial" else mean
        covariance = np.linalg.inv(z.T * variance @ z)
        step = covariance @ z.T @ ((status if family == "cox" else y) - mean)
        coef += step / max(np.abs(step).max(), 1.0)
    return coef, np.linalg.cholesky(covariance)


def _impute_y(family: str, sample: Sample, gaps: Mask, rng: Rng) -> list[Sample]:
    z = np.column_stack([np.ones(ROWS), sample.x])
    seen = z[~gaps], sample.y[~gaps]
    if family != "gaussian":
        mode, root = _posterior(family, *seen, sample.status[~gaps])
    found = []
    for _ in range(IMPUTATIONS):
        if family == "gaussian":
            coef, sd = _linear_draw(*seen, rng)
        else:
            coef, sd = mode + root @ rng.standard_normal(len(mode)), 1.0
        censoring = rng.gamma((1 - sample.status[~gaps]).sum() + 1) / np.abs(seen[1]).sum()
        y, status = _outcome(family, z @ coef, rng, sd, censoring)
        found.append(
            Sample(sample.x, np.where(gaps, y, sample.y), np.where(gaps, status, sample.status))
        )
    return found


def _impute_x(family: str, sample: Sample, gaps: Mask, rng: Rng) -> list[Sample]:
    """Each incomplete column on the complete ones, the outcome, and any that was imputed before."""
    outcome = [sample.y, sample.status] if family == "cox" else [sample.y]
    found = []
    for _ in range(IMPUTATIONS):
        x = sample.x.copy()
        z = np.column_stack([np.ones(ROWS), *outcome, np.delete(x, INCOMPLETE, axis=1)])
        for j in INCOMPLETE:
            coef, sd = _linear_draw(z[~gaps], x[~gaps, j], rng)
            x[gaps, j] = z[gaps] @ coef + sd * rng.standard_normal(gaps.sum())
            z = np.column_stack([z, x[:, j]])
        found.append(Sample(x, sample.y, sample.status))
    return found


def draw(study: Study, z_value: float, rng: Rng) -> tuple[dict[str, Any], dict[str, Any], Floats]:
    """The arguments for the imputations and for the complete cases, and the true coefficients."""
    x = correlated(rng, ROWS, 6, 0.4)
    beta = np.zeros(6)
    beta[0] = 0.4
    beta[PLANTED] = z_value / np.sqrt(ROWS * INFORMATION[study.family])
    cluster = np.arange(ROWS) // CLUSTER_SIZE
    shared = np.zeros(ROWS)
    if study.is_clustered:
        x[:, 5] = x[::CLUSTER_SIZE, 5][cluster]
        shared = 0.5 * rng.standard_normal(ROWS)[cluster]
    sample = Sample(x, *_outcome(study.family, x @ beta + shared, rng))
    gaps = np.zeros(ROWS, dtype=bool)
    gaps[np.argsort(x[:, 0] + rng.logistic(size=ROWS))[: round(study.share * ROWS)]] = True
    sets = (_impute_y if study.where == "y" else _impute_x)(study.family, sample, gaps, rng)

    def arguments(x: Floats, y: Floats, status: Floats, labels: Any) -> dict[str, Any]:
        found = {"x": x, "y": y, "family": study.family, "adjust": [0]}
        found |= {"status": status} if study.family == "cox" else {}
        return found | ({"cluster": labels} if study.is_clustered else {})

    stacked = (np.concatenate([getattr(one, name) for one in sets]) for name in vars(sample))
    imputed = arguments(*stacked, np.tile(cluster, IMPUTATIONS))
    imputed["imputation"] = np.repeat(np.arange(1, IMPUTATIONS + 1), ROWS)
    complete = arguments(x[~gaps], sample.y[~gaps], sample.status[~gaps], cluster[~gaps])
    return imputed, complete, beta


def _p_values(test: str, arguments: dict[str, Any]) -> Floats:
    """Of the first step; or of the five tested columns."""
    if test == "max-t":
        return ct.max_t_test(**arguments, level=None).table["p_value"].to_numpy()
    if test == "covariance":
        return ct.covariance_test(**arguments, steps=1).table["p_calibrated"].to_numpy()
    if test == "score":
        return ct.score_test(**arguments, lambda_=0.03, level=None).table["p_calibrated"].to_numpy()
    return ct.debiased_test(**arguments).table["p_value"].to_numpy()


def null_run(study: Study, rng: Rng, tests: tuple[str, ...]) -> Values:
    """Whether each test rejects a true null at 5%."""
    imputed = draw(study, 0.0, rng)[0]
    return {f"{test} rejects": (_p_values(test, imputed) <= 0.05).tolist() for test in tests}


def power_run(study: Study, rng: Rng) -> Values:
    """Whether each test finds the planted effects, with imputations and with complete cases."""
    imputed, complete, _ = draw(study, 3.0, rng)
    found = {}
    for test in ("max-t", "covariance", "score", "debiased"):
        for name, arguments in (("power", imputed), ("power, complete cases", complete)):
            p_values = _p_values(test, arguments)
            p_values = p_values[np.subtract(PLANTED, 1)] if len(p_values) > 1 else p_values
            found[f"{test} {name}"] = (p_values <= 0.05).tolist()
    return found


def lasso_run(study: Study, rng: Rng) -> Values:
    """Whether the intervals of a cross-validated lasso miss, and what it finds."""
    imputed, complete, beta = draw(study, 3.0, rng)
    found: Values = {}
    for name, arguments in (("power, complete cases", complete), ("power", imputed)):
        table = ct.lasso_inference(**arguments, folds=5).table
        columns = np.array([int(variable[1:]) - 1 for variable in table["variable"]], dtype=int)
        found[f"lasso {name}"] = np.isin(PLANTED, columns[table["p_value"] <= 0.05]).tolist()
    holds = (table["lower"] <= beta[columns]) & (beta[columns] <= table["upper"])
    return found | {"lasso misses": (~holds).tolist()}


def simulate(study: Study, run: Callable[..., Values], runs: int, *more: Any) -> list[Values]:
    """The values of each run."""
    seed = zlib.crc32(f"{study.name} {run.__name__} {more}".encode())
    with warnings.catch_warnings(action="ignore"):
        return [run(study, np.random.default_rng([seed, k]), *more) for k in range(runs)]


def fails(measure: str, rate: float, error: float) -> bool:
    """Whether a rate is beyond its limits by more than the simulation can explain."""
    if measure.endswith("rejects"):
        return rate + 2 * error < LEVEL_LIMITS[0] or rate - 2 * error > LEVEL_LIMITS[1]
    return measure.endswith("misses") and rate - 2 * error > MOST_MISSES


def rows_of(study: Study) -> list[dict[str, Any]]:
    """A study's rows of the results. They are printed too."""
    parts = [
        simulate(study, null_run, 500, ("max-t", "covariance")),
        simulate(study, null_run, 120, ("score", "debiased")),
        simulate(study, power_run, 60),
    ]
    # Beside a cluster's own effect, the true marginal coefficients are not known.
    parts += [] if study.is_clustered else [simulate(study, lasso_run, 60)]
    rows = []
    for runs in parts:
        for measure in runs[0]:
            rate, error = summary(runs, measure)
            verdict = "FAILS" * fails(measure, rate, error)
            print(f"{study.name}: {measure} {rate:.3f} {verdict}", flush=True)
            head = {"section": SECTION, "study": study.name, "runs": len(runs)}
            rows.append(head | {"measure": measure, "rate": rate, "error": error})
    return rows


STUDIES = [
    *(
        Study(family, where, share)
        for family in FAMILIES
        for where in "yx"
        for share in (0.1, 0.35)
    ),
    *(Study(family, "x", 0.35, is_clustered=True) for family in FAMILIES),
]


def main() -> None:
    """Run every study, or those whose name contains each of some texts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*")
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--record", action="store_true", help="keep the rates for the manual")
    arguments = parser.parse_args()
    chosen = [study for study in STUDIES if all(text in study.name for text in arguments.only)]
    done = run_tasks(rows_of, chosen, n_jobs=arguments.n_jobs, processes=True, verbose=False)
    if arguments.record:
        names = [(SECTION, study.name) for study in STUDIES]
        records.IMPUTED.update(pd.DataFrame([row for rows in done for row in rows]), names)


if __name__ == "__main__":
    main()
