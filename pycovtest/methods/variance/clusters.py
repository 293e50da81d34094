"""The independent units of a design: its clusters, or else its rows."""

from collections.abc import Iterator

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.methods.sigma.estimators import FEW_DF
from pycovtest.notes import Notes
from pycovtest.workers import blocks

# The simulations show the level to hold from this many clusters of equal size.
ENOUGH_CLUSTERS = 20
# And for the best of many columns outside least squares, up to this many columns for each.
COLUMNS_PER_CLUSTER = 2
# Without clusters, a long-tailed column often has few degrees of freedom, so a note needs fewer.
FEW_DF_OF_ROWS = 4


class Clusters:
    """The rows of each cluster. Without labels, each row is a cluster of its own."""

    def __init__(self, labels: Ints | None, n: int, strata: Ints | None = None) -> None:
        self.order = None
        self.count = n
        self.effective = float(n)
        self.hold_whole_strata = False
        if labels is None:
            return
        self.order = np.argsort(labels, kind="stable")
        self.starts = np.flatnonzero(np.diff(labels[self.order], prepend=-1))
        self.sizes = np.diff(self.starts, append=n)
        self.count = len(self.sizes)
        self.effective = float(n**2 / (self.sizes @ self.sizes))
        if strata is not None:
            pairs = np.unique([strata, labels], axis=1)
            self.hold_whole_strata = pairs.shape[1] == len(np.unique(strata))

    @classmethod
    def of(cls, design: Design) -> "Clusters":
        """Return the clusters of a design. If none are declared, each row is one."""
        return cls(design.outcome.cluster, design.n, design.outcome.strata)

    @property
    def are_declared(self) -> bool:
        """Whether rows are grouped."""
        return self.order is not None

    def sum(self, values: Floats) -> Floats:
        """The total of each cluster's rows."""
        return values if self.order is None else np.add.reduceat(values[self.order], self.starts)

    def spread_out(self, totals: Floats) -> Floats:
        """A value for each cluster, on each of its rows."""
        if self.order is None:
            return totals
        values = np.empty((len(self.order), *totals.shape[1:]))
        values[self.order] = np.repeat(totals, self.sizes, axis=0)
        return values

    def batches(self, most_rows: int) -> Iterator[Ints]:
        """All the clusters, some of one size at a time: their rows, as (clusters, size)."""
        if self.order is None:
            for part in blocks(self.count, most_rows):
                yield np.arange(part.start, part.stop)[:, None]
            return
        for size in np.unique(self.sizes).tolist():
            starts = self.starts[self.sizes == size]
            for part in blocks(len(starts), most_rows // size):
                yield self.order[starts[part, None] + np.arange(size)]

    def describe(self) -> str:
        """Return the words that follow "the sandwich" in a printed result."""
        return ", over clusters" if self.are_declared else ""

    def are_few(self, df: Floats) -> Mask:
        """Whether a sandwich with each of these degrees of freedom rests on a few clusters."""
        enough = FEW_DF if self.are_declared else FEW_DF_OF_ROWS
        return df < min(enough, (self.count - 1) / 2)

    def note_few_df(self, design: Design, columns: Ints, df: Floats, notes: Notes) -> None:
        """Name the columns whose sandwich does."""
        if not (is_few := self.are_few(df)).any():
            return
        units = "clusters" if self.are_declared else "rows"
        notes.add(
            "few_exposed",
            f"Few of the {units} carry {design.quote(dict.fromkeys(columns[is_few].tolist()))}: "
            f"the sandwich has as few as {df[is_few].min():.2g} degrees of freedom there. Such a "
            "test is rough and has little power, and with one exposed it has none.",
        )

    def warn_if_few(self, notes: Notes) -> None:
        """Warn below the number that is shown to work."""
        if self.effective >= ENOUGH_CLUSTERS - 0.5 or not self.are_declared:
            return
        are_unequal = self.effective < self.count - 0.5
        unequal = f", which count as {self.effective:.0f} of equal size" if are_unequal else ""
        notes.warn(
            "few_clusters",
            f"There are {self.count:,} clusters{unequal}. With fewer than {ENOUGH_CLUSTERS}, the "
            "sandwich's p-values can be far off either way, and power is low. Take them as rough.",
        )


def warn_if_wide(design: Design, notes: Notes, test: str) -> None:
    """Outside least squares, the best of many columns needs more clusters than one column does."""
    clusters = Clusters.of(design)
    if design.p > COLUMNS_PER_CLUSTER * clusters.effective and not design.family.has_sigma:
        units = "clusters" if clusters.are_declared else "rows"
        notes.warn(
            "few_clusters",
            f"There are {design.p:,} columns and only {clusters.count:,} {units}. In this family, "
            f"with the sandwich, the {test} test can then be far off its level. Use score_test.",
        )
