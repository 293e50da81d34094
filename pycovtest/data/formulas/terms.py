"""R's formulas. Their terms are coded and named as ``model.matrix`` does."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data.arrays import as_frame, check_length, check_same_rows, deletion_note
from pycovtest.data.conventions import check_one_set, is_list_of_tables
from pycovtest.data.factors import Variable, as_factor, warn_of_empty_references
from pycovtest.data.formulas.algebra import expand
from pycovtest.data.formulas.scope import Scope
from pycovtest.data.formulas.specials import (
    Term,
    is_special,
    label_columns,
    left_side,
    read_specials,
    strata_factor,
)
from pycovtest.data.formulas.syntax import TOKEN, Node, brief, check_size, parse
from pycovtest.data.limits import check_memory
from pycovtest.data.predictors import Coding, check_finite, join_terms
from pycovtest.data.row_labels import with_positions
from pycovtest.data.times import as_column
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes


@dataclass(frozen=True)
class ModelFrame:
    """The complete rows of what a formula names."""

    x: Floats
    coding: Coding
    y: pd.Series | pd.DataFrame  # a frame holds successes and failures
    beside: dict[str, pd.Series]  # the options with a value for each row, status among them
    is_survival: bool


def _width(variable: Variable) -> int:
    return len(variable.levels or variable.suffixes)


def _coded_terms(
    terms: Sequence[Term], variables: Mapping[Node, Variable], rows: int
) -> list[tuple[str, Floats, list[str]]]:
    """R's rule: a factor loses its first level if the term without it is already in the model."""
    coded = [term for term in terms if not is_special(term)]
    size = sum(prod(max(_width(variables[node]) - 1, 1) for node in term) for term in coded)
    check_memory(2 * rows * min(size, 1e30), "The formula's model matrix", "Use fewer terms.")
    parts = []
    earlier: set[frozenset[Node]] = set()
    holding: dict[Node, list[frozenset[Node]]] = defaultdict(list)

    def is_in_model(rest: frozenset[Node]) -> bool:
        if not rest or rest in earlier:
            return True
        return any(rest <= other for other in min((holding[node] for node in rest), key=len))

    def columns_of(term: Term) -> tuple[Floats, list[str]]:
        whole = frozenset(term)
        (values, names), *others = (
            variables[node].columns(not variables[node].levels or is_in_model(whole - {node}))
            for node in term
        )
        for own, labels in others:
            check_memory(2 * values.size * own.shape[1], "Coding the formula's interactions")
            with np.errstate(all="ignore"):
                values = (own[:, :, None] * values[:, None, :]).reshape(len(own), -1)
            names = [f"{name}:{label}" for label in labels for name in names]
        return values, names

    for term in terms:
        if not is_special(term):
            parts.append((":".join(variables[node].name for node in term), *columns_of(term)))
        whole = frozenset(term)
        earlier.add(whole)
        for node in term:
            holding[node].append(whole)
    return parts


def _sides(formula: str) -> tuple[str, str]:
    check_size(formula)
    masked = TOKEN.sub(
        lambda match: " " * len(match[0]) if match["quoted"] or match["text"] else match[0], formula
    )
    if masked.count("~") != 1 or not all(side.strip() for side in formula.split("~", 1)):
        raise InputError(
            f'{brief(formula)!r} is not a formula. Write it as "y ~ a + b" or "y ~ .".'
        )
    return formula[: masked.index("~")], formula[masked.index("~") + 1 :]


def _per_row(name: str, value: Any, scope: Scope) -> pd.Series:
    """The column that an option names or holds."""
    if isinstance(value, str):
        return scope.column(value)
    check_same_rows(**{"data": scope.frame, name: value})
    column = as_column(value, name)
    check_length(name, len(column), len(scope.frame))
    return with_positions(column)


def _with_adjusted(terms: list[Term], names: Sequence[str], scope: Scope) -> list[Term]:
    """Columns that are adjusted for join the main effects."""
    present = set(terms)
    added = [(Node("column", name),) for name in dict.fromkeys(names) if scope.has(name)]
    return sorted([*terms, *(term for term in added if term not in present)], key=len)


def _variables(terms: Sequence[Term], scope: Scope) -> dict[Node, Variable]:
    """The variables of the terms that get columns."""
    nodes = dict.fromkeys(node for term in terms for node in term)
    strata = {node: strata_factor(node, scope) for node in nodes if node.function == "strata"}
    return scope.variables([node for node in nodes if node not in strata]) | strata


