"""Intervals found together, against one fit at a time and against their definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import pycovtest as ct
from benchmarks.designs import correlated, outcome
from pycovtest.data.door import admit
from pycovtest.errors import ConvergenceError
from pycovtest.notes import Notes
from pycovtest.solvers import profiles
from pycovtest.solvers.model import model_of
from pycovtest.solvers.penalized import Fit

pytestmark = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")
FAMILIES = ["gaussian", "binomial", "poisson", "cox"]


def problem(family, n=90, p=420):
    rng = np.random.default_rng(3)
    x = correlated(rng, n, p)
    return {"x": x, **outcome(rng, 0.6 * x[:, [0, 3, 6]].sum(axis=1), family)}


def fit_of(data, share, ridge=0.0, **fields):
    design = admit("score_test", dict(data)).design.having(**fields)
    null = Fit.null(model_of(design, "rms", Notes(quiet=True), ridge))
    return null.at(share * null.lambda_)


def assert_optimal(fit):
    model, coef = fit.model, fit.coef
    scores = model.likelihood.at(model.columns.z @ coef).residual @ model.columns.z
    scores -= model.ridge * coef
    tested = model.columns.tested
    assert_allclose(scores[coef != 0], (fit.lambda_ * np.sign(coef) * tested)[coef != 0], atol=1e-6)
    assert np.abs(scores[tested]).max() <= fit.lambda_ + 1e-6


def one_at_a_time(monkeypatch):
    monkeypatch.setattr(profiles.Profiles, "_stacked", lambda *_: None)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "options",
    [{}, {"adjust": [20], "variance": "sandwich"}, {"penalty": "elastic_net", "lambda2": 0.1}],
)
@pytest.mark.parametrize("p", [25, 420])
def test_intervals_together_are_those_found_alone(family, options, p, monkeypatch):
    call = {**problem(family, p=p), "lambda_": 0.12 if family == "binomial" else 0.25, **options}
    together = ct.score_test(**call, subset=range(8)).table[:8]
    one_at_a_time(monkeypatch)
    alone = ct.score_test(**call, subset=range(8)).table[:8]
    assert np.isfinite(alone["upper"]).all()
    for name in ("estimate", "lower", "upper"):
        assert_allclose(together[name], alone[name], atol=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("spare", [0, profiles.SPARE])
def test_a_working_set_changes_nothing_even_if_too_small(family, spare, monkeypatch):
    monkeypatch.setattr(profiles, "SPARE", spare)
    monkeypatch.setattr(profiles, "GROWTH", 3 if spare else 1)
    rng, columns = np.random.default_rng(0), np.arange(8)
    fields = {"weights": rng.uniform(0.5, 2, 90), "offset": rng.normal(0, 0.2, 90)}
    fit = fit_of(problem(family), 0.45, **({} if family == "cox" else fields))
    assert_optimal(fit)
    found = profiles.Profiles(fit, columns, np.full(8, 6.0))
    assert found._is_stacked.all() == bool(spare)
    freed = [fit.releasing(j) for j in columns]
    assert_allclose(found.estimates, [each.coef[j] for j, each in enumerate(freed)], atol=1e-8)
    ends = [each.with_score(j, 6.0).coef[j] for j, each in enumerate(freed)]
    assert_allclose(found.coefficients(columns, np.full(8, 6.0)), ends, atol=1e-8)


@pytest.mark.parametrize("family", FAMILIES[1:])
@pytest.mark.parametrize("ridge", [0.0, 5.0])
def test_fits_finished_on_the_active_set_are_optimal(family, ridge):
    data = problem(family, p=200)
    data["x"][:, 9], data["x"][:, 10] = data["x"][:, 0] + data["x"][:, 3], -data["x"][:, 6]
    fit = fit_of(data, 0.9, ridge)
    for _ in range(12):
        assert_optimal(fit := fit.at(0.85 * fit.lambda_))


def test_an_end_is_infinite_exactly_when_no_residual_has_that_score():
    rng = np.random.default_rng(0)
    x, y = rng.binomial(2, rng.uniform(0.02, 0.3, 60), (25, 60)), 1.0 * (rng.random(25) < 0.5)
    fit = fit_of({"x": x, "y": y, "family": "binomial"}, 0.3)
    z, outcomes = fit.model.columns.z, []
    for j in np.flatnonzero(fit.model.columns.tested)[:20]:
        others = np.delete(z[:, :-1], j, axis=1).T
        for side in (1, -1):
            # The largest score of any y - mu that keeps the other columns within their bounds.
            most = -linprog(
                -side * z[:, j],
                np.vstack([others, -others]),
                np.full(2 * len(others), fit.lambda_),
                z[:, -1:].T,
                [0],
                np.c_[y - 1, y],
            ).fun
            try:
                freed = fit.releasing(j)
            except ConvergenceError:
                continue
            outcomes.append(freed.with_score(j, side * 0.8 * most).coef[j] - freed.coef[j])
            assert side * outcomes[-1] < 0
            with pytest.raises(ConvergenceError):
                freed.with_score(j, side * 1.05 * most)
    assert len(outcomes) > 20
