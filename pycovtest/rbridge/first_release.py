"""Results as release 0.1.0 of the R package takes them: rendered, and as nested lists."""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.cran.from_r import PATHS
from pycovtest.data.r.values import NUMERIC, RValue, from_python
from pycovtest.rbridge.drawings import inner_path, path_drawing
from pycovtest.rbridge.for_r import for_r_package
from pycovtest.rbridge.vectors import parts_of, record, texts
from pycovtest.report.base import Result


def encode(value: RValue) -> dict[str, Any]:
    """A node for R."""
    data: Any
    if value.kind in NUMERIC:
        data = bytearray(np.ascontiguousarray(value.data, dtype="<f8").data)
    elif value.kind == "character":
        codes, distinct = pd.factorize(np.array(value.data, dtype=object))
        data = {"values": [*distinct], "codes": bytearray((codes + 1).astype("<i4").data)}
    elif value.kind == "list":
        data = [*map(encode, value.data)]
    else:
        # The R side puts in its own call.
        return {"kind": "NULL"}
    attributes = {name: encode(item) for name, item in value.attributes.items()}
    return {"kind": value.kind, "data": data, "attributes": attributes}


def _fit_drawing(fit: Any) -> RValue:
    coef = fit.beta * fit.normx if hasattr(fit, "normx") else fit.slopes * fit.sdx
    knots = getattr(fit, "lambda_", None)
    if hasattr(fit, "last_lambda"):
        knots = np.append(fit.lambda_, fit.last_lambda)
    return path_drawing(coef, fit.coding.names, **{"lambda": from_python(knots)})


def rendered(result: Result) -> RValue:
    """`for_r_package` in format 1, which holds what prints as text."""
    fields, summary = parts_of(for_r_package(result)), result.summary()
    extras = parts_of(fields["pycovtest"]) | {
        "format": from_python(1),
        "text": texts([result]),
        "summary": texts([summary.to_text(1000)]),
        "summary.table": from_python(summary.table),
        "summary.rows": texts(summary.table.index),
    }
    if isinstance(result, PATHS):
        extras["drawing"] = _fit_drawing(inner_path(result))
    return record(fields | {"pycovtest": record(extras)})
