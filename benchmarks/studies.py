"""Simulation studies. Each draws one data set, and returns p-values (or 0/1 errors) by label.

A label that starts with "power" is under an alternative. A run can leave a label out, as when the
signals did not enter first and so the next step is not a null one.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import betainc, ndtri

import pycovtest as ct
from benchmarks.designs import Rng, correlated, errors, outcome

Found = dict[str, Any]
Study = Callable[[Rng], Found]
DESIGNS = {"independent": (100, 10, 0.0), "correlated": (100, 50, 0.5), "wide": (100, 1000, 0.0)}


def _signals(x: np.ndarray, count: int, size: float) -> tuple[np.ndarray, list[int]]:
    places = list(range(0, x.shape[1], max(x.shape[1] // max(count, 1), 1)))[:count]
    return size * x[:, places] @ (-1.0) ** np.arange(count), places


def _first_null(table: Any, places: list[int], column: str = "p_value") -> Found:
    """The step after the signals, if they all entered first."""
    first = set(table["variable"][: len(places)]) == {f"V{j + 1}" for j in places}
    is_entry = len(table) > len(places) and table["action"][len(places)] == "enter"
    return {"null": table[column][len(places)]} if first and is_entry else {}


def covariance(
    rng: Rng,
    shape: tuple[int, int, float],
    count: int,
    family: str = "gaussian",
    noise: str = "normal",
    **settings: Any,
) -> Found:
    """The first null step after some strong signals; and with none, the power against one."""
    x = correlated(rng, *shape)
    eta, places = _signals(x, count, {"gaussian": 2.0, "binomial": 1.2}.get(family, 0.6))
    found = _first_null(
        ct.covariance_test(
            x, steps=count + 1, **outcome(rng, eta, family, noise), **settings
        ).table,
        places,
    )
    if not count:
        size = (8 if family == "binomial" else 4) / np.sqrt(len(x))
        first = ct.covariance_test(
            x, steps=1, **outcome(rng, size * x[:, 0], family, noise), **settings
        ).table
        found["power"] = first["p_value"][0] if first["variable"][0] == "V1" else 1.0
    return found


def score(
    rng: Rng,
    shape: tuple[int, int, float],
    family: str = "gaussian",
    noise: str = "normal",
    **settings: Any,
) -> Found:
    """A column that is independent of everything, so null at every lambda; and a weak signal."""
    x = correlated(rng, *shape)
    x[:, -1] = rng.standard_normal(len(x))
    eta = (
        _signals(x[:, 1:-1], 2, 0.5)[0]
        + (6 if family == "binomial" else 3) / np.sqrt(len(x)) * x[:, 0]
    )
    subset = [0, shape[1] - 1]
    settings = {"lambda_": 0.05 if family == "binomial" else 0.15, "level": None, **settings}
    table = ct.score_test(x, subset=subset, **outcome(rng, eta, family, noise), **settings).table
    return {"null": table["p_value"].iloc[-1], "power": table["p_value"][0]}


def neighbour(rng: Rng, penalty: str) -> Found:
    """A coefficient of 0 beside a strong signal. The lasso's own null is false there."""
    x = correlated(rng, 200, 20)
    y = _signals(x, 2, 1.0)[0] + rng.standard_normal(200)
    table = ct.score_test(x, y, 0.15, penalty=penalty, subset=[1], level=None).table
    return {"null, of a zero coefficient": table["p_value"][1]}


def _inside_band(p_values: np.ndarray) -> float:
    """The share of a QQ plot's points that lie in the pointwise 95% band of uniform ones."""
    ranks = np.arange(1, len(p_values) + 1)
    chances = betainc(ranks, len(p_values) + 1 - ranks, np.sort(p_values))
    return float(np.mean(np.abs(chances - 0.5) < 0.475))


