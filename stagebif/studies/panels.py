"""The panels of a study as written, and their places in the figure."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from stagebif.analyses.catalogue import PICTURE_OPTIONS, WHOLE_FIGURE_OPTIONS
from stagebif.model.document import Node
from stagebif.model.expression import Expr, evaluate, named
from stagebif.model.sections import number_at
from stagebif.outcome.schema import PointTable, RegionTable
from stagebif.report.painter import checked_options
from stagebif.report.saving import merged_picture
from stagebif.studies.formulas import margin_of, read_formula
from stagebif.studies.keys import blaming, choice, fields, prose, texts, values_of
from stagebif.studies.measures import check_where
from stagebif.studies.runs import Run

FIGURE_OPTIONS = tuple(option for option in WHOLE_FIGURE_OPTIONS if option.name != "title")
_PANEL_OPTIONS = tuple(option for option in PICTURE_OPTIONS if option not in FIGURE_OPTIONS)
_OVERLAYS = ("lines", "shade", "marks", "points")
_KEYS = ("run", "picture", *_OVERLAYS, "stress", "inset", "values", "x-label", "y-label", "measures")
_ALIASES = {
    "runs": "run",
    "line": "lines",
    "mark": "marks",
    "shading": "shade",
    "xlabel": "x-label",
    "ylabel": "y-label",
}
_EQUALS = re.compile(r"(?<![<>=!])==?(?!=)")
_INSET_BOX = (0.55, 0.55, 0.42, 0.42)
_MOST_PANELS = 64


@dataclass(frozen=True)
class Panel:
    name: str
    runs: tuple[str, ...] = ()
    measures: tuple[str, ...] = ()
    """A panel with measures is a table of them."""
    options: Mapping[str, Any] = field(default_factory=dict)
    picture: str | None = None
    axes: tuple[str, str] = ("", "")
    """The names by which formulas know its x and y."""
    lines: Mapping[str, Expr] = field(default_factory=dict)
    """Each is drawn where its formula is 0."""
    shades: Mapping[str, Expr] = field(default_factory=dict)
    """Each is shaded where its formula is positive."""
    marks: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    points: Mapping[str, Mapping[str, Node]] = field(default_factory=dict)
    """Each label stands at the special points whose columns have these values."""
    stress: tuple[str, ...] = ()
    values: tuple[str, ...] = ()
    """The parameters whose values head it."""
    inset: tuple[Node, tuple[float, ...]] | None = None
    """Another panel's name, and its left, bottom, width and height as shares of this one."""
    labels: tuple[str, str] = ("", "")


@dataclass(frozen=True)
class Cell:
    panel: str
    row: int
    column: int
    rows: int = 1
    columns: int = 1


Y = "<y>"
"""The name of a y axis that shows no single variable or parameter."""


def read_panels(section: Node | None, runs: Mapping[str, Run], measures: Sequence[str]) -> dict[str, Panel]:
    """Without the section, each run gets a panel."""
    if section is None:
        return {
            name: Panel(name, (name,), options={"title": run.label} | _of_panel(run.picture))
            for name, run in runs.items()
        }
    if len(section.mapping()) > _MOST_PANELS:
        raise section.error(f"A figure cannot have more than {_MOST_PANELS} panels", "Split the study")
    panels = {name: _read_panel(name, node, runs, measures) for name, node in section.mapping().items()}
    for inset, _ in (panel.inset for panel in panels.values() if panel.inset):
        inner = panels[choice(inset, inset.text().strip(), panels, "panel")]
        if inner.inset or inner.measures:
            raise inset.error(f"'{inner.name}' cannot be an inset, since it is a table or has one itself")
    return panels


def _of_panel(picture: Mapping[str, Any]) -> dict[str, Any]:
    return {option.name: picture[option.name] for option in _PANEL_OPTIONS if option.name in picture}


