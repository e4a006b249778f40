"""A sweep from its plan to its folder."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from stagebif.errors import InputError
from stagebif.outcome import SweepOutcome
from stagebif.outcome.schema import SetTable
from stagebif.progress import Progress, silent
from stagebif.report.folder import check_folder
from stagebif.report.painter import paint
from stagebif.report.presentations import presentation_of
from stagebif.report.saving import save_outcome
from stagebif.sweeps.chunk import Failure, chunk_size
from stagebif.sweeps.digest import digest
from stagebif.sweeps.journal import Journal
from stagebif.sweeps.plan import SweepPlan
from stagebif.sweeps.pool import WorkerDiedError, Workers
from stagebif.sweeps.stacking import Piece, stacked, work
from stagebif.sweeps.workers import workers


def run_sweep(
    plan: SweepPlan,
    folder: Path,
    *,
    jobs: int | None = None,
    picture: Mapping[str, Any] | None = None,
    formats: Sequence[str] = (),
    progress: Progress = silent,
) -> tuple[SweepOutcome, list[str], int]:
    """Returns the outcome as `digest` gives it, the files written, and how many sets an earlier run had finished."""
    picture, tables = picture or {}, [SetTable.name, *(plan.job.tables or presentation_of(plan.job.command).declared)]
    check_folder(folder, [f"{name}.csv" for name in tables] + [f"sweep.{ending}" for ending in formats])
    with _writing_in(folder), closing(Journal(folder, plan.key)) as journal:
        resumed = len(journal)
        size = chunk_size(plan.model, plan.job.command, plan.job.options, len(plan.design))
        chunks = deque(journal.missing(len(plan.design), size))
        with workers(len(chunks), jobs, plan.asked.get("scheduler"), work.__module__) as pool:
            plan.check()
            _work_through(plan, chunks, pool, journal, progress)
        progress("Writing the tables", 1)
        outcome = digest(plan, journal)
        contents = {name: journal.content(name, list(table.columns)) for name, table in outcome.tables.items()}
        names = save_outcome(outcome, folder, picture, lambda: paint(outcome, picture, formats), contents)
        journal.discard()
    return outcome, names, resumed


@contextmanager
def _writing_in(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as fault:
        remedy = "The finished rows are kept: mend that, then run the same command"
        raise InputError(f"The sweep cannot go on ({fault.strerror})", remedy, str(folder)) from fault


def _work_through(plan: SweepPlan, chunks: deque[range], pool: Workers, journal: Journal, progress: Progress) -> None:
    """Only a few chunks are under way at a time. A dead worker's is halved until the set to blame is alone."""
    under_way: dict[Future[list[Piece]], range] = {}
    suspects: set[range] = set()
    begun: dict[range, float] = {}  # about how many sets of each chunk under way are done
    count, finished = len(plan.design), len(journal)

    def show(remark: str = "") -> None:
        done = finished + sum(begun.values())
        progress(f"{int(done):,} of {count:,} sets{remark}", done / count)

    def note(sets: range, task: str, share: float) -> None:
        # A chunk is not whole until its rows are in the journal.
        begun[sets] = max(begun.get(sets, 0), min(round(share * len(sets), 2), len(sets) - 0.01))
        show()

    while chunks or under_way:
        show("" if (room := pool.room()) else ", waiting for workers")
        for _ in range(min(len(chunks), room - len(under_way))):
            sets = chunks.popleft()
            under_way[pool.submit(work, plan.job, plan.design.table(sets), progress=partial(note, sets))] = sets
        for future in pool.finished(under_way):
            sets = under_way.pop(future)
            begun.pop(sets, None)
            try:
                pieces = pool.result(future)
            except WorkerDiedError as death:
                if len(sets) > 1 or sets not in suspects:  # a lone set gets a second chance
                    suspects.add(sets)
                    chunks.extendleft(filter(None, [sets[len(sets) // 2 :], sets[: len(sets) // 2]]))
                    continue
                pieces = stacked(plan.job, plan.design.table(sets), [Failure(str(death))])
            journal.add(sets, pieces)
            finished += len(sets)
