"""Sums of columns, levels with no events, extreme scales, and the end of a grid of lambdas."""

from datetime import timedelta

import numpy as np
import oracles
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pycovtest as ct

FAMILIES = ["gaussian", "binomial", "poisson", "cox"]
quiet = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")


def codes(result):
    return {note.code for note in result.notes}


def life_course(seed, family, n=120):
    """Three periods, their total, and a change between two. The total is the signal."""
    rng = np.random.default_rng(seed)
    parts = (rng.random((n, 3)) < 0.4) * 1.0
    x = np.c_[parts, parts.sum(axis=1), parts[:, 2] - parts[:, 0]]
    return x, oracles.outcome(family, 0.7 * x[:, 3] - 0.8, rng)


@quiet
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("lambda_", [0.08, 0.003])
def test_a_sum_of_columns_is_fitted_and_tested_as_given(family, seed, lambda_):
    x, data = life_course(seed, family)
    found, z = ct.score_test(x, lambda_=lambda_, **data), oracles.scaled(x, np.sqrt(120))
    assert_allclose(found.fit.beta, oracles.glm_lasso(z, 120 * lambda_, **data)[1][:5], atol=1e-7)
    for j, row in found.table.iterrows():
        others = np.delete(z, j, axis=1)
        eta, coef = oracles.glm_lasso(others, 120 * lambda_, **data)
        assert row["score"] == pytest.approx(
            oracles.derivatives(eta, **data)[0] @ z[:, j] / 120**0.5
        )
        active = others[:, coef[:4] != 0]
        is_spanned = np.linalg.matrix_rank(np.c_[active, z[:, j]]) == active.shape[1]
        assert np.isnan(row["p_value"]) == is_spanned
        assert row["p_calibrated"] >= found.p_model_cons[j] * (1 - 1e-9) * is_spanned


def test_the_total_is_credited_and_not_its_parts():
    x, data = life_course(1, "gaussian", 1000)
    with pytest.warns(ct.PycovtestWarning, match="of 'V4' are NaN.*p_calibrated"):
        tests = ct.score_test(x, data["y"], 0.15), ct.lassoscore(data["y"], x, 0.15)
    for test in tests:
        assert test.table["selected"].tolist() == [False, False, False, True, False]
        assert test.table["p_calibrated"][3] < 1e-8 < test.table["p_calibrated"].drop(3).min()


@quiet
def test_compare_keeps_the_simple_regression_of_a_total():
    x, data = life_course(1, "gaussian")
    table = ct.compare(x, data["y"], 0.15).by_variable()
    simple = [stats.linregress(column, data["y"]).pvalue for column in x.T]
    assert_allclose(table["simple"].sort_index(), simple)
    assert table["multiple"].sort_index().isna().tolist() == [False] * 3 + [True] * 2


def test_stopping_rules_skip_what_is_masked():
    values = np.ma.array([1e-9, 0.99, 1e-6, 0.7], mask=[0, 1, 0, 0])
    assert ct.forward_stop(values) == ct.strong_stop(values) == 3
    assert ct.tail_stop(np.ma.array([30, 0.1, 50, 0.2], mask=[0, 0, 1, 0])) == 1


def with_an_empty_level(level):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((200, 3)), columns=["a", "b", "age"])
    frame["site"], frame["t"] = np.repeat([*"PQS"], [120, 70, 10]), rng.exponential(size=200)
    frame["site"] = frame["site"].replace("S", level)
    frame["y"] = (rng.random(200) < 1 / (1 + np.exp(1 - frame["a"]))) & (frame["site"] != level)
    return frame.astype({"y": int})


@pytest.mark.parametrize("level", ["A", "S"])
@pytest.mark.parametrize(
    ("family", "left"),
    [("binomial", "y"), ("binomial", "I(1 - y)"), ("poisson", "y"), ("cox", "Surv(t, y)")],
)
def test_an_adjusted_level_with_no_events_drops_out_as_in_glm(level, family, left):
    frame = with_an_empty_level(level)
    options = {"family": family, "adjust": ["site", "age"]}
    for test, more in ((ct.covariance_test, {}), (ct.score_test, {"lambda_": 0})):
        found = test(f"{left} ~ a + b", data=frame, **options, **more)
        expected = test(f"{left} ~ a + b", data=frame[:190], **options, **more)
        pd.testing.assert_frame_equal(found.table, expected.table, rtol=1e-7)
        assert any("10 rows are left out" in note and "site" in note for note in found.notes)


@pytest.mark.parametrize("folds", [10, np.arange(200) % 4], ids=["random", "given"])
@pytest.mark.parametrize(
    ("family", "left"), [("binomial", "y"), ("poisson", "y"), ("cox", "Surv(t, y)")]
)
def test_a_level_with_one_event_can_be_cross_validated(family, left, folds):
    frame = with_an_empty_level("S")
    frame.loc[199, "y"] = 1
    found = ct.score_test(f"{left} ~ a + b", frame, family=family, adjust="site", folds=folds)
    assert found.table["selected"][0]
    assert found.table["p_calibrated"][0] < 1e-3


