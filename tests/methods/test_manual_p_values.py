"""Each reported p-value equals the one that the manual defines, corrections included."""

from functools import cache

import manual
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pycovtest as ct

pytestmark = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")

N = 80
TEN_CLUSTERS = np.repeat(np.arange(10), [3, 4, 5, 6, 7, 8, 9, 10, 12, 16])
KINDS = ["normal", "skewed", "binomial", "trials", "poisson", "overdispersed", "cox"]
OPTIONS = ["plain", "weights", "sandwich", "clusters", "clusters and weights"]
every_case = pytest.mark.parametrize(
    ("kind", "option"), [(kind, option) for kind in KINDS for option in OPTIONS]
)


@cache
def case(kind, option):
    """Three signals, one of them a rare exposure, and a mean that the model does not quite have."""
    rng = np.random.default_rng([KINDS.index(kind), OPTIONS.index(option)])
    x = rng.standard_normal((N, 4)) + 0.5 * rng.standard_normal((10, 4))[TEN_CLUSTERS]
    x[:, 1] = np.exp(0.6 * x[:, 1]) + 0.3 * x[:, 0]
    x[:, 2] = np.arange(N) % 7 == 0
    eta = 0.8 * x[:, 0] - 0.7 * x[:, 1] + 1.1 * x[:, 2]
    data = {"x": x, "family": "gaussian"}
    if kind in ("normal", "skewed"):
        errors = rng.standard_normal(N)
        data["y"] = eta + (errors if kind == "normal" else np.exp(0.8 * errors))
    elif kind == "binomial":
        data |= {"y": 1.0 * (rng.standard_t(2, N) < 1.5 * eta), "family": kind}
    elif kind == "trials":
        trials = rng.integers(2, 9, N)
        chances = 1 / (1 + np.exp(-eta / 2 - 0.3 * rng.standard_normal(N)))
        data |= {"y": rng.binomial(trials, chances) / trials, "family": "binomial"}
        data["weights"] = 1.0 * trials
    elif kind == "cox":
        data |= {"y": rng.lognormal(-eta, 1.2), "status": 1.0 * (rng.random(N) < 0.8)}
        data["family"] = kind
    else:
        frailty = rng.gamma(2, 2.5, N) if kind == "overdispersed" else 1
        data |= {"y": 1.0 * rng.poisson(frailty * np.exp(eta / 2 + 0.5)), "family": "poisson"}
    if "weights" in option:
        are_counts = option == "weights" and data["family"] != "gaussian"
        weights = rng.integers(1, 3, N) if are_counts else rng.uniform(0.5, 3, N)
        data["weights"] = weights * data.get("weights", 1.0)
    if option == "sandwich":
        data["variance"] = "sandwich"
    if "clusters" in option:
        data["cluster"] = TEN_CLUSTERS
    if kind == "cox" and option == "sandwich":
        data["strata"] = np.arange(N) % 8
    return data, manual.Model(**data)


def places(table):
    return [int(name[1:]) - 1 for name in table["variable"]]


@every_case
def test_the_covariance_test(kind, option):
    data, model = case(kind, option)
    table = ct.covariance_test(**data, steps=4).table
    expected = [manual.covariance(model, table, row) for row in range(3)]
    assert_allclose(table["p_calibrated"][:3], expected, rtol=1e-6)


def assert_sandwich_interval(row, model, others, j, spread):
    fit = model.fit([j, *others])
    variance, df = fit.cr2(fit.z @ fit.inverse[0])
    estimate = fit.coef[0]
    reach = stats.t.isf(0.05, df) * np.sqrt(variance)
    if (abs(estimate) > reach) != (row["p_value"] < 0.1):
        null = model.fit(others)
        df = null.by_sandwich(null.efficient(model.z[:, j]))[1]
        reach = stats.t.isf(0.05, df) * abs(estimate) / row["statistic"]
    expected = [estimate, np.sqrt(variance), estimate - reach, estimate + reach]
    found = row[["estimate", "std_error", "lower", "upper"]].to_numpy(dtype=float)
    assert_allclose(found * spread, expected, rtol=1e-6)


@every_case
def test_the_max_t_test_of_one_waiting_column_and_its_interval(kind, option):
    data, model = case(kind, option)
    for j in (1, 2):
        others = [k for k in range(4) if k != j]
        row = ct.max_t_test(**data, adjust=others, level=0.9).table.iloc[0]
        t, plain, corrected = manual.single_test(model, others, j)
        is_corrected = plain < 0.1 or model.family != "gaussian"
        assert row["statistic"] == pytest.approx(t, rel=1e-6)
        assert row["p_naive"] == pytest.approx(plain, rel=1e-6)
        assert row["p_value"] == pytest.approx(corrected if is_corrected else plain, rel=1e-6)
        is_inverted = model.family != "gaussian" or plain < 0.1 < corrected
        spread = np.sqrt(np.cov(data["x"][:, j], aweights=model.w, ddof=0))
        if model.is_sandwich:
            assert_sandwich_interval(row, model, others, j, spread)
            continue
        for end in row[["lower", "upper"]]:
            at_end = manual.single_test(model, others, j, end * spread)
            assert at_end[2 if is_inverted else 1] == pytest.approx(0.1, rel=1e-6)


