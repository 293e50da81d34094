"""Real R for the tests. With PYCOVTEST_REQUIRE_R=1, lacking what Debian ships is a failure."""

import os
import subprocess
from functools import cache

import pytest

from pycovtest.data.r import embedded
from pycovtest.errors import DependencyError

CRAN_ONLY = {"lars", "glmpath", "covTest", "lassoscore", "selectiveInference"}
NOT_IN_DEBIAN = CRAN_ONLY | {"hdi", "slcma"}


def absent(reason):
    (pytest.fail if os.environ.get("PYCOVTEST_REQUIRE_R") == "1" else pytest.skip)(reason)


@cache
def _installed():
    code = "cat(rownames(installed.packages()))"
    return subprocess.check_output([embedded.rscript(), "-e", code], text=True).split()


def need_r(*packages):
    if embedded.rscript() is None:
        absent("R is not installed")
    for package in packages:
        if package not in _installed():
            (pytest.skip if package in NOT_IN_DEBIAN else absent)(f"R lacks the package {package}")


def embedded_r(*packages):
    """rpy2's ``robjects``, with R running."""
    need_r(*packages)
    try:
        embedded.interface()
    except DependencyError as error:
        absent(str(error))
    from rpy2 import robjects

    return robjects
