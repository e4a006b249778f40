"""The attractors that are known so far, each with a test of whether a trajectory has reached it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.dynamics.state import Path, State
from stagebif.model.spec import Model

_NEAR = 1e-3  # relative: the reach of an equilibrium, and the size below which an absent species is as good as gone
_CLEAR_OF_OTHERS = 0.05  # of the way to the nearest other equilibrium, which may lie on the edge of the basin
_SMALLEST = 1e-2  # of a variable's usual size: a smaller value is measured as if it were so large
_ON_CYCLE, _ON_IRREGULAR = 5e-3, 3e-2  # of the extent. The rows of a path are good to 1e-3
_MOST_POINTS = 200_000


@dataclass(frozen=True)
class Space:
    """The species of the variables, and their usual sizes."""

    model: Model
    sizes: Floats
    continuous: bool = True
    """Whether the states between two rows of a path are on it too."""

    @cached_property
    def stages(self) -> Bools:
        """(species, variables)"""
        columns = np.arange(len(self.model.variables))
        return np.array([np.isin(columns, each.stages) for each in self.model.species], bool).reshape(-1, len(columns))

    def present(self, states: State) -> Bools:
        return (states.mantissa != 0) @ self.stages.T

    def distances(self, x: Floats, centre: Floats) -> Floats:
        scale = np.where(centre == 0, self.sizes, np.maximum(np.abs(centre), _SMALLEST * self.sizes))
        return np.abs((x - centre) / scale).max(axis=-1, initial=0)


@dataclass(eq=False)
class Attractor:
    space: Space
    kind: Literal["equilibrium", "cycle", "other"]
    mean: Floats
    present: Bools
    resists: Bools
    """The absent species that are known to die out beside it."""
    number: int = 0
    """That of an equilibrium in the table of equilibria; 0 for any other."""
    period: float = math.nan
    reach: float = _NEAR
    paths: list[Path] = field(default_factory=list)
    _tree: Any = None

    @classmethod
    def at_rest(cls, space: Space, state: Floats, resists: Bools, number: int, others: Floats) -> Attractor:
        apart = space.distances(others, state)
        reach = min(_NEAR, _CLEAR_OF_OTHERS * apart[apart > 0].min(initial=np.inf))
        return cls(space, "equilibrium", state, space.present(State.of(state)), resists, number, reach=reach)

    @property
    def sightings(self) -> int:
        """How often in a row a trajectory must be seen at it. One that is on its way elsewhere may pass an orbit."""
        return 1 if self.kind == "equilibrium" else 2

    def holds(self, states: State) -> Bools:
        present = self.space.present(states)
        possible = ((present == self.present) | (present & self.resists)).all(axis=1)
        return possible & self.near(states)

    def near(self, states: State) -> Bools:
        if self.kind == "equilibrium":
            return self.space.distances(states.values, self.mean) < self.reach
        if self._tree is None:
            self._tree = self._indexed()
        tree, scale = self._tree
        places = np.nan_to_num(self._coordinates(states) / scale).clip(-1e100, 1e100)
        return np.isfinite(tree.query(places, p=np.inf, distance_upper_bound=1)[0])

    def extend(self, path: Path) -> None:
        self.paths.append(path)
        self._tree = None

    @cached_property
    def _in_logs(self) -> Bools:
        """A population that dips is told from one that is dying out only by its logarithm."""
        return self.space.stages[self.present].any(axis=0) & (self.paths[0].states.mantissa > 0).all(axis=0)

    def _coordinates(self, states: State) -> Floats:
        absent = self.space.stages[~self.present].any(axis=0)
        return np.where(self._in_logs, states.logs, states.values / self.space.sizes / np.where(absent, 1, _SMALLEST))

    def _indexed(self) -> tuple[Any, Floats]:
        """Points along its paths, in units of the distance within which a state counts as on it."""
        from scipy.spatial import KDTree

        absent = self.space.stages[~self.present].any(axis=0)
        lines = [self._coordinates(path.states) * ~absent for path in self.paths]
        share = _ON_CYCLE if self.kind == "cycle" else _ON_IRREGULAR
        scale = share * np.ptp(np.vstack(lines), axis=0) + _NEAR
        if not self.space.continuous:
            return KDTree(np.vstack(lines) / scale), scale
        points = []
        for line in lines:
            along = np.r_[0, np.cumsum(np.abs(np.diff(line / scale, axis=0)).max(axis=1))]
            places = np.linspace(0, along[-1], min(_MOST_POINTS, 2 + int(2 * along[-1])))
            points.append(np.column_stack([np.interp(places, along, column) for column in (line / scale).T]))
        return KDTree(np.vstack(points)), scale
