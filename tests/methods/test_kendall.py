import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

import pycovtest as ct
from pycovtest.methods.kendall.statistic import robust_fit
from pycovtest.solvers.kendall import kendall_taus


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(*[st.integers(-3, 3)] * 3), min_size=2, max_size=30))
def test_tau_with_ties_is_its_definition(rows):
    table = np.array(rows, dtype=float)
    expected = [oracles.tau(column, table[:, 2]) for column in table[:, :2].T]
    assert_allclose(kendall_taus(table[:, :2], table[:, 2]), expected, atol=1e-15)


def first_crossing(z, r, u, active, signs):
    """Try every interval between the points where two residuals change places."""
    i, k = np.triu_indices(len(r), 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        points = (r[i] - r[k]) / (u[i] - u[k])
    order = np.argsort(np.where(points > 0, points, np.inf))[
        : (np.isfinite(points) & (points > 0)).sum()
    ]
    pair_signs = np.sign(z[i] - z[k])
    start = np.where(r[i] != r[k], np.sign(r[i] - r[k]), -np.sign(u[i] - u[k]))
    scores = start @ pair_signs - np.cumsum(
        np.r_[[np.zeros(z.shape[1])], 2 * start[order, None] * pair_signs[order]], axis=0
    )
    points = np.r_[0, points[order]]
    sizes = np.abs(scores)
    sizes[:, active] = 0
    crossed = (sizes.max(axis=1) >= scores[:, active] @ signs / len(active)) & (
        np.append(points[1:], np.inf) > points * (1 + 1e-9)
    )
    return points[crossed.argmax()], int(sizes[crossed.argmax()].argmax())


@pytest.mark.parametrize(("n", "digits"), [(25, 9), (40, 0), (40, 1), (700, 9)])
@pytest.mark.parametrize("seed", range(4))
def test_each_knot_is_the_first_crossing(seed, n, digits):
    x, eta, rng = oracles.problem(seed, n=n, p=5, signals=1 + seed % 2, strength=3)
    x, y = x.round(digits), (eta + rng.standard_cauchy(n)).round(digits)
    fit, z = ct.tau_lars(x, y), oracles.scaled(x, 1)
    order, coef = [step[0] - 1 for step in fit.actions], fit.beta * fit.normx
    taus = [oracles.tau(column, y) for column in x.T]
    assert order[0] == np.abs(taus).argmax()
    signs = []
    for k in range(1, 2 if digits < 9 else 4):
        active, residual = order[:k], y - z @ coef[k - 1]
        signs.append(np.sign(oracles.tau(z[:, active[-1]], residual)))
        direction = np.linalg.solve(z[:, active].T @ z[:, active], signs)
        gamma, entering = first_crossing(
            z, residual, z[:, active] @ direction, active, np.array(signs)
        )
        assert order[k] == entering
        assert_allclose((coef[k] - coef[k - 1])[active], gamma * direction, rtol=1e-6, atol=1e-5)


def test_the_size_of_an_outlier_does_not_matter():
    x, y = oracles.gaussian(0)
    fits = [ct.tau_lars(x, y + size * (np.arange(60) == 7)) for size in (1e3, 1e15)]
    assert_allclose(fits[0].beta, fits[1].beta)
    assert_allclose(fits[0].predict(x, 4).fit, fits[1].predict(x, 4).fit)
    assert np.median(np.abs(y - fits[1].predict(x, 9).fit)) < 1


def test_the_robust_fit_minimises_absolute_deviations():
    x, eta, rng = oracles.problem(0, n=40, p=2)
    y = eta + rng.standard_cauchy(40)
    primal = optimize.linprog(
        np.r_[0, 0, 0, np.ones(80)],
        A_eq=np.c_[np.ones(40), x, np.eye(40), -np.eye(40)],
        b_eq=y,
        bounds=[(None, None)] * 3 + [(0, None)] * 80,
    )
    assert np.abs(y - robust_fit(x, y)).sum() == pytest.approx(primal.fun)


def test_the_statistics_are_their_definitions():
    x, y = oracles.gaussian(2, n=40, rho=0.8, strength=0.5)
    z, centred = oracles.scaled(x, 1), y - y.mean()
    table = ct.kest(x, y, permutations=1, seed=0).table
    fisher = ct.kest(x, y, permutations=1, seed=0, variant="fisher").table
    for row, active, _, level in oracles.entries(table):
        full, reduced = (
            oracles.lasso(z, centred, level * (1 + 1e-12)),
            oracles.lasso(z[:, active], centred, level),
        )
        new, old = oracles.tau(y, z @ full), oracles.tau(y, z[:, active] @ reduced)
        assert table["statistic"][row] == pytest.approx(new - old)
        expected = (
            np.log((1 - new - old) / (1 - new + old)) / 2 if active and new + old < 1 else np.nan
        )
        assert_allclose(fisher["statistic"][row], expected)
    fitted = ct.tau_lars(x, y).predict(x).fit
    gains = np.diff([oracles.tau(y, column) for column in fitted.T])
    assert_allclose(ct.kest(x, y, "tau", permutations=1).table["statistic"], gains, atol=1e-12)


def test_the_first_p_value_is_that_of_all_permutations():
    from itertools import permutations

    x, y = oracles.gaussian(1, n=6, p=2, strength=0.7)
    largest = np.array(
        [np.abs(kendall_taus(x, np.array(order))).max() for order in permutations(y)]
    )
    exact = (largest >= largest[0] - 1e-12).mean()
    assert ct.kest(x, y, "tau", 1, 2000, seed=0).table["p_value"][0] == pytest.approx(
        exact, abs=0.035
    )


@pytest.mark.parametrize("path", ["lasso", "tau"])
def test_a_seed_repeats_at_any_worker_count(path):
    x, y = oracles.gaussian(0, strength=0.3)
    first = ct.kest(x, y, path, 2, 120)
    assert ct.kest(x, y, path, 2, 120, first.seed, n_jobs=2).table.equals(first.table)


def test_adjustment_and_wide_data():
    x, y = oracles.gaussian(0, n=30, p=60, strength=2)
    table = ct.kest(x, y, "tau", 2, 19, seed=0, adjust=[0]).table
    assert "V1" not in set(table["variable"]) and table["p_value"].between(0.05, 1).all()
    assert len(ct.tau_lars(x, y).actions) == 29


def test_bad_input():
    x, y = oracles.gaussian(0)
    for function in (ct.kest, ct.tau_lars):
        with pytest.raises(ct.InputError, match="constant"):
            function(x, np.ones(60))
        with pytest.raises(ct.InputError, match="at least 5"):
            function(x[:4], y[:4])
