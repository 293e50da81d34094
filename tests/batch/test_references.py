"""An outcome that is missing throughout a reference level has no contrast with it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pycovtest as ct

pytestmark = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")
N = 120


def data(levels):
    rng = np.random.default_rng(0)
    place = np.arange(N) * len(levels) // N
    x = pd.DataFrame({"dose": np.array([*levels])[place], "z": rng.normal(size=N)})
    y = pd.DataFrame(rng.normal(size=(N, 3)), columns=["full", "lost", "last"])
    y = y.add(2 * place + x["z"], axis=0)
    y.loc[place == 0, "lost"] = np.nan
    y.loc[place == place[-1], "last"] = np.nan
    return x, y


@pytest.mark.parametrize("levels", ["abc", "abcd"])
@pytest.mark.parametrize(
    "test",
    [
        lambda x, y: ct.score_test(x, y, 0),
        lambda x, y: ct.score_test(x, y, 0.1),
        lambda x, y: ct.score_test(x, y.abs().round(), 0.01, family="poisson"),
        lambda x, y: ct.covariance_test(x, y, steps=2),
        lambda x, y: ct.selective_test(x, y, steps=2),
        lambda x, y: ct.max_t_test(x, y, 2),
    ],
)
def test_the_contrasts_are_nan_with_a_note_and_other_outcomes_keep_theirs(test, levels):
    x, y = data(levels)
    result = test(x, y)
    table = result.table
    is_contrast = table["variable"].str.startswith("dose")
    lost = table[is_contrast & (table["outcome"] == "lost")]
    assert len(lost)
    assert lost.filter(regex="^(p_|log_p|estimate|statistic|lower|upper)").isna().all(axis=None)
    assert table["p_value"][table["outcome"] == "full"].notna().all()
    assert table["p_value"][is_contrast & (table["outcome"] == "last")].notna().any()
    note, names = next(iter(result.outcome_notes.items()))
    assert (note.code, names) == ("reference_missing", ["lost"])
    assert "level 'a' of 'dose'" in note and any(note in each for each in result.notes)


@pytest.mark.parametrize("levels", ["abc", "abcd"])
@pytest.mark.parametrize("adjust", [None, "dose"])
def test_the_other_variables_are_tested_as_for_that_outcome_alone(levels, adjust):
    x, y = data(levels)
    table = ct.score_test(x, y, 0, adjust=adjust).table.set_index(["outcome", "variable"])
    alone = ct.score_test("lost ~ dose + z", data=x.join(y), lambda_=0, adjust=adjust)
    columns = ["estimate", "p_value"]
    expected = alone.by_variable().loc["z", columns].astype(float)
    assert_allclose(table.loc[("lost", "z"), columns].astype(float), expected, rtol=1e-6)
