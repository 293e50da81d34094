"""A family is one object: this file defines a new one, and nothing else changes for it."""

import ast
from pathlib import Path
from typing import get_args

import numpy as np
import oracles
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import pycovtest as ct
from pycovtest.families import FAMILIES, FamilyName
from pycovtest.families.base import Family, Outcome
from pycovtest.families.glm import Glm


class Exponential(Glm):
    """Waiting times whose mean is exp(eta)."""

    def start(self, y, weights, offset):
        return float(np.log(y.mean()))

    def moments(self, eta):
        ratio = self.y / self.mean(eta)
        return ratio - 1, ratio

    def losses(self, eta):
        ratio = self.y / self.mean(eta)
        return ratio - 1 - np.log(ratio)

    @staticmethod
    def mean(eta):
        return np.exp(eta)


def positive_times(y, status, event, notes):
    times = y.numbers("y")
    if (times <= 0).any():
        raise ct.InputError("Waiting times must be positive.")
    return Outcome(times)


EXPONENTIAL = Family("exponential", "waiting times", positive_times, Exponential)


def waiting_times(seed, signals=2):
    x, eta, rng = oracles.problem(seed, n=300, p=6, rho=0.2, signals=signals, strength=0.6)
    return x, rng.exponential(np.exp(eta))


def test_the_covariance_test_runs_on_a_new_family():
    test = ct.covariance_test(*waiting_times(0), EXPONENTIAL)
    assert sorted(test.select("first_above", 0.01)) == ["V1", "V2"]
    assert test.family == "exponential" and "(waiting times)" in str(test)
    first = [
        ct.covariance_test(*waiting_times(seed, 0), EXPONENTIAL, steps=1).table["p_value"][0]
        for seed in range(300)
    ]
    assert 0.02 < np.mean(np.array(first) < 0.05) < 0.1


def test_the_score_test_runs_on_a_new_family():
    x, y = waiting_times(0)
    gamma = sm.families.Gamma(sm.families.links.Log())
    expected = sm.GLM(y, sm.add_constant(x), gamma).fit(tol=1e-12).params[1:]
    assert_allclose(ct.score_test(x, y, 0, family=EXPONENTIAL).table["estimate"], expected, 1e-5)
    assert ct.score_test(x, y, family=EXPONENTIAL).table["p_value"][:2].max() < 1e-6


def test_all_else_follows_for_a_new_family():
    x, y = waiting_times(0)
    many = ct.covariance_test(x, np.c_[y, 2 * y], EXPONENTIAL, steps=2).table
    assert_allclose(many["statistic"][:2], many["statistic"][2:])
    assert ct.compare(x, y, 0.05, family=EXPONENTIAL).table["multiple"].notna().all()
    assert ct.score_path(x, y, [0.1, 0.01], EXPONENTIAL).wide().shape == (2, 6)
    with pytest.raises(ct.InputError, match="must be positive"):
        ct.score_test(x, -y, family=EXPONENTIAL)
    with pytest.raises(ct.InputError, match="exponential model has no sigma"):
        ct.covariance_test(x, y, EXPONENTIAL, sigma=1)


def test_only_the_families_and_their_two_lists_know_one_by_name():
    def names_one(node):
        if isinstance(node, ast.ImportFrom):
            return node.module in {f"pycovtest.families.{name}" for name in FAMILIES}
        return isinstance(node, ast.Constant) and node.value in FAMILIES

    sources = Path(ct.__file__).parent.rglob("*.py")
    knowing = [
        path for path in sources if any(map(names_one, ast.walk(ast.parse(path.read_text()))))
    ]
    own = {f"families/{name}" for name in (*FAMILIES, "conditional", "__init__")}
    assert {f"{path.parent.name}/{path.stem}" for path in knowing} == own | {"cran/families"}


def test_the_type_of_a_familys_name_lists_them_all():
    names = {name for family in FAMILIES.values() for name in (family.name, *family.aliases)}
    assert set(get_args(FamilyName)) == names
