"""What weights, offsets, strata and delayed entry must equal, and what they refuse."""

import re

import numpy as np
import oracles
import pandas as pd
import pytest
from cases import table
from numpy.testing import assert_allclose
from scipy import stats

import pycovtest as ct
from pycovtest.cli import main
from pycovtest.data.prepare import prepare
from pycovtest.families.base import Outcome
from pycovtest.families.cox import Cox

STUDY = table("study")
X, N = STUDY[[*"abcdef"]], len(STUDY)
COX = {"y": STUDY["exit"], "status": STUDY["dead"], "family": "cox"}
OUTCOMES = {
    "gaussian": {"y": STUDY["y"]},
    "binomial": {"y": STUDY["case"], "family": "binomial"},
    "poisson": {"y": STUDY["count"], "family": "poisson"},
    "cox": {**COX, "ties": "breslow"},
}
TESTS = {
    "covariance": ct.covariance_test,
    "net": lambda *data, **options: ct.covariance_test(*data, lambda2=2, **options),
    "score": lambda *data, **options: ct.score_test(*data, lambda_=0.03, **options),
    "path": lambda *data, **options: ct.score_path(*data, lambdas=[0.2, 0.02], **options),
    "max-t": lambda *data, **options: ct.max_t_test(*data, steps=2, **options),
    "selective": lambda *data, **options: ct.selective_test(
        *data, method="lasso", steps=3, **options
    ),
}
quiet = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")


def assert_same(one, other, but=(), rtol=1e-6):
    tables = (each.table.drop(columns=[*but], errors="ignore") for each in (one, other))
    pd.testing.assert_frame_equal(*tables, rtol=rtol, atol=1e-9)


def on_rows(options, rows):
    cut = {k: v.to_numpy()[rows] for k, v in options.items() if isinstance(v, pd.Series)}
    return options | cut


def codes(result):
    return {note.code for note in result.notes}


@quiet
@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_whole_weights_are_repeated_rows(test, family):
    options = OUTCOMES[family] | {"offset": STUDY["o"], "adjust": "e"}
    counts = STUDY["k"] - 1
    rows = np.repeat(np.arange(N), counts)
    weighted = TESTS[test](X, weights=counts, **options)
    repeated = TESTS[test](X.iloc[rows], **on_rows(options, rows))
    assert_same(weighted, repeated)
    assert {"zero_weights", "weights"} <= codes(weighted)


@pytest.mark.parametrize("test", TESTS)
def test_trials_are_a_row_for_each(test):
    trials = STUDY["yes"] + STUDY["no"]
    rows = np.repeat(np.arange(N), trials)
    each = np.concatenate([[1] * s + [0] * f for s, f in STUDY[["yes", "no"]].to_numpy()])
    options = {"family": "binomial", "offset": STUDY["o"]}
    grouped = TESTS[test](X, STUDY["yes"] / trials, weights=trials, **options)
    # Rows of trials can vary more than the model has them, and the p-value to report allows for it.
    reported = ["p_calibrated", "log_p_calibrated"]
    if test == "max-t":
        reported = ["statistic", "p_value", "log_p", "p_naive", "std_error", "lower", "upper"]
    single = TESTS[test](X.iloc[rows], each, **on_rows(options, rows))
    assert_same(grouped, single, ["r_squared", *reported])
    assert_same(grouped, TESTS[test](X, STUDY[["yes", "no"]], **options))


def test_two_columns_of_shares_are_two_outcomes():
    trials, options = STUDY["yes"] + STUDY["no"], {"family": "binomial", "offset": STUDY["o"]}
    shares = np.c_[STUDY["yes"] / trials, STUDY["yes"] / trials]
    assert ct.covariance_test(X, shares, weights=trials, **options).outcomes == 2


