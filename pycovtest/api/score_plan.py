"""Running the score test: what depends on x alone is prepared once, for any number of outcomes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.errors import InputError, Notes, listing
from pycovtest.inference import sigma as sigmas
from pycovtest.inference.multiplicity import adjust_p
from pycovtest.inference.ridge import Ridge
from pycovtest.inference.scad_score import Scad
from pycovtest.inference.score import (
    MODEL,
    MODEL_CONSERVATIVE,
    SANDWICH,
    SANDWICH_CONSERVATIVE,
    SCORE,
    Recipe,
    group_statistic,
    score_table,
)
from pycovtest.inference.score_intervals import score_intervals
from pycovtest.inference.sigma import Sigma
from pycovtest.inference.tails import critical_value, log_f_tail
from pycovtest.inputs.design import Design
from pycovtest.parallel import run_tasks
from pycovtest.paths.gram import Gram
from pycovtest.paths.likelihoods import likelihood_of
from pycovtest.paths.model import Model
from pycovtest.paths.penalized import Fit
from pycovtest.paths.scaling import leave_out_collinear, standardize
from pycovtest.paths.spectrum import Spectrum, Tall, wide_spectrum
from pycovtest.paths.tuning import cross_validate, fit_with_df, folds_for, lambda_grid
from pycovtest.results.score_tests import PenalizedFit, ScoreTest

ROWS = {
    "model": MODEL,
    "mixed": MODEL,
    "sandwich": SANDWICH,
    "conservative": MODEL_CONSERVATIVE,
    "conservative_sandwich": SANDWICH_CONSERVATIVE,
}
# Beyond this many columns, intervals are found only for those selected or significant.
MOST_INTERVALS = 2000
SCAD_NOTE = (
    "Under SCAD the level of the test rests on simulation alone, and there are no intervals, "
    "since the score jumps as the effect changes."
)


@dataclass(frozen=True)
class ScoreOptions:
    """Checked arguments of `score_test`."""

    lambda_: float | str = "cv"
    df: float | None = None
    penalty: str = "lasso"
    lambda2: float = 0.0
    sigma: float | str = "residual"
    variance: str = "model"
    groups: dict[str, Ints] | None = None
    subset: Ints | None = None
    level: float | None = None
    corrected: bool = True
    p_adjust: str | None = None
    seed: int = 0
    folds: int = 10
    r_table: bool = False  # CRAN's sign, and all four p-values, in the table


@dataclass
class Outcome:
    """What a penalty's own code found for one outcome. Variances are for an error variance of 1."""

    lambda_: float
    coef: Floats
    residual: Floats
    table: Floats  # (5, p), as `score_table` gives it
    sigma: Sigma
    loss: float
    intercept: float
    variance_function: Floats
    chosen_by: str = ""
    cv: pd.DataFrame | None = None
    residual_df: float | None = None  # of a t test, where that is exact
    intervals: Floats | None = None  # (3, p)
    groups: list[tuple[float, int]] = field(default_factory=list)


