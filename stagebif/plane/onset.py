"""Curves on which an equilibrium begins to oscillate, such as Hopf curves. Each kind of model brings its own."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from stagebif.arrays import Complexes, Floats, Ints
from stagebif.numerics.track import Track
from stagebif.plane.curve import PlaneCurve
from stagebif.point_types import PointType


class OnsetCurve(PlaneCurve):
    """Its other methods turn equilibria, with the exponents `within` their communities, into seeds as z and context."""

    type: PointType

    def types(self, rows: Track) -> Ints:
        return np.full(len(rows), self.type)

    @abstractmethod
    def through(self, u: Floats, setting: Floats, within: Complexes) -> tuple[Floats, Floats]:
        """One for each exponent of this curve's sort that lies on the imaginary axis."""

    @abstractmethod
    def near(self, u: Floats, setting: Floats, within: Complexes) -> tuple[Floats, Floats]:
        """Rough ones, from the exponent of that sort that is nearest to the axis, where there is one."""

    def from_double_zeros(self, u: Floats, setting: Floats, nearby: Complexes) -> tuple[Floats, Floats]:
        """Where two exponents are 0, this curve may begin. `nearby` holds the exponents a little way off."""
        return self.near(u[:0], setting[:0], nearby[:0])
