"""A stretch of a family of cycles on one mesh, in z = (y, log period, parameter)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.branches.axis import Axis, unit_length
from stagebif.kinds.delays.cycles.mesh import DEGREE, Mesh
from stagebif.kinds.delays.cycles.orbit import Orbit
from stagebif.numerics.linear import Dense, Jacobians
from stagebif.numerics.system import System
from stagebif.numerics.tolerances import CLOSE

MOST_UNKNOWNS = 900
_SMOOTH, _KINKED = 2e-6, 1e-4  # the last coefficient of a piece, beside its variable's swing
_NUDGE = CLOSE  # of a forward difference
_LEAST_SCALE = 0.15  # of a variable's size
_MOST_TURNS = 300  # periods within one delay


class Work:
    """What is left of the arithmetic that the search may spend, in linearisations of a small system."""

    def __init__(self, allowed: float) -> None:
        self.left = allowed

    def spend(self, unknowns: int) -> None:
        self.left -= 1 + (unknowns / 110) ** 2


class CycleSystem(System):
    max_steps, first_step, max_step, parameters = 8, 0.6, 0.35, 1

    def __init__(self, reference: Orbit, axis: Axis, sizes: Floats, work: Work) -> None:
        """The phase is held against the `reference`. Changes in y count beside the `sizes`, or its swings."""
        self.reference, self.axis, self.sizes, self.work = reference, axis, sizes, work
        weights, self._shape = reference.mesh.weights[:, None], reference.y.T.shape
        self._swings = np.maximum(np.ptp(reference.y, axis=0) / 2, _LEAST_SCALE * sizes)
        phase = weights * reference.slopes / self._swings**2
        self._phase = phase.T.ravel() / np.linalg.norm(phase)
        self._scale = (self._swings / np.sqrt(weights / len(sizes))).T.ravel()
        self._unit = unit_length(*map(np.array, (axis.low, axis.high, axis.log)))
        self.allowed = _KINKED if reference.community.field.switches else _SMOOTH
        self.gates: list[tuple[Floats, float]] = []
        """Each is a row that acts on y, with the least value that it may give."""

    def unknowns(self, orbit: Orbit) -> Floats:
        return np.r_[orbit.y.T.ravel(), np.log(orbit.period), orbit.values[self.axis.index]]

    def orbit(self, z: Floats) -> Orbit:
        values = self.reference.values.copy()
        values[self.axis.index] = z[-1]
        return replace(self.reference, y=self.nodes(z), period=float(np.exp(z[-2])), values=values)

    def nodes(self, z: Floats) -> Floats:
        return z[:-2].reshape(self._shape).T

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        residuals, matrices = np.full((len(z), z.shape[1] - 1), np.nan), np.zeros((len(z), z.shape[1] - 1, z.shape[1]))
        field = self.reference.community.field
        for point, residual, matrix, scale in zip(z, residuals, matrices, self.scales(z, context), strict=True):
            self.work.spend(len(point))
            orbit = self.orbit(point)
            if not np.isfinite(point).all() or not field.lags(orbit.values[None]).max() < _MOST_TURNS * orbit.period:
                continue
            residual[:-1], residual[-1] = (
                orbit.residual.T.ravel(),
                self._phase @ (point - self.unknowns(self.reference))[:-2],
            )
            matrix[:-1, :-2], matrix[-1, :-2] = orbit.variational(periodic=True)[0], self._phase
            for k in (-2, -1):
                nudged = point + np.eye(1, len(point), len(point) + k)[0] * _NUDGE * scale[k]
                matrix[:-1, k] = (self.orbit(nudged).residual - orbit.residual).T.ravel() / (nudged[k] - point[k])
        return residuals, Dense(matrices)

    def scales(self, z: Floats, context: Floats) -> Floats:
        along = self._unit[0] * np.abs(z[:, -1:]) + self._unit[1]
        return np.hstack([np.tile(np.r_[self._scale, 0.5], (len(z), 1)), along])

    def bounds(self, context: Floats) -> tuple[Floats, Floats]:
        far = np.full(len(self._scale) + 1, np.inf)
        return np.tile(np.r_[-far, self.axis.low], (len(context), 1)), np.tile(
            np.r_[far, self.axis.high], (len(context), 1)
        )

    def constraints(self, z: Floats, context: Floats) -> Floats:
        return np.column_stack(
            [np.empty((len(z), 0)), *(z[:, :-2] @ row.T.ravel() - least for row, least in self.gates)]
        )

    def errors(self, orbit: Orbit) -> Floats:
        """For each piece, over what is allowed. What the slots take in must be resolved too."""
        field = orbit.community.field
        taken = orbit.rates[:, field.variables :]
        columns = np.hstack([orbit.y / self._swings, 0.1 * taken / (np.abs(taken).max(axis=0) + 1e-300)])
        return orbit.mesh.errors(columns) / self.allowed

    def stops(self, a: Floats, b: Floats, turned: Bools, context: Floats) -> Bools:
        limit = 2 * max(1.5, self.errors(self.reference).max())
        return np.array([self.work.left < 0 or self.errors(self.orbit(point)).max() > limit for point in b], bool)

    def better_mesh(self, orbit: Orbit) -> Mesh:
        errors, most = self.errors(orbit), MOST_UNKNOWNS // (DEGREE * orbit.y.shape[1])
        mesh = orbit.mesh.adapted(2 * errors, most)
        return mesh if errors.max() > 1 or len(mesh.widths) < 0.8 * len(orbit.mesh.widths) else orbit.mesh
