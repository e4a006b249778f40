"""`plot`: a saved result's picture again, without computing."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from stagebif.analyses.catalogue import FORMATS, PICTURE_OPTIONS
from stagebif.analyses.options import read_options
from stagebif.cli.flags import Command, flags, quiet_flag, taken
from stagebif.cli.process import Process
from stagebif.cli.screen import Screen


def _plot(folder: Path, out: Path | None, reset: bool, quiet: bool, **given: Any) -> None:
    from stagebif.report.folder import check_folder, expanded
    from stagebif.report.painter import paint
    from stagebif.report.saving import load_outcome, merged_picture, save_outcome, save_pictures, saved_formats
    from stagebif.report.words.description import heading

    screen = Screen(quiet=quiet)
    asked, formats = taken(PICTURE_OPTIONS, given), taken([FORMATS], given).get("formats", ())
    folder = expanded(folder)
    folder = folder.parent if folder.name == "run.json" else folder
    outcome, saved = load_outcome(folder)
    screen.show([heading(outcome.model)])
    picture = read_options(PICTURE_OPTIONS, merged_picture({} if reset else saved, asked))
    # In place, every format that is there is drawn again, so that none is lost and none is stale.
    formats = (formats or saved_formats(folder) if out else (*saved_formats(folder), *formats)) or ("png",)
    target = expanded(out) if out else folder
    check_folder(target)
    pictures = paint(outcome, picture, formats)
    click.get_current_context().ensure_object(Process).stop_if_asked()
    if out:
        screen.show_folder(target, save_outcome(outcome, target, picture, lambda: pictures))
    else:
        save_pictures(folder, pictures)
        screen.show_folder(folder, list(pictures))


_FOLDER = click.Path(path_type=Path, readable=False)

plot = Command(
    "plot",
    help="Draw a saved result again, without computing. Options add to those of the run that saved it.",
    example='outputs/model1/continue-dPA --show "J + A" --size 85 60 --format pdf',
    callback=_plot,
    sections={
        "Options": [
            click.Argument(["folder"], type=_FOLDER, metavar="DIR"),
            click.Option(["--out"], type=_FOLDER, metavar="DIR", help="Leave the folder as it is, and draw in a copy."),
            click.Option(["--reset"], is_flag=True, help="Ignore the picture options of the run."),
            quiet_flag(),
        ],
        "The picture": flags([FORMATS, *PICTURE_OPTIONS]),
    },
)
