import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import cases, table
from rsupport import embedded_r
from scipy import stats
from sklearn.linear_model import LassoLars

import pycovtest as ct
from pycovtest.rbridge import validate

pytestmark = pytest.mark.filterwarnings("ignore:CRAN's", "ignore:The published p-values")


def test_recorded_validation_says_that_it_is_recorded(tmp_path):
    command = [sys.executable, "-m", "pycovtest", "validate", "--format", "json"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"R_HOME": str(tmp_path)})
    report = json.loads(done.stdout)
    assert (done.returncode, report["ok"], report["recorded"]) == (0, True, True)


@cases("covTest", lambda case: case["data"] == "unscaled.csv" and not case["fit_args"])
def test_the_comparison_catches_a_small_change(case):
    from pycovtest.rbridge.comparisons import covtest_checks

    test = ct.covTest(ct.lars(case.x, case.y), case.x, case.y)
    changed = replace(test, table=test.table.assign(statistic=test.table["statistic"] * 1.001))
    verdicts = [
        {row.verdict for row in covtest_checks(t, case["expected"], np.arange(8))}
        for t in (test, changed)
    ]
    assert verdicts == [{"agrees"}, {"agrees", "MISMATCH"}]


def test_no_counterpart_is_never_a_pass(diabetes):
    for result in (
        ct.covariance_test("Surv(time, status) ~ .", data=table("veteran")),
        ct.graph_test(diabetes.x),
    ):
        report = validate(result)
        assert not report.ok
        assert "R has no counterpart" in str(report)


ANALYSES = {
    "covTest": lambda x, y: ct.covTest(ct.lars(x, y), x, y),
    "corrected": ct.covariance_test,
    "duplicate": lambda x, y: ct.covariance_test(x.assign(again=x["bmi"]), y),
    "elastic net": lambda x, y: ct.covariance_test(x, y, lambda2=2),
    "logistic": lambda x, y: ct.covariance_test(x, y > 140, "binomial", steps=3),
    "lassoscore": lambda x, y: ct.lassoscore(y, x, 2),
    "score_test": lambda x, y: ct.score_test(x, y > 140, 0.02, family="binomial"),
}


@pytest.mark.filterwarnings("ignore:Duplicated")
@pytest.mark.parametrize("name", ANALYSES)
def test_cran_agrees_and_a_perturbed_result_fails(diabetes, name):
    embedded_r("lars", "glmpath", "glmnet", "covTest", "lassoscore")
    result = ANALYSES[name](*diabetes)
    assert validate(result).ok
    changed = replace(result, table=result.table.assign(p_value=result.table["p_value"] * 1.01))
    assert validate(changed).verdict == "MISMATCH"


CRAN = ("lars", "glmpath", "glmnet", "glasso", "covTest", "lassoscore")
FIELDS = {
    "lars": (ct.lars, "lambda_ beta RSS R2 Cp df mu meanx normx"),
    "lars.en": (lambda x, y: ct.lars_en(x, y, 1), "mx sdx"),
    "glmpath": (
        lambda x, y: ct.glmpath(x, y > 140),
        "lambda_ b_corrector corr df aic bic deviance meanx sdx",
    ),
    "coxpath": (
        lambda x, y: ct.coxpath({"x": x, "time": y, "status": np.arange(len(y)) % 3 > 0}),
        "lambda_ b_corrector loglik aic",
    ),
    "lassoscore": (
        lambda x, y: ct.lassoscore(y, x, 2),
        "scores scorevar_model scorevar_sand scorevar_model_cons scorevar_sand_cons p_sand_cons",
    ),
    "corrected": (lambda x, y: ct.lassoscore(y, x, 2, corrected=True), "scores scorevar_sand_cons"),
    "glassoscore": (lambda x, y: ct.glassoscore(x, 0.1), "scores scorevar_model scorevar_sand"),
    "mbscore": (lambda x, y: ct.mbscore(x, 0.1), "scores scorevar_model scorevar_sand"),
}


@pytest.mark.parametrize("name", FIELDS)
def test_a_perturbed_field_is_a_mismatch(diabetes, name):
    embedded_r(*CRAN)
    make, fields = FIELDS[name]
    result = make(diabetes.x.iloc[:150, :5], diabetes.y[:150])
    assert validate(result).ok
    for field in fields.split():
        changed = replace(result, **{field: getattr(result, field) * 1.001})
        assert validate(changed).verdict == "MISMATCH", field


@pytest.mark.parametrize(
    ("name", "columns"),
    [("covTest", "statistic log_p"), ("lassoscore", "coefficient score statistic log_p p_sand")],
)
def test_a_perturbed_column_of_the_table_is_a_mismatch(diabetes, name, columns):
    embedded_r(*CRAN)
    result = ANALYSES[name](*diabetes)
    for column in columns.split():
        changed = result.table.assign(**{column: result.table[column] * 1.001})
        assert validate(replace(result, table=changed)).verdict == "MISMATCH", column


@cases("glmpath")
def test_rs_approximation_does_not_excuse_a_wrong_order_of_entry(case):
    from pycovtest.rbridge.comparisons import curved_checks

    fit = ct.glmpath(case.x, case.y, **case["args"])
    swapped = replace(fit, actions=[fit.actions[1], fit.actions[0], *fit.actions[2:]])
    right, wrong = (
        {row.field: row.verdict for row in curved_checks(f, case["expected"], np.arange(f.data.p))}
        for f in (fit, swapped)
    )
    assert "MISMATCH" not in right.values()
    assert wrong["order of entry"] == "MISMATCH"


