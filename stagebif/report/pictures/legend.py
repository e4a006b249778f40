"""Legend entries, gathered from any number of panels and shown once."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stagebif.report.pictures.text import font, width_of, wrapped

Key = tuple[str, str]
"""A label and its colour."""
COLOURS, FILLS, LINES, MARKS = range(4)
"""The groups of entries, in the order shown. Within one they go by `rank`, then as added."""
_SCALE = 0.92
_HANDLE, _HANDLE_GAP, _COLUMN_GAP, _ROW_GAP = 2.2, 0.6, 1.4, 0.4  # in font sizes
_ROW = 1.2
_SPACING: dict[str, Any] = {
    "handlelength": _HANDLE,
    "handletextpad": _HANDLE_GAP,
    "columnspacing": _COLUMN_GAP,
    "labelspacing": _ROW_GAP,
    "handleheight": 0.95,
}


class Legend:
    """Labels are matplotlib text: pass the user's through `text.plain`. An entry added twice is shown once."""

    def __init__(self) -> None:
        self._entries: dict[Key, tuple[tuple[int, float], type, dict[str, Any]]] = {}

    def line(self, label: str, group: int = LINES, rank: float = 0, **style: Any) -> None:
        self._add(label, (group, rank), Line2D, {"xdata": [], "ydata": [], **style}, style.get("color"))

    def marker(self, label: str, group: int = MARKS, rank: float = 0, **style: Any) -> None:
        self.line(label, group, rank, linestyle="none", **style)

    def fill(self, label: str, group: int = FILLS, **style: Any) -> None:
        self._add(label, (group, 0), Patch, {"linewidth": 0, **style}, style.get("facecolor"))

    def _add(self, label: str, order: tuple[int, float], kind: type, style: dict[str, Any], colour: Any) -> None:
        self._entries.setdefault((label, str(colour)), (order, kind, style))

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def labels(self) -> list[str]:
        return [label for label, _ in self._keys()]

    def _keys(self) -> list[Key]:
        return sorted(self._entries, key=lambda key: self._entries[key][0])

    def _handle(self, key: Key | None) -> Artist:
        _, kind, style = self._entries[key] if key else (0, Line2D, {"xdata": [], "ydata": [], "linestyle": "none"})
        return kind(**style)

    def _layouts(self) -> Iterator[list[list[Key]]]:
        """Ways to set the entries in columns, the lowest first. Keeping the groups apart is worth one more row."""
        keys = self._keys()
        groups = [list(group) for _, group in groupby(keys, lambda key: self._entries[key][0][0])]
        for rows in range(1, len(keys) + 1):
            for height, parts in ((rows, groups), (rows + 1, groups), (rows, [keys])):
                yield [column for part in parts for column in _evenly_cut(part, height)]

    def arranged(self, room: float, scale: float = 1.0, upright: bool = False) -> Arrangement:
        """In as few rows as `room` points of width allow, or if `upright` in one column."""
        face = font(_SCALE * scale)
        size = face.get_size_in_points()
        handle = (_HANDLE + _HANDLE_GAP) * size
        labels = {key: wrapped(key[0], room - handle, face, 2) for key in self._entries}
        widths = {key: width_of(label, face) * 1.02 + handle + _COLUMN_GAP * size for key, label in labels.items()}
        for columns in [[self._keys()]] if upright else self._layouts():
            if (width := sum(max(map(widths.__getitem__, column)) for column in columns) - _COLUMN_GAP * size) <= room:
                break
        rows = max(map(len, columns))
        lines = rows + max(sum(labels[key].count("\n") for key in column) for column in columns)
        # Blank entries fill the columns, since matplotlib makes them equally long.
        cells = [key for column in columns for key in (*column, *[None] * (rows - len(column)))]
        handles, texts = [self._handle(key) for key in cells], [labels[key] if key else "" for key in cells]
        return Arrangement(handles, texts, face, len(columns), width, (lines * _ROW + (rows - 1) * _ROW_GAP) * size)

    def place_on(self, ax: Axes) -> None:
        """Inside the caller's axes, where it hides least, and with no say in their layout. Their own legend stays."""
        if not self._entries or ax.get_legend():
            return
        handles, size = [self._handle(key) for key in self._keys()], mpl.rcParams["font.size"] * 0.75
        look: dict[str, Any] = {"frameon": True, "framealpha": 0.8, "edgecolor": "none", **_SPACING}
        legend = ax.legend(handles, ["."] * len(handles), loc="best", fontsize=size, **look)
        for text, label in zip(legend.get_texts(), self.labels, strict=True):
            text.set_text(label)
        legend.set_in_layout(False)


def _evenly_cut(keys: list[Key], most: int) -> list[list[Key]]:
    length = math.ceil(len(keys) / math.ceil(len(keys) / most))
    return [keys[start : start + length] for start in range(0, len(keys), length)]


class Arrangement:
    """A legend in columns, with its width and height in points."""

    def __init__(
        self, handles: list[Artist], labels: list[str], face: FontProperties, columns: int, width: float, height: float
    ) -> None:
        self._handles, self._labels, self._face, self._columns = handles, labels, face, columns
        self.width, self.height = width, height

    def place(self, figure: Figure, left: float, top: float) -> None:
        """With its upper left corner here, in points from the figure's lower left."""
        width, height = figure.get_size_inches() * 72
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (left / width, top / height)}
        legend = figure.legend(
            self._handles,
            ["."] * len(self._labels),  # matplotlib would leave out a label that starts with an underscore
            prop=self._face,
            ncols=self._columns,
            borderpad=0,
            borderaxespad=0,
            **place,
            **_SPACING,
        )
        for text, label in zip(legend.get_texts(), self._labels, strict=True):
            text.set_text(label)
