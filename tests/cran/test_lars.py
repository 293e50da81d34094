import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import hadamard

import pycovtest as ct

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)
tolerant = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")


def assert_optimal(fit, x, y):
    """At each knot, and half way to the next."""
    z, y = (x - fit.meanx) / fit.normx, y - fit.mu
    coefs, levels = fit.beta * fit.normx, np.append(fit.lambda_, fit.last_lambda)
    coefs, levels = (
        np.r_[coefs, (coefs[1:] + coefs[:-1]) / 2],
        np.r_[levels, (levels[1:] + levels[:-1]) / 2],
    )
    slack = 1e-8 * max(levels[0], 1)
    for b, level in zip(coefs, levels, strict=True):
        corr = z.T @ (y - z @ b)
        assert (np.abs(corr) <= level + slack).all()
        on = np.abs(b) > 1e-10
        assert_allclose(corr[on], level * np.sign(b[on]), atol=slack)


@quick
@given(st.integers(0, 10**6), st.integers(4, 40), st.integers(1, 60), st.booleans(), st.booleans())
def test_every_point_of_the_path_is_optimal(seed, n, p, normalize, intercept):
    x, y = oracles.gaussian(seed, n=n, p=p, rho=0.8)
    fit = ct.lars(x, y, normalize=normalize, intercept=intercept)
    assert_optimal(fit, x, y)
    assert (np.diff(fit.lambda_) < 0).all()
    assert fit.last_lambda == 0


