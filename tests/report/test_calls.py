"""The Call line is valid in the language that made the call."""

import ast
import shutil
import subprocess

import numpy as np
import pytest

import pycovtest as ct
from pycovtest.report.calls import python_call, shell_call

AWKWARD = ['say "hi"', "it's", "both ' and \"", "a\\b", "tab\tand\nline", "$(date) `x` é", ""]


def test_the_call_runs_again_to_the_same_result(diabetes):
    x, y = diabetes
    options = {"lambda": np.float64(1 / 3), "level": None, "weights": np.ones(442)}
    test = ct.score_test(x, y, **options, adjust=["age"], verbose=np.False_)
    assert test.call == (
        "score_test(x, y, lambda_=0.3333333333333333, level=None, weights=weights, "
        'adjust=["age"], verbose=False)'
    )
    again = eval(test.call, {"score_test": ct.score_test, "x": x, "y": y, **options})
    assert again.table.equals(test.table)


def test_data_get_the_names_of_their_arguments(diabetes):
    x, y = diabetes
    assert ct.covariance_test("y ~ bmi", diabetes.frame).call == 'covariance_test("y ~ bmi", data)'
    assert ct.lassoscore(y, x, 1, subset=[2]).call == "lassoscore(y, X, lambda_=1, subset=[2])"
    # As a number, an estimate of sigma would lose its degrees of freedom.
    test = ct.covariance_test(x, y, sigma=ct.estimate_sigma(x, y), steps=1)
    assert test.call == "covariance_test(x, y, sigma=sigma, steps=1)"
    after_an_option = python_call("f", {"x": x, "y": "y", "status": y}, {"top": np.inf})
    assert after_an_option == 'f(x, y="y", status=status, top=float("inf"))'


@pytest.mark.parametrize("text", AWKWARD)
def test_text_stays_text_in_python(text):
    call = python_call("f", {"x": text}, {"adjust": [text]})
    parsed = ast.parse(call, mode="eval").body
    assert call.isprintable() and ast.literal_eval(parsed.args[0]) == text
    assert ast.literal_eval(parsed.keywords[0].value) == [text]


@pytest.mark.skipif(not shutil.which("bash"), reason="there is no bash")
def test_a_shell_reads_the_same_words():
    call = shell_call(AWKWARD)
    script = f"pycovtest() {{ printf '%s\\0' \"$@\"; }}; {call}"
    words = subprocess.check_output(["bash", "-c", script], encoding="utf-8").split("\0")
    assert call.isprintable() and words[:-1] == AWKWARD
