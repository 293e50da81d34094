"""The report of a comparison with R."""

from collections.abc import Mapping

import pandas as pd

from pycovtest.errors import listing
from pycovtest.report.base import Result, result
from pycovtest.report.table import Report

AGREES, MISMATCH = "agrees", "MISMATCH"
DEFECT, NO_COUNTERPART, R_STOPPED = "known CRAN defect", "R has no counterpart", "R stopped"


@result
class Validation(Result):
    """A comparison with R, from `validate`. It is true if it is `ok`.

    Differences are relative to 1 plus the size of R's value, with the field scaled to about 1.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each field that was compared. For its columns, see Results in the manual.
    ok : bool
        Whether R was compared with, and everything agrees but for known defects of CRAN's.
    verdict : str
        The worst verdict in `table`. Known defects count only when nothing at all could be
        compared.
    versions : mapping of str to str
        Those of R and of its packages.
    recorded : bool
        Whether recorded results stood in for a live R.
    """

    FIELDS = ("ok", "verdict", "versions", "recorded")

    table: pd.DataFrame
    versions: Mapping[str, str]
    recorded: bool = False

    @property
    def verdict(self) -> str:
        """The worst verdict. Known defects count only when nothing at all could be compared."""
        found = set(self.table["verdict"])
        return next(
            (v for v in (MISMATCH, R_STOPPED, NO_COUNTERPART, AGREES) if v in found), DEFECT
        )

    @property
    def ok(self) -> bool:
        """Whether R was compared with, and everything agrees but for known defects of CRAN's."""
        return self.verdict == AGREES

    def __bool__(self) -> bool:
        return self.ok

    def _report(self) -> Report:
        rows = self.table.set_index("field").rename_axis(None).drop(columns="detail")
        for name in ("difference", "tolerance"):
            rows[name] = ["" if pd.isna(value) else f"{value:.1e}" for value in rows[name]]
        source = "recorded R results (R was not run)" if self.recorded else "R"
        versions = ", ".join(f"{name} {version}" for name, version in self.versions.items())
        details = [*dict.fromkeys(filter(None, self.table["detail"]))]
        excused = self.table["field"][self.table["verdict"] == DEFECT]
        unconfirmed = f", but R does not confirm {listing(excused)}" if len(excused) else ""
        outcome = (
            f"passed{unconfirmed}"
            if self.ok
            else "FAILED"
            if self.verdict == MISMATCH
            else f"not validated: {self.verdict}"
        )
        return Report(
            f"Validation against {source}",
            rows.rename(columns=str.capitalize),
            after=[*details, f"Versions: {versions}", f"Result: {outcome}"],
        )

    def __str__(self) -> str:
        return self.to_text().rstrip()

    __repr__ = __str__
