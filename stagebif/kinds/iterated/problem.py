"""Orbits of period k as the equilibria of the k-fold map, by single shooting.

The residual of a variable is P^k(x) − x. That of a species is the logarithm of its growth over the k turns, together
with the change in its shares. The exponents are the logarithms of the multipliers, per unit of time.
"""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.gaps import Gap
from stagebif.kinds.iterated.carried import GONE
from stagebif.kinds.iterated.normal_forms import NormalForms
from stagebif.kinds.iterated.on_curves import TurnEquations
from stagebif.kinds.iterated.period_map import PeriodMap
from stagebif.numerics.linear import Dense, Jacobians, finite_or_identity
from stagebif.numerics.roots import Roots, find_roots
from stagebif.numerics.tolerances import DIFFERENCE
from stagebif.point_types import PointType
from stagebif.steady.embedding import CurveEquations, Embedding
from stagebif.steady.leading import eigenvalues, stable_shares
from stagebif.steady.problem import Onset, SteadyProblem
from stagebif.steady.spectra import Spectra

_REAL = 1e-7  # the angle of a real multiplier
_SHARE_ROUNDS = 5  # for an invader whose growth depends on its own stage structure even when rare
_NEAR, _FEW_CURVES = 0.02, 64  # a residual, relative; lanes
_LEAST_SHARE = 1e-3  # a smaller share has the rounding of this one
_RELAXING = 40  # a start is iterated for this part of the turns that an attractor is given


