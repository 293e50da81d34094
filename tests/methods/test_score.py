import numpy as np
import oracles
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn import linear_model, pipeline, preprocessing
from threadpoolctl import threadpool_limits

import pycovtest as ct

FAMILIES = ["gaussian", "binomial", "poisson", "cox"]


def sample(seed, family="gaussian", **settings):
    x, eta, rng = oracles.problem(seed, **{"n": 70, "p": 6, "strength": 0.7, **settings})
    return x * np.arange(1, x.shape[1] + 1), oracles.outcome(family, eta, rng)


def null_fit(z, columns, level, data, ridge=0.0):
    """The residual, the information, and the group's columns adjusted for the active ones."""
    rest = np.delete(z, columns, axis=1)
    eta, coef = oracles.glm_lasso(rest, len(z) * level, len(z) * ridge, **data)
    residual, weights = oracles.derivatives(eta, **data)
    active = rest[:, coef[: rest.shape[1]] != 0]
    ridges = np.full(active.shape[1], len(z) * ridge)
    if data["family"] != "cox":
        active, ridges = np.c_[active, np.ones(len(z))], np.append(ridges, 0)
    gram = active.T @ weights @ active + np.diag(ridges)
    u = z[:, columns] - active @ np.linalg.solve(gram, active.T @ weights @ z[:, columns])
    return residual, weights, u, active.shape[1]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("ridge", [0.0, 0.2])
def test_the_test_is_its_definition(family, ridge):
    x, data = sample(1, family, rho=0.7)
    z, known = oracles.scaled(x, np.sqrt(70)), {"sigma": 1} if family == "gaussian" else {}
    penalty = {"penalty": "elastic_net", "lambda2": ridge} if ridge else {}
    test = ct.score_test(x, lambda_=0.04, **data, **known, **penalty)
    for j in range(6):
        residual, weights, u, size = null_fit(z, [j], 0.04, data, ridge)
        assert test.table["score"][j] == pytest.approx(z[:, j] @ residual / np.sqrt(70), rel=1e-6)
        assert test.scorevar_model[j] == pytest.approx((u.T @ weights @ u).item() / 70, rel=1e-6)
        assert test.scorevar_model_cons[j] == pytest.approx(
            z[:, j] @ weights @ z[:, j] / 70, rel=1e-6
        )
        if family != "cox":
            assert test.scorevar_sand[j] == pytest.approx(
                70 * np.var(residual * u[:, 0]) / (70 - size), rel=1e-6
            )
            assert test.scorevar_sand_cons[j] == pytest.approx(np.var(residual * z[:, j]), rel=1e-6)
    assert_allclose(test.scores, -test.table["score"])
    assert_allclose(test.table["p_value"], stats.chi2.sf(test.scores**2 / test.scorevar_model, 1))


@pytest.mark.parametrize("seed", range(24))
def test_proposition_1_selected_exactly_when_the_score_passes_the_threshold(seed):
    family, wide = FAMILIES[seed % 4], seed % 3 == 0
    x, data = sample(seed, family, p=90 if wide else 12, rho=0.7)
    level = np.random.default_rng(seed).uniform(0.07, 0.2)
    penalty = "elastic_net" if seed % 5 == 0 else "lasso"
    table = ct.score_test(x, lambda_=level, penalty=penalty, level=None, **data).table
    assert ((table["score"].abs() > np.sqrt(70) * level) == table["selected"]).all()


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_lambda_0_is_raos_score_test(family):
    x, data = sample(2, family)
    kind = sm.families.Binomial() if family == "binomial" else sm.families.Poisson()
    test = ct.score_test(x, lambda_=0, **data)
    for j in range(6):
        null = sm.GLM(data["y"], sm.add_constant(np.delete(x, j, axis=1)), kind).fit(tol=1e-13)
        assert test.table["statistic"][j] == pytest.approx(
            null.score_test(exog_extra=x[:, [j]])[0].item()
        )
    assert_allclose(
        test.table["estimate"],
        sm.GLM(data["y"], sm.add_constant(x), kind).fit(tol=1e-13).params[1:],
    )


def test_lambda_0_is_least_squares(diabetes):
    x, y = diabetes
    fit, table = sm.OLS(y, sm.add_constant(x)).fit(), ct.score_test(x, y, 0).table
    assert_allclose(table["statistic"], fit.tvalues[1:] ** 2)
    assert_allclose(
        table[["lower", "upper"]],
        fit.get_robustcov_results("fixed scale", scale=fit.scale, use_t=False).conf_int()[1:],
    )
    ridge = ct.score_test(x, y, 0, penalty="ridge").table
    assert_allclose(ridge["p_value"], fit.pvalues[1:])
    assert_allclose(ridge[["lower", "upper"]], fit.conf_int()[1:])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("variance", ["model", "sandwich", "conservative"])
