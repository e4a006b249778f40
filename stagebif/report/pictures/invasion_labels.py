"""Who invades, written along each invasion boundary that has room for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.text import Text

from stagebif.arrays import Floats
from stagebif.report.pictures.palette import PAPER
from stagebif.report.pictures.sheet import size_of
from stagebif.report.pictures.text import font, plain, width_of

_SCALE = 0.75
_SHARES = (0.5, 0.4, 0.6, 0.3, 0.7, 0.22, 0.78, 0.15, 0.85, 0.08, 0.92)  # of a line's length
_MOST_EACH = 3  # labels of one invader
_LEAST_APART = 45.0  # points between labels of one invader
_CLEARANCE = 1.5  # points


def invasion_labels(ax: Axes, invasions: Mapping[str, Sequence[Floats]]) -> Callable[[Callable, Any, Any], None]:
    """Returns the function that places them, from the way to points, all the curves, and what else to keep off."""
    backing = {"boxstyle": "round,pad=0.12", "facecolor": PAPER, "linewidth": 0, "alpha": 0.9}
    look: dict[str, Any] = {"ha": "center", "va": "center_baseline", "rotation_mode": "anchor", "bbox": backing}
    look |= {"transform": ax.transAxes, "zorder": 5, "gid": "invader", "fontproperties": font(_SCALE)}
    texts = {name: [ax.text(0, 0, "", **look) for _ in lines[:_MOST_EACH]] for name, lines in invasions.items()}

    def place(in_points: Callable[[Floats], Floats], curves: Any, taken: Any) -> None:
        frame = shapely.box(0, 0, *size_of(ax))
        for name, lines in invasions.items():
            seen = shapely.get_parts([frame.intersection(shapely.LineString(in_points(line))) for line in lines])
            spare = list(texts[name])
            centres: list[Floats] = []
            for text in spare:
                text.set_visible(False)
            for line in sorted((one for one in seen if one.length), key=lambda one: -one.length):
                others = curves.difference(line.buffer(0.6))
                for words, centre, angle, box in _spots(line, name, spare[0]) if spare else ():
                    lone = all(math.dist(centre, other) > _LEAST_APART for other in centres)
                    if lone and frame.contains(box) and not box.intersects(taken) and not box.intersects(others):
                        spare.pop(0).set(text=words, position=tuple(centre / size_of(ax)), rotation=angle, visible=True)
                        taken, centres = taken.union(box), [*centres, centre]
                        break

    return place


def _spots(line: Any, name: str, text: Text) -> Iterator[tuple[str, Floats, float, Any]]:
    """The words, their middle, angle and outline, wherever the line runs straight enough beneath them."""
    face, who = text.get_fontproperties(), plain(name.replace("|", ", "))
    for words in (f"{who} invade{'s' * ('|' not in name)}", f"+{who}"):
        half, thickness = width_of(words, face) / 2 + _CLEARANCE, 0.5 * face.get_size_in_points() + _CLEARANCE
        for share in _SHARES:
            along = share * line.length + np.array([-half, 0, half])
            if along[0] < _CLEARANCE or along[-1] > line.length - _CLEARANCE:
                continue
            start, middle, end = shapely.get_coordinates(shapely.line_interpolate_point(line, along))
            if math.dist(middle, (start + end) / 2) < 0.6 * thickness and math.dist(start, end) > half:
                angle = math.degrees(math.atan2(*(end - start)[::-1])) % 180
                lift = (middle - (start + end) / 2) / 2
                box = shapely.LineString([start + lift, end + lift]).buffer(thickness, cap_style="flat")
                yield words, middle - lift, angle - 180 * (angle > 100), box
