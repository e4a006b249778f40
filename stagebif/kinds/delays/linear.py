"""A delay equation, linearised in w = (x, z), and the bounds on its characteristic roots.

A slot multiplies exp(λt) by K(λ), which is exp(−λτ) for a delay and its integral over τ for an integral. With
S = diag(I, K) and G the Jacobian of (f, g), the characteristic matrix is Δ(λ) = diag(λI, I) − S·G.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.numerics.linear import solve_each

_HALVINGS = 8  # of a bound's logarithm
_SPAN = 1e7  # between the first bound on the frequency and the least that is tried
_SERIES = 1e-4  # of λτ


@dataclass(frozen=True)
class Linear:
    jacobian: Floats
    """(lanes, w, w)."""
    lags: Floats
    """(lanes, slots)."""
    integral: Bools

    @property
    def variables(self) -> int:
        return self.jacobian.shape[1] - len(self.integral)

    def __getitem__(self, lanes: Ints | Bools) -> Linear:
        return Linear(self.jacobian[lanes], self.lags[lanes], self.integral)

    def block(self, members: Ints) -> Linear:
        """Some of the variables and slots, in their order."""
        slots = members[members >= self.variables] - self.variables
        return Linear(self.jacobian[:, members[:, None], members], self.lags[:, slots], self.integral[slots])

    def factors(self, exponents: Complexes) -> Complexes:
        """The diagonal of S."""
        turn = -exponents[:, None] * self.lags
        mean = np.where(turn == 0, 1, np.expm1(turn) / turn)
        kernels = np.where(self.integral, self.lags * mean, np.exp(turn))
        return np.hstack([np.ones((len(turn), self.variables)), kernels])

    def matrix(self, exponents: Complexes) -> Complexes:
        """Δ, at one λ for each lane."""
        diagonal = np.where(self._is_variable, exponents[:, None], 1)
        return diagonal[:, :, None] * self._identity - self.factors(exponents)[:, :, None] * self.jacobian

    def slope(self, exponents: Complexes) -> Complexes:
        """Δ′."""
        turn = -exponents[:, None] * self.lags
        moment = (np.exp(turn) * (turn - 1) + 1) / turn**2
        moment = np.where(np.abs(turn) < _SERIES, 1 / 2 + turn / 3 + turn**2 / 8, moment)
        falls = self.lags * np.where(self.integral, self.lags * moment, np.exp(turn))
        rows = np.hstack([np.zeros((len(turn), self.variables)), falls])
        return self._identity * self._is_variable + rows[:, :, None] * self.jacobian

    @cached_property
    def _identity(self) -> Floats:
        return np.eye(self.jacobian.shape[1])

    @cached_property
    def _is_variable(self) -> Bools:
        return np.arange(self.jacobian.shape[1]) < self.variables

    @cached_property
    def diagonal(self) -> Floats:
        return np.einsum("lii->li", self.jacobian[:, : self.variables, : self.variables])

    def gains(self, floor: Floats, frequency: Floats | None = None) -> Floats:
        """(lanes, x, x): at most how strongly each variable drives each, its own decay aside.

        That holds where Re λ ≥ floor, and |λ| is at least the `frequency`, of which an integral passes on less.
        """
        n, factors = self.variables, self.factors(floor)
        if frequency is not None:
            passed = (1 + np.exp(-floor[:, None] * self.lags)) / frequency[:, None]
            factors[:, n:] = np.where(self.integral, np.fmin(factors[:, n:], passed), factors[:, n:])
        sizes = factors[:, :, None] * np.abs(self.jacobian)
        through = np.eye(len(self.integral)) - sizes[:, n:, n:]
        held = solve_each(np.nan_to_num(through), np.nan_to_num(sizes[:, n:, :n]))
        return sizes[:, :n, :n] * (1 - np.eye(n)) + sizes[:, :n, n:] @ held

    def frequency_bound(self, floor: Floats) -> Floats:
        """No root with Re λ ≥ floor has a larger |Im λ|, since there diag|λ − a| − gains is an M-matrix."""
        gains, distance = self.gains(floor), np.maximum(floor[:, None] - self.diagonal, 0)
        high = np.nan_to_num(_spectral_bound(gains), nan=np.inf) * 1.01 + 1e-300
        low = high / _SPAN
        for _ in range(_HALVINGS):
            middle = np.sqrt(low) * np.sqrt(high)
            gains = self.gains(floor, middle) if self.integral.any() else gains
            clear = _dominates(np.hypot(distance, middle[:, None]), gains)
            low, high = np.where(clear, low, middle), np.where(clear, middle, high)
        return high

    def is_clear(self, floor: Floats) -> Bools:
        """Where the same test shows that there is no root at all with Re λ ≥ floor."""
        distance = floor[:, None] - self.diagonal
        return (distance > 0).all(axis=1) & _dominates(np.abs(distance) + 1e-300, self.gains(floor))


def _spectral_bound(gains: Floats) -> Floats:
    """An upper bound on the spectral radius (Collatz and Wielandt) that hardly depends on the variables' units."""
    vector = np.ones(gains.shape[:2])
    for _ in range(3):
        image = np.einsum("lij,lj->li", gains, vector)
        vector = np.sqrt(vector * image / (image.max(axis=1, keepdims=True) + 1e-300)) + 1e-100
    return (np.einsum("lij,lj->li", gains, vector) / vector).max(axis=1)


def _dominates(diagonal: Floats, gains: Floats) -> Bools:
    matrices = np.eye(gains.shape[1]) - gains / diagonal[:, :, None]
    finite: Bools = np.isfinite(matrices).all(axis=(1, 2))
    solution = solve_each(np.where(finite[:, None, None], matrices, -1), np.ones((*diagonal.shape, 1)))
    return finite & (solution > 0).all(axis=(1, 2))
