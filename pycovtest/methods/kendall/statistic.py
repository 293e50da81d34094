"""Kendall's significance test: the gain in tau(y, fit) at an entry, against permutations.

For the step that follows an active set A, y is fitted on A by least absolute deviations. Its
residuals are permuted and added back, and the whole path is run again on that outcome.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.errors import ConvergenceError
from pycovtest.solvers.kendall import column_ranks, concordances, pair_count
from pycovtest.solvers.least_squares import LeastSquares
from pycovtest.solvers.single_fits import fits_after_entry
from pycovtest.solvers.tau import TauDesign, tau_steps

PERMUTATIONS_PER_TASK = 50


def robust_fit(z: Floats, y: Floats) -> Floats:
    """Fitted values of least absolute deviations, with an intercept."""
    from scipy.optimize import linprog

    middle = float(np.median(y))
    if not z.shape[1]:
        return np.full(len(y), middle)
    deviation = np.abs(y - middle)
    scale = float(np.median(deviation[deviation > 0])) if deviation.any() else 1.0
    basis = np.linalg.qr(np.column_stack([np.ones(len(y)), z]))[0] * np.sqrt(len(y))
    # Beyond the fit only an outlier's side matters, so the solver is spared its size.
    target = np.clip((y - middle) / scale, -1e9, 1e9)
    dual = linprog(-target, A_eq=basis.T, b_eq=np.zeros(basis.shape[1]), bounds=(-1, 1))
    if not dual.success:
        raise ConvergenceError(f"The robust fit failed ({dual.message}). Rescale x and y.")
    return middle - scale * (basis @ dual.eqlin.marginals)


@dataclass(frozen=True)
class Kest:
    """The statistic on one design. ``problem`` is set for the lasso path."""

    design: TauDesign
    problem: LeastSquares | None
    fisher: bool

    def _tau_fits(self, y: Floats, entry: int) -> tuple[Floats, Floats] | None:
        coefs: list[Floats] = [np.zeros(len(self.design.rows))]
        coefs += [coef for _, _, coef, _ in islice(tau_steps(self.design, y), entry + 1)]
        return (coefs[-1], coefs[-2]) if len(coefs) == entry + 2 else None

    def compare(self, y: Floats, full: Floats, reduced: Floats) -> float:
        """The statistic for two fits. Fisher's is NaN where it is undefined, or always 0."""
        ranks = column_ranks(y[:, None])
        pairs = pair_count(len(y))
        new, old = (concordances(ranks, self.design.fitted(b))[0] / pairs for b in (full, reduced))
        if not self.fisher:
            return float(new - old)
        if not reduced.any() or 1 - new <= abs(old):
            return np.nan
        return float(np.log((1 - new - old) / (1 - new + old)) / 2)

    def statistic(self, y: Floats, entry: int) -> float:
        """Return the statistic at an entry, counting from 0, or NaN if the path has fewer."""
        if self.problem is None:
            fits = self._tau_fits(y, entry)
        else:
            fits = fits_after_entry(self.problem.for_outcome(y), entry)
        return np.nan if fits is None else self.compare(y, *fits)

    def exceedances(self, task: tuple[int, float, Floats, Floats, Ints, int]) -> int:
        """How many of some permutations are as extreme as what was observed.

        One that has no statistic counts as extreme, which can only raise the p-value.
        """
        entry, observed, fitted, residual, seed, count = task
        rng = np.random.default_rng(seed)
        values = np.array(
            [self.statistic(fitted + rng.permutation(residual), entry) for _ in range(count)]
        )
        # Fisher's form falls as the new fit's tau rises.
        milder = values > observed + 1e-12 if self.fisher else values < observed - 1e-12
        return count - int(milder.sum())
