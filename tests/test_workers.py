"""Workers: where tasks run, and that the answers do not depend on it."""

import os
import threading
from functools import partial

import numpy as np
import oracles
import pytest
from threadpoolctl import threadpool_info

import pycovtest as ct
from pycovtest.workers import run_tasks


def place(task):
    blas = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
    return task, (os.getpid(), threading.get_ident()), blas


@pytest.mark.parametrize("processes", [False, True])
def test_tasks_come_back_in_order_from_workers_with_one_blas_thread(processes):
    tasks, places, blas = zip(
        *run_tasks(place, range(6), n_jobs=2, processes=processes), strict=True
    )
    assert tasks == tuple(range(6))
    assert place(0)[1] not in places
    assert {pid != os.getpid() for pid, _ in places} == {processes}
    assert set().union(*blas) == {1}


def test_work_moves_to_workers_only_once_it_has_proved_long(monkeypatch):
    monkeypatch.setattr("pycovtest.workers.LONG_SECONDS", np.inf)

    def work(task):
        if task == 2:
            monkeypatch.setattr("pycovtest.workers.LONG_SECONDS", 0.0)
        return task, threading.get_ident() == caller

    caller = threading.get_ident()
    found = run_tasks(work, range(6), n_jobs=2, only_if_long=True)
    assert found == [(task, task <= 2) for task in range(6)]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
@pytest.mark.parametrize("tested", [{"subset": range(40)}, {"groups": [[0, 1], [2, 3], [9]]}])
def test_a_design_that_processes_map_gives_the_same_bits(family, tested):
    x, eta, rng = oracles.problem(0, n=2500, p=60, signals=20, strength=0.1)
    data = oracles.outcome(family, eta, rng) | tested
    one, two = (ct.score_test(x, folds=3, n_jobs=jobs, **data) for jobs in (1, 2))
    assert one.table.equals(two.table)
    assert one.cv.equals(two.cv)


def test_nodewise_fits_from_rows_of_the_gram_matrix(monkeypatch):
    x, y = oracles.gaussian(0, n=40, p=90)
    whole = ct.debiased_test(x, y, nodewise_lambda=0.2).table
    monkeypatch.setattr("pycovtest.solvers.nodewise.MOST_FOR_WHOLE_GRAM", 0)
    one, two = (ct.debiased_test(x, y, nodewise_lambda=0.2, n_jobs=j).table for j in (1, 2))
    assert one.equals(two)
    np.testing.assert_allclose(one["statistic"], whole["statistic"])


def test_many_refits_are_split_by_size_and_each_is_its_definition():
    x, y = oracles.gaussian(0, n=400, p=500)
    one, two = (ct.lassoscore(y, x, 0.005, resvar=1, n_jobs=jobs) for jobs in (1, 2))
    assert one.table.equals(two.table)
    assert one.table["selected"].sum() > 256
    assert one.table["p_value"].notna().all()
    z = oracles.scaled(x, 20)
    for j in np.argsort(-np.abs(one.fit.beta))[[0, 5, 200]]:
        rest = ct.lassoscore(y, np.delete(x, j, axis=1), 0.005, resvar=1, subset=[0]).fit
        assert one.scores[j] == pytest.approx(z[:, j] @ rest.r / 20)


def test_a_long_table_is_joined_and_adjusted_alike_by_two_workers():
    x, _ = oracles.gaussian(0, n=20, p=4)
    y = np.random.default_rng(1).standard_normal((20, 110_000))
    one, two = (ct.covariance_test(x, y, steps=2, n_jobs=jobs).table for jobs in (1, 2))
    assert one.equals(two)


@pytest.mark.parametrize(
    ("call", "labels"),
    [
        (ct.score_test, ["Cross-validation", "Score tests", "Intervals"]),
        (partial(ct.debiased_test, nodewise_lambda=0.1), ["Nodewise fits", "Cross-validation"]),
        (ct.lasso_inference, ["Cross-validation", "Selection limits"]),
        (lambda x, y, **k: ct.score_test(x, y, penalty="scad", **k), ["Folds", "Refits"]),
        (lambda x, y, **k: ct.kest(x, y, "tau", 1, 9, **k), ["Permutations"]),
        (lambda x, y, **k: ct.covariance_test(x, np.c_[y, -y], **k), ["Blocks of outcomes"]),
    ],
)
def test_progress_bars(diabetes, capsys, call, labels):
    call(*diabetes)
    assert capsys.readouterr().err == ""
    call(*diabetes, verbose=True)
    shown = capsys.readouterr().err
    assert [label for label in labels if label not in shown] == []
