"""The equilibrium equations of every community, as one system of one size.

The unknowns u are the variables, except that a species of several stages is its shares y, which sum to 1, and one
further unknown for its total r. The equations of a present species are per capita, f/r = 0, which has no trivial
root; those of an absent one are r = 0 and y = constant. So an invasion threshold is the regular point r = 0 of the
larger community. A lane's `setting` is its parameter values followed by a 0 or 1 for each species.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.model.batched import Batched
from stagebif.model.derivatives import LARGE, Split, jacobian_of
from stagebif.model.expression import evaluate
from stagebif.model.invariance import require_invariant_species
from stagebif.model.percapita import per_head
from stagebif.model.populations import PerCapita
from stagebif.model.rounding import centres, poles, switches
from stagebif.model.spec import Model
from stagebif.model.symbolic import SX, leaves_of, to_casadi, with_term_sizes
from stagebif.numerics.linear import Jacobians
from stagebif.numerics.sampling import scattered
from stagebif.steady.field import anchored
from stagebif.steady.matrices import WithMatrix
from stagebif.steady.posing import Posed, posed
from stagebif.steady.samples import Ranges, sample_values
from stagebif.steady.sizes import bounds, typical_sizes
from stagebif.steady.stretching import Stretch, stretch_for
from stagebif.steady.totals import conserved_totals

_ON_SWITCH = 1e-14
_PLACES = 9  # in the ranges, at which the powers of each species are measured


@dataclass(frozen=True)
class Symbols:
    """The face equations in the symbols u and setting."""

    u: SX
    setting: SX
    residual: SX
    terms: SX
    state: SX
    invasion: list[SX | Split]
    """For each species, the matrix by which its stages grow while it is rare."""
    invasion_terms: SX
    leaves: dict[str, SX]


class Faces:
    def __init__(self, written: Model, ranges: Ranges | None = None, like: Faces | None = None) -> None:
        """Faces `like` others of the same model have their unknowns, whatever the ranges."""
        written.require_autonomous()
        require_invariant_species(written, ranges)
        self.written, self.ranges = written, ranges or {}
        self.posed: Posed = like.posed if like else posed(written, self.ranges)
        self.model = model = self.posed.model
        """As it is solved. Results name only the species of the `written` model, which are the first of these."""
        self.field = anchored(model, conserved_totals(self.posed.moving if self.posed.added else model, ranges))
        count, self.parameters = len(model.variables), len(model.parameters)
        self.staged = [s for s, species in enumerate(model.species) if len(species.stages) > 1]
        self.size = count + len(self.staged)
        self.totals_at = np.array(
            [
                count + self.staged.index(s) if s in self.staged else each.stages[0]
                for s, each in enumerate(model.species)
            ],
            int,
        )
        """Where in u each species has its total."""
        self.owner = np.full(self.size, len(model.species))
        """The species of each unknown; one past the last for none."""
        self.is_share = np.zeros(self.size, bool)
        self.typical = np.r_[typical_sizes(model), np.ones(len(self.staged))]
        self.lower, self.upper = (
            np.r_[side, np.full(len(self.staged), far)] for side, far in zip(bounds(model), (0, np.inf), strict=True)
        )
        self.absent = np.zeros(self.size)
        """The values that the unknowns of an absent species take."""
        for s, species in enumerate(model.species):
            stages = list(species.stages)
            self.owner[stages], self.owner[self.totals_at[s]] = s, s
            if s in self.staged:
                self.typical[self.totals_at[s]] = self.typical[stages].sum()
                self.typical[stages] /= self.typical[self.totals_at[s]]
                self.is_share[stages], self.lower[stages], self.upper[stages] = True, 0, np.inf
                self.absent[stages] = 1 / len(stages)
        self.invaders = np.array([not species.excluded for species in model.species], bool)
        self._numbers: dict[bytes, int] = {}
        self.per_capita = PerCapita(model, model.species, self.field.equations, typical_sizes(model))
        self.stretches: dict[int, Stretch] = {}
        """By its place in u, each total that is not its own unknown."""
        self.symbols = self._symbols()
        if self.per_capita.takes_limits and (stretches := like.stretches if like else self._stretches()):
            self.stretches = stretches
            for place, stretch in stretches.items():
                self.typical[place], self.upper[place] = stretch.unknown(np.array([self.typical, self.upper])[:, place])
            self.symbols = self._symbols()

    def _symbols(self) -> Symbols:
        model, count = self.model, len(self.model.variables)
        u, setting = ca.SX.sym("u", self.size), ca.SX.sym("setting", self.parameters + len(model.species))
        leaves, present = (
            self.leaves(setting, u[:count]),
            [setting[self.parameters + s] for s in range(len(model.species))],
        )
        for s, species in enumerate(model.species):
            place = int(self.totals_at[s])
            size = self.stretches[place].symbolic_total(u[place]) if place in self.stretches else u[place]
            leaves |= self.per_capita.leaves(species, ca.if_else(present[s], size, 0), self._shares(s, u), present[s])
        trees = list(self.field.equations)
        for each in self.field.totals:
            if each not in self.field.among_species:
                trees[each.pivot] = each.excess(model)
        for species in model.species:
            for stage, tree in zip(species.stages, self.per_capita.gains(species), strict=True):
                trees[stage] = tree
        trees = self.per_capita.limited(trees)
        residual, terms = with_term_sizes(trees, leaves)
        residual, terms = (ca.vertcat(each, ca.SX.ones(len(self.staged))) for each in (residual, terms))
        invasion, invasion_terms = [], []
        for s, species in enumerate(model.species):
            stages, own = list(species.stages), int(self.totals_at[s])
            growth, sizes = residual[stages], terms[stages]
            if self.per_capita.takes_limits:
                rare = leaves | self.per_capita.leaves(species, 0, self._shares(s, u), True)
                growth, sizes = with_term_sizes([trees[i] for i in stages], rare)
            invasion.append(jacobian_of(growth, u[stages]) if s in self.staged else growth)
            invasion_terms.append(ca.sum1(sizes))
            if s in self.staged:
                residual[own] = ca.sum1(u[stages]) - 1
            mine = sorted({*stages, own})
            residual[mine] = ca.if_else(present[s], residual[mine], u[mine] - self.absent[mine])
            terms[mine] = ca.if_else(present[s], terms[mine], self.absent[mine])
        state = ca.vertcat(*(leaves[name] for name in model.variable_names))
        return Symbols(u, setting, residual, terms, state, invasion, ca.vertcat(ca.SX(0, 1), *invasion_terms), leaves)

    def _shares(self, s: int, u: SX) -> SX:
        return u[list(self.model.species[s].stages)] if s in self.staged else ca.SX(1)

    def _stretches(self) -> dict[int, Stretch]:
        probe = Batched([self.symbols.u, self.symbols.setting], [self.symbols.residual, self.symbols.terms])
        values = sample_values(self.model, self.ranges, _PLACES if self.ranges else 1)
        inside = np.clip(self.typical * (0.8 + 0.4 * scattered(1, self.size)), self.lower, self.upper)
        setting = self.settings(values, np.ones((len(values), len(self.model.species)), bool))
        stretches = {}
        for place in self.totals_at.tolist():

            def rates_at(totals: Floats, place: int = place) -> tuple[Floats, Floats]:
                u = np.where(np.arange(self.size) == place, np.repeat(totals, len(values))[:, None], inside)
                rates, terms = probe(u, np.tile(setting, (len(totals), 1)))
                return rates.reshape(len(totals), -1), terms.reshape(len(totals), -1)

            with np.errstate(all="ignore"):
                if stretch := stretch_for(rates_at, self.typical[place]):
                    stretches[place] = stretch
        return stretches

    def leaves(self, setting: SX, state: SX) -> dict[str, SX]:
        parameters = leaves_of(self.model.parameter_names, setting[: self.parameters])
        return parameters | leaves_of(self.model.variable_names, state)

    @cached_property
    def _equations(self) -> WithMatrix:
        symbols = self.symbols
        jacobian = jacobian_of(symbols.residual, symbols.u)
        return WithMatrix([symbols.u, symbols.setting], jacobian, [symbols.residual, symbols.terms])

    def equations(self, u: Floats, setting: Floats) -> tuple[Floats, Jacobians, Floats]:
        jacobians, (residual, terms) = self._equations(u, setting)
        return residual, jacobians, terms

    @cached_property
    def flow(self) -> tuple[SX, SX]:
        """A symbol for the state, and the anchored field in it and the setting. Nothing depends on absent stages."""
        x, setting = ca.SX.sym("x", len(self.model.variables)), self.symbols.setting
        if not (self.model.species or self.field.totals):
            return x, ca.substitute(self.symbols.residual, self.symbols.u, x)
        leaves = self.leaves(setting, x)
        for s, species in enumerate(self.model.species):
            stages, present = list(species.stages), setting[self.parameters + s]
            leaves |= self.per_capita.leaves(species, 0, ca.DM.ones(len(stages)) / len(stages), present)
            leaves |= leaves_of([self.model.variable_names[i] for i in stages], ca.if_else(present, x[stages], 0))
        return x, to_casadi(self.per_capita.limited(self.field.equations), leaves)

    @cached_property
    def _switches(self) -> tuple[SX, SX]:
        trees = switches(self.model.equations)
        for species in self.model.species if self.size < LARGE else ():
            trees = per_head(self.model, species, trees)
        return with_term_sizes(trees, self.symbols.leaves)

    @property
    def switches(self) -> SX:
        """In u and the setting: a column of functions that change sign at every kink, also where a species is rare."""
        return self._switches[0]

    @cached_property
    def sides(self) -> SX:
        """The same, but 0 within rounding: a branch that runs along a kink does not cross it."""
        values, terms = self._switches
        usual = ca.substitute(terms, self.symbols.u, ca.SX(self.typical))
        return ca.if_else(ca.fabs(values) <= _ON_SWITCH * (terms + _ON_SWITCH * usual), 0, values)

    @cached_property
    def centres(self) -> SX:
        """In u and the setting: functions that change sign in the middle of every narrow feature."""
        model, varying = self.posed.moving, {*self.model.variable_names, *self.ranges}
        trees = centres(model.equations, varying) if self.size < LARGE else []
        return to_casadi(trees, self.symbols.leaves)

    @cached_property
    def denominators(self) -> tuple[SX, SX]:
        """In u and the setting: those that may cancel to 0, and the sizes of their terms."""
        model = self.posed.moving
        trees = poles(model.equations, {*model.variable_names, *self.ranges}) if self.size < LARGE else []
        return with_term_sizes(trees, self.symbols.leaves)

    @cached_property
    def fences(self) -> SX:
        """In u and the setting: the maxima of stages, which are no bounds on u, as functions that stay positive."""
        limits = [(i, self.model.variables[i].maximum) for i in np.flatnonzero(self.is_share).tolist()]
        return ca.vertcat(ca.SX(0, 1), *(most - self.symbols.state[i] for i, most in limits if np.isfinite(most)))

    def settings(self, values: Floats, present: Bools) -> Floats:
        return np.hstack([np.broadcast_to(values, (len(present), self.parameters)), present])

    def present(self, setting: Floats) -> Bools:
        return setting[:, self.parameters : self.parameters + len(self.model.species)] > 0

    def active(self, present: Bools) -> Bools:
        """Which unknowns belong to no absent species."""
        return np.hstack([present, np.ones((len(present), 1), bool)])[:, self.owner]

    def on_face(self, u: Floats, present: Bools) -> Floats:
        return np.where(self.active(present), u, self.absent)

    def states(self, u: Floats) -> Floats:
        u = u.copy()
        for place, stretch in self.stretches.items():
            u[:, place] = stretch.total(u[:, place])
        x = u[:, : len(self.model.variables)]
        for s in self.staged:
            x[:, self.model.species[s].stages] *= u[:, self.totals_at[s], None]
        return x + 0.0  # no negative zeros

    def unknowns(self, x: Floats) -> tuple[Floats, Bools]:
        """States as u, and the species present in them."""
        u = np.hstack([x, np.zeros((len(x), len(self.staged)))])
        for s in self.staged:
            stages = list(self.model.species[s].stages)
            u[:, self.totals_at[s]] = x[:, stages].sum(axis=1)
            u[:, stages] /= u[:, self.totals_at[s], None] + 1e-300
        present = u[:, self.totals_at] > 0
        for place, stretch in self.stretches.items():
            u[:, place] = stretch.unknown(u[:, place])
        return self.on_face(u, present), present

    def numbers(self, present: Bools) -> Ints:
        """A lasting number for each lane's community."""
        codes = present @ (1 << np.arange(present.shape[1], dtype=np.int64))
        _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
        known = [self._numbers.setdefault(present[lane].tobytes(), len(self._numbers)) for lane in first]
        return np.array(known, int)[inverse]

    def keys(self, setting: Floats, origin: Ints) -> Ints:
        """One number for each pair of an origin and a community."""
        return origin * 2**20 + self.numbers(self.present(setting))

    def communities(self, present: Bools) -> Floats:
        """The name of each lane's community."""
        _, first, inverse = np.unique(self.numbers(present), return_index=True, return_inverse=True)
        return np.array([self.written.community(row) for row in self.declared(present[first])], str)[inverse]

    def declared(self, by_species: Floats) -> Floats:
        """Of an array (lanes, species), the columns of the species that the user declared."""
        return by_species[:, : len(self.written.species)]

    def possible(self, present: Bools) -> Bools:
        """False for a community that holds an excluded species, or lacks one that a total requires."""
        allowed = ~(present & ~self.invaders).any(axis=1)
        for each in self.field.among_species:
            if evaluate([each.amount], self.model.parameter_values)[0] != 0:
                allowed &= present[:, self.owner[list(each.weights)]].any(axis=1)
        return allowed
