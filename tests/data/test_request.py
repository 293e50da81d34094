"""Every function against every shared option: it changes the result, or it is refused by name."""

import inspect

import numpy as np
import oracles
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

import pycovtest as ct
from pycovtest.data.request import SHARED_OPTIONS

ROWS = 80
_x, _eta, _rng = oracles.problem(3, n=ROWS, p=6, strength=0.4)
X, Y = pd.DataFrame(_x, columns=list("abcdef")), pd.Series(_eta + _rng.standard_normal(ROWS))
CASE, TIME, SEEN = Y > 0, np.ceil(Y.rank() / 4), pd.Series(np.arange(ROWS) % 3 > 0)
FRAME, SURVIVAL = X.assign(y=Y), X.assign(time=TIME, status=SEEN)
XY, BINARY, COX = {"x": X, "y": Y}, {"x": X, "y": CASE}, {"data": SURVIVAL}

# The arguments of a plain call. Where a function can use random numbers, this call does.
CALLS = {
    "lars": XY,
    "lars_en": {**XY, "lambda2": 1},
    "cv_lars": XY,
    "glmpath": BINARY,
    "lars_glm": BINARY,
    "coxpath": COX,
    "cv_glmpath": {**BINARY, "nfold": 3},
    "cv_coxpath": {**COX, "nfold": 3},
    "bootstrap_path": {**BINARY, "B": 2},
    "covTest": XY,
    "lassoscore": {"y": Y, "X": X, "lambda_": "cv"},
    "glassoscore": {"x": X, "lambda_": "cv", "corrected": True},
    "mbscore": {"x": 1.0 * (X > 0), "lambda_": "cv"},
    "covariance_test": XY,
    "score_test": XY,
    "score_path": {**XY, "lambdas": [0.1, 0.05]},
    "debiased_test": XY,
    "lasso_inference": {**XY, "folds": 3},
    "compare": XY,
    "selective_test": {**XY, "method": "lasso", "steps": 3},
    "max_t_test": {**XY, "steps": 3},
    "estimate_sigma": {**XY, "method": "refitted_cv"},
    "tau_lars": XY,
    "kest": {**XY, "steps": 3, "permutations": 39, "seed": 0},
    "graph_test": {"x": X},
}
VALUES = {
    "data": FRAME[:60],
    "family": "poisson",
    "status": ~SEEN,
    "ties": "breslow",
    "event": False,
    "adjust": "f",
    "imputation": 1 + np.arange(ROWS) % 2,
    "weights": np.arange(1.0, ROWS + 1),
    "offset": np.linspace(0, 1, ROWS),
    "strata": SEEN,
    "start": TIME / 2,
    "variance": "sandwich",
    "cluster": np.arange(ROWS) // 2,
    "sigma": 3.0,
    "folds": np.arange(ROWS) % 3,
    "level": 0.8,
    "p_adjust": "holm",
    "seed": 5,
    "n_jobs": 2,
    "client": "tcp",
    "verbose": True,
}
# These decide how the work is done, so they must leave the result as it is.
EXECUTION = ("n_jobs", "verbose")


def parameters(name):
    return inspect.signature(getattr(ct, name)).parameters


def contrast(name, option):
    """Two calls that differ in the option, on data to which it applies."""
    one, value = dict(CALLS[name]), VALUES[option]
    takes_cox = "status" in parameters(name)
    if option in ("status", "ties", "strata", "start") and takes_cox:
        one |= {"y": TIME, "status": SEEN} | ({} if name == "covTest" else {"family": "cox"})
    elif option == "ties" and name == "bootstrap_path":
        one, value = {**COX, "B": 2, "path": "coxpath"}, "efron"
    elif option in ("family", "event") and "family" in parameters(name):
        one |= {"family": "binomial"} | ({"y": CASE} if "y" in one else {})
        if (name, option) == ("lars_glm", "family"):
            return one, one | {"family": "cox", "status": SEEN}
    elif option == "seed" and name in ("covariance_test", "score_path", "selective_test"):
        one |= {"sigma": "refitted_cv"}
    elif (name, option) == ("estimate_sigma", "folds"):
        one |= {"method": "cv"}
    elif option == "data" and "data" in parameters(name):
        if "data" in one:
            value = SURVIVAL[:60]
        elif "weight" in parameters(name):
            one, value = one | {"x": None, "y": None, "data": BINARY}, {"x": X[:60], "y": CASE[:60]}
        else:
            one |= {"x": "y ~ .", "y": None, "data": FRAME}
    return one, one | {option: value}


def run(name, arguments):
    """What a call gives, as text."""
    if name == "covTest":
        cox = {"x": X, "time": TIME, "status": arguments.get("status")}
        arguments = arguments | {
            "fitobj": ct.coxpath(cox) if "status" in arguments else ct.lars(X, Y)
        }
    found = getattr(ct, name)(**arguments)
    if name == "estimate_sigma":
        return repr(found)
    return found.to_csv() + str(getattr(found, "notes", "")) + str(getattr(found, "cv", ""))


