"""Pooling several imputations: against mice, against the manual, and by its properties."""

import json
import pickle
from pathlib import Path

import manual
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pycovtest as ct
from benchmarks import imputed as studies

pytestmark = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")

REFERENCE = Path(__file__).parents[1] / "reference"
RECORDED = json.loads((REFERENCE / "imputed_models.json").read_text())
LONG = {"data": REFERENCE / "data/imputed.csv", "imputation": ".imp"}
MODELS = {
    "gaussian": ("y ~ a + b + g", {}),
    "interaction": ("y ~ a * g + log(w)", {}),
    "weights": ("y ~ a + b + g", {"weights": "w"}),
    "binomial": ("case ~ a + b", {"family": "binomial"}),
    "poisson": ("count ~ a + b", {"family": "poisson"}),
    "cox": ("Surv(exit, dead) ~ a + b + g", {}),
}
N, M = 90, 4
LEFT = {"gaussian": "y", "binomial": "case", "poisson": "count", "cox": "Surv(time, dead)"}
TESTS = {
    "debiased": (ct.debiased_test, {}),
    "debiased groups": (ct.debiased_test, {"groups": "factors"}),
    "lasso": (ct.lasso_inference, {"lambda_": 0.04}),
    "max-t": (ct.max_t_test, {"steps": 2}),
    "max-t groups": (ct.max_t_test, {"steps": 2, "groups": "factors"}),
    "covariance": (ct.covariance_test, {"steps": 3}),
    "score": (ct.score_test, {"lambda_": 0.04}),
}


def imputations(seed=0, columns=("a", "y")):
    """Sets that differ in a third of the rows of some columns."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(N, 3)) + 0.6 * rng.normal(size=(N, 1)), columns=[*"abc"])
    frame = frame.assign(g=rng.choice([*"uvw"], N), id=np.arange(N) // 3)
    eta = 0.5 * frame["a"] - 0.4 * frame["c"] + 0.7 * (frame["g"] == "v")
    frame = frame.assign(y=eta + rng.uniform(-2, 2, N), count=rng.poisson(np.exp(eta / 2)))
    frame = frame.assign(
        case=rng.random(N) < special.expit(eta), time=rng.exponential(np.exp(-eta))
    )
    frame["dead"] = rng.random(N) < 0.8
    is_gap = np.arange(N) % 3 == 0
    return [
        frame.assign(**{name: frame[name] + is_gap * rng.uniform(-1.5, 1.5, N) for name in columns})
        for _ in range(M)
    ]


def numbers(table):
    return table.select_dtypes(float)


@pytest.mark.parametrize("name", MODELS)
def test_the_full_model_equals_mice(name):
    formula, options = MODELS[name]
    table = ct.debiased_test(formula, **LONG, **options).table
    recorded = pd.DataFrame(RECORDED[name])
    assert_allclose(table["estimate"], recorded["estimate"], rtol=1e-7)
    if "dispersion" in table and table["dispersion"].max() > 1:
        # The shuffle has raised the variance, as it does for one data set.
        assert (table["std_error"] > recorded["std_error"]).all()
        return
    # mice takes a share of under 1e-4 as 1e-4, and so has fewer infinite df.
    finite = recorded["fmi"] > 2e-4
    assert_allclose(table[[*recorded]][finite], recorded[finite], rtol=1e-6)


def test_the_lasso_estimates_are_those_of_mice():
    table = ct.lasso_inference("y ~ a + b + g", **LONG, lambda_=1e-6).table
    assert_allclose(table[[*RECORDED["gaussian"]]], pd.DataFrame(RECORDED["gaussian"]), rtol=1e-6)
    assert_allclose(table["p_value"], table["p_naive"], rtol=1e-3)
    table = ct.score_test("y ~ a + b + g", **LONG, lambda_=0).table
    assert_allclose(table["estimate"], RECORDED["gaussian"]["estimate"], rtol=1e-7)


def rubin(values, variances, complete_df):
    """The mean, its variance, df and fmi, in the form that Barnard and Rubin give."""
    between = (1 + 1 / M) * np.var(values, ddof=1, axis=0)
    total = np.mean(variances, axis=0) + between
    share = between / total
    df = (M - 1) / share**2
    if np.isfinite(complete_df):
        observed = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - share)
        df = df * observed / (df + observed)
    increase = share / (1 - share)
    return np.mean(values, axis=0), total, df, (increase + 2 / (df + 3)) / (increase + 1)


def matrices(sets):
    """(sets, rows, columns), standardized over all the sets; and the outcomes."""
    x = np.array([frame[[*"abc"]] for frame in sets])
    return (x - x.mean(axis=(0, 1))) / x.std(axis=(0, 1)), np.array([frame["y"] for frame in sets])


def less(values, model):
    """Stacked residuals on an intercept and the columns of ``model``."""
    z = np.c_[np.ones(M * N), model.reshape(M * N, -1)]
    flat = values.reshape(M * N, -1)
    return (flat - z @ np.linalg.lstsq(z, flat, rcond=None)[0]).reshape(values.shape)


def least_squares_scores(sets, active):
    """Each set's efficient scores, and their covariance."""
    x, y = matrices(sets)
    full = [np.c_[np.ones(N), own] for own in x]
    sigmas = [
        np.linalg.lstsq(z, own, rcond=None)[1][0] / (N - 4) for z, own in zip(full, y, strict=True)
    ]
    u = less(x, x[:, :, active])
    scores = np.einsum("mnp,mn->mp", u, less(y, x[:, :, active]))
    return scores, np.einsum("m,mnp,mnq->mpq", sigmas, u, u)


