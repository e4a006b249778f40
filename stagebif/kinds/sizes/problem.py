"""The equilibria of a model with structured populations.

The variables that have equations are solved in their `surroundings`, like those of any ODE. Each population then writes
its own rows, from the life of an individual. Where none is present, the exponents are eigenvalues too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.gaps import Gap, Reason
from stagebif.kernels.ages.panels import VALUE
from stagebif.kinds.formulas.compiled import CompiledEquations
from stagebif.kinds.formulas.equations import FaceEquations
from stagebif.kinds.formulas.posing import posed
from stagebif.kinds.formulas.problem import FormulaProblem
from stagebif.kinds.sizes.approach import Approach
from stagebif.kinds.sizes.characteristic import WIDTH, CharacteristicEquation, Roots
from stagebif.kinds.sizes.invasion import growth_when_rare
from stagebif.kinds.sizes.lives import MESH, ROUGH_MESH, Lives
from stagebif.kinds.sizes.renewal import Renewal
from stagebif.kinds.sizes.surroundings import surroundings
from stagebif.model.batched import Batched
from stagebif.model.evaluator import Evaluator
from stagebif.model.spec import Model
from stagebif.numerics.linear import Dense, Jacobians
from stagebif.numerics.roots import Roots as NewtonRoots
from stagebif.steady.embedding import CurveEquations, Embedding
from stagebif.steady.faces import Faces
from stagebif.steady.leading import eigenvalues
from stagebif.steady.samples import Ranges
from stagebif.steady.spectra import NEUTRAL, Spectra
from stagebif.verifier.populations import LifeTables

_ALONG_CURVES, _AT_ONE_POINT = 1, 8  # roots that are looked for, even if they decay fast
_PITCH = 0.06  # the relative change in the leading frequency that one step may make
_DAMPED = 0.1  # of its frequency: a root that decays faster is too far from the axis for that
_MOST_KEPT = 30_000  # spectra, which the analyses ask for again and again
_ADDED = 1e-6  # relative: a root that a conserved total has added


class SizeProblem(FormulaProblem):
    endless = True

    def __init__(self, model: Model, ranges: Ranges, like: Faces | None = None, in_plane: bool = False) -> None:
        """`in_plane`, no table holds the rightmost root, so none that decays fast is looked for."""
        with np.errstate(all="ignore"):
            lives = [Lives(model, population, ranges) for population in model.populations]
            around = posed(surroundings(model, lives), like.ranges if like else ranges)
        super().__init__(FaceEquations(model, around, ranges, like))
        edges = len(model.variables) + np.cumsum([0, *(each.timed for each in lives)])
        self.renewals = [
            Renewal(each, self.faces, s, np.arange(edges[s], edges[s + 1])) for s, each in enumerate(lives)
        ]
        self._equation = CharacteristicEquation(self.faces, self.renewals, self._jacobians)
        self.most_starts = 4 if in_plane else 12 if ranges else 96
        self._kept: dict[bytes, tuple[Complexes, Floats, bool]] = {}
        self._unresolved, self._wanted = set[str](), 0 if in_plane else _ALONG_CURVES if ranges else _AT_ONE_POINT

    @property
    def width(self) -> int:
        return WIDTH

    def _jacobians(self, u: Floats, setting: Floats) -> Floats:
        return self.linearisation.jacobians(u, setting).dense(np.arange(len(u)))

    def structured(self, setting: Floats) -> Bools:
        """Whether each lane's community holds a structured population."""
        return self.faces.present(setting)[:, : len(self.renewals)].any(axis=1)

    @cached_property
    def _chart(self) -> Batched | None:
        """∂x/∂u, unless the unknowns are just the variables."""
        symbols = self.formulas.symbols
        plain = not (self.faces.staged or self.faces.stretches)
        return None if plain else Batched([symbols.u, symbols.setting], [ca.jacobian(symbols.state, symbols.u)], [0])

    def write_rows(
        self, u: Floats, setting: Floats, residual: Floats, matrices: Floats, terms: Floats | None = None,
        parameters: Ints | None = None, rough: bool = False,
    ) -> None:  # fmt: skip
        """Those of the populations. Each lane's `parameters` are those of the last columns.

        `rough` ones are ratios, on a coarse mesh.
        """
        faces, x, count = self.faces, self.faces.states(u), len(self.faces.model.variables)
        for each in self.renewals:
            places, lanes = each.places, np.flatnonzero(setting[:, faces.parameters + each.species])
            residual[:, places] = u[:, places] - faces.absent[places]
            matrices[:, places] = places[:, None] == np.arange(matrices.shape[2])
            if terms is not None:
                terms[:, places] = faces.absent[places]
            if not len(lanes):
                continue
            rows, at = (
                each.rows(x[lanes], setting[lanes], rough, ROUGH_MESH if rough else MESH),
                (lanes[:, None], places),
            )
            slopes = np.zeros((len(lanes), len(places), matrices.shape[2]))
            slopes[:, :, :count] = rows.slopes[:, :, :count]
            if self._chart:
                slopes[:, :, : faces.size] = slopes[:, :, :count] @ self._chart(u[lanes], setting[lanes])[0]
            if parameters is not None:
                chosen = np.array(each.lives.free, int)[:, None] == parameters[lanes, None, :]
                slopes[:, :, -parameters.shape[1] :] = rows.slopes[:, :, count:] @ chosen
            residual[at], matrices[at] = rows.residual, slopes
            if terms is not None:
                terms[at] = rows.terms

    def equations(self, u: Floats, setting: Floats) -> tuple[Floats, Jacobians, Floats]:
        residual, jacobians, terms = self.formulas(u, setting)
        matrices = jacobians.dense(np.arange(len(u)))
        self.write_rows(u, setting, residual, matrices, terms)
        return residual, Dense(matrices), terms

    def on_curves(self, embedding: Embedding) -> CompiledEquations:
        return _OnCurves(self, embedding)

    @cached_property
    def _approach(self) -> Approach:
        return Approach(self.formulas, self.renewals, partial(self.write_rows, rough=True))

    def approached(self, starts: Floats, setting: Floats) -> Floats:
        starts, lanes = starts.copy(), np.flatnonzero(self.structured(setting))
        if len(lanes):
            starts[lanes] = self._approach(starts[lanes], setting[lanes])
        return starts

    def polished(self, roots: NewtonRoots, setting: Floats) -> NewtonRoots:
        """Long arithmetic has no way into a life."""
        return roots

    @cached_property
    def _life_tables(self) -> LifeTables:
        return LifeTables(self.faces.written, self.faces.states(self.faces.typical[None])[0], self._written[2])

    def at_rest(self, states: Floats, values: Floats) -> Bools:
        return self._life_tables.at_rest(states, values)

    def with_invader(self, u: Floats, setting: Floats, invader: Ints) -> tuple[Floats, Floats]:
        u, setting = super().with_invader(u, setting, invader)
        for each in self.renewals:
            if len(lanes := np.flatnonzero(invader == each.species)):
                u[lanes[:, None], each.durations] = each.durations_in(self.faces.states(u[lanes]), setting[lanes])
        return u, setting

    def growth_rates(self, u: Floats, setting: Floats) -> tuple[Floats, Floats]:
        """More of a population means more of all its sums, in the proportions that they have."""
        u = self._in_proportion(u, setting)
        rates, noise = super().growth_rates(u, setting)
        for each in self.renewals:
            rates[:, each.species], noise[:, each.species] = growth_when_rare(each.lives, self.faces.states(u), setting)
        return rates, noise

    def _in_proportion(self, u: Floats, setting: Floats) -> Floats:
        x, u = self.faces.states(u), u.copy()
        for each in self.renewals:
            lifetime = each.lives.summed(x, setting, x[:, each.durations]).sums[:, each.lives.number, VALUE]
            factor = np.nan_to_num(x[:, each.number] / (x[:, each.births] * lifetime), nan=1.0, posinf=1.0)
            u[:, each.lives.rows[each.lives.rows != each.number]] *= factor[:, None]
        return u

    @np.errstate(all="ignore")
    def spectra(self, u: Floats, setting: Floats) -> Spectra:
        faces, plain, structured = self.faces, self.linearisation.spectra(u, setting), self.structured(setting)
        within, noise = np.full((len(u), WIDTH), complex(np.nan, np.nan)), np.zeros((len(u), WIDTH))
        listed = min(plain.within.shape[1], WIDTH)
        within[:, :listed], noise[:, :listed] = plain.within[:, :listed], plain.noise[:, :listed]
        failed = plain.open_within.copy()
        if len(lanes := np.flatnonzero(structured)):
            within[lanes], errors, counted = self._roots(u[lanes], setting[lanes])
            noise[lanes] = errors + NEUTRAL * np.abs(within[lanes])
            failed[lanes] = ~counted | (plain.kinked | plain.sliding)[lanes]
        absent, x = ~faces.present(setting) & faces.invaders, faces.states(u)
        for each in self.renewals:
            s, lanes = each.species, np.flatnonzero(absent[:, each.species])
            if len(lanes):
                plain.invasion[lanes, s], plain.invasion_noise[lanes, s] = growth_when_rare(
                    each.lives, x[lanes], setting[lanes]
                )
            plain.invaders[s][:, 0] = plain.invasion[:, s]
        open_ = failed | (plain.open & ~plain.open_within) | (absent & np.isnan(plain.invasion)).any(axis=1)
        return replace(plain, within=within, noise=noise, open_within=failed, open=open_)

    def sweeps(self, u: Floats, setting: Floats) -> tuple[Floats, Floats]:
        """The state tells little of how fast the roots move, so their own changes count as the turns."""
        within, rows = self.spectra(u, setting).within, np.arange(len(u))
        leading = within[rows, np.argmax(within.imag > 0, axis=1)]
        known = np.flatnonzero((leading.imag > 0) & (leading.real > -_DAMPED * leading.imag))
        pitch = np.interp(rows, known, np.log(leading.imag[known])) if len(known) else 0.0 * rows
        return np.ones(len(u)), np.column_stack([pitch / _PITCH, (within.real > 0).sum(axis=1)])

    def characteristic(self, u: Floats, setting: Floats, exponents: Complexes) -> Complexes:
        """As a matrix of one entry."""
        return self._equation.values(u, setting, exponents)[:, None, None]

    def _roots(self, u: Floats, setting: Floats) -> Roots:
        if len(self._kept) > _MOST_KEPT:
            self._kept.clear()
        keys = [row.tobytes() for row in np.hstack([u, setting])]
        if fresh := list({key: lane for lane, key in enumerate(keys) if key not in self._kept}.values()):
            found = self._equation.roots(u[fresh], setting[fresh], self._wanted)
            listed = ~np.isnan(found.values) & ~self._added_by_totals(u[fresh], setting[fresh], found.values)
            self._unresolved.update(self.faces.communities(self.faces.present(setting[fresh][~found.counted])).tolist())
            for lane, values, errors, counted, own in zip(fresh, *found, listed, strict=True):
                self._kept[keys[lane]] = values[own], errors[own], counted
        roots = Roots(
            np.full((len(u), WIDTH), complex(np.nan, np.nan)), np.zeros((len(u), WIDTH)), np.ones(len(u), bool)
        )
        for lane, key in enumerate(keys):
            values, errors, roots.counted[lane] = self._kept[key]
            roots.values[lane, : len(values)], roots.errors[lane, : len(values)] = values, errors
        return roots

    @cached_property
    def _pulls(self) -> Evaluator:
        model, matrix = self.faces.model, self.formulas.field.stabilisation
        return Evaluator([entry for row in matrix for entry in row], model.variable_names + model.parameter_names)

    def _added_by_totals(self, u: Floats, setting: Floats, roots: Complexes) -> Bools:
        if not (count := len(self.faces.totals)):
            return np.zeros(roots.shape, bool)
        pulls = self._pulls(self.faces.states(u), setting[:, : self.faces.parameters])
        added = eigenvalues(pulls.reshape(-1, count, count))[:, None, :]
        return (np.abs(roots[:, :, None] - added) < _ADDED * np.abs(added)).any(axis=2)

    def gaps(self, values: Floats) -> list[Gap]:
        return [Gap(Reason.UNRESOLVED_ROOTS, communities=tuple(sorted(self._unresolved)))] * bool(self._unresolved)


class _OnCurves(CompiledEquations):
    """The kinks and poles are those of the surroundings. Higher derivatives are differences of exact Jacobians."""

    def __init__(self, problem: SizeProblem, embedding: Embedding) -> None:
        super().__init__(problem.formulas, embedding)
        self._problem, self.sparse = problem, False

    def with_terms(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians, Floats]:
        (residual, jacobians, terms), embedding = super().with_terms(z, context), self.embedding
        free: Sequence[int] | Floats = embedding.free if embedding.choice is None else context[:, [embedding.choice]]
        parameters = np.broadcast_to(np.array(free, int), (len(z), embedding.parameters))
        matrices, setting = jacobians.dense(np.arange(len(z))), embedding.setting(z, context)
        self._problem.write_rows(z[:, : self.faces.size], setting, residual, matrices, terms, parameters)
        return residual, Dense(matrices), terms

    linearise, dense = CurveEquations.linearise, CurveEquations.dense
    gradient, hessian, along = CurveEquations.gradient, CurveEquations.hessian, CurveEquations.along
