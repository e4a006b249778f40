"""An outcome as a folder of CSV files and run.json, and back."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stagebif.analyses.adaptation import as_analysed
from stagebif.analyses.catalogue import FORMATS
from stagebif.errors import InputError
from stagebif.model.loading import read_model
from stagebif.model.spec import Overrides
from stagebif.outcome import Outcome
from stagebif.report.csvfile import column_kinds, csv_chunks, read_table
from stagebif.report.folder import FORMAT, RECORD, listed_files, read_record, write_folder
from stagebif.report.show_columns import with_shown
from stagebif.version import __version__

_INFINITIES = {"Infinity": math.inf, "-Infinity": -math.inf}


def save_outcome(
    outcome: Outcome,
    folder: Path,
    picture: Mapping[str, Any],
    pictures: Callable[[], Mapping[str, bytes]],
    contents: Mapping[str, Iterable[bytes]] | None = None,
) -> list[str]:
    """Write the folder, and return the names of its files.

    `picture` holds the picture's options that the user gave, and `pictures` gives the files drawn with them. It is
    called last, so that another process can draw them while the tables are written. `contents` are the CSV files
    of tables too large to hold, of which the outcome then needs only the columns.
    """
    model, tables = outcome.model, with_shown(outcome, picture.get("show", ()))
    record = {
        "format": FORMAT,
        "version": __version__,
        "command": outcome.command,
        "completeness": outcome.completeness,
        "notes": outcome.notes,
        "options": outcome.options,
        "model_name": model.name,
        "model_file": model.file,
        "model_text": model.text,
        "model_warnings": model.warnings,
        "overrides": dataclasses.asdict(model.overrides),
        "parameters": dict(zip(model.parameter_names, model.values, strict=True)),
        "details": outcome.details,
        "picture": _with_paths(picture, lambda name: _seen_from(folder, name)),
        "tables": {name: column_kinds(table) for name, table in tables.items()},
    }

    def files() -> Iterator[tuple[str, bytes | Iterable[bytes]]]:
        yield from (
            (f"{name}.csv", contents[name] if contents else csv_chunks(table)) for name, table in tables.items()
        )
        yield from pictures().items()

    return write_folder(folder, files(), to_json(record))


def save_pictures(folder: Path, pictures: Mapping[str, bytes]) -> None:
    """Put pictures in a result folder. Its other files and its record stay as they are."""
    record = read_record(folder)
    write_folder(folder, pictures.items(), record, keep=listed_files(record))


def saved_formats(folder: Path) -> tuple[str, ...]:
    """The formats of the pictures in a result folder."""
    endings = {Path(name).suffix for name in listed_files(read_record(folder)) if (folder / name).is_file()}
    return tuple(kind for kind in FORMATS.choices if f".{kind}" in endings)


def merged_picture(saved: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Saved picture options under new ones. The saved axes go with the saved panels."""
    outdated = ("ylim", "log_show") if given.get("show") else ()
    return {**{name: value for name, value in saved.items() if name not in outdated}, **given}


def load_outcome(folder: Path) -> tuple[Outcome, dict[str, Any]]:
    """The outcome in a folder, and the options of its picture."""
    record = read_record(folder)
    try:
        given, listed = record["overrides"], listed_files(record)
        overrides = Overrides(given["parameters"], given["initial"], tuple(given["without"]))
        if unlisted := [name for name in record["tables"] if f"{name}.csv" not in listed]:
            raise KeyError(f"{unlisted[0]}.csv")
        model = read_model(record["model_text"], record["model_file"], overrides)
        outcome = Outcome(
            command=record["command"],
            model=dataclasses.replace(model, warnings=tuple(record["model_warnings"])),
            options=_from_json(record["options"]),
            tables={name: read_table(folder / f"{name}.csv", kinds) for name, kinds in record["tables"].items()},
            completeness=record["completeness"],
            notes=tuple(record["notes"]),
            details=_from_json(record["details"]),
        )
        return as_analysed(outcome), _with_paths(record["picture"], lambda name: _found_from(folder, name))
    except (KeyError, TypeError, AttributeError) as fault:
        cause = f"The file lacks {fault}" if isinstance(fault, KeyError) else "The file is damaged"
        raise InputError(cause, "Give the folder of one analysis, or run it again", str(folder / RECORD)) from fault


def to_json(value: Any) -> Any:
    """Plain data for strict JSON, which has no NaN and no infinity: they become null and a word."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): to_json(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return list(map(to_json, value))
    if isinstance(value, float) and not math.isfinite(value):
        return next((word for word, infinity in _INFINITIES.items() if value == infinity), None)
    return value


def _from_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _from_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_from_json, value))
    return _INFINITIES.get(value, value)


def _with_paths(picture: Mapping[str, Any], moved: Callable[[str], str]) -> dict[str, Any]:
    paths: dict[str, Any] = {
        "data": list(map(moved, picture.get("data", ()))),
        "style": moved(picture.get("style", "")),
    }
    return {key: paths.get(key, value) for key, value in picture.items()}


def _seen_from(folder: Path, name: str) -> str:
    """`stagebif plot` may be typed in another folder, or on another machine. A style may be one of matplotlib's."""
    if not Path(name).is_file():
        return name
    path, start = Path(name).resolve(), folder.resolve()
    return Path(os.path.relpath(path, start) if path.anchor == start.anchor else path).as_posix()


def _found_from(folder: Path, name: str) -> str:
    return str((folder / name).resolve()) if (folder / name).is_file() else name
