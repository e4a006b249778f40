"""The kind of a model with a `period`. It is simulated as the differential equations that it is."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import product
from typing import TYPE_CHECKING, cast

from stagebif.errors import InputError
from stagebif.kinds.iterated.kind import MULTIPLIER_TERMS, IteratedKind

if TYPE_CHECKING:
    from stagebif.arrays import Floats
    from stagebif.dynamics.destinations import Destinations
    from stagebif.dynamics.flow import Flow
    from stagebif.kinds.seasons.problem import SeasonalSolutions
    from stagebif.model.spec import Model, Species
    from stagebif.outcome.declaration import DeclaredTable
    from stagebif.steady.faces import Faces
    from stagebif.steady.problem import SteadyProblem
    from stagebif.steady.samples import Ranges

MOST_VARIABLES = 24
"""The year is integrated with a tangent for each, from thousands of starts."""


class Seasons(IteratedKind):
    name = "models with a `period`"
    offers = ("simulate", "assembly", "basins", "--ramp", "--cycles", "--orbit-diagram")
    terms = MULTIPLIER_TERMS | {"equilibrium": "seasonal solution", "equilibria": "seasonal solutions"}

    def recognises(self, model: Model) -> bool:
        return model.period is not None

    def require(self, model: Model, asked: Collection[str]) -> None:
        super().require(model, asked)
        setting = (event for event in model.events if not all(change.columns for change in event.changes))
        for event, extra in product(setting, sorted({"assembly", "basins"} & {*asked})):
            cause = f"`{extra}` does not work for seasons in which an event sets a parameter"
            raise InputError(cause, "Write that season with if(mod(t, T) < ...)", model.file, event.line)

    def check(self, model: Model, ranges: Ranges) -> None:
        from stagebif.kinds.seasons.pulses import averaged, require_periodic, with_changing_parameters
        from stagebif.model.invariance import require_invariant_species

        if len(model.variables) > MOST_VARIABLES:
            cause = f"Seasons are analysed with up to {MOST_VARIABLES} variables, and this has {len(model.variables)}"
            raise InputError(cause, "Use a smaller size, or `simulate`", model.file)
        require_periodic(model, ranges)
        require_invariant_species(*averaged(with_changing_parameters(model), ranges))

    def steady(self, model: Model, ranges: Ranges, whole: bool = False, like: Faces | None = None) -> SteadyProblem:
        from stagebif.kinds.seasons.problem import SeasonalSolutions

        return SeasonalSolutions(model, ranges)

    def portraits(self, problem: SteadyProblem, u: Floats, setting: Floats) -> list[DeclaredTable]:
        return [cast("SeasonalSolutions", problem).years(u, setting)]

    def flow(self, model: Model, tolerance: float, invaders: Sequence[Species] = (), tangent: bool = False) -> Flow:
        from stagebif.dynamics.flow import Flow

        return Flow(model, tolerance, invaders, tangent)

    def destinations(self, model: Model) -> Destinations:
        from stagebif.kinds.iterated.destinations import IteratedDestinations
        from stagebif.kinds.seasons.problem import SeasonalSolutions

        problem = SeasonalSolutions(model, {})
        return IteratedDestinations(problem.map, problem.faces.totals)
