"""Newton's method from rough starts, for finding roots rather than polishing them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from stagebif.arrays import Bools, Floats, Ints, Lanes
from stagebif.kernels import newton as kernel
from stagebif.kernels.newton import (
    BOLD_STEPS,
    CLOSING,
    LONGEST_STRIDE,
    MOST_BOUND_HITS,
    MOST_ITERATIONS,
    NEAR_ZERO_STEPS,
    OVERSHOOT,
    SHORT_OF_ROOT,
    SHORTENING,
    TINY,
    TOO_FAR,
    UNDERFLOW,
)
from stagebif.kernels.primitives import padded
from stagebif.numerics.linear import Dense, Jacobians, dots, finite_or_identity, null_vector, solved
from stagebif.numerics.sampling import scattered
from stagebif.numerics.tolerances import ACCURACY, ROUNDING, SINGULAR_REACH
from stagebif.progress import out_of_time

Equations: TypeAlias = Callable[[Floats, Floats], tuple[Floats, Jacobians, Floats]]
"""From unknowns and contexts to F, its Jacobian, and the size of the terms of F, to which its rounding is relative."""

_ASIDE = 1e-3  # relative distance at which a pole has lost its hold
_PROPORTIONS = (1, 0.3, 0.02, 1e-3, 30)
_CALL = 1e7  # operations of one iteration of all starts in a call of the kernel: under a tenth of a second
_MANY = 100  # unknowns
_SVD_LIMIT = 300  # unknowns up to which a singular Jacobian is worth a least-squares step


class Compiled(Protocol):
    """Square `Equations` as machine code: from the unknowns and the context to the Jacobian, F and its terms."""

    address: int
    sizes: list[int]
    operations: int


@dataclass(frozen=True)
class Roots(Lanes):
    z: Floats
    lane: Ints
    """The start that led here."""
    error: Floats
    """How far rounding may have moved each unknown; inf where the Jacobian is singular."""


@dataclass(frozen=True)
class Strategies(Lanes):
    """How each start is globalised. No one way reaches every root, so a search mixes them."""

    confined: Bools
    """It keeps within the bounds as it goes. The others roam, and may come back."""
    damped: Bools
    """After the first steps, it takes ever shorter ones."""
    secant: Bools
    """It shortens a step that overshoots by a steady factor."""

    @classmethod
    def mixed(cls, count: int) -> Strategies:
        lanes = np.arange(count)
        return cls(confined=lanes % 3 != 2, damped=lanes % 2 == 1, secant=lanes % 4 == 2)


@dataclass
class _Starts(Lanes):
    """Those that are still under way."""

    lane: Ints
    z: Floats
    previous: Floats
    newton: Floats
    """The last full step."""
    bound_hits: Ints
    near_zero: Ints
    """For how many iterations it has been a root but for unknowns that are 0 within rounding."""


class _Ends(NamedTuple):
    z: Floats
    converged: Bools
    near_zero: Bools
    linear_error: Floats
    """Of those that converged only linearly."""
    slow: Bools
    """They were still going after the last iteration."""


def find_roots(
    equations: Equations,
    starts: Floats,
    context: Floats,
    typical: Floats,
    lower: Floats,
    upper: Floats,
    *,
    patience: int = MOST_ITERATIONS,
    compiled: Compiled | None = None,
) -> Roots:
    """Roots within the bounds, by Newton's method with `Strategies.mixed`.

    With one unknown more than equations, the shortest (Gauss-Newton) steps lead onto the curve. `typical`, `lower` and
    `upper` have the shape of `starts`. After `patience` iterations, or once time is up, only starts that are closing
    in go on. The `compiled` equations let a kernel do the iterations.
    """
    given = starts, context, typical, lower, upper, patience
    ends = _iterated_by_kernel(compiled, *given) if compiled else _iterated(equations, *given)
    _try_zeros(equations, ends, context, typical, lower)
    z, converged, near_zero, linear_error, _ = ends
    small = np.where(near_zero, 1e-9, ROUNDING)[:, None] * typical
    _snap_to_zero(equations, z, context, np.flatnonzero(converged), small)
    quadratic = np.flatnonzero(converged & ~linear_error.any(axis=1))
    converged[_at_poles(equations, z, context, typical, quadratic)] = False
    lanes = np.flatnonzero(converged)
    slack = 10 * ROUNDING * typical[lanes]
    lanes = lanes[((z[lanes] >= lower[lanes] - slack) & (z[lanes] <= upper[lanes] + slack)).all(axis=1)]
    z, context, typical = z[lanes].clip(lower[lanes], upper[lanes]), context[lanes], typical[lanes]
    if z.shape[1] > _MANY and len(z):  # beside huge terms, a residual looks like rounding one step too soon
        step = _steps(*equations(z, context)[:2], np.abs(z) + 1e-9 * typical)
        small = (np.abs(step) <= SINGULAR_REACH * (np.abs(z) + typical)).all(axis=1, keepdims=True)
        z = np.where(small, z + step, z).clip(lower[lanes], upper[lanes])
    error = np.maximum(root_errors(equations, z, context, typical), linear_error[lanes])
    snapped = _snap_to_zero(equations, z, context, np.arange(len(z)), np.minimum(10 * error, SINGULAR_REACH * typical))
    error[snapped] = root_errors(equations, z[snapped], context[snapped], typical[snapped])
    return Roots(z, lanes, error)


def _iterated(
    equations: Equations, starts: Floats, context: Floats, typical: Floats, lower: Floats, upper: Floats, patience: int
) -> _Ends:
    count, strategies = len(starts), Strategies.mixed(len(starts))
    ends = _Ends(
        starts.copy(), np.zeros(count, bool), np.zeros(count, bool), np.zeros(starts.shape), np.zeros(count, bool)
    )
    left = _Starts(np.arange(count), starts, starts, np.zeros(starts.shape), *np.zeros((2, count), int))
    for iteration in range(MOST_ITERATIONS if count else 0):
        lanes, size, usual = left.lane, np.abs(left.z), typical[left.lane]
        residual, jacobians, terms = equations(left.z, context[lanes])
        square = residual.shape == size.shape
        scale = np.maximum(size, 1e-9 * usual) if square else _curve_scale(size, usual, iteration, strategies[lanes])
        step = _steps(residual, jacobians, scale)
        done = _arrived(left, step, residual, jacobians, terms, usual)
        step = _globalised(left, step, size + 0.1 * usual, iteration * square, strategies[lanes])
        moved = _move(left, step, size + usual, strategies.confined[lanes] & ~done, lower[lanes], upper[lanes])
        ends.z[lanes], ends.converged[lanes], ends.near_zero[lanes] = left.z, done, left.near_zero > 0
        going = ~done & (left.bound_hits < MOST_BOUND_HITS) & (moved | (left.near_zero > 0))
        going &= (size < TOO_FAR * usual).all(axis=1)
        if iteration >= patience or out_of_time():
            going &= (np.abs(step) < CLOSING * (size + usual)).all(axis=1)
        if not len(left := left[going]):
            break
    if len(left):  # still going: a root of high multiplicity is approached by a fixed share in each step
        near = (np.abs(step) <= ACCURACY * size).all(axis=1) & (np.abs(residual) <= ACCURACY * terms).all(axis=1)
        ends.converged[lanes[near & going]] = True
        ends.linear_error[lanes[near & going]] = 10 * ACCURACY * size[near & going]
    ends.slow[left.lane] = True
    return ends


def _iterated_by_kernel(
    compiled: Compiled, starts: Floats, context: Floats, typical: Floats, lower: Floats, upper: Floats, patience: int
) -> _Ends:
    z, (count, n), mixed = np.array(starts, float, order="C"), starts.shape, Strategies.mixed(len(starts))
    assert compiled.sizes[0] >= n + context.shape[1] and compiled.sizes[1] >= n * (n + 2) and len(context) == count
    assert typical.shape == lower.shape == upper.shape == z.shape
    fates = kernel.CONFINED * mixed.confined + kernel.DAMPED * mixed.damped + kernel.SECANT * mixed.secant
    scratch = *map(np.zeros, compiled.sizes), np.zeros((5, n)), padded(n + 1, n + 1)
    scratch[-1].fill(0)
    for first in range(0, count, most := int(_CALL / (compiled.operations + n**3)) + 1):
        rows = slice(first, first + most)
        given = (np.ascontiguousarray(each[rows], float) for each in (context, typical, lower, upper))
        limits = patience, ROUNDING, ACCURACY, SINGULAR_REACH
        kernel.iterate(compiled.address, z[rows], *given, fates[rows], *limits, *scratch)
    converged, near_zero, linear, slow = (
        fates & flag > 0 for flag in (kernel.CONVERGED, kernel.NEAR_ZERO, kernel.LINEAR, kernel.GOING)
    )
    return _Ends(z, converged | linear, near_zero, np.where(linear[:, None], 10 * ACCURACY * np.abs(z), 0), slow)


def _curve_scale(size: Floats, usual: Floats, iteration: int, strategies: Strategies) -> Floats:
    """A start that has not landed on a curve soon zigzags in a narrow valley. Other proportions let it run along it."""
    scale = size + 0.1 * usual
    scale[:, -1] = usual[:, -1] * _PROPORTIONS[iteration // 10 % len(_PROPORTIONS)] ** strategies.damped
    return scale


def _arrived(
    left: _Starts, step: Floats, residual: Floats, jacobians: Jacobians, terms: Floats, usual: Floats
) -> Bools:
    """An asymptote has a small residual too, so the step must be small as well. An infinite slope leaves no step."""
    done = (np.abs(step) <= SINGULAR_REACH * np.abs(left.z) + TINY * 1e3 * usual).all(axis=1)
    exact = ~np.isfinite(step).all(axis=1) & _vanishes(residual, terms)
    step[exact], done = 0, done | exact
    if done.any():
        nearly = done & _vanishes(residual, terms, TINY * jacobians.reach(usual))
        done &= _vanishes(residual, terms)
        left.near_zero = (left.near_zero + 1) * (nearly & ~done)
        done |= left.near_zero > NEAR_ZERO_STEPS
    return done


def _globalised(left: _Starts, newton: Floats, scale: Floats, iteration: int, strategies: Strategies) -> Floats:
    """Full steps can cycle for ever across a steep sigmoid. Ever shorter ones follow Newton's flow to the root."""
    step, last = newton, left.newton
    left.newton = np.where(np.isfinite(newton), newton, last)
    if iteration >= BOLD_STEPS:
        shortened = np.minimum(1, SHORTENING ** (iteration - BOLD_STEPS + 4) / (np.abs(step) / scale).max(axis=1))
        step = step * np.where(strategies.damped, shortened, 1)[:, None]
    if iteration:
        step = np.where(
            strategies.secant[:, None], _without_overshoot(newton, last, left.z - left.previous, scale), step
        )
    return step


