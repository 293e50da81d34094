"""Sandwich variances: the spread of each row's, or each cluster's, share of a score."""

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.families.base import Local
from pycovtest.families.classical import ClassicalFit
from pycovtest.methods.robustness.saddlepoint import shape_of
from pycovtest.notes import Notes

# The simulations show the level to hold from this many clusters of equal size.
ENOUGH_CLUSTERS = 20
# And in the covariance test outside least squares, up to this many columns for each.
COLUMNS_PER_CLUSTER = 2
# A score's skewness at which the short side of its sandwich is not trusted at all.
FULL_GUARD = 0.4


class Clusters:
    """The independent units: clusters, or else single rows."""

    def __init__(self, labels: Ints | None, n: int) -> None:
        self.order, self.count, self.effective = None, n, float(n)
        if labels is not None:
            self.order = np.argsort(labels, kind="stable")
            self.starts = np.flatnonzero(np.diff(labels[self.order], prepend=-1))
            sizes = np.diff(self.starts, append=n)
            self.count, self.effective = len(sizes), float(n**2 / (sizes @ sizes))

    @classmethod
    def of(cls, design: Design) -> "Clusters":
        """Those of a design."""
        return cls(design.outcome.cluster, design.n)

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
        values[self.order] = np.repeat(totals, np.diff(self.starts, append=len(values)), axis=0)
        return values

    def kept_share(self, local: Local, z: Floats, u: Floats) -> Floats:
        """The share of each score's variance that the residuals of a fit on z still show.

        It is about 1 - (columns of z) / (clusters) for a column that is constant within clusters.
        """
        weighed = local.weigh(u)
        values, vectors = np.linalg.eigh(local.information(z))
        is_real = values > 1e-10 * values.max(initial=0.0)
        basis = z @ (vectors[:, is_real] / np.sqrt(values[is_real]))
        if self.order is None:
            lost = np.einsum("ij,ij->i", basis, basis) @ weighed**2
        else:
            lost = sum((self.sum(column[:, None] * weighed) ** 2).sum(axis=0) for column in basis.T)
        total = np.einsum("ij,ij->j", u, weighed)
        share = 1 - lost / np.where(total > 0, total, np.nan)
        return np.where(share > 1e-6, share, np.nan)

    def inflation(self, local: Local, z: Floats, u: Floats) -> Floats:
        """What makes up for that share, beyond the one degree of freedom that a t test allows."""
        return np.maximum((self.count - 1) / self.count / self.kept_share(local, z, u), 1.0)

    def wald(self, fit: ClassicalFit, directions: Floats) -> tuple[Floats, Floats]:
        """The variance of y along each direction, from a least-squares fit; and its df.

        Satterthwaite's df follow from the design, unless a few clusters carry more of the variance
        than it would have them.
        """
        squares = self.sum(directions * fit.local.residual[:, None]) ** 2
        kept, sizes = self.kept_share(fit.local, fit.z, directions), self.sum(directions**2)
        with np.errstate(invalid="ignore"):
            by_design, observed = ((s / s.sum(axis=0)) ** 2 for s in (sizes, squares))
        # Squares of normal totals have three times the concentration of their variances.
        df = np.minimum(kept / by_design.sum(axis=0), 3 / observed.sum(axis=0) - 2)
        return squares.sum(axis=0) / kept, np.maximum(df, 1.0)

    def describe(self) -> str:
        """For a printed result, which gives their number beside n."""
        return ", over clusters" if self.are_declared else ""

    def warn_if_few(self, notes: Notes) -> None:
        """Below the number that is shown to work."""
        if self.effective < ENOUGH_CLUSTERS - 0.5 and self.are_declared:
            unequal = f", which count as {self.effective:.0f} of equal size" * (
                self.effective < self.count - 0.5
            )
            notes.warn(
                "few_clusters",
                f"There are {self.count:,} clusters{unequal}. With fewer than {ENOUGH_CLUSTERS}, "
                "the sandwich's p-values can be far off either way, and power is low. Take them "
                "as rough.",
            )


def warn_if_wide(design: Design, notes: Notes, test: str, times: str) -> None:
    """Outside least squares, the best of many columns needs more clusters than one column does."""
    clusters = Clusters.of(design)
    if design.p > COLUMNS_PER_CLUSTER * clusters.effective and not design.family.has_sigma:
        units = "clusters" if clusters.are_declared else "rows"
        notes.warn(
            "few_clusters",
            f"There are {design.p:,} columns and only {clusters.count:,} {units}. In this family, "
            f"with the sandwich, the {test} test can then reject {times} as often as it should. "
            "Use score_test.",
        )


def guarded(variance: Floats, u: Floats, residual: Floats) -> Floats:
    """The sandwich variance of each score u'r, raised where it is least to be trusted.

    A rare exposure that happens to hold no event, or no large value, has residuals that are all
    small and of one sign: its sandwich is then tiny. So on the short side of a skewed score, the
    variance moves up to the one that pools all the residuals.
    """
    residual = residual.reshape(len(u), -1)
    skewness = shape_of(u)[0] * shape_of(residual)[0] / np.sqrt(len(u))
    short = np.clip(-np.sign((u * residual).sum(axis=0)) * skewness / FULL_GUARD, 0.0, 1.0)
    pooled = np.einsum("ij,ij->j", u, u) * (residual**2).mean(axis=0)
    return variance + short**2 * np.maximum(pooled - variance, 0.0)


def describe_variance(variance: str, sigma: Sigma, design: Design) -> str:
    """A line for a printed result in which the sandwich, if asked for, replaces sigma."""
    return (
        sigma.describe()
        if variance == "model"
        else f"Variance: sandwich{Clusters.of(design).describe()}"
    )
