"""The times of events and noise, as numbers at a model's parameter values."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Floats
from stagebif.errors import InputError
from stagebif.model.expression import Expr, evaluate
from stagebif.model.instructions import blamed
from stagebif.model.spec import Event, Model, Timing

MOST_REPEATS = 2_000_000


def round_time(t: float) -> float:
    """So that 3 × 0.1 is the 0.3 of another event or of --at."""
    return float(f"{t:.15g}")


@dataclass(frozen=True)
class Schedule:
    first: float
    period: float | None = None
    last: float = math.inf

    @classmethod
    def of(cls, timing: Timing, model: Model) -> Schedule:
        def value(tree: Expr) -> float:
            if not math.isfinite(time := evaluate([tree], model.parameter_values)[0]):
                raise InputError("its time is no finite number", "Check its formula")
            return time

        first, period = value(timing.first), value(timing.period) if timing.period else None
        last = value(timing.last) if timing.last else math.inf
        if period is not None and period <= 0:
            raise InputError("'every' needs an interval above zero", "Write, for example, 'every 10'")
        if first < 0:
            raise InputError(f"its time {first:g} is before the start", "A simulation starts at t = 0")
        if last < first:
            raise InputError("it ends before it first happens", "Write 'every T from FIRST to LAST'")
        return cls(first, period, last)

    def times(self, end: float) -> Floats:
        if self.period is None:
            return np.array([self.first] if self.first <= end else [])
        count = (min(end, self.last) - self.first) / self.period
        if count > MOST_REPEATS:
            cause = f"'every {self.period:g}' comes round more than {MOST_REPEATS:,} times before t = {end:g}"
            raise InputError(cause, "Use a longer interval or a shorter run")
        times = np.array([round_time(self.first + k * self.period) for k in range(math.floor(count) + 2)])
        times[np.abs(times - end) <= 1e-14 * end] = end
        return times[times <= min(end, self.last * (1 + 1e-14))]


def schedule_of(event: Event, model: Model) -> Schedule | None:
    """None for an event that waits for a condition."""
    with blamed("event", event.text, model.file if event.line else "", event.line):
        return Schedule.of(event.timing, model) if event.timing else None
