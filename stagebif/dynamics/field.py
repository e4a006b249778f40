"""The equations in the coordinates that are integrated.

A population with stages x is written x = exp(u)·y. With g = f/exp(u) and shares y that sum to 1,

    u' = Σg,    y' = g − y·Σg,

so its error is relative however rare it gets, and it cannot turn negative. An absent one is not integrated at all.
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
from stagebif.dynamics.jacobian import LARGE, finite_jacobian, without_shared_sums
from stagebif.dynamics.state import State
from stagebif.model.expression import TIME, ZERO, Expr, evaluate, fold, substitute
from stagebif.model.percapita import per_capita, share_name
from stagebif.model.spec import Model, Species
from stagebif.model.symbolic import SX, leaves_of, model_symbols, to_casadi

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
    if len(model.variables) > LARGE:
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
        self, model: Model, members: Sequence[Species], signs: Sequence[int], invaders: Sequence[Species], tangent: bool
    ) -> None:
        self.model, count = model, len(model.variables)
        absent = {i for member, sign in zip(members, signs, strict=True) if not sign for i in member.stages}
        present = [(member, sign) for member, sign in zip(members, signs, strict=True) if sign]
        self._zeros = {model.variables[i].name: ZERO for i in absent}
        self.columns = sorted(set(range(count)) - {i for member in members for i in member.stages})
        """For each coordinate, the state's column that it stands for (the first stage, for a u)."""
        self._plain, self._groups, self.width = len(self.columns), list[_Population](), count
        for member, _ in present:
            self._add(list(member.stages), held=len(member.stages) > LARGE)
        for invader in invaders:
            self._add(list(range(self.width, self.width + len(invader.stages))), held=len(invader.stages) > LARGE)
            self.width += len(invader.stages)
        alive = sorted(set(range(count)) - absent)
        if tangent and alive:
            self._add([self.width + i for i in alive], held=True, signed=True)
        self.width += count * tangent
        self._signs = [sign for _, sign in present] + [1] * (len(self._groups) - len(present))
        self.z, self.p, self.t = ca.SX.sym("z", len(self.columns)), ca.SX.sym("p", len(model.values)), ca.SX.sym("t")
        self._sums: list[tuple[SX, SX]] = []
        self._rough_rates = self._rates([member for member, _ in present], invaders, alive if tangent else [])
        self.rates = self._with_sums(self._rough_rates)

    def jacobian(self) -> SX:
        return self._with_sums(finite_jacobian(self._rough_rates, self.z))

    def _with_sums(self, expression: SX) -> SX:
        for symbols, sums in self._sums:
            expression = ca.substitute(expression, symbols, sums)
        return expression

    def _add(self, columns: list[int], held: bool, signed: bool = False) -> None:
        first, shared = len(self.columns), columns if held or len(columns) > 1 else []
        self._groups.append(_Population(columns, first, list(range(first + 1, first + 1 + len(shared))), held, signed))
        self.columns += [columns[0], *shared]

    def _rates(self, present: Sequence[Species], invaders: Sequence[Species], linearised: list[int]) -> SX:
        model, z = self.model, ca.vertsplit(self.z) if self.columns else []
        x = [ca.SX(0)] * len(model.variables)
        for coordinate, column in enumerate(self.columns[: self._plain]):
            x[column] = z[coordinate]
        sizes = [ca.exp(ca.fmax(z[group.log], _RAREST_OF_MANY if group.held else RAREST)) for group in self._groups]
        shares = [_shares(group, z) for group in self._groups]
        for member, size, parts, sign in zip(present, sizes, shares, self._signs, strict=False):
            for stage, part in zip(member.stages, parts, strict=True):
                x[stage] = sign * size * ca.if_else(part < 0, 0, part)
        self.variables = ca.vertcat(*x)
        leaves = dict(zip(model.variable_names, x, strict=True))
        leaves |= {**leaves_of(model.parameter_names, self.p), TIME: self.t}
        rates = [self._compiled([model.equations[i] for i in self.columns[: self._plain]], leaves)]
        for number, (member, group) in enumerate(zip([*present, *invaders], self._groups, strict=False)):
            if group.held and number < len(present):
                gains = self._compiled([model.equations[i] for i in member.stages], leaves) / sizes[number]
            else:
                names = [share_name(model.variables[i].name) for i in member.stages]
                shared = dict(zip(names, shares[number], strict=True))
                gains = self._compiled(per_capita(model, member), leaves | shared)
            growth = ca.SX(0) if group.held else ca.sum1(gains)
            rates += [growth, gains - ca.vertcat(*shares[number]) * growth] if group.shares else [growth]
        if linearised:
            rates += [ca.SX(0), self._tangent_rates(linearised, ca.vertcat(*shares[-1]))]
        return ca.densify(ca.vertcat(*rates))

    def _compiled(self, trees: Sequence[Expr], leaves: dict[str, SX]) -> SX:
        cut, sums = without_shared_sums(substitute(trees, self._zeros) if self._zeros else trees)
        if not sums:
            return to_casadi(cut, leaves)
        symbols = ca.SX.sym("sum", len(sums))
        self._sums.append((symbols, to_casadi(list(sums.values()), leaves)))
        return to_casadi(cut, leaves | leaves_of(list(sums), symbols))

    def _tangent_rates(self, alive: list[int], vector: SX) -> SX:
        x, p, t, leaves = model_symbols(self.model)
        rates = to_casadi(substitute([self.model.equations[i] for i in alive], self._zeros), leaves)
        return ca.substitute([ca.jtimes(rates, x[alive], vector)], [x, p, t], [self.variables, self.p, self.t])[0]

    @cached_property
    def is_log(self) -> Bools:
        return np.isin(np.arange(len(self.columns)), [group.log for group in self._groups])

    @cached_property
    def kin(self) -> list[list[int]]:
        """Large sets of coordinates of one kind: the stages of a species, or an indexed variable."""
        families: dict[str, list[int]] = {}
        for coordinate, column in enumerate(self.columns[: self._plain]):
            variable = self.model.variables[column]
            families.setdefault(variable.family or variable.name, []).append(coordinate)
        return [kin for kin in [*families.values(), *(group.shares for group in self._groups)] if len(kin) > LARGE]

    def drift(self, rows: Floats) -> Floats:
        """For each row, the most e-folds by which a group has moved away from its held u."""
        totals = [np.abs(rows[:, group.shares]).sum(axis=1) for group in self._groups if group.held]
        return np.abs(np.log(np.maximum([np.ones(len(rows)), *totals], math.ulp(0)))).max(axis=0)

    def pack(self, state: State) -> Floats:
        z, logs = state.values[self.columns], state.logs
        z[self.is_log] = logs[self.columns][self.is_log]
        for group in self._groups:
            if group.shares:
                z[group.log] = np.logaddexp.reduce(logs[group.columns])
                z[group.shares] = np.sign(state.mantissa[group.columns]) * np.exp(logs[group.columns] - z[group.log])
        return z

    def unpack(self, rows: Floats) -> State:
        states = State(np.zeros((len(rows), self.width)), np.zeros((len(rows), self.width)))
        states.mantissa[:, self.columns[: self._plain]] = rows[:, : self._plain]
        for group, sign in zip(self._groups, self._signs, strict=True):
            shares = rows[:, group.shares] if group.shares else np.full((1, 1), sign)
            if group.shares and not group.signed:
                shares = np.maximum(shares, 0)
                shares /= 1 if group.held else shares.sum(axis=1, keepdims=True)
            states.mantissa[:, group.columns], states.exponent[:, group.columns] = shares, rows[:, [group.log]]
        return states


def _shares(group: _Population, z: list[SX]) -> list[SX]:
    """Dividing by the sum keeps it from drifting: left alone, its error would grow as fast as the total shrinks."""
    parts = [z[i] for i in group.shares] or [ca.SX(1)]
    total = 1 if group.held else ca.sum1(ca.vertcat(*parts))
    return [part / total for part in parts]
