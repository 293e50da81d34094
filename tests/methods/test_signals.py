"""The signals are the same, whether they come from x, its scaled copy or the Gram matrix."""

import numpy as np
import pytest

from pycovtest.data.door import admit
from pycovtest.methods.robustness import saddlepoint
from pycovtest.methods.robustness.checks import check_variance
from pycovtest.methods.robustness.signals import Signals
from pycovtest.methods.robustness.skew import resampled_columns
from pycovtest.notes import Notes
from pycovtest.solvers.least_squares import least_squares
from pycovtest.solvers.scaling import standardize


@pytest.mark.parametrize("seed", range(12))
def test_each_source_gives_the_same_signals_and_check(seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((400, 30))
    x[:, 1:] += 0.8 * x[:, :-1]
    weights = rng.uniform(0.5, 2, 400) if seed % 2 else None
    errors = rng.standard_normal(400) * np.exp(0.5 * x[:, 5]) / np.sqrt(weights if seed % 2 else 1)
    y = x[:, ::4] @ rng.normal(size=8) + errors * (1e-6 if seed % 4 == 0 else 1)
    given = {"x": 3 * x + 10, "y": y, "weights": weights, "adjust": [2] if seed % 3 else None}
    design = admit("covariance_test", given).design
    columns = standardize(design, "length", Notes())
    plain, lent = Signals(design, columns), Signals(design, columns, least_squares(columns, y))
    plain.z = None
    assert len(plain.selection[0]) > 3
    np.testing.assert_array_equal(lent.selection[0], plain.selection[0])
    found, expected = (check_variance(each, np.array([4, 5, 8])) for each in (lent, plain))
    assert expected.fails
    assert found.column == expected.column
    np.testing.assert_allclose(found.ratio, expected.ratio, rtol=1e-7)
    np.testing.assert_allclose(found.p_value, expected.p_value, rtol=1e-4)


def test_saddlepoints_do_not_depend_on_how_many_are_done_at_once(monkeypatch):
    rng = np.random.default_rng(0)
    x, y = 1.0 * (rng.random((200, 5)) < 0.1), np.exp(rng.standard_normal((4, 200)))
    outcome, column = np.arange(4).repeat(4), np.tile(np.arange(1, 5), 4)
    tests = outcome, np.zeros((16, 1)), column, np.full(16, 3.0), np.full(16, 0.5)
    expected = saddlepoint.resampled_z(x, y, *tests)
    monkeypatch.setattr(saddlepoint, "ROWS_AT_ONCE", 3)
    assert np.isfinite(expected).sum() > 8
    np.testing.assert_array_equal(saddlepoint.resampled_z(x, y, *tests), expected)


def test_only_columns_whose_normal_tail_stands_are_passed_over():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((300, 6))
    x[:, 0] = np.exp(x[:, 0])
    # The errors are normal, so only the residual without the skewed signal is not.
    design = admit("score_test", {"x": x, "y": x[:, :3].sum(axis=1) + rng.normal(size=300)}).design
    quick, full = (Signals(design, standardize(design, "rms", Notes())) for _ in range(2))
    full.may_be_not_normal = np.ones(6, dtype=bool)
    assert np.flatnonzero(quick.may_be_not_normal).tolist() == [0]
    found, expected = (resampled_columns(s, np.arange(6), np.full(6, 16.0)) for s in (quick, full))
    assert np.isfinite(expected[0])
    np.testing.assert_array_equal(found, expected)
