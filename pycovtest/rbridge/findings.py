"""What a comparison with R has found so far."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pycovtest.arraytypes import Ints
from pycovtest.data.design import Design
from pycovtest.notes import Notes
from pycovtest.rbridge import session
from pycovtest.rbridge.comparisons import Check
from pycovtest.rbridge.result import DEFECT, MISMATCH
from pycovtest.solvers.scaling import leave_out_collinear, standardize

LEFT_OUT = (
    "CRAN stops, or shifts its statistics onto other variables, when a column is constant, "
    "duplicated or collinear. R was run without the columns that we leave out."
)
CORRECTED = (
    "This result is corrected, so it differs from CRAN's on purpose. Its uncorrected form was "
    "computed too, and agrees with R."
)


@dataclass
class Findings:
    """The rows of a report, and the versions that R named."""

    checks: list[Check] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)

    def ask(self, function: str, **arguments: Any) -> Any:
        """Call R."""
        answer = session.call(function, **arguments)
        self.versions |= {name: str(value[0]) for name, value in answer["versions"].items()}
        return answer

    def remark(self, name: str, verdict: str, detail: str) -> None:
        """Add a row that compares no numbers."""
        self.checks.append(Check(name, np.nan, np.nan, verdict, detail))

    def usable(
        self,
        design: Design,
        ridge: float = 0.0,
        collinear: bool = False,
        center: bool = True,
        scaled: bool = True,
    ) -> Ints:
        """The columns to give R. Of two proportional ones, an unscaled fit keeps the longer."""
        quiet = Notes(quiet=True)
        columns = standardize(
            design,
            "length" if scaled else "raw",
            quiet,
            center=center,
            keep_duplicates=ridge > 1e-5,
        )
        if collinear:
            leave_out_collinear(design, columns, quiet)
        if not columns.usable.all():
            self.remark("columns left out", DEFECT, LEFT_OUT)
        return np.flatnonzero(columns.usable)

    def corrected(
        self,
        ours: list[Check],
        as_cran: list[Check],
        repeats: bool,
        why: str = CORRECTED,
        form: str = "uncorrected",
    ) -> None:
        """A corrected result's differences are CRAN's defect only if nothing else explains them."""
        explained = repeats and all(row.verdict != MISMATCH for row in as_cran)
        self.checks += [row.excused(why) if explained else row for row in ours]
        self.checks += [replace(row, field=f"{row.field} ({form})") for row in as_cran]
