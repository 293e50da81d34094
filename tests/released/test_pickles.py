"""Pickles of each release open, and today's name none of our modules."""

import copy
import io
import json
import os
import pickle
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from packaging.version import Version
from released.record_pickles import example_data, exported

import pycovtest as ct
from pycovtest.families import FAMILIES
from pycovtest.pickles import form

HERE = Path(__file__).parent
FIRST, SECOND = "1dc76a9", "7488282"
DATA = example_data()


def member(release, name):
    with zipfile.ZipFile(HERE / f"{release}.zip") as archive:
        return archive.read(name)


INDEXES = {p.stem: json.loads(member(p.stem, "index.json")) for p in sorted(HERE.glob("*.zip"))}
each_pickle = pytest.mark.parametrize(
    ("release", "call"), [(name, call) for name in INDEXES for call in INDEXES[name]["calls"]]
)


def stored(release, call, suffix="pickle"):
    index = INDEXES[release]
    if Version(pd.__version__).release[:2] < Version(index["pandas"]).release[:2]:
        pytest.skip(f"the frames were pickled by pandas {index['pandas']}")
    return member(release, f"{index['calls'].index(call)}.{suffix}")


def opened(release, call):
    return pickle.loads(stored(release, call))


def our_names(content):
    """What a pickle asks of pycovtest."""
    names = set()

    class Listener(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("pycovtest"):
                names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Listener(io.BytesIO(content)).load()
    return names


def assert_holds(now, was):
    """Each field that was exported has its value still. There may be more."""
    if isinstance(was, dict):
        for key in was:
            assert_holds(now[key], was[key])
    elif isinstance(was, list):
        for new, old in zip(now, was, strict=True):
            assert_holds(new, old)
    else:
        assert now == was


@each_pickle
def test_a_released_pickle_has_its_table_and_fields_and_prints(release, call):
    value = opened(release, call)
    assert type(value) is form.class_of(type(value).__name__)
    assert_holds(json.loads(exported(value)), json.loads(stored(release, call, "json")))
    assert str(value)
    if isinstance(value, ct.Result):
        assert value.summary().title
        assert "tabular" in value.to_latex() and "<table>" in value.to_html()
        assert all(isinstance(note, ct.Note) for note in value.notes)
        assert value.data is None or value.data.family is FAMILIES[value.data.family.name]


@each_pickle
def test_pickled_again_it_names_one_function_and_is_the_same(release, call):
    value = opened(release, call)
    content = pickle.dumps(value)
    assert our_names(content) == {"pycovtest._from_pickle"}
    assert exported(pickle.loads(content)) == exported(value)
    assert str(pickle.loads(content)) == str(value)


@pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")
@pytest.mark.parametrize("call", [c for c in INDEXES[SECOND]["calls"] if "rbridge" not in c])
def test_a_new_pickle_names_one_function(call):
    value = eval(call, {"ct": ct, "np": np, **DATA})
    content = pickle.dumps(value)
    assert our_names(content) == {"pycovtest._from_pickle"}
    assert exported(pickle.loads(content)) == exported(value)


def test_a_frame_from_a_file_names_one_function(tmp_path):
    DATA["x"].to_csv(tmp_path / "x.csv")
    frame = ct.read_table(tmp_path / "x.csv")
    assert our_names(pickle.dumps(frame)) == {"pycovtest._from_pickle"}
    assert pickle.loads(pickle.dumps(frame)).attrs == frame.attrs


@pytest.mark.parametrize("release", INDEXES)
def test_opened_results_can_be_used(release):
    x, y = DATA["x"], DATA["y"]
    fit = opened(release, "ct.lars(x, y)")
    assert_allclose(fit.predict(x, s=2).fit, ct.lars(x, y).predict(x, s=2).fit)
    earlier = opened(release, "ct.covTest(ct.lars(x, y), x, y)")
    assert_allclose(ct.covTest(fit, x, y).results, earlier.results)
    test = opened(release, 'ct.covariance_test("y ~ .", data=frame, adjust="a")')
    assert (test.counts.n, test.counts.dropped) == (39, 1)
    assert opened(release, "ct.covariance_test(x, y)").select()[0] == "a"
    score = opened(release, "ct.lassoscore(y, x, 0.1)")
    assert_allclose(np.exp(score.log_p_by_kind["sand.cons"]), score.p_sand_cons)
    for call in ("covariance_test(x, y)", "score_test(x, y)", "score_path(x, y, [0.5, 0.1])"):
        result = opened(release, f"ct.{call}")
        assert result.reported == ("p_value" if release == FIRST else "p_calibrated")
        assert result.plot().lines


@pytest.mark.parametrize("release", INDEXES)
def test_opened_results_of_many_outcomes_plot(release):
    assert opened(release, "ct.covariance_test(x, many, steps=2)").plot().lines


def test_the_first_releases_selective_test_prints_as_the_z_test_that_it_was():
    headings = opened(FIRST, "ct.selective_test(x, y)").summary().table.columns
    assert "z" in headings and "t" not in headings


def test_pickles_open_in_a_new_python_and_when_our_modules_have_lost_names(tmp_path):
    call = 'ct.covariance_test(x, case, "binomial")'
    for release in (FIRST, SECOND):
        (tmp_path / release).write_bytes(stored(release, call))
    code = f"""
import pickle, sys
print(pickle.load(open("{FIRST}", "rb")).family)
for name in ("Binomial", "_check", "_overdispersion"):
    vars(sys.modules["pycovtest.families.binomial"]).pop(name, None)
print(pickle.load(open("{SECOND}", "rb")).data.likelihood().has_intercept)
"""
    environment = os.environ | {"PYTHONPATH": str(Path(ct.__file__).parents[1])}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["binomial", "True"], done.stderr


def test_a_later_version_is_refused_with_the_remedy(monkeypatch):
    monkeypatch.setattr(form, "VERSION", form.VERSION + 1)
    content = pickle.dumps(ct.Sigma(1.0))
    monkeypatch.undo()
    with pytest.raises(ct.DependencyError, match=r"later pycovtest.*--upgrade"):
        pickle.loads(content)


def test_copies_joblib_and_a_family_of_ones_own(tmp_path):
    own = replace(FAMILIES["poisson"], label="my counts")
    result = ct.covariance_test(DATA["x"], DATA["count"], own)
    joblib.dump(result, tmp_path / "result")
    for twin in (copy.copy(result), copy.deepcopy(result), joblib.load(tmp_path / "result")):
        assert str(twin) == str(result) and "my counts" in str(twin)
    assert copy.copy(result).data is result.data
