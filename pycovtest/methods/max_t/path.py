"""From one outcome to its max-|t| tests, with their notes and the check of the variance."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.methods.max_t.imputed import ImputedStep
from pycovtest.methods.max_t.scores import ScoreStep, score_steps
from pycovtest.methods.max_t.statistic import Candidates, Entries, Stepwise
from pycovtest.methods.sigma.estimators import (
    EXACT_FIT,
    is_enough,
    is_from_a_lasso,
    least_squares_sigma,
    resolve_sigma,
)
from pycovtest.methods.steps import NO_ENTRY
from pycovtest.methods.variance.blocks import note_two_values
from pycovtest.methods.variance.checks import Check
from pycovtest.methods.variance.imputed import ImputedSource
from pycovtest.methods.variance.scores import VarianceSource
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes, with_code
from pycovtest.report.waiting import Waiting
from pycovtest.solvers.least_squares import LeastSquares, least_squares
from pycovtest.solvers.scaling import standardize, warn_collinear

REMEDY = 'max_t_test with variance="sandwich"'


@dataclass(frozen=True)
class MaxTOptions:
    """Checked arguments of `max_t_test`."""

    sigma: Sigma | str | None
    steps: int | None
    level: float | None
    sandwich: bool
    seed: int
    keeps_waiting: bool = False  # whether to keep the first step's candidates, for their plot


@dataclass(frozen=True)
class Findings:
    """What the test of one outcome finds, beside its table."""

    sigma: Sigma | None  # if the steps share one
    check: Check = field(default_factory=Check)  # of the variance
    waiting: Waiting | None = None


def table_columns(entries: Entries, level: float | None, design: Design) -> dict[str, Any]:
    """Return the table's columns, from the statistic on."""
    columns = {
        "statistic": entries.statistic,
        "p_value": np.exp(entries.log_p),
        "log_p": entries.log_p,
        "estimate": entries.estimate,
        "std_error": entries.error,
    }
    if level is not None:
        columns |= {"lower": entries.lower, "upper": entries.upper}
    columns["p_naive"] = np.exp(entries.log_single)
    return columns | ({"df": entries.df, "fmi": entries.fmi} if design.imputations > 1 else {})


def shared_sigma(signals: Signals, problem: LeastSquares, options: MaxTOptions) -> Sigma | None:
    """Return the steps' sigma, or None if by default the full model has too few rows."""
    design = signals.design
    if options.sandwich:
        return Sigma(0.0, "least_squares") if signals.is_exact(np.inf) else None
    if options.sigma not in (None, "auto"):
        return resolve_sigma(options.sigma, design, problem, options.seed, 1)
    found = least_squares_sigma(problem)
    return found if found is not None and is_enough(found.df, design.n) else None


class MaxTPath:
    """The test on one set of predictors, for any outcome on all of their rows."""

    def __init__(self, design: Design, notes: Notes, options: MaxTOptions) -> None:
        self.options = options
        self.columns = standardize(design, "length", notes)
        warn_collinear(design, self.columns.spanned_by(self.columns.unpenalized), notes)
        self.steps = min(options.steps or design.p, design.p)
        self.stepwise = Stepwise(self.columns, self.steps, options.level, options.seed)
        self.problem: LeastSquares | None = None
        if design.family.has_sigma:
            self.problem = least_squares(self.columns, np.zeros(design.n))

    def test(self, design: Design, notes: Notes) -> tuple[Entries, Findings]:
        """Test the outcome of a design."""
        options = self.options
        signals = Signals(design, self.columns, is_sandwich=options.sandwich)
        note_two_values(design, notes)
        if design.imputations > 1:
            return self._test_imputed(signals, notes)
        variance = VarianceSource.of(signals)
        sigma = None
        if self.problem is not None:
            problem = self.problem.for_outcome(design.y)
            sigma = shared_sigma(signals, problem, options)
        if self.problem is None or (options.sandwich and sigma != 0):
            sigma = None
            step_at = partial(ScoreStep, signals, variance, options.seed)
            entries, first = score_steps(
                signals, step_at, steps=self.steps, level=options.level, notes=notes
            )
        else:
            entries = self.stepwise.run(
                problem.y[None],
                noise=problem.rounding.max(keepdims=True),
                sigma=None if sigma is None else np.array([sigma]),
                df=None if sigma is None else sigma.df,
                dispersion=variance.dispersion.ratio,
            )
            first = None
            if options.keeps_waiting and np.isfinite(entries.statistic[:1]).any():
                first = self.stepwise.first_step(problem.y, sigma, variance.dispersion.ratio)
        self._explain(design, entries, sigma, notes)
        if np.isnan(entries.log_p).all():
            return entries, Findings(sigma)
        check = variance.check(signals, entries.column, entries.log_p)
        return entries, Findings(sigma, check, self._waiting(first, design))

    def _test_imputed(self, signals: Signals, notes: Notes) -> tuple[Entries, Findings]:
        options = self.options
        source = ImputedSource(signals, options.sigma, options.seed)
        if source.sigma == 0:
            notes.warn("exact_fit", EXACT_FIT)
            return Entries.joined([]), Findings(source.sigma)
        step_at = partial(ImputedStep, source, options.seed)
        entries, first = score_steps(
            signals, step_at, steps=self.steps, level=options.level, notes=notes
        )
        self._explain(signals.design, entries, source.shared_sigma, notes)
        check = source.check(entries.column, entries.log_p)
        return entries, Findings(source.shared_sigma, check, self._waiting(first, signals.design))

    def _waiting(self, first: Candidates | None, design: Design) -> Waiting | None:
        if first is None or self.options.level is None or not self.options.keeps_waiting:
            return None
        return Waiting.of(
            [design.names[j] for j in first.columns],
            first.log_p,
            winner=first.log_tail,
            threshold=first.log_threshold,
            level=self.options.level,
        )

    def _explain(self, design: Design, entries: Entries, sigma: Sigma | None, notes: Notes) -> None:
        count = len(entries.step)
        asked = self.options.steps
        has_ended = with_code(notes, "path_ends")
        if not count and not has_ended:
            notes.warn("no_entry", NO_ENTRY)
        elif asked is not None and count < asked and not has_ended:
            notes.add(
                "fewer_steps",
                f"The test ends after step {count}: the variables so far span the others, fit y "
                "exactly, or leave too few rows.",
            )
        if np.isnan(entries.statistic).any():
            notes.warn("exact_fit", EXACT_FIT)
        elif (lost := entries.column[np.isnan(entries.error)]).size:
            notes.warn(
                "undefined_estimate",
                f"The estimate or interval of {design.quote(lost)} is NaN: its model has no "
                "finite fit, or no variance. The p-value does not need that fit.",
            )
        if sigma and is_from_a_lasso(sigma):
            notes.add("not_exact", "Sigma comes from a lasso, so the tests are not quite exact.")
        for row in np.flatnonzero(entries.rival >= 0):
            first, other = (design.names[j] for j in (entries.column[row], entries.rival[row]))
            notes.add(
                "tied_entries",
                f"At step {row + 1}, {other!r} fits exactly as well as {first!r}, which comes "
                "first in x. The p-value holds for either.",
            )
