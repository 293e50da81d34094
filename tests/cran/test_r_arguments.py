"""Arguments of R's functions that are left out, or given in another form."""

import numpy as np
import pytest

import pycovtest as ct


def test_a_bootstrap_with_no_number_of_runs_asks_for_one(diabetes):
    with pytest.raises(ct.InputError, match="number of runs as B"):
        ct.bootstrap_path(diabetes.x, diabetes.y > 140)


def test_mbscore_takes_a_resvar_of_one_in_any_family_as_lassoscore_does(diabetes):
    x = (diabetes.x > diabetes.x.median())[["age", "bmi", "map"]].astype(float)
    given = ct.mbscore(x, 0.05, family="binomial", resvar=1)
    np.testing.assert_array_equal(given.p_model, ct.mbscore(x, 0.05, family="binomial").p_model)
    with pytest.raises(ct.InputError, match="resvar is 1"):
        ct.mbscore(x, 0.05, family="binomial", resvar=2)


@pytest.mark.parametrize(
    ("col", "pch", "look"),
    [(2, 17, ("#DF536B", "^")), ("red", "s", ("red", "s")), ((1, 0, 0), 2, ((1, 0, 0), "^"))],
)
def test_qqpval_takes_the_colours_of_r_and_of_matplotlib(col, pch, look):
    lines = ct.qqpval([0.1, 0.5], col=col, pch=pch).get_lines()
    assert look in [(line.get_color(), line.get_marker()) for line in lines]
