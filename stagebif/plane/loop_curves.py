"""The curves of homoclinic and heteroclinic loops in a plane, and the SNIC curves in which they go on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Floats
from stagebif.cycles.ends import CycleEnd
from stagebif.cycles.field import CycleFields
from stagebif.cycles.finder import MOST_VARIABLES
from stagebif.cycles.loops.connection import Connection
from stagebif.cycles.loops.following import ARRIVED, LoopRun, beyond_fold, follow_loops, headed
from stagebif.cycles.loops.loop import Loop
from stagebif.cycles.loops.points import SaddleMonitors
from stagebif.cycles.loops.system import LoopSystem
from stagebif.cycles.loops.takens import from_takens
from stagebif.gaps import Gap, Reason
from stagebif.numerics.linear import norms
from stagebif.numerics.track import Track
from stagebif.plane.curve import Window
from stagebif.plane.cycle_lines import CycleLine, LineRows, drawn, nearest_end
from stagebif.point_types import PointType
from stagebif.progress import cut_short, out_of_time

_CURVE_BUDGET, _WHOLE_BUDGET = 1e5, 5e5  # in units of `work_of`
_SAME_PLACE, _MIRRORED = 1e-3, 5e-5  # shares of the window: for a loop that looks the same, and for any
_ALIKE = 0.15  # share of the swing


@dataclass(frozen=True)
class _Known:
    line: CycleLine
    extents: Floats
    """(rows, 2, variables): the least and the greatest values on each loop's leg and saddles."""
    open_ends: dict[int, Loop]
    """By side, the loops of NCH points beyond which no curve is known yet."""


