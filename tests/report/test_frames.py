"""The quick constructor gives the frame that pandas gives."""

import numpy as np
import pandas as pd
import pytest

from pycovtest.report.frames import frame_of


def columns(**more):
    text = np.array(["a", "b", "c"], dtype=object)
    return {"step": np.arange(3), "p": np.ones(3), "name": text, "in": text == "a", **more}


@pytest.mark.parametrize(
    "given",
    [
        columns(q=np.array([0.5, np.nan, np.inf]), small=np.ones(3, dtype=np.int8)),
        columns(mixed=np.array([1, "b", None], dtype=object)),
        columns(counts=pd.array([1, None, 2], dtype="Int64"), listed=[1, 2, 3]),
        {name: values[:0] for name, values in columns().items()},
        {"p": np.ones(3)},
        {},
    ],
)
def test_it_is_the_frame_of_pandas(given):
    exact = {"check_index_type": True, "check_column_type": True, "check_exact": True}
    pd.testing.assert_frame_equal(frame_of(given), pd.DataFrame(given), **exact)


def test_a_frame_shares_nothing():
    given = columns()
    first = frame_of(given)
    first.columns.name = "changed"
    first.loc[0, ["p", "name"]] = [5.0, "z"]
    first["new"] = 1
    assert first.loc[0, "name"] == "z"
    pd.testing.assert_frame_equal(frame_of(given), pd.DataFrame(columns()))
