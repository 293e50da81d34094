"""Inputs that CRAN's packages take, in Python."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pycovtest as ct


@pytest.fixture
def data():
    rng = np.random.default_rng(4)
    x = pd.DataFrame(rng.standard_normal((50, 4)), columns=[*"abcd"])
    return x, 10 + x["a"].to_numpy() + 0.5 * x["b"].to_numpy() + rng.standard_normal(50)


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("extra", ["a + b", "a + b + c - 2 * d"])
def test_uncorrected_sigma_has_n_minus_p_degrees_of_freedom_at_any_rank(data, extra):
    x, y = data
    squares = np.linalg.lstsq(np.c_[x, np.ones(50)], y)[1][0]
    x = x.assign(e=x.eval(extra))
    test, right = (ct.covTest(ct.lars(x, y), x, y, corrected=c) for c in (False, True))
    assert (test.null_dist, right.null_dist) == ("F(2,45)", "F(2,45)")
    assert test.sigma == pytest.approx(np.sqrt(squares / 45))
    assert_allclose(test.table["p_value"], stats.f.sf(test.table["statistic"], 2, 45))
    assert "cran_df" in [note.code for note in test.notes]
    x = x.assign(f=x["c"] - x["d"])
    test, right = (ct.covTest(ct.lars(x, y), x, y, corrected=c) for c in (False, True))
    assert (test.null_dist, right.null_dist) == ("F(2,44)", "F(2,45)")
    assert_allclose(test.table["p_calibrated"], right.table["p_calibrated"])


@pytest.mark.filterwarnings("ignore:CRAN's")
@pytest.mark.parametrize(
    "fitter",
    [
        ct.lars,
        lambda x, y: ct.lars_en(x, y, 1),
        lambda x, y: ct.glmpath(x, y, family="gaussian", weight=1 + np.arange(50) % 3),
    ],
)
def test_y_may_be_centred_for_the_fit_or_for_the_test(data, fitter):
    x, y = data
    expected = ct.covTest(fitter(x, y), x, y).results
    assert_allclose(ct.covTest(fitter(x, y), x, y - y.mean()).results, expected, rtol=1e-7)
    assert_allclose(ct.covTest(fitter(x, y - y.mean()), x, y).results, expected, rtol=1e-7)
    with pytest.raises(ct.InputError, match="not the data"):
        ct.covTest(fitter(x, y), x, stats.zscore(y))


def test_without_an_intercept_a_centred_y_is_other_data(data):
    x, y = data
    with pytest.raises(ct.InputError, match="not the data"):
        ct.covTest(ct.lars(x, y, intercept=False), x, y - y.mean())


def test_lassoscore_fits_a_centred_y(data):
    x, y = data
    fit = ct.lassoscore(y, x, 0.1).fit
    assert_allclose(fit.r, fit.a0 + stats.zscore(x) @ fit.beta - (y - y.mean()), atol=1e-12)


def test_columns_with_none_of_the_fits_names_are_paired_by_position(data):
    x, y = data
    cox = ct.coxpath({"x": x, "time": y, "status": np.ones(50)})
    for predict in (
        ct.lars(x, y).predict,
        ct.lars_en(x, y, 1).predict,
        ct.glmpath(x, y > 10).predict,
        lambda rows: cox.predict(rows, type="lp"),
    ):
        with pytest.warns(ct.PycovtestWarning, match="by position"):
            assert_allclose(predict(x.rename(columns=str.upper)), predict(x))
        with pytest.raises(ct.InputError, match="lacks the columns"):
            predict(x.rename(columns={"a": "z"}))


def test_cross_validation_takes_a_label_for_each_row(data):
    x, y = data
    labels = np.array([*"pq"] * 25)
    by_hand = [
        np.mean((ct.lars(x[~out], y[~out], max_steps=2).predict(x[out], 3).fit - y[out]) ** 2)
        for out in (labels == "p", labels == "q")
    ]
    found = ct.cv_lars(x, y, mode="step", max_steps=2.0, foldid=labels)
    assert found.cv[2] == pytest.approx(np.mean(by_hand))
    assert len(ct.cv_glmpath(x, y > 10, foldid=labels).folds) == 2
    for bad, words in (
        ({"foldid": labels[1:]}, "each of the 50"),
        ({"foldid": labels, "K": 4}, "Drop"),
    ):
        with pytest.raises(ct.InputError, match=words):
            ct.cv_lars(x, y, **bad)
    with pytest.raises(ct.InputError, match="max_step is not a setting"):
        ct.cv_glmpath(x, y > 10, max_step=2)


def test_a_fold_with_no_event_adds_nothing_to_rs_cox_error(data):
    x, y = data
    status, folds = np.arange(50) >= 10, np.arange(50) // 10
    survival = {"x": x, "time": y, "status": status}
    found = ct.cv_coxpath(survival, fraction=[0], foldid=folds, within_fold=True)
    # With no coefficient, ten events in turn have the partial likelihood 1 / 10!.
    assert found.cv_error[0] == pytest.approx(4 / 5 * np.log(np.arange(1, 11)).sum() / 10)


@pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_column_that_was_tested_is_never_reported_as_left_out(family):
    drops = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        waves = 1.0 * (rng.standard_normal((200, 1)) + rng.standard_normal((200, 5)) > 1)
        x = np.c_[waves, waves.sum(axis=1), waves @ [1.5, 2.5, 3.5, 4.75, 5.75]]
        y = 0.3 * x[:, 5] + 0.2 * x[:, 1] + rng.standard_normal(200)
        y = y if family == "gaussian" else y > 0.5
        fit = ct.lars(x, y) if family == "gaussian" else ct.lars_glm(x, y)
        drops += (fit.table["action"] == "drop").any()
        for found in (fit, ct.covTest(fit, x, y), ct.covariance_test(x, y, family=family)):
            said = " ".join(note for note in found.notes if note.code == "collinear_columns")
            assert [name for name in found.table["variable"] if repr(name) in said] == []
    assert drops
