"""The end states of many trajectories at once.

    ends = kind.flow(model, ROUGH).ends(starts, 500.0)      # ends.states.values, ends.states.logs, ends.stops
    later = flow.ends(ends.states[undecided], 1000.0)       # a `State` keeps a population of exp(-5000)

The starts are sorted by community, and each community goes to the compiled integrators. What those cannot do is left
to an `Integration`, one start at a time and a thousand times slower: equations that depend on time, large models, and
a run that slides along a switch or meets a pole. Events and noise are not applied.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.field import FlowField
from stagebif.dynamics.state import HUGE, OUT_OF_TIME, State, Stop
from stagebif.dynamics.stepping import LOG_ROUNDING, Order, Runs, Stepper
from stagebif.model.derivatives import LARGE_TO_INTEGRATE
from stagebif.progress import out_of_time
from stagebif.steady.sizes import typical_sizes

if TYPE_CHECKING:
    from stagebif.dynamics.flow import Flow

_ATTEMPTS = 200_000  # at a step, after which a run is likely to be chattering across a switch
_SMALL = 1e-6  # share of its usual size below which a variable's error is no longer relative
_EXPLODED = 1e9  # times its usual size: a variable beyond it, where the steps have shrunk to nothing, is blowing up


@dataclass(frozen=True)
class Ends:
    states: State
    """One row for each start."""
    t: Floats
    """The duration, unless the run has stopped."""
    stops: dict[int, Stop]
    """Why, by the row of each that has."""


class CompiledFlow:
    """The compiled integrators for the field of one community."""

    def __init__(self, field: FlowField, tolerance: float) -> None:
        self.field, self._tolerance = field, tolerance
        self._stepper = Stepper(field.z, field.p, field.rates, tolerance * np.where(field.is_log, LOG_ROUNDING, 1))

    @staticmethod
    def serves(flow: Flow) -> bool:
        return flow.continuous and not (flow.forcing or flow.tangent or len(flow.model.variables) > LARGE_TO_INTEGRATE)

    @cached_property
    def typical(self) -> Floats:
        """The usual size of each coordinate."""
        sizes, plain = np.ones(len(self.field.columns)), self.field.plain_count
        sizes[:plain] = typical_sizes(self.field.model)[self.field.columns[:plain]]
        return sizes

    def __call__(
        self,
        z: Floats,
        values: Floats,
        duration: Floats | float,
        attempts: float = _ATTEMPTS,
        room: int = 0,
        step: Floats | float | None = None,
        order: Order = "side by side",
    ) -> Runs:
        absolute = self._tolerance * np.where(self.field.is_log, 1, _SMALL * self.typical)
        return self._stepper(z, values, duration, absolute, attempts, room, step, order)

    def explosion(self, z: Floats, t: float) -> Stop | None:
        """For a run that has failed."""
        model = self.field.model
        x = np.abs(self.field.unpack(z[None]).values[0, : len(model.variables)])
        worst = int(np.argmax(x / self._variable_sizes))
        if x[worst] > HUGE:
            return Stop(t, f"{model.variable_names[worst]} grows without bound", unbounded=True)
        if x[worst] > _EXPLODED * self._variable_sizes[worst]:
            return Stop(t, f"{model.variable_names[worst]} blows up", unbounded=True)
        return None

    @cached_property
    def _variable_sizes(self) -> Floats:
        return typical_sizes(self.field.model)


def ends_of(flow: Flow, starts: State | Floats, duration: Floats | float, values: Floats | None) -> Ends:
    """See `Flow.ends`."""
    starts = starts if isinstance(starts, State) else State.of(starts)
    count = len(starts.mantissa)
    if count and (flow.invaders or flow.tangent):
        starts = State.joined([flow.state(starts[row])[None] for row in range(count)])
    values = np.broadcast_to(flow.model.values if values is None else values, (count, len(flow.model.values)))
    durations = np.broadcast_to(np.asarray(duration, float), count)
    ends = Ends(State(starts.mantissa.copy(), starts.exponent.copy()), np.zeros(count), {})
    if CompiledFlow.serves(flow):
        _, firsts, kinds = np.unique(np.sign(starts.mantissa), axis=0, return_index=True, return_inverse=True)
        communities = [flow.signs(starts[first]) for first in firsts.tolist()]
        for signs in dict.fromkeys(communities):
            rows = np.flatnonzero(np.array([own == signs for own in communities])[kinds.ravel()])
            _compiled(flow.compiled(signs), ends, rows, durations[rows], values[rows])
    for row in np.flatnonzero(ends.t < durations).tolist():
        if row not in ends.stops:
            _alone(flow, ends, row, float(durations[row]), values[row])
    return ends


def _compiled(compiled: CompiledFlow, ends: Ends, rows: Floats, durations: Floats, values: Floats) -> None:
    if not compiled.field.columns:
        ends.t[rows] = durations
        return
    runs = compiled(compiled.field.pack(ends.states[rows]), values, durations)
    reached = compiled.field.unpack(runs.z)
    ends.states.mantissa[rows], ends.states.exponent[rows], ends.t[rows] = reached.mantissa, reached.exponent, runs.t
    for lane in np.flatnonzero(runs.failed & (runs.attempts > 0)).tolist():
        if stop := compiled.explosion(runs.z[lane], float(runs.t[lane])):
            ends.stops[int(rows[lane])] = stop


def _alone(flow: Flow, ends: Ends, row: int, duration: float, values: Floats) -> None:
    if out_of_time():
        ends.stops[row] = Stop(float(ends.t[row]), OUT_OF_TIME)
        return
    run = flow.start(ends.states[row], duration, values)
    run.t = float(ends.t[row])
    run.advance(duration)
    ends.states.mantissa[row], ends.states.exponent[row], ends.t[row] = run.state.mantissa, run.state.exponent, run.t
    if run.stop and run.t < duration:
        ends.stops[row] = run.stop
