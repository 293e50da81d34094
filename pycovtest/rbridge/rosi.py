"""Inference after the lasso against selectiveInference's ``ROSI``, which takes lambda as fixed."""

from dataclasses import replace

import numpy as np

import pycovtest as ct
from pycovtest.arraytypes import Ints
from pycovtest.data.design import Design
from pycovtest.data.r.fields import floats
from pycovtest.methods.debiased.estimator import FULL_MODEL
from pycovtest.methods.lasso_inference.result import LassoInference
from pycovtest.rbridge.comparisons import Check, Theirs, check
from pycovtest.rbridge.findings import Findings
from pycovtest.rbridge.result import DEFECT, MISMATCH, NO_COUNTERPART

# ROSI's lasso without each column stops at a loose tolerance.
TOLERANCE = 1e-3
STOPS_EARLY = (
    "ROSI's lasso without each column stops early. At a small lambda, beside correlated columns, "
    "that alone can move an end or a p-value by more than the tolerance."
)
AS_KNOWN = (
    "ROSI takes lambda as fixed and sigma as known, where we allow for how they were found. It was "
    "compared with our result for that lambda and that sigma."
)


def rosi_checks(test: LassoInference, theirs: Theirs, kept: Ints) -> list[Check]:
    """The estimates and the ends are compared in standard errors. R's are for scaled columns."""
    table = test.table
    ours = np.array([test.data.names.index(name) for name in table["variable"]])
    if not np.array_equal(ours, kept[floats(theirs["vars"]).astype(int) - 1]):
        return [check("variables", 1.0, 0.0)]
    checks = [check("variables", 0.0, 0.0)]
    for name in ("estimate", "lower", "upper")[: 3 if test.level else 1]:
        in_errors = floats(theirs[name]) / floats(theirs["error"])
        difference = np.abs(table[name].to_numpy() / table["std_error"].to_numpy() - in_errors)
        tolerance = 1e-6 if name == "estimate" else TOLERANCE
        checks.append(check(name, difference / (1 + np.abs(in_errors)), tolerance))
    difference = np.abs(table["p_value"].to_numpy() - floats(theirs["pv"]))
    checks.append(check("p_value", difference, TOLERANCE))
    refitted = [
        replace(row, detail=STOPS_EARLY) if row.verdict == MISMATCH else row for row in checks[2:]
    ]
    return [*checks[:2], *refitted]


def _lacking(test: LassoInference, design: Design) -> str:
    """What ``ROSI`` would need for this result, if anything."""
    outcome = design.outcome
    if not design.family.has_sigma or test.construction != FULL_MODEL:
        return "is compared in least squares with more rows than columns only"
    if any(len(columns) > 1 for columns in design.coding.terms.values()):
        return "has no terms of several columns"
    has_options = outcome.weights is not None or outcome.offset is not None or len(design.fixed)
    if has_options or test.lambda2 or test.variance != "model":
        return "has no test with these options"
    is_defined = len(test.table) and test.table["p_value"].notna().all()
    return "" if is_defined else "has no test of an empty or a collinear selection"


def lasso_inference(test: LassoInference, design: Design, found: Findings) -> None:
    """At the result's lambda, and with its sigma as known."""
    if lacking := _lacking(test, design):
        return found.remark("ROSI", NO_COUNTERPART, f"selectiveInference's ROSI {lacking}.")
    level = test.level or 0.95
    known = ct.lasso_inference(design, None, test.lambda_, sigma=float(test.sigma), level=level)
    if not known.table["variable"].equals(test.table["variable"]):
        detail = "The fit that was given does not standardize its columns, as ROSI's would."
        return found.remark("ROSI", NO_COUNTERPART, detail)
    kept = found.usable(design)
    x = design.x[:, kept]
    settings = {"lambda": test.lambda_, "sigma": float(test.sigma), "level": level}
    theirs = found.ask("cran_rosi", x=(x - x.mean(axis=0)) / x.std(axis=0), y=design.y, **settings)
    ours = rosi_checks(test, theirs, kept)
    if test.is_lambda_fixed and test.sigma.df is None:
        return found.checks.extend(ours)
    found.checks += ours[:2]
    found.checks += [
        replace(row, field=f"{row.field} (lambda and sigma given)")
        for row in rosi_checks(known, theirs, kept)[2:]
    ]
    return found.remark("p_value", DEFECT, AS_KNOWN)
