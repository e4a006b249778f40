"""The runs of a study, side by side, and its folder."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from stagebif.analyses.catalogue import ANALYSES
from stagebif.analyses.preparation import prepare
from stagebif.model.loading import read_model
from stagebif.model.spec import Overrides
from stagebif.outcome import Outcome
from stagebif.outcome.schema import MeasureTable
from stagebif.progress import Progress, silent
from stagebif.report.csvfile import csv_chunks
from stagebif.report.folder import FORMAT, check_folder, staged_tree, write_folder
from stagebif.report.naming import change_names, safe_name
from stagebif.report.notices import mention
from stagebif.report.painter import paint
from stagebif.report.saving import load_outcome, save_outcome, to_json
from stagebif.report.words.phrases import counted, listed
from stagebif.studies.keeping import discard, keep, kept, place_of
from stagebif.studies.keys import blaming
from stagebif.studies.measuring import measure_all, measures_table
from stagebif.studies.results import Results
from stagebif.studies.runs import Run
from stagebif.studies.study import Study
from stagebif.sweeps.pool import WorkerDiedError
from stagebif.sweeps.running import run_sweep
from stagebif.sweeps.workers import workers
from stagebif.version import __version__

_MEASURES = f"{MeasureTable.name}.csv"


def default_folder(study: Study) -> Path:
    name = "-".join([Path(study.file).stem, *change_names(parameters=study.changes)])
    return Path("outputs", "studies", safe_name(name))


def check_study_folder(study: Study, folder: Path, formats: Sequence[str]) -> None:
    check_folder(folder, [_MEASURES, *(f"figure.{ending}" for ending in formats)])
    for name, run in study.runs.items():
        check_folder(folder / name, [f"{table}.csv" for table in run.tables])


def compute(study: Study, folder: Path | None = None, jobs: int | None = None, progress: Progress = silent) -> Results:
    """With a folder, each run is kept there as it ends, and a study that was stopped resumes."""
    runs = list(study.runs.values())
    outcomes = {run.name: outcome for run in runs if folder and (outcome := kept(run, folder))}
    if outcomes:
        mention(f"Resumed: {len(outcomes)} of {counted(len(runs), 'run')} had finished ({listed(list(outcomes))}).")
    board = _Board(len(runs), outcomes, progress)

    def finish(run: Run, outcome: Outcome) -> None:
        outcomes[run.name] = outcome
        if folder:
            keep(run, outcome, folder)
        board.show()

    _side_by_side([run for run in runs if not run.sweep and run.name not in outcomes], jobs, board, finish)
    for run in runs:
        if run.sweep and run.name not in outcomes:
            with tempfile.TemporaryDirectory() as scratch:
                place = place_of(run, folder or Path(scratch))
                run_sweep(run.sweep, place, jobs=jobs, progress=partial(board.note, run.name))
                finish(run, load_outcome(place)[0])
    outcomes = {name: outcomes[name] for name in study.runs}
    return Results(study, outcomes, measure_all(study.measures, outcomes))


class _Board:
    """The progress of all the runs as one."""

    def __init__(self, count: int, finished: Collection[str], progress: Progress) -> None:
        self._count, self._finished, self._progress = count, finished, progress
        self._noted: dict[str, tuple[str, float]] = {}

    def note(self, run: str, task: str, share: float) -> None:
        self._noted[run] = task, share
        self.show()

    def show(self) -> None:
        going = {run: noted for run, noted in self._noted.items() if run not in self._finished}
        doing = [f"{run}: {task}" for run, (task, _) in going.items()][:1]
        share = (len(self._finished) + sum(share for _, share in going.values())) / self._count
        self._progress("; ".join([f"{len(self._finished)} of {self._count} runs", *doing]), share)


def _side_by_side(runs: Sequence[Run], jobs: int | None, board: _Board, finish: Callable[[Run, Outcome], None]) -> None:
    slow = sum(run.analysis.cost > 0 for run in runs)
    with workers(max(1, slow if len(runs) < 8 else len(runs)), jobs, preload="stagebif.analyses.continuation") as pool:
        if pool.room() == 1:
            for run in runs:
                with blaming(run.place, [run.place]):
                    outcome = prepare(run.analysis, run.model, run.options).run(partial(board.note, run.name))
                finish(run, outcome)
            return
        under_way = {}
        for run in sorted(runs, key=lambda run: -run.analysis.cost):
            order = (run.model.text, run.model.file, run.model.overrides, run.command, run.options)
            under_way[pool.submit(_analysed, *order, progress=partial(board.note, run.name))] = run
        while under_way:
            board.show()
            for future in pool.finished(under_way):
                with blaming((run := under_way.pop(future)).place, [run.place]):
                    try:
                        fields = pool.result(future)
                    except WorkerDiedError as death:
                        raise ChildProcessError(f"The run '{run.name}' was lost. {str(death).rstrip('.')}") from None
                finish(run, Outcome(model=run.model, **fields))


def _analysed(
    text: str, file: str, overrides: Overrides, command: str, options: Mapping[str, Any], progress: Progress
) -> dict[str, Any]:
    """A model travels as its text, since its trees can be too deep to pickle."""
    outcome = prepare(ANALYSES[command], read_model(text, file, overrides), options).run(progress)
    return {name: value for name, value in vars(outcome).items() if name != "model"}


def save_results(results: Results, folder: Path, picture: Mapping[str, Any], formats: Sequence[str]) -> list[str]:
    """Replace the folder and those of its runs, all at once. Returns what it then holds."""
    study, files = results.study, {}
    if formats:
        from stagebif.studies.figure import render_figure

        files = render_figure(results, picture, formats)
    record = {
        "format": FORMAT,
        "version": __version__,
        "command": "run",
        "completeness": results.completeness,
        **{key: getattr(study, key) for key in ("title", "source", "caption", "notes")},
        "study_file": study.file,
        "study_text": study.text,
        "set": study.changes,
        "runs": list(study.runs),
        "measures": {name: one.written(()) for name, one in results.measured.items() if () in one.values},
    }
    with staged_tree(folder) as staging:
        for name, run in study.runs.items():
            outcome = results.outcomes[name]
            save_outcome(outcome, staging / name, run.picture, partial(paint, outcome, run.picture, run.formats))
        measures = b"".join(csv_chunks(measures_table(results.measured)))
        names = write_folder(staging, [*files.items(), (_MEASURES, measures)], to_json(record))
    discard(study.runs.values(), folder)
    return [*names, *(f"{name}/" for name in study.runs)]
