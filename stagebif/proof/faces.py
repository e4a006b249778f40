"""The equations of each community, with the trivial root divided out.

The unknowns are the variables present, the share of each stage in its species, and the parameter if one varies. An
equilibrium has some set of species present, so it solves the system of exactly that community.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from stagebif.model.expression import Expr, evaluate
from stagebif.model.percapita import share_name
from stagebif.model.spec import Model, Species
from stagebif.numerics.intervals import Interval
from stagebif.proof.region import Region
from stagebif.proof.system import IntervalSystem
from stagebif.proof.trees import Trees
from stagebif.steady.totals import Total

_SMALL_SHARE = 1e-6  # of a stage in its species, or of a parameter's range
_NEGLIGIBLE = 1e-9  # a weight in a total that is what elimination leaves of a zero


@dataclass(frozen=True)
class Face:
    community: str
    system: IntervalSystem
    columns: tuple[int, ...]
    """Where the first unknowns stand in a row of all variables followed by the parameter."""
    length: int
    splits: int = 0
    """How often the system has been split into cases."""

    def rows(self, boxes: Interval) -> Interval:
        """Boxes in the system's unknowns as rows of all variables, followed by the parameter if one varies."""
        lo, hi = np.zeros((2, len(boxes.lo), self.length))
        lo[:, self.columns], hi[:, self.columns] = boxes.pick(np.s_[:, : len(self.columns)])
        return Interval(lo, hi)


def communities(model: Model) -> tuple[int, Iterator[tuple[Species, ...]]]:
    """How many there are, and each of them, the smallest first."""
    allowed = [species for species in model.species if not species.excluded]
    return 2 ** len(allowed), (some for count in range(len(allowed) + 1) for some in combinations(allowed, count))


def face_of(model: Model, present: Sequence[Species], region: Region, totals: Sequence[Total]) -> Face:
    trees, names = Trees(), model.variable_names
    absent = {stage for species in model.species if species not in present for stage in species.stages}
    columns = [index for index in range(len(names)) if index not in absent]
    fixed = {name: value for name, value in model.parameter_values.items() if name != region.param}
    fixed |= {names[index]: 0.0 for index in absent}
    rates = trees.adopt(model.equations, fixed)
    ranges = {trees.leaf(names[i]): (region.states.lo[i], region.states.hi[i], region.small[i]) for i in columns}
    if region.param:
        sizes = [abs(end) for end in region.bounds if end]
        ranges[trees.leaf(region.param)] = (*region.bounds, _SMALL_SHARE * min(sizes))

    balances = {index: rates[index] for index in columns}
    links: list[Expr] = []
    implied: list[Expr] = []
    for species in present:
        stages = [trees.leaf(names[stage]) for stage in species.stages]
        size, own = trees.total(stages), [rates[stage] for stage in species.stages]
        shares = {stage: trees.leaf(share_name(stage.name) if len(stages) > 1 else 1) for stage in stages}
        balances.update(zip(species.stages, trees.divided(own, size, shares), strict=True))
        if len(stages) > 1:
            ranges |= dict.fromkeys(shares.values(), (0, 1, _SMALL_SHARE))
            parts = [trees.node("sub", stage, trees.node("mul", size, share)) for stage, share in shares.items()]
            links += [*parts[1:], trees.node("sub", trees.total(list(shares.values())), 1)]
            implied += [parts[0], *own]

    excesses = trees.adopt([total.excess(model) for total in totals], fixed)
    for index, excess in zip(_redundant(model, totals, columns), excesses, strict=True):
        if index is None:
            implied.append(excess)
        else:
            implied.append(balances[index])
            balances[index] = excess

    lo, hi, small = np.array(list(ranges.values())).reshape(-1, 3).T
    system = IntervalSystem(
        trees,
        (*balances.values(), *links),
        tuple(implied),
        tuple(ranges),
        Interval(lo, hi),
        small,
        parameter=len(columns),
    )
    community = model.community(species in present for species in model.species)
    varying = [len(names)] if region.param else []
    return Face(community, system, (*columns, *varying), len(names) + len(varying))


def _redundant(model: Model, totals: Sequence[Total], columns: Sequence[int]) -> list[int | None]:
    """For each total, a variable whose equation follows from the rest; None if the total adds nothing here.

    Whatever is chosen, every equilibrium with these totals solves the system, so none can be lost by the choice.
    """
    values = model.parameter_values
    weights = np.zeros((len(totals), len(model.variables)))
    for row, total in zip(weights, totals, strict=True):
        row[list(total.weights)] = evaluate(list(total.weights.values()), values)
    chosen: list[int | None] = []
    for row, total in zip(weights, totals, strict=True):
        least = _NEGLIGIBLE * np.abs(row).max()
        index = next((i for i in (total.pivot, *columns) if i in columns and abs(row[i]) > least), None)
        chosen.append(index)
        if index is not None:
            later = weights[len(chosen) :]
            later -= np.outer(later[:, index], row / row[index])
            later[:, index] = 0
    return chosen
