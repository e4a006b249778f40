"""A family of cycles as a curve: collocation of v' = T·g(v, p) on [0, 1], and the phase condition ∫ v·w' = 0.

The method is orthogonal collocation at Gauss points (de Boor and Swartz 1973) with the integral phase condition of
AUTO (Doedel, Keller and Kernévez 1991).

The unknowns are the nodes of v, log T and the free parameters. A lane's context is its mesh and the phase condition's
row, which is made from an earlier orbit w.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.branches.axis import Axis, unit_length
from stagebif.cycles import mesh
from stagebif.cycles.condensed import Collocation
from stagebif.cycles.orbit import Orbit
from stagebif.kernels import collocation, cycle_steps
from stagebif.model.native import Formula
from stagebif.numerics.linear import Factorable, dots, norms, units
from stagebif.numerics.system import Front, Pace, Run, System, correct
from stagebif.numerics.tolerances import CLOSE
from stagebif.numerics.track import Track

ACCURACY = 2e-6
"""Of an orbit between mesh points, relative to its swing. The period and the parameter are far better."""
FEWEST_INTERVALS, MOST_INTERVALS = 16, 640

_INDICATOR_AIM = ACCURACY**0.2
_SPARE = 1.5  # intervals taken for each one needed, so that a mesh serves for many steps
_PERIOD_UNIT = 0.3  # the share by which it may change in one unit of length
_SAME_PHASE = 0.9  # cosine between the phase condition in use and a fresh one
_TOLERATED, _UNEVEN = 1.1, 1.4  # an error indicator above the first, and so many times the mean, moves the mesh
_RUN, _RUN_OPERATIONS = 12, 3e6  # easy steps in one call of the kernel, at most; and intervals × size³ in all of them
_CROSSING = 0.02  # the length of a step that may pass a branch point; a family that swerves more gently is followed


def intervals_for(orbit: Orbit) -> int:
    wanted = np.nan_to_num(_SPARE * orbit.error_indicator.sum() / _INDICATOR_AIM)
    return int(np.clip(4 * math.ceil(wanted / 4), FEWEST_INTERVALS, MOST_INTERVALS))


def _spread(rows: Floats, count: int) -> Floats:
    """Each row so many times, as an argument of a `Batched` function."""
    return rows[0] if len(rows) == 1 else rows.repeat(count, axis=0)


class CycleSystem(System):
    """The cycles of one community on meshes of one size, like `orbit`, with the parameters of `axes` free."""

    max_steps = 80
    tolerance = 1e-5
    loads = 0.0, math.inf
    """The mean error indicators between which this number of intervals serves."""

    def __init__(self, orbit: Orbit, axes: Sequence[Axis]) -> None:
        self.field, self.axes, self._values = orbit.field, axes, orbit.values
        self.intervals, self.free = len(orbit.widths), 1 + len(axes)
        self._indices = [axis.index for axis in axes]
        self.places = [0, *(1 + index for index in self._indices)]
        low, high, log = (np.array([getattr(axis, key) for axis in axes]) for key in ("low", "high", "log"))
        relative, floor = unit_length(low, high, log)
        self._relative, self._floor = np.append(0, relative), np.append(_PERIOD_UNIT, floor)
        far = np.full(orbit.nodes.size + 1, np.inf)
        self._bounds = np.append(-far, low)[None], np.append(far, high)[None]

    def nodes(self, z: Floats) -> Floats:
        return z[:, : -self.free].reshape(len(z), mesh.DEGREE * self.intervals, self.field.size)

    def widths(self, context: Floats) -> Floats:
        return context[:, : self.intervals]

    def periods(self, z: Floats) -> Floats:
        return np.exp(z[:, -self.free])

    def values(self, z: Floats) -> Floats:
        values = self._values[None].repeat(len(z), axis=0)
        values[:, self._indices] = z[:, 1 - self.free :]
        return values

    def row_of(self, orbit: Orbit) -> Track:
        z = np.append(orbit.nodes, orbit.free[self.places])[None]
        tangent = np.append(orbit.node_rates, orbit.free_rates[self.places])[None]
        return Track.of(z, tangent, self.context_of(z, orbit.widths[None]), np.zeros(1, int))

    def orbit_of(self, track: Track, row: int) -> Orbit:
        z, tangent = track.z[row][None], track.tangent[row][None]
        free, rates = np.append(0, self._values), np.zeros(1 + len(self._values))
        free[self.places], rates[self.places] = z[0, -self.free :], tangent[0, -self.free :]
        widths = track.context[row, : self.intervals]
        return Orbit(self.field, widths, self.nodes(z)[0], free, self.nodes(tangent)[0], rates)

    def context_of(self, z: Floats, widths: Floats) -> Floats:
        return np.hstack([widths, self._phase_rows(self.nodes(z))])

    def _phase_rows(self, nodes: Floats) -> Floats:
        size = self.field.sizes(nodes)[0][:, None, :]
        return units(mesh.phase_weights(nodes / size**2).reshape(len(nodes), -1))

    def at_gauss(self, z: Floats) -> tuple[Floats, Floats]:
        """The coordinates and the parameter values at every Gauss point, as arguments of the field's functions."""
        points = mesh.gauss_values(self.nodes(z)).reshape(-1, self.field.size)
        return points, _spread(self.values(z), mesh.DEGREE * self.intervals)

    @property
    def formula(self) -> Formula:
        return self.field.linearised(tuple(self._indices))

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Factorable]:
        return self.collocation(z, context)

    def collocation(self, z: Floats, context: Floats) -> tuple[Floats, Collocation]:
        return Collocation.at(self.formula, z, self.widths(context), self.values(z), context[:, self.intervals :])

    def easy_steps(self, front: Front, pace: Pace, most: int) -> Run | None:
        if len(self.axes) > 1:
            return None
        n, size, widths = self.field.size, len(front.z), self.widths(front.context[None])[0].copy()
        assert size == mesh.DEGREE * self.intervals * n + 2
        z, tangents = np.empty((2, 1 + max(1, min(most, _RUN, int(_RUN_OPERATIONS / self.intervals / n**3))), size))
        z[0], tangents[0], cubic = front.z, front.tangent, np.array([front.bend, front.twist])
        state, rows = np.array([front.step, front.sign, front.steps, 0], float), np.zeros((2, size))
        rows[0, :-2], blocks = front.context[self.intervals :], collocation.blocks_for(self.intervals, n, 2, 2)
        count = cycle_steps.advance(
            self.formula.address, z, tangents, cubic, state,
            widths, self._weights(widths), self._values.copy(), self._indices[0], self.field.coordinates,
            np.array([self._relative, self._floor]), self.axes[0].low, self.axes[0].high,
            self.tolerance, self.max_step, *pace,
            *(_INDICATOR_AIM * bound for bound in (*self.loads, _TOLERATED)), _UNEVEN,
            rows, np.empty((7, size)), np.empty((4, n)), np.empty((mesh.DEGREE * self.intervals, n, n + 2)),
            blocks, np.empty(blocks.shape[2]),
        )  # fmt: skip
        taken = slice(count + 1)
        return Run(
            z[taken], tangents[taken], cubic[0], cubic[1], state[cycle_steps.STEP], bool(state[cycle_steps.HARD])
        )

    def node_units(self, z: Floats) -> Floats:
        return self.field.units(self.nodes(z))

    def _weights(self, widths: Floats) -> Floats:
        """Of each interval's nodes. Length is a mean over time, in which a thin layer still counts a little."""
        return np.sqrt(mesh.DEGREE / 0.9 / (widths + 1 / (9 * self.intervals)))

    def scales(self, z: Floats, context: Floats) -> Floats:
        nodes = self._weights(self.widths(context))[:, :, None] * self.node_units(z)[:, None, :]
        nodes = nodes.repeat(mesh.DEGREE, axis=1).reshape(len(z), z.shape[1] - self.free)
        return np.concatenate([nodes, self.free_scales(z)], axis=1)

    def free_scales(self, z: Floats) -> Floats:
        return np.abs(z[:, -self.free :]) * self._relative + self._floor

    def bounds(self, context: Floats) -> tuple[Floats, Floats]:
        return self._bounds[0].repeat(len(context), axis=0), self._bounds[1].repeat(len(context), axis=0)

    def crosses(self, a: Floats, b: Floats, context: Floats) -> Bools:
        return norms((b - a) / self.scales(a, context)) < _CROSSING

    def branches_between(self, a: Floats, b: Floats, context: Floats) -> Bools:
        """Whether the determinant flips in these steps."""
        scale, lanes = self.scales(a, context), np.arange(len(a))
        before, after = (self.linearise(z, context)[1].factor(scale, units((b - a) / scale)) for z in (a, b))
        return before.determinant(lanes)[0] != after.determinant(lanes)[0]

    def influences(self, z: Floats, context: Floats) -> Floats:
        """(lanes, members): how far the orbit would be pushed in one period if a population were e times larger."""
        field, widths = self.field, self.widths(context)
        effects = np.abs(field.jacobian(*self.at_gauss(z))[0][:, :, field.logs]).reshape(*widths.shape, mesh.DEGREE, -1)
        effects = mesh.mean(effects, widths).reshape(len(z), field.size, -1) / field.sizes(self.nodes(z))[0][:, :, None]
        return effects.max(axis=1) * self.periods(z)[:, None]

    def speeds(self, z: Floats) -> Floats:
        """At each node of one orbit: the swings that it would travel in a period, in the model's own variables."""
        field, nodes = self.field, self.nodes(z)[0]
        rates, size = field.rates(nodes, self.values(z)[0])[0], field.sizes(nodes[None])[1][0]
        level = np.exp(nodes[:, field.logs] - nodes[:, field.logs].max(axis=0))
        rates[:, field.logs] *= level
        size[field.logs] = np.ptp(level, axis=0)
        return norms(rates / np.maximum(size, 1e-6 * field.typical)) * self.periods(z)[0]

    def corrected(self, rows: Track, reach: float = 1.0, tolerance: float = CLOSE) -> tuple[Track, Bools]:
        """The nearest cycles across each row's tangent, and which were found."""
        scale = self.scales(rows.z, rows.context)
        found = correct(self, rows.z, rows.context, scale, units(rows.tangent / scale), tolerance, reach)
        return replace(rows, z=found.z, tangent=found.tangent * scale), found.converged

    def error_indicators(self, z: Floats, context: Floats) -> Floats:
        """In units of what one interval may bear."""
        return self.field.error_indicators(self.nodes(z), self.widths(context)) / _INDICATOR_AIM

    def adapt(self, z: Floats, tangent: Floats, context: Floats) -> tuple[Bools, Floats, Floats, Floats] | None:
        indicator = self.error_indicators(z, context)
        uneven = indicator.max(axis=1) > np.maximum(_TOLERATED, _UNEVEN / self.intervals * indicator.sum(axis=1))
        stale = uneven | (dots(self._phase_rows(self.nodes(z)), context[:, self.intervals :]) < _SAME_PHASE)
        if not np.count_nonzero(stale):
            return None
        old = Track.of(z, tangent, context, np.zeros(len(z), int))
        new = [
            self.row_of(self.orbit_of(old, lane).remeshed(self.intervals, indicator[lane]))
            for lane in np.flatnonzero(stale).tolist()
        ]
        rows, found = self.corrected(Track.joined(new), reach=0.2)
        stale[stale] = found
        return (stale, rows.z[found], rows.tangent[found], rows.context[found]) if found.any() else None


def as_row(orbit: Orbit, axis: Axis) -> tuple[CycleSystem, Track]:
    """The system of an orbit's family along an axis, and the orbit as its row."""
    system = CycleSystem(orbit, [axis])
    return system, system.row_of(orbit)
