"""The forms in which several imputations come, and what is refused."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from rsupport import embedded_r

import pycovtest as ct
from pycovtest.cli import main

REFERENCE = Path(__file__).parents[1] / "reference"
MIDS = REFERENCE / "imputed.rds"
LONG = pd.read_csv(REFERENCE / "data/imputed.csv")[[".imp", ".id", "y", "a", "b", "g"]]
SETS = [
    frame.drop(columns=[".imp", ".id"]).reset_index(drop=True)
    for number, frame in LONG.groupby(".imp")
    if number
]
FORMULA = "y ~ a + b + g"
EXPECTED = ct.debiased_test(FORMULA, data=SETS).table
STATA = LONG.rename(columns={".imp": "_mi_m", ".id": "_mi_id"})
IS_INCOMPLETE = np.tile(LONG[LONG[".imp"] == 0].isna().any(axis=1), 5)
STATA["_mi_miss"] = np.where(STATA["_mi_m"] == 0, IS_INCOMPLETE, np.nan)


@pytest.mark.parametrize(
    "arguments",
    [
        {"data": tuple(SETS)},
        {"data": dict(zip("1234", SETS, strict=True))},
        {"data": [SETS[0], SETS[1][["g", "b", "a", "y"]], *SETS[2:]]},
        {"data": [frame for number, frame in LONG.groupby(".imp") if number]},
        {"data": [frame.astype({"g": "category"}) for frame in SETS]},
        {"data": LONG, "imputation": ".imp"},
        {"data": LONG[LONG[".imp"] > 0].drop(columns=".id"), "imputation": ".imp"},
        {"data": LONG.sample(frac=1, random_state=0), "imputation": ".imp"},
        {"data": LONG.drop(columns=".imp"), "imputation": LONG[".imp"].to_numpy()},
        {"data": STATA, "imputation": "_mi_m"},
        {"data": STATA[(STATA["_mi_m"] == 0) | IS_INCOMPLETE], "imputation": "_mi_m"},
    ],
)
def test_every_form_gives_one_table(arguments):
    found = ct.debiased_test("y ~ .", **arguments)
    assert_frame_equal(found.table, EXPECTED)
    assert (found.counts.n, found.counts.imputations) == (70, 4)


def test_without_a_formula():
    assert_frame_equal(ct.debiased_test(SETS, "y").table, EXPECTED)
    assert_frame_equal(ct.debiased_test(LONG, "y", imputation=".imp").table, EXPECTED)


def test_the_unimputed_copy_is_set_aside_with_a_note():
    notes = ct.debiased_test("y ~ .", data=LONG, imputation=".imp").notes
    assert {"unimputed_copy", "imputations"} <= {note.code for note in notes}


def test_a_saved_mids_object():
    assert_frame_equal(ct.debiased_test(FORMULA, data=MIDS).table, EXPECTED)
    assert_frame_equal(ct.debiased_test(FORMULA, data=ct.read_table(MIDS)).table, EXPECTED)


def test_a_mids_object_and_its_list_through_rpy2():
    robjects = embedded_r("mice")
    mids = robjects.r["readRDS"](str(MIDS))
    for data in (mids, robjects.r("function(m) mice::complete(m, 'all')")(mids)):
        assert_frame_equal(ct.debiased_test(FORMULA, data=data).table, EXPECTED)


def test_the_command_line(tmp_path, capsys):
    STATA.fillna({"g": ""}).to_stata(tmp_path / "long.dta", write_index=False)
    shutil.copy(MIDS, tmp_path / "mids.rds")
    output = tmp_path / "table.csv"
    for source in (["long.dta", "--imputation", "_mi_m"], ["mids.rds"]):
        words = [str(tmp_path / source[0]), *source[1:], "--formula", FORMULA, "-o", str(output)]
        assert main(["debiased-test", *words]) == 0
        assert_frame_equal(pd.read_csv(output), EXPECTED, check_dtype=False)
    assert main(["selective-test", *words[:3]]) != 0
    assert "max_t_test" in capsys.readouterr().err


def test_a_value_for_each_row_may_be_of_one_set_or_of_the_stack():
    weights = 1.0 + np.arange(70) % 3
    named = ct.debiased_test(FORMULA, data=[s.assign(w=weights) for s in SETS], weights="w").table
    assert_frame_equal(ct.debiased_test(FORMULA, data=SETS, weights=weights).table, named)
    stacked = {"data": LONG, "imputation": ".imp", "weights": np.tile(weights, 5)}
    assert_frame_equal(ct.debiased_test(FORMULA, **stacked).table, named)
    with pytest.raises(ct.InputError, match="each imputation has 70"):
        ct.debiased_test(FORMULA, data=SETS, weights=weights[1:])


def test_rows_that_every_set_lacks_are_counted_once():
    sets = [frame.assign(b=frame["b"].mask(frame.index < 9)) for frame in SETS]
    found = ct.debiased_test(FORMULA, data=sets)
    assert (found.counts.n, found.counts.dropped) == (61, 9)


def test_the_callers_frames_are_not_changed():
    sets, long = [frame.copy() for frame in SETS], LONG.copy()
    ct.debiased_test(FORMULA, data=sets)
    ct.debiased_test(FORMULA, data=long, imputation=".imp")
    assert_frame_equal(long, LONG)
    assert not long.attrs and not sets[0].attrs and sets[0].equals(SETS[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": [*SETS[:2], SETS[2][1:]]}, "Imputation 3 has 69 rows"),
        ({"data": [SETS[0], SETS[1].drop(columns="b")]}, "1 and 2 differ in the columns 'b'"),
        ({"data": [SETS[0], SETS[1][::-1]]}, "1 and 2 label their rows differently"),
        ({"data": [SETS[0], SETS[1].astype({"a": str})]}, "'a' holds numbers in imputation 1"),
        ({"data": [SETS[0], LONG.iloc[:70, 2:]]}, "1 and 2 have missing values in different"),
        ({"data": SETS[:1]}, "1 imputation, and"),
        ({"data": SETS, "imputation": "g"}, "Leave it out"),
        ({"data": LONG[:-1], "imputation": ".imp"}, "1 and 4 differ in the rows numbered '70'"),
        ({"data": LONG[:-1].drop(columns=".id"), "imputation": ".imp"}, "Imputation 4 has 69"),
        ({"data": LONG, "imputation": "imp"}, "Did you mean '.imp'"),
        ({"data": LONG, "imputation": "a"}, "missing values"),
    ],
)
def test_sets_that_differ_are_refused_by_name(arguments, message):
    with pytest.raises(ct.InputError, match=message):
        ct.debiased_test(FORMULA, **arguments)


@pytest.mark.parametrize(
    "name", ["selective_test", "compare", "score_path", "kest", "estimate_sigma"]
)
def test_other_functions_refuse_and_name_one_that_can(name):
    for arguments in ({"data": SETS}, {"data": MIDS}, {"data": LONG, "imputation": ".imp"}):
        with pytest.raises(ct.InputError, match="lasso_inference, max_t_test"):
            getattr(ct, name)(FORMULA, **arguments)
    with pytest.raises(ct.InputError, match="lasso_inference, max_t_test"):
        getattr(ct, name)(SETS, "y")


def test_nor_do_crans_functions_or_validate_take_imputations():
    found = ct.debiased_test(FORMULA, data=SETS)
    for call in (lambda: ct.lars(SETS, SETS[0]["y"]), lambda: ct.lars(found.data, None)):
        with pytest.raises(ct.InputError, match="cannot pool"):
            call()
    with pytest.raises(ct.InputError, match="one imputation"):
        ct.rbridge.validate(found)


@pytest.mark.parametrize(("gaps", "is_mentioned"), [(7, False), (8, True)])
def test_the_note_on_many_dropped_rows_mentions_imputations(gaps, is_mentioned):
    frame = SETS[0].assign(b=SETS[0]["b"].mask(SETS[0].index < gaps))
    (note,) = ct.debiased_test(FORMULA, data=frame).notes
    assert ("imputations" in note) == is_mentioned
