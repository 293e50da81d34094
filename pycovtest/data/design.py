"""The checked predictors and outcome that every method starts from."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.counting import count, mean_counts
from pycovtest.data.predictors import Coding, probe
from pycovtest.errors import listing
from pycovtest.families import DEFAULT_FAMILY, FAMILIES
from pycovtest.families.base import Family, Likelihood, Outcome
from pycovtest.notes import Note
from pycovtest.report.counts import Counts
from pycovtest.workers import blocks

# Of a graph, and of predictors that serve many outcomes.
NO_OUTCOME = Outcome(np.empty(0))


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """Predictors and an outcome that have passed every check.

    x is a read-only view of the caller's array where possible; ``fingerprint`` shows whether the
    caller has changed it since.
    """

    x: Floats  # (n, p)
    coding: Coding
    outcome: Outcome = NO_OUTCOME
    family: Family = FAMILIES[DEFAULT_FAMILY]
    fixed: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))  # never penalized
    event: Any = None  # the label that the caller named as the event
    notes: tuple[Note, ...] = ()
    # Above 1, the rows are so many completed data sets, one below another. In a Cox model each
    # then has strata of its own.
    imputations: int = 1
    # x and its fingerprint. `replace` passes them on, which saves a pass while x is the same.
    _probed: tuple[Any, ...] = (None, None)

    def __post_init__(self) -> None:
        if self._probed[0] is not self.x:
            with np.errstate(all="ignore"):
                object.__setattr__(self, "_probed", (self.x, probe(self.n) @ self.x))

    @property
    def fingerprint(self) -> Floats:
        """The projection of x on a fixed direction, when x was checked."""
        return self._probed[1]

    @property
    def n(self) -> int:
        """The number of rows."""
        return self.x.shape[0]

    @property
    def p(self) -> int:
        """The number of columns."""
        return self.x.shape[1]

    @property
    def shape(self) -> tuple[int, int]:
        """(n, p)."""
        return self.n, self.p

    @property
    def set_size(self) -> int:
        """The number of rows in each imputation: n, if there is one data set."""
        return self.n // self.imputations

    @property
    def set_rows(self) -> list[slice]:
        """The rows of each imputation."""
        return blocks(self.n, self.set_size)

    def _outcome_of_set(self, rows: slice) -> Outcome:
        outcome = self.outcome.rows(rows)
        if outcome.strata is None:
            return outcome
        labels, strata = np.unique(outcome.strata, return_inverse=True)
        return replace(outcome, strata=strata if len(labels) > 1 else None)

    def sets(self) -> list["Design"]:
        """Each imputation, as a design of its own."""
        if self.imputations == 1:
            return [self]
        found = []
        for rows in self.set_rows:
            x = np.asfortranarray(self.x[rows])
            x.flags.writeable = False
            found.append(replace(self, x=x, outcome=self._outcome_of_set(rows), imputations=1))
        return found

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns."""
        return self.coding.names

    @property
    def counts(self) -> Counts:
        """The rows, events and clusters. Of imputations, the events are their mean."""
        if self.imputations == 1:
            return count(self.n, self.outcome, self.family, self.notes)
        outcomes = map(self._outcome_of_set, self.set_rows)
        return mean_counts([count(self.set_size, one, self.family, self.notes) for one in outcomes])

    def quote(self, columns: Any) -> str:
        """The names of some columns, for a message."""
        return listing(self.names[j] for j in columns)

    @property
    def y(self) -> Floats:
        """The outcome's values; the times, in a survival model."""
        return self.outcome.y

    @property
    def total(self) -> float:
        """The sum of the weights, or the number of rows."""
        weights = self.outcome.column_weights
        return float(self.n if weights is None else weights.sum())

    @property
    def lambda_unit(self) -> float:
        """Lambda beside -loglik, on columns of squared length n, for each unit of glmnet's.

        glmnet divides -loglik by the `total` weight, and gives columns that squared length.
        """
        return float(np.sqrt(self.n * self.total))

    @property
    def root(self) -> Floats | None:
        """In weighted least squares, the roots of the weights.

        Scaled columns and residuals are multiplied by them, which leaves an unweighted problem.
        """
        weights = self.outcome.column_weights
        return np.sqrt(weights) if weights is not None and self.family.has_sigma else None

    @property
    def y_size(self) -> tuple[float, float, int]:
        """What sets the rounding of a least-squares fit: y's sum of squares, its mean, and n."""
        if (root := self.root) is None:
            return self.n * self.y.var(), self.y.mean(), self.n
        mean = np.average(self.y, weights=root**2)
        return float(root**2 @ (self.y - mean) ** 2), mean * np.sqrt(self.total / self.n), self.n

    def likelihood(self) -> Likelihood:
        """The family's likelihood of the outcome."""
        return self.family.likelihood(self.outcome)

    def having(self, **fields: Any) -> "Design":
        """The design with some fields of its `Outcome` replaced."""
        return replace(self, outcome=replace(self.outcome, **fields))

    def rows(self, rows: Mask | Ints | slice) -> "Design":
        """The design on some of its rows."""
        return replace(self, x=self.x[rows], outcome=self.outcome.rows(rows))

    def is_same(self, other: "Design") -> bool:
        """Whether another design holds, to the last bit, what this one held when it was made."""
        return np.array_equal(self.fingerprint, other.fingerprint) and np.array_equal(
            self.y, other.y
        )

    def is_unchanged(self) -> bool:
        """Whether x still holds the values that were analysed."""
        size = 1e-12 * (np.abs(probe(self.n)) @ np.abs(self.x))
        return bool((np.abs(probe(self.n) @ self.x - self.fingerprint) <= size).all())
