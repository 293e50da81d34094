"""From one outcome to its selective tests, with their notes and the checks of the errors."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.families.base import Likelihood
from pycovtest.methods.foreign.selection import with_free_columns
from pycovtest.methods.selective.curved import curved_selection, warn_of_shrinkage
from pycovtest.methods.selective.spread import SandwichMotion, Spread, model_spread
from pycovtest.methods.selective.statistic import Selection, lasso_selection, sequential
from pycovtest.methods.selective.table import log_p_values, table_columns
from pycovtest.methods.sigma.estimators import EXACT_FIT, is_from_a_lasso, resolve_sigma
from pycovtest.methods.steps import NO_ENTRY
from pycovtest.methods.variance.blocks import note_two_values
from pycovtest.methods.variance.doubts import warn_of_shuffle
from pycovtest.methods.variance.scores import VarianceSource
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.solvers.curved import Stops, follow_curve
from pycovtest.solvers.knots import ENTER, Knots
from pycovtest.solvers.least_squares import LeastSquares, follow_path, least_squares
from pycovtest.solvers.model import Model
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.scaling import standardize, warn_collinear
from pycovtest.solvers.single_fits import lasso_at

REMEDY = 'selective_test with variance="sandwich"'
NOTHING_SELECTED = "The lasso selects nothing. Use a smaller lambda."


@dataclass(frozen=True)
class SelectiveOptions:
    """Checked arguments of `selective_test`. The lasso has ``steps`` or ``lambda_``."""

    method: str
    sigma: Sigma | str | None
    steps: int | None
    lambda_: float | None
    level: float | None
    sandwich: bool
    seed: int
    # Another library's selection: its coefficients for x, and how it scaled each column.
    theirs: tuple[Floats, Floats] | None = None

    @property
    def has_spacings(self) -> bool:
        """Whether the spacing tests apply."""
        return self.method == "lar" and not self.sandwich


@dataclass(frozen=True)
class Tests:
    """The selective tests of one outcome."""

    found: Selection
    columns: dict[str, Any]  # of the table, from lambda on
    sigma: Sigma
    lambda_: float | None
    signals: Signals
    variance: VarianceSource
    spread: Spread

    def log_p_with(self, dispersion: float) -> Floats:
        """The log p-values, if the variance were larger by this factor."""
        wider = replace(self.spread, sd=self.spread.sd * math.sqrt(dispersion))
        return log_p_values(self.found, wider)

    def warn_of_shuffle(self, notes: Notes) -> None:
        """Say where the model's variance, which these tests keep, is too small."""
        other = "max_t_test, or p_calibrated from covariance_test"
        warn_of_shuffle(self.signals, self.variance, self.log_p_with, other, notes)


def _end_of(path: Knots, width: int, steps: int, notes: Notes) -> tuple[Floats, float]:
    """The fit at the knot that ends a path, and its lambda."""
    if path.stop:
        notes.warn("path_ends", f"{path.stop} The last fit that exists is tested.")
    elif 0 < len(path.actions) < steps:
        notes.add(
            "fewer_steps", f"The path ends after step {len(path.actions)}, whose model is tested."
        )
    coef = path.dense(width, [-1])[0]
    # A coefficient that leaves at this knot is 0, but for rounding.
    entered = [j for _, kind, j in path.events() if kind == ENTER]
    sizes = np.abs(coef[entered])
    coef[entered] *= sizes > 1e-10 * np.abs(path.dense(width, [-2])[0, entered]) if entered else 1
    return coef, float(path.lambdas[-1])


