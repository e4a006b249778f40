"""Many analyses at once: a sweep over parameter sets, and a study."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stagebif.analyses.catalogue import FORMATS, WHOLE_FIGURE_OPTIONS
from stagebif.analyses.options import read_options
from stagebif.api.functions import Source, as_model
from stagebif.api.result import Result, load_result
from stagebif.progress import Progress, silent
from stagebif.report.folder import expanded
from stagebif.report.words.blocks import as_html, as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from stagebif.outcome import Completeness
    from stagebif.studies.results import Results


def sweep(
    model: Source,
    command: str,
    options: Mapping[str, Any] | None = None,
    *,
    vary: Sequence[str] | Mapping[str, Sequence[float] | str] = (),
    latin: int | None = None,
    seed: int | None = None,
    sets: str | Path | Mapping[str, Sequence[float]] | DataFrame | None = None,
    halve_double: bool = False,
    tables: Sequence[str] = (),
    scheduler: str | None = None,
    jobs: int | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
) -> Result:
    """Run a command, such as `"continue"` with `{"param": "K"}`, at many parameter sets, and stack its tables.

    `vary` holds texts as `--vary` takes them, or maps names to values. `sets` is a file, a DataFrame or a mapping of
    columns, with a row for each set. With `out`, finished rows are kept in that folder as they come, and the same call
    resumes a sweep that was stopped.
    """
    from stagebif.sweeps.options import vary_texts
    from stagebif.sweeps.plan import plan_sweep
    from stagebif.sweeps.running import run_sweep

    asked = {"latin": latin, "seed": seed, "halve_double": halve_double, "tables": tables, "scheduler": scheduler}
    command = "continue" if command == "continuation" else command
    plan = plan_sweep(as_model(model)._spec, command, options or {}, {"vary": vary_texts(vary), "sets": sets, **asked})
    with tempfile.TemporaryDirectory() as scratch:
        folder = expanded(scratch if out is None else out)
        run_sweep(plan, folder, jobs=jobs, progress=progress)
        return load_result(folder)


class StudyResult:
    """What a study found. `print` it for its measures in words."""

    def __init__(self, results: Results) -> None:
        self._results = results

    @property
    def runs(self) -> Mapping[str, Result]:
        study = self._results.study
        return {name: Result(outcome, study.runs[name].picture) for name, outcome in self._results.outcomes.items()}

    @property
    def measures(self) -> Mapping[str, Any]:
        """A number, NaN where no row was selected, or text; with `by`, a mapping from each group's values to one."""
        return {
            name: one.values.get((), {tuple(cell for _, cell in group): value for group, value in one.values.items()})
            for name, one in self._results.measured.items()
        }

    @property
    def completeness(self) -> Completeness:
        """The lowest level of any run."""
        return self._results.completeness

    @property
    def notes(self) -> tuple[str, ...]:
        """Those of every run, each after the run's name."""
        return tuple(f"{name}: {note}" for name, outcome in self._results.outcomes.items() for note in outcome.notes)

    def plot(self, **picture: Any) -> Figure:
        """The figure. `picture` takes `size`, `dpi`, `greyscale`, `style` and `title`."""
        from stagebif.studies.figure import draw_figure

        return draw_figure(self._results, read_options(WHOLE_FIGURE_OPTIONS, picture))

    def save(self, folder: str | Path | None = None, *, formats: Sequence[str] | None = None, **picture: Any) -> Path:
        """Write the folder that `stagebif run` would, and return its path."""
        from stagebif.studies.running import check_study_folder, default_folder, save_results
        from stagebif.studies.study import require_drawable

        study = self._results.study
        formats = study.formats if formats is None else FORMATS.read(formats)
        require_drawable(tuple(formats))
        path = default_folder(study) if folder is None else expanded(folder)
        check_study_folder(study, path, formats)
        save_results(self._results, path, read_options(WHOLE_FIGURE_OPTIONS, picture), formats)
        return path

    def _blocks(self) -> list[Any]:
        from stagebif.studies.results import heading, summary

        return [heading(self._results.study), *summary(self._results)]

    def __repr__(self) -> str:
        return f"<stagebif.StudyResult of {self._results.study.file}, {self._results.completeness}>"

    def __str__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())


def run_study(
    study: str | Path,
    *,
    parameters: Mapping[str, float | str] | None = None,
    jobs: int | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
) -> StudyResult:
    """Do the runs of a study file, or of a bundled study. `parameters` are as `--set`.

    Nothing is written without `out`. With it the study is saved there, and the same call resumes one that was stopped.
    """
    from stagebif.studies.running import check_study_folder, compute
    from stagebif.studies.study import load_study

    loaded, folder = load_study(study, parameters), None if out is None else expanded(out)
    if folder:
        check_study_folder(loaded, folder, loaded.formats)
    result = StudyResult(compute(loaded, folder, jobs, progress))
    if folder:
        result.save(folder)
    return result
