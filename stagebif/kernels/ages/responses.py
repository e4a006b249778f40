"""How the sums over a population answer a change exp(λt) in its births and its environment, for any λ.

An individual's displacement y, in its states and the logarithm of its survival, follows y′ = (A − λ)·y + B. Variation
of constants turns each panel of age into integrals of polynomials against exp(−λa). Those are taken exactly (Filon's
method), so the mesh need only resolve the life history, however fast the oscillation.

A life is a list of records. Each adds W·y + C to the answer, and then puts exp(−λh)·M·y + P in the place of y. Its rows
hold the Legendre coefficients of P, W and C, then h, then M. A birth or a jump has h = 0. A last stage in which
nothing changes any more has h = ∞, and puts (M + λ)⁻¹·(y + P) in the place of y first.
"""

from __future__ import annotations

import cmath
import math

from stagebif.kernels.ages.legendre import CORRELATION, NODES, SERIES
from stagebif.kernels.ages.panels import SURVIVAL, WORK_ROWS, Life, mean, right_side, solve_rows, surviving
from stagebif.kernels.primitives import Matrix, Stack, add_row, set_row

LENGTH, CARRY, ROWS = NODES, NODES + 1, NODES + 2
FIRST = 2
"""The rows before it are scratch. While a life is recorded, the first cell says where the next record goes."""
ANSWER, DISPLACEMENT, NEXT, SYSTEM = 0, 2, 4, 6
"""Complex matrices in the scratch of `respond`, each as its real and its imaginary part."""

_SERIES_BELOW, _SERIES_FROM = 2.5, NODES + 5


def begin_record(records: Matrix, h: float) -> int:
    """A blank one. Those that do not fit overwrite the last."""
    at = min(int(records[0, 0]), len(records) - 2 * ROWS)
    for row in range(at, at + ROWS):
        for c in range(records.shape[1]):
            records[row, c] = 0
    records[at + LENGTH, 0], records[at + ROWS + LENGTH, 0], records[0, 0] = h, -math.inf, at + ROWS
    return at


def record_birth(life: Life, records: Matrix) -> None:
    """It also gathers what the environment does to the sums directly."""
    at, q, inputs = begin_record(records, 0.0), life.states + 1, life.inputs
    for k in range(q):
        records[at + CARRY, k * q + k] = 1
    for k in range(q - 1):
        for e in range(inputs):
            records[at, k * inputs + e] = life.rates[k, q + 1 + e, 0]


def record_jump(life: Life, records: Matrix, gate: int, pace: float) -> None:
    """The rates change from those kept to the present ones, where a gate that opens at this pace is passed."""
    at, q, inputs, before = begin_record(records, 0.0), life.states + 1, life.inputs, life.before
    for k in range(q + life.summands):
        row = k if k < q else k + life.gates
        gain = (life.rates[row, 0, 0] - before[row, 0]) / pace * (1.0 if k < q else surviving(life))
        for m in range(q - 1):
            if k < q:
                records[at + CARRY, k * q + m] = gain * before[gate, 1 + m]
            else:
                records[at, q * inputs + (k - q) * q + m] = gain * before[gate, 1 + m]
        for e in range(inputs):
            records[at, k * inputs + e + (k >= q) * life.summands * q] = gain * before[gate, q + 1 + e]
    for k in range(q):
        records[at + CARRY, k * q + k] += 1


def record_tail(life: Life, records: Matrix) -> None:
    at, q, inputs, rates = begin_record(records, math.inf), life.states + 1, life.inputs, life.rates
    mortality, alive = -rates[q - 1, 0, 0], surviving(life)
    for k in range(q):
        for m in range(q):
            records[at + CARRY, k * q + m] = (k == m) * mortality - (rates[k, 1 + m, 0] if m < q - 1 else 0.0)
        for e in range(inputs):
            records[at, k * inputs + e] = rates[k, q + 1 + e, 0] / mortality
    for s in range(life.summands):
        row = q + life.gates + s
        for m in range(q):
            records[at, q * inputs + s * q + m] = alive * rates[row, (1 + m) % q, 0]
        for e in range(inputs):
            records[FIRST, (q + s) * inputs + life.summands * q + e] += alive * rates[row, q + 1 + e, 0] / mortality


def _pulled_back(life: Life, pushes: Matrix) -> None:
    """Φ⁻¹·B at the nodes, where Φ is the fundamental matrix that `moves` holds."""
    d, inputs, system, moves, rates = life.states, life.inputs, life.system, life.moves, life.rates
    for i in range(NODES):
        for k in range(d):
            for m in range(d):
                system[k, m] = moves[k, m, i]
            for e in range(inputs):
                system[k, right_side(d) + e] = rates[k, d + 2 + e, i]
        solve_rows(system, d)
        for e in range(inputs):
            pushes[d * inputs + e, i] = rates[d, d + 2 + e, i]
            for k in range(d):
                pushes[k * inputs + e, i] = system[k, right_side(d) + e]
                pushes[d * inputs + e, i] -= moves[d, k, i] * pushes[k * inputs + e, i]


