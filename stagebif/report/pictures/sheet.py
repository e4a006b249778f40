"""A grid of panels with its legend. Margins come from measured text, so the figure is drawn only once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from stagebif.arrays import Floats
from stagebif.report.pictures.legend import Arrangement, Legend
from stagebif.report.pictures.options import MM_PER_INCH, PictureOptions
from stagebif.report.pictures.scene import Scene
from stagebif.report.pictures.text import font, height_of, plain, width_of, wrapped

POINTS_PER_MM = 72 / MM_PER_INCH
PAGE, COLUMN = 180.0, 120.0
"""Widths in mm: of a journal's page, and of a column and a half."""
_EDGE, _GAP = 4.0, 7.0  # points around the figure, and between the panels' labels
_GUESSED_MARGINS = (35.0, 5.0, 25.0, 10.0)  # left, right, below, above
_GUESSED_BORDER = 22.0  # points, for a title or a legend
_MOST_ATTEMPTS = 6
_LEAST_LETTERED = 26.0  # mm for each row
_LEAST_PANEL = 12.0  # points
_LEGEND_SCALES = (1.0, 0.88, 0.76, 0.66)  # tried in turn when a given size leaves little room


@dataclass(frozen=True)
class _PlacedAxes:
    ax: Axes
    rows: slice
    columns: slice
    lettered: bool


