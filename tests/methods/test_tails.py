"""Tail probabilities against arbitrary precision, far beyond where doubles underflow."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pycovtest.methods.selective import truncated
from pycovtest.methods.tails import (
    log_chi2_tail,
    log_covariance_tail,
    log_f_tail,
    log_truncated_tail,
)

mp.mp.dps = 60


@pytest.mark.parametrize("statistic", [0.3, 40.0, 1500.0, 1e5])
@pytest.mark.parametrize("df", [1, 2, 7, 60])
def test_chi_square_and_f(statistic, df):
    value = np.array([statistic])
    exact = mp.gammainc(mp.mpf(df) / 2, statistic / 2, regularized=True)
    assert log_chi2_tail(value, df)[0] == pytest.approx(float(mp.log(exact)), rel=1e-10, abs=1e-14)
    exact = mp.betainc(450, mp.mpf(df) / 2, 0, mp.mpf(900) / (900 + statistic), regularized=True)
    assert log_f_tail(value, df, 900)[0] == pytest.approx(
        float(mp.log(exact)), rel=1e-10, abs=1e-14
    )
    assert log_covariance_tail(value, 900) == pytest.approx(log_f_tail(2 * value, 2, 900))


def survival(value, below, above):
    value, side = mp.mpf(value), 1 if value >= 0 else -1
    upper, middle, lower = (
        mp.ncdf(-side * point) for point in (value + above, value, value - below)
    )
    return (middle - upper) / (lower - upper)


@pytest.mark.parametrize("value", [-45.0, -3.0, 0.0, 0.4, 8.0, 40.0, 3000.0])
@pytest.mark.parametrize("below", [1e-9, 0.02, 1.5, 39.0, np.inf])
@pytest.mark.parametrize("above", [1e-7, 0.3, np.inf])
def test_truncated_gaussian(value, below, above):
    with mp.workdps(450):
        expected = float(mp.log(survival(value, below, above)))
    assert truncated.log_survival(value, below, above) == pytest.approx(
        expected, rel=1e-9, abs=1e-12
    )


@pytest.mark.parametrize("limits", [(1.0, np.inf), (1e-4, 0.5), (np.inf, np.inf), (30.0, 1e-3)])
@pytest.mark.parametrize("value", [0.5, 40.0])
def test_interval_ends_hit_the_tail_area(value, limits):
    lower, upper = truncated.interval(value, *limits, 0.9)
    assert float(survival(value - lower, *limits)) == pytest.approx(0.05, rel=1e-8)
    assert float(survival(value - upper, *limits)) == pytest.approx(0.95, rel=1e-8)


@pytest.mark.parametrize("df", [5, 199, 200, 700, 10_000])
def test_the_truncated_tail_with_no_bound_is_students(df):
    t = np.linspace(0.1, 6, 60)
    found = log_truncated_tail(t**2, np.zeros(60), df)
    assert_allclose(found, np.log(2 * stats.t.sf(t, df)), rtol=1e-10)
