"""The equations of collocation and their linear algebra.

An orbit is one row: the nodes, log T and the free parameters. Its `slopes` are the derivatives of h·T·g by the
coordinates and the free unknowns, at each Gauss point. Its context is the widths h, and the phase condition's row.

On a loose mesh (see `cycles/system`) the logarithms l of the widths follow the nodes as unknowns. The context then
holds a pin a and a level b for the end of each interval j, where a·v + l[j] − l[j + 1] = b. The widths add up to 1.

Each interval's inner nodes are eliminated, which is AUTO's condensation of parameters (Doedel, Keller and Kernévez
1991). The mesh points then go one after another, by reflections: with pivots alone, errors can grow as in shooting.
"""

from __future__ import annotations

import math

from stagebif.kernels.dense import clear, eliminate, reflect, substitute
from stagebif.kernels.kinks import expand, fit_switches, project
from stagebif.kernels.loading import Kernel
from stagebif.kernels.primitives import Matrix, Stack, Vector, call, index, padded
from stagebif.kernels.tableaus import AT_GAUSS, DEGREE, SLOPE_AT_GAUSS


def blocks_for(intervals: int, n: int, free: int, sides: int, loose: bool) -> Stack:
    """One for each interval, and one for the system that is left. An end is a mesh point, with l on a loose mesh.

    Rows: the interval's equations, those carried from the blocks before, the full rows, a spare one.
    Columns: the inner nodes, the first end, the last, the orbit's first, the free unknowns, the right sides.
    """
    return padded(intervals + 1, (DEGREE + 1) * n + 2 * loose + free + 1, (DEGREE + 2) * n + 3 * loose + free + sides)


def evaluate(
    formula: int, z: Vector, context: Vector, p: Vector, slopes: Stack, residual: Vector, row: Vector, point: Vector,
    switches: int, powers: Matrix, levels: Matrix, spare: Vector,
) -> None:  # fmt: skip
    """The slopes, the defects h·v' − h·T·g and the further equations. `row` gets the gradient of the last of those.

    Each row of the formula is [∂g/∂v, g, ∂g/∂p], for the free p. `switches` is 0 if there are none; see `kinks`.
    """
    n, count, nodes = slopes.shape[1], len(slopes) // DEGREE, len(slopes) * slopes.shape[1]
    fixed = len(z) + n - slopes.shape[2]
    period, total = math.exp(z[fixed]), 0.0
    for i in range(len(z)):
        row[i] = context[count + i] if i < nodes == fixed else 0.0
        total += row[i] * z[i]
    for j in range(count):
        after, width = j + 1 if j + 1 < count else 0, context[j]
        first, last = DEGREE * n * j, DEGREE * n * after
        if fixed > nodes:
            width = row[nodes + j] = math.exp(z[nodes + j])
            total += width - 1 / count
            residual[nodes + j] = z[nodes + j] - z[nodes + after] - context[count * (n + 1) + j]
            for a in range(n):
                residual[nodes + j] += context[count + j * n + a] * z[last + a]
        kinked = False
        if switches:
            expand(z, first, last, powers)
            fit_switches(switches, powers, p, levels, spare, point)
            kinked = project(formula, powers, levels, p, 0.0, 1.0, slopes[DEGREE * j : DEGREE * (j + 1)], spare, point)
        for c in range(DEGREE):
            for a in range(n):
                value, slope = AT_GAUSS[c, DEGREE] * z[last + a], SLOPE_AT_GAUSS[c, DEGREE] * z[last + a]
                for k in range(DEGREE):
                    node = z[index(first + k * n + a)]
                    value, slope = value + AT_GAUSS[c, k] * node, slope + SLOPE_AT_GAUSS[c, k] * node
                point[a], residual[index(first + c * n + a)] = value, slope
            out = slopes[DEGREE * j + c]
            if not kinked:
                call(formula, point, p, out)
            for a in range(n):
                for b in range(out.shape[1]):
                    out[a, b] *= width * period
                residual[index(first + c * n + a)] -= out[a, n]
    residual[fixed] = total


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