class ScorePlan:
    """The score test on one set of predictors."""

    def __init__(
        self, design: Design, notes: Notes, options: ScoreOptions, many: bool = False
    ) -> None:
        self.options, self.design, self.many = options, design, many
        ridged = options.lambda2 > 0 or (options.penalty == "ridge" and options.lambda_ != 0)
        ones = design.family != "cox" and options.penalty in ("lasso", "elastic_net")
        self.spectrum: Spectrum
        is_wide_ridge = options.penalty == "ridge" and ridged and design.p > design.n
        if is_wide_ridge:
            self.spectrum = wide_spectrum(design, notes)
            columns = self.spectrum.columns
        else:
            columns = standardize(design, "rms", notes, ones=ones, keep_duplicates=ridged)
        self.columns = columns
        if not ridged:
            leave_out_collinear(design, columns, notes)
        if options.lambda_ == 0 and not ridged and columns.usable[: design.p].sum() >= design.n - 1:
            raise InputError(
                f"lambda = 0 needs more rows than columns plus one, but x is {design.n:,} x "
                f'{design.p:,}. Use a positive lambda, or "cv".'
            )
        self.shown = np.setdiff1d(np.arange(design.p), design.fixed)
        asked = self.shown if options.subset is None else options.subset
        self.tested = asked[columns.tested[asked]]
        self.gram: Gram | None = None
        self.fold_grams: dict[int, Gram | None] | None = {} if many else None
        if options.penalty == "ridge":
            if not columns.tested.any():
                raise InputError("No column of x varies, so there is nothing to test.")
            if not is_wide_ridge:
                self.spectrum = Tall(columns)
            if many:
                self.spectrum.keep_squares()

    def model(self, design: Design) -> Model:
        """The lasso or elastic net problem for an outcome."""
        ridge = design.n * self.options.lambda2 * self.columns.tested
        model = Model(self.columns, likelihood_of(design), ridge, self.gram)
        if self.many and self.gram is None:
            model = model.sharing()
            self.gram = model.shared_gram
        return model

    def fit(
        self, design: Design, notes: Notes, n_jobs: int
    ) -> tuple[Fit, str, pd.DataFrame | None]:
        """The fit on all columns, how its lambda was chosen, and the cross-validation curve."""
        options, n = self.options, design.n
        null = Fit.null(self.model(design))
        if options.df is not None:
            return fit_with_df(null, int(options.df)), f", for df = {options.df:g}", None
        if not isinstance(options.lambda_, str):
            return null.at(n * options.lambda_), "", None
        if null.level <= 0:
            return null, ", as no column is correlated with y", None
        folds = folds_for(design, options.folds, options.seed)
        levels = lambda_grid(null.level, n, design.p)
        found = cross_validate(null.model, levels, folds, n_jobs, self.fold_grams)
        if found.diverged and found.best == found.levels[-1]:
            notes.warn(
                "Cross-validation stopped at this lambda, because below it a fold has no fit. "
                "The predictors may separate the outcome."
            )
        curve = {"lambda": found.levels / n, "error": found.error}
        frame = pd.DataFrame({**curve, "standard_error": found.standard_error})
        how = f", by {folds.max() + 1}-fold cross-validation with seed {options.seed}"
        if options.lambda_ == "cv1se":
            return null.at(found.cautious), f"{how}, plus one standard error", frame
        return null.at(found.best), how, frame

    def sigma(
        self, design: Design, squares: float, nonzero: Any, notes: Notes, n_jobs: int
    ) -> Sigma:
        """The error standard deviation, given the fit's residual sum of squares and its size."""
        asked, n = self.options.sigma, design.n
        if design.family != "gaussian":
            return Sigma(1.0)
        if not isinstance(asked, str):
            return asked if isinstance(asked, Sigma) else Sigma(asked)
        df = n - nonzero - self.options.corrected
        if asked != "residual" or df < 1:
            method = "auto" if asked == "residual" else asked
            found = sigmas.estimate(design, method, self.options.seed, n_jobs)
        else:
            squares = sigmas.without_rounding(squares, n * design.y.var(), design.y.mean(), n)
            found = Sigma(np.sqrt(squares / df), "residual", df)
            if design.p >= n and 3 * df < n:
                notes.warn(
                    f"The fit has {nonzero} nonzero coefficients for {n} rows, so its residuals "
                    "understate sigma and the p-values are too small. Use a larger lambda, or "
                    "give sigma (resvar in lassoscore), for example from estimate_sigma."
                )
        if found == 0:
            notes.warn(sigmas.EXACT_FIT)
        return found

    def _lasso(self, design: Design, notes: Notes, n_jobs: int, verbose: bool | None) -> Outcome:
        options, p = self.options, design.p
        fit, chosen_by, curve = self.fit(design, notes, n_jobs)
        coef, local, likelihood = fit.coef[:p], fit.local, fit.model.likelihood
        sigma = self.sigma(design, 2 * local.loss, np.count_nonzero(coef), notes, n_jobs)
        row = ROWS[options.variance]
        recipe = Recipe(options.corrected, sandwich=not self.many or "sandwich" in options.variance)
        found = Outcome(
            lambda_=fit.level / design.n if chosen_by else float(options.lambda_),
            coef=coef,
            residual=local.residual,
            table=score_table(fit, self.tested, recipe, n_jobs, verbose),
            sigma=sigma,
            loss=local.loss,
            intercept=float(fit.coef[p] + likelihood.baseline) if len(fit.coef) > p else np.nan,
            variance_function=getattr(local, "variance", np.full(design.n, np.nan)),
            chosen_by=chosen_by,
            cv=curve,
        )
        if options.groups is not None:

            def test_group(columns: Ints) -> tuple[float, int]:
                usable = columns[self.columns.usable[columns]]
                return group_statistic(fit.private(), usable, row) if len(usable) else (np.nan, 0)

            groups = options.groups.values()
            found.groups = run_tasks(
                test_group,
                groups,
                n_jobs=n_jobs,
                label="Groups",
                verbose=verbose,
                processes=True,
                only_if_long=True,
            )
        elif options.level is not None:
            width = critical_value(options.level) * (
                1.0 if "sandwich" in options.variance else sigma
            )
            chosen = self.tested if width > 0 else self.tested[:0]
            if len(chosen) > MOST_INTERVALS:
                large = found.table[SCORE] ** 2 > width**2 * found.table[row]
                chosen = chosen[(large | (coef != 0))[chosen]]
                notes.add(
                    "With this many columns, only those that are selected or significant get an "
                    "estimate and an interval. Name others in subset."
                )
            found.intervals = score_intervals(fit, chosen, found.table, row, width, n_jobs, verbose)
        return found

    def _ridge(self, design: Design, notes: Notes, n_jobs: int) -> Outcome:
        options, n, ridge = self.options, design.n, Ridge(self.spectrum, design.y)
        if options.df is not None:
            penalty, chosen_by = ridge.with_df(options.df), f", for df = {options.df:g}"
        elif options.lambda_ == "cv":
            penalty, chosen_by = ridge.leave_one_out(), ", by leave-one-out cross-validation"
        elif options.lambda_ == "reml":
            (penalty, at_edge), chosen_by = ridge.reml(), ", by restricted maximum likelihood"
            if at_edge:
                notes.add("The restricted likelihood is greatest at an end of the range of lambda.")
        else:
            penalty, chosen_by = n * float(options.lambda_), ""
        mixed = options.variance == "mixed"
        if options.sigma == "residual":
            sigma = ridge.sigma(penalty, mixed)
            if sigma == 0:
                notes.warn(sigmas.EXACT_FIT)
        else:
            sigma = self.sigma(design, 0.0, 0, notes, n_jobs)
        scores, table = ridge.scores(penalty, mixed), np.full((5, design.p), np.nan)
        for row, values in ((SCORE, scores.score), (MODEL, scores.variance)):
            table[row, self.tested] = values[self.tested]
        table[MODEL_CONSERVATIVE, self.tested] = 1.0
        residual = ridge.residual(penalty)
        found = Outcome(
            penalty / n,
            scores.coef,
            residual,
            table,
            sigma,
            float(residual @ residual) / 2,
            ridge.mean,
            np.ones(n),
            chosen_by,
        )
        found.residual_df = sigma.df if sigma.method == "least_squares" and not mixed else None
        if options.groups is not None:
            for columns in options.groups.values():
                usable = columns[self.columns.usable[columns]]
                found.groups.append(
                    ridge.group(usable, penalty, mixed) if len(usable) else (np.nan, 0)
                )
        elif options.level is not None:
            width = critical_value(options.level, found.residual_df) * (sigma or np.nan)
            reach = width * np.sqrt(table[ROWS[options.variance]]) * np.array([[0], [-1], [1]])
            found.intervals = (table[SCORE] + reach) / (
                np.sqrt(n) * scores.slope * self.columns.scale
            )
        return found

    def _scad(self, design: Design, notes: Notes, n_jobs: int, verbose: bool | None) -> Outcome:
        options, n, scad = self.options, design.n, Scad(self.columns, design.y)
        level, chosen_by = options.lambda_, ""
        if isinstance(level, str):
            folds = folds_for(design, options.folds, options.seed)
            grid = scad.top * np.geomspace(1, 0.01 if n > design.p else 0.05, 50)
            level = scad.cross_validated(grid, folds, n_jobs)
            chosen_by = f", by {folds.max() + 1}-fold cross-validation with seed {options.seed}"
        coef, table = scad.coef(level), np.full((5, design.p), np.nan)
        table[[SCORE, MODEL]] = scad.scores(coef, level, self.tested, n_jobs, verbose)
        table[MODEL_CONSERVATIVE, self.tested] = 1.0
        residual = scad.y - self.columns.z @ coef
        squares = float(residual @ residual)
        sigma = self.sigma(design, squares, np.count_nonzero(coef), notes, n_jobs)
        notes.add(SCAD_NOTE)
        return Outcome(
            level, coef, residual, table, sigma, squares / 2, design.y.mean(), np.ones(n), chosen_by
        )

    def analyse(self, design: Design, notes: Notes, n_jobs: int, verbose: bool | None) -> Outcome:
        """Fit and test one outcome."""
        if self.options.penalty == "ridge":
            return self._ridge(design, notes, n_jobs)
        run = self._scad if self.options.penalty == "scad" else self._lasso
        found = run(design, notes, n_jobs, verbose)
        undefined = self.tested[np.isnan(found.table[ROWS[self.options.variance], self.tested])]
        if len(undefined):
            notes.warn(
                f"The tests of {design.quote(undefined)} are NaN: the fit without the column "
                "spans it, or does not exist. Use a larger lambda."
            )
        return found

    def variances(self, found: Outcome) -> Floats:
        """The table of scores with sigma applied. It is NaN throughout if y has no error."""
        table = found.table.copy()
        table[[MODEL, MODEL_CONSERVATIVE]] *= found.sigma**2
        table[1:][(table[1:] <= 0) | (found.sigma == 0)] = np.nan
        return table

    def tidy(self, found: Outcome) -> dict[str, Any]:
        """The columns of the result's table."""
        options, names, rows = self.options, self.design.names, self.shown
        if options.groups is not None:
            statistic, df = np.array(found.groups).T
            statistic /= 1.0 if "sandwich" in options.variance else found.sigma**2 or np.nan
            log_p = log_f_tail(statistic, np.maximum(df, 1), found.residual_df)
            return {
                "variable": np.array([*options.groups], dtype=object),
                "df": df.astype(np.int64),
                "statistic": statistic,
                "p_value": np.exp(log_p),
                "log_p": log_p,
                "selected": np.array([found.coef[c].any() for c in options.groups.values()]),
            }
        table = self.variances(found)[:, rows]
        statistic = table[SCORE] ** 2 / table[ROWS[options.variance]]
        log_p = log_f_tail(statistic, 1, found.residual_df)
        columns = {
            "variable": np.array(names, dtype=object)[rows],
            "coefficient": (found.coef / self.columns.scale)[rows],
            "score": -table[SCORE] if options.r_table else table[SCORE],
            "statistic": statistic,
            "p_value": np.exp(log_p),
            "log_p": log_p,
            "selected": found.coef[rows] != 0,
        }
        if found.intervals is not None:
            columns |= dict(
                zip(("estimate", "lower", "upper"), found.intervals[:, rows], strict=True)
            )
        return columns

    def run(self, design: Design, notes: Notes, n_jobs: int, verbose: bool | None) -> ScoreTest:
        """The whole result for one outcome."""
        options, found = self.options, self.analyse(design, notes, n_jobs, verbose)
        table, columns = self.variances(found), self.tidy(found)
        p_values = np.exp(log_f_tail(table[SCORE] ** 2 / table[1:], 1, found.residual_df))
        if options.r_table:
            kinds = ("p_sand", "p_model_cons", "p_sand_cons")
            columns |= dict(zip(kinds, p_values[1:, self.shown], strict=True))
        if options.p_adjust:
            columns["p_adjusted"] = adjust_p(columns["p_value"], options.p_adjust)
        if options.groups is not None and np.isnan(columns["statistic"]).any() and found.sigma:
            undefined = columns["variable"][np.isnan(columns["statistic"])]
            notes.warn(
                f"The tests of {listing(undefined)} are NaN: the rest of the fit spans them."
            )
        if options.subset is not None and len(options.subset) < len(self.shown):
            notes.add("Columns outside subset are in the fit, but are not tested.")
        null_loss = likelihood_of(design).at(np.zeros(design.n)).loss
        fit = PenalizedFit(
            a0=found.intercept,
            beta=found.coef,
            lambda_=found.lambda_,
            dev_ratio=1 - found.loss / null_loss,
            nulldev=2 * null_loss,
            r=-found.residual,
            v=found.variance_function,
        )
        kinds4 = ("model", "sand", "model_cons", "sand_cons")
        by_kind: dict[str, Any] = {
            f"scorevar_{k}": v for k, v in zip(kinds4, table[1:], strict=True)
        }
        by_kind |= {f"p_{k}": v for k, v in zip(kinds4, p_values, strict=True)}
        return ScoreTest(
            table=pd.DataFrame(columns),
            level=options.level if found.intervals is not None else None,
            fit=fit,
            scores=-table[SCORE],
            lambda_=found.lambda_,
            sigma=found.sigma,
            family=design.family,
            corrected=options.corrected,
            tested=self.tested,
            penalty=options.penalty,
            variance=options.variance.replace("_", " "),
            lambda2=options.lambda2,
            chosen_by=found.chosen_by,
            cv=found.cv,
            notes=tuple(notes),
            data=design,
            **by_kind,
        )
