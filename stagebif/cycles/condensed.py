"""The linear algebra of collocation.

Each interval's inner nodes are eliminated, all intervals in one call; this is AUTO's condensation of parameters
(Doedel, Keller and Kernévez 1991). It leaves a cyclic chain of mesh points with a few full rows and columns. Folding
the chain in two, copying the free unknowns along it and summing the full rows along it make that a band matrix, which
LAPACK factorises with pivoting in a time that is linear in the mesh.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.cycles.mesh import AT_GAUSS, DEGREE, SLOPE_AT_GAUSS


@cache
def _pattern(size: int, free: int) -> tuple[Ints, Floats, Floats]:
    """For each entry of `interval_matrices`: the slope in it, that slope's weight, and the constant."""
    point, row, column = np.indices((DEGREE, size, (DEGREE + 1) * size + free)).reshape(3, -1)
    node, beyond = np.minimum(column // size, DEGREE), column - (DEGREE + 1) * size
    own = np.where(beyond < 0, column % size, size + beyond)
    weights = np.where(beyond < 0, -AT_GAUSS[point, node], -1)
    return (point * size + row) * (size + free) + own, weights, SLOPE_AT_GAUSS[point, node] * (own == row)


def interval_matrices(slopes: Floats) -> Floats:
    """The collocation equations (..., 4n, 5n + k) of w' = A·w + B·q, from h·[A B] (..., 4, n, n + k) at the points."""
    *each, _, size, columns = slopes.shape
    source, weights, constants = _pattern(size, columns - size)
    matrices = slopes.reshape(*each, DEGREE * size * columns).take(source, axis=-1)
    matrices *= weights
    matrices += constants
    return matrices.reshape(*each, DEGREE * size, DEGREE * size + columns)


@cache
def _lapack() -> Any:
    from scipy.linalg import lapack

    return lapack


def _inverses(matrices: Floats) -> Floats:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.full(matrices.shape, np.nan)


@dataclass(frozen=True)
class _Band:
    """Places in the band matrix. A block is two mesh points, the free unknowns and the running sums."""

    points: Ints
    free: slice
    known: Ints
    """For each interval, its first point and the free unknowns."""
    below: int
    above: int
    template: Floats
    """The constant entries, transposed as LAPACK wants them."""
    cells: Ints
    """The flat places of the transfers, then of the full rows at the points and at the free unknowns."""
    firsts: Ints
    """For each unknown, the same coordinate of the first node; a free unknown stands for itself."""
    outer: Ints
    """The columns of an interval's matrix that belong to its first point and the free unknowns."""


@cache
def _band(intervals: int, size: int, free: int) -> _Band:
    width, j = 2 * (size + free), np.arange(intervals)
    block = np.minimum(j, intervals - 1 - j)
    points = (block * width + (j != block) * size)[:, None] + np.arange(size)
    copies = (np.arange(intervals // 2) * width + 2 * size)[:, None] + np.arange(free)
    sums = copies + free
    varying = [
        (points[:, :, None], np.hstack([points, copies[block]])[:, None, :]),
        (sums[block][:, :, None], points[:, None, :]),
        (copies[-1][:, None], copies[-1][None, :]),
    ]
    constant: list[tuple[Ints, Ints, int]] = [
        (points, np.roll(points, -1, axis=0), 1), (copies[:-1], copies[:-1], 1), (copies[:-1], copies[1:], -1),
        (sums, sums, -1), (sums[1:], sums[:-1], 1), (copies[-1], sums[-1], 1),
    ]  # fmt: skip
    offsets = np.concatenate([(row - column).ravel() for row, column in varying + [entry[:2] for entry in constant]])
    below, above = int(offsets.max()), int(-offsets.min())
    template = np.zeros((width * intervals // 2, 2 * below + above + 1))

    def cells(row: Ints, column: Ints) -> Ints:
        return (column * template.shape[1] + below + above + row - column).ravel()

    for row, column, value in constant:
        template.flat[cells(row, column)] = value
    places = np.concatenate([cells(*entry) for entry in varying])
    known, last = np.hstack([points, copies[block]]), np.arange(-free, 0)
    firsts, outer = np.r_[np.tile(np.arange(size), DEGREE * intervals), last], np.r_[:size, last]
    return _Band(points, slice(-2 * free, -free), known, below, above, template, places, firsts, outer)


@dataclass(frozen=True)
class Collocation:
    """The Jacobians of the collocation equations and the phase condition."""

    slopes: Floats
    """The derivatives of h·T·g at the Gauss points by v and the free unknowns: (lanes, intervals, 4, n, n + free)."""
    phase: Floats

    def factor(self, scale: Floats, border: Floats | None = None) -> Condensed:
        """`border` is one row for each lane, or as many as make the matrix square."""
        assert border is not None
        return Condensed(self, scale, border.reshape(len(scale), -1, scale.shape[1]))


class Condensed:
    def __init__(self, jacobians: Collocation, scale: Floats, borders: Floats) -> None:
        lanes, intervals, _, size, columns = jacobians.slopes.shape
        free = columns - size
        band = _band(intervals, size, free)
        self._band, self._size, self._free = band, size, free
        # Every node is measured in the units of the first, so that pivoting does not depend on the model's own.
        units = scale.take(band.firsts, axis=1)
        rescale = units / scale
        self._inverse, self._response = self._eliminated(jacobians.slopes, scale)

        rows = np.zeros((lanes, free, scale.shape[1]))
        rows[:, 0, :-free], rows[:, 1:] = jacobians.phase * units[:, :-free], borders * rescale[:, None]
        units[:, -free:] = lengths = np.sqrt(np.vecdot(rows, rows))
        rows /= lengths[:, :, None]
        self._factors = [self._band_factors(entries) for entries in self._take_band_entries(rows, intervals)]
        self._rows, self._units, self._rescale = rows[:, :, size:-free], units[:, :, None], rescale[:, :, None]

    def _eliminated(self, slopes: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """For each interval, the inverse on its later nodes, and their response.

        Without forcing, those nodes are minus the response times the first point and the free unknowns.
        """
        outer, size = self._band.outer, self._size
        ratios = scale.take(outer, axis=1)[:, None, :] / scale[:, :size, None]
        matrices = interval_matrices(slopes * ratios[:, None, None])
        inverse = _inverses(matrices[..., size : -self._free])
        return inverse, inverse @ matrices.take(outer, axis=3)

    def _take_band_entries(self, rows: Floats, intervals: int) -> Floats:
        """Those for `_Band.cells`. The share of the mesh points is taken out of the full `rows`, in place."""
        lanes, size, free = len(rows), self._size, self._free
        at_nodes = rows[:, :, :-free].reshape(lanes, free, intervals, -1).transpose(0, 2, 1, 3)
        passed = at_nodes[..., size:] @ self._response[:, :, :-size]
        entries = [
            self._response[:, :, -size:].reshape(lanes, -1),
            (at_nodes[..., :size] - passed[..., :size]).reshape(lanes, -1),
            (rows[:, :, -free:] - passed[..., size:].sum(axis=1)).reshape(lanes, -1),
        ]
        at_nodes[..., :size] = 0
        return np.concatenate(entries, axis=1)

    def _band_factors(self, entries: Floats) -> tuple[Floats, Ints]:
        matrix = self._band.template.copy()
        matrix.reshape(-1)[self._band.cells] = entries
        return _lapack().dgbtrf(matrix.T, self._band.below, self._band.above, overwrite_ab=True)[:2]

    def solve(self, right: Floats) -> Floats:
        band, size, free = self._band, self._size, self._free
        (lanes, _, count), right = right.shape, right / self._units
        forced = self._inverse @ right[:, :-free].reshape(lanes, -1, DEGREE * size, count)
        later = forced.reshape(lanes, -1, count)[:, :-size]
        chain = np.zeros((lanes, len(band.template), count))
        chain[:, band.points] = forced[:, :, -size:]
        chain[:, band.free] = right[:, -free:] - self._rows @ later
        for lane, (lu, pivots) in enumerate(self._factors):
            chain[lane] = _lapack().dgbtrs(lu, band.below, band.above, chain[lane], pivots)[0]
        known = chain.take(band.known, axis=1)
        forced -= self._response @ known
        forced[:, :-1, -size:] = known[:, 1:, :size]  # along an unstable stretch these have more digits
        return np.concatenate([known[:, 0, :size], later, known[:, 0, size:]], axis=1) * self._rescale

    def determinant(self, lanes: Ints) -> tuple[Floats, Floats]:
        """The sign alone. An interval's own determinant is like a Padé denominator, which has no real zero."""
        diagonal, order = self._band.below + self._band.above, np.arange(len(self._band.template), dtype=np.intc)
        signs = [
            (-1.0) ** np.count_nonzero((lu[diagonal] < 0) != (pivots != order))
            for lu, pivots in (self._factors[lane] for lane in lanes.tolist())
        ]
        return np.array(signs), np.zeros(len(lanes))
