"""One test for each of many outcomes: blocks of columns go to workers, and one table comes back."""

from abc import ABC, abstractmethod
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Ints
from pycovtest.errors import InputError, Notes, PycovtestError, listing
from pycovtest.inference.multiplicity import adjust_within, adjustment
from pycovtest.inputs.arrays import check_same_rows, library_of
from pycovtest.inputs.design import Design, predictors_only, with_outcome
from pycovtest.inputs.many import Block, Outcomes, is_path, open_outcomes
from pycovtest.inputs.outcomes import family_name
from pycovtest.parallel import blocks, run_tasks, threads_for
from pycovtest.results.many import ManyOutcomes

# An outcome needs this many complete rows beyond the columns that are adjusted for.
LEAST_ROWS = 3
# A shorter table is joined sooner than workers start.
SHARED_ROWS = 200_000
# A file with more cells repays the start of processes.
LARGE_FILE_CELLS = 500_000_000


@dataclass
class Answers:
    """For a block. Outcomes, and the ``variable`` column, are given by position."""

    parts: list[dict[str, Any]] = field(default_factory=list)
    failed: dict[int, str] = field(default_factory=dict)
    notes: dict[str, list[int]] = field(default_factory=dict)

    def note(self, outcome: int, notes: list[str]) -> None:
        """Record what was said of one outcome."""
        for note in notes:
            self.notes.setdefault(note, []).append(outcome)


class Plan(ABC):
    """A test, with what depends on x alone already computed."""

    title: str
    family_by: str  # the column whose values each form a family for the correction
    # Each column of p-values, with the name of its corrected form.
    corrections: tuple[tuple[str, str], ...] = (("p_value", "p_adjusted"),)
    block_size = 16

    def __init__(self, design: Design, notes: Notes) -> None:
        self.design, self.known = design, notes

    @property
    def labels(self) -> tuple[str, ...]:
        """What the positions in the ``variable`` column stand for."""
        return self.design.names

    @abstractmethod
    def one(self, design: Design, notes: Notes) -> dict[str, Any]:
        """The columns of the table for one outcome, perhaps on fewer rows than the plan's."""

    def together(self, values: Any, answers: Answers) -> Ints:
        """Answer for as many outcomes as can be done at once, and return the others."""
        return np.arange(values.shape[1])

    def suits_threads(self, first: Callable[[], Block]) -> bool:
        """Whether blocks like the first spend their time in compiled code."""
        return False

    def review(self, table: pd.DataFrame, notes: Notes) -> None:
        """Say what a reader of the finished table must know."""
        if (table["n"] < self.design.n).any():
            notes.add(
                "An outcome with missing values uses its complete rows, counted in the column n."
            )

    def run(self, read: Callable[[], Block]) -> Answers:
        """Answer for a block. An outcome that fails is recorded, and the others go on."""
        values, answers = read(), Answers()
        is_frame = isinstance(values, pd.DataFrame)
        for k in range(values.shape[1]) if is_frame else self.together(values, answers).tolist():
            y = values.iloc[:, k] if isinstance(values, pd.DataFrame) else values[:, k]
            complete = ~np.asarray(pd.isna(y))
            try:
                if complete.sum() < LEAST_ROWS + len(self.design.fixed):
                    raise InputError(
                        f"y has too many missing values: {complete.sum()} rows are left."
                    )
                design = self.design if complete.all() else self.design.rows(complete)
                design = with_outcome(design, y[complete], design.family, None, design.event, True)
                notes = Notes([*self.known, *design.notes], quiet=True)
                columns = self.one(design, notes)
            except PycovtestError as error:
                answers.failed[k] = str(error)
                continue
            size = len(columns["variable"])
            if size:
                answers.parts.append(
                    {"outcome": np.full(size, k), **columns, "n": np.full(size, design.n)}
                )
                answers.note(k, [note for note in notes if note not in self.known])
            else:
                answers.failed[k] = notes[-1]
        if len(answers.parts) > 1:
            joined = {name: _joined(answers.parts, name) for name in list(answers.parts[0])}
            order = np.argsort(joined["outcome"], kind="stable")
            answers.parts = [{name: column[order] for name, column in joined.items()}]
        return answers


def _joined(parts: list[dict[str, Any]], name: str) -> Any:
    """Take a column out of the parts and join it, so that the table is never held twice."""
    return np.concatenate([part.pop(name) for part in parts])