def test_the_estimate_is_the_unpenalized_coefficient_and_the_interval_matches_the_test(
    family, variance
):
    x, data = sample(3, family, strength=0.4)
    table, z = (
        ct.score_test(x, lambda_=0.05, variance=variance, level=0.8, **data).table,
        oracles.scaled(x, np.sqrt(70)),
    )
    for j in range(6):
        coef = oracles.glm_lasso(z, 3.5 * (np.arange(6) != j), **data)[1]
        assert table["estimate"][j] == pytest.approx(coef[j] / x[:, j].std(), rel=1e-6)
    assert (table["lower"] < table["estimate"]).all() and (table["estimate"] < table["upper"]).all()
    assert (((table["lower"] > 0) | (table["upper"] < 0)) == (table["p_value"] < 0.2)).all()


def test_the_interval_ends_where_the_shifted_test_just_rejects():
    x, data = sample(4)
    table = ct.score_test(x, data["y"], 0.1, sigma=1, variance="conservative").table
    for j in range(6):
        for end in ("lower", "upper"):
            shifted = ct.score_test(
                x, data["y"] - table[end][j] * x[:, j], 0.1, sigma=1, variance="conservative"
            )
            assert shifted.table["p_value"][j] == pytest.approx(0.05)


@pytest.mark.parametrize("family", FAMILIES)
def test_groups_are_their_definition(family):
    x, data = sample(5, family)
    z, known = oracles.scaled(x, np.sqrt(70)), {"sigma": 1} if family == "gaussian" else {}
    groups = {"a": [0, 3], "b": ["V2"], "c": [2, 4, 5]}
    table = ct.score_test(x, lambda_=0.05, groups=groups, **data, **known).table
    for row, columns in enumerate([[0, 3], [1], [2, 4, 5]]):
        residual, weights, u, _ = null_fit(z, columns, 0.05, data)
        score = z[:, columns].T @ residual
        statistic = score @ np.linalg.solve(u.T @ weights @ u, score)
        assert table["statistic"][row] == pytest.approx(statistic, rel=1e-6)
        assert table["p_value"][row] == pytest.approx(
            stats.chi2.sf(statistic, len(columns)), rel=1e-5
        )
    by_label = ct.score_test(x, lambda_=0.05, groups=list("abcacc"), **data, **known).table
    pd.testing.assert_frame_equal(by_label, table)


@pytest.mark.parametrize("variance", ["model", "sandwich", "conservative", "conservative_sandwich"])
def test_a_group_of_one_is_the_single_test(diabetes, variance):
    single = ct.score_test(*diabetes, 2, variance=variance).table
    grouped = ct.score_test(*diabetes, 2, variance=variance, groups="factors").table
    assert_allclose(grouped["log_p"], single["log_p"])


def ridge_parts(x, y, columns, level, fixed=()):
    n = len(x)
    z = oracles.scaled(x, np.sqrt(n))
    others = np.c_[np.ones(n), np.delete(z, columns, axis=1)]
    penalties = np.r_[0, np.delete(n * level * ~np.isin(np.arange(x.shape[1]), fixed), columns)]
    rest = np.eye(n) - others @ np.linalg.solve(others.T @ others + np.diag(penalties), others.T)
    return z[:, columns], rest, z[:, columns].T @ rest @ y


