"""One trajectory on the compiled integrators, for a search that watches many and draws none."""

from __future__ import annotations

import math

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.ensemble import CompiledFlow
from stagebif.dynamics.flow import OUT_OF_CALLS, Flow, Integration
from stagebif.dynamics.state import OUT_OF_TIME, Path, State, Stop
from stagebif.numerics.track import ranks
from stagebif.progress import out_of_time

_ROOM = 4096  # steps in one call
_STEPS_A_CALL = 200  # that count as one call of CVODES
_MOST_STEPS = 1e6
_CHATTERING = 1e3  # calls still to go, at the last one's pace, in equations that jump
_SAG = 4e-4  # the most that a curve may leave the line between two rows, as a share of its range
_FLAT = 1e-5  # a range below this share of a coordinate's size is a level line
_MOST_PIECES = 24  # of a step
_FEWEST_ROWS = 64


class Watch:
    """It goes `onward` as an `Integration` does, and hands over to one at a slide, a pole or anything else hard."""

    def __init__(self, flow: Flow, start: State, values: Floats, most_calls: float = math.inf) -> None:
        self._flow, self._values, self._most_calls = flow, values, most_calls
        self.t, self.state = 0.0, start
        self.stop: Stop | None = None
        self._compiled = flow.compiled(flow.signs(start))
        self._steps_left = min(_STEPS_A_CALL * most_calls, _MOST_STEPS)
        self._step: float | None = None
        self._careful: Integration | None = None

    def here(self) -> Path:
        return Path(np.array([self.t]), self.state[None], self.stop)

    def onward(self, duration: float) -> Path:
        end, parts = self.t + duration, [self.here()]
        if not self._careful:
            parts.append(self._quickly(end))
        if self.t < end and not self.stop:
            if not self._careful:
                self._careful = self._flow.start(self.state, duration, self._values)
                self._careful.t, self._careful.calls_left = self.t, self._most_calls
            parts.append(self._careful.onward(end - self.t)[1:])
            self.t, self.state, self.stop = self._careful.t, self._careful.state, self._careful.stop
        return Path.joined(parts)

    def _quickly(self, end: float) -> Path:
        """The rows after the present one, as far as the compiled integrators get."""
        compiled, field = self._compiled, self._compiled.field
        parts = [np.append(self.t, field.pack(self.state))[None]]
        while self.t < end and field.columns and not self.stop:
            runs = compiled(parts[-1][-1:, 1:], self._values, end - self.t, 4 * _ROOM, _ROOM, self._step, "one by one")
            rows, advance, left = runs.rows[0, : runs.filled[0]], float(runs.t[0]), end - self.t
            rows[:, 0] += self.t
            parts += [rows] if len(rows) else []
            self.t, self._step = end if advance >= left else self.t + advance, float(runs.step[0])
            self._steps_left -= len(rows)
            if runs.failed[0]:
                self.stop = compiled.explosion(runs.z[0], self.t) or self._dead_end()
                break
            if self.t < end and _CHATTERING * advance < left and self._flow.switches:
                break
            if out_of_time():
                self.stop = Stop(self.t, OUT_OF_TIME)
            elif self._steps_left <= 0:
                self.stop = Stop(self.t, OUT_OF_CALLS) if self._most_calls < math.inf else None
                break
        rows = np.vstack(parts)
        rows = _spaced(compiled, rows[np.diff(rows[:, 0], prepend=-math.inf) > 0], self._values)
        states = field.unpack(rows[1:, 1:])
        self.state = states[-1] if len(rows) > 1 else self.state
        return Path(rows[1:, 0], states, self.stop)

    def _dead_end(self) -> Stop | None:
        """An `Integration` can go on along a switch, and from a 0/0.

        It takes long to confirm a pole, so a caller with limited work is spared that, even if a population dies there.
        """
        if self._most_calls == math.inf or self._flow.switches or self.t == 0:
            return None
        return Stop(self.t, "the steps shrink to nothing, as at a pole")


@np.errstate(all="ignore")
def _spaced(compiled: CompiledFlow, rows: Floats, values: Floats) -> Floats:
    """Rows (t, z) that may be joined by straight lines. Explicit steps are too few, implicit ones too many."""
    if len(rows) < 2:
        return rows
    t, z = rows[:, 0], rows[:, 1:].T
    gaps, logs = np.diff(t), z[compiled.field.is_log]
    curves = np.vstack([z, np.exp(logs - logs.max(axis=1, keepdims=True))])
    high, low = curves.max(axis=1, keepdims=True), curves.min(axis=1, keepdims=True)
    slopes = np.diff(curves / np.maximum(high - low, _FLAT * np.maximum(high, -low) + 1e-290)) / gaps
    bends = np.pad(np.abs(np.diff(slopes)).max(axis=0) / (gaps[1:] + gaps[:-1]), 1)
    due = gaps * np.maximum(np.sqrt(np.maximum(bends[1:], bends[:-1]) / (4 * _SAG)), _FEWEST_ROWS / (t[-1] - t[0]))
    due = np.nan_to_num(due).clip(max=_MOST_PIECES)
    keep = np.append(True, np.diff(np.floor(1.5 * np.cumsum(due)), prepend=0) > 0)
    keep[:-1] |= due > 0.5
    keep[-1] = True
    more = np.ceil(due).astype(int).clip(1) - 1
    step = np.repeat(np.arange(len(gaps)), more)
    spans = gaps[step] * (ranks(more) + 1) / (more[step] + 1)
    inner = compiled(rows[step, 1:], values, spans, attempts=4, step=spans, order="one by one")
    rows = np.vstack([rows[keep], np.column_stack([t[step] + spans, inner.z])[inner.t == spans]])
    return rows[np.unique(rows[:, 0], return_index=True)[1]]
