"""The equations in the coordinates that are integrated.

A population with stages x is written x = exp(u)·y. With g = f/exp(u) and shares y that sum to 1,

    u' = Σg,    y' = g − y·Σg,

so its error is relative however rare it gets, and it cannot turn negative. An absent one is not integrated at all.
It is exactly 0, as is an invader, and a formula that has no value there takes its limit (`PerCapita`).
For a species of very many stages Σg would fill the Jacobian. There u' = 0 and y' = g, and u changes between calls.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.dynamics.state import State
from stagebif.model.derivatives import LARGE_TO_INTEGRATE
from stagebif.model.expression import TIME, Expr, evaluate, fold
from stagebif.model.populations import PerCapita
from stagebif.model.spec import Model, Species
from stagebif.model.symbolic import SX, leaves_of, to_casadi

RAREST = -690.0
"""Inside the equations no total falls below exp of this, so that a ratio of two is never 0/0."""
_RAREST_OF_MANY = -460.0  # the same where u is held: it leaves the stages room below it


@dataclass(frozen=True)
class _Population:
    """Columns of the state that share one u, and where they stand among the coordinates."""

    columns: list[int]
    log: int
    shares: list[int]
    held: bool
    signed: bool = False


def populations(model: Model) -> tuple[Species, ...]:
    """The species, then each other variable that is a factor of its own equation and so can never cross zero."""
    if len(model.variables) > LARGE_TO_INTEGRATE:
        return model.species
    taken = {stage for species in model.species for stage in species.stages}
    names = (*model.variable_names, *model.parameter_names, TIME)
    somewhere = dict(zip(names, [*(np.abs(model.initial_state) + 0.37), *model.values, 0.37], strict=True))
    return model.species + tuple(
        Species(name, (i,))
        for i, (name, equation) in enumerate(zip(model.variable_names, model.equations, strict=True))
        if i not in taken and _has_factor(equation, name) and evaluate([equation], {**somewhere, name: 0.0}) == [0]
    )


def _has_factor(equation: Expr, name: str) -> bool:
    def visit(node: Expr, args: list[bool]) -> bool:
        match node.op:
            case "add" | "sub" | "neg":
                return all(args)
            case "mul":
                return any(args)
            case "div":
                return args[0]
            case "pow":
                return args[0] and node.args[1].value >= 1
        return node.name == name

    return fold([equation], visit)[0]


class FlowField:
    """z' = rates(z, p, t) for one community.

    `signs` holds 1 for each of the `members` that is present, 0 if absent and -1 for a negative variable. A state's
    columns are the model's variables, then the stages of each of the `invaders` (which are too rare to act on
    anything), then a `tangent` vector that follows the linearised equations.
    """

    def __init__(
        self,
        model: Model,
        per_capita: PerCapita,
        members: Sequence[Species],
        signs: Sequence[int],
        invaders: Sequence[Species],
        tangent: bool,
    ) -> None:
        self.model, self._per_capita, count = model, per_capita, len(model.variables)
        absent = {i for member, sign in zip(members, signs, strict=True) if not sign for i in member.stages}
        present = [(member, sign) for member, sign in zip(members, signs, strict=True) if sign]
        self.columns = sorted(set(range(count)) - {i for member in members for i in member.stages})
        """For each coordinate, the state's column that it stands for (the first stage, for a u)."""
        self.plain_count, self._groups, self.width = len(self.columns), list[_Population](), count
        for member, _ in present:
            self._add(list(member.stages), held=len(member.stages) > LARGE_TO_INTEGRATE)
        for invader in invaders:
            self._add(
                list(range(self.width, self.width + len(invader.stages))), held=len(invader.stages) > LARGE_TO_INTEGRATE
            )
            self.width += len(invader.stages)
        alive = sorted(set(range(count)) - absent)
        if tangent and alive:
            self._add([self.width + i for i in alive], held=True, signed=True)
        self.width += count * tangent
        self._signs = [sign for _, sign in present] + [1] * (len(self._groups) - len(present))
        self.z, self.p, self.t = ca.SX.sym("z", len(self.columns)), ca.SX.sym("p", len(model.values)), ca.SX.sym("t")

        self._leaves = self._symbols(
            [member for member, _ in present], [m for m, sign in zip(members, signs, strict=True) if not sign]
        )
        self.variables = ca.vertcat(*(self._leaves[name] for name in model.variable_names))
        rates = [self._compiled([model.equations[i] for i in self.columns[: self.plain_count]], self._leaves)]
        rates += [
            self._resident_rates(member, group) for (member, _), group in zip(present, self._groups, strict=False)
        ]
        rates += [self._invader_rates(*pair) for pair in zip(invaders, self._groups[len(present) :], strict=False)]
        rates += [self._tangent_rates(alive, self._groups[-1])] if tangent and alive else []
        self.rates = ca.densify(ca.vertcat(*rates))

    def _add(self, columns: list[int], held: bool, signed: bool = False) -> None:
        first, shared = len(self.columns), columns if held or len(columns) > 1 else []
        self._groups.append(_Population(columns, first, list(range(first + 1, first + 1 + len(shared))), held, signed))
        self.columns += [columns[0], *shared]

    def _symbols(self, present: Sequence[Species], absent: Sequence[Species]) -> dict[str, SX]:
        """What each name in the equations stands for."""
        names = self.model.variable_names
        leaves = leaves_of([names[column] for column in self.columns[: self.plain_count]], self.z[: self.plain_count])
        for member in absent:
            even = ca.DM.ones(len(member.stages)) / len(member.stages)
            leaves |= self._per_capita.leaves(member, 0, even, there=False)
        for member, group, sign in zip(present, self._groups, self._signs, strict=False):
            total, shares = sign * self._total(group), self._shares(group)
            leaves |= self._per_capita.leaves(member, total, shares, there=True)
            # An error of the integrator may take a share below 0, but never its stage.
            leaves |= leaves_of([names[i] for i in member.stages], total * ca.if_else(shares < 0, 0, shares))
        return leaves | leaves_of(self.model.parameter_names, self.p) | {TIME: self.t}

    def _total(self, group: _Population) -> SX:
        return ca.exp(ca.fmax(self.z[group.log], _RAREST_OF_MANY if group.held else RAREST))

    def _shares(self, group: _Population) -> SX:
        """Dividing by the sum keeps it from drifting: left alone, its error would grow as fast as the total shrinks."""
        parts = self.z[group.shares] if group.shares else ca.SX(1)
        return parts if group.held else parts / ca.sum1(parts)

    def _compiled(self, trees: Sequence[Expr], leaves: dict[str, SX]) -> SX:
        return to_casadi(self._per_capita.limited(trees), leaves)

    def _resident_rates(self, member: Species, group: _Population) -> SX:
        if group.held:
            rates = self._compiled([self.model.equations[i] for i in member.stages], self._leaves)
            return self._from_gains(rates / self._total(group), group)
        return self._from_gains(self._compiled(self._per_capita.gains(member), self._leaves), group)

    def _invader_rates(self, invader: Species, group: _Population) -> SX:
        rare = self._per_capita.leaves(invader, 0, self._shares(group), there=True)
        return self._from_gains(self._compiled(self._per_capita.gains(invader), self._leaves | rare), group)

    def _from_gains(self, gains: SX, group: _Population) -> SX:
        """u' and y', from g."""
        growth = ca.SX(0) if group.held else ca.sum1(gains)
        return ca.vertcat(growth, gains - self._shares(group) * growth) if group.shares else growth

    def _tangent_rates(self, alive: list[int], group: _Population) -> SX:
        x = ca.SX.sym("x", len(alive))
        leaves = self._leaves | leaves_of([self.model.variable_names[i] for i in alive], x)
        change = ca.jtimes(self._compiled([self.model.equations[i] for i in alive], leaves), x, self._shares(group))
        return ca.vertcat(0, ca.substitute(change, x, self.variables[alive]))

    @cached_property
    def is_log(self) -> Bools:
        return np.isin(np.arange(len(self.columns)), [group.log for group in self._groups])

    @cached_property
    def kin(self) -> list[list[int]]:
        """Large sets of coordinates of one kind: the stages of a species, or an indexed variable."""
        families: dict[str, list[int]] = {}
        for coordinate, column in enumerate(self.columns[: self.plain_count]):
            variable = self.model.variables[column]
            families.setdefault(variable.family or variable.name, []).append(coordinate)
        return [
            kin
            for kin in [*families.values(), *(group.shares for group in self._groups)]
            if len(kin) > LARGE_TO_INTEGRATE
        ]

    def drift(self, rows: Floats) -> Floats:
        """For each row, the most e-folds by which a group has moved away from its held u."""
        totals = [np.abs(rows[:, group.shares]).sum(axis=1) for group in self._groups if group.held]
        return np.abs(np.log(np.maximum([np.ones(len(rows)), *totals], math.ulp(0)))).max(axis=0)

    def pack(self, state: State) -> Floats:
        """Of one state, or of rows of them."""
        z, logs = state.values[..., self.columns], state.logs
        z[..., self.is_log] = logs[..., self.columns][..., self.is_log]
        for group in self._groups:
            if group.shares:
                own = logs[..., group.columns]
                z[..., group.log] = total = np.logaddexp.reduce(own, axis=-1)
                z[..., group.shares] = np.sign(state.mantissa[..., group.columns]) * np.exp(own - total[..., None])
        return z

    def unpack(self, rows: Floats) -> State:
        states = State(np.zeros((len(rows), self.width)), np.zeros((len(rows), self.width)))
        states.mantissa[:, self.columns[: self.plain_count]] = rows[:, : self.plain_count]
        for group, sign in zip(self._groups, self._signs, strict=True):
            shares = rows[:, group.shares] if group.shares else np.full((1, 1), sign)
            if group.shares and not group.signed:
                shares = np.maximum(shares, 0)
                shares /= 1 if group.held else shares.sum(axis=1, keepdims=True)
            states.mantissa[:, group.columns], states.exponent[:, group.columns] = shares, rows[:, [group.log]]
        return states