@pytest.mark.parametrize(("n", "p"), [(40, 6), (20, 45), (20, 20)])
def test_ridge_is_its_definition(n, p):
    x, y = oracles.gaussian(0, n=n, p=p)
    settings = {"penalty": "ridge", "sigma": 1.5, "adjust": [p - 1]}
    table = ct.score_test(x, y, 0.3, **settings).table
    for j in range(p - 1):
        column, rest, score = ridge_parts(x, y, [j], 0.3, [p - 1])
        assert table["score"][j] == pytest.approx(score.item() / np.sqrt(n))
        assert table["statistic"][j] == pytest.approx(
            (score**2 / (column.T @ rest @ rest @ column)).item() / 2.25
        )
        assert table["estimate"][j] == pytest.approx(
            (score / (column.T @ rest @ column)).item() / x[:, j].std()
        )
    columns, rest, score = ridge_parts(x, y, [0, 2, 3], 0.3, [p - 1])
    for variance, middle in (("model", rest @ rest), ("mixed", rest)):
        group = ct.score_test(x, y, 0.3, groups=[[0, 2, 3]], variance=variance, **settings).table
        assert group["statistic"][0] == pytest.approx(
            score @ np.linalg.solve(columns.T @ middle @ columns, score) / 2.25
        )


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(("n", "p"), [(40, 6), (20, 45)])
def test_the_ridge_fit_has_the_adjusted_coefficients(n, p, is_weighted):
    x, y = oracles.gaussian(0, n=n, p=p)
    weights = np.linspace(0.5, 1.5, n) if is_weighted else np.ones(n)
    z = x - np.average(x, axis=0, weights=weights)
    z /= np.sqrt(np.average(z**2, axis=0, weights=weights))
    penalties = np.diag(n * 0.3 * ~np.isin(np.arange(p), [0, p - 1]))
    expected = np.linalg.solve(z.T * weights @ z + penalties, z.T * weights @ y)
    settings = {"adjust": [0, p - 1], "weights": weights if is_weighted else None}
    assert_allclose(ct.score_test(x, y, 0.3, penalty="ridge", **settings).fit.beta, expected)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("variance", ["model", "mixed"])
def test_ridge_on_a_design_that_is_read_in_blocks(variance, order, threads):
    rng = np.random.default_rng(0)
    n, p = 450, 9001
    x = np.asarray(rng.binomial(2, rng.uniform(0.1, 0.9, p), (n, p)), dtype=float, order=order)
    x[1] = x[0]
    y = x[:, 0] + rng.standard_normal(n)
    with threadpool_limits(threads):
        table = ct.score_test(
            x, y, 0.3, penalty="ridge", sigma=1, variance=variance, adjust=[p - 1]
        ).table
    z = oracles.scaled(x, np.sqrt(n))
    basis = np.linalg.svd(np.c_[np.ones(n), z[:, -1]])[0][:, 2:]
    z, y = basis.T @ z[:, :-1], basis.T @ y
    kernel = np.eye(n - 2) + z @ z.T / (n * 0.3)
    for j in (0, 1499, 1500, 3199, 3200, p - 2):
        u = np.linalg.solve(kernel - np.outer(z[:, j], z[:, j]) / (n * 0.3), z[:, j])
        expected = (u @ y) ** 2 / (u @ (u if variance == "model" else z[:, j]))
        assert table["statistic"][j] == pytest.approx(expected, rel=1e-9)
    assert table["p_value"].notna().all()


@pytest.mark.parametrize("seed", range(8))
def test_proposition_2_the_ridge_score_is_the_mixed_models(seed):
    rng = np.random.default_rng(seed)
    n, p, level = 25, int(rng.integers(3, 60)), rng.uniform(0.05, 2)
    x, y = oracles.gaussian(seed, n=n, p=p)
    z, table = (
        oracles.scaled(x, np.sqrt(n)),
        ct.score_test(x, y, level, penalty="ridge", sigma=2, variance="mixed").table,
    )
    precision = np.linalg.inv(4 * (np.eye(n) + z[:, 1:] @ z[:, 1:].T / (n * level)))
    score = z[:, 0] @ precision @ (y - y.mean())
    assert table["score"][0] / 4 == pytest.approx(score / np.sqrt(n))
    assert table["statistic"][0] == pytest.approx(score**2 / (z[:, 0] @ precision @ z[:, 0]))


@pytest.mark.parametrize("p", [10, 100])
def test_reml_maximises_the_restricted_likelihood(p):
    rng = np.random.default_rng(p)
    x = rng.standard_normal((60, p))
    y = x @ rng.standard_normal(p) / np.sqrt(p) + rng.standard_normal(60)
    contrasts = np.linalg.svd(np.ones((60, 1)))[0][:, 1:]
    z = contrasts.T @ oracles.scaled(x, np.sqrt(60))

    def deviance(logs):
        covariance = np.exp(logs[0]) * (np.eye(59) + z @ z.T / (60 * np.exp(logs[1])))
        return -stats.multivariate_normal.logpdf(contrasts.T @ y, cov=covariance)

    best = np.exp(optimize.minimize(deviance, [0, 0], method="Nelder-Mead", tol=1e-10).x)
    test = ct.score_test(x, y, "reml", penalty="ridge")
    assert_allclose([test.resvar, test.lambda_], best, rtol=1e-4)
    assert test.variance == "mixed"


