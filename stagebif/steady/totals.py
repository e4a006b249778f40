"""Conserved totals: sums L·x with L·f = 0, where L depends on parameters at most.

They are read off the equations exactly where multiplying out shows them, and otherwise found by sampling f, which is
strong evidence but no proof. A total counts only if it holds throughout the ranges of an analysis. Each is fixed at its
initial value T.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.model.algebra import Algebra
from stagebif.model.batched import Batched
from stagebif.model.derivatives import LARGE, jacobian_of
from stagebif.model.expression import Expr, evaluate, named, number, substitute, total
from stagebif.model.past import when_constant
from stagebif.model.spec import Model, Slot
from stagebif.model.symbolic import leaves_of, model_symbols, to_casadi, with_term_sizes
from stagebif.numerics.sampling import scattered
from stagebif.numerics.sparse import Sparse
from stagebif.steady.matrices import WithMatrix
from stagebif.steady.samples import Ranges, sample_states, sample_values
from stagebif.steady.sizes import typical_sizes
from stagebif.steady.stoichiometry import exact_laws
from stagebif.steady.transit import at_start, in_transit

_RANK = 1e-11  # singular values below this share of the largest are zero
_CANCELS = 1e-12  # L·f beside the size of its terms
_FITTED = 1e-8  # the same, with weights that were fitted to follow the parameters
_PLACES, _STATES_A_PLACE, _MOST_CELLS = 200, 7, 2**20  # at which a total is tested within ranges
_MOST_TRIES = 3
_NULL = 1e-12  # the same for a sum of Jacobians
_LARGE_TOTALS = (4, 32, 256)  # sought at once, until fewer are found
_EXACT_LIMIT = 150  # variables
_DENSE_LIMIT = 300  # variables up to which f is sampled once for each


@dataclass(frozen=True)
class Total:
    weights: dict[int, Expr]
    """By variable; trees in the parameters."""
    pivot: int
    """A variable with weight 1 that is in no other total. It is in no species, unless all of them are."""
    amount: Expr
    """Its initial value, a tree in the parameters."""
    transit: tuple[Slot, ...] = ()
    """Under delays it also counts these integrals, of what has left one variable and not yet reached the next."""

    def with_slots(self, model: Model) -> Expr:
        """The excess, with what is in transit by name."""
        terms = [weight * named(model.variable_names[i]) for i, weight in self.weights.items()]
        return total([*terms, *(named(slot.name) for slot in self.transit)]) - self.amount

    def excess(self, model: Model) -> Expr:
        """At an equilibrium."""
        tree = self.with_slots(model)
        return substitute([tree], when_constant(self.transit))[0] if self.transit else tree

    def describe(self, model: Model) -> str:
        """Such as `S + I + R = 1000`, at the model's parameter values."""
        amount, *weights = evaluate([self.amount, *self.weights.values()], model.parameter_values)
        terms = [
            f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):.6g}*'}{model.variable_names[i]}"
            for i, weight in zip(self.weights, weights, strict=True)
        ]
        shown = terms if len(terms) <= 12 else [*terms[:3], "+ ...", terms[-1]]
        return f"{' '.join(shown).removeprefix('+ ')}{' + what is in transit' * bool(self.transit)} = {amount:.6g}"


@np.errstate(all="ignore")
def conserved_totals(model: Model, ranges: Ranges | None = None) -> tuple[Total, ...]:
    """The totals that hold throughout the ranges of some parameters, at the model's values of the others."""
    totals = _of_equations(model, ranges or {})
    if not model.past:
        return totals
    counted = []
    for each in totals:
        if (slots := in_transit(model, each.weights, ranges or {}, f"<transit {each.pivot}")) is not None:
            counted.append(replace(each, amount=each.amount + at_start(model, slots), transit=slots))
    return tuple(counted)


def _of_equations(model: Model, ranges: Ranges) -> tuple[Total, ...]:
    field, values = _Samples(model), sample_values(model, ranges, _PLACES if ranges else 1)
    totals = _at_values(model, field, values[0], values[1 % len(values)])
    for _ in range(_MOST_TRIES if ranges else 0):
        if not totals or not (broken := field.broken(totals, values)).any():
            return totals
        # Where the most fail, the fewest are left, and they may be other sums of the same variables.
        worst = int(broken.sum(axis=1).argmax())
        totals = _at_values(model, field, values[worst], values[broken.any(axis=1)][0])
    if ranges and totals:
        return tuple(itertools.compress(totals, ~field.broken(totals, values).any(axis=0)))
    return totals


