"""The kind of a model with a `period`. It is simulated as the differential equations that it is."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from stagebif.errors import InputError
from stagebif.kinds.iterated.kind import IteratedKind

if TYPE_CHECKING:
    from stagebif.dynamics.flow import Flow
    from stagebif.model.spec import Model, Species
    from stagebif.steady.faces import Faces
    from stagebif.steady.problem import SteadyProblem
    from stagebif.steady.samples import Ranges

MOST_VARIABLES = 24
"""A step of the year, with its tangents, is one formula."""


class Seasons(IteratedKind):
    name, offers = "models with a `period`", ("simulate", "--cycles", "--orbit-diagram")
    terms = {"equilibrium": "seasonal solution", "equilibria": "seasonal solutions", "eigenvalue": "multiplier"}  # noqa: RUF012

    def recognises(self, model: Model) -> bool:
        return model.period is not None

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

    def flow(self, model: Model, tolerance: float, invaders: Sequence[Species] = (), tangent: bool = False) -> Flow:
        from stagebif.dynamics.flow import Flow

        return Flow(model, tolerance, invaders, tangent)
