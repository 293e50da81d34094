"""Selective tests of one lasso fit: in every family, at a lambda or at a step."""

import numpy as np
import oracles
import pytest
from cases import cases
from numpy.testing import assert_allclose
from scipy import stats

import pycovtest as ct
from pycovtest.methods.selective import truncated

pytestmark = pytest.mark.filterwarnings("ignore:The lasso shrinks")
FAMILIES = ["binomial", "poisson", "cox"]


def problem(family, seed=0, n=90, strength=0.5):
    x, eta, rng = oracles.problem(seed, n=n, p=6, strength=strength)
    return x * np.arange(1, 7), oracles.outcome(family, eta, rng)


@cases("fixedLassoInf")
def test_recorded(case):
    status = {} if case.status is None else {"status": case.status}
    found = ct.selective_test(case.x, case.y, "lasso", **status, **case["args"]).table
    assert found["variable"].tolist() == [case.x.columns[j - 1] for j in case["expected"]["vars"]]
    assert_allclose(found["p_value"], case.expected("pv"), rtol=0, atol=1e-6)


@pytest.mark.parametrize("adjust", [[], [5]])
@pytest.mark.parametrize("family", FAMILIES)
def test_it_is_its_definition(family, adjust):
    x, data = problem(family)
    z, levels = oracles.scaled(x, np.sqrt(89)), np.where(np.isin(range(6), adjust), 0, 3.0)
    found = ct.selective_test(x, method="lasso", lambda_=3, level=0.9, adjust=adjust, **data).table
    eta, b = oracles.glm_lasso(z, levels, **data)
    tested = np.flatnonzero(b[:6] * levels)
    assert found["variable"].tolist() == [f"V{j + 1}" for j in tested] and len(tested) > 1
    kept = np.c_[z[:, [*tested, *adjust]], np.ones((90, int(family != "cox")))]
    c = np.linalg.inv(kept.T @ oracles.derivatives(eta, **data)[1] @ kept)[
        : len(tested), : len(tested)
    ]
    b, s = b[tested], np.sign(b[tested])
    estimate = b + 3 * c @ s
    for k, row in found.iterrows():
        # Moving estimate k by d moves the lasso's coefficients by d times this.
        slope, sd, unit = c[:, k] / c[k, k], np.sqrt(c[k, k]), x[:, tested[k]].std(ddof=1)
        crossings = estimate[k] - b / slope
        low = crossings[s * slope > 0].max(initial=-np.inf)
        high = crossings[s * slope < 0].min(initial=np.inf)

        def beyond(mean, k=k, low=low, high=high, sd=sd):
            return stats.truncnorm.sf(estimate[k], (low - mean) / sd, (high - mean) / sd, mean, sd)

        assert row["estimate"] * unit == pytest.approx(estimate[k])
        assert row["p_value"] == pytest.approx(beyond(0) if s[k] > 0 else 1 - beyond(0), abs=1e-8)
        assert_allclose([beyond(row[end] * unit) for end in ("lower", "upper")], [0.05, 0.95], 1e-5)


@pytest.mark.filterwarnings("ignore:The residuals vary more")
@pytest.mark.parametrize("family", ["gaussian", *FAMILIES])
def test_a_step_is_the_fit_just_above_the_next_knot(family):
    x, data = problem(family, 1)
    knots = ct.covariance_test(x, **data).table["lambda"]
    for k in (1, 2, 4):
        test = ct.selective_test(x, method="lasso", steps=k, **data)
        fixed = ct.selective_test(x, method="lasso", lambda_=knots[k] * (1 + 1e-8), **data)
        assert test.lambda_ == pytest.approx(knots[k])
        assert test.table["variable"].tolist() == fixed.table["variable"].tolist()
        assert_allclose(test.table["p_value"], fixed.table["p_value"], rtol=1e-4)
        assert "lambda_from_y" in [note.code for note in test.notes]


def test_the_first_step_is_the_spacing_test(diabetes):
    lasso, lar = (ct.selective_test(*diabetes, m, steps=1).table for m in ("lasso", "lar"))
    assert lasso["log_p"][0] == pytest.approx(np.log(lar["p_spacing"][0]))


