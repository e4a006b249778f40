"""The compiled integrators, for the equations z' = f(z, p) of one community."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats, Ints, Lanes
from stagebif.kernels import trajectories as kernels
from stagebif.kernels.primitives import padded
from stagebif.model.native import Formula
from stagebif.model.symbolic import SX
from stagebif.progress import out_of_time

Order: TypeAlias = Literal["side by side", "one by one", "end to end"]
"""In the last, each starts where the one before it has arrived."""

LOG_ROUNDING = 1e-3
"""The share of a tolerance that is relative for a logarithm: its error is absolute until its rounding comes near."""

CALL = 3e7
"""Operations in one call of a kernel: a few hundredths of a second."""

_LANES = 8
_PATIENCE, _COMPILING = 300, 20_000  # explicit steps that cost as much as implicit ones; and as compiling for those
_FIRST_STEP = 1e-6  # of the duration; the control soon finds a better one


@dataclass(frozen=True)
class Runs(Lanes):
    """Where some trajectories have got to."""

    z: Floats
    t: Floats
    step: Floats
    """That each would take next."""
    attempts: Floats
    """At a step, that each has left."""
    failed: Bools
    """It has no attempts left, or its step has shrunk to nothing."""
    rows: Floats
    """(lanes, room, 1 + n): the time and z after each step."""
    filled: Ints


class Stepper:
    """Each trajectory takes explicit steps, and implicit ones once it turns out stiff."""

    heeds_time = True
    stiffness = 5.0
    """The step times the fastest rate, near which stability and not accuracy bounds an explicit step."""

    def __init__(self, z: SX, p: SX, rates: SX, relative: Floats) -> None:
        """A step may be out by `relative`·|z|, and by an absolute error that each call gives."""
        self._z, self._p, self._rates, self.relative = z, p, rates, np.array(relative, float).reshape(z.numel())
        self._formulas: dict[int, Formula] = {}
        self._linearised: Formula | None = None

    def __call__(
        self,
        starts: Floats,
        values: Floats,
        duration: Floats | float,
        absolute: Floats,
        attempts: Floats | float,
        room: int = 0,
        step: Floats | float | None = None,
        order: Order = "side by side",
        stiff: bool = False,
    ) -> Runs:
        """From t = 0, until each has arrived, failed or filled its `room` for rows; or until time is up."""
        count, n = len(starts), self._z.numel()
        z, absolute = (np.array(np.broadcast_to(each, (count, n)), float, order="C") for each in (starts, absolute))
        values = np.array(np.broadcast_to(values, (count, self._p.numel())), float, order="C")
        clock = np.zeros((count, 4))
        clock[:, kernels.END], clock[:, kernels.ATTEMPTS] = duration, attempts
        clock[:, kernels.STEP] = _FIRST_STEP * duration if step is None else step
        method = kernels.IMPLICIT if stiff else kernels.EXPLICIT
        status = np.where(clock[:, kernels.END] > 0, method, kernels.ARRIVED).astype(np.int64)
        if order == "end to end":
            status[1:] = kernels.WAITING
        rows, filled = np.empty((count, room, 1 + n)), np.zeros(count, np.int64)
        arrays = z, values, clock, status, self.relative, absolute, rows, filled
        while (status < kernels.ARRIVED).any():
            if (status == kernels.IMPLICIT).any():
                self._implicitly(arrays)
            else:
                self._explicitly(arrays, _LANES if order == "side by side" else 1)
            if (status < kernels.ARRIVED).any() and self.heeds_time and out_of_time():
                break
        t, _, steps, left = clock.T
        return Runs(z, t, steps, left, status == kernels.FAILED, rows, filled)

    def _pace(self, status: Ints, lanes: int) -> tuple[int, int, int]:
        """The lanes and the steps of one explicit call; and the steps to go beyond which a stiff run turns implicit."""
        work = int(CALL / (12 * (self._formula(lanes).operations + 20 * self._z.numel()))) + 200
        return lanes, work, _PATIENCE + (0 if self._linearised else _COMPILING // len(status))

    def _formula(self, lanes: int) -> Formula:
        if lanes not in self._formulas:
            self._formulas[lanes] = Formula.of([self._z, self._p], [self._rates], lanes)
        return self._formulas[lanes]

    def _explicitly(self, arrays: Sequence[Floats], lanes: int) -> None:
        lanes, work, patience = self._pace(arrays[3], lanes)
        formula, n = self._formula(lanes), self._z.numel()
        scratch = np.zeros((13, n * lanes)), np.zeros((7, n * lanes)), np.zeros(self._p.numel() * lanes)
        lane_scratch = np.zeros((2, lanes), np.int64)
        kernels.explicit(formula.address, *arrays, work, patience, self.stiffness, *scratch, *lane_scratch)

    def _implicitly(self, arrays: Sequence[Floats]) -> None:
        if not self._linearised:
            jacobian = ca.jacobian(self._rates, self._z)
            finite = ca.if_else(ca.fabs(jacobian) < np.inf, jacobian, 0)  # a root has no slope at 0
            self._linearised = Formula.of([self._z, self._p], [ca.vertcat(finite, self._rates.T)])
        n = self._z.numel()
        work = int(CALL / (6 * self._linearised.operations + n**3 + 200)) + 1
        scratch = np.empty((n + 1, n)), padded(n, 2 * n), np.empty((8, n))
        kernels.implicit(self._linearised.address, *arrays, work, *scratch)
