"""Many trajectories of z' = f(z, p), each with its own step: an explicit method, and a linearly implicit one.

Both advance the rows of `z` in place whose `status` names them, for at most `work` attempts at a step. A row of `clock`
is the time reached, the end, the next step and the attempts left. A step may be out by `relative`·|z| + `absolute`.
If `rows` has room, the time and z after each step are added to it, and counted in `filled`.
"""

from __future__ import annotations

import math

from stagebif.arrays import Floats, Ints
from stagebif.kernels.dense import clear, eliminate, substitute
from stagebif.kernels.loading import Kernel
from stagebif.kernels.primitives import Indices, Matrix, Stack, Vector, call
from stagebif.kernels.tableaus import DORMAND_PRINCE, RODAS_COUPLINGS, RODAS_DIAGONAL, RODAS_POINTS

EXPLICIT, IMPLICIT, ARRIVED, FULL, FAILED, WAITING = range(6)
"""One that is waiting starts where the row before it arrives."""
TIME, END, STEP, ATTEMPTS = range(4)

_SHORTEST = 1e-14  # step, as a share of the time reached: below it the clock stands still
_STIFF_STEPS = 30  # that the fastest rate bounds


def judged(error: float, growth: float, own: int, clock: Floats, status: Ints) -> bool:
    """Whether a step is taken. It moves the clock, and sets the next step and the status."""
    left = clock[own, END] - clock[own, TIME]
    taken, last = error <= 1, clock[own, STEP] >= left
    if taken and last:
        clock[own, TIME], status[own] = clock[own, END], ARRIVED
        return True
    step = left if last else clock[own, STEP]
    if taken:
        clock[own, TIME] += step
    clock[own, STEP] = step * (5.0 if growth > 5 else growth if growth > 0.2 else 0.2)  # the last for a NaN too
    clock[own, ATTEMPTS] -= 1
    if clock[own, ATTEMPTS] <= 0 or clock[own, STEP] <= _SHORTEST * clock[own, TIME] + 1e-200:
        status[own] = FAILED
    return taken


def record(own: int, z: Floats, clock: Floats, status: Ints, rows: Floats, filled: Ints, method: int) -> None:
    """After a step that is taken."""
    if rows.shape[1]:
        rows[own, filled[own], 0] = clock[own, TIME]
        for i in range(z.shape[1]):
            rows[own, filled[own], 1 + i] = z[own, i]
        filled[own] += 1
        if filled[own] == rows.shape[1] and status[own] < ARRIVED:
            status[own] = FULL
    if status[own] == ARRIVED and own + 1 < len(z) and status[own + 1] == WAITING:
        status[own + 1], clock[own + 1, STEP] = method, clock[own, STEP]
        for i in range(z.shape[1]):
            z[own + 1, i] = z[own, i]


def _combine(row: int, count: int, slopes: Floats, h: Floats, start: Floats, out: Floats) -> None:
    """start + h·Σ weight·slope, with the lanes of each coordinate side by side."""
    for i in range(len(out)):
        out[i] = 0
    for k in range(count):
        weight = DORMAND_PRINCE[row, k]
        if weight != 0:
            for i in range(len(out)):
                out[i] += weight * slopes[k, i]
    for i in range(len(out)):
        out[i] = start[i] + h[i] * out[i]


