"""The map P from one step, or one year, to the next."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.gaps import Gap
from stagebif.kinds.iterated.carried import Carried
from stagebif.model.batched import Batched
from stagebif.model.expression import Expr
from stagebif.model.spec import Model
from stagebif.model.symbolic import model_symbols, to_casadi
from stagebif.steady.faces import Faces


class Measure:
    """Some trees as a function of states (rows, lanes, variables), parameter values (lanes, ...) and times."""

    def __init__(self, model: Model, trees: Sequence[Expr]) -> None:
        x, p, t, leaves = model_symbols(model)
        self.count, self._function = len(trees), Batched([x, p, t], [ca.densify(to_casadi(trees, leaves))])

    def __call__(self, states: Floats, values: Floats, times: Floats) -> Floats:
        flat = states.reshape(-1, states.shape[-1]), np.tile(values, (len(states), 1)), times.reshape(-1, 1)
        return self._function(*flat)[0].reshape(*states.shape[:-1], self.count)


class Jump:
    """All variables take new values at once."""

    def __init__(self, carried: Carried, following: Sequence[Expr]) -> None:
        self._carried, self._after = carried, carried.after(following)

    @cached_property
    def _plain(self) -> Batched:
        return Batched([self._carried.w, self._carried.constants, self._carried.t], [self._after])

    @cached_property
    def _with_tangents(self) -> Batched:
        carried = self._carried
        before, after = (carried.w, carried.tangents), (self._after, carried.pushed(self._after))
        inputs = [carried.with_tangents(*before), carried.constants, carried.t]
        return Batched(inputs, [ca.cse(carried.with_tangents(*after))])

    def __call__(self, state: Floats, constants: Floats, t: Floats) -> Floats:
        function = self._plain if state.shape[1] == self._carried.faces.size else self._with_tangents
        return function(state, constants, t[:, None])[0]


class PeriodMap(ABC):
    rounding = 1.0
    """Of one turn, in units of a single formula's."""
    accuracy = 0.0
    """The error of a multiplier's logarithm that is not rounding."""
    abreast = 0
    """So many lanes of a turn cost little more than one."""
    has_rough_form = False
    """Whether a `rough` turn is much quicker. It has a few digits, and gives up hard lanes as NaN."""
    most_starts: float = np.inf
    """Of Newton's method, for each community and parameter set."""
    longest, settling, survey = 16, 1500, 480
    """The longest period that is sought, in turns; the turns that an attractor is given; and the runs of one search."""

    def __init__(self, faces: Faces) -> None:
        self.faces, self.carried = faces, Carried(faces)

    @abstractmethod
    def turned(self, state: Floats, constants: Floats, turns: int, rough: bool = False) -> Floats:
        """Carried states, with or without their tangents, so many turns later."""

    def history(self, state: Floats, constants: Floats, turns: int) -> Floats:
        """(turns + 1, lanes, state): carried states without tangents, and what follows them."""
        rows = [state]
        for _ in range(turns):
            rows.append(self.turned(rows[-1], constants, 1))
        return np.array(rows)

    @abstractmethod
    def returns(self, states: Floats, values: Floats, turns: int) -> Bools:
        """For the verifier: whether the equations as they were written lead back to these states."""

    @abstractmethod
    def switches(self, u: Floats, setting: Floats, turns: int) -> Floats:
        """(lanes, count): functions that change sign where so many turns have a kink or a jump."""

    def durations(self, setting: Floats) -> Floats:
        """Of one turn."""
        return np.ones(len(setting))

    def gaps(self) -> list[Gap]:
        return []

    @cached_property
    def _onto_totals(self) -> Jump:
        return Jump(self.carried, self.carried.onto_totals())

    def __call__(self, u: Floats, setting: Floats, turns: int, tangents: bool = False, rough: bool = False) -> Floats:
        """The carried state after so many turns, with its conserved totals put right."""
        state, constants = self.carried.start(u, setting, tangents)
        state = self.turned(state, constants, turns, rough)
        return self._onto_totals(state, constants, np.zeros(len(u))) if self.faces.totals else state

    def ahead(self, u: Floats, setting: Floats, turns: int) -> Floats:
        return self.faces.on_face(self.carried.unknowns(self(u, setting, turns), u), self.faces.present(setting))

    def orbit(self, u: Floats, setting: Floats, turns: int) -> Floats:
        """(turns, lanes, u): the point itself and those that follow it."""
        points = [u]
        for _ in range(turns - 1):
            points.append(self.ahead(points[-1], setting, 1))
        return np.array(points)

    def states(self, u: Floats) -> Floats:
        """`Faces.states` for any number of leading axes."""
        return self.faces.states(u.reshape(-1, u.shape[-1])).reshape(*u.shape[:-1], len(self.faces.model.variables))

    def course(self, u: Floats, setting: Floats, turns: int) -> tuple[Floats, Floats]:
        """The times and states (rows, variables) from a single point on, both ends included."""
        return np.arange(turns + 1.0), self.states(self.orbit(u[None], setting[None], turns + 1))[:, 0]

    def extremes(self, u: Floats, setting: Floats, turns: int, measure: Measure) -> Floats:
        """(3, lanes, quantities): their least, most and mean over so many turns."""
        states = self.states(self.orbit(u, setting, turns))
        values = measure(states, setting[:, : self.faces.parameters], np.zeros(states.shape[:-1]))
        return np.array([values.min(axis=0), values.max(axis=0), values.mean(axis=0)])
