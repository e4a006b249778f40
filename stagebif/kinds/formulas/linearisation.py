"""Eigenvalues of equilibria. The Jacobian is block triangular: one block for the residents, one for each invader.

Where the equations have no Jacobian, `one_sided` gives the exponents in their place.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.kinds.formulas.equations import FaceEquations
from stagebif.kinds.formulas.one_sided import OneSided, ties
from stagebif.model.batched import Batched
from stagebif.model.derivatives import LARGE, Split, entries_of, jacobian_of
from stagebif.model.symbolic import to_casadi
from stagebif.numerics.linear import Dense, Jacobians
from stagebif.numerics.tolerances import LOST
from stagebif.steady.leading import Blocks, eigenvalues, stable_shares, submatrices
from stagebif.steady.matrices import WithMatrix
from stagebif.steady.sizes import typical_rate, typical_rates, typical_sizes
from stagebif.steady.slow_modes import with_slow_modes
from stagebif.steady.spectra import NEUTRAL, Spectra, largest

_NO_GROWTH = 1e-12  # an invasion rate beside the terms that make it up
_PLAINLY = 0.02  # the same for one that is far from its threshold
_NEAR_ZERO = 1e-15
_SLOW = 1e-10  # an eigenvalue this small beside the largest has lost most of its digits
_BLURRED = 1e-2
_LISTED = 1e-5  # relative distance within which a short list of eigenvalues holds one that was added
_SHARE_ROUNDS = 12  # for an invader whose growth depends on its own stage structure even when rare


@dataclass(frozen=True)
class _Residents:
    exponents: Complexes
    errors: Floats
    kinked: Bools
    whole: Bools
    """Where all eigenvalues are listed."""


class Linearisation:
    def __init__(self, equations: FaceEquations, whole: bool = False) -> None:
        """With `whole`, all eigenvalues are computed however large the model is."""
        self.faces = faces = equations.faces
        self.blocks, self._one_sided = Blocks(whole), OneSided(equations)
        symbols, (x, flow) = equations.symbols, equations.flow
        stabilisation = [entry for row in equations.field.stabilisation for entry in row]
        others = [stabilisation, equations.posed.added, [ties(faces.model, equations.field.equations)]]
        leaves, self._may_tie = equations.leaves(symbols.setting, x), others[2][0].value != 0
        self._jacobian = WithMatrix([x, symbols.setting], jacobian_of(flow, x), [to_casadi(e, leaves) for e in others])
        self.width = self.blocks.width(x.numel(), self._jacobian.pattern is not None)
        """Of `Spectra.within`."""
        inputs, blocks = [symbols.u, symbols.setting], symbols.invasion
        self._large = {s: WithMatrix(inputs, block, []) for s, block in enumerate(blocks) if isinstance(block, Split)}
        small = [block for block in blocks if not isinstance(block, Split)]
        self._invasion = Batched(inputs, [*small, symbols.invasion_terms], range(len(small)))
        self._nonlinear = [
            s
            for s in faces.staged
            if ca.depends_on(entries_of(blocks[s]), symbols.u[list(faces.model.species[s].stages)])
        ]
        """The species that may not grow by a matrix when they are rare, such as those with two sexes."""

    def spectra(self, u: Floats, setting: Floats) -> Spectra:
        x, absent = self.faces.states(u), ~self.faces.present(setting) & self.faces.invaders
        x[np.abs(x) < self._near_zero] = 0
        jacobians, (stabilisation, slides, tied) = self._jacobian(x, setting)
        rough, open_ = tied[:, 0] > 0, np.zeros(len(u), bool)
        residents = self._residents(x, setting, jacobians, rough, open_)
        count = len(self.faces.totals)
        added = np.hstack([eigenvalues(stabilisation.reshape(-1, count, count)) if count else stabilisation, slides])
        within, errors = _without(residents, added)
        # An eigenvalue that is lost beside far larger ones is not thereby 0.
        open_ |= ((np.abs(within.real) <= errors) & (errors > self._blurring)).any(axis=1)
        noise, lost = NEUTRAL * np.where(np.isinf(within), 0, np.abs(within)) + errors, open_.copy()

        blocks, terms = self._invasion_blocks(u, setting)
        invaders = [self._of_invader(s, block, absent[:, s]) for s, block in enumerate(blocks)]
        invasion_noise = _NO_GROWTH * np.nan_to_num(terms, posinf=0)
        joint, joint_noise = np.full(len(u), np.nan), np.zeros(len(u))
        for s in self._nonlinear if rough.any() else []:
            if len(lanes := np.flatnonzero(rough & absent[:, s])) and x.shape[1] < LARGE:
                growth = self._one_sided.of_block(
                    x[lanes], setting[lanes], np.array(self.faces.model.species[s].stages)
                )
                invaders[s][lanes] = np.where(growth.undecided[:, None], np.nan, growth.exponents)
                invasion_noise[lanes, s] = np.maximum(invasion_noise[lanes, s], growth.noise)
        invasion = np.hstack([np.empty((len(u), 0)), *(block[:, :1].real for block in invaders)])
        # Where one species is plainly able to invade alone, alliances change nothing.
        allied = rough & (absent.sum(axis=1) > 1) & ~(invasion > _PLAINLY * invasion_noise / _NO_GROWTH).any(axis=1)
        for lanes, members in self._communities(setting, allied, absent):
            if x.shape[1] < LARGE:
                growth = self._one_sided.of_alliances(x[lanes], setting[lanes], members)
                joint[lanes], joint_noise[lanes] = growth.exponents[:, 0], growth.noise
                open_[lanes] |= growth.undecided
        open_ |= (absent & np.isnan(invasion)).any(axis=1) | (rough & (x.shape[1] >= LARGE))
        return Spectra(
            within,
            noise,
            invaders,
            invasion,
            invasion_noise,
            joint,
            joint_noise,
            rough,
            residents.kinked,
            slides.any(axis=1),
            lost,
            open_,
        )

    def _communities(self, setting: Floats, chosen: Bools, absent: Bools | None = None) -> Iterator[tuple[Ints, Ints]]:
        """The chosen lanes of each community, with its variables, or else with those of its `absent` species."""
        faces, chosen = self.faces, np.flatnonzero(chosen)
        present, count = faces.present(setting), len(faces.model.variables)
        numbers = faces.numbers(present[chosen])
        for number in np.unique(numbers).tolist():
            lanes = chosen[numbers == number]
            members = (
                faces.active(present[lanes[:1]])[0]
                if absent is None
                else np.append(absent[lanes[0]], False)[faces.owner]
            )
            if members[:count].any():
                yield lanes, np.flatnonzero(members[:count])

    def _resident_blocks(self, setting: Floats, dense: bool) -> Iterator[tuple[Ints, Ints]]:
        """Lanes, and the variables present in each. Dense blocks of one size go together, whatever their community."""
        if not dense:
            for lanes, members in self._communities(setting, np.ones(len(setting), bool)):
                yield lanes, np.broadcast_to(members, (len(lanes), len(members)))
            return
        active = self.faces.active(self.faces.present(setting))[:, : len(self.faces.model.variables)]
        counts = active.sum(axis=1)
        for count in np.unique(counts[counts > 0]).tolist():
            lanes = np.flatnonzero(counts == count)
            yield lanes, np.nonzero(active[lanes])[1].reshape(len(lanes), count)

    def _residents(self, x: Floats, setting: Floats, jacobians: Jacobians, rough: Bools, open_: Bools) -> _Residents:
        """Marks in `open_` the lanes for which that fails."""
        within, errors = np.full((len(x), self.width), np.nan, complex), np.zeros((len(x), self.width))
        rounding, one_sided = np.zeros(len(x)), np.zeros(len(x), bool)
        for lanes, members in self._resident_blocks(setting, isinstance(jacobians, Dense)):
            self.blocks.of(members[0].tobytes(), jacobians, lanes, members, within, rounding)
            size, own = largest(within[lanes])[:, None], slice(members.shape[1])
            errors[lanes] = LOST * size + rounding[lanes, None]
            if x.shape[1] < LARGE and (slow := (np.abs(within[lanes]) < _SLOW * size).any(axis=1)).any():
                stiff, kept = lanes[slow], members[slow]
                matrices, (sizes, rates) = submatrices(jacobians.dense(stiff), kept), self._typical[:, kept]
                scale = np.abs(x[stiff[:, None], kept]) + sizes
                within[stiff, own], errors[stiff, own] = with_slow_modes(matrices, within[stiff, own], scale, rates)
            open_[lanes] |= np.isnan(within[lanes, 0]) & ~(rough[lanes] & (x.shape[1] < LARGE))
        for lanes, members in self._communities(setting, rough) if x.shape[1] < LARGE else ():
            own = slice(len(members))
            growth = self._one_sided.of_residents(x[lanes], setting[lanes], members)
            # Where h turns out to be linear with the Jacobian's own exponents, those are the more exact.
            differs = ~(np.abs(growth.exponents - within[lanes, own]) <= _LISTED * np.abs(growth.exponents)).all(axis=1)
            kinked, exponents = lanes[differs], growth.exponents[differs]
            within[kinked, own] = exponents
            errors[kinked] = (LOST * largest(exponents) + growth.noise[differs])[:, None]
            open_[kinked], one_sided[kinked] = growth.undecided[differs], True
            open_[lanes] |= np.isnan(within[lanes, 0])
        return _Residents(within, errors, one_sided, ~one_sided & (rounding == 0))

    @cached_property
    def _typical(self) -> Floats:
        return np.array([typical_sizes(self.faces.model), typical_rates(self.faces.model)])

    @cached_property
    def _blurring(self) -> float:
        """An error that hides even the model's usual rates."""
        return _BLURRED * typical_rate(self.faces.model) if self.faces.size < LARGE else np.inf

    @cached_property
    def _near_zero(self) -> Floats:
        """The size below which a variable in no species is 0 but for rounding, so that it may stand on a kink."""
        sizes = typical_sizes(self.faces.model)
        return _NEAR_ZERO * sizes * (self.faces.owner[: len(sizes)] == len(self.faces.totals_at)) * self._may_tie

    def _of_invader(self, s: int, block: Jacobians, absent: Bools) -> Complexes:
        size = len(self.faces.model.species[s].stages)
        values = np.full((len(absent), self.blocks.width(size, s in self._large)), np.nan, complex)
        if isinstance(block, Dense):
            values[absent] = eigenvalues(block.matrices[absent])
        else:
            self.blocks.of(
                ("invader", s), block, np.flatnonzero(absent), np.arange(size), values, np.zeros(len(absent))
            )
        return values

    def jacobians(self, u: Floats, setting: Floats) -> Jacobians:
        """Of the stabilised field. Only the rows and columns of stages that are present mean anything."""
        return self._jacobian(self.faces.states(u), setting)[0]

    def growth_rates(self, u: Floats, setting: Floats) -> tuple[Floats, Floats]:
        """(lanes, species): how fast each would grow in the long run if these states were held; and the noise."""
        blocks, terms = self._invasion_blocks(u, setting)
        rates = [self._of_invader(s, block, np.ones(len(u), bool))[:, 0].real for s, block in enumerate(blocks)]
        return np.column_stack(rates), _NO_GROWTH * terms

    def _invasion_blocks(self, u: Floats, setting: Floats) -> tuple[list[Jacobians], Floats]:
        """For each species, the matrix by which it grows while rare, and the size of its terms."""
        *small, terms = self._invasion(u, setting)
        blocks: list[Jacobians] = [Dense(block) for block in small]
        for s, compiled in self._large.items():
            blocks.insert(s, compiled(u, setting)[0])
        return blocks, terms

    def with_stable_shares(self, u: Floats, setting: Floats, invader: Ints) -> Floats:
        """With the stage structure in which each lane's invader grows."""
        u = u.copy()
        for s in self.faces.staged:
            chosen = invader == s
            for _ in range(_SHARE_ROUNDS if s in self._nonlinear else 1) if chosen.any() else ():
                lanes, block = np.flatnonzero(chosen), self._invasion_blocks(u, setting)[0][s]
                rates = self._of_invader(s, block, chosen)[lanes, 0].real if s in self._large else np.empty(0)
                u[lanes[:, None], self.faces.model.species[s].stages] = stable_shares(block, lanes, rates)
        return u


def _without(residents: _Residents, added: Complexes) -> tuple[Complexes, Floats]:
    """The exponents and their errors, less those that a total or a sliding jump has added. An added 0 is none."""
    within, errors = residents.exponents, residents.errors
    if not added.size:
        return within, errors
    for own in added.T:
        distances = np.nan_to_num(np.abs(within - own[:, None]), nan=np.inf, posinf=np.inf)
        near = distances.min(axis=1) < _LISTED * np.abs(own) + 1e3 * errors[:, 0]
        listed = (own != 0) & (residents.whole | near)
        within[listed, distances.argmin(axis=1)[listed]] = np.nan
    order = np.argsort(-within, axis=1)
    return np.take_along_axis(within, order, axis=1), np.take_along_axis(errors, order, axis=1)