def paper_design(rng: Rng, lambda_: float) -> Found:
    """Section 3.2 of Voorman and others: n = 300, and 92 null columns beside 8 signals.

    As there, sigma comes from the residuals of the lasso. Multiple regression's exact p-values show
    how far the correlation among 92 uniform ones takes them out of the band.
    """
    correlation = np.eye(100)
    correlation[8:, 8:] = toeplitz(np.r_[1, 0.5, 0.25, np.zeros(89)])
    x = rng.standard_normal((300, 100)) @ np.linalg.cholesky(correlation).T
    y = 0.15 * x[:, :8].sum(axis=1) + rng.standard_normal(300)
    p_values = ct.score_test(x, y, lambda_, level=None).p_model
    nulls, exact = p_values[8:], ct.score_test(x, y, 0, penalty="ridge").p_model[8:]
    return {
        "null": nulls,
        "power": p_values[0],
        "share at or below 0.25": np.mean(nulls <= 0.25),
        "in the band": _inside_band(nulls),
        "exact ones in the band": _inside_band(exact),
    }


def threshold(rng: Rng, chance: float, rho: float = 0.9) -> Found:
    """Section 3.4: the other column is selected with this chance, and the tested effect is 0."""
    n, level = 500, 0.2
    z = np.linalg.qr(np.c_[np.ones(n), rng.standard_normal((n, 2))])[0][:, 1:] * np.sqrt(n)
    x = np.c_[rho * z[:, 1] + np.sqrt(1 - rho**2) * z[:, 0], z[:, 1]]
    reach = ndtri(chance) / np.sqrt(n) + level
    alpha = -rho * (level if chance > 0.5 else reach) / (1 - rho**2)
    y = x @ [alpha, reach - rho * alpha] + rng.standard_normal(n)
    test = ct.score_test(x, y, level, sigma=1, subset=[0], level=None)
    found = {"null, model": test.p_model[0], "null, conservative": test.p_model_cons[0]}
    return found | {"rate at 0.01, model": test.p_model[0] <= 0.01}


def groups_and_intervals(rng: Rng, family: str = "gaussian", penalty: str = "lasso") -> Found:
    """A null group; and whether the interval of an independent column misses its coefficient."""
    x = correlated(rng, 200, 12)
    x[:, 8:] = rng.standard_normal((200, 4))
    # Outside least squares, shrinking other signals would also change the column's own effect.
    eta = 0.4 * x[:, 8] + (_signals(x[:, :8], 2, 0.5)[0] if family == "gaussian" else 0.0)
    settings = {"lambda_": 0.05, "penalty": penalty, **outcome(rng, eta, family)}
    row = ct.score_test(x, subset=[8], **settings).table.iloc[8]
    group = ct.score_test(x, groups=[[9, 10, 11]], **settings).table["p_value"][0]
    return {"null, group": group, "miss, 95% interval": not row["lower"] <= 0.4 <= row["upper"]}


def mixed_model(rng: Rng) -> Found:
    """Every other column has a small random effect."""
    x = correlated(rng, 100, 300, 0.0)
    y = (
        x[:, 2:] @ rng.standard_normal(298) / np.sqrt(298)
        + 0.4 * x[:, 0]
        + rng.standard_normal(100)
    )
    p_values = ct.score_test(x, y, "reml", penalty="ridge").table["p_value"]
    return {"null": p_values[1], "power": p_values[0]}


def debiased(rng: Rng, shape: tuple[int, int, float]) -> Found:
    """A null column beside a signal."""
    x = correlated(rng, *shape)
    y = _signals(x, 2, 0.5)[0] + rng.standard_normal(len(x))
    table = ct.debiased_test(x, y, nodewise_lambda=np.sqrt(np.log(shape[1]) / shape[0]) / 2).table
    missed = not table["lower"][0] <= 0.5 <= table["upper"][0]
    return {"null": table["p_value"][1], "power": table["p_value"][0], "miss, 95% interval": missed}


