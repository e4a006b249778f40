"""The equilibria of dx/dt = f(x, p)."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats
from stagebif.gaps import Gap
from stagebif.kinds.formulas.problem import FormulaProblem
from stagebif.kinds.ode.lyapunov import Lyapunov
from stagebif.kinds.ode.pseudo_transient import PseudoTransient
from stagebif.kinds.ode.reach import reachable
from stagebif.kinds.ode.resting import resting_gaps
from stagebif.numerics.roots import Compiled
from stagebif.steady.problem import Onset
from stagebif.steady.spectra import critical_frequency


class OdeProblem(FormulaProblem):
    @cached_property
    def lyapunov(self) -> Lyapunov:
        return Lyapunov(self)

    def compiled(self) -> Compiled | None:
        return self.formulas.compiled()

    def onset(self, u: Floats, setting: Floats, within: Complexes) -> Onset:
        omega = critical_frequency(within)
        return Onset(2 * np.pi / omega, self.lyapunov(u, setting, omega), np.nan * omega)

    @cached_property
    def _pseudo_transient(self) -> PseudoTransient:
        return PseudoTransient(self.formulas)

    def relaxed(self, setting: Floats, states: Floats | None = None) -> Floats:
        return self._pseudo_transient(setting, states)

    def reachable(self, u: Floats, setting: Floats) -> Bools:
        return reachable(self.formulas.posed.moving, self.faces.states(u), setting[:, : self.faces.parameters])

    def gaps(self, values: Floats) -> list[Gap]:
        return [*super().gaps(values), *resting_gaps(self.formulas, values)]
