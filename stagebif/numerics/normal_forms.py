"""The cubic coefficients of flips and Neimark-Sacker points (Kuznetsov, Elements of Applied Bifurcation Theory).

    flip:  l1 = −⟨p, C(q, q, q) + 3·B(q, (I − A)⁻¹B(q, q))⟩ / 6
    NS:    l1 = Re μ̄⟨p, C(q, q, q̄) + 2·B(q, (I − A)⁻¹B(q, q̄)) + B(q̄, (μ²I − A)⁻¹B(q, q))⟩ / 2

with A·q = μ·q, Aᵀ·p = μ̄·p and ⟨p, q⟩ = 1. For μ = −1 the second bracket is the first. B and C come from differences
of the exact Jacobian A, of order four. Negative means supercritical.

The map may be a model's own, that of a year, or the return map of a cycle.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Complexes, Floats, Ints
from stagebif.numerics.linear import finite_or_identity, solve_each
from stagebif.numerics.tolerances import ACCURACY, ROUNDING, SINGULAR_REACH
from stagebif.point_types import PointType

STEP = 4e-4
"""Of the differences, for a map whose Jacobian is exact."""
FLIP_POLES, TORUS_POLES = np.array([1, -1]), np.array([1])
"""The values of a further multiplier at which l1 is infinite."""

_NODES = np.array([-2.0, -1, 1, 2])
_SLOPE, _BEND = np.array([1, -8, 8, -1]) / 12, np.array([-1, 16, 16, -1]) / 12


class Cubic(NamedTuple):
    l1: Floats
    """For a q of length 1."""
    terms: Floats
    """The size of what adds up to it."""
    q: Complexes


def cubic_coefficient(
    matrices: Floats, shifted: Callable[[Floats], Floats], near: Complexes, step: float = STEP
) -> Cubic:
    """For the multiplier that is nearest to `near`.

    `shifted` gives the Jacobians (copies, lanes, n, n) at the fixed points plus some shifts (copies, lanes, n).
    """
    matrix, valid = finite_or_identity(matrices)
    (mu, q), (_, p) = (_eigenpair(each, near) for each in (matrix, matrix.mT))
    directions = np.array([q.real, q.imag, q.real + q.imag][: 3 if q.imag.any() else 1])
    changes = shifted((step * _NODES[:, None, None, None] * directions).reshape(-1, *q.shape))
    changes = changes.reshape(len(_NODES), len(directions), *matrix.shape) - matrix
    slopes, bends = np.tensordot(_SLOPE / step, changes, 1), np.tensordot(_BEND / step**2, changes, 1)
    by_q, by_q_twice = slopes[0] + 0j, bends[0] + 0j
    if len(directions) > 1:
        by_q, by_q_twice = by_q + 1j * slopes[1], by_q_twice - bends[1] + 1j * (bends[2] - bends[0] - bends[1])

    identity, column, conjugate = np.eye(q.shape[1]), q[:, :, None], q[:, :, None].conj()
    mean = solve_each(identity - matrix + 0j, by_q @ conjugate)
    double = solve_each(mu[:, None, None] ** 2 * identity - matrix, by_q @ column)
    parts = np.array([by_q_twice @ conjugate, 2 * by_q @ mean, by_q.conj() @ double])[..., 0]
    weight = np.where(near.imag == 0, 1 / 6, 1 / 2) * valid
    terms = (parts * p).sum(axis=2) * weight * mu.conj() / (p * q).sum(axis=1)
    return Cubic(terms.sum(axis=0).real, np.abs(terms).sum(axis=0) + weight, q)


def _eigenpair(matrices: Floats, near: Complexes) -> tuple[Complexes, Complexes]:
    values, vectors = np.linalg.eig(matrices)
    lanes, chosen = np.arange(len(near)), np.abs(values - near[:, None]).argmin(axis=1)
    return values[lanes, chosen] + 0j, vectors[lanes, :, chosen] + 0j


def pole_factor(others: Complexes, poles: Floats) -> Floats:
    """It vanishes where one of the other multipliers passes a pole, so that l1 times it keeps its sign there."""
    others = np.nan_to_num(others)[:, :, None]
    return ((poles - others) / (1 + np.abs(others))).prod(axis=(1, 2)).real


def torus_monitors(cosine: Floats, l1: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Along a Neimark-Sacker curve with the multipliers exp(±iθ): l1, cos θ + ½ and cos θ; and their noise."""
    values = np.column_stack([np.where(np.abs(cosine) < 1 - ACCURACY, l1, np.nan), cosine + 0.5, cosine])
    return values, np.column_stack([noise, np.full((len(cosine), 2), 1e3 * ROUNDING)])


def torus_types(monitors: Ints, cosine: Floats) -> Ints:
    """The points at zeros of those monitors."""
    types = np.array([PointType.CH, PointType.R3, PointType.R4])[monitors.clip(max=2)]
    return np.where((types == PointType.CH) & (np.abs(cosine + 0.5) < SINGULAR_REACH), PointType.NONE, types)
