"""Which events fire when, and in what order. The rules are SBML's, of which a plain event is the simplest case.

An event is triggered at its time, or as its condition turns true, and waits out its delay. Those that are due act one
at a time, by priority and then in the order of their triggering. After each, every condition is looked at again.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.events import Effects, Write, present_values
from stagebif.dynamics.flow import Integration
from stagebif.dynamics.schedule import MOST_REPEATS, round_time
from stagebif.dynamics.state import Path, Stop
from stagebif.dynamics.thresholds import Crossing, Thresholds
from stagebif.errors import InputError
from stagebif.model.expression import Expr, evaluate, names_in
from stagebif.model.spec import Event

_MOST_AT_ONCE = 5000  # firings at one instant, beside one for each event
_PATIENCE = 1000  # triggerings between checks that the end is within reach
_BLURS, _CLOCK = 10.0, 1e-12  # two crossings closer than so many blurs, or this share of the time, cannot be told apart
_IDLE = 1e-6  # of each value: an event that changes none by more does nothing that the accuracy promised could show
_MOST_IDLE = 200  # such firings in a row, with no time in between; a sequence that has a limit ends sooner


@dataclass(frozen=True)
class Firing:
    t: float
    event: Event
    read_at: float
    """When its values were worked out."""
    read_after: int
    """How many firings had been made by then."""


@dataclass(frozen=True, eq=False)
class _Waiting:
    due: float
    event: Event
    writes: list[Write] | None
    read_at: float
    read_after: int


class Triggers:
    """The events of one run. It ends each of the run's stretches at the first threshold that is crossed."""

    def __init__(self, run: Integration, events: Sequence[Event]) -> None:
        self.firings: list[Firing] = []
        self._run, self._events, self._effects = run, events, Effects(run.flow)
        self._watched = [event for event in events if event.condition]
        self._waiting: list[_Waiting] = []
        self._crossing: Crossing | None = None
        self._last: dict[Event, float] = {}
        self._triggerings, self._checked = 0, 0.0
        self._hurried: Event | None = None
        """One that has just been triggered again, sooner than can be measured."""
        self._idle_firings = 0
        conditions = [event.condition for event in events if event.condition]
        self._thresholds = Thresholds(run.flow.model, conditions, run) if conditions else None
        self._true = [False] * len(conditions)
        if self._thresholds:
            truths = self._thresholds.truths()
            self._true = [true and not event.at_start for event, true in zip(self._watched, truths, strict=True)]
            run.monitor = self._first_crossing

    @property
    def watching(self) -> bool:
        return bool(self._watched)

    @property
    def next_time(self) -> float:
        """When a delay next runs out."""
        return min((each.due for each in self._waiting), default=math.inf)

    @property
    def hovering(self) -> float | None:
        return self._thresholds.hovering if self._thresholds else None

    def _first_crossing(self, path: Path, errors: Floats) -> Path | None:
        assert self._thresholds
        self._crossing = self._thresholds.first_crossing(path, errors)
        return self._crossing.row if self._crossing else None

    def act(self, scheduled: Sequence[Event], values: Floats) -> bool:
        """Do all that is due now, once the parameters have taken these `values`. Returns whether any event fired."""
        run, thresholds, before = self._run, self._thresholds, len(self.firings)
        crossing, self._crossing = self._crossing if run.interrupted else None, None
        if thresholds:
            thresholds.mark()
        earlier = np.append(run.state.values, values)
        drawn, run.values = not np.array_equal(values, run.values), values.copy()
        for event in scheduled:
            self._trigger(event)
        if thresholds and crossing:
            self._cross(crossing, thresholds)
        if thresholds and drawn:
            thresholds.update()
        self._look()
        self._execute_due()
        fired = len(self.firings) > before
        if fired and thresholds and crossing and thresholds.rebound(crossing):
            self._look(crossing.blur)
            self._execute_due()
        if self._hurried:
            self._check_limit(self._hurried, earlier)
        elif fired:
            self._idle_firings = 0
        return fired

    def _check_limit(self, event: Event, earlier: Floats) -> None:
        """Firings that pile up at one time may change less and less, and end. Only then is there a way past it."""
        run, self._hurried = self._run, None
        self._idle_firings += 1
        is_idle = np.allclose(np.append(run.state.values, run.values), earlier, rtol=_IDLE, atol=0)
        remark = f"the event '{event.text}' fires ever faster and changes ever less."
        if not is_idle or self._idle_firings > _MOST_IDLE:
            run.notes = [note for note in run.notes if "fires ever faster" not in note]
            self._give_up(event, "fires again and again, with no time in between that can be measured")
        elif not any(note.endswith(remark) for note in run.notes):
            run.notes.append(f"Near t = {run.t:.7g} {remark}")

    def _cross(self, crossing: Crossing, thresholds: Thresholds) -> None:
        thresholds.levels = crossing.levels
        after = thresholds.truths()
        thresholds.levels = crossing.touching
        passing = zip(self._true, thresholds.truths(), after, strict=True)
        if any(was == then != now for was, now, then in passing):  # as `x == 1`, which holds for an instant
            self._look(crossing.blur)
            self._execute_due()
        untouched = thresholds.levels == crossing.touching
        thresholds.levels = np.where(untouched, crossing.levels, thresholds.levels)
        self._look(crossing.blur)

    def _look(self, blur: float | None = None) -> None:
        """Trigger the events whose conditions have turned true. A `blur` says that the flow itself did that."""
        if not self._thresholds:
            return
        truths, earlier = self._thresholds.truths(), self._true
        self._true = truths
        for event, was, now in zip(self._watched, earlier, truths, strict=True):
            if now and not was:
                self._check_pace(event, blur)
                self._trigger(event)
            elif was and not now and not event.persistent:
                self._waiting = [each for each in self._waiting if each.event is not event]

    def _check_pace(self, event: Event, blur: float | None) -> None:
        run, t = self._run, self._run.t
        if blur is not None:
            if t - self._last.get(event, -math.inf) <= _BLURS * blur + _CLOCK * t:
                self._hurried = event
            self._last[event] = t
        self._triggerings += 1
        if self._triggerings > _PATIENCE and blur is not None:
            if (t - self._checked) * MOST_REPEATS < (run.horizon - t) * self._triggerings:
                self._give_up(event, f"fires so often that the rest would take more than {MOST_REPEATS:,} events")
            self._triggerings, self._checked = 0, t

    def _give_up(self, event: Event, why: str) -> None:
        self._run.stop = self._run.stop or Stop(self._run.t, f"the event '{event.text}' {why}")

    def _trigger(self, event: Event) -> None:
        run, due = self._run, self._run.t
        if event.delay and (delay := self._value(event.delay, event, "delay")):
            if not 0 < delay < math.inf:
                cause = f"At t = {run.t:g} the event '{event.text}' has the delay {delay:g}"
                raise InputError(cause, "Give it one that is finite and not negative", run.flow.model.file)
            due = _later(run.t, delay)
        writes = self._effects.prepared(event, run) if event.values == "trigger" and not run.stop else None
        self._waiting.append(_Waiting(due, event, writes, run.t, len(self.firings)))

    def _value(self, tree: Expr, event: Event, what: str) -> float:
        if math.isnan(value := evaluate([tree], present_values(self._run))[0]):
            cause = f"At t = {self._run.t:g} the {what} of the event '{event.text}' has no value"
            raise InputError(cause, "Check its expression", self._run.flow.model.file)
        return value

    def _execute_due(self) -> None:
        run, most = self._run, len(self.firings) + len(self._events) + _MOST_AT_ONCE
        while not run.stop and (due := [each for each in self._waiting if each.due <= run.t]):
            chosen = self._most_urgent(due)
            if len(self.firings) >= most:
                self._give_up(chosen.event, "is one of a chain of events that trigger each other without end")
                return
            self._waiting.remove(chosen)
            read = (run.t, len(self.firings)) if chosen.writes is None else (chosen.read_at, chosen.read_after)
            self._effects.execute(chosen.event, run, chosen.writes)
            self.firings.append(Firing(run.t, chosen.event, *read))
            if self._thresholds:
                self._thresholds.update()
                self._look()

    def _most_urgent(self, due: list[_Waiting]) -> _Waiting:
        ranks = {each: self._value(tree, each.event, "priority") for each in due if (tree := each.event.priority)}
        if not ranks:
            return due[0]
        highest = max(ranks.values())
        first = [each for each, rank in ranks.items() if rank == highest]
        for one, other in combinations(dict.fromkeys(each.event for each in first), 2):
            if self._order_matters(one, other):
                cause = (
                    f"Not supported: events in random order. At t = {self._run.t:g}, '{one.text}' and '{other.text}' "
                    "are due with the same priority, and their order matters"
                )
                raise InputError(cause, "Give them different priorities", self._run.flow.model.file)
        return first[0]

    def _order_matters(self, one: Event, other: Event) -> bool:
        """Whether any event, these two included, reads or sets both something that one sets and that the other does."""
        names = self._run.flow.model.variable_names

        def targets(event: Event) -> set[str]:
            return {name for each in event.changes for name in [names[i] for i in each.columns] or [each.target]}

        touched = (
            targets(event) | names_in([*event.timers, *(change.value for change in event.changes)])
            for event in self._events
        )
        return any(each & targets(one) and each & targets(other) for each in touched)


def _later(t: float, delay: float) -> float:
    """`t > 1` turns true just after 1, so with a delay of 2 its event is due just after 3."""
    due, previous = round_time(t + delay), math.nextafter(t, 0)
    return max(t, math.nextafter(due, math.inf) if t and round_time(previous) == previous else due)
