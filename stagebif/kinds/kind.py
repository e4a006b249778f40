"""What a kind of model gives to the analyses."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from stagebif.errors import InputError

if TYPE_CHECKING:
    from stagebif.arrays import Floats
    from stagebif.branches.axis import Axis
    from stagebif.branches.diagram import Diagram
    from stagebif.branches.finder import Branches
    from stagebif.dynamics.attractor import Attractor
    from stagebif.dynamics.destinations import Destinations
    from stagebif.dynamics.flow import Flow
    from stagebif.model.spec import Model, Species
    from stagebif.outcome import LineOutcome, PlaneOutcome
    from stagebif.outcome.declaration import DeclaredTable
    from stagebif.plane.cells import Polygon
    from stagebif.plane.onset import OnsetCurve
    from stagebif.plane.tracing import Curves
    from stagebif.progress import Progress
    from stagebif.steady.faces import Faces
    from stagebif.steady.problem import SteadyProblem
    from stagebif.steady.samples import Ranges

EXTRAS = ("simulate", "phase", "assembly", "basins", "--ramp", "--cycles", "--orbit-diagram", "--prove")
"""The commands and flags that need more of a kind than its equilibria."""


class Kind(ABC):
    name: str
    """As in "--prove does not work for ..."."""
    offers: Collection[str] = ()
    """Of `EXTRAS`."""
    cycles_in_planes = True
    """Whether its `--cycles` also serves `diagram`."""
    terms: ClassVar[Mapping[str, str]] = {}
    """Its own words for some of those that the summaries use."""

    @abstractmethod
    def recognises(self, model: Model) -> bool:
        """The kind is read off the model."""

    def check(self, model: Model, ranges: Ranges) -> None:  # noqa: B027  # a kind may have nothing to refuse
        """Refuse, quickly, a model whose equilibria cannot be sought as the parameters in `ranges` vary."""

    @abstractmethod
    def steady(self, model: Model, ranges: Ranges, whole: bool = False, like: Faces | None = None) -> SteadyProblem:
        """Its equilibria, as the parameters in `ranges` vary.

        With `whole`, a large model lists all its exponents. A problem `like` other faces has their unknowns.
        """

    def portraits(self, problem: SteadyProblem, u: Floats, setting: Floats) -> list[DeclaredTable]:
        """Further tables of `equilibria`, on what these consist of. Their ids count from 1."""
        return []

    @property
    def onset_curves(self) -> tuple[type[OnsetCurve], ...]:
        """The curves of a plane beyond folds, branch points and invasion, which need only the residual."""
        return ()

    def flow(self, model: Model, tolerance: float, invaders: Sequence[Species] = (), tangent: bool = False) -> Flow:
        """Its trajectories. A kind that offers `simulate`, `assembly` or `basins` overrides this."""
        raise self._refusal("simulate", model)

    def destinations(self, model: Model) -> Destinations:
        """Where starts end up, for `assembly` and `basins`."""
        from stagebif.dynamics.destinations import Destinations
        from stagebif.dynamics.flow import ROUGH

        return Destinations(model, lambda invaders: self.flow(model, ROUGH, invaders))

    def with_cycles(
        self, outcome: LineOutcome, branches: Branches, axis: Axis, diagram: Diagram, progress: Progress
    ) -> LineOutcome:
        """A diagram with its periodic orbits added. A kind that offers `--cycles` overrides this and the next."""
        raise self._refusal("--cycles", outcome.model)

    def with_plane_cycles(
        self, outcome: PlaneOutcome, curves: Curves, steady: Sequence[tuple[Any, Polygon]], progress: Progress
    ) -> PlaneOutcome:
        """`steady` holds the regions of the plane, each with its stable equilibria."""
        raise self._refusal("--cycles", outcome.model)

    def attractors(self, model: Model, axis: Axis, starts: Floats, values: Floats) -> Iterator[Attractor]:
        """Where each start leads, at its own parameter set along the axis. For `--orbit-diagram`."""
        raise self._refusal("--orbit-diagram", model)

    def require(self, model: Model, asked: Collection[str]) -> None:
        for extra in EXTRAS:
            if extra in asked and extra not in self.offers:
                raise self._refusal(extra, model)
        if "diagram" in asked and "--cycles" in asked and not self.cycles_in_planes:
            cause = f"`diagram --cycles` does not work for {self.name}"
            raise InputError(cause, "Leave it out, or use `continue --cycles` along a line", model.file)

    def _refusal(self, extra: str, model: Model) -> InputError:
        remedy = "Leave it out" if extra.startswith("-") else "Use `equilibria`, `continue` or `diagram`"
        return InputError(f"`{extra}` does not work for {self.name}", remedy, model.file)
