"""`run`: a study's runs, figure and measures."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from stagebif.analyses.catalogue import FORMATS, MODEL_OPTIONS, WHOLE_FIGURE_OPTIONS
from stagebif.cli.completion import complete_file
from stagebif.cli.flags import Command, flags, output_flags, taken
from stagebif.cli.process import Process
from stagebif.cli.screen import Screen, complain
from stagebif.report.notices import Notice, listening, pass_on

_SET = replace(
    next(option for option in MODEL_OPTIONS if option.name == "parameters"),
    help="Set a parameter in every run that has it; RUN.NAME=VALUE in one.",
)


def _run(
    study: str, out: Path | None, no_plot: bool, quiet: bool, jobs: int | None, no_title: bool, **given: Any
) -> None:
    from stagebif.report.folder import expanded
    from stagebif.report.painter import checked_options
    from stagebif.studies.keeping import KEPT
    from stagebif.studies.results import heading, summary
    from stagebif.studies.running import check_study_folder, compute, default_folder, save_results
    from stagebif.studies.study import load_study, require_drawable

    process, screen = click.get_current_context().ensure_object(Process), Screen(quiet=quiet)
    picture, formats = taken(WHOLE_FIGURE_OPTIONS, given), taken([FORMATS], given).get("formats", ())
    require_drawable(formats)
    after_heading: list[Notice] = []
    with listening(after_heading.append):
        loaded = load_study(study, taken([_SET], given).get("parameters"))
    checked_options(next(iter(loaded.runs.values())).model, {**loaded.picture, **picture})
    formats = () if no_plot else formats or loaded.formats
    folder = expanded(out) if out else default_folder(loaded)
    screen.show([heading(loaded)])
    screen.warn_if_quiet(dict.fromkeys(text for run in loaded.runs.values() for text in run.model.warnings))
    pass_on(after_heading)
    check_study_folder(loaded, folder, formats)
    try:
        with screen.progress() as progress:
            results = compute(loaded, folder, jobs, process.watching(progress))
        process.stop_if_asked()
        screen.show(summary(results))
        screen.warn_if_quiet(results.gaps)
        names = save_results(results, folder, picture | ({"title": ""} if no_title else {}), formats)
    except KeyboardInterrupt:
        if (folder / KEPT).is_dir():
            complain(f"The finished runs are kept in {folder}. The same command goes on from there.")
        raise
    screen.show_folder(folder, names)


run = Command(
    "run",
    help="Rebuild a figure and its measures from a study file. One that was stopped resumes. "
    "`stagebif models` lists the bundled ones.",
    example="deroos_fig2.yaml --set Rmax=2.5",
    callback=_run,
    sections={
        "Options": [click.Argument(["study"], shell_complete=partial(complete_file, "study")), *flags([_SET])],
        "The results": output_flags("outputs/studies/STUDY"),
        "The figure": [
            *flags([replace(FORMATS, choices=("png", "pdf", "svg")), *WHOLE_FIGURE_OPTIONS]),
            click.Option(["--no-title"], is_flag=True, help="Leave the study's title out."),
        ],
    },
)
