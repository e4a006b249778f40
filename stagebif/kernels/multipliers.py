"""The matrices that carry a perturbation across each interval of an orbit, and their product in graded form."""

from __future__ import annotations

import math

from stagebif.kernels.collocation import assemble
from stagebif.kernels.dense import clear, eliminate, reflect
from stagebif.kernels.kinks import expand, fit_switches, place, project
from stagebif.kernels.loading import Kernel
from stagebif.kernels.primitives import Matrix, Stack, Vector, add_row, call, set_row
from stagebif.kernels.tableaus import DEGREE, GAUSS

_RESOLVED = 3.0  # e-folds of the quickest mode that one collocation step follows; it leaves a far quicker one undamped
MOST_SPLITS = 16
_CHUNK = 4  # transfers that may be multiplied without losing a multiplier near the unit circle


def _sample(
    formula: int, powers: Matrix, levels: Matrix, p: Vector, part: int, parts: int, span: float, slopes: Stack,
    spare: Vector, point: Vector,
) -> None:  # fmt: skip
    """h·T·A at the Gauss points of one of so many parts of an interval."""
    kinked = project(formula, powers, levels, p, part / parts, (part + 1) / parts, slopes, spare, point)
    for c in range(DEGREE):
        out = slopes[c]
        if not kinked:
            place(powers, (part + GAUSS[c]) / parts, point)
            call(formula, point, p, out)
        for a in range(len(out)):
            for b in range(len(out)):
                out[a, b] *= span / parts


@Kernel
def transfer(
    formula: int, nodes: Matrix, spans: Matrix, values: Matrix, weights: Matrix, across: Stack, terms: Vector,
    slopes: Stack, m: Matrix, point: Vector, switches: int, powers: Matrix, levels: Matrix, spare: Vector,
) -> int:  # fmt: skip
    """For w' = A·w, where the formula's first columns are A: the transfer of `weights`·w over each span of each orbit.

    `terms` gets the sum of |h·T·A| along the diagonal. `m` is padded, with 5n rows and columns.
    """
    n, count = slopes.shape[1], spans.shape[1]
    own, last = DEGREE * n, (DEGREE - 1) * n
    for lane in range(len(nodes)):
        p, weight, terms[lane] = values[lane], weights[lane], 0
        for j in range(count):
            expand(nodes[lane], DEGREE * len(point) * j, DEGREE * len(point) * ((j + 1) % count), powers)
            if switches:
                fit_switches(switches, powers, p, levels, spare, point)
            part, parts, product = 0, 1, across[lane * count + j]
            while part < parts:
                _sample(formula, powers, levels, p, part, parts, spans[lane, j], slopes, spare, point)
                if parts == 1:
                    fastest = 0.0
                    for c in range(DEGREE):
                        square = 0.0
                        for a in range(n):
                            terms[lane] += abs(slopes[c, a, a]) / DEGREE
                            for b in range(n):
                                square += slopes[c, a, b] * slopes[c, b, a]
                        fastest = abs(square) if abs(square) > fastest else fastest
                    if fastest > _RESOLVED * _RESOLVED:
                        parts = max(2, math.ceil(min(math.sqrt(fastest) / _RESOLVED, MOST_SPLITS)))
                        continue
                clear(m)
                assemble(m, slopes, 0 * n, weight, own, last)
                eliminate(m, own, own, own)
                for k in range(own - 1, last - 1, -1):
                    set_row(m, k, k, -1 / m[k, k], k)
                    for r in range(last, k):
                        add_row(m, r, k, m[r, k], k)
                # The last n rows now take the part's first node to its last. The rows below are scratch.
                for a in range(n):
                    for b in range(n):
                        value = m[last + a, own + b] if part == 0 else 0.0
                        for k in range(n if part else 0):
                            value += m[last + a, own + k] * product[k, b]
                        m[own + a, b] = value
                part += 1
                for a in range(n):
                    for b in range(n):
                        product[a, b] = m[own + a, b] * (weight[a] / weight[b] if part == parts else 1.0)
    return 0


@Kernel
def orthogonal_iteration(factors: Stack, frames: Stack, triangles: Stack, growth: Matrix, m: Matrix) -> int:
    """Each lane's product P of factors, as P·Q = Q'·exp(D)·R with rows of R of size 1.

    `frames` holds Q and then Q', `growth` 0 and then D, `triangles` I and then R. `m` is padded, (n + 1) × 2n.
    """
    n, count = factors.shape[1], len(factors) // len(frames)
    for lane in range(len(frames)):
        frame, triangle, logs = frames[lane], triangles[lane], growth[lane]
        for j in range(count):
            clear(m)
            for a in range(n):
                for k in range(n):
                    for b in range(n):
                        m[a, b] += factors[lane * count + j, a, k] * frame[k, b]
            due = (j + 1) % _CHUNK == 0 or j == count - 1
            if due:
                for a in range(n):
                    m[a, n + a] = 1
                reflect(m, 0 * n, n, n, n)
            for a in range(n):
                for b in range(n):
                    frame[a, b] = m[b, n + a] if due else m[a, b]
            for a in range(n if due else 0):
                diagonal, largest = abs(m[a, a]) + 1e-300, 1e-300
                for b in range(a, n):
                    triangle[a, b] *= m[a, a] / diagonal
                for k in range(a + 1, n):
                    weight = m[a, k] / diagonal * math.exp(min(logs[k] - logs[a], 200.0))
                    for b in range(k, n):
                        triangle[a, b] += weight * triangle[k, b]
                for b in range(a, n):
                    largest = max(largest, abs(triangle[a, b]))
                for b in range(a, n):
                    triangle[a, b] /= largest
                logs[a] += math.log(diagonal) + math.log(largest)
    return 0
