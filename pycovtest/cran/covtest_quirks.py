"""CRAN's own covariance statistics, where they differ from the definition."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pycovtest.arraytypes import Ints
from pycovtest.data.design import Design
from pycovtest.errors import ConvergenceError
from pycovtest.notes import Notes
from pycovtest.solvers.augmented import Augmented
from pycovtest.solvers.curved import CurvedPath
from pycovtest.solvers.knots import ENTER, Knots
from pycovtest.solvers.least_squares import GaussianPath, follow_path
from pycovtest.solvers.model import Model
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.scaling import Columns, standardize

# glmnet ends its grid when the deviance ratio gains less than, or passes, these.
LEAST_GAIN, MOST_EXPLAINED = 1e-5, 0.999


def _entries(path: Knots) -> list[tuple[int, Ints]]:
    """For each knot that ends in an entry, the columns that are active before it."""
    return [
        (k, np.array(path.active_after(k)[:-1], dtype=np.int64))
        for k, events in enumerate(path.actions)
        if events and events[-1][0] == ENTER
    ]


def _blank(path: Knots) -> list[list[float]]:
    return [[0.0 if kind == ENTER else np.nan for kind, _ in events] for events in path.actions]


def augmented_path(net: Augmented, steps: int) -> GaussianPath:
    """The path of ``lars.en``, with the covariances that ``covTest`` takes from it."""
    path = follow_path(net.problem(), "lasso", steps)
    covariances, linear = _blank(path), net.plain.linear
    for k, active in _entries(path):
        reduced = (
            linear[active] @ net.reduced_coef(active, path.lambdas[k + 1]) if len(active) else 0
        )
        covariances[k][-1] = linear[path.seen] @ path.coef[k + 1] - reduced
    return replace(path, covariances=covariances)


class _Grid:
    """A logistic lasso on glmnet's default grid, fitted only as far as it is read."""

    def __init__(self, columns: Columns, active: Ints, design: Design) -> None:
        y = design.y
        n, chosen = len(y), np.append(active, len(columns.center))
        part = Columns(
            np.asfortranarray(columns.z[:, chosen]),
            columns.center[active],
            columns.scale[active],
            columns.lengths[chosen],
            columns.usable[chosen],
            np.array([len(active)]),
        )
        self._fit = Fit.null(Model(part, design.likelihood(), np.zeros(len(chosen))))
        self._null_loss = self._fit.local.loss
        self._slopes = (y - y.mean()) @ part.z
        self.lambdas = self._fit.lambda_ * np.geomspace(1, 0.1 if n < len(active) else 1e-4, 100)
        # The loss falls at a rate of at least 4 lambda / x'x, which rules out most early ends.
        least = -np.diff(self.lambdas**2) * 2 / part.lengths.max() ** 2
        self._sure = least >= LEAST_GAIN * self._null_loss
        self._known = {0: (0.0, 0.0)}

    def _point(self, i: int) -> tuple[float, float]:
        """The covariance and the deviance ratio at a grid value. NaN if there is no fit."""
        if i not in self._known:
            self._known[i] = (np.nan, np.nan)
            with suppress(ConvergenceError):
                self._fit = fit = self._fit.at(self.lambdas[i])
                self._known[i] = (self._slopes @ fit.coef, 1 - fit.local.loss / self._null_loss)
        return self._known[i]

    def _last(self, wanted: int) -> int:
        """The last grid value that glmnet reaches, if that is before ``wanted``."""
        careful = not self._point(max(wanted - 1, 0))[1] <= MOST_EXPLAINED
        for i in range(4, wanted):
            if careful or not self._sure[i - 1]:
                before, now = self._point(i - 1)[1], self._point(i)[1]
                if np.isnan(now):
                    return i - 1
                if now - before < LEAST_GAIN or now > MOST_EXPLAINED:
                    return i
        return wanted

    def covariance(self, lambda_: float) -> float:
        """<y - mean(y), eta>, interpolated linearly in lambda and clamped to the grid."""
        below = min(int(np.searchsorted(-self.lambdas, -lambda_)), 99)
        last = self._last(below)
        if last < below or below == 0:
            return self._point(last)[0]
        pair = [below, below - 1]
        return float(np.interp(lambda_, self.lambdas[pair], [self._point(i)[0] for i in pair]))


def with_grid_covariances(design: Design, path: CurvedPath, scaled: bool) -> CurvedPath:
    """CRAN's logistic statistic, which reads both fits off glmnet's grid."""
    columns = standardize(design, "rms" if scaled else "raw", Notes(quiet=True), ones=True)
    covariances = _blank(path)
    if not path.actions:
        return path
    full = _Grid(columns, np.flatnonzero(columns.tested), design)
    for k, active in _entries(path):
        lambda_ = path.lambdas[k + 1]
        if path.stop and k == len(path.actions) - 1:
            covariances[k][-1] = np.nan
            continue
        reduced = _Grid(columns, active, design).covariance(lambda_) if len(active) else 0.0
        covariances[k][-1] = full.covariance(lambda_) - reduced
    return replace(path, covariances=covariances)
