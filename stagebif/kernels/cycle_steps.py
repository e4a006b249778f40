"""A run of easy steps along a family of cycles: what `numerics/tracer` does for a step in which nothing happens."""

from __future__ import annotations

import math

from stagebif.kernels.collocation import condense, evaluate
from stagebif.kernels.loading import Kernel
from stagebif.kernels.orbits import UNIT, indicate, measure
from stagebif.kernels.primitives import Matrix, Stack, Vector
from stagebif.kernels.tableaus import DEGREE

STEP, SIGN, COUNT, HARD = range(4)
"""The front's state: the next step, the determinant's sign, the steps so far, and 1 if the next is for the tracer."""

_SHRINKING, _CONTRACTION, _MOST_ITERATIONS = 0.4, 0.5, 8
_SHORTEST = 1e-4  # step; a shorter one means a corner or a stall


def _corrected(
    formula: int, z: Vector, context: Vector, p: Vector, parameter: int, rows: Matrix, scale: Vector, right: Matrix,
    slopes: Stack, blocks: Stack, x: Vector, tolerance: float, allowed: float,
    switches: int, powers: Matrix, levels: Matrix, spare: Vector,
) -> int:  # fmt: skip
    """Newton's method, in place. Returns the determinant's sign, or 0 for a failure. The tangent is left in `right`."""
    size = len(z)
    for _ in range(_MOST_ITERATIONS):
        p[parameter], square = z[size - 1], 0.0
        evaluate(
            formula, z, context, p, slopes, right[0], rows[0], x[: slopes.shape[1]], switches, powers, levels, spare
        )
        for i in range(size):
            right[1, i] = 0
        right[0, size - 1], right[1, size - 1] = 0, 1
        sign = condense(slopes, context, rows, scale, right, blocks, x)
        for i in range(size):
            change = right[0, i] / scale[i]
            z[i], square = z[i] - right[0, i], square + change * change
        if not math.sqrt(square) <= allowed:
            break
        if math.sqrt(square) <= tolerance:
            return sign
        allowed = _CONTRACTION * math.sqrt(square)
    return 0


def _length(vector: Vector, scale: Vector) -> float:
    square = 0.0
    for i in range(len(vector)):
        square += (vector[i] / scale[i]) * (vector[i] / scale[i])
    return math.sqrt(square)


@Kernel
def advance(
    formula: int, z: Matrix, tangents: Matrix, cubic: Matrix, front: Vector,
    context: Vector, weights: Vector, p: Vector, parameter: int, coordinates: Matrix, free_units: Matrix,
    low: float, high: float, tolerance: float, longest: float, most_turn: float, aimed_turn: float, most_wiggle: float,
    least_load: float, most_load: float, tolerated: float, uneven: float,
    rows: Matrix, work: Matrix, measures: Matrix, slopes: Stack, blocks: Stack, x: Vector,
    switches: int, powers: Matrix, levels: Matrix, spare: Vector,
) -> int:  # fmt: skip
    """Fill the rows of `z` and `tangents` after the first, and return how many. The parameter keeps within bounds.

    `cubic` holds the bend and the twist of the predictor. A free unknown's unit is its size times the first row of
    `free_units`, plus the second. The run also ends where the mesh is due to change: the mean error indicator is beyond
    the two loads, or the largest is above `tolerated` and `uneven` means.
    """
    n, size, done = coordinates.shape[1], z.shape[1], 0
    right, scale, chord, swerve, stray, indicators = work[:2], work[2], work[3], work[4], work[5], work[6]
    widths, nodes = work[7][: len(weights)], DEGREE * len(weights) * n
    measure(z[0], DEGREE * len(widths), coordinates, measures)
    front[HARD] = 1
    while front[STEP] > _SHORTEST:
        here, tangent, new, step = z[done], tangents[done], z[done + 1], front[STEP]
        for node in range(DEGREE * len(widths)):
            for a in range(n):
                scale[node * n + a] = weights[node // DEGREE] * measures[UNIT, a]
        for j in range(size - 2 - nodes):
            scale[nodes + j] = weights[j]
        for b in range(2):
            scale[size - 2 + b] = abs(here[size - 2 + b]) * free_units[0, b] + free_units[1, b]
        slowness = 1 / _length(tangent, scale)
        reach = step * slowness
        for i in range(size):
            new[i] = here[i] + reach * (tangent[i] + reach * (cubic[0, i] + reach * cubic[1, i]))
            rows[1, i] = tangent[i] * slowness / (scale[i] * scale[i])
        if not low < new[size - 1] < high:
            break
        enough, allowed = min(tolerance, 1e-3 * step), most_turn * step
        sign = _corrected(
            formula, new, context, p, parameter, rows, scale, right, slopes, blocks, x, enough, allowed,
            switches, powers, levels, spare,
        )  # fmt: skip
        for i in range(size):
            chord[i] = new[i] - here[i]
        length, shrinkage = _length(chord, scale), 1 / _length(right[1], scale)
        for i in range(size):
            after = tangents[done + 1, i] = right[1, i] * shrinkage
            swerve[i], stray[i] = after - tangent[i] * slowness, after + tangent[i] * slowness - 2 / length * chord[i]
        turn, wiggle = _length(swerve, scale), _length(stray, scale) / 2
        if not (sign != 0 and turn < most_turn and wiggle <= most_wiggle):
            front[STEP] *= _SHRINKING
            continue
        if sign != front[SIGN] or not low < new[size - 1] < high:
            break
        for i in range(size):
            cubic[0, i], cubic[1, i] = (0.5 * swerve[i] + 1.5 * stray[i]) / length, stray[i] / (length * length)
        front[STEP] = min(
            longest, step * min(4.0 if front[COUNT] < 2 else 2.0, aimed_turn / (turn + 3 * wiggle + 1e-9))
        )
        front[COUNT], done = front[COUNT] + 1, done + 1
        measure(new, DEGREE * len(widths), coordinates, measures)
        for j in range(len(widths)):
            widths[j] = math.exp(new[nodes + j]) if size - 2 > nodes else context[j]
        indicate(new, widths, measures, indicators)
        load = worst = 0.0
        for j in range(len(widths)):
            load, worst = load + indicators[j] / len(widths), max(worst, indicators[j])
        if done == len(z) - 1 or not least_load <= load <= most_load or worst > max(tolerated, uneven * load):
            front[HARD] = 0
            break
    return done
