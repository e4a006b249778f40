"""Where the work is done: in this process, in local ones, or on a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager

from stagebif.errors import InputError
from stagebif.sweeps.pool import Workers
from stagebif.sweeps.processes import Processes


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers(tasks: int, jobs: int | None, scheduler: str | None = None, preload: str = __name__) -> Iterator[Workers]:
    """For so many tasks, which need the module `preload`. Local processes start now and import it."""
    if jobs is not None and jobs < 1:
        raise InputError(f"There cannot be {jobs} jobs", "Give 1 or more")
    if scheduler and tasks:
        from stagebif.sweeps.cluster import connected

        with connected(scheduler, preload) as cluster:
            yield cluster
    else:
        count = min(tasks, jobs or usable_cores())
        with closing(Processes(count, preload) if count > 1 else Workers()) as pool:
            yield pool
