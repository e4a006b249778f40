"""The equilibria of dx/dt = f(x, p)."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats
from stagebif.kinds.formulas.flows import FlowProblem
from stagebif.kinds.ode.lyapunov import Lyapunov
from stagebif.kinds.ode.reach import reachable
from stagebif.steady.problem import Onset
from stagebif.steady.spectra import critical_frequency


class OdeProblem(FlowProblem):
    @cached_property
    def lyapunov(self) -> Lyapunov:
        return Lyapunov(self)

    def onset(self, u: Floats, setting: Floats, within: Complexes) -> Onset:
        omega = critical_frequency(within)
        return Onset(2 * np.pi / omega, self.lyapunov(u, setting, omega), np.nan * omega)

    def reachable(self, u: Floats, setting: Floats) -> Bools:
        return reachable(self.formulas.posed.moving, self.faces.states(u), setting[:, : self.faces.parameters])
