"""Forward stepwise over groups of columns: the one with the smallest p-value enters.

Each waiting group is taken as its residual on the active set, and has the F or score test of that
space. So the coding of a factor plays no part.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.data.groups import check_groups
from pycovtest.data.sigma import Sigma
from pycovtest.data.whole_terms import Term, whole_terms, with_cells
from pycovtest.errors import InputError
from pycovtest.families.classical import ClassicalFit
from pycovtest.methods.max_t.group_null import GroupNull
from pycovtest.methods.max_t.imputed import pooled_deviate
from pycovtest.methods.max_t.path import Findings, MaxTOptions, shared_sigma
from pycovtest.methods.max_t.scores import is_exact, model_directions
from pycovtest.methods.max_t.statistic import winners
from pycovtest.methods.sigma.estimators import EXACT_FIT
from pycovtest.methods.steps import NO_ENTRY
from pycovtest.methods.tails import log_chi2_tail, log_f_tail, normal_deviate
from pycovtest.methods.variance.blocks import note_two_values
from pycovtest.methods.variance.imputed import ImputedSource
from pycovtest.methods.variance.saddlepoint import (
    LARGEST_P,
    looks_normal,
    resampled_deviate,
    squared_deviate,
    tilted_deviate,
)
from pycovtest.methods.variance.scores import VarianceSource, own_error_variance, skew_allowance
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.report.waiting import Waiting
from pycovtest.solvers.least_squares import least_squares
from pycovtest.solvers.scaling import standardize

# A column that keeps less of its information, beside the earlier ones, adds nothing to its group.
SPANNED_IN_GROUP = 1e-9


def waiting_groups(groups: Any, design: Design) -> list[Term] | None:
    """The groups, and then each other column on its own. None if every group is one column."""
    named = check_groups(groups, design)
    members = np.concatenate([*named.values()])
    if len(np.unique(members)) < len(members):
        raise InputError("The groups overlap, but a column can enter only once. Separate them.")
    if len(members) == len(named):
        return None
    terms = {term.name: term for term in whole_terms(design)}
    found = []
    for name, columns in named.items():
        is_term = name in terms and np.array_equal(terms[name].columns, columns)
        found.append(terms[name] if is_term else Term(name, columns))
    alone = np.setdiff1d(np.arange(design.p), np.append(members, design.fixed))
    return [*found, *(Term(design.names[j[0]], j) for j in alone[:, None])]


@dataclass(frozen=True)
class _Space:
    """What a waiting group adds to a fit."""

    group: int
    columns: Ints  # a basis, among its own
    u: Floats  # (n, rank): directions whose information is the identity


def _space(signals: Signals, fit: ClassicalFit, group: int, columns: Ints) -> _Space:
    """Orthonormalize a group by Gram and Schmidt, so equal columns give equal directions."""
    columns = columns[signals.tested[columns]]
    x = signals.standardized(columns)
    u = fit.efficient(x)
    whole = np.einsum("ij,ij->j", x, fit.local.weigh(x))
    kept: list[int] = []
    for k in range(len(columns)):
        for _ in range(2):
            u[:, k] -= u[:, kept] @ (fit.local.weigh(u[:, k]) @ u[:, kept])
        if (left := u[:, k] @ fit.local.weigh(u[:, k])) > SPANNED_IN_GROUP * whole[k]:
            u[:, k] /= math.sqrt(left)
            kept.append(k)
    return _Space(group, columns[kept], u[:, kept])


@dataclass(frozen=True)
class _Entry:
    """The group that enters at a step, among those that waited."""

    spaces: list[_Space]
    log_singles: Floats  # of each group, as if it had been named in advance
    best: int
    statistic: float
    log_tail: float  # that of the best, with any allowance for skew
    null: GroupNull
    pooling: tuple[float, ...] = ()  # of imputed data: the df, and the missing information

    def row(self) -> list[float]:
        """The statistic, the test's log p-value, the group's own, and any `pooling`."""
        log_p = self.null.log_p(self.log_tail)
        return [self.statistic, log_p, self.log_singles[self.best], *self.pooling]

    def waiting(self, groups: list[Term], level: float) -> Waiting:
        """The contents of the step's plot."""
        return Waiting.of(
            [groups[space.group].name for space in self.spaces],
            self.log_singles,
            winner=self.log_tail,
            threshold=self.null.log_threshold(level),
            level=level,
        )


