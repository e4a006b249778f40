"""The kind of a model whose equations look into their past. Its solvers are imported as they are needed."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, cast

from stagebif.errors import InputError
from stagebif.kinds.kind import Kind
from stagebif.model.expression import names_in
from stagebif.model.invariance import require_invariant_species, with_checked_species
from stagebif.model.past import require_valid_lags, unsteady

if TYPE_CHECKING:
    from stagebif.arrays import Floats
    from stagebif.branches.axis import Axis
    from stagebif.branches.diagram import Diagram
    from stagebif.branches.finder import Branches
    from stagebif.dynamics.attractor import Attractor
    from stagebif.dynamics.flow import Flow
    from stagebif.kinds.delays.problem import DelayProblem
    from stagebif.model.spec import Model, Species
    from stagebif.outcome import LineOutcome
    from stagebif.plane.onset import OnsetCurve
    from stagebif.progress import Progress
    from stagebif.steady.faces import Faces
    from stagebif.steady.problem import SteadyProblem
    from stagebif.steady.samples import Ranges

MOST_UNKNOWNS = 100
"""Variables and slots together. All their matrices are dense."""
_PLACES = 9  # along each parameter of a delay, at which it must not be negative


class Delays(Kind):
    name, offers = "models with delays", ("simulate", "--ramp", "--cycles", "--orbit-diagram", "--prove")
    cycles_in_planes = False
    terms = {"eigenvalue": "characteristic root"}  # noqa: RUF012

    def recognises(self, model: Model) -> bool:
        return model.past is not None

    def check(self, model: Model, ranges: Ranges) -> None:
        assert model.past
        model.require_autonomous()
        _require_small(model)
        axes = sorted(names_in(slot.lag for slot in model.past.slots) & ranges.keys())
        spans = [[a + (b - a) * k / (_PLACES - 1) for k in range(_PLACES)] for a, b in map(ranges.__getitem__, axes)]
        for place in itertools.islice(itertools.product(*spans), _PLACES**3):
            require_valid_lags(model, dict(zip(axes, place, strict=True)))
        require_invariant_species(with_checked_species(unsteady(model)), ranges)

    def steady(self, model: Model, ranges: Ranges, whole: bool = False, like: Faces | None = None) -> SteadyProblem:
        from stagebif.kinds.delays.problem import DelayProblem
        from stagebif.kinds.formulas.equations import FaceEquations
        from stagebif.kinds.formulas.posing import posed

        self.check(model, ranges)
        return DelayProblem(FaceEquations(model, posed(model, like.ranges if like else ranges), ranges, like))

    @property
    def onset_curves(self) -> tuple[type[OnsetCurve], ...]:
        from stagebif.kinds.characteristic.hopf_curve import CharacteristicHopfCurve

        return (CharacteristicHopfCurve,)

    def flow(self, model: Model, tolerance: float, invaders: Sequence[Species] = (), tangent: bool = False) -> Flow:
        from stagebif.kinds.delays.flow import DelayFlow

        _require_small(model)
        with_checked_species(unsteady(model))
        return DelayFlow(model, tolerance, invaders)

    def with_cycles(
        self, outcome: LineOutcome, branches: Branches, axis: Axis, diagram: Diagram, progress: Progress
    ) -> LineOutcome:
        from stagebif.kinds.delays.cycles.tables import with_cycles

        return with_cycles(outcome, cast("DelayProblem", branches.system.problem), axis, diagram, progress)

    def attractors(self, model: Model, axis: Axis, starts: Floats, values: Floats) -> Iterator[Attractor]:
        from stagebif.dynamics.flow import ROUGH
        from stagebif.kinds.delays.attractors import attractors
        from stagebif.kinds.delays.flow import DelayFlow

        return attractors(DelayFlow(model, ROUGH), starts, values)


def _require_small(model: Model) -> None:
    assert model.past
    if (size := len(model.variables) + len(model.past.slots)) > MOST_UNKNOWNS:
        cause = f"A model with delays may have {MOST_UNKNOWNS} variables and delayed terms in all, and this has {size}"
        raise InputError(cause, "Use a smaller size", model.file)
