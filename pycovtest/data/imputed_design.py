"""From a stack of completed data sets to one `Design`, whose columns mean the same in each."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.design import Design
from pycovtest.data.imputations import Stack
from pycovtest.data.outcomes import TIES
from pycovtest.data.prepare import checked, given_rows, prepare_predictors, read, with_outcome
from pycovtest.errors import InputError, PycovtestError
from pycovtest.notes import Note, Notes, collected_warnings
from pycovtest.workers import blocks

# What a row has in a set whose rows all lack it.
USUAL = {"weights": 1.0, "offset": 0.0}


def notes_of_sets(of_sets: Sequence[Sequence[Note]]) -> list[Note]:
    """What is said of every set, once; and of the rest, the first note of each kind."""
    common = [note for note in of_sets[0] if all(note in others for others in of_sets)]
    found: dict[str, Note] = {}
    for number, own in enumerate(of_sets, 1):
        for note in own:
            if note not in common and note.code not in found:
                text = f"In imputation {number}: {note}"
                found[note.code] = Note(note.code, text, note.is_warning, dropped=note.dropped)
    return [*common, *found.values()]


def _joined_field(name: str, sets: Sequence[Design]) -> Any:
    parts = [getattr(one.outcome, name) for one in sets]
    if not any(isinstance(part, np.ndarray) for part in parts):
        return parts[0]
    if name == "folds":
        return np.tile(parts[0], len(sets))
    return np.concatenate([np.full(sets[0].n, USUAL[name]) if p is None else p for p in parts])


def stacked(sets: Sequence[Design]) -> Design:
    """One design. Its log-likelihood is the sum of theirs, so no risk set spans two of them."""
    first = sets[0]
    if odd := [k for k, one in enumerate(sets) if one.n != first.n]:
        causes = {note for one in (first, sets[odd[0]]) for note in one.notes}
        causes -= {*first.notes} & {*sets[odd[0]].notes}
        raise InputError(
            f"Imputation 1 has {first.n:,} rows to analyse, and imputation {odd[0] + 1} has "
            f"{sets[odd[0]].n:,}, but they must be the same. Remove the cause: {min(causes)}"
        )
    outcome = replace(
        first.outcome, **{f.name: _joined_field(f.name, sets) for f in fields(first.outcome)}
    )
    if first.family.is_survival:
        strata = np.zeros(len(outcome.y), np.int64) if outcome.strata is None else outcome.strata
        numbers = np.repeat(np.arange(len(sets)), first.n)
        outcome = replace(outcome, strata=numbers * (strata.max() + 1) + strata)
    x = np.concatenate([one.x.T for one in sets], axis=1).T
    x.flags.writeable = False
    notes = tuple(notes_of_sets([one.notes for one in sets]))
    return replace(first, x=x, outcome=outcome, notes=notes, imputations=len(sets))


def _rows_of(values: Any, rows: slice) -> Any:
    return values.iloc[rows] if isinstance(values, pd.Series | pd.DataFrame) else values[rows]


def prepare_imputed(
    stack: Stack, formula: str | None, y: Any, notes: Notes, **options: Any
) -> Design:
    """`prepare`, for a stack. The model matrix is built once, and each set's outcome is checked."""
    labels = stack.order.labels
    per_row = {name: stack.beside(name, value) for name, value in given_rows(options).items()}
    family = options["family"]
    adjust = options.get("adjust")
    if formula is None:
        whole = read(stack.table, stack.beside("y", y), None, family, adjust, per_row, sets=labels)
    else:
        whole = read(formula, None, stack.table, family, adjust, per_row, sets=labels)
    known = (*notes, *whole.design.notes)
    sets = []
    for label, rows in zip(
        labels, blocks(whole.design.n, whole.design.n // len(labels)), strict=True
    ):
        one = replace(
            whole,
            design=replace(whole.design.rows(rows), notes=known),
            y=_rows_of(whole.y, rows),
            beside={name: _rows_of(values, rows) for name, values in whole.beside.items()},
        )
        try:
            with collected_warnings():
                sets.append(
                    checked(one, ties=options.get("ties", TIES[0]), event=options.get("event"))
                )
        except PycovtestError as error:
            if not sets:
                raise
            raise type(error)(f"In imputation {label}: {error}") from None
    design = stacked(sets)
    Notes(known).repeat(design.notes)
    return design


def as_stacked(predictors: Design, count: int) -> Design:
    """A design with no outcome, whose rows are so many imputations."""
    positions = np.tile(np.arange(predictors.n // count), count)
    return replace(predictors.having(positions=positions), imputations=count)


def imputed_predictors(stack: Stack, notes: Notes, **options: Any) -> Design:
    """`prepare_predictors`, for a stack."""
    per_row = {name: stack.beside(name, value) for name, value in given_rows(options).items()}
    design = prepare_predictors(stack.table, **options | per_row)
    return as_stacked(replace(design, notes=(*notes, *design.notes)), len(stack.order.labels))


def with_each_outcome(design: Design, y: Any) -> Design:
    """`with_outcome` for one of many outcomes, also where the predictors are imputed."""
    if design.imputations == 1:
        return with_outcome(design, y, quiet=True)
    return stacked(
        [
            with_outcome(one, _rows_of(y, rows), quiet=True)
            for one, rows in zip(design.sets(), design.set_rows, strict=True)
        ]
    )
