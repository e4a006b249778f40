"""`sweep`: one analysis at many parameter sets."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from stagebif.analyses.catalogue import ANALYSES, FORMATS, MODEL_OPTIONS, PICTURE_OPTIONS
from stagebif.cli.flags import Command, flags, model_argument, shared_sections, taken
from stagebif.cli.process import Process
from stagebif.cli.screen import Screen, complain
from stagebif.errors import InputError, suggest
from stagebif.sweeps.options import SWEEP_OPTIONS


def _sweep(words: tuple[str, ...], **given: Any) -> None:
    """The options that all commands share may stand on either side of the `--`."""
    if not words:
        raise InputError("The analysis is missing", "End the line with one, as in `-- continue --param P`")
    if words[0] not in ANALYSES:
        raise InputError(f"There is no analysis '{words[0]}' to sweep", suggest(words[0], ANALYSES))
    analysis = ANALYSES[words[0]]
    sections = {"Options": flags(analysis.options), **shared_sections()}
    inner = Command(analysis.command, example=analysis.example, sections=sections)
    later = inner.make_context(f"-- {analysis.command}", list(words[1:]), click.get_current_context()).params
    options = {option.name: later.pop(option.name) for option in analysis.options}
    repeatable = {parameter.name for parameter in inner.params if parameter.multiple}
    for name, value in later.items():
        given[name] = given[name] + value if name in repeatable else value or given[name]
    _run(analysis.command, options, **given)


def _run(
    command: str,
    options: dict[str, Any],
    /,
    model: str,
    out: Path | None,
    no_plot: bool,
    quiet: bool,
    jobs: int | None,
    **given: Any,
) -> None:
    from stagebif.model.loading import load_model
    from stagebif.report.folder import expanded
    from stagebif.report.naming import change_names, default_folder
    from stagebif.report.notices import warn
    from stagebif.report.painter import checked_options
    from stagebif.report.words.blocks import Sentences
    from stagebif.report.words.description import heading
    from stagebif.report.words.summary import summary
    from stagebif.sweeps.plan import plan_sweep
    from stagebif.sweeps.running import run_sweep

    process, screen = click.get_current_context().ensure_object(Process), Screen(quiet=quiet)
    overrides, picture = taken(MODEL_OPTIONS, given), taken(PICTURE_OPTIONS, given)
    formats = taken([FORMATS], given).get("formats", ("png",))
    formats = () if no_plot else formats
    loaded = load_model(model, **overrides)
    screen.show([heading(loaded)])
    screen.warn_if_quiet(loaded.warnings)
    if picture or "html" in formats:
        checked_options(loaded, picture, formats)
    plan = plan_sweep(loaded, command, options, given, picture.get("show", ()))
    for warning in plan.design.warnings:
        warn(warning)
    folder = expanded(out) if out else default_folder(loaded, "sweep", plan.axes, change_names(**overrides))
    try:
        with screen.progress() as progress:
            outcome, names, resumed = run_sweep(
                plan, folder, jobs=jobs, picture=picture, formats=formats, progress=process.watching(progress)
            )
    except KeyboardInterrupt:
        if folder.is_dir():
            complain(f"The finished rows are kept in {folder}. The same command goes on from there.")
        raise
    screen.show([Sentences("", [f"Resumed: {resumed:,} sets were finished already."] * bool(resumed))])
    screen.show(summary(outcome))
    screen.warn_if_quiet(outcome.notes)
    screen.show_folder(folder, names)


sweep = Command(
    "sweep",
    help="Run an analysis at many parameter sets, and stack its tables. A sweep that was stopped resumes.",
    example='model1.yaml --vary "Rmax=1:4:7" -- continue --param dPA',
    callback=_sweep,
    sections={
        "Options": [
            model_argument(),
            click.Argument(["words"], nargs=-1, metavar="-- COMMAND [OPTIONS]"),
            *flags(SWEEP_OPTIONS),
        ],
        **shared_sections(),
    },
)
