"""Hopf curves of an ODE: F = 0, λ₁ + λ₂ = 0 and λ₁·λ₂ = κ, in z = (u, κ, x, y).

The sum and product of a pair are smooth even where the pair collides, as it does at a Bogdanov-Takens
point. With P the projector on the pair's invariant plane,
d(λ₁ + λ₂) = tr(P·dA) and d(λ₁·λ₂) = tr((λ₁ + λ₂ − A)·P·dA). Where a symmetry repeats the pair, P projects on all
its copies, and the traces are divided by their number.
"""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Complexes, Floats
from stagebif.kinds.formulas.compiled import CompiledEquations
from stagebif.kinds.ode.problem import OdeProblem
from stagebif.model.batched import Batched
from stagebif.numerics.linear import Dense, Jacobians, finite_or_identity, solve_each
from stagebif.numerics.track import Track
from stagebif.plane.hopf import HopfCurve
from stagebif.steady.leading import eigenvalues

_COPY = 1e-8  # relative distance within which a symmetry repeats an eigenvalue


def _critical_pair(values: Complexes, kappa: Floats) -> tuple[Complexes, Complexes, Bools]:
    """The two eigenvalues whose sum is nearest 0 and whose product is nearest κ; and which are they or their copies."""
    a, b = values[:, :, None], values[:, None, :]
    misfit = np.nan_to_num(np.abs(a + b) ** 2 + np.abs(a * b - kappa[:, None, None]), nan=np.inf)
    misfit[(a + b).imag != 0] = np.inf  # half of a complex pair spans no real plane
    misfit[:, np.arange(values.shape[1]), np.arange(values.shape[1])] = np.inf
    pair = np.divmod(misfit.reshape(len(values), values.shape[1] ** 2).argmin(axis=1), values.shape[1])
    first, second = (values[np.arange(len(values)), which, None] for which in pair)
    critical = np.minimum(np.abs(values - first), np.abs(values - second)) <= _COPY * np.abs(first)
    return first[:, 0], second[:, 0], critical


class OdeHopfCurve(HopfCurve):
    problem: OdeProblem
    face: CompiledEquations

    @cached_property
    def _compiled(self) -> tuple[Batched, Batched]:
        face, symbols, (x, flow) = self.face, self.problem.formulas.symbols, self.problem.formulas.flow
        matrix = ca.Function("A", [x, symbols.setting], [ca.jacobian(flow, x)])(symbols.state, symbols.setting)
        matrix = face.in_own_symbols([matrix])[0]
        left, right = ca.SX.sym("left", x.numel(), 2), ca.SX.sym("right", x.numel(), 2)
        gradient = ca.gradient(ca.dot(left, matrix @ right), face.z)
        return (
            Batched([face.z, face.constants], [face.residual, face.jacobian, matrix], matrices=[1, 2]),
            Batched([face.z, face.constants, ca.vec(left.T), ca.vec(right.T)], [gradient]),
        )

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        residual, jacobian, matrix = self._compiled[0](z, self.face.fixed(context))
        count, size = matrix.shape[:2]
        kappa, identity = z[:, -3], np.eye(size)
        active = self.faces.active(self.faces.present(context))[:, :size]
        sizes = self.faces.states(self.scales(z, context)[:, : self.faces.size])
        matrix = np.where(active[:, :, None] & active[:, None, :], matrix * sizes[:, None, :] / sizes[:, :, None], 0)
        # Absent stages get a decay of their own, so that their eigenvalues are not taken for the pair.
        decay = np.abs(np.diagonal(matrix, axis1=1, axis2=2)).max(axis=1) + np.sqrt(self.scales(z, context)[:, -3])
        matrix, valid = finite_or_identity(matrix - identity * (decay[:, None] * ~active)[:, None, :])
        first, second, critical = _critical_pair(eigenvalues(matrix), kappa)
        trace, product = (first + second).real[:, None, None], (first * second).real[:, None, None]

        quadratic = matrix @ matrix - trace * matrix + product * identity
        weight = 1 / ((np.abs(matrix) @ np.abs(matrix)).max(axis=2, keepdims=True) + np.abs(product) + 1e-300)
        left, _, right = np.linalg.svd(finite_or_identity(quadratic * weight)[0])
        copies, gradients = np.maximum(critical.sum(axis=1) // 2, 1), np.zeros((2, count, self.size))
        for k in set(copies.tolist()):
            at = np.flatnonzero(copies == k)
            plane, dual = right[at, -2 * k :].mT, (left[at, :, -2 * k :] * weight[at]).mT
            dual = solve_each(dual @ plane, dual).mT * (active / sizes)[at, :, None]
            rights = np.stack([plane, trace[at] * plane - matrix[at] @ plane]) * (active * sizes)[at, :, None]
            for two in np.arange(2 * k).reshape(k, 2):
                lanes = z[at], self.face.fixed(context)[at], dual[..., two].reshape(len(at), 2 * size)
                twice = *(np.vstack([part, part]) for part in lanes), rights[..., two].reshape(-1, 2 * size)
                gradients[:, at] += self._compiled[1](*twice)[0].reshape(2, len(at), self.size) / k
        gradients[1, :, -3] = -1
        conditions = np.column_stack([trace[:, 0, 0], product[:, 0, 0] - kappa]) * valid[:, None]
        return np.hstack([residual, conditions]), Dense(np.hstack([jacobian, gradients.transpose(1, 0, 2)]))

    def uncritical(self, rows: Track, within: Complexes) -> Complexes:
        return np.where(_critical_pair(within, rows.z[:, -3])[2], complex(np.nan, np.nan), within)
