"""The times at which a forcing jumps, bends or turns, so that the integrator stops there and misses no pulse.

Every part of the equations and of the events' conditions that depends on time and on no variable is examined,
innermost first. The turning points of the inner parts join the sample times of the outer ones, which is how a pulse
far narrower than the samples shows.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.schedule import round_time
from stagebif.errors import InputError
from stagebif.model.batched import Batched
from stagebif.model.expression import TIME, Expr, apply, divisor, names_in, walk
from stagebif.model.spec import Model
from stagebif.model.symbolic import model_symbols, to_casadi
from stagebif.numerics.bracketing import first_changes

_SAMPLES = 512
_SAMPLES_PER_BREAK = 8  # with fewer, two changes may hide between neighbours
_MOST_BREAKS = 200_000
SAME_FLOATS = 4
"""A time so many floats from a round one is taken for it."""
_SAME_TIME = 64 * np.finfo(float).eps


class Forcing:
    def __init__(self, model: Model) -> None:
        _, p, t, leaves = model_symbols(model)
        timed = timed_nodes(model)
        divisors = [node for node in map(divisor, walk(model.equations) if timed else ()) if node and node in timed]
        divisors += [apply("cos", *node.args) for node in timed if node.op == "tan"]
        self.divides = bool(divisors)
        """Whether the equations may have a pole at one of the breaks."""
        parts = [*(node for node in timed if node.args), *(apply("lt", node, 0) for node in divisors)]
        used = names_in(parts)
        self._relevant = [i for i, name in enumerate(model.parameter_names) if name in used]
        self._file, self._monitors = model.file, list[Batched]()
        self._last: tuple[bytes, float, float, Floats] | None = None
        for part in parts:
            slope = ca.jacobian(to_casadi([part], leaves), t)
            side = _side(part)
            for monitor in ([to_casadi([side], leaves)] if side else []) + [slope > 0]:
                if ca.depends_on(monitor, t):
                    self._monitors.append(Batched([t, p], [monitor]))

    def __bool__(self) -> bool:
        return bool(self._monitors)

    def breaks(self, values: Floats, start: float, end: float, horizon: float) -> Floats:
        """The times strictly between start and end, in order. The search runs on to the horizon, for later calls."""
        key = values[self._relevant].tobytes()
        if not (self._last and self._last[0] == key and self._last[1] <= start and end <= self._last[2]):
            until = end if self._last and self._last[0] != key else max(end, horizon)
            self._last = (key, start, until, self._search(values, start, until))
        times = self._last[3]
        return times[
            np.searchsorted(times, start * (1 + _SAME_TIME), "right") : np.searchsorted(times, end * (1 - _SAME_TIME))
        ]

    def _search(self, values: Floats, start: float, end: float) -> Floats:
        found, samples = np.empty(0), _SAMPLES
        for monitor in self._monitors:
            while True:
                # Unevenly spaced, so that no period can hide between them.
                shares = (np.arange(samples) + np.random.default_rng(0).random(samples)) / samples
                times: list[Any] = [
                    [start, end],
                    start + (end - start) * shares,
                    found * (1 - _SAME_TIME),
                    found * (1 + _SAME_TIME),
                ]
                changes = _changes(monitor, values, np.unique(np.concatenate(times)))
                if len(changes) > _MOST_BREAKS:
                    cause = f"The forcing jumps or turns more than {_MOST_BREAKS:,} times before t = {end:g}"
                    raise InputError(cause, "Simulate a shorter time", self._file)
                if len(changes) * _SAMPLES_PER_BREAK <= samples:
                    break
                samples *= 4
            found = np.union1d(found, changes)
            found = found[np.diff(found, prepend=-np.inf) > _SAME_TIME * found]
        rounded = np.array([round_time(t) for t in found.tolist()])
        return np.where(np.abs(rounded - found) < (SAME_FLOATS - 1) * np.spacing(found), rounded, found)


def _changes(monitor: Batched, values: Floats, times: Floats) -> Floats:
    """The first float of each new level of a stepwise function."""

    def level(at: Floats) -> Floats:
        found = monitor(at[:, None], values)[0][:, 0]
        return np.where(np.isnan(found), 0, found)

    levels = level(times)
    changed = np.flatnonzero(levels[1:] != levels[:-1])
    high = first_changes(level, times[changed], times[changed + 1], levels[changed])
    return high[high > times[0] + _SAME_TIME * (times[-1] - times[0])]


def timed_nodes(model: Model) -> dict[Expr, None]:
    timed, moving, variables = dict[Expr, None](), set[Expr](), set(model.variable_names)
    for node in walk([*model.equations, *(event.condition for event in model.events if event.condition)]):
        if node.name in variables or any(arg in moving for arg in node.args):
            moving.add(node)
        elif node.name == TIME or any(arg in timed for arg in node.args):
            timed[node] = None
    return timed


def _side(node: Expr) -> Expr | None:
    """A stepwise function that changes where the node jumps or bends."""
    if node.op in ("lt", "le", "sign", "floor", "ceil"):
        return node
    if node.op in ("min", "max"):
        return apply("lt", *node.args)
    return apply("lt", node.args[0], 0) if node.op in ("abs", "tanh", "erf", "atan") else None
