"""Where starts end up: all that `basins` and `assembly` ask of a kind of model."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from stagebif.arrays import Complexes, Floats
from stagebif.dynamics.ensemble import Ends
from stagebif.dynamics.flow import Flow
from stagebif.dynamics.limit_set import LimitSet, settle
from stagebif.dynamics.state import State
from stagebif.model.spec import Model, Species
from stagebif.steady.totals import Total, conserved_totals

BATCHES = 10
_PERIODS = 20  # of a cycle, over which an invasion rate is taken


class Destinations:
    """Of a model that moves continuously."""

    continuous = True
    """Whether the states between two rows of a path are on it too."""

    def __init__(self, model: Model, flow: Callable[[Sequence[Species]], Flow]) -> None:
        """`flow` gives the trajectories, with these invaders riding along."""
        self.model, self._flow_with, self._probes = model, flow, dict[int, Flow]()

    @cached_property
    def _flow(self) -> Flow:
        return self._flow_with(())

    @cached_property
    def totals(self) -> Sequence[Total]:
        return conserved_totals(self.model)

    def exponents(self, reported: Complexes) -> Complexes:
        """From the values in the table of eigenvalues."""
        return reported

    def ends(self, starts: State, duration: float) -> Ends:
        return self._flow.ends(starts, duration)

    def settle(self, start: State, most_turns: int, many: bool = False) -> LimitSet:
        """`many` such calls are worth a compilation."""
        return settle(self._flow, start, most_turns=most_turns, compiled=many)

    def mean(self, limit: LimitSet) -> Floats:
        """The window of a cycle is a little longer than its period."""
        t, values = limit.window.t, limit.window.values
        start = t[-1] - limit.period if limit.kind == "cycle" else t[0]
        rows = np.vstack([[np.interp(start, t, column) for column in values.T], values[t > start]])
        return np.trapezoid(rows, np.r_[start, t[t > start]], axis=0) / (t[-1] - start) * (limit.state.mantissa != 0)

    def invasion(self, state: State, invader: int, span: float, cycle: bool) -> tuple[float, float]:
        """The long-run growth rate of a rare species, and twice its standard error. `span` shows all of the motion."""
        batch, logs = self._growth(state, invader, span * (_PERIODS / BATCHES if cycle else 0.2))
        rates = np.diff(logs[BATCHES - 1 :]) / batch  # in the first half the invader's stages find their proportions
        return float(rates.mean()), 2 * float(np.nan_to_num(rates.std(ddof=1))) / math.sqrt(BATCHES)

    def _growth(self, state: State, invader: int, batch: float) -> tuple[float, Floats]:
        """The length of a batch, and the logarithm of the invader after each of twice `BATCHES`. NaN if that fails."""
        if invader not in self._probes:
            self._probes[invader] = self._flow_with([self.model.species[invader]])
        flow, logs = self._probes[invader], []
        run = flow.start(state, batch)
        for _ in range(2 * BATCHES):
            run.onward(batch)
            logs.append(math.nan if run.stop else run.state.log_total(flow.invader_columns[0]))
        return batch, np.array(logs)
