"""Studies beside the stress grid: the far tail, power, few clusters and few degrees of freedom."""

from functools import partial
from typing import Any

import numpy as np

import pycovtest as ct
from benchmarks import stress_data as data
from benchmarks.designs import Rng, correlated
from benchmarks.studies import Found, Study


def far_tail(
    rng: Rng, test: str, family: str, errors: str, design: str, signals: int, count: int
) -> Found:
    """Many null outcomes: how many times as often as it should a p-value is below a level.

    The limits are 1.4 at 0.001 and 2 at 0.0001. Uneven and overdispersed errors get the sandwich.
    """
    x, labels = data.designs()[design](rng), None
    if errors == "clustered":
        x, labels = data.in_clusters(rng, x)
    eta = data.linear_predictor(x, signals, family, strong=True)
    drawn = [data.outcome(rng, eta, family, errors, x[:, 0], labels) for _ in range(count)]
    settings = drawn[0] | {"y": np.column_stack([each["y"] for each in drawn]), "p_adjust": None}
    if errors in ("uneven", "overdispersed"):
        settings["variance"] = "sandwich"
    if test == "score":
        level = np.sqrt(np.log(x.shape[1]) / len(x)) * settings["y"].std() / 2
        rows = ct.score_test(x, lambda_=level, level=None, **settings).table
    else:
        table = ct.covariance_test(x, steps=signals + 1, **settings).table
        names = [f"V{j + 1}" for j in data.signal_columns(x.shape[1], signals)]
        is_astray = (table["step"] <= signals) & ~table["variable"].isin(names)
        is_null = ~table["outcome"].isin(table["outcome"][is_astray])
        rows = table[is_null & (table["step"] == signals + 1)]
    return {
        f"{name} at {level:g}": (rows[column] <= level).mean() / level
        for name, column in (("published", "p_value"), ("calibrated", "p_calibrated"))
        for level in (1e-3, 1e-4)
    }


def linked_noise(rng: Rng) -> Found:
    """Whether any of 50 linked markers reaches 5e-8 on noise, with the default lambda."""
    table = ct.score_test(data.linked(rng), rng.standard_normal(300), level=None).table
    return {f"any {k} below 5e-8": table[k].min() < 5e-8 for k in ("p_value", "p_calibrated")}


def between_signals(rng: Rng) -> Found:
    """A weak signal between two strong ones, with which it correlates 0.7."""
    x = correlated(rng, 200, 20, 0.7)
    y = x[:, 4:7] @ [1, 0.35, 1] + rng.standard_normal(200)
    test = ct.score_test(x, y, 0.05, subset=[5], level=None)
    row = test.table.iloc[5]
    return {
        "power, calibrated": row["p_calibrated"],
        "power, published": row["p_value"],
        "power, conservative": test.p_model_cons[5],
    }


def saturated(rng: Rng) -> Found:
    """n=100, p=1,000 and three strong signals, where the default lambda selects most of n."""
    x = rng.standard_normal((100, 1000))
    y = x[:, :3] @ [2, -1.5, 1] + rng.standard_normal(100)
    table = ct.score_test(x, y, subset=range(100), level=None).table
    return {
        "null": table["p_calibrated"].to_numpy()[3:100],
        "signals below 5e-5, calibrated": (table["p_calibrated"][:3] < 5e-5).mean(),
        "signals below 5e-5, published": (table["p_value"][:3] < 5e-5).mean(),
    }


def power(rng: Rng, test: str, errors: str, design: str) -> Found:
    """Against one signal of 3.5 standard errors (wide: 5), without the sandwich and with it."""
    x = data.designs()[design](rng)
    size = (5 if design == "wide" else 3.5) / np.sqrt(len(x)) / x[:, 1].std()
    y, found = data.outcome(rng, size * x[:, 1], "gaussian", errors, x[:, 0])["y"], {}
    universal = np.sqrt(np.log(x.shape[1]) / len(x))
    settings: dict[str, Any] = {
        "score": {"lambda_": universal, "subset": [1], "level": None},
        "debiased": {"lambda_": universal, "nodewise_lambda": universal / 2},
    }.get(test, {"steps": 1})
    for variance in ("model", "sandwich"):
        result = getattr(ct, f"{test}_test")(x, y, variance=variance, **settings)
        table = result.table.set_index("variable")
        if variance == "model" and result.reported != "p_value":
            found["power, published"] = table["p_value"].get("V2", 1.0)
        found[f"power, {variance}"] = table[result.reported].get("V2", 1.0)
    return found


def few_clusters(rng: Rng, count: int) -> Found:
    """200 rows in equal clusters, with 10 columns. The first is constant within clusters."""
    x, labels = data.in_clusters(rng, rng.standard_normal((200, 10)), count)
    x[:, 0] = rng.standard_normal(count)[labels]
    outcome = data.outcome(rng, np.zeros(200), "gaussian", "clustered", x[:, 0], labels)
    tests: dict[str, Any] = {
        "covariance": ct.covariance_test(x, steps=1, **outcome),
        "selective": ct.selective_test(x, steps=1, **outcome),
        "score": ct.score_test(x, lambda_=0.15, subset=[0], level=None, **outcome),
        "debiased": ct.debiased_test(x, lambda_=0.15, nodewise_lambda=0.05, **outcome),
    }
    return {f"null, {name}": test.table[test.reported][0] for name, test in tests.items()}


