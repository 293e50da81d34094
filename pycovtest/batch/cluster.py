"""Blocks of outcomes as Dask tasks.

The plan, which holds x, is one node of the graph. So it is sent once, and if a worker dies the
scheduler can make it again, which it could not do for scattered data.
"""

from functools import partial
from typing import Any
from uuid import uuid4

from pycovtest.batch.plan import Answers, Plan
from pycovtest.data.many import Outcomes, as_block
from pycovtest.errors import InputError
from pycovtest.optional import require
from pycovtest.workers import one_blas_thread, with_progress


def _identity(plan: Plan) -> Plan:
    return plan


def _run_reader(read: Any, plan: Plan) -> Answers:
    with one_blas_thread():
        return plan.run(read)


def _run_values(plan: Plan, values: Any) -> Answers:
    return _run_reader(partial(as_block, values), plan)


def run_on_dask(
    plan: Plan, outcomes: Outcomes, spans: list[slice], client: Any, verbose: bool | None
) -> list[Answers]:
    """Answer for each block: on ``client``, or without one on Dask's current scheduler."""
    dask = require("dask", "dask", "Running on Dask")
    if client is not None and not hasattr(client, "scheduler_info"):
        raise InputError(
            f"client must be a dask.distributed.Client, not a {type(client).__name__}."
        )
    # Wrapped in a function, the plan is opaque: Dask would otherwise take its fields apart.
    shared = dask.delayed(partial(_identity, plan), name=f"plan-{uuid4().hex}")()
    if outcomes.dask_array is not None:
        # The blocks are the same as on one machine, and so are the results, bit for bit.
        array = outcomes.dask_array.rechunk((-1, tuple(s.stop - s.start for s in spans)))
        tasks = [dask.delayed(_run_values)(shared, part) for part in array.to_delayed().ravel()]
    else:
        tasks = [dask.delayed(partial(_run_reader, outcomes.part(span)))(shared) for span in spans]
    if client is None:
        with one_blas_thread():
            return list(dask.compute(*tasks))
    futures = client.compute(tasks)
    try:
        answers = (future.result() for future in futures)
        return list(with_progress(answers, len(tasks), "Blocks of outcomes", verbose))
    finally:
        client.cancel(futures)
