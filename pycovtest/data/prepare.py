"""From the caller's data, in whatever form, to one checked `Design`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Mask
from pycovtest.data import conventions
from pycovtest.data.adjusted import informative_rows, warn_of_small_levels, well_conditioned
from pycovtest.data.arrays import as_frame, check_length, check_same_rows, is_from_r
from pycovtest.data.design import Design
from pycovtest.data.formulas.terms import from_formula
from pycovtest.data.layout import is_survival, matrices_of, outcome_matrix, record
from pycovtest.data.outcomes import (
    GivenColumn,
    are_trials,
    check_family_options,
    family_of,
    shares_of_trials,
    split_survival,
)
from pycovtest.data.predictors import Coding, as_matrix, select_columns, suggestion
from pycovtest.data.r.embedded import data_from_r
from pycovtest.data.row_labels import POSITIONS, with_positions
from pycovtest.data.rows import PER_ROW, with_row_options
from pycovtest.data.times import (
    as_column,
    check_risk_sets,
    check_units,
    joined_rows,
    with_ties_mended,
)
from pycovtest.errors import InputError, listing
from pycovtest.families import DEFAULT_FAMILY, FAMILIES, MATCHED_FAMILY, SURVIVAL_FAMILY
from pycovtest.families.base import Family
from pycovtest.families.conditional import explain_matched_sets
from pycovtest.notes import Note, Notes


@dataclass(frozen=True)
class Reading:
    """Checked predictors, and what goes with them as it was given."""

    design: Design
    y: Any
    beside: dict[str, Any]  # the options with a value for each row
    family: Family
    has_trials: bool


def _predictors_only(x: Any, adjust: Any, least_rows: int = 3, imputations: int = 1) -> Design:
    if isinstance(x, Design):
        return x
    notes = Notes()
    matrix, coding = as_matrix(x, notes)
    return _without_outcome(matrix, coding, adjust, notes, least_rows, imputations)


def _check_rows(n: int, least: int, adjusted: int, which: str = "") -> None:
    if n < least:
        remedy = "Rows are observations: if x has one row for each variable, transpose it."
        raise InputError(
            f"x has {n} rows{which}, and at least {least} are needed. "
            + ("Use more data." if which else remedy)
        )
    if adjusted and adjusted >= n - 1:
        raise InputError(f"{n} rows{which} cannot be adjusted for {adjusted} columns. Name fewer.")


def _without_outcome(
    x: Floats, coding: Coding, adjust: Any, notes: Notes, least: int, imputations: int
) -> Design:
    n = len(x) // imputations
    _check_rows(n, least, 0)
    fixed = select_columns(adjust, coding, "adjust")
    if len(fixed) == x.shape[1]:
        raise InputError("Every column is adjusted for, so none is left to test. Name fewer.")
    _check_rows(n, least, len(fixed))
    if len(fixed):
        notes.add("adjusted", f"Adjusted for {listing(coding.names[j] for j in fixed)}.")
    if coding.named:
        exempt = coding.chosen.union(coding.names[j] for j in fixed)
        conventions.warn_of_counting(x[:n], coding.names, exempt, notes)
    x = well_conditioned(x, fixed, coding.names, notes)
    return Design(x, coding, fixed=fixed, notes=tuple(notes))


def _with_options(
    design: Design, family: Family, given: dict[str, Any], event: Any, ties: Any
) -> Design:
    """Name the family of the outcomes that are to come, and read what is known of each row."""
    notes = Notes(design.notes)
    if family.has_classes and "strata" in given:
        family = MATCHED_FAMILY
    ties = check_family_options(family, given, event, ties, notes)
    outcome = with_row_options(replace(design.outcome, ties=ties), given, design.n, notes)
    return replace(design, outcome=outcome, family=family, event=event, notes=tuple(notes))


def weighted_rows(design: Design) -> tuple[Design, Mask | None]:
    """The design without its rows of weight 0, as in R's ``lm``; and the others, if any went."""
    weights = design.outcome.column_weights
    if weights is None or weights.all():
        return design, None
    kept = weights > 0
    by_set = kept.reshape(design.imputations, -1)
    if (by_set != by_set[0]).any():
        raise InputError("The imputations have weights of 0 in different rows. Make them the same.")
    _check_rows(int(by_set[0].sum()), 3, len(design.fixed), " of positive weight")
    gone = int((~by_set[0]).sum())
    text = f"Rows of weight 0 are left out: {gone:,} of {design.set_size:,}."
    note = Note("zero_weights", text, dropped=gone)
    return replace(design.rows(kept), notes=(*design.notes, note)), kept


