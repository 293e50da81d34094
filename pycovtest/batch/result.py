"""The result of one test on many outcomes."""

import pandas as pd

from pycovtest.notes import Note
from pycovtest.report import plots
from pycovtest.report.base import Result, result
from pycovtest.report.table import Report, shown


@result
class ManyOutcomes(Result):
    """One long ``table``, with the columns of the single test and ``outcome``.

    ``p_adjusted`` corrects across outcomes, within each step of the covariance test or each
    variable of the score test. The covariance test's p-values are too small in the far tail, so it
    adds ``p_calibrated`` and ``p_calibrated_adjusted``: take discoveries from those. ``failed``
    gives the reason for each outcome that has no rows, and ``outcome_notes`` the outcomes that
    each note applies to.
    """

    FIELDS = ("outcomes", "failed", "outcome_notes", "p_adjust")

    table: pd.DataFrame
    title: str
    outcomes: int
    failed: dict[str, str]
    outcome_notes: dict[Note, list[str]]
    family_by: str
    p_adjust: str | None

    def by_variable(self) -> pd.DataFrame:
        """P-values with a row for each outcome and a column for each variable (its first entry)."""
        rows = self.table[self.table["action"] == "enter"] if "action" in self.table else self.table
        rows = rows.drop_duplicates(["outcome", "variable"])
        wide = rows.pivot(index="outcome", columns="variable", values="p_value")
        return wide.reindex(index=rows["outcome"].unique(), columns=rows["variable"].unique())

    def _heading(self) -> tuple[str, list[str]]:
        correction = f"Adjusted by {self.p_adjust} across outcomes, within each {self.family_by}."
        return f"{self.title} of {self.outcomes:,} outcomes", [correction] if self.p_adjust else []

    def _report(self) -> Report:
        headings = {
            "step": "Step",
            "action": "Action",
            "variable": "Variable",
            "r_squared": "R-squared",
        }
        tests = {"p_value": "P-value", "p_adjusted": "P(adjusted)"}
        if "p_calibrated" in self.table:
            tests = {
                "p_value": "P-value",
                "p_calibrated": "Calibrated",
                "p_calibrated_adjusted": "Calibrated(adj)",
            }
        title, after = self._heading()
        return Report(
            title,
            shown(self.table, "outcome", {**headings, "statistic": "Statistic", **tests}),
            after=after,
            kinds={"Statistic": "statistic", **dict.fromkeys(tests.values(), "p")},
            starred=[heading for name, heading in tests.items() if name in self.table][-1],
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
        rows["Least P"] = self.table["p_value"].groupby(families, sort=False).min()
        rows.index = [f"Step {k}" if self.family_by == "step" else k for k in rows.index]
        title, after = self._heading()
        return Report(title, rows, after=after, kinds={"Least P": "p"})

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """A QQ plot across outcomes, for each of the first four steps or variables."""
        ax = plots.axes(ax, plots.SQUARE)
        for k, value in enumerate(self.table[self.family_by].unique()[:4]):
            log_p = self.table["log_p"][self.table[self.family_by] == value].to_numpy()
            label = f"Step {value}" if self.family_by == "step" else f" {plots.literal(value)}"
            plots.quantiles(log_p, cone=k == 0, ax=ax, label=label)
        ax.legend(frameon=False)
        return ax
