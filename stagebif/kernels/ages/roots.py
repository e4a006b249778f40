"""The characteristic function of an equilibrium with structured populations, and all its roots right of a line.

The roots are counted by the argument principle, along the line and as far up as the function differs from its limit.
Then as many are located, by the secant method with those that are known divided out.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from stagebif.kernels.ages.responses import ANSWER, SYSTEM, cell, put, quotient, respond, triangulate
from stagebif.kernels.loading import Kernel
from stagebif.kernels.primitives import Indices, Matrix, Stack, Vector

MATRIX, SCRATCH = SYSTEM + 2, SYSTEM + 4
MASS, SHIFT, SIZE, BIRTHS = range(4)
"""The rows of a lane's `weights`. Three are by unknown; the last is by population, and NaN if that is absent."""
UNCOUNTED = -1

_STRIDE = 1.3  # the change in the logarithm of the function that one step along the line aims at
_MISFIT = 0.3  # of that change, beside what the slopes at both ends foretell
_SPAN, _LEAST_REACH = 2.5, 100.0  # the function stays near its limit over this factor, and up to so many margins
_WIDENING, _FAR_LEFT = 4.0, 8.0  # times the line's distance from the axis
_SECANT_STEPS, _CREEPING, _SPARE_TRIES = 56, 5, 60
_REAL = 1e-7


class Characteristic(NamedTuple):
    """det(λ·mass + base − responses), with each row divided by λ·mass + shift, so that it has a limit."""

    base: Matrix
    weights: Matrix
    plan: Indices
    """For each population in turn: its states plus 1, its summands and its inputs; then the places of those two."""
    records: Stack
    """Those of all lanes, for one population after another."""
    lane: int
    lanes: int
    scratch: Stack