@dataclass(frozen=True)
class _Step:
    """The tests at one fit of the active set."""

    signals: Signals
    source: VarianceSource
    fit: ClassicalFit
    sigma: Sigma | None

    @property
    def dimensions(self) -> int | None:
        """The dimensions of the null scores' sphere, or None if the tests share a variance."""
        if self.source.is_sandwich:
            return self.source.clusters.count
        is_own = self.source.has_sigma and self.sigma is None
        return len(self.fit.z) - len(self.fit.coef) if is_own else None

    def _by_sandwich(self, u: Floats) -> tuple[float, float | None]:
        local = self.fit.local
        rank = u.shape[1]
        found = self.source.of_group(self.fit, u)
        assert found.df is not None
        df = float(found.df[0]) + 1 - rank
        if not (df > 0 and np.linalg.eigvalsh(np.nan_to_num(found.values))[0] > 0):
            return 0.0, 1.0
        scores = local.residual @ u
        weights = np.linalg.solve(found.values, scores)
        form = float(weights @ scores)
        allowance = float(skew_allowance(local, u @ weights[:, None])[0]) if form else 1.0
        # Hotelling's F allows for estimating the whole covariance matrix.
        return form**2 / (form + allowance) * df / found.df[0], df

    def test(self, u: Floats, dispersion: float) -> tuple[float, float | None]:
        """A group's form, and its df: the form over its rank is F."""
        if self.source.is_sandwich:
            return self._by_sandwich(u)
        form = float(((self.fit.local.residual @ u) ** 2).sum())
        if self.dimensions is None:
            sigma = self.sigma or Sigma(1.0)
            return form / (dispersion * sigma**2), sigma.df
        variance, df = own_error_variance(self.fit, np.array(form), u.shape[1])
        return form / (dispersion * float(variance)), df

    def log_tail(self, u: Floats, form: float) -> float:
        """Return the saddlepoint's log p-value along the largest score; NaN with the sandwich."""
        residual = self.fit.local.residual
        if self.source.is_sandwich or (self.source.has_sigma and looks_normal(residual)):
            return math.nan
        direction = u @ (residual @ u)
        if self.source.has_sigma:
            deviate = resampled_deviate(direction, residual, math.sqrt(form))
        else:
            deviate = tilted_deviate(self.signals.likelihood, self.fit, direction, math.sqrt(form))
        return float(log_chi2_tail(np.atleast_1d(squared_deviate(deviate)), u.shape[1])[0])

    def null(self, spaces: list[_Space], seed: int) -> GroupNull:
        """Return the null distribution of the smallest p-value."""
        if self.source.is_sandwich:
            shares = [self.source.shares(self.fit.local, space.u) for space in spaces]
            directions = np.hstack([np.linalg.qr(each)[0] for each in shares])
        else:
            directions = model_directions(self.fit, np.hstack([space.u for space in spaces]))
        ranks = np.array([space.u.shape[1] for space in spaces])
        if (dimensions := self.dimensions) is not None:
            return GroupNull(directions, ranks, dimensions, on_sphere=True, seed=seed)
        df = None if self.sigma is None else self.sigma.df
        return GroupNull(directions, ranks, df, on_sphere=False, seed=seed)

    def entry(self, spaces: list[_Space], seed: int) -> _Entry:
        """Find the group with the smallest p-value."""
        fit = self.fit
        dispersion = self.source.dispersion_at(fit.local, fit.z, fit.covariance)
        tests = [self.test(space.u, dispersion) for space in spaces]
        logs = [
            log_f_tail(np.array([form]), space.u.shape[1], df)[0]
            for space, (form, df) in zip(spaces, tests, strict=True)
        ]
        best = int(winners(normal_deviate(np.array(logs))[None])[0][0])
        form = tests[best][0]
        log_tail = logs[best]
        if log_tail < math.log(LARGEST_P):
            log_tail = np.fmax(log_tail, self.log_tail(spaces[best].u, form))
        return _Entry(
            spaces,
            np.array(logs),
            best,
            statistic=math.sqrt(form),
            log_tail=log_tail,
            null=self.null(spaces, seed),
        )


@dataclass(frozen=True)
class _ImputedStep:
    """The pooled F tests of the groups, at the stacked fit of several imputations."""

    source: ImputedSource
    fit: ClassicalFit
    dimensions = None

    def _test(self, u: Floats) -> tuple[float, float, float, float]:
        """A group's form, its log p-value, its df, and its fraction of missing information."""
        found = self.source.of_group(self.fit, u)
        if found is None:
            return 0.0, 0.0, math.nan, math.nan
        form = float(found.mean @ np.linalg.solve(found.variance, found.mean))
        log_p = log_f_tail(np.array([form]), u.shape[1], found.df)[0]
        return form, float(log_p), float(found.df), float(found.fmi)

    def _null(self, spaces: list[_Space], seed: int) -> GroupNull:
        if self.source.is_sandwich:
            shares = [self.source.shares(self.fit, space.u) for space in spaces]
            directions = np.hstack([np.linalg.qr(each)[0] for each in shares])
        else:
            directions = model_directions(self.fit, np.hstack([space.u for space in spaces]))
        ranks = np.array([space.u.shape[1] for space in spaces])
        return GroupNull(directions, ranks, None, on_sphere=False, seed=seed)

    def entry(self, spaces: list[_Space], seed: int) -> _Entry:
        """Find the group with the smallest pooled p-value."""
        tests = np.array([self._test(space.u) for space in spaces])
        best = int(winners(normal_deviate(tests[:, 1])[None])[0][0])
        form, log_single, df, fmi = tests[best]
        u = spaces[best].u
        log_tail = log_single
        if log_single < math.log(LARGEST_P):
            direction = u @ (self.fit.local.residual @ u)
            deviate = pooled_deviate(self.source, self.fit, direction, math.sqrt(form))
            skewed = log_chi2_tail(np.atleast_1d(squared_deviate(deviate)), u.shape[1])[0]
            log_tail = np.fmax(log_single, skewed)
        return _Entry(
            spaces,
            tests[:, 1],
            best,
            statistic=math.sqrt(form),
            log_tail=log_tail,
            null=self._null(spaces, seed),
            pooling=(df, fmi),
        )


