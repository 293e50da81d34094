"""Paths with a borrowed factor, and paths in lockstep, against the plain walk."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import pycovtest as ct
from benchmarks.designs import correlated, outcome
from pycovtest.methods.covariance import many
from pycovtest.solvers import active_set, walk

pytestmark = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")


def design(kind, rng, n, p):
    x = rng.binomial(2, 0.15, (n, p)) * 1.0 if kind == "sparse" else correlated(rng, n, p)
    if kind == "collinear":
        x[:, 5], x[:, 7] = x[:, 0] + x[:, 3], (x[:, 1] + x[:, 2]) / 2
    if kind == "close":
        x[:, 5] = x[:, 0] + 1e-3 * x[:, 5]
    return x


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
@pytest.mark.parametrize(
    ("kind", "n", "p", "options"),
    [
        ("plain", 50, 120, {}),
        ("sparse", 60, 90, {"steps": 50}),
        ("collinear", 150, 30, {"adjust": [1]}),
        ("close", 150, 30, {}),
        ("plain", 40, 60, {"lambda2": 0.5}),
    ],
)
def test_a_borrowed_factor_gives_the_same_path(family, kind, n, p, options, monkeypatch):
    rng = np.random.default_rng(5)
    x = design(kind, rng, n, p)
    data = outcome(rng, 0.5 * (x - x.mean(axis=0))[:, [0, 3, 6]].sum(axis=1), family)
    found = []
    for limit in (np.inf, 2):
        monkeypatch.setattr(active_set, "FEWEST_TO_REUSE", limit)
        monkeypatch.setattr(active_set, "WORTH_REUSING", limit)
        monkeypatch.setattr(walk, "WORTH_SCREENING", limit)
        found.append(ct.covariance_test(x, **data, **options))
    own, lent = (each.table for each in found)
    assert len(own) >= 25 and list(own["variable"]) == list(lent["variable"])
    assert [note.code for note in found[0].notes] == [note.code for note in found[1].notes]
    assert_allclose(lent["lambda"], own["lambda"], rtol=1e-7, atol=1e-9)
    assert_allclose(lent["statistic"], own["statistic"], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("kind", "n", "options"),
    [
        ("plain", 200, {"steps": 3}),
        ("plain", 150, {}),
        ("plain", 25, {"steps": 6}),
        ("sparse", 40, {"steps": 4}),
        ("collinear", 120, {"steps": 3, "adjust": [4]}),
        ("close", 120, {"steps": 4}),
    ],
)
def test_binary_outcomes_in_lockstep_are_those_taken_alone(kind, n, options, monkeypatch):
    rng = np.random.default_rng(1)
    x = design(kind, rng, n, 8)
    eta = x[:, :2] @ rng.normal(size=(2, 24)) * (np.arange(24) % 2) - np.arange(24) % 3
    y = 1.0 * (rng.random((n, 24)) < 1 / (1 + np.exp(-eta)))
    y[0, 1], y[:, 2], y[:, 3], y[:, 4] = np.nan, 0.0, y[:, 3] + 1, x[:, 0] > 0
    alone, one = [], many.CovariancePlan.one
    monkeypatch.setattr(many.CovariancePlan, "one", lambda *given: alone.append(1) or one(*given))
    together = ct.covariance_test(x, y, "binomial", **options)
    assert 3 <= len(alone) <= 20
    monkeypatch.setattr(many, "binary_block_size", lambda *_: 0)
    expected = ct.covariance_test(x, y, "binomial", **options)
    assert_frame_equal(together.table, expected.table, rtol=1e-6, atol=1e-8)
    assert (together.failed, together.outcome_notes) == (expected.failed, expected.outcome_notes)


def test_lockstep_honours_the_named_event():
    rng = np.random.default_rng(2)
    x, y = correlated(rng, 80, 5), 1.0 * (rng.random((80, 6)) < 0.4)
    found = ct.covariance_test(x, y, "binomial", steps=2, event=0)
    assert len(found.outcome_notes) == 1
    assert_frame_equal(found.table, ct.covariance_test(x, 1 - y, "binomial", steps=2).table)
