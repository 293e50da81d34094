"""Intervals found together, against one fit at a time and against their definition."""

import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import pycovtest as ct
from benchmarks.designs import correlated, outcome
from pycovtest.data.request import admit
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


def awkward(kind, family, seed):
    """A fit whose active columns come to span others as a coefficient moves."""
    rng = np.random.default_rng(seed)
    n, p, share = {"collinear": (40, 50, 0.3), "saturated": (15, 40, 0.1), "sparse": (25, 60, 0.3)}[
        kind
    ]
    x = rng.binomial(2, 0.2, (n, p)) * 1.0 if kind == "sparse" else correlated(rng, n, p)
    if kind == "collinear":
        x[:, 2] = x[:, 0] + x[:, 1]
    data = {"x": x, **outcome(rng, 0.7 * x[:, :2].sum(axis=1), family)}
    return fit_of(data, share), data["y"]


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("kind", ["collinear", "saturated", "sparse"])
@pytest.mark.parametrize("seed", [0, 3])
def test_an_end_is_infinite_exactly_when_no_residual_has_that_score(family, kind, seed):
    fit, y = awkward(kind, family, seed)
    z, found = fit.model.columns.z, profiles.Profiles(fit, np.arange(3), np.full(3, 5.0))
    assert np.isfinite(found.estimates).sum() >= 2
    for j in np.flatnonzero(np.isfinite(found.estimates)):
        others = np.delete(z[:, :-1], j, axis=1).T
        limits = np.vstack([others, -others]), np.full(2 * len(others), fit.lambda_)
        ranges = np.c_[y - 1, y] if family == "binomial" else (None, None)
        for side in (1, -1):
            # The most extreme score of a residual that keeps the other columns within bounds.
            most = -side * linprog(-side * z[:, j], *limits, z[:, -1:].T, [0], ranges).fun
            end = fit.releasing(j).with_score(j, 0.9 * most)
            assert_allclose(end.local.residual @ z[:, j], 0.9 * most, atol=1e-6)
            assert np.abs(others @ end.local.residual).max() <= fit.lambda_ + 1e-6
            ends = found.coefficients(np.array([j, j]), np.array([0.9, 1.05]) * most)
            assert_allclose(ends, [end.coef[j], np.nan], atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_estimates_of_collinear_columns_are_those_of_their_definition(seed):
    rng = np.random.default_rng(seed)
    x = correlated(rng, 50, 60)
    x[:, 5] = x[:, 0] + x[:, 3]
    y = 0.5 * x[:, [0, 3, 6]].sum(axis=1) + rng.normal(size=50)
    table = ct.score_test(x, y, 0.1, subset=[0, 3, 5]).table
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    defined = np.flatnonzero(table["estimate"].notna())
    assert len(defined) >= 2
    for j in defined:
        coef = oracles.quadratic_lasso(z.T @ z, z.T @ y, 5.0 * (np.arange(60) != j))
        assert_allclose(table["estimate"][j], coef[j] / x[:, j].std(), atol=1e-6)
