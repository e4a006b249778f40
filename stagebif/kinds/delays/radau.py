"""Polynomials on [0, 1], known at 0 and at the nodes of Radau IIA collocation (Hairer and Wanner, Solving ODEs II)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from stagebif.arrays import Floats


@dataclass(frozen=True)
class Radau:
    nodes: Floats
    """Without 0. The last is 1."""
    weights: Floats
    derivative: Floats
    """From the values at 0 and at the nodes, to the slopes at the nodes."""

    @cached_property
    def integration(self) -> Floats:
        """From the slopes at the nodes, to the rise from 0 to each: the Runge-Kutta matrix."""
        return np.linalg.inv(self.derivative[:, 1:])

    @cached_property
    def fit(self) -> Floats:
        """From the values at 0 and at the nodes, to the coefficients that `basis` takes."""
        return np.linalg.inv(basis(np.r_[0, self.nodes], len(self.nodes) + 1))

    @cached_property
    def open_fit(self) -> Floats:
        """The same from the nodes alone, for a function that may jump at 0. The last coefficient is 0."""
        return np.vstack([np.linalg.inv(basis(self.nodes, len(self.nodes))), np.zeros(len(self.nodes))])

    @cached_property
    def remainder(self) -> Floats:
        """From the values at the nodes, to the coefficients of the integral from a point to 1."""
        return chebyshev.chebint(self.open_fit[:-1], lbnd=1, scl=-0.5)


def basis(shares: Floats, count: int) -> Floats:
    """The first Chebyshev polynomials of [0, 1], on a new last axis."""
    return np.cos(np.arccos(np.clip(2 * shares - 1, -1, 1))[..., None] * np.arange(count))


@lru_cache(maxsize=128)
def radau(count: int) -> Radau:
    """The inner nodes are the zeros of a Jacobi polynomial, found as eigenvalues (Golub and Welsch 1969)."""
    k = np.arange(count - 1.0)
    below = np.diag(np.sqrt(k[1:] * (k[1:] + 1)) / (2 * k[1:] + 1), -1)[: count - 1, : count - 1]
    inner, vectors = np.linalg.eigh(np.diag(-1 / ((2 * k + 1) * (2 * k + 3))) + below)
    weights = np.r_[vectors[:1].ravel() ** 2 / (1 - inner), 1 / count**2]
    points = np.r_[0, (inner + 1) / 2, 1]
    gaps = points[:, None] - points + np.eye(count + 1)
    logs, signs = np.log(np.abs(gaps)).sum(axis=1), np.sign(gaps).prod(axis=1)
    derivative = np.exp(logs[:, None] - logs) * signs[:, None] * signs / gaps - np.eye(count + 1)
    derivative -= np.diag(derivative.sum(axis=1))
    return Radau(points[1:], weights, derivative[1:])
