"""A problem whose exponents solve det Δ(λ) = 0."""

from __future__ import annotations

from typing import Protocol

from stagebif.arrays import Complexes, Floats


class Characteristic(Protocol):
    def characteristic(self, u: Floats, setting: Floats, exponents: Complexes) -> Complexes:
        """Δ of the residents, one matrix for each lane. It is analytic in λ, real for real λ, and smooth in the rest.

        Absent species have the rows and columns of the identity.
        """
