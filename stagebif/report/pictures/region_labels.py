"""Words written inside the regions, or else beside them with a line that leads in."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Annotation, Text
from shapely.affinity import rotate
from shapely.ops import polylabel

from stagebif.arrays import Floats
from stagebif.report.pictures.invasion_labels import invasion_labels
from stagebif.report.pictures.palette import INK, PAPER
from stagebif.report.pictures.regions import Polygon
from stagebif.report.pictures.sheet import before_drawing, size_of
from stagebif.report.pictures.text import font, height_of, plain, width_of

_AMPLE, _CLEARANCE = 9.0, 1.5  # points around a label: wished for, and the least
_MARKER = 4.0  # points kept free around a special point
_OVERLAID = 9  # the depth of the marks that a study adds afterwards
_SCALES = (1.0, 0.82)
_SMALLEST_SHARE = 1e-3  # of the panel: a smaller region holds no word
_THINNEST = 1.2  # points: a thinner region cannot be told from its boundary
_REACHES = (7.0, 13.0, 22.0, 36.0)  # points from a region to its label outside
_DIRECTIONS = np.exp(2j * np.pi * np.array([4, 12, 0, 8, 2, 6, 10, 14, 1, 3, 5, 7, 9, 11, 13, 15]) / 16)


def label_regions(
    ax: Axes,
    regions: Sequence[tuple[str, Polygon, str]],
    marks: Floats,
    lines: Sequence[Floats],
    curves: Sequence[Floats] = (),
    invasions: Mapping[str, Sequence[Floats]] | None = None,
) -> None:
    """Each region is its words, its polygon and the colour behind the words.

    The words keep off `marks`, and off `lines` where they can. Words outside their region keep off all `curves`.
    """
    faces = [font(scale) for scale in _SCALES]
    texts = []
    for words, _, backing in regions:
        box = {"facecolor": backing, "linewidth": 0, "pad": 0.8}
        middle: dict[str, Any] = {"ha": "center", "va": "center", "rotation_mode": "anchor"}
        texts.append(ax.text(0, 0, plain(words), transform=ax.transAxes, zorder=5, bbox=box, gid="region", **middle))
    outside = [_led_label(ax, words) for words, _, _ in regions]
    name_invaders = invasion_labels(ax, invasions or {})

    def in_points(data: Floats) -> Floats:
        return (ax.transData.transform(data) - ax.bbox.min) * 72 / ax.figure.dpi

    def arrange() -> None:
        size = np.array(size_of(ax))
        frame = shapely.box(0, 0, *size)
        later = [np.asarray(line.get_xydata()) for line in ax.lines if line.get_zorder() >= _OVERLAID]
        spots = in_points(np.vstack([marks, *later]))
        dots = shapely.buffer(shapely.multipoints(spots[np.isfinite(spots).all(axis=1)]), _MARKER, quad_segs=2)
        strokes = shapely.MultiLineString([in_points(line) for line in lines]).simplify(0.5).buffer(0.5, quad_segs=1)
        boxes = [inner.get_tightbbox() for inner in ax.child_axes]
        insets = [shapely.box(*((box.get_points() - ax.bbox.min) * 72 / ax.figure.dpi).ravel()) for box in boxes if box]
        taken = dots = shapely.union_all([dots, *insets])
        unnamed = []
        for text, (words, rings, _) in zip(texts, regions, strict=True):
            shape = shapely.Polygon(in_points(rings[0]), [in_points(ring) for ring in rings[1:]]).simplify(0.3)
            room = shape.buffer(0).intersection(frame).difference(dots)
            rooms = [room.difference(strokes), room] if lines else [room]
            text.set_visible(
                room.area > _SMALLEST_SHARE * frame.area
                and any(_settle(text, words, one, faces, size) for one in rooms)
            )
            if text.get_visible():
                taken = taken.union(_outline(text, np.array(text.get_position()) * size))
            unnamed.append(() if text.get_visible() else shapely.get_parts(room))
        drawn = shapely.MultiLineString([in_points(line) for line in curves]).simplify(0.3)
        for parts, label, (words, _, _) in zip(unnamed, outside, regions, strict=True):
            room = max(parts, key=lambda part: part.area, default=shapely.Polygon())
            seen = room.area > _SMALLEST_SHARE * frame.area and not room.buffer(-_THINNEST / 2).is_empty
            tries = (_lead_to(label, form, room, size, taken, drawn) for form in _forms(words) if seen)
            box = next((each for each in tries if each is not None), None)
            label.set_visible(box is not None)
            taken = taken if box is None else taken.union(box)
        name_invaders(in_points, drawn, taken)

    before_drawing(ax, arrange)


def _led_label(ax: Axes, words: str) -> Annotation:
    leader = {"arrowstyle": "-", "color": INK, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0}
    box = {"facecolor": PAPER, "edgecolor": INK, "linewidth": 0.3, "pad": 1.2}
    label = ax.annotate(plain(words), (0, 0), (0, 0), "axes fraction", arrowprops=leader, bbox=box)
    label.set(visible=False, ha="center", va="center", zorder=5.2, gid="led region", fontproperties=font(_SCALES[-1]))
    return label


def _outline(text: Text, centre: Floats) -> Any:
    face = text.get_fontproperties()
    half = np.array([width_of(text.get_text(), face), height_of(text.get_text(), face)]) / 2 + _CLEARANCE
    return rotate(shapely.box(*(centre - half), *(centre + half)), text.get_rotation())


def _lead_to(label: Annotation, words: str, room: Any, size: Floats, taken: Any, curves: Any) -> Any:
    """Put the label at the nearest free place. Returns the outline of it and its line, or None if there is no place."""
    target = shapely.get_coordinates(polylabel(room, tolerance=0.3))[0]
    label.set_text(words)
    half = np.array(_outline(label, np.zeros(2)).bounds[2:])
    for reach in _REACHES:
        for way in np.column_stack([_DIRECTIONS.real, _DIRECTIONS.imag]):
            centre = target + way * (reach + 1 / (np.abs(way) / half).max())
            box, line = _outline(label, centre), shapely.LineString([target, centre])
            inside = (half <= centre).all() and (centre <= size - half).all()
            if inside and not (box.intersects(curves) or box.intersects(taken) or line.intersects(taken)):
                label.xy = tuple(target / size)
                label.set_position(tuple(centre / size))
                return box.union(line.buffer(1))
    return None


def _forms(words: str) -> list[str]:
    """On one line, then broken where the sense allows."""
    words = plain(words)
    parted = words.replace(" or ", " or\n").replace(" and ", " and\n")
    broken = parted.replace(" (", "\n(")
    return list(dict.fromkeys([words, parted, broken, broken.replace("stable ", "stable\n")]))


def _settle(text: Text, words: str, room: Any, faces: Sequence[FontProperties], size: Floats) -> bool:
    """Try it level, then along the region. Returns whether it found a place."""
    if room.is_empty:
        return False
    for turned in (False, True):
        angle = _direction(room) if turned else 0.0
        cos, sin = math.cos(angle), math.sin(angle)
        for face, clearance in [(faces[0], _AMPLE)] * (not turned) + [(face, _CLEARANCE) for face in faces]:
            for form in _forms(words):
                half = np.array([width_of(form, face), height_of(form, face) * 0.85]) / 2 + clearance
                if 4 * half.prod() > room.area:
                    continue
                # In these coordinates the label is the square from -1 to 1.
                basis = np.array([[cos, sin], [-sin, cos]]) * half[:, None]
                if (centre := _square_within(shapely.transform(room, np.linalg.inv(basis).__rmatmul__))) is not None:
                    place = tuple(centre @ basis / size)
                    text.set(text=form, fontproperties=face, rotation=math.degrees(angle), position=place)
                    return True
    return False


def _square_within(room: Any) -> Floats | None:
    largest = max(shapely.get_parts(room), key=lambda part: part.area)
    if not isinstance(largest, shapely.Polygon):
        return None
    roomiest = polylabel(largest, tolerance=0.1)
    middle = largest.centroid
    # In a band every place along it is as roomy, and the middle looks best.
    central = largest.contains(middle) and largest.boundary.distance(middle) > 0.8 * largest.boundary.distance(roomiest)
    for centre in [middle] * central + [roomiest]:
        if largest.contains(shapely.box(centre.x - 1, centre.y - 1, centre.x + 1, centre.y + 1)):
            return np.array([centre.x, centre.y])
    return None


def _direction(room: Any) -> float:
    """Of the region's long side, such that text along it is not upside down."""
    corners = shapely.get_coordinates(room.convex_hull)
    sides = np.diff(corners, axis=0)
    across = np.ptp(corners @ np.array([-sides[:, 1], sides[:, 0]]), axis=0) / np.hypot(*sides.T)
    dx, dy = sides[across.argmin()]
    angle = math.atan2(dy, dx) % math.pi
    return angle - math.pi if angle > math.radians(100) else angle
