import os
import subprocess
import sys
from pathlib import Path

import pytest
from cases import REFERENCE
from rsupport import need_r

SOURCE = Path(__file__).parents[2] / "r_compat"
SAVED_FITS = """
library(pycovtest, lib.loc = "pycovtest.Rcheck")
read <- function(name) read.csv(file.path(commandArgs(TRUE), "data", name))
saved <- function(name) readRDS(file.path(commandArgs(TRUE), "fits", name))
d <- read("diabetes.csv"); b <- read("binary.csv"); v <- read("veteran.csv")
cat(covTest(saved("lars-diabetes.rds"), d[1:10], d$y)$results[1, 2],
    covTest(saved("lars.glm-binary-logistic.rds"), b[1:12], b$y)$results[1, 2],
    covTest(saved("coxpath-veteran-efron.rds"), v[1:8], v$time, status = v$status)$results[1, 2])
"""


def test_r_cmd_check_is_clean_and_crans_fits_are_accepted(tmp_path):
    need_r("reticulate", "testthat", "generics", "glasso", "glmnet", "MASS", "survival")
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("R", "CMD", "build", SOURCE)
    # The check would ask CRAN for its index of packages.
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (tmp_path / "profile").write_text(f'options(repos = c(CRAN = "{tmp_path.as_uri()}"))\n')
    environment["R_PROFILE_USER"] = str(tmp_path / "profile")
    log = run("R", "CMD", "check", "--no-manual", *tmp_path.glob("*.tar.gz"))
    assert "Status: OK" in log, log
    assert (
        "FAIL 0 | WARN 0 | SKIP 0"
        in (tmp_path / "pycovtest.Rcheck/tests/testthat.Rout").read_text()
    )
    (tmp_path / "fits.R").write_text(SAVED_FITS)
    found = [float(word) for word in run("Rscript", "fits.R", REFERENCE).split()]
    assert found == pytest.approx([19.509, 7.128, 23.042], abs=0.02)
