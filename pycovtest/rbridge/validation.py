"""Validation against the CRAN packages: of one result, or of a built-in set of analyses."""

import json
from collections.abc import Iterator
from dataclasses import asdict, replace
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

import pycovtest as ct
from pycovtest.errors import DependencyError, InputError
from pycovtest.notes import Note, collected_warnings
from pycovtest.r_names import python_name
from pycovtest.rbridge import comparisons
from pycovtest.rbridge.counterparts import COUNTERPARTS, compare_with_cran
from pycovtest.rbridge.findings import Findings
from pycovtest.rbridge.result import DEFECT, MISMATCH, Validation
from pycovtest.rbridge.rosi import rosi_checks
from pycovtest.rbridge.selection import selective_checks
from pycovtest.report.base import Result

RECORDED_WITH = {
    "R": "4.2.2",
    "covTest": "1.02",
    "lassoscore": "0.6",
    "lars": "1.3",
    "glmpath": "0.98",
    "glmnet": "4.1-6",
    "glasso": "1.11",
    "selectiveInference": "1.2.5",
}
# Each kind of case from selectiveInference, with its method.
SELECTIVE = {"larInf": "lar", "fixedLassoInf": "lasso"}
CHECKS: dict[str, Any] = {
    "lars": comparisons.lars_checks,
    "covTest": comparisons.covtest_checks,
    "lassoscore": comparisons.score_checks,
    **dict.fromkeys(("glmpath", "coxpath"), comparisons.curved_checks),
    **dict.fromkeys(("glassoscore", "mbscore"), comparisons.edge_checks),
    **dict.fromkeys(SELECTIVE, selective_checks),
    "ROSI": rosi_checks,
}


def _report(found: Findings, recorded: bool = False, notes: tuple[Note, ...] = ()) -> Validation:
    versions = {"pycovtest": ct.__version__, **found.versions}
    table = pd.DataFrame([*map(asdict, found.checks)])
    return Validation(table=table, versions=versions, recorded=recorded, notes=notes)


def _analyses() -> Iterator[tuple[str, dict[str, Any], Any]]:
    """Each recorded case, with our result for it."""
    folder = resources.files(__package__).joinpath("recorded")
    for file in sorted((f for f in folder.iterdir() if f.name.endswith(".json")), key=str):
        case = json.loads(file.read_text(encoding="utf-8"))
        source = folder.joinpath(case["data"])
        source = (
            source if source.is_file() else resources.files("pycovtest.datasets") / case["data"]
        )
        with source.open("rb") as table:
            frame = pd.read_csv(table)
        x, y = frame.drop(columns="y", errors="ignore"), frame.get("y")
        data = {"lassoscore": (y, x)}.get(case["kind"], (x,) if y is None else (x, y))
        with collected_warnings():
            if case["kind"] == "covTest":
                data = (
                    getattr(ct, python_name(case["fitter"]))(x, y, **(case["fit_args"] or {})),
                    *data,
                )
            function, settings = case["kind"], case["args"] or {}
            if function in SELECTIVE:
                settings = {k: v for k, v in settings.items() if k not in ("k", "alpha")}
                settings |= {"method": SELECTIVE[function], "steps": case["args"].get("k")}
                function = "selective_test"
            function = "lasso_inference" if function == "ROSI" else function
            result = getattr(ct, function)(*data, **settings)
        yield file.name.removesuffix(".json"), case, result


def _suite(recorded: bool) -> Findings:
    """One row for each analysis: the field that comes closest to its tolerance."""
    found = Findings(versions=dict(RECORDED_WITH) if recorded else {})
    for name, case, result in _analyses():
        checks = CHECKS[case["kind"]](result, case["expected"], np.arange(result.data.p))
        try:
            if not recorded:
                one = compare_with_cran(result, result.data)
                checks, found.versions = one.checks, found.versions | one.versions
        except DependencyError as error:
            # The other packages can still be run without this one.
            if case["kind"] not in (*SELECTIVE, "ROSI"):
                raise
            name, checks = f"{name} (recorded)", [replace(c, detail=str(error)) for c in checks]
        compared = [row for row in checks if row.verdict != DEFECT] or checks
        worst = max(
            compared, key=lambda r: (r.verdict == MISMATCH, r.difference / (r.tolerance or 1))
        )
        found.checks.append(replace(worst, field=f"{name}: {worst.field}"))
    return found


def validate(result: Any = None, *, recorded: bool | None = None) -> Validation:
    """Run the same analysis in the CRAN package, and compare field by field.

    It covers the paths, `covTest` and `covariance_test` (least squares, elastic net and logistic),
    `lassoscore` and `score_test`, `glassoscore`, `mbscore`, `selective_test` and
    `lasso_inference` (by selectiveInference), and `max_t_test` (by mvtnorm). To check a result of
    your own it needs R and that package.

    Parameters
    ----------
    result
        A fit or a test of this package, whose data have not been changed since. By default,
        thirteen built-in analyses are checked.
    recorded
        For the built-in analyses: `True` compares with recorded R results, and `False` insists on
        running R. By default R is run if it has the packages.

    Returns
    -------
    Validation
        `table` has a row for each field, or for each built-in analysis. Its `verdict` is
        `"agrees"`, `"MISMATCH"`, `"known CRAN defect"`, `"R has no counterpart"` or `"R stopped"`.
        `ok` needs something to agree, and every other row to be a known defect.

    Examples
    --------
    >>> from pycovtest.rbridge import validate
    >>> validate(recorded=True).ok
    True
    """
    if result is None:
        if recorded:
            return _report(_suite(True), True)
        try:
            return _report(_suite(False))
        except DependencyError as error:
            if recorded is not None:
                raise
            return _report(_suite(True), True, (Note("r_absent", str(error)),))
    if recorded:
        raise InputError("Recorded results exist for the built-in analyses only. Pass no result.")
    if not isinstance(result, Result):
        raise InputError(
            f"validate takes a fit or a test of pycovtest's, not a {type(result).__name__}."
        )
    if result.data is not None and result.data.imputations > 1:
        raise InputError("No R package pools this test. Validate that of one imputation.")
    result = getattr(result, "pathobj", result)
    if any(isinstance(result, kind) for kind in COUNTERPARTS):
        if result.data is None:
            raise InputError("This fit came from R, and has no data. Validate its covTest instead.")
        if not result.data.is_unchanged():
            raise InputError("x was changed in place after this analysis. Run the analysis again.")
    try:
        return _report(compare_with_cran(result, result.data))
    except DependencyError as error:
        remedy = "Without it, `pycovtest validate` replays recorded results."
        raise DependencyError(f"{error} {remedy}") from error