class LoopCurves:
    def __init__(self, fields: CycleFields, window: Window, singular: Floats) -> None:
        """`singular` are the special points of the equilibria, in the unit square."""
        self._fields, self._window, self._axes, self._singular = fields, window, [window.x, window.y], singular
        self._known, self._work = list[_Known](), 0.0
        self._gaps, self._unstarted = list[Gap](), list[Floats]()

    @property
    def gaps(self) -> list[Gap]:
        """A Bogdanov-Takens point that a symmetry makes degenerate starts no curve, but one may end there."""
        places = [self._window.place(place) for place in self._unstarted if not self._ends_at(place)]
        places = [] if cut_short() else places
        return [*self._gaps, *(Gap(Reason.UNSTARTED_CYCLE_CURVE, place, facts=(PointType.HOM,)) for place in places)]

    @property
    def lines(self) -> list[CycleLine]:
        return [known.line for known in self._known]

    def from_takens(self, state: Floats, values: Floats) -> None:
        place = values[[axis.index for axis in self._axes]]
        if self._ends_at(place):
            return
        field = self._fields.holding(state)
        if field.size > MOST_VARIABLES or (loop := from_takens(field, state, values, self._axes)) is None:
            self._unstarted.append(place)
        elif all(axis.low < loop.values[axis.index] < axis.high for axis in self._axes):
            self._trace(loop, CycleEnd.INFINITE_PERIOD, place)

    def _ends_at(self, place: Floats) -> bool:
        ends = [line.place[side] for line in self.lines if line.type == PointType.HOM for side in (0, -1)]
        off = self._window.unit(np.reshape(ends, (-1, 2))) - self._window.unit(place[None])
        return bool((norms(off) < _MIRRORED).any())

    def through(self, rough: Loop) -> bool:
        """Trace the curve of a loop, unless it is known. Returns whether there is one."""
        if self._holds(rough):
            return True
        if loop := headed(rough, self._axes):
            self._trace(loop)
        return loop is not None

    def _place(self, loop: Loop) -> Floats:
        return loop.values[[axis.index for axis in self._axes]]

    def _like(self, loop: Loop) -> Iterator[tuple[_Known, Floats]]:
        """The known curves of such loops, and how unlike it each row is, as a share of the swing."""
        own = _extents(loop.field.states(np.vstack([loop.saddles, *([loop.leg.nodes] if loop.leg else [])]))[None])[0]
        size, kind = np.ptp(own, axis=0) + 1e-2 * self._fields.typical, (_type_of(loop), loop.community, loop.count)
        for known in self._known:
            if (known.line.type, known.line.community, known.line.saddles) == kind:
                yield known, (np.abs(known.extents - own) / size).max(axis=(1, 2))

    def _holds(self, loop: Loop) -> bool:
        for known, unlike in self._like(loop):
            on, near = (
                known.line.steps_near(self._place(loop), self._window, each) for each in (_MIRRORED, _SAME_PLACE)
            )
            if len(on) or (unlike[near] < _ALIKE).any():
                return True
        return False

    def _closes_an_end(self, loop: Loop) -> bool:
        """Whether a known curve begins with this loop of an NCH point. That end is then no longer open."""
        for known, unlike in self._like(loop):
            for side, end in known.open_ends.items():
                off = np.diff(self._window.unit(np.array([self._place(end), self._place(loop)])), axis=0)
                if norms(off)[0] < _MIRRORED and unlike[-side] < _ALIKE:
                    del known.open_ends[side]
                    return True
        return False

    def _trace(self, start: Loop, behind: CycleEnd = CycleEnd.NONE, origin: Floats | None = None) -> None:
        """Both ways, or else onwards from an end that is known."""
        if out_of_time():
            return
        if self._work > _WHOLE_BUDGET:
            self._gaps.append(Gap(Reason.CYCLE_CURVE_BUDGET))
            return
        onward = follow_loops(start, self._axes, self._singular, _CURVE_BUDGET)
        behind = CycleEnd.CLOSED if onward.stop == CycleEnd.CLOSED else behind
        runs = (
            [onward] if behind else [follow_loops(start.reversed(), self._axes, self._singular, _CURVE_BUDGET), onward]
        )
        self._work += sum(run.work for run in runs)
        if known := self._joined(runs, behind, origin):
            self._known.append(known)
        elif not behind and any(run.stop != CycleEnd.RANGE for run in runs):
            place = self._window.place(self._place(start))
            self._gaps.append(Gap(Reason.UNSTARTED_CYCLE_CURVE, place, facts=(_type_of(start),)))
        while known and known.open_ends:
            self._beyond_fold(known.open_ends.popitem()[1])

    def _beyond_fold(self, last: Loop) -> None:
        if start := beyond_fold(last, self._axes):
            if not self._closes_an_end(start):
                self._trace(start, CycleEnd.FOLDED)
        elif not cut_short():
            place = self._window.place(self._place(last))
            kind = PointType.HOM if last.central else PointType.SNIC
            self._gaps.append(Gap(Reason.UNSTARTED_CYCLE_CURVE, place, facts=(kind,)))

    def _joined(self, runs: list[LoopRun], behind: CycleEnd, origin: Floats | None) -> _Known | None:
        halves, loop = [self._half(run) for run in runs], runs[-1].last
        if not behind:
            halves[0] = halves[0][0].turned()[:-1], halves[0][1][:0:-1]
        rows, extents = LineRows.joined([rows for rows, _ in halves]), np.concatenate([each for _, each in halves])
        if len(rows) < 2:
            return None
        line = CycleLine(
            _type_of(loop), loop.community, rows, [behind or runs[0].stop, runs[-1].stop], saddles=loop.count
        )
        for side, end in enumerate(line.ends):
            more = np.empty((0, 2))
            if end == CycleEnd.FOLDED:
                line.rows.point_type[-side] = PointType.NCH
            elif end == CycleEnd.CLOSED and side:
                more = line.place[:1]
            elif end in (CycleEnd.INFINITE_PERIOD, CycleEnd.FACE):
                more = nearest_end(line.place[-side], self._singular, self._window, ARRIVED)
                more = more if side or origin is None else origin[None]
            line.extend(side, more)
            if self._window.on_parameter_bound(more).any():
                line.ends[side] = CycleEnd.RANGE
            extents = np.pad(extents, ((len(more) * (1 - side), len(more) * side), (0, 0), (0, 0)), "edge")
        sides = dict(zip((1, 0), runs[::-1], strict=False)).items()
        return _Known(
            line, extents, {side: run.last for side, run in sides if run.stop == CycleEnd.FOLDED and loop.count == 1}
        )

    def _half(self, run: LoopRun) -> tuple[LineRows, Floats]:
        parts = [(system, drawn(system, track, self._window)[0]) for system, track in run.segments if len(track) > 1]
        parts.append((run.segments[-1][0], run.segments[-1][1][-1:]))
        rows = LineRows.joined([_rows(*part) for part in parts])
        rows = replace(rows, boundary=rows.boundary | np.append(rows.boundary[1:], False))
        return rows, np.concatenate([_extents(_states(*part)) for part in parts])


def _type_of(loop: Loop) -> PointType:
    return PointType.SNIC if loop.central else PointType.HOM


def _rows(system: LoopSystem, track: Track) -> LineRows:
    saddles, bounding = system.field.states(system.saddles(track.z)[:, 0]), SaddleMonitors(system).bounding(track.z)
    return LineRows(track.z[:, -2:], np.full(len(track), np.nan), saddles, bounding, track.point_type)


def _states(system: LoopSystem, track: Track) -> Floats:
    nodes = [system.nodes(track.z)] if isinstance(system, Connection) else []
    return system.field.states(np.concatenate([system.saddles(track.z), *nodes], axis=1))


def _extents(states: Floats) -> Floats:
    return np.stack([states.min(axis=1), states.max(axis=1)], axis=1)
