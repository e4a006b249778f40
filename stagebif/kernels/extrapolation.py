"""Stiff trajectories with their tangents, to many digits: the linearly implicit Euler method, extrapolated.

That method (Deuflhard 1985) keeps its order with any matrix for the Jacobian. So the state and all its tangents share
one small matrix, where a Rosenbrock method would factor the Jacobian of the whole.
"""

from __future__ import annotations

import math

import numpy as np

from stagebif.arrays import Floats
from stagebif.kernels.dense import clear, eliminate, substitute
from stagebif.kernels.loading import Kernel
from stagebif.kernels.primitives import Indices, Matrix, Stack, Vector, call
from stagebif.kernels.trajectories import END, IMPLICIT, STEP, TIME, judged, record

_ORDER = 7
_COUNTS = range(1, _ORDER + 1)
_WEIGHTS = np.array(
    [
        [(own in used) * math.prod(own / (own - other) for other in used if other != own) for own in _COUNTS]
        for used in (_COUNTS, _COUNTS[1:])
    ]
)
"""Of the results with 1, 2, ... parts: for the step, and for one of lower order."""
_TRUST = 0.03  # the step is so much better than the one of lower order


def _invert(jacobian: Floats, h: float, matrix: Floats, inverse: Floats) -> None:
    """The transpose of (I − h·J)⁻¹."""
    n = len(jacobian)
    clear(matrix)
    for i in range(n):
        for j in range(n):
            matrix[i, j] = (1 if i == j else 0) - h * jacobian[i, j]
        matrix[i, n + i] = 1
    eliminate(matrix, n, n, n)
    for j in range(n):
        for i in range(n):
            inverse[j, i] = matrix[i, n + j]
        substitute(matrix, n, n, inverse[j])


def _add_product(inverse: Floats, h: float, slopes: Floats, change: Floats) -> None:
    n = len(inverse)
    columns = len(slopes) // n
    for j in range(n):
        for i in range(n):
            factor = h * inverse[j, i]
            if factor != 0:
                for c in range(columns):
                    change[i * columns + c] += factor * slopes[j * columns + c]


@Kernel
def extrapolated(
    rates: int, linearised: int, z: Matrix, values: Matrix, clock: Matrix, status: Indices, relative: Vector,
    absolute: Matrix, rows: Stack, filled: Indices, work: int,
    jacobian: Matrix, matrix: Matrix, inverse: Matrix, held: Matrix,
) -> int:  # fmt: skip
    """As `trajectories.implicit`. A row of `z` holds a matrix of n rows: the state, and then each tangent, as columns.

    `linearised` gives the n × n Jacobian of the state. `matrix` is padded, n × 2n, and `held` has 6 rows like z's.
    """
    size, first, slopes, point, change, step, lower = z.shape[1], held[0], held[1], held[2], held[3], held[4], held[5]
    for own in range(len(z)):
        while status[own] == IMPLICIT and work > 0:
            work, h = work - 1, min(clock[own, STEP], clock[own, END] - clock[own, TIME])
            call(linearised, z[own], values[own], jacobian)
            call(rates, z[own], values[own], first)
            for i in range(size):
                step[i] = lower[i] = 0
            for k in range(_ORDER):
                _invert(jacobian, h / (k + 1), matrix, inverse)
                for i in range(size):
                    change[i] = 0
                _add_product(inverse, h / (k + 1), first, change)
                for _ in range(k):
                    for i in range(size):
                        point[i] = z[own, i] + change[i]
                    call(rates, point, values[own], slopes)
                    _add_product(inverse, h / (k + 1), slopes, change)
                for i in range(size):
                    step[i] += _WEIGHTS[0, k] * change[i]
                    lower[i] += _WEIGHTS[1, k] * change[i]
            error = 0.0
            for i in range(size):
                point[i] = z[own, i] + step[i]
                allowed = absolute[own, i] + relative[i] * max(abs(z[own, i]), abs(point[i]))
                share = _TRUST * (step[i] - lower[i]) / allowed
                error += share * share / size
            error = math.sqrt(error)
            if judged(error, 0.8 / math.sqrt(math.sqrt(math.sqrt(error))), own, clock, status):
                for i in range(size):
                    z[own, i] = point[i]
                record(own, z, clock, status, rows, filled, IMPLICIT)
    return 0