def test_a_least_squares_interval_inverts_the_test_where_skew_changes_the_verdict():
    data, model = case("skewed", "plain")
    _, plain, corrected = manual.single_test(model, [0, 1, 3], 2)
    alpha = np.sqrt(plain * corrected)
    assert plain < alpha < min(corrected, 0.1)
    row = ct.max_t_test(**data, adjust=[0, 1, 3], level=1 - alpha).table.iloc[0]
    assert row["lower"] < 0 < row["upper"]
    for end in row[["lower", "upper"]] * data["x"][:, 2].std():
        assert manual.single_test(model, [0, 1, 3], 2, end)[2] == pytest.approx(alpha, rel=1e-6)


def largest_passes(model, active, waiting, p_value):
    """The chance that the smallest of the waiting columns' p-values is below this one."""
    fit, rng = model.fit(active), np.random.default_rng(0)
    u = fit.efficient(model.z[:, waiting])
    if model.is_sandwich:
        root = model.totals(model.shares(fit.eta, u))
        df = len(root) - 1
    else:
        root = manual.power(u.T @ fit.hessian @ u, 0.5)
        df = manual.full_sigma(model)[1] if model.family == "gaussian" else None
    noise = rng.standard_normal((20_000, len(root)))
    z = np.abs(noise @ (root / np.linalg.norm(root, axis=0))).max(axis=1)
    if model.is_sandwich:
        z /= np.sqrt(((noise**2).sum(axis=1) - z**2) / df)
    elif df is not None:
        z /= np.sqrt(rng.chisquare(df, len(z)) / df)
    return np.mean(z > (stats.norm if df is None else stats.t(df)).isf(p_value / 2))


@every_case
def test_each_step_of_the_max_t_test(kind, option):
    data, model = case(kind, option)
    table = ct.max_t_test(**data, steps=4, level=None).table
    entered = places(table)
    for row in range(4):
        active = entered[:row]
        waiting = entered[row:]
        tests = [manual.single_test(model, active, j) for j in waiting]
        t, plain, corrected = tests[0]
        assert plain == min(each[1] for each in tests)
        assert_allclose(table.loc[row, ["statistic", "p_naive"]].tolist(), [t, plain], rtol=1e-6)
        found = table["p_value"][row]
        if found < 0.1 or model.family != "gaussian":
            assert corrected * (1 - 1e-6) <= found <= corrected * len(waiting) * (1 + 1e-6)
        if 0.1 < found < 0.99 and (corrected == plain or model.family != "gaussian"):
            # Both are sampled. The difference has a standard error of under 0.004.
            expected = largest_passes(model, active, waiting, corrected)
            assert found == pytest.approx(expected, abs=0.015)


@every_case
@pytest.mark.parametrize("share", [0, 0.2])
def test_the_score_test(kind, option, share):
    data, model = case(kind, option)
    lambda_ = share * np.abs(model.fit([]).r @ model.z).max() / model.w.sum()
    table = ct.score_test(**data, lambda_=lambda_, level=None).table
    expected = [manual.score(model, j, lambda_) for j in range(4)]
    assert_allclose(table["p_calibrated"], expected, rtol=1e-6)


@pytest.mark.parametrize("option", OPTIONS[2:])
@pytest.mark.parametrize("kind", KINDS)
def test_the_selective_tests_with_a_sandwich(kind, option):
    data, model = case(kind, option)
    if model.family == "gaussian":
        table = ct.selective_test(**data, method="stepwise", steps=3, level=None).table
        expected = [manual.stepwise_by_sandwich(model, steps) for steps in (1, 2, 3)]
    else:
        penalty = 0.2 * np.abs(model.fit([]).r @ model.z).max()
        are_counts = "weights" in data and (model.w % 1 == 0).all()
        size = model.w.sum() if are_counts else N
        lambda_ = penalty * np.sqrt((size - 1) / size)
        table = ct.selective_test(**data, method="lasso", lambda_=lambda_, level=None).table
        expected = manual.lasso_by_sandwich(model, penalty)
    assert_allclose(table["p_value"], expected, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_covariance_test_on_wide_data(seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((40, 60))
    y = 3 * x[:, 0] + rng.permutation(stats.norm.ppf(np.linspace(0.02, 0.98, 40)))
    model, test = manual.Model(x, y, "gaussian"), ct.covariance_test(x, y, steps=3)
    table = test.table
    assert places(table)[0] == 0
    ratio = table["lambda"][2] / table["lambda"][1]
    gain = table["statistic"][1] * test.sigma**2 / (1 - ratio)
    t = np.sqrt(gain * 37 / (model.fit([0]).r @ model.fit([0]).r - gain))
    expected = stats.t.sf(t, 37) / stats.t.sf(t * ratio, 37)
    assert table["p_calibrated"][1] == pytest.approx(expected, rel=1e-6)
