"""What many starts of a delay equation settle on, with the largest Lyapunov exponent from a tangent (Farmer 1982)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.dynamics.attractor import Attractor, in_motion, local_maxima
from stagebif.dynamics.state import HUGE
from stagebif.kinds.delays.flow import DelayFlow
from stagebif.kinds.delays.radau import basis
from stagebif.model.expression import names_in, walk
from stagebif.progress import out_of_time

_STEPS = (120, 1200)  # measured, after as many for the transient. The first run is for those that soon rest
_AT_ONCE = 100
_AT_REST = 3e-5  # of a variable's largest size
_SAMPLES = 12  # in each step
_JUMPS = ("lt", "le", "sign", "floor", "ceil")


class Course:
    """Steps of many lanes, as (steps, lanes, ...)."""

    def __init__(self, flow: DelayFlow, starts: Floats, values: Floats, steps: int, tangent: bool) -> None:
        """The first `steps` are left out as the transient."""
        stepper, rows = flow.stepper(starts, values, tangent), []
        self.peak = np.abs(starts)
        for number in range(2 * steps):
            if out_of_time():
                break
            before = stepper.t
            taken, x = stepper.step(np.full(len(starts), np.inf))
            stepper.failed |= ~(np.abs(stepper.w) < HUGE).all(axis=1) | (stepper.t > 1e12 * flow.method.typical_time)
            stepper.history.forget(np.where(stepper.failed, np.inf, stepper.t - stepper.reach - stepper.resolution))
            self.peak = np.fmax(self.peak, np.abs(stepper.w[:, : starts.shape[1]]))
            if number >= steps or stepper.failed.all():
                rows.append((taken, before, stepper.t, x, stepper.stretch))
            if stepper.failed.all():
                break
        self._rows, self.stepper = [np.array(column) for column in zip(*rows, strict=True)], stepper
        self.unbounded: Bools = ~(self.peak < 1e30 * flow.method.typical).all(axis=1)
        self.at_rest = stepper.t > 1e12 * flow.method.typical_time

    def samples(self, lane: int) -> tuple[Floats, Floats, Floats]:
        """Times, the variables, and the logarithm of the tangent's growth."""
        if not self._rows:
            return np.empty(0), np.empty((0, 0)), np.empty(0)
        before, after, x, stretch = (column[self._rows[0][:, lane], lane] for column in self._rows[1:])
        shares = np.arange(1, _SAMPLES + 1) / _SAMPLES
        t = (before[:, None] + (after - before)[:, None] * shares).ravel()
        return t, (basis(shares, x.shape[2]) @ x.mT).reshape(-1, x.shape[1]), np.repeat(stretch, _SAMPLES)


def attractors(flow: DelayFlow, starts: Floats, values: Floats) -> Iterator[Attractor]:
    moving = (node for node in walk(flow.field.trees) if node.op in _JUMPS)
    jumps = not names_in(moving).isdisjoint(flow.field.names)
    for first in range(0, len(starts), _AT_ONCE):
        lanes, found = np.arange(first, min(first + _AT_ONCE, len(starts))), dict[int, Attractor]()
        for steps in _STEPS:
            with np.errstate(all="ignore"):
                course = Course(flow, starts[lanes], values[lanes], steps, tangent=True)
                found |= {lane: _of_lane(course, place, jumps) for place, lane in enumerate(lanes.tolist())}
            lanes = lanes[[found[lane].kind not in ("equilibrium", "unbounded") for lane in lanes.tolist()]]
            if not len(lanes):
                break
        yield from found.values()


def _of_lane(course: Course, lane: int, jumps: bool) -> Attractor:
    """A tangent does not feel a jump in the equations, so it tells nothing about motion across one."""
    t, x, stretch = course.samples(lane)
    if course.unbounded[lane]:
        return Attractor("unbounded")
    if course.at_rest[lane]:
        return Attractor("equilibrium", list(course.stepper.w[lane, : course.peak.shape[1], None]))
    if course.stepper.failed[lane] or len(t) < _STEPS[0]:
        return Attractor("undecided")
    found = in_motion(t, stretch, [local_maxima(t, column) for column in x.T], x[-1])
    if (np.ptp(x[len(x) // 2 :], axis=0) <= _AT_REST * course.peak[lane]).all():
        return replace(found, kind="equilibrium", maxima=list(x[-1, :, None]))
    if jumps:
        few = all(len(np.unique(np.round(each / np.abs(each).max(), 3))) < 0.3 * len(each) + 1 for each in found.maxima)
        return Attractor("regular" if few else "undecided", found.maxima)
    return found
