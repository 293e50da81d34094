"""One test for each of many outcomes: blocks of columns go to workers, and one table comes back."""

from collections import ChainMap
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from pycovtest.batch.cluster import run_on_dask
from pycovtest.batch.multiplicity import CORRECTED, adjust_p, adjust_within
from pycovtest.batch.plan import Plan, joined_column
from pycovtest.batch.result import ManyOutcomes
from pycovtest.data.many import Outcomes
from pycovtest.data.request import Request
from pycovtest.errors import InputError, listing
from pycovtest.notes import Note
from pycovtest.workers import blocks, run_tasks, threads_for

# A shorter table is joined sooner than workers start.
SHARED_ROWS = 200_000
# A file with more cells repays the start of processes.
LARGE_FILE_CELLS = 500_000_000


def _table(
    plan: Plan, outcomes: Outcomes, parts: list[dict[str, Any]], method: str | None, n_jobs: int
) -> pd.DataFrame:
    """Join the blocks. With millions of rows this is a third of the work, so it too is shared."""
    labels = {"outcome": outcomes.names, "variable": plan.labels, "action": ("drop", "enter")}
    names = list(parts[0])
    families = joined_column(parts, plan.family_by)
    n_jobs = n_jobs if len(families) > SHARED_ROWS else 1

    corrections = {name: CORRECTED[name] for name in names if name in CORRECTED and method}

    def column(name: str) -> dict[str, Any]:
        values = families if name == plan.family_by else joined_column(parts, name)
        found = {name: pd.Index(labels[name]).array.take(values) if name in labels else values}
        if method and name in corrections:
            found[corrections[name]] = (
                adjust_p(values, method)
                if plan.is_pooled
                else adjust_within(values, families, method)
            )
        return found

    slowest_first = sorted(names, key=lambda name: name not in corrections)
    done = ChainMap(*run_tasks(column, slowest_first, n_jobs=n_jobs, verbose=False))
    columns = {name: done[name] for name in (*names, *corrections.values())}
    return pd.DataFrame(columns, copy=False)


def _needs_processes(plan: Plan, outcomes: Outcomes, first: slice) -> bool:
    """Processes never wait for each other, but blocks in memory would have to be copied to them."""
    is_large_file = outcomes.is_mapped and outcomes.rows * len(outcomes.names) > LARGE_FILE_CELLS
    return is_large_file or not plan.suits_threads(outcomes.part(first))


def run_many(make_plan: Callable[[], Plan], request: Request) -> ManyOutcomes:
    """Run a plan on every outcome of a request."""
    outcomes = request.outcomes
    notes = request.notes
    method = request.p_adjust
    n_jobs = request.n_jobs
    client = request.client
    verbose = request.verbose
    assert outcomes is not None
    with threads_for([request.design]):
        plan = make_plan()
    spans = blocks(len(outcomes.names), plan.block_size)
    if client is not None or outcomes.dask_array is not None:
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
    names = outcomes.names
    failed = {}
    remarks: dict[Note, list[str]] = {}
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
            "failed_outcomes",
            f"{len(failed):,} of {len(names):,} outcomes could not be tested, and are listed in "
            f".failed: {listing(failed)}. For {first!r}: {failed[first]}",
        )
    if remarks:
        noted = dict.fromkeys(name for group in remarks.values() for name in group)
        first = next(iter(remarks))
        notes.warn(
            "outcome_notes",
            f"{len(noted):,} outcomes have notes, in .outcome_notes: {listing(noted)}. "
            f"For {remarks[first][0]!r}: {first}",
        )
    parts = [part for answers in done for part in answers.parts]
    table = _table(plan, outcomes, parts, method, n_jobs)
    plan.review(table, notes, remarks)
    return ManyOutcomes(
        table=table,
        title=plan.title,
        outcomes=len(names),
        failed=failed,
        outcome_notes=remarks,
        family_by=plan.family_by,
        is_pooled=plan.is_pooled,
        p_adjust=method,
        level=request.level,
        notes=tuple(notes),
        data=request.design,
    )