def with_outcome(
    design: Design, y: Any, status: Any = None, quiet: bool = False, intercept: bool = True
) -> Design:
    """Attach an outcome to predictors that are checked, and know its family."""
    notes, known, family = Notes(design.notes, quiet=quiet), design.outcome, design.family
    if known.positions is not None:
        if isinstance(y, np.ndarray) and known.positions[-1] >= design.n:
            y = pd.Series(y, pd.Index(known.positions, name=POSITIONS), copy=False)
        known = replace(known, positions=None)
    # In least squares an offset is part of y. glmpath keeps it apart, to report it.
    less = known.offset if family.has_sigma and known.weighs_columns else None
    known = known if less is None else replace(known, offset=None)
    may_be_constant = known.offset is not None or not intercept
    column = GivenColumn(y, design.n, known.column_weights, may_be_constant, less)
    events = None if status is None else GivenColumn(status, design.n)
    found = family.check(column, events, design.event, notes)
    x, outcome = design.x, replace(known, y=found.y, status=found.status)
    if family is MATCHED_FAMILY:
        explain_matched_sets(outcome, notes)
    elif family.is_survival:
        outcome = with_ties_mended(outcome, notes, column.row_name)
    if outcome.start is not None:
        x, outcome = joined_rows(x, outcome, notes)
    if outcome.start is not None or outcome.strata is not None:
        check_risk_sets(family.likelihood(outcome), len(x))
    if len(design.fixed) and not family.has_sigma:
        names = [design.names[j] for j in design.fixed]
        kept = informative_rows(x[:, design.fixed], outcome, family, names, notes)
        x, outcome = (x, outcome) if kept is None else (x[kept], outcome.rows(kept))
        warn_of_small_levels(x, design.fixed, design.coding, outcome, family, notes)
    if len(x) < design.n:
        _check_rows(len(x), 3, 0, " in use")
    return replace(design, x=x, outcome=outcome, notes=tuple(notes))


