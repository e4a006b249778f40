"""Cut the regions of a plane along the curves of cycles, and say which community cycles in each.

A slice tells the stable cycles of every cell that it crosses. Slices that disagree about a cell reveal a missing curve.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
import shapely

from stagebif.arrays import Bools, Floats, Ints
from stagebif.branches.axis import Axis
from stagebif.gaps import Gap, Reason
from stagebif.plane.cells import Polygon, cells_of, deepest, joined
from stagebif.plane.curve import Window
from stagebif.progress import cut_short

Names: TypeAlias = tuple[str, ...]

_REACH = 0.03  # share of the window over which a curve that stops just short of another is drawn on to it
_CLEAR = 3e-4  # a probe this far from every curve is on the side of it that the polygons say
_ON_OUTLINE = 1e-7
_PROBES = np.array([0.1, 0.5, 0.9])  # along each chord of a cell
_DISSENT = 9  # the votes of a chord of 2e-3 of the window, on which a slice may well miss a cycle
_MOST_NEW_SLICES = 12
_UNSEEN = 2e-4  # share of the window: a cell that small is not worth a slice of its own


class CycleSlice(Protocol):
    """The cycles along one line across the plane."""

    axis: Axis
    values: Floats

    def stable_at(self, value: float, /) -> list[str]: ...


class CycleBoundary(Protocol):
    """A curve of cycles: its points (x, y), and which of its steps bound a stable cycle."""

    @property
    def place(self) -> Floats: ...
    @property
    def boundary(self) -> Bools: ...


class CyclesOfPlane(Protocol):
    window: Window

    @property
    def lines(self) -> Sequence[CycleBoundary]: ...
    @property
    def slices(self) -> Sequence[CycleSlice]: ...
    def add_slice(self, through: Floats, held: int) -> None: ...


@dataclass(frozen=True)
class CycleRegions:
    regions: list[tuple[tuple[Names, Names], Polygon]]
    """The communities of the stable equilibria and of the stable cycles, and the polygon in the unit square."""
    gaps: list[Gap]
    borrowed: float
    """The share of the window whose cells are too small for a slice, and took a neighbour's cycles."""

    def on_outlines(self, line: Floats) -> Bools:
        """Whether each step of a line in the unit square parts two regions."""
        outlines = shapely.GeometryCollection([polygon.boundary for _, polygon in self.regions])
        shapely.prepare(outlines)
        return shapely.dwithin(outlines, shapely.points((line[1:] + line[:-1]) / 2), _ON_OUTLINE)

    @property
    def notes(self) -> list[str]:
        note = f"Slivers that cover {self.borrowed:.2%} of the window met no such line, and carry a neighbour's cycles."
        return [note] * (self.borrowed > 1e-4)


def label_cycles(
    found: CyclesOfPlane,
    lines: Sequence[Floats],
    steady: Sequence[tuple[Any, Polygon]],
    is_loose: Callable[[Floats], bool] = lambda end: True,
) -> CycleRegions | None:
    """`lines` are those of the equilibria, and `steady` their regions, in the unit square. None if time runs out.

    `is_loose` tells whether a curve that ends at a place of the unit square may have stopped short of another.
    """
    window, tried = found.window, list[Any]()
    while True:
        if cut_short():
            return None
        stretches = _bounding(found.lines, window)
        cells = cells_of([*lines, *stretches, *_bridges(stretches, lines, is_loose)])
        votes = [_votes(cell, found.slices, window) for cell in cells]
        unseen = [cell for cell, own in zip(cells, votes, strict=True) if not own and cell.area > _UNSEEN]
        unseen = [cell for cell in unseen if not any(cell.contains(point) for point in tried)]
        if not unseen or len(tried) >= _MOST_NEW_SLICES:
            break
        cell = max(unseen, key=lambda cell: cell.area)
        centre, (left, bottom, right, top) = deepest(cell)[0], cell.bounds
        tried.append(shapely.Point(centre))
        found.add_slice(centre, int(right - left < top - bottom))
    cycling = {index: own.most_common(1)[0][0] for index, own in enumerate(votes) if own}
    gaps = [
        Gap(Reason.MISSING_CYCLE_CURVE, window.place(window.at(deepest(cell)[0][None])[0]))
        for cell, own in zip(cells, votes, strict=True)
        if sum(weight > _DISSENT for weight in own.values()) > 1 or (len(own) > 1 and max(own.values()) <= _DISSENT)
    ]
    borrowed = sum(cell.area for cell, own in zip(cells, votes, strict=True) if not own)
    if unseen:
        gaps.append(Gap(Reason.UNSEEN_REGIONS, facts=(len(unseen),)))
    owner = shapely.STRtree([polygon for _, polygon in steady]).nearest(shapely.point_on_surface(cells))
    labels = {index: (steady[owner[index]][0], own) for index, own in _completed(cells, cycling, owner).items()}
    return CycleRegions(joined(cells, labels), gaps, borrowed)