def _at_values(model: Model, field: _Samples, first: Floats, second: Floats) -> tuple[Total, ...]:
    """Those at the first parameter set. A weight that is another at the second becomes a formula."""
    weights, pivots = field.laws(first)
    others = field.laws(second, pivots)[0] if (first != second).any() and len(pivots) else weights
    if others.shape != weights.shape:
        others = weights
    totals = []
    for row, other, pivot in zip(weights, others, pivots.tolist(), strict=True):
        trees = {int(i): number(row[i]) for i in np.flatnonzero((row != 0) | (other != 0))}
        if len(following := np.flatnonzero(~np.isclose(row, other, rtol=1e-9, atol=0))):
            trees |= _following_parameters(model, trees, following.tolist(), field.usable_states(first))
        totals.append(Total(trees, pivot, total([weight * model.variables[i].initial for i, weight in trees.items()])))
    return tuple(totals)


def exactly_conserved(model: Model, totals: Sequence[Total], ranges: Ranges) -> bool:
    """Whether multiplying out shows so many totals, whatever a varied parameter does inside a function or a switch."""
    algebra = Algebra({name: value for name, value in model.parameter_values.items() if name not in ranges})
    rates = algebra.expanded(model.equations)
    # What cancels at one arbitrary value of a plain factor cancels at all of them.
    for name, (low, high) in ranges.items():
        rates = [algebra.with_value(rate, name, low + (high - low) / math.e) for rate in rates]
    return len(exact_laws(rates, range(len(rates)))) == len(totals)


