"""What mypy makes of a user's file."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pycovtest as ct

ROOT = Path(__file__).parents[1]
# Each line that ends in a comment must give a message that holds the comment, and no other may.
USER = """
from pathlib import Path

import numpy as np

import pycovtest as ct
from pycovtest.typing import Penalty, Predictors, Vector

x, y = ct.datasets.load_diabetes()
vector, matrix = np.zeros(442), np.zeros((442, 3))
ct.score_test(x, y, penalty="lasoo")  # No overload variant
ct.score_test(x, y, p_adjust="nonsense")  # No overload variant
ct.selective_test(x, y, method="lars")  # No overload variant
ct.lars(x, y).coef(0.5, mode="fractions")  # incompatible type
ct.covariance_test(x, y).tabel  # has no attribute "tabel"
ct.score_test(np.load("x.npy"), np.random.default_rng().random(9)).tabel  # has no attribute
ct.debiased_test(x, y).tabel  # has no attribute "tabel"
ct.covarience_test(x, y)  # has no attribute "covarience_test"
reveal_type(ct.covariance_test(x, vector))  # CovarianceTest
reveal_type(ct.covariance_test("y ~ .", data=x))  # CovarianceTest
reveal_type(ct.covariance_test(x, "y", "binomial"))  # CovarianceTest
reveal_type(ct.covariance_test(x, matrix, steps=2))  # ManyOutcomes
reveal_type(ct.max_t_test(x, vector, family="poisson"))  # MaxTTest
reveal_type(ct.selective_test(x, matrix, steps=1, level=None))  # ManyOutcomes
reveal_type(ct.score_test(x, y=[1.0, 2.0], lambda_=0.5))  # ScoreTest
reveal_type(ct.score_test(matrix, Path("y.npy"), p_adjust="none"))  # ManyOutcomes


def mine(x: Predictors, y: Vector, penalty: Penalty) -> ct.ScoreTest:
    return ct.score_test(x, y, penalty=penalty)
"""


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    """By file, the text at each line."""
    folder = tmp_path_factory.mktemp("typed")
    (folder / "user.py").write_text(USER)
    for path in ROOT.glob("vignettes/[0-9]*.py"):
        (folder / f"vignette{path.name[:2]}.py").write_text(path.read_text())
    (folder / "mypy.ini").write_text(f"[mypy]\nmypy_path = {ROOT}\nignore_missing_imports = True\n")
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--no-error-summary", "."]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert not done.stderr
    found = {path.stem: {} for path in folder.glob("*.py")}
    for name, line, text in re.findall(r"^(\w+)\.py:(\d+): (.*)", done.stdout, re.MULTILINE):
        found[name].setdefault(int(line), text)
    return found


def test_mypy_finds_a_users_mistakes_and_accepts_the_vignettes(messages):
    lines = enumerate(USER.splitlines(), 1)
    expected = {number: line.partition("  # ")[2] for number, line in lines if "  # " in line}
    found = messages.pop("user")
    assert found.keys() == expected.keys(), found
    assert {
        number: found[number] for number in found if expected[number] not in found[number]
    } == {}
    assert len(messages) > 5 and not any(messages.values()), messages


def test_checkers_see_the_names_that_exist():
    tree = ast.parse(Path(ct.__file__).read_text())
    seen = {alias.asname for alias in ast.walk(tree) if isinstance(alias, ast.alias)} - {None}
    seen = {name for name in seen if not name.startswith("_")}
    assert seen == set(dir(ct)) - {"__version__"}
    assert all(getattr(ct, name) for name in seen)
