"""Gaussian elimination of small matrices, where a call of LAPACK would cost more than the work."""

from stagebif.arrays import Floats, Ints
from stagebif.kernels.compiling import index, part


@part
def decompose(m: Floats, pivots: Ints, candidates: int) -> None:
    """LU in place of the first `len(pivots)` columns, with pivots from the first `candidates` rows.

    What is left to the right of them, in the later rows, is the system of the other unknowns.
    """
    for k in range(len(pivots)):
        best, largest = k, 0.0
        for r in range(k, candidates):
            if abs(m[r, k]) > largest:
                best, largest = r, abs(m[r, k])
        pivots[k] = best
        if best != k:
            for c in range(k, m.shape[1]):
                m[k, c], m[best, c] = m[best, c], m[k, c]
        inverse = m[k, k] = 1 / m[k, k]
        for r in range(k + 1, len(m)):
            if m[r, k] != 0:
                factor = m[r, k] = m[r, k] * inverse
                for c in range(index(k + 1), index(m.shape[1])):
                    m[r, c] -= factor * m[k, c]


@part
def forward(m: Floats, pivots: Ints, x: Floats) -> None:
    """Do to a right side what `decompose` did to the rows."""
    for k in range(len(pivots)):
        value = x[pivots[k]]
        x[pivots[k]] = x[k]
        x[k] = value
        for r in range(index(k + 1), index(len(m))):
            x[r] -= m[r, k] * value


@part
def backward(m: Floats, count: int, x: Floats) -> None:
    """The first `count` entries of x turn from right sides into unknowns. The later unknowns are there already."""
    for k in range(count - 1, -1, -1):
        value = x[k]
        for c in range(index(k + 1), index(m.shape[1])):
            value -= m[k, c] * x[c]
        x[k] = value * m[k, k]
