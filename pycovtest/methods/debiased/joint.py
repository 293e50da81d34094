"""Wald's test of several coefficients of the full model."""

import math
from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.methods.tails import log_f_tail


@dataclass(frozen=True)
class JointTest:
    """``squared / rank`` is F on ``rank`` and ``df``."""

    rank: int = 0
    squared: float = math.nan
    df: float | None = None
    move: Floats | None = None  # (n,): the change in the residual that adds 1 to its root
    dispersion: float = math.nan  # the source's variance over the model's
    fmi: float = math.nan  # of imputed data

    @property
    def log_p(self) -> float:
        """The log p-value of the test that all the coefficients are 0."""
        return float(log_f_tail(np.array([self.squared]), max(self.rank, 1), self.df)[0])


@dataclass(frozen=True)
class JointEstimates:
    """The estimates of the k combinations of a group's coefficients that a model identifies."""

    columns: Ints  # the members of the group that the combinations are of, as places in x
    combinations: Floats  # (columns, k): their weights on the standardized columns' coefficients
    estimates: Floats  # (k,)
    covariance: Floats  # (k, k)
    df: float  # of the F test; infinite for chi-square
    dispersion: float
    moves: Floats  # (n, k): changes in the residual, in proportion to its covariance with each
    changes: Floats  # (k, k): what each of those adds to each estimate

    def move(self, weights: Floats) -> Floats:
        """The change in the residual that goes with a rise of 1 in ``weights @ estimates``."""
        change = weights @ self.changes @ weights
        return self.moves @ weights / (change if change > 0 else np.inf)

    def test(self) -> JointTest:
        """Return the Wald test b'V^-1 b, which is not defined if V is singular."""
        rank = len(self.estimates)
        if not (self.df > 0 and np.isfinite(self.covariance).all()):
            return JointTest(rank)
        if np.linalg.matrix_rank(self.covariance, hermitian=True) < rank:
            return JointTest(rank)
        weights = np.linalg.solve(self.covariance, self.estimates)
        # The combination with these weights has the value ``form``, and that variance too.
        form = float(weights @ self.estimates)
        return JointTest(
            rank=rank,
            squared=form,
            df=None if math.isinf(self.df) else self.df,
            move=self.move(weights) * math.sqrt(form),
            dispersion=self.dispersion,
        )