def test_scad_selects_exactly_where_the_score_passes_the_threshold():
    x, y = oracles.gaussian(0, n=200, p=12, rho=0.2)
    test = ct.score_test(x, y, 0.12, penalty="scad")
    table, z = test.table, oracles.scaled(x, np.sqrt(200))
    assert ((table["score"].abs() > np.sqrt(200) * 0.12) == table["selected"]).all()
    # Stationarity: the gradient equals the penalty's slope.
    b, gradient = test.fit.beta, -z.T @ test.fit.r / 200
    slope = np.clip((3.7 * 0.12 - np.abs(b)) / 2.7, 0, 0.12)
    assert_allclose(gradient[b != 0], (slope * np.sign(b))[b != 0], atol=1e-9)
    assert set(np.flatnonzero(ct.score_test(x, y, penalty="scad").fit.beta)) >= {0, 1, 2}


@pytest.mark.parametrize("family", FAMILIES)
def test_df_chooses_lambda(family):
    x, data = sample(0, family)
    for df in (0, 1, 4, 6):
        assert ct.score_test(x, df=df, level=None, **data).table["selected"].sum() == df


def test_df_is_the_ridges_trace():
    x, y = oracles.gaussian(0)
    values = np.linalg.svd(oracles.scaled(x, np.sqrt(60)))[1] ** 2
    level = ct.score_test(x, y, df=3.5, penalty="ridge").lambda_
    assert (values / (values + 60 * level)).sum() == pytest.approx(3.5)


