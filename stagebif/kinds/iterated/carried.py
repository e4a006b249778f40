"""The coordinates in which a state is carried through time, so that a species may be as rare as it likes.

They are w, laid out like the unknowns u of `Faces`. But in the place of a species' total r stands ℓ, the logarithm of
the factor by which that has grown since the start. An absent species is carried too, with r = 0: its ℓ and its shares
then say how it would invade. The tangents Φ = ∂w/∂u follow w.
"""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.model.expression import TIME, Expr, named, total
from stagebif.model.populations import PerCapita
from stagebif.model.symbolic import SX, leaves_of, to_casadi
from stagebif.steady.faces import Faces
from stagebif.steady.sizes import typical_sizes

MIDDLE = "<middle>"
"""The name of the time in the middle of a piece of the year, at which its switches in time are decided."""
GONE = -690.0
"""The logarithm of the least multiplier that is not taken for 0."""
LOST = -1e9
"""The logarithm that stands for a factor of 0. No later growth makes up for it."""
_MOST_GROWTH = 600.0  # a total of 0 must stay 0, however it would grow


class Carried:
    def __init__(self, faces: Faces) -> None:
        self.faces, self.w = faces, ca.SX.sym("w", faces.size)
        self.tangents = ca.SX.sym("tangents", faces.size, faces.size)
        self.setting, self._totals = ca.SX.sym("setting", faces.setting_size), ca.SX.sym("r", len(faces.totals_at))
        self.constants = ca.vertcat(self.setting, self._totals)
        self.t, self.middle = ca.SX.sym("t"), ca.SX.sym("middle")
        self._first = np.diag(1.0 - np.isin(np.arange(faces.size), faces.totals_at))

    def _shares(self, s: int) -> SX:
        if s not in self.faces.staged:
            return ca.SX(1)
        own = self.w[list(self.faces.model.species[s].stages)]
        return own / ca.sum1(own)

    def _size(self, s: int) -> SX:
        faces, place, start = self.faces, int(self.faces.totals_at[s]), self._totals[s]
        start = faces.stretches[place].symbolic_total(start) if place in faces.stretches else start
        return ca.if_else(self.setting[faces.parameters + s], start * ca.exp(ca.fmin(self.w[place], _MOST_GROWTH)), 0)

    def states(self) -> SX:
        """The model's variables."""
        x = ca.SX(self.w[: len(self.faces.model.variables)])
        for s, species in enumerate(self.faces.model.species):
            x[list(species.stages)] = self._size(s) * self._shares(s)
        return x

    def _images(self, trees: Sequence[Expr]) -> tuple[SX, list[SX]]:
        """The trees, one for each variable; and those of each species over its total."""
        faces, model = self.faces, self.faces.model
        per_capita = PerCapita(model, model.species, trees, typical_sizes(model))
        leaves = leaves_of(model.parameter_names, self.setting[: faces.parameters]) | {
            TIME: self.t,
            MIDDLE: self.middle,
        }
        leaves |= leaves_of(model.variable_names, self.w[: len(model.variables)])
        sizes = [self._size(s) for s in range(len(model.species))]
        for s, species in enumerate(model.species):
            leaves |= per_capita.leaves(species, sizes[s], self._shares(s), self.setting[faces.parameters + s])
        gains = [
            to_casadi(
                per_capita.limited(per_capita.gains(species)),
                leaves | per_capita.leaves(species, sizes[s], self._shares(s), there=True),
            )
            for s, species in enumerate(model.species)
        ]
        return ca.vertcat(to_casadi(per_capita.limited(trees), leaves), ca.SX.zeros(len(faces.staged))), gains

    def rates(self, equations: Sequence[Expr]) -> SX:
        """dw/dt."""
        rates, gains = self._images(equations)
        for s, (species, gain) in enumerate(zip(self.faces.model.species, gains, strict=True)):
            rates[list(species.stages)] = gain - self._shares(s) * ca.sum1(gain)
            rates[int(self.faces.totals_at[s])] = ca.sum1(gain)
        return rates

    def after(self, following: Sequence[Expr]) -> SX:
        """w once every variable has taken the value of its tree. A total that turns negative gives NaN."""
        after, gains = self._images(following)
        for s, (species, gain) in enumerate(zip(self.faces.model.species, gains, strict=True)):
            factor, place = ca.sum1(gain), int(self.faces.totals_at[s])
            after[list(species.stages)] = ca.if_else(factor == 0, self._shares(s), gain / factor)
            after[place] = self.w[place] + ca.if_else(factor == 0, LOST, ca.log(factor))
        return after

    def pushed(self, function: SX) -> SX:
        """The derivative in u of a function of w."""
        pushed = ca.densify(ca.jacobian(function, self.w) @ self.tangents)
        if self._totals.numel():
            pushed[:, self.faces.totals_at.tolist()] += ca.jacobian(function, self._totals)
        return pushed

    def onto_totals(self) -> list[Expr]:
        """The trees that give each conserved total its value, so that its multiplier is 0 and not 1."""
        model = self.faces.model
        trees = [named(name) for name in model.variable_names]
        for each in self.faces.totals:
            if self.faces.owner[each.pivot] == len(model.species):
                trees[each.pivot] -= each.excess(model)
                continue
            held = total([weight * named(model.variable_names[i]) for i, weight in each.weights.items()])
            for i in each.weights:
                trees[i] *= each.amount / held
        return trees

    def start(self, u: Floats, setting: Floats, tangents: bool) -> tuple[Floats, Floats]:
        """w, followed by Φ row by row if it is wanted; and the constants."""
        faces, w = self.faces, u.copy()
        w[:, faces.totals_at] = 0
        first = self._first[None].repeat(len(u) * tangents, axis=0)
        for s in faces.staged:
            stages = np.array(faces.model.species[s].stages)
            whole = u[:, stages].sum(axis=1, keepdims=True)
            w[:, stages] /= whole
            if tangents:
                first[:, stages[:, None], stages] = (np.eye(len(stages)) - w[:, stages, None]) / whole[:, :, None]
        constants = np.hstack([setting, u[:, faces.totals_at]])
        return np.hstack([w, first.reshape(len(u), faces.size**2)]) if tangents else w, constants

    def with_tangents(self, w: SX, tangents: SX) -> SX:
        return ca.vertcat(w, ca.vec(tangents.T))

    def unknowns(self, w: Floats, u: Floats) -> Floats:
        """Carried states, on the last axis, as u. They started from `u`."""
        faces, ahead = self.faces, w[..., : self.faces.size].copy()
        for place in faces.totals_at.tolist():
            stretch, growth = faces.stretches.get(place), np.exp(np.minimum(ahead[..., place], _MOST_GROWTH))
            ahead[..., place] = (
                stretch.unknown(stretch.total(u[:, place]) * growth) if stretch else u[:, place] * growth
            )
        return ahead
