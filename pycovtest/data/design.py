"""One checked design, whatever form the data came in."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data import conventions
from pycovtest.data.arrays import as_frame, as_vector, check_same_rows, is_from_r
from pycovtest.data.formulas.terms import from_formula
from pycovtest.data.layout import is_survival, matrices_of, outcome_matrix, record
from pycovtest.data.outcomes import GivenColumn, check_family_options, checked_outcome, family_of
from pycovtest.data.predictors import Coding, as_matrix, probe, select_columns, suggestion
from pycovtest.data.r.embedded import data_from_r
from pycovtest.data.text import warn_of_spellings
from pycovtest.errors import InputError, listing
from pycovtest.families import DEFAULT_FAMILY, FAMILIES, SURVIVAL_FAMILY
from pycovtest.families.base import Family, Likelihood, Outcome
from pycovtest.notes import Note, Notes

LEAST_CLUSTERS = 3
# Of a graph, and of predictors that serve many outcomes.
NO_OUTCOME = Outcome(np.empty(0))


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """Predictors and an outcome that have passed every check.

    x is a read-only view of the caller's array where possible; ``fingerprint`` shows whether the
    caller has changed it since.
    """

    x: Floats  # (n, p)
    coding: Coding
    outcome: Outcome = NO_OUTCOME
    family: Family = FAMILIES[DEFAULT_FAMILY]
    fixed: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))  # never penalized
    event: Any = None  # the label that the caller named as the event
    notes: tuple[Note, ...] = ()
    # x and its fingerprint. `replace` passes them on, which saves a pass while x is the same.
    _probed: tuple[Any, ...] = (None, None)

    def __post_init__(self) -> None:
        if self._probed[0] is not self.x:
            with np.errstate(all="ignore"):
                object.__setattr__(self, "_probed", (self.x, probe(self.n) @ self.x))

    @property
    def fingerprint(self) -> Floats:
        """The projection of x on a fixed direction, when x was checked."""
        return self._probed[1]

    @property
    def n(self) -> int:
        """The number of rows."""
        return self.x.shape[0]

    @property
    def p(self) -> int:
        """The number of columns."""
        return self.x.shape[1]

    @property
    def shape(self) -> tuple[int, int]:
        """(n, p)."""
        return self.n, self.p

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns."""
        return self.coding.names

    def quote(self, columns: Any) -> str:
        """The names of some columns, for a message."""
        return listing(self.names[j] for j in columns)

    @property
    def y(self) -> Floats:
        """The outcome's values; the times, in a survival model."""
        return self.outcome.y

    def likelihood(self) -> Likelihood:
        """The family's likelihood of the outcome."""
        return self.family.likelihood(self.outcome)

    def having(self, **fields: Any) -> "Design":
        """The design with some fields of its `Outcome` replaced."""
        return replace(self, outcome=replace(self.outcome, **fields))

    def rows(self, rows: Mask | Ints) -> "Design":
        """The design on some of its rows."""
        return replace(self, x=self.x[rows], outcome=self.outcome.rows(rows))

    def is_same(self, other: "Design") -> bool:
        """Whether another design holds, to the last bit, what this one held when it was made."""
        return np.array_equal(self.fingerprint, other.fingerprint) and np.array_equal(
            self.y, other.y
        )

    def is_unchanged(self) -> bool:
        """Whether x still holds the values that were analysed."""
        size = 1e-12 * (np.abs(probe(self.n)) @ np.abs(self.x))
        return bool((np.abs(probe(self.n) @ self.x - self.fingerprint) <= size).all())


def _predictors_only(x: Any, adjust: Any, least_rows: int = 3) -> Design:
    if isinstance(x, Design):
        return x
    notes = Notes()
    matrix, coding = as_matrix(x, notes)
    return _without_outcome(matrix, coding, adjust, notes, least_rows)


def _without_outcome(x: Floats, coding: Coding, adjust: Any, notes: Notes, least: int) -> Design:
    if len(x) < least:
        raise InputError(
            f"x has {len(x)} rows, and at least {least} are needed. Rows are observations: "
            "if x has one row for each variable, transpose it."
        )
    fixed = select_columns(adjust, coding, "adjust")
    if len(fixed) == x.shape[1]:
        raise InputError("Every column is adjusted for, so none is left to test. Name fewer.")
    if len(fixed) >= len(x) - 1:
        raise InputError(f"{len(x)} rows cannot be adjusted for {len(fixed)} columns. Name fewer.")
    if len(fixed):
        notes.add("adjusted", f"Adjusted for {listing(coding.names[j] for j in fixed)}.")
    if coding.named:
        exempt = coding.chosen.union(coding.names[j] for j in fixed)
        conventions.warn_of_counting(x, coding.names, exempt, notes)
    return Design(x, coding, fixed=fixed, notes=tuple(notes))


