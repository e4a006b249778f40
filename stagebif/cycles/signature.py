"""Tell whether two cycles are the same, whatever their meshes and phases."""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.cycles import mesh
from stagebif.cycles.system import CycleSystem
from stagebif.numerics.linear import dots, norms
from stagebif.numerics.track import Track

_BESIDE = 0.08  # of a step's length: how far its cycles stray from the straight line between its ends
_SAME = 1e-4


def signatures(system: CycleSystem, track: Track) -> Floats:
    """Each coordinate's mean and standard deviation over time, then log T and the free parameters."""
    values, widths = mesh.AT_GAUSS @ mesh.pieces(system.nodes(track.z)), system.widths(track.z, track.context)
    mean = mesh.mean(values, widths)
    spread = np.sqrt(mesh.mean((values - mean[:, None, None]) ** 2, widths))
    return np.hstack([mean, spread, track.z[:, -system.free :]])


def signature_scales(system: CycleSystem, row: Track) -> Floats:
    unit = system.node_units(row.z)[0]
    return np.concatenate([unit, unit, system.free_scales(row.z)[0]])


def passing(line: Floats, point: Floats, scale: Floats) -> tuple[Ints, Floats]:
    """The steps of a line of signatures that pass through a point, and at which share."""
    chord, offset = np.diff(line, axis=0) / scale, (point - line[:-1]) / scale
    length = norms(chord)
    share = np.nan_to_num(dots(offset, chord) / length**2).clip(0, 1)
    steps = np.flatnonzero(norms(offset - share[:, None] * chord) < _BESIDE * np.minimum(length, 1) + _SAME)
    return steps, share[steps]
