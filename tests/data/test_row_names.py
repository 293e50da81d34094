"""An error names a row as it is in the data as given, whichever rows were left out before it."""

import numpy as np
import pandas as pd
import pytest

import pycovtest as ct
from pycovtest.notes import collected_warnings

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "a": np.r_[[np.nan] * 10, RNG.normal(size=50)],
        "b": RNG.normal(size=60),
        "count": RNG.poisson(3, 60) + 1.0,
        "other": RNG.poisson(3, 60) + 1.0,
        "entry": 0.0,
        "w": np.repeat([0.0, 1.0], [20, 40]),
    }
)


@pytest.mark.parametrize(
    ("index", "name"),
    [
        (range(60), r"row 45 \(counting from 0\)"),
        (range(10, 70), "the row labelled '55'"),
        ([f"p{k}" for k in range(60)], "the row labelled 'p45'"),
    ],
)
@pytest.mark.parametrize(
    ("formula", "family", "column", "value"),
    [
        ("count ~ a + b", "gaussian", "b", np.inf),
        ("count ~ a", "gaussian", "count", np.inf),
        ("count ~ a + offset(b)", "gaussian", "b", np.inf),
        ("count ~ a", "gaussian", "w", -1),
        ("count ~ a", "poisson", "count", -1),
        ("cbind(count, other) ~ a", "binomial", "other", -1),
        ("Surv(entry, count, other > 0) ~ a", "cox", "entry", 99),
    ],
)
def test_with_a_formula(index, name, formula, family, column, value):
    frame = FRAME.copy()
    frame.loc[45, column] = value
    frame.index = pd.Index(index)
    with pytest.raises(ct.InputError, match=name):
        ct.covariance_test(formula, data=frame, family=family, weights="w")
    assert frame.index.name is None


def test_with_arrays_and_rows_of_weight_0():
    x, weights = FRAME[["b"]].to_numpy(), FRAME["w"].to_numpy()
    counts = FRAME[["count", "other"]].to_numpy(copy=True)
    counts[45, 1] = -1
    with pytest.raises(ct.InputError, match=r"row 45 \(counting from 0\)"):
        ct.covariance_test(x, counts[:, 1], "poisson", weights=weights)
    counts[30, 1] = np.nan
    with collected_warnings():
        many = ct.covariance_test(x, counts, "poisson", weights=weights)
    assert ["row 45 (counting from 0)" in error for error in many.failed.values()] == [True]
