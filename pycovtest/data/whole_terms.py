"""The terms of a model as wholes, coded so that no level of a factor is the reference."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.data.predictors import Coding, probe
from pycovtest.errors import listing
from pycovtest.notes import Notes


@dataclass(frozen=True)
class Term:
    """A term that is not adjusted for."""

    name: str
    columns: Ints  # of x
    # A column for every level, or every cell of an interaction. None if its own columns serve.
    cells: Floats | None = None
    # The other columns that, with an intercept and its own, span the cells.
    margins: tuple[int, ...] = ()
    # The columns of the interactions beside which its own compare only at a reference level.
    interactions: tuple[int, ...] = ()


def _parts(name: str) -> list[str]:
    """The variables of an interaction. A colon within parentheses is R's sequence."""
    parts, depth = [""], 0
    for character in name:
        depth += (character in "([") - (character in ")]")
        if character == ":" and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def level_indicators(x: Floats) -> Floats | None:
    """If some columns code a factor, by any contrasts: the indicator of each of its levels.

    Levels come in the order of their first rows, which no choice of reference changes.
    """
    projection = (x * probe(x.shape[1])).sum(axis=1)
    _, first, level = np.unique(projection, return_index=True, return_inverse=True)
    if not 1 < len(first) <= x.shape[1] + 1:
        return None
    if np.linalg.matrix_rank(x[first[1:]] - x[first[0]]) < len(first) - 1:
        return None
    return 1.0 * (level[:, None] == np.argsort(first))


def _crossed(left: Floats, right: Floats) -> Floats:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


class _Model:
    """The terms of a design, by the sets of variables that they cross."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.terms = design.coding.terms
        self.by_parts = {frozenset(_parts(name)): name for name in self.terms}
        self.crossings = [parts for parts in self.by_parts if len(parts) > 1]

    def levels(self, name: str) -> Floats | None:
        """The `level_indicators` of a factor's term. Its columns are not named as it is."""
        columns = self.terms.get(name, ())
        if not columns or (len(columns) == 1 and self.design.names[columns[0]] == name):
            return None
        return level_indicators(self.design.x[:, columns])

    def margins(self, parts: list[str]) -> list[str] | None:
        """The terms below an interaction. None unless the model has them all."""
        below = [frozenset(own) for k in range(1, len(parts)) for own in combinations(parts, k)]
        return [self.by_parts[own] for own in below] if self.by_parts.keys() >= {*below} else None

    def interactions(self, parts: list[str]) -> tuple[int, ...]:
        """The columns of the interactions that cross these variables with a factor."""
        above = [own for own in self.crossings if own > {*parts}]
        above = [own for own in above if any(self.levels(v) is not None for v in own - {*parts})]
        return tuple(j for own in above for j in self.terms[self.by_parts[own]])

    def term(self, name: str, columns: Ints) -> Term:
        """The term, of which these columns are not adjusted for."""
        parts = _parts(name)
        term = Term(name, columns, interactions=self.interactions(parts))
        if len(columns) < len(self.terms[name]):
            return term
        margins = self.margins(parts) if len(parts) > 1 else None
        if margins is None:
            return replace(term, cells=self.levels(name) if len(columns) > 1 else None)
        factors = [self.levels(part) for part in parts]
        if all(levels is None for levels in factors):
            return term
        codings = [
            self.design.x[:, self.terms[part]] if levels is None else levels
            for part, levels in zip(parts, factors, strict=True)
        ]
        below = tuple(j for margin in margins for j in self.terms[margin])
        return replace(term, cells=reduce(_crossed, codings), margins=below)


def whole_terms(design: Design) -> list[Term]:
    """The terms that have a column to test, in the order of x."""
    is_fixed = np.isin(np.arange(design.p), design.fixed)
    if not design.coding.terms:
        places = np.flatnonzero(~is_fixed)
        return [Term(design.names[j[0]], j) for j in places[:, None]]
    model = _Model(design)
    free = {name: np.array(own)[~is_fixed[list(own)]] for name, own in model.terms.items()}
    return [model.term(name, columns) for name, columns in free.items() if len(columns)]


def with_cells(design: Design, terms: list[Term]) -> tuple[Design, list[Ints]]:
    """The design with each term's cells in the place of its columns, and where each term is."""
    if all(term.cells is None for term in terms):
        return design, [term.columns for term in terms]
    parts = [design.x[:, design.fixed]]
    names = [design.names[j] for j in design.fixed]
    places = []
    for term in terms:
        parts.append(design.x[:, term.columns] if term.cells is None else term.cells)
        places.append(len(names) + np.arange(parts[-1].shape[1]))
        names += [term.name] * len(places[-1])
    fixed = np.arange(len(design.fixed))
    return replace(design, x=np.hstack(parts), coding=Coding(tuple(names)), fixed=fixed), places


def coefficients_of_columns(design: Design, term: Term, of_cells: Floats) -> Floats:
    """(p,): the coefficients of x that give the same fit as these of a term's cells."""
    assert term.cells is not None
    columns = np.array([*term.margins, *term.columns])
    x = design.x[:, columns] - design.x[:, columns].mean(axis=0)
    lengths = np.linalg.norm(x, axis=0)
    lengths[lengths == 0] = np.inf
    slopes = np.linalg.lstsq(x / lengths, term.cells @ of_cells, rcond=1e-10)[0]
    found = np.zeros(design.p)
    found[columns] = np.where(np.abs(slopes) > 1e-10 * np.abs(slopes).max(), slopes, 0.0) / lengths
    return found


def reference_levels(design: Design, terms: Collection[str]) -> dict[str, str]:
    """The level that the dummies of each factor in these terms are compared with."""
    used = {part for term in terms for part in _parts(term)}
    levels = design.coding.levels
    # A factor that has no term of its own has a column for every level.
    return {name: own[0] for name, own in levels.items() if name in used & {*design.coding.terms}}


def note_split_terms(design: Design, notes: Notes) -> None:
    """For a test that takes the columns of a term one at a time."""
    fixed = set(design.fixed.tolist())
    split = [name for name, own in design.coding.terms.items() if len({*own} - fixed) > 1]
    if split:
        notes.add(
            "split_terms",
            f"The columns of {listing(split, 4)} are taken one at a time, so the result depends on "
            "how they are coded, as on a factor's reference level. lasso_inference, and max_t_test "
            'with groups="factors", take each term as a whole.',
        )
