"""The score test under the lasso and the elastic net, in any family."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.errors import ConvergenceError
from pycovtest.families.glm import GlmLocal
from pycovtest.methods.score.groups import group_table
from pycovtest.methods.score.intervals import score_intervals
from pycovtest.methods.score.options import ScoreOptions
from pycovtest.methods.score.plan import Analysis, ScorePlan
from pycovtest.methods.score.statistic import Projection, Recipe, score_table
from pycovtest.methods.score.table import ROWS, SCORE, empty_table
from pycovtest.methods.tails import critical_value
from pycovtest.methods.variance.scores import VarianceSource
from pycovtest.methods.variance.shuffle import shuffle_ratio
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.solvers.cross_validation import describe_folds, folds_for
from pycovtest.solvers.model import Model, SharedGrams, separating_columns
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.scaling import Columns, standardize
from pycovtest.solvers.tuning import fit_with_df, validate_lambdas
from pycovtest.workers import run_tasks

# Beyond this many columns, intervals are found only for those selected or significant.
MOST_INTERVALS = 2000


def _with_left_over_signal(design: Design, variance: VarianceSource, fit: Fit) -> VarianceSource:
    """Counts get no less than their dispersion about the penalized fit.

    Signal that the penalty leaves behind adds to the variance of a score, as it does to sigma.
    """
    if variance.is_sandwich or not design.family.has_counts(design.outcome):
        return variance
    own = Projection.of(fit, fit.model.columns.z[:, :0], fit.support).fit
    ratio = shuffle_ratio(own.local, own.z, own.covariance, variance.repeats)
    if not ratio > variance.dispersion.ratio:
        return variance
    return replace(variance, dispersion=replace(variance.dispersion, ratio=ratio))


def no_fit(design: Design, model: Model, error: ConvergenceError) -> ConvergenceError:
    """The solver's error, with the names of the columns that are to blame if they can be found."""
    if not len(culprits := separating_columns(design, model)):
        return error
    return ConvergenceError(
        f"The fit does not converge: the columns {design.quote(culprits)} separate the outcome, so "
        'their coefficients grow without bound. Use a larger lambda, or "cv", or leave them out.'
    )


class LassoPlan(ScorePlan):
    """Many outcomes share the Gram matrices of the whole data and of the folds."""

    def __init__(
        self, design: Design, notes: Notes, options: ScoreOptions, many: bool = False
    ) -> None:
        super().__init__(design, notes, options, many)
        self.shared = SharedGrams() if many else None

    def _scale(self, notes: Notes) -> Columns:
        ones = self.design.family.has_intercept
        if self.options.lambda2 > 0:
            return standardize(self.design, "rms", notes, ones=ones, keep_duplicates=True)
        return self._independent_columns(notes, ones)

    def model(self, design: Design) -> Model:
        """The lasso or elastic net problem for an outcome."""
        ridge = design.n * self.options.lambda2 * self.columns.tested
        model = Model(self.columns, design.likelihood(), ridge)
        return self.shared.attach(model) if self.shared else model

    def fit(
        self, design: Design, notes: Notes, n_jobs: int, verbose: bool | None
    ) -> tuple[Fit, str, pd.DataFrame | None]:
        """The fit on all columns, how its lambda was chosen, and the cross-validation curve."""
        options = self.options
        unit = design.lambda_unit
        null = Fit.null(self.model(design))
        if options.df is not None:
            return fit_with_df(null, int(options.df)), f", for df = {options.df:g}", None
        if not isinstance(options.lambda_, str):
            try:
                return null.at(unit * options.lambda_), "", None
            except ConvergenceError as error:
                raise no_fit(design, null.model, error) from None
        if null.lambda_ <= 0:
            return null, ", as no column is correlated with y", None
        folds = folds_for(design, options.seed)
        found = validate_lambdas(design, null, folds, n_jobs, verbose, self.shared)
        found.explain_end(notes)
        lambda_, how = found.choice(options.lambda_, describe_folds(design, folds, options.seed))
        return null.at(lambda_), how, found.frame(unit)

    def at_lambda(self, lambda_: float) -> "LassoPlan":
        """Return this plan at a lambda that was chosen elsewhere."""
        other = copy(self)
        other.options = replace(self.options, lambda_=lambda_, df=None)
        return other

    def parts_of(self, fit: Fit) -> dict[str, Any]:
        """The fields of an `Analysis` that describe its fit."""
        p = self.design.p
        local = fit.local
        has_intercept = len(fit.coef) > p
        return {
            "coef": fit.coef[:p],
            "residual": local.residual,
            "loss": local.loss,
            "intercept": float(fit.coef[p] + fit.model.likelihood.baseline)
            if has_intercept
            else np.nan,
            "variance_function": local.variance * (1.0 if isinstance(local, GlmLocal) else np.nan),
        }

    def recipe(self, design: Design, variance: VarianceSource, sigma: Sigma, fit: Fit) -> Recipe:
        """What the table of scores of a fit must hold."""
        return Recipe(
            corrected=self.options.corrected,
            sandwich=variance.is_sandwich or not self.many,
            clusters=self.clusters if self.clusters.are_declared else None,
            name=self.options.variance,
            variance=_with_left_over_signal(design, variance, fit),
            sigma=float(sigma),
        )

    def _analyse(
        self,
        signals: Signals,
        variance: VarianceSource,
        notes: Notes,
        n_jobs: int,
        verbose: bool | None,
    ) -> Analysis:
        design = signals.design
        options = self.options
        p = design.p
        fit, chosen_by, curve = self.fit(design, notes, n_jobs, verbose)
        coef = fit.coef[:p]
        sigma = self.sigma(design, 2 * fit.local.loss, np.count_nonzero(coef), notes, n_jobs)
        row = ROWS[options.variance]
        recipe = self.recipe(design, variance, sigma, fit)
        assert recipe.variance is not None
        found = Analysis(
            lambda_=fit.lambda_ / design.lambda_unit if chosen_by else float(options.lambda_),
            table=score_table(fit, self.tested, recipe, n_jobs, verbose),
            sigma=sigma,
            chosen_by=chosen_by,
            cv=curve,
            dispersion=recipe.variance.dispersion.ratio,
            **self.parts_of(fit),
        )
        if options.groups is not None:

            def test_group(columns: Ints) -> tuple[Floats, int]:
                usable = columns[self.columns.usable[columns]]
                if not len(usable):
                    return empty_table(1)[:, 0], 0
                return group_table(fit.private(), usable, recipe)

            groups = options.groups.values()
            done = run_tasks(
                test_group,
                groups,
                n_jobs=n_jobs,
                label="Groups",
                verbose=verbose,
                processes=True,
                only_if_long=True,
            )
            found.set_groups(done)
        elif options.level is not None:
            width = critical_value(options.level, self.scores(found).df(options.variance)) * (
                1.0 if "sandwich" in options.variance else sigma
            )
            chosen = self.tested if width > 0 else self.tested[:0]
            if len(chosen) > MOST_INTERVALS:
                large = found.table[SCORE] ** 2 > width**2 * found.table[row]
                chosen = chosen[(large | (coef != 0))[chosen]]
                notes.add(
                    "intervals_limited",
                    "With this many columns, only those that are selected or significant get an "
                    "estimate and an interval. Name others in subset.",
                )
            found.intervals = score_intervals(
                fit, chosen, found.table, row, width, recipe.clusters, n_jobs, verbose
            )
        self._warn_undefined(found, notes)
        return found