def _on_rows(design: Design, groups: list[Term]) -> list[Term]:
    """The groups, with cells for a design that may have fewer rows than theirs."""
    if all(group.cells is None or len(group.cells) == design.n for group in groups):
        return groups
    cells = {term.name: term.cells for term in whole_terms(design)}
    return [g if g.cells is None else replace(g, cells=cells[g.name]) for g in groups]


def group_steps(
    design: Design, notes: Notes, options: MaxTOptions, groups: list[Term]
) -> tuple[dict[str, Any], Findings]:
    """Test one outcome. Its table has the groups by their places."""
    columns = standardize(design, "length", notes)
    original = Signals(design, columns, is_sandwich=options.sandwich)
    note_two_values(design, notes)
    coded, places = with_cells(design, _on_rows(design, groups))
    cells = standardize(coded, "length", Notes(quiet=True), keep_duplicates=True)
    signals = Signals(coded, cells, is_sandwich=options.sandwich)
    sigma = None
    step_at: Callable[[ClassicalFit], _Step | _ImputedStep]
    if design.imputations > 1:
        imputed = ImputedSource(signals, options.sigma, options.seed)
        sigma = imputed.shared_sigma
        step_at = partial(_ImputedStep, imputed)
    else:
        if design.family.has_sigma:
            sigma = shared_sigma(original, least_squares(columns, design.y), options)
        step_at = partial(_Step, signals, VarianceSource.of(signals), sigma=sigma)
    waiting = dict(enumerate(places))
    active = signals.fixed
    entered: list[_Space] = []
    rows: list[list[float]] = []
    first_step = None
    while waiting and sigma != 0 and len(rows) < (options.steps or len(groups)):
        if (fit := signals.fit_of(active)) is None:
            notes.warn(
                "path_ends",
                f"The test stops before step {len(rows) + 1}: the groups so far separate the "
                "outcome, and have no finite fit. Earlier steps stand.",
            )
            break
        step = step_at(fit)
        room = step.dimensions or design.set_size - (design.imputations > 1) * len(fit.coef)
        spaces = [_space(signals, fit, group, own) for group, own in waiting.items()]
        spaces = [space for space in spaces if 0 < len(space.columns) < room]
        if not spaces or is_exact(signals, fit):
            break
        entry = step.entry(spaces, options.seed)
        if options.keeps_waiting and options.level is not None and not rows:
            first_step = entry.waiting(groups, options.level)
        space = spaces[entry.best]
        entered.append(space)
        rows.append(entry.row())
        active = np.append(active, space.columns)
        del waiting[space.group]
    if sigma == 0:
        notes.warn("exact_fit", EXACT_FIT)
    if not rows:
        notes.warn("no_entry", NO_ENTRY)
    elif options.steps is not None and len(rows) < options.steps:
        notes.add("fewer_steps", f"The test ends after step {len(rows)}: no group can be added.")
    width = 3 if design.imputations == 1 else 5
    statistic, log_p, log_single, *pooling = np.reshape(rows, (-1, width)).T
    table = {
        "step": np.arange(1, len(rows) + 1),
        "action": np.ones(len(rows), dtype=np.int8),
        "variable": np.array([space.group for space in entered], dtype=np.int64),
        "statistic": statistic,
        "p_value": np.exp(log_p),
        "log_p": log_p,
        "p_naive": np.exp(log_single),
        "df": np.array([len(space.columns) for space in entered], dtype=np.int64),
    }
    table |= dict(zip(("df_residual", "fmi"), pooling, strict=False))
    if not rows:
        return table, Findings(sigma)
    members = [groups[space.group].columns for space in entered]
    of_members = np.repeat(log_p, [*map(len, members)])
    if design.imputations > 1:
        first = design.sets()[0]
        columns = standardize(first, "length", Notes(quiet=True))
        original = Signals(first, columns, is_sandwich=options.sandwich)
    check = VarianceSource.of(original).check(original, np.concatenate(members), of_members)
    return table, Findings(sigma, check, first_step)
