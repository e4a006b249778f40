"""The point where two curves of F(z) = 0 cross, from Moore's regular system.

    F(z) + μ·ψ₀ = 0,    F'(z)ᵀ·ψ = 0,    ψ₀·ψ = 1

The curves truly cross if μ is 0 within rounding. Otherwise they only come close.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.numerics.linear import Jacobians, dots, finite_or_identity, norms, solve_each
from stagebif.numerics.tolerances import ROUNDING

_ITERATIONS = 30
CONVERGED = 1e-10
_LINEAR_REACH = 1e-4  # where more than two curves cross the system is singular, and Newton's method gets only this far
NO_GAP = 1e-15  # μ, in scaled coordinates, where F has no terms to compare it with


class BranchPoints(NamedTuple):
    z: Floats
    error: Floats
    """The last Newton step, in scaled coordinates."""
    found: Bools
    """Whether the solution lies in its step."""
    true: Bools
    """Whether, besides, μ = 0 there."""


def find_branch_points(
    equations: Callable[[Floats], tuple[Floats, Jacobians, Floats]],
    curvature: Callable[[Floats, Floats], Floats],
    a: Floats,
    b: Floats,
    scale: Floats,
) -> BranchPoints:
    """In steps from a to b. `curvature(z, w)` is the Hessian of w·F."""
    count, size = a.shape
    lanes, rows = np.arange(count), size - 1
    ends = [equations(end)[1].dense(lanes) * scale[:, None, :] for end in (a, b)]
    weight = 1 / (np.abs(ends[0]).max(axis=2) + np.abs(ends[1]).max(axis=2))
    middle = finite_or_identity((ends[0] + ends[1]) * weight[:, :, None])[0]
    normal = np.linalg.svd(middle, full_matrices=False)[0][:, :, -1]
    z, psi, mu = (a + b) / 2, normal.copy(), np.zeros(count)
    matrix = np.zeros((count, 2 * size, 2 * size))
    matrix[:, :rows, -1], matrix[:, -1, size:-1] = normal, normal
    best, least, gapless = z.copy(), np.full(count, np.inf), np.zeros(count, bool)
    for _ in range(_ITERATIONS):
        residual, jacobians, terms = equations(z)
        jacobian = jacobians.dense(lanes) * weight[:, :, None] * scale[:, None, :]
        matrix[:, :rows, :size], matrix[:, rows:-1, size:-1] = jacobian, jacobian.transpose(0, 2, 1)
        matrix[:, rows:-1, :size] = curvature(z, psi * weight) * scale[:, :, None] * scale[:, None, :]
        right = [
            residual * weight + mu[:, None] * normal,
            np.einsum("lij,li->lj", jacobian, psi),
            dots(normal, psi) - 1,
        ]
        step = solve_each(matrix, np.column_stack(right)[:, :, None])[:, :, 0]
        z, psi, mu = z - step[:, :size] * scale, psi - step[:, size:-1], mu - step[:, -1]
        moved = norms(step[:, :size])
        better = moved < least
        best[better], least[better] = z[better], moved[better]
        gapless[better] = (np.abs(mu) <= ROUNDING * dots(np.abs(psi), terms * weight) + NO_GAP + moved**2)[better]
        if not ((least > CONVERGED) & np.isfinite(moved)).any():
            break
    found = lies_in_step(best, least, a, b, scale)
    return BranchPoints(best, least, found, found & gapless)


def lies_in_step(z: Floats, moved: Floats, a: Floats, b: Floats, scale: Floats) -> Bools:
    """Whether an iteration whose last step was `moved` has settled between a and b."""
    chord, offset = (b - a) / scale, (z - a) / scale
    share = dots(offset, chord) / dots(chord, chord)
    within = (np.abs(share - 0.5) < 0.501) & (norms(offset - share[:, None] * chord) < 0.1 * norms(chord))
    return (moved <= np.maximum(CONVERGED, _LINEAR_REACH * norms(chord))) & within