def selective(rng: Rng, method: str, shape: tuple[int, int, float] = (100, 10, 0.0)) -> Found:
    """The global null; and whether an interval misses its target, with signals present."""
    x = correlated(rng, *shape)
    settings: dict[str, Any] = {"lambda_": 1.0} if method == "lasso" else {"steps": 2}
    null = ct.selective_test(x, rng.standard_normal(len(x)), method, sigma=1, **settings).table
    mean = _signals(x, 2, 0.35)[0]
    table = ct.selective_test(
        x, mean + rng.standard_normal(len(x)), method, sigma=1, **settings
    ).table
    found = {"null": null["p_value"][0]} if len(null) else {}
    if len(table):
        chosen = x[:, [int(name[1:]) - 1 for name in table["variable"]]]
        target = np.linalg.lstsq(chosen - chosen.mean(axis=0), mean, rcond=None)[0][-1]
        found["miss, 95% interval"] = (
            not table["lower"].iloc[-1] <= target <= table["upper"].iloc[-1]
        )
        found["power"] = table["p_value"][0]
    other = {"stepwise": ("naive", "p_naive"), "lar": ("spacing", "p_spacing")}.get(method)
    return found | ({f"null, {other[0]}": null[other[1]][0]} if other else {})


def stopping(rng: Rng) -> Found:
    """An orthogonal design with 10 strong signals among 50, at level 0.1."""
    x = np.linalg.qr(np.c_[np.ones(100), rng.standard_normal((100, 50))])[0][:, 1:]
    y = x[:, :10] @ np.linspace(6, 24, 10) + rng.standard_normal(100)
    test, found = ct.covariance_test(x, y, sigma=1), {}
    for rule in ("forward_stop", "strong_stop", "tail_stop"):
        chosen = test.select(rule, 0.1)
        false = sum(int(name[1:]) > 10 for name in chosen)
        error = "any false" if rule == "strong_stop" else "false share"
        found[f"{error}, {rule}"] = float(
            false > 0 if rule == "strong_stop" else false / max(len(chosen), 1)
        )
        found[f"signals found, {rule}"] = (len(chosen) - false) / 10
    return found


def graph(rng: Rng) -> Found:
    """No edge at all; and one edge of correlation 0.25."""
    x = rng.standard_normal((500, 100))
    table = ct.graph_test(x, steps=3).table
    x[:, 1] = 0.25 * x[:, 0] + np.sqrt(1 - 0.25**2) * x[:, 1]
    means = {f"mean statistic, step {k + 1}": table["statistic"][k] for k in range(3)}
    return {
        "null": table["p_value"][0],
        "power": ct.graph_test(x, steps=1).table["p_value"][0],
        **means,
    }


def edges(rng: Rng) -> Found:
    """A chain of 8 nodes, and a ninth that is independent of it."""
    x = np.c_[correlated(rng, 200, 8, 0.25), rng.standard_normal(200)]
    subset = np.zeros((9, 9), dtype=bool)
    subset[0, [1, 8]] = True
    glasso, nodes = ct.glassoscore(x, 0.1, subset, corrected=True), ct.mbscore(x, 0.1, subset)
    return {
        "null, glassoscore": glasso.p_model[0, 8],
        "null, glassoscore sandwich": glasso.p_sand[0, 8],
        "null, mbscore": nodes.p_model[0, 8],
        "power, glassoscore": glasso.p_model[0, 1],
        "power, mbscore": nodes.p_model[0, 1],
    }


def kendall(rng: Rng, path: str, noise: str, count: int) -> Found:
    """The first null step after some strong signals. 39 permutations make 0.05 attainable."""
    x = correlated(rng, 100, 10, 0.0)
    eta, places = _signals(x, count, 3.0)
    test = ct.kest(x, eta + errors(rng, 100, noise), path, count + 1, 39, int(rng.integers(2**31)))
    return _first_null(test.table, places)


def kendall_power(rng: Rng, noise: str, size: float) -> Found:
    """One signal among ten. It counts only if it enters first."""
    x = correlated(rng, 100, 10, 0.0)
    y, seed = size * x[:, 0] + errors(rng, 100, noise), int(rng.integers(2**31))
    tests = {path: ct.kest(x, y, path, 1, 199, seed) for path in ("tau", "lasso")}
    tables = {f"kest, {path}": test.table for path, test in tests.items()}
    tables["covariance"] = ct.covariance_test(x, y, steps=1).table
    return {
        f"power, {k}": t["p_value"][0] if t["variable"][0] == "V1" else 1.0
        for k, t in tables.items()
    }


