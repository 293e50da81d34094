"""The null distribution of the smallest p-value among m groups of correlated scores.

Its tail at a is m a E[1 / S], as for single columns: one group, taken at random, is made to pass
its threshold, and S counts all that then do.

A draw is a normal vector e. A group's form is the squared length of e's projection on its space.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.methods.max_t.draws import BATCH_CELLS
from pycovtest.methods.max_t.null import LEAST_TOTAL, root_of
from pycovtest.methods.tails import log_f_tail

# The standard error of a p-value, as a share of it.
GROUP_ERROR = 0.005
# Beyond this log p-value the effective number of tests is taken as constant.
LEAST_LOG_P = -200.0
# The forms at which each rank's tail is tabulated, to invert it.
FORMS = np.geomspace(1e-4, 1e40, 4000)


@dataclass(frozen=True)
class GroupNull:
    """Groups of orthonormal ``directions``, which lie side by side and have these ``ranks``.

    With no ``df`` the forms are chi-squares. Otherwise they share an independent estimate of sigma
    on ``df`` degrees of freedom; or, ``on_sphere``, e has ``df`` dimensions and each group takes
    sigma from the rest of e.
    """

    directions: Floats
    ranks: Ints
    df: float | None
    on_sphere: bool
    seed: int

    def _df(self, rank: Ints | int) -> Floats | float | None:
        return self.df - rank if self.df is not None and self.on_sphere else self.df

    def _forms(self, rank: int, log_p: Floats) -> Floats:
        """The statistics of a group that have these log p-values."""
        tails = log_f_tail(FORMS, rank, self._df(rank))
        return np.exp(np.interp(np.log(1e-300 - log_p), np.log(1e-300 - tails), np.log(FORMS)))

    def _factor(self) -> Floats:
        """The directions, in no more rows than they have dimensions."""
        directions = self.directions
        rows, columns = directions.shape
        room = self.df if self.df is not None and self.on_sphere else rows
        if columns <= room:
            return root_of(directions.T @ directions)
        if room >= rows:
            return directions
        left = np.linalg.svd(directions, full_matrices=False)[0][:, : int(room)]
        # This form does not depend on the order, or the signs, of the singular vectors.
        factor = np.linalg.qr(left.T @ directions)[1]
        return factor * np.where(factor.diagonal() < 0, -1.0, 1.0)[:, None]

    def _shares(self, factor: Floats, log_p: float, thresholds: Floats, batch: int) -> Floats:
        """1 / S for a batch of draws."""
        rng = np.random.default_rng([self.seed, batch])
        m = len(self.ranks)
        count = min(max(BATCH_CELLS // factor.shape[1], 64), 2048)
        own = rng.integers(m, size=count)
        noise = rng.standard_normal((count, len(factor)))
        forced_log_p = log_p - rng.standard_exponential(count)
        forced = np.empty(count)
        for rank in np.unique(self.ranks).tolist():
            has_rank = self.ranks[own] == rank
            forced[has_rank] = self._forms(rank, forced_log_p[has_rank])
        values = noise @ factor
        part = values * (np.repeat(np.arange(m), self.ranks) == own[:, None])
        form = np.einsum("ij,ij->i", part, part)
        along = part @ factor.T @ factor
        if self.df is None:
            new_form = forced
            limits = thresholds
        elif self.on_sphere:
            rest = np.einsum("ij,ij->i", noise, noise) - form
            rest += 2 * rng.standard_gamma(max(self.df - len(factor), 0) / 2, count)
            new_form = forced * rest / (self.df - self.ranks[own])
            limits = np.outer(new_form + rest, thresholds / (thresholds + self.df - self.ranks))
        else:
            # The form plus the sum of squares of sigma is independent of F, and stays as drawn.
            variance = (form + rng.chisquare(self.df, count)) / (self.df + forced)
            new_form = forced * variance
            limits = np.outer(variance, thresholds)
        values += (np.sqrt(new_form / form) - 1)[:, None] * along
        forms = np.add.reduceat(values**2, np.cumsum(self.ranks) - self.ranks, axis=1)
        passes = forms > limits
        passes[np.arange(count), own] = True
        return 1 / passes.sum(axis=1)

    def log_p(self, smallest: float) -> float:
        """The log of the chance that some group has a log p-value below this one."""
        m = len(self.ranks)
        if m == 1 or smallest > -1e-9:
            return smallest
        threshold = max(smallest, LEAST_LOG_P, *self._least_tails())
        by_rank = {k: self._forms(k, np.array([threshold]))[0] for k in set(self.ranks.tolist())}
        thresholds = np.array([by_rank[rank] for rank in self.ranks.tolist()])
        factor = self._factor()
        shares = np.empty(0)
        for batch in itertools.count():
            shares = np.append(shares, self._shares(factor, threshold, thresholds, batch))
            error = shares.std() / math.sqrt(len(shares))
            if shares.sum() >= LEAST_TOTAL and error <= GROUP_ERROR * shares.mean():
                break
        return min(smallest + math.log(max(m * shares.mean(), 1.0)), 0.0)

    def log_threshold(self, level: float) -> float:
        """The log p-value of one group below which the test rejects at 1 - ``level``.

        It is Bonferroni's, for the effective number of tests there. That number changes slowly.
        """
        log_alpha = math.log(1 - level)
        threshold = log_alpha - math.log(len(self.ranks))
        for _ in range(2):
            threshold += log_alpha - self.log_p(threshold)
        return threshold

    def _least_tails(self) -> list[float]:
        """Return half the log p-values at which the table of forms ends, which matter on few df."""
        ranks = set(self.ranks.tolist())
        return [float(log_f_tail(FORMS[-1:], k, self._df(k))[0]) / 2 for k in ranks]
