"""Curves on which one quantity is pinned: F = 0 and g = level.

Pinning a species' total at 0 gives its invasion curve; pinning another unknown at a bound, or far out, gives an EDGE;
pinning a switch gives a KINK. The `gate` counts through u, then the constraints, then the switches.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.numerics.linear import Dense, Jacobians
from stagebif.numerics.locator import Zeros
from stagebif.numerics.tolerances import DIFFERENCE
from stagebif.numerics.track import Track
from stagebif.plane.curve import PlaneCurve, Setup
from stagebif.point_types import PointType
from stagebif.steady.embedding import derivative
from stagebif.steady.spectra import Spectra

_SINGULAR_THROUGHOUT = 1e-9  # as for a species that appears in a pitchfork


class PinnedCurve(PlaneCurve):
    """Its own monitor, on an invasion curve, is det F_u: at a zero, a fold curve of the larger community begins."""

    own_monitors = 1

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, gate=1, level=1)
        self.first_switch = self.faces.size + len(self.faces.constrained)

    def seeded(self, u: Floats, setting: Floats, gate: Ints, level: Floats) -> tuple[Floats, Floats]:
        u, direct = u.copy(), np.flatnonzero(gate < self.faces.size)
        u[direct, gate[direct]] = level[direct]
        z, context = self.lanes(u, setting, kind=gate, gate=gate, level=level)
        # Beside a species pinned at next to nothing, the others may be as rare.
        rare = np.flatnonzero(np.isin(gate, self.faces.totals_at) & (level > 0))[:, None]
        floors = context[:, self.layout["floor"]]
        floors[rare, self.faces.totals_at] = np.minimum(floors[rare, self.faces.totals_at], 0.1 * level[rare])
        return z, context

    def gates(self, z: Floats, context: Floats) -> tuple[Floats, Floats]:
        """The constraints and switches, and their gradients."""
        values, gradients = self.face.switches(z, context)
        if not len(self.faces.constrained):
            return values, gradients
        constraints, steps = partial(super().constraints, context=context), DIFFERENCE * self.scales(z, context)
        slopes = [derivative(constraints, z, unit, step) for unit, step in zip(np.eye(self.size), steps.T, strict=True)]
        return np.hstack([constraints(z), values]), np.hstack([np.dstack(slopes), gradients])

    def _pins(self, context: Floats) -> tuple[Ints, Floats]:
        return self.layout.whole(context, "gate"), context[:, self.layout["level"].start]

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        gate, level = self._pins(context)
        pinned = (gate[:, None] == np.arange(self.size)) & (gate < self.faces.size)[:, None]
        # F is taken at the level itself, where its derivative in that unknown need not exist.
        residual, jacobian = self.face.dense(np.where(pinned, level[:, None], z), context)
        value, gradient = (z * pinned).sum(axis=1), pinned.astype(float)
        if len(lanes := np.flatnonzero(gate >= self.faces.size)):
            values, gradients = self.gates(z[lanes], context[lanes])
            chosen = np.arange(len(lanes)), gate[lanes] - self.faces.size
            value[lanes], gradient[lanes] = values[chosen], gradients[chosen]
        jacobian = np.where(pinned[:, None, :], 0, jacobian)
        return np.column_stack([residual, value - level]), Dense(np.hstack([jacobian, gradient[:, None]]))

    def constraints(self, z: Floats, context: Floats) -> Floats:
        constraints = super().constraints(z, context)
        return np.where(
            self._pins(context)[0][:, None] - self.faces.size == np.arange(constraints.shape[1]), 1.0, constraints
        )

    def invaders(self, context: Floats) -> Bools:
        gate, level = self._pins(context)
        return (gate[:, None] == self.faces.totals_at) & (level == 0)[:, None]

    def equilibria(self, rows: Track) -> tuple[Floats, Floats]:
        u, setting = super().equilibria(rows)
        setting[:, self.faces.parameters :] = present = self.faces.present(setting) & ~self.invaders(rows.context)
        return self.faces.on_face(u, present), setting

    def monitors(self, rows: Track, spectra: Spectra) -> tuple[Floats, Floats]:
        least = self.singular_values(rows.z, rows.context)[0][:, :1]
        return least, np.full(least.shape, _SINGULAR_THROUGHOUT)

    def monitors_at(self, rows: Track) -> tuple[Floats, Floats]:
        values, noise = super().monitors_at(rows)
        invaders = self.invaders(rows.context)
        values[:, self.invasions :][invaders] = np.nan
        values[~invaders.any(axis=1)] = np.nan  # nothing is located along a kink or an edge
        return values, noise

    def types(self, rows: Track) -> Ints:
        kinked = self._pins(rows.context)[0] >= self.first_switch
        return np.where(
            self.invaders(rows.context).any(axis=1), PointType.BP, np.where(kinked, PointType.KINK, PointType.EDGE)
        )

    def classify(self, zeros: Zeros, monitors: Ints, partners: Ints) -> Ints:
        return np.full(len(monitors), PointType.MEET)
