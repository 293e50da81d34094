import pickle

import numpy as np
import oracles
import pytest
import statsmodels.api as sm

import pycovtest as ct


@pytest.mark.parametrize("method", ["cv", "refitted_cv", "scaled_lasso"])
def test_wide_estimates_are_near_the_truth(method):
    data = (oracles.gaussian(seed, n=100, p=300, rho=0.0, strength=1.5) for seed in range(12))
    estimates = [ct.estimate_sigma(x, 3 * y, method) for x, y in data]
    assert 2.7 < np.mean(estimates) < 3.45


def test_the_scaled_lasso_is_its_definition():
    x, y = oracles.gaussian(0, n=60, p=90, rho=0.2, strength=1.5)
    z, y, sigma = oracles.scaled(x, np.sqrt(60)), y - y.mean(), 5.0
    for _ in range(60):
        coef = oracles.lasso(z, y, sigma * np.sqrt(2 * 60 * np.log(90)))
        sigma = np.std(y - z @ coef)
    refit = sm.OLS(y, sm.add_constant(z[:, coef != 0])).fit()
    found = ct.estimate_sigma(x, y)
    assert (found.method, found.df) == ("scaled_lasso", refit.df_resid)
    assert found == pytest.approx(np.sqrt(refit.scale))
    assert pickle.loads(pickle.dumps(found)).df == found.df


def test_wide_tests_say_which_estimate_they_use():
    x, y = oracles.gaussian(0, n=60, p=90, rho=0.2)
    test = ct.covariance_test(x, y, steps=3)
    assert "scaled lasso" in str(test)
    assert test.sigma == pytest.approx(ct.estimate_sigma(x, y))
    assert "scaled lasso" in str(ct.score_test(x, y))
    assert "residuals of the penalized fit" in str(ct.score_test(x, y, 0.3))
    assert ct.score_test(x, y, 0.3, sigma="cv").sigma == ct.estimate_sigma(x, y, "cv")
    with pytest.raises(ct.InputError, match="more rows"):
        ct.estimate_sigma(x, y, "least_squares")


@pytest.mark.parametrize(("method", "fits"), [("cv", 1), ("refitted_cv", 2)])
def test_each_fit_costs_its_columns_and_an_intercept(method, fits):
    x, y = oracles.gaussian(0, n=80, p=3, rho=0.0, strength=5)
    found = ct.estimate_sigma(x, y, method)
    assert found.df == 80 - 4 * fits
    assert found == pytest.approx(ct.estimate_sigma(x, y, "least_squares"), rel=0.05)