def test_each_of_many_outcomes_loses_its_own_empty_levels():
    frame = with_an_empty_level("S")
    x, many = frame[["a", "b", "site"]], np.c_[frame["y"], frame["y"][::-1]]
    with pytest.warns(ct.PycovtestWarning, match="1 outcomes have notes"):
        found = ct.covariance_test(x, many, "binomial", adjust="site").table
    alone = ct.covariance_test(x, many[:, 0], "binomial", adjust="site").table
    assert_allclose(found["p_calibrated"][:2], alone["p_calibrated"])
    assert found["n"].tolist() == [190, 190, 200, 200]


@quiet
def test_an_error_about_separation_names_the_column_and_a_remedy_that_works():
    frame = with_an_empty_level("S").assign(leak=lambda d: d["y"] + d["b"] / 100)
    with pytest.raises(ct.ConvergenceError, match=r"'leak' separate.*out of adjust"):
        ct.score_test("y ~ a + b", frame, 0.1, family="binomial", adjust=["age", "leak"])
    with pytest.raises(ct.ConvergenceError, match=r"'leak' separate.*larger lambda"):
        ct.score_test("y ~ a + leak", frame, 0, family="binomial")
    assert ct.score_test("y ~ a + leak", frame, 0.05, family="binomial").table["selected"][1]
    path = ct.covariance_test("y ~ a + leak", frame, family="binomial")
    assert any("separate" in note and "those of 'leak'." in note for note in path.notes)
    frame["early"] = frame["t"] < 0.1
    with pytest.raises(ct.ConvergenceError, match=r"'earlyTRUE' separate.*as strata"):
        ct.covariance_test("Surv(t, y) ~ a + b", frame, adjust="early")
    assert len(ct.covariance_test("Surv(t, y) ~ a + b", frame, strata="early").table) == 2


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("years", [30, 6])
def test_a_raw_cubic_in_the_year_adjusts_as_a_centred_one(family, years):
    rng = np.random.default_rng(0)
    year = 2020.0 - rng.integers(0, years, 200)
    u = (year - year.mean()) / year.std()
    x = np.c_[u**3 + rng.standard_normal(200), rng.standard_normal(200)]
    data = oracles.outcome(family, 0.3 * u**3, rng) | {"adjust": [0, 1, 2]}
    for test, more in ((ct.covariance_test, {}), (ct.score_test, {"lambda_": 0.01})):
        raw, centred = (test(np.c_[v, v**2, v**3, x], **data, **more) for v in (year, u))
        assert_allclose(raw.table["statistic"], centred.table["statistic"], rtol=1e-4)
        assert "orthogonalized" in codes(raw) - codes(centred)


@quiet
@pytest.mark.parametrize("log_mean", [20, 26])
def test_huge_counts_are_fitted(log_mean):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((80, 4))
        y = rng.poisson(np.exp(log_mean + 1.5 * x[:, 0]))
        found = ct.score_test(x, y, 0, family="poisson").table
        assert found["p_value"][0] == 0
        assert (found["p_value"][1:] > 1e-4).all()
        assert found["estimate"][0] == pytest.approx(1.5, abs=1e-4)
        assert ct.covariance_test(x, y, "poisson").table["variable"][0] == "V1"


def test_durations_are_times_and_rounding_splits_no_tie():
    x, eta, rng = oracles.problem(0, n=100, p=3)
    days, entry = np.ceil(rng.exponential(9 * np.exp(-eta))), rng.uniform(40, 80, 100).round(1)
    options = {"family": "cox", "status": rng.random(100) < 0.8}
    expected, spans = ct.covariance_test(x, days, **options).table, pd.to_timedelta(days, "D")
    rounded = (entry + days / 10).round(1) - entry
    assert len(np.unique(rounded)) > len(np.unique(days))
    for times in (rounded, spans, spans.to_numpy(), pd.Series(spans), [*map(timedelta, days)]):
        pd.testing.assert_frame_equal(ct.covariance_test(x, times, **options).table, expected)
    frame = pd.DataFrame(x, columns=["V1", "V2", "V3"]).assign(dead=options["status"], span=spans)
    frame["begin"] = pd.Timestamp(2020, 1, 1) + pd.to_timedelta(np.arange(100), "D")
    frame["end"] = frame["begin"] + spans
    for time in ("span", "end - begin", "span / 7"):
        found = ct.covariance_test(f"Surv({time}, dead) ~ V1 + V2 + V3", data=frame)
        pd.testing.assert_frame_equal(found.table, expected)


