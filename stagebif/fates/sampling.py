"""The share of each attractor: in a map that is refined along the basins' edges, or in a box of many variables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.numerics.sampling import scattered
from stagebif.progress import Progress, cut_short, out_of_time

Fate: TypeAlias = Callable[[Floats], Ints]
"""From points of the unit square or box to the attractor of each."""

SHARE_ERROR = 0.005
_COARSEST = {1: 1024, 2: 64}  # cells each way, by the number of axes
_HALVINGS = 3
_OFF_CENTRE = np.array([0.5007, 0.4989])  # of a cell: the very centres of a whole diagonal often lie on an edge
_MOST_PASSES, _MOST_STARTS = 12, 40_000  # at one size of cell
_BATCH, _FEWEST_BATCHES, _MOST_BATCHES = 1024, 8, 256
_STANDARD_ERRORS = 4


@dataclass(frozen=True)
class Sample:
    points: Floats
    fates: Ints
    widths: Floats
    """Of the cell that each stands for in a map, in which a narrower one lies on top; NaN in a box."""
    shares: dict[int, float]
    error: float = 0.0
    """Of a share in a box, at most."""


def mapped(fate: Fate, axes: int, progress: Progress) -> Sample:
    """The coarsest starts are scattered within their cells, so that a thin basin along an axis is met as well."""
    across = _COARSEST[axes]
    cells = np.indices((across,) * axes).reshape(axes, -1).T
    points = (cells + 0.02 + 0.96 * scattered(len(cells), axes)) / across
    grid = fate(points).reshape((across,) * axes)
    parts = [(points, grid.ravel(), np.full(len(points), 1 / across))]
    for halving in range(_HALVINGS):
        progress("Refining the edges of the basins", (halving + 1) / (_HALVINGS + 1))
        across, grid = 2 * across, np.kron(grid, np.ones((2,) * axes, int))
        tried = np.zeros(grid.shape, bool)
        for _ in range(_MOST_PASSES):
            cells = np.argwhere(_beside_edges(grid) & ~tried)
            if not 0 < len(cells) <= _MOST_STARTS - tried.sum() or out_of_time():
                break
            fates = fate(points := (cells + _OFF_CENTRE[:axes]) / across)
            if cut_short():
                break
            grid[tuple(cells.T)], tried[tuple(cells.T)] = fates, True
            parts.append((points, fates, np.full(len(points), 1 / across)))
    points, fates, widths = map(np.concatenate, zip(*parts, strict=True))
    return Sample(points, fates, widths, _shares(grid))


def _beside_edges(grid: Ints) -> Bools:
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(grid, 1, "edge"), (3,) * grid.ndim)
    inner = tuple(range(grid.ndim, 2 * grid.ndim))
    return windows.min(axis=inner) != windows.max(axis=inner)


def _shares(fates: Ints) -> dict[int, float]:
    kinds, counts = np.unique(fates, return_counts=True)
    return dict(zip(kinds.tolist(), (counts / fates.size).tolist(), strict=True))


def sampled(fate: Fate, dimensions: int, progress: Progress) -> Sample:
    """Batches of one even sequence, each shifted at random. Their scatter tells the error, and so when to stop."""
    random, even = np.random.default_rng(0), scattered(_BATCH, dimensions)
    points, fates = np.empty((0, dimensions)), np.zeros((0, _BATCH), int)
    while True:
        new = ((even + random.random((max(_FEWEST_BATCHES, len(fates)), 1, dimensions))) % 1).reshape(-1, dimensions)
        points, fates = np.vstack([points, new]), np.vstack([fates, fate(new).reshape(-1, _BATCH)])
        spread = max((fates == kind).mean(axis=1).std(ddof=1) for kind in np.unique(fates))
        error = _STANDARD_ERRORS * float(spread) / len(fates) ** 0.5
        progress("Following starts", min(1, (SHARE_ERROR / max(error, SHARE_ERROR)) ** 2))
        if error <= SHARE_ERROR or len(fates) >= _MOST_BATCHES or out_of_time():
            return Sample(points, fates.ravel(), np.full(len(points), np.nan), _shares(fates), error)
