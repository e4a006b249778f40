"""The tables of `basins`."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Ints
from stagebif.fates.following import UNBOUNDED, UNDECIDED, Fates
from stagebif.fates.tipping import Thresholds, thresholds
from stagebif.model.spec import Model
from stagebif.outcome.schema import AttractorTable, EquilibriumTable, MotionTable, TippingTable
from stagebif.steady.sizes import bounds

_MOST_ROWS = 4000  # of an irregular attractor


def numbers_of(fates: Fates, reached: Collection[int], equilibria: int) -> dict[int, int]:
    """The id of each fate, in order. An equilibrium keeps its own, and the others follow the last of those."""
    own = {place: fates.attractors[place].number for place in reached if place >= 0 and fates.attractors[place].number}
    others = sorted(set(reached) - own.keys(), key=lambda place: (place < 0, place))
    numbers = own | {place: number for number, place in enumerate(others, equilibria + 1)}
    return dict(sorted(numbers.items(), key=lambda pair: pair[1]))


def attractor_table(
    model: Model, fates: Fates, numbers: Mapping[int, int], shares: Mapping[int, float]
) -> AttractorTable:
    found = [fates.attractors[place] if place >= 0 else None for place in numbers]
    means = np.array([each.mean if each else np.full(len(model.variables), math.nan) for each in found])
    others = {UNBOUNDED: "other", UNDECIDED: "undecided"}
    return AttractorTable(
        id=list(numbers.values()),
        kind=[each.kind if each else others[place] for place, each in zip(numbers, found, strict=True)],
        community=[model.community(each.present) if each else "" for each in found],
        user=dict(zip(model.variable_names, means.T, strict=True)),
        period=[each.period if each else math.nan for each in found],
        share=[shares.get(place, 0.0) for place in numbers],
    )


def motion_table(model: Model, fates: Fates, numbers: Mapping[int, int]) -> MotionTable:
    moving = {number: fates.attractors[place].paths for place, number in numbers.items() if place >= 0}
    paths = {number: own[0][-_MOST_ROWS:] for number, own in moving.items() if own}
    states = np.vstack([np.empty((0, len(model.variables))), *(path.values for path in paths.values())])
    return MotionTable(
        attractor=np.repeat(list(paths), [len(path.t) for path in paths.values()]) if paths else [],
        t=np.concatenate([[], *(path.t - path.t[0] for path in paths.values())]),
        user=dict(zip(model.variable_names, states.T, strict=True)),
    )


@dataclass(frozen=True)
class Pushes:
    """Each stable equilibrium, pushed in each way. `found` has two rows for each: down, and then up."""

    model: Model
    equilibria: EquilibriumTable
    names: list[str]
    found: Thresholds

    @classmethod
    def tried(cls, model: Model, fates: Fates, table: EquilibriumTable, pushes: Mapping[str, Sequence[int]]) -> Pushes:
        table = table.rows(np.repeat(np.flatnonzero(table.stable), len(pushes)))
        names = list(pushes) * (len(table) // len(pushes))
        places, columns = {each.number: at for at, each in enumerate(fates.attractors)}, np.arange(len(model.variables))
        states = np.column_stack([table[name] for name in model.variable_names])
        pushed = np.array([np.isin(columns, pushes[name]) for name in names], bool).reshape(states.shape)
        own = np.array([places[number] for number in table.id.tolist()], int)
        rows = (np.repeat(each, 2, axis=0) for each in (states, pushed, own))
        ways = np.tile([-1.0, 1.0], len(table))
        return cls(
            model, table, names, thresholds(fates, next(rows), next(rows), next(rows), ways, np.array(bounds(model)))
        )

    @property
    def reached(self) -> Ints:
        return self.found.to[np.isfinite(self.found.factor)]

    def table(self, numbers: Mapping[int, int]) -> TippingTable:
        factors, table = self.found.factor, self.equilibria
        to = [
            "" if math.isnan(factor) else str(numbers[place])
            for factor, place in zip(factors, self.found.to.tolist(), strict=True)
        ]
        return TippingTable(
            id=table.id,
            community=table.community,
            user={name: table[name] for name in self.model.variable_names},
            push=self.names,
            down=factors[::2],
            up=factors[1::2],
            down_to=to[::2],
            up_to=to[1::2],
        )