@quiet
@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("variance", ["model", "sandwich"])
@pytest.mark.parametrize("delayed", [False, True])
def test_splitting_a_subjects_time_changes_nothing(test, variance, delayed):
    whole = STUDY.assign(entry=STUDY["entry"] * delayed)
    cuts = 0.7 * whole["entry"] + 0.3 * whole["exit"]
    first, second = whole.assign(exit=cuts, dead=0), whole.assign(entry=cuts)
    split = pd.concat([first[:100], whole[100:], second[:100][::-1]], ignore_index=True)
    right = " ~ a + b + c + d + e + f + strata(g) + offset(o)"
    options = {"variance": variance, "weights": "k"}
    left = "Surv(entry, exit, dead)" if delayed else "Surv(exit, dead)"
    found = TESTS[test]("Surv(entry, exit, dead)" + right, split, **options)
    assert_same(found, TESTS[test](left + right, whole, **options))
    assert "joined_rows" in codes(found)


def cox_by_definition(eta, outcome):
    """The log-likelihood, its gradient and minus its Hessian, risk set by risk set."""
    n, w = len(eta), outcome.weights
    loglik, gradient, hessian = (w * outcome.status) @ eta, w * outcome.status, np.zeros((n, n))
    for stratum, time in {*zip(outcome.strata, outcome.y, strict=True)}:
        inside = (outcome.strata == stratum) & (outcome.start < time) & (time <= outcome.y)
        dying = inside & (outcome.y == time) & (outcome.status == 1)
        for k in range(dying.sum()):
            top, mean = eta[inside].max(), w[dying].mean()
            share = w * np.exp(np.minimum(eta - top, 0)) * inside
            share *= 1 - dying * k / dying.sum() * (outcome.ties == "efron")
            loglik -= mean * (np.log(share.sum()) + top)
            share /= share.sum()
            gradient = gradient - mean * share
            hessian += mean * (np.diag(share) - np.outer(share, share))
    return loglik, gradient, hessian


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("trend", [0, 1, -1, 8, -8])
@pytest.mark.parametrize("delayed", [False, True])
def test_cox_sums_are_their_definition_however_far_apart_the_risks(ties, trend, delayed):
    rng = np.random.default_rng(abs(trend))
    entry, strata = rng.integers(0, 30, 90) * 1.0, rng.integers(0, 3, 90)
    stop, status = entry + rng.integers(1, 9, 90), (rng.random(90) < 0.7) * 1.0
    outcome = Outcome(
        stop, status, ties, rng.uniform(0.2, 3, 90), strata=strata, start=entry * delayed
    )
    eta, z = rng.standard_normal(90) + trend * entry, rng.standard_normal((90, 3))
    local, (loglik, gradient, hessian) = Cox(outcome).at(eta), cox_by_definition(eta, outcome)
    assert local.loglik == pytest.approx(loglik, rel=1e-11)
    assert_allclose(local.residual, gradient, atol=1e-11)
    assert_allclose(local.weigh(z), hessian @ z, atol=1e-10)
    assert_allclose(local.contributions(z).sum(axis=0), gradient @ z, atol=1e-10)


@quiet
@pytest.mark.parametrize("family", OUTCOMES)
def test_fits_meet_their_optimality_conditions(family):
    options = OUTCOMES[family] | {"weights": STUDY["w"], "offset": STUDY["o"], "adjust": "e"}
    options |= {"strata": STUDY["g"], "start": STUDY["entry"]} if family == "cox" else {}
    found, w = ct.score_test(X, lambda_=0.04, **options), STUDY["w"].to_numpy()
    z = X.to_numpy() - np.average(X, axis=0, weights=w)
    z /= np.sqrt(np.average(z**2, axis=0, weights=w))
    beta, eta = found.fit.beta, z @ found.fit.beta + STUDY["o"].to_numpy()
    if family == "cox":
        residual = cox_by_definition(eta, prepare(X, **options).outcome)[1]
    else:
        residual = w * oracles.derivatives(eta + found.fit.a0, options["y"].to_numpy(), family)[0]
    assert_allclose(found.fit.r, -residual / w, atol=1e-8)
    gradient, bound = residual @ z / w.sum(), 0.04 * (X.columns != "e")
    assert abs(residual.sum()) < 1e-8
    assert (np.abs(gradient) <= bound + 1e-8).all()
    assert_allclose(gradient[beta != 0], (bound * np.sign(beta))[beta != 0], atol=1e-8)


