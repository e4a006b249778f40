"""The vector field of one community, in the coordinates in which its cycles are computed.

A population with total r and shares y stands as log r and all its shares but the last. With g = f/r,

    (log r)' = Σg,    y' = g − y·Σg,

so it keeps its relative accuracy however deep it dips. Absent populations have no coordinates.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.field import RAREST, populations
from stagebif.dynamics.state import State
from stagebif.kernels import orbits
from stagebif.model.batched import Batched
from stagebif.model.evaluator import Evaluator
from stagebif.model.expression import Expr
from stagebif.model.native import Formula
from stagebif.model.populations import PerCapita, closed_groups
from stagebif.model.removable import without_removable_forms
from stagebif.model.rounding import switches
from stagebif.model.spec import Species
from stagebif.model.symbolic import SX, leaves_of, to_casadi
from stagebif.steady.conservation import stabilised
from stagebif.steady.faces import Faces
from stagebif.steady.samples import sample_states, sample_values
from stagebif.steady.sizes import typical_sizes
from stagebif.steady.totals import conserved_totals
from stagebif.verifier.rates import Rates

Signs: TypeAlias = tuple[int, ...]
"""For each population: 1 if present, 0 if absent, -1 if it is no species and is negative, or `MIXED`."""
MIXED = 2
"""An undeclared group whose members differ in sign. It keeps its plain variables."""
KinkArguments: TypeAlias = tuple[int, Floats, Floats, Floats]
"""The address of the switches, or 0; and scratch."""

_SHARE_SIZE = 0.2
_NEAR_ZERO = 1e-12  # of its typical size: an undeclared population that is 0 but for rounding
_SAMPLES = 70


class CycleFields:
    """The fields of a model's communities, each compiled once.

    The populations are the species, then every other variable that is a factor of its own equation, and last the
    groups of variables that can only vanish together, such as one prey in several patches.
    """

    def __init__(self, faces: Faces, varied: Sequence[int], states: Floats, shown: Sequence[Expr] = ()) -> None:
        """`states` are equilibria, which tell how large the variables are. What is `shown` is measured like them."""
        names = [*faces.written.variable_names, *faces.written.parameter_names]
        self.shown = Evaluator(shown, names) if shown else None
        self.faces, self.model, self.varied = faces, without_removable_forms(faces.written), list(varied)
        same = faces.model.species == self.model.species
        self.stabilised = stabilised(self.model, faces.totals if same else conserved_totals(self.model, faces.ranges))
        self.written_rates = Rates(faces.written)
        held = replace(self.model, equations=self.stabilised.equations)
        self.populations = populations(held)
        taken = {stage for population in self.populations for stage in population.stages}
        groups = closed_groups(held, [i for i in range(len(held.variables)) if i not in taken])
        self.groups = tuple(filter(self._stays_positive, groups))
        self.populations += self.groups
        typical, largest = typical_sizes(self.model), np.abs(states).max(axis=0, initial=0)
        self.typical = np.where(largest > 1e-9 * typical, np.minimum(largest, typical), typical)
        self.per_capita = PerCapita(self.model, self.populations, self.stabilised.equations, self.typical)
        self._fields: dict[Signs, CycleField] = {}

    @np.errstate(all="ignore")
    def _stays_positive(self, group: Species) -> bool:
        """Whether no member falls through 0 while the others are above it, as far as samples tell."""
        stages, states = list(group.stages), np.abs(sample_states(self.model, _SAMPLES))
        each, zero = np.arange(_SAMPLES), np.resize(stages, _SAMPLES)
        states[each, zero] = 0
        rates, terms = self.written_rates(states, sample_values(self.model, self.faces.ranges, _SAMPLES))
        return not (rates < -_NEAR_ZERO * terms)[each, zero].any()

    def of(self, signs: Signs) -> CycleField:
        if signs not in self._fields:
            self._fields[signs] = CycleField(self, signs)
        return self._fields[signs]

    def holding(self, state: Floats) -> CycleField:
        """The field of the community of an equilibrium."""
        declared = [stage for species in self.model.species for stage in species.stages]
        near_zero = np.where(np.isin(np.arange(len(state)), declared), 0, _NEAR_ZERO * self.typical)
        return self.of(self.signs_of(np.where(np.abs(state) > near_zero, state, 0)))

    def signs_of(self, state: Floats) -> Signs:
        members = (state[list(population.stages)] for population in self.populations)
        return tuple(MIXED if own.min() < 0 < own.max() else int(np.sign(own.sum())) for own in members)


class CycleField:
    def __init__(self, fields: CycleFields, signs: Signs) -> None:
        self.fields, self.signs, model = fields, signs, fields.model
        self.members = [s for s, sign in enumerate(signs) if abs(sign) == 1]
        self.invaders = [s for s, sign in enumerate(signs) if not sign and not fields.populations[s].excluded]
        absent = {i for each, sign in zip(fields.populations, signs, strict=True) if not sign for i in each.stages}
        self.variables = [i for i in range(len(model.variables)) if i not in absent]
        """The variable that each coordinate replaces. A population's logarithm replaces its last stage."""
        self.size = len(self.variables)
        self._stages = [[self.variables.index(i) for i in fields.populations[s].stages] for s in self.members]
        self.logs = [stages[-1] for stages in self._stages]
        self.is_log = np.isin(np.arange(self.size), self.logs)
        self.typical = fields.typical[self.variables]
        self.typical[[i for stages in self._stages for i in stages]] = _SHARE_SIZE
        self.typical[self.logs] = 1
        self.community = model.community(map(bool, signs[: len(model.species)]))
        self.coordinates = np.array([self.typical, self.is_log], float)
        """As the kernels take them."""
        self._linearised: dict[tuple[int, ...], Formula] = {}
        self._v, self._p = ca.SX.sym("v", self.size), ca.SX.sym("p", len(model.parameters))

    def changed(self, population: int, sign: int) -> CycleField:
        return self.fields.of((*self.signs[:population], sign, *self.signs[population + 1 :]))

    def states(self, v: Floats) -> Floats:
        """Coordinates on the last axis as the model's variables."""
        return self.unpacked(v).values

    def unpacked(self, v: Floats) -> State:
        mantissa, exponent = np.zeros((2, *v.shape[:-1], len(self.fields.typical)))
        mantissa[..., self.variables] = v
        for s, stages in zip(self.members, self._stages, strict=True):
            own = list(self.fields.populations[s].stages)
            mantissa[..., own[-1]] = 1 - v[..., stages[:-1]].sum(axis=-1)
            mantissa[..., own] = self.signs[s] * np.maximum(mantissa[..., own], 0)
            exponent[..., own] = v[..., stages[-1:]]
        return State(mantissa, exponent)

    def packed(self, state: State) -> Floats:
        v = state.values[..., self.variables]
        for s, stages in zip(self.members, self._stages, strict=True):
            own = self.fields.populations[s].stages
            total = state.log_total(own)
            v[..., stages] = np.exp(state.logs[..., list(own)] - total[..., None])
            v[..., stages[-1]] = total
        return v

    @cached_property
    def _leaves(self) -> dict[str, SX]:
        fields, v = self.fields, ca.vertsplit(self._v)
        leaves = {fields.model.variable_names[i]: own for i, own in zip(self.variables, v, strict=True)}
        for population, sign in zip(fields.populations, self.signs, strict=True):
            if abs(sign) != 1:
                even = ca.DM.ones(len(population.stages)) / len(population.stages)
                leaves = fields.per_capita.leaves(population, 0, even, there=bool(sign)) | leaves
        for s, stages in zip(self.members, self._stages, strict=True):
            shares = [v[i] for i in stages[:-1]]
            total = self.signs[s] * ca.exp(ca.fmax(v[stages[-1]], RAREST))
            whole = ca.vertcat(*shares, 1 - sum(shares, ca.SX(0)))
            leaves |= fields.per_capita.leaves(fields.populations[s], total, whole, there=True)
        return leaves | leaves_of(fields.model.parameter_names, self._p)

    def _gains(self, s: int, leaves: dict[str, SX]) -> SX:
        per_capita = self.fields.per_capita
        return to_casadi(per_capita.limited(per_capita.gains(self.fields.populations[s])), leaves)

    @cached_property
    def _rates(self) -> SX:
        equations = self.fields.per_capita.limited([self.fields.stabilised.equations[i] for i in self.variables])
        rates = ca.vertsplit(to_casadi(equations, self._leaves))
        for s, stages in zip(self.members, self._stages, strict=True):
            gains = self._gains(s, self._leaves)
            rates[stages[-1]] = growth = ca.sum1(gains)
            for k, i in enumerate(stages[:-1]):
                rates[i] = gains[k] - self._v[i] * growth
        return ca.cse(ca.vertcat(*rates))

    @cached_property
    def rates(self) -> Batched:
        """Of coordinates and parameter values, as are the functions below."""
        return Batched([self._v, self._p], [self._rates])

    def linearised(self, free: tuple[int, ...]) -> Formula:
        """For the kernels. Its rows are [∂g/∂v, g, ∂g/∂p], for these parameters."""
        if free not in self._linearised:
            drives = [ca.jacobian(self._rates, self._p[index]) for index in free]
            matrix = ca.horzcat(ca.jacobian(self._rates, self._v), self._rates, *drives)
            self._linearised[free] = Formula.of([self._v, self._p], [matrix])
        return self._linearised[free]

    @cached_property
    def jacobian(self) -> Batched:
        return Batched([self._v, self._p], [ca.cse(ca.jacobian(self._rates, self._v))], [0])

    @cached_property
    def stretching(self) -> Batched:
        """The rates at which volumes grow, and the flow's own length. A third argument is the coordinates' units."""
        unit, slopes = ca.SX.sym("unit", self.size), ca.jacobian(self._rates, self._v)
        flow = self._rates / unit
        lengthening = ca.dot(flow, slopes @ self._rates / unit) / (ca.sumsqr(flow) + 1e-300)
        return Batched([self._v, self._p, unit], ca.cse([ca.trace(slopes), lengthening]))

    @cached_property
    def _switches(self) -> SX:
        return to_casadi(switches(self.fields.model.equations), self._leaves)

    @cached_property
    def switches(self) -> Batched | None:
        """Functions that change sign at every kink, if there is one."""
        return Batched([self._v, self._p], [self._switches]) if self._switches.numel() else None

    @cached_property
    def _compiled_switches(self) -> Formula | None:
        return Formula.of([self._v, self._p], [self._switches]) if self.switches else None

    def kink_arguments(self, formula: Formula) -> KinkArguments:
        """What a kernel needs to take a formula of this field across kinks."""
        compiled = self._compiled_switches
        address, count = (compiled.address, compiled.sizes[2]) if compiled else (0, 0)
        powers, levels = np.empty((orbits.DEGREE + 1, self.size)), np.empty((orbits.DEGREE + 1, count))
        return address, powers, levels, np.empty(max(count, formula.sizes[2]))

    @cached_property
    def stabilisation(self) -> Batched:
        """The matrix whose eigenvalues the conserved totals add to the exponents."""
        entries = [entry for row in self.fields.stabilised.stabilisation for entry in row]
        return Batched([self._v, self._p], [to_casadi(entries, self._leaves)])

    @cached_property
    def invasion(self) -> dict[int, Formula]:
        """For each of `invaders`, the matrix by which its stages grow while it is rare."""
        blocks = {}
        for s in self.invaders:
            population = self.fields.populations[s]
            shares = ca.SX.sym("y", len(population.stages))
            rare = self.fields.per_capita.leaves(population, 0, shares, there=True)
            gains = self._gains(s, self._leaves | rare)
            block = ca.jacobian(gains, shares) if shares.numel() > 1 else gains
            block = ca.substitute(block, shares, ca.SX.ones(shares.numel()) / shares.numel())
            blocks[s] = Formula.of([self._v, self._p], [block])
        return blocks

    def sizes(self, nodes: Floats) -> tuple[Floats, Floats]:
        """How large each coordinate of some orbits is, and how far it swings."""
        measures = self._survey(nodes, np.empty((len(nodes), 0)))[0]
        return measures[:, orbits.SIZE], measures[:, orbits.SWING]

    def units(self, nodes: Floats) -> Floats:
        """The change in each coordinate, all along an orbit, that counts as one unit of length."""
        return self._survey(nodes, np.empty((len(nodes), 0)))[0][:, orbits.UNIT]

    def error_indicators(self, nodes: Floats, widths: Floats) -> Floats:
        """The fifth root of each interval's relative error."""
        assert nodes.shape[:2] == (len(widths), orbits.DEGREE * widths.shape[1])
        return self._survey(nodes, np.ascontiguousarray(widths))[1]

    def _survey(self, nodes: Floats, widths: Floats) -> tuple[Floats, Floats]:
        rows = np.ascontiguousarray(nodes).reshape(len(nodes), nodes.shape[1] * self.size)
        measures, indicators = np.empty((len(nodes), 4, self.size)), np.empty(widths.shape)
        orbits.survey(rows, widths, self.coordinates, measures, indicators)
        return measures, indicators
