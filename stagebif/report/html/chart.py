"""A chart in plotly's JSON: a grid of panels with one legend."""

from __future__ import annotations

import html
import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

from stagebif.arrays import Floats
from stagebif.model.spec import Quantity
from stagebif.model.symbols import GREEK, usual_symbol
from stagebif.outcome import Table
from stagebif.outcome.declaration import OwnColumn
from stagebif.outcome.schema import PointTable
from stagebif.point_types import REPORTED, by_saddles
from stagebif.report.pictures.palette import INK, INVADABLE, NEUTRAL, PAPER, STABLE, UNSTABLE
from stagebif.report.pictures.scene import Scene
from stagebif.report.pictures.text import says_its_name
from stagebif.report.pictures.views import View
from stagebif.report.words.blocks import legible
from stagebif.report.words.phrases import figure

Json = dict[str, Any]
DASHES = {STABLE: "solid", INVADABLE: "dash", NEUTRAL: "dashdot", UNSTABLE: "dot"}
ABOUT_A_POINT = (PointTable.community, PointTable.invader, PointTable.period, PointTable.l1)
"""What a hover box tells of a special point, or of a row on a curve of them."""
_SYMBOLS = {
    **{"o": "circle", "s": "square", "^": "triangle-up", "v": "triangle-down", "X": "x", "P": "cross"},
    **{"D": "diamond", "d": "diamond-tall", "p": "pentagon", "*": "star"},
}
_ROW_GAP, _MARGINS = 70, 90  # pixels
_COLUMN_GAP = 0.12
_TYPE_SIZE, _LETTER_WIDTH, _LEAST_WIDTH = 13, 7, 620  # pixels; the last is of all columns, in a small window
_MOST_HOVER_LINES = 16
_SYMBOL = "\ufffc"  # holds its place while a title is wrapped


def text(words: object) -> str:
    """Plotly reads some tags and templates in any text; this leaves it none."""
    return html.escape(legible(str(words)), quote=False).replace("%{", "&#37;{")


def title_of(quantity: Quantity, width: int) -> str:
    """In lines of at most `width` characters."""
    named = says_its_name(replace(quantity, symbol=""))
    label = quantity.label if named else ", ".join(filter(None, [quantity.label, _SYMBOL]))
    label += f" ({quantity.unit})" * bool(quantity.unit)
    lines = textwrap.wrap(label, width, drop_whitespace=False)
    return "<br>".join(_symbol(quantity).join(map(text, line.split(_SYMBOL))) for line in lines)


def _symbol(quantity: Quantity) -> str:
    """A letter with a subscript is all that is set; the name stands for any other symbol."""
    tex = re.sub(r"\\mathrm|[{}$]", "", quantity.symbol or usual_symbol(quantity.name))
    tex = re.sub(r"\\([A-Za-z]+)", lambda found: GREEK.get(found[1], found[0]), tex)
    found = re.fullmatch(r"([^\W_]+)(?:_([^\W_]+))?", tex)
    return found[1] + (f"<sub>{found[2]}</sub>" if found[2] else "") if found else text(quantity.name)


def numbers(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in np.asarray(values, dtype=float).tolist()]


def translucent(colour: str, opacity: float) -> str:
    return f"rgba({','.join(str(round(255 * part)) for part in to_rgb(colour))},{opacity})"


def hover_lines(table: Table, wanted: Sequence[str | OwnColumn]) -> list[str]:
    """For each row, "name = value" of those columns that it has filled."""
    columns, headers = [], [one if isinstance(one, str) else one.header_in(table) for one in wanted]
    for header in [header for header in headers if header in table.columns][:_MOST_HOVER_LINES]:
        cells, name = table[header], text(header)
        words = [figure(cell) if cells.dtype.kind == "f" else text(cell) for cell in cells.tolist()]
        columns.append([f"{name} = {word}" if word else "" for word in words])
    return ["<br>".join(filter(None, row)) for row in zip(*columns, strict=True)] or [""] * len(table)


def eigenvalue(real: float, imag: float) -> str:
    return figure(real) + f" ± {figure(abs(imag))}i" * bool(imag)