def test_the_weighted_covariance_test_is_that_of_the_rescaled_rows():
    w, y = STUDY["w"].to_numpy(), (STUDY["y"] - STUDY["o"]).to_numpy()
    found = ct.covariance_test(X.to_numpy(), STUDY["y"], weights=w, offset=STUDY["o"])
    z, y = ((v - np.average(v, axis=0, weights=w)).T * np.sqrt(w) for v in (X.to_numpy(), y))
    z = z.T / np.linalg.norm(z, axis=1)
    variance = np.linalg.lstsq(z, y, rcond=None)[1][0] / (N - 7)
    assert found.sigma**2 == pytest.approx(variance)
    for row, active, _, after in oracles.entries(found.table):
        reduced = z[:, active] @ oracles.lasso(z[:, active], y, after) if active else 0
        expected = y @ (z @ oracles.lasso(z, y, after) - reduced) / variance
        assert found.table["statistic"][row] == pytest.approx(expected, rel=1e-8)


@quiet
@pytest.mark.parametrize("lambda_", [0.05, "cv"])
@pytest.mark.parametrize("penalty", ["lasso", "elastic_net", "ridge", "scad"])
@pytest.mark.parametrize("p", [6, 70])
def test_least_squares_weights_have_no_unit_and_fit_as_repeated_rows(penalty, lambda_, p):
    x, y = oracles.gaussian(1, n=50, p=p)
    counts, options = np.resize([1, 3, 2], 50), {"penalty": penalty, "adjust": [4]}
    one, other = (ct.score_test(x, y, lambda_, weights=counts * k, **options) for k in (1, 1e-4))
    assert_same(one, other, ["score"])
    assert other.sigma == pytest.approx(one.sigma / 100)
    rows = np.repeat(np.arange(50), counts)
    repeated = ct.score_test(x[rows], y[rows], one.lambda_, sigma=1, **options).table
    known = ct.score_test(x, y, one.lambda_, sigma=1, weights=counts, **options).table
    columns = ["coefficient", "score", "statistic"]
    assert_allclose(known[columns], repeated[columns], rtol=1e-5, atol=1e-8)


