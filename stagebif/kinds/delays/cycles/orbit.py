"""One periodic orbit of a delay equation, with its slots and its linearisation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.kinds.delays.cycles.mesh import Mesh, added, composed
from stagebif.kinds.delays.field import DelayField
from stagebif.kinds.delays.problem import DelayProblem
from stagebif.numerics.bracketing import first_changes

_BESIDE = 1e-9  # of the way between two nodes


@dataclass(frozen=True)
class Community:
    """The variables that move on the cycles of some species. A stage is held as its logarithm."""

    problem: DelayProblem
    field: DelayField
    present: Bools
    members: Ints
    logs: Bools

    @classmethod
    def of(cls, problem: DelayProblem, field: DelayField, present: Bools, lowest: Floats) -> Community:
        members = np.flatnonzero(problem.faces.active(present[None])[0, : field.variables])
        return cls(
            problem, field, present, members, (problem.faces.owner[members] < len(present)) & (lowest[members] > 0)
        )

    @property
    def name(self) -> str:
        return str(self.problem.faces.communities(self.present[None])[0])

    def states(self, y: Floats) -> Floats:
        x = np.zeros((len(y), self.field.variables))
        x[:, self.members] = np.where(self.logs, np.exp(y), y)
        return x

    def coordinates(self, x: Floats) -> Floats:
        return np.where(self.logs, np.log(x[:, self.members]), x[:, self.members])


@dataclass(frozen=True, eq=False)
class Orbit:
    community: Community
    mesh: Mesh
    y: Floats
    """(nodes, members)."""
    period: float
    values: Floats
    invader: int = -1
    """A species of which there is a trace, so that the Jacobian is that of its invasion."""

    def on(self, mesh: Mesh) -> Orbit:
        return replace(self, mesh=mesh, y=self.mesh.at(self.y, mesh.times))

    def twice(self) -> Orbit:
        mesh = Mesh(np.tile(self.mesh.widths / 2, 2))
        return replace(self, mesh=mesh, y=np.tile(self.y, (2, 1)), period=2 * self.period)

    def states(self, times: Floats) -> Floats:
        """At shares of the period."""
        return self.community.states(self.mesh.at(self.y, times))

    @cached_property
    def x(self) -> Floats:
        return self.community.states(self.y)

    @cached_property
    def mean(self) -> Floats:
        return self.mesh.weights @ self.x

    @cached_property
    def _operators(self) -> list[Floats]:
        field, mesh = self.community.field, self.mesh
        turns = np.maximum(field.lags(self.values[None])[0] / self.period, 0).tolist()
        made = {
            (lag, integral): self.period * mesh.integral(lag) if integral else mesh.delay(lag)
            for lag, integral in set(zip(turns, field.integral.tolist(), strict=True))
        }
        return [made[key] for key in zip(turns, field.integral.tolist(), strict=True)]

    @cached_property
    def w(self) -> Floats:
        community, field = self.community, self.community.field
        x = community.problem.with_traces(self.x, community.present[None], self.invader)
        w = np.hstack([x, np.ones((len(x), len(field.slots)))])
        for level in field.levels:
            taken = field.rates(w, self.values)
            for j in level:
                w[:, field.variables + j] = (self._operators[j] @ taken[:, field.variables + j]).sum(axis=0)
        return w

    @cached_property
    def rates(self) -> Floats:
        """F."""
        return self.community.field.rates(self.w, self.values)

    @cached_property
    def _units(self) -> Floats:
        """dx/dy."""
        return np.where(self.community.logs, self.x[:, self.community.members], 1)

    @cached_property
    def slopes(self) -> Floats:
        """Of y, in time."""
        return (self.mesh.derivative @ self.y).sum(axis=0) / self.period

    @cached_property
    def residual(self) -> Floats:
        return self.period * (self.slopes - self.rates[:, self.community.members] / self._units)

    def crosses_jump(self) -> bool:
        """Where a switch changes sign between two nodes, F is compared just before and just after."""
        field = self.community.field
        if not field.switches:
            return False
        sides = field.sides(self.w, self.values)
        node, switch = np.nonzero(sides != np.roll(sides, 1, axis=0))
        before, after = self.w[node - 1], self.w[node]

        def side(shares: Floats) -> Floats:
            own = np.arange(len(shares)) * len(node) // max(len(shares), 1)
            w = before[own] + shares[:, None] * (after - before)[own]
            return field.sides(w, self.values)[np.arange(len(own)), switch[own]]

        shares = first_changes(side, np.zeros(len(node)), np.ones(len(node)), sides[node - 1, switch])[:, None]
        a, b = (field.rates(before + (shares + gap) * (after - before), self.values) for gap in (-_BESIDE, _BESIDE))
        return bool((np.abs(a - b) > _BESIDE**0.5 * np.abs(self.rates).max(axis=0)).any())

    def variational(self, periodic: bool) -> Floats:
        """The derivative of the residual in y, as (periods, members × nodes, members × nodes).

        With an `invader`, it is the equation of its stages instead. Perturbations that are `periodic` need one part.
        """
        community, field, count = self.community, self.community.field, len(self.y)
        members, units, own = community.members, self._units, self.rates[:, community.members] / self._units
        own = np.where(community.logs, own, 0)
        if self.invader >= 0:
            members = np.array(field.model.species[self.invader].stages)
            units, own = np.ones((count, len(members))), np.zeros((count, len(members)))
        jacobian, nodes = field.jacobian(self.w, self.values), np.arange(count)
        folded = (lambda operator: operator.sum(axis=0, keepdims=True)) if periodic else (lambda operator: operator)
        held: list[Floats] = []

        def change_of(row: int) -> Floats:
            direct = np.zeros((1, count, len(members), count))
            direct[0, nodes, :, nodes] = jacobian[:, row, members] * units
            change = direct.reshape(1, count, -1)
            for j, slot in enumerate(held):
                if (slope := jacobian[:, row, field.variables + j]).any() and slot.any():
                    change = added(change, slope[:, None] * slot)
            return change

        for j, operator in enumerate(self._operators):
            held.append(composed(folded(operator), np.nan_to_num(change_of(field.variables + j))))
        rows, derivative = [], folded(self.mesh.derivative)
        for place, member in enumerate(members.tolist()):
            itself = np.zeros((len(derivative), count, len(members), count))
            itself[:, :, place] = derivative
            itself[0, nodes, place, nodes] += self.period * own[:, place]
            rows.append(
                added(itself.reshape(len(derivative), count, -1), -self.period / units[:, [place]] * change_of(member))
            )
        depth = np.zeros((max(map(len, rows)), 1, 1))
        return np.concatenate([added(row, depth + 0 * row[:1]) for row in rows], axis=1)
