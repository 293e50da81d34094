import numpy as np
import oracles
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import pycovtest as ct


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
    z_values = table["estimate"] / table["std_error"]
    assert_allclose(table["statistic"], z_values)
    assert_allclose(table["p_value"], 2 * stats.norm.sf(z_values.abs()))
    assert_allclose(table["log_p"], np.log(table["p_value"]))
    ends = stats.norm.interval(0.95, table["estimate"], table["std_error"])
    assert_allclose(table[["lower", "upper"]].T, ends)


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
