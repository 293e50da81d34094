"""Blocks of outcomes with weights, clusters and the sandwich; and max-t's shared null for gaps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pycovtest as ct
from pycovtest.batch.plan import Plan
from pycovtest.methods.max_t.gaps import log_sharing_bound

pytestmark = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")

N = 240
RNG = np.random.default_rng(0)
X = RNG.normal(size=(N, 5)) + 0.7 * RNG.normal(size=(N, 1))
X[:, 3] = np.arange(N) % 40 < 2
Y = RNG.normal(size=(N, 5))
Y[:, 1] = np.exp(Y[:, 1]) + 0.5 * X[:, 1] + X[:, 3]
Y[:, 2] += X[:, :3] @ [0.5, 0.3, -0.4]
Y[:, 3] = 1e4 + Y[:, 3] * (0.3 + np.abs(X[:, 0])) + 0.3 * X[:, 0]
WEIGHTS = RNG.gamma(3, size=N)
STUDIES = {
    "weights": {"weights": WEIGHTS},
    "sandwich": {"variance": "sandwich"},
    "twins and singles": {"cluster": RNG.permutation(np.r_[np.arange(200) // 2, 100:140])},
    "weighted batches": {"cluster": np.arange(N) // 10, "weights": WEIGHTS},
}
CALLS = {
    "max-t": (ct.max_t_test, {"steps": 2, "adjust": [4]}),
    "covariance": (ct.covariance_test, {}),
    "adjusted covariance": (ct.covariance_test, {"steps": 2, "adjust": [4]}),
    "score": (ct.score_test, {"lambda_": 0.08}),
    "adjusted score": (ct.score_test, {"lambda_": 0.08, "adjust": [4]}),
}


@pytest.fixture
def went_alone(monkeypatch):
    """Gathers the outcomes that leave their block."""
    found, check = [], Plan._check_rows
    monkeypatch.setattr(Plan, "_check_rows", lambda *given: found.append(check(*given)))
    return found


@pytest.fixture
def sharing(monkeypatch):
    """Lets a few outcomes share a null, as many do."""
    monkeypatch.setattr("pycovtest.methods.max_t.many.LEAST_SHARING", 1)


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("call", CALLS)
def test_a_block_gives_what_each_outcome_gets_alone(call, study, went_alone):
    function, options = CALLS[call]
    many = function(X, Y, **options, **STUDIES[study])
    assert not went_alone
    for k, (name, own) in enumerate(many.table.groupby("outcome")):
        alone = function(X, Y[:, k], **options, **STUDIES[study])
        numbers = alone.table.select_dtypes(float)
        assert own["variable"].tolist() == alone.table["variable"].tolist()
        assert_allclose(own[[*numbers]], numbers, rtol=1e-6, atol=1e-9)
        codes = {note.code: note for note in alone.notes}
        assert own["variance_doubt"].all() == ("uneven_variance" in codes)
        noted = [note for note, names in many.outcome_notes.items() if name in names]
        assert [n for n in noted if n.code == "few_exposed"] == [
            note for note in alone.notes if note.code == "few_exposed"
        ]


@pytest.mark.parametrize("call", CALLS)
def test_an_exposure_in_one_cluster_goes_alone(call, went_alone):
    function, options = CALLS[call]
    cluster = np.arange(N) // 10
    x = np.c_[X[:, :3], cluster == 0, X[:, 4]]
    y = Y[:, :2] + 3 * x[:, [3]]
    table = function(x, y, **options, cluster=cluster).table
    alone = function(x, y[:, 0], **options, cluster=cluster).table
    assert went_alone
    assert_allclose(table[alone.columns[-1]][: len(alone)], alone.iloc[:, -1], rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"steps": 2, "adjust": [4]}, {"sigma": 1.0}])
def test_outcomes_with_a_few_gaps_share_the_null_within_its_bound(options, went_alone, sharing):
    x = np.c_[X[:, :3], X[:, :3].sum(axis=1), X[:, 4]]
    y = Y.copy()
    y[np.arange(5), np.arange(5)] = np.nan
    many = ct.max_t_test(x, y, **options)
    assert len(went_alone) <= 1 + 4 * ("steps" in options)
    assert any("shares the null" in note for note in many.notes)
    for k, (_, own) in enumerate(many.table.groupby("outcome")):
        alone = ct.max_t_test(np.delete(x, k, axis=0), np.delete(y[:, k], k), **options).table
        same = ["statistic", "estimate", "std_error", "p_naive"]
        assert_allclose(own[same], alone[same], rtol=1e-7)
        assert_allclose(own["p_value"], alone["p_value"], rtol=0.01)
        assert_allclose(own["upper"] - own["lower"], alone["upper"] - alone["lower"], rtol=0.005)
        assert (((own["lower"] > 0) | (own["upper"] < 0)) == (own["p_value"] < 0.05)).all()


def test_gaps_that_change_the_correlations_get_their_own_null(went_alone, sharing):
    y = Y[:, [0, 4]].copy()
    y[np.abs(X[:, :3].sum(axis=1)) > 2.5] = np.nan
    kept = ~np.isnan(y[:, 0])
    table = ct.max_t_test(X[:, :3], y).table
    assert len(went_alone) == 2
    assert table["p_value"][0] == ct.max_t_test(X[kept, :3], y[kept, 0]).table["p_value"][0]


@pytest.mark.parametrize(("count", "is_shared"), [(31, False), (32, True)])
def test_a_few_outcomes_with_gaps_have_a_null_each(count, is_shared, went_alone):
    y = np.random.default_rng(1).normal(size=(N, count))
    y[0] = np.nan
    many = ct.max_t_test(X[:, :2], y)
    assert any("shares the null" in note for note in many.notes) == is_shared
    assert (len(went_alone) < count) == is_shared


@pytest.mark.parametrize(("own", "shared"), [(0.5, 0.4), (-0.9, -0.95), (0.05, -0.05), (0.3, 0.0)])
@pytest.mark.parametrize("t", [1.0, 2.0, 3.0])
def test_the_bound_holds_for_two_columns(own, shared, t):
    def inside(rho):
        normal = stats.multivariate_normal(cov=[[1, rho], [rho, 1]], abseps=1e-10, releps=0)
        return normal.cdf([t, t], lower_limit=[-t, -t])

    bound = np.exp(log_sharing_bound(np.array([[own]]), np.array([shared]), np.array([t]), None))
    assert abs(inside(own) - inside(shared)) <= bound[0]
    assert abs(own) < 0.4 or abs(inside(own) - inside(shared)) > bound[0] / 2
