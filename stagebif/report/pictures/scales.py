"""Views put on matplotlib's axes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from stagebif.arrays import Floats
from stagebif.report.pictures.ticks import use_ticks
from stagebif.report.pictures.views import View

_SMOOTH = 0.39  # the linear stretch of a symlog axis at which lines pass into the rest without a kink


def set_view(axis: Axis, view: View, whole: bool = False) -> None:
    ax = axis.axes
    set_scale, set_limits = (ax.set_xscale, ax.set_xlim) if axis is ax.xaxis else (ax.set_yscale, ax.set_ylim)
    if view.scale != "linear" or axis.get_scale() != "linear":
        settings: dict[str, Any] = (
            {"linthresh": view.linear_within, "linscale": _SMOOTH} if view.scale == "symlog" else {}
        )
        set_limits(1, 10)  # valid on any scale
        set_scale(view.scale, **settings)
    set_limits(view.low, view.high)
    use_ticks(axis, whole)


def in_panel(ax: Axes, points: Floats) -> Floats:
    """From data to shares of the panel."""
    return (ax.transScale + ax.transLimits).transform(points)


def from_panel(ax: Axes, places: Floats) -> Floats:
    """From shares of the panel to data."""
    return (ax.transScale + ax.transLimits).inverted().transform(places)


@contextmanager
def keeping_view(ax: Axes) -> Iterator[None]:
    """What the caller drew before stays in view, and the labels, scales and limits that they chose stay theirs."""
    before = [
        (axis.get_label_text(), axis.get_scale(), np.array(axis.get_view_interval())) for axis in (ax.xaxis, ax.yaxis)
    ]
    groups = ax.get_shared_x_axes().get_siblings(ax), ax.get_shared_y_axes().get_siblings(ax)
    drawn = [any(other.has_data() for other in group) for group in groups]
    fixed = not ax.get_autoscalex_on(), not ax.get_autoscaley_on()
    yield
    for at, (axis, (label, scale, limits)) in enumerate(zip((ax.xaxis, ax.yaxis), before, strict=True)):
        letter, view = "xy"[at], np.array(axis.get_view_interval())
        if label:
            axis.set_label_text(label)
        if scale == "log" != axis.get_scale() and view.max() > 0:
            least = (ax.dataLim.minposx, ax.dataLim.minposy)[at]
            set_view(axis, View(view.min() if view.min() > 0 else min(least, view.max() / 1e3), view.max(), "log"))
        if drawn[at] or fixed[at]:
            ends = [*limits, *(axis.get_view_interval() if drawn[at] else ())]
            ends = [end for end in ends if end > 0 or axis.get_scale() != "log"]
            if len(set(ends)) > 1:
                ax.set(**{f"{letter}lim": sorted([min(ends), max(ends)], reverse=bool(limits[0] > limits[1]))})
