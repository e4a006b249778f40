"""The kind of a model that gives every value one step later."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from stagebif.errors import InputError
from stagebif.kinds.iterated.kind import MULTIPLIER_TERMS, IteratedKind
from stagebif.model.invariance import require_invariant_species
from stagebif.model.memory import with_memory

if TYPE_CHECKING:
    from stagebif.dynamics.destinations import Destinations
    from stagebif.dynamics.flow import Flow
    from stagebif.model.spec import Model, Species
    from stagebif.steady.faces import Faces
    from stagebif.steady.problem import SteadyProblem
    from stagebif.steady.samples import Ranges

MOST_VARIABLES = 110
"""The multipliers come from a full matrix."""


class Maps(IteratedKind):
    name, offers = "maps", ("simulate", "assembly", "basins", "--ramp", "--cycles", "--orbit-diagram", "--prove")
    terms = MULTIPLIER_TERMS | {"equilibrium": "fixed point", "equilibria": "fixed points"}

    def recognises(self, model: Model) -> bool:
        return model.discrete

    def require(self, model: Model, asked: Collection[str]) -> None:
        super().require(model, asked)
        for extra in ("assembly", "basins", "--ramp") if model.memory else ():
            if extra in asked:
                cause = f"`{extra}` does not work for maps with a `delay`"
                raise InputError(cause, "Make the past values variables", model.file)

    def check(self, model: Model, ranges: Ranges) -> None:
        whole = with_memory(model)
        whole.require_autonomous()
        if len(whole.variables) > MOST_VARIABLES:
            cause = f"A map is analysed with up to {MOST_VARIABLES} variables, and this has {len(whole.variables)}"
            raise InputError(cause, "Use a smaller size, or `simulate`", model.file)
        require_invariant_species(whole, ranges)

    def steady(self, model: Model, ranges: Ranges, whole: bool = False, like: Faces | None = None) -> SteadyProblem:
        from stagebif.kinds.formulas.equations import FaceEquations
        from stagebif.kinds.formulas.posing import posed
        from stagebif.kinds.formulas.problem import FormulaProblem
        from stagebif.kinds.maps.problem import FixedPoints

        self.check(model, ranges)
        model = with_memory(model)
        solved = posed(model, like.ranges if like else ranges, sliding=False)
        return FixedPoints(FormulaProblem(FaceEquations(model, solved, ranges, like)))

    def flow(self, model: Model, tolerance: float, invaders: Sequence[Species] = (), tangent: bool = False) -> Flow:
        from stagebif.kinds.maps.iteration import MapFlow

        return MapFlow(model, invaders)

    def destinations(self, model: Model) -> Destinations:
        from stagebif.kinds.iterated.destinations import IteratedDestinations
        from stagebif.kinds.maps.step import Step
        from stagebif.model.removable import without_removable_forms
        from stagebif.steady.faces import Faces
        from stagebif.steady.totals import conserved_totals

        return IteratedDestinations(Step(Faces(without_removable_forms(model), {})), conserved_totals(model))
