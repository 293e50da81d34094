"""What the tests with a row for each column share."""

import numpy as np
import pandas as pd

from pycovtest.data.options import choice
from pycovtest.methods.effects import Scale, draw_forest, forest_of, refuse_scale
from pycovtest.report import plots
from pycovtest.report.base import LOG_OF, Result, result
from pycovtest.report.forest import Forest
from pycovtest.report.term_names import term_index

MOST_DRAWN = 30


@result
class ColumnTest(Result):
    """The base class of the tests that have a row for each column of x.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each column, or group, that was tested. For its columns, see Results in the
        manual.
    level : float or None
        The confidence level of the intervals. None if there are none.
    """

    table: pd.DataFrame
    level: float | None = None

    def by_variable(self) -> pd.DataFrame:
        """`table`, indexed by variable.

        Returns
        -------
        pandas.DataFrame
        """
        return self.table.set_axis(term_index(self.table["variable"]))

    def _forest(self) -> Forest | None:
        """The intervals of the smallest p-values, in the order of the table."""
        if self.level is None or "lower" not in self.table:
            return None
        log_p = self.table[LOG_OF[self.reported]].to_numpy()
        rows = np.sort(np.argsort(log_p, kind="stable")[:MOST_DRAWN])
        title = f"{100 * self.level:g}% intervals"
        title = plots.part(title, len(rows), len(log_p), "most significant")
        return forest_of(self, rows, self.level, title)

    def _quantiles(self, cone: bool, log: bool, ax: plots.Axes | None) -> plots.Axes:
        ax = plots.quantiles(self.table[LOG_OF[self.reported]].to_numpy(), cone, log, ax)
        ax.set_title(plots.P_TITLES[self.reported])
        return ax

    def _intervals_or_quantiles(
        self, ax: plots.Axes | None, type: str | None, scale: Scale | None
    ) -> plots.Axes:
        """The forest plot, which is the default if there are intervals; or the QQ plot."""
        usual = "qq" if self._forest() is None else "intervals"
        if choice("type", usual if type is None else type, ("intervals", "qq")) == "intervals":
            return draw_forest(self._forest(), self.data, scale, ax)
        refuse_scale(scale)
        return self._quantiles(True, True, ax)
