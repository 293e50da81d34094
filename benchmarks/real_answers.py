"""The three tests' p-values on one problem. It uses only what release 0.2.0 had, to compare.

As a program it reads pickled problems from standard input, and prints their p-values as JSON.
"""

import json
import pickle
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any
from unittest.mock import patch

import pycovtest as ct

TESTS = ("covariance", "max-t", "score")


@contextmanager
def coarse_max_t() -> Iterator[None]:
    """Sample max-t's null to 3% of the p-value, in small batches, which saves most of its time.

    The error is as often up as down, so it leaves a rate as it is.
    """
    null = "pycovtest.methods.max_t.null"
    # Release 0.2.0 has the size of a batch in that module too.
    draws = "pycovtest.methods.max_t.draws"
    draws = draws if find_spec(draws) else null
    with (
        patch.multiple(null, RELATIVE_ERROR=0.03, LEAST_TOTAL=100.0),
        patch.multiple(draws, BATCH_CELLS=8000),
    ):
        yield


def p_values(problem: dict[str, Any]) -> dict[str, list[float]]:
    """The first step's p-values beside the ``adjust`` columns, and the score tests of ``subset``.

    The score test adjusts for nothing: its lasso, at ``lambda_``, chooses among all the columns.
    """
    data = dict(problem)
    adjust = data.pop("adjust") or None
    score = {name: data.pop(name) for name in ("lambda_", "subset")}
    found: dict[str, list[float]] = {test: [] for test in TESTS}
    with warnings.catch_warnings(action="ignore"), coarse_max_t():
        try:
            table = ct.covariance_test(**data, adjust=adjust, steps=1).table
            found["covariance"] = table["p_calibrated"].tolist()
            table = ct.max_t_test(**data, adjust=adjust, level=None).table
            found["max-t"] = table["p_value"].tolist()
            table = ct.score_test(**data, **score, level=None).table
            found["score"] = table["p_calibrated"].to_numpy()[score["subset"]].tolist()
        except (ct.InputError, ct.ConvergenceError):
            # A simulated outcome without events, or one that the adjusted columns separate.
            pass
    return found


if __name__ == "__main__":
    json.dump([p_values(problem) for problem in pickle.load(sys.stdin.buffer)], sys.stdout)