class Sheet:
    """Make it inside `house_style`, draw on its `axes`, then `finish`.

    `heights` are the rows' in mm without their labels, `width` is the whole figure's, and `shares` divide it among
    the columns. `options.size` overrules the sizes and keeps the proportions.
    """

    def __init__(
        self, options: PictureOptions, heights: Sequence[float], shares: Sequence[float] = (1,), width: float = PAGE
    ) -> None:
        self._options = options
        self._heights = np.array(heights, dtype=float) * POINTS_PER_MM
        self._shares = np.array(shares, dtype=float)
        self._width = (options.size[0] if options.size else width) * POINTS_PER_MM
        self._cells: list[_PlacedAxes] = []
        self._headroom: dict[Axes, float] = {}
        self.figure = Figure(figsize=(self._width / 72, self._heights.sum() / 72), dpi=options.dpi)

    def axes(self, row: int = 0, column: int = 0, rows: int = 1, columns: int = 1, lettered: bool = True) -> Axes:
        ax = self.figure.add_axes((0.1, 0.1, 0.8, 0.8))
        self._cells.append(_PlacedAxes(ax, slice(row, row + rows), slice(column, column + columns), lettered))
        return ax

    def keep_clear_above(self, ax: Axes, points: float) -> None:
        self._headroom[ax] = points

    def letter(self) -> None:
        """Name the panels a, b, c in the order made, if there are several."""
        cramped = self._options.size and self._options.size[1] / len(self._heights) < _LEAST_LETTERED
        cells = [cell for cell in self._cells if cell.lettered]
        if 1 < len(cells) <= len(ascii_lowercase) and not cramped:
            for cell, letter in zip(cells, ascii_lowercase, strict=False):
                cell.ax.set_title(letter, loc="left", fontweight="bold", y=1)

    def draft(self) -> None:
        """Give the panels about the sizes that they will have."""
        self._place(np.tile(_GUESSED_MARGINS, (len(self._cells), 1)), _GUESSED_BORDER, _EDGE, _GUESSED_BORDER)

    def finish(self, legend: Legend | None = None, beside: bool = False) -> Figure:
        """Lay everything out. The legend goes in an empty last cell if it fits, else `beside` or below the panels."""
        title = wrapped(plain(self._options.title), self._width - 2 * _EDGE, font(1.15))
        head = _EDGE + (height_of(title, font(1.15)) + _GAP if title else 0)
        key, where = self._arrange(legend, beside) if legend else (None, "")
        right = _EDGE + (key.width + _GAP if key and where == "beside" else 0)
        foot = _EDGE + (key.height + _GAP if key and where == "below" else 0)
        if key and where == "beside" and not self._options.size:
            self._heights *= max(1, key.height / self._heights.sum())
        xs, ys, height = self._settle(head, right, foot)
        for cell, (left, _) in zip(self._cells, self._lined_up(), strict=True):
            _pin_labels(cell.ax, left)
        if title:
            self.figure.text(0.5, 1 - _EDGE / height, title, ha="center", va="top", fontproperties=font(1.15))
        if key and where == "cell":
            key.place(self.figure, min(xs[-1, 0], self._width - _EDGE - key.width), ys[-1, 1] - self._overhang())
        elif key and where == "beside":
            key.place(self.figure, self._width - right + _GAP, ys[0, 1])
        elif key:
            key.place(self.figure, (self._width - key.width) / 2, _EDGE + key.height)
        return self.figure

    def _settle(self, head: float, right: float, foot: float) -> tuple[Floats, Floats, float]:
        """Ticks and wrapped labels depend on the panels' sizes, and those on the margins that the labels need."""
        labels = [(cell.ax.get_xlabel(), cell.ax.get_ylabel(), cell.ax.get_title()) for cell in self._cells]
        margins = np.tile(_GUESSED_MARGINS, (len(self._cells), 1))
        for attempt in range(_MOST_ATTEMPTS):
            placed = self._place(margins, head, right, foot)
            needed = np.array([_dress(cell.ax, *text) for cell, text in zip(self._cells, labels, strict=True)])
            needed[:, 0] = np.maximum(needed[:, 0], self._lined_up().sum(axis=1))
            needed[:, 3] = np.maximum(needed[:, 3], [self._headroom.get(cell.ax, 0) for cell in self._cells])
            if attempt and (needed <= margins).all():
                break
            margins = (
                np.maximum(margins, needed) if attempt else needed
            )  # only growing, they cannot go round in circles
        return placed

    def _lined_up(self) -> Floats:
        """The depths of each panel's y ticks and y label, such that the labels of a column stand in line."""
        depths = np.array([_depths(cell.ax.yaxis) for cell in self._cells])
        columns = np.array([cell.columns.start for cell in self._cells])
        for column in set(columns.tolist()):
            labelled = (columns == column) & (depths[:, 1] > 0)
            depths[labelled, 0] = depths[labelled, 0].max(initial=0)
        return depths

    def _overhang(self) -> float:
        """How far the labels of the panel above reach into the last cell."""
        above = [cell.ax for cell in self._cells if cell.columns.stop == len(self._shares)]
        return max(0.0, sum(_depths(above[-1].xaxis)) - _GAP) if above else 0.0

    def _arrange(self, legend: Legend, beside: bool) -> tuple[Arrangement, str]:
        given = self._options.size[1] * POINTS_PER_MM if self._options.size else None
        last = (len(self._heights), len(self._shares))
        if last[0] > 1 and not any((cell.rows.stop, cell.columns.stop) == last for cell in self._cells):
            for scale in _LEGEND_SCALES[: 3 if given else 1]:
                key = legend.arranged(self._width * self._shares[-1] / self._shares.sum() - 2 * _GAP, scale)
                if key.height <= (given / last[0] - 30 if given else self._heights[-1] + 2 * _GAP):
                    return key, "cell"
        if beside:
            key = legend.arranged(self._width * 0.33, upright=True)
            if key.height <= (given - 30 if given else self._heights.sum() * 1.15) and self._width > 300:
                return key, "beside"
        for scale in _LEGEND_SCALES:
            key = legend.arranged(self._width - 2 * _EDGE, scale)
            if given is None or key.height <= 0.2 * given:
                break
        return key, "below"

    def _place(self, margins: Floats, head: float, right: float, foot: float) -> tuple[Floats, Floats, float]:
        """Size the figure and move the axes. Returns the columns' and rows' edges and the height, in points."""
        across, down = np.zeros((len(self._shares), 2)), np.zeros((len(self._heights), 2))
        taken = {(cell.rows.start, column) for cell in self._cells for column in range(len(self._shares))[cell.columns]}
        for cell, (left_of, right_of, below, above) in zip(self._cells, margins, strict=True):
            if cell.rows.stop < len(self._heights) and (cell.rows.stop, cell.columns.start) not in taken:
                below = 0  # its labels hang into the empty cell
            for pads, index, side, pad in (
                (across, cell.columns.start, 0, left_of),
                (across, cell.columns.stop - 1, 1, right_of),
                (down, cell.rows.start, 0, above),
                (down, cell.rows.stop - 1, 1, below),
            ):
                pads[index, side] = max(pads[index, side], pad)
        natural = head + foot + self._heights.sum() + down.sum() + _GAP / 2 * (len(down) - 1)
        height = self._options.size[1] * POINTS_PER_MM if self._options.size else natural
        xs = _divide(_EDGE, self._width - right, self._shares, across, _GAP)
        ys = (height - _divide(head, height - foot, self._heights, down, _GAP / 2))[:, ::-1]
        self.figure.set_size_inches(self._width / 72, height / 72)
        for cell in self._cells:
            (x0, x1), (y0, y1) = xs[cell.columns].ravel()[[0, -1]], (ys[cell.rows][-1, 0], ys[cell.rows][0, 1])
            cell.ax.set_position((x0 / self._width, y0 / height, (x1 - x0) / self._width, (y1 - y0) / height))
        return xs, ys, height


