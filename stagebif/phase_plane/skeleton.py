"""The curves that organise the flow in a plane: separatrices and closed orbits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.flow import ROUGH, Flow
from stagebif.dynamics.limit_set import settle
from stagebif.model.derivatives import ModelJacobian
from stagebif.model.expression import ONE, named, total
from stagebif.model.spec import Model
from stagebif.steady.sizes import bounds

_NUDGE = 1e-5  # of the window, along an eigenvector
_MOST_TURNS = 12
_SAME_CYCLE = 0.01  # of the window


def _confined(plane: Model, window: Floats, direction: int) -> Flow:
    """The same orbits, forward or back, slowed to a halt a little outside the window so that none blows up."""
    outside = [
        ((named(name) - (low + high) / 2) / (0.7 * (high - low))) ** 16
        for name, (low, high) in zip(plane.variable_names, window.tolist(), strict=True)
    ]
    pace = (ONE - total(outside)) * direction
    return Flow(replace(plane, equations=tuple(equation * pace for equation in plane.equations)), ROUGH)


def separatrices(plane: Model, saddles: Floats, window: Floats) -> list[tuple[int, bool, Floats]]:
    """Each saddle's number, whether the curve flows into it, and its points. Those along a bound are left out."""
    curves, jacobian, (least, most) = [], ModelJacobian(plane), bounds(plane)
    flows, spans = {True: _confined(plane, window, -1), False: _confined(plane, window, 1)}, np.ptp(window, axis=1)
    for position, saddle in enumerate(saddles):
        rates, vectors = np.linalg.eig(jacobian(saddle, plane.values) * spans / spans[:, None])
        for rate, vector in zip(rates.real, vectors.real.T, strict=True):
            for side in (1, -1):
                start = saddle + side * _NUDGE * spans * np.where(np.abs(vector) > 1e-12, vector, 0)
                if ((least < start) & (start < most)).all():
                    path = settle(flows[bool(rate < 0)], start, most_turns=_MOST_TURNS).history
                    curves.append((position, bool(rate < 0), np.vstack([saddle, path.values])))
    return curves


def closed_orbits(plane: Model, starts: Sequence[Floats], window: Floats) -> list[tuple[bool, Floats]]:
    """The cycles that these starts lead to, forward (stable) and backward (unstable) in time."""
    found: list[tuple[bool, Floats, Floats]] = []
    spans = np.ptp(window, axis=1)
    for direction in (1, -1):
        flow = _confined(plane, window, direction)
        for start in starts:
            limit = settle(flow, start, most_turns=10 * _MOST_TURNS)
            if limit.kind != "cycle" or (np.ptp(points := limit.window.values, axis=0) < 1e-3 * spans).all():
                continue
            extent = np.array([points.min(axis=0), points.max(axis=0)]) / spans
            if not any(np.abs(extent - other).max() < _SAME_CYCLE for _, other, _ in found):
                found.append((direction > 0, extent, points))
    return [(stable, points) for stable, _, points in found]
