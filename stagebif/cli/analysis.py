"""A command for each analysis of the catalogue: load the model, run, tell and save."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from stagebif.analyses.catalogue import FORMATS, MODEL_OPTIONS, PICTURE_OPTIONS, Analysis, preparation_names, resolve
from stagebif.cli.flags import Command, flags, model_argument, shared_sections, taken
from stagebif.cli.process import Process
from stagebif.cli.screen import Screen
from stagebif.errors import InputError

if TYPE_CHECKING:
    from stagebif.model.spec import Model
    from stagebif.report.painter import Order


class _Request(NamedTuple):
    analysis: Analysis
    options: dict[str, Any]
    source: str
    overrides: dict[str, Any]
    picture: dict[str, Any]
    formats: tuple[str, ...]
    out: Path | None


def analysis_command(analysis: Analysis) -> click.Command:
    return Command(
        analysis.command,
        help=analysis.help,
        example=analysis.example,
        callback=partial(_start, analysis.command),
        sections={"Options": [model_argument(), *flags(analysis.options)], **shared_sections()},
    )


def _start(command: str, /, no_plot: bool, jobs: int | None, **given: Any) -> None:
    """Check what was typed, and set the painter going before anything heavy is imported."""
    from stagebif.report.painter import painter

    process = click.get_current_context().ensure_object(Process)
    source, out, screen = given.pop("model"), given.pop("out"), Screen(quiet=given.pop("quiet"))
    overrides, picture = taken(MODEL_OPTIONS, given), taken(PICTURE_OPTIONS, given)
    formats = taken([FORMATS], given).get("formats", ("png",))
    job = _Request(
        *resolve(command, given, picture.get("show")), source, overrides, picture, () if no_plot else formats, out
    )
    with painter(job.analysis.command, picture, job.formats, parallel=process.own and jobs != 1) as order:
        _run(job, screen, process, order)


def _run(job: _Request, screen: Screen, process: Process, order: Order) -> None:
    from stagebif.analyses.preparation import prepare
    from stagebif.api.model import load_model
    from stagebif.model.quantities import needs_stability, quantity_in
    from stagebif.report.painter import checked_options
    from stagebif.report.saving import save_outcome
    from stagebif.report.words.description import heading
    from stagebif.report.words.summary import summary

    model = load_model(job.source, **job.overrides)
    screen.show([heading(model._spec)])
    screen.warn_if_quiet(model._spec.warnings)
    ready = prepare(job.analysis, model._spec, job.options)
    if job.picture or "html" in job.formats:
        checked_options(ready.model, job.picture, job.formats)
        for expression in job.picture.get("show", ()):
            tree = quantity_in(ready.model, expression, time=job.analysis.in_time)
            if job.analysis.in_time and needs_stability(ready.model, tree):
                cause = f"--show: '{expression}' has a value only at an equilibrium"
                raise InputError(
                    cause, "Use `equilibria` or `continue`; --invader measures an invasion rate along a run"
                )
    folder = _checked_folder(job, model._spec)
    with screen.progress() as progress:
        outcome = ready.run(process.watching(progress))
    process.stop_if_asked()
    screen.show(summary(outcome))
    screen.warn_if_quiet(outcome.notes if outcome.completeness == "incomplete" else ())
    screen.show_folder(folder, save_outcome(outcome, folder, job.picture, order(outcome)))


def _checked_folder(job: _Request, model: Model) -> Path:
    from stagebif.report.folder import check_folder, expanded
    from stagebif.report.naming import change_names, default_folder
    from stagebif.report.presentations import presentation_of

    analysis = job.analysis
    changes = [*change_names(**job.overrides), *preparation_names(job.options)]
    default = default_folder(model, analysis.command, analysis.axes(job.options), changes)
    folder = expanded(job.out) if job.out else default
    pictures = [f"{analysis.command}.{ending}" for ending in job.formats]
    check_folder(folder, [f"{table.name}.csv" for table in presentation_of(analysis.command).tables] + pictures)
    return folder
