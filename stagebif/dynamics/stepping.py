"""The compiled integrators, for the equations z' = f(z, p) of one community."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats, Ints, Lanes
from stagebif.kernels import trajectories as kernels
from stagebif.kernels.primitives import padded
from stagebif.kernels.trajectories import LANES
from stagebif.model.native import Formula
from stagebif.model.symbolic import SX
from stagebif.progress import out_of_time

_CALL = 3e7  # operations in one call of a kernel: a few hundredths of a second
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
    """Each trajectory takes explicit steps, eight side by side, and implicit ones once it turns out stiff."""

    def __init__(self, z: SX, p: SX, rates: SX, relative: Floats) -> None:
        """A step may be out by `relative`·|z|, and by an absolute error that each call gives."""
        self._z, self._p, self._rates, self._relative = z, p, rates, np.array(relative, float).reshape(z.numel())

    @cached_property
    def _side_by_side(self) -> Formula:
        return Formula.of([self._z, self._p], [self._rates], LANES)

    @cached_property
    def _linearised(self) -> Formula:
        jacobian = ca.jacobian(self._rates, self._z)
        finite = ca.if_else(ca.fabs(jacobian) < np.inf, jacobian, 0)  # a root has no slope at 0
        return Formula.of([self._z, self._p], [ca.vertcat(finite, self._rates.T)])

    def __call__(
        self,
        starts: Floats,
        values: Floats,
        duration: Floats | float,
        absolute: Floats,
        attempts: Floats | float,
        room: int = 0,
        step: Floats | float | None = None,
    ) -> Runs:
        """From t = 0, until each has arrived, failed or filled its `room` for rows; or until time is up."""
        count, n = len(starts), self._z.numel()
        z, absolute = (np.array(np.broadcast_to(each, (count, n)), float, order="C") for each in (starts, absolute))
        values = np.array(np.broadcast_to(values, (count, self._p.numel())), float, order="C")
        clock = np.zeros((count, 4))
        clock[:, kernels.END], clock[:, kernels.ATTEMPTS] = duration, attempts
        clock[:, kernels.STEP] = _FIRST_STEP * duration if step is None else step
        status = np.where(clock[:, kernels.END] > 0, kernels.EXPLICIT, kernels.ARRIVED).astype(np.int64)
        rows, filled = np.empty((count, room, 1 + n)), np.zeros(count, np.int64)
        arrays = z, values, clock, status, self._relative, absolute, rows, filled
        while (status < kernels.ARRIVED).any():
            if (status == kernels.IMPLICIT).any():
                cost = 6 * self._linearised.operations + n**3 // 3 + 200
                scratch = [np.empty((n + 1, n)), padded(n, 2 * n), np.empty((8, n))]
                kernels.implicit(self._linearised.address, *arrays, int(_CALL // cost) + 1, *scratch)
            else:
                cost = 12 * (self._side_by_side.operations + 20 * n)
                scratch = [np.zeros((13, n * LANES)), np.zeros((7, n * LANES)), np.zeros(values.shape[1] * LANES)]
                scratch += list(np.zeros((2, LANES), np.int64))
                kernels.explicit(self._side_by_side.address, *arrays, int(_CALL // cost) + 200, *scratch)
            if (status < kernels.ARRIVED).any() and out_of_time():
                break
        t, _, steps, left = clock.T
        return Runs(z, t, steps, left, status == kernels.FAILED, rows, filled)