@tolerant
@pytest.mark.parametrize("seed", range(150))
def test_small_integer_data_full_of_ties(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(4, 10), rng.integers(2, 14)
    x, y = rng.integers(0, 2, (n, p)) * 1.0, np.append(rng.integers(0, 3, n - 1), 3) * 1.0
    assert_optimal(ct.lars(x, y), x, y)
    table = ct.covariance_test(x, y, sigma=1).table
    assert (table.loc[table["action"] == "enter", "statistic"] >= -1e-9).all()
    for kind in ("lar", "forward.stagewise", "stepwise"):
        assert_allclose(ct.lars(x, y, kind).RSS[-1], ct.lars(x, y).RSS[-1], atol=1e-9)


def test_an_exact_tie_is_one_step():
    x = hadamard(8)[:, 1:5] * 1.0
    fit = ct.lars(x, x @ [2, -2, 1, 0.5])
    assert fit.actions == [[1, 2], [3], [4]]
    assert_allclose(fit.beta[-1], [2, -2, 1, 0.5])


def test_two_variables_drop_at_one_knot():
    # Two copies of a problem with a drop, on separate rows, move in lockstep.
    x, y = ct.datasets.load_diabetes()
    z, y = oracles.scaled(x.to_numpy(), 1), y.to_numpy() - y.mean()
    both = np.kron(np.eye(2), z)
    fit = ct.lars(both, np.tile(y, 2))
    assert [-7, -17] in fit.actions
    assert_allclose(fit.lambda_, ct.lars(x, y).lambda_)
    assert_optimal(fit, both, np.tile(y, 2))


def test_a_wide_path_runs_to_saturation_without_the_gram_matrix():
    x, y = oracles.gaussian(0, n=120, p=900)
    fit = ct.lars(x, y)
    assert fit.Gram is None
    assert fit.df[-1] == 120
    assert fit.RSS[-1] == 0
    assert np.isnan(fit.Cp).all()
    assert_optimal(fit, x, y)


def test_max_steps_gives_the_start_of_the_path(diabetes):
    whole, cut = ct.lars(*diabetes), ct.lars(*diabetes, max_steps=4)
    assert_allclose(cut.beta, whole.beta[:5])
    assert cut.last_lambda == pytest.approx(whole.lambda_[4])
    with pytest.raises(ct.InputError, match="says nothing below"):
        cut.coef(1.0, mode="lambda")


def test_the_four_modes_name_the_same_point(diabetes):
    x, y = diabetes
    fit = ct.lars(x, y)
    expected = (fit.beta[3] + fit.beta[4]) / 2
    norm = np.abs(expected) @ fit.normx
    points = {"step": 4.5, "norm": norm, "fraction": norm / (np.abs(fit.beta[-1]) @ fit.normx)}
    for mode, s in {**points, "lambda": fit.lambda_[3:5].mean()}.items():
        assert_allclose(fit.coef(s, mode), expected, err_msg=mode)
        assert_allclose(
            ct.predict(fit, x, s, mode=mode)["fit"], (x - x.mean()) @ expected + y.mean()
        )
    assert fit.predict(x).fit.shape == (442, 13)
    with pytest.raises(ct.InputError, match="between 0 and 1"):
        fit.coef(1.5, "fraction")


def test_predict_matches_columns_by_name(diabetes):
    x, y = diabetes
    fit = ct.lars(x, y)
    assert_allclose(fit.predict(x.iloc[:, ::-1], 3).fit, fit.predict(x, 3).fit)
    assert_allclose(fit.predict(x.iloc[0], 3).fit, fit.predict(x, 3).fit[:1])
    with pytest.raises(ct.InputError, match="lacks the columns 'bmi'"):
        fit.predict(x.drop(columns="bmi"))


def test_predict_codes_factors_as_the_fit_did():
    x = pd.DataFrame({"g": list("abcabcabc"), "u": np.arange(9.0) ** 2})
    fit = ct.lars(x, np.sin(np.arange(9.0)))
    assert_allclose(fit.predict(x.iloc[[2]]).fit, fit.predict(x).fit[[2]])
    with pytest.raises(ct.InputError, match="never saw: 'z'"):
        fit.predict(x.assign(g="z"))


def test_summary_has_rs_columns(diabetes):
    fit = ct.lars(*diabetes)
    assert list(fit.summary().table) == ["Df", "Rss", "Cp"]
    assert_allclose(fit.summary(sigma2=3000)["Cp"], fit.RSS / 3000 - 442 + 2 * fit.df)


def test_cv_lars_is_the_error_of_refits(diabetes):
    x, y = diabetes
    cv = ct.cv_lars(x, y, K=5, index=[0.2, 0.7], seed=3)
    errors = []
    for rows in cv.folds:
        out = x.index.isin(rows - 1)
        fitted = ct.lars(x[~out], y[~out]).predict(x[out], [0.2, 0.7], mode="fraction").fit
        errors.append(((fitted.T - y[out].to_numpy()) ** 2).mean(axis=1))
    assert_allclose(cv.cv, np.mean(errors, axis=0))
    assert_allclose(cv["cv.error"], np.std(errors, axis=0, ddof=1) / np.sqrt(5))
    assert (ct.cv_lars(x, y, K=5, index=[0.2, 0.7], seed=3, n_jobs=2).cv == cv.cv).all()


@pytest.mark.parametrize("normalize", [True, False])
def test_lars_en_is_the_lasso_on_augmented_data(normalize):
    x, y = oracles.gaussian(1, n=20, p=25)
    x, y = 3 * x + 1, y + 4
    z, centred = (oracles.scaled(x, np.sqrt(19)), y - y.mean()) if normalize else (x, y)
    direct = ct.lars(
        np.r_[z, np.sqrt(2) * np.eye(25)], np.r_[centred, np.zeros(25)], normalize=False
    )
    fit = ct.lars_en(x, y, 2, normalize)
    assert fit.act == direct.actions
    assert_allclose(fit.beta, direct.beta, atol=1e-9)
    assert_allclose(fit.larsobj.RSS, direct.RSS, atol=1e-8)
    expected = direct.predict(z, 3, mode="lambda").fit + normalize * y.mean()
    assert_allclose(fit.predict(x, **{"lambda": 3}), expected)


@pytest.mark.parametrize("lambda2", [0, 0.5])
@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize(("n", "p"), [(8, 20), (30, 5)])
def test_the_elastic_net_is_the_lasso_on_the_appended_rows_if_any(n, p, normalize, lambda2):
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((n, p)) + 1, rng.standard_normal(n) + 1
    fit = ct.lars_en(x, y, lambda2, normalize)
    data = (oracles.scaled(x, np.sqrt(n - 1)), y - y.mean()) if normalize else (x, y)
    if lambda2:
        data = np.vstack([data[0], np.sqrt(lambda2) * np.eye(p)]), np.r_[data[1], np.zeros(p)]
    expected = ct.lars(*data, normalize=False)
    assert fit.act == expected.actions
    for name in ("beta", "RSS", "Cp", "meanx"):
        assert_allclose(fit.larsobj[name], expected[name], atol=1e-9)
    if not lambda2:
        plain = ct.covTest(expected, *data, 1).table["statistic"]
        assert_allclose(ct.covTest(fit, x, y, 1).table["statistic"], plain)


def test_an_unnormalized_elastic_net_with_no_ridge_is_crans():
    rng = np.random.default_rng(0)
    fit = ct.lars_en(rng.standard_normal((8, 20)) + 1, rng.standard_normal(8) + 1, 0, False)
    # Recorded from covTest 1.02.
    assert fit.act == [[16], [7], [5], [12], [9], [3], [13]]
    recorded = [3.7975, 3.5504, 3.5018, 3.1622, 1.8177, 0.2159, 0.0712]
    assert_allclose(fit.lambda_, recorded, atol=5e-5)
