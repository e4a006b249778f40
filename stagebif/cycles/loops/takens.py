"""The small homoclinic loop beside a Bogdanov-Takens point.

To first order it is that of w'' = λ²·w + a·w² at a saddle whose eigenvalues nearest 0 are ±λ:

    w = −3λ²/(2a) · sech²(λt/2)

(Kuznetsov, Elements of Applied Bifurcation Theory, section 8.4). Newton's method adds the slight damping.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stagebif.arrays import Complexes, Floats
from stagebif.branches.axis import Axis
from stagebif.cycles.field import CycleField
from stagebif.cycles.loops.leg import Leg, node_times
from stagebif.cycles.loops.loop import Loop
from stagebif.cycles.loops.solving import solved
from stagebif.cycles.loops.system import LoopSystem
from stagebif.dynamics.state import State
from stagebif.numerics.linear import Dense, Factorable, norms, units
from stagebif.numerics.system import correct
from stagebif.numerics.tolerances import DIFFERENCE
from stagebif.numerics.tracer import start_tangents
from stagebif.numerics.track import Track

_DISTANCES = 0.03 * 0.2 ** np.arange(4)  # from the point, in units of length
_EDGES = np.sinh(np.linspace(-2.5, 2.5, 33)) * 2  # of the first mesh, in units of 1/λ


class _NeutralSaddles(LoopSystem):
    """The equilibria at which the two eigenvalues nearest 0 add up to 0."""

    def __init__(self, loop: Loop, axes: Sequence[Axis]) -> None:
        super().__init__(loop, axes, 0.3 * loop.field.sizes(loop.saddles[None])[0][0], np.empty(0))

    def row_of(self, loop: Loop) -> Track:
        return self._row(loop, np.empty(0), np.empty(0))

    def pairs(self, z: Floats) -> Complexes:
        eigenvalues = self.eigenvalues(z)[:, 0]
        return np.take_along_axis(eigenvalues, np.abs(eigenvalues).argsort(axis=1)[:, :2], 1)

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Factorable]:
        resting, jacobians = self.resting(z)
        total, gradient = self.differenced(lambda z: self.pairs(z).sum(axis=1).real, z)
        return np.column_stack([resting, total]), Dense(np.concatenate([jacobians, gradient[:, None]], axis=1))


def from_takens(field: CycleField, state: Floats, values: Floats, axes: Sequence[Axis]) -> Loop | None:
    """It heads away from the point."""
    point = Loop(field, field.packed(State.of(state))[None], (0,), values, None, field.community)
    loops = (solved(_with_leg(saddle), axes) for saddle in _saddles_beside(point, axes))
    return next(filter(None, loops), None)


def _saddles_beside(point: Loop, axes: Sequence[Axis]) -> Iterator[Loop]:
    system = _NeutralSaddles(point, axes)
    row = system.row_of(point)
    start, scale = start_tangents(system, row.z, row.context), system.scales(row.z, row.context)
    way = units(start.tangent / scale)
    for distance in np.outer(_DISTANCES, [1, -1]).ravel() if start.converged[0] else ():
        found = correct(system, start.z + distance * way * scale, row.context, scale, np.sign(distance) * way)
        if found.converged[0] and system.pairs(found.z).prod().real < 0:
            yield system.loop_of(replace(row, z=found.z, tangent=found.tangent * scale), 0)


def _with_leg(loop: Loop) -> Loop:
    field, saddle, size = loop.field, loop.saddles, loop.field.sizes(loop.saddles[None])[0][0]
    eigenvalues, vectors = np.linalg.eig(field.jacobian(saddle, loop.values)[0][0] * size / size[:, None])
    pair = sorted(np.abs(eigenvalues).argsort()[:2], key=lambda each: -eigenvalues[each].real)
    rate, right, left = eigenvalues[pair[0]].real, vectors[:, pair].real.T, np.linalg.pinv(vectors)[pair].real
    signs = np.array([[1], [np.sign(right[0] @ right[1])]]) / norms(right)[:, None]
    (out, back), left = right * signs * size, left / signs / size
    along, across = (out + back) / 2, (out - back) / (2 * rate)
    ahead, behind = field.jacobian(saddle + DIFFERENCE * np.array([along, -along]), loop.values)[0]
    bend = rate * (left[0] - left[1]) @ (ahead - behind) @ along / (4 * DIFFERENCE)

    phases = node_times(_EDGES)[:, None] / 2
    shape = -1.5 * rate**2 / bend / np.cosh(phases) ** 2 * (along - rate * np.tanh(phases) * across)
    # Heading along its own shape, the loop keeps its size while Newton's method moves it.
    rates = shape - shape.mean(axis=0)
    leg = Leg((_EDGES - _EDGES[0]) / rate, saddle + shape, rates)
    unstable = int((eigenvalues.real > 0).sum())
    return replace(loop, leg=leg, unstable=(unstable,), heading=None)
