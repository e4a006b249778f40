"""A chunk's answers as rows of CSV text. The worker does this, so the sweep's own process only copies bytes."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from stagebif.errors import InputError
from stagebif.model.loading import read_model
from stagebif.model.spec import Model, Overrides
from stagebif.outcome import Outcome, Table
from stagebif.outcome.schema import FinalTable, SetTable, StackedTable, TrajectoryTable
from stagebif.progress import Progress, silent
from stagebif.report.csvfile import column_kinds, csv_chunks
from stagebif.report.presentations import digest_of, with_findings
from stagebif.report.show_columns import with_shown
from stagebif.sweeps.chunk import Failure, run_chunk
from stagebif.version import __version__

FAILED = "failed"
_ONE_AT_A_TIME = threading.Lock()  # a Dask worker may have threads, and casadi's expressions are not made for them


@dataclass(frozen=True, eq=False)
class Job:
    """All that is the same for every set, as plain data."""

    text: str
    file: str
    overrides: Overrides
    command: str
    options: Mapping[str, Any]
    varied: tuple[str, ...]
    tables: tuple[str, ...] = ()
    """Those to keep; all by default."""
    show: tuple[str, ...] = ()
    version: str = __version__


@dataclass(frozen=True)
class Piece:
    """Rows of one stacked table, from consecutive sets."""

    table: str
    headers: tuple[str, ...]
    kinds: Mapping[str, str]
    rows: bytes


def work(job: Job, sets: Table, progress: Progress = silent) -> list[Piece]:
    """Run these rows of a design."""
    if job.version != __version__:
        raise InputError(f"A worker has stagebif {__version__}, not {job.version}", "Install the same release on all")
    overrides = [dict(zip(job.varied, row, strict=True)) for row in _values(job, sets)]
    given = job.overrides
    with _ONE_AT_A_TIME:
        model = _model(job.text, job.file, tuple(given.parameters.items()), tuple(given.initial.items()), given.without)
        return stacked(job, sets, run_chunk(model, job.command, job.options, overrides, progress))


def _values(job: Job, sets: Table) -> list[list[float]]:
    return np.column_stack([sets[name] for name in job.varied]).tolist()


@lru_cache(maxsize=2)
def _model(text: str, file: str, parameters: Any, initial: Any, without: tuple[str, ...]) -> Model:
    return read_model(text, file, Overrides(dict(parameters), dict(initial), without))


def stacked(job: Job, sets: Table, answers: Sequence[Outcome | Failure]) -> list[Piece]:
    levels, gists, reasons = (np.array(cells, str) for cells in zip(*map(_verdict, answers), strict=True))
    verdicts = Table(SetTable.outcome.written(gists) | SetTable.reason.written(reasons))
    pieces = [_piece(SetTable.name, _joined(job, SetTable.name, sets, levels, verdicts))]
    found = [_tables(job, answer) for answer in answers]
    for name in dict.fromkeys(name for tables in found for name in tables):
        for owners, table in _concatenated([(at, tables[name]) for at, tables in enumerate(found) if name in tables]):
            pieces.append(_piece(name, _joined(job, name, sets.rows(owners), levels[owners], table)))
    return pieces


def _verdict(answer: Outcome | Failure) -> tuple[str, str, str]:
    if isinstance(answer, Failure):
        return FAILED, "", " ".join(answer.reason.split())
    notes = answer.notes if answer.completeness == "incomplete" else ()
    gist = "out of time" if answer.cut_short else digest_of(answer.command).gist(answer)
    return answer.completeness, gist, " ".join(" ".join(notes).split())


def _tables(job: Job, answer: Outcome | Failure) -> dict[str, Table]:
    if isinstance(answer, Failure):
        return {}
    if job.show:
        answer = replace(answer, tables=with_shown(answer, job.show))
    tables = with_findings(answer)
    return {name: table for name, table in tables.items() if not job.tables or name in job.tables}


def _concatenated(tables: Sequence[tuple[int, Table]]) -> Iterator[tuple[Any, Table]]:
    """Neighbours with the same columns as one table, and the set of each row. Columns change with a model's size."""
    for headers, group in groupby(tables, lambda entry: tuple(entry[1].columns)):
        owners, alike = zip(*group, strict=True)
        columns = {header: np.concatenate([table[header] for table in alike]) for header in headers}
        yield np.repeat(owners, [len(table) for table in alike]), Table(columns)


def _joined(job: Job, name: str, sets: Table, levels: Any, table: Table) -> Table:
    """The set's columns, its search level, then the table's. Of two equal headers, a parameter's stays as it is."""
    timed = name in (
        TrajectoryTable.name,
        FinalTable.name,
    )  # there a parameter has its own column if an event changes it
    own = {header.rstrip("_"): cells for header, cells in sets.columns.items() if header not in job.varied}
    user = {header: sets[header] for header in job.varied}
    ours = TrajectoryTable.t.header_in(table), TrajectoryTable.replicate.header_in(table)
    for header, cells in table.columns.items():
        if header in job.varied and not (timed and header not in ours):
            header += "_"
        user[header] = cells
    joined = Table.of(own | StackedTable.completeness.written(levels), user, {})
    headers = list(joined.columns)
    headers.insert(len(own) + len(job.varied), headers.pop(len(own)))
    return Table({header: joined[header] for header in headers})


def _piece(name: str, table: Table) -> Piece:
    return Piece(name, tuple(table.columns), column_kinds(table), b"".join(csv_chunks(table, header=False)))
