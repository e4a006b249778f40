"""The one bracketing routine: zeros of many scalar functions at once, each between shares 0 and 1 of an interval."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Bools, Floats, Ints

_MOST_ITERATIONS = 70
_SECANT_STEPS = 8  # after which two steps in three bisect
_FEW = 8  # intervals
_PINNED = 1e-12  # share of the interval to which a zero is located
_JUMP = 1e-4  # a function still this large, relative to its ends, jumps instead of vanishing


@dataclass(frozen=True)
class Brackets:
    shares: Floats
    jumped: Bools
    """The function changes sign by a jump, as at a kink or a pole."""
    exact: Bools
    """False where the function had no value at the last share, unless it was growing towards a pole there."""


def bracketed_zeros(function: Callable[[Floats, Ints], Floats], before: Floats, after: Floats) -> Brackets:
    """The method is that of Anderson and Björck (1973), with bisection as a safeguard.

    `function(shares, lanes)` gives the values in those lanes; `before` and `after` are those at 0 and 1. The last call
    for each lane is at the share that is returned. A function may be minus infinity on one side of its zero, as the
    growth rate of a species that cannot reproduce is.
    """
    count = len(before)
    far, near, at_far, at_near = np.zeros(count), np.ones(count), before.copy(), after.copy()
    bottomless, exact = np.minimum(before, after) == -np.inf, np.ones(count, bool)
    size = np.where(bottomless, np.maximum(before, after), np.maximum(np.abs(before), np.abs(after)))
    lanes = np.arange(count)
    for iteration in range(_MOST_ITERATIONS if count else 0):
        a, b, at_a, at_b = far[lanes], near[lanes], at_far[lanes], at_near[lanes]
        share = b - at_b * (b - a) / np.where(at_a == -np.inf, np.nan, at_b - at_a)
        share = np.where(np.isfinite(share) & (iteration < _SECANT_STEPS or iteration % 3 == 0), share, (a + b) / 2)
        here = function(share, lanes)
        exact[lanes] = found = here < np.inf
        flipped, damping = np.where(at_b == 0, here * at_a > 0, here * at_b < 0), 1 - here / at_b
        far[lanes] = np.where(flipped, b, a)
        at_far[lanes] = np.where(flipped, at_b, at_a * np.where(damping > 0, damping, 0.5))
        # Where there is no value, a function that was growing has a pole, and one that was shrinking a zero.
        near[lanes], at_near[lanes] = share, np.where(found, here, np.where(np.abs(at_b) > size[lanes], at_b, 0))
        remaining = np.abs(here * (share - b) / (here - at_b))
        settled = (here == 0) | ((remaining < _PINNED) & (np.abs(here) < 1e-8 * size[lanes]))
        lanes = lanes[found & ~settled & (np.abs(share - far[lanes]) > 100 * _PINNED)]
        if not len(lanes):
            break
    jumped = np.abs(at_near) > _JUMP * np.minimum(np.abs(before), np.abs(after)) + 1e-7 * size
    return Brackets(near, jumped & ~bottomless, exact | (np.abs(at_near) > size))


def first_changes(level: Callable[[Floats], Floats], low: Floats, high: Floats, before: Floats) -> Floats:
    """The first float above `low` at which a stepwise function is no longer `before`, by bisection.

    A step has no zero to aim at, and an integrator that is to stop on it needs its very float.
    """
    # A call costs as much for a few points as for a hundred, so few intervals are cut into many parts at once.
    bits, each = 6 if len(low) <= _FEW else 1, np.arange(len(low))
    shares = np.arange(1, 2**bits) / 2**bits
    for _ in range(math.ceil(64 / bits)):
        if (np.nextafter(low, math.inf) >= high).all():
            break
        inner = low[:, None] + (high - low)[:, None] * shares
        same = level(inner.ravel()).reshape(inner.shape) == before[:, None]
        edges, kept = np.column_stack([low, inner, high]), same.cumprod(axis=1).sum(axis=1)
        low, high = edges[each, kept], edges[each, kept + 1]
    return high
