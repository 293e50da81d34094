"""The standard deviation of y along each tested direction, and how well it is known."""

from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.sigma import Sigma
from pycovtest.methods.selective.statistic import Selection
from pycovtest.methods.sigma.estimators import is_from_a_lasso
from pycovtest.methods.variance.scores import Variances, VarianceSource
from pycovtest.methods.variance.signals import Signals
from pycovtest.workers import blocks


@dataclass(frozen=True)
class Spread:
    """The standard deviation of each selected column's statistic, with its df."""

    sd: Floats  # NaN where there is none
    df: Floats | None  # None if sigma is known
    # Whether sd comes from the residual that also sets the lower limits, as on wide data, and
    # with the sandwich.
    sets_limits: bool = False

    def below(self, z: Floats, distance: Floats) -> Floats:
        """The distance from each z value to a limit that lies ``distance`` below it, in units of y.

        A limit that shrinks with the residual is met where the residual has grown, so nearer.
        """
        below = distance / self.sd
        if not self.sets_limits or self.df is None:
            return below
        limit = np.maximum(z - below, 0.0)
        growth = np.log1p((z - limit) * (z + limit) / (self.df + limit**2)) / 2
        return np.maximum(below - limit * np.expm1(growth), 0.0)


def model_spread(found: Selection, sigma: Sigma, signals: Signals, by_step: bool) -> Spread:
    """Sigma; or ``by_step``, in place of a lasso's, that of the certain signals and the column."""
    count = len(found.column)
    if not (sigma and by_step and is_from_a_lasso(sigma)):
        return Spread(
            np.full(count, sigma or np.nan),
            None if sigma.df is None else np.full(count, float(sigma.df)),
        )
    entered = found.column.tolist()
    each = [
        signals.sigma_beside(found.value[k] ** 2, j, entered[:k]) for k, j in enumerate(entered)
    ]
    sd, df = np.array(each).reshape(-1, 2).T
    return Spread(np.where(sd > 0, sd, np.nan), df, sets_limits=True)


class SandwichMotion:
    """A `Motion` by the sandwich's covariance. It keeps the ``spread`` that it finds on the way.

    Each test has the sandwich of its own model, whose coefficient it tests: that of the columns
    up to its step if ``by_step``, and otherwise that of them all.
    """

    def __init__(self, signals: Signals, variance: VarianceSource, by_step: bool) -> None:
        self.signals = signals
        self.variance = variance
        self.by_step = by_step
        self.spread = Spread(np.empty(0), np.empty(0))

    def _in_model(self, columns: Ints, directions: Floats) -> tuple[Variances, Floats]:
        """The variances of y along directions in the span of some columns, and how y moves."""
        fit = self.signals.fit_of(np.append(self.signals.fixed, columns))
        assert fit is not None, "least squares on independent columns exists"
        shares = self.variance.shares(fit.local, directions)
        total = (shares**2).sum(axis=0)
        moves = fit.local.residual[:, None] * self.variance.clusters.spread_out(shares)
        moves /= np.where(total > 0, total, np.inf)
        # The residuals say nothing of how y moves within the span of their own fit.
        moves += directions * (1 - np.einsum("ij,ij->j", moves, directions))
        return self.variance.of_estimates(fit, directions), moves

    def __call__(self, columns: Ints, directions: Floats) -> Floats:
        parts = blocks(len(columns), 1 if self.by_step else len(columns))
        found = [self._in_model(columns[: part.stop], directions[:, part]) for part in parts]
        self.spread = Spread(
            sd=np.sqrt(np.concatenate([variances.values for variances, _ in found])),
            df=np.concatenate([np.asarray(variances.df) for variances, _ in found]),
            sets_limits=True,
        )
        return np.hstack([moves for _, moves in found])
