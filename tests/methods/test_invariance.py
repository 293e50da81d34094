"""What must not matter does not, for a test, a family and options that are drawn at random."""

import numpy as np
import oracles
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pycovtest as ct

pytestmark = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")

TESTS = ["covariance_test", "max_t_test", "score_test", "selective_test", "debiased_test"]
FAMILIES = ["gaussian", "gaussian", "binomial", "poisson", "cox"]
PER_ROW = ("x", "y", "status", "weights", "cluster", "strata", "offset")
# Those that say why a value is missing.
EXPLANATIONS = {
    *("undefined_test", "undefined_estimate", "path_ends", "exact_fit"),
    *("constant_columns", "duplicated_columns", "collinear_columns"),
}


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def draw_data(rng, family):
    n, p = pick(rng, (40, 3), (70, 6), (120, 5), (30, 40))
    x = rng.standard_normal((n, p))
    x[:, 1] = pick(rng, x[:, 1], np.exp(x[:, 1]), rng.permutation(n) < n // 10)
    eta = pick(rng, 0, 0.5, 0.9) * (x[:, 0] - np.minimum(x[:, 1], 3))
    data = oracles.outcome(family, eta, rng) | {"x": x}
    if family == "gaussian":
        data["y"] += pick(rng, 0, 1) * rng.lognormal(size=n)
    if rng.random() < 0.45:
        data |= pick(rng, {"variance": "sandwich"}, {"cluster": rng.integers(12, size=n)})
        data |= pick(rng, {}, {"weights": 1.0 * rng.integers(100, 300, n)})
    elif family == "gaussian":
        data |= pick(rng, {}, {}, {"weights": rng.uniform(0.5, 2, n)})
    if family in ("cox", "binomial") and rng.random() < 0.25:
        data["strata"] = rng.integers(5, size=n)
    return data | pick(rng, {}, {"adjust": [2]}) | pick(rng, {}, {}, {"offset": rng.random(n)})


def draw(seed):
    rng = np.random.default_rng(seed)
    name, family = TESTS[seed % 5], FAMILIES[seed // 5 % 5]
    if name == "debiased_test" and family == "cox":
        family = "poisson"
    data = draw_data(rng, family)
    has_sigma = family == "gaussian" and not {"variance", "cluster"} & data.keys()
    if has_sigma:
        data["sigma"] = pick(rng, None, None, None, 1.5, "scaled_lasso", "refitted_cv")
    if name == "debiased_test":
        data.pop("strata", None)
        data |= {"lambda_": 0.1, "nodewise_lambda": 0.2}
    elif name == "score_test":
        penalties = ["lasso", "elastic_net"] + ["ridge"] * 2 * has_sigma
        data |= {"lambda_": pick(rng, 0.05, 0.2), "penalty": pick(rng, *penalties)}
        if data["penalty"] != "lasso":
            data["x"] = np.c_[data["x"], data["x"][:, 0]]
    else:
        data["steps"] = 2
    if name == "selective_test":
        data["method"] = pick(rng, "lar", "stepwise", "lasso") if family == "gaussian" else "lasso"
    return getattr(ct, name), data, rng


def reported(result):
    return result.table["log_p_calibrated" if "p_calibrated" in result.table else "log_p"]


def assert_same(function, found, expected):
    # The null of max-t is sampled in a basis that can depend on the order of the rows.
    assert_allclose(found, expected, rtol=1e-5, atol=0.015 if function is ct.max_t_test else 1e-7)


def assert_explained(result):
    table = result.table
    entries = table[table["action"] == "enter"] if "action" in table else table
    if entries.select_dtypes(float).isna().any(axis=None):
        assert EXPLANATIONS & {note.code for note in result.notes}


def assert_intervals_agree(function, result):
    table = result.table.dropna(subset=["lower", result.reported])
    excludes_zero = (table["lower"] > 0) | (table["upper"] < 0)
    p_values = table[result.reported]
    if function is ct.selective_test:
        assert (excludes_zero == (np.minimum(p_values, 1 - p_values) < 0.025)).all()
    if (excludes_zero != (p_values < 0.05)).any():
        expected = {ct.score_test: {"short_intervals", "long_intervals"}}
        expected[ct.selective_test] = {"one_sided"}
        assert expected[function] & {note.code for note in result.notes}


@pytest.mark.parametrize("seed", range(100))
def test_what_must_not_matter(seed):
    function, data, rng = draw(seed)
    result = function(**data)
    assert_explained(result)
    if "lower" in result.table:
        assert_intervals_agree(function, result)
        data["level"] = None
    expected = reported(result)
    has_random_folds = data.get("sigma") == "refitted_cv"
    if not has_random_folds:
        order = rng.permutation(len(data["x"]))
        moved = {key: value[order] for key, value in data.items() if key in PER_ROW}
        assert_same(function, reported(function(**(data | moved))), expected)
    if "weights" in data and data.get("sigma") != 1.5:
        for unit in (1 / data["weights"].mean(), 1e-7):
            scaled = function(**(data | {"weights": unit * data["weights"]}))
            assert_same(function, reported(scaled), expected)
    if "steps" in data and data.get("method") != "lasso":
        assert_same(function, reported(function(**(data | {"steps": 4})))[:2], expected)
    if data["family"] != "cox" and "strata" not in data and function is not ct.debiased_test:
        y = np.column_stack([data["y"], data["y"][::-1], data["y"]])
        y[:2, 2] = np.nan
        table = function(**(data | {"y": y})).table
        column = expected.name
        assert_same(function, table[column][table["outcome"] == "Y1"], expected)
        complete = {key: value[2:] for key, value in data.items() if key in PER_ROW}
        alone = reported(function(**(data | complete)))
        assert_same(function, table[column][table["outcome"] == "Y3"], alone)


def draw_whole_model(seed):
    """The tests of the full model's coefficients, and those of whole terms."""
    rng = np.random.default_rng([1, seed])
    data = draw_data(rng, FAMILIES[seed // 4 % 5])
    frame = pd.DataFrame(data["x"]).add_prefix("v")
    frame["g"] = pd.Categorical(rng.choice(list("abcd"), len(frame), p=[0.5, 0.3, 0.15, 0.05]))
    frame["total"] = pick(rng, frame["v0"] + frame["v1"], rng.standard_normal(len(frame)))
    data |= {"x": frame} | ({"adjust": "v2"} if "adjust" in data else {})
    return [
        (
            ct.lasso_inference,
            data | {"lambda_": pick(rng, 0.03, 0.15), "lambda2": pick(rng, 0, 0.1)},
        ),
        (ct.debiased_test, data),
        (ct.debiased_test, data | {"groups": "factors"}),
        (ct.max_t_test, data | {"groups": "factors", "steps": 2}),
    ][seed % 4]


@pytest.mark.parametrize("seed", range(40))
def test_what_must_not_matter_to_a_whole_model_does_not(seed, monkeypatch):
    monkeypatch.setattr("pycovtest.methods.max_t.group_null.GROUP_ERROR", 0.05)
    function, data = draw_whole_model(seed)
    result = function(**data)
    column = "p_naive" if function is ct.max_t_test else "log_p"
    if result.table.isna().any(axis=None):
        assert {note.code for note in result.notes} & {
            *EXPLANATIONS,
            "separation",
            "not_identified",
        }
    order = np.random.default_rng(seed).permutation(len(data["y"]))
    moved = {key: value[order] for key, value in data.items() if key in PER_ROW[1:]}
    moved["x"] = data["x"].iloc[order]
    if "weights" in data:
        moved["weights"] = moved["weights"] * 1e-3
    assert_allclose(function(**(data | moved)).table[column], result.table[column], 1e-4, 1e-6)
