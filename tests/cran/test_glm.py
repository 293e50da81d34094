import numpy as np
import oracles
import pandas as pd
import pytest
from cases import cases
from numpy.testing import assert_allclose

import pycovtest as ct

FAMILIES = ["binomial", "poisson", "cox"]


def sample(seed, family, **settings):
    x, eta, rng = oracles.problem(seed, **{"n": 80, "p": 6, "strength": 0.6, **settings})
    return x, oracles.outcome(family, eta, rng)


def path(x, data, **settings):
    if data["family"] == "cox":
        parts = {"x": x, "time": data["y"], "status": data["status"]}
        return ct.coxpath(parts, method=data.get("ties", "efron"), **settings)
    return ct.glmpath(x, **data, **settings)


def assert_optimal(fit, x, data, weight=1.0, offset=0.0, free=()):
    z = (x - fit.meanx) / fit.sdx
    penalized = ~np.isin(np.arange(x.shape[1]), free)
    for k, level in enumerate(fit.lambda_):
        b = fit.slopes[k] * fit.sdx
        eta = z @ b + (
            0 if data["family"] == "cox" else fit.b_corrector[k, 0] + fit.meanx @ fit.slopes[k]
        )
        residual = weight * oracles.derivatives(eta + offset, **data)[0]
        gradient, bound = z.T @ residual - fit.lambda2 * b, level * penalized
        assert abs(residual.sum()) < 1e-8
        assert (np.abs(gradient) <= bound + 1e-8).all()
        assert_allclose(gradient[b != 0], (bound * np.sign(b))[b != 0], atol=1e-8, rtol=0)
        for j in np.abs(fit.actions[k]).astype(int) - 1:
            assert abs(gradient[j]) == pytest.approx(bound[j], abs=1e-8)
            assert b[j] == 0 or j in free


@cases("glmpath")
def test_recorded_glm_knots_are_exact(case):
    data = {"y": case.y.to_numpy(), "family": case["args"]["family"]}
    assert_optimal(ct.glmpath(case.x, case.y, **case["args"]), case.x.to_numpy(), data)


@cases("coxpath")
def test_recorded_cox_knots_are_exact(case):
    data = {"y": case.y.to_numpy(), "status": case.status.to_numpy(), "family": "cox"}
    data["ties"] = case["args"]["method"]
    assert_optimal(ct.coxpath(case.frame, **case["args"]), case.x.to_numpy(), data)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(8))
def test_no_knot_is_missed(family, seed):
    x, data = sample(seed, family, rho=0.9, p=8)
    fit = path(x, data, lambda2=0)
    assert_optimal(fit, x, data)
    z, active = (x - fit.meanx) / fit.sdx, set()
    for k in range(len(fit.lambda_) - 1):
        active ^= {abs(j) - 1 for j in fit.actions[k]}
        between = oracles.glm_lasso(z, fit.lambda_[k : k + 2].mean(), **data)[1][:8]
        assert set(np.flatnonzero(between)) == active


@pytest.mark.parametrize("family", ["binomial", "poisson", "gaussian"])
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.filterwarnings("ignore:The counts are overdispersed, or the weights")
def test_weights_offset_ridge_and_unpenalized_columns(family, standardize):
    x, data = sample(0, family)
    rng = np.random.default_rng(1)
    extras = {"weight": rng.uniform(0.5, 2, 80), "offset": rng.normal(0, 0.3, 80)}
    fit = path(3 * x, data, nopenalty_subset=[4], lambda2=2, standardize=standardize, **extras)
    assert_optimal(fit, 3 * x, data, free=[4], **extras)
    test = ct.covTest(fit, 3 * x, data["y"])
    assert "V5" not in set(test.table["variable"])
    assert_allclose(test.table["lambda"], fit.lambda_[: len(test.table)])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(3))
def test_the_statistic_is_its_definition(family, seed):
    x, data = sample(seed, family, rho=0.85)
    z, penalized = oracles.scaled(x, np.sqrt(79)), np.arange(6) != 5
    found = ct.covariance_test(x, adjust=[5], **data).table
    for row, active, at, after in oracles.entries(found):
        on = [5, *active]
        residual = oracles.derivatives(oracles.glm_lasso(z, at * penalized, **data)[0], **data)[0]
        full = oracles.glm_lasso(z, after * penalized, **data)[0]
        reduced = oracles.glm_lasso(z[:, on], after * penalized[on], **data)[0]
        assert found["statistic"][row] == pytest.approx(
            residual @ (full - reduced), rel=1e-5, abs=1e-8
        )


