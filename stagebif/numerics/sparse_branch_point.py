"""The point where two curves of a large system cross, without second derivatives or a full matrix.

Near it F(z) = μ·ψ can be solved for all but two directions, the chord and a second null vector φ. That leaves one
function μ of two unknowns. The crossing is its saddle, and the curves truly cross if μ is 0 there.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from stagebif.arrays import Floats
from stagebif.numerics.branch_point import CONVERGED, NO_GAP, BranchPoints, lies_in_step
from stagebif.numerics.linear import Factors, Jacobians, dots, norms, null_vector, solve_each, solved, units
from stagebif.numerics.sampling import scattered
from stagebif.numerics.tolerances import ROUNDING

_ITERATIONS, _INVERSE_ITERATIONS = 12, 8
_DIFFERENCE = 1e-3  # for the Hessian of μ, whose error slows the iteration but does not move its end


def find_sparse_branch_points(
    equations: Callable[[Floats], tuple[Floats, Any, Floats]], a: Floats, b: Floats, scale: Floats
) -> BranchPoints:
    """As `find_branch_points`, for `Sparse` Jacobians."""
    chord = units((b - a) / scale)
    share, phi, psi = _singular_place(equations, a, b, scale, chord)
    z = a + share.clip(0, 1)[:, None] * (b - a)
    best, least, gapless = z.copy(), np.full(len(z), np.inf), np.zeros(len(z), bool)
    for _ in range(_ITERATIONS):
        residual, jacobians, terms = equations(z)
        reduced = _Reduced(jacobians.plus(psi, phi / scale).factor(scale, chord), phi, psi)
        correction, mu = reduced.split(residual)
        moves, hessian = reduced.directions * scale, np.empty((len(z), 2, 2))
        for k, move in enumerate(moves):
            ahead = equations(z + _DIFFERENCE * move)[1]
            for j in range(k, 2):
                change = (ahead.times(moves[j]) - jacobians.times(moves[j])) / _DIFFERENCE
                hessian[:, k, j] = hessian[:, j, k] = reduced.split(change)[1]
        step = correction + np.einsum("lk,kli->li", solve_each(hessian, reduced.slopes)[:, :, 0], reduced.directions)
        z, moved, weights = z - step * scale, norms(step), jacobians.reach(scale) + 1e-300
        allowed = ROUNDING * (terms / weights).max(axis=1) + NO_GAP
        better = moved < 0.5 * least
        best[better], least[better] = z[better], moved[better]
        gapless[better] = ((np.abs(mu) - moved**2) * np.abs(psi / weights).max(axis=1) <= allowed)[better]
        if not (better & (least > CONVERGED)).any():
            break
    found = lies_in_step(best, least, a, b, scale)
    return BranchPoints(best, least, found, found & gapless)


def _singular_place(
    equations: Callable[[Floats], tuple[Floats, Jacobians, Floats]], a: Floats, b: Floats, scale: Floats, chord: Floats
) -> tuple[Floats, Floats, Floats]:
    """The share of the step at which the Jacobian, taken as linear along it, is singular; and φ and ψ there."""
    before, middle, after = (equations(z)[1] for z in (a, (a + b) / 2, b))
    factors = middle.factor(scale, chord)

    def change(phi: Floats) -> Floats:
        return after.times(phi * scale) - before.times(phi * scale)

    start = scattered(1, a.shape[1]) - 0.4 + 0 * a
    phi = null_vector(lambda phi: _solved(factors, change(phi)), start, _INVERSE_ITERATIONS - 1)
    image = _solved(factors, psi := change(phi))
    return 0.5 - 1 / dots(image, phi), units(image), psi


def _solved(factors: Factors, rates: Floats, last: float = 0.0) -> Floats:
    return solved(factors, np.column_stack([rates, np.full(len(rates), last)]))


class _Reduced:
    """From the factors of J + ψ·φᵀ, bordered by the chord: the two free directions, and the slopes of μ along them."""

    def __init__(self, factors: Factors, phi: Floats, psi: Floats) -> None:
        self._factors, self._phi = factors, phi
        across, along = _solved(factors, psi), _solved(factors, 0 * psi, 1)
        self._size, lean = dots(phi, across), dots(phi, along)
        self._across = across / self._size[:, None]
        self.directions = np.array([self._across, along - lean[:, None] * self._across])
        self.slopes = (np.column_stack([1 - self._size, -lean]) / self._size[:, None])[:, :, None]

    def split(self, rates: Floats) -> tuple[Floats, Floats]:
        """d and μ with J·d + μ·ψ = rates, where d is normal to φ and the chord."""
        step = _solved(self._factors, rates)
        lean = dots(self._phi, step)
        return step - lean[:, None] * self._across, lean / self._size


def smooth_moves(jacobians: Jacobians, tangent: Floats, scale: Floats) -> Floats:
    """Unit steps, scaled, that turn from lane to lane about the tangent and the direction that F resists least.

    Among thousands of unknowns, a step at random would all but miss a branch that crosses here.
    """
    count, size = scale.shape
    tangent, draws = units(tangent / scale), scattered(count, size)
    soft = units(_solved(jacobians.factor(scale, tangent), jacobians.reach(scale) * (draws[:, 1:] - 0.45)))
    soft *= np.sign(soft @ (scattered(1, size)[0] - 0.4))[:, None]
    angle = 2 * np.pi * draws[:, :1]
    return np.cos(angle) * soft + np.sin(angle) * tangent
