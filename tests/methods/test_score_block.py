"""The block route of the score test gives what one outcome at a time gives."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pycovtest as ct
from pycovtest.methods.score import calibrated
from pycovtest.methods.score.block import ScoreBlock
from pycovtest.methods.score.many import ManyScorePlan

pytestmark = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")


def outcomes(n, p, count, seed):
    """Correlated columns and a rare exposure; outcomes with and without signal, skew and trends."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p))
    x[:, 1:] += 0.8 * x[:, :-1]
    x[:, 2] = rng.random(n) < 0.06
    errors = rng.standard_normal((n, count))
    errors[:, 1::3] = np.exp(errors[:, 1::3])
    errors[:, 2::3] *= np.exp(0.25 * x[:, [0]])
    coef = rng.normal(size=(p, count)) * (rng.random((p, count)) < 0.6)
    y = x @ (coef * rng.choice([0, 0.1, 0.5], count)) + errors
    return x * rng.uniform(0.1, 10, p) + 5, (y + 3) * rng.uniform(0.5, 2, count)


def both_routes(monkeypatch, x, y, **options):
    """Asserts that they agree. Returns the table, and how many outcomes the block left."""
    alone, one = [], ManyScorePlan.one
    monkeypatch.setattr(ManyScorePlan, "one", lambda *a: alone.append(1) or one(*a))
    found, left = ct.score_test(x, y, **options), len(alone)
    monkeypatch.setattr(ScoreBlock, "of", lambda plan: None)
    expected = ct.score_test(x, y, **options)
    pd.testing.assert_frame_equal(found.table, expected.table, rtol=1e-7, atol=1e-11)
    assert found.notes == expected.notes
    assert (found.outcome_notes, found.failed) == (expected.outcome_notes, expected.failed)
    return found.table, left


@pytest.mark.parametrize(
    "options",
    [
        {"lambda_": 0.05},
        {"lambda_": 0.3, "sigma": 1.5, "level": 0.8},
        {"lambda_": 0.02, "adjust": [1, 4], "subset": [0, 2, 7]},
        {"lambda_": 0.1, "variance": "conservative"},
        {"lambda_": 50, "level": None},
    ],
)
def test_a_block_has_the_rows_of_its_outcomes(monkeypatch, options):
    table, left = both_routes(monkeypatch, *outcomes(250, 8, 45, 0), **options)
    assert left == 0
    assert 0 < table["variance_doubt"].mean() < 0.5


@pytest.mark.parametrize(("n", "p"), [(400, 48), (24, 12)])
def test_the_limits_on_the_signals_are_the_same(monkeypatch, n, p):
    assert both_routes(monkeypatch, *outcomes(n, p, 12, 1), lambda_=0.04)[1] < 3


def test_the_checks_have_the_same_p_values(monkeypatch):
    monkeypatch.setattr(ManyScorePlan, "review", lambda *_: None)
    x, y = outcomes(300, 6, 60, 2)
    found = ct.score_test(x, y, 0.05, level=None).table["variance_doubt"]
    monkeypatch.setattr(ScoreBlock, "of", lambda plan: None)
    expected = ct.score_test(x, y, 0.05, level=None).table["variance_doubt"]
    assert (expected < 1).sum() > 30
    # The sizes of the residuals are held in single precision.
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_unusual_outcomes_go_alone(monkeypatch):
    x, y = outcomes(120, 6, 8, 3)
    x[:, 5] = 1.0
    z = (x[:, :5] - x[:, :5].mean(axis=0)) / x[:, :5].std(axis=0)
    y[:, 0] *= 0.1 / np.abs(y[:, 0] @ z / len(z)).max()
    y[3, 1], y[:, 2], y[:, 3], y[5, 4] = np.nan, x[:, 0], 7.0, np.inf
    table, left = both_routes(monkeypatch, x, y, lambda_=0.1)
    # The one at its first knot, the one with a gap and the exact fit. Two others fail their checks.
    assert (left, table["outcome"].nunique()) == (3, 6)


def test_collinear_columns_have_no_block(monkeypatch):
    x, y = outcomes(120, 6, 3, 4)
    x[:, 5] = x[:, 0] + x[:, 1]
    assert both_routes(monkeypatch, x, y, lambda_=0.1)[1] == 3


def test_workers_change_nothing():
    x, y = outcomes(60, 4, 600, 5)
    one, two = (ct.score_test(x, y, 0.1, n_jobs=jobs).table for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_stacked_refits_are_calibrated_as_single_ones(monkeypatch):
    x, y = outcomes(200, 20, 9, 6)
    tests = [lambda own=own: ct.score_test(x, own, 0.03, adjust=[3], level=None) for own in y.T]
    stacked = [test().table for test in tests]
    monkeypatch.setattr(calibrated, "MOST_SWEPT", -1)
    for found, test in zip(stacked, tests, strict=True):
        pd.testing.assert_frame_equal(found, test().table, rtol=1e-9)


@pytest.mark.parametrize("has_total", [False, True])
def test_a_path_that_carries_its_refits_has_the_tests_of_each_lambda(has_total):
    # More columns become active than are carried, and some leave again.
    rng = np.random.default_rng(0)
    x = rng.standard_normal((70, 45)) + rng.standard_normal((70, 1))
    y = x[:, :6] @ [2, -2, 1, -1, 1, 1] + rng.standard_normal(70)
    if has_total:
        x[:, -1] = x[:, 0] + x[:, 2]
    grid = [*np.geomspace(1.5, 0.002, 12), *[0.0] * (not has_total)]
    with warnings.catch_warnings(action="ignore", category=ct.PycovtestWarning):
        path = ct.score_path(x, y, grid, sigma=1, adjust=[9]).table
        singles = [ct.score_test(x, y, at, sigma=1, adjust=[9], level=None).table for at in grid]
        on_two = ct.score_path(x, y, grid, sigma=1, adjust=[9], n_jobs=2).table
    for column in ("score", "statistic", "log_p_calibrated"):
        np.testing.assert_allclose(path[column], pd.concat(singles)[column], rtol=1e-7, atol=1e-9)
    pd.testing.assert_frame_equal(path, on_two, check_exact=True)
