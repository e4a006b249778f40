"""Curves of the branch points of a symmetry or of an undeclared invariant axis."""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.numerics.linear import Dense, Jacobians, dots, finite_or_identity
from stagebif.numerics.locator import Zeros
from stagebif.numerics.sampling import scattered
from stagebif.numerics.track import Track
from stagebif.plane.curve import RANK_DROP, Setup
from stagebif.plane.fold import ZeroEigenvalue
from stagebif.point_types import PointType
from stagebif.steady.spectra import Spectra

_NO_GAP = 1e-12
_NO_TERM = np.array([1e-9, 1e-12])  # a quadratic and a cubic coefficient, in scaled coordinates, that are rounding


class BranchPointCurve(ZeroEigenvalue):
    """The whole Jacobian J loses rank. Of F, the part that J can move is solved; and ψᵀ·J = 0 on the null space of J.

    A symmetry can make it lose k > 1 ranks all along a curve. The null space then has k + 2 dimensions, and on it the
    Hessians of the ψᵀF have only the curve's tangent as a common null vector. That gives k + 1 equations.

    The own monitors are the quadratic and cubic coefficients of F along the null vector of F_u. Where the first that
    the model has is 0, the crossing branch turns from one side to the other, and a fold curve meets this one.
    """

    own_monitors = 2

    def __init__(self, setup: Setup, lost: int = 1) -> None:
        super().__init__(setup)
        self.lost = lost

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        residual, jacobian, weight, scale = self.balanced(z, context)
        matrix, valid = finite_or_identity(jacobian * weight[:, :, None] * scale[:, None, :])
        left, values, right = np.linalg.svd(matrix)
        rows, null, lost = left.mT * weight[:, None, :], right[:, -self.lost - 2 :], self.lost
        pairs = [(rows[:, i - lost], null[:, j] * scale) for i in range(lost) for j in range(lost + 2)]
        gradients = np.stack([self.face.gradient(z, context, *pair) for pair in pairs], axis=1)
        slopes = (values[:, -lost:, None] * np.eye(lost, lost + 2)).reshape(len(z), len(pairs), 1)
        hessians = np.nan_to_num((gradients * scale[:, None, :]) @ null.mT, posinf=0, neginf=0)
        curved, movable = np.linalg.svd(hessians)[0][:, :, : lost + 1].mT, rows[:, :-lost]
        equations = np.hstack([movable @ residual[:, :, None], curved @ slopes])[:, :, 0]
        return equations * valid[:, None], Dense(np.hstack([movable @ jacobian, curved @ gradients]))

    def spurious(self, rows: Track) -> Bools:
        """The equations leave a part of F free. Where it is not 0, two branches only pass close by."""
        residual, _, weight, _ = self.balanced(rows.z, rows.context)
        lost = (self.singular_values(rows.z, rows.context)[1] < RANK_DROP).sum(axis=1)
        return ~(np.abs(residual * weight).max(axis=1) < _NO_GAP) | (lost != self.lost)

    def crosses(self, a: Floats, b: Floats, context: Floats) -> Bools:
        return np.ones(len(a), bool)  # the signs of singular vectors are arbitrary, and so is the determinant's

    def uncritical(self, rows: Track, within: Complexes) -> Complexes:
        if self.lost == 1:
            return super().uncritical(rows, within)
        np.put_along_axis(within, np.argsort(np.abs(within), axis=1)[:, : self.lost], np.nan, axis=1)
        return within

    def monitors(self, rows: Track, spectra: Spectra) -> tuple[Floats, Floats]:
        """ψᵀ·B(v, v), and ψᵀ·(C(v, v, v) − 3·B(v, w)) with F_u·w = B(v, v), each with a sign free of the SVD's."""
        z, context, size = rows.z, rows.context, self.faces.size
        _, jacobian, weight, scale = self.balanced(z, context)
        left, values, right, sign = self.decomposed(jacobian, weight, scale)
        psi = left[:, :, -1] * weight * sign[:, None]
        right = np.pad(right, ((0, 0), (0, 0), (0, 2))) * scale[:, None, :]
        v = right[:, -1]
        second, third = self.face.along(z, context, v)
        parts = ((second * weight)[:, None, :] @ left)[:, :, :-1] / values[:, None, :-1]
        cubic = dots(psi, third) - 3 * dots(self.face.gradient(z, context, psi, v), (parts @ right[:, :-1])[:, 0])
        quadratic = dots(psi, second) * np.sign((v / scale)[:, :size] @ (0.2 + scattered(1, size)[0]))
        terms = np.column_stack([quadratic, np.where(np.abs(quadratic) < _NO_TERM[0], cubic, np.nan)])
        return terms if self.lost == 1 else np.nan * terms, np.tile(_NO_TERM, (len(z), 1))

    def types(self, rows: Track) -> Ints:
        return np.full(len(rows), PointType.BP)

    def classify(self, zeros: Zeros, monitors: Ints, partners: Ints) -> Ints:
        turning = np.where(zeros.exact & ~zeros.jumped, PointType.MEET, PointType.NONE)
        return np.where(monitors < self.own_monitors, turning, self.second_eigenvalue(zeros.rows, partners))
