import pickle

import numpy as np
import oracles
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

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


def test_debiased_is_its_definition():
    x, y = oracles.gaussian(0, n=40, p=50)
    z, centred = oracles.scaled(x, np.sqrt(40)), y - y.mean()
    table = ct.debiased_test(x, y, 0.2, sigma=1.3, nodewise_lambda=0.25).table
    coef = oracles.lasso(z, centred, 40 * 0.2)
    for j in range(0, 50, 7):
        others = np.delete(z, j, axis=1)
        rest = z[:, j] - others @ oracles.lasso(others, z[:, j], 40 * 0.25)
        unit = (rest @ z[:, j]) * x[:, j].std()
        assert table["estimate"][j] == pytest.approx(
            coef[j] / x[:, j].std() + rest @ (centred - z @ coef) / unit
        )
        assert table["std_error"][j] == pytest.approx(1.3 * np.linalg.norm(rest) / unit)


def test_debiased_without_a_nodewise_penalty_is_least_squares(diabetes):
    x, y = diabetes
    fit = sm.OLS(y, sm.add_constant(x)).fit()
    table = ct.debiased_test(x, y, sigma="least_squares", nodewise_lambda=0).table
    assert_allclose(table[["estimate", "std_error"]], np.c_[fit.params, fit.bse][1:])


def test_nodewise_fits_are_reusable_and_the_same_on_two_workers():
    x, y = oracles.gaussian(0, n=50, p=70)
    first, other = ct.debiased_test(x, y, n_jobs=2), y[::-1] + x[:, 9]
    assert ct.debiased_test(x, other, nodewise=first).table.equals(ct.debiased_test(x, other).table)
    with pytest.raises(ct.InputError, match="another x"):
        ct.debiased_test(x[::-1], y, nodewise=first.nodewise)


def test_compare_puts_each_test_in_its_column(diabetes):
    x, y = diabetes
    table = ct.compare(x, y, 3.469).by_variable()
    assert table.index[:4].tolist() == ["bmi", "ltg", "map", "hdl"]
    table = table.loc[x.columns]
    assert_allclose(table["multiple"], sm.OLS(y, sm.add_constant(x)).fit().pvalues[1:])
    assert_allclose(
        table["simple"], [sm.OLS(y, sm.add_constant(x[name])).fit().pvalues[name] for name in x]
    )
    assert_allclose(table["covariance"], ct.covariance_test(x, y).by_variable()["p_value"])
    assert_allclose(table["debiased"], ct.debiased_test(x, y).table["p_value"])
    assert [f"{p:.1e}" for p in table["score"][["map", "hdl"]]] == ["4.2e-08", "3.8e-12"]


def test_compare_says_why_a_column_is_empty():
    wide = ct.compare(*oracles.gaussian(0, n=30, p=40), 0.4)
    assert wide.table["multiple"].isna().all() and wide.table["simple"].notna().all()
    assert "too few rows" in str(wide.notes)
    cox = ct.compare("Surv(time, status) ~ .", data=ct.datasets.load_veteran(), lambda_=0.05)
    assert cox.table["debiased"].isna().all() and cox.table["multiple"][0] < 1e-6
