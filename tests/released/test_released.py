"""All that a release offered is still there. Each release has a record in this folder."""

import inspect
import json
import os
import re
import subprocess
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from rsupport import need_r

import pycovtest as ct
from pycovtest.cli import main

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(HERE.glob("*.json"))}
# The digits of these are sampled, or rest on a default that may be corrected.
ONLY_NAMES = ("ct.max_t_test", "ct.debiased_test(x, y, 1.0, 54)")


def recorded(part):
    """Parametrize a test over one part of every record."""
    rows = [
        pytest.param(name, was, id=f"{release}-{name}")
        for release, record in RELEASES.items()
        for name, was in record[part].items()
    ]
    return pytest.mark.parametrize(("name", "was"), rows)


@recorded("signatures")
def test_functions_keep_their_arguments_in_order_and_their_defaults(name, was):
    function = reduce(getattr, name.split(".")[1:], ct)
    parameters = inspect.signature(function).parameters if inspect.isfunction(function) else {}
    now = [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in parameters.values()
        if "VAR" not in p.kind.name
    ]
    assert [p for p in now if p[1] != "KEYWORD_ONLY"] == [p for p in was if p[1] != "KEYWORD_ONLY"]
    assert [p for p in was if p not in now] == []


@recorded("flags")
def test_commands_keep_their_flags(name, was, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    assert set(was) <= set(re.findall(r"--[a-z][a-z0-9-]*", capsys.readouterr().out))


@pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")
@recorded("results")
def test_results_keep_their_fields_and_their_numbers(name, was, diabetes):
    x, y = diabetes
    data = {"x": x, "y": y, "frame": diabetes.frame, "case": np.asarray(y) > 140}
    data |= {"seen": np.arange(442) % 5 > 0, "many": np.c_[y, np.sqrt(y), np.asarray(y)[::-1]]}
    result = eval(name, {"ct": ct, "np": np, **data})
    stored = json.loads(result.to_json())
    assert set(was["attributes"]) <= set(dir(result))
    assert set(was["keys"]) <= set(result.keys())
    assert set(was["json"]) <= set(stored)
    # The order of the first release was not recorded. New columns go at the end.
    order = was.get("order", [])
    assert list(stored["table"][0])[: len(order)] == order
    for column in was["table"][0]:
        old, new = ([row[column] for row in side["table"][:12]] for side in (was, stored))
        close = [pytest.approx(v, rel=1e-5, abs=1e-8) if type(v) is float else v for v in old]
        # What a calibrated or debiased p-value promises is its error rate, not its digits.
        is_free = "calibrated" in column or "debiased" in column or name.startswith(ONLY_NAMES)
        assert is_free or new == close, column


def test_the_summary_of_a_selective_t_test_answers_to_z_and_prints_it_once(diabetes):
    test = ct.selective_test(*diabetes, steps=2)
    summary = test.summary()
    assert summary["z"].tolist() == summary["t"].tolist() == test.table["statistic"].tolist()
    assert summary.table.columns[-1] == "z"
    assert " t " in str(summary) and " z" not in str(summary)


def test_the_r_package_keeps_its_functions_and_opens_saved_results(tmp_path):
    need_r("reticulate")
    libraries = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("R_LIBS")]))
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable, "R_LIBS": libraries}
    for command in (
        ["R", "CMD", "INSTALL", "--no-test-load", "-l", tmp_path, HERE.parents[1] / "r_compat"],
        ["Rscript", HERE / "replay.R", HERE],
    ):
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    assert done.stdout.count("saved R results open") == len(list(HERE.glob("*.rds"))) > 0