def _completed(cells: Sequence[Polygon], labels: dict[int, Names], owner: Ints) -> dict[int, Names]:
    """Give each cell without a label that of its longest neighbour: in its own region of equilibria, if it can."""
    labels, tree = dict(labels), shapely.STRtree(cells)
    links = [
        (owner[a] == owner[b], cells[a].boundary.intersection(cells[b].boundary).length, a, b)
        for a in range(len(cells))
        if a not in labels
        for b in tree.query(cells[a], "intersects").tolist()
    ]
    links.sort(reverse=True)
    while link := next(((a, b) for *_, a, b in links if a not in labels and b in labels), None):
        labels[link[0]] = labels[link[1]]
    return labels


def _bounding(lines: Sequence[CycleBoundary], window: Window) -> list[Floats]:
    """The stretches that bound stable cycles."""
    stretches = []
    for line in lines:
        place, edges = window.unit(line.place), np.flatnonzero(np.diff(line.boundary, prepend=False))
        stretches += [place[a : b + 1] for a, b in edges.reshape(-1, 2)]
    return stretches


def _bridges(stretches: Sequence[Floats], others: Sequence[Floats], is_loose: Callable[[Floats], bool]) -> list[Floats]:
    """From each loose end to the nearest other lines."""
    strokes = np.array([*map(shapely.LineString, [*stretches, *others]), shapely.box(0, 0, 1, 1).exterior])
    bridges = []
    for index, stretch in enumerate(stretches):
        ends, near = stretch[[0, -1]], np.delete(strokes, index)
        for end in map(shapely.Point, filter(is_loose, ends[np.abs(ends - 0.5).max(axis=1) < 0.5 - 1e-9])):
            links = shapely.shortest_line(end, near[np.argsort(shapely.distance(end, near))[:2]])
            bridges += [shapely.get_coordinates(link) for link in links if 0 < link.length < _REACH]
    return bridges


def _votes(cell: Polygon, slices: Sequence[CycleSlice], window: Window) -> Counter[Names]:
    """The stable cycles that the slices find in a cell, each with the length along which they hold."""
    votes: Counter[Names] = Counter()
    for cycles in slices:
        along = int(cycles.axis == window.y)
        ends = np.repeat(window.unit(cycles.values[None, [window.x.index, window.y.index]]), 2, axis=0)
        ends[:, along] = 0, 1
        for chord in shapely.get_parts(cell.intersection(shapely.LineString(ends))):
            if chord.length > 0:
                probes = shapely.line_interpolate_point(chord, _PROBES, normalized=True)
                shares = shapely.get_coordinates(probes[shapely.distance(probes, cell.boundary) > _CLEAR])[:, along]
                for value in cycles.axis.at(shares).tolist():
                    votes[tuple(cycles.stable_at(value))] += 1 + round(1000 * chord.length)
    return votes