def _read_panel(name: str, node: Node, runs: Mapping[str, Run], measures: Sequence[str]) -> Panel:
    for key, entry in node.mapping().items():
        if key.lower() in (option.key for option in FIGURE_OPTIONS):
            raise entry.error(f"'{key}' is for the whole figure", "Move it to the top of the study")
    found = fields(node, _KEYS, _PANEL_OPTIONS, _ALIASES)
    given = values_of(_PANEL_OPTIONS, found, node)
    if "measures" in found:
        if idle := [entry for key, entry in found.items() if key not in ("measures", "title")]:
            raise idle[0].error(f"A table of measures takes no '{idle[0].key}'", "Put it in a panel of its own")
        listed = tuple(choice(found["measures"], one, measures, "measure") for one in texts(found["measures"]))
        if not listed:
            raise found["measures"].error("The table names no measure")
        return Panel(name, measures=listed, options=given)
    chosen = _chosen_runs(found.get("run"), node, runs)
    first, options = chosen[0], merged_picture(_of_panel(chosen[0].picture), given)
    with blaming(node, found.values()):
        for run in chosen:
            checked_options(run.model, options)
    axes = _axes(first, options.get("show", ()))
    entries = {key: found[key].mapping() if key in found else {} for key in _OVERLAYS}
    if not axes[0] and (drawn := [found[key] for key in entries if key in found]):
        raise drawn[0].error(f"The picture of `{first.command}` has no axes to put {drawn[0].key} on")
    return Panel(
        name,
        tuple(run.name for run in chosen),
        options=options,
        picture=_picture(found["picture"], chosen) if "picture" in found else None,
        axes=axes,
        lines={label: _line(entry, first, axes) for label, entry in entries["lines"].items()},
        shades={label: _shade(entry, first, axes) for label, entry in entries["shade"].items()},
        marks={label: _mark(entry, first) for label, entry in entries["marks"].items()},
        points={label: _points(entry, first, axes) for label, entry in entries["points"].items()},
        values=_parameters(found["values"], first) if "values" in found else (),
        stress=_stress(found["stress"], first) if "stress" in found else (),
        inset=_inset(found["inset"]) if "inset" in found else None,
        labels=(prose(found.get("x-label")), prose(found.get("y-label"))),
    )


def _chosen_runs(node: Node | None, place: Node, runs: Mapping[str, Run]) -> list[Run]:
    chosen = [runs[choice(node, name, runs, "run")] for name in texts(node)] if node else []
    if not chosen and len(runs) > 1:
        raise place.error(f"The panel '{place.key}' names no run", f"Add `run:` with one of {', '.join(runs)}")
    chosen = chosen or list(runs.values())
    for run in chosen[1:]:
        if (run.command, _axes(run, ())) != (chosen[0].command, _axes(chosen[0], ())):
            cause = f"The runs '{chosen[0].name}' and '{run.name}' have different commands or axes"
            raise (node or place).error(cause, "Give each a panel of its own")
    return chosen


def _axes(run: Run, show: Sequence[str]) -> tuple[str, str]:
    options, variables = run.options, run.model.variable_names
    up = show[0] if len(show) == 1 and show[0] in variables else Y
    if run.sweep:
        return ("" if run.sweep.design.changes else run.sweep.design.names[0]), up
    if run.command == "basins":
        mapped = run.analysis.axes(options) or (variables if len(variables) <= 2 else ("",))
        return mapped[0], mapped[1] if len(mapped) > 1 else Y
    if not run.analysis.varies_parameters:
        from stagebif.analyses.phase import variable_axes

        with blaming(run.place, [run.place]):
            x, y = variable_axes(run.model, options.get("x"), options.get("y"))
        return variables[x], variables[y]
    across, *second = ("t",) if run.analysis.in_time else run.analysis.axes(options) or ("",)
    return across, second[0] if second else up


def _picture(node: Node, runs: Sequence[Run]) -> str:
    name = node.text().strip().lower().replace("-", "_")
    for run in runs:
        further = [
            one for one in run.presentation.pictures if not one.table.option or run.options.get(one.table.option)
        ]
        choice(node, name, [run.command, *(one.name for one in further)], "picture")
    return name


def _line(node: Node, run: Run, axes: tuple[str, str]) -> Expr:
    """An equation, or a formula for y."""
    sides = [read_formula(node, run.model, axes, side) for side in _EQUALS.split(node.text(), maxsplit=1)]
    return sides[0] - (sides[1] if len(sides) == 2 else named(axes[1]))


