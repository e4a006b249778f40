"""Put located points into a monitored track, and keep their vanishing monitors from being read as sign changes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.numerics.linear import units
from stagebif.numerics.locator import MonitorFunction, Zeros, sign_changes, with_monitors, zeros_of
from stagebif.numerics.system import System
from stagebif.numerics.track import End, Track, between

FLANK = 1e-3
"""The share of a step between a singular row and a row that stands in for it."""
AT_BOUND = 1e-4
_VANISHED = 1e-6  # a monitor on a special row, beside its value on the neighbouring rows
_SAME_PLACE = 1e-6  # share of a step


def with_rows(system: System, track: Track, monitors_at: MonitorFunction, steps: Ints, shares: Floats) -> Track:
    if not len(steps):
        return track
    rows, found = between(system, track, steps, shares)
    return track.inserted(steps[found], shares[found], with_monitors(rows[found], monitors_at))


def with_flanks(system: System, track: Track, monitors_at: MonitorFunction, ends: Ints) -> Track:
    """These last rows may be singular, so a row just before each shows what holds on the way there."""
    first = track.linked[ends]
    steps = np.where(first, ends, ends - 1)
    ends, first, steps = (each[track.linked[steps]] for each in (ends, first, steps))
    track.noise[ends] = np.fmax(track.noise[ends], _VANISHED * np.abs(track.values[steps + first]))
    return with_rows(system, track, monitors_at, steps, np.where(first, FLANK, 1 - FLANK))


def silenced(track: Track, steps: Ints, rows: Track) -> Track:
    """Rows located in these steps, with no sign on the monitors that vanish there."""
    beside = np.fmax(np.abs(track.values[steps]), np.abs(track.values[steps + 1]))
    return replace(rows, noise=np.fmax(rows.noise, _VANISHED * beside))


def with_special_points(
    system: System,
    track: Track,
    monitors_at: MonitorFunction,
    columns: slice | Ints,
    classify: Callable[[Track, Zeros], Ints],
) -> Track:
    """The one pass from monitors to points: find their sign changes, locate each, classify it and insert its row.

    `classify` gives the type of each zero; one of type 0 is no point.
    """
    steps, monitors = _without_twins(track, *sign_changes(track, columns))
    if not len(steps):
        return track
    zeros = zeros_of(system, track, monitors_at, steps, monitors)
    point_types, order = classify(track, zeros), np.lexsort((zeros.shares, steps))
    order = order[point_types[order] != 0]
    order = order[np.diff(2 * steps[order] + zeros.shares[order], prepend=-1) > _SAME_PLACE]
    rows = silenced(track, steps[order], zeros.rows[order].with_point_types(point_types[order]))
    return track.inserted(steps[order], zeros.shares[order], rows)


def with_points_apart(system: System, track: Track, monitors_at: MonitorFunction) -> Track:
    """With a plain row between any two special points, which says what holds between them."""
    steps = np.flatnonzero(track.linked & (track.point_type != 0) & (np.roll(track.point_type, -1) != 0))
    return with_rows(system, track, monitors_at, steps, np.full(len(steps), 0.5))


def _without_twins(track: Track, steps: Ints, monitors: Ints) -> tuple[Ints, Ints]:
    """Sign changes less those of a monitor that equals the one before it, as the real parts of a complex pair do."""
    twin = monitors > 0
    for rows in (steps, steps + 1):
        twin &= track.values[rows, monitors] == track.values[rows, monitors - 1]
    return steps[~twin], monitors[~twin]


def on_bounds(system: System, rows: Track) -> Bools:
    """(rows, unknowns): the bounds at which curves end on these rows."""
    lower, upper = system.bounds(rows.context)
    scale = system.scales(rows.z, rows.context)
    gap = np.minimum(rows.z - lower, upper - rows.z) / scale
    states = slice(0, gap.shape[1] - system.parameters)
    gap[:, states][np.abs(units(rows.tangent / scale)[:, states]) < 1e-7] = np.inf  # it runs along that bound
    nearest = gap.min(axis=1, keepdims=True)
    return (gap <= 10 * np.maximum(nearest, 1e-10)) & (nearest < AT_BOUND) & (rows.end == End.BOUND)[:, None]