def rare_and_uneven(rng: Rng, errors: str) -> Found:
    """Ten exposures of 5% and no signal: false rejections with no word on the variance.

    The limit is 0.065. With uneven errors, the rows of the first exposure vary four times as much.
    """
    x = data.rare(rng)
    y = data.outcome(rng, np.zeros(len(x)), "gaussian", errors, x[:, 0])["y"]
    tests: dict[str, Any] = {
        "covariance": ct.covariance_test(x, y, steps=1),
        "max-t": ct.max_t_test(x, y, level=None),
        "selective": ct.selective_test(x, y, steps=1, level=None),
        "score": ct.score_test(x, y, 0.1, subset=[0], level=None),
        "debiased": ct.debiased_test(x, y, 0.1, nodewise_lambda=0.05),
    }
    return {
        name: test.table[test.reported][0] <= 0.05
        and not {"uneven_variance", "few_rows"} & {note.code for note in test.notes}
        for name, test in tests.items()
    }


def few_df(rng: Rng, p: int, sigma: str | None = None) -> Found:
    """The selective test with 60 rows: on noise, after a huge signal, and for that signal."""
    x, noise = rng.standard_normal((60, p)), rng.standard_normal(60)
    found = {"null": ct.selective_test(x, noise, steps=1, sigma=sigma).table["p_value"][0]}
    table = ct.selective_test(x, 2 * x[:, 0] + noise, steps=2, sigma=sigma).table
    if table["variable"][0] != "V1":
        return found | {"power": 1.0}
    return found | {
        "null, next step": table["p_value"][1],
        "miss, 95% interval": not table["lower"][0] <= 2 <= table["upper"][0],
        "power": table["p_value"][0],
    }


def _far_tails() -> dict[str, Study]:
    """The count of outcomes in a run is as large as the speed of its test allows."""
    rows: list[tuple[str, str, str, str, int, int]] = [
        ("covariance", "gaussian", errors, design, signals, 200)
        for errors in ("normal", "skewed", "t(4)")
        for design in ("correlated", "rare", "linked")
        for signals in (0, 2)
    ]
    rows += [("covariance", "gaussian", e, "wide", 0, 20) for e in ("normal", "skewed")]
    rows += [("covariance", "gaussian", e, "independent", 0, 20) for e in ("uneven", "clustered")]
    rows += [
        ("covariance", "gaussian", "uneven", "rare", 0, 20),
        ("covariance", "binomial", "rare events", "rare", 0, 20),
        ("covariance", "poisson", "rare events", "rare", 0, 20),
        ("covariance", "poisson", "overdispersed", "independent", 0, 20),
    ]
    rows += [
        ("score", "gaussian", errors, design, 0, 2 if design in ("wide", "linked") else 5)
        for errors in ("normal", "skewed")
        for design in ("correlated", "rare", "linked", "wide")
    ]
    rows += [
        ("score", "gaussian", "uneven", "independent", 0, 5),
        ("score", "gaussian", "clustered", "independent", 0, 5),
        ("score", "binomial", "rare events", "rare", 0, 5),
        ("score", "poisson", "overdispersed", "independent", 0, 5),
    ]
    names = ("test", "family", "errors", "design", "signals", "count")
    return {
        "{}, {}, {}, {}, {} signals".format(*row): partial(
            far_tail, **dict(zip(names, row, strict=True))
        )
        for row in rows
    }


ROBUST_STUDIES: dict[str, dict[str, Study]] = {
    "Far tail": _far_tails(),
    "Rare exposures": {
        f"rare exposures, {errors} errors": partial(rare_and_uneven, errors=errors)
        for errors in ("normal", "uneven")
    },
    "Power and small samples": {
        "linked markers, lambda by CV": linked_noise,
        "three signals, wide, lambda by CV": saturated,
        "between two signals": between_signals,
        **{
            f"{test}, {errors}, {design}": partial(power, test=test, errors=errors, design=design)
            for test in ("covariance", "score", "selective", "debiased")
            for errors, design in (
                ("normal", "independent"),
                ("normal", "wide"),
                ("skewed", "rare"),
            )
        },
        **{f"{count} clusters": partial(few_clusters, count=count) for count in (5, 10, 20, 40)},
        **{
            f"selective, n=60, p={p}, sigma by {sigma or 'default'}": partial(
                few_df, p=p, sigma=sigma
            )
            for p, sigma in (
                *((p, None) for p in (10, 50, 58, 300)),
                *((p, "least_squares") for p in (50, 58)),
            )
        },
    },
}
