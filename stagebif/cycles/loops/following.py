"""Follow a curve of loops one way across a plane, cutting and meshing the leg afresh as it changes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Floats
from stagebif.branches.axis import Axis
from stagebif.cycles.ends import CycleEnd
from stagebif.cycles.following import work_of
from stagebif.cycles.loops.connection import Connection
from stagebif.cycles.loops.loop import Loop
from stagebif.cycles.loops.points import SaddleMonitors
from stagebif.cycles.loops.solving import solved, system_of
from stagebif.cycles.loops.system import LoopSystem
from stagebif.cycles.signature import passing
from stagebif.numerics.linear import dots, norms
from stagebif.numerics.tolerances import ACCURACY
from stagebif.numerics.tracer import start_tangents, trace
from stagebif.numerics.track import End, Track
from stagebif.progress import cut_short, out_of_time

ARRIVED = 3e-3
"""Share of the window. A loop whose rates die away has reached a point this near, at which it is singular."""

_MOST_STALLS = 2  # each is answered with twice the intervals
_SLOWED, _STOPPED, _STILL = 2.0, 4.0, 1e-5  # growth of the duration; and the share of the window passed in the second
_STANDING, _AWAY, _GRAZED = 3, 0.3, 1e-2  # segments; shares of the swing from a saddle
_HALTED = 1e-4  # of the greatest speed
_NUDGE = 1e-4  # in units of length
_STOPS = {End.BOUND: CycleEnd.RANGE, End.DOMAIN: CycleEnd.DOMAIN, End.OUT_OF_TIME: CycleEnd.OUT_OF_TIME}


@dataclass(frozen=True)
class LoopRun:
    segments: list[tuple[LoopSystem, Track]]
    """With their special points."""
    stop: CycleEnd
    last: Loop
    work: float


def follow_loops(start: Loop, axes: Sequence[Axis], singular: Floats, budget: float) -> LoopRun:
    """From a loop with a heading. `singular` are the special points of the equilibria, in the unit square."""
    segments, history = list[tuple[LoopSystem, Track]](), list[Floats]()
    loop, work, stalls = start, 0.0, 0
    while True:
        system = system_of(loop, axes)
        row = system.row_of(loop)
        track = trace(system, row.z, row.tangent, row.context)
        stop, work = (
            _stop_of(system, track),
            work + len(track) * work_of(loop.field, len(loop.leg.widths) if loop.leg else 0),
        )
        if not (sound := system.sound(track.z)).all():
            track, stop = track[: max(int(sound.argmin()), 1)], CycleEnd.REJECTED
        if (home := _passing_start(system, track, start, bool(segments))) is not None:
            track, stop = track[: home + 1], CycleEnd.CLOSED
        track.linked[-1] = False
        segments.append((system, SaddleMonitors(system).marked(track)))
        loop = system.loop_of(track, -1)
        history.append(np.append(_place(loop, axes), loop.leg.duration if loop.leg else 1))
        failed = stop in (CycleEnd.STALLED, CycleEnd.REJECTED)
        stalls = stalls + 1 if failed else 0
        if (failed or stop == CycleEnd.REMESH) and (
            _has_arrived(np.array(history), singular, failed) or _has_split(loop, history)
        ):
            stop = CycleEnd.INFINITE_PERIOD
        elif stop == CycleEnd.REMESH or (failed and stalls <= _MOST_STALLS):
            if out_of_time() or work > budget:
                stop = CycleEnd.TOO_LONG if work > budget else CycleEnd.OUT_OF_TIME
            elif fresh := solved(loop, axes, 2 * len(loop.leg.widths) if failed and loop.leg else 0):
                loop = fresh
                continue
            elif cut_short():
                stop = CycleEnd.OUT_OF_TIME
            else:
                arrived = _has_arrived(np.array(history), singular, failed=True)
                stop = CycleEnd.INFINITE_PERIOD if arrived else CycleEnd.STALLED
        return LoopRun(segments, stop, loop, work)


def _place(loop: Loop, axes: Sequence[Axis]) -> Floats:
    return np.array([axis.share_of(loop.values[axis.index]) for axis in axes])


def _has_arrived(history: Floats, singular: Floats, failed: bool) -> bool:
    """Whether the leg takes ever longer, while the curve stands still or is beside a singular point or the frame."""
    (place, duration), earlier = np.split(history[-1], [2]), history[:-1]
    moved = np.maximum.accumulate(norms(earlier[::-1, :2] - place))[::-1]
    beside = min(norms(singular - place).min(initial=1), place.min(), 1 - place.max()) < ARRIVED
    slowed = ((duration > _SLOWED * earlier[:, 2]) & (moved < 3 * ARRIVED)).any()
    return bool((beside and (slowed or failed)) or ((duration > _STOPPED * earlier[:, 2]) & (moved < _STILL)).any())


def _has_split(loop: Loop, history: Sequence[Floats]) -> bool:
    """Whether the curve stands still while the leg all but stops on its way, so that it is turning into two."""
    if loop.leg is None or len(history) < _STANDING:
        return False
    offsets = (loop.leg.nodes[:, None] - loop.saddles) / loop.leg.units(loop.field)
    distances = np.abs(offsets).max(axis=2).min(axis=1)
    away = np.flatnonzero(distances > _AWAY)
    still = norms(np.array(history[-_STANDING:])[:, :2] - history[-1][:2]).max() < _STILL
    if not (still and len(away) > 1):
        return False
    states, core = loop.field.states(loop.leg.nodes), slice(away[0], away[-1])
    speeds = norms(np.diff(states, axis=0) / (np.ptp(states, axis=0) + 1e-300)) / np.diff(loop.leg.times)
    return bool(distances[core].min() < _GRAZED or speeds[core].min() < _HALTED * speeds.max())


def _stop_of(system: LoopSystem, track: Track) -> CycleEnd:
    end, z = End(track.end[-1]), track.z[-1:]
    if end != End.CONSTRAINT:
        going = end in (End.STOPPED, End.TOO_LONG) and len(track) > 1
        return CycleEnd.CLOSED if end == End.CLOSED else CycleEnd.REMESH if going else _STOPS.get(end, CycleEnd.STALLED)
    constraint, margins = _vanishing(system, track), system.margins(z).shape[1]
    if constraint >= margins:
        return CycleEnd.FACE if constraint < margins + system.presences(z).shape[1] else CycleEnd.FOLDED
    eigenvalues = system.eigenvalues(z)[0, constraint % len(system.loop.saddles)]
    real = eigenvalues[np.abs(eigenvalues.real).argmin()].imag == 0
    return CycleEnd.FOLDED if real and system.loop.leg and _folds(system, track) else CycleEnd.NO_SADDLE


def _vanishing(system: LoopSystem, track: Track) -> int:
    """The constraint on which a curve has ended."""
    before, after = np.abs(system.constraints(track.z[-2:], track.context[-2:]))
    return int(np.argmin(after / (before + 1e-300)))


def _folds(system: LoopSystem, track: Track) -> bool:
    """Whether the parameters act on a zero eigenvalue's equation. At a branch point they do not."""
    z, context = track.z[[0, -1]], track.context[[0, -1]]
    first, last = system.resting(z)[1] * system.scales(z, context)[:, None, system.first_saddle :]
    rank = np.linalg.svd(last / np.abs(first).max(axis=1, keepdims=True), compute_uv=False)[-1]
    return not system.loop.central and bool(rank > ACCURACY)


