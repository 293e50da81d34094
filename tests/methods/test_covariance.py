import numpy as np
import oracles
import pandas as pd
import pytest
from cases import table
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import hadamard

import pycovtest as ct


@pytest.mark.parametrize(("n", "p", "rho"), [(40, 12, 0.9), (15, 30, 0.6), (30, 2, 0.3)])
@pytest.mark.parametrize("seed", range(6))
def test_the_statistic_is_its_definition(seed, n, p, rho):
    x, y = oracles.gaussian(seed, n=n, p=p, rho=rho)
    z, centred = oracles.scaled(x, 1), y - y.mean()
    found = ct.covariance_test(x, y, sigma=2).table
    for row, active, _, level in oracles.entries(found):
        full = z @ oracles.lasso(z, centred, level)
        reduced = z[:, active] @ oracles.lasso(z[:, active], centred, level)
        assert found["statistic"][row] == pytest.approx(
            centred @ (full - reduced) / 4, rel=1e-6, abs=1e-9
        )


def test_the_knot_formula_alone_would_be_wrong_on_the_wide_table():
    frame = table("wide")
    x, y = frame.drop(columns="y").to_numpy(), frame["y"].to_numpy()
    z, found = oracles.scaled(x, 1), ct.covariance_test(x, y, sigma=1).table
    fit, wrong = ct.lars(x, y), 0
    for row, active, at, after in oracles.entries(found):
        j = fit.actions[row][0] - 1
        rest = z[:, j] - z[:, active] @ np.linalg.lstsq(z[:, active], z[:, j], rcond=None)[0]
        slope = fit.beta[row + 1, j] * fit.normx[j] / (at - after)
        wrong += not np.isclose(
            slope**2 * (rest @ rest) * at * (at - after), found["statistic"][row]
        )
    assert wrong == 3


def test_the_elastic_net_with_adjustment_is_its_definition():
    x, y = oracles.gaussian(3)
    z, centred, free = oracles.scaled(x, np.sqrt(59)), y - y.mean(), np.arange(8) == 1
    with pytest.warns(ct.PycovtestWarning, match="smaller lambda2"):
        found = ct.covariance_test(x, y, sigma=1, lambda2=30, adjust=[1]).table
    assert "V2" not in set(found["variable"])
    for row, active, _, level in oracles.entries(found):
        on = [1, *active]
        full = z @ oracles.lasso(z, centred, level * ~free, 30 * ~free)
        reduced = z[:, on] @ oracles.lasso(z[:, on], centred, level * ~free[on], 30 * ~free[on])
        assert found["statistic"][row] == pytest.approx(centred @ (full - reduced) * (1 + 30 / 59))


def test_covtest_and_covariance_test_differ_by_one_degree_of_freedom(diabetes):
    x, y = diabetes
    fit, python = ct.lars(x, y), ct.covariance_test(x, y)
    cran = ct.covTest(fit, x, y)
    assert (cran.null_dist, python.null_dist) == ("F(2,432)", "F(2,431)")
    assert (len(cran.table), len(python.table)) == (10, 12)
    assert_allclose(ct.covTest(fit, x, y, maxp=12, corrected=True).results, python.results)
    assert_allclose(python.table["p_value"], stats.f.sf(python.table["statistic"], 2, 431))
    assert python.results.loc["hdl"].iloc[1].isna().tolist() == [False, True, True]


def test_a_cut_path_is_continued_one_knot(diabetes):
    x, y = diabetes
    statistics = ct.covTest(ct.lars(x, y, max_steps=4), x, y).table["statistic"]
    assert statistics.round(2).tolist() == [19.51, 50.80, 5.57, 6.02]


def test_no_intercept_means_no_centring():
    x, y = oracles.gaussian(0)
    x, y = x + 1, y + 3
    found = ct.covTest(ct.lars(x, y, intercept=False), x, y, sigma_est=1).table
    z = x / np.linalg.norm(x, axis=0)
    for row, active, _, level in oracles.entries(found):
        gap = z @ oracles.lasso(z, y, level) - z[:, active] @ oracles.lasso(z[:, active], y, level)
        assert found["statistic"][row] == pytest.approx(y @ gap)


def all_tests(x, y):
    scale = np.std(np.asarray(y))
    return [
        ct.covTest(ct.lars(x, y), x, y),
        ct.covariance_test(x, y),
        ct.lassoscore(y, x, 0.05 * scale),
        ct.score_test(x, y),
        ct.score_test(x, y, penalty="ridge"),
        ct.selective_test(x, y),
        ct.debiased_test(x, y),
    ]


