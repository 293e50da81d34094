import subprocess
import sys

import numpy as np
import oracles
import pytest
from cases import REFERENCE, cases, table
from numpy.testing import assert_allclose
from rsupport import embedded_r, need_r

import pycovtest as ct
from pycovtest.data.r import embedded
from pycovtest.data.r.files import read_data
from pycovtest.rbridge import from_r, read_rds, to_r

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
    forms = [ro.r["readRDS"](str(path)), embedded.interface().baseenv["readRDS"](str(path))]
    forms.append(embedded.data_from_r(forms[0]))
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


def test_doctor_and_its_remedies():
    need_r("glmnet")
    assert ct.rbridge.doctor().table.set_index("component")["status"][["R", "glmnet"]].tolist() == [
        "ok",
        "ok",
    ]
    assert 'pip install "rpy2==3.5.17"' in embedded.rpy2_remedy((4, 2, 2), "3.6.9")
    for version in ("3.6.9", "3.5.17"):
        remedy = embedded.rpy2_remedy((4, 2, 2), version)
        assert "pip uninstall --yes rpy2 rpy2-rinterface rpy2-robjects" in remedy
    assert "Install R" in embedded.rpy2_remedy(None, "3.6.9")


def test_importing_the_bridge_starts_no_r():
    code = "import sys, pycovtest.rbridge; sys.exit('rpy2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


CRAN = ("lars", "glmpath", "glmnet", "covTest")


def to_matrix(ro, x):
    return ro.r["matrix"](ro.FloatVector(np.asarray(x, dtype=float).ravel("F")), len(x))


def like_reticulate(value):
    """Vectors become lists, and those of length one scalars. Matrices lose their names."""
    if isinstance(value, dict):
        return {name: like_reticulate(item) for name, item in value.items()}
    if isinstance(value, list):
        return [*map(like_reticulate, value)]
    if value is None or np.ndim(value) == 2:
        return value if value is None else np.asarray(value)
    items = np.asarray(value).tolist()
    return items[0] if len(items) == 1 else items


@pytest.mark.parametrize("path", FITS, ids=lambda path: path.stem)
def test_a_fit_as_reticulate_sends_it(path):
    if path.stem.startswith(("glmpath", "lars.glm-binary")):
        need_r()
    x, y, more = data_of(path)
    assert_allclose(
        ct.covTest(like_reticulate(read_data(path)[0]), x, y, **more).results,
        ct.covTest(read_rds(path), x, y, **more).results,
    )