def test_a_variable_that_leaves_at_the_knot_is_not_tested_and_a_short_path_is_noted(diabetes):
    assert ct.covariance_test(*diabetes).table.loc[10, ["action", "variable"]].tolist() == [
        "drop",
        "hdl",
    ]
    for steps in (10, 11):
        names = ct.selective_test(*diabetes, "lasso", steps=steps).table["variable"].tolist()
        assert names == [name for name in diabetes[0] if name != "hdl"]
    test = ct.selective_test(*diabetes, "lasso", steps=50)
    assert (test.lambda_, len(test.table)) == (0, 10)
    assert "fewer_steps" in [note.code for note in test.notes]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_sandwich_is_near_the_model_where_that_holds(family):
    x, data = problem(family, n=3000, strength=0.1)
    model, robust = (
        ct.selective_test(x, method="lasso", lambda_=20, variance=variance, **data).table
        for variance in ("model", "sandwich")
    )
    assert_allclose(robust["estimate"], model["estimate"])
    assert_allclose(robust["statistic"], model["statistic"], rtol=0.07)


def test_two_values_get_a_note_that_names_family(diabetes):
    x, y = diabetes
    for test in (ct.selective_test, ct.max_t_test):
        (note,) = (n for n in test(x, 1.0 * (y > 140), steps=1).notes if n.code == "two_values")
        assert 'family="binomial"' in note
        assert "two_values" not in [note.code for note in test(x, y, steps=1).notes]


def test_too_much_shrinkage_and_overdispersion_are_warned_of():
    x, data = problem("binomial", n=2000, strength=2)
    with pytest.warns(ct.PycovtestWarning, match="shrinks so much.*smaller lambda"):
        ct.selective_test(x, method="lasso", lambda_=100, **data)
    y = np.random.default_rng(0).negative_binomial(1, 0.1, 2000)
    with pytest.warns(ct.PycovtestWarning, match="overdispersed.*selective_test with"):
        ct.selective_test(x, y, "lasso", steps=1, family="poisson")


@pytest.mark.parametrize("family", FAMILIES)
def test_nothing_selected_and_the_wrong_method(family):
    x, data = problem(family)
    with pytest.warns(ct.PycovtestWarning, match="selects nothing"):
        assert not len(ct.selective_test(x, method="lasso", lambda_=1e4, **data).table)
    with pytest.raises(ct.InputError, match='Pass method="lasso"'):
        ct.selective_test(x, **data)
    with pytest.raises(ct.InputError, match="not both"):
        ct.selective_test(x, method="lasso", lambda_=1, steps=1, **data)


@pytest.mark.parametrize("df", [None, 3.0, 500.0])
def test_arrays_of_truncated_tails_are_those_of_single_ones(df):
    rng = np.random.default_rng(0)
    value, (below, above) = rng.normal(2, 6, 150), np.exp(rng.normal(-1, 3, (2, 150)))
    above[::3], dfs = np.inf, None if df is None else np.full(150, df)
    rows = [*zip(value, below, above, strict=True)]
    logs = [truncated.log_survival(*row, df) for row in rows]
    assert_allclose(truncated.log_survivals(value, below, above, dfs), logs, rtol=1e-7, atol=1e-9)
    ends = [truncated.interval(*row, 0.9, df) for row in rows]
    assert_allclose(
        truncated.intervals(value, below, above, 0.9, dfs).T, ends, rtol=1e-6, atol=1e-7
    )


@pytest.mark.parametrize(
    ("options", "units"),
    [({"cluster": np.arange(60) // 2}, "30 clusters"), ({"variance": "sandwich"}, "60 rows")],
)
def test_a_sandwich_on_wide_counts_warns_of_its_level(options, units):
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((60, 130)), rng.poisson(3, 60)
    with pytest.warns(ct.PycovtestWarning, match=f"130 columns and only {units}"):
        ct.selective_test(x, y, "lasso", steps=1, family="poisson", **options)
    for columns, family in ((x[:, :50], "poisson"), (x, "gaussian")):
        test = ct.selective_test(columns, y, "lasso", steps=1, family=family, **options)
        assert not any(note.is_warning for note in test.notes)
