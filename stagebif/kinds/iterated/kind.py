"""What a kind with a period map gives to the analyses. Its solvers are imported as they are needed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, cast

from stagebif.kinds.kind import Kind

if TYPE_CHECKING:
    from stagebif.arrays import Floats
    from stagebif.branches.axis import Axis
    from stagebif.branches.diagram import Diagram
    from stagebif.branches.finder import Branches
    from stagebif.dynamics.attractor import Attractor
    from stagebif.kinds.iterated.problem import IteratedProblem
    from stagebif.model.spec import Model
    from stagebif.outcome import LineOutcome, PlaneOutcome
    from stagebif.plane.cells import Polygon
    from stagebif.plane.onset import OnsetCurve
    from stagebif.plane.tracing import Curves
    from stagebif.progress import Progress

MULTIPLIER_TERMS = {
    "eigenvalue": "multiplier",
    "real part 0": "modulus 1",
    "stays 0 or infinite": "stays 1 or infinite",
}


class IteratedKind(Kind):
    @property
    def onset_curves(self) -> tuple[type[OnsetCurve], ...]:
        from stagebif.kinds.iterated.onset_curves import FlipCurve, NeimarkSackerCurve

        return FlipCurve, NeimarkSackerCurve

    def with_cycles(
        self, outcome: LineOutcome, branches: Branches, axis: Axis, diagram: Diagram, progress: Progress
    ) -> LineOutcome:
        from stagebif.kinds.iterated.orbit_tables import with_orbits

        return with_orbits(outcome, branches, axis, diagram, progress)

    def with_plane_cycles(
        self, outcome: PlaneOutcome, curves: Curves, steady: Sequence[tuple[Any, Polygon]], progress: Progress
    ) -> PlaneOutcome:
        from stagebif.kinds.iterated.orbit_plane import with_plane_orbits

        return with_plane_orbits(outcome, curves, steady, progress)

    def attractors(self, model: Model, axis: Axis, starts: Floats, values: Floats) -> Iterator[Attractor]:
        from stagebif.kinds.iterated.orbit_diagram import attractors
        from stagebif.model.memory import with_start_of_memory

        problem = cast("IteratedProblem", self.steady(model, {axis.name: (axis.low, axis.high)}))
        return attractors(problem, with_start_of_memory(problem.faces.written, starts, values), values)
