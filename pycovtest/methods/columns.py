"""What the tests with a row for each column share."""

import pandas as pd

from pycovtest.report import plots
from pycovtest.report.base import LOG_OF, Result, result


def interval_headings(level: float | None) -> dict[str, str]:
    """R's headings for an estimate and the ends of its interval."""
    if level is None:
        return {}
    return {
        "estimate": "Estimate",
        "lower": f"{50 - 50 * level:g} %",
        "upper": f"{50 + 50 * level:g} %",
    }


@result
class ColumnTest(Result):
    """Tests with a row for each column of x."""

    table: pd.DataFrame
    level: float | None = None

    def by_variable(self) -> pd.DataFrame:
        """``table``, indexed by variable."""
        return self.table.set_axis(pd.Index(self.table["variable"]).rename(None))

    def _forest(self, ax: plots.Axes | None) -> plots.Axes:
        """The intervals of the 30 smallest p-values."""
        rows = self.table.loc[self.table[LOG_OF[self.reported]].nsmallest(30).index.sort_values()]
        estimate, lower, upper = (rows[name].to_numpy() for name in ("estimate", "lower", "upper"))
        title = f"{100 * (self.level or 0):g}% intervals"
        title = plots.part(title, len(rows), len(self.table), "most significant")
        return plots.intervals(rows["variable"].tolist(), estimate, lower, upper, title, ax)
