"""The tests' checks of their own assumptions."""

import warnings

import numpy as np
import oracles
import pytest

import pycovtest as ct
from benchmarks import stress_data

CALLS = {
    "covariance_test": lambda x, y, **more: ct.covariance_test(x, y, steps=2, **more),
    "score_test": lambda x, y, **more: ct.score_test(x, y, 0.1, **more),
    "score_path": lambda x, y, **more: ct.score_path(x, y, [0.2, 0.1], **more),
    "lassoscore": lambda x, y, **more: ct.lassoscore(y, x, 0.1, **more),
    "covTest": lambda x, y, **more: ct.covTest(
        (ct.glmpath if more else ct.lars)(x, y, **more), x, y
    ),
    "selective_test": lambda x, y, **more: ct.selective_test(x, y, steps=2, **more),
    "debiased_test": lambda x, y, **more: ct.debiased_test(x, y, 0.1, nodewise_lambda=0.1, **more),
}
WITH_COUNTS = [*CALLS][:5]


def sample(family, errors, count=1, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((200, 6))
    y = [stress_data.outcome(rng, x[:, 3] / 2, family, errors, x[:, 0])["y"] for _ in range(count)]
    return x, y[0] if count == 1 else np.column_stack(y)


def said(call, *data, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(*data, **settings), [str(each.message) for each in caught]


@pytest.mark.parametrize("penalty", ["lasso", "ridge", "scad"])
def test_every_penalty_checks_the_variance_beside_adjusted_columns(penalty):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((300, 6))
    y = x[:, 5] + x[:, 1] + rng.standard_normal(300) * np.exp(0.7 * x[:, 0])
    with pytest.warns(ct.PycovtestWarning, match="variance changes with 'V1'"):
        ct.score_test(x, y, 0.1, penalty=penalty, adjust=[5])


@pytest.mark.parametrize("name", CALLS)
def test_uneven_variance_is_named_with_its_column_and_the_remedy(name):
    x, y = sample("gaussian", "uneven")
    test, (message,) = said(CALLS[name], x, y)
    assert "V1" in message
    assert 'variance="sandwich"' in message
    assert [note.code for note in test.notes if note.is_warning] == ["uneven_variance"]
    if "_" in name:
        assert not said(CALLS[name], x, y, variance="sandwich")[1]


@pytest.mark.parametrize("name", WITH_COUNTS)
def test_overdispersion_is_named_with_the_remedy(name):
    x, y = sample("poisson", "overdispersed")
    (message,) = said(CALLS[name], x, y, family="poisson")[1]
    assert "overdispersed" in message
    assert 'variance="sandwich"' in message
    assert not said(CALLS[name], *sample("poisson", "model"), family="poisson")[1]


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("name", ["covariance_test", "score_test"])
def test_many_outcomes_get_one_warning_and_marks(name, family):
    sound, broken = ("normal", "uneven") if family == "gaussian" else ("model", "overdispersed")
    (x, good), bad = sample(family, sound, 60), sample(family, broken, 5)[1]
    assert not said(CALLS[name], x, good, family=family)[1]
    test, (message, *others) = said(CALLS[name], x, np.c_[bad, good], family=family)
    # Overdispersed outcomes are also discoveries by the published p-value.
    assert all("Go by p_calibrated_adjusted" in other for other in others)
    marks = test.table.groupby("outcome", observed=True, sort=False)["variance_doubt"].all()
    assert marks.iloc[:5].all()
    assert marks.iloc[5:].sum() <= 3
    assert message.startswith(f"{marks.sum()} of 65 outcomes")


@pytest.mark.parametrize("name", ["selective_test", "debiased_test"])
def test_a_test_with_no_calibrated_p_value_warns_of_skew_that_matters(name):
    rng = np.random.default_rng(0)
    x, y = stress_data.rare(rng), rng.lognormal(size=200)
    y[np.flatnonzero(x[:, 2])[0]] = 1.2 * y.max()
    y[np.flatnonzero(x[:, 2])[1]] = 0.5 * y.max()
    (message,) = said(CALLS[name], x, y)[1]
    assert "p_calibrated" in message or "sandwich" in message


@pytest.mark.parametrize("shape", [(50, 4), (40, 100)])
@pytest.mark.parametrize("name", ["score_test", "score_path", "debiased_test", "lassoscore"])
def test_an_outcome_without_error_is_flagged(name, shape):
    x, eta, _ = oracles.problem(0, *shape, rho=0.0, signals=2)
    test, messages = said(CALLS[name], x, eta)
    assert any("without error" in message for message in messages)
    assert test.table["p_value" if name == "debiased_test" else "p_calibrated"].isna().all()


def test_an_interval_that_contradicts_the_calibrated_p_value_gets_a_note():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((200, 10)), rng.negative_binomial(2, 1 / 6, 200)
    with pytest.warns(ct.PycovtestWarning, match="overdispersed.*cluster="):
        test = ct.score_test(x, y, 0.05, family="poisson")
    table = test.table.query("(lower > 0 or upper < 0) and p_calibrated > 0.1")
    (note,) = (note for note in test.notes if note.code == "short_intervals")
    assert len(table) and all(repr(name) in note for name in table["variable"])
    sandwich = ct.score_test(x, y, 0.05, family="poisson", variance="sandwich")
    assert "short_intervals" not in [note.code for note in sandwich.notes]


@pytest.mark.parametrize("weights", [None, np.linspace(0.9, 1.1, 200)])
@pytest.mark.parametrize("name", ["covariance_test", "score_test", "debiased_test"])
def test_a_finding_on_a_few_rows_that_vary_more_gets_a_note(name, weights):
    # No row has two exposures, and in each group the errors have mean 0 and variance 1.
    x = 1.0 * (np.arange(200)[:, None] // 10 == np.arange(10))
    exposed, standard = x[:, 0] == 1, np.linspace(-1, 1, 10) / np.linspace(-1, 1, 10).std()

    def notes(effect, spread):
        y = np.tile(standard, 20)
        y[exposed] = effect + spread * standard
        return [n for n in CALLS[name](x, y, weights=weights).notes if n.code == "few_rows"]

    (note,) = notes(effect=1.2, spread=1.4)
    assert "'V1'" in note and 'variance="sandwich"' in note and not note.is_warning
    assert notes(effect=1.2, spread=1.0) == notes(effect=0.2, spread=1.4) == notes(6, 1.4) == []


def test_the_check_passes_over_a_significant_duplicate():
    x, y = oracles.gaussian(0, n=80, p=4)
    x, y = np.c_[x, x[:, 0]], y + 3 * x[:, 0]
    with warnings.catch_warnings(action="ignore", category=ct.PycovtestWarning):
        table = ct.covTest(ct.lars_en(x, y, 1), x, y).table
    assert table.set_index("variable")["p_value"]["V5"] < 0.05