@pytest.mark.parametrize("seed", range(3))
def test_max_t_is_its_definition(seed):
    sets = imputations(seed)
    table = ct.max_t_test("y ~ a + b + c", data=sets, steps=2).table
    active = []
    for row in table.itertuples():
        waiting = [j for j in range(3) if j not in active]
        scores, covariances = least_squares_scores(sets, active)
        variances = covariances.diagonal(axis1=1, axis2=2)
        mean, total, df, fmi = rubin(scores[:, waiting], variances[:, waiting], N - 4)
        single = 2 * stats.t.sf(np.abs(mean) / np.sqrt(total), df)
        best = single.argmin()
        assert row.variable == "abc"[waiting[best]]
        assert_allclose([row.p_naive, row.df, row.fmi], [single[best], df[best], fmi[best]])
        within = covariances.mean(axis=0)[np.ix_(waiting, waiting)]
        reach = stats.norm.isf(single[best] / 2) * np.sqrt(within.diagonal())
        inside = stats.multivariate_normal(cov=within, abseps=1e-7, releps=0).cdf(
            reach, lower_limit=-reach
        )
        if single[best] > 1e-4:
            assert row.p_value == pytest.approx(1 - inside, rel=0.015)
        active.append(waiting[best])
        names = " + ".join("abc"[j] for j in active)
        assert row.estimate == pytest.approx(
            ct.debiased_test(f"y ~ {names}", data=sets).table["estimate"].iloc[-1]
        )
        assert (row.lower > 0 or row.upper < 0) == (row.p_value < 0.05)


@pytest.mark.parametrize("seed", range(3))
def test_the_first_covariance_test_is_its_definition(seed):
    sets = imputations(seed)
    row = ct.covariance_test("y ~ a + b + c", data=sets).table.iloc[0]
    scores, covariances = least_squares_scores(sets, [])
    mean = scores.mean(axis=0)
    j = np.abs(mean).argmax()
    total = covariances.mean(axis=0) + (1 + 1 / M) * np.cov(scores.T)

    def lead(share):
        """That of the entering score over its rivals, when it has fallen to a share of itself."""
        moved = np.abs(mean + (share - 1) * mean[j] * total[j] / total[j, j])
        return moved[j] - np.delete(moved, j).max()

    bound = optimize.brentq(lead, 0, 1)
    _, variance, df, fmi = rubin(scores[:, j], covariances[:, j, j], N - 4)
    t = abs(mean[j]) / np.sqrt(variance)
    assert row["variable"] == "abc"[j]
    assert row["lambda"] == pytest.approx(abs(mean[j]) / np.sqrt(N))
    assert_allclose(row[["df", "fmi"]].astype(float), [df, fmi])
    assert row["p_calibrated"] == pytest.approx(stats.t.sf(t, df) / stats.t.sf(t * bound, df))
    assert row["p_value"] == pytest.approx(stats.f.sf(row["statistic"], 2, df))


