"""One panel of a life in a constant environment: its states, its error and its sensitivities, by Gauss collocation.

A stage's formula takes `points` and `given`, and fills `rates`, at all nodes at once. The rows of `rates` are the
growth of each state, minus the mortality, the gates, and the summands. A gate turns positive where the rates change:
the first is the stage's `until`, and the others are the kinks and jumps within it. The columns are the value, and its
derivatives in the states, the age and each driver.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from stagebif.kernels.ages.legendre import INTEGRALS, NODES, PLACES, SERIES, WEIGHTS
from stagebif.kernels.dense import eliminate
from stagebif.kernels.primitives import WIDTH, Indices, Matrix, Stack, Vector, add_row, call, set_row

VALUE, SIZE, MOMENT, SLOPES = range(4)
"""The columns of `sums`: an integral over the life, that of its absolute value, that of age times it, and its
derivative for each column of `changes`."""
NOW, LARGEST = range(2)
SURVIVAL, LOG_SURVIVAL, SPARE, WORK_ROWS = range(4)
"""The rows of `work`. Further ones serve the recording of a response."""

_NEWTON_STEPS, _SOLVED = 9, 2e-15


class Life(NamedTuple):
    formulas: Indices
    """The address of each stage's, and last of that which gives the states at birth."""
    points: Matrix
    """(states and age, nodes)"""
    given: Matrix
    """(the side of each kink, then the constants; nodes)"""
    rates: Stack
    before: Matrix
    """The `rates` where the last ones ended."""
    state: Matrix
    """`NOW` and `LARGEST`, of the states, the logarithm of survival, and the age."""
    changes: Matrix
    """The derivatives of that state: a column for each driver, and further ones."""
    moves: Stack
    """Those of the states and of the logarithm at the nodes."""
    system: Matrix
    work: Matrix
    lags: Vector
    sums: Matrix
    """A row for each summand; then, for each stage, its `until` and the logarithm of survival at its end."""
    states: int
    gates: int
    summands: int
    drivers: int
    """Of the `columns` of `changes` that are in use, those that belong to a driver."""
    columns: int
    inputs: int
    """The drivers, from the first, to which a response is recorded."""
    discount: float
    """A rate that adds to the mortality."""
    tolerance: float


def probe(life: Life, formula: int) -> None:
    """The rates of the individual as it stands, at every node."""
    d, points, state = life.states, life.points, life.state
    for k in range(d + 1):
        value = state[NOW, k if k < d else d + 1]
        for i in range(NODES):
            points[k, i] = value
    call(formula, points, life.given, life.rates)


def stiffness(life: Life) -> float:
    """A bound on the rate at which a difference between states grows or fades, whatever their units."""
    rates, most = life.rates, 0.0
    for k in range(life.states):
        rate = 0.0
        for m in range(life.states):
            rate += math.sqrt(abs(rates[k, 1 + m, 0] * rates[m, 1 + k, 0]))
        most = max(most, rate)
    return most


def _integrate(values: Vector, start: float, h: float, out: Vector) -> None:
    for i in range(NODES):
        area = 0.0
        for j in range(NODES):
            area += INTEGRALS[i, j] * values[j]
        out[i] = start + h * area


def mean(values: Vector) -> float:
    area = 0.0
    for j in range(NODES):
        area += WEIGHTS[j] * values[j]
    return area


def right_side(size: int) -> int:
    """The column at which the right sides of a system begin: in a vector of their own."""
    return (size + WIDTH - 1) // WIDTH * WIDTH


def solve_rows(system: Matrix, size: int) -> None:
    """The right sides turn into solutions."""
    eliminate(system, size, size, size)
    for k in range(size - 1, -1, -1):
        set_row(system, k, k, 1 / system[k, k], right_side(size))
        for r in range(k):
            add_row(system, r, k, -system[r, k], right_side(size))


def _solve(life: Life, h: float) -> None:
    """With the Jacobian of the collocation equations."""
    d, system, rates = life.states, life.system, life.rates
    for k in range(d):
        for i in range(NODES):
            for m in range(d):
                for j in range(NODES):
                    system[k * NODES + i, m * NODES + j] = -h * INTEGRALS[i, j] * rates[k, 1 + m, j]
            system[k * NODES + i, k * NODES + i] += 1
    solve_rows(system, d * NODES)


def collocate(life: Life, formula: int, h: float) -> bool:
    """Fill `points`, `rates` and the survival at the nodes of the next panel, by Newton's method."""
    d, points, state, work, system = life.states, life.points, life.state, life.work, life.system
    for i in range(NODES):
        for k in range(d):
            points[k, i] = state[NOW, k]
        points[d, i] = state[NOW, d + 1] + h * PLACES[i]
    for _ in range(_NEWTON_STEPS):
        call(formula, points, life.given, life.rates)
        solved = True
        for k in range(d):
            _integrate(life.rates[k, 0], state[NOW, k], h, work[SPARE])
            size = max(state[LARGEST, k], abs(points[k, NODES - 1])) * (4 + h * abs(life.rates[k, 1 + k, 0]))
            for i in range(NODES):
                miss = system[k * NODES + i, right_side(d * NODES)] = work[SPARE, i] - points[k, i]
                solved &= abs(miss) <= _SOLVED * size
        if solved:
            _integrate(life.rates[d, 0], state[NOW, d], h, work[LOG_SURVIVAL])
            for i in range(NODES):
                work[SURVIVAL, i] = math.exp(work[LOG_SURVIVAL, i] - life.discount * points[d, i])
            return True
        if not abs(work[SPARE, NODES - 1]) < math.inf:
            break
        _solve(life, h)
        for k in range(d):
            for i in range(NODES):
                points[k, i] += system[k * NODES + i, right_side(d * NODES)]
    return False


