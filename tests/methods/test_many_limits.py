"""Limits and intervals found many at a time are those of their definitions."""

import numpy as np
import pytest

from pycovtest.methods.selective import truncated
from pycovtest.methods.selective.statistic import _Step, limits


def test_intervals_between_close_limits():
    rng = np.random.default_rng(0)
    value, df = rng.normal(size=100), rng.integers(3, 400, 100).astype(float)
    below, above = 10 ** rng.uniform(-7, -2, (2, 100))
    expected = [
        truncated.interval(*row, 0.9, d) for *row, d in zip(value, below, above, df, strict=True)
    ]
    found = truncated.intervals(value, below, above, 0.9, df)
    np.testing.assert_allclose(found.T, expected, rtol=1e-7)


@pytest.mark.parametrize("either_sign", [True, False])
def test_the_limits_of_a_step(either_sign):
    rng = np.random.default_rng(1)
    others, corr, products = np.arange(2, 12), rng.normal(size=10), rng.normal(size=(12, 6))
    weights = np.sign(corr) * rng.uniform(0.5, 2, 10)
    at, slopes = weights * corr, weights[:, None] * products[others, 2:]
    k = int(at.argmax())
    second = (at[k] + at, slopes[k] + slopes) if either_sign else (at, slopes)
    expected = [limits(at[k] - at, slopes[k] - slopes), limits(*second)]
    found = list(_Step(others, corr, weights, k, either_sign).limits(products, 2))
    np.testing.assert_allclose(found, expected, rtol=1e-12)