def condense(
    slopes: Stack, context: Vector, rows: Matrix, scale: Vector, right: Matrix, blocks: Stack, x: Vector
) -> int:
    """Solve for each row of `right`, in place, with the full `rows` below the others. Returns the determinant's sign.

    `scale` only guides the pivots. `x` is scratch, as long as a block is wide.
    """
    n, free, count = slopes.shape[1], len(rows), len(blocks) - 1
    nodes, fixed, defects = DEGREE * count * n, len(scale) - free, DEGREE * n
    end, first, sign = n + (fixed > nodes), defects - n, 1
    own, origin, sides = first + end, first + 2 * end, first + 3 * end + free
    for a in range(end):
        x[a] = 1 / scale[a if a < n else nodes]
    for b in range(free):
        square = 0.0
        for i in range(len(scale)):
            square += rows[b, i] * scale[i] * rows[b, i] * scale[i]
        x[end + b] = 1 / math.sqrt(square)
    for j in range(count):
        m = blocks[j]
        clear(m)
        for r in range(end + free):
            row = index(own + r)
            if j:
                for c in range(end):
                    m[row, index(first + c)] = blocks[j - 1, row, index(own + c)]
                for c in range(origin, sides + len(right)):
                    m[row, index(c)] = blocks[j - 1, row, index(c)]
            elif r < end:
                m[row, first + r], m[row, origin + r] = x[r], -x[r]
            else:
                for b in range(free):
                    m[row, origin + end + b] = x[r] * rows[r - end, fixed + b]
                for side in range(len(right)):
                    m[row, sides + side] = x[r] * right[side, fixed + r - end]
        assemble(m, slopes, DEGREE * j, x, first, own)
        for k in range(DEGREE):
            for a in range(n):
                row, place = index(k * n + a), index(j * defects + k * n + a)
                for b in range(free):
                    m[row, index(origin + end + b)] = -x[a] * slopes[index(DEGREE * j + k), a, index(n + b)]
                    m[index(origin + b), index((k - 1) * n + a if k else first + a)] += x[end + b] * rows[b, place]
                for side in range(len(right)):
                    m[row, index(sides + side)] = x[a] * right[side, place]
                if end > n:
                    m[row, first + n] = m[row, origin + end]  # a width acts as the period does
        if end > n:
            m[defects, first + n], m[defects, own + n] = 1, -1
            for a in range(n):
                m[defects, own + a] = context[count + j * n + a]
            for b in range(free):
                m[origin + b, first + n] += x[end + b] * rows[b, nodes + j]
            for side in range(len(right)):
                m[defects, sides + side] = right[side, nodes + j]
        sign *= eliminate(m, first, own, origin + free) * reflect(m, first, own, origin, origin + free)
    m, left = blocks[count], end + free
    clear(m)
    for r in range(left):
        for c in range(left + len(right)):
            m[r, c] = blocks[count - 1, own + r, origin + c] + (blocks[count - 1, own + r, own + c] if c < end else 0)
    sign *= eliminate(m, left, left, left)
    for side in range(len(right)):
        for r in range(left):
            x[origin + r] = m[r, left + side]
        substitute(m, left, left, x[origin:])
        for b in range(free):
            right[side, fixed + b] = x[origin + end + b]
        for j in range(count - 1, -1, -1):
            for a in range(end):
                x[own + a] = x[(first if j < count - 1 else origin) + a]
            for r in range(own):
                x[r] = blocks[j, r, sides + side]
            substitute(blocks[j], own, sides, x)
            for r in range(defects):
                right[side, j * defects + r] = x[first + r if r < n else r - n]
            if end > n:
                right[side, nodes + j] = x[first + n]
    return sign


@Kernel
def linearise(
    formula: int, z: Matrix, context: Matrix, values: Matrix, slopes: Stack, residual: Matrix, rows: Matrix,
    point: Vector, switches: int, powers: Matrix, levels: Matrix, spare: Vector,
) -> int:  # fmt: skip
    """`evaluate` for each lane. Their slopes follow one another."""
    for lane in range(len(z)):
        own = slopes[lane * len(slopes) // len(z) : (lane + 1) * len(slopes) // len(z)]
        evaluate(
            formula, z[lane], context[lane], values[lane], own, residual[lane], rows[lane], point,
            switches, powers, levels, spare,
        )  # fmt: skip
    return 0


@Kernel
def solve(
    slopes: Stack, context: Matrix, rows: Stack, scale: Matrix, right: Stack, signs: Vector, blocks: Stack, x: Vector
) -> int:
    """`condense` for each lane."""
    points = DEGREE * (len(blocks) - 1)
    for lane in range(len(rows)):
        own = slopes[lane * points : (lane + 1) * points]
        signs[lane] = condense(own, context[lane], rows[lane], scale[lane], right[lane], blocks, x)
    return 0
