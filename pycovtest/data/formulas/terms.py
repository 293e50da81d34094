"""R's formulas. formulaic expands the terms; they are coded and named as ``model.matrix`` does.

formulaic sees an alias in place of each column and each call, so no name is ever read as code.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data.arrays import as_frame, as_series, check_length, check_same_rows, deletion_note
from pycovtest.data.factors import Variable, as_factor, as_variable
from pycovtest.data.formulas.expressions import evaluate
from pycovtest.data.formulas.syntax import TOKEN, Node, Reader, parse
from pycovtest.data.limits import check_memory
from pycovtest.data.predictors import Coding, check_finite, check_unique, join_terms, suggestion
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes

ALIAS = re.compile(r"_v(\d+)_")
FACTOR = ("factor", "as.factor", "C")

Term = tuple[str, ...]


@dataclass(frozen=True)
class ModelFrame:
    """The complete rows of what a formula names."""

    x: Floats
    coding: Coding
    y: pd.Series
    beside: dict[str, pd.Series]  # the options with a value for each row, status among them
    is_survival: bool


def _in_factor(node: Node) -> Node | None:
    """x, if the node is ``factor(x)``."""
    if node.kind != "call" or node.value not in FACTOR:
        return None
    if len(node.parts) != 1:
        raise InputError(
            f"In {node}, {node.value} takes one argument. To order or name the levels, make the "
            "column a pandas category."
        )
    return node.parts[0]


class _Columns:
    """The columns of a frame, and the calls on them, under their aliases."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.names = [str(name) for name in frame.columns]
        check_unique(self.names)
        self.place = {name: j for j, name in enumerate(self.names)}
        self.calls: list[Node] = []

    def position(self, name: str) -> int:
        if name not in self.place:
            raise InputError(f"The data have no column {name!r}. {suggestion(name, self.names)}")
        return self.place[name]

    def alias(self, name: str) -> str:
        return f"_v{self.position(name)}_"

    def node(self, alias: str) -> Node:
        j = int(alias[2:-1])
        return (
            Node("column", self.names[j])
            if j < len(self.names)
            else self.calls[j - len(self.names)]
        )

    def hide(self, text: str) -> str:
        """The right side with aliases, and "_dot_" for its dot."""
        reader, words = Reader(text), []
        while token := reader.next:
            if token["symbol"] and token[0] not in ("**", *"+-*/:^()"):
                hint = " Write a nested term as a/b or a:b." if token[0] == "%in%" else ""
                raise InputError(f"{reader.unexpected()}{hint}")
            if token["symbol"] or token["number"] or token[0] == ".":
                word = reader.take()[0]
                words.append({".": "_dot_", "^": "**"}.get(word, word))
                continue
            node = reader.operand()
            if node.kind == "column":
                words.append(self.alias(node.value))
                continue
            if node.value == "offset":
                raise InputError("offset() is not supported in a formula. Use glmpath(offset=).")
            if node not in self.calls:
                self.calls.append(node)
            words.append(f"_v{len(self.names) + self.calls.index(node)}_")
        return " ".join(words)

    def reveal(self, text: str) -> str:
        return ALIAS.sub(lambda match: str(self.node(match[0])), text)

    def evaluate(self, node: Node) -> Any:
        """A column, or an expression of columns: a series, or a matrix."""
        return evaluate(
            node, lambda name: self.frame.iloc[:, self.position(name)], self.frame.index
        )

    def variable(self, alias: str, notes: Notes) -> Variable:
        node = self.node(alias)
        inside = _in_factor(node)
        value = self.evaluate(inside or node)
        if isinstance(value, np.ndarray):
            if inside:
                raise InputError(f"{node} makes a factor of several columns. Give it one.")
            return Variable(str(node), value)
        if inside:
            return as_factor(str(node), value.astype(object) if value.dtype == bool else value)
        return as_variable(str(node), value, notes)


def _parse(right: str, dot: list[str], columns: _Columns) -> list[Term]:
    """The terms of the right side in R's order, each a tuple of aliases."""
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    hidden = columns.hide(right)
    # formulaic takes quadratic time in the number of terms, so the usual wide case goes around it.
    if re.fullmatch(r"\s*_dot_(\s*[-+]\s*_v\d+_)*\s*", hidden):
        chosen = dict.fromkeys(dot)
        for sign, alias in re.findall(r"([-+])\s*(_v\d+_)", hidden):
            if sign == "+":
                chosen[alias] = None
            else:
                chosen.pop(alias, None)
        return [(alias,) for alias in chosen]
    hidden = hidden.replace("_dot_", f"({' + '.join(dot) or '1'})")
    try:
        parsed: Any = Formula.from_spec(f"~ {hidden}")
        terms = [tuple(str(factor.expr) for factor in term.factors) for term in parsed]
    except (FormulaicError, AttributeError, SyntaxError) as error:
        reason = columns.reveal(str(error).splitlines()[0])
        raise InputError(f"Cannot read the formula's right side {right!r}: {reason}") from error
    if ("1",) not in terms:
        raise InputError(
            "Every model has an intercept. Remove the '- 1' or '+ 0' from the formula."
        )
    terms.remove(("1",))
    if not all(ALIAS.fullmatch(part) for term in terms for part in term):
        raise InputError(f"A term of {right.strip()!r} holds a number. Put arithmetic in I().")
    # Within an interaction, R orders the variables by where they first appear.
    return [tuple(sorted(term, key=hidden.find)) for term in terms]