def _with_family(design: Design, family: Family, status: Any, event: Any, ties: Any) -> Design:
    """Name the family of the outcomes that are to come."""
    notes = Notes(design.notes)
    ties = check_family_options(family, status, event, ties, notes)
    outcome = replace(design.outcome, ties=ties)
    return replace(design, outcome=outcome, family=family, event=event, notes=tuple(notes))


def with_outcome(design: Design, y: Any, status: Any = None, quiet: bool = False) -> Design:
    """Attach an outcome to predictors that are checked, and know its family."""
    notes = Notes(design.notes, quiet=quiet)
    found = checked_outcome(design.family, y, status, design.event, design.n, notes)
    outcome = replace(design.outcome, y=found.y, status=found.status)
    return replace(design, outcome=outcome, notes=tuple(notes))


def _named_columns(x: Any, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """x without the columns that y or an option names, and those with their values in place."""
    named = {argument: name for argument, name in given.items() if isinstance(name, str)}
    if named:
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


def _with_cluster(design: Design, cluster: Any) -> Design:
    if cluster is None:
        return design
    places, labels = GivenColumn(cluster, design.n).classes("cluster")
    if len(labels) < LEAST_CLUSTERS:
        raise InputError(
            f"cluster has {len(labels)} different labels, and a variance between clusters needs at "
            f"least {LEAST_CLUSTERS}. With so few, put them in the model: see adjust."
        )
    notes = Notes(design.notes)
    warn_of_spellings("cluster", (name for name in labels if isinstance(name, str)), notes)
    return replace(design.having(cluster=places), notes=tuple(notes))


def _survival_family(family: Family) -> Family:
    """The family for an outcome that is R's ``Surv``."""
    if family.name != DEFAULT_FAMILY and not family.is_survival:
        raise InputError(f'Surv() means a Cox model, but family is "{family}". Drop one.')
    return family if family.is_survival else FAMILIES[SURVIVAL_FAMILY]


def _refuse_data(data: Any) -> None:
    if data is not None:
        raise InputError('data= goes with a formula such as "y ~ .". Otherwise pass x and y.')


def prepare_predictors(
    x: Any,
    *,
    data: Any = None,
    family: Any = DEFAULT_FAMILY,
    status: Any = None,
    ties: str = "efron",
    adjust: Any = None,
    event: Any = None,
    cluster: Any = None,
) -> Design:
    """A design with no outcome: for a graph, or for many outcomes of one family."""
    _refuse_data(data)
    x, beside = _named_columns(x, {"cluster": cluster})
    design = _with_cluster(_predictors_only(x, adjust), beside["cluster"])
    return _with_family(design, family_of(family), status, event, ties)


def prepare(
    x: Any,
    y: Any = None,
    *,
    data: Any = None,
    family: Any = DEFAULT_FAMILY,
    status: Any = None,
    ties: str = "efron",
    adjust: Any = None,
    event: Any = None,
    weights: Any = None,
    offset: Any = None,
    cluster: Any = None,
    least_rows: int = 3,
) -> Design:
    """Check (x, y), (frame, name of the outcome), or (formula, data)."""
    if isinstance(x, Design) and y is None:
        return x
    family, notes = family_of(family), Notes()
    per_row = {"status": status, "cluster": cluster}
    beside = {name: value for name, value in per_row.items() if value is not None}
    if isinstance(x, str):
        if data is not None and y is not None:
            raise InputError("The formula names the outcome, so y must not be given as well.")
        model = from_formula(x, y if data is None else data, notes, adjust, beside)
        family = _survival_family(family) if model.is_survival else family
        y, beside = model.y, model.beside
        design = _without_outcome(model.x, model.coding, adjust, notes, least_rows)
    else:
        _refuse_data(data)
        x, beside = _named_columns(x, {"y": y, **beside})
        y = beside.pop("y")
        check_same_rows(x=x, y=y, weight=weights, offset=offset)
        y = data_from_r(y) if is_from_r(y) else y
        family = _survival_family(family) if is_survival(y) else family
        design = _predictors_only(x, adjust, least_rows)
    design, status = _with_cluster(design, beside.get("cluster")), beside.get("status")
    design = with_outcome(_with_family(design, family, status, event, ties), y, status)
    if weights is not None:
        weights = as_vector(weights, "weight", design.n)
        if (weights < 0).any() or len(np.unique(design.y[weights > 0])) < 2:
            raise InputError("weight must be 0 or more, and y must vary where it is positive.")
        design = design.having(weights=None if (weights == 1).all() else weights)
    if offset is not None:
        offset = as_vector(offset, "offset", design.n)
        design = design.having(offset=offset if offset.any() else None)
    return design
