"""The last ``lars`` fit of an R session, which spares a simulation loop most of its work.

``covTest`` of that fit needs no data from R, and traces no second path. The next ``lars``, if it
differs only in y, checks and scales x no second time.
"""

from collections.abc import Mapping
from typing import Any

from pycovtest.cran.lars import with_other_outcome
from pycovtest.cran.lars_fits import LarsFit
from pycovtest.rbridge.arguments import decode


def _is_vector(node: Mapping[str, Any]) -> bool:
    """Whether these are plain numbers, perhaps as the one column that ``x %*% beta`` gives."""
    attributes = node["attributes"] or {}
    is_column = "dim" not in attributes or decode(attributes["dim"]).data[1:].tolist() == [1]
    return node["kind"] == "double" and attributes.keys() <= {"dim", "names"} and is_column


class LastFit:
    """Only a small lasso fit is kept: one that is ``traced``."""

    def __init__(self) -> None:
        self.fit: LarsFit | None = None
        self._nodes: Mapping[str, Any] = {}

    def keep(self, fit: LarsFit, nodes: Mapping[str, Any]) -> None:
        """Keep a fit, with its arguments as R sent them."""
        if fit.traced is not None:
            self.fit, self._nodes = fit, nodes

    def arguments(self) -> dict[str, Any]:
        """Those of ``covTest``."""
        assert self.fit is not None
        return {"fitobj": self.fit, "x": self.fit.data, "y": None}

    def refit(self, nodes: Mapping[str, Any]) -> LarsFit | None:
        """Give the fit up. Return that of these arguments, if all their bytes but y's are its."""
        fit, before, y = self.fit, self._nodes, nodes.get("y")
        self.fit, self._nodes = None, {}
        # A fit with a note is made afresh, so that its warnings are raised again.
        # So is one of wide data, whose last digits would depend on the outcomes before it.
        if fit is None or fit.notes or fit.Gram is None or "max.steps" in nodes or y is None:
            return None
        # A y that named a column of x has taken that column out of the fit's x.
        if not (_is_vector(y) and _is_vector(before["y"])):
            return None
        if {**nodes, "y": None} != {**before, "y": None}:
            return None
        values = decode(y).data
        return with_other_outcome(fit, values) if len(values) == fit.n else None
