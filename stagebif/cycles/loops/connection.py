"""A connection between saddles as a boundary-value problem (Beyn 1990; Champneys, Kuznetsov and Sandstede 1996).

    v' = T·g(v, p),    g(a, p) = g(b, p) = 0,    P_s(a)·(v(0) − a) = 0,    P_u(b)·(v(1) − b) = 0,

with a phase condition. P_s and P_u project onto the stable and the unstable eigenspace. A saddle-node's centre
direction is in neither, and the equation that is thereby lost gives way to its eigenvalue being 0.

The unknowns begin with the nodes of v, those of one more interval that closes the ring, and that interval's slope.
So the linear algebra is that of a cycle.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.branches.axis import Axis
from stagebif.cycles import mesh
from stagebif.cycles.condensed import Collocation, open_collocation
from stagebif.cycles.loops.leg import CUT_ERROR, Leg
from stagebif.cycles.loops.loop import Loop, ordered_eigenvalues, projectors
from stagebif.cycles.loops.system import LoopSystem
from stagebif.cycles.system import INDICATOR_AIM
from stagebif.cycles.verification import sound_pieces
from stagebif.numerics.linear import Factorable, Factors, dots, finite_or_identity
from stagebif.numerics.track import Track

_WORST_INTERVAL = 1.6  # error indicator, in units of what one interval may bear
_VERIFIED = 1e-2  # share of the swing; nearer to a saddle the mesh need not follow how the orbit decays


class Connection(LoopSystem):
    def __init__(self, loop: Loop, axes: Sequence[Axis]) -> None:
        assert loop.leg
        self.leg, field = loop.leg, loop.field
        size, swing = (each[0] for each in field.sizes(self.leg.nodes[None]))
        self._unit, count = size * min(2 * (swing / size).max(), 0.5), len(self.leg.nodes) + mesh.DEGREE
        super().__init__(loop, axes, 2 * self._unit, np.tile(self._unit * count**0.5, count))
        self._last = self.leg.nodes.size - field.size
        self._phase = (np.gradient(self.leg.nodes, axis=0) / self._unit**2).ravel()
        # Each projector gives as many equations as its rank.
        z, split = self.row_of(loop).z, loop.unstable[0]
        start, end = (np.linalg.svd(finite_or_identity(each)[0][0])[0].T for each in self._projectors(z)[:2])
        self._frames = start[: field.size - split - loop.central], end[:split]
        if loop.central:
            self._onward = -np.diff(self._central_parts(z)[0], axis=0)[0]

    def row_of(self, loop: Loop) -> Track:
        assert loop.leg
        return self._row(loop, *(mesh.closed(each[None])[0].ravel() for each in (loop.leg.nodes, loop.leg.rates)))

    def loop_of(self, track: Track, row: int) -> Loop:
        z, tangent = track.z[row][None], track.tangent[row][None]
        leg = Leg(self.leg.edges * self._stretch(z)[0], self.nodes(z)[0], self.nodes(tangent)[0])
        return replace(super().loop_of(track, row), leg=leg)

    def nodes(self, z: Floats) -> Floats:
        return z[:, : self.leg.nodes.size].reshape(len(z), *self.leg.nodes.shape)

    def _stretch(self, z: Floats) -> Floats:
        return np.exp(z[:, -2]) if len(self.axes) == 1 else np.ones(len(z))

    def _projectors(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """P_s(a) and P_u(b) in scaled coordinates, and the real parts of the eigenvalues of a."""
        count, split = len(self.loop.saddles), self.loop.unstable[0]
        matrices = self.field.jacobian(*self.at_saddles(z))[0] * self._unit / self._unit[:, None]
        real = ordered_eigenvalues(matrices).real
        unstable = projectors(matrices, real, split)
        leaving = projectors(matrices, real, split + 1) if self.loop.central else unstable
        return np.eye(self.field.size) - leaving[::count], unstable[count - 1 :: count], real[::count]

    def _offsets(self, z: Floats) -> Floats:
        """(lanes, 2, coordinates): of the leg's ends from their saddles, in scaled coordinates."""
        return (self.nodes(z)[:, [0, -1]] - self.saddles(z)[:, [0, -1]]) / self._unit

    def _central_parts(self, z: Floats) -> Floats:
        stable, unstable, _ = self._projectors(z)
        return self._offsets(z) @ (np.eye(self.field.size) - stable - unstable).mT

    def _conditions(self, z: Floats) -> Floats:
        """The n equations at the ends, as a matrix that acts on the two offsets and on 1."""
        (stable, unstable, real), n = self._projectors(z), self.field.size
        matrix, first = np.zeros((len(z), n, 2 * n + 1)), len(self._frames[0])
        matrix[:, :first, :n] = self._frames[0] @ stable
        matrix[:, first : n - self.loop.central, n:-1] = self._frames[1] @ unstable
        if self.loop.central:
            matrix[:, -1, -1] = real[:, self.loop.unstable[0]] * self.leg.duration
        return matrix

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Factorable]:
        n, own, lanes = self.field.size, self.first_saddle, len(z)
        free = np.column_stack([np.log(self.leg.duration * self._stretch(z)), z[:, -len(self.axes) :]])
        widths = self.leg.widths[None].repeat(lanes, axis=0)
        defects, collocation = open_collocation(self.field, self.indices, z[:, :own], widths, free, self.values(z))
        collocation = collocation.opened(self.loop.saddles.size, slice(-2, None))
        collocation.row[:, : self._phase.size] = self._phase
        phase = (z[:, : self._phase.size] - self.leg.nodes.ravel()) @ self._phase

        (resting, by_saddles), (matrix, slopes) = self.resting(z), self.differenced(self._conditions, z)
        offsets = np.column_stack([self._offsets(z).reshape(lanes, -1), np.ones(lanes)])
        rows = np.zeros((lanes, resting.shape[1] + n, z.shape[1]))
        rows[:, :-n, own:], rows[:, -n:, own:] = by_saddles, np.einsum("liaj,la->lij", slopes, offsets)
        for side, (node, saddle) in enumerate([(0, own), (self._last, z.shape[1] - 2 - n)]):
            by_offset = matrix[:, :, side * n : (side + 1) * n] / self._unit
            rows[:, -n:, node : node + n] = by_offset
            rows[:, -n:, saddle : saddle + n] -= by_offset
        residual = np.column_stack([defects, phase, resting, dots(matrix, offsets[:, None])])
        return residual, _Jacobians(collocation, rows)

    def centralities(self, z: Floats) -> Floats:
        """How far along the centre direction a leg starts and ends. Where one is 0, a homoclinic curve begins."""
        return self._central_parts(z) @ self._onward * [1, -1] if self.loop.central else np.empty((len(z), 0))

    def constraints(self, z: Floats, context: Floats) -> Floats:
        return np.hstack([super().constraints(z, context), self.centralities(z)])

    def serves(self, loop: Loop) -> bool:
        """Whether the mesh and the tails are good enough for a loop."""
        assert loop.leg
        load = loop.leg.error_indicator(self.field) / INDICATOR_AIM
        fine = load.mean() < 1 and load.max() < _WORST_INTERVAL
        return bool(fine and loop.leg.cut_error(self.field, *loop.approaches()) < CUT_ERROR)

    def stops(self, a: Floats, b: Floats, turned: Bools, context: Floats) -> Bools:
        rows = Track.of(b, b, context, np.zeros(len(b), int))
        within = (self.constraints(b, context) > 0).all(axis=1)
        return within & np.array([not self.serves(self.loop_of(rows, row)) for row in range(len(b))])

    def sound(self, z: Floats) -> Bools:
        nodes, unit = self.nodes(z), self.leg.units(self.field)
        away = np.abs((nodes[0, :: mesh.DEGREE, None] - self.saddles(z)[0]) / unit).max(axis=2).min(axis=1) > _VERIFIED
        core = np.flatnonzero(away[:-1] & away[1:])
        pieces = nodes[:, mesh.DEGREE * core[:, None] + np.arange(mesh.DEGREE + 1)]
        spans = np.diff(self.leg.edges)[core] * self._stretch(z)[:, None]
        return super().sound(z) & (len(core) > 0 and sound_pieces(self.field, pieces, spans, self.values(z)))


@dataclass(frozen=True)
class _Jacobians:
    collocation: Collocation
    rows: Floats
    """Of the equations after the phase condition."""

    def factor(self, scale: Floats, border: Floats | None = None) -> Factors:
        assert border is not None
        return self.collocation.factor(scale, np.concatenate([self.rows * scale[:, None], border[:, None]], axis=1))