def test_a_constant_y_has_a_path_if_there_is_no_intercept():
    assert_allclose(ct.lars(np.diag([1.0, 2.0]), [3.0, 3.0], intercept=False).beta[-1], [3, 1.5])
    x, y = oracles.problem(0)[0] + 1, np.full(60, 3.0)
    assert ct.covTest(ct.lars(x, y, intercept=False), x, y).table["statistic"].notna().all()
    for y, intercept in (([3.0, 3.0], True), ([0.0, 0.0], False)):
        with pytest.raises(ct.InputError, match="constant"):
            ct.lars(np.eye(2), y, intercept=intercept)


@quiet
def test_cross_validation_goes_on_while_the_error_falls():
    rng = np.random.default_rng(0)
    x = 0.7 * rng.standard_normal((80, 120)) + 0.7 * rng.standard_normal((80, 1))
    y = rng.poisson(np.exp(9 + 0.5 * x[:, 0] + 0.5 * x[:, 1]))
    found = ct.score_test(x, y, family="poisson", level=None)
    assert found.cv["lambda"].iloc[-1] < found.lambda_ < 0.005 * found.cv["lambda"][0]
    assert (found.table["p_calibrated"][2:] < 0.05).mean() < 0.1
    for penalty in ("lasso", "scad"):
        precise = ct.score_test(x, x[:, :3] @ [100, 1, 0.5] + 0.01 * x[::-1, 9], penalty=penalty)
        assert precise.table["selected"][:3].all()


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_the_end_of_the_grid_is_never_taken_in_silence(penalty):
    x = oracles.problem(0, n=60, p=4)[0]
    with pytest.warns(ct.PycovtestWarning, match="still falls"):
        ct.score_test(x, x @ [1, 2, 3, 4], penalty=penalty, sigma=1)
    for seed in range(12):
        y = x @ [1, 2, 3, 4] + 0.05 * np.random.default_rng(seed).standard_normal(60)
        found = ct.score_test(x, y, sigma=0.05, level=None, variance="sandwich")
        assert ("cv_levels_off" in codes(found)) == (found.lambda_ == found.cv["lambda"].iloc[-1])


@pytest.mark.parametrize("p", [5, 60])
def test_the_ridge_takes_given_folds(p):
    (x, y), folds = oracles.gaussian(3, n=40, p=p), np.arange(40) % 4
    chosen, z = (
        ct.score_test(x, y, penalty="ridge", folds=folds).lambda_,
        oracles.scaled(x, 40**0.5),
    )

    def error(lambda_):
        total, full = 0, np.c_[np.ones(40), z]
        for out in folds == np.arange(4)[:, None]:
            gram = full[~out].T @ full[~out] + np.diag([0] + [40 * lambda_] * p)
            total += ((y[out] - full[out] @ np.linalg.solve(gram, y[~out] @ full[~out])) ** 2).sum()
        return total

    assert error(chosen) <= 1.001 * min(map(error, np.geomspace(1e-3, 100, 200)))


@quiet
def test_graphs_cross_validate_their_lambda():
    x, folds = oracles.problem(0, n=90, p=5)[0], np.arange(90) % 3
    found = ct.mbscore(x, "cv", folds=folds)
    for k in (5, 15):
        total, lambda_ = 0, found.cv["lambda"][k]
        for i, fold in np.ndindex(5, 3):
            out, others = folds == fold, np.delete(x, i, axis=1)
            z, y = (
                (others - others[~out].mean(0)) / others[~out].std(0),
                x[:, i] - x[~out, i].mean(),
            )
            total += ((y[out] - z[out] @ oracles.lasso(z[~out], y[~out], 60 * lambda_)) ** 2).sum()
        assert found.cv["error"][k] == pytest.approx(total / 90)
    assert found.lambda_ == found.cv["lambda"][found.cv["error"].idxmin()]
    assert_allclose(found.p_model, ct.mbscore(x, found.lambda_).p_model)

    from sklearn.covariance import graphical_lasso

    found, z, total = ct.glassoscore(x, "cv1se", folds=folds), oracles.scaled(x, 89 / 90**0.5), 0
    for out in folds == np.arange(3)[:, None]:
        inner, outer = (z[rows] - z[~out].mean(0) for rows in (~out, out))
        precision = graphical_lasso(
            inner.T @ inner / 60, found.cv["lambda"][9], tol=1e-9, enet_tol=1e-12
        )[1]
        total += np.trace(outer.T @ outer / 30 @ precision) - np.linalg.slogdet(precision)[1]
    assert found.cv["error"][9] == pytest.approx(total / 3)
    assert found.lambda_ > ct.glassoscore(x, "cv", folds=folds).lambda_
    assert "3-fold cross-validation in the given folds, plus one" in str(found)