@pytest.mark.parametrize(("times", "plus"), [(1e-14, 0), (1e12, 0), (1, 1e6)])
@pytest.mark.parametrize("side", ["x", "y", "both"])
def test_units_do_not_matter(diabetes, side, times, plus):
    x, y = diabetes
    changed = (x if side == "y" else x * times + plus), (y if side == "x" else y * times + plus)
    for before, after in zip(all_tests(x, y), all_tests(*changed), strict=True):
        assert after.table["variable"].tolist() == before.table["variable"].tolist()
        assert_allclose(after.table["log_p"], before.table["log_p"], rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (lambda x: 5.0, "Constant"),
        (lambda x: 0.1, "Constant"),
        (lambda x: 3 - 2 * x["bmi"], "Duplicated"),
    ],
)
def test_a_useless_column_is_named_and_changes_nothing(diabetes, extra, words):
    x, y = diabetes
    wider = pd.concat([x.iloc[:, :4], x[[]].assign(extra=extra(x)), x.iloc[:, 4:]], axis=1)
    with pytest.warns(ct.PycovtestWarning, match=f"{words}.*'extra'"):
        results = all_tests(wider, y)
    for before, after in zip(all_tests(x, y), results, strict=True):
        if getattr(after, "penalty", "") == "ridge" and words == "Duplicated":
            continue
        kept = after.table[after.table["variable"] != "extra"]
        assert kept["variable"].tolist() == before.table["variable"].tolist()
        assert_allclose(kept["log_p"], before.table["log_p"], rtol=1e-7)
        assert after.table.loc[after.table["variable"] == "extra", "p_value"].isna().all()


def test_a_collinear_column_is_named_and_costs_no_degree_of_freedom(diabetes):
    x, y = diabetes
    wider = x.assign(both=x["bmi"] - x["map"])
    with pytest.warns(ct.PycovtestWarning, match="collinear"):
        test = ct.covariance_test(wider, y)
    assert test.null_dist == "F(2,431)"
    assert test.sigma == pytest.approx(ct.estimate_sigma(x, y))
    with pytest.warns(ct.PycovtestWarning, match="collinear.*'both'"):
        assert_allclose(ct.lassoscore(y, wider, 0).p_model[:10], ct.lassoscore(y, x, 0).p_model)


def test_one_column_gives_the_square_of_t():
    x, y = oracles.gaussian(0, p=1)
    fit = stats.linregress(x[:, 0], y)
    for outcome in (y, y[:, None], pd.DataFrame({"y": y}), y.tolist()):
        assert ct.covariance_test(x[:, 0], outcome).table["statistic"].item() == pytest.approx(
            (fit.slope / fit.stderr) ** 2
        )


def test_a_tie_is_the_limit_of_near_ties():
    x = hadamard(16)[:, 1:5] * 1.0
    tied = ct.covariance_test(x, x @ [2, -2, 1, 0.5], sigma=1)
    near = ct.covariance_test(x, x @ [2 + 1e-9, -2, 1, 0.5], sigma=1)
    assert_allclose(tied.table["statistic"], near.table["statistic"], atol=1e-6)
    assert "exact tie" in str(tied)


def test_an_exact_fit_has_no_test_unless_sigma_is_given():
    x, eta, _ = oracles.problem(0)
    for run in (ct.covariance_test, ct.selective_test, lambda x, y: ct.score_test(x, y, 0)):
        with pytest.warns(ct.PycovtestWarning, match="without error"):
            assert run(x, eta).table["p_value"].isna().all()
    known = ct.covariance_test(x, eta, sigma=1).table
    assert known.loc[known["action"] == "enter", "p_value"].notna().all()
    assert known["lambda"].min() > 1e-6


def test_x_all_zero_gives_an_empty_table():
    x, y = np.zeros((10, 3)), np.arange(10.0)
    with pytest.warns(ct.PycovtestWarning) as caught:
        test = ct.covTest(ct.lars(x, y), x, y)
        scores = ct.score_test(x, y)
    assert any("No variable enters" in str(warning.message) for warning in caught)
    assert test.table.empty
    assert test.select() == []
    assert "(no rows)" in str(test)
    assert scores.table["p_value"].isna().all()


def test_tiny_p_values_keep_their_digits():
    x, y = oracles.gaussian(0, n=400, signals=1, strength=30)
    first = ct.covariance_test(x, y, sigma=1).table.iloc[0]
    assert first["p_value"] == 0
    assert first["log_p"] == -first["statistic"] < -1e4
    moderate = ct.covariance_test(x, y / 30 + oracles.gaussian(1, n=400, signals=0)[1]).table.iloc[
        0
    ]
    assert 0 < moderate["p_value"] < 1e-30
    assert moderate["p_value"] == pytest.approx(
        stats.f.sf(moderate["statistic"], 2, 391), rel=1e-9, abs=0
    )


