"""Results as the R package holds them: CRAN's list, the table, and what its methods need.

Everything is plain data, so a result prints and plots after ``readRDS`` with no Python at all.
No text is rendered here: R is given the `Report`, and renders it if it is printed.
"""

from typing import Any

import numpy as np

from pycovtest.batch.result import ManyOutcomes
from pycovtest.cran.from_r import PATHS, R_FORMAT_VERSION
from pycovtest.cran.glm_fits import CurvedFit
from pycovtest.cran.graph_results import EdgeTest
from pycovtest.cran.lars_fits import LarsFit
from pycovtest.data.r.values import RValue, from_python
from pycovtest.methods.covariance.result import CovarianceTest
from pycovtest.methods.score.path_result import ScorePath
from pycovtest.methods.sequence import PathTest, log_p_left
from pycovtest.rbridge.drawings import drawing, inner_path
from pycovtest.rbridge.export import as_r_list
from pycovtest.rbridge.vectors import column, integers, numbers, parts_of, record, texts
from pycovtest.rbridge.wording import in_r_words
from pycovtest.report.base import Result, columns_of, plain_columns, printed_report, summary_report
from pycovtest.report.counts import Counts
from pycovtest.report.table import MAX_ROWS, Report, Rows

OVERVIEW = (
    *("family", "type", "method", "penalty", "variance", "lambda_", "lambda2", "sigma"),
    *("null_dist", "level", "outcomes", "mode", "measure", "best"),
)


def _fit_extras(result: Any) -> dict[str, RValue]:
    """What R's own fields lack for `from_r` to rebuild the fit."""
    fit = inner_path(result)
    coding = fit.coding
    return {
        "names": texts(coding.names),
        "named": integers(coding.named, kind="logical"),
        "terms": record({name: numbers(np.add(at, 1)) for name, at in coding.terms.items()}),
        "levels": record({name: texts(levels) for name, levels in coding.levels.items()}),
        "n": integers(getattr(fit, "n", None) or result.data.n),
        "y.mean": from_python(getattr(result, "y_mean", None)),
        "classes": from_python(getattr(fit, "classes", None) or None),
        "ends.unlike.cran": integers(getattr(fit, "ends_unlike_cran", False), kind="logical"),
    }


def _described(report: Report, most_rows: int | None = None) -> RValue:
    """All that R needs to render a report."""
    rows = report.rows
    if not isinstance(rows, Rows):
        rows = Rows(rows.index.tolist(), plain_columns(rows))
    count, columns = len(rows.labels), rows.columns
    if most_rows is not None and count > most_rows:
        columns = {name: values[:most_rows] for name, values in columns.items()}
    parts = {
        "title": texts([report.title]),
        "before": texts(report.before),
        "after": texts(report.after),
        "count": integers(count),
        "labels": texts(rows.labels[:most_rows]),
        "columns": record({name: column(values) for name, values in columns.items()}),
        "kinds": texts(report.kinds.get(name, "") for name in columns),
        "starred": texts(report.starred_columns),
    }
    if report.aliases:
        parts["aliases"] = record({alias: texts([name]) for alias, name in report.aliases.items()})
    return record(parts)


def _table(result: Result) -> RValue:
    columns = {name: column(values) for name, values in columns_of(result).items()}
    count = len(next(iter(columns.values())).data)
    # NA and minus the count is R's compact form for the row names 1 to n.
    rows = integers(np.nan, -count) if count else integers()
    return record(columns, **{"class": texts(["data.frame"]), "row.names": rows})


def _overview(result: Result, counts: Counts | None) -> RValue:
    """The numbers and words that describe a whole result, for ``glance``."""
    found = {} if counts is None else {"nobs": integers(counts.n)}
    for name in ("dropped", "events", "clusters", "imputations"):
        if value := getattr(counts, name, None):
            found[name] = numbers(value)
    for name in OVERVIEW:
        value = getattr(result, name, None)
        if isinstance(value, str | float | int):
            made = texts([value]) if isinstance(value, str) else numbers(value)
            found[name.rstrip("_").replace("_", ".")] = made
    return record(found)


def for_r_package(result: Result) -> RValue:
    """The list that the R package gives a class."""
    fields = parts_of(as_r_list(result))
    counts = result.counts
    report = printed_report(result)
    extras = {
        "format": integers(R_FORMAT_VERSION),
        "report": _described(report, report.most_rows or MAX_ROWS),
        "drawing": drawing(result),
        "reported": texts([result.reported]),
        "overview": _overview(result, counts),
        "counts": texts([counts] if counts else []),
    }
    if not isinstance(result, LarsFit | CurvedFit):
        extras["summary"] = _described(summary_report(result))
    if isinstance(result, PATHS):
        extras |= _fit_extras(result)
    if isinstance(result, PathTest):
        extras["rules"] = texts(result.rules)
        extras["robust"] = integers(result.is_robust, kind="logical")
        # Scripts call CRAN's covTest in loops, where this would be much of the time.
        if not (isinstance(result, CovarianceTest) and result.reported == "p_value"):
            extras["log.p.left"] = numbers(log_p_left(result))
    if isinstance(result, ScorePath):
        fields["boundary"] = from_python(result.boundary)
    if isinstance(result, EdgeTest):
        fields["corrected"] = from_python(result.corrected)
    if isinstance(result, ManyOutcomes):
        fields["failed"] = from_python({k: in_r_words(why) for k, why in result.failed.items()})
    notes = texts(map(in_r_words, result.notes))
    ours = {"table": _table(result), "notes": notes, "pycovtest": record(extras)}
    return record(fields | ours)
