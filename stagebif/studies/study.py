"""A study file, read and checked before any work starts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stagebif.analyses.catalogue import FORMATS, MODEL_OPTIONS
from stagebif.errors import InputError
from stagebif.model import limits
from stagebif.model.bundled import find_file, public_name
from stagebif.model.document import Node, read_document
from stagebif.model.sections import number_at
from stagebif.model.textfile import read_text
from stagebif.report.painter import checked_options
from stagebif.studies.keys import blaming, fields, prose, values_of
from stagebif.studies.measures import Measure, read_measures
from stagebif.studies.panels import FIGURE_OPTIONS, Cell, Panel, read_layout, read_panels
from stagebif.studies.runs import Models, Run, read_runs

_KEYS = ("title", "source", "caption", "notes", "model", "runs", "panels", "layout", "heights", "widths", "measures")
_ALIASES = {"name": "title", "description": "caption", **{key[:-1]: key for key in _KEYS if key.endswith("s")}}
_LARGEST_MM = 1200


@dataclass(frozen=True, kw_only=True)
class Study:
    file: str
    text: str
    title: str
    source: str
    caption: str
    notes: tuple[str, ...]
    changes: Mapping[str, Any]
    """The reader's `--set`."""
    runs: Mapping[str, Run]
    panels: Mapping[str, Panel]
    layout: list[Cell]
    heights: tuple[float, ...]
    """Of the rows in mm, if given."""
    widths: tuple[float, ...]
    """The shares of the columns, if given."""
    measures: Mapping[str, Measure]
    picture: Mapping[str, Any]
    formats: tuple[str, ...]


def load_study(source: str | Path, changes: Mapping[str, Any] | None = None) -> Study:
    """A file, or a bundled study by its bare name."""
    path = find_file(source, "study")
    text = read_text(path, max_bytes=limits.YAML_CHARACTERS)
    root = read_document(text, str(path))
    if any(key.lower() == "equations" for key in root.mapping()):
        raise InputError("This is a model, not a study", "Give it to a command such as `continue`", str(path))
    found = fields(root, _KEYS, [*MODEL_OPTIONS, *FIGURE_OPTIONS, FORMATS], _ALIASES)
    found = {key: node for key, node in found.items() if node.value}
    if "runs" not in found:
        raise root.error(
            "The study has no runs", "Add `runs:` with a line such as `one: {command: continue, param: K}`"
        )
    runs = read_runs(found["runs"], Models(found, changes or {}))
    measures = read_measures(found["measures"], runs) if "measures" in found else {}
    panels = read_panels(found.get("panels"), runs, list(measures))
    layout = read_layout(found.get("layout"), panels)
    picture, formats = values_of(FIGURE_OPTIONS, found, root), values_of([FORMATS], found, root).get("formats", ())
    with blaming(next((found[option.key] for option in FIGURE_OPTIONS if option.key in found), root), found.values()):
        checked_options(next(iter(runs.values())).model, picture)
    with blaming(found.get("format", root)):
        require_drawable(formats)
    return Study(
        file=public_name(path),
        text=text,
        title=prose(found.get("title")),
        source=prose(found.get("source")),
        caption=prose(found.get("caption")),
        notes=tuple(map(prose, found["notes"].items())) if "notes" in found else (),
        changes=changes or {},
        runs=runs,
        panels=panels,
        layout=layout,
        heights=_lengths(found.get("heights"), max(cell.row + cell.rows for cell in layout), "rows"),
        widths=_lengths(found.get("widths"), max(cell.column + cell.columns for cell in layout), "columns"),
        measures=measures,
        picture=picture,
        formats=formats or ("png",),
    )


def require_drawable(formats: tuple[str, ...]) -> None:
    if "html" in formats:
        raise InputError("A study's figure cannot be an HTML page", "Use `stagebif plot` on the folder of one run")


def _lengths(node: Node | None, count: int, parts: str) -> tuple[float, ...]:
    if node is None:
        return ()
    lengths = tuple(map(number_at, node.items()))
    if len(lengths) not in (1, count) or not 0 < min(lengths) <= max(lengths) <= _LARGEST_MM:
        remedy = f"Give one number for all, or one for each, above 0 and up to {_LARGEST_MM}"
        raise node.error(f"'{node.key}' does not fit the layout's {count} {parts}", remedy)
    return lengths * (count // len(lengths))