class IteratedProblem(SteadyProblem):
    double_zero, has_multipliers = PointType.R1, True

    def __init__(self, period_map: PeriodMap, turns: int = 1, takes_limits: bool = False) -> None:
        self.map, self.faces, self.turns, self.takes_limits = period_map, period_map.faces, turns, takes_limits
        self.most_starts, self._on_curves = period_map.most_starts, False

    def repeated(self, turns: int) -> IteratedProblem:
        return IteratedProblem(self.map, turns, self.takes_limits)

    def periods(self, setting: Floats) -> Floats:
        return self.turns * self.map.durations(setting)

    def _linearised(self, u: Floats, setting: Floats, screened: bool = False) -> tuple[Floats, Floats]:
        """w and Φ."""
        size = self.faces.size
        state = self._screened(u, setting, True) if screened else self.map(u, setting, self.turns, tangents=True)
        return state[:, :size], state[:, size:].reshape(len(u), size, size)

    def _screened(self, u: Floats, setting: Floats, tangents: bool) -> Floats:
        """Newton's method needs many digits only near a root, and they cost most far from any.

        So a rough map goes first, unless the last call showed that a few curves are being followed.
        """
        if not self.map.has_rough_form or not len(u):
            return self.map(u, setting, self.turns, tangents)
        exact = self._on_curves and len(u) <= _FEW_CURVES
        state, faces = self.map(u, setting, self.turns, tangents, rough=not exact), self.faces
        residual = self._residual(state[:, : faces.size], u, faces.active(faces.present(setting)))
        sizes = np.where(faces.owner < len(faces.invaders), 1, np.abs(u) + faces.typical)
        near = (np.abs(residual) < _NEAR * sizes).all(axis=1)
        self._on_curves = bool(near.all())
        if not exact and near.any():
            state[near] = self.map(u[near], setting[near], self.turns, tangents)
        return state

    @cached_property
    def _returning(self) -> Floats:
        """1 for each unknown that w must equal, and 0 for a species' total, in whose place w must vanish."""
        return 1.0 - np.isin(np.arange(self.faces.size), self.faces.totals_at)

    def _residual(self, w: Floats, u: Floats, active: Bools) -> Floats:
        """The shares in w sum to 1, so those in u need no equation for that. An empty stage stays exactly 0."""
        return np.where(active, w - u * self._returning, u - self.faces.absent)

    def residual(self, u: Floats, setting: Floats) -> Floats:
        return self._residual(self._screened(u, setting, False), u, self.faces.active(self.faces.present(setting)))

    def equations(self, u: Floats, setting: Floats) -> tuple[Floats, Jacobians, Floats]:
        faces, (w, tangents) = self.faces, self._linearised(u, setting, screened=True)
        active = faces.active(faces.present(setting))
        both = active[:, :, None] & active[:, None, :]
        jacobians = Dense(np.where(both, tangents - np.diag(self._returning), np.eye(faces.size)))
        own = np.where(self._returning, np.abs(u) + _LEAST_SHARE * faces.is_share, 1)
        terms = self.map.rounding * self.turns * (own + jacobians.reach(np.abs(u)))
        return self._residual(w, u, active), jacobians, np.where(active, terms, faces.absent)

    def on_curves(self, embedding: Embedding) -> CurveEquations:
        switches = partial(self.map.switches, turns=self.turns)
        return TurnEquations(self.equations, self.faces, embedding, self.residual, switches, self.map.abreast)

    def at_rest(self, states: Floats, values: Floats) -> Bools:
        return self.map.returns(states, values, self.turns)

    @cached_property
    def _chart(self) -> tuple[Floats, Ints, Floats]:
        """Of the local coordinates c: ∂u/∂c but for the totals, the place in w of each, and its unit."""
        faces, count = self.faces, len(self.faces.model.variables)
        spread, places, unit = np.eye(faces.size, count), np.arange(count), faces.typical[:count].copy()
        for s, species in enumerate(faces.model.species):
            *others, last = species.stages
            spread[last], places[last], unit[list(species.stages)] = 0, faces.totals_at[s], 1
            spread[last, others], spread[faces.totals_at[s], last] = -1, 1
        return spread * unit, places, unit

    def displaced(self, u: Floats, shift: Floats) -> Floats:
        """In local coordinates: each variable in its typical size, a species as its shares and its logarithm."""
        faces, change = self.faces, shift @ self._chart[0].T
        moved = u + change
        moved[:, faces.totals_at] = self.map.carried.unknowns(change, u)[:, faces.totals_at]
        return moved

    def _monodromy(self, u: Floats, setting: Floats, tangents: Floats) -> Floats:
        faces, (spread, places, unit) = self.faces, self._chart
        pace, active = np.ones(u.shape), faces.active(faces.present(setting))
        pace[:, faces.totals_at] = u[:, faces.totals_at]
        for place in faces.stretches:
            up, down = (self.map.carried.unknowns(0 * u + side, u)[:, place] for side in (DIFFERENCE, -DIFFERENCE))
            pace[:, place] = (up - down) / (2 * DIFFERENCE)
        tangents = np.where((active & (pace != 0))[:, None, :], tangents, 0)[:, places]
        matrix = (tangents * pace[:, None, :]) @ spread / unit[:, None] + np.diag(np.isin(places, faces.totals_at))
        return np.where(active[:, places, None] & active[:, None, places], matrix, 0)

    def monodromy(self, u: Floats, setting: Floats, screened: bool = True) -> Floats:
        """The Jacobian of the k-fold map in local coordinates. An absent stage and a total each add an eigenvalue 0."""
        return self._monodromy(u, setting, self._linearised(u, setting, screened)[1])

    def _invader(self, s: int, w: Floats, tangents: Floats) -> tuple[Floats, Floats]:
        """The matrix by which a rare species grows over the turns, as a logarithm and what is left."""
        stages, own = list(self.faces.model.species[s].stages), self.faces.totals_at[s]
        if len(stages) == 1:
            return w[:, own], np.ones((len(w), 1, 1))
        return w[:, own], tangents[:, stages][:, :, stages] + w[:, stages, None] * (tangents[:, None, own, stages] + 1)

    def _with_stable_shares(self, u: Floats, setting: Floats, absent: Bools, rounds: int) -> Floats:
        u = u.copy()
        for _ in range(rounds if absent[:, self.faces.staged].any() else 0):
            w, tangents = self._linearised(u, setting)
            for s in self.faces.staged:
                lanes, block = np.flatnonzero(absent[:, s]), Dense(self._invader(s, w, tangents)[1])
                u[lanes[:, None], self.faces.model.species[s].stages] = stable_shares(block, lanes, np.empty(0))
        return u

    def with_invader(self, u: Floats, setting: Floats, invader: Ints) -> tuple[Floats, Floats]:
        chosen, rounds = invader[:, None] == np.arange(len(self.faces.invaders)), _SHARE_ROUNDS**self.takes_limits
        return super().with_invader(self._with_stable_shares(u, setting, chosen, rounds), setting, invader)

    def spectra(self, u: Floats, setting: Floats) -> Spectra:
        faces, present, periods = self.faces, self.faces.present(setting), self.periods(setting)[:, None]
        absent = ~present & faces.invaders
        u = self._with_stable_shares(u, setting, absent, _SHARE_ROUNDS * self.takes_limits)
        w, tangents = self._linearised(u, setting)
        logs = _logarithms(eigenvalues(self._monodromy(u, setting, tangents)))
        listed = faces.active(present)[:, : logs.shape[1]].sum(axis=1, keepdims=True) - len(faces.totals)
        within = np.where(np.arange(logs.shape[1]) < listed, logs, np.nan) / periods
        invaders = []
        for s in range(len(faces.invaders)):
            growth, block = self._invader(s, w, tangents)
            own = _logarithms(eigenvalues(block)) + growth[:, None]
            own = np.where(own.real < 0.9 * GONE, -np.inf, own / periods)
            invaders.append(np.where(absent[:, [s]], own, np.nan))
        failed = ((listed > 0) & np.isnan(logs[:, :1]))[:, 0]
        return Spectra.smooth(within, invaders, self.map.accuracy / periods, failed, absent)

    def reported(self, exponents: Complexes, setting: Floats) -> Complexes:
        periods = self.periods(setting).reshape(-1, *[1] * (exponents.ndim - 1))
        size, angle = np.exp(exponents.real * periods), exponents.imag * periods
        multipliers = np.array(size * np.cos(angle), complex)
        multipliers.imag = np.where(np.abs(np.sin(angle)) > _REAL, size * np.sin(angle), 0)
        return multipliers

    def onset_types(self, exponents: Complexes, setting: Floats) -> Ints:
        return np.where(self.reported(exponents, setting).imag == 0, PointType.PD, PointType.NS)

    @cached_property
    def normal_forms(self) -> NormalForms:
        return NormalForms(self.faces, partial(self.monodromy, screened=False), self.displaced)

    def onset(self, u: Floats, setting: Floats, within: Complexes) -> Onset:
        distance = np.where(within.imag > 0, np.abs(within.real), np.inf)
        critical = self.reported(within[np.arange(len(u)), distance.argmin(axis=1)], setting)
        l1 = self.normal_forms(u, setting, critical)[0]
        return Onset(self.periods(setting), l1, np.where(critical.imag == 0, np.nan, np.angle(critical)))

    def eigenvectors(self, u: Floats, setting: Floats, multiplier: float) -> Floats:
        """In local coordinates, for the real multiplier that is nearest to this one."""
        values, vectors = np.linalg.eig(finite_or_identity(self.monodromy(u, setting))[0])
        return vectors[np.arange(len(u)), :, np.abs(values - multiplier).argmin(axis=1)].real

    def relaxed(self, setting: Floats, states: Floats | None = None) -> Floats:
        u = self.faces.on_face(super().relaxed(setting, states), self.faces.present(setting))
        ahead = self.map.ahead(u, setting, self.map.settling // _RELAXING)
        alive = (ahead > 1e-12 * self.faces.typical)[:, self.faces.totals_at] == self.faces.present(setting)
        return np.where((np.isfinite(ahead).all(axis=1) & alive.all(axis=1))[:, None], ahead, u)

    def solved(self, u: Floats, setting: Floats) -> Roots:
        faces = self.faces
        typical, lower, upper = (np.broadcast_to(row, u.shape) for row in (faces.typical, faces.lower, faces.upper))
        return find_roots(self.equations, u, setting, typical, lower, upper)

    def gaps(self, values: Floats) -> list[Gap]:
        return self.map.gaps()


def _logarithms(multipliers: Complexes) -> Complexes:
    """Largest first, with their angles in (−π, π]. A multiplier of 0 has the logarithm `GONE`."""
    logs = np.maximum(np.log(np.abs(multipliers)), GONE) + 1j * np.arctan2(multipliers.imag + 0.0, multipliers.real)
    return -np.sort(-logs, axis=1)