def test_cross_validation_is_that_of_scikit_learn(diabetes):
    from pycovtest.solvers.cross_validation import assign_folds

    x, y = diabetes
    test, folds = ct.score_test(x, y, seed=4), assign_folds(442, 10, 4)
    z, errors = oracles.scaled(x.to_numpy(), np.sqrt(442)), np.zeros(3)
    for k in range(10):
        for place, level in enumerate(test.cv["lambda"][[5, 25, 45]]):
            fit = linear_model.LassoLars(level).fit(z[folds != k], y[folds != k])
            errors[place] += ((fit.predict(z[folds == k]) - y[folds == k]) ** 2).sum() / 442
    assert_allclose(test.cv["error"][[5, 25, 45]], errors)
    assert test.lambda_ == pytest.approx(test.cv["lambda"][test.cv["error"].idxmin()])
    assert ct.score_test(x, y, "cv1se", seed=4).lambda_ > test.lambda_


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.filterwarnings("ignore:The counts are overdispersed")  # by many weak signals
def test_workers_change_nothing(family):
    x, data = sample(0, family, n=120, p=300, signals=40, strength=0.15)
    one, two = (ct.score_test(x, subset=range(80), n_jobs=jobs, **data).table for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_path_is_the_separate_tests(family):
    x, data = sample(0, family)
    known = {"sigma": 1.2} if family == "gaussian" else {}
    path = ct.score_path(x, lambdas=[0, 0.2, 0.05], variance="sandwich", **data, **known)
    for level, row in path.wide().iterrows():
        single = ct.score_test(x, lambda_=level, variance="sandwich", **data, **known)
        assert_allclose(row, single.table["p_value"], rtol=1e-7)
        assert_allclose(path.wide("p_conservative").loc[level], single.p_model_cons, rtol=1e-7)


def test_the_decision_boundary_separates_the_selected(diabetes):
    path = ct.score_path(*diabetes)
    below = path.wide("log_p_conservative").lt(path.log_boundary * (1 + 1e-9), axis=0)
    assert (below == path.wide("selected")).all(axis=None)


def test_subset_tests_some_columns_of_the_same_fit(diabetes):
    x, y = diabetes
    whole = ct.lassoscore(y, x, 1).p_sand
    for subset in ([2, 7], ["bmi", "tch"], x.columns.isin(["bmi", "tch"])):
        found = ct.lassoscore(y, x, 1, subset=subset).p_sand
        assert_allclose(found[[2, 7]], whole[[2, 7]])
        assert np.isnan(np.delete(found, [2, 7])).all()


def test_one_and_two_columns_work():
    x, y = oracles.gaussian(0, p=2)
    for matrix in (x, x[:, :1]):
        fit = sm.OLS(y, sm.add_constant(matrix)).fit()
        assert_allclose(
            ct.lassoscore(y, matrix, corrected=True).table["statistic"], fit.tvalues[1:] ** 2
        )


def test_a_saturated_fit_warns_that_sigma_is_too_small():
    x, y = oracles.gaussian(0, n=30, p=80)
    with pytest.warns(ct.PycovtestWarning, match="understate sigma"):
        ct.lassoscore(y, x, 0.03, subset=[0])


def test_verbose_shows_a_bar(diabetes, capsys):
    ct.lassoscore(diabetes.y, diabetes.x, 1, verbose=True)
    assert "100%" in capsys.readouterr().err


def test_adjusted_p_values(diabetes):
    table = ct.score_test(*diabetes, 2, p_adjust="BH").table
    assert_allclose(table["p_adjusted"], stats.false_discovery_control(table["p_value"]))


def test_the_summary_says_that_the_null_depends_on_lambda(diabetes):
    assert "depends on lambda" in " ".join(str(ct.score_test(*diabetes, 2).summary()).split())


def test_lambda_from_scikit_learn(diabetes):
    x, y = diabetes
    z = (x - x.mean()) / x.std(ddof=0)
    steps = pipeline.make_pipeline(preprocessing.StandardScaler(), linear_model.Lasso(2.0)).fit(
        x, y
    )
    assert ct.score_test(x, y, steps).lambda_ == 2
    chosen = linear_model.LassoCV(max_iter=10**5, tol=1e-8).fit(z, y)
    assert ct.score_test(x, y, chosen).lambda_ == chosen.alpha_
    short = linear_model.LassoLars(0.2).fit(z / 10, y)
    assert_allclose(ct.score_test(z / 10, y, short).table["coefficient"], short.coef_, atol=1e-8)
    with pytest.warns(ct.PycovtestWarning, match="unequal spread"):
        ct.score_test(x, y, linear_model.LassoLars(20.0).fit(x, y))
    with pytest.raises(ct.InputError, match="other data"):
        ct.score_test(z, y[::-1].to_numpy(), chosen)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"lambda_": -1}, "0 or more"),
        ({"lambda_": np.nan}, "0 or more"),
        ({"lambda_": [1, 2]}, "score_path"),
        ({"lambda_": "best"}, "'cv'"),
        ({"lambda_": "reml"}, 'penalty="ridge"'),
        ({"lambda_": 1, "df": 2}, "cannot both"),
        ({"df": 11}, "No lambda gives"),
        ({"groups": {"a": []}}, "is empty"),
        ({"groups": {"a": ["BMI"]}}, "Did you mean 'bmi'"),
        ({"groups": [1, 2]}, "has 2 labels"),
        ({"groups": {"a": [0]}, "adjust": [0]}, "adjusted for"),
        ({"subset": [10]}, "from 0 to 9"),
        ({"subset": [True]}, "mask of 1"),
        ({"subset": []}, "is empty"),
        ({"level": 95}, "between 0 and 1"),
        ({"penalty": "ridge", "variance": "sandwich"}, "variance must be"),
        ({"lambda2": 1}, "elastic_net"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_arguments(diabetes, arguments, words):
    with pytest.raises(ct.InputError, match=words):
        ct.score_test(*diabetes, **arguments)


def test_scad_beyond_its_penalty_is_least_squares():
    x, y = oracles.gaussian(0, n=200, p=4, signals=3, strength=3)
    table = ct.score_test(x, y, 0.2, penalty="scad", sigma=1).table
    fit = sm.OLS(y, sm.add_constant(x)).fit()
    assert table["statistic"][3] == pytest.approx(fit.tvalues[4] ** 2 * fit.scale)


@pytest.mark.parametrize(
    "change", [lambda x: 1e12 * x, lambda x: x + 1e6, lambda x: x + 90, np.asfortranarray]
)
def test_wide_ridge_ignores_units_and_constant_columns(change):
    x, y = oracles.gaussian(0, n=20, p=45)
    expected = ct.score_test(x, y, 0.3, penalty="ridge").table["log_p"]
    with pytest.warns(ct.PycovtestWarning, match="Constant.*'V46'"):
        found = ct.score_test(change(np.c_[x, np.ones(20)]), y, 0.3, penalty="ridge").table
    assert_allclose(found["log_p"], np.append(expected, np.nan), rtol=1e-6)


def test_refits_on_a_working_set_are_the_whole_refits():
    x, y = oracles.gaussian(0, n=80, p=900, rho=0.9, signals=1, strength=4)
    test = ct.lassoscore(y, x, 0.15, resvar=1)
    for j in np.flatnonzero(test.fit.beta):
        rest = ct.lassoscore(y, np.delete(x, j, axis=1), 0.15, resvar=1, subset=[0]).fit
        assert test.scores[j] == pytest.approx(oracles.scaled(x, 1)[:, j] @ rest.r)


def test_the_fit_gives_the_share_of_deviance_that_it_explains():
    x, y = oracles.gaussian(0)
    fit = ct.score_test(x, y, 0.1).fit
    assert fit.nulldev == pytest.approx(len(y) * y.var())
    assert fit.dev_ratio == pytest.approx(1 - fit.r @ fit.r / fit.nulldev)
