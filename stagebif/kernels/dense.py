"""Elimination in small `padded` matrices, where a call of LAPACK would cost more than the work.

The right sides are further columns. What is left below the diagonal has no meaning.
"""

from __future__ import annotations

import math

from stagebif.kernels.primitives import Matrix, Vector, add_row, index, set_row, swap_rows


def clear(m: Matrix) -> None:
    for r in range(len(m)):
        for c in range(m.shape[1]):
            m[r, c] = 0


def eliminate(m: Matrix, count: int, candidates: int, rows: int) -> int:
    """Clear `count` columns in so many rows, with pivots from the first `candidates`. Returns the pivots' sign."""
    sign = 1
    for k in range(count):
        best, largest = k, 0.0
        for r in range(k, candidates):
            size = abs(m[index(r), k])
            if size > largest:
                best, largest = r, size
        inverse = -1 / m[index(best), k]
        sign = -sign if inverse > 0 else sign
        if best != k:
            swap_rows(m, k, best, -1.0, k)  # which keeps the determinant
            sign, inverse = -sign, -inverse
        for r in range(k + 1, rows):
            if m[index(r), k] != 0:
                add_row(m, r, k, m[index(r), k] * inverse, k + 1)
    return sign


def reflect(m: Matrix, first: int, stop: int, candidates: int, rows: int) -> int:
    """The same for the columns from `first`, by Householder's reflections of the candidates. The last row is spare."""
    sign, spare = 1, len(m) - 1
    for k in range(first, stop):
        square = 0.0
        for r in range(k, candidates):
            square += m[r, k] * m[r, k]
        if square == 0:
            continue
        length = math.copysign(math.sqrt(square), m[k, k])
        head, sign = m[k, k] + length, sign if length > 0 else -sign
        weight = -1 / (length * head)
        set_row(m, spare, k, head * weight, k)
        for r in range(k + 1, candidates):
            add_row(m, spare, r, m[r, k] * weight, k)
        add_row(m, k, spare, head, k)
        for r in range(k + 1, candidates):
            add_row(m, r, spare, m[r, k], k)
        for r in range(candidates, rows):
            add_row(m, r, k, m[r, k] / length, k)
    return sign


def substitute(m: Matrix, count: int, unknowns: int, x: Vector) -> None:
    """The first `count` entries of x turn from right sides into unknowns. The later unknowns are there already."""
    for k in range(count - 1, -1, -1):
        value = x[index(k)]
        for c in range(unknowns - 1, k, -1):
            value -= m[index(k), index(c)] * x[index(c)]
        x[index(k)] = value * (1 / m[index(k), index(k)])