def _incomplete(gaps: Mapping[str, Any], sets: Sequence[str], notes: Notes) -> Any:
    """The rows with NA anywhere, which a note counts. Imputed ``sets`` must lack the same."""
    missing = np.any(list(gaps.values()), axis=0)
    if not missing.any():
        return missing
    culprits = sorted((k for k in gaps if gaps[k].any()), key=lambda k: -int(gaps[k].sum()))
    if missing.all():
        raise InputError(f"No row is complete: {listing(culprits)} have NA. Leave some out.")
    by_set = missing.reshape(len(sets) or 1, -1)
    if len(odd := np.flatnonzero((by_set != by_set[0]).any(axis=1))):
        raise InputError(
            f"Imputations {sets[0]} and {sets[odd[0]]} have missing values in different rows, in "
            f"{listing(culprits)}. Complete them, or leave out the unimputed data."
        )
    notes.repeat([deletion_note(int(by_set[0].sum()), culprits, None if sets else len(missing))])
    return missing


def _on_rows(node: Node, variable: Variable, kept: Any, scope: Scope) -> Variable:
    """Text and strata have only the levels of the complete rows; a factor keeps all of its own."""
    if node.kind == "column" and variable.levels not in (None, ("FALSE", "TRUE")):
        return as_factor(variable.name, scope.evaluate(node)[kept])
    if node.function == "strata":
        present, places = np.unique(variable.values[kept], return_inverse=True)
        levels = tuple((variable.levels or ())[int(code)] for code in present)
        return Variable(variable.name, places.reshape(-1, 1).astype(float), levels)
    return replace(variable, values=variable.values[kept])


def from_formula(
    formula: str,
    data: Any,
    notes: Notes,
    adjust: Any,
    per_row: Mapping[str, Any],
    sets: Sequence[str] = (),
) -> ModelFrame:
    """Build the model, dropping and counting rows with NA. ``adjust`` may add columns of data.

    ``per_row`` holds options with a value for each row. One that names a column takes it out of
    the formula's dot. ``sets`` labels the imputations, if the data are a stack of them.
    """
    left, right = _sides(formula)
    frame = data if is_list_of_tables(data) else as_frame(data)
    check_one_set(frame, notes)
    if frame is None:
        raise InputError("A formula needs data=, a pandas or polars frame with named columns.")
    if not len(frame):
        raise InputError("The data have no rows.")
    frame = with_positions(frame)
    response, model = parse(left), parse(right)
    adjusted = [adjust] if isinstance(adjust, str) else () if adjust is None else adjust
    adjusted = [n for n in adjusted if isinstance(n, str)] if isinstance(adjusted, Iterable) else []
    first_set = slice(len(frame) // (len(sets) or 1))
    scope = Scope(frame, model.columns() | {*adjusted}, notes, first_set)
    y, survival = left_side(response, scope)
    if both := [name for name in survival if name in per_row]:
        raise InputError(f"Surv() names the {both[0]}, so {both[0]} must not be given as well.")
    beside = {name: _per_row(name, value, scope) for name, value in per_row.items()} | survival
    named = {name: value for name, value in per_row.items() if isinstance(value, str)}
    taken = response.columns() | ({named["status"]} if "status" in named else set())
    taken = scope.with_members(taken)

    scope.check_names(model.columns())
    in_use = taken | {*named.values()} | label_columns(model)
    model_terms = expand(model, cache(partial(scope.dot, in_use)), notes)
    read_specials(model_terms, scope, beside)
    model_terms = _with_adjusted(model_terms, adjusted, scope)
    terms = [term for term in model_terms if not is_special(term)]
    outcomes = {Node("column", name) for name in taken}
    if repeated := [term[0] for term in terms if outcomes.issuperset(term)]:
        raise InputError(f"The outcome {listing(repeated)} is among the predictors. Remove it.")
    if not terms:
        raise InputError(f"The formula {brief(formula)!r} leaves no predictors. Name at least one.")

    variables = _variables(terms, scope)
    gaps = {v.name: np.isnan(v.values).any(axis=1) for v in variables.values()}
    for name, column in {"y": y, **beside}.items():
        where = str(response) if name in ("y", "status", *survival) else name
        missing = column.isna().to_numpy().reshape(len(frame), -1).any(axis=1)
        gaps[where] = gaps.get(where, False) | missing
    kept = ~_incomplete(gaps, sets, notes)
    if not kept.all():
        variables = {node: _on_rows(node, v, kept, scope) for node, v in variables.items()}
    warn_of_empty_references(variables.values(), notes)

    parts = _coded_terms(model_terms, variables, int(kept.sum()))
    x, coding = join_terms(parts, {v.name: v.levels for v in variables.values() if v.levels})
    check_finite(x, coding.names, frame.index[kept], "the data")
    x.flags.writeable = False
    chosen = frozenset(coding.names) - (scope.names.keys() - scope.chosen)
    coding = replace(coding, chosen=chosen, is_thinned=scope.is_thinned)
    beside = {name: column[kept] for name, column in beside.items()}
    return ModelFrame(x, coding, y[kept], beside, bool(survival))