def test_the_published_covariance_statistic_loses_the_missing_share():
    sets = imputations(columns=["y"])
    table = ct.covariance_test("y ~ a + b + c", data=sets, sigma=1.2).table
    mean = sets[0].assign(y=np.mean([frame["y"] for frame in sets], axis=0))
    of_mean = ct.covariance_test("y ~ a + b + c", data=mean, sigma=1.2).table
    share = np.sqrt((M - 1) / table["df"])
    assert_allclose(table["statistic"], of_mean["statistic"] * (1 - share))


@pytest.mark.parametrize("options", [{}, {"cluster": "id"}])
def test_the_score_test_pools_each_sets_own(options):
    sets = imputations(columns=["y"])
    arguments = {"x": "y ~ a + b + c", "lambda_": 0.1, **options}
    table = ct.score_test(**arguments, data=sets).table
    own = [ct.score_test(**arguments, data=frame).table for frame in sets]
    each = {name: np.array([one[name] for one in own]) for name in numbers(own[0])}
    for name in ("p_value", "p_calibrated"):
        variances = each["score"] ** 2 / stats.chi2.isf(each[name], 1)
        mean, total, df, fmi = rubin(each["score"], variances, np.inf)
        assert_allclose(table[name], stats.f.sf(mean**2 / total, 1, df), rtol=1e-6)
    assert_allclose(table["fmi"], fmi, rtol=1e-6)
    errors = (each["upper"] - each["estimate"]) / stats.norm.ppf(0.975)
    mean, total, df, _ = rubin(each["estimate"], errors**2, np.inf)
    assert_allclose(table["upper"], mean + stats.t.ppf(0.975, df) * np.sqrt(total))
    of_mean = sets[0].assign(y=np.mean([frame["y"] for frame in sets], axis=0))
    assert_allclose(
        table["coefficient"], ct.score_test(**arguments, data=of_mean).table["coefficient"]
    )


def test_lasso_inference_truncates_the_pooled_estimate():
    sets, lambda_ = imputations(1, columns=["y"]), 0.2
    found = ct.lasso_inference("y ~ a + b + c", data=sets, lambda_=lambda_).table
    mean = sets[0].assign(y=np.mean([frame["y"] for frame in sets], axis=0))
    scores = ct.score_test("y ~ a + b + c", data=mean, lambda_=lambda_).by_variable()["score"]
    x = matrices(sets)[0][0]
    assert len(found) > 1
    for row in found.itertuples():
        j = "abc".index(row.variable)
        c = np.linalg.inv(x.T @ x)[j, j] / (row.std_error * mean[row.variable].std(ddof=0))
        s, z = scores[row.variable] * np.sqrt(N), row.statistic
        limits = np.array([z - (N * lambda_ + s) * c, z + (N * lambda_ - s) * c])
        low, high = limits * np.sqrt(row.df / (row.df + z**2 - limits**2))
        t = stats.t(row.df)
        tail = t.sf(abs(z)) / (t.cdf(low) + t.sf(high))
        assert row.p_value == pytest.approx(2 * min(tail, 1 - tail), rel=1e-3)