class _Samples:
    """f at scattered states."""

    def __init__(self, model: Model) -> None:
        self._model = model
        x, p, t, leaves = model_symbols(model)
        self._symbols, (self._field, terms) = [x, p, t], with_term_sizes(model.equations, leaves)
        self._evaluate = Batched(self._symbols, [self._field, terms])

    def broken(self, totals: Sequence[Total], values: Floats) -> Bools:
        """(parameter sets, totals): where L·f is not 0."""
        model, each = (
            self._model,
            max(1, min(_STATES_A_PLACE, _MOST_CELLS // len(values) // len(self._model.variables))),
        )
        values, states = np.repeat(values, each, axis=0), sample_states(model, each * len(values))
        rates, terms = self._evaluate(states, values, np.zeros(1))
        p, broken = self._symbols[1], []
        for own in totals:
            formulas = to_casadi(list(own.weights.values()), leaves_of(model.parameter_names, p))
            weights, members = Batched([p], [formulas])(values)[0], list(own.weights)
            allowed = _CANCELS if formulas.is_constant() else _FITTED
            excess = np.abs(np.vecdot(rates[:, members], weights)) / np.vecdot(terms[:, members], np.abs(weights))
            broken.append((excess > allowed).reshape(-1, each).any(axis=1))
        return np.column_stack(broken)

    def _at(self, values: Floats, few: bool) -> tuple[Floats, Floats, Floats]:
        states = sample_states(self._model, 48 if few else 3 * len(self._model.variables) + 120)
        rates, terms = self._evaluate(states, values, 10 * scattered(len(states), 1))
        usable = np.isfinite(terms).all(axis=1) & np.isfinite(rates).all(axis=1)
        return states[usable], rates[usable], terms[usable]

    def usable_states(self, values: Floats) -> Floats:
        return self._at(values, len(self._model.variables) > _DENSE_LIMIT)[0]

    def laws(self, values: Floats, pivots: Ints | None = None, dense: bool = False) -> tuple[Floats, Ints]:
        """The rows of L in reduced echelon form, and their pivots."""
        size = len(self._model.variables)
        dense |= size < LARGE
        states, rates, terms = self._at(values, few=not dense)
        if len(rates) < min(size + 3, 24):
            return np.empty((0, size)), np.empty(0, int)
        column = np.median(terms, axis=0)
        column = np.where(column > 0, column, terms.max(axis=0))
        column[column == 0] = 1
        if dense:
            scaled = rates / column / ((terms / column).max(axis=1, keepdims=True) + 1e-300)
            _, singular, right = np.linalg.svd(scaled, full_matrices=False)
            basis = right[singular <= _RANK * max(singular[0], 1)]
        else:
            basis = self._left_null_space(states[:6], values, column)
            if len(basis) and size <= _DENSE_LIMIT:
                return self.laws(values, pivots, dense=True)
        order = self._preference() if pivots is None else np.r_[pivots, np.setdiff1d(np.arange(size), pivots)]
        suspected = len(basis) > 0
        basis, pivots = _echelon(basis, order)
        weights = np.array([_tidy(row) for row in basis / column * column[pivots, None]]).reshape(-1, size)
        holds = (np.abs(rates @ weights.T) <= _CANCELS * (terms @ np.abs(weights).T)).all(axis=0)
        if suspected and size <= _EXACT_LIMIT:
            named_values = dict(zip(self._model.parameter_names, values.tolist(), strict=True))
            exact = exact_laws(Algebra(named_values).expanded(self._model.equations), order.tolist())
            if len(exact) >= max(holds.sum(), 1):
                rows = [[float(row.get(i, 0)) for i in range(size)] for row in exact.values()]
                return np.array(rows), np.array(list(exact))
        return weights[holds], pivots[holds]

    def _preference(self) -> Ints:
        staged = [stage for species in self._model.species for stage in species.stages]
        return np.argsort(np.isin(np.arange(len(self._model.variables)), staged), kind="stable")

    def _left_null_space(self, states: Floats, values: Floats, column: Floats) -> Floats:
        """For a large model: candidates by inverse iteration on the sum of a few Jacobians, which L annuls too."""
        jacobian = jacobian_of(self._field, self._symbols[0])
        samples = WithMatrix(self._symbols, jacobian, [])(states, values, np.zeros(1))[0]
        if not isinstance(samples, Sparse):
            summed = np.nan_to_num(samples.dense(np.arange(len(states)))) / column[:, None]
            left, singular, _ = np.linalg.svd((summed / np.abs(summed).max(axis=(1, 2), keepdims=True)).sum(axis=0))
            return left.T[singular < _NULL * singular[0]]
        samples = samples[samples.finite]
        if not len(samples.values):
            return np.empty((0, len(column)))
        entries = samples.values / column[samples.pattern.rows]
        weights = 1 / (np.abs(entries).max(axis=1, keepdims=True) + 1e-300)
        left, right = samples.left * weights[:, :, None] / column, samples.right
        products = (each.reshape(1, -1, len(column)) for each in (left, right))
        matrix = Sparse(samples.pattern, (entries * weights).sum(axis=0)[None], *products).transposed()
        factors = matrix.shifted(np.array([-30 * _NULL])).factor(np.ones((1, len(column))))
        for count in _LARGE_TOTALS:
            basis = np.random.default_rng(0).standard_normal((min(count, len(column)), len(column)))
            for _ in range(3):
                basis = np.linalg.qr(np.nan_to_num(factors.solve(basis.T[None])[0]))[0].T
            mixtures, singular, _ = np.linalg.svd(matrix[np.zeros(len(basis), int)].times(basis), full_matrices=False)
            if singular[0] >= _NULL:
                break
        return mixtures.T[singular < _NULL] @ basis


def _echelon(basis: Floats, order: Ints) -> tuple[Floats, Ints]:
    basis, pivots = basis.copy(), list[int]()
    for column in order:
        done = len(pivots)
        if done == len(basis):
            break
        best = done + int(np.abs(basis[done:, column]).argmax())
        if abs(basis[best, column]) > 1e-8 * np.abs(basis[best]).max():
            basis[[done, best]] = basis[[best, done]]
            row = basis[done] / basis[done, column]
            basis -= np.outer(basis[:, column], row)
            basis[done] = row
            pivots.append(column)
    basis = basis[: len(pivots)]
    basis[np.abs(basis) < 1e-12 * np.abs(basis).max(axis=1, keepdims=True, initial=0)] = 0
    return basis, np.array(pivots, int)


def _tidy(weights: Floats) -> list[float]:
    """Stoichiometry is nearly always a simple fraction, and the exact one cancels exactly."""
    simple = [float(Fraction(weight).limit_denominator(100)) if weight else 0.0 for weight in weights.tolist()]
    return np.where(np.isclose(simple, weights, rtol=1e-8, atol=0), simple, weights).tolist()


def _following_parameters(
    model: Model, weights: dict[int, Expr], unknown: list[int], states: Floats
) -> dict[int, Expr]:
    """Weights that vary with the parameters, as the least-squares solution of L·f = 0 at a few fixed states."""
    near = np.argsort(np.abs(np.log(np.abs(states / typical_sizes(model)) + 1e-300)).max(axis=1))
    rows = []
    for state in states[near[: 2 * len(unknown) + 2]]:
        values = {name: number(value) for name, value in zip(model.variable_names, state, strict=True)}
        rates = dict(zip(weights, substitute([model.equations[i] for i in weights], values), strict=True))
        rest = total([weight * rates[i] for i, weight in weights.items() if i not in unknown])
        rows.append([*(rates[i] for i in unknown), -rest])
    size = range(len(unknown))
    normal = [[total([row[i] * row[j] for row in rows]) for j in range(len(unknown) + 1)] for i in size]
    for i in size:
        normal[i] = [entry / normal[i][i] for entry in normal[i]]
        for j in size:
            if j != i:
                normal[j] = [entry - normal[j][i] * own for entry, own in zip(normal[j], normal[i], strict=True)]
    return {variable: normal[i][-1] for i, variable in enumerate(unknown)}
