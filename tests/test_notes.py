"""Notes carry a code, and warnings belong to the thread that caused them."""

import json
import pickle
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import oracles
import pandas as pd
import pytest

import pycovtest as ct


def frame(seed=0):
    x, y = oracles.gaussian(seed, p=4)
    return pd.DataFrame(x, columns=list("abcd")), y


def test_a_note_is_a_string_with_the_code_of_its_warning():
    x, y = frame()
    with pytest.warns(ct.PycovtestWarning) as caught:
        result = ct.covariance_test(x.assign(flat=1.0), y, adjust="a")
    assert result.notes == ("Adjusted for 'a'.", "Constant columns are left out: 'flat'.")
    for notes in (result.notes, pickle.loads(pickle.dumps(result)).notes):
        assert [(note.code, note.is_warning) for note in notes] == [
            ("adjusted", False),
            ("constant_columns", True),
        ]
    assert [(w.message.code, w.filename) for w in caught] == [("constant_columns", __file__)]
    assert {type(note) for note in result.to_dict()["notes"]} == {str}
    assert json.loads(result.to_json())["notes"] == list(result.notes)


@pytest.mark.parametrize("columns", [["a"], list("abcd")])
def test_cross_validation_keeps_its_note_on_constant_columns(columns):
    x, y = frame()
    with pytest.warns(ct.PycovtestWarning, match="Constant"):
        found = ct.cv_glmpath(x[columns].assign(flat=1.0), y > 0, nfold=3)
    assert [note.code for note in found.notes] == ["constant_columns"]


def test_threads_neither_swap_notes_nor_swallow_warnings():
    x, y = frame()
    alone = ct.compare(x, y, 0.1).notes

    def work(task):
        if task % 2:
            return ct.compare(x, y, 0.1).notes
        ct.score_test(x.assign(flat=1.0), y, 0.1)
        warnings.warn("the user's own", stacklevel=1)
        return alone

    with pytest.warns(UserWarning) as caught, ThreadPoolExecutor(4) as pool:
        assert set(pool.map(work, range(48))) == {alone}
    texts = [str(warning.message) for warning in caught]
    assert texts.count("the user's own") == 24
    assert texts.count("Constant columns are left out: 'flat'.") == 24


def test_the_process_wide_warning_filters_are_never_touched():
    changes = re.compile(r"warnings\.(catch_warnings|simplefilter|filterwarnings)\(")
    sources = Path(ct.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if changes.search(path.read_text())] == []
