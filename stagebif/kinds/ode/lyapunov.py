"""The first Lyapunov coefficient of Hopf points (Kuznetsov, Elements of Applied Bifurcation Theory).

    l1 = Re⟨p, C(q, q, q̄) − 2·B(q, A⁻¹B(q, q̄)) + B(q̄, (2iω − A)⁻¹B(q, q))⟩ / 2ω

with A·q = iω·q, Aᵀ·p = −iω·p and ⟨q, q⟩ = ⟨p, q⟩ = 1. B and C are directional derivatives of the field.
"""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats
from stagebif.kinds.formulas.forms import Forms, real_part_of_sum
from stagebif.kinds.formulas.problem import FormulaProblem
from stagebif.numerics.linear import Jacobians, null_vector, solved_each
from stagebif.numerics.sparse import Sparse

_OFF_AXIS = 1e-9  # keeps the shift of inverse iteration off the eigenvalue


def _resolved(jacobians: Jacobians, active: Bools, shifts: Complexes, right: Complexes, transposed: bool) -> Complexes:
    """(A − shift)⁻¹·right among the stages that are present, and 0 for the others."""
    right = np.where(active, right, 0).astype(complex)
    if isinstance(jacobians, Sparse):
        for lane in np.arange(len(right))[:, None]:
            kept = np.flatnonzero(active[lane])
            block = jacobians.block(lane, kept).shifted(shifts[lane])
            factors = (block.transposed() if transposed else block).factor(np.ones((1, len(kept))))
            right[lane, kept] = factors.solve(right[lane, kept].reshape(1, -1, 1)).ravel()
        return right
    identity, both = np.eye(right.shape[1]), active[:, :, None] & active[:, None, :]
    shifted = jacobians.dense(np.arange(len(right))) - shifts[:, None, None] * identity
    matrices = np.where(both, shifted, identity)
    return solved_each(matrices.mT if transposed else matrices, right)


class Lyapunov:
    def __init__(self, problem: FormulaProblem) -> None:
        self._problem, self._faces = problem, problem.faces

    @cached_property
    def _form(self) -> Forms:
        x, flow = self._problem.formulas.flow
        return Forms(flow, x, self._problem.formulas.symbols.setting)

    def __call__(self, u: Floats, setting: Floats, omega: Floats) -> Floats:
        if not len(u):
            return np.empty(0)
        x = self._faces.states(u)
        active = self._faces.active(self._faces.present(setting))[:, : x.shape[1]]
        jacobians, frequency = self._problem.linearisation.jacobians(u, setting), np.nan_to_num(omega, nan=1.0)

        def solved(shift: complex, right: Complexes, transposed: bool = False) -> Complexes:
            return _resolved(jacobians, active, shift * frequency, right, transposed)

        start = np.cos(np.arange(1, x.shape[1] + 1) ** 2) + 0j * x
        q, p = (null_vector(partial(solved, _OFF_AXIS + 1j, transposed=left), start, 3) for left in (False, True))
        mean = solved(0j, self._form(x, setting, q, q.conj()))
        double = -solved(2j, self._form(x, setting, q, q))
        cubic = (
            self._form(x, setting, q, q, q.conj())
            - 2 * self._form(x, setting, q, mean)
            + self._form(x, setting, q.conj(), double)
        )
        terms = p * np.where(active, cubic, 0) * (0.5 / (omega * (p * q).sum(axis=1)))[:, None]
        return real_part_of_sum(terms)
