"""What the equilibria of formulas share if they move in continuous time, with or without delays."""

from __future__ import annotations

from functools import cached_property

from stagebif.arrays import Floats
from stagebif.gaps import Gap
from stagebif.kinds.formulas.problem import FormulaProblem
from stagebif.kinds.formulas.pseudo_transient import PseudoTransient
from stagebif.kinds.formulas.resting import resting_gaps
from stagebif.numerics.roots import Compiled


class FlowProblem(FormulaProblem):
    def compiled(self) -> Compiled | None:
        return self.formulas.compiled()

    @cached_property
    def _pseudo_transient(self) -> PseudoTransient:
        return PseudoTransient(self.formulas)

    def relaxed(self, setting: Floats, states: Floats | None = None) -> Floats:
        return self._pseudo_transient(setting, states)

    def gaps(self, values: Floats) -> list[Gap]:
        return [*super().gaps(values), *resting_gaps(self.formulas, values)]