def _roughness(values: Vector) -> float:
    """The last two coefficients of its series."""
    last = second = 0.0
    for j in range(NODES):
        last += SERIES[NODES - 1, j] * values[j]
        second += SERIES[NODES - 2, j] * values[j]
    return abs(last) + abs(second)


def panel_error(life: Life, h: float, weight: float) -> float:
    """In units of the tolerance. `weight` is the share of the life that errors in the state can still affect."""
    d, work, rates = life.states, life.work, life.rates
    error = weight * h * _roughness(rates[d, 0])
    for k in range(d):
        size = max(life.state[LARGEST, k], abs(life.points[k, NODES - 1]), abs(life.points[k, NODES // 2]))
        error += weight * _roughness(life.points[k]) / (size + 1e-300)
    for s in range(life.summands):
        size = life.sums[s, SIZE] / h + 1e-300
        for i in range(NODES):
            work[SPARE, i] = work[SURVIVAL, i] * rates[d + 1 + life.gates + s, 0, i]
            size += WEIGHTS[i] * abs(work[SPARE, i])
        error += _roughness(work[SPARE]) / size
    return error / life.tolerance


def _slopes(life: Life, row: int, c: int, through_states: int) -> None:
    """Into the spare row: the derivative of a rate at the nodes, for one column of `changes`."""
    d, rates, out, moves = life.states, life.rates, life.work[SPARE], life.moves
    later = life.changes[d + 1, c]
    for i in range(NODES):
        out[i] = rates[row, d + 1, i] * later
    if c < life.drivers:
        for i in range(NODES):
            out[i] += rates[row, d + 2 + c, i]
    for k in range(through_states):
        for i in range(NODES):
            out[i] += rates[row, 1 + k, i] * moves[k, c, i]


def linearise(life: Life, h: float) -> None:
    """Fill `moves`, and carry `changes` to the end of the panel."""
    d, system, spare, changes, moves = life.states, life.system, life.work[SPARE], life.changes, life.moves
    if not life.columns:
        return
    for c in range(life.columns):
        for k in range(d):
            _slopes(life, k, c, 0)
            _integrate(spare, changes[k, c], h, moves[k, c])
            for i in range(NODES):
                system[k * NODES + i, right_side(d * NODES) + c] = moves[k, c, i]
    _solve(life, h)
    for c in range(life.columns):
        for k in range(d):
            for i in range(NODES):
                moves[k, c, i] = system[k * NODES + i, right_side(d * NODES) + c]
        for k in range(d + 1):
            _slopes(life, k, c, d)
            if k == d:
                _integrate(spare, changes[d, c], h, moves[d, c])
            changes[k, c] += h * mean(spare)


def add_slopes(life: Life, h: float) -> None:
    """The panel's part in the derivatives of the sums."""
    d, work = life.states, life.work
    for s in range(life.summands):
        row = d + 1 + life.gates + s
        for c in range(life.columns):
            _slopes(life, row, c, d)
            for i in range(NODES):
                work[SPARE, i] = (work[SPARE, i] + life.rates[row, 0, i] * life.moves[d, c, i]) * work[SURVIVAL, i]
            life.sums[s, SLOPES + c] += h * mean(work[SPARE])


def cross(life: Life, h: float) -> None:
    """Add the panel to the sums, and move the individual to its end."""
    d, state, rates, sums = life.states, life.state, life.rates, life.sums
    for s in range(life.summands):
        value = size = moment = 0.0
        for i in range(NODES):
            part = h * WEIGHTS[i] * life.work[SURVIVAL, i] * rates[d + 1 + life.gates + s, 0, i]
            value, size, moment = value + part, size + abs(part), moment + part * life.points[d, i]
        sums[s, VALUE] += value
        sums[s, SIZE] += size
        sums[s, MOMENT] += moment
    for k in range(d + 1):
        state[NOW, k] += h * mean(rates[k, 0])
        state[LARGEST, k] = max(state[LARGEST, k], abs(state[NOW, k]))
    state[NOW, d + 1] += h


def surviving(life: Life) -> float:
    return math.exp(life.state[NOW, life.states] - life.discount * life.state[NOW, life.states + 1])


def keep_rates(life: Life) -> None:
    for row in range(len(life.before)):
        for c in range(life.before.shape[1]):
            life.before[row, c] = life.rates[row, c, 0]


def speed(life: Life, row: int) -> float:
    """How fast one of the kept rates changes with age."""
    d, before = life.states, life.before
    rate = before[row, d + 1]
    for k in range(d):
        rate += before[row, 1 + k] * before[k, 0] if before[k, 0] else 0.0
    return rate


def slope(life: Life, row: int, c: int) -> float:
    """The derivative of one of the kept rates, for a column of `changes`."""
    d, before = life.states, life.before
    value = before[row, d + 1] * life.changes[d + 1, c] + (before[row, d + 2 + c] if c < life.drivers else 0.0)
    for k in range(d):
        value += before[row, 1 + k] * life.changes[k, c] if life.changes[k, c] else 0.0
    return value