def test_a_group_has_the_pooled_wald_test():
    sets = imputations()
    row = ct.debiased_test("y ~ a + b + c", data=sets, groups={"ab": ["a", "b"]}).table.iloc[0]
    estimates, covariances = [], []
    for frame in sets:
        z = np.c_[frame[[*"abc"]], np.ones(N)]
        coef, squares = np.linalg.lstsq(z, frame["y"], rcond=None)[:2]
        estimates.append(coef[:2])
        covariances.append(np.linalg.inv(z.T @ z)[:2, :2] * squares[0] / (N - 4))
    inverse, mean = np.linalg.inv(np.mean(covariances, axis=0)), np.mean(estimates, axis=0)
    increase = (1 + 1 / M) * np.trace(np.cov(np.transpose(estimates)) @ inverse) / 2
    share, form = increase / (1 + increase), mean @ inverse @ mean / (1 + increase)
    df = 1 / (share**2 / (2 * (M - 1)) + (N - 1) / ((N - 4) * (N - 3) * (1 - share)))
    assert_allclose(row[["statistic", "df_residual"]].astype(float), [form, df])
    assert row["p_value"] == pytest.approx(stats.f.sf(form / 2, 2, df))


@pytest.mark.parametrize("family", LEFT)
@pytest.mark.parametrize("test", TESTS)
def test_copies_of_one_frame_give_its_answers(test, family):
    function, options = TESTS[test]
    frame = imputations()[0]
    options = {"x": f"{LEFT[family]} ~ a + poly(b, 2) + ns(c, 2) + g", "family": family, **options}
    options |= {"cluster": "id"} if (len(test) + len(family)) % 2 else {}
    one = function(**options, data=frame).table
    pooled = function(**options, data=[frame] * 3).table
    assert pooled["variable"].tolist() == one["variable"].tolist()
    same = [*{"estimate", "std_error", "coefficient", "score", "lambda"} & {*one}]
    assert_allclose(pooled[same], one[same], rtol=1e-6, atol=1e-9)
    if test == "score" or (
        family != "gaussian" and "cluster" not in options and test != "covariance"
    ):
        name = "p_naive" if "p_naive" in one else "p_value"
        assert_allclose(pooled[name], one[name], rtol=1e-6)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_copies_keep_the_allowance_for_rare_events(family):
    rng = np.random.default_rng(3)
    x = np.c_[np.arange(300) < 12, rng.normal(size=300)]
    y = 1.0 * (rng.random(300) < 0.04 + 0.4 * x[:, 0])
    one, pooled = (ct.max_t_test(each, y, family=family).table for each in (x, [x, x]))
    assert one["p_value"][0] > 10 * one["p_naive"][0]
    assert pooled["p_value"][0] == pytest.approx(one["p_value"][0], rel=0.01)
    table = ct.covariance_test([x, x], y, family, steps=2).table
    fit = manual.Model(x, y, family).fit([])
    u = fit.efficient(fit.model.z[:, 0])
    z = u @ fit.r / np.sqrt(fit.by_model() * u @ fit.hessian @ u)
    v = fit.model.z[:, 1]
    slope = v @ fit.hessian @ u / (u @ fit.hessian @ u)
    bound = optimize.brentq(lambda s: s * u @ fit.r - abs((v + (s - 1) * slope * u) @ fit.r), 0, 1)
    tails = stats.norm.sf([fit.tilted(u, z), fit.tilted(u, z * bound)])
    assert table["p_calibrated"][0] == pytest.approx(tails[0] / tails[1], rel=1e-6)


@pytest.mark.parametrize("shape", [(60, 6), (30, 45)])
def test_copies_have_the_cross_validation_of_one_frame(shape):
    rng = np.random.default_rng(0)
    x = rng.normal(size=shape)
    y = 1.5 * x[:, 0] + rng.normal(size=len(x))
    one, pooled = ct.lasso_inference(x, y), ct.lasso_inference([x, x, x], y)
    assert pooled.lambda_ == pytest.approx(one.lambda_)
    assert pooled.construction == one.construction
    assert_allclose(pooled.table["estimate"], one.table["estimate"])