@pytest.mark.filterwarnings("ignore:Duplicated")
def test_an_unscaled_fit_is_compared_on_the_column_that_it_keeps(diabetes):
    embedded_r(*CRAN)
    x, y = diabetes.x.assign(longer=3 * diabetes.x["bmi"]), diabetes.y
    fit = ct.lars(x, y, normalize=False)
    assert validate(fit).ok
    assert validate(ct.covTest(fit, x, y)).ok


def test_a_pass_says_what_r_does_not_confirm():
    from pycovtest.rbridge.result import AGREES, DEFECT, Validation

    rows = {"field": ["sigma", "P-value"], "difference": 0.0, "tolerance": 1.0, "detail": ""}
    report = Validation(table=pd.DataFrame({**rows, "verdict": [AGREES, DEFECT]}), versions={})
    assert str(report).endswith("Result: passed, but R does not confirm 'P-value'")


@pytest.mark.filterwarnings("ignore:CRAN's elastic net factor")
def test_r_confirms_an_elastic_net_on_collinear_columns(diabetes):
    embedded_r(*CRAN)
    x, y = diabetes.x.assign(twice=2 * diabetes.x["bmi"]), diabetes.y
    test = ct.covTest(ct.lars_en(x, y, 2, normalize=False), x, y)
    report = validate(test)
    assert test.null_dist == "F(2,431)"
    assert report.ok
    assert report.table.set_index("field")["verdict"]["Drop_in_covariance"] == "agrees"
    changed = replace(test, table=test.table.assign(p_value=test.table["p_value"] * 1.01))
    assert validate(changed).verdict == "MISMATCH"


SELECTIONS = {
    "lar": lambda x, y: ct.selective_test(x, y, sigma=200, steps=5),
    "stepwise, sigma estimated": lambda x, y: ct.selective_test(
        x[:90], y[:90], "stepwise", steps=4
    ),
    "lasso": lambda x, y: ct.selective_test(x, y, "lasso", 54, lambda_=60),
    "lasso at a step": lambda x, y: ct.selective_test(x, y, "lasso", steps=6),
    "logistic": lambda x, y: ct.selective_test(x, y > 140, "lasso", lambda_=1, family="binomial"),
    "cox": lambda x, y: ct.selective_test(
        "Surv(time, status) ~ .", table("untied"), "lasso", steps=4
    ),
    "max-t": lambda x, y: ct.max_t_test("y ~ .", table("lifecourse"), None),
    "max-t, sigma known": lambda x, y: ct.max_t_test(x, y, 4, sigma=200, adjust="age"),
}


@pytest.mark.parametrize("name", SELECTIONS)
def test_tests_of_a_selection_agree_with_r_and_a_changed_one_does_not(diabetes, name):
    embedded_r("mvtnorm" if name.startswith("max-t") else "selectiveInference")
    test = SELECTIONS[name](*diabetes)
    report = validate(test)
    assert report.ok, report
    changed = replace(test, table=test.table.assign(p_value=test.table["p_value"] * 0.95))
    assert validate(changed).verdict == "MISMATCH"


def test_selective_tests_that_r_lacks_do_not_pass(diabetes):
    for test in (
        ct.selective_test(*diabetes, "lasso", steps=2, family="poisson", variance="sandwich"),
        ct.selective_test(*diabetes, adjust="age"),
        ct.max_t_test(diabetes.x, diabetes.y > 140, family="binomial"),
    ):
        assert validate(test).verdict == "R has no counterpart"


def test_lasso_inference_is_checked_against_rosi(diabetes):
    embedded_r("selectiveInference")
    known = ct.lasso_inference(*diabetes, 2, sigma=50)
    assert validate(known).ok and validate(ct.lasso_inference(*diabetes, "cv1se")).ok
    changed = replace(known, table=known.table.assign(p_value=known.table["p_value"] * 1.02))
    assert validate(changed).verdict == "MISMATCH"


def test_at_a_small_lambda_the_end_is_that_of_an_exact_refit(diabetes):
    """ROSI's own refit stops early here, and its end for ldl is 0.003 standard errors off."""
    x, y = (np.asarray(part, dtype=float) for part in diabetes)
    x, y, n, lambda_ = (x - x.mean(0)) / x.std(0), y - y.mean(), len(y), 0.0736
    row = np.linalg.inv(x.T @ x)[5]
    estimate, sd, others = x @ row @ y, 54 * np.sqrt(row[5]), np.delete(x, 5, axis=1)
    rest = y - x @ row * estimate / row[5]
    rest -= LassoLars(lambda_, fit_intercept=False).fit(others, rest).predict(others)
    limits = row[5] * (-x[:, 5] @ rest + n * lambda_ * np.array([-1, 1]))
    ours = ct.lasso_inference(x, y, lambda_, sigma=54).by_variable().loc["V6"]
    below, above, seen = stats.norm.cdf([*limits, estimate], ours["lower"], sd)
    assert (1 - seen) / (below + 1 - above) == pytest.approx(0.025, rel=1e-6)


def test_rosi_is_no_counterpart_outside_least_squares(diabetes):
    x, y = diabetes
    found = ct.lasso_inference(x, y > 140, 0.05, family="binomial")
    assert validate(found).verdict == "R has no counterpart"
