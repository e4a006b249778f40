"""Why a curve of a plane ends."""

from __future__ import annotations

from stagebif.branches.diagram import END_WORDS
from stagebif.gaps import Gap, Reason
from stagebif.numerics.special_points import on_bounds
from stagebif.numerics.track import End, Track
from stagebif.plane.curve import PlaneCurve
from stagebif.point_types import PointType


def curve_ends(system: PlaneCurve, curve: Track, kind: PointType, number: int) -> tuple[list[str], list[Gap]]:
    """Words for its two ends, and a gap for each at which it could not be finished."""
    rows, words, gaps = curve[[0, -1]], [], []
    framed = on_bounds(system, rows)[:, -2:].any(axis=1) | system.window.on_parameter_bound(rows.z[:, -2:])
    for end, point_type, at_frame, place in zip(rows.end, rows.point_type, framed, rows.z[:, -2:], strict=True):
        reason = f"a {PointType(point_type)} point" if point_type else "a bound" if end == End.BOUND else END_WORDS[end]
        words.append("the frame" if at_frame else reason)
        if end in (End.STALLED, End.TOO_LONG) and not (point_type or at_frame):
            gaps.append(Gap(Reason.STOPPED_CURVE, system.window.place(place), facts=(kind, number, reason)))
    return words, gaps
