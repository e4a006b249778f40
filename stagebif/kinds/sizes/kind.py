"""The kind of a model with `populations`. Its solvers are imported as they are needed."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING, cast

from stagebif.errors import InputError
from stagebif.kinds.kind import Kind
from stagebif.model.invariance import require_invariant_species
from stagebif.model.structure_reader import require_mortal

if TYPE_CHECKING:
    from stagebif.arrays import Floats
    from stagebif.branches.axis import Axis
    from stagebif.dynamics.attractor import Attractor
    from stagebif.kinds.sizes.flow import CohortFlow
    from stagebif.kinds.sizes.problem import SizeProblem
    from stagebif.model.spec import Model, Species
    from stagebif.outcome.declaration import DeclaredTable
    from stagebif.plane.onset import OnsetCurve
    from stagebif.steady.faces import Faces
    from stagebif.steady.problem import SteadyProblem
    from stagebif.steady.samples import Ranges

MOST_VARIABLES = 40
"""Beside the sums over the populations. The characteristic matrix is dense."""


class Sizes(Kind):
    name, offers = "models with `populations`", ("simulate", "--ramp", "--orbit-diagram")
    terms = {"eigenvalue": "characteristic root"}  # noqa: RUF012

    def recognises(self, model: Model) -> bool:
        return bool(model.populations)

    def check(self, model: Model, ranges: Ranges) -> None:
        model.require_autonomous()
        _require_workable(model, ranges)
        require_invariant_species(model, ranges)

    def steady(self, model: Model, ranges: Ranges, whole: bool = False, like: Faces | None = None) -> SteadyProblem:
        from stagebif.kinds.sizes.problem import SizeProblem

        self.check(model, ranges)
        return SizeProblem(model, ranges, like, in_plane=whole)

    def portraits(self, problem: SteadyProblem, u: Floats, setting: Floats) -> list[DeclaredTable]:
        from stagebif.kinds.sizes.life_table import cohort_table

        return [cohort_table(cast("SizeProblem", problem), u, setting)]

    @property
    def onset_curves(self) -> tuple[type[OnsetCurve], ...]:
        from stagebif.kinds.sizes.hopf_curve import SizeHopfCurve

        return (SizeHopfCurve,)

    def flow(
        self, model: Model, tolerance: float, invaders: Sequence[Species] = (), tangent: bool = False
    ) -> CohortFlow:
        from stagebif.kinds.sizes.flow import CohortFlow

        _require_workable(model, [change.target for event in model.events for change in event.changes])
        return CohortFlow(model, tolerance, invaders)

    def attractors(self, model: Model, axis: Axis, starts: Floats, values: Floats) -> Iterator[Attractor]:
        from stagebif.dynamics.flow import ROUGH
        from stagebif.kinds.sizes.attractors import attractors

        return attractors(self.flow(model, ROUGH), starts, values)


def _require_workable(model: Model, varied: Collection[str]) -> None:
    if model.unstructured > MOST_VARIABLES:
        cause = f"A model with `populations` may have {MOST_VARIABLES} variables, and this has {model.unstructured}"
        raise InputError(cause, "Use a smaller size", model.file)
    fixed = {name: value for name, value in model.parameter_values.items() if name not in varied}
    for population in model.populations:
        require_mortal(population, fixed, model.file)
