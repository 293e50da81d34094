import os

import matplotlib
import pytest

matplotlib.use("Agg")
# Tests compare results to the last bit, which uncompiled first calls need not give.
os.environ.setdefault("PYCOVTEST_COMPILE", "1")

# These start R, a new Python, mypy or a Dask cluster.
SLOW = (
    "tests/batch/test_many.py::test_a_cluster_gives_the_same_table",
    "tests/batch/test_many.py::test_files_maps_and_workers",
    "tests/methods/test_study_models.py::test_the_recorded_results_are_rs",
    "tests/rbridge/",
    "tests/released/test_released.py::test_the_r_package",
    "tests/test_first_call.py",
    "tests/test_runtime.py",
    "tests/test_types.py",
)


def pytest_itemcollected(item):
    if item.nodeid.startswith(SLOW):
        item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(autouse=True)
def workers_for_short_work(monkeypatch):
    """Test data are so small that ``n_jobs`` would otherwise start no worker."""
    monkeypatch.setattr("pycovtest.workers.LONG_SECONDS", 0.0)


@pytest.fixture
def diabetes():
    from pycovtest.datasets import load_diabetes

    return load_diabetes()
