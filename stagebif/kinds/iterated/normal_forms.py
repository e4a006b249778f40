"""The cubic coefficient l1 at flips and Neimark-Sacker points, for a q of length 1 in the model's variables."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stagebif.arrays import Complexes, Floats
from stagebif.numerics.normal_forms import cubic_coefficient
from stagebif.numerics.tolerances import CLOSE, DIFFERENCE
from stagebif.steady.faces import Faces


class NormalForms:
    def __init__(
        self, faces: Faces, monodromy: Callable[[Floats, Floats], Floats], displaced: Callable[[Floats, Floats], Floats]
    ) -> None:
        self._faces, self._monodromy, self._displaced = faces, monodromy, displaced

    def __call__(self, u: Floats, setting: Floats, near: Complexes) -> tuple[Floats, Floats]:
        """l1 for the multiplier that is nearest to `near`, and the size below which it has no sign."""
        if not len(u):
            return np.empty(0), np.empty(0)

        def shifted(shifts: Floats) -> Floats:
            copies = len(shifts), 1
            return self._monodromy(
                self._displaced(np.tile(u, copies), np.concatenate(shifts)), np.tile(setting, copies)
            )

        l1, terms, q = cubic_coefficient(self._monodromy(u, setting), shifted, near)
        lengths = self._lengths(u, np.array([q.real, q.imag]))
        return np.where(np.abs(l1) < CLOSE * terms, 0.0, l1 / lengths), CLOSE * terms / lengths

    def _lengths(self, u: Floats, parts: Floats) -> Floats:
        """The squared length in the model's variables of a vector with these real and imaginary parts."""
        moves = (self._faces.states(self._displaced(u, DIFFERENCE * part)) - self._faces.states(u) for part in parts)
        return np.sum([np.square(move).sum(axis=1) for move in moves], axis=0) / DIFFERENCE**2 + 1e-300
