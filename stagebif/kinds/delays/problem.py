"""The equilibria of a model with delays. They are the roots of formulas, and only their exponents feel the past."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.gaps import Gap, Reason
from stagebif.kinds.delays.field import ABSENT, RARE, DelayField
from stagebif.kinds.delays.hopf import first_lyapunov
from stagebif.kinds.delays.linear import Linear
from stagebif.kinds.delays.roots import ALONG_CURVES, AT_ONE_POINT, Roots, rightmost_roots
from stagebif.kinds.formulas.equations import FaceEquations
from stagebif.kinds.formulas.flows import FlowProblem
from stagebif.kinds.formulas.one_sided import ties
from stagebif.kinds.formulas.resting import resting_gaps
from stagebif.model.batched import Batched
from stagebif.numerics.linear import null_vector, solved_each
from stagebif.numerics.sampling import scattered
from stagebif.numerics.tolerances import LOST, ROUNDING
from stagebif.steady.leading import eigenvalues
from stagebif.steady.problem import Onset, SteadyProblem
from stagebif.steady.sizes import typical_rate
from stagebif.steady.spectra import Spectra, critical_frequency

_SAME = 1e-6  # relative: a root that a total has added; a matrix that the invader's shares do not change
_SHARE_ROUNDS, _LEAST_SHARE = 30, 1e-12


class DelayProblem(FlowProblem):
    endless = True

    def __init__(self, formulas: FaceEquations) -> None:
        super().__init__(formulas)
        self.field = DelayField(self.faces.model, formulas.field)
        self._effort, self._counted = ALONG_CURVES if self.faces.ranges else AT_ONE_POINT, True
        self.typical = self.faces.states(self.faces.typical[None])[0]
        self._owner = self.faces.owner[: self.field.variables]

    @property
    def width(self) -> int:
        return self._effort.width

    @cached_property
    def _tie(self) -> bool:
        return ties(self.faces.model, self.faces.model.equations).value != 0

    @cached_property
    def _extras(self) -> Batched:
        """What the totals add to the roots; whether a jump holds the state; and whether it stands on a kink."""
        field, formulas = self.field, self.formulas
        added = [entry for row in formulas.field.stabilisation for entry in row]
        trees = added, formulas.posed.added, [ties(field.model, formulas.posed.moving.equations)]
        return Batched([field.w[: field.variables], field.p], [ca.densify(field.compile(each)) for each in trees])

    def added_roots(self, x: Floats, values: Floats) -> Complexes:
        """One for each total, from its pull."""
        count = len(self.faces.totals)
        return eigenvalues(self._extras(x, values)[0].reshape(-1, count, count)) if count else np.empty((len(x), 0))

    def with_traces(self, x: Floats, present: Bools, invader: int = -1) -> Floats:
        """Where the equations are singular at 0, absent species are all but absent, and an invader far less so."""
        if not (self.takes_limits or self._tie):
            return x
        traces = np.where(self._owner == invader, RARE, ABSENT) * self.typical * (1 + scattered(1, x.shape[1]))
        return np.where(self.faces.active(present)[:, : x.shape[1]] & (self._owner != invader), x, traces)

    def residents(self, u: Floats, setting: Floats) -> tuple[Floats, Linear]:
        """w, and the equations linearised in the residents alone. Each absent stage adds a root at −1, apart."""
        present, values, field = self.faces.present(setting), setting[:, : self.faces.parameters], self.field
        w = field.at_rest(self.with_traces(self.faces.states(u), present), values)
        active = ~(~present @ field.owned)
        jacobian = np.where(active[:, :, None] & active[:, None, :], field.jacobian(w, values), 0)
        jacobian -= np.eye(field.size) * (~active & (np.arange(field.size) < field.variables))[:, None, :]
        return w, Linear(jacobian, field.lags(values), field.integral)

    def characteristic(self, u: Floats, setting: Floats, exponents: Complexes) -> Complexes:
        return self.residents(u, setting)[1].matrix(exponents)

    def _roots(self, linear: Linear, variables: Ints, added: Complexes) -> Roots:
        """Of some variables, with every slot; less those that the totals have added."""
        block = linear.block(np.r_[variables, self.field.variables : self.field.size])
        values, counted = rightmost_roots(block, self._effort)
        self._counted &= bool((counted | ~np.isfinite(block.jacobian).all(axis=(1, 2))).all())
        for own in added.T:
            distances = np.nan_to_num(np.abs(values - own[:, None]), nan=np.inf)
            listed = distances.min(axis=1) < _SAME * np.abs(own)
            values[listed, distances.argmin(axis=1)[listed]] = np.nan
        return Roots(-np.sort(-values, axis=1), counted)

    @np.errstate(all="ignore")
    def spectra(self, u: Floats, setting: Floats) -> Spectra:
        faces = self.faces
        x, present, values = faces.states(u), faces.present(setting), setting[:, : faces.parameters]
        (_, slides, tied), added = self._extras(x, values), self.added_roots(x, values)
        sliding, rough = slides.any(axis=1), tied[:, 0] > 0
        kinked = sliding | (rough & (self._extras(self.with_traces(x, present), values)[2][:, 0] > 0))
        within, failed = np.full((len(u), self.width), np.nan, complex), kinked.copy()
        linear, numbers = self.residents(u, setting)[1], faces.numbers(present)
        for number in np.unique(numbers[~kinked]).tolist():
            lanes = np.flatnonzero((numbers == number) & ~kinked)
            if len(variables := np.flatnonzero(faces.active(present[lanes[:1]])[0, : x.shape[1]])):
                within[lanes], counted = self._roots(linear[lanes], variables, added[lanes])
                failed[lanes] = ~counted
        absent = ~present & faces.invaders
        invaders = [self._of_invader(s, x, setting, absent[:, s], added) for s in range(absent.shape[1])]
        noise = LOST * np.nan_to_num(np.abs(linear.diagonal).max(axis=1, keepdims=True))
        spectra = Spectra.smooth(within, [each.values for each, _ in invaders], noise, failed, absent)
        unsure = [(absent[:, s] & ~each.counted) for s, (each, _) in enumerate(invaders)]
        return replace(
            spectra, invasion_noise=np.column_stack([np.empty((len(u), 0)), *(noise for _, noise in invaders)]),
            rough=rough | sliding, kinked=kinked, sliding=sliding,
            open=spectra.open | np.any(unsure, axis=0) | (rough & (absent.sum(axis=1) > 1)),
        )  # fmt: skip

    def _of_invader(self, s: int, x: Floats, setting: Floats, absent: Bools, added: Complexes) -> tuple[Roots, Floats]:
        """Its roots, and their noise.

        With two sexes, its matrix depends on its own stage structure however rare it is. That structure is then
        iterated to the one in which it grows, and that growth rate is its only root.
        """
        result = Roots(np.full((len(x), self.width), np.nan, complex), np.zeros(len(x), bool))
        noise, lanes, stages = np.zeros(len(x)), np.flatnonzero(absent), np.flatnonzero(self._owner == s)
        field, values = self.field, setting[lanes, : self.faces.parameters]
        w = field.at_rest(self.with_traces(x[lanes], self.faces.present(setting[lanes]), s), values)
        owned, before = np.flatnonzero(field.owned[s]), np.full(len(lanes), np.nan)
        for _ in range(_SHARE_ROUNDS if len(lanes) else 0):
            linear = Linear(field.jacobian(w, values), field.lags(values), field.integral)
            roots = self._roots(linear, stages, added[lanes])
            noise[lanes] = 10 * ROUNDING * (np.abs(linear.diagonal[:, stages]).sum(axis=1) + self._usual_rate)
            rate, plain = roots.values[:, 0].real, self._is_linear(w, values, linear.jacobian, owned)
            done = plain | (np.abs(rate - before) <= noise[lanes])
            roots.values[~plain, 1:] = np.nan
            result.values[lanes[done]], result.counted[lanes[done]] = roots.values[done], roots.counted[done]
            if not (going := ~done & (roots.values[:, 0].imag == 0)).any():
                break
            lanes, w, values, before = lanes[going], w[going], values[going], rate[going]
            matrices = linear[going].matrix(before + noise[lanes])[:, owned[:, None], owned]
            shares = np.abs(null_vector(partial(solved_each, matrices), w[:, owned] / RARE, 2))
            w[:, owned] = RARE * self.typical[stages].max() * np.nan_to_num(shares).clip(_LEAST_SHARE)
        return result, noise

    def _is_linear(self, w: Floats, values: Floats, jacobian: Floats, owned: Ints) -> Bools:
        """Whether the equations of a rare species have the same matrix at other shares of its stages and slots."""
        linear = np.ones(len(w), bool)
        for factors in np.exp(8 * scattered(4, len(owned))) if self.takes_limits or self._tie else ():
            other = w.copy()
            other[:, owned] *= factors
            changed = self.field.jacobian(other, values)[:, owned[:, None], owned]
            linear &= np.isclose(changed, jacobian[:, owned[:, None], owned], _SAME, RARE**0.25).all(axis=(1, 2))
        return linear

    @cached_property
    def _usual_rate(self) -> float:
        return 0.1 * typical_rate(self.faces.model)

    def growth_rates(self, u: Floats, setting: Floats) -> tuple[Floats, Floats]:
        return SteadyProblem.growth_rates(self, u, setting)

    @np.errstate(all="ignore")
    def sweeps(self, u: Floats, setting: Floats) -> tuple[Floats, Floats]:
        linear = self.residents(u, setting)[1]
        return linear.frequency_bound(np.zeros(len(u))), linear.lags

    @np.errstate(all="ignore")
    def onset(self, u: Floats, setting: Floats, within: Complexes) -> Onset:
        if not len(u):
            return Onset.none(0)
        omega, (w, linear) = critical_frequency(within), self.residents(u, setting)
        active = ~(~self.faces.present(setting) @ self.field.owned)
        l1 = first_lyapunov(self.field.forms, w, setting[:, : self.faces.parameters], linear, omega, active)
        repeated = (np.abs(within - 1j * omega[:, None]) < _SAME * omega[:, None]).sum(axis=1) > 1  # by a symmetry
        return Onset(2 * np.pi / omega, np.where(repeated, np.nan, l1), np.nan * omega)

    def gaps(self, values: Floats) -> list[Gap]:
        return [*[Gap(Reason.UNCOUNTED_ROOTS)] * (not self._counted), *resting_gaps(self.formulas, values)]

    @property
    def counts_all(self) -> bool:
        return self._counted

    @property
    def notes(self) -> list[str]:
        return []
