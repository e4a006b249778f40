"""Make traced curves dense enough to bound regions, and mark their special points."""

from __future__ import annotations

from functools import partial

import numpy as np

from stagebif.arrays import Ints
from stagebif.numerics.linear import norms
from stagebif.numerics.locator import Zeros, refined, with_monitors
from stagebif.numerics.special_points import with_flanks, with_special_points
from stagebif.numerics.track import Arcs, End, Track, subdivided
from stagebif.plane.curve import PlaneCurve
from stagebif.point_types import PointType
from stagebif.steady.spectra import is_real

RESOLUTION = 3e-6
"""How far a chord may stray from its curve, as a share of the window. Thinner regions cannot be told."""
_REMOTE = 1e-4
_STILL = 1e-12  # share of the window: a curve that moves less in a step has come to rest, while its state runs on
_HALT = 1e-3  # speed in the plane at a cusp, beside that a step away; a curve may be slow without halting
_LONGEST_CHORD = 0.012


def dense(system: PlaneCurve, track: Track) -> Track:
    unit = system.window.unit
    for _ in range(2):
        steps = track.steps
        arcs, start = Arcs.of(system, track, steps), unit(track.z[steps, -2:])
        chord = unit(track.z[steps + 1, -2:]) - start
        length, stray = norms(chord), np.zeros(len(steps))
        for share in (0.25, 0.5, 0.75):
            offset = unit(arcs.at(np.full(len(steps), share))[:, -2:]) - start
            along = ((offset * chord).sum(axis=1) / (length**2 + 1e-300)).clip(0, 1)
            stray = np.fmax(stray, norms(offset - along[:, None] * chord))
        pieces = np.ceil(np.maximum(np.sqrt(stray / RESOLUTION), length / _LONGEST_CHORD)).clip(1, 64).astype(int)
        track = subdivided(system, track, pieces)
    return track


def with_point_types(system: PlaneCurve, track: Track) -> Track:
    track = with_monitors(track, system.monitors_at)
    # Far out on the way to infinity, tangents and singular vectors are mostly rounding.
    still = track.linked & (norms(np.diff(system.window.unit(track.z[:, -2:]), axis=0, append=0)) < _STILL)
    remote = (system.blow_up_ratio(track.z, track.context) > _REMOTE) | (still & np.roll(still, 1))
    track.values[remote, : system.own_monitors] = np.nan
    ends = np.flatnonzero(track.end)
    track.point_type[ends[system.vanishing(track[ends]).any(axis=1)]] = PointType.MEET
    stalled = ends[track.end[ends] == End.STALLED]
    track.point_type[stalled[system.on_branch_point(track[stalled])]] = PointType.APPROACH
    # Where the equations have no derivative, neither has the curve's condition. The audit looks beyond such an end.
    track.end[stalled[system.spectra(track[stalled]).rough]] = End.JUMP
    system.classify_own_ends(track)
    track = refined(
        system, with_flanks(system, track, system.monitors_at, np.flatnonzero(track.point_type)), system.monitors_at
    )
    return with_special_points(system, track, system.monitors_at, slice(None), partial(_types, system))


def _types(system: PlaneCurve, track: Track, zeros: Zeros) -> Ints:
    steps, monitors = zeros.steps, zeros.monitors
    spectra = system.spectra(zeros.rows)
    others = system.others(zeros.rows, spectra)
    crossing = others[np.arange(len(steps)), (monitors - system.own_monitors).clip(0, others.shape[1] - 1)]
    real = is_real(crossing, spectra.within, track.values[steps, monitors])
    partners = np.where(real, PointType.LP, system.problem.onset_types(crossing, system.equilibria(zeros.rows)[1]))
    point_types = system.classify(zeros, monitors, partners)
    point_types = np.where(monitors >= system.invasions, PointType.MEET, point_types)
    motions = np.stack([zeros.rows.values, track.values[steps], track.values[steps + 1]])[:, :, :2]
    here, *beside = np.abs(motions).max(axis=2)
    point_types[(point_types == PointType.CP) & (here > _HALT * np.fmax(*beside))] = PointType.NONE
    meeting = np.isin(point_types, [PointType.MEET, PointType.APPROACH]) & (monitors < system.own_monitors)
    point_types[zeros.jumped & zeros.exact & ~meeting] = PointType.NONE
    point_types[system.on_poles(zeros.rows)] = PointType.NONE
    return point_types