def lone_panel(scene: Scene, paint: Callable[[Axes, Scene], None], height: float) -> Figure:
    sheet = Sheet(scene.options, [height], width=COLUMN)
    paint(sheet.axes(), scene)
    return sheet.finish(scene.legend)


def _divide(start: float, stop: float, shares: Floats, pads: Floats, gap: float) -> Floats:
    free = max(stop - start - pads.sum() - gap * (len(shares) - 1), _LEAST_PANEL * len(shares))
    lengths = free * shares / shares.sum()
    ends = start + np.cumsum(lengths + pads.sum(axis=1) + gap) - gap - pads[:, 1]
    return np.column_stack([ends - lengths, ends])


def size_of(ax: Axes) -> tuple[float, float]:
    """Width and height in points."""
    scale = 72 / ax.figure.dpi
    return ax.bbox.width * scale, ax.bbox.height * scale


def _tick_labels(axis: Axis) -> tuple[list[str], FontProperties]:
    name: Any = f"{axis.axis_name}tick.labelsize"  # type: ignore[attr-defined]
    settings = axis.get_tick_params()
    face = FontProperties(size=settings.get("labelsize", mpl.rcParams[name]))
    if not axis.axes.axison or not settings.get("labelbottom", settings.get("labelleft", True)):
        return [], face
    low, high = sorted(axis.get_view_interval())
    places = axis.get_majorticklocs()
    labels = axis.get_major_formatter().format_ticks(list(places))
    slack = 1e-9 * min(high - low, abs(low) or 1)
    return [label for place, label in zip(places, labels, strict=True) if low - slack <= place <= high + slack], face


def _depths(axis: Axis) -> tuple[float, float]:
    """How far the ticks with their labels reach from the axis, and the axis's label beyond them."""
    labels, face = _tick_labels(axis)
    upright = axis is axis.axes.yaxis or axis.get_tick_params().get("rotation") == 90
    settings: Any = mpl.rcParams
    name = "ytick" if axis is axis.axes.yaxis else "xtick"
    ticks = settings[f"{name}.major.size"] * axis.axes.axison
    if labels:
        ticks += settings[f"{name}.major.pad"] + max((width_of if upright else height_of)(one, face) for one in labels)
    label = height_of(axis.label.get_text(), axis.label.get_fontproperties())
    return ticks, label and label + axis.labelpad


def _dress(ax: Axes, x_label: str, y_label: str, title: str) -> tuple[float, float, float, float]:
    """Wrap the labels to the panel's size. Returns the room that they need: left, right, below, above."""
    width, height = size_of(ax)
    _fit_label(ax.xaxis.label, x_label, width + 2 * _EDGE)
    _fit_label(ax.yaxis.label, y_label, height + _GAP)
    face = ax.title.get_fontproperties()
    letter = ax.get_title("left")
    ax.title.set_text(wrapped(title, width - 2 * width_of(letter and f"{letter}m", face), face))
    heading = max(height_of(text, face) for text in (ax.get_title(), letter, ax.get_title("right")))
    labels, tick_face = _tick_labels(ax.xaxis)
    turned = ax.xaxis.get_tick_params().get("rotation") == 90
    overhang = width_of(labels[-1], tick_face) / 2 if labels and not turned else 0
    above = heading + mpl.rcParams["axes.titlepad"] if heading else _EDGE
    return sum(_depths(ax.yaxis)), max(overhang - 1, 2), sum(_depths(ax.xaxis)), above


def _fit_label(label: Text, words: str, room: float) -> None:
    """Where the words would be cut short, the label's short form takes their place, and then that without its unit."""
    face, short = label.get_fontproperties(), str(label.get_label() or words)
    for choice in (words, short, short.partition(" (")[0]):
        fitted = wrapped(choice, room, face, 3 if room > 12 * face.get_size_in_points() else 2)
        if fitted.split() == choice.split():
            break
    label.set_text(fitted)


def _pin_labels(ax: Axes, left: float) -> None:
    """Fix the labels' places, which spares matplotlib measuring every tick again to find them."""
    width, height = size_of(ax)
    ax.xaxis.set_label_coords(0.5, -(_depths(ax.xaxis)[0] + ax.xaxis.labelpad) / height)
    ax.yaxis.set_label_coords(-(left + ax.yaxis.labelpad) / width, 0.5)


class _Hook(Artist):
    def __init__(self, action: Callable[[], None]) -> None:
        super().__init__()
        self._action = action
        self.set_zorder(-np.inf)
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        self._action()


def before_drawing(ax: Axes, action: Callable[[], None]) -> None:
    """Run `action` whenever the axes are drawn: only then is their size final, whoever lays them out."""
    ax.add_artist(_Hook(action))
