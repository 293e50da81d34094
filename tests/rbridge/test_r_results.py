"""What the R package holds and shows of a result, and how it finds Python."""

import subprocess
import sys
import sysconfig
import venv
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
from cases import REFERENCE
from rsupport import need_r

import pycovtest as ct
from pycovtest.data.r.values import from_python
from pycovtest.rbridge.for_r import for_r_package
from pycovtest.rbridge.serial import serialize

ROOT = Path(__file__).parents[2]
PLAIN = "options(pycovtest.attach = FALSE); library(pycovtest); pdf(NULL)\n"


@pytest.fixture
def script(rscript, tmp_path):
    def run(text, *arguments, runner=rscript, **variables):
        (tmp_path / "script.R").write_text(PLAIN + text)
        return runner("script.R", *arguments, cwd=tmp_path, **variables)

    return run


def results(x, y):
    many = np.random.default_rng(0).standard_normal((len(y), 8))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ct.PycovtestWarning)
        return [
            ct.covTest(ct.lars(x, y), x, y, maxp=12),
            ct.covariance_test(x.assign(one=1.0), y, p_adjust="BH"),
            ct.covariance_test(x, many),
            ct.lars_en(x, y, 1),
            ct.lars_glm(x, y > 140),
            ct.lassoscore(y, x, 1, subset=[1, 2]),
            ct.score_test(x * 10.0 ** np.arange(-4, 6), y, 1),
            ct.score_path(x, y, [1, 2]),
            ct.selective_test(x, y),
            ct.debiased_test(x, y, 1),
            ct.mbscore(x, 0.1),
            ct.graph_test(x),
            ct.cv_lars(x, y),
            ct.tau_lars(x, y, 3),
        ]


def test_r_prints_what_python_prints_and_needs_no_python_for_it(script, diabetes, tmp_path):
    found = results(*diabetes)
    (tmp_path / "results").write_bytes(serialize(from_python([*map(for_r_package, found)])))
    shown = script(
        """for (result in unserialize(readBin("results", "raw", 1e7))) {
             result$call <- quote(f()); class(result) <- "pycovtest"
             print(result); print(summary(result))
           }
           stopifnot(!reticulate::py_available())""",
        RETICULATE_PYTHON=tmp_path / "none",
    )
    expected = ""
    for result in found:
        text = f"{result}\n{result.summary().to_text(1000)}\n".replace(result.call, "f()")
        expected += text.replace("True", "TRUE").replace("False", "FALSE")
    assert shown.splitlines() == expected.replace("in .table", "in $table").splitlines()


def test_numbers_cross_exactly(script, tmp_path):
    values = {"x": [1.5, np.nan, -np.nan, np.inf, 5e-324], "big": [1, 2**40], "text": ["é", None]}
    values["text"] = np.array(values["text"])
    (tmp_path / "values").write_bytes(serialize(from_python(values)))
    assert "TRUE" in script(
        """identical(unserialize(readBin("values", "raw", 1e4)),
                     list(x = c(1.5, NA, NA, Inf, 5e-324), big = c(1, 2^40),
                          text = c("\\u00e9", NA)))"""
    )


def test_saved_fits_print_and_plot_without_python_or_cran(script, tmp_path):
    script(
        """x <- diabetes$x[, 2:4]; y <- diabetes$y
           saveRDS(list(lars(x, y), glmpath(x, y > 140), bootstrap.path(x, y > 140, B = 2),
                        coxpath(list(x = x, time = y, status = y > 99))), "fits.rds")"""
    )
    crans = [
        REFERENCE / "fits" / f"{name}.rds"
        for name in ("lars-diabetes", "glmpath-counts-poisson", "coxpath-veteran-efron")
    ]
    shown = script(
        """for (fit in c(readRDS("fits.rds"), lapply(commandArgs(TRUE), readRDS))) {
             print(fit); print(summary(fit)); plot(fit)
           }
           stopifnot(!reticulate::py_available(), !isNamespaceLoaded("lars"))""",
        *crans,
        RETICULATE_PYTHON=tmp_path / "none",
    )
    assert shown.count("Call:") == 14


