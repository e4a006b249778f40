"""Follow a curve of cycles one way, through meshes of whatever size it needs."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from stagebif.arrays import Floats
from stagebif.cycles.ends import CycleEnd, EndingSystem
from stagebif.cycles.field import CycleField
from stagebif.cycles.floquet import floquet, nearly_neutral
from stagebif.cycles.hairlines import MANY, hairlines
from stagebif.cycles.loops.from_cycles import loop_beside
from stagebif.cycles.orbit import Orbit
from stagebif.cycles.signature import passing, signature_scales, signatures
from stagebif.cycles.special import Segment, changes_of
from stagebif.cycles.system import MOST_INTERVALS, intervals_for
from stagebif.cycles.verification import sound_cycles
from stagebif.numerics.linear import dots
from stagebif.numerics.tracer import trace
from stagebif.numerics.track import Arcs, End, Track, between
from stagebif.progress import out_of_time

Definition: TypeAlias = Callable[[Orbit], EndingSystem]
"""The system for the community and the mesh of an orbit."""

_MOST_SEGMENTS = 400
_MOST_STALLS = 2  # each is answered with twice the intervals
_MANY_STEPS, _CRAWLING = 30, 0.1  # so many in a segment, most of them shorter than this, call for a loose mesh
_HEADWAY = 10  # steps after which earlier stalls no longer count
_SHORT_OF_TIP = 0.02 * 0.2 ** np.arange(3)  # the distances of the last rows from a singular end, in units of length
_MOST_FOLDS, _WIDE_MOVE, _FAR_UNSTABLE = 8, 3e-4, 5.0  # of a snaking family; share of the range; e-folds
_ROUNDED = 5e-3  # share of the swing by which two laps differ
_NARROW_COILS, _AT_REST = 3e-3, 1.0  # share of the range; swings that an orbit would travel in one period
_GOING_ON = (CycleEnd.REMESH, CycleEnd.STALLED)
_STOPS = {
    End.BOUND: CycleEnd.RANGE,
    End.CONSTRAINT: CycleEnd.BOUND,
    End.CLOSED: CycleEnd.CLOSED,
    End.DOMAIN: CycleEnd.DOMAIN,
    End.OUT_OF_TIME: CycleEnd.OUT_OF_TIME,
}


@dataclass(frozen=True)
class Ending:
    stop: CycleEnd
    orbit: Orbit
    """Where the curve ends, as far as its last step tells."""
    gone: tuple[int, ...] = ()
    """The populations that vanish at a face."""


@dataclass(frozen=True)
class HalfCurve:
    segments: list[Segment]
    ending: Ending
    work: float


def work_of(field: CycleField, intervals: int) -> float:
    """Of one step, in the cost of one interval of a small model."""
    return (intervals + 30) * (1 + (field.size / 5) ** 2.5)


def resolved(define: Definition, orbit: Orbit, least: int = 0) -> Orbit | None:
    """A cycle near an orbit, on a mesh that is fine enough for it; None if there is none."""
    result = None
    for _ in range(4):
        wanted = min(max(intervals_for(orbit.error_indicator), least), 4 * len(orbit.widths), MOST_INTERVALS)
        orbit = orbit.remeshed(wanted)
        system = define(orbit)
        row, found = system.corrected(system.row_of(orbit))
        if not found[0]:
            break
        result = orbit = system.orbit_of(row, 0)
        if system.error_indicators(row.z, row.context).mean() < 0.9:
            break
    return result


def follow(define: Definition, start: Orbit, budget: float, monitored: bool = False) -> HalfCurve:
    """From a cycle with a direction, until the curve ends or has cost `budget`.

    Where steps stall, or the verifier rejects a cycle, it goes on from the last good one with twice the intervals.
    If `monitored`, each segment gets its multipliers at once, so that little work is left should time run out.
    """
    segments: list[Segment] = []
    orbit, work, stalls = start, 0.0, 0
    for _ in range(_MOST_SEGMENTS):
        traced = _verified(_traced(define(orbit), orbit, segments))
        segments.append(traced.segment.with_monitors() if monitored else traced.segment)
        stop, ending, work = traced.stop, traced.ending, work + work_of(orbit.field, len(orbit.widths)) * traced.rows
        stalls = (stalls if traced.steps < _HEADWAY else 0) + (stop in (CycleEnd.STALLED, CycleEnd.REJECTED))
        orbit = traced.segment.system.orbit_of(traced.segment.track, -1)
        if ending or stalls > _MOST_STALLS:
            return HalfCurve(segments, ending or Ending(stop, orbit), work)
        if monitored and _has_coiled(segments) and loop_beside(orbit, traced.segment.system.axes[0]):
            return HalfCurve(segments, Ending(CycleEnd.INFINITE_PERIOD, orbit), work)
        if _snakes(segments):
            return HalfCurve(segments, Ending(CycleEnd.SNAKING, orbit), work)
        if out_of_time():
            return HalfCurve(segments, Ending(CycleEnd.OUT_OF_TIME, orbit), work)
        if work > budget:
            break
        least = 2 * len(orbit.widths) * (stop != CycleEnd.REMESH)
        loosened = _crawls(traced.segment) and resolved(define, orbit.heading(0, orbit.free_rates, loose=True), least)
        orbit = loosened or resolved(define, orbit, least) or orbit
    return HalfCurve(segments, Ending(CycleEnd.TOO_LONG, orbit), work)


def _crawls(segment: Segment) -> bool:
    """Whether a rigid mesh holds the steps back."""
    system, steps = segment.system, segment.track.steps
    if system.loose or len(system.axes) > 1 or len(steps) < _MANY_STEPS:
        return False
    return bool(np.median(Arcs.of(system, segment.track, steps).length) < _CRAWLING)


class _Attempt(NamedTuple):
    segment: Segment
    stop: CycleEnd
    ending: Ending | None
    """None if the curve goes on, on another mesh."""
    rows: int
    """That the tracer worked out."""
    steps: int
    """Of those, the steps that are kept."""


def _traced(system: EndingSystem, start: Orbit, earlier: Sequence[Segment]) -> _Attempt:
    """As far as one size of mesh serves."""
    row = system.row_of(start)
    whole = trace(system, row.z, row.tangent, row.context)
    track, stop = _cut_where_closed(system, whole, earlier[0] if earlier else Segment(system, whole), not earlier)
    stop, ending = stop or _stop_of(system, track), None
    if stop not in _GOING_ON:
        ending, track = _ending(system, track, stop)
    return _Attempt(Segment(system, track), stop, ending, len(whole), len(track.steps))


def _verified(traced: _Attempt) -> _Attempt:
    """Up to the first cycle that the verifier rejects."""
    system, track = traced.segment.system, traced.segment.track
    if (sound := sound_cycles(system, track)).all():
        return traced
    track = track[: max(int(sound.argmin()), 1)]
    track.linked[-1] = False
    return _Attempt(Segment(system, track), CycleEnd.REJECTED, None, traced.rows, len(track) // 2)


def _has_coiled(segments: Sequence[Segment]) -> bool:
    """Whether a family is in the endless coils towards a saddle-focus, so that the loop itself may be sought."""
    system, track = segments[-1].system, segments[-1].track
    narrow = np.ptp(system.axes[0].share_of(track.z[:, -1])) < _NARROW_COILS
    lingers = narrow and system.least_speed(track.z[-1:], track.context[-1:]) < _AT_REST
    return bool(lingers and len(hairlines(segments, changes_of(segments))) >= MANY)


def _snakes(segments: Sequence[Segment]) -> bool:
    """Towards an orbit that is homoclinic to a cycle, a family gains a loop at every other fold, without end."""
    system, last = segments[-1].system, segments[-1].track[-1:]
    moves = np.concatenate([np.diff(system.axes[-1].share_of(segment.track.z[:, -1])) for segment in segments])
    folds = np.count_nonzero(np.diff(np.sign(moves[np.abs(moves) > _WIDE_MOVE])))
    return bool(folds >= _MOST_FOLDS and floquet(system, last.z, last.context).logs[0, 0].real > _FAR_UNSTABLE)


def follow_both_ways(define: Definition, start: Orbit, budget: float, monitored: bool = False) -> list[HalfCurve]:
    """The run backwards, which is empty if the curve is closed, and the run onwards."""
    onward = follow(define, start, budget, monitored)
    if onward.ending.stop == CycleEnd.CLOSED:
        return [HalfCurve([], replace(onward.ending, orbit=start), 0), onward]
    return [follow(define, start.reversed(), budget, monitored), onward]


def segments_of(runs: Sequence[HalfCurve]) -> list[Segment]:
    """From end to end."""
    turned = [
        Segment(
            segment.system,
            replace(segment.track.turned(np.ones(len(segment.track), bool)), linked=np.roll(segment.track.linked, 1))[
                ::-1
            ],
        )
        for segment in reversed(runs[0].segments)
    ]
    return turned + runs[1].segments


def _stop_of(system: EndingSystem, track: Track) -> CycleEnd:
    end = End(track.end[-1])
    if end == End.STOPPED:
        turned = track.tangent[[-2], -1] * track.tangent[[-1], -1] < 0
        return CycleEnd(system.reasons(track.z[[-2]], track.z[[-1]], turned, track.context[[-1]])[0])
    return CycleEnd.REMESH if end == End.TOO_LONG else _STOPS.get(end, CycleEnd.STALLED)


def _cut_where_closed(system: EndingSystem, track: Track, first: Segment, is_first: bool) -> tuple[Track, CycleEnd]:
    """End a segment where it passes through the start of the first, heading the same way."""
    if len(first.track) < 2:
        return track, CycleEnd.NONE
    origin, line = signatures(first.system, first.track[:2]), signatures(system, track)
    scale = signature_scales(first.system, first.track[:1])
    steps, shares = passing(line, origin[0], scale)
    ahead = dots((line[steps + 1] - line[steps]) / scale, np.diff(origin, axis=0) / scale + 0 * line[steps]) > 0
    home = ahead & track.linked[steps] & (shares > 0) & (shares < 1) & (steps > 8 * is_first)
    if not home.any():
        return track, CycleEnd.NONE
    last = replace(between(system, track, steps[home][:1], shares[home][:1])[0], linked=np.zeros(1, bool))
    return Track.joined([track[: steps[home][0] + 1], last]), CycleEnd.CLOSED


def _ending(system: EndingSystem, track: Track, stop: CycleEnd) -> tuple[Ending, Track]:
    """The ending, and the track without a row that lies beyond it."""
    last = system.orbit_of(track, -1)
    if stop == CycleEnd.FACE:
        fading = system.fading(track.z[[-2]], track.z[[-1]], track.context[[-1]])[0]
        gone = list(itertools.compress(system.field.members, fading))
        # The way that the parameters have yet to go is in proportion to the population.
        fall = -last.node_rates[:, last.field.logs[last.field.members.index(gone[0])]].mean()
        return Ending(stop, replace(last, free=last.free + last.free_rates / fall), tuple(gone)), track
    if stop == CycleEnd.INFINITE_PERIOD:
        limit = _limit(system, track, last) if len(system.axes) == 1 else last
        return Ending(stop, limit), track
    return (
        _tip(system, track, stop)
        if stop in (CycleEnd.HOPF, CycleEnd.HALVED, CycleEnd.MERGED)
        else (Ending(stop, last), track)
    )


def _tip(system: EndingSystem, track: Track, stop: CycleEnd) -> tuple[Ending, Track]:
    """The last step has passed a point at which the family turns back on itself. Rows close up to it take its place."""

    def remaining(rows: Track) -> Floats:
        return rows.tangent[:, -1:] if stop == CycleEnd.MERGED else system.shapes(rows.z, rows.context, stop)

    step, (before, after) = np.array([len(track) - 2]), remaining(track[-2:])
    arc, share = Arcs.of(system, track, step), np.array([before @ (before - after) / np.sum((before - after) ** 2)])
    tip = system.orbit_of(replace(track[-1:], z=arc.at(share.clip(0, 1))), 0)
    rows = [track[:-1]]
    for short in _SHORT_OF_TIP[share * arc.length > 2 * _SHORT_OF_TIP] / arc.length:
        nearer, found = between(system, track, step, (share - short).clip(0, 1))
        if not found[0] or remaining(nearer)[0] @ before < 0.5 * short / share[0] * (before @ before):
            break
        rows.append(nearer)
        if nearly_neutral(system, nearer.z, nearer.context):
            break
    track = _before_rounding(system, Track.joined(rows)) if stop == CycleEnd.HALVED else Track.joined(rows)
    return Ending(stop, tip), replace(track, linked=np.append(track.linked[:-1], False))


def _before_rounding(system: EndingSystem, track: Track) -> Track:
    """Without the last rows of a doubled family, which a mesh that treats two laps unequally may bend into a fold."""
    after = system.lap_difference(track.z[-1:], track.context[-1:])
    for step in reversed(range(len(track) - 1)):
        if after >= _ROUNDED:
            break
        before = system.lap_difference(track.z[[step]], track.context[[step]])
        share = np.array([(before - _ROUNDED) / (before - after) if before > _ROUNDED else 0])
        last, found = between(system, track, np.array([step]), share) if share else (track[[step]], [step > 0])
        if not (found[0] and nearly_neutral(system, last.z, last.context)):
            break
        track, after = Track.joined([track[: step + bool(share)], last]), before
    return track


def _limit(system: EndingSystem, track: Track, last: Orbit) -> Orbit:
    """The last orbit with the parameter value that its family tends to, taking dp/dlog T for a power of T."""
    slopes = track.tangent[-2:, -1] / track.tangent[-2:, -2]
    power = np.log(slopes[0] / slopes[1]) / (track.z[-1, -2] - track.z[-2, -2])
    axis, free = system.axes[0], last.free.copy()
    free[1 + axis.index] = np.clip(track.z[-1, -1] + (slopes[1] / power if power > 0.5 else 0), axis.low, axis.high)
    return replace(last, free=free)