@Kernel
def explicit(
    rates: int, z: Matrix, values: Matrix, clock: Matrix, status: Indices, relative: Vector, absolute: Matrix,
    rows: Stack, filled: Indices, work: int, patience: int, stiffness: float,
    slopes: Matrix, held: Matrix, p: Vector, owner: Indices, bounded: Indices,
) -> int:  # fmt: skip
    """Order 8. A lane takes the next trajectory once its own has ended, or is stiff with `patience` steps to go.

    It counts as stiff while its step times its fastest rate exceeds `stiffness`.
    The scratch is zeros: 13 `slopes` and 7 `held` rows for n coordinates, and the parameters, each times the lanes.
    """
    n, lanes, waiting = z.shape[1], len(owner), 0
    x, stage, new, fine, coarse, h, zero = held[0], held[1], held[2], held[3], held[4], held[5], held[6]
    for lane in range(lanes):
        owner[lane] = -1
    for _ in range(work):
        busy = fresh = False
        for lane in range(lanes):
            while owner[lane] < 0 and waiting < len(z):
                if status[waiting] == EXPLICIT:
                    owner[lane], bounded[lane], fresh = waiting, 0, True
                    for i in range(n):
                        x[i * lanes + lane] = z[waiting, i]
                    for i in range(values.shape[1]):
                        p[i * lanes + lane] = values[waiting, i]
                waiting += 1
            own, step = owner[lane], 0.0
            if own >= 0:
                busy, step = True, min(clock[own, STEP], clock[own, END] - clock[own, TIME])
            for i in range(n):
                h[i * lanes + lane] = step
        if not busy:
            break
        if fresh:
            call(rates, x, p, slopes[0])
        for k in range(1, 13):
            point = stage if k < 12 else new
            _combine(k, k, slopes, h, x, point)
            call(rates, point, p, slopes[k])
        for k in range(13, 15):
            _combine(k, len(slopes) - 1, slopes, h, zero, fine if k == 13 else coarse)
        for lane in range(lanes):
            own = owner[lane]
            if own < 0:
                continue
            high = low = apart = bent = 0.0
            for i in range(n):
                at = i * lanes + lane
                weight = 1 / (absolute[own, i] + relative[i] * max(abs(x[at]), abs(new[at])))
                a, b = weight * fine[at], weight * coarse[at]
                c, d = weight * (new[at] - stage[at]), weight * h[at] * (slopes[12, at] - slopes[11, at])
                high, low, apart, bent = high + a * a, low + b * b, apart + c * c, bent + d * d
            error = high / math.sqrt(n * (high + 0.01 * low) + 1e-300) + 0 * bent  # a NaN at the new point counts
            if judged(error, 0.8 / math.sqrt(math.sqrt(math.sqrt(error))), own, clock, status):
                for i in range(n):
                    at = i * lanes + lane
                    z[own, i] = x[at] = new[at]
                    slopes[0, at] = slopes[12, at]
                record(own, z, clock, status, rows, filled, EXPLICIT)
                bounded[lane] = bounded[lane] + 2 if bent > stiffness * stiffness * apart else max(bounded[lane] - 1, 0)
                far = clock[own, END] - clock[own, TIME] > patience * clock[own, STEP]
                if bounded[lane] > 2 * _STIFF_STEPS and far and status[own] == EXPLICIT:
                    status[own] = IMPLICIT
            if status[own] != EXPLICIT:
                owner[lane] = -1
    return 0


@Kernel
def implicit(
    linearised: int, z: Matrix, values: Matrix, clock: Matrix, status: Indices, relative: Vector, absolute: Matrix,
    rows: Stack, filled: Indices, work: int, out: Matrix, matrix: Matrix, stages: Matrix,
) -> int:  # fmt: skip
    """A Rosenbrock method of order 4. The formula gives the Jacobian, with the rates as one more row.

    `matrix` is padded, n × 2n, and `stages` has 8 rows.
    """
    n, point, right = z.shape[1], stages[6], stages[7]
    for own in range(len(z)):
        while status[own] == IMPLICIT and work > 0:
            work, h = work - 1, min(clock[own, STEP], clock[own, END] - clock[own, TIME])
            for k in range(6):
                for i in range(n):
                    point[i], right[i] = z[own, i], 0
                    for j in range(k):
                        point[i] += RODAS_POINTS[k, j] * stages[j, i]
                        right[i] += RODAS_COUPLINGS[k, j] * stages[j, i]
                call(linearised, point, values[own], out)
                if k == 0:
                    clear(matrix)
                    for i in range(n):
                        for j in range(n):
                            matrix[i, j] = (1 / RODAS_DIAGONAL if i == j else 0) - h * out[i, j]
                        matrix[i, n + i] = 1  # these columns remember the elimination
                    eliminate(matrix, n, n, n)
                for i in range(n):
                    value = 0.0
                    for j in range(n):
                        value += matrix[i, n + j] * (right[j] + h * out[n, j])
                    stages[k, i] = value
                substitute(matrix, n, n, stages[k])
            error = 0.0
            for i in range(n):
                point[i] += stages[5, i]
                share = stages[5, i] / (absolute[own, i] + relative[i] * max(abs(z[own, i]), abs(point[i])))
                error += share * share / n + 0 * point[i]
            error = math.sqrt(error)
            if judged(error, 0.85 / math.sqrt(math.sqrt(error)), own, clock, status):
                for i in range(n):
                    z[own, i] = point[i]
                record(own, z, clock, status, rows, filled, IMPLICIT)
    return 0
