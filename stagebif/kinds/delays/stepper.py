"""Many trajectories of a delay equation, each with its own clock and its own steps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.kinds.delays.breakpoints import Echoes, first_crossing, way_to_switch
from stagebif.kinds.delays.collocation import Collocation, Solved, linear_solution
from stagebif.kinds.delays.history import History
from stagebif.numerics.sampling import scattered
from stagebif.progress import out_of_time

_FORGOTTEN = 1e-4  # of its peak: a variable that is no population is followed to this size with relative accuracy
_MOST_TINY_STEPS = 300
_TANGENT_TOLERANCE = 1e-3


class Stepper:
    """The channels of its history are the slots, then their tangents or else all of w, to be drawn."""

    def __init__(self, method: Collocation, x: Floats, values: Floats, groups: Bools, tangent: bool = False) -> None:
        """The variables of each of the `groups` (groups, x) have their errors measured against its total."""
        self.method, field, lanes = method, method.field, len(x)
        self._rule, self._n, self._slots = method.rule, field.variables, np.arange(len(field.slots))
        self._together = groups.T.astype(float) @ groups
        self.lags = field.lags(values)
        self.reach = field.reach(self.lags)
        self._pace = np.where(self.reach > 0, np.minimum(self.reach, method.typical_time), method.typical_time)
        self.values, self.alive = values.copy(), (x != 0) @ method.stages[:, : self._n].T
        self.t, self.w = np.zeros(lanes), field.at_rest(x, values)
        self.failed = np.zeros(lanes, bool)
        self._h, self._peak, self._tiny_steps = 0.05 * self._pace, np.abs(x), np.zeros(lanes, int)
        self._echoes, self._to_switch = Echoes(self.lags), np.full(lanes, np.inf)
        self._slope, self._sides = np.full(x.shape, np.nan), np.empty((lanes, 0))
        further = field.integral if tangent else np.zeros(field.size, bool)
        self.history = History(self._rule, np.r_[field.integral, further], lanes)
        self._carries, self._tangent = tangent, (0.5 + scattered(1, self._n)) * self._tangent_scale
        self.stretch = np.zeros(lanes)
        """The logarithm of the tangent's growth."""

    @property
    def resolution(self) -> Floats:
        """Times that are closer count as one."""
        return 0.1 * self.method.tolerance * self._pace + 8e-15 * (np.abs(self.t) + self.reach)

    def begin(self, past: Callable[[Floats], Floats], constant: bool) -> None:
        """Fill the history. `past` gives the variables (lanes, x, points) at times before 0."""
        x, method, nodes = self.w[:, : self._n].copy(), self.method, len(self._rule.nodes)
        self.t = np.zeros(len(x)) if constant else -self.reach
        samples = past(-self.reach[:, None] * np.linspace(0, 1, 1 if constant else 200))
        self.alive |= samples.any(axis=2) @ method.stages[:, : self._n].T
        self.w = method.field.at_rest(samples[:, :, -1], self.values, self.t[:, None])
        owned = ~self.alive @ method.field.owned
        w = np.repeat(np.where(owned, 0, self.w)[:, :, None], nodes, axis=2)
        rates = method.evaluated(w, self._constants, np.repeat(self.t[:, None], nodes, axis=1))[0]
        self.w, length = w[:, :, 0].copy(), 1.01 * self.reach + self._pace
        channels = np.hstack([rates[:, self._n :], 0 * rates[:, self._n :] if self._carries else w])
        self.history.append(self.t - length, self.t, np.inf * length, self.history.fitted(channels, length))
        while ((self.t < 0) & ~self.failed).any() and not out_of_time():
            self.step(np.zeros(len(x)), past)
        self.w[:, : self._n], self._h = x, np.minimum(self._h, 0.05 * self._pace)
        self._slope[:], self._sides, self._to_switch = np.nan, self._sides * np.nan, self._to_switch * np.inf

    def disturb(self) -> None:
        """The state, a parameter or a forcing has just jumped, in every lane."""
        self._echoes.add(self.t, ~self.failed)
        self.alive |= (self.w[:, : self._n] != 0) @ self.method.stages[:, : self._n].T
        self._slope[:], self._sides[:], self._to_switch[:] = np.nan, np.nan, np.inf

    def rescale(self, owned: Bools, factor: float) -> None:
        """Multiply some rows of w in the only lane, and all their past."""
        self.history.coefficients[0][:, np.r_[owned[self._n :], owned]] *= factor
        self.w[0, owned] *= factor
        self._slope[0, owned[: self._n]] *= factor

    @property
    def _constants(self) -> Floats:
        return np.hstack([self.values, self.alive])

    def step(self, limit: Floats, past: Callable[[Floats], Floats] | None = None) -> tuple[Bools, Floats]:
        """Try one in each lane that is short of its limit. Returns which were taken, and their x as polynomials."""
        going, end = (self.t < limit) & ~self.failed, self._next_end(limit)
        length = np.where(going, end - self.t, self._pace)
        times = self.t[:, None] + length[:, None] * self._rule.nodes
        base, operators, earlier = self._posed(times, length, past)
        guess = base.copy()
        guess[:, self._n :] = np.where(
            operators[:, self._n :].any(axis=3), self.w[:, self._n :, None], base[:, self._n :]
        )
        before = times - 4e-16 * np.abs(times)  # a forcing that jumps at the end has not yet done so
        solved = self.method.solve(base, operators, guess, self._constants, before, self._floor(self.w[:, :, None]))
        x = np.concatenate([self.w[:, : self._n, None], solved.w[:, : self._n]], axis=2) @ self._rule.fit.T
        error = np.where(solved.converged, self._error(solved, x, length, past is not None), np.inf)
        further = solved.w
        if self._carries:
            tangent, further = self._carried(solved, operators, earlier)
            further *= past is None
            error = np.fmax(error, 0 if past else self._tangent_error(tangent))
        taken = going & ((error <= 1) | (solved.converged & (length <= 2 * self.resolution)))
        end = np.where(taken, end, self.t)
        coefficients = self.history.fitted(np.hstack([solved.rates[:, self._n :], further]), length)
        if not self._carries:
            coefficients[:, len(self._slots) : len(self._slots) + self._n] = x
        self._adapt(going, taken, solved, error, length, end)
        self.history.append(self.t, end, self._h, coefficients)
        self.t, self.w = end, np.where(taken[:, None], solved.w[:, :, -1], self.w)
        if self._carries and not past:
            self._renormalise(tangent[:, : self._n], taken)
        return taken, x

    def _next_end(self, limit: Floats) -> Floats:
        resolution = self.resolution
        wanted = np.minimum(self._h, self.history.longest_step(self.t + resolution, self.lags))
        wanted = np.maximum(np.minimum(wanted, self._to_switch), resolution)
        stop = np.minimum(self._echoes.after(self.t + resolution), limit)
        stop = np.where(limit - stop < resolution, limit, stop)
        return np.where(stop - self.t < wanted * (1 + 0.05 * (wanted < self._to_switch)), stop, self.t + wanted)

    def _posed(
        self, times: Floats, length: Floats, past: Callable[[Floats], Floats] | None
    ) -> tuple[Floats, Floats, Floats]:
        """The base and O; and the tangent's slots, as far as they are known."""
        back, slack = times[:, None, :] - self.lags[:, :, None], self.resolution
        inside = (back > (self.t + np.minimum(slack, 1e-3 * length))[:, None, None]) | (self.lags == 0)[:, :, None]
        operators = self.method.operators(length, (back - self.t[:, None, None]) / length[:, None, None], inside)
        copies = 2 if self._carries else 1
        channels = np.arange(copies * len(self._slots))
        read = self.history.read(np.tile(np.minimum(back, self.t[:, None, None]), (1, copies, 1)), slack, channels)
        read = np.where(np.tile(inside, (1, copies, 1)), 0, read)
        x = past(times) if past else np.repeat(self.w[:, : self._n, None], times.shape[1], axis=2)
        operators[:, : self._n] *= past is None
        return np.hstack([x, read[:, self._slots]]), operators, read[:, len(self._slots) :]

    def _floor(self, w: Floats) -> Floats:
        """For each row of w, the size against which its errors count."""
        sizes = np.abs(w).max(axis=2)
        totals, grouped = sizes[:, : self._n] @ self._together, self._together.any(axis=0)
        fresh = np.abs(self.w[:, : self._n]) @ self._together == 0
        least = _FORGOTTEN * np.maximum(self._peak * ~grouped, 1e-2 * self.method.typical * fresh)
        sizes[:, : self._n] = np.maximum(np.maximum(sizes[:, : self._n], totals), least)
        return sizes

    def _error(self, solved: Solved, x: Floats, length: Floats, prescribed: bool) -> Floats:
        """The last Chebyshev coefficients of each variable and of what each slot takes in, over the tolerance."""
        n, rule, slopes = self._n, self._rule, np.nan_to_num(np.abs(solved.jacobian).max(axis=3), posinf=0)
        sizes = self._floor(np.concatenate([self.w[:, :, None], solved.w], axis=2))
        terms = np.einsum("lij,lj->li", slopes, sizes) + np.abs(solved.rates).max(axis=2)
        relaxed = length[:, None] / (1 + length[:, None] * np.einsum("lii->li", slopes)[:, :n])
        rates = solved.rates @ rule.open_fit.T
        # No node lies at the start, so a switch just after it shows only as a jump in the slope.
        jump = np.abs(rates[:, :n] @ (-1.0) ** np.arange(rates.shape[2]) - self._slope) * relaxed * rule.nodes[0]
        allowed = self.method.tolerance * sizes[:, :n] + 1e-14 * relaxed * terms[:, :n] + 1e-300
        own = np.fmax(_tail(x), 0.1 * jump) / allowed * (not prescribed)
        brief = np.fmin(1, 100 * length[:, None] / self.lags)
        held = _tail(rates[:, n:, :-1]) * brief / (10 * self.method.tolerance * terms[:, n:] + 1e-300)
        return np.hstack([own, held]).max(axis=1)

    def _adapt(self, going: Bools, taken: Bools, solved: Solved, error: Floats, length: Floats, end: Floats) -> None:
        factor = np.clip(0.85 * np.nan_to_num(error, nan=np.inf) ** (-1 / len(self._rule.nodes)), 0.25, 3)
        self._h = np.where(taken & (length < 0.9 * self._h), self._h, np.where(going, length * factor, self._h))
        self._slope = np.where(taken[:, None], solved.rates[:, : self._n, -1], self._slope)
        self._peak = np.where(taken[:, None], np.fmax(self._peak, np.abs(solved.w[:, : self._n, -1])), self._peak)
        tiny = length <= 1e3 * self.resolution
        self._tiny_steps = np.where(taken & ~tiny, 0, self._tiny_steps + (going & tiny))
        self.failed |= self._tiny_steps > _MOST_TINY_STEPS
        if count := solved.switches.shape[1]:
            sides = self._sides if self._sides.shape[1] else np.full((len(end), count), np.nan)
            crossing = first_crossing(self._rule, sides, solved.switches) * length
            ahead = way_to_switch(self._rule, solved.switches, length, self.resolution)
            self._to_switch = np.where(taken, np.where(crossing < np.inf, np.inf, ahead), 0.9 * crossing)
            self._h = np.where(going & ~taken & (crossing < np.inf), np.maximum(self._h, length), self._h)
            self._sides = np.where(taken[:, None], solved.switches[:, :, -1], sides)
            self._echoes.add(end, taken & (crossing < np.inf))
        self._slope[taken & (self._echoes.after(end - self.resolution) <= end + self.resolution)] = np.nan

    def _carried(self, solved: Solved, operators: Floats, earlier: Floats) -> tuple[Floats, Floats]:
        """The tangent's w, and what its slots take in."""
        right = np.hstack([np.repeat(self._tangent[:, :, None], earlier.shape[2], axis=2), earlier])
        sizes = self._floor(solved.w)
        sizes = np.where(~self.alive @ self.method.field.owned, 0, np.where(sizes > 0, sizes, 1))
        tangent = linear_solution(operators, solved.jacobian, right * (sizes > 0)[:, :, None], sizes)
        return tangent, np.einsum("lijn,ljn->lin", np.nan_to_num(solved.jacobian[:, self._n :]), tangent)

    def _tangent_error(self, tangent: Floats) -> Floats:
        sizes = self._tangent_scale[:, :, None]
        scaled = np.concatenate([self._tangent[:, :, None], tangent[:, : self._n]], axis=2) / sizes
        return _tail(scaled @ self._rule.fit.T).max(axis=1) / (_TANGENT_TOLERANCE * np.abs(scaled).max(axis=(1, 2)))

    @property
    def _tangent_scale(self) -> Floats:
        return np.maximum(self._peak, 1e-2 * self.method.typical)

    def _renormalise(self, tangent: Floats, taken: Bools) -> None:
        """Its length is the largest in a step (lanes, x, nodes), since its present value may pass through 0."""
        size = (np.abs(tangent).max(axis=2) / self._tangent_scale).max(axis=1)
        size = np.where(taken & (size > 0), size, 1)
        self._tangent = np.where(taken[:, None], tangent[:, :, -1] / size[:, None], self._tangent)
        self.stretch = self.stretch + np.log(size)
        self.history.coefficients[:, :, len(self._slots) :] /= size[:, None, None, None]


def _tail(coefficients: Floats) -> Floats:
    return np.maximum(np.abs(coefficients[..., -1]), 0.1 * np.abs(coefficients[..., -2]))
