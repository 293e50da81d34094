import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import oracles
import pytest
from cases import REFERENCE, cases, table
from numpy.testing import assert_allclose
from rsupport import embedded_r, need_r

import pycovtest as ct
from pycovtest.rbridge import from_r, read_rds, session, to_r, validate

pytestmark = pytest.mark.filterwarnings("ignore:CRAN's")
FITS = sorted((REFERENCE / "fits").glob("*.rds"))


def data_of(path):
    frame = table(path.stem.split("-")[1])
    x = frame.drop(columns=["y", "time", "status"], errors="ignore")
    more = {"status": frame["status"]} if "status" in frame else {}
    return x, frame.get("y", frame.get("time")), more | ({"sigma_est": 1} if len(x) < 40 else {})


@pytest.mark.parametrize("path", FITS, ids=lambda path: path.stem)
def test_every_form_of_a_saved_fit_gives_one_test(path):
    ro = embedded_r()
    from rpy2.robjects import numpy2ri, pandas2ri

    (x, y, more), fit = data_of(path), read_rds(path)
    expected = ct.covTest(fit, x, y, **more).results
    forms = [ro.r["readRDS"](str(path)), session.interface().baseenv["readRDS"](str(path))]
    forms.append(session.data_from_r(forms[0]))
    for converter in (numpy2ri.converter, pandas2ri.converter):
        with (ro.default_converter + converter).context():
            forms.append(ro.r["readRDS"](str(path)))
            assert_allclose(ct.covTest(forms[0], x, y, **more).results, expected)
    for form in forms:
        assert_allclose(ct.covTest(form, x, y, **more).results, expected)
    assert x.columns[abs(int(expected.iloc[0, 0])) - 1] in str(from_r(forms[0]))
    assert fit.plot().lines
    with pytest.raises(ct.InputError, match="not the data"):
        ct.covTest(
            fit,
            x,
            y.to_numpy()[::-1],
            **{k: np.array(v) if k == "status" else v for k, v in more.items()},
        )


@cases("covTest", lambda case: case.get("rds") and case["fitter"] != "lars.glm")
def test_saved_fits_give_rs_numbers_without_r(case):
    test = ct.covTest(
        read_rds(case.root / "fits" / case["rds"]), case.x, case.y, **(case["args"] or {})
    )
    assert_allclose(test.results.iloc[:, :2], case.expected("results")[:, :2], rtol=1e-6)


def test_a_fit_from_r_predicts_like_ours(diabetes):
    theirs, ours = read_rds(REFERENCE / "fits/lars-diabetes.rds"), ct.lars(*diabetes)
    assert_allclose(
        theirs.predict(diabetes.x, 0.3, mode="fraction"),
        ours.predict(diabetes.x, 0.3, mode="fraction"),
    )


def test_the_stored_call_is_never_evaluated_and_workspaces_open(diabetes, tmp_path):
    ro = embedded_r()
    make = ro.r(
        """function(from, to) { fit <- readRDS(from); fit$call <- quote(stop("run")); n <- 1
             save(fit, n, file = to); fit }"""
    )
    fit = make(str(REFERENCE / "fits/lars-diabetes.rds"), str(tmp_path / "work.RData"))
    x = ro.r["matrix"](ro.FloatVector(diabetes.x.to_numpy().ravel("F")), 442)
    for form in (fit, read_rds(tmp_path / "work.RData")["fit"]):
        assert (
            round(ct.covTest(form, x, ro.FloatVector(diabetes.y)).table["statistic"][0], 2) == 19.51
        )