def _named_columns(x: Any, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """x without the columns that y or an option names, and those with their values in place."""
    named = {argument: name for argument, name in given.items() if isinstance(name, str)}
    if named:
        if conventions.is_list_of_tables(x):
            raise InputError(conventions.NO_POOLING)
        if (frame := as_frame(x)) is None:
            raise InputError(
                f"{next(iter(named))} can name a column only when x is a frame. Pass its values."
            )
        matrices, taken = matrices_of(frame), []
        for argument, name in named.items():
            if name not in frame.columns and name not in matrices:
                hint = suggestion(name, list(map(str, frame.columns)))
                raise InputError(f"{argument} names {name!r}, which is not a column of x. {hint}")
            is_column = name in frame.columns
            given = given | {argument: frame[name] if is_column else outcome_matrix(frame, name)}
            taken += [name] if is_column else matrices[name]
        if conventions.is_plink(frame.columns):
            marked = conventions.marked_columns(frame)
            conventions.refuse_marks({name: marked.get(name, []) for name in taken})
            frame = record(frame.copy(deep=False), aside=conventions.not_predictors(frame))
        x = frame.drop(columns=taken)
    check_same_rows(x=x, **given)
    return x, given


def _survival_family(family: Family) -> Family:
    """The family for an outcome that is R's ``Surv``."""
    if family.name != DEFAULT_FAMILY and not family.is_survival:
        raise InputError(f'Surv() means a Cox model, but family is "{family}". Drop one.')
    return family if family.is_survival else FAMILIES[SURVIVAL_FAMILY]


def _refuse_data(data: Any) -> None:
    if data is not None:
        raise InputError('data= goes with a formula such as "y ~ .". Otherwise pass x and y.')


def given_rows(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that have a value for each row, and were given."""
    return {name: value for name, value in options.items() if name in PER_ROW and value is not None}


def prepare_predictors(
    x: Any,
    *,
    data: Any = None,
    family: Any = DEFAULT_FAMILY,
    ties: str = "efron",
    adjust: Any = None,
    event: Any = None,
    **per_row: Any,
) -> Design:
    """A design with no outcome: for a graph, or for many outcomes of one family."""
    _refuse_data(data)
    x, beside = _named_columns(x, given_rows(per_row))
    design = _predictors_only(x, adjust)
    design = design.having(weighs_columns=True, positions=np.arange(design.n))
    return _with_options(design, family_of(family), beside, event, ties)


def _cut(value: Any, name: str, kept: Mask) -> Any:
    column = as_column(value, name)
    check_length(name, len(column), len(kept))
    return with_positions(column)[kept]


def read(
    x: Any,
    y: Any,
    data: Any,
    family: Family,
    adjust: Any,
    beside: dict[str, Any],
    *,
    least_rows: int = 3,
    sets: Sequence[str] = (),
) -> Reading:
    """Build the model matrix. ``sets`` labels the imputations, if the rows are a stack of them."""
    count = len(sets) or 1
    if not isinstance(x, str):
        _refuse_data(data)
        x, beside = _named_columns(x, {"y": y, **beside})
        y = beside.pop("y")
        y = data_from_r(y) if is_from_r(y) else y
        family = _survival_family(family) if is_survival(y) else family
        design = _predictors_only(x, adjust, least_rows, count)
        return Reading(design, y, beside, family, are_trials(y, family))
    if data is not None and y is not None:
        raise InputError("The formula names the outcome, so y must not be given as well.")
    notes = Notes()
    model = from_formula(x, y if data is None else data, notes, adjust, beside, sets)
    family = _survival_family(family) if model.is_survival else family
    has_trials = model.y.ndim == 2
    if has_trials and not family.has_classes:
        raise InputError(
            'cbind(successes, failures) needs family="binomial". For many outcomes, pass x and y.'
        )
    design = _without_outcome(model.x, model.coding, adjust, notes, least_rows, count)
    return Reading(design, model.y, model.beside, family, has_trials)


def checked(
    reading: Reading, *, ties: str, event: Any, intercept: bool = True, as_glmpath: bool = False
) -> Design:
    """Check the outcome and the options of each row, and attach them."""
    design = reading.design
    y = reading.y
    beside = dict(reading.beside)
    family = reading.family
    if reading.has_trials and as_glmpath:
        raise InputError("glmpath does not take trials. Use covariance_test or score_test.")
    if reading.has_trials:
        y, beside["weights"] = shares_of_trials(y, beside.get("weights"), design.n)
    if family.is_survival:
        y, beside = split_survival(y, beside)
    if "start" in beside and family.is_survival:
        check_units(y, beside["start"])
    if not as_glmpath and beside.keys() & {"weights", "offset"}:
        design = design.having(weighs_columns=True)
    design, kept = weighted_rows(_with_options(design, family, beside, event, ties))
    status = beside.get("status")
    if kept is not None:
        y = _cut(y, "y", kept)
        status = None if status is None else _cut(status, "status", kept)
    design = with_outcome(design, y, status, intercept=intercept)
    weights = design.outcome.weights
    if as_glmpath and weights is not None and len(np.unique(design.y[weights > 0])) < 2:
        raise InputError("y must vary where weight is positive. Check the weights.")
    return design


def prepare(
    x: Any,
    y: Any = None,
    *,
    data: Any = None,
    family: Any = DEFAULT_FAMILY,
    ties: str = "efron",
    adjust: Any = None,
    event: Any = None,
    least_rows: int = 3,
    intercept: bool = True,
    as_glmpath: bool = False,
    **per_row: Any,
) -> Design:
    """Check (x, y), (frame, name of the outcome), or (formula, data).

    ``per_row`` takes the options of `PER_ROW`. ``as_glmpath`` keeps rows of weight 0, and scales
    the columns without the weights.
    """
    if isinstance(x, Design) and x.imputations > 1:
        raise InputError(conventions.NO_POOLING)
    if isinstance(x, Design) and y is None:
        return x
    beside = given_rows(per_row)
    reading = read(x, y, data, family_of(family), adjust, beside, least_rows=least_rows)
    return checked(reading, ties=ties, event=event, intercept=intercept, as_glmpath=as_glmpath)
