"""Cut the unit square into cells along polylines, and join cells into regions."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
import shapely

from stagebif.arrays import Bools, Floats, Ints
from stagebif.numerics.roots import distinct
from stagebif.numerics.sampling import scattered
from stagebif.plane.special import RESOLUTION

Polygon: TypeAlias = Any
L = TypeVar("L", bound=Hashable)

_REACH = 3e-4  # a curve that ends this near another one ends on it
_SAME_END = 1e-9
_GRID = 2.0**-36  # corners snap to it, so that an end within rounding of a line joins that line
_SPREAD_PROBES = 48  # over the whole window, besides those of each cell
_EDGE_PROBES = 3  # in each cell, towards its corners


def cells_of(lines: Sequence[Floats]) -> list[Polygon]:
    """Every cell that the lines and the frame enclose."""
    lines = _with_shared_ends([_without_repeats(line) for line in lines])
    strokes = [shapely.box(0, 0, 1, 1).exterior, *(shapely.LineString(line.clip(0, 1)) for line in lines)]
    noded = shapely.union_all([*strokes, *_connectors(strokes)], grid_size=_GRID)
    return list(shapely.polygonize(shapely.get_parts(noded)).geoms)


def _without_repeats(line: Floats) -> Floats:
    """A curve may stand still in the plane while its state moves on. Such a knot of points is slow to node."""
    moved: Bools = np.diff(np.round(line / (RESOLUTION / 30)), axis=0).any(axis=1)
    return line[np.r_[True, moved[:-1], True]]


def _with_shared_ends(lines: Sequence[Floats]) -> list[Floats]:
    """Ends that differ only by rounding become one point."""
    ends = np.array([line[[0, -1]] for line in lines]).reshape(-1, 2)
    leaders, cluster = distinct(ends, np.full(ends.shape, _SAME_END), np.zeros(len(ends), int))
    shared = ends[leaders[cluster]].reshape(-1, 2, 2)
    return [np.vstack([first, line[1:-1], last]) for line, (first, last) in zip(lines, shared, strict=True)]


def _connectors(strokes: list[Any]) -> list[Any]:
    """Short lines from each end to the curves beside it: a chord does not quite pass through a point of its curve."""
    ends = np.array([shapely.get_point(stroke, side) for stroke in strokes[1:] for side in (0, -1)], object)
    end, other = shapely.STRtree(strokes).query(ends, "dwithin", _REACH)
    keep = other != end // 2 + 1
    links = shapely.shortest_line(ends[end[keep]], np.array(strokes, object)[other[keep]])
    return list(links[shapely.length(links) > 0])


def deepest(cell: Polygon) -> tuple[Floats, float]:
    """A point far inside, and its distance from the edge."""
    width = 2 * cell.area / cell.length
    if width < RESOLUTION / 4:
        return shapely.get_coordinates(cell.representative_point())[0], 0.0
    # Across the cell at a few heights, the middle of each chord is a candidate.
    left, bottom, right, top = cell.bounds
    shares = (np.arange(9) + 0.47) / 9
    across = [[(left, y), (right, y)] for y in bottom + shares * (top - bottom)]
    down = [[(x, bottom), (x, top)] for x in left + shares * (right - left)]
    chords = shapely.get_parts(shapely.intersection(cell, shapely.linestrings(across + down)))
    middles = shapely.centroid(chords[shapely.length(chords) > 0])
    depths = shapely.distance(middles, cell.boundary)
    return shapely.get_coordinates(middles[depths.argmax()])[0], float(depths.max())


def probes(cells: Sequence[Polygon], round_: int) -> tuple[Floats, Ints]:
    """Points at which to label and audit, and their cells. The first of a cell is its deepest; a hairline gets none."""
    spread = scattered(_SPREAD_PROBES, 2, round_ * _SPREAD_PROBES)
    points, owners = [], list[int]()
    for index, cell in enumerate(cells):
        centre, depth = deepest(cell)
        if depth <= RESOLUTION:
            continue
        corners = shapely.get_coordinates(
            shapely.line_interpolate_point(cell.exterior, scattered(_EDGE_PROBES, 1, round_)[:, 0], normalized=True)
        )
        others = np.vstack([0.85 * corners + 0.15 * centre, spread])
        others = others[shapely.contains_xy(cell, *others.T)]
        others = others[shapely.distance(shapely.points(others), cell.boundary) > 10 * RESOLUTION]
        points += [centre, *others]
        owners += [index] * (1 + len(others))
    return np.array(points), np.array(owners)


def joined(cells: Sequence[Polygon], labels: dict[int, L]) -> list[tuple[L, Polygon]]:
    """Neighbours with equal labels as one, largest first. A hairline joins the cell it shares most with."""
    labels, tree = dict(labels), shapely.STRtree(cells)
    waiting = [index for index in range(len(cells)) if index not in labels]
    while waiting:
        for index in waiting:
            beside = [other for other in tree.query(cells[index], "intersects").tolist() if other in labels]
            if beside:
                shared = shapely.length(
                    shapely.intersection(cells[index].boundary, [cells[other].boundary for other in beside])
                )
                labels[index] = labels[beside[int(shared.argmax())]]
        waiting = [index for index in waiting if index not in labels]
    regions = [
        (label, part)
        for label in dict.fromkeys(labels.values())
        for part in shapely.get_parts(
            shapely.union_all([cells[index] for index, own in labels.items() if own == label])
        )
    ]
    regions = [(label, part) for label, part in regions if part.area > RESOLUTION * part.length / 20]
    return sorted(regions, key=lambda region: -region[1].area)