def _weights(life: Life, weights: Matrix) -> None:
    """What a displacement at the start of the panel adds to each summand at the nodes."""
    d, rates, moves, alive = life.states, life.rates, life.moves, life.work[SURVIVAL]
    for s in range(life.summands):
        row = d + 1 + life.gates + s
        for i in range(NODES):
            weights[s * (d + 1) + d, i] = alive[i] * rates[row, 0, i]
            for m in range(d):
                value = rates[row, 0, i] * moves[d, m, i]
                for k in range(d):
                    value += rates[row, 1 + k, i] * moves[k, m, i]
                weights[s * (d + 1) + m, i] = alive[i] * value


def record_panel(life: Life, records: Matrix, h: float) -> None:
    """`changes` began the panel as the identity, and has been carried to its end."""
    at, q, inputs, summands = begin_record(records, h), life.states + 1, life.inputs, life.summands
    parts, spare, lags = life.work[WORK_ROWS:], life.work[WORK_ROWS - 1], life.lags
    of_weights, of_sums = q * inputs, q * inputs + summands * q
    _pulled_back(life, parts)
    _weights(life, parts[of_weights:])
    for k in range(q):
        for m in range(q):
            records[at + CARRY, k * q + m] = life.changes[k, m] if m < q - 1 else 1.0 * (k == m)
    for entry in range(of_sums):
        for n in range(NODES):
            value = 0.0
            for i in range(NODES):
                value += SERIES[n, i] * parts[entry, i]
            if entry >= of_weights:
                records[at + n, entry] = h * value
            for k in range(q if entry < of_weights else 0):
                carried = records[at + CARRY, k * q + entry // inputs] * (-h if n % 2 else h)
                records[at + n, k * inputs + entry % inputs] += carried * value
    for entry in range(of_weights):
        for n in range(len(lags)):
            lags[n] = 0
        for j in range(NODES):
            push = h * h * parts[entry, j]
            for n in range(len(lags) if push else 0):
                lags[n] += CORRELATION[j, n] * push
        for s in range(summands):
            weights = parts[of_weights + s * q + entry // inputs]
            for n in range(NODES):
                value = 0.0
                for i in range(NODES):
                    value += lags[i * NODES + n] * weights[i]
                records[at + n, of_sums + s * inputs + entry % inputs] += value
    for s in range(summands):
        for e in range(inputs):
            for i in range(NODES):
                spare[i] = life.work[SURVIVAL, i] * life.rates[q + life.gates + s, q + 1 + e, i]
            records[FIRST, of_sums + s * inputs + e] += h * mean(spare)


def _add_moment(records: Matrix, row: int, moment: complex) -> None:
    add_row(records, 0, row, moment.real, 0)
    add_row(records, 1, row, moment.imag, 0)


def _transformed(records: Matrix, at: int, w: complex) -> tuple[complex, complex]:
    """The first two rows become a multiple of ∫ exp(−2ws)·series(s) ds. Returns the factor that is due, and exp(−2w).

    The moments of Legendre's polynomials are spherical Bessel functions. Their recurrence runs down for a small
    argument (Miller's method). Upwards, its error grows no faster than the coefficients of a smooth function fall.
    """
    set_row(records, 0, at, 0.0, 0)
    set_row(records, 1, at, 0.0, 0)
    if abs(w.real) + abs(w.imag) < _SERIES_BELOW:
        above, here = 0j, 1 + 0j
        if abs(w.real) + abs(w.imag) < 1e-15:
            _add_moment(records, at, here)
            return here, here
        inverse = w.conjugate() * (1 / (w.real * w.real + w.imag * w.imag))
        here = here * 1e-150
        for n in range(_SERIES_FROM, -1, -1):
            if n < NODES:
                _add_moment(records, at + n, here)
            above, here = here, above - (2 * n + 1) * inverse * here
        factor = quotient(inverse, above - here)
        return factor, -(here + above) * w * factor
    inverse, decay = w.conjugate() * (1 / (w.real * w.real + w.imag * w.imag)), cmath.exp(-2 * w)
    below, here = -0.5 * (1 + decay) * inverse, 0.5 * (1 - decay) * inverse
    for n in range(NODES):
        _add_moment(records, at + n, here)
        below, here = here, below + (2 * n + 1) * inverse * here
    return 1 + 0j, decay


def cell(scratch: Stack, matrix: int, row: int, column: int) -> complex:
    return complex(scratch[matrix, row, column], scratch[matrix + 1, row, column])


def put(scratch: Stack, matrix: int, row: int, column: int, value: complex) -> None:
    scratch[matrix, row, column], scratch[matrix + 1, row, column] = value.real, value.imag


def triangulate(scratch: Stack, matrix: int, size: int, columns: int) -> complex:
    """Gauss's elimination in a complex matrix. Returns the determinant."""
    determinant = 1 + 0j
    for k in range(size):
        best, largest = k, 0.0
        for r in range(k, size):
            height = abs(scratch[matrix, r, k]) + abs(scratch[matrix + 1, r, k])
            if height > largest:
                best, largest = r, height
        for c in range(k, columns if best != k else 0):
            upper = cell(scratch, matrix, k, c)
            put(scratch, matrix, k, c, -cell(scratch, matrix, best, c))  # which keeps the determinant
            put(scratch, matrix, best, c, upper)
        pivot = cell(scratch, matrix, k, k)
        determinant *= pivot
        for r in range(k + 1, size if largest else 0):
            factor = quotient(cell(scratch, matrix, r, k), pivot)
            for c in range(k + 1, columns if factor else 0):
                put(scratch, matrix, r, c, cell(scratch, matrix, r, c) - factor * cell(scratch, matrix, k, c))
    return determinant


def quotient(a: complex, b: complex) -> complex:
    """Without a value where b is 0, in the place of an exception."""
    scale = 1 / (abs(b.real) + abs(b.imag))
    b = complex(b.real * scale, -b.imag * scale)
    return a * b * (scale / (b.real * b.real + b.imag * b.imag))


def _through_tail(records: Matrix, at: int, q: int, inputs: int, rate: complex, scratch: Stack) -> None:
    for k in range(q):
        for m in range(q):
            put(scratch, SYSTEM, k, m, records[at + CARRY, k * q + m] + (k == m) * rate)
        for e in range(inputs + 1):
            push = records[at, k * inputs + e] if e < inputs else 0.0
            put(scratch, SYSTEM, k, q + e, cell(scratch, DISPLACEMENT, k, e) + push)
    triangulate(scratch, SYSTEM, q, q + inputs + 1)
    for k in range(q - 1, -1, -1):
        for e in range(inputs + 1):
            value = cell(scratch, SYSTEM, k, q + e)
            for m in range(k + 1, q):
                value -= cell(scratch, SYSTEM, k, m) * cell(scratch, DISPLACEMENT, m, e)
            put(scratch, DISPLACEMENT, k, e, quotient(value, cell(scratch, SYSTEM, k, k)))


def respond(records: Matrix, q: int, summands: int, inputs: int, rate: complex, scratch: Stack) -> None:
    """The `ANSWER` of each sum per birth: to each input, and in the last column to the births."""
    for e in range(inputs + 1):
        for s in range(summands):
            put(scratch, ANSWER, s, e, 0j)
        for k in range(q):
            put(scratch, DISPLACEMENT, k, e, (k == q - 1 and e == inputs) + 0j)
    at, of_weights, of_sums = FIRST, q * inputs, q * inputs + summands * q
    while records[at + LENGTH, 0] != -math.inf:
        h = records[at + LENGTH, 0]
        if h == math.inf:
            _through_tail(records, at, q, inputs, rate, scratch)
        w = 0j if h == math.inf else 0.5 * h * rate
        # A short step back follows a longer one, which has left nothing of y if this is large.
        factor, decay = _transformed(records, at, -w if h < 0 and w.real < -20 else w)
        for entry in range(of_sums + summands * inputs if factor != 1 else 0):
            value = factor * complex(records[0, entry], records[1, entry])
            records[0, entry], records[1, entry] = value.real, value.imag
        for e in range(inputs + 1):
            for s in range(summands):
                value = cell(scratch, ANSWER, s, e)
                if e < inputs:
                    value += complex(records[0, of_sums + s * inputs + e], records[1, of_sums + s * inputs + e])
                for m in range(q):
                    weight = complex(records[0, of_weights + s * q + m], records[1, of_weights + s * q + m])
                    value += weight * cell(scratch, DISPLACEMENT, m, e)
                put(scratch, ANSWER, s, e, value)
            for k in range(q):
                real = imag = 0.0
                for m in range(q):
                    real += records[at + CARRY, k * q + m] * scratch[DISPLACEMENT, m, e]
                    imag += records[at + CARRY, k * q + m] * scratch[DISPLACEMENT + 1, m, e]
                push = complex(records[0, k * inputs + e], records[1, k * inputs + e]) if e < inputs else 0j
                put(scratch, NEXT, k, 0, decay * complex(real, imag) + push)
            for k in range(q):
                put(scratch, DISPLACEMENT, k, e, cell(scratch, NEXT, k, 0))
        at += ROWS
