"""Short labels of points, each on the side where it covers least of what is drawn."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from stagebif.arrays import Floats
from stagebif.report.pictures.ink import covered, ink_of
from stagebif.report.pictures.scales import in_panel
from stagebif.report.pictures.sheet import before_drawing, size_of
from stagebif.report.pictures.text import font, height_of, width_of

_GAPS = (3.5, 7.0, 12.0, 20.0)  # points
_STEPS = (*_GAPS, *(-gap for gap in _GAPS), 0.0)
_OFFSETS = np.array([(across, up) for up in _STEPS for across in _STEPS][:-1])
_CLEARANCE, _UNLED = 2.0, 12.0  # points: round a label, and how far it may stand without a line to its point
_COST_OF_INK = 5  # a point of hidden line is as bad as so many of distance
_GID = "callout"


def call_out(ax: Axes, text: str, point: Sequence[float], colour: str, scale: float = 0.95) -> None:
    if not _callouts(ax):
        before_drawing(ax, lambda: _arrange(ax))
    leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.4, "shrinkA": 0, "shrinkB": 2}
    label = ax.annotate(text, (point[0], point[1]), (0, 0), textcoords="offset points", arrowprops=leader)
    label.set(color=colour, zorder=8, gid=_GID, fontproperties=font(scale), ha="center", va="center")


def _callouts(ax: Axes) -> list[Annotation]:
    return [text for text in ax.texts if isinstance(text, Annotation) and text.get_gid() == _GID]


def _arrange(ax: Axes) -> None:
    panel, ink = np.array(size_of(ax)), ink_of(ax)
    taken: list[tuple[Floats, Floats]] = []
    for label in _callouts(ax):
        face, anchor = label.get_fontproperties(), in_panel(ax, np.array(label.xy)) * panel
        half = np.array([width_of(label.get_text(), face), height_of(label.get_text(), face)]) / 2
        corners = anchor + _OFFSETS  # the spot of the label that is nearest to the point
        centres, distances = corners + np.sign(_OFFSETS) * half, np.hypot(*_OFFSETS.T)
        near = ink[(np.abs(ink - anchor) < 2 * half + _GAPS[-1] + _CLEARANCE).all(axis=1)]
        costs = distances + 1e3 * ((centres < half) | (centres > panel - half)).any(axis=1)
        costs += _COST_OF_INK * covered(near, centres, half + _CLEARANCE)
        beyond = near[np.hypot(*(near - anchor).T) > _UNLED]
        for share in (0.4, 0.6, 0.8):  # the line that leads to the label should cross nothing
            costs += covered(beyond, anchor + share * _OFFSETS, np.full(2, _CLEARANCE))
        costs += sum(300 * (np.abs(centres - centre) < half + other + 1).all(axis=1) for centre, other in taken)
        best = np.argmin(costs)
        taken.append((centres[best], half))
        label.set_position(tuple(centres[best] - anchor))
        if label.arrow_patch:
            label.arrow_patch.set_visible(bool(distances[best] > _UNLED))
