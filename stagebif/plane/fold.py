"""Fold curves, and what they share with the curves of branch points, on which an eigenvalue is zero too.

Both are minimally augmented. The singular vectors ψ and v of the scaled Jacobian take the place of borders, so the
systems need no memory: g = ψᵀ·J·v has the gradient ψᵀ·dJ·v.
"""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.numerics.linear import Dense, Jacobians, finite_or_identity, norms, units
from stagebif.numerics.locator import Zeros
from stagebif.numerics.track import Track
from stagebif.plane.curve import RANK_DROP, PlaneCurve, meeting_types
from stagebif.point_types import PointType
from stagebif.steady.spectra import Spectra

_STANDSTILL = 1e-6  # speed in the plane, beside the speed in all unknowns, at a cusp
_CRAWL = 1e-2
_ONLY_TOUCHES = 1e-6  # slope of an eigenvalue that is 0 without changing sign, as for p − x³: nothing folds
_NO_MOTION = 1e-10
_REGULAR = 0.1  # a singular value of the whitened F_u


class ZeroEigenvalue(PlaneCurve):
    lost = 1

    def decomposed(self, jacobian: Floats, weight: Floats, scale: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The SVD of the balanced F_u, and the sign that makes ψᵀ·J·v a multiple of the determinant."""
        size = self.faces.size
        square, valid = finite_or_identity(jacobian[:, :, :size] * weight[:, :, None] * scale[:, None, :size])
        left, values, right = np.linalg.svd(square)
        return left, values, right, np.linalg.det(left @ right) * valid

    def uncritical(self, rows: Track, within: Complexes) -> Complexes:
        each = np.arange(len(rows))
        order = np.argsort(np.abs(within), axis=1)
        if within.shape[1] > 1:  # near a double zero, each of the two has lost half its digits but their sum has not
            second = within[each, order[:, 1]]
            total = second + within[each, order[:, 0]]
            within[each, order[:, 1]] = np.where(
                np.abs(total.imag) < 0.5 * np.abs(second.imag), total.real, total.real + 1j * second.imag
            )
        within[each, order[:, 0]] = np.nan
        return within

    def _one_null_vector(self, rows: Track) -> Bools:
        return (np.abs(self.singular_values(rows.z, rows.context)[0][:, 1:]) > RANK_DROP).all(axis=1)

    def second_eigenvalue(self, rows: Track, partners: Ints) -> Ints:
        """A double zero with two eigenvectors is only two curves that cross."""
        double = np.where(self._one_null_vector(rows), self.problem.double_zero, PointType.MEET)
        return np.where(partners == PointType.LP, double, meeting_types(PointType.LP, partners))


class FoldCurve(ZeroEigenvalue):
    """F = 0, σ_min(F_u) = 0. Its own monitors are dx/ds and dy/ds, which both vanish at a cusp."""

    own_monitors = 2

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        residual, jacobian, weight, scale = self.balanced(z, context)
        left, values, right, sign = self.decomposed(jacobian, weight, scale)
        direction = np.hstack([right[:, -1], np.zeros((len(z), 2))]) * scale
        gradient = self.face.gradient(z, context, left[:, :, -1] * weight * sign[:, None], direction)
        return np.column_stack([residual, sign * values[:, -1]]), Dense(np.hstack([jacobian, gradient[:, None]]))

    def monitors(self, rows: Track, spectra: Spectra) -> tuple[Floats, Floats]:
        motion = units(rows.tangent / self.scales(rows.z, rows.context))[:, -2:]
        return motion, np.full(motion.shape, _NO_MOTION)

    def types(self, rows: Track) -> Ints:
        return np.full(len(rows), PointType.LP)

    def classify(self, zeros: Zeros, monitors: Ints, partners: Ints) -> Ints:
        rows = zeros.rows
        speed = norms(units(rows.tangent / self.balanced(rows.z, rows.context, widened=True)[3])[:, -2:])
        rank = self.singular_values(rows.z, rows.context)[1][:, 0]
        simple = self._one_null_vector(rows)
        cusp = zeros.exact & (speed < _STANDSTILL) & (rank > RANK_DROP) & simple
        # The fold of a symmetric pair also turns back where the pair merges, in a point that can only be approached.
        blurred = ~zeros.exact | zeros.jumped | (rank < RANK_DROP)
        turning = np.select(
            [cusp, blurred & (speed < _CRAWL) & self.on_branch_point(rows)],
            [PointType.CP, PointType.APPROACH],
            PointType.NONE,
        )
        return np.where(monitors < self.own_monitors, turning, self.second_eigenvalue(rows, partners))

    def spurious(self, rows: Track) -> Bools:
        at = self.faces.totals_at
        rare = rows.z[:, at] < 1e-7 * rows.context[:, self.layout["floor"]][:, at]
        square, whole = self.singular_values(rows.z, rows.context)
        branching = whole[:, 0] < RANK_DROP
        steep = np.abs(square[:, 0]) > _REGULAR  # where a slope is infinite, Newton's steps are short off the curve too
        slopes = self.linearise(rows.z, rows.context)[1].dense(np.arange(len(rows)))[:, -1]
        slope = norms(slopes * self.balanced(rows.z, rows.context, widened=True)[3])
        touching = slope < _ONLY_TOUCHES * self.whitened(rows.z, rows.context)[1]
        return (rare & self.faces.present(rows.context)).any(axis=1) | branching | touching | steep
