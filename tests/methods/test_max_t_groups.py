"""Max-t over groups of columns, against plain simulation of the smallest p-value."""

import numpy as np
import oracles
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.anova import anova_lm

import pycovtest as ct
from pycovtest.methods.max_t.group_null import GroupNull

quiet = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")


def study(seed=0, n=60, noise=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.standard_normal((n, 2 + noise))).add_prefix("v")
    frame["site"] = pd.qcut(frame["v0"] + rng.standard_normal(n), 4, labels=list("pqrs"))
    frame["grade"] = rng.choice(list("xyz"), n)
    return frame, 0.7 * (frame["site"] == "q").to_numpy(), rng


def basis(columns):
    return np.linalg.qr(columns - columns.mean(axis=0))[0]


@pytest.mark.parametrize("kind", ["known", "shared", "own"])
def test_the_p_value_is_the_chance_of_so_small_a_smallest_one(kind):
    n, noise = (24, 20) if kind == "own" else (24, 0)
    frame, eta, rng = study(1, n, noise)
    y = 2 * eta + rng.standard_normal(n)
    sigma = 1.0 if kind == "known" else None
    row = ct.max_t_test(frame, y, groups="factors", sigma=sigma).table.iloc[0]
    spaces = [basis(pd.get_dummies(frame[[k]], drop_first=True).to_numpy(float)) for k in frame]
    draws = np.vstack([y, rng.standard_normal((40_000, n))])
    draws -= draws.mean(axis=1, keepdims=True)
    total = (draws**2).sum(axis=1)
    p_values = []
    for space in spaces:
        form, rank = ((draws @ space) ** 2).sum(axis=1), space.shape[1]
        if kind == "known":
            p_values.append(stats.chi2.sf(form, rank))
            continue
        model = basis(np.hstack(spaces)) if kind == "shared" else space
        df = n - 1 - model.shape[1]
        rest = total - ((draws @ model) ** 2).sum(axis=1)
        p_values.append(stats.f.sf(form / rank / (rest / df), rank, df))
    smallest = np.min(p_values, axis=0)
    assert row["p_naive"] == pytest.approx(smallest[0])
    share = np.mean(smallest[1:] <= smallest[0])
    assert row["p_value"] == pytest.approx(share, abs=4 * np.sqrt(share / 40_000) + 0.015 * share)


def test_independent_groups_have_sidaks_p_value_also_far_out():
    null = GroupNull(np.eye(6), np.array([1, 2, 3]), None, False, 0)
    for p_value in (0.2, 1e-3, 1e-30):
        expected = -np.expm1(3 * np.log1p(-p_value))
        assert np.exp(null.log_p(np.log(p_value))) == pytest.approx(expected, rel=0.02)


def test_a_later_step_is_the_f_test_beside_what_has_entered():
    frame, eta, rng = study(n=120)
    frame["y"] = 2 * frame["v1"] + 2 * eta + rng.standard_normal(120)
    found = ct.max_t_test("y ~ .", data=frame, steps=2, groups="factors")
    expected = anova_lm(smf.ols("y ~ v1 + site + v0 + grade", frame).fit())
    fits = [smf.ols(f"y ~ v1{more}", frame).fit() for more in ("", " + site")]
    f_value = (fits[0].ssr - fits[1].ssr) / 3 / expected["mean_sq"]["Residual"]
    assert found.table["variable"].tolist() == found.select() == ["v1", "site"]
    assert found.table["p_naive"][1] == pytest.approx(stats.f.sf(f_value, 3, 112))
    assert found.table["df"].tolist() == [1, 3] and "joint statistic" in str(found)


@quiet
@pytest.mark.parametrize("variance", ["model", "sandwich"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
def test_no_reference_level_changes_the_result(family, variance):
    frame, eta, rng = study(n=150)
    data = oracles.outcome(family, eta, rng) | {"variance": variance, "groups": "factors"}
    other = frame.assign(
        site=frame["site"].cat.reorder_categories(list("srqp")),
        grade=pd.Categorical(frame["grade"], list("zyx")),
    )
    one, two = (ct.max_t_test(each, steps=3, **data).table for each in (frame, other))
    assert one["variable"].equals(two["variable"]) and len(one) == 3
    assert_allclose(one["log_p"], two["log_p"], rtol=1e-6, atol=1e-9)


@quiet
@pytest.mark.parametrize("options", [{"family": "binomial"}, {"variance": "sandwich"}])
@pytest.mark.simulation
def test_it_holds_its_level(options, monkeypatch):
    monkeypatch.setattr("pycovtest.methods.max_t.group_null.GROUP_ERROR", 0.05)
    frame, _, rng = study(n=100)
    y = 1.0 * (rng.random((100, 200)) < 0.4)
    table = ct.max_t_test(frame, y, groups="factors", **options).table
    assert len(table) == 200 and set(table["variable"]) == set(frame)
    assert stats.binomtest(int((table["p_value"] <= 0.2).sum()), 200, 0.2).pvalue > 0.002


def test_groups_of_one_column_are_the_plain_test_and_overlaps_are_refused(diabetes):
    assert ct.max_t_test(*diabetes, groups="factors").table.equals(ct.max_t_test(*diabetes).table)
    some = ct.max_t_test(*diabetes, None, groups={"blood": ["tc", "ldl", "hdl"]})
    assert len(some.table) == 8 and "blood" in some.variables
    with pytest.raises(ct.InputError, match="overlap"):
        ct.max_t_test(*diabetes, groups=[["tc", "ldl"], ["ldl", "hdl"]])


@pytest.mark.parametrize("name", ["covariance_test", "selective_test", "max_t_test", "kest"])
def test_a_test_that_takes_dummies_one_at_a_time_says_so(name):
    frame, _, rng = study()
    options = {"steps": 1, "permutations": 9} if name == "kest" else {}
    notes = getattr(ct, name)(frame, rng.standard_normal(60), **options).notes
    (note,) = (note for note in notes if note.code == "split_terms")
    assert "'site', 'grade'" in note and "lasso_inference" in note and 'groups="factors"' in note