def test_both_packages_ship_one_table():
    ours = ROOT / "pycovtest/datasets/diabetes.csv"
    assert (ROOT / "r_compat/inst/extdata/diabetes.csv").read_bytes() == ours.read_bytes()


def test_the_released_r_package_works_with_this_python_package(r_with, script, tmp_path):
    done = subprocess.run(["git", "archive", "1dc76a9", "r_compat"], cwd=ROOT, capture_output=True)
    if done.returncode:
        pytest.skip("this is not a clone with the history of the release")
    subprocess.run(["tar", "-x"], input=done.stdout, cwd=tmp_path, check=True)
    shown = script(
        """x <- as.matrix(mtcars[2:5]); y <- mtcars$mpg; fit <- lars(x, y)
           test <- covTest(fit, x, y)
           plot(fit, xvar = "lambda"); plot(test); print(test); print(summary(fit))
           all.equal(predict(fit, x, s = 1, mode = "fraction")$fit, unname(fitted(lm(y ~ x))))""",
        runner=r_with(tmp_path / "r_compat"),
    )
    assert all(text in shown for text in ("F(2,28)", "LARS/LASSO", "[1] TRUE"))


def wheel(folder):
    """The checkout's Python package as a wheel that needs nothing else."""
    path, record = folder / "pycovtest-0.1-py3-none-any.whl", "pycovtest-0.1.dist-info"
    with zipfile.ZipFile(path, "w") as archive:
        for file in (ROOT / "pycovtest").rglob("*"):
            if file.is_file() and "__pycache__" not in file.parts:
                archive.write(file, file.relative_to(ROOT))
        archive.writestr(
            f"{record}/METADATA", "Metadata-Version: 2.1\nName: pycovtest\nVersion: 0.1"
        )
        archive.writestr(f"{record}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        archive.writestr(f"{record}/RECORD", "")
    return path


def test_r_makes_a_python_environment_and_finds_it_again(script, tmp_path):
    need_r("testthat")
    (folder := tmp_path / "a user's $files").mkdir()
    # The dependencies are those of this Python, so that nothing is fetched.
    variables = {"RETICULATE_PYTHON": None, "VIRTUAL_ENV": None, "R_USER_DATA_DIR": folder}
    variables["PYTHONPATH"] = sysconfig.get_path("purelib")
    script(
        """given <- commandArgs(TRUE); refused <- testthat::expect_error
           refused(install_pycovtest("no/such/folder"), "does not exist")
           refused(install_pycovtest("."), "pyproject.toml")
           refused(install_pycovtest(given[1], python = "no-such-python"), "3.11 or later")
           said <- testthat::capture_messages(
             install_pycovtest(given[1], given[2], c("--no-index", "--ignore-installed")))
           stopifnot(any(grepl("Installing collected packages", said)))
           writeLines("", broken <- "pycovtest-9-py3-none-any.whl")
           refused(install_pycovtest(broken, given[2], "--no-index"), "pip could")""",
        wheel(folder),
        sys.executable,
        **variables,
    )
    # Newer reticulate would take this one, in the working folder or activated.
    venv.create(tmp_path / ".venv")
    shown = script(
        """cat(forward_stop(c(1e-9, 0.9)), reticulate::import("pycovtest")$`__file__`)""",
        **variables | {"VIRTUAL_ENV": tmp_path / ".venv"},
    )
    assert shown.startswith(f"1 {folder}")


def test_a_python_that_r_starts_has_its_own_libraries(script):
    shown = script(
        """python <- commandArgs(TRUE); ask <- c("-c", "import ssl, sys; print(sys.version)")
           path <- pycovtest:::library_path_for(python)
           writeLines(pycovtest:::with_variables(path, pycovtest:::watched(python, ask)))
           invisible(estimate_sigma(mpg ~ wt, mtcars, n_jobs = 2))
           writeLines(pycovtest:::output_of(python, ask))""",
        sys.executable,
    )
    assert shown.splitlines() == [sys.version] * 2
