"""The cohorts of a model on one mesh in time and in the time of birth: see `kernels/cohorts`."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.kernels.cohorts import march as kernel
from stagebif.kernels.cohorts import nodes as node
from stagebif.model.expression import ONE, TIME, ZERO, Expr, names_in
from stagebif.model.native import Formula
from stagebif.model.spec import Model
from stagebif.model.structure import AGE, Population, own
from stagebif.model.symbolic import leaves_of, to_casadi

FLOOR = 0.02
"""Of its peak: a size below which a variable's errors are no longer relative, unless it is of a species."""
_MERGING = 1e-7  # on the coarsest mesh
_SPARE_NODES = 64


class CohortFormulas:
    def __init__(self, model: Model) -> None:
        self.model, self.block = model, node.STATES + max(len(each.states) for each in model.populations)
        outside = (*model.variable_names, *model.parameter_names, TIME)
        self._point, self._given = ca.SX.sym("point", self.block), ca.SX.sym("given", len(outside))
        self._leaves = leaves_of(outside, self._given)
        rates = to_casadi([*model.equations[: model.unstructured], ONE], self._leaves)
        self._compiled = [Formula.of([self._given, self._point], [rates])]
        most = max(len(each.sums) for each in model.populations)
        self.plan = np.zeros((len(model.populations), kernel.PLACES + most))
        for row, each in zip(self.plan, model.populations, strict=True):
            rated = [tree for stage in each.stages for tree in (*stage.growth, stage.mortality, *stage.summands)]
            facts = len(self._compiled), len(each.stages), not each.stages[-1].until, AGE in names_in(rated)
            places = [model.variable_positions[name] for name in each.sums]
            row[: kernel.PLACES + len(places)] = *facts, len(places), *places
            self._compiled += self._of_population(each)
        self.addresses = np.array([each.address for each in self._compiled], np.int64)
        self.passes, self.width = _passes(model.populations), max(self.block + 1 + most, model.unstructured + 1)

    def _of_population(self, population: Population) -> list[Formula]:
        names = [AGE, "<log survival>", *map(own, population.states)]
        leaves, rest = self._leaves | leaves_of(names, self._point[: len(names)]), [ZERO] * (self.block - len(names))
        trees: list[list[Expr]] = [[ZERO, ZERO, *population.birth, *rest]]
        trees += [[ONE, -s.mortality, *s.growth, *rest, s.until or -ONE, *s.summands] for s in population.stages]
        trees += [[ONE, *[ZERO] * (self.block - 1), -ONE, *[ZERO] * len(population.sums)]]
        return [Formula.of([self._point, self._given], [to_casadi(each, leaves)]) for each in trees]


def _passes(populations: Sequence[Population]) -> int:
    """One more than the longest chain of sums that a rate or a summand waits for."""
    needs = {
        name: names_in([*each.birth, *(stage.summands[s] for stage in each.stages)])
        for each in populations
        for s, name in enumerate(each.sums)
    }
    waiting, passes = names_in(tree for each in populations for tree in each.trees) & needs.keys(), 1
    while waiting and passes <= len(needs):
        waiting, passes = set().union(*(needs[name] for name in waiting)) & needs.keys(), passes + 1
    return passes


class Cohorts:
    """On the mesh of this `level`, which has each step and each cell of the coarsest in 2^level parts."""

    def __init__(self, formulas: CohortFormulas, level: int, start: Floats, first_step: float) -> None:
        """The populations begin empty."""
        model, count = formulas.model, len(formulas.plan)
        self._formulas, self.level, self._rates = formulas, level, np.zeros((4, formulas.width))
        self._nodes = np.zeros((count, _SPARE_NODES, node.BLOCKS + 3 * formulas.block))
        self._books = np.zeros((count, node.LARGEST + formulas.block))
        self._environment = np.zeros((kernel.ENVIRONMENT_ROWS, len(start) + len(model.parameters) + 1))
        self._environment[node.NOW, : len(start)], self._environment[kernel.FLOOR] = start, FLOOR
        self._environment[kernel.FLOOR, [stage for each in model.species for stage in each.stages]] = 0
        self.clock = np.array([0.0, first_step, 0.0])
        self._books[:, node.COUNT], self._nodes[:, 0, node.STAGE] = 2, formulas.plan[:, kernel.STAGES]

    def copy(self) -> Cohorts:
        twin = copy.copy(self)
        twin._nodes, twin._books = self._nodes.copy(), self._books.copy()
        twin._environment, twin.clock = self._environment.copy(), self.clock.copy()
        return twin

    @property
    def size(self) -> int:
        return int(self._books[:, node.COUNT].sum())

    def set(self, columns: Sequence[int], values: Floats) -> None:
        self._environment[node.NOW, list(columns)] = values

    def scale(self, species: int, factor: float) -> None:
        if species < len(self._nodes):
            self._nodes[species, :, [node.POINT, node.OLDER, node.YOUNGER]] *= factor
            self._books[species, [node.BORN, node.FIRST_BIRTHS]] *= factor
            plan = self._formulas.plan[species].astype(int)
            columns = plan[kernel.PLACES : kernel.PLACES + plan[kernel.SUMS]].tolist()
        else:
            columns = list(self._formulas.model.species[species].stages)
        self._environment[np.ix_([node.NOW, kernel.PEAK], columns)] *= factor

    def add_newborns(self, population: int, number: float) -> None:
        self._nodes[population, int(self._books[population, node.COUNT]) - 1, node.POINT] += number

    def _march(self, values: Floats, flags: int, until: float, longest: float, schedule: Floats) -> Floats:
        formulas, count = self._formulas, len(self._formulas.model.variables)
        if (needed := int(self._books[:, node.COUNT].max()) + len(schedule) + _SPARE_NODES) > self._nodes.shape[1]:
            self._nodes = np.pad(self._nodes, ((0, 0), (0, needed + needed // 4 - self._nodes.shape[1]), (0, 0)))
        self._environment[[node.NOW, node.TRIAL], count:-1], rows = values, np.empty((len(schedule) + 1, count))
        taken = kernel.march(
            formulas.addresses, formulas.plan, self._nodes, self._books, self._environment, self.clock, self._rates,
            formulas.model.unstructured, formulas.passes, flags, _MERGING / 8**self.level, until, longest,
            schedule, rows,
        )  # fmt: skip
        return rows[: taken + 1]

    def lead(self, values: Floats, until: float, longest: float, steps: int, held: bool) -> tuple[Floats, Floats]:
        """Take up to so many steps of its own choosing. Returns their schedule, and the rows from the start on."""
        schedule = np.zeros((steps, 2))
        rows = self._march(values, kernel.CHOOSING | kernel.HELD * held, until, longest, schedule)
        return schedule[: len(rows) - 1], rows

    def follow(self, values: Floats, schedule: Floats, held: bool) -> Floats:
        """The rows from the start on, at the steps of the coarsest mesh. NaN from where it fails."""
        parts, edges = 2**self.level, np.r_[self.clock[kernel.TIME], schedule[:, 0]]
        finer = np.zeros((len(schedule) * parts, 2))
        finer[:, 0] = (edges[1:, None] - np.diff(edges)[:, None] * np.arange(parts)[::-1] / parts).ravel()
        ends = np.flatnonzero(np.r_[1, schedule[:, 1]])
        finer[(parts * ends[:-1, None] + np.diff(ends)[:, None] * np.arange(1, parts + 1)).ravel() - 1, 1] = 1
        rows = self._march(values, kernel.HELD * held, np.inf, np.inf, finer)[::parts]
        return np.vstack([rows, np.full((len(edges) - len(rows), rows.shape[1]), np.nan)])