def test_a_gaussian_glmpath_has_the_tests_of_lars(diabetes):
    x, y = diabetes
    ours = ct.covTest(ct.glmpath(x, y, family="gaussian", lambda2=0), x, y)
    assert_allclose(ours.results, ct.covTest(ct.lars(x, y), x, y).results)


def test_whole_weights_are_repeated_rows():
    x, data = sample(0, "binomial")
    weight = np.arange(80) % 3
    weighted = ct.glmpath(x, data["y"], weight=weight, standardize=False)
    rows = np.repeat(np.arange(80), weight)
    repeated = ct.glmpath(x[rows], data["y"][rows], standardize=False)
    assert_allclose(weighted.b_corrector, repeated.b_corrector, atol=1e-9)


def test_crans_logistic_statistic_comes_with_a_note():
    x, data = sample(0, "binomial")
    fit = ct.lars_glm(x, data["y"])
    assert "corrected=True" in str(ct.covTest(fit, x, data["y"]))
    exact = ct.covTest(fit, x, data["y"], corrected=True, maxp=50)
    assert not exact.notes
    assert_allclose(exact.results, ct.covariance_test(x, **data).results)


def test_stopping_arguments():
    x, data = sample(0, "poisson")
    whole = path(x, data)
    assert len(path(x, data, max_steps=2).lambda_) == 3
    assert path(x, data, max_vars=2).df[-1] == 3
    assert path(x, data, min_lambda=whole.lambda_[2] * 0.99).lambda_[-1] == pytest.approx(
        whole.lambda_[2] * 0.99
    )
    norms = np.abs(path(x, data, max_norm=0.5).slopes) @ whole.sdx
    assert norms[-2] < 0.5 <= norms[-1]


def test_predictions():
    x, data = sample(0, "binomial")
    y, fit = np.where(data["y"], "ill", "well"), None
    fit = ct.glmpath(x, y, event="ill")
    link = fit.b_corrector[3, 0] + x @ fit.b_corrector[3, 1:]
    assert_allclose(fit.predict(x, s=4), link)
    assert_allclose(
        fit.predict(x, s=fit.lambda_[3], mode="lambda", type="response"), 1 / (1 + np.exp(-link))
    )
    assert_allclose(-2 * fit.predict(x, y, type="loglik").sum(axis=0), fit.deviance)
    assert_allclose(fit.coef([0, 1], "norm.fraction"), fit.b_corrector[[0, -1]])
    assert_allclose(fit.coef([1, 0], "lambda.fraction"), fit.b_corrector[[0, -1]])
    assert_allclose(ct.lars_glm(x, data["y"]).predict(x, fit.lambda_[3]), link, atol=1e-4)
    assert ct.covTest(fit, x, y, corrected=True).table["p_value"].notna().any()
    veteran = ct.datasets.load_veteran()
    cox = ct.coxpath(veteran)
    assert_allclose(cox.predict(veteran, type="loglik"), cox.loglik)
    assert_allclose(cox.predict(veteran, 3, "risk"), np.exp(cox.predict(veteran, 3, "lp")))


def test_cross_validation_is_the_error_of_refits():
    x, data = sample(0, "poisson")
    cv = ct.cv_glmpath(x, **data, nfold=4, fraction=[0.1, 0.8])
    errors = []
    for rows in cv.folds:
        out = np.isin(np.arange(80), rows - 1)
        fit = ct.glmpath(x[~out], data["y"][~out], family="poisson")
        errors.append(
            -fit.predict(x[out], data["y"][out], [0.1, 0.8], "loglik", "norm.fraction").mean(axis=0)
        )
    assert_allclose(cv["cv.error"], np.mean(errors, axis=0))
    assert_allclose(cv["cv.se"], np.std(errors, axis=0, ddof=1) / np.sqrt(4))
    cox = ct.cv_coxpath(ct.datasets.load_veteran())
    assert cox.cv_error.min() < cox.cv_error[0]


