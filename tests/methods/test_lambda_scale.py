"""The printed conversion of lambda, against the lasso that is fitted on glmnet's scale."""

import re

import numpy as np
import pytest

import pycovtest as ct
from pycovtest.notes import collected_warnings

RNG = np.random.default_rng(0)
X = RNG.normal(size=(80, 4)) * [1, 2, 5, 10]
Y = X[:, 0] + X[:, 1] / 3 + RNG.normal(size=80)
OUTCOMES = {"gaussian": Y, "binomial": Y > 0}


def printed(result):
    return " ".join(str(result).split())


def divisor(result):
    return float(re.search(r"Divide it by ([\d.]+) for", printed(result))[1])


def first_knot(family, **options):
    """The least lambda, on glmnet's scale, at which the lasso selects nothing."""
    with collected_warnings():
        return ct.score_path(X, OUTCOMES[family], family=family, **options).table["lambda"].max()


@pytest.mark.parametrize("family", OUTCOMES)
@pytest.mark.parametrize("weights", [None, np.resize([1, 2, 4], 80), np.linspace(0.2, 1.5, 80)])
def test_a_test_prints_glmnets_lambda(family, weights):
    options = {"family": family, "weights": weights}
    with collected_warnings():
        path = ct.covariance_test(X, OUTCOMES[family], **options)
        top = path.table["lambda"][0]
        selected = ct.selective_test(X, OUTCOMES[family], "lasso", lambda_=top / 2, **options)
    expected = first_knot(**options)
    assert top / divisor(path.summary()) == pytest.approx(expected, rel=1e-4)
    converted = float(re.search(r"score_test: ([\d.]+)\.", printed(selected))[1])
    assert converted == pytest.approx(expected / 2, rel=1e-4)


def test_a_path_prints_its_divisor():
    fits = [(ct.lars(X, Y), "gaussian"), (ct.lars_en(X, Y, 0), "gaussian")]
    fits += [(ct.glmpath(X, Y > 0), "binomial"), (ct.lars_glm(X, Y > 0), "binomial")]
    for fit, family in fits:
        assert fit.lambda_[0] / divisor(fit) == pytest.approx(first_knot(family), rel=1e-4)
    unscaled = ct.lars(X, Y, normalize=False)
    expected = np.abs(X.T @ (Y - Y.mean())).max() / 80
    assert unscaled.lambda_[0] / divisor(unscaled) == pytest.approx(expected)
    assert "Divide" not in printed(ct.lars(X, Y, "stepwise"))
