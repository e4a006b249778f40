"""The second and third derivatives of a field in complex directions, as normal forms need them."""

from __future__ import annotations

import itertools

import casadi as ca
import numpy as np

from stagebif.arrays import Complexes, Floats
from stagebif.model.batched import Batched
from stagebif.model.symbolic import SX

_DEGENERATE = 1e-12  # a coefficient beside its terms, below which it is 0


class Forms:
    def __init__(self, field: SX, x: SX, constants: SX) -> None:
        a, b, c = (ca.SX.sym(name, x.numel()) for name in "abc")
        second = ca.jtimes(ca.jtimes(field, x, a), x, b)
        self._both = Batched([x, constants, a, b, c], [second, ca.jtimes(second, x, c)])

    def __call__(self, x: Floats, constants: Floats, *directions: Complexes) -> Complexes:
        """B of two directions or C of three, from every choice of their real and imaginary parts."""
        choices = list(itertools.product((0, 1), repeat=len(directions)))
        parts = [np.vstack([(d.real, d.imag)[choice[i]] for choice in choices]) for i, d in enumerate(directions)]
        copies = (np.tile(each, (len(choices), 1)) for each in (x, constants))
        values = self._both(*copies, *[*parts, parts[0]][:3])[len(directions) - 2]
        return np.einsum("c,cli->li", 1j ** np.sum(choices, axis=1), values.reshape(len(choices), *x.shape))


def real_part_of_sum(terms: Complexes) -> Floats:
    """For each lane; exactly 0 where the terms cancel."""
    whole = terms.sum(axis=1).real
    return np.where(np.abs(whole) < _DEGENERATE * np.abs(terms).sum(axis=1), 0.0, whole)
