"""Wide least-squares paths on a working set, against the path on all the columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.designs import correlated
from pycovtest.data.request import admit
from pycovtest.notes import Notes
from pycovtest.solvers import kernels, screened
from pycovtest.solvers.homotopy import empty_state
from pycovtest.solvers.kernels import COVARIANCE, END, START, Record
from pycovtest.solvers.least_squares import least_squares
from pycovtest.solvers.scaling import standardize
from pycovtest.solvers.single_fits import scaled_lasso_columns


def problem_of(kind, seed=0, n=40, p=1500):
    rng = np.random.default_rng(seed)
    x = rng.binomial(1, 0.3, (n, p)) * 1.0 if kind == "binary" else correlated(rng, n, p)
    if kind == "collinear":
        x[:, 100:140] = (x[:, :40] + x[:, 1:41]) / 2
    if kind == "low rank":
        x = x[:, :20] @ rng.normal(size=(20, p))
    if kind == "raw":
        x *= rng.lognormal(0, 0.5, p)
    y = x[:, [0, 1, 6]].sum(axis=1) + rng.normal(size=n)
    given = {"x": x, "y": y, "adjust": [2, 9] if kind == "adjusted" else None}
    design = admit("covariance_test", given).design
    columns = standardize(design, "raw" if kind == "raw" else "length", Notes(quiet=True))
    return least_squares(columns, design.y, 0.3 if kind == "ridge" else 0.0)


def traced(problem, screen, most=90):
    """The events, their values, the coefficients after each, and how many were screened."""
    fit, p = problem.homotopy(), len(problem.linear)
    seen, count = np.zeros(p, dtype=np.int64), len(fit.active)
    seen[:count] = fit.active
    fit.find_first_knot()
    events, values, coefs, on_working_set = [], [], [], 0
    while not fit.is_finished() and len(events) < most:
        rows = fit.budget(min(most - len(events), 30))
        record = screened.screened_trace(fit, rows, seen, count, True) if screen else None
        on_working_set += 0 if record is None else record.counters[0]
        if record is None:
            record = Record.empty(rows, count + rows, seen, count)
            space = empty_state(p, len(fit.state.active) - 1), record, kernels.LASSO, True
            while (needed := kernels.trace(fit.gram.quad, fit.state, *space)) >= 0:
                fit.gram.fetch([needed], fit.state)
        rows, count = record.counters
        coef = np.zeros((rows, p))
        coef[:, seen[:count]] = record.coef[:rows, :count]
        events += list(record.event[:rows])
        values += list(record.value[:rows, [START, END, COVARIANCE]])
        coefs += list(coef)
    return np.array(events), np.array(values), np.array(coefs), on_working_set


@pytest.mark.parametrize(
    "kind", ["plain", "binary", "collinear", "low rank", "raw", "adjusted", "ridge"]
)
@pytest.mark.parametrize(("stretch", "waiting"), [(32, 5), (7, 1), (1, 1)])
def test_screening_changes_no_event(kind, stretch, waiting, monkeypatch):
    monkeypatch.setattr(screened, "STRETCH", stretch)
    monkeypatch.setattr(screened, "WAITING", waiting)
    events, values, coefs, on_working_set = traced(problem_of(kind), True)
    expected = traced(problem_of(kind), False)
    assert on_working_set > 0
    assert_array_equal(events, expected[0])
    assert_allclose(values, expected[1], rtol=1e-7, atol=1e-9)
    assert_allclose(coefs, expected[2], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_the_scaled_lasso_stops_on_the_active_set_of_its_fixed_point(seed):
    problem = problem_of("adjusted" if seed % 2 else "plain", seed, 80, 150)
    fit, rate = problem.homotopy(), (0.25 + 0.01 * seed)
    for _ in range(400):
        fit.move_to(
            min(rate * np.linalg.norm(problem.y - problem.columns.z @ fit.coef), fit.lambda_)
        )
    assert len(fit.active) > 2
    assert set(scaled_lasso_columns(problem, rate)) == set(fit.active)
