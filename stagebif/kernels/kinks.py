"""Intervals in which an orbit crosses a kink.

Collocation at Gauss points is Galerkin's method with Gauss's rule for its integrals. Across a kink that rule is crude,
and the Jacobian jumps whenever the kink passes a Gauss point. So there each piece between kinks gets a rule of its
own, and the formula is projected onto the cubics. The equations are then smooth, wherever the mesh points lie.

An interval is `powers`, the coefficients of the orbit in its share of the width. `levels` has those of the switches.
"""

from __future__ import annotations

from stagebif.kernels.dense import clear
from stagebif.kernels.primitives import Matrix, Stack, Vector, call
from stagebif.kernels.tableaus import COEFFICIENTS, DEGREE, GAUSS, GAUSS_WEIGHTS

_CELLS = 32  # in which a change of sign is sought; an orbit that grazes a kink more briefly hardly feels it
_HALVINGS = 45


def expand(nodes: Vector, first: int, last: int, powers: Matrix) -> None:
    """The interval whose first and last nodes begin at these places."""
    n = powers.shape[1]
    for power in range(DEGREE + 1):
        for a in range(n):
            value = COEFFICIENTS[power, DEGREE] * nodes[last + a]
            for k in range(DEGREE):
                value += COEFFICIENTS[power, k] * nodes[first + k * n + a]
            powers[power, a] = value


def polynomial(powers: Matrix, column: int, share: float) -> float:
    value = 0.0
    for power in range(DEGREE, -1, -1):
        value = value * share + powers[power, column]
    return value


def place(powers: Matrix, share: float, point: Vector) -> None:
    for a in range(len(point)):
        point[a] = polynomial(powers, a, share)


def fit_switches(switches: int, powers: Matrix, p: Vector, levels: Matrix, spare: Vector, point: Vector) -> None:
    clear(levels)
    for k in range(DEGREE + 1):
        place(powers, k / DEGREE, point)
        call(switches, point, p, spare)
        for power in range(DEGREE + 1):
            for s in range(levels.shape[1]):
                levels[power, s] += COEFFICIENTS[power, k] * spare[s]


def next_kink(levels: Matrix, start: float, stop: float) -> float:
    """The first share beyond `start` at which a switch has changed sign, or else `stop`."""
    for s in range(levels.shape[1]):
        reach = 0.0
        for power in range(1, DEGREE + 1):
            reach += abs(levels[power, s])
        if not abs(levels[0, s]) < reach:
            continue
        low, above = start, polynomial(levels, s, start) > 0
        while low < stop:
            high = min(low + 1 / _CELLS, stop)
            if (polynomial(levels, s, high) > 0) != above:
                for _ in range(_HALVINGS):
                    middle = (low + high) / 2
                    low, high = (middle, high) if (polynomial(levels, s, middle) > 0) == above else (low, middle)
                stop = high
            low = high
    return stop


def project(
    formula: int, powers: Matrix, levels: Matrix, p: Vector, start: float, stop: float, out: Stack, spare: Vector,
    point: Vector,
) -> bool:  # fmt: skip
    """If there is a kink between two shares, fill `out` with the projected formula at the Gauss points of that part."""
    low, high, rows, columns = start, next_kink(levels, start, stop), out.shape[1], out.shape[2]
    if high >= stop:
        return False
    for c in range(DEGREE):
        clear(out[c])
    for piece in range(_CELLS):
        for q in range(DEGREE):
            share = low + GAUSS[q] * (high - low)
            place(powers, share, point)
            call(formula, point, p, spare)
            for c in range(DEGREE):
                weight = GAUSS_WEIGHTS[q] / GAUSS_WEIGHTS[c] * (high - low) / (stop - start)
                for k in range(DEGREE):
                    if k != c:
                        weight *= ((share - start) / (stop - start) - GAUSS[k]) / (GAUSS[c] - GAUSS[k])
                for a in range(rows):
                    for b in range(columns):
                        out[c, a, b] += weight * spare[a * columns + b]
        if high >= stop:
            break
        low, high = high, next_kink(levels, high, stop) if piece < _CELLS - 2 else stop
    return True
