"""Sandwich variances and clusters, against their definitions and base R."""

import numpy as np
import oracles
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from rsupport import embedded_r
from scipy import stats

import pycovtest as ct
from pycovtest.cli import main

FAMILIES = ["gaussian", "binomial", "poisson", "cox"]
LABELS = np.arange(120) // 4
CALLS = {
    "covariance_test": {"steps": 3},
    "score_test": {"lambda_": 0.1},
    "score_path": {"lambdas": [0.2, 0.1]},
    "selective_test": {"steps": 3},
    "debiased_test": {"lambda_": 0.1, "nodewise_lambda": 0.1},
}


def sample(seed, family="gaussian", strength=0.4):
    x, eta, rng = oracles.problem(seed, n=120, p=5, signals=2, strength=strength)
    x += 0.7 * rng.standard_normal((30, 5))[LABELS]
    return x, oracles.outcome(family, eta + 0.5 * rng.standard_normal(30)[LABELS], rng)


def reported(name, x, *y, **settings):
    test = getattr(ct, name)(x, *y, **CALLS[name], **settings)
    return test.table[test.reported]


def totals(values):
    return pd.DataFrame(values).groupby(LABELS).sum().to_numpy()


@pytest.mark.parametrize("family", FAMILIES[:3])
def test_with_nothing_active_the_score_test_is_a_t_test_of_the_clusters_totals(family):
    x, data = sample(0, family)
    shares = totals((x - x.mean(axis=0)) * (data["y"] - data["y"].mean())[:, None])
    expected = stats.ttest_1samp(shares, 0)
    table = ct.score_test(x, lambda_=100, cluster=LABELS, level=None, **data).table
    # A column that varies mostly between clusters gets a little more variance.
    assert_allclose(table["statistic"], expected.statistic**2, rtol=0.04)
    assert_allclose(table["p_value"], 2 * stats.t.sf(np.sqrt(table["statistic"]), 29))


def test_in_cox_models_it_is_the_robust_score_test_of_coxph():
    r, (x, data) = embedded_r("survival"), sample(0, "cox")
    test = r.r("""function(t, s, x, g)
        survival::coxph(survival::Surv(t, s) ~ x, cluster = g, iter.max = 0)$rscore""")
    found = ct.score_test(x, lambda_=100, cluster=LABELS, level=None, **data).table["statistic"]
    for j, t_squared in enumerate(found):
        vectors = map(r.FloatVector, (data["y"], data["status"], x[:, j], LABELS))
        # coxph does not centre the clusters' totals.
        assert 30 * t_squared / (29 + t_squared) == pytest.approx(test(*vectors)[0], rel=1e-6)


@pytest.mark.parametrize("name", CALLS)
def test_repeating_every_row_within_its_cluster_adds_no_evidence(name):
    x, data = sample(2, strength=0.25)
    once = reported(name, x, data["y"], cluster=LABELS)
    thrice = reported(name, np.tile(x, (3, 1)), np.tile(data["y"], 3), cluster=np.tile(LABELS, 3))
    assert_allclose(np.log(thrice), np.log(once), rtol=0.3, atol=0.1)


@pytest.mark.parametrize("name", CALLS)
def test_labels_may_be_text_or_a_column_and_rows_in_any_order(name):
    x, data = sample(3)
    frame = pd.DataFrame(x, columns=[*"abcde"]).assign(y=data["y"], site=[f"s{k}" for k in LABELS])
    frame, expected = (
        frame.sample(frac=1, random_state=0),
        reported(name, x, data["y"], cluster=LABELS),
    )
    for found in (
        reported(name, frame[[*"abcde"]], frame["y"], cluster=frame["site"]),
        reported(name, "y ~ .", data=frame, cluster="site"),
    ):
        assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["covariance_test", "score_test"])
def test_many_outcomes_keep_their_clusters_where_values_are_missing(name):
    x, data = sample(4)
    y = np.c_[data["y"], np.where(np.arange(120) % 7, data["y"], np.nan)]
    kept = ~np.isnan(y[:, 1])
    many = getattr(ct, name)(x, y, cluster=LABELS, **CALLS[name]).table["p_calibrated"]
    each = [reported(name, x[k], data["y"][k], cluster=LABELS[k]) for k in (slice(None), kept)]
    assert_allclose(many, np.concatenate(each), rtol=1e-6)


@pytest.mark.parametrize("name", CALLS)
def test_few_clusters_are_warned_of(name):
    x, data = sample(5)
    with pytest.warns(ct.PycovtestWarning, match="There are 6 clusters"):
        reported(name, x, data["y"], cluster=LABELS // 5)
    with pytest.warns(ct.PycovtestWarning, match="which count as"):
        reported(name, x, data["y"], cluster=np.maximum(np.arange(120), 80))


def test_a_wide_logistic_path_needs_more_clusters():
    x, eta, rng = oracles.problem(0, n=120, p=100)
    with pytest.warns(ct.PycovtestWarning, match="100 columns and only 30 clusters"):
        reported("covariance_test", x, cluster=LABELS, **oracles.outcome("binomial", eta, rng))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"cluster": LABELS[1:]}, "119"),
        ({"cluster": np.zeros(120)}, "cluster"),
        ({"cluster": np.where(LABELS, LABELS, np.nan)}, "missing"),
    ],
)
@pytest.mark.parametrize("name", CALLS)
def test_bad_clusters_are_refused(name, settings, words):
    x, data = sample(5)
    with pytest.raises(ct.InputError, match=words):
        reported(name, x, data["y"], **settings)


def test_the_command_line_takes_clusters(tmp_path):
    x, data = sample(6)
    pd.DataFrame(x).add_prefix("x").assign(y=data["y"], site=LABELS).to_csv(
        tmp_path / "d.csv", index=False
    )
    words = ["covariance-test", tmp_path / "d.csv", "--y", "y", "--cluster", "site", "--steps", 3]
    assert main([*map(str, words), "--output", str(tmp_path / "out.csv")]) == 0
    expected = reported("covariance_test", x, data["y"], cluster=LABELS)
    assert_allclose(pd.read_csv(tmp_path / "out.csv")["p_calibrated"], expected)