def test_a_file_that_nothing_can_parse(monkeypatch, tmp_path):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    with pytest.raises(ct.DependencyError, match=r"Neither rdata nor R.*Install R"):
        read_rds(REFERENCE / "fits/glmpath-binary-binomial.rds")
    with pytest.raises(ct.InputError, match="saveRDS"):
        read_rds(REFERENCE / "data/binary.csv")


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_lambda_from_glmnet(family):
    ro = embedded_r("glmnet")
    x, eta, rng = oracles.problem(0, n=150)
    x, data = 3 * oracles.scaled(x, np.sqrt(150)), oracles.outcome(family, eta, rng)
    fit_in_r = ro.r("""function(x, y, status, family, standardize) {
      set.seed(1); if (family == "cox") y <- cbind(time = y, status = status)
      glmnet::cv.glmnet(matrix(x, 150), y, family = family, standardize = standardize) }""")
    vectors = [ro.FloatVector(v) for v in (x.ravel("F"), data["y"], data.get("status", []))]
    for standardize, unit in ((True, 1), (False, 3)):
        fit = fit_in_r(*vectors, family, standardize)
        assert ct.score_test(x, lambda_=fit, **data).lambda_ == pytest.approx(
            fit.rx2("lambda.min")[0] / unit
        )
    with pytest.raises(ct.InputError, match="score_path"):
        ct.score_test(x, lambda_=fit.rx2("glmnet.fit"), **data)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_lambda_0_is_the_score_test_of_coxph(ties):
    ro, frame = embedded_r("survival"), table("veteran")
    theirs = ro.r("""function(file, ties) {
      d <- read.csv(file); x <- as.matrix(d[1:8]); y <- survival::Surv(d$time, d$status)
      sapply(1:8, function(j) {
        null <- survival::coxph(y ~ x[, -j], ties = ties, eps = 1e-11)
        at <- survival::coxph(y ~ x[, -j] + x[, j], ties = ties,
                              init = c(coef(null), 0), iter.max = 0)
        shares <- residuals(at, "score") %*% at$var[, 8]
        c(at$score, sum(shares)^2 / (sum((shares - mean(shares))^2) * 137 / 130)) }) }""")(
        str(REFERENCE / "data/veteran.csv"), ties
    )
    test = ct.score_test("Surv(time, status) ~ .", data=frame, lambda_=0, ties=ties)
    assert_allclose(
        [test.scores**2 / test.scorevar_model, test.scores**2 / test.scorevar_sand],
        np.array(theirs),
        rtol=1e-5,
    )


@pytest.mark.parametrize(("name", "family"), [("binary", "binomial"), ("counts", "poisson")])
def test_lambda_0_is_raos_test_from_glm(name, family):
    theirs = embedded_r().r("""function(file, family)
      drop1(glm(y ~ ., family, read.csv(file), epsilon = 1e-14), test = "Rao")[-1, "Pr(>Chi)"]""")
    ours = ct.score_test("y ~ .", data=table(name), lambda_=0, family=family).table["p_value"]
    assert_allclose(ours, theirs(str(REFERENCE / f"data/{name}.csv"), family), rtol=1e-5)


def test_to_r_survives_saverds(diabetes, tmp_path):
    ro, (x, y) = embedded_r(), diabetes
    test = ct.covariance_test(x.rename(columns={"bmi": 'q"); stop("'}), y)
    found = to_r(test)
    assert list(found.names) == ["results", "sigma", "null.dist"]
    assert_allclose(np.array(found.rx2("results")), test.results)
    assert found.rx2("results").rownames[0] == 'q"); stop("'
    for fit, outcome in (
        (ct.lars(x, y), y),
        (ct.lars_en(x, y, 1), y),
        (ct.lars_glm(x, y > 140), y > 140),
    ):
        ro.r["saveRDS"](to_r(fit), str(tmp_path / "fit.rds"))
        assert_allclose(
            ct.covTest(read_rds(tmp_path / "fit.rds"), x, outcome).results,
            ct.covTest(fit, x, outcome).results,
        )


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


def test_doctor_and_its_remedies():
    need_r("glmnet")
    assert ct.rbridge.doctor().table.set_index("component")["status"][["R", "glmnet"]].tolist() == [
        "ok",
        "ok",
    ]
    assert 'pip install "rpy2==3.5.17"' in session.rpy2_remedy((4, 2, 2), "3.6.9")
    assert "Install R" in session.rpy2_remedy(None, "3.6.9")


def test_importing_the_bridge_starts_no_r():
    code = "import sys, pycovtest.rbridge; sys.exit('rpy2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
