import os
import signal
import threading
import tracemalloc
import warnings

import dask.array as da
import numpy as np
import oracles
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from scipy import stats

import pycovtest as ct


def data(count, n=50, p=6, family="gaussian"):
    x, eta, rng = oracles.problem(0, n=n, p=p, rho=0.85, strength=0.5)
    return x, np.array([oracles.outcome(family, eta, rng)["y"] for _ in range(count)]).T


def assert_each_is_the_single_test(function, x, y, **settings):
    many = function(x, y, **settings).table
    for k, column in enumerate(y.T):
        complete = ~np.isnan(column)
        single = function(x[complete], column[complete], **settings).table
        rows = many[many["outcome"] == f"Y{k + 1}"].reset_index(drop=True)
        pd.testing.assert_frame_equal(rows[single.columns], single, rtol=1e-7, atol=1e-10)
        assert (rows["n"] == complete.sum()).all()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"steps": 3},
        {"sigma": 2},
        {"lambda2": 1.5},
        {"adjust": [1, 4]},
        {"adjust": [0], "lambda2": 2},
        {"sigma": "cv", "steps": 2},
    ],
    ids=str,
)
def test_covariance_tests(settings):
    x, y = data(12)
    y[:4, 3] = np.nan
    y[:, 5] = 1e6 + 1e-3 * y[:, 5]
    assert_each_is_the_single_test(ct.covariance_test, x, y, **settings)


def test_a_design_large_enough_for_blas():
    assert_each_is_the_single_test(ct.covariance_test, *data(70, n=3000, p=8), steps=2)


@pytest.mark.parametrize("seed", range(24))
def test_outcomes_with_gaps_are_the_single_tests_notes_included(seed):
    rng = np.random.default_rng(seed)
    x, y = data(10, n=int(rng.integers(12, 60)), p=int(rng.integers(4, 9)))
    # Gaps can leave the first column constant, or the second equal to the third.
    x[:, 0], x[2:, 1] = np.arange(len(x)) < 2, x[2:, 2]
    x, y = x * 10.0 ** rng.integers(-3, 4, x.shape[1]) + 5, y + rng.choice([0, 1e4])
    y[2:][rng.random(y[2:].shape) < rng.uniform(0.02, 0.4)] = np.nan
    y[0, 1], y[:2, 2] = np.nan, np.nan
    settings = {
        "sigma": [None, 1.5, ct.estimate_sigma(x, rng.random(len(x)))][seed % 3],
        "adjust": [None, [2]][seed % 2],
        "steps": [None, 2][seed % 5 == 0],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ct.PycovtestWarning)
        assert_each_is_the_single_test(ct.covariance_test, x, y, **settings)
        notes = ct.covariance_test(x, y, **settings).outcome_notes
    assert any("Constant" in note and "Y3" in names for note, names in notes.items())


def test_outcomes_with_a_few_gaps_stay_in_the_compiled_loop(monkeypatch):
    x, y = data(30)
    y[np.arange(30), np.arange(30)] = np.nan
    monkeypatch.setattr("pycovtest.methods.covariance.many.CovariancePlan.one", None)
    assert (ct.covariance_test(x, y, adjust=[0]).table["n"] == 49).all()


def test_wide_data_and_other_families():
    assert_each_is_the_single_test(ct.covariance_test, *data(3, p=80), steps=4)
    assert_each_is_the_single_test(
        ct.covariance_test, *data(3, family="binomial"), family="binomial", steps=3
    )
    assert_each_is_the_single_test(
        ct.score_test, *data(3, family="poisson"), family="poisson", lambda_=0.1
    )
    assert_each_is_the_single_test(ct.score_test, *data(3, p=80), penalty="ridge")


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"lambda_": 0.1, "variance": "sandwich"},
        {"penalty": "ridge"},
        {"df": 2, "groups": list("aabbcc")},
    ],
    ids=str,
)
def test_score_tests(settings):
    x, y = data(4)
    y[:4, 2] = np.nan
    assert_each_is_the_single_test(ct.score_test, x, y, **settings)


def test_r_squared_and_the_correction_across_outcomes():
    x, y = data(30)
    table = ct.covariance_test(x, y, steps=2).table
    assert_allclose(table["r_squared"][:2], ct.lars(x, y[:, 0]).R2[1:3])
    for _, rows in table.groupby("step"):
        for raw, adjusted in (("p_value", "p_adjusted"), ("p_calibrated", "p_calibrated_adjusted")):
            assert_allclose(rows[adjusted], stats.false_discovery_control(rows[raw]))


def test_calibrated_p_values_are_the_spacing_test_when_sigma_is_known():
    x, y = data(5)
    table = ct.covariance_test(x, y, sigma=1.3, steps=1).table
    spacing = [ct.selective_test(x, v, "lar", 1.3, steps=1).table["p_spacing"][0] for v in y.T]
    assert_allclose(table["p_calibrated"], spacing)


def test_calibrated_p_values_are_their_definition_when_sigma_is_estimated():
    x, y = data(5, n=12)
    table, z = ct.covariance_test(x, y, steps=1).table, oracles.scaled(x, 1)
    for found, v in zip(table["p_calibrated"], (y - y.mean(axis=0)).T, strict=True):
        first, second = ct.lars(x, v).lambda_[:2]
        total = first**2 + np.linalg.lstsq(z, v, rcond=None)[1].item()
        # The first knot's share of that total has a beta law, truncated at the second's.
        law = stats.beta(1 / 2, (12 - 6 - 1) / 2)
        assert found == pytest.approx(law.sf(first**2 / total) / law.sf(second**2 / total))