def test_bootstrap_of_the_whole_data_is_the_fit():
    x, data = sample(0, "binomial")
    index = np.array([np.arange(80), np.arange(80) // 2])
    found = ct.bootstrap_path(x, data["y"], index=index, method="bic")
    fit = ct.glmpath(x, data["y"])
    assert_allclose(found.samples[0], (fit.slopes * fit.sdx)[fit.bic.argmin()])
    assert_allclose(found.samples[0], found.coefficients)
    assert ct.bootstrap_path(data=ct.datasets.load_veteran(), B=3, path="coxpath").shape == (3, 8)


def test_binary_outcomes_as_people_hold_them():
    x, data = sample(0, "binomial")
    y = data["y"]
    expected = ct.score_test(x, y, 0.03, family="binomial").table["score"]
    labels = np.where(y, "yes", "no")
    for form in (2 * y - 1, y == 1, y + 1, labels, pd.Categorical(labels), pd.array(y == 1)):
        assert_allclose(ct.score_test(x, form, 0.03, family="binomial").table["score"], expected)
    assert "The event is y = yes" in str(ct.covariance_test(x, labels, "binomial"))
    flipped = ct.score_test(x, labels, 0.03, family="binomial", event="no")
    assert_allclose(flipped.table["score"], -expected)


def test_status_as_people_hold_it():
    x, data = sample(0, "cox")
    time, status = data["y"], data["status"]
    expected = ct.covariance_test(x, **data).results
    for form in (status == 1, status + 1):
        assert_allclose(ct.covariance_test(x, time, "cox", form).results, expected)
    words = np.where(status, "dead", "alive")
    assert_allclose(ct.covariance_test(x, time, "cox", words, event="dead").results, expected)
    assert_allclose(ct.covariance_test(x, np.c_[time, status], "cox").results, expected)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"y": np.ones(80), "family": "binomial"}, "one class only"),
        ({"y": np.arange(80) % 3, "family": "binomial"}, "two classes"),
        ({"y": np.arange(80) - 1, "family": "poisson"}, "negative count"),
        ({"y": np.arange(80), "family": "cox", "status": np.zeros(80)}, "no events"),
        ({"y": np.arange(80), "family": "cox", "status": np.arange(80) % 3}, "0/1"),
        ({"y": np.arange(80), "family": "cox"}, "needs status"),
        ({"y": np.r_[np.nan, 1:80], "family": "cox", "status": np.ones(80)}, "time has a missing"),
        ({"y": np.arange(80), "status": np.ones(80)}, 'Pass "cox"'),
    ],
)
def test_bad_outcomes(arguments, words):
    with pytest.raises(ct.InputError, match=words):
        ct.covariance_test(sample(0, "cox")[0], **arguments)


def separated(kind):
    x, data = sample(0, "binomial")
    if kind == "complete":
        return x, {"y": x[:, 0] + x[:, 3] > 0, "family": "binomial"}
    x[:, 0] = x[:, 0] > 1
    if kind == "quasi":
        return x, {"y": np.maximum(data["y"], x[:, 0]), "family": "binomial"}
    if kind == "zeros":
        return x, {"y": (1 - x[:, 0]) * (np.arange(80) % 4), "family": "poisson"}
    return x, {"y": np.arange(80.0), "status": 1 - x[:, 0], "family": "cox"}


@pytest.mark.parametrize("kind", ["complete", "quasi", "zeros", "no events in a group"])
def test_separation_ends_the_path_and_says_why(kind):
    x, data = separated(kind)
    with pytest.warns(ct.PycovtestWarning, match="stops existing"):
        found = ct.covariance_test(x, **data).table
    assert len(found) > 1
    assert np.isnan(found["statistic"].iloc[-1])
    assert found["statistic"].iloc[0] == pytest.approx(
        ct.covariance_test(x, steps=1, **data).table["statistic"][0]
    )
    with pytest.raises(ct.ConvergenceError, match="larger lambda"):
        ct.score_test(x, lambda_=0, **data)


@pytest.mark.parametrize("family", FAMILIES)
def test_wide_data_keep_the_earlier_steps(family):
    x, data = sample(0, family, n=50, p=120)
    with pytest.warns(ct.PycovtestWarning, match="stops existing"):
        fit = path(x, data, lambda2=0, min_lambda=0, max_steps=5000)
    assert len(fit.table) > 20
    if family != "cox":
        assert_optimal(fit, x, data)


@pytest.mark.parametrize("row", ["first", "middle", "last"])
@pytest.mark.parametrize("value", [1e4, -1e6])
def test_cox_survives_one_huge_value(row, value):
    x, data = sample(0, "cox")
    data["y"] = data["y"] + np.arange(80) / 100
    i = np.argsort(data["y"])[{"first": 0, "middle": 40, "last": -1}[row]]
    x[i, 0], data["status"][i] = value, 1
    fit = path(x, data, lambda2=0)
    assert fit.lambda_[-1] == 0
    with np.errstate(over="ignore"):
        assert_optimal(fit, x, data)