def _passing_start(system: LoopSystem, track: Track, start: Loop, later: bool) -> int | None:
    """The step, if any, in which a curve is back at its start and heads the same way."""
    if not later or start.heading is None or len(track) < 2:
        return None
    own, size = slice(system.first_saddle, None), start.saddles.size
    origin = np.append(start.saddles, start.values[system.indices])
    heading = np.append(start.heading[:size], start.heading[size:][system.indices])
    scale, line = system.scales(track.z[:1], track.context[:1])[0, own], track.z[:, own]
    steps, shares = passing(line, origin, scale)
    steps = steps[(shares > 0) & (shares < 1) & (dots(np.diff(line, axis=0)[steps] / scale, heading / scale) > 0)]
    return int(steps[0]) if len(steps) else None


def headed(loop: Loop, axes: Sequence[Axis]) -> Loop | None:
    """The loop on the curve beside a rough one, with a heading either way."""
    for column in (1, 0):  # holding each parameter in turn
        heading = np.eye(loop.saddles.size + len(loop.values))[loop.saddles.size + axes[column].index]
        leg = loop.leg and replace(loop.leg, rates=0 * loop.leg.rates)
        if found := solved(replace(loop, heading=heading, leg=leg), axes):
            return found
    return None


def beyond_fold(loop: Loop, axes: Sequence[Axis]) -> Loop | None:
    """Where a homoclinic curve meets a fold, a curve of central loops goes on; and the other way round."""
    system = Connection(loop, axes)
    z = system.row_of(loop).z
    if loop.central:
        unstable = loop.unstable[0] + int(system.centralities(z).argmin())
    else:
        unstable = loop.unstable[0] - 1 + int(np.abs(system.margins(z)).argmin())
    if not loop.central or 0 < unstable < loop.field.size:
        system = Connection(replace(loop, central=not loop.central, unstable=(unstable,)), axes)
        row = system.row_of(system.loop)
        start = start_tangents(system, row.z, row.context)
        if start.converged[0]:
            both = start.z + _NUDGE * np.array([[1], [-1]]) * start.tangent
            inward = (system.margins(both) if loop.central else system.centralities(both)).min(axis=1).argmax()
            return system.loop_of(replace(row, z=start.z, tangent=start.tangent * (1 - 2 * inward)), 0)
    return None
