"""The kind of a model that is nothing but dx/dt = f(x, p, t). Its solvers are imported as they are needed."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stagebif.kinds.kind import EXTRAS, Kind
from stagebif.model.invariance import require_invariant_species

if TYPE_CHECKING:
    from stagebif.model.spec import Model
    from stagebif.plane.onset import OnsetCurve
    from stagebif.steady.faces import Faces
    from stagebif.steady.problem import SteadyProblem
    from stagebif.steady.samples import Ranges


class Ode(Kind):
    name, offers = "differential equations", EXTRAS

    def recognises(self, model: Model) -> bool:
        return True

    def check(self, model: Model, ranges: Ranges) -> None:
        model.require_autonomous()
        require_invariant_species(model, ranges)

    def steady(self, model: Model, ranges: Ranges, whole: bool = False, like: Faces | None = None) -> SteadyProblem:
        from stagebif.kinds.formulas.equations import FaceEquations
        from stagebif.kinds.formulas.posing import posed
        from stagebif.kinds.ode.problem import OdeProblem

        self.check(model, ranges)
        return OdeProblem(FaceEquations(model, posed(model, like.ranges if like else ranges), ranges, like), whole)

    @property
    def onset_curves(self) -> tuple[type[OnsetCurve], ...]:
        from stagebif.kinds.ode.hopf_curve import HopfCurve

        return (HopfCurve,)