def test_every_function_that_takes_data_and_every_option_is_listed():
    functions = [name for name in ct.__all__ if inspect.isfunction(getattr(ct, name))]
    assert set(CALLS) == {name for name in functions if {"x", "X", "data"} & set(parameters(name))}
    assert set(VALUES) == set(SHARED_OPTIONS)


@pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")
@pytest.mark.parametrize("option", SHARED_OPTIONS)
@pytest.mark.parametrize("name", CALLS)
def test_an_option_changes_the_result_or_is_refused(name, option):
    one, other = contrast(name, option)
    if option not in parameters(name):
        with pytest.raises(ct.InputError, match=f"^{name} does not take {option}"):
            run(name, other)
        return
    with pytest.raises(ct.InputError):
        run(name, one | {option: "nonsense"})
    if option == "client":
        with pytest.raises(ct.InputError, match="client"):
            run(name, other)
    else:
        assert (run(name, one) == run(name, other)) == (option in EXECUTION)


@pytest.mark.parametrize(
    "call",
    [
        ct.lars,
        ct.cv_lars,
        lambda *data: ct.lars_en(*data, 1),
        lambda *data: ct.glmpath(*data, family="gaussian"),
        lambda *data: ct.covTest(ct.lars(X, Y), *data),
        ct.tau_lars,
        ct.estimate_sigma,
        ct.kest,
        ct.selective_test,
    ],
)
def test_censored_times_are_never_taken_as_observed(call):
    with pytest.raises(ct.InputError, match="censored times of Surv"):
        call("Surv(time, status) ~ .", SURVIVAL)


@pytest.mark.parametrize(
    ("option", "call"),
    [
        ("ties", lambda: ct.covariance_test(X, Y, ties="breslow")),
        ("ties", lambda: ct.score_test(X, np.c_[Y, -Y], 0.1, ties="breslow")),
        ("ties", lambda: ct.bootstrap_path(X, CASE, B=2, ties="efron")),
        ("folds", lambda: ct.score_test(X, Y, 0.1, folds=3)),
        ("level", lambda: ct.score_test(X, Y, 0.1, groups=[[0, 1]], level=0.8)),
    ],
)
def test_an_option_that_this_call_has_no_use_for_is_warned_of(option, call):
    with pytest.warns(ct.PycovtestWarning, match=f"^{option} is not used"):
        assert "unused_option" in [note.code for note in call().notes]


@pytest.mark.parametrize(
    "given", [{"weight": TIME}, {"offset": Y}, {"family": "poisson"}], ids=list
)
def test_a_cox_bootstrap_refuses_the_options_of_glmpath(given):
    with pytest.raises(ct.InputError, match=f"^{next(iter(given))} belongs"):
        ct.bootstrap_path(data=SURVIVAL, B=2, path="coxpath", **given)


@pytest.mark.parametrize(
    ("option", "call"),
    [
        ("cluster", lambda: ct.kest("y ~ a + b + cluster(g)", FRAME.assign(g=TIME))),
        ("cluster", lambda: ct.compare("y ~ a + b + cluster(g)", FRAME.assign(g=TIME))),
        ("strata", lambda: ct.lassoscore(SURVIVAL, "Surv(time, status) ~ a + strata(b > 0)", 0.1)),
        ("start", lambda: ct.lars_glm(X, np.c_[TIME - 1, TIME, SEEN], family="cox")),
        ("weights or trials", lambda: ct.lassoscore(np.c_[TIME, TIME[::-1]], X, 0.1, "binomial")),
        ("trials", lambda: ct.glmpath(X, np.c_[TIME, TIME[::-1]])),
    ],
)
def test_an_option_is_refused_also_where_it_comes_without_its_keyword(option, call):
    with pytest.raises(ct.InputError, match=f"does not take {option}"):
        call()


def test_a_refusal_is_still_a_type_error_and_suggests_a_near_name():
    with pytest.raises(TypeError, match="Did you mean weight"):
        ct.glmpath(X, CASE, weights=TIME)


@pytest.mark.parametrize("test", [ct.covariance_test, ct.score_test])
def test_none_turns_the_correction_off_in_both_tests(test):
    many = np.c_[Y, -(Y**2)]
    with_default = test(X, many, sigma=1)
    assert with_default.p_adjust == "fdr_bh"
    assert "p_adjusted" not in test(X, many, sigma=1, p_adjust="none").table
    assert ("p_adjusted" in test(X, many, sigma=1, p_adjust=None).table) == (test is ct.score_test)
    assert "p_adjusted" not in test(X, Y).table
    table = test(X, Y, p_adjust="holm").table.dropna(subset="p_value")
    assert_allclose(table["p_adjusted"], multipletests(table["p_value"], method="holm")[1])


def test_a_graphs_lambda_is_not_taken_for_a_confidence_level():
    assert not ct.mbscore(X, 2).table["selected"].any()
    assert not ct.glassoscore(X, 2, corrected=True).table["selected"].any()
