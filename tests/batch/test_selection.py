"""The max-|t| and selective tests of many outcomes are those of each outcome alone."""

import numpy as np
import oracles
import pandas as pd
import pytest
from cases import table
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

import pycovtest as ct
from benchmarks import stress_data

pytestmark = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")
CALLS = {
    "max-t": (ct.max_t_test, {"steps": 2}),
    "max-t, sigma": (ct.max_t_test, {"steps": None, "level": None, "sigma": 1.1, "adjust": [1]}),
    "lar": (ct.selective_test, {}),
    "stepwise": (ct.selective_test, {"method": "stepwise", "steps": 3, "adjust": [1], "sigma": 1}),
    "lasso at a step": (ct.selective_test, {"method": "lasso", "steps": 4}),
    "lasso": (ct.selective_test, {"method": "lasso", "lambda_": 0.2, "adjust": [0]}),
}


def outcomes(x, count, seed=0):
    rng = np.random.default_rng(seed)
    coef = (
        rng.standard_normal((x.shape[1], count))
        * (rng.random(count) < 0.5)
        / x.std(axis=0)[:, None]
    )
    y = 0.3 * x @ coef + rng.standard_normal((len(x), count))
    y[:, 1] = rng.lognormal(size=len(x))
    y[:5, 2] = y[3::7, 3] = y[:5, 4:6] = np.nan
    return y


def assert_each_alone(test, x, y, **settings):
    many = test(x, y, **settings)
    for k, values in enumerate(y.T):
        rows = ~np.isnan(values)
        own = {name: v[rows] if name == "cluster" else v for name, v in settings.items()}
        alone, part = (
            test(x[rows], values[rows], **own).table,
            many.table.query(f"outcome == 'Y{k + 1}'"),
        )
        assert part["variable"].tolist() == alone["variable"].tolist()
        assert (part["n"] == rows.sum()).all()
        for name in alone.select_dtypes("number"):
            assert_allclose(part[name], alone[name], rtol=2e-6, atol=1e-9, err_msg=f"{k} {name}")
    return many


@pytest.mark.parametrize("design", ["correlated", "collinear"])
@pytest.mark.parametrize("name", CALLS)
def test_each_outcome_is_as_alone(name, design):
    x = oracles.problem(0, n=70, p=6, rho=0.7 if name.startswith("max") else 0.9)[0]
    x = table("lifecourse").drop(columns="y").to_numpy(float) if design == "collinear" else x
    test, settings = CALLS[name]
    assert_each_alone(test, x, outcomes(x, 6 if test is ct.max_t_test else 18), **settings)


@pytest.mark.parametrize("kind", ["wide", "binomial", "clusters"])
@pytest.mark.parametrize("test", [ct.max_t_test, ct.selective_test])
def test_outcomes_that_go_one_at_a_time(test, kind):
    x = oracles.problem(0, n=60, p=70 if kind == "wide" else 5)[0]
    y, settings = (
        outcomes(x, 4),
        {"steps": 2} | ({} if test is ct.max_t_test else {"method": "lasso"}),
    )
    if kind == "binomial":
        y, settings["family"] = np.where(np.isnan(y), y, y > 0.5), kind
    elif kind == "clusters":
        settings["cluster"] = np.arange(60) // 2
    assert_each_alone(test, x, y, **settings)


@pytest.mark.parametrize("test", [ct.max_t_test, ct.selective_test])
def test_files_workers_and_dask_give_the_same_bits(test, tmp_path):
    x = oracles.problem(0, n=700, p=4)[0]
    y = np.random.default_rng(0).standard_normal((700, 3000))
    np.save(tmp_path / "y.npy", y)
    plain = test(x, y, steps=2, level=None).table
    pd.testing.assert_frame_equal(
        test(x, tmp_path / "y.npy", steps=2, level=None, n_jobs=2).table, plain, check_exact=True
    )
    first = plain[plain["step"] == 1]
    assert_allclose(first["p_adjusted"], multipletests(first["p_value"], method="fdr_bh")[1])
    assert 0.035 < (first["p_value"] <= 0.05).mean() < 0.065
    lazy = pytest.importorskip("dask.array").from_array(y, chunks=500)
    pd.testing.assert_frame_equal(test(x, lazy, steps=2, level=None).table, plain, check_exact=True)


def test_the_lassos_tests_are_corrected_together_and_an_empty_model_is_listed():
    x = oracles.problem(0, n=70, p=6)[0]
    many = ct.selective_test(x, outcomes(x, 30), "lasso", lambda_=2, p_adjust="bonferroni")
    found = many.table
    assert_allclose(found["p_adjusted"], np.minimum(found["p_value"] * len(found), 1))
    assert len(many.failed) == 30 - found["outcome"].nunique() > 0
    assert all("selects nothing" in why for why in many.failed.values())
    assert "across outcomes and variables together" in str(many)


@pytest.mark.parametrize("test", [ct.max_t_test, ct.selective_test])
def test_odd_outcomes_are_named(test):
    x, _, rng = oracles.problem(0, n=300, p=4)
    noise = rng.standard_normal(300)
    y = {"plain": noise, "flat": 0 * noise, "exact": x[:, 0], "binary": 1.0 * (noise > 0)}
    many = test(x, pd.DataFrame(y | {"uneven": noise * np.exp(x[:, 0])}), steps=1)
    assert [*many.failed] == ["flat"]
    assert {
        note.code: names for note, names in many.outcome_notes.items() if note.code != "not_normal"
    } == {
        "exact_fit": ["exact"],
        "two_values": ["binary"],
        "uneven_variance": ["uneven"],
    }


@pytest.mark.parametrize("gaps", [False, True])
def test_skewed_outcomes_are_named_by_the_selective_test(gaps):
    rng = np.random.default_rng(0)
    x, y = stress_data.rare(rng), rng.lognormal(size=(200, 100))
    y[0] = np.nan if gaps else y[0]
    many = ct.selective_test(x, y, steps=1, level=None)
    (named,) = (names for note, names in many.outcome_notes.items() if note.code == "not_normal")
    small = many.table.query("1e-6 < p_value < 0.01")["outcome"]
    assert len(small) and set(small) <= set(named)