class SelectivePath:
    """The tests on one set of predictors, for any outcome on all of their rows."""

    def __init__(self, design: Design, notes: Notes, options: SelectiveOptions) -> None:
        self.options = options
        family = design.family
        self.problem: LeastSquares | None = None
        if family.has_sigma:
            self.columns = standardize(design, "length", notes)
        else:
            self.columns = standardize(design, "sd", notes, ones=family.has_intercept)
        if options.theirs is not None:
            self.columns = self.columns.stretched(options.theirs[1])
        if family.has_sigma:
            self.problem = least_squares(self.columns, np.zeros(design.n))

    def _their_coefficients(self, likelihood: Likelihood) -> Floats:
        """Put another library's fit on these columns, and fit the unpenalized ones beside it."""
        assert self.options.theirs is not None
        return with_free_columns(self.columns, likelihood, self.options.theirs[0])

    def test(self, design: Design, notes: Notes) -> Tests:
        """The tests of a design's outcome."""
        options = self.options
        signals = Signals(design, self.columns, is_sandwich=options.sandwich)
        variance = VarianceSource.of(signals)
        note_two_values(design, notes)
        select = self._curved if self.problem is None else self._least_squares
        found, spread, sigma, lambda_ = select(signals, variance, notes)
        if spread.df is not None:
            variance.note_few_df(design, found.column, spread.df, notes)
        if not len(found.column):
            notes.warn("no_entry", NO_ENTRY if options.lambda_ is None else NOTHING_SELECTED)
        if sigma and (lost := found.column[np.isnan(spread.sd)]).size:
            notes.warn(
                "undefined_test", f"The tests of {design.quote(lost)} have no variance: NaN."
            )
        if (tied := found.column[found.is_tied]).size:
            notes.warn(
                "undefined_test",
                f"The tests of {design.quote(tied)} are NaN: they were selected in a tie.",
            )
        table = table_columns(
            found,
            spread,
            scale=self.columns.scale,
            level=options.level,
            spacings=options.has_spacings,
        )
        return Tests(found, table, sigma, lambda_, signals, variance, spread)

    def _least_squares(
        self, signals: Signals, variance: VarianceSource, notes: Notes
    ) -> tuple[Selection, Spread, Sigma, float | None]:
        assert self.problem is not None
        options = self.options
        design = signals.design
        columns = self.columns
        lambda_ = None
        problem = self.problem.for_outcome(design.y)
        sigma = resolve_sigma(options.sigma, design, problem, options.seed, 1)
        motion = None
        if options.sandwich and sigma:
            motion = SandwichMotion(signals, variance, by_step=options.method != "lasso")
        steps = options.steps or design.n
        if options.method != "lasso":
            found = sequential(problem, options.method == "lar", steps, motion)
        else:
            if (lambda_ := options.lambda_) is None:
                coef, lambda_ = _end_of(
                    follow_path(problem, "lasso", steps), design.p, steps, notes
                )
            elif options.theirs is not None:
                coef = self._their_coefficients(signals.likelihood)
            else:
                coef = lasso_at(problem, lambda_).coef
            found = lasso_selection(problem, coef, lambda_, motion)
        if found.complete:
            spanned = columns.spanned_by(np.append(columns.unpenalized, found.column))
            warn_collinear(design, spanned, notes)
        by_step = options.method != "lasso" and options.sigma in (None, "auto")
        spread = motion.spread if motion else model_spread(found, sigma, signals, by_step)
        if sigma == 0:
            notes.warn("exact_fit", EXACT_FIT)
        elif options.sandwich:
            notes.add("not_exact", "With the sandwich variance the tests are approximate.")
        elif spread.sets_limits:
            notes.add(
                "not_exact",
                "Each step takes its sigma from least squares on its column and the clear signals, "
                "so the tests are not quite exact.",
            )
        elif is_from_a_lasso(sigma):
            notes.add("not_exact", "Sigma comes from a lasso, so the tests are not quite exact.")
        return found, spread, sigma, lambda_

    def _curved(
        self, signals: Signals, variance: VarianceSource, notes: Notes
    ) -> tuple[Selection, Spread, Sigma, float]:
        options = self.options
        width = self.columns.z.shape[1]
        model = Model(self.columns, signals.likelihood, np.zeros(width))
        if (lambda_ := options.lambda_) is None:
            steps = options.steps or 1
            coef, lambda_ = _end_of(follow_curve(model, Stops(steps)), width, steps, notes)
        elif options.theirs is not None:
            coef = self._their_coefficients(signals.likelihood)
        else:
            null = Fit.null(model)
            coef = (null.at(lambda_) if lambda_ < null.lambda_ else null).coef
        found, spread = curved_selection(model, coef, lambda_, signals, variance)
        if len(found.column):
            warn_of_shrinkage(found, model, signals, notes)
        return found, spread, Sigma(1.0), lambda_
