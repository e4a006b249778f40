"""The commands about model files: `check`, `models` and `convert`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from stagebif.analyses.catalogue import MODEL_OPTIONS
from stagebif.cli.completion import complete_bundled
from stagebif.cli.flags import Command, flags, model_argument, taken
from stagebif.cli.screen import Screen, complain, say
from stagebif.errors import InputError, suggest
from stagebif.report.words.blocks import Block, Column, Grid, Sentences

_KINDS = {"model": "Models", "parameters": "Parameter files", "study": "Studies"}


def _check(model: str, **given: Any) -> None:
    from stagebif.api.model import load_model
    from stagebif.report.words.description import description

    understood = load_model(model, **taken(MODEL_OPTIONS, given))._spec
    Screen().show(description(understood))


def _models(name: str | None, out: Path | None) -> None:
    from stagebif.model.bundled import bundled_files

    bundled = bundled_files()
    if name is None:
        if out:
            raise InputError("--out needs a file to copy", "Name one, as in `stagebif models model1.yaml`")
        blocks: list[Block] = []
        for kind, title in _KINDS.items():
            files = [file for file in bundled if file.kind == kind]
            columns = [Column("file", [file.name for file in files]), Column("holds", [file.title for file in files])]
            blocks.append(Grid(title, columns))
        advice = "Each works by its bare name, in any folder. To edit one, copy it out: stagebif models FILE"
        Screen().show([*blocks, Sentences("", [advice])])
        return
    chosen = next((file for file in bundled if name in (file.name, file.path.stem)), None)
    if chosen is None:
        raise InputError(f"No bundled file is named '{name}'", suggest(name, [file.name for file in bundled]))
    Screen().show([Sentences("", [f"Wrote {_write_new(out or Path(), chosen.name, chosen.path.read_bytes())}"], False)])


def _convert(model: str, to: str | None, out: Path | None, **given: Any) -> None:
    from stagebif.api.model import load_model
    from stagebif.model.export import ENDINGS, exported
    from stagebif.report.words.description import heading

    ending = out.suffix.lower().replace(".sbml", ".xml") if out else ""
    to = to or next((name for name in ENDINGS if ENDINGS[name] == ending), "yaml")
    understood = load_model(model, **taken(MODEL_OPTIONS, given))._spec
    text = exported(understood, to).encode()
    if out is None:
        for warning in understood.warnings:
            complain(f"Warning: {warning}")
        say(text.removesuffix(b"\n"))
    else:
        written = _write_new(out, Path(understood.file).stem + ENDINGS[to], text)
        Screen().show([heading(understood), Sentences("", [f"Wrote {written}"], wraps=False)])


def _write_new(out: Path, name: str, content: bytes) -> Path:
    """Write `out`, or the file `name` in it if it is a folder. A file that is there already stays as it is."""
    from stagebif.report.folder import expanded

    out = expanded(out)
    try:
        path = out / name if out.is_dir() or not (out.suffix or out.exists()) else out
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
        file = path.open("xb")
        try:
            with file:
                file.write(content)
        except BaseException:
            path.unlink()
            raise
    except FileExistsError:
        raise InputError("This file exists, and stays as it is", "Give another name with --out", str(path)) from None
    except OSError as fault:
        raise InputError(f"Cannot write here ({fault.strerror})", "Give another name with --out", str(out)) from fault
    return path


def _out(help: str) -> click.Option:
    return click.Option(["--out"], type=click.Path(path_type=Path, readable=False), metavar="FILE|DIR", help=help)


check = Command(
    "check",
    help="Show the model as stagebif understands it, or what is wrong with it.",
    example="model1.yaml --set dPA=2",
    callback=_check,
    sections={"The model": [model_argument(), *flags(MODEL_OPTIONS)]},
)
models = Command(
    "models",
    help="List the bundled files, or copy the one named. Nothing is overwritten.",
    example="model1.yaml --out mine.yaml",
    callback=_models,
    sections={
        "Options": [
            click.Argument(["name"], required=False, shell_complete=complete_bundled),
            _out("Where the copy goes (the working folder)."),
        ]
    },
)
convert = Command(
    "convert",
    help="Write a model as YAML, LaTeX, SBML or an XPPAUT file. Nothing is overwritten.",
    example="model1.yaml --to latex",
    callback=_convert,
    sections={
        "Options": [
            model_argument(),
            click.Option(
                ["--to"],
                type=click.Choice(["yaml", "latex", "sbml", "ode"], case_sensitive=False),
                help="The format (that of the ending of --out, or else yaml).",
            ),
            _out("Where it goes (standard output)."),
        ],
        "The model": flags(MODEL_OPTIONS),
    },
)
