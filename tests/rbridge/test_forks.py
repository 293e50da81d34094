"""R forks without telling Python. A child must answer, whatever its parent has run."""

import os

import pytest

SCRIPT = """
options(pycovtest.attach = FALSE); library(pycovtest); set.seed(1)
x <- matrix(rnorm(120), 40); y <- rbinom(40, 1, 0.5)
errors <- function() cv.glmpath(x, y, nfold = 2, seed = 1, plot.it = FALSE, n_jobs = 2)$cv.error
expected <- errors()
cat(reticulate::py_eval("__import__('threading').active_count()"), "")
child <- parallel::mcparallel(errors())
found <- parallel::mccollect(child, wait = FALSE, timeout = 60)
if (is.null(found)) tools::pskill(child$pid, tools::SIGKILL)
cat(identical(found[[1]], expected))
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows does not fork")
def test_a_child_answers_after_its_parent_has_used_workers(rscript, tmp_path):
    (tmp_path / "script.R").write_text(SCRIPT)
    assert rscript(tmp_path / "script.R") == "1 TRUE"