def _move(left: _Starts, step: Floats, size: Floats, confined: Bools, lower: Floats, upper: Floats) -> Bools:
    """Take the steps; a start that has left the domain goes most of the way back. Returns which have moved."""
    here = left.z
    target = here + np.clip(step, -LONGEST_STRIDE * size, LONGEST_STRIDE * size)
    lost, inside = ~np.isfinite(target).all(axis=1), _confined(here, target, lower, upper)
    held = confined & ~lost & (inside != target).any(axis=1)
    target[held], target[lost] = inside[held], (0.7 * left.previous + 0.3 * here)[lost]
    left.z, left.previous = target, np.where(lost[:, None], left.previous, here)
    left.bound_hits = left.bound_hits + held + 2 * lost
    return (target != here).any(axis=1)


def _try_zeros(equations: Equations, ends: _Ends, context: Floats, typical: Floats, lower: Floats) -> None:
    """Newton's method only creeps towards a multiple root at 0, and overshoots one of infinite slope."""
    z, small = ends.z, SINGULAR_REACH * typical
    ends.converged[_snap_to_zero(equations, z, context, np.flatnonzero(ends.slow), small)] = True
    if len(lanes := np.flatnonzero(~ends.converged & ((z > 0) & (z < small) & (lower == 0)).any(axis=1))):
        snapped = np.where(np.abs(z[lanes]) < small[lanes], 0.0, z[lanes])
        exact = _vanishes(*equations(snapped, context[lanes])[::2])
        z[lanes[exact]], ends.converged[lanes[exact]] = snapped[exact], True