def is_many(x: Any, y: Any, family: Any, status: Any, client: Any) -> bool:
    """Whether y holds several outcomes."""
    if isinstance(x, str) or y is None:
        many = False
    elif is_path(y):
        many = not (isinstance(y, str) and y in getattr(x, "columns", ()))
    elif isinstance(y, Mapping):
        many = len(y) > 1
    elif library_of(y) == "rpy2":
        many = getattr(y, "ncol", 1) > 1
    else:
        nested = (
            isinstance(y, list | tuple) and len(y) and isinstance(y[0], list | tuple | np.ndarray)
        )
        shape: tuple[int, ...] = (len(y), len(y[0])) if nested else getattr(y, "shape", ())
        is_surv = (
            len(shape) == 2 and shape[1] == 2 and status is None and family_name(family) == "cox"
        )
        many = len(shape) == 2 and shape[1] > 1 and not is_surv
    if many and (status is not None or family_name(family) == "cox"):
        raise InputError("Many outcomes cannot be survival times. Test each (time, status) alone.")
    if client is not None and not many:
        raise InputError("client spreads many outcomes over a cluster, but y has one. Drop it.")
    return many


def _table(
    plan: Plan, outcomes: Outcomes, parts: list[dict[str, Any]], method: str | None, n_jobs: int
) -> pd.DataFrame:
    """Join the blocks. With millions of rows this is a third of the work, so it too is shared."""
    labels = {"outcome": outcomes.names, "variable": plan.labels, "action": ("drop", "enter")}
    names, families = list(parts[0]), _joined(parts, plan.family_by)
    n_jobs = n_jobs if len(families) > SHARED_ROWS else 1

    corrections = dict(plan.corrections) if method else {}

    def column(name: str) -> dict[str, Any]:
        values = families if name == plan.family_by else _joined(parts, name)
        found = {name: pd.Index(labels[name]).array.take(values) if name in labels else values}
        if method and name in corrections:
            found[corrections[name]] = adjust_within(values, families, method)
        return found

    slowest_first = sorted(names, key=lambda name: name not in corrections)
    done = ChainMap(*run_tasks(column, slowest_first, n_jobs=n_jobs, verbose=False))
    columns = {name: done[name] for name in (*names, *corrections.values())}
    return pd.DataFrame(columns, copy=False)


def _needs_processes(plan: Plan, outcomes: Outcomes, first: slice) -> bool:
    """Processes never wait for each other, but blocks in memory would have to be copied to them."""
    is_large_file = outcomes.is_mapped and outcomes.rows * len(outcomes.names) > LARGE_FILE_CELLS
    return is_large_file or not plan.suits_threads(outcomes.part(first))


def run_many(
    make_plan: Callable[[Design, Notes], Plan],
    x: Any,
    y: Any,
    family: Any,
    adjust: Any,
    event: Any,
    p_adjust: Any,
    n_jobs: int,
    client: Any,
    verbose: bool | None,
) -> ManyOutcomes:
    """Run a plan on every column of y."""
    check_same_rows(x=x, y=y)
    method, outcomes = adjustment(p_adjust), open_outcomes(y)
    design = replace(predictors_only(x, adjust), family=family_name(family), event=event)
    if outcomes.rows != design.n:
        raise InputError(
            f"y has {outcomes.rows:,} rows but x has {design.n:,}. Each outcome is a column: "
            "if each is a row, transpose y."
        )
    notes = Notes(design.notes)
    with threads_for([design]):
        plan = make_plan(design, notes)
    spans = blocks(len(outcomes.names), plan.block_size)
    if client is not None or outcomes.dask_array is not None:
        from pycovtest.api.cluster import run_on_dask

        done = run_on_dask(plan, outcomes, spans, client, verbose)
    else:
        done = run_tasks(
            partial(Plan.run, plan),
            map(outcomes.part, spans),
            total=len(spans),
            n_jobs=n_jobs,
            label="Blocks of outcomes",
            verbose=verbose,
            processes=n_jobs != 1 and _needs_processes(plan, outcomes, spans[0]),
        )
    names, failed = outcomes.names, {}
    remarks: dict[str, list[str]] = {}
    for span, answers in zip(spans, done, strict=True):
        for part in answers.parts:
            part["outcome"] += span.start
        failed.update({names[span.start + k]: why for k, why in sorted(answers.failed.items())})
        for note, places in answers.notes.items():
            remarks.setdefault(note, []).extend(names[span.start + k] for k in places)
    if len(failed) == len(names):
        raise InputError(f"No outcome can be tested. For {names[0]!r}: {failed[names[0]]}")
    if failed:
        first = next(iter(failed))
        notes.warn(
            f"{len(failed):,} of {len(names):,} outcomes could not be tested, and are listed in "
            f".failed: {listing(failed)}. For {first!r}: {failed[first]}"
        )
    if remarks:
        noted = dict.fromkeys(name for group in remarks.values() for name in group)
        first = next(iter(remarks))
        notes.warn(
            f"{len(noted):,} outcomes have notes, in .outcome_notes: {listing(noted)}. "
            f"For {remarks[first][0]!r}: {first}"
        )
    parts = [part for answers in done for part in answers.parts]
    table = _table(plan, outcomes, parts, method, n_jobs)
    plan.review(table, notes)
    return ManyOutcomes(
        table=table,
        title=plan.title,
        outcomes=len(names),
        failed=failed,
        outcome_notes=remarks,
        family_by=plan.family_by,
        p_adjust=method,
        notes=tuple(notes),
    )
