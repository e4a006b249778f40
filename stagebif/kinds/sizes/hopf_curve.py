"""Hopf curves of a model with structured populations. Each value of the determinant costs a whole life history."""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Floats
from stagebif.kinds.characteristic.hopf_curve import CharacteristicHopfCurve
from stagebif.numerics.linear import Dense, Jacobians, finite_or_identity

_STEP = 1e-6  # in scaled coordinates
_FARTHEST = 0.3  # that a point is moved towards the equilibria


class SizeHopfCurve(CharacteristicHopfCurve):
    """The equilibria form a surface in (u, x, y), and only the two derivatives along it matter.

    So the conditions are taken where Newton's step leads on that surface, and count as level across it.
    """

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        residual, jacobian = self.face.dense(z, context)
        scale, kappa = self.scales(z, context), np.arange(self.size) == self.size - 3
        matrix = (jacobian * scale[:, None, :])[:, :, ~kappa]
        weights = 1 / (np.abs(matrix).max(axis=2, initial=0) + 1e-300)
        matrix, valid = finite_or_identity(matrix * weights[:, :, None])
        left, values, right = np.linalg.svd(matrix)
        across = -np.einsum("lkj,lik,li->lj", right[:, :-2] / values[:, :, None], left, residual * weights)
        across *= np.minimum(1, _FARTHEST / (np.abs(across).max(axis=1, keepdims=True) + 1e-300))
        directions, nearest = np.zeros((3, *z.shape)), z.copy()
        directions[:2, :, ~kappa], directions[2, :, kappa] = right[:, -2:].transpose(1, 0, 2), 1
        nearest[:, ~kappa] += across * scale[:, ~kappa]
        points = np.concatenate([nearest[None], nearest + _STEP * directions * scale]).reshape(-1, self.size)
        conditions = self._conditions(points, np.tile(context, (4, 1)), scale[:, -3])[:4] * valid[:, None]
        slopes = np.einsum("dlc,dlj->lcj", (conditions[1:] - conditions[0]) / _STEP, directions / scale)
        return np.hstack([residual, conditions[0]]), Dense(np.hstack([jacobian, slopes]))