def value_at(function: Characteristic, rate: complex) -> complex:
    base, weights, plan, scratch = function.base, function.weights, function.plan, function.scratch
    size, at = len(base), 0
    for r in range(size):
        for c in range(size):
            put(scratch, MATRIX, r, c, base[r, c] + (r == c) * weights[MASS, r] * rate)
    for population in range(len(function.records) // function.lanes):
        summands, inputs, births = plan[at + 1], plan[at + 2], weights[BIRTHS, population]
        if not math.isnan(births):
            records = function.records[population * function.lanes + function.lane]
            respond(records, plan[at], summands, inputs, rate, scratch)
            for s in range(summands):
                for e in range(inputs + 1):
                    r, c = plan[at + 3 + s], plan[at + 3 + (summands + e if e < inputs else 0)]
                    answer = cell(scratch, ANSWER, s, e) * (births if e < inputs else 1.0)
                    put(scratch, MATRIX, r, c, cell(scratch, MATRIX, r, c) - answer)
        at += 3 + summands + inputs
    for r in range(size):
        weight = quotient(1 / weights[SIZE, r] + 0j, weights[MASS, r] * rate + weights[SHIFT, r])
        for c in range(size):
            put(scratch, MATRIX, r, c, cell(scratch, MATRIX, r, c) * weight * weights[SIZE, c])
    return triangulate(scratch, MATRIX, size, size)


def _with_slope(function: Characteristic, rate: complex, margin: float) -> tuple[complex, complex]:
    """The value, and the derivative of its logarithm."""
    step, value = 1e-7 * margin + 1e-11 * rate.imag, value_at(function, rate)
    return value, (quotient(value_at(function, rate + step), value) - 1) * (1 / step)


def _counted(function: Characteristic, margin: float, samples: Matrix) -> tuple[int, int]:
    """The roots right of −margin, and how many samples were taken: the frequency, and the slope of the logarithm."""
    limit, (value, slope) = value_at(function, 1e30 * margin + 0j), _with_slope(function, -margin + 0j, margin)
    frequency, h, phase, settled, since, taken = 0.0, margin, 0.0, 0.0, 0.0, 0
    while taken < len(samples):
        samples[taken, 0], samples[taken, 1], samples[taken, 2], samples[taken, 3] = (
            frequency,
            slope.real,
            slope.imag,
            0,
        )
        taken += 1
        # A delayed term that does not fade, but stays too small to wind, is only believed after many turns.
        ratio = quotient(value, limit)
        settled = settled + 0.34 if abs(ratio - 1) < 0.4 else settled + 0.005 if abs(ratio - 1) < 0.95 else 0.0
        since = since if settled else frequency
        if settled >= 1 and frequency > max(_SPAN * since, _LEAST_REACH * margin):
            return max(round((cmath.phase(ratio) - phase) / math.pi), UNCOUNTED), taken
        h = min(2 * h, _STRIDE / abs(slope))
        while True:
            if not h > 1e-9 * margin + 1e-13 * frequency:
                return UNCOUNTED, taken
            ahead, onward = _with_slope(function, complex(-margin, frequency + h), margin)
            change = cmath.log(quotient(ahead, value))
            if abs(change - 0.5j * h * (slope + onward)) < _MISFIT and h * abs(onward) < 2 * _STRIDE:
                break
            h *= 0.4
        frequency, phase, value, slope = frequency + h, phase + change.imag, ahead, onward
    return UNCOUNTED, taken


def _polished(function: Characteristic, start: complex, margin: float, roots: Matrix, known: int) -> complex:
    """A further root, or NaN."""
    old, new = start + 1e-3 * margin * (1 + 1j), start
    before, creeping = value_at(function, old), 0
    for _ in range(_SECANT_STEPS):
        value = value_at(function, new)
        ratio = quotient(before, value)
        for k in range(known):
            root = complex(roots[k, 0], roots[k, 1])
            ratio *= quotient(new - root, old - root)
        step, size = quotient(new - old, ratio - 1) if value else 0j, abs(new) + margin
        # After a huge value the step is short too, so the last two points must be close.
        if abs(step) < 1e-9 * size and (not value or 10 * abs(step) < abs(new - old) < 1e-4 * size):
            return new + step
        creeping = (creeping + 1) * (abs(step) < 1e-6 * size and 1.5 < abs(ratio) < 10)  # as at a double root
        if creeping > _CREEPING:
            return new + step
        old, before, new = new, value, new + step * min(1.0, (0.5 * size + 4 * margin) / abs(step))
        if not new.real > -_FAR_LEFT * margin:
            break
    return complex(math.nan, 0)


def _next_start(samples: Matrix, taken: int, margin: float) -> complex:
    """Of Newton's steps from where the slope peaks along the line, the rightmost that has not been tried."""
    best, start = -1, complex(math.nan, 0)
    for k in range(taken):
        slope = complex(samples[k, 1], samples[k, 2])
        below, above = samples[max(k - 1, 0)], samples[min(k + 1, taken - 1)]
        height = slope.real**2 + slope.imag**2
        if not samples[k, 3] and height >= max(below[1] ** 2 + below[2] ** 2, above[1] ** 2 + above[2] ** 2):
            guess = complex(-margin, samples[k, 0]) - quotient(1 + 0j, slope)
            if best < 0 or guess.real > start.real:
                best, start = k, guess
    if best >= 0:
        samples[best, 3] = 1
    return start


def _choose_shifts(function: Characteristic, margin: float) -> None:
    """Each variable's own rate, and what the sums add to those at once. The function then nears its limit soon."""
    weights, far, first = function.weights, 1e3 * margin, -1
    for r in range(len(function.base)):
        weights[SHIFT, r] = abs(function.base[r, r]) + 2.5 * margin * weights[MASS, r]
        far, first = far + 1e3 * weights[SHIFT, r] * weights[MASS, r], r if first < 0 and weights[MASS, r] else first
    excess = far * (quotient(value_at(function, far + 0j), value_at(function, 1e30 * margin + 0j)).real - 1)
    if first >= 0 and 0 < excess < 0.1 * far:
        weights[SHIFT, first] += excess


def _tally(roots: Matrix, margin: float) -> tuple[int, int]:
    """How many are known, and how many of those lie right of the line."""
    known = right = 0
    while known < len(roots) and not math.isnan(roots[known, 0]):
        known, right = known + 1, right + (roots[known, 0] > -margin)
    return known, right


def _located(function: Characteristic, margin: float, samples: Matrix, roots: Matrix) -> bool:
    """Count the roots right of a line and add them to those known. Returns whether all were found.

    One start is spent on a root beyond the line, if none is known there.
    """
    count, taken = _counted(function, margin, samples)
    if count == UNCOUNTED and taken < len(samples):  # a root may lie on the line
        margin *= 0.77
        count, taken = _counted(function, margin, samples)
    known, right = _tally(roots, margin)
    spare, beyond = 0, 1 + min(taken // 30, 20) if count == UNCOUNTED else 1
    while known < len(roots) - 1 and (right < count or (beyond > 0 and (known == right or count == UNCOUNTED))):
        start, beyond = _next_start(samples, taken, margin), beyond - (right >= count)
        if math.isnan(start.real):
            spare += 1
            if right >= count or spare > _SPARE_TRIES + 4 * count:
                break
            frequency = samples[int(spare * 0.6180339887 % 1 * taken), 0]
            start = complex((spare * 0.7548776662 % 1) ** 3 * (frequency + 8 * margin), frequency * (spare % 5 > 0))
        root = _polished(function, start, margin, roots, known)
        if not math.isnan(root.real):
            real = abs(root.imag) < (1e3 * _REAL if right == count - 1 else _REAL) * (abs(root) + margin)
            for side in range(1 if real else 2):
                roots[known + side, 0], roots[known + side, 1] = root.real, abs(root.imag) * (1 - 2 * side) * (not real)
            known, right = _tally(roots, margin)
    return right == count


@Kernel
def rightmost(
    bases: Stack,
    weights: Stack,
    plan: Indices,
    records: Stack,
    margins: Vector,
    widest: Vector,
    wanted: int,
    roots: Stack,
    counted: Indices,
    samples: Matrix,
    scratch: Stack,
) -> int:
    """The `roots` come filled with NaN. The line moves left from its margin while fewer than `wanted` are known.

    Stability does not depend on those further roots, so few samples are spent on them.
    """
    for lane in range(len(bases)):
        function, margin = Characteristic(bases[lane], weights[lane], plan, records, lane, len(bases), scratch), 0.0
        while margin < widest[lane] and (not margin or _tally(roots[lane], margin)[0] < wanted):
            margin = min(max(_WIDENING * margin, margins[lane]), widest[lane])
            _choose_shifts(function, margin)
            whole = _located(function, margin, samples[: 100 * wanted] if counted[lane] else samples, roots[lane])
            counted[lane] |= whole
            if not whole:
                break
    return 0


@Kernel
def values(
    bases: Stack, weights: Stack, plan: Indices, records: Stack, lanes: Indices, rates: Matrix, scratch: Stack
) -> int:
    """Each of the `rates`, a real and an imaginary part, gives way to the value there in its lane."""
    for k in range(len(lanes)):
        function = Characteristic(bases[lanes[k]], weights[lanes[k]], plan, records, lanes[k], len(bases), scratch)
        value = value_at(function, complex(rates[k, 0], rates[k, 1]))
        rates[k, 0], rates[k, 1] = value.real, value.imag
    return 0
