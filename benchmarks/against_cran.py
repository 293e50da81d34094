"""Validate seeded random problems against the CRAN packages. Prints a Markdown table."""

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import pycovtest as ct
from benchmarks.designs import Rng, correlated, outcome
from pycovtest.arraytypes import Floats
from pycovtest.rbridge.result import AGREES, DEFECT, MISMATCH, NO_COUNTERPART, R_STOPPED


def _data(rng: Rng, family: str = "gaussian", wide: bool = False) -> dict[str, Any]:
    n, p = (25, 40) if wide else (int(rng.integers(80, 160)), int(rng.integers(4, 10)))
    x = correlated(rng, n, p, rng.uniform(0, 0.7))
    found = outcome(rng, x[:, :3] @ rng.normal(0, 0.5, 3), family)
    if rng.random() < 0.15:
        x = np.c_[x, x[:, 1] if rng.random() < 0.5 else np.ones(n)]
    return {"x": x * rng.uniform(0.5, 3, x.shape[1]) + rng.normal(size=x.shape[1]), **found}


def _coin(rng: Rng, chance: float = 0.7) -> bool:
    return bool(rng.random() < chance)


def _lars(rng: Rng) -> Any:
    d = _data(rng, wide=_coin(rng, 0.25))
    kind = str(rng.choice(["lasso", "lar", "forward.stagewise", "stepwise"]))
    steps = None if _coin(rng) else 3
    return ct.lars(d["x"], d["y"], kind, False, _coin(rng), _coin(rng), max_steps=steps)


def _covtest(rng: Rng) -> Any:
    wide = _coin(rng, 0.25)
    d = _data(rng, wide=wide)
    steps = None if _coin(rng) else 3
    fit = ct.lars(d["x"], d["y"], normalize=_coin(rng), intercept=_coin(rng, 0.85), max_steps=steps)
    return ct.covTest(fit, d["x"], d["y"], 1.0 if wide else "full", corrected=_coin(rng, 0.3))


def _net(rng: Rng) -> Any:
    wide = _coin(rng, 0.25)
    d = _data(rng, wide=wide)
    fit = ct.lars_en(d["x"], d["y"], rng.uniform(0.1, 3) * _coin(rng), _coin(rng, 0.5))
    return ct.covTest(fit, d["x"], d["y"], 1.0 if wide else "full", corrected=_coin(rng, 0.3))


def _logistic(rng: Rng) -> Any:
    d = _data(rng, "binomial")
    return ct.covTest(ct.lars_glm(d["x"], d["y"]), d["x"], d["y"], corrected=_coin(rng, 0.3))


def _score(rng: Rng) -> Any:
    d = _data(rng, str(rng.choice(["gaussian", "binomial", "poisson"])))
    more: dict[str, Any] = {"subset": None if _coin(rng) else [0, 2], "corrected": _coin(rng, 0.3)}
    if d["family"] == "gaussian" and _coin(rng, 0.5):
        more["resvar"] = rng.uniform(0.5, 2)
    return ct.lassoscore(d["y"], d["x"], rng.uniform(0.01, 0.1), d["family"], **more)


def _graph(rng: Rng) -> tuple[Floats, float, Any]:
    """Data, lambda and a subset of pairs."""
    x = _data(rng)["x"]
    chosen = np.triu(rng.random((x.shape[1],) * 2) < 0.5, 1)
    chosen[0, 2] = True
    return x, rng.uniform(0.05, 0.3), None if _coin(rng) else chosen | chosen.T


def _glmpath(rng: Rng) -> Any:
    d = _data(rng, str(rng.choice(["gaussian", "binomial", "poisson"])))
    if _coin(rng, 0.5):
        n = len(d["y"])
        d |= {"weight": rng.uniform(0.5, 2, n), "offset": rng.normal(0, 0.2, n)}
    return ct.glmpath(**d, nopenalty_subset=None if _coin(rng) else [0], standardize=_coin(rng))


def _coxpath(rng: Rng) -> Any:
    d = _data(rng, "cox")
    parts = {"x": d["x"], "time": np.ceil(10 * d["y"]), "status": d["status"]}
    return ct.coxpath(parts, method=str(rng.choice(["breslow", "efron"])))


KINDS: dict[str, Callable[[Rng], Any]] = {
    "lars": _lars,
    "covTest, least squares": _covtest,
    "covTest, elastic net": _net,
    "covTest, logistic": _logistic,
    "lassoscore": _score,
    "glassoscore": lambda rng: ct.glassoscore(
        *_graph(rng), penalize_diagonal=_coin(rng, 0.3), corrected=_coin(rng, 0.3)
    ),
    "mbscore": lambda rng: ct.mbscore(*_graph(rng), corrected=_coin(rng, 0.3)),
    "glmpath": _glmpath,
    "coxpath": _coxpath,
}


def main() -> int:
    """The status is 1 if any problem is a mismatch."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=240, help="shared among the kinds")
    parser.add_argument("--defects", action="store_true", help="also print the excused reports")
    options, verdicts = parser.parse_args(), Counter[tuple[str, str]]()
    warnings.simplefilter("ignore", ct.PycovtestWarning)
    for number in range(options.problems):
        seed, k = divmod(number, len(KINDS))
        kind = [*KINDS][k]
        report = ct.rbridge.validate(KINDS[kind](np.random.default_rng([k, seed])))
        excused = report.ok and (report.table["verdict"] == DEFECT).any()
        verdicts[kind, DEFECT if excused else report.verdict] += 1
        if not report.ok or (excused and options.defects):
            print(f"{kind}, seed {seed}\n{report}\n", file=sys.stderr)
    print("| Kind | Agree | Agree but for a known defect | Not validated | Mismatch |")
    print("|---|---:|---:|---:|---:|")
    for kind in KINDS:
        neither = verdicts[kind, R_STOPPED] + verdicts[kind, NO_COUNTERPART]
        cells = (verdicts[kind, AGREES], verdicts[kind, DEFECT], neither, verdicts[kind, MISMATCH])
        print(f"| {kind} | {' | '.join(map(str, cells))} |")
    return int(any(verdict == MISMATCH for _, verdict in verdicts))


if __name__ == "__main__":
    sys.exit(main())