class Chart:
    def __init__(self, scene: Scene, panels: int, columns: int = 1, row_height: int = 250) -> None:
        self.scene = scene
        self.traces: list[Json] = []
        self._in_legend: set[str] = set()
        self._letters = {"x": _LEAST_WIDTH // columns // _LETTER_WIDTH, "y": row_height // _LETTER_WIDTH}
        """How many fit along an axis."""
        rows = -(-panels // columns)
        height = rows * row_height + (rows - 1) * _ROW_GAP
        self.layout: Json = {
            "height": height + _MARGINS,
            "margin": {"l": 70, "r": 10, "t": 35, "b": _MARGINS - 35},
            "font": {"family": "system-ui, sans-serif", "size": _TYPE_SIZE, "color": INK},
            "hovermode": "closest",
            "hoverlabel": {"bgcolor": PAPER, "align": "left"},
            "showlegend": True,
            "legend": {"tracegroupgap": 0},
        }
        for panel in range(panels):
            row, column = divmod(panel, columns)
            top = 1 - row * (row_height + _ROW_GAP) / height
            width = (1 - _COLUMN_GAP * (columns - 1)) / columns
            left = column * (width + _COLUMN_GAP)
            look: Json = {
                "showline": True,
                "ticks": "outside",
                "zeroline": False,
                "showgrid": False,
                "automargin": True,
            }
            look |= {"exponentformat": "power", "minexponent": 6}
            x, y = (_axis_id(letter, panel) for letter in "xy")
            self.layout[_axis_key("x", panel)] = {**look, "domain": [left, min(left + width, 1)], "anchor": y}
            self.layout[_axis_key("y", panel)] = {
                **look,
                "domain": [max(top - row_height / height, 0), top],
                "anchor": x,
            }

    def axis(self, letter: str, panel: int, quantity: Quantity, view: View | None = None, **settings: Any) -> None:
        """The user's limits and log axes come first. Plotly has no symlog axis, so that starts linear."""
        options = self.scene.options
        log = quantity.name in options.log_show or (view is not None and view.scale == "log")
        ends = options.ylim.get(quantity.name) or (view and view.scale != "symlog" and (view.low, view.high))
        if ends and not (log and ends[0] <= 0):
            settings["range"] = [math.log10(end) if log else float(end) for end in ends]
        title = {"text": title_of(quantity, self._letters[letter]), "standoff": 6, "font": {"size": _TYPE_SIZE}}
        self.layout[_axis_key(letter, panel)].update({"title": title, "type": "log" if log else "linear", **settings})

    def add(self, panel: int, name: str, x: Any, y: Any, **settings: Any) -> None:
        """Traces of one name share an entry of the legend, which switches them all."""
        shown = bool(name) and name not in self._in_legend and settings.get("showlegend", True)
        if shown:
            self._in_legend.add(name)
        x, y = (values if isinstance(values, list) else numbers(values) for values in (x, y))
        place = {"xaxis": _axis_id("x", panel), "yaxis": _axis_id("y", panel)}
        if "hovertext" in settings:
            settings.setdefault("hoverinfo", "text")
        trace = {"type": "scatter", "mode": "lines", "name": text(name), "legendgroup": name, "x": x, "y": y}
        self.traces.append({**trace, **place, **settings, "showlegend": shown})

    def mark(self, panel: int, kinds: Floats, x: Floats, y: Floats, hover: Sequence[str]) -> None:
        for kind in REPORTED:
            if len(rows := np.flatnonzero(kinds == kind.code)):
                (marker, filled), name = kind.marker, f"{kind}, {by_saddles(kind, self.scene.saddles).label}"
                look = {"symbol": _SYMBOLS[marker], "size": 9, "color": INK if filled else PAPER}
                self.add(
                    panel,
                    name,
                    x[rows],
                    y[rows],
                    mode="markers",
                    marker={**look, "line": {"color": INK, "width": 1}},
                    hovertext=[f"<b>{name}</b><br>{hover[row]}" for row in rows.tolist()],
                    legendrank=2000,
                )

    def lay_data(self, panel: int, x: str, y: str) -> None:
        for data in self.scene.observations:
            if x in data.columns and y in data.columns:
                look = {"symbol": "circle-open", "color": INK}
                self.add(
                    panel, f"observed ({data.name})", data.columns[x], data.columns[y], mode="markers", marker=look
                )

    def upright(self, panel: int, low: float, high: float, **look: Any) -> None:
        """A band or a line over a panel's whole height."""
        place = {"xref": _axis_id("x", panel), "yref": f"{_axis_id('y', panel)} domain", "y0": 0, "y1": 1}
        shape = {"type": "rect" if low < high else "line", "x0": low, "x1": high, "layer": "below"}
        self.layout.setdefault("shapes", []).append({**shape, **place, **look})

    def offer_log_scale(self, panels: Sequence[int]) -> None:
        def button(scale: str) -> Json:
            keys = [_axis_key("y", panel) for panel in panels]
            change = {f"{key}.{name}": value for key in keys for name, value in (("type", scale), ("autorange", True))}
            return {"label": scale, "method": "relayout", "args": [change]}

        place = {"x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom", "pad": {"b": 4}}
        menu = {"type": "buttons", "direction": "right", "showactive": False, **place}
        self.layout["updatemenus"] = [{**menu, "buttons": [button("linear"), button("log")]}]


def _axis_id(letter: str, panel: int) -> str:
    return f"{letter}{panel + 1 if panel else ''}"


def _axis_key(letter: str, panel: int) -> str:
    return f"{letter}axis{panel + 1 if panel else ''}"
