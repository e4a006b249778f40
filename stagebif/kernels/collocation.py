"""The equations of collocation and their linear algebra.

An orbit is one row: the nodes, log T and the free parameters. Its `slopes` are the derivatives of h·T·g by the
coordinates and the free unknowns, at each Gauss point.

Each interval's inner nodes are eliminated, which is AUTO's condensation of parameters (Doedel, Keller and Kernévez
1991). The mesh points then go one after another, by reflections: with pivots alone, errors can grow as in shooting.
"""

from __future__ import annotations

import math

from stagebif.kernels.dense import clear, eliminate, reflect, substitute
from stagebif.kernels.loading import Kernel
from stagebif.kernels.primitives import Matrix, Stack, Vector, call, index, padded
from stagebif.kernels.tableaus import AT_GAUSS, DEGREE, SLOPE_AT_GAUSS


def blocks_for(intervals: int, n: int, free: int, sides: int) -> Stack:
    """One for each interval, and one for the system that is left.

    Rows: 4n equations, n carried from the blocks before, the full rows, a spare one.
    Columns: the inner nodes, the first, the last, the orbit's first, the free unknowns, the right sides.
    """
    return padded(intervals + 1, (DEGREE + 1) * n + free + 1, (DEGREE + 2) * n + free + sides)


def evaluate(formula: int, z: Vector, widths: Vector, p: Vector, slopes: Stack, defects: Vector, point: Vector) -> None:
    """The defects h·v' − h·T·g and the slopes. Each row of the formula is [∂g/∂v, g, ∂g/∂p] for the free p."""
    n = slopes.shape[1]
    period = math.exp(z[len(slopes) * n])
    for j in range(len(widths)):
        first, last, span = DEGREE * j * n, DEGREE * n * (j + 1 if j + 1 < len(widths) else 0), widths[j] * period
        for c in range(DEGREE):
            for a in range(n):
                value, slope = AT_GAUSS[c, DEGREE] * z[last + a], SLOPE_AT_GAUSS[c, DEGREE] * z[last + a]
                for k in range(DEGREE):
                    node = z[index(first + k * n + a)]
                    value, slope = value + AT_GAUSS[c, k] * node, slope + SLOPE_AT_GAUSS[c, k] * node
                point[a], defects[first + c * n + a] = value, slope
            out = slopes[DEGREE * j + c]
            call(formula, point, p, out)
            for a in range(n):
                for b in range(out.shape[1]):
                    out[a, b] *= span
                defects[first + c * n + a] -= out[a, n]


def assemble(m: Matrix, slopes: Stack, at: int, weights: Vector, first: int, last: int) -> None:
    """One interval's equations for w' = A·w, from the slopes that begin `at`, with each row times its weight.

    The inner nodes take the first columns, and the two ends those from `first` and `last`.
    """
    n = slopes.shape[1]
    for c in range(DEGREE):
        for a in range(n):
            row = index(c * n + a)
            for k in range(DEGREE + 1):
                column, weight = first if k == 0 else last if k == DEGREE else (k - 1) * n, weights[a] * AT_GAUSS[c, k]
                for b in range(n):
                    m[row, index(column + b)] = -weight * slopes[index(at + c), a, b]
                m[row, index(column + a)] += weights[a] * SLOPE_AT_GAUSS[c, k]


def condense(slopes: Stack, rows: Matrix, scale: Vector, right: Matrix, blocks: Stack, x: Vector) -> int:
    """Solve for each row of `right`, in place, with the full `rows` below the others. Returns the determinant's sign.

    `scale` only guides the pivots. `x` is scratch, as long as a block is wide.
    """
    n, free, count = slopes.shape[1], len(rows), len(blocks) - 1
    nodes, own, sides = DEGREE * count * n, DEGREE * n, (DEGREE + 2) * n + free
    first, origin, sign = own - n, own + n, 1
    for a in range(n):
        x[a] = 1 / scale[a]
    for b in range(free):
        square = 0.0
        for i in range(len(scale)):
            square += rows[b, i] * scale[i] * rows[b, i] * scale[i]
        x[n + b] = 1 / math.sqrt(square)
    for j in range(count):
        m = blocks[j]
        clear(m)
        for r in range(n + free):
            if j:
                for c in range(n):
                    m[own + r, first + c] = blocks[j - 1, own + r, own + c]
                for c in range(origin, sides + len(right)):
                    m[own + r, index(c)] = blocks[j - 1, own + r, index(c)]
            elif r < n:
                m[own + r, first + r], m[own + r, origin + r] = x[r], -x[r]
            else:
                for b in range(free):
                    m[own + r, origin + n + b] = x[r] * rows[r - n, nodes + b]
                for side in range(len(right)):
                    m[own + r, sides + side] = x[r] * right[side, nodes + r - n]
        assemble(m, slopes, DEGREE * j, x, first, own)
        for k in range(DEGREE):
            for a in range(n):
                row = k * n + a
                for b in range(free):
                    m[row, origin + n + b] = -x[a] * slopes[DEGREE * j + k, a, n + b]
                    m[origin + b, row - n if k else first + a] += x[n + b] * rows[b, j * own + row]
                for side in range(len(right)):
                    m[row, sides + side] = x[a] * right[side, j * own + row]
        sign *= eliminate(m, first, own, origin + free) * reflect(m, first, own, origin, origin + free)
    m = blocks[count]
    clear(m)
    for r in range(n + free):
        for c in range(n + free + len(right)):
            m[r, c] = blocks[count - 1, own + r, origin + c] + (blocks[count - 1, own + r, own + c] if c < n else 0)
    sign *= eliminate(m, n + free, n + free, n + free)
    for side in range(len(right)):
        for r in range(n + free):
            x[origin + r] = m[r, n + free + side]
        substitute(m, n + free, n + free, x[origin:])
        for b in range(free):
            right[side, nodes + b] = x[origin + n + b]
        for j in range(count - 1, -1, -1):
            for a in range(n):
                x[own + a] = x[(first if j < count - 1 else origin) + a]
            for r in range(own):
                x[r] = blocks[j, r, sides + side]
            substitute(blocks[j], own, sides, x)
            for r in range(own):
                right[side, j * own + r] = x[first + r if r < n else r - n]
    return sign


@Kernel
def linearise(
    formula: int, z: Matrix, widths: Matrix, values: Matrix, slopes: Stack, defects: Matrix, point: Vector
) -> int:
    """`evaluate` for each lane. Their slopes follow one another."""
    points = DEGREE * widths.shape[1]
    for lane in range(len(z)):
        own = slopes[lane * points : (lane + 1) * points]
        evaluate(formula, z[lane], widths[lane], values[lane], own, defects[lane], point)
    return 0


@Kernel
def solve(slopes: Stack, rows: Stack, scale: Matrix, right: Stack, signs: Vector, blocks: Stack, x: Vector) -> int:
    """`condense` for each lane."""
    points = DEGREE * (len(blocks) - 1)
    for lane in range(len(rows)):
        own = slopes[lane * points : (lane + 1) * points]
        signs[lane] = condense(own, rows[lane], scale[lane], right[lane], blocks, x)
    return 0
