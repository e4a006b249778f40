"""The eigenvector and the first Lyapunov coefficient at a Hopf point of a delay equation.

It is the formula for an ODE in w = (x, z), with Δ(λ)⁻¹·S(λ) as the resolvent:

    l1 = Re p·S(iω)·[C(q, q, q̄) + 2·B(q, h₁₁) + B(q̄, h₂₀)] / 2ω

where Δ(iω)·q = 0, the variables of q have length 1, and p·Δ′(iω)·q = 1.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats
from stagebif.kinds.delays.linear import Linear
from stagebif.kinds.formulas.forms import Forms, real_part_of_sum
from stagebif.numerics.linear import null_vector, solved_each

_OFF_AXIS = 1e-9  # keeps the shift of inverse iteration off the root


def eigenvectors(linear: Linear, omega: Floats) -> tuple[Complexes, Complexes]:
    """q and p, scaled as above."""
    matrices = linear.matrix((_OFF_AXIS + 1j) * omega)
    start = np.cos(np.arange(1, matrices.shape[1] + 1) ** 2) + np.zeros(matrices.shape[:2], complex)
    q, p = (null_vector(partial(solved_each, each), start, 3) for each in (matrices, matrices.mT))
    q /= np.linalg.norm(q[:, : linear.variables], axis=1, keepdims=True)
    return q, p / np.einsum("li,lij,lj->l", p, linear.slope(1j * omega), q)[:, None]


def first_lyapunov(forms: Forms, w: Floats, values: Floats, linear: Linear, omega: Floats, active: Bools) -> Floats:
    """`active` marks the residents and their slots."""

    def form(*directions: Complexes) -> Complexes:
        return np.where(active, forms(w, values, *(np.where(active, each, 0) for each in directions)), 0)

    def response(exponents: Complexes, forcing: Complexes) -> Complexes:
        return solved_each(linear.matrix(exponents), linear.factors(exponents) * forcing)

    q, p = eigenvectors(linear, omega)
    mean, double = response(0j * omega, form(q, q.conj())), response(2j * omega, form(q, q))
    cubic = form(q, q, q.conj()) + 2 * form(q, mean) + form(q.conj(), double)
    return real_part_of_sum(p * linear.factors(1j * omega) * cubic / (2 * omega[:, None]))