def _without_overshoot(step: Floats, before: Floats, moved: Floats, scale: Floats) -> Floats:
    """Where a residual goes like a power below 1, Newton's step overshoots the root by a fixed factor.

    The last two steps and the move between them tell that multiple.
    """
    change, moved = (step - before) / scale, moved / scale
    multiple = -dots(change, moved) / dots(moved, moved)
    return step / np.where(multiple > OVERSHOOT, multiple * SHORT_OF_ROOT, 1)[:, None]


def _at_poles(equations: Equations, z: Floats, context: Floats, typical: Floats, lanes: Ints) -> Ints:
    """At a pole or a 0/0, rounding is so large that any residual passes. Beside the terms nearby, it does not."""
    residual = np.abs(equations(z[lanes], context[lanes])[0])
    for nudge in (_ASIDE, -_ASIDE):
        if len(lanes):
            aside = z[lanes] + nudge * (np.abs(z[lanes]) + typical[lanes]) * (0.5 + scattered(1, z.shape[1]))
            large = (residual > ACCURACY * equations(aside, context[lanes])[2]).any(axis=1)
            lanes, residual = lanes[large], residual[large]
    return lanes


def _vanishes(residual: Floats, terms: Floats, floor: Floats | float = 0.0) -> Bools:
    underflowed = (terms > 0) & (terms < UNDERFLOW)
    return ((np.abs(residual) <= ROUNDING * terms + floor) & ~underflowed & np.isfinite(terms)).all(axis=1)


