import tracemalloc

import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from scipy.cluster.hierarchy import linkage

import pycovtest as ct


def test_the_graphical_lasso_is_optimal():
    x = oracles.problem(0, n=80, p=9)[0]
    z, test = oracles.scaled(x, 79 / np.sqrt(80)), ct.glassoscore(x, 0.15, corrected=True)
    gradient, edges = test.w - z.T @ z / 80, (test.wi != 0) & ~np.eye(9, dtype=bool)
    assert_allclose(test.w @ test.wi, np.eye(9), atol=1e-9)
    assert_allclose(gradient[edges], 0.15 * np.sign(test.wi[edges]), atol=1e-9)
    assert_allclose(gradient.diagonal(), 0, atol=1e-12)
    assert np.abs(gradient).max() <= 0.15 + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_an_edge_is_selected_exactly_when_its_score_passes_the_threshold(seed):
    x = oracles.problem(seed, n=[60, 12][seed % 2], p=14)[0]
    table = ct.glassoscore(x, 0.25, penalize_diagonal=seed > 3, corrected=True).table
    assert ((table["score"].abs() > 0.25 * np.sqrt(len(x))) == table["selected"]).all()


def test_without_a_penalty_the_score_test_is_the_partial_correlation():
    x = oracles.problem(0, n=80, p=5)[0]
    precision = np.linalg.inv(np.corrcoef(x.T))
    partial = precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    assert_allclose(
        ct.glassoscore(x, 0).table["statistic"], 80 * partial[np.triu_indices(5, 1)] ** 2
    )


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("corrected", [False, True])
def test_mbscore_is_lassoscore_of_each_column(family, corrected):
    x = oracles.problem(0, n=90, p=5)[0] * [1, 2, 3, 4, 5]
    x = x if family == "gaussian" else 1.0 * (x > 0)
    test = ct.mbscore(x, 0.05, family=family, corrected=corrected)
    for i in range(5):
        single = ct.lassoscore(x[:, i], np.delete(x, i, axis=1), 0.05, family, corrected=corrected)
        for name in ("scores", "p.model", "p.sand"):
            assert_allclose(np.delete(test[name][:, i], i), single[name], rtol=1e-7)


@pytest.mark.parametrize("function", [ct.glassoscore, ct.mbscore])
def test_subsets_constants_and_workers(function):
    x = oracles.problem(0, n=80, p=7)[0]
    whole, subset = function(x, 0.1, corrected=True), np.eye(7, k=1, dtype=bool)
    part = function(x, 0.1, subset, corrected=True)
    assert_allclose(part.p_sand[subset], whole.p_sand[subset])
    assert len(part.table) == 6
    assert function(x, 0.1, corrected=True, n_jobs=2).table.equals(whole.table)
    with pytest.warns(ct.PycovtestWarning, match="Constant.*'V1'"):
        assert_allclose(
            function(np.c_[np.ones(80), x], 0.1, corrected=True).p_model[1:, 1:], whole.p_model
        )
    with pytest.raises(ct.InputError, match="7 x 7"):
        function(x, 0.1, [1, 2])
    with pytest.raises(ct.InputError, match="at most"):
        function(np.broadcast_to(0.0, (10, 10**9)), 0.1)


@pytest.mark.parametrize("seed", range(5))
def test_the_knots_are_the_merges_of_single_linkage(seed):
    x = oracles.problem(seed, n=40, p=30)[0]
    sizes = np.abs(np.corrcoef(x.T))
    knots = 1 - linkage(1 - sizes[np.triu_indices(30, 1)], "single")[:, 2]
    table = ct.graph_test(x).table
    assert_allclose(table["lambda"], knots)
    assert_allclose(table["statistic"], np.append(40 * knots[:-1] * -np.diff(knots), np.nan))
    assert_allclose(table["p_value_k"], table["p_value"] ** table["step"])
    for row in table.itertuples():
        assert np.corrcoef(x[:, int(row.node1[1:]) - 1], x[:, int(row.node2[1:]) - 1])[
            0, 1
        ] == pytest.approx(row.correlation)


def test_a_stopping_rule_finds_the_real_edges_without_a_square_matrix():
    x = oracles.problem(0, n=100, p=3000, rho=0.0)[0]
    x[:, [1, 11]] += [3, 1.5] * x[:, [0, 10]]
    tracemalloc.start()
    test = ct.graph_test(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 3000 * 8 / 5
    assert test.select("first_above", 0.01) == ["V1 -- V2", "V11 -- V12"]
