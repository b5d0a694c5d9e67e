"""Running a sweep's points here, in local processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import signal
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import closing

from rnsdsl.api.sweeping import Job, Plan, Row, solve_points
from rnsdsl.diagnostics import error
from rnsdsl.results import Column
from rnsdsl.runtime import checkpoint

Batch = Sequence[tuple[int, tuple[str, ...]]]
Finished = Generator[list[tuple[int, Row]], None, None]

_BATCHES_PER_WORKER = 40
_LARGEST_BATCH = 25
_CONNECT_SECONDS = 10


def run_points(plan: Plan, done: dict[int, Row], jobs: int, scheduler: str | None) -> None:
    """Fills `done` as points finish, so that Ctrl-C loses none of those."""
    if not 1 <= jobs <= 1_000:
        raise error(f"the number of jobs cannot be {jobs}", "give 1 or more, at most one for each core")
    work = plan.work()
    size = max(1, min(_LARGEST_BATCH, len(work) // (max(jobs, 4) * _BATCHES_PER_WORKER)))
    batches: list[Batch] = [work[start : start + size] for start in range(0, len(work), size)]
    if scheduler:
        finished = _on_cluster(plan.job, batches, scheduler)
    elif jobs > 1:
        finished = _in_processes(plan.job, batches, min(jobs, len(batches)))
    else:
        finished = (solve_points(plan.job, [point]) for point in work)
    with closing(finished):
        for rows in finished:
            done.update(rows)
            checkpoint("sweeping", len(done), len(work))


def _lost(batch: Batch, reason: str) -> list[tuple[int, Row]]:
    return [(number, Row({Column("error"): reason})) for number, _ in batch]


def _in_processes(job: Job, batches: list[Batch], jobs: int) -> Finished:
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, context, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
    try:
        futures = {pool.submit(solve_points, job, batch): batch for batch in batches}
        for future in as_completed(futures):
            try:
                yield future.result()
            except BrokenExecutor:
                yield _lost(futures[future], "a worker process ended, perhaps for lack of memory")
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown()


def _on_cluster(job: Job, batches: list[Batch], scheduler: str) -> Finished:
    try:
        import distributed
    except ImportError:
        raise error(
            "a sweep on a cluster needs Dask", 'install the extra, from the source folder: pip install ".[dask]"'
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as failure:
        raise error(
            f"cannot reach the scheduler {scheduler}: {failure}", "check the address, as in tcp://host:8786"
        ) from None
    with client:
        futures = {client.submit(solve_points, job, batch, pure=False): batch for batch in batches}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except Exception as failure:  # whatever went wrong on a worker, the other points still count
                yield _lost(futures[future], f"the worker failed: {type(failure).__name__}: {failure}")
