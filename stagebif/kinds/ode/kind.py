"""The kind of a model that is nothing but dx/dt = f(x, p, t). Its solvers are imported as they are needed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from stagebif.kinds.kind import EXTRAS, Kind
from stagebif.model.invariance import require_invariant_species

if TYPE_CHECKING:
    from stagebif.arrays import Floats
    from stagebif.branches.axis import Axis
    from stagebif.branches.diagram import Diagram
    from stagebif.branches.finder import Branches
    from stagebif.dynamics.attractor import Attractor
    from stagebif.dynamics.flow import Flow
    from stagebif.model.spec import Model, Species
    from stagebif.outcome import LineOutcome, PlaneOutcome
    from stagebif.plane.cells import Polygon
    from stagebif.plane.onset import OnsetCurve
    from stagebif.plane.tracing import Curves
    from stagebif.progress import Progress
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
        from stagebif.kinds.ode.hopf_curve import OdeHopfCurve

        return (OdeHopfCurve,)

    def flow(self, model: Model, tolerance: float, invaders: Sequence[Species] = (), tangent: bool = False) -> Flow:
        from stagebif.dynamics.flow import Flow

        return Flow(model, tolerance, invaders, tangent)

    def with_cycles(
        self, outcome: LineOutcome, branches: Branches, axis: Axis, diagram: Diagram, progress: Progress
    ) -> LineOutcome:
        from stagebif.kinds.ode.cycle_tables import with_cycles

        return with_cycles(outcome, branches.system.problem, axis, diagram, progress)

    def with_plane_cycles(
        self, outcome: PlaneOutcome, curves: Curves, steady: Sequence[tuple[Any, Polygon]], progress: Progress
    ) -> PlaneOutcome:
        from stagebif.kinds.ode.cycle_plane import with_plane_cycles

        return with_plane_cycles(outcome, curves, steady, progress)

    def attractors(self, model: Model, axis: Axis, starts: Floats, values: Floats) -> Iterator[Attractor]:
        from stagebif.dynamics.attractor import AttractorSampler
        from stagebif.dynamics.flow import ROUGH

        return AttractorSampler(self.flow(model, ROUGH), self.flow(model, ROUGH, tangent=True)).each(starts, values)
