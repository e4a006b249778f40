"""Explicit steps, which beat CVODES where a model is not stiff and the work is many restarts or a very long run.

A step is the midpoint rule of Gragg (1965), extrapolated to order 8 as by Bulirsch and Stoer (1966). The last
correction measures its error. A run of steps is one call into casadi.
"""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.field import FlowField
from stagebif.model.buffers import BoundFunction
from stagebif.model.symbolic import SX

_SUBSTEPS = (2, 4, 6, 8)
_MOST_STEPS = 16  # in a piece; beyond, CVODES is quicker
_REST = 8  # calls left to CVODES after the steps have failed
_BLOCK = 256


def gragg_step(rates: Callable[[SX, SX], SX], z: SX, t: SX, h: SX) -> tuple[SX, SX]:
    """z after a step of length h along z' = rates(z, t), and the error."""
    first, column = rates(z, t), list[SX]()
    for number, count in enumerate(_SUBSTEPS):
        before, now = 0 * z, h / count * first  # as changes of z, which keeps rounding out of the error
        for k in range(1, count):
            before, now = now, before + 2 * h / count * rates(z + now, t + k * h / count)
        better = [now]
        for order, old in enumerate(column, 1):
            better.append(better[-1] + (better[-1] - old) / ((count / _SUBSTEPS[number - order]) ** 2 - 1))
        column = better
    return z + column[-1], column[-1] - column[-2]


class Repeated:
    """A map from a state and a row of inputs to the next state, applied many times in one call."""

    def __init__(self, state: SX, inputs: SX, following: SX) -> None:
        self._block = BoundFunction(ca.Function("step", [state, inputs], [ca.densify(following)]).mapaccum(_BLOCK))
        self._start, self._inputs, self._rows = self._block.input(0), self._block.input(1), self._block.output(0)

    def __call__(self, start: Floats, inputs: Floats) -> Floats:
        """The state after each row of inputs."""
        padded = np.pad(inputs, ((0, -len(inputs) % _BLOCK), (0, 0)), mode="edge")
        rows = np.empty((len(padded), len(start)))
        self._start[:] = start
        for first in range(0, len(padded), _BLOCK):
            self._inputs[:] = padded[first : first + _BLOCK]
            self._block.run()
            rows[first : first + _BLOCK], self._start[:] = self._rows, self._rows[-1]
        return rows[: len(inputs)]


class ExtrapolatedSteps:
    """Equal steps through many short pieces of time, where restarting CVODES for each would be most of the work."""

    def __init__(self, field: FlowField) -> None:
        rates = ca.Function("rates", [field.z, field.p, field.t], [field.rates])
        h, last_error = ca.SX.sym("h"), ca.SX.sym("error", field.z.numel())
        step = gragg_step(lambda z, t: rates(z, field.p, t), field.z, field.t, h)
        self._repeated = Repeated(ca.vertcat(field.z, last_error), ca.vertcat(field.t, h, field.p), ca.vertcat(*step))
        self._steps, self._resting = 1, 0

    def through(self, z: Floats, values: Floats, edges: Floats, allowed: Floats, tolerance: float) -> Floats | None:
        """z at the end of each piece, or None if a step's error exceeds `allowed` + `tolerance`·|z|."""
        if self._resting:
            self._resting -= 1
            return None
        while self._steps <= _MOST_STEPS:
            rows, errors = self._run(z, values, edges)
            finite = np.isfinite(rows).all()
            if finite and (worst := (np.abs(errors) / (allowed + tolerance * np.abs(rows))).max()) <= 1:
                ends = rows[self._steps - 1 :: self._steps]
                self._steps = max(1, self._steps // 2) if worst < 1e-3 else self._steps
                return ends
            self._steps *= 2
        self._steps, self._resting = _MOST_STEPS, _REST
        return None

    def _run(self, z: Floats, values: Floats, edges: Floats) -> tuple[Floats, Floats]:
        lengths = np.diff(edges) / self._steps
        steps = np.repeat(np.column_stack([edges[:-1], lengths, values]), self._steps, axis=0)
        steps[:, 0] += steps[:, 1] * np.tile(np.arange(self._steps), len(lengths))
        rows = self._repeated(np.append(z, z), steps)
        return rows[:, : len(z)], rows[:, len(z) :]
