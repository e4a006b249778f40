"""Carried states through one piece of the year, with or without their tangents, on the compiled integrators.

Each lane chooses its own steps, to a tolerance near rounding. So the year is the same smooth map wherever Newton's
method asks for it. A fixed number of steps would give it roots of its own, far from the states that it was chosen for.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.dynamics.stepping import CALL, Runs, Stepper
from stagebif.kernels.extrapolation import extrapolated
from stagebif.kernels.primitives import padded
from stagebif.kernels.trajectories import EXPLICIT
from stagebif.kinds.iterated.carried import Carried
from stagebif.model.native import Formula
from stagebif.model.symbolic import SX

ROUGH, SMOOTH, KINKED = 3e-6, 6e-10, 1e-12
"""Tolerances of a step. Smooth equations have errors that change smoothly with the start. At a kink they are noise."""

_TANGENTS, _FINEST_TANGENTS = 150, 3e-8  # their tolerance: times that of the state, and at least
_SMALL = 1e-3  # share of its usual size below which the error of a variable, or of a stage's share, is absolute
_RAREST = 1e-20  # times that again, for a variable that is never negative: it may be a population, and come back
_FIRST_STEP = 1e-2  # of the piece
_PATIENCE = 600  # explicit steps that cost as much as the implicit ones of a piece
_SPELL = 150  # steps, after which the lanes that are still under way are counted again


class MatrixStepper(Stepper):
    """For a matrix whose first column is the state, and whose others are its tangents."""

    heeds_time = False  # what was found in the time allowed must still be checked and described
    stiffness = 0.8  # so many digits of a fast variable cost short steps long before stability does

    def __init__(self, z: SX, p: SX, rates: SX, relative: Floats) -> None:
        super().__init__(ca.vec(z.T), p, ca.vec(rates.T), relative)
        self._state, self._state_rates = z[:, 0], rates[:, 0]

    def _pace(self, status: Ints, lanes: int) -> tuple[int, int, int]:
        """A few hard starts go on long after the rest, and would leave most of each vector idle."""
        going = int(np.count_nonzero(status == EXPLICIT))
        return lanes if going > 4 else 4 if going > 1 else 1, _SPELL * (1 if 4 < going <= lanes else 2), _PATIENCE

    @cached_property
    def _stiff_formulas(self) -> tuple[Formula, Formula]:
        jacobian = ca.jacobian(self._state_rates, self._state)
        finite = ca.if_else(ca.fabs(jacobian) < np.inf, jacobian, 0)
        return Formula.of([self._z, self._p], [self._rates]), Formula.of([self._z, self._p], [finite])

    def _implicitly(self, arrays: Sequence[Floats]) -> None:
        (rates, jacobian), n, size = self._stiff_formulas, self._state.numel(), self._z.numel()
        work = int(CALL / (28 * (rates.operations + n * size))) + 1
        scratch = np.empty((n, n)), padded(n, 2 * n), np.empty((n, n)), np.empty((6, size))
        extrapolated(rates.address, jacobian.address, *arrays, work, *scratch)


class Passage:
    """From the start of a piece to its end, with no pulse between."""

    def __init__(self, carried: Carried, rates: SX, tangents: bool) -> None:
        faces, self._size = carried.faces, carried.faces.size
        columns = self._size * tangents
        z, slopes = ca.vertcat(carried.w, carried.t), ca.vertcat(rates, 1)
        if tangents:
            z = ca.horzcat(z, ca.vertcat(carried.tangents, ca.SX.sym("idle", 1, columns)))
            slopes = ca.horzcat(slopes, ca.vertcat(carried.pushed(rates), ca.SX.zeros(1, columns)))
        is_log = np.isin(np.arange(self._size), faces.totals_at)
        units = np.where(faces.owner < len(faces.invaders), 1, faces.typical)
        self._relative, self._absolute = np.ones((2, self._size + 1, 1 + columns))
        self._relative[:-1, 0], self._absolute[:-1, 0] = np.where(is_log, 0.1, 1), np.where(is_log, 1, _SMALL) * units
        self._absolute[:-1, 0][(faces.owner == len(faces.invaders)) & (faces.lower == 0)] *= _RAREST
        self._absolute[:-1, 1:] = units[:, None] / np.where(faces.is_share, 1, faces.typical)[:columns]
        self._stepper = MatrixStepper(z, ca.vertcat(carried.constants, carried.middle), slopes, self._relative)

    def __call__(
        self, state: Floats, constants: Floats, start: Floats, end: Floats, tolerance: float, attempts: float
    ) -> tuple[Floats, Runs]:
        """The state at the end, which is NaN if it overflows or needs more `attempts` at a step."""
        size, lanes, z = self._size, len(state), np.zeros((len(state), *self._absolute.shape))
        z[:, :-1, 0], z[:, -1, 0] = state[:, :size], start
        z[:, :-1, 1:] = state[:, size:].reshape(z[:, :-1, 1:].shape)
        values = np.column_stack([constants, (start + end) / 2])
        lengths = np.where(np.isfinite(state).all(axis=1), end - start, 0)
        tolerances = np.full(self._absolute.shape, max(_TANGENTS * tolerance, _FINEST_TANGENTS))
        tolerances[:, 0], tolerances[-1] = tolerance, 1  # the time is exact
        self._stepper.relative, absolute = ((each * tolerances).ravel() for each in (self._relative, self._absolute))
        runs = self._stepper(z.reshape(lanes, -1), values, lengths, absolute, attempts, step=_FIRST_STEP * lengths)
        z = runs.z.reshape(z.shape)[:, :-1]
        after = np.hstack([z[:, :, 0], z[:, :, 1:].reshape(lanes, state.shape[1] - size)])
        after[runs.failed | np.isnan(end - start)] = np.nan
        return after, runs
