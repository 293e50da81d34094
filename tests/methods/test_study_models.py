"""Weights, offsets, trials, strata, delayed entry and folds, against lm, glm, coxph and glmnet."""

import json
import subprocess
from pathlib import Path

import pytest
from cases import REFERENCE, table
from numpy.testing import assert_allclose
from rsupport import need_r

import pycovtest as ct
from pycovtest.data.r.embedded import rscript

# Several models leave out weights or an offset that the data have.
pytestmark = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")

STUDY = table("study")
RECORDED = json.loads((REFERENCE / "study_models.json").read_text())
RIGHT, DELAYED = "Surv(exit, dead)", "Surv(entry, exit, dead)"
BINOMIAL, POISSON, BRESLOW = {"family": "binomial"}, {"family": "poisson"}, {"ties": "breslow"}
# The left side, what the right side adds, and the options.
MODELS = {
    "gaussian": ("y", "", {}),
    "gaussian_weights_offset": ("y", "+ offset(o)", {"weights": "w"}),
    "binomial": ("case", "", BINOMIAL),
    "binomial_weights_offset": ("case", "", {**BINOMIAL, "weights": "k", "offset": "o"}),
    "binomial_trials": ("cbind(yes, no)", "+ offset(o)", BINOMIAL),
    "binomial_trials_weights": ("cbind(yes, no)", "", {**BINOMIAL, "weights": STUDY["k"]}),
    "poisson_offset": ("count", "+ offset(o / 4) + offset(o * 0.75)", POISSON),
    "poisson_weights": ("count", "+ offset(o)", {**POISSON, "weights": "w"}),
    "breslow": (RIGHT, "", BRESLOW),
    "breslow_weights_offset": (RIGHT, "+ offset(o)", {**BRESLOW, "weights": "w"}),
    "breslow_strata": (RIGHT, "", {**BRESLOW, "strata": "g"}),
    "breslow_start": (RIGHT, "", {**BRESLOW, "start": "entry"}),
    "breslow_all": (DELAYED, "+ offset(o) + strata(g)", {**BRESLOW, "weights": "k"}),
    "efron_weights": (RIGHT, "", {"weights": "w"}),
    "efron_start": (DELAYED, "", {}),
    "efron_all": (DELAYED, "+ strata(g) + offset(o)", {"weights": "w"}),
}
IN_GLMNET = [name for name in MODELS if "coef" in RECORDED[name]]


def score_test(name, **more):
    left, extra, options = MODELS[name]
    formula = f"{left} ~ a + b + c + d + e + f {extra}"
    return ct.score_test(formula, data=STUDY, level=None, **options, **more)


@pytest.mark.parametrize("name", MODELS)
def test_lambda_0_is_the_score_test_of_lm_glm_or_coxph(name):
    assert_allclose(score_test(name, lambda_=0).table["statistic"], RECORDED[name]["score"], 1e-6)


@pytest.mark.parametrize("name", IN_GLMNET)
def test_the_fit_is_glmnets(name):
    found = score_test(name, lambda_=RECORDED[name]["lambda"])
    assert_allclose(found.table["coefficient"], RECORDED[name]["coef"], atol=2e-5)


@pytest.mark.parametrize("name", IN_GLMNET)
def test_given_folds_choose_as_cv_glmnet_does(name):
    best, theirs = score_test(name, folds="fold"), RECORDED[name]
    assert best.cv["lambda"][0] == pytest.approx(theirs["top"], rel=1e-5)
    assert best.lambda_ == pytest.approx(theirs["min"], rel=1e-5)
    assert_allclose(best.cv["error"][:20], theirs["error"], rtol=1e-5)
    cautious = score_test(name, lambda_="cv1se", folds=STUDY["fold"].map("fold {}".format))
    assert cautious.lambda_ == pytest.approx(theirs["one_se"], rel=1e-5)


def test_the_recorded_results_are_rs():
    need_r("survival", "glmnet", "jsonlite")
    script = Path(__file__).with_name("study_models.R")
    command = [rscript(), script, REFERENCE / "data/study.csv", "no-cv"]
    live = json.loads(subprocess.check_output(command))
    for name in MODELS:
        assert_allclose(live[name]["score"], RECORDED[name]["score"], rtol=1e-7)
    for name in IN_GLMNET:
        assert_allclose(live[name]["coef"], RECORDED[name]["coef"], atol=2e-5)