@pytest.mark.parametrize("test", TESTS)
def test_neither_the_order_of_the_sets_nor_a_unit_matters(test):
    function, options = TESTS[test]
    family = [*LEFT][len(test) % 4]
    sets, options = imputations(), {"x": f"{LEFT[family]} ~ a + b + g", "family": family, **options}
    found = function(**options, data=sets)
    other = function(**options, data=[frame.assign(a=frame["a"] * 50 + 9) for frame in sets[::-1]])
    names = [name for name in numbers(found.table) if name.startswith(("p_", "fmi"))]
    assert_allclose(other.table[names], found.table[names], rtol=2e-3)
    assert found.table["fmi"].max() > 0
    assert f"n = {N}" in str(found) and f"{M} imputations" in str(found) and "FMI" in str(found)
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (ct.max_t_test, {"steps": 2, "adjust": "c"}),
        (ct.max_t_test, {"sigma": 1.0}),
        (ct.covariance_test, {}),
        (ct.covariance_test, {"steps": 1, "adjust": "c"}),
        (ct.score_test, {"lambda_": 0.1, "adjust": "c"}),
    ],
)
@pytest.mark.parametrize("are_imputed", [False, True])
def test_a_block_of_outcomes_gives_what_each_gets_alone(function, options, are_imputed):
    sets = imputations()
    x = pd.concat(sets, ignore_index=True)[["a", "b", "c", "g"]]
    noise = np.random.default_rng(1).normal(size=(N, 3))
    y = np.c_[sets[0]["y"], np.exp(noise[:, 0]) + 0.5 * sets[0]["b"], noise[:, 1:]]
    y[5, 3] = np.nan
    if are_imputed:
        y = np.tile(y, (M, 1))
        y[:, 0] = np.concatenate([frame["y"] for frame in sets])
    numbering = np.repeat(np.arange(1, M + 1), N)
    table = function(x, y, imputation=numbering, **options).table
    for k, (_, own) in enumerate(table.groupby("outcome")):
        column = np.resize(y[:, k], M * N)
        kept = ~np.isnan(column)
        alone = function(x[kept], column[kept], imputation=numbering[kept], **options).table
        assert own["variable"].tolist() == alone["variable"].tolist()
        assert_allclose(own[[*numbers(alone)]], numbers(alone), rtol=1e-6, atol=1e-10)
        assert (own["n"] == kept.sum() / M).all()


def test_a_note_asks_for_more_imputations():
    sets = imputations()

    def codes(data):
        return [note.code for note in ct.debiased_test("y ~ a + b", data=data).notes]

    assert "few_imputations" in codes(sets)
    assert "few_imputations" not in codes(sets * 15)
    assert "few_imputations" not in codes([sets[0][:12]] * 2)


def test_a_level_that_one_set_lacks_is_named():
    sets = imputations()
    sets[2] = sets[2].assign(g=sets[2]["g"].replace("w", "u"))
    found = ct.debiased_test("y ~ a + g", data=sets)
    assert found.table["estimate"].isna().tolist() == [False, False, True]
    assert any(note.startswith("In imputation 3:") and "'gw'" in note for note in found.notes)


@pytest.mark.parametrize(
    ("function", "options", "remedy"),
    [
        (ct.score_test, {"penalty": "ridge"}, "lasso"),
        (ct.score_test, {"groups": "factors"}, "debiased_test"),
        (ct.debiased_test, {"nodewise_lambda": 0.1}, "Leave them out"),
    ],
)
def test_an_option_that_is_not_pooled_is_refused(function, options, remedy):
    with pytest.raises(ct.InputError, match=remedy):
        function("y ~ a + g", data=imputations(), **options)


@pytest.mark.simulation
@pytest.mark.parametrize("where", ["y", "x"])
def test_the_pooled_tests_hold_their_level(where):
    study = studies.Study("gaussian" if where == "y" else "binomial", where, 0.35)
    runs = studies.simulate(study, studies.null_run, 150, ("covariance", "score", "debiased"))
    for measure in runs[0]:
        assert not studies.fails(measure, *studies.summary(runs, measure))
