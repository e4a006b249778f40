"""The stable equilibria on a grid over a plane, and just inside the edge of each region."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from stagebif.arrays import Bools, Floats, Ints
from stagebif.numerics.track import pairs, ranks
from stagebif.plane.cells import Polygon
from stagebif.plane.tracing import Curves
from stagebif.progress import out_of_time
from stagebif.steady.search import Effort, Found

_ACROSS = 40  # points of the grid each way
_INSET = 3e-4  # share of the window
_SEARCHED = 6  # points of each region that get a search of their own. The others start from their neighbours' states
_EFFORT = Effort(starts=12, rounds=4, work=3e5, kept=48)
_NEIGHBOURS, _MOST_ROUNDS, _MOST_SEARCHED = 2, 8, 200


class StableStates:
    """`found.origin` counts through `places`. Its rows are in that order, and `state` numbers those of one place."""

    def __init__(self, curves: Curves, regions: Sequence[tuple[Sequence[str], Polygon]]) -> None:
        self._curves, self._search = curves, curves.search()
        parts = [(_points_in(polygon), len(stable)) for stable, polygon in regions if stable]
        counts = [len(points) for points, _ in parts]
        self.places = np.vstack([np.empty((0, 2)), *(points for points, _ in parts)])
        self._region = np.repeat(np.arange(len(parts)), counts)
        self._expected = np.repeat(np.array([count for _, count in parts], int), counts)
        self._values = curves.window.placed(curves.problem.faces.model.values, curves.window.at(self.places))
        stride = np.repeat(np.array(counts, int) // _SEARCHED + 1, counts)
        found = self._spread(self._searched(np.flatnonzero(ranks(np.array(counts, int)) % stride == 0)))
        if len(lacking := np.flatnonzero(~self._whole(found))) and not out_of_time():
            found = self._spread(
                self._search.merged(found + self._searched(lacking[:: 1 + len(lacking) // _MOST_SEARCHED]))
            )
        found = curves.verification.roots(self._search, found)
        whole = self._whole(found)
        self.missed = self.places[~whole]
        """Where the states that were found are not those of the region. Those places are left out."""
        self.found = self._ordered(found[whole[found.origin]])
        self.state = ranks(np.bincount(self.found.origin)) + 1

    def _stable(self, found: Found) -> Found:
        return found[self._curves.problem.spectra(found.u, found.setting).stable & ~found.continuum]

    def _searched(self, points: Ints) -> Found:
        found = self._search(self._values[points], _EFFORT)
        return self._stable(replace(found, origin=points[found.origin]))

    def _whole(self, found: Found) -> Bools:
        return np.bincount(found.origin, minlength=len(self.places)) == self._expected

    def _spread(self, found: Found) -> Found:
        faces = self._curves.problem.faces
        for _ in range(_MOST_ROUNDS):
            whole = self._whole(found)
            done, lacking = np.flatnonzero(whole), np.flatnonzero(~whole)
            if not len(done) or not len(lacking) or out_of_time():
                break
            distance = np.hypot(*(column[lacking, None] - column[done] for column in self.places.T))
            distance += self._region[lacking, None] != self._region[done]
            nearest = np.argsort(distance, axis=1)[:, :_NEIGHBOURS]
            link, root = pairs(done[nearest].ravel(), found.origin)
            origin = lacking[link // nearest.shape[1]]
            setting = np.hstack([self._values[origin], faces.present(found.setting[root])])
            before, found = (
                len(found),
                self._search.merged(found + self._stable(self._search.solved(found.u[root], setting, origin))),
            )
            if len(found) == before:
                break
        return found

    def _ordered(self, found: Found) -> Found:
        """Small communities first. The states of one community go by the variable that tells them apart best."""
        faces = self._curves.problem.faces
        present, x = faces.declared(faces.present(found.setting)), faces.states(found.u)
        community, key = faces.numbers(faces.present(found.setting)), np.zeros(len(found))
        a, b = pairs(*[faces.keys(found.setting, found.origin)] * 2)
        a, b = a[a < b], b[a < b]
        for number in np.unique(community[a]):
            own = community[a] == number
            apart = np.abs(x[a[own]] - x[b[own]]) / (np.abs(x[a[own]]) + np.abs(x[b[own]]) + 1e-300)
            key[community == number] = x[community == number, np.quantile(apart, 0.05, axis=0).argmax()]
        return found[np.lexsort((key, *present.T, present.sum(axis=1), found.origin))]


def _points_in(polygon: Polygon) -> Floats:
    inner = polygon.buffer(-min(_INSET, polygon.area / polygon.length / 2), join_style="mitre")
    edge = shapely.get_coordinates(inner.simplify(_INSET / 2).segmentize(1 / _ACROSS))
    grid = (np.indices((_ACROSS, _ACROSS)).reshape(2, -1).T + 0.5) / _ACROSS
    points = np.vstack([np.unique(edge, axis=0), grid[shapely.contains_xy(inner, *grid.T)]])
    return points[shapely.contains_xy(polygon, *points.T)]
