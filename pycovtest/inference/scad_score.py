"""The penalized score of each column under the SCAD penalty."""

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.parallel import run_tasks
from pycovtest.paths.scad import descent_to, scad_path
from pycovtest.paths.scaling import Columns


class Scad:
    """SCAD fits of one centred outcome on columns of mean square 1."""

    def __init__(self, columns: Columns, y: Floats) -> None:
        self.columns, self.y = columns, y - y.mean()
        fixed = columns.z[:, columns.unpenalized]
        residual = self.y - fixed @ np.linalg.lstsq(fixed, self.y, rcond=None)[0]
        self.top = float(np.abs(residual @ columns.z).max()) / len(y)

    def coef(self, level: float, without: int | None = None) -> Floats:
        """The fit at one lambda."""
        usable = self.columns.usable.copy()
        if without is not None:
            usable[without] = False
        levels = descent_to(self.top, level)
        return scad_path(self.columns.z, self.y, usable, self.columns.tested, levels)[-1]

    def cross_validated(self, levels: Floats, folds: Ints, n_jobs: int) -> float:
        """The lambda with the least held-out squared error."""
        columns = self.columns

        def errors(k: int) -> Floats:
            z, y = columns.z[folds != k], self.y[folds != k]
            center = z.mean(axis=0)
            scale = np.maximum(z.std(axis=0), 1e-6)
            scaled = (z - center) / scale
            path = scad_path(scaled, y - y.mean(), columns.usable, columns.tested, levels, 1e-4)
            fitted = (path / scale) @ (columns.z[folds == k] - center).T + y.mean()
            return ((self.y[folds == k] - fitted) ** 2).sum(axis=1)

        total = np.sum(run_tasks(errors, range(folds.max() + 1), n_jobs=n_jobs), axis=0)
        return float(levels[np.argmin(total)])

    def scores(
        self, coef: Floats, level: float, chosen: Ints, n_jobs: int, verbose: bool | None
    ) -> Floats:
        """x'r / sqrt(n), with r from the fit without x. NaN outside ``chosen``."""
        z, root_n = self.columns.z, np.sqrt(len(self.y))
        scores = np.full(len(coef), np.nan)
        scores[chosen] = ((self.y - z @ coef) @ z)[chosen] / root_n

        def refit(j: int) -> float:
            return float((self.y - z @ self.coef(level, j)) @ z[:, j] / root_n)

        active = chosen[coef[chosen] != 0]
        scores[active] = run_tasks(refit, active, n_jobs=n_jobs, label="Refits", verbose=verbose)
        return scores
