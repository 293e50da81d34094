"""Scripts for CRAN's packages, run with ours, and every object that they get beside CRAN's."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from rsupport import CRAN_ONLY, need_r

HERE = Path(__file__).parent
COMPANIONS = ("jsonlite", "glmnet", "glasso", "survival", "MASS")
# What CRAN's packages gave for scripts/objects.R, in the versions of the differences page.
RECORDED = HERE / "outlines.json"

# Values that differ, as docs/differences-from-cran.md says: a pattern of the case, and of the
# part. Their type and length must still be CRAN's.
OTHER_VALUES = [
    ("", r"\$results@dimnames\$1"),
    ("", r"\$scorevar.sand.cons"),
    ("subset|lassoscore.Rd/15", r"\$scorevar\..*"),
    ("", r"\$fit\$npasses|\$del|\$niter"),
    ("predict.lars.en.Rd", r"\."),
    (r'predict\.lars\.glm.*binomial"\)$|predict.lars.glm.Rd', r"@s|@fraction|@dimnames\$2"),
    ("", r"@scaled:center@dimnames\$1"),
    # These follow CRAN's misplaced knots too closely for a tolerance to mean anything.
    (r"cox, list\(x = new\), s = 20", "@scaled:center"),
    ("plot.bootpath.Rd", r"\."),
]
# Parts that differ altogether.
OTHER_PARTS = [
    (r"data.frame\(covTest", "@row.names"),
    ("bootstrap|plot.bootpath", "@pycovtest.*"),
    ("lassoscore.Rd/13", r"\..*"),
    # What these plots return on CRAN is the place of their legend.
    ("glassoscore.Rd/[67]|lassoscore.Rd/14", r"\..*"),
    # The value of library().
    ("predict.coxpath.Rd/5", r"\."),
]


def listed(table, case, path):
    return any(re.search(a, case) and re.search(f"(?:{b})$", path) for a, b in table)


def tolerance(case, path):
    """As a share of the largest value in a part."""
    if path == "stream":
        return 0
    # CRAN's knots are approximate, and on the Cox examples up to 4% off.
    if re.match("curved|glmpath|.*lars.glm|covTest/covTest.*/1[01]$", case):
        return 0.04
    if re.search("covTest", case) and re.search(r"results|\$sigma", path):
        return 1e-4  # rounded to four decimals
    # lassoscore's examples run at its default tolerances.
    return 1e-3 if case.startswith("lassoscore/") else 1e-6


def differences(case, crans, ours):
    """Each way in which our object departs from CRAN's. It may have more fields, and classes."""
    for path in ours.keys() - crans.keys():
        owner, _, name = path.rpartition("@")
        if owner in crans and name != "class" and not listed(OTHER_PARTS, case, path):
            yield path, "is not in CRAN's"
    for path, entry in crans.items():
        own = ours.get(path, {})
        if listed(OTHER_PARTS, case, path) or entry == own:
            continue
        wanted, found = (np.atleast_1d(side.get("values", [])) for side in (entry, own))
        if path.endswith("@class") and set(wanted) <= set(found):
            continue
        is_list = crans.get(path.removesuffix("@names"), {}).get("mode") == "list"
        if is_list and path.endswith("@names") and [*wanted] == [*found[: len(wanted)]]:
            continue
        if any(entry.get(key) != own.get(key) for key in ("mode", "length")):
            yield path, entry, own
        elif listed(OTHER_VALUES, case, path):
            continue
        elif entry["mode"] != "numeric":
            yield path, wanted, found
        else:
            wanted, found = wanted.astype(float), found.astype(float)
            slack = tolerance(case, path) * np.nanmax(np.append(abs(wanted), 0)) + 1e-9
            if not np.allclose(found, wanted, rtol=0, atol=slack, equal_nan=True):
                yield path, wanted, found


def compared(crans, ours):
    assert [*ours] == [*crans]
    found = {case: [*differences(case, crans[case], ours[case])] for case in crans}
    return {case: parts for case, parts in found.items() if parts}


@pytest.fixture
def outlines(rscript, tmp_path):
    def run(script, side):
        need_r(*COMPANIONS, *(CRAN_ONLY if side != "ours" or script != "objects.R" else ()))
        rscript(script, side, tmp_path / "found.json", cwd=HERE / "scripts")
        return json.loads((tmp_path / "found.json").read_text())

    return run


@pytest.mark.parametrize("side", ["ours", "both"])
def test_every_object_is_as_crans(outlines, side):
    assert compared(json.loads(RECORDED.read_text()), outlines("objects.R", side)) == {}


def test_the_record_is_what_cran_gives(outlines):
    assert compared(json.loads(RECORDED.read_text()), outlines("objects.R", "cran")) == {}


def test_the_examples_of_crans_help_pages_run_and_give_its_numbers(outlines):
    crans, ours = outlines("examples.R", "cran"), outlines("examples.R", "ours")
    assert len({step.rpartition("/")[0] for step in ours}) == 29
    assert {step: found["error"] for step, found in ours.items() if "error" in found} == {}
    # With current glmnet, CRAN's logistic covTest stops.
    steps = [step for step in crans if "error" not in crans[step]]
    assert len(crans) - len(steps) <= 2
    assert compared(*({step: side[step] for step in steps} for side in (crans, ours))) == {}


CRANS_METHODS = """
suppressMessages({library(pycovtest); x <- diabetes$x; y <- diabetes$y; pdf(NULL)
                  fit <- lars(x, y); path <- glmpath(x, y > 140); library(covTest)})
same <- function(a, b) stopifnot(isTRUE(all.equal(a, b, check.attributes = FALSE)))
same(lars::predict.lars(fit, x, 400, mode = "norm"), predict(fit, x, 400, mode = "norm"))
same(lars::summary.lars(fit, 9), summary(fit, 9))
same(glmpath::predict.glmpath(path, x, type = "response"), predict(path, x, type = "response"))
same(covTest::covTest(fit, x, y)$results, round(pycovtest::covTest(fit, x, y)$results, 4))
lars::plot.lars(fit)
glmpath::plot.glmpath(path)
cat(class(lars(x, y)))
"""


def test_crans_own_functions_take_our_fits(rscript, tmp_path):
    need_r(*CRAN_ONLY)
    (tmp_path / "script.R").write_text(CRANS_METHODS)
    assert rscript(tmp_path / "script.R") == "lars"