@quiet
@pytest.mark.parametrize("family", OUTCOMES)
def test_the_sandwich_does_not_depend_on_the_unit_of_sampling_weights(family):
    options = OUTCOMES[family] | {"cluster": np.arange(N) // 2}
    for test in (TESTS["covariance"], TESTS["score"]):
        one, other = (test(X, weights=STUDY["w"] * k, **options).table for k in (1, 1234.5))
        assert_allclose(one["p_calibrated"], other["p_calibrated"], rtol=1e-6)


@quiet
@pytest.mark.parametrize("test", ["covariance", "score", "max-t", "selective"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_many_outcomes_are_each_alone(test, family):
    y = OUTCOMES[family]["y"].to_numpy(dtype=float)
    many = np.c_[y, y[::-1], np.where(np.arange(N) % 9, np.roll(y, 1), np.nan)]
    options = {"family": family, "weights": STUDY["k"] - 1, "offset": STUDY["o"]}
    found = TESTS[test](X, many, **options).table
    for k, name in enumerate(["Y1", "Y2", "Y3"]):
        rows = ~np.isnan(many[:, k])
        alone = TESTS[test](X[rows], many[rows, k], **on_rows(options, rows)).table
        for column in {"statistic", "p_value", "p_calibrated"} & {*alone}:
            assert_allclose(found.loc[found["outcome"] == name, column], alone[column], rtol=1e-6)


@quiet
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_with_no_penalty_the_other_tests_are_the_weighted_fit(family):
    import statsmodels.api as sm

    options = OUTCOMES[family] | {"weights": STUDY["k"], "offset": STUDY["o"]}
    model = getattr(sm.families, family.title())()
    glm = sm.GLM(options["y"], sm.add_constant(X), model, STUDY["o"], var_weights=STUDY["k"])
    fit = glm.fit(tol=1e-13)
    selective = ct.selective_test(X, method="lasso", lambda_=1e-7, **options).by_variable()
    debiased = ct.debiased_test(X, lambda_=0, nodewise_lambda=0, **options).table
    for found in (selective, debiased):
        assert_allclose(found["estimate"], fit.params[1:], rtol=1e-5)
        assert_allclose(found["statistic"], fit.tvalues[1:], rtol=1e-5)
    multiple = ct.compare(X, lambda_=0.05, **options).by_variable()["multiple"][X.columns]
    df = fit.df_resid if family == "gaussian" else np.inf
    assert_allclose(multiple, 2 * stats.t.sf(np.abs(fit.tvalues[1:]), df), rtol=1e-4)
    last = ct.max_t_test(X, steps=None, **options).table.iloc[-1]
    assert last["estimate"] == pytest.approx(fit.params[last["variable"]])
    # The standard error is raised by the shuffle's dispersion, here that of the full model.
    w, left = STUDY["k"], 1 - fit.get_influence().hat_matrix_diag
    squares = fit.resid_response**2
    if family == "gaussian":
        ratio = (w**2 @ squares) / (w @ left) / fit.scale
    else:
        ratio = (w @ squares) / (fit.model.weights @ (1 - (1 - left) / w))
    assert last["std_error"] == pytest.approx(fit.bse[last["variable"]] * max(ratio, 1) ** 0.5)


@pytest.mark.parametrize("method", ["least_squares", "cv", "refitted_cv", "scaled_lasso"])
def test_sigma_is_that_of_a_row_of_weight_1(method):
    x, eta, rng = oracles.problem(0, n=600, p=20)
    weights, offset = 100 * rng.lognormal(size=600), rng.standard_normal(600)
    y = eta + offset + 7 * rng.standard_normal(600) / np.sqrt(weights)
    assert ct.estimate_sigma(x, y, method, weights=weights, offset=offset) == pytest.approx(
        7, rel=0.08
    )


def test_nodewise_fits_serve_only_their_own_weights():
    first = ct.debiased_test(X, STUDY["y"], weights=STUDY["w"], offset=STUDY["o"])
    with pytest.raises(ct.InputError, match="other rows or weights"):
        ct.debiased_test(X, STUDY["y"], nodewise=first)


@pytest.mark.parametrize(
    ("line", "options"),
    [
        (
            "covtest --y exit --status dead --start entry --strata g --weights k",
            {**COX, "start": "entry", "strata": "g", "weights": "k"},
        ),
        ("covariance-test --y y --weights w --offset O", {"y": "y", "weights": "w", "offset": "o"}),
        (
            "covtest --formula count~.+offset(o)-o --family poisson",
            {**OUTCOMES["poisson"], "offset": "o"},
        ),
        ("score-test --y y --folds fold", {"y": "y", "folds": "fold"}),
        ("score-test --y y --folds 4", {"y": "y", "folds": 4}),
        (
            "max-t-test --y y count --weights w --offset o",
            {"y": STUDY[["y", "count"]], "weights": "w", "offset": "o"},
        ),
    ],
)
@quiet
def test_the_command_line_takes_them(line, options, tmp_path):
    command, *words = line.split()
    named = [
        name
        for name in STUDY
        if name in re.findall(r"(?<![-\w])\w+", line.lower()) and name not in X
    ]
    STUDY[[*X, *named]].to_csv(tmp_path / "study.csv", index=False)
    assert not main([command, str(tmp_path / "study.csv"), *words, "-o", str(tmp_path / "out.csv")])
    test = getattr(ct, command.replace("covtest", "covariance-test").replace("-", "_"))
    expected = test(
        X, **{k: STUDY.get(v, v) if isinstance(v, str) else v for k, v in options.items()}
    )
    assert_allclose(pd.read_csv(tmp_path / "out.csv")["p_value"], expected.table["p_value"])


def test_rates_weighted_by_exposure_are_counts_with_an_offset():
    exposure, options = np.exp(STUDY["o"]), {"family": "poisson", "lambda_": 0}
    rates = ct.score_test(X, STUDY["count"] / exposure, weights=exposure, **options)
    counts = ct.score_test(X, STUDY["count"], offset=STUDY["o"], **options)
    assert_same(rates, counts, ["score"])


def test_a_very_short_stay_is_at_risk_at_its_own_end():
    gaps = (np.where(STUDY.index == 0, gap, 0.5) for gap in (1e-9, 0.1))
    one, other = (ct.covariance_test(X, start=STUDY["exit"] - gap, **COX) for gap in gaps)
    assert_same(one, other)


def test_the_dot_leaves_out_strata_and_named_options_and_rows_with_na_are_counted():
    frame = STUDY[[*"abcgw", "exit", "dead", "o"]].assign(h=STUDY["k"] > 2)
    frame.loc[0, "g"], frame.loc[1, "o"], frame.loc[2, "w"] = np.nan, np.nan, np.nan
    design = prepare("Surv(exit, dead) ~ . + strata(g, h)", data=frame, weights="w", offset="o")
    assert (design.names, design.n, design.outcome.strata.max()) == (("a", "b", "c"), N - 3, 5)
    clustered = prepare("exit ~ a + cluster(g)", data=frame)
    assert np.array_equal(
        clustered.outcome.cluster, prepare("exit ~ a", frame, cluster="g").outcome.cluster
    )


@pytest.mark.parametrize("adjust", [None, "site"])
def test_a_column_that_is_constant_within_strata_is_named_and_left_out(adjust):
    wider = X.assign(site=STUDY["g"].map({"P": 0.1, "Q": 0.7, "R": 3.3}))
    for test in (TESTS["covariance"], TESTS["score"]):
        with pytest.warns(ct.PycovtestWarning, match="at risk together are left out: 'site'"):
            found = test(wider, strata=STUDY["g"], adjust=adjust, **COX).table
        expected = test(X, strata=STUDY["g"], **COX).table
        assert_allclose(found["p_calibrated"][:6], expected["p_calibrated"])


@pytest.mark.parametrize(
    ("options", "code"),
    [
        (OUTCOMES["binomial"] | {"weights": STUDY["w"]}, "sampling_weights"),
        (OUTCOMES["binomial"] | {"weights": STUDY["k"] * 300}, "sampling_weights"),
        (COX | {"weights": STUDY["w"]}, "sampling_weights"),
        (
            {"y": STUDY["d"] + STUDY["a"][::-1].to_numpy(), "weights": STUDY["w"] ** 2},
            "uneven_variance",
        ),
        (
            {"y": STUDY["case"] * 0.8 + 0.1, "weights": [10] * N, "family": "binomial"},
            "overdispersion",
        ),
    ],
)
def test_weights_that_make_the_models_variance_wrong_are_warned_of(options, code):
    with pytest.warns(ct.PycovtestWarning, match="sandwich"):
        assert code in codes(ct.covariance_test(X, **options))
    assert not any(
        n.is_warning for n in ct.covariance_test(X, variance="sandwich", **options).notes
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": -STUDY["w"]}, "weights must be 0 or more, but row 0"),
        ({"weights": STUDY["w"].mask(STUDY.index == 3)}, "weights has a missing value"),
        ({"weights": np.zeros(N)}, "0 in every row"),
        ({"weights": np.arange(N) < 2}, "2 rows of positive weight"),
        ({"weights": np.ones(3)}, "weights has 3 values"),
        ({"weights": STUDY["dead"] == 0}, "no events"),
        ({"offset": np.full(N, -np.inf)}, "offset is infinite"),
        ({"start": STUDY["exit"]}, "start must be before"),
        ({"start": STUDY["exit"] - 1e-13}, "start must be before"),
        ({"start": pd.to_timedelta(STUDY["entry"], "D")}, "one is a duration"),
        ({"y": pd.Timestamp(2020, 1, 1) + pd.to_timedelta(STUDY["exit"], "D")}, "holds dates"),
        ({"strata": STUDY["g"].mask(STUDY.index == 3)}, "strata has a missing value"),
        ({"strata": STUDY["g"], "family": "poisson", "status": None}, "a Cox or logistic model"),
        ({"strata": np.arange(N)}, "nothing to compare"),
        ({"folds": np.ones(N)}, "one label only"),
        ({"folds": STUDY["dead"]}, "holds all the events"),
        ({"folds": STUDY["fold"], "cluster": np.arange(N) // 2}, "splits a cluster"),
        ({"y": STUDY[["yes", "no"]] - 1, "family": "binomial", "status": None}, "is negative"),
        ({"y": STUDY["w"] / 3, "family": "binomial", "status": None}, "trials as weights"),
    ],
)
def test_bad_options_get_a_clear_error(options, words):
    with pytest.raises(ct.InputError, match=words):
        ct.score_test(X, **COX | options)