def _term_columns(
    term: Term, earlier: list[Term], variables: dict[str, Variable]
) -> tuple[Floats, list[str]]:
    """R's rule: a factor loses its first level if the term without it is already in the model."""
    values: Floats = np.empty((0, 0))
    names = [""]
    for position, expression in enumerate(term):
        rest = set(term) - {expression}
        contrasts = not rest or any(rest <= set(other) for other in earlier)
        own, labels = variables[expression].columns(contrasts)
        if position == 0:
            values, names = own, labels
            continue
        check_memory(2 * values.size * own.shape[1], "Coding the formula's interactions")
        values = (own[:, :, None] * values[:, None, :]).reshape(len(own), -1)
        names = [f"{name}:{label}" for label in labels for name in names]
    return values, names


def _left_side(left: str, columns: _Columns) -> tuple[list[Any], set[str]]:
    """The outcome, or the time and the status; and the aliases of the columns that they use."""
    node = parse(left)
    parts: tuple[Node, ...] = (_in_factor(node) or node,)
    if (node.kind, node.value) == ("call", "Surv"):
        keywords = tuple(part.keyword for part in node.parts)
        parts = node.parts[::-1] if keywords == ("event", "time") else node.parts
        if (
            len(parts) != 2
            or parts[0].keyword not in ("", "time")
            or parts[1].keyword not in ("", "event")
        ):
            raise InputError("Surv() takes a time and a status. Only right censoring is supported.")
    values = [columns.evaluate(part) for part in parts]
    if not all(isinstance(value, pd.Series) for value in values):
        raise InputError("The formula's left side must be one outcome, or Surv(time, status).")
    return values, {*map(columns.alias, node.columns())}


def _sides(formula: str) -> tuple[str, str]:
    masked = TOKEN.sub(
        lambda match: " " * len(match[0]) if match["quoted"] or match["text"] else match[0], formula
    )
    if masked.count("~") != 1 or not all(side.strip() for side in formula.split("~", 1)):
        raise InputError(f'{formula!r} is not a formula. Write it as "y ~ a + b" or "y ~ .".')
    return formula[: masked.index("~")], formula[masked.index("~") + 1 :]


def _per_row(name: str, value: Any, columns: _Columns) -> pd.Series:
    """The column that an option names or holds."""
    if isinstance(value, str):
        return columns.evaluate(Node("column", value))
    check_same_rows(**{"data": columns.frame, name: value})
    column = as_series(value, name)
    check_length(name, len(column), len(columns.frame))
    return column


def from_formula(
    formula: str, data: Any, notes: Notes, adjust: Any, per_row: Mapping[str, Any]
) -> ModelFrame:
    """Build the model, dropping and counting rows with NA. ``adjust`` may add columns of data.

    ``per_row`` holds options with a value for each row. One that names a column takes it out of
    the formula's dot.
    """
    left, right = _sides(formula)
    frame = as_frame(data)
    if frame is None:
        raise InputError("A formula needs data=, a pandas or polars frame with named columns.")
    columns = _Columns(frame)
    outcome, taken = _left_side(left, columns)
    y, is_survival = outcome[0], len(outcome) == 2
    if "status" in per_row and is_survival:
        raise InputError("Surv() names the status, so status must not be given as well.")
    beside = {name: _per_row(name, value, columns) for name, value in per_row.items()}
    if is_survival:
        beside["status"] = outcome[1]
    named = {
        name: columns.alias(value) for name, value in per_row.items() if isinstance(value, str)
    }
    if "status" in named:
        taken.add(named["status"])

    used = taken | {*named.values()}
    dot = [alias for alias in map(columns.alias, columns.names) if alias not in used]
    terms = _parse(right, dot, columns)
    for name in [adjust] if isinstance(adjust, str) else () if adjust is None else adjust:
        if isinstance(name, str) and name in columns.place and (columns.alias(name),) not in terms:
            terms.insert(sum(len(term) == 1 for term in terms), (columns.alias(name),))
    if repeated := [columns.reveal(term[0]) for term in terms if set(term) <= taken]:
        raise InputError(f"The outcome {listing(repeated)} is among the predictors. Remove it.")
    if not terms:
        raise InputError(f"The formula {formula!r} leaves no predictors. Name at least one.")

    variables = {e: columns.variable(e, notes) for e in {e: None for t in terms for e in t}}
    gaps = {v.name: np.isnan(v.values).any(axis=1) for v in variables.values()}
    for name, column in {"y": y, **beside}.items():
        where = left.strip() if name in ("y", "status") else name
        gaps[where] = gaps.get(where, False) | column.isna().to_numpy()
    missing = np.any(list(gaps.values()), axis=0)
    if missing.any():
        culprits = sorted((k for k in gaps if gaps[k].any()), key=lambda k: -int(gaps[k].sum()))
        if missing.all():
            raise InputError(f"No row is complete: {listing(culprits)} have NA. Leave some out.")
        notes.add("rows_dropped", deletion_note(int(missing.sum()), culprits))
        # Text has only the levels of the complete rows; a declared factor keeps all of its own.
        complete = _Columns(frame.loc[~missing])
        for expression, variable in variables.items():
            variables[expression] = Variable(
                variable.name, variable.values[~missing], variable.levels
            )
            if variable.levels and (node := columns.node(expression)).kind == "column":
                column = complete.evaluate(node)
                if variable.levels != ("FALSE", "TRUE"):
                    variables[expression] = as_factor(variable.name, column)

    parts = [
        (":".join(variables[e].name for e in term), *_term_columns(term, terms[:k], variables))
        if len(term) > 1
        else (variables[term[0]].name, *variables[term[0]].columns())
        for k, term in enumerate(terms)
    ]
    x, coding = join_terms(parts, {v.name: v.levels for v in variables.values() if v.levels})
    check_finite(x, coding.names, frame.index[~missing], "the data")
    x.flags.writeable = False
    beside = {name: column[~missing] for name, column in beside.items()}
    return ModelFrame(x, coding, y[~missing], beside, is_survival)