def test_calibrated_p_values_are_the_same_one_outcome_at_a_time(monkeypatch):
    x, y = data(6)
    y[:3, 2] = np.nan
    together = ct.covariance_test(x, y).table
    monkeypatch.setattr("pycovtest.methods.variance.blocks.BlockFit.of", lambda *_: None)
    pd.testing.assert_frame_equal(ct.covariance_test(x, y).table, together, rtol=1e-7)
    assert (together["p_calibrated"].isna() == (together["action"] == "drop")).all()


def test_discoveries_in_pure_noise_are_warned_of():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((200, 3)), rng.standard_normal((200, 50_000))
    with pytest.warns(ct.PycovtestWarning, match="Go by p_calibrated_adjusted"):
        table = ct.covariance_test(x, y, steps=1).table
    assert (table["p_adjusted"] <= 0.05).sum() > 5
    assert table["p_calibrated_adjusted"].min() > 0.05


def test_bad_outcomes_are_named_and_the_others_finish():
    x, y = data(2)
    frame = pd.DataFrame(
        {"a": y[:, 0], "flat": 3.0, "gaps": np.nan, "huge": np.r_[np.inf, y[1:, 0]], "b": y[:, 1]}
    )
    for outcomes in (frame, frame.assign(words="text")):
        with pytest.warns(ct.PycovtestWarning, match="could not be tested.*'flat'"):
            found = ct.covariance_test(x, outcomes, steps=2)
        assert found.table["outcome"].tolist() == ["a", "a", "b", "b"]
        assert [
            words in found.failed[name]
            for name, words in {"flat": "constant", "gaps": "missing", "huge": "infinite"}.items()
        ] == [True] * 3
    with pytest.raises(ct.InputError, match="transpose"):
        ct.covariance_test(x, y.T)


@pytest.mark.parametrize("large", [0, np.inf], ids=["processes", "threads"])
def test_files_maps_and_workers_give_one_table(tmp_path, monkeypatch, large):
    monkeypatch.setattr("pycovtest.batch.run.LARGE_FILE_CELLS", large)
    x, y = data(4500, n=500)
    y[:3, ::7] = np.nan
    expected = ct.covariance_test(x, y, steps=2).table
    np.save(tmp_path / "rows.npy", np.ascontiguousarray(y))
    np.save(tmp_path / "columns.npy", np.asfortranarray(y))
    pd.DataFrame(y, columns=[f"Y{k + 1}" for k in range(4500)]).to_parquet(tmp_path / "y.parquet")
    mapped = np.load(tmp_path / "rows.npy", mmap_mode="r")
    for source in (
        y,
        mapped,
        tmp_path / "columns.npy",
        str(tmp_path / "y.parquet"),
        da.from_array(y, (200, 700)),
    ):
        assert ct.covariance_test(x, source, steps=2, n_jobs=2).table.equals(expected)
    assert_allclose(
        ct.covariance_test(x, mapped[:, 7:9], steps=2).table["log_p"], expected["log_p"][14:18]
    )


def test_outcomes_stream_from_a_file(tmp_path):
    x, y = data(2, n=2000)
    mapped = np.lib.format.open_memmap(
        tmp_path / "y.npy", "w+", shape=(2000, 10_000), fortran_order=True
    )
    mapped[:] = y[:, :1]
    ct.covariance_test(x, y, steps=1)
    tracemalloc.start()
    ct.covariance_test(x, mapped, steps=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < mapped.nbytes / 5


def test_processes_give_the_same_table(monkeypatch):
    monkeypatch.setattr("pycovtest.methods.covariance.many.BLOCK_CELLS", 2000)
    x, y = data(70)
    y[0, ::3] = np.nan
    one, two = (ct.covariance_test(x, y, lambda2=1, n_jobs=jobs).table for jobs in (1, 2))
    assert one.equals(two)
    one, two = (ct.score_test(x, y, 0.1, n_jobs=jobs).table for jobs in (1, 2))
    assert one.equals(two)


def test_a_cluster_gives_the_same_table_even_when_a_worker_dies():
    x, y = data(640)
    # The elastic net takes one outcome at a time, so the run is long enough to be interrupted.
    slow = {"lambda_": 0.1, "penalty": "elastic_net"}
    expected = ct.score_test(x, y, **slow).table
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(processes=True, **settings) as cluster, Client(cluster) as client:
        assert ct.covariance_test(x, y, client=client).table.equals(ct.covariance_test(x, y).table)
        victim, killed, over = (
            min(client.run(os.getpid).values()),
            threading.Event(),
            threading.Event(),
        )

        def kill_mid_run():
            while not over.wait(0.005):
                states = [
                    task.state
                    for key, task in list(cluster.scheduler.tasks.items())
                    if "_run_values" in str(key)
                ]
                if states.count("memory") >= 3 and "processing" in states:
                    os.kill(victim, signal.SIGKILL)
                    return killed.set()
            return None

        killer = threading.Thread(target=kill_mid_run)
        killer.start()
        try:
            found = ct.score_test(x, da.from_array(y, (50, 100)), **slow, client=client).table
        finally:
            over.set()
            killer.join()
        assert killed.is_set()
        assert found.equals(expected)
