"""The rightmost characteristic roots of a delay equation, with none missed that is unstable.

Each slot becomes a line of collocation nodes along which its past is carried (after Breda, Maset and Vermiglio 2005).
The line is sized at each equilibrium, from a bound on the frequency of every root to the right of a floor. The
eigenvalues of that matrix are then confirmed by Newton's method on the characteristic determinant itself.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.kinds.delays.linear import Linear
from stagebif.kinds.delays.radau import radau
from stagebif.numerics.linear import finite_or_identity, solve_each
from stagebif.steady.leading import eigenvalues

_DEPTHS = (0.02, 0.1, 0.4, 1.5, 4.0)  # how far left of the shift the floor may lie, in units of 1/τ
_FAINT = 10.0  # in the same units: further left, the eigenvalues are the lines' own
_INSTANT = 1e-6  # a λτ at which Newton's method needs no line to start from
_NEWTON_STEPS, _CONFIRMED = 5, 1e-7
_MOST_ROUNDS = 14
_TOKEN_NODES = 60  # where all the roots are out of reach, enough to find some that are unstable
_CELLS_AT_ONCE = 2**21


class RootEffort(NamedTuple):
    width: int
    """The most roots that are listed."""
    most_nodes: int
    spare_turn: float
    """The radians, in one delay, by which the bound may grow for the sake of listing stable roots."""
    gapless: bool
    """Whether to leave out the roots beyond the floor, among which some may be missing."""


ALONG_CURVES, AT_ONE_POINT = RootEffort(200, 420, 4.0, False), RootEffort(1500, 1500, 60.0, True)


class Roots(NamedTuple):
    values: Complexes
    """(lanes, width), rightmost first, padded with NaN."""
    counted: Bools
    """Where all that are unstable, and the rightmost, are among them."""


def rightmost_roots(linear: Linear, effort: RootEffort) -> Roots:
    """Variables that do not act on each other both ways have their roots apart."""
    lanes = len(linear.lags)
    values = np.full((lanes, effort.width), np.nan, complex)
    counted: Bools = np.isfinite(linear.jacobian).all(axis=(1, 2))
    patterns, sorts = np.unique((linear.jacobian != 0).reshape(lanes, -1), axis=0, return_inverse=True)
    for sort, pattern in enumerate(patterns):
        if not len(chosen := np.flatnonzero((sorts.ravel() == sort) & counted)):
            continue
        parts, alike = [], linear[chosen]
        for members in _components(pattern.tobytes(), linear.jacobian.shape[1], linear.variables):
            block = alike.block(members)
            found = (
                _of_loop(block, effort) if len(block.integral) else Roots(eigenvalues(block.jacobian), counted[chosen])
            )
            parts.append(found.values)
            counted[chosen] &= found.counted
        joined = -np.sort(-np.hstack(parts), axis=1)
        counted[chosen] &= ~(joined[:, effort.width - 2 :].real >= 0).any(axis=1)
        values[chosen, : joined.shape[1]] = joined[:, : effort.width]
    return Roots(values, counted)


@lru_cache(maxsize=1024)
def _components(pattern: bytes, size: int, variables: int) -> list[Ints]:
    """The strongly connected ones that hold a variable."""
    reach = np.frombuffer(pattern, bool).reshape(size, size) | np.eye(size, dtype=bool)
    for _ in range(size.bit_length()):
        reach = reach @ reach
    return [np.flatnonzero(row) for row in np.unique((reach & reach.T)[:variables], axis=0)]


def _of_loop(linear: Linear, effort: RootEffort) -> Roots:
    """The search moves left until it has a root, and takes finer lines while an eigenvalue fails to be confirmed."""
    count, longest = len(linear.lags), linear.lags.max(axis=1) + 1e-300
    values, counted = np.full((count, effort.width), np.nan, complex), np.zeros(count, bool)
    shift, fineness, todo = _past_clear_ground(linear, np.zeros(count)), np.ones(count), np.arange(count)
    for _ in range(_MOST_ROUNDS):
        part = linear[todo]
        floor, frequency = _floor(part, shift[todo], effort.spare_turn)
        sizes, fits = _line_sizes(part, frequency * fineness[todo], fineness[todo], effort.most_nodes)
        found, doubted = _confirmed(part, sizes, shift[todo], floor, effort.width)
        values[todo] = np.where(found.real >= floor[:, None], found, np.nan) if effort.gapless else found
        none = ~(found[:, 0].real >= floor)
        counted[todo] = fits & ~doubted & ~none
        again = fits & ~counted[todo]
        fineness[todo[doubted]] *= 1.6
        lost = todo[again & ~doubted]
        further = _past_clear_ground(linear[lost], floor[again & ~doubted] - 1 / longest[lost])
        shift[lost] = np.fmax(found[again & ~doubted, 0].real, further)
        if not len(todo := todo[again]):
            break
    return Roots(values, counted)


def _past_clear_ground(linear: Linear, start: Floats) -> Floats:
    """From some real parts leftwards, as far as the bound alone shows that there is no root."""
    high, chosen = start.copy(), np.flatnonzero(linear.is_clear(start))
    part = linear[chosen]
    low = np.maximum(part.diagonal.max(axis=1), start[chosen] - 600 / (part.lags.sum(axis=1) + 1e-300))
    for _ in range(10 if len(chosen) else 0):
        middle = (low + high[chosen]) / 2
        clear = part.is_clear(middle)
        low, high[chosen] = np.where(clear, low, middle), np.where(clear, middle, high[chosen])
    return high


def _floor(linear: Linear, shift: Floats, spare_turn: float) -> tuple[Floats, Floats]:
    """The deepest that costs little more than the shift itself, with its bound on the frequency."""
    count, longest = len(shift), linear.lags.max(axis=1) + 1e-300
    floors = shift - np.array([0, *_DEPTHS])[:, None] / longest
    bounds = linear[np.tile(np.arange(count), len(floors))].frequency_bound(floors.ravel()).reshape(floors.shape)
    deepest = np.maximum(((bounds - bounds[0]) * longest <= spare_turn).sum(axis=0) - 1, 1)
    return floors[deepest, np.arange(count)], bounds[deepest, np.arange(count)]


def _line_sizes(linear: Linear, frequency: Floats, fineness: Floats, most: int) -> tuple[Ints, Bools]:
    """Nodes for each slot: two for each 2·π of turn would just do. Few sizes are used, so that lanes share a batch."""
    turn = np.minimum(frequency[:, None] * linear.lags, 1e9)
    wanted = 0.5 * turn + 1.6 * np.cbrt(turn) + 2 * fineness[:, None]
    fits = wanted.sum(axis=1) <= most
    wanted[~fits] *= _TOKEN_NODES / wanted[~fits].sum(axis=1, keepdims=True)
    sizes = np.ceil(1.15 ** np.ceil(np.log(np.maximum(wanted, 1)) / np.log(1.15))).astype(int)
    fastest = frequency + np.abs(linear.diagonal).max(axis=1)
    return np.where(fastest[:, None] * linear.lags < _INSTANT, 0, sizes), fits


def _confirmed(linear: Linear, sizes: Ints, shift: Floats, floor: Floats, width: int) -> tuple[Complexes, Bools]:
    """The roots, and where an eigenvalue to the right of the floor led to none."""
    found, doubted = np.full((len(shift), width), np.nan, complex), np.zeros(len(shift), bool)
    layouts, sorts = np.unique(sizes, axis=0, return_inverse=True)
    for sort, layout in enumerate(layouts):
        alike = np.flatnonzero(sorts.ravel() == sort)
        cells = len(alike) * int(layout.sum() + linear.jacobian.shape[1]) ** 2
        for lanes in np.array_split(alike, min(len(alike), 1 + cells // _CELLS_AT_ONCE)):
            part = linear[lanes]
            guesses = eigenvalues(_generator(part, layout, shift[lanes])) + shift[lanes, None]
            roots = _polished(part, guesses, floor[lanes] - _FAINT / (part.lags.max(axis=1) + 1e-300))
            doubted[lanes] = (np.isnan(roots) & (guesses.imag >= 0) & ~(guesses.real < floor[lanes, None])).any(axis=1)
            both = -np.sort(-np.hstack([roots, np.where(roots.imag > 0, roots.conj(), np.nan)]), axis=1)
            found[lanes, : both.shape[1]] = both[:, :width]
    return found, doubted


def _generator(linear: Linear, sizes: Ints, shift: Floats) -> Floats:
    """The matrix that moves the variables and the lines, with its eigenvalues less the shift."""
    n, jacobian, count = linear.variables, linear.jacobian, len(shift)
    edges = np.cumsum([n, *sizes])
    read, matrix = np.zeros((count, len(sizes), edges[-1])), np.zeros((count, edges[-1], edges[-1]))
    for slot in np.flatnonzero(sizes):
        rule, lag = radau(int(sizes[slot])), linear.lags[:, slot, None]
        weights = lag * rule.weights if linear.integral[slot] else rule.nodes == 1
        read[:, slot, edges[slot] : edges[slot + 1]] = weights * np.exp(-shift[:, None] * lag * rule.nodes)
    direct = (linear.factors(shift)[:, n:] * (sizes == 0))[:, :, None] * jacobian[:, n:]
    read[:, :, :n] += direct[:, :, :n]
    held = solve_each(finite_or_identity(np.eye(len(sizes)) - direct[:, :, n:])[0], read)
    rates = jacobian[:, :, n:] @ held
    rates[:, :, :n] += jacobian[:, :, :n]
    matrix[:, :n] = rates[:, :n] - shift[:, None, None] * np.eye(n, edges[-1])
    for slot in np.flatnonzero(sizes):
        line, slopes = slice(edges[slot], edges[slot + 1]), radau(int(sizes[slot])).derivative
        matrix[:, line] = -slopes[:, :1] * rates[:, n + slot, None]
        matrix[:, line, line] -= slopes[:, 1:]
        matrix[:, line] /= linear.lags[:, slot, None, None]
    return matrix


def _polished(linear: Linear, guesses: Complexes, leftmost: Floats) -> Complexes:
    """The root beside each guess of the upper half plane; NaN for none. No two guesses can reach the same one."""
    lane, place = np.nonzero((guesses.imag >= 0) & (guesses.real > leftmost[:, None]))
    start, part = guesses[lane, place], linear[lane]
    gaps = np.abs(guesses[lane] - start[:, None])
    gaps[np.arange(len(lane)), place] = np.inf
    room, roots, step = 0.4 * gaps.min(axis=1), start.copy(), np.full(len(lane), np.inf, complex)
    rate = np.fmin(1 / part.lags.max(axis=1), np.abs(linear.gains(np.zeros(len(leftmost)))).max(axis=(1, 2))[lane])
    allowed, going = _CONFIRMED * (np.abs(start) + rate), np.arange(len(lane))
    for _ in range(_NEWTON_STEPS):
        (matrices, valid), here = finite_or_identity(part[going].matrix(roots[going])), roots[going]
        slopes = np.einsum("lii->l", solve_each(matrices, part[going].slope(here)))
        change = np.where(np.isfinite(slopes), 1 / slopes, 0) * valid  # Δ may be singular to the last bit
        step[going] = np.where(here.imag == 0, change.real, change)
        inside = np.abs(here - step[going] - start[going]) <= room[going]
        roots[going[inside]] -= step[going[inside]]
        if not len(going := going[inside & (np.abs(step[going]) > allowed[going])]):
            break
    result = np.full(guesses.shape, np.nan, complex)
    result[lane, place] = np.where(np.abs(step) <= allowed, roots, np.nan)
    return result