# R's fit, ours, and the family of y.
VALID = {
    "cut": ("lars(x, y, max.steps = 3)", lambda x, y: ct.lars(x, y, max_steps=3), "gaussian"),
    "one step": ("lars(x, y, max.steps = 1)", lambda x, y: ct.lars(x, y, max_steps=1), "gaussian"),
    "raw": (
        "lars(x, y, normalize = FALSE, intercept = FALSE)",
        lambda x, y: ct.lars(x, y, normalize=False, intercept=False),
        "gaussian",
    ),
    "lars": ("lars(x, y)", ct.lars, "gaussian"),
    "net": ("lars.en(x, y, 1)", lambda x, y: ct.lars_en(x, y, 1), "gaussian"),
    "raw net": ("lars.en(x, y, 1, FALSE)", lambda x, y: ct.lars_en(x, y, 1, False), "gaussian"),
    "weights": (
        "glmpath(x, y, weight = rep(1:2, length(y) / 2), offset = x[, 1] / 9)",
        lambda x, y: ct.glmpath(x, y, weight=[1, 2] * (len(y) // 2), offset=x[:, 0] / 9),
        "binomial",
    ),
    "nopenalty": (
        "glmpath(x, y, nopenalty.subset = 3, family = poisson)",
        lambda x, y: ct.glmpath(x, y, nopenalty_subset=[2], family="poisson"),
        "poisson",
    ),
    "gaussian glmpath": (
        "glmpath(x, y, family = gaussian)",
        lambda x, y: ct.glmpath(x, y, family="gaussian"),
        "gaussian",
    ),
    "unstandardized": (
        "glmpath(x, y, standardize = FALSE)",
        lambda x, y: ct.glmpath(x, y, standardize=False),
        "binomial",
    ),
}
SHAPES = {
    "plain": lambda x: x,
    "duplicate": lambda x: np.c_[x, x[:, 0]],
    "constant": lambda x: np.c_[np.ones(len(x)), x],
    "wide": lambda x: np.c_[x, np.random.default_rng(1).normal(size=(len(x), 70))],
}


@pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")
@pytest.mark.parametrize(
    ("name", "shape"),
    [(name, "plain") for name in VALID]
    + [(name, shape) for name in ("lars", "cut", "raw net") for shape in [*SHAPES][1:]],
)
def test_a_valid_fit_from_r_is_not_refused(name, shape):
    ro, (code, ours, family) = embedded_r(*CRAN), VALID[name]
    x, eta, rng = oracles.problem(0, n=60)
    x, y = SHAPES[shape](np.asarray(x)), oracles.outcome(family, eta, rng)["y"]
    make = ro.r(f"function(x, y) {{ library(covTest); capture.output(fit <- {code}); fit }}")
    theirs = make(to_matrix(ro, x), ro.FloatVector(np.asarray(y, dtype=float)))
    assert_allclose(
        *(ct.covTest(fit, x, y, 1, maxp=5).results for fit in (theirs, ours(x, y))),
        rtol=1e-6,
        atol=1e-9,
    )
    with pytest.raises(ct.InputError, match="not the data"):
        ct.covTest(theirs, x, np.roll(y, 1), 1)


@pytest.mark.parametrize("source", ["R's fit", "to_r"])
@pytest.mark.parametrize(
    ("name", "code", "predict"),
    [
        (
            "lars-diabetes",
            'predict(fit, x, c(0.2, 0.7), mode = "fraction")$fit',
            lambda fit, x: fit.predict(x, [0.2, 0.7], mode="fraction"),
        ),
        (
            "glmpath-binary-binomial",
            'predict(fit, x, s = c(2, 5), type = "response", mode = "lambda")',
            lambda fit, x: fit.predict(x, s=[2, 5], type="response", mode="lambda"),
        ),
        (
            "coxpath-veteran-efron",
            'predict(fit, list(x = x), s = c(2, 5), type = "lp", mode = "lambda")',
            lambda fit, x: fit.predict(x, s=[2, 5], type="lp", mode="lambda"),
        ),
    ],
)
def test_crans_methods_predict_as_we_do(name, code, predict, source):
    ro, path = embedded_r(*CRAN), REFERENCE / f"fits/{name}.rds"
    x, fit = data_of(path)[0], read_rds(path)
    theirs = ro.r(f"""function(fit, x) {{ library(covTest); pdf(NULL); on.exit(dev.off())
      capture.output(print(fit), summary(fit), plot(fit)); {code} }}""")(
        to_r(fit) if source == "to_r" else ro.r["readRDS"](str(path)), to_matrix(ro, x)
    )
    assert_allclose(predict(fit, x), np.array(theirs), rtol=1e-8, atol=1e-10)


def test_crans_covtest_takes_our_fit(diabetes):
    ro, (x, y) = embedded_r(*CRAN), diabetes
    test = ro.r("function(fit, x, y) { library(covTest); covTest(fit, x, y)$results }")
    fit = ct.lars(x, y)
    theirs = test(to_r(fit), to_matrix(ro, x), ro.FloatVector(y))
    assert_allclose(ct.covTest(fit, x, y).results, np.array(theirs), atol=5.1e-5)


def test_lambda_from_a_saved_glmnet_fit(diabetes, tmp_path):
    ro, (x, y), file = embedded_r("glmnet"), diabetes, tmp_path / "fit.rds"
    save = ro.r("function(x, y, file) saveRDS(glmnet::glmnet(x, y, lambda = 2), file)")
    save(to_matrix(ro, x), ro.FloatVector(y), str(file))
    assert ct.score_test(x, y, read_rds(file)).lambda_ == pytest.approx(2)


def test_global_converters_are_untouched(diabetes):
    ro = embedded_r()

    def rules():
        converter = ro.conversion.get_conversion()
        return converter, dict(converter.py2rpy.registry), dict(converter.rpy2py.registry)

    before = rules()
    from_r(to_r(ct.lars(*diabetes)))
    assert rules() == before


def test_starting_r_leaves_the_library_path_of_child_processes_alone():
    embedded_r()
    code = """
import os, subprocess
from pycovtest.data.r import embedded
before = os.environ.get("LD_LIBRARY_PATH", "")
embedded.interface()
assert subprocess.getoutput("printenv LD_LIBRARY_PATH") == before
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
