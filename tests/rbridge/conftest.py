import os
import subprocess
import sys
from pathlib import Path

import pytest
from rsupport import need_r


@pytest.fixture(scope="session")
def r_with(tmp_path_factory):
    """From the source of an R package, a function that runs Rscript with it installed."""

    def install(source):
        need_r("reticulate")
        library = tmp_path_factory.mktemp("library")
        libraries = os.pathsep.join(filter(None, [str(library), os.environ.get("R_LIBS")]))
        usual = os.environ | {"RETICULATE_PYTHON": sys.executable, "R_LIBS": libraries}

        def run(*command, cwd=None, **variables):
            environment = {k: str(v) for k, v in (usual | variables).items() if v is not None}
            done = subprocess.run(
                command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8"
            )
            assert done.returncode == 0, done.stderr
            return done.stdout

        run("R", "CMD", "INSTALL", "--no-test-load", "-l", library, source)
        return lambda *arguments, **options: run("Rscript", *arguments, **options)

    return install


@pytest.fixture(scope="session")
def rscript(r_with):
    """Run Rscript with the checkout's R package. Keywords set variables, and None unsets one."""
    return r_with(Path(__file__).parents[2] / "r_compat")
