"""Continuous piecewise polynomials over one period, known at the Radau nodes of each piece.

An operator is (periods, nodes, nodes): its part k acts on the values k periods back. On a periodic function the parts
add up, and kept apart they give the monodromy.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.kinds.delays.radau import basis, radau
from stagebif.numerics.peaks import rise_to_peak

DEGREE = 6
_RULE = radau(DEGREE)
_FEWEST = 6
_SAMPLES = 16  # of each piece, between which an extreme is a parabola's


class Mesh:
    def __init__(self, widths: Floats) -> None:
        self.widths, self.edges = widths, np.r_[0, np.cumsum(widths)]
        self.times = (self.edges[:-1, None] + widths[:, None] * _RULE.nodes).ravel()
        self.weights = (widths[:, None] * _RULE.weights).ravel()

    @classmethod
    def even(cls, pieces: int) -> Mesh:
        return cls(np.full(pieces, 1 / pieces))

    def _located(self, times: Floats) -> tuple[Ints, Floats]:
        """The piece, counted from the start of this period, and the share of it."""
        turns = np.ceil(times) - 1
        piece = (np.searchsorted(self.edges, times - turns) - 1).clip(0, len(self.widths) - 1)
        return piece + turns.astype(int) * len(self.widths), (times - turns - self.edges[piece]) / self.widths[piece]

    def _operator(self, pieces: Ints, entries: Floats) -> Floats:
        """From each row's entries for the start and the nodes of one piece."""
        count, columns = len(self.times), pieces[:, None] * DEGREE + np.arange(-1, DEGREE)
        back = -(columns // count)
        operator = np.zeros((back.max() + 1, count, count))
        operator[back, np.arange(count)[:, None], columns % count] = entries
        return operator

    @cached_property
    def derivative(self) -> Floats:
        pieces = np.repeat(np.arange(len(self.widths)), DEGREE)
        return self._operator(pieces, np.tile(_RULE.derivative, (len(self.widths), 1)) / self.widths[pieces, None])

    def delay(self, lag: float) -> Floats:
        pieces, shares = self._located(np.minimum(self.times - lag, 1))
        return self._operator(pieces, basis(shares, DEGREE + 1) @ _RULE.fit)

    def integral(self, lag: float) -> Floats:
        return added(self._to_the_end(np.minimum(self.times - lag, 1)), -self._from_nodes)

    @cached_property
    def _from_nodes(self) -> Floats:
        return self._to_the_end(np.minimum(self.times, 1))

    def _to_the_end(self, times: Floats) -> Floats:
        """The integral from these times to the end of this period."""
        pieces, shares = self._located(times)
        rest = basis(shares, DEGREE + 1) @ _RULE.remainder * self.widths[pieces % len(self.widths), None]
        operator = self._operator(pieces, np.column_stack([0 * shares, rest]))
        own = np.arange(len(self.times)) // DEGREE - len(self.widths) * np.arange(len(operator))[:, None]
        return operator + (own[:, None, :] > pieces[:, None]) * self.weights

    def coefficients(self, values: Floats) -> Floats:
        """(pieces, coefficients, columns), from (nodes, columns)."""
        pieces = values.reshape(len(self.widths), DEGREE, -1)
        return _RULE.fit @ np.concatenate([np.roll(pieces[:, -1:], 1, axis=0), pieces], axis=1)

    def at(self, values: Floats, times: Floats) -> Floats:
        pieces, shares = self._located(times)
        return np.einsum("tk,tkc->tc", basis(shares, DEGREE + 1), self.coefficients(values)[pieces % len(self.widths)])

    def samples(self, each: int = _SAMPLES) -> Floats:
        return (self.edges[:-1, None] + self.widths[:, None] * np.arange(each) / each).ravel()

    def highest(self, values: Floats) -> Floats:
        times = self.samples()
        dense, gaps = self.at(values, times), np.diff(times, append=1)
        top, column = dense.argmax(axis=0), np.arange(dense.shape[1])
        peak, before, after = (dense[(top + k) % len(times), column] for k in (0, -1, 1))
        return peak + np.nan_to_num(rise_to_peak(peak - before, peak - after, gaps[top - 1], gaps[top]))

    def errors(self, values: Floats) -> Floats:
        """For each piece, the largest last coefficient of any column."""
        last = np.abs(self.coefficients(values)[:, -2:]).max(axis=2)
        return np.maximum(last[:, 1], 0.05 * last[:, 0])

    def adapted(self, errors: Floats, most: int) -> Mesh:
        """One on which these errors would all be 1 (de Boor's equidistribution), if so many pieces allow that."""
        density = np.nan_to_num(errors, nan=1.0) ** (1 / DEGREE) / self.widths
        density = np.maximum(density, 0.4 * np.maximum(np.roll(density, 1), np.roll(density, -1)))
        wanted = np.r_[0, np.cumsum((density + 0.1 * (density @ self.widths) + 1e-9) * self.widths)]
        count = min(max(math.ceil(wanted[-1]), _FEWEST), most)
        return Mesh(np.diff(np.interp(np.linspace(0, wanted[-1], count + 1), wanted, self.edges)))


def added(a: Floats, b: Floats) -> Floats:
    """Operators, or their images, that reach back for different numbers of periods."""
    short, whole = sorted((a, b), key=len)
    whole = whole.copy()
    whole[: len(short)] += short
    return whole


def composed(operator: Floats, image: Floats) -> Floats:
    result = np.zeros((len(operator) + len(image) - 1, *image.shape[1:]))
    for back, part in enumerate(operator):
        if part.any():
            result[back : back + len(image)] += part @ image
    return result
