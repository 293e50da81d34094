"""The penalized score of each column under the SCAD penalty."""

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.inference.score import SPANNED
from pycovtest.parallel import blocks, run_tasks
from pycovtest.paths.likelihoods import BLOCK_CELLS
from pycovtest.paths.scad import CONCAVITY, descent_to, scad_path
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

    def cross_validated(
        self, levels: Floats, folds: Ints, n_jobs: int, verbose: bool | None
    ) -> float:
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

        each = run_tasks(
            errors, range(folds.max() + 1), n_jobs=n_jobs, label="Folds", verbose=verbose
        )
        return float(levels[np.argmin(np.sum(each, axis=0))])

    def _test(self, coef: Floats, level: float, columns: Ints) -> Floats:
        """Scores and their variances, for a fit that is taken to be without these columns.

        The variance is that of the score's linear part in y. Where the penalty is concave it acts
        as a negative ridge on the coefficient.
        """
        z, n, size = self.columns.z, len(self.y), np.abs(coef)
        active = np.union1d(np.flatnonzero(coef), self.columns.unpenalized)
        concave = self.columns.tested & (size > level) & (size < CONCAVITY * level)
        basis, x = z[:, active], z[:, columns]
        curvature = basis.T @ basis - np.diag(n * concave[active] / (CONCAVITY - 1))
        u = x - basis @ np.linalg.lstsq(curvature, basis.T @ x, rcond=None)[0]
        variance = np.einsum("ij,ij->j", u, u) / n
        score = (self.y - basis @ coef[active]) @ x / np.sqrt(n)
        return np.array([score, np.where(variance > SPANNED, variance, np.nan)])

    def scores(
        self, coef: Floats, level: float, chosen: Ints, n_jobs: int, verbose: bool | None
    ) -> Floats:
        """(2, p): x'r / sqrt(n) for the fit without x, and its variance. NaN outside ``chosen``."""
        idle, active = chosen[coef[chosen] == 0], chosen[coef[chosen] != 0]
        tasks = [active[part] for part in blocks(len(active), 1)]
        tasks += [idle[part] for part in blocks(len(idle), BLOCK_CELLS // len(self.y))]

        def work(columns: Ints) -> Floats:
            without = self.coef(level, columns[0]) if coef[columns[0]] else coef
            return self._test(without, level, columns)

        table = np.full((2, len(coef)), np.nan)
        parts = run_tasks(work, tasks, n_jobs=n_jobs, label="Refits", verbose=verbose)
        for columns, part in zip(tasks, parts, strict=True):
            table[:, columns] = part
        return table
