"""The result of one test on many outcomes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.batch.multiplicity import p_value_headings
from pycovtest.data.options import adjustment_word, choice
from pycovtest.notes import Note
from pycovtest.report import plots
from pycovtest.report.advice import advice, column_to_report
from pycovtest.report.base import LOG_OF, Result, result
from pycovtest.report.counts import Counts
from pycovtest.report.table import Report, shown

# The number of rows that print.
TOP_FINDINGS = 20


@result
class ManyOutcomes(Result):
    """One test of each of many outcomes, from a y with several columns.

    `covariance_test`, `score_test`, `selective_test` and `max_t_test` make it. Corrections run
    across outcomes, within each step of a path or each variable of the score test. The selective
    tests of the lasso are corrected all together.

    Take discoveries from `p_calibrated_adjusted` where the table has it, since `p_value` is then a
    published one, too small in the far tail; and otherwise from `p_adjusted`.

    Attributes
    ----------
    table : pandas.DataFrame
        The single tests' rows, one outcome after another. For its columns, see Results in the
        manual.
    title : str
        The name of the test.
    outcomes : int
        The number of outcomes, with those that failed.
    failed : dict of str to str
        The reason for each outcome that has no rows.
    outcome_notes : dict of Note to list of str
        The outcomes that each note applies to.
    p_adjust : str or None
        The correction, by statsmodels' name.
    family_by : str
        The column of `table`, "step" or "variable", within whose values the correction runs.
    is_pooled : bool
        Whether all the tests are corrected together instead.
    level : float or None
        The confidence level of the intervals, if `table` has any.
    counts : Counts or None
        The rows and clusters. If outcomes have missing values, their rows range from `least_n` to
        `n`. Events are not counted, since each outcome has its own. None in a pickle of 0.1.0.
    reported : str
        "p_calibrated" if `table` has it, and otherwise "p_value".
    """

    FIELDS = ("outcomes", "failed", "outcome_notes", "p_adjust")

    table: pd.DataFrame
    title: str
    outcomes: int
    failed: dict[str, str]
    outcome_notes: dict[Note, list[str]]
    family_by: str
    is_pooled: bool = False
    p_adjust: str | None
    level: float | None = None

    @property
    def reported(self) -> str:
        """The column of p-values that stars and plots go by."""
        return self._calibrated_if_held()

    @property
    def counts(self) -> Counts | None:
        """The rows and clusters. Events are not counted, since each outcome has its own."""
        if self.data is None:
            return None
        shared = self.data.counts
        sizes = self.table["n"]
        if sizes.empty or sizes.min() == shared.n:
            return shared
        return replace(shared, n=int(sizes.max()), least_n=int(sizes.min()))

    def by_variable(self, *, column: str = "p_value") -> pd.DataFrame:
        """One column of `table`, by outcome and variable.

        Parameters
        ----------
        column : str
            Its name.

        Returns
        -------
        pandas.DataFrame
            A row for each outcome, and a column for each variable, at its first entry to a path.
        """
        column = choice("column", column, [*self.table.columns])
        rows = self.table[self.table["action"] == "enter"] if "action" in self.table else self.table
        rows = rows.drop_duplicates(["outcome", "variable"])
        wide = rows.pivot(index="outcome", columns="variable", values=column)
        return wide.reindex(index=rows["outcome"].unique(), columns=rows["variable"].unique())

    def _log_reported(self) -> Floats:
        if LOG_OF[self.reported] in self.table:
            return self.table[LOG_OF[self.reported]].to_numpy()
        # A pickle of 0.1.0 has calibrated p-values without their logarithms.
        return np.log(np.maximum(self.table[self.reported].to_numpy(), np.finfo(float).tiny))

    def _heading(self) -> tuple[str, list[str]]:
        title = f"{self.title} of {self.outcomes:,} outcomes"
        lines = [advice(p_value_headings(self.table, self.reported))]
        if self.p_adjust:
            scope = (
                " and variables together" if self.is_pooled else f", within each {self.family_by}"
            )
            lines.append(f"Adjusted by {adjustment_word(self.p_adjust)} across outcomes{scope}.")
        return title, lines

    def _report(self) -> Report:
        headings = {
            "step": "Step",
            "action": "Action",
            "variable": "Variable",
            "r_squared": "R-squared",
            "statistic": "Statistic",
            "fmi": "FMI",
        }
        tests = p_value_headings(self.table, self.reported)
        starred = column_to_report(tests)
        p_values = self.table[starred].to_numpy()
        # A correction makes ties, which the p-values before it break. NaN comes last.
        order = np.lexsort([self._log_reported(), p_values])
        found = (
            f"{np.sum(p_values <= 0.05):,} of {np.sum(~np.isnan(p_values)):,} tests have "
            f"{tests[starred]} at most 0.05. The smallest come first."
        )
        title, after = self._heading()
        return Report(
            title,
            shown(self.table, "outcome", headings | tests).iloc[order],
            before=[found],
            after=after,
            kinds={"Statistic": "statistic", **dict.fromkeys(tests.values(), "p")},
            starred=tests[starred],
            most_rows=TOP_FINDINGS,
        )

    def _summary(self) -> Report:
        families = self.table[self.family_by]
        counts = {
            "Tests": self.table["p_value"].notna(),
            "P <= 0.05": self.table["p_value"] <= 0.05,
        }
        if self.p_adjust:
            counts["Adjusted <= 0.05"] = self.table["p_adjusted"] <= 0.05
        if "p_calibrated_adjusted" in self.table:
            counts["Calibrated(adj) <= 0.05"] = self.table["p_calibrated_adjusted"] <= 0.05
        rows = pd.DataFrame(counts).groupby(families, sort=False).sum()
        least = {"Least P": "p_value"}
        if self.reported != "p_value":
            least["Least calibrated"] = self.reported
        for heading, name in least.items():
            rows[heading] = self.table[name].groupby(families, sort=False).min()
        rows.index = [f"Step {k}" if self.family_by == "step" else k for k in rows.index]
        title, after = self._heading()
        return Report(title, rows, after=after, kinds=dict.fromkeys(least, "p"))

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Draw a QQ plot of the reported p-values across the outcomes.

        Each of the first four steps, or variables, has its own points. Tests that are corrected all
        together are drawn all together. The band holds pointwise, for independent outcomes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        ax = plots.axes(ax, plots.SQUARE)
        log_p = self._log_reported()
        title = f"{plots.P_TITLES[self.reported]} of {self.outcomes:,} outcomes"
        if self.is_pooled:
            plots.quantiles(log_p, ax=ax).set_title(title)
            return ax
        families = self.table[self.family_by]
        values = families.unique().tolist()
        texts = plots.labels([f"Step {v}" if self.family_by == "step" else v for v in values[:4]])
        for k, text in enumerate(texts):
            # A legend leaves out a label that starts with an underscore.
            style = {"label": f" {text}", "marker": "o^sD"[k]}
            plots.quantiles(log_p[(families == values[k]).to_numpy()], k == 0, True, ax, **style)
        heading = f"First 4 of {len(values):,} {self.family_by}s" if len(values) > 4 else None
        ax.legend(loc="upper left", title=heading)
        ax.set_title(title)
        return ax
