"""A panel's own key to its series, set where it hides nothing."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from stagebif.arrays import Floats
from stagebif.report.pictures.ink import covered, ink_of
from stagebif.report.pictures.legend import COLOURS, FILLS, LINES, Legend
from stagebif.report.pictures.scales import from_panel, in_panel
from stagebif.report.pictures.sheet import size_of
from stagebif.report.pictures.text import font, width_of

_SHARE = re.compile(r": [\d.e-]+%$")
_PLACES = {
    "upper right": (1, 1),
    "upper left": (0, 1),
    "lower right": (1, 0),
    "lower left": (0, 0),
    "center right": (1, 0.5),
    "center left": (0, 0.5),
    "upper center": (0.5, 1),
}
_BESIDE_LABELS, _ROW, _ABOVE_AND_BELOW = 3.9, 1.35, 1.2  # in font sizes
_MOST_HEADROOM = 0.5  # of the panel


class PanelKey(Legend):
    """Passes a panel's entries on to the figure's legend, less what holds for this panel only.

    That is a region's share of the window and, with `apart`, the colours of its series, which get a key of their own.
    """

    def __init__(self, shared: Legend, apart: bool) -> None:
        super().__init__()
        self._shared, self._apart = shared, apart
        self._series: dict[str, dict[str, Any]] = {}

    def line(self, label: str, group: int = LINES, rank: float = 0, **style: Any) -> None:
        if self._apart and group == COLOURS:
            self._series[label] = style
        else:
            self._shared.line(label, group, rank, **style)

    def fill(self, label: str, group: int = FILLS, **style: Any) -> None:
        self._shared.fill(_SHARE.sub("", label), group, **style)

    def place_inside(self, ax: Axes, may_grow: bool) -> None:
        """Where no place is free, the y axis grows to make one, if it may. A log axis leaves it to the legend."""
        if not self._series:
            return
        face, panel = font(0.85), np.array(size_of(ax))
        size = np.array([_BESIDE_LABELS, _ROW * len(self._series) + _ABOVE_AND_BELOW]) * face.get_size_in_points()
        size[0] += max(width_of(label, face) for label in self._series)
        ink = ink_of(ax)
        centres = size / 2 + np.array(list(_PLACES.values())) * (panel - size)
        hidden = covered(ink, centres, size / 2)
        rules = (np.abs(_rules(ax)[:, None] - centres[:, 0]) < size[0] / 2).sum(axis=0)
        place = list(_PLACES)[np.lexsort([rules, hidden])[0]]
        if hidden.min() and ax.get_yscale() == "log":  # it would grow by many decades that hold nothing
            for label, style in self._series.items():
                self._shared.line(label, COLOURS, **style)
            return
        if hidden.min() and may_grow and size[1] < _MOST_HEADROOM * panel[1]:
            beneath = {"upper right": ink[:, 0] > panel[0] - size[0], "upper left": ink[:, 0] < size[0]}
            highest, place = min((ink[rows, 1].max(initial=0), place) for place, rows in beneath.items())
            ax.set_ylim(top=from_panel(ax, np.array([0, min(highest, panel[1]) / (panel[1] - size[1])]))[1])
        handles = [Line2D([], [], **style) for style in self._series.values()]
        look: dict[str, Any] = {"frameon": True, "edgecolor": "none", "framealpha": 0.85, "borderpad": 0.2}
        key = ax.legend(
            handles, ["."] * len(handles), loc=place, prop=face, handlelength=1.5, labelspacing=0.25, **look
        )
        for text, label in zip(key.get_texts(), self._series, strict=True):
            text.set_text(label)


def _rules(ax: Axes) -> Floats:
    """Where upright lines, such as those of events, cross the whole panel, in points from its left."""
    upright = [each for each in ax.collections if each.get_transform() == ax.get_xaxis_transform()]
    feet = np.array([np.asarray(path.vertices)[0] for each in upright for path in each.get_paths()]).reshape(-1, 2)
    return in_panel(ax, feet)[:, 0] * size_of(ax)[0]