def _shortest_steps(residual: Floats, jacobians: Jacobians, scale: Floats) -> Floats:
    """The least d, in scaled coordinates, with J·d = F, for one unknown more than equations."""
    lanes, size = scale.shape
    right = np.zeros((lanes, size, 2))
    right[:, :-1, 0], right[:, -1, 1] = residual, 1
    border = np.broadcast_to(np.r_[0.01 * scattered(1, size - 1)[0], 1], scale.shape)
    step, along = np.moveaxis(jacobians.factor(scale, border).solve(right), 2, 0)
    return step - along * (dots(step, along) / dots(along, along))[:, None]


def _steps(residual: Floats, jacobians: Jacobians, scale: Floats) -> Floats:
    size = scale.shape[1]
    if residual.shape[1] == size:
        step = solved(jacobians.factor(scale), residual)
    else:
        step = _shortest_steps(residual, jacobians, scale)
    singular = np.flatnonzero(~np.isfinite(step).all(axis=1) & np.isfinite(residual).all(axis=1))
    if len(singular) and size <= _SVD_LIMIT and isinstance(jacobians, Dense):
        step[singular] = _least_squares(jacobians.dense(singular) * scale[singular, None, :], residual[singular])
    return -step * scale


def weakest_directions(jacobians: Jacobians, scale: Floats) -> Floats:
    """The unit vector, in scaled coordinates, that each square matrix shrinks most."""
    if not isinstance(jacobians, Dense):
        push = jacobians.reach(scale) * (scattered(1, scale.shape[1]) - 0.45)
        return null_vector(partial(solved, jacobians.factor(scale)), push, 1)
    matrices = np.nan_to_num(jacobians.matrices * scale[:, None, :], posinf=TOO_FAR, neginf=-TOO_FAR)
    matrices /= np.abs(matrices).max(axis=2, keepdims=True) + 1e-300
    return np.linalg.svd(finite_or_identity(matrices)[0])[2][:, -1]


def _least_squares(matrices: Floats, residual: Floats) -> Floats:
    """The shortest step that solves what can be solved; none where an equation cannot be moved at all."""
    weights = np.abs(matrices).max(axis=2)
    step = np.zeros((len(matrices), matrices.shape[2]))
    hopeful = ~((weights == 0) & (residual != 0)).any(axis=1)
    weights = np.where(weights > 0, weights, 1)[hopeful, :, None]
    matrices, valid = finite_or_identity(matrices[hopeful] / weights)
    damped = matrices @ matrices.transpose(0, 2, 1) + 1e-13 * np.eye(matrices.shape[1])
    pull = np.linalg.solve(damped, residual[hopeful, :, None] / weights)
    step[hopeful] = (matrices.transpose(0, 2, 1) @ pull)[:, :, 0] * valid[:, None]
    return step


