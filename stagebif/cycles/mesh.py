"""Periodic piecewise polynomials of degree 4 on [0, 1], and the mesh that suits one.

A function is its values at four evenly spaced nodes in each interval, as an array (lanes, 4·intervals, components).
A mesh is the widths of its intervals, (lanes, intervals).
"""

from __future__ import annotations

from functools import cache

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.kernels.tableaus import AT_GAUSS, COEFFICIENTS, DEGREE, GAUSS_WEIGHTS, SLOPE_AT_GAUSS

_POWERS = np.arange(DEGREE + 1)
_EVEN_SHARE = 0.1  # of the intervals are spread evenly, so that none is long only because the orbit is dull there


def basis(shares: Floats) -> Floats:
    """The weights (..., 5) of an interval's nodes at these shares of its width."""
    return (shares[..., None] ** _POWERS) @ COEFFICIENTS


def even(intervals: int) -> Floats:
    return np.full(intervals, 1 / intervals)


@cache
def _windows(count: int, first: int, stop: int, stride: int = DEGREE) -> Ints:
    """Runs of places in a ring."""
    return (np.arange(0, count, stride)[:, None] + np.arange(first, stop)) % count


def pieces(nodes: Floats) -> Floats:
    """(lanes, intervals, 5, components): each interval with the first node of the next."""
    return nodes.take(_windows(nodes.shape[1], 0, DEGREE + 1), axis=1)


class Rule:
    """Weighted sums of the nodes up to the end of each interval. One matrix product serves all intervals."""

    def __init__(self, weights: Floats) -> None:
        self._first = DEGREE + 1 - weights.shape[1]
        self._matrix = cache(lambda components: np.kron(weights.T, np.eye(components)))

    def __call__(self, nodes: Floats) -> Floats:
        """(lanes·intervals, sums·components)."""
        matrix = self._matrix(nodes.shape[2])
        windows = nodes.take(_windows(nodes.shape[1], self._first, DEGREE + 1), axis=1)
        return windows.reshape(-1, len(matrix)) @ matrix


def _phase_weights() -> Floats:
    both = AT_GAUSS.T * GAUSS_WEIGHTS @ SLOPE_AT_GAUSS
    weights = np.pad(both[:-1], ((0, 0), (DEGREE, 0)))
    weights[0, : DEGREE + 1] += both[-1]  # an interval's first node also ends the one before
    return weights


gauss_values = Rule(AT_GAUSS)
phase_weights = Rule(_phase_weights())
"""From the nodes of w, the weight of each node of v in ∫ v·w'."""


def times(widths: Floats, each: int = DEGREE) -> Floats:
    """Of so many evenly spaced points in each interval; by default of the nodes."""
    gaps = np.repeat(widths / each, each, axis=-1)
    return np.cumsum(gaps, axis=-1) - gaps


def sampled(nodes: Floats, each: int) -> Floats:
    """The function at `times(widths, each)`."""
    return (basis(np.arange(each) / each) @ pieces(nodes)).reshape(len(nodes), -1, nodes.shape[2])


def interpolated(nodes: Floats, widths: Floats, at: Floats) -> Floats:
    """One function, without a lane axis, at any times."""
    starts, at = times(widths, 1), at % 1
    interval = np.searchsorted(starts, at, "right") - 1
    weights = basis((at - starts[interval]) / widths[interval])
    return (weights[:, None, :] @ pieces(nodes[None])[0, interval])[:, 0]


def mean(at_gauss: Floats, widths: Floats) -> Floats:
    """Over the period, of values (lanes, intervals, 4, components) at the Gauss points."""
    return (widths[:, None, :] @ (GAUSS_WEIGHTS @ at_gauss))[:, 0]


def balanced(widths: Floats, indicator: Floats, intervals: int) -> Floats:
    """One mesh of so many intervals with equal error indicators, by equidistribution."""
    indicator = indicator / (indicator.sum() + 1e-300) + _EVEN_SHARE * widths
    reached, edges = np.append(0, np.cumsum(indicator)), np.append(0, np.cumsum(widths))
    new = np.diff(np.interp(np.linspace(0, reached[-1], intervals + 1), reached, edges))
    return new / new.sum()


def snapped(widths: Floats, point_types: Floats) -> Floats:
    """One mesh, with its nearest point moved onto each of these times."""
    if not len(point_types := point_types[np.isfinite(point_types)]):
        return widths
    edges = np.append(0, np.cumsum(widths))
    nearest = np.abs(edges - point_types[:, None]).argmin(axis=1)
    inner = (nearest > 0) & (nearest < len(widths))
    edges[nearest[inner]] = point_types[inner]
    new = np.diff(edges)
    return new if (new > 0.1 * widths).all() else widths


def closed(nodes: Floats) -> Floats:
    """The nodes of open orbits, with one more interval that runs straight back to the start; and last its slope."""
    slope = nodes[:, :1] - nodes[:, -1:]
    return np.concatenate([nodes, nodes[:, -1:] + slope * (_POWERS[1:-1, None] / DEGREE), slope], axis=1)
