"""The equations of `Faces` in casadi's symbols, for a model whose equilibria are the roots of its formulas."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.kinds.formulas.posing import Posed
from stagebif.model.batched import Batched
from stagebif.model.derivatives import LARGE, Split, jacobian_of
from stagebif.model.native import Formula
from stagebif.model.percapita import per_head
from stagebif.model.populations import PerCapita
from stagebif.model.rounding import centres, poles, switches
from stagebif.model.spec import Model
from stagebif.model.symbolic import SX, leaves_of, to_casadi, with_term_sizes
from stagebif.numerics.linear import Jacobians
from stagebif.numerics.sampling import scattered
from stagebif.numerics.tolerances import LOST
from stagebif.steady.conservation import stabilised
from stagebif.steady.faces import Faces
from stagebif.steady.matrices import WithMatrix
from stagebif.steady.samples import Ranges, sample_values
from stagebif.steady.sizes import typical_sizes
from stagebif.steady.stretching import Stretch, stretch_for
from stagebif.steady.totals import conserved_totals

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


class FaceEquations:
    def __init__(self, written: Model, posed: Posed, ranges: Ranges, like: Faces | None = None) -> None:
        """Equations `like` other faces of the same model have their unknowns, whatever the ranges."""
        self.posed, model = posed, posed.model
        totals = conserved_totals(posed.moving if posed.added else model, ranges)
        self.faces, self.field = Faces(written, ranges, model, totals), stabilised(model, totals)
        self.per_capita = PerCapita(model, model.species, self.field.equations, typical_sizes(model))
        self.symbols = self._symbols()
        if self.per_capita.takes_limits and (stretches := like.stretches if like else self._stretches()):
            self.faces.stretch(stretches)
            self.symbols = self._symbols()

    def _symbols(self) -> Symbols:
        faces, model = self.faces, self.faces.model
        count = len(model.variables)
        u, setting = ca.SX.sym("u", faces.size), ca.SX.sym("setting", faces.parameters + len(model.species))
        leaves, present = (
            self.leaves(setting, u[:count]),
            [setting[faces.parameters + s] for s in range(len(model.species))],
        )
        for s, species in enumerate(model.species):
            place = int(faces.totals_at[s])
            size = faces.stretches[place].symbolic_total(u[place]) if place in faces.stretches else u[place]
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
        residual, terms = (ca.vertcat(each, ca.SX.ones(len(faces.staged))) for each in (residual, terms))
        invasion, invasion_terms = [], []
        for s, species in enumerate(model.species):
            stages, own = list(species.stages), int(faces.totals_at[s])
            growth, sizes = residual[stages], terms[stages]
            if self.per_capita.takes_limits:
                rare = leaves | self.per_capita.leaves(species, 0, self._shares(s, u), True)
                growth, sizes = with_term_sizes([trees[i] for i in stages], rare)
            invasion.append(jacobian_of(growth, u[stages]) if s in faces.staged else growth)
            invasion_terms.append(ca.sum1(sizes))
            if s in faces.staged:
                residual[own] = ca.sum1(u[stages]) - 1
            mine = sorted({*stages, own})
            residual[mine] = ca.if_else(present[s], residual[mine], u[mine] - faces.absent[mine])
            terms[mine] = ca.if_else(present[s], terms[mine], faces.absent[mine])
        state = ca.vertcat(*(leaves[name] for name in model.variable_names))
        return Symbols(u, setting, residual, terms, state, invasion, ca.vertcat(ca.SX(0, 1), *invasion_terms), leaves)

    def _shares(self, s: int, u: SX) -> SX:
        return u[list(self.faces.model.species[s].stages)] if s in self.faces.staged else ca.SX(1)

    def _stretches(self) -> dict[int, Stretch]:
        probe = Batched([self.symbols.u, self.symbols.setting], [self.symbols.residual, self.symbols.terms])
        values = sample_values(self.faces.model, self.faces.ranges, _PLACES if self.faces.ranges else 1)
        inside = np.clip(
            self.faces.typical * (0.8 + 0.4 * scattered(1, self.faces.size)), self.faces.lower, self.faces.upper
        )
        setting = self.faces.settings(values, np.ones((len(values), len(self.faces.model.species)), bool))
        stretches = {}
        for place in self.faces.totals_at.tolist():

            def rates_at(totals: Floats, place: int = place) -> tuple[Floats, Floats]:
                u = np.where(np.arange(self.faces.size) == place, np.repeat(totals, len(values))[:, None], inside)
                rates, terms = probe(u, np.tile(setting, (len(totals), 1)))
                return rates.reshape(len(totals), -1), terms.reshape(len(totals), -1)

            with np.errstate(all="ignore"):
                if stretch := stretch_for(rates_at, self.faces.typical[place]):
                    stretches[place] = stretch
        return stretches

    def leaves(self, setting: SX, state: SX) -> dict[str, SX]:
        parameters = leaves_of(self.faces.model.parameter_names, setting[: self.faces.parameters])
        return parameters | leaves_of(self.faces.model.variable_names, state)

    @cached_property
    def _equations(self) -> WithMatrix:
        symbols = self.symbols
        jacobian = jacobian_of(symbols.residual, symbols.u)
        return WithMatrix([symbols.u, symbols.setting], jacobian, [symbols.residual, symbols.terms])

    def compiled(self) -> Formula | None:
        return self._equations.compiled()

    def __call__(self, u: Floats, setting: Floats) -> tuple[Floats, Jacobians, Floats]:
        jacobians, (residual, terms) = self._equations(u, setting)
        return residual, jacobians, terms

    @cached_property
    def flow(self) -> tuple[SX, SX]:
        """A symbol for the state, and the stabilised field in it and the setting. Nothing depends on absent stages."""
        x, setting = ca.SX.sym("x", len(self.faces.model.variables)), self.symbols.setting
        if not (self.faces.model.species or self.field.totals):
            return x, ca.substitute(self.symbols.residual, self.symbols.u, x)
        leaves = self.leaves(setting, x)
        for s, species in enumerate(self.faces.model.species):
            stages, present = list(species.stages), setting[self.faces.parameters + s]
            leaves |= self.per_capita.leaves(species, 0, ca.DM.ones(len(stages)) / len(stages), present)
            leaves |= leaves_of([self.faces.model.variable_names[i] for i in stages], ca.if_else(present, x[stages], 0))
        return x, to_casadi(self.per_capita.limited(self.field.equations), leaves)

    @cached_property
    def _switches(self) -> tuple[SX, SX]:
        trees = switches(self.faces.model.equations)
        for species in self.faces.model.species if self.faces.size < LARGE else ():
            trees = per_head(self.faces.model, species, trees)
        return with_term_sizes(trees, self.symbols.leaves)

    @property
    def switches(self) -> SX:
        """In u and the setting: a column of functions that change sign at every kink, also where a species is rare."""
        return self._switches[0]

    @cached_property
    def sides(self) -> SX:
        """The same, but 0 within rounding."""
        values, terms = self._switches
        usual = ca.substitute(terms, self.symbols.u, ca.SX(self.faces.typical))
        return ca.if_else(ca.fabs(values) <= LOST * (terms + LOST * usual), 0, values)

    @cached_property
    def centres(self) -> SX:
        """In u and the setting: functions that change sign in the middle of every narrow feature."""
        model, varying = self.posed.moving, {*self.faces.model.variable_names, *self.faces.ranges}
        trees = centres(model.equations, varying) if self.faces.size < LARGE else []
        return to_casadi(trees, self.symbols.leaves)

    @cached_property
    def denominators(self) -> tuple[SX, SX]:
        """In u and the setting: those that may cancel to 0, and the sizes of their terms."""
        model = self.posed.moving
        trees = poles(model.equations, {*model.variable_names, *self.faces.ranges}) if self.faces.size < LARGE else []
        return with_term_sizes(trees, self.symbols.leaves)