def _confined(here: Floats, target: Floats, lower: Floats, upper: Floats) -> Floats:
    """An unknown that would pass a bound goes most of the way there; all of it, if the root seems to lie on it."""
    bound = np.clip(target, lower, upper)
    overshoot = np.abs(target - bound)
    return np.where(overshoot > 1e-3 * np.abs(here - bound), bound + 0.1 * (here - bound), bound)


def _snap_to_zero(equations: Equations, z: Floats, context: Floats, lanes: Ints, small: Floats) -> Ints:
    """Set the small unknowns of these lanes to 0 where that gives a root, and return those lanes."""
    snapped = np.where(np.abs(z[lanes]) < small[lanes], 0.0, z[lanes])
    changed = (snapped != z[lanes]).any(axis=1)
    lanes, snapped = lanes[changed], snapped[changed]
    if not len(lanes):
        return lanes
    residual, jacobians, terms = equations(snapped, context[lanes])
    if len(off := np.flatnonzero(~_vanishes(residual, terms))):
        # What the small ones held of a total goes back to the others.
        step = np.nan_to_num(_steps(residual, jacobians, np.abs(snapped) + 1e-9 * small[lanes]))[off]
        snapped[off] += np.where(np.abs(step) < SINGULAR_REACH * np.abs(snapped[off]), step, 0)
        residual, _, terms = equations(snapped, context[lanes])
    exact = _vanishes(residual, terms)
    z[lanes[exact]] = snapped[exact]
    return lanes[exact]


def root_errors(equations: Equations, z: Floats, context: Floats, typical: Floats) -> Floats:
    """|J⁻¹|·rounding, estimated from two patterns of signs. For a curve, with its last unknown held."""
    residual, jacobians, terms = equations(z, context)
    scale, size = np.maximum(np.abs(z), 1e-9 * typical), z.shape[1]
    border = None if residual.shape[1] == size else np.broadcast_to(np.eye(1, size, size - 1), z.shape)
    right = np.zeros((len(z), size, 2))
    # On a fine grid the terms are huge, and a margin that is harmless for a few equations would swamp the root.
    margin = min(1, _MANY / size)
    right[:, : terms.shape[1]] = terms[:, :, None] * margin * (4 * scattered(2, terms.shape[1]).T - 2 - 0.3 * margin)
    error = 4 * ROUNDING * np.abs(jacobians.factor(scale, border).solve(right)).max(axis=2) * scale
    return np.where(np.isnan(error), np.inf, error)


def multiple(equations: Equations, z: Floats, error: Floats, context: Floats, typical: Floats) -> Bools:
    """Whether roots are multiple. Written as a power, as in (x − p)², one shows no large error.

    The determinant then grows with the distance from the root, even within a few errors of it. At a kink it only jumps.
    """
    if z.shape[1] > _MANY or not len(z):
        return np.zeros(len(z), bool)
    scale, lanes = np.abs(z) + typical, np.arange(len(z))
    residual, jacobians, _ = equations(z, context)
    step = solved(jacobians.factor(scale), residual) * scale
    shift = np.nan_to_num(np.fmax(error, np.abs(step)), posinf=0) * (0.5 + scattered(1, z.shape[1]))
    near, far = (equations(z + times * shift, context)[1].factor(scale).determinant(lanes)[1] for times in (4, 16))
    return np.isfinite(near) & (far - near > np.log(2))


def distinct(z: Floats, tolerance: Floats, groups: Ints) -> tuple[Ints, Ints]:
    """One of each cluster of points that agree within their tolerances in one group; and each point's cluster."""
    leader = np.arange(len(z))
    left = np.argsort(groups, kind="stable")
    while len(left):
        starts = np.flatnonzero(np.diff(groups[left], prepend=-1))
        first = left[np.repeat(starts, np.diff(starts, append=len(left)))]
        same = (np.abs(z[left] - z[first]) <= tolerance[left] + tolerance[first]).all(axis=1) | (left == first)
        leader[left[same]] = first[same]
        left = left[~same]
    leaders, cluster = np.unique(leader, return_inverse=True)
    return leaders, cluster