def _shade(node: Node, run: Run, axes: tuple[str, str]) -> Expr:
    tree = read_formula(node, run.model, axes)
    if tree.op not in ("lt", "le", "if"):
        raise node.error("A shade needs a condition on the axes", f"Write one such as `{axes[0]} < 1`")
    return margin_of(tree)


def _mark(node: Node, run: Run) -> tuple[float, float]:
    if len(parts := texts(node)) != 2:
        raise node.error("A mark needs two values", "Write `label: [X, Y]`")
    x, y = evaluate([read_formula(node, run.model, (), part) for part in parts], run.model.parameter_values)
    return x, y


def _points(node: Node, run: Run, axes: tuple[str, str]) -> Mapping[str, Node]:
    if PointTable not in run.presentation.tables or axes[1] == Y:
        raise node.error("This panel has no points to name", "Use a `diagram`, or a `continue` that shows one variable")
    check_where(node.mapping(), run, PointTable.name)
    return node.mapping()


def _parameters(node: Node, run: Run) -> tuple[str, ...]:
    varied = (*run.analysis.axes(run.options), *(run.sweep.design.names if run.sweep else ()))
    fixed = [name for name in run.model.parameter_names if name not in varied]
    return tuple(choice(node, name, fixed, "fixed parameter") for name in texts(node))


def _stress(node: Node, run: Run) -> tuple[str, ...]:
    if RegionTable not in run.presentation.tables:
        raise node.error("Only a `diagram` has regions to stress")
    for name in (name.strip() for text in texts(node) for name in re.split(r"[+|]", text)):
        choice(node, name, [*(one.name for one in run.model.species), "none", "nothing"], "species")
    return tuple(texts(node))


def _inset(node: Node) -> tuple[Node, tuple[float, ...]]:
    found = {"panel": node} if isinstance(node.value, str) else fields(node, ["panel", "at"])
    if "panel" not in found:
        raise node.error("The inset names no panel", "Write `inset: {panel: NAME, at: [LEFT, BOTTOM, WIDTH, HEIGHT]}`")
    box = tuple(map(number_at, found["at"].items())) if "at" in found else _INSET_BOX
    if len(box) != 4 or min(box[:2]) < 0 or min(box[2:]) <= 0 or max(box[0] + box[2], box[1] + box[3]) > 1.0001:
        raise found["at"].error(
            "An inset lies within its panel", "Give its left, bottom, width and height, from 0 to 1"
        )
    return found["panel"], box


def read_layout(node: Node | None, panels: Mapping[str, Panel]) -> list[Cell]:
    """Rows of names. A name that is repeated spans its cells, and a dot leaves one empty."""
    insets = {panel.inset[0].text().strip() for panel in panels.values() if panel.inset}
    placed = [name for name in panels if name not in insets]
    if node is None:
        across = 1 if len(placed) < 2 else 2 if len(placed) < 9 else 3
        return [Cell(name, *divmod(position, across)) for position, name in enumerate(placed)]
    flat = isinstance(node.value, list) and all(
        isinstance(row.value, str) and row.value in panels for row in node.value
    )
    places: dict[str, list[tuple[int, int]]] = {}
    rows = [node] if flat else node.items()
    for row, entry in enumerate(rows):
        names = [name for text in texts(entry) for name in ([text] if text in panels else text.split())]
        if len(rows) > _MOST_PANELS or len(names) > _MOST_PANELS:
            raise entry.error(f"A layout cannot have more than {_MOST_PANELS} rows or columns")
        for column, name in enumerate(names):
            if name != ".":
                places.setdefault(choice(entry, name, panels, "panel"), []).append((row, column))
    if left_out := [name for name in placed if name not in places]:
        raise node.error(f"The layout has no place for the panel '{left_out[0]}'", "Add it, or remove the panel")
    return [_cell(node, name, cells) for name, cells in places.items()]


def _cell(node: Node, name: str, cells: Sequence[tuple[int, int]]) -> Cell:
    (top, bottom), (left, right) = ((min(along), max(along) + 1) for along in zip(*cells, strict=True))
    if (bottom - top) * (right - left) != len(cells):
        raise node.error(f"The cells of the panel '{name}' make no rectangle", "Repeat a name only side by side")
    return Cell(name, top, left, bottom - top, right - left)
