"""The cubic coefficients of flips and Neimark-Sacker points (Kuznetsov, Elements of Applied Bifurcation Theory).

    flip:  l1 = −⟨p, C(q, q, q) + 3·B(q, (I − A)⁻¹B(q, q))⟩ / 6
    NS:    l1 = Re μ̄⟨p, C(q, q, q̄) + 2·B(q, (I − A)⁻¹B(q, q̄)) + B(q̄, (μ²I − A)⁻¹B(q, q))⟩ / 2

with A·q = μ·q, Aᵀ·p = μ̄·p and ⟨p, q⟩ = 1. For μ = −1 the second bracket is the first. q has length 1 in the model's
variables. B and C come from differences of the exact Jacobian A, of order four. Negative means supercritical.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stagebif.arrays import Complexes, Floats
from stagebif.numerics.linear import finite_or_identity, solve_each
from stagebif.numerics.tolerances import CLOSE, DIFFERENCE
from stagebif.steady.faces import Faces

_STEP = 4e-4
_NODES = np.array([-2.0, -1, 1, 2])
_SLOPE, _BEND = np.array([1, -8, 8, -1]) / (12 * _STEP), np.array([-1, 16, 16, -1]) / (12 * _STEP**2)


class NormalForms:
    def __init__(
        self, faces: Faces, monodromy: Callable[[Floats, Floats], Floats], displaced: Callable[[Floats, Floats], Floats]
    ) -> None:
        self._faces, self._monodromy, self._displaced = faces, monodromy, displaced

    def __call__(self, u: Floats, setting: Floats, near: Complexes) -> tuple[Floats, Floats]:
        """l1 for the multiplier that is nearest to `near`, and the size below which it has no sign."""
        if not len(u):
            return np.empty(0), np.empty(0)
        matrix, valid = finite_or_identity(self._monodromy(u, setting))
        (mu, q), (_, p) = (_eigenpair(each, near) for each in (matrix, matrix.mT))
        directions = np.array([q.real, q.imag, q.real + q.imag])
        shifts = (_STEP * _NODES[:, None, None, None] * directions).reshape(-1, q.shape[1])
        copies = len(shifts) // len(u)
        changes = self._monodromy(self._displaced(np.tile(u, (copies, 1)), shifts), np.tile(setting, (copies, 1)))
        changes = changes.reshape(len(_NODES), 3, *matrix.shape) - matrix
        (along_a, along_b, _), (aa, bb, both) = (np.tensordot(weights, changes, 1) for weights in (_SLOPE, _BEND))
        by_q, by_q_twice = along_a + 1j * along_b, aa - bb + 1j * (both - aa - bb)

        identity, q, conjugate = np.eye(q.shape[1]), q[:, :, None], q[:, :, None].conj()
        mean = solve_each(identity - matrix + 0j, by_q @ conjugate)
        double = solve_each(mu[:, None, None] ** 2 * identity - matrix, by_q @ q)
        parts = np.array([by_q_twice @ conjugate, 2 * by_q @ mean, by_q.conj() @ double])[..., 0]
        weight = np.where(near.imag == 0, 1 / 6, 1 / 2) * valid / self._lengths(u, directions[:2])
        terms = (parts * p).sum(axis=2) * weight * mu.conj() / (p * q[:, :, 0]).sum(axis=1)
        l1, noise = terms.sum(axis=0).real, CLOSE * (np.abs(terms).sum(axis=0) + np.abs(weight))
        return np.where(np.abs(l1) < noise, 0.0, l1), noise

    def _lengths(self, u: Floats, parts: Floats) -> Floats:
        """The squared length in the model's variables of a vector with these real and imaginary parts."""
        moves = (self._faces.states(self._displaced(u, DIFFERENCE * part)) - self._faces.states(u) for part in parts)
        return np.sum([np.square(move).sum(axis=1) for move in moves], axis=0) / DIFFERENCE**2 + 1e-300


def _eigenpair(matrices: Floats, near: Complexes) -> tuple[Complexes, Complexes]:
    values, vectors = np.linalg.eig(matrices)
    lanes, chosen = np.arange(len(near)), np.abs(values - near[:, None]).argmin(axis=1)
    return values[lanes, chosen] + 0j, vectors[lanes, :, chosen] + 0j