FITTERS = {
    "lars": lambda x, y: ct.lars(x, y),
    "lars_en": lambda x, y: ct.lars_en(x, y, 1.0),
    "glmpath": lambda x, y: ct.glmpath(x, y, family="gaussian"),
}
OTHER_DATA = {
    "another y": lambda x, y: (x, y + (y.index == 5)),
    "shuffled y": lambda x, y: (x, y.to_numpy()[::-1]),
    "a shuffled column": lambda x, y: (x.assign(age=x["age"].to_numpy()[::-1]), y),
    "a rescaled column": lambda x, y: (x.assign(tc=2 * x["tc"]), y),
    "reordered columns": lambda x, y: (x.iloc[:, ::-1], y),
    "fewer columns": lambda x, y: (x.iloc[:, 1:], y),
    "fewer rows": lambda x, y: (x.iloc[1:], y.iloc[1:]),
}


@pytest.mark.parametrize("fitter", FITTERS)
@pytest.mark.parametrize("change", OTHER_DATA)
def test_other_data_are_refused(diabetes, fitter, change):
    with pytest.raises(ct.InputError, match="fitted to"):
        ct.covTest(FITTERS[fitter](*diabetes), *OTHER_DATA[change](*diabetes), corrected=True)


def test_rows_may_be_reordered_together(diabetes):
    x, y = diabetes
    fit = ct.lars(x, y)
    assert_allclose(ct.covTest(fit, x[::-1], y[::-1]).results, ct.covTest(fit, x, y).results)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda x, y: ct.covTest(ct.lars(x[:9], y[:9]), x[:9], y[:9]),
            "Pass a number as sigma_est",
        ),
        (lambda x, y: ct.covTest(ct.lars(x, y, "lar"), x, y), 'type="lasso"'),
        (lambda x, y: ct.covTest(ct.lars(x, y), x, y, sigma_est=-1), "positive number"),
        (lambda x, y: ct.covTest(ct.lars(x, y), x, y, maxp=0), "maxp must be"),
        (lambda x, y: ct.covTest(x, x, y), "covariance_test"),
        (lambda x, y: ct.covariance_test(x, y, steps=2.5), "whole number"),
        (lambda x, y: ct.covariance_test(x, y, family="gamma"), "'poisson'"),
        (lambda x, y: ct.covariance_test(x, y > 100, "binomial", sigma=1), "no sigma"),
    ],
)
def test_bad_arguments(diabetes, call, words):
    with pytest.raises(ct.InputError, match=words):
        call(*diabetes)


def test_rs_spelling_works_everywhere(diabetes):
    x, y = diabetes
    fit = ct.lars(x, y, **{"max.steps": 3, "use.Gram": False})
    test = ct.covTest(fit, x, y, **{"sigma.est": 50})
    assert test["null.dist"] == test.null_dist == "Exp(1)"
    assert fit["lambda"] is fit.lambda_
    with pytest.raises(ct.InputError, match="twice"):
        ct.lars(x, y, max_steps=2, **{"max.steps": 3})


def test_callers_arrays_are_left_alone():
    x, y = oracles.gaussian(0)
    for matrix in (x, np.asfortranarray(x)):
        before = matrix.copy(), y.copy()
        all_tests(matrix, y)
        ct.graph_test(matrix), ct.kest(matrix, y, steps=1, permutations=9)
        assert (matrix == before[0]).all() and (y == before[1]).all()
        assert matrix.flags.writeable


def test_a_ridge_that_leaves_signal_behind_is_warned_of():
    x, y = oracles.gaussian(0, n=200, strength=3)
    with pytest.warns(ct.PycovtestWarning, match="smaller lambda2"):
        ct.covariance_test(x, y, lambda2=100)
    with pytest.warns(ct.PycovtestWarning, match="smaller lambda2"):
        assert [*ct.covariance_test(x, np.c_[y, y[::-1]], lambda2=100).outcome_notes.values()] == [
            ["Y1"]
        ]


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_in_other_families_the_ridges_shrinkage_is_made_good(family):
    x, eta, rng = oracles.problem(0, n=2000, p=3, rho=0.0, signals=1, strength=0.1)
    data = oracles.outcome(family, eta, rng)
    lasso, net = (ct.covariance_test(x, lambda2=r, steps=1, **data).table for r in (0, 500))
    assert net["statistic"][0] == pytest.approx(lasso["statistic"][0], rel=0.05)