def _studies() -> dict[str, dict[str, Study]]:
    """By section, and by the name of each row."""
    narrow, glm = DESIGNS["independent"], (300, 20, 0.0)
    noises, families = ("t(2)", "Cauchy", "contaminated"), ("binomial", "poisson", "cox")
    return {
        "Covariance test": {
            **{
                f"{name}, {k} signals": partial(covariance, shape=shape, count=k)
                for name, shape in DESIGNS.items()
                for k in (0, 2, 4)
            },
            "independent, known sigma": partial(covariance, shape=narrow, count=0, sigma=1),
            **{
                f"wide, sigma by {m}": partial(covariance, shape=DESIGNS["wide"], count=0, sigma=m)
                for m in ("cv", "refitted_cv")
            },
            **{
                f"{noise} errors": partial(covariance, shape=narrow, count=0, noise=noise)
                for noise in noises
            },
            **{
                f"elastic net, lambda2 {ridge}, {k} signals": partial(
                    covariance, shape=glm, count=k, lambda2=ridge
                )
                for ridge in (5, 100)
                for k in (0, 2, 4)
            },
            **{
                f"{family}, {k} signals": partial(covariance, shape=glm, count=k, family=family)
                for family in families
                for k in (0, 2, 4)
            },
        },
        "Score test": {
            **{name: partial(score, shape=shape) for name, shape in DESIGNS.items()},
            **{
                f"{name}, lambda by CV": partial(score, shape=shape, lambda_="cv")
                for name, shape in DESIGNS.items()
            },
            **{
                f"{noise} errors, sandwich": partial(
                    score, shape=narrow, noise=noise, variance="sandwich"
                )
                for noise in noises
            },
            **{family: partial(score, shape=glm, family=family) for family in families},
            "cox, sandwich": partial(score, shape=glm, family="cox", variance="sandwich"),
            **{
                f"{penalty}, {name}": partial(score, shape=DESIGNS[name], penalty=penalty)
                for penalty in ("elastic_net", "ridge", "scad")
                for name in ("correlated", "wide")
            },
            "ridge, mixed model": mixed_model,
            **{
                f"beside a signal, {penalty}": partial(neighbour, penalty=penalty)
                for penalty in ("lasso", "scad")
            },
            **{
                f"paper's design, lambda {level}": partial(paper_design, lambda_=level)
                for level in (0.001, 0.02, 0.05, 0.1)
            },
            **{
                f"threshold, chance {chance}": partial(threshold, chance=chance)
                for chance in (0.01, 0.1, 0.5, 0.9, 0.99)
            },
            **{
                f"groups and intervals, {family}": partial(groups_and_intervals, family=family)
                for family in ("gaussian", *families)
            },
            "groups and intervals, ridge": partial(groups_and_intervals, penalty="ridge"),
        },
        "Other tests": {
            "debiased, correlated": partial(debiased, shape=DESIGNS["correlated"]),
            "debiased, n=100, p=200": partial(debiased, shape=(100, 200, 0.5)),
            **{
                f"selective, {method}": partial(selective, method=method)
                for method in ("lar", "stepwise", "lasso")
            },
            "selective, lar, wide": partial(selective, method="lar", shape=DESIGNS["wide"]),
            "stopping rules": stopping,
            "graph_test": graph,
            "edge tests": edges,
        },
        "Kendall's test": {
            **{
                f"{path}, {noise}, {k} signals": partial(kendall, path=path, noise=noise, count=k)
                for path in ("tau", "lasso")
                for noise in ("normal", *noises)
                for k in (0, 1, 2)
            },
            "Cauchy, coefficient 0.8": partial(kendall_power, noise="Cauchy", size=0.8),
            "normal, coefficient 0.35": partial(kendall_power, noise="normal", size=0.35),
        },
    }


STUDIES = _studies()
