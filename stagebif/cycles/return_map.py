"""The return map of cycles, for its normal forms.

The section passes through the mesh point at which a cycle is fastest, across the flow. An orbit from a shifted start
is found by collocation on the cycle's own mesh. So the map is smooth in the shift, and differences of it are clean.
"""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Complexes, Floats
from stagebif.cycles import mesh
from stagebif.cycles.condensed import open_collocation
from stagebif.cycles.floquet import frames
from stagebif.cycles.system import CycleSystem
from stagebif.numerics.linear import norms
from stagebif.numerics.normal_forms import STEP, cubic_coefficient
from stagebif.numerics.track import Track

_MOST_ITERATIONS, _SETTLED = 6, 1e-10  # in each coordinate's size
_NOISE = 1e-5  # of the terms of l1
_KINKED_STEP, _KINKED_NOISE = 3e-3, 3e-2  # across a kink the Jacobian is good to about five digits


def cubic_of_cycles(system: CycleSystem, z: Floats, context: Floats, near: Complexes) -> tuple[Floats, Floats]:
    """l1 for the multiplier that is nearest to `near`, and its noise. NaN where a shifted orbit does not return."""
    returns = ReturnMap(system, z, context)
    step, noise = (_KINKED_STEP, _KINKED_NOISE) if returns.kinked else (STEP, _NOISE)
    matrices = returns.jacobians(np.zeros((1, len(z), system.field.size - 1)))[0]
    l1, terms, _ = cubic_coefficient(matrices, returns.jacobians, near, step)
    return l1, noise * terms


class ReturnMap:
    def __init__(self, system: CycleSystem, z: Floats, context: Floats) -> None:
        self._system, field, lanes = system, system.field, np.arange(len(z))[:, None]
        nodes, self._values = system.nodes(z), system.values(z)
        self._unit, points = field.units(nodes), nodes[:, :: mesh.DEGREE]
        at_points = points.reshape(-1, field.size), self._values.repeat(system.intervals, axis=0)
        flow = field.rates(*at_points)[0].reshape(points.shape) / self._unit[:, None]
        first = norms(flow).argmax(axis=1)[:, None]
        self._frames = frames(flow[lanes, first][:, 0])
        self._widths = system.widths(z, context)[lanes, (first + np.arange(system.intervals)) % system.intervals]
        self._nodes = nodes[lanes, (mesh.DEGREE * first + np.arange(nodes.shape[1] + 1)) % nodes.shape[1]]
        self._free = z[:, -system.free :]
        rows = Track.of(z, z, context, lanes[:, 0])
        self.kinked = bool(field.switches) and any(system.orbit_of(rows, row).touches_kink for row in range(len(z)))

    def jacobians(self, shifts: Floats) -> Floats:
        """At some shifts (copies, cycles, n − 1) within the sections, in units of length."""
        field, n, own = self._system.field, self._system.field.size, np.tile(np.arange(shifts.shape[1]), len(shifts))
        unit, free, last = self._unit[own], self._free[own], self._nodes[0].size - n
        ring = mesh.closed(self._nodes[own]).reshape(len(own), -1)
        scale = np.column_stack([np.tile(unit, ring.shape[1] // n), np.ones(len(own))])
        # The start is held in all its coordinates, and the end in the one along the flow.
        rows = np.zeros((len(own), n + 1, scale.shape[1]))
        rows[:, :n, :n], rows[:, n, last : last + n] = self._frames[own], self._frames[own, 0]
        wanted = (rows[:, :, :-1] @ (ring / scale[:, :-1])[:, :, None])[:, :, 0]
        wanted[:, 1:n] += shifts.reshape(len(own), -1)
        right = np.zeros((*scale.shape, n))
        right[:, -n:-1, 1:] = np.eye(n - 1)
        indices = [axis.index for axis in self._system.axes]
        for _ in range(_MOST_ITERATIONS):
            defects, jacobians = open_collocation(field, indices, ring, self._widths[own], free, self._values[own])
            jacobians = jacobians.opened(0, slice(1))
            jacobians.row[:] = rows[:, 0] / scale
            right[:, :, 0] = np.hstack(
                [defects, (rows[:, :, :-1] @ (ring / scale[:, :-1])[:, :, None])[:, :, 0] - wanted]
            )
            solution = jacobians.factor(scale, rows[:, 1:]).solve(right)
            ring, change = ring - solution[:, :-1, 0] * scale[:, :-1], np.abs(solution[:, :, 0]).max(axis=1)
            free[:, 0] -= solution[:, -1, 0]
            if not (change > _SETTLED).any():
                break
        matrices = self._frames[own, 1:] @ solution[:, last : last + n, 1:]
        matrices[~(change < 100 * _SETTLED)] = np.nan
        return matrices.reshape(*shifts.shape, n - 1)
