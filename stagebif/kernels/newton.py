"""Newton's method from rough starts, one after another: the iteration of `numerics/roots`, which says why each step."""

from __future__ import annotations

import math

from stagebif.kernels.dense import clear, eliminate, substitute
from stagebif.kernels.loading import Kernel
from stagebif.kernels.primitives import Indices, Matrix, Vector, call

CONFINED, DAMPED, SECANT = 1, 2, 4
"""A start's strategy is a sum of these."""
CONVERGED, NEAR_ZERO, GOING, LINEAR = 1, 2, 4, 8
"""And so is its fate."""

TINY = 1e-15  # of its typical size: an unknown's own rounding, when its root is 0
NEAR_ZERO_STEPS = 3  # iterations for which a point must stay a root if it is one only to within that
BOLD_STEPS, SHORTENING = 10, 0.88
OVERSHOOT, SHORT_OF_ROOT = 1.2, 1.01  # the root may lie on the edge of the domain
UNDERFLOW = 1e-250
MOST_ITERATIONS = 50
MOST_BOUND_HITS = 9  # times that a start may be turned back at a bound or the edge of the domain
LONGEST_STRIDE = 10.0  # times an unknown's size
CLOSING = 0.03  # a relative step
TOO_FAR = 1e25


def _step(out: Vector, scale: Vector, step: Vector, m: Matrix, weights: Vector) -> bool:
    """Newton's; or, where the Jacobian is singular, the shortest that solves what can be solved. False for none."""
    n, unsound, total = len(step), 0.0, 0.0
    for i in range(n):
        largest = 0.0
        for j in range(n):
            entry = m[i, j] = out[i * n + j] * scale[j]
            largest = abs(entry) if abs(entry) > largest else largest
        weights[i], unsound = 1 / (largest + 1e-300), unsound + 0 * out[n * n + i]
        for j in range(n):
            m[i, j] *= weights[i]
        m[i, n] = out[n * n + i] * weights[i]
    eliminate(m, n, n, n)
    for i in range(n):
        step[i] = m[i, n]
    substitute(m, n, n, step)
    for i in range(n):
        step[i] *= -scale[i]
        total += 0 * step[i]
    if total == 0 or unsound != 0:
        return total == 0
    clear(m)
    for i in range(n):
        step[i] = 0
    for i in range(n):
        if weights[i] > 1e299 and out[n * n + i] != 0:
            return True
        for k in range(n):
            for j in range(n):
                m[i, k] += (out[i * n + j] * scale[j] * weights[i]) * (out[k * n + j] * scale[j] * weights[k])
        m[i, i], m[i, n] = m[i, i] + 1e-13, out[n * n + i] * weights[i]
    eliminate(m, n, n, n)
    for i in range(n):
        m[n, i] = m[i, n]
    substitute(m, n, n, m[n])
    total = 0.0
    for j in range(n):
        for i in range(n):
            step[j] -= out[i * n + j] * scale[j] * weights[i] * m[n, i] * scale[j]
        total += 0 * step[j]
    return total == 0


def _vanishes(out: Vector, usual: Vector, rounding: float, floor: float) -> bool:
    n = len(usual)
    for i in range(n):
        terms, reach = out[n * n + n + i], 0.0
        for j in range(n if floor else 0):
            reach += abs(out[i * n + j]) * usual[j]
        if not abs(out[n * n + i]) <= rounding * terms + floor * reach < math.inf or 0 < terms < UNDERFLOW:
            return False
    return True


@Kernel
def iterate(
    formula: int, z: Matrix, context: Matrix, typical: Matrix, lower: Matrix, upper: Matrix, fates: Indices,
    patience: int, rounding: float, accuracy: float, singular_reach: float,
    point: Vector, out: Vector, work: Matrix, m: Matrix,
) -> int:  # fmt: skip
    """Each row of z moves to where its iteration ends, and its strategy in `fates` becomes its fate.

    The formula has one input, the unknowns and then the context, and gives the Jacobian, F and the size of its terms.
    `work` has 5 rows, and `m` is padded, (n + 1) × (n + 1).
    """
    n = z.shape[1]
    previous, newton, step, scale, weights = work[0], work[1], work[2], work[3], work[4]
    for lane in range(len(z)):
        here, usual, strategy = z[lane], typical[lane], fates[lane]
        hits = near_zero = fate = 0
        for i in range(context.shape[1]):
            point[n + i] = context[lane, i]
        for i in range(n):
            previous[i], newton[i] = here[i], 0
        for iteration in range(MOST_ITERATIONS):
            for i in range(n):
                point[i], scale[i] = here[i], max(abs(here[i]), 1e-9 * usual[i])
            call(formula, point, out, out)
            sound, done = _step(out, scale, step, m, weights), True
            if not sound and _vanishes(out, usual, rounding, 0.0):
                sound = True
                for i in range(n):
                    step[i] = 0
            longest = change = way = 0.0
            for i in range(n):
                done &= sound and abs(step[i]) <= singular_reach * abs(here[i]) + TINY * 1e3 * usual[i]
                unit = 1 / (abs(here[i]) + 0.1 * usual[i])
                longest, went = max(longest, abs(step[i]) * unit), (here[i] - previous[i]) * unit
                change, way = change - (step[i] - newton[i]) * unit * went, way + went * went
                newton[i] = step[i] if sound else newton[i]
            nearly = done and _vanishes(out, usual, rounding, TINY)
            done = done and _vanishes(out, usual, rounding, 0.0)
            near_zero = near_zero + 1 if nearly and not done else 0
            done |= near_zero > NEAR_ZERO_STEPS
            share = 1.0
            if strategy & DAMPED and iteration >= BOLD_STEPS:
                share = min(1.0, math.pow(SHORTENING, iteration - BOLD_STEPS + 4.0) / longest)
            if strategy & SECANT and iteration and change / way > OVERSHOOT:
                share = 1 / (change / way * SHORT_OF_ROOT)
            held = moved = far = wide = rough = False
            for i in range(n):
                old, size = here[i], abs(here[i]) + usual[i]
                new = 0.7 * previous[i] + 0.3 * old
                if sound:
                    previous[i] = old
                    new = old + min(max(share * step[i], -LONGEST_STRIDE * size), LONGEST_STRIDE * size)
                    bound = min(max(new, lower[lane, i]), upper[lane, i])
                    if strategy & CONFINED and not done and bound != new:
                        held = True
                        new = bound + 0.1 * (old - bound) if abs(new - bound) > 1e-3 * abs(old - bound) else bound
                here[i], moved, far = new, moved or new != old, far or not abs(old) < TOO_FAR * usual[i]
                wide |= not abs(share * step[i]) < CLOSING * size
                rough |= not abs(share * step[i]) <= accuracy * abs(old)
                rough |= not abs(out[n * n + i]) <= accuracy * out[n * n + n + i]
            hits += held if sound else 2
            fate = CONVERGED * done + NEAR_ZERO * (near_zero > 0)
            if done or hits >= MOST_BOUND_HITS or not (moved or near_zero) or far or (wide and iteration >= patience):
                break
            fate += GOING + LINEAR * (not rough)
        fates[lane] = fate
    return 0
