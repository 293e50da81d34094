"""docs/results.md defines each column that the functions give, and no other."""

import re
from collections import Counter
from dataclasses import fields
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pycovtest as ct
from pycovtest.notes import collected_warnings
from pycovtest.rbridge.comparisons import Check

PAGE = Path(__file__).parents[1] / "docs" / "results.md"
SHARED = "Shared columns"
# Names that mean something else in another kind of table, and are defined under each.
HOMONYMS = {"coefficient", "df", "lower", "upper", "p_sand", "score", "selected"}


def definitions():
    """The names in the tables that are headed "Column", by section."""
    found = {}
    for block in PAGE.read_text(encoding="utf-8").split("\n\n"):
        if block.startswith("#"):
            section = block.lstrip("# ")
        elif block.startswith("| Column |"):
            cells = [row.split("|")[1] for row in block.splitlines()[2:]]
            found.setdefault(section, []).extend(re.findall(r"`(\w+)`", " ".join(cells)))
    return found


def tables():
    """Results or frames, by the section that has their own columns."""
    x, y = ct.datasets.load_diabetes()
    x, y = x.iloc[:120, :4], y[:120]
    veteran = ct.datasets.load_veteran()[["karno", "age", "time", "status"]]
    binary, many = y > 140, pd.DataFrame({"a": y, "b": np.log(y)})
    groups, holm, robust = {"a": [0, 1], "b": [2]}, {"p_adjust": "holm"}, {"variance": "sandwich"}
    logistic, cox = {"family": "binomial"}, {"x": "Surv(time, status) ~ .", "data": veteran}
    path_tests = [
        ct.covariance_test(x, y, **holm),
        ct.covariance_test(x, y, lambda2=1, **robust),
        ct.covariance_test(**cox),
        ct.covTest(ct.lars(x, y), x, y),
        ct.max_t_test(x, y, **holm),
        ct.max_t_test(x, y, groups=groups),
        ct.max_t_test(x, binary, **logistic, **robust),
        ct.kest(x, y, steps=1, permutations=9, seed=0),
    ]
    return {
        "Path tests": [*path_tests, *(test.by_variable() for test in path_tests)],
        "Score tests": [
            ct.score_test(x, y, 3, **holm),
            ct.score_test(x, y, 3, groups=groups, **robust),
            *(ct.score_test(x, y, 3, penalty=name) for name in ("ridge", "elastic_net", "scad")),
            ct.score_test(**cox, lambda_=0.1),
            ct.score_path(x, y, [3]),
            ct.lassoscore(y, x, 3),
        ],
        "The debiased test": [
            ct.debiased_test(x, y, 3, nodewise_lambda=0, **holm, **robust),
            ct.debiased_test(x, y, groups=groups),
            ct.debiased_test(**cox),
            ct.debiased_test([x, x], y),
        ],
        "Inference after the lasso": [ct.lasso_inference(**cox, lambda_=0.1, **holm)],
        "Selective tests": [
            ct.selective_test(x, y, **holm),
            ct.selective_test(x, y, "stepwise", **robust),
            ct.selective_test(x, binary, "lasso", steps=1, **logistic),
        ],
        "The comparison": [ct.compare(x, y, 3, folds=2)],
        "Many outcomes": [ct.covariance_test(x, many), ct.max_t_test(x, many)],
        "Many outcomes + Score tests": [
            ct.score_test(x, many, 3),
            ct.score_test(x, many, 3, groups=groups),
        ],
        "Many outcomes + Selective tests": [ct.selective_test(x, many)],
        "Graphs": [ct.graph_test(x), ct.glassoscore(x, 0.1, **holm), ct.mbscore(x, 0.1, **holm)],
        "Fitted paths": [
            ct.lars(x, y),
            ct.lars_en(x, y, 1),
            ct.glmpath(x, binary),
            ct.coxpath(veteran),
            ct.lars_glm(x, binary),
            ct.tau_lars(x, y, 1),
        ],
        "Cross-validation": [
            ct.cv_lars(x, y, 2),
            ct.cv_glmpath(x, binary, nfold=2),
            ct.cv_coxpath(veteran, nfold=2),
            ct.score_test(x, y, folds=2).cv,
        ],
        "The bootstrap": [ct.bootstrap_path(x, binary, B=2)],
        "Checks against R": [
            pd.DataFrame(columns=[field.name for field in fields(Check)]),
            ct.rbridge.doctor(),
        ],
    }


@pytest.fixture(scope="module")
def given():
    """The columns that the functions give, by the sections that should define them."""
    with pytest.MonkeyPatch.context() as patch, collected_warnings():
        # The doctor's columns do not depend on what its slow probes of R find.
        patch.setattr(import_module("pycovtest.rbridge.doctor"), "_run", lambda command: None)
        return {
            (SHARED, *key.split(" + ")): {c for r in results for c in getattr(r, "table", r)}
            for key, results in tables().items()
        }


def test_every_column_is_defined_in_its_own_section_or_the_shared_one(given):
    defined = definitions()
    for sections, columns in given.items():
        assert columns - {name for s in sections for name in defined[s]} == set(), sections


def test_every_definition_is_of_a_column_that_exists(given):
    for section, names in definitions().items():
        columns = {name for sections in given if section in sections for name in given[sections]}
        assert set(names) - columns == set(), section


def test_a_column_is_defined_once():
    defined = definitions()
    counts = Counter(name for names in defined.values() for name in names)
    assert {name for name, count in counts.items() if count > 1} == HOMONYMS
    assert all(len(set(names)) == len(names) for names in defined.values())
