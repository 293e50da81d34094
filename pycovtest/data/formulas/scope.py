"""What the names in a formula stand for: columns, matrices, R's constants, and the dot."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data import conventions
from pycovtest.data.arrays import is_number_type, to_floats
from pycovtest.data.factors import Variable, as_variable, declared_factor, note_text_reference
from pycovtest.data.formulas.expressions import evaluate
from pycovtest.data.formulas.functions import FACTORS
from pycovtest.data.formulas.syntax import PREDEFINED, Node
from pycovtest.data.layout import layout_of, matrices_of, outcome_matrix
from pycovtest.data.predictors import check_unique, suggestion
from pycovtest.errors import InputError
from pycovtest.notes import Notes


class Scope:
    """A frame, as one formula sees it. ``chosen`` are the names that stand among the predictors.

    The rows ``basis_rows`` fix the knots of a spline, a polynomial's basis, and ``scale``.
    """

    def __init__(
        self, frame: pd.DataFrame, chosen: set[str], notes: Notes, basis_rows: slice
    ) -> None:
        self.basis_rows = basis_rows
        self.frame, self.chosen, self.notes = frame, chosen, notes
        names = [str(name) for name in frame.columns.tolist()]
        check_unique(names)
        self.names = {name: j for j, name in enumerate(names)}
        self.matrices = matrices_of(frame)
        self.is_thinned = False
        self._marks = {str(k): marks for k, marks in conventions.marked_columns(frame).items()}
        self._used_marks: dict[str, list[Any]] = {}

    def has(self, name: str) -> bool:
        """Whether the data have a column or a matrix of this name."""
        return name in self.names or name in self.matrices

    def _absent(self, name: str) -> InputError:
        return InputError(
            f"The data have no column {name!r}. {suggestion(name, [*self.names])}"
            + conventions.transposed_hint(self.frame, name)
        )

    def check_names(self, names: Iterable[str]) -> None:
        """Also those that are only removed. Row names may be, though a reader has taken them."""
        for name in sorted(names):
            if not (self.has(name) or name in PREDEFINED or name in conventions.ROW_NAMES):
                raise self._absent(name)

    def with_members(self, names: set[str]) -> set[str]:
        """The names, and those of the columns of the matrices among them."""
        return names.union(*(self.matrices[n] for n in names - {*self.names} if n in self.matrices))

    def column(self, name: str) -> pd.Series:
        """A column, with NA for the marks of missing values."""
        if name not in self.names:
            raise self._absent(name)
        found = self.frame.iloc[:, self.names[name]]
        if name not in self._marks:
            return found
        self._used_marks[name] = self._marks[name]
        return conventions.without_marks(found, self._marks[name])

    def outcome_matrix(self, name: str) -> Any:
        """The matrix that the left side names, if it names one."""
        return outcome_matrix(self.frame, name) if name in self.matrices else None

    def _value(self, name: str) -> Any:
        if name in self.matrices and (name not in self.names or name in self.chosen):
            members = self.matrices[name]
            is_prefixed = all(member.startswith(name) for member in members)
            if name in self.names:
                self.notes.add("matrix_named", f"{name!r} is the matrix, not its column {name!r}.")
            own = [member.removeprefix(name) if is_prefixed else member for member in members]
            return self.frame[members].set_axis(own, axis=1)
        if name in PREDEFINED and name not in self.names:
            return pd.Series(PREDEFINED[name], index=self.frame.index)
        return self.column(name)

    def evaluate(self, node: Node) -> Any:
        """A series, or a frame for a matrix."""
        return evaluate(node, self._value, self.frame.index, self.basis_rows)

    def dot(self, used: set[str]) -> list[Node]:
        """Every column that is data and has no other use. A matrix that is named stays whole."""
        whole = {m: name for name in self.chosen & {*self.matrices} for m in self.matrices[name]}
        free = {name for name in self.names if name not in used}
        aside = {k: why for k, why in conventions.not_predictors(self.frame).items() if k in free}
        empty = {*map(str, conventions.empty_columns(self.frame))}
        empty |= {
            name
            for name, marks in self._marks.items()
            if self.frame.iloc[:, self.names[name]].dropna().isin(marks).all()
        }
        empty = (empty & free) - {*aside} - {*whole}
        conventions.note_set_aside({k: aside[k] for k in aside if k not in self.chosen}, self.notes)
        conventions.note_empty(sorted(empty - self.chosen, key=self.names.__getitem__), self.notes)
        self.is_thinned = bool(aside or empty)
        left_out = used | empty | {*aside}
        names = (whole.get(name, name) for name in self.names if name not in left_out)
        return [Node("column", name) for name in dict.fromkeys(names)]

    def _variable(self, node: Node) -> Variable:
        name, value = str(node), self.evaluate(node)
        if isinstance(value, pd.DataFrame):
            columns = [column for _, column in value.items()]
            if not all(map(is_number_type, columns)):
                raise InputError(f"The matrix {name} holds text. Name its columns one by one.")
            suffixes = tuple(value.columns) if len(columns) > 1 else ("",)
            return Variable(name, np.column_stack([*map(to_floats, columns)]), None, suffixes)
        if node.function in FACTORS and isinstance(value.dtype, pd.CategoricalDtype):
            if node.function in ("factor", "as.factor", "C") and len(node.parts) == 1:
                note_text_reference(str(node.parts[0]), self.evaluate(node.parts[0]), self.notes)
            return declared_factor(name, value, self.notes)
        return as_variable(name, value, self.notes)

    def variables(self, nodes: Sequence[Node]) -> dict[Node, Variable]:
        """The variables of the model, with notes on how their columns were read."""
        found = {node: self._variable(node) for node in nodes}
        conventions.note_marks(self._used_marks, self.notes)
        as_numbers = {v.name for v in found.values() if v.levels is None}
        labelled = layout_of(self.frame).get("labelled", ())
        conventions.note_labelled([name for name in labelled if name in as_numbers], self.notes)
        return found
