"""What CRAN's functions accept, and where a fraction of a path is not CRAN's."""

import numpy as np
import pytest

import pycovtest as ct
from pycovtest.notes import collected_warnings

RNG = np.random.default_rng(0)
WIDE = RNG.normal(size=(20, 30))
X = RNG.normal(size=(60, 3))
CASE = RNG.random(60) < 0.5


def codes(call):
    with collected_warnings() as caught:
        call()
    return [note.code for note in caught]


def test_any_number_but_0_is_true():
    assert ct.lars(X, CASE, "lar", False, 1e-12).normalize is True
    with pytest.raises(ct.InputError, match="True or False"):
        ct.lars(X, CASE, normalize=np.nan)


def test_data_comes_before_x_and_y():
    data = {"x": X[:40], "y": CASE[:40]}
    with collected_warnings() as caught:
        results = [
            ct.glmpath(X, CASE, data),
            ct.cv_glmpath(X, CASE, data, nfold=2),
            ct.bootstrap_path(X, CASE, data, B=2),
        ]
    assert [note.code for note in caught] == ["unused_option"] * 6
    assert [(result.counts.n, len(result.notes)) for result in results] == [(40, 2)] * 3
    assert not ct.glmpath(X[:40], CASE[:40], data).notes


@pytest.mark.parametrize(
    "arguments",
    [
        {"x": WIDE, "y": CASE[:20]},
        {"x": WIDE, "y": X[:20, 0], "family": "gaussian"},
        {"x": X, "y": X[:, 0] > 0},
        {"x": X, "y": CASE, "max_steps": 1},
    ],
    ids=["wide", "wide least squares", "separated", "cut by steps"],
)
def test_a_fraction_of_a_path_that_ends_elsewhere_gets_a_warning(arguments):
    with collected_warnings():
        fit = ct.glmpath(**arguments)
    for mode in ("norm.fraction", "lambda.fraction"):
        assert codes(lambda mode=mode: fit.predict(arguments["x"], s=0.5, mode=mode)) == [
            "fraction_of_path"
        ]
    assert codes(lambda: fit.coef(fit.lambda_[0], "lambda")) == []


def test_a_path_that_ends_at_a_given_lambda_gets_none():
    fit = ct.glmpath(WIDE, CASE[:20], min_lambda=1)
    assert codes(lambda: fit.coef(0.5, "lambda.fraction")) == []


def test_cross_validation_warns_once():
    assert codes(lambda: ct.cv_glmpath(WIDE, X[:20, 0], family="gaussian", nfold=2)) == [
        "fraction_of_path"
    ]
