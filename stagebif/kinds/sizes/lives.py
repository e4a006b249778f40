"""The life of one population's individuals in constant environments, many at once."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.kernels.ages import lives as kernel
from stagebif.kernels.ages.legendre import NODES
from stagebif.kernels.ages.panels import SLOPES, WORK_ROWS, right_side
from stagebif.kernels.ages.responses import FIRST, ROWS
from stagebif.kernels.primitives import padded
from stagebif.kinds.sizes.stage_formulas import StageFormulas
from stagebif.model.expression import names_in
from stagebif.model.spec import Model
from stagebif.model.structure import Population

ROUGH_MESH, MESH, FINE_MESH = 3e-3, 1e-7, 1e-9
"""The last Legendre coefficients on a panel. Gauss's rule squares that, so a sum is good to rounding."""
RECORD_ROWS = FIRST + ROWS * (kernel.MOST_PANELS + 2)


class Lived(NamedTuple):
    """The last axis holds the columns of the kernel's `sums`. All is per birth, and NaN where a life failed."""

    sums: Floats
    """(lanes, sums, columns), in the order of `Lives.rows`."""
    levels: Floats
    """(lanes, stages, columns): each `until` at the end of its stage. Its `SIZE` is its peak before that, or 0."""
    survival: Floats
    """The same for the logarithm of survival."""
    durations: Floats
    outcome: Ints
    decay: Floats


class Lives:
    def __init__(self, model: Model, population: Population, varied: Collection[str] = ()) -> None:
        """Derivatives can be had in the variables, the `varied` parameters and the durations of the stages."""
        self.population, self.stages, self.states = population, len(population.stages), len(population.states)
        self.timed = sum(stage.until is not None for stage in population.stages)
        """How many stages end."""
        used, places = names_in(population.trees), model.variable_positions
        self.inputs = np.array([i for i, name in enumerate(model.variable_names) if name in used], int)
        """The variables that are its environment."""
        parameters = [i for i, name in enumerate(model.parameter_names) if name in used]
        self.free = [i for i in parameters if model.parameter_names[i] in varied]
        self._parameters = np.array([*self.free, *(i for i in parameters if i not in self.free)], int)
        acting = names_in([*model.equations[: model.unstructured], *(t for p in model.populations for t in p.trees)])
        acting.add(population.births)
        self.order = sorted(range(len(population.sums)), key=lambda s: population.sums[s] not in acting)
        self.rows = np.array([places[population.sums[s]] for s in self.order], int)
        """The variable of each sum. The births come first, and then those that act on something."""
        self.acting, self.number = len(acting.intersection(population.sums)), self.order.index(1)
        names = [*(model.variable_names[i] for i in self.inputs), *(model.parameter_names[i] for i in self._parameters)]
        self.drivers = len(self.inputs) + len(self.free)
        self._formulas = StageFormulas(population, self.order, names, self.drivers)
        self._addresses = np.array([each.address for each in self._formulas.compiled], np.int64)
        self._scratch, self._no_records = self._scratch_arrays(), np.zeros((1, 1, 1))

    @property
    def record_width(self) -> int:
        q, inputs = self.states + 1, len(self.inputs)
        return max((q + self.acting) * inputs + self.acting * q, q * q, q + 2)

    def _scratch_arrays(self) -> tuple[Floats, ...]:
        d, formulas, columns = self.states, self._formulas, max(self.drivers + self.timed, self.states + 1)
        system = padded(d * NODES + 1, right_side(d * NODES) + columns)
        system.fill(0)
        shapes = (
            (d + 1, NODES), (formulas.gates + len(self.inputs) + len(self._parameters), NODES),
            (*formulas.shape, NODES), formulas.shape, (2, d + 2), (d + 2, columns), (d + 1, columns, NODES),
        )  # fmt: skip
        work = np.zeros((WORK_ROWS + (d + 1) * (len(self.inputs) + self.acting), NODES))
        return *map(np.zeros, shapes), system, work, np.zeros(NODES**2)

    def _run(
        self, x: Floats, values: Floats, durations: Floats, mode: int, counts: tuple[int, int, int],
        mesh: float = MESH, discounts: Floats | None = None, records: Floats | None = None,
    ) -> Lived:  # fmt: skip
        """`counts` are of the summands, the drivers and the columns."""
        lanes, summands = len(x), counts[0]
        constants = np.concatenate([x[:, self.inputs], values[:, self._parameters], np.zeros((lanes, 1))], axis=1)
        lengths = np.full((lanes, self.stages), np.inf)
        lengths[:, : self.timed] = durations
        sums = np.empty((lanes, summands + 2 * self.stages + 1, SLOPES + counts[2]))
        sizes = np.array([self._formulas.gates, *counts, len(self.inputs), self._formulas.ageing], np.int64)
        discounts = np.zeros(lanes) if discounts is None else discounts
        kernel.live(
            self._addresses, np.ascontiguousarray(constants), lengths, discounts,
            sums, self._no_records if records is None else records, mode, sizes, mesh, *self._scratch,
        )  # fmt: skip
        outcome, ends = sums[:, -1, kernel.OUTCOME].astype(int), sums[:, summands:-1]
        failed: Bools = outcome != kernel.ENDED
        if np.isnan(durations).any():  # nobody lives to see the end of such a stage
            failed &= outcome != kernel.EXTINCT
            lengths[np.isnan(lengths) & ~failed[:, None]] = np.inf
        sums[failed] = np.nan
        timed = slice(2 * self.timed)
        return Lived(
            sums[:, :summands], ends[:, timed][:, ::2], ends[:, timed][:, 1::2], lengths[:, : self.timed], outcome,
            sums[:, -1, kernel.DECAY],
        )  # fmt: skip

    def summed(self, x: Floats, values: Floats, durations: Floats, slopes: bool = False, mesh: float = MESH) -> Lived:
        """Each stage lasts as given, or where that is NaN until its condition first holds.

        The `slopes` are in the inputs, the free parameters and the durations.
        """
        counts = len(self.rows), self.drivers * slopes, (self.drivers + self.timed) * slopes
        return self._run(x, values, durations, kernel.SUMS, counts, mesh)

    def unknown_durations(self, lanes: int) -> Floats:
        return np.full((lanes, self.timed), np.nan)

    def offspring(self, x: Floats, values: Floats, durations: Floats, discounts: Floats) -> Lived:
        """The births alone, each weighted with exp(−discount·age)."""
        return self._run(x, values, durations, kernel.SUMS, (1, 0, 0), discounts=discounts)

    def record(self, x: Floats, values: Floats, durations: Floats, mesh: float, records: Floats) -> Lived:
        """Write the response of the sums that act into each lane's records."""
        counts = self.acting, 0, self.states + 1
        return self._run(x, values, durations, kernel.RESPONSE, counts, mesh, records=records)

    def profile(self, x: Floats, values: Floats, durations: Floats) -> Floats:
        """Of one life, in rows by age: the stage, the states, the logarithm of survival and the age."""
        records = np.zeros((1, RECORD_ROWS, self.states + 3))
        self._run(x[None], values[None], durations[None], kernel.PROFILE, (len(self.rows), 0, 0), 1e-11, None, records)
        return records[0, FIRST : int(records[0, 0, 0])]
