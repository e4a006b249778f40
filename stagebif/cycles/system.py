"""A family of cycles as a curve: collocation of v' = T·g(v, p) on [0, 1], and the phase condition ∫ v·w' = 0.

The method is orthogonal collocation at Gauss points (de Boor and Swartz 1973) with the integral phase condition of
AUTO (Doedel, Keller and Kernévez 1991).

The unknowns are the nodes of v, log T and the free parameters. A lane's context is its mesh and the phase condition's
row, which is made from an earlier orbit w.

On such a rigid mesh a step can move a sharp jump by only part of its own length, and a relaxation cycle takes thousands
of steps. So a mesh may be loose: the logarithms l of its widths are unknowns too, after the nodes. Each mesh point is
pinned to its place on w, the harder the faster w moves there, against a spring that keeps the stretching even:

    (v − w)·Δw/unit² + β·(δl before − δl after) = 0.

These add up to a phase condition. In the place of that one stands Σ exp(l) = 1.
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

INDICATOR_AIM = ACCURACY**0.2
_SPARE = 1.5  # intervals taken for each one needed, so that a mesh serves for many steps
_PERIOD_UNIT = 0.3  # the share by which it may change in one unit of length
_SAME_PHASE = 0.9  # cosine between the phase condition in use and a fresh one
_TOLERATED, _UNEVEN = 1.1, 1.4  # an error indicator above the first, and so many times the mean, moves the mesh
_RUN, _RUN_OPERATIONS = 12, 3e6  # easy steps in one call of the kernel, at most; and intervals × size³ in all of them
_SPRING = 3.0  # β
_LOOSE_RUN, _MOST_STRETCH = 6, 0.5  # easy steps on a loose mesh, and the change in an l, before it is pinned afresh
_CROSSING = 0.02  # the length of a step that may pass a branch point; a family that swerves more gently is followed


def intervals_for(error_indicator: Floats) -> int:
    wanted = np.nan_to_num(_SPARE * error_indicator.sum() / INDICATOR_AIM)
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
        self.loose, self._nodes = orbit.width_rates is not None, orbit.nodes.size
        self._indices = [axis.index for axis in axes]
        self.places = [0, *(1 + index for index in self._indices)]
        low, high, log = (np.array([getattr(axis, key) for axis in axes]) for key in ("low", "high", "log"))
        relative, floor = unit_length(low, high, log)
        self._relative, self._floor = np.append(0, relative), np.append(_PERIOD_UNIT, floor)
        far = np.full(self._nodes + self.loose * self.intervals + 1, np.inf)
        self._bounds = np.append(-far, low)[None], np.append(far, high)[None]

    def nodes(self, z: Floats) -> Floats:
        return z[:, : self._nodes].reshape(len(z), mesh.DEGREE * self.intervals, self.field.size)

    def widths(self, z: Floats, context: Floats) -> Floats:
        if not self.loose:
            return context[:, : self.intervals]
        widths = np.exp(z[:, self._nodes : -self.free])
        return widths / widths.sum(axis=1, keepdims=True)

    def periods(self, z: Floats) -> Floats:
        return np.exp(z[:, -self.free])

    def values(self, z: Floats) -> Floats:
        values = self._values[None].repeat(len(z), axis=0)
        values[:, self._indices] = z[:, 1 - self.free :]
        return values

    def row_of(self, orbit: Orbit) -> Track:
        logs, rates = ([], []) if orbit.width_rates is None else (np.log(orbit.widths), orbit.width_rates)
        z = np.concatenate([orbit.nodes.ravel(), logs, orbit.free[self.places]])[None]
        tangent = np.concatenate([orbit.node_rates.ravel(), rates, orbit.free_rates[self.places]])[None]
        return Track.of(z, tangent, self.context_of(z, orbit.widths[None]), np.zeros(1, int))

    def orbit_of(self, track: Track, row: int) -> Orbit:
        z, tangent = track.z[row][None], track.tangent[row][None]
        free, rates = np.append(0, self._values), np.zeros(1 + len(self._values))
        free[self.places], rates[self.places] = z[0, -self.free :], tangent[0, -self.free :]
        widths = self.widths(z, track.context[row][None])[0]
        width_rates = tangent[0, self._nodes : -self.free] if self.loose else None
        return Orbit(self.field, widths, self.nodes(z)[0], free, self.nodes(tangent)[0], rates, width_rates)

    def context_of(self, z: Floats, widths: Floats) -> Floats:
        if not self.loose:
            return np.hstack([widths, self._phase_rows(self.nodes(z))])
        nodes, logs = self.nodes(z), z[:, self._nodes : -self.free]
        pins, ends = self._pins(z), np.roll(nodes[:, :: mesh.DEGREE], -1, axis=1)
        return np.hstack([widths, pins.reshape(len(z), -1), dots(pins, ends) + logs - np.roll(logs, -1, axis=1)])

    def _pins(self, z: Floats) -> Floats:
        """For the end of each interval."""
        middles = self.nodes(z)[:, mesh.DEGREE // 2 :: mesh.DEGREE]
        return (np.roll(middles, -1, axis=1) - middles) / (_SPRING * self.node_units(z)[:, None] ** 2)

    def _is_stale(self, z: Floats, context: Floats) -> Bools:
        """Whether an orbit has moved too far from the one that fixes its phase."""
        if not self.loose:
            return dots(self._phase_rows(self.nodes(z)), context[:, self.intervals :]) < _SAME_PHASE
        unit, old = self.node_units(z)[:, None], context[:, self.intervals : -self.intervals]
        before, now = (
            (pins.reshape(len(z), self.intervals, -1) * unit).reshape(len(z), -1) for pins in (old, self._pins(z))
        )
        stretch = np.abs(np.log(self.widths(z, context) / context[:, : self.intervals])).max(axis=1)
        return (dots(units(before), units(now)) < _SAME_PHASE) | (stretch > _MOST_STRETCH)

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
        return Collocation.at(self.field, self.formula, self.intervals, z, context, self.values(z))

    def easy_steps(self, front: Front, pace: Pace, most: int) -> Run | None:
        if len(self.axes) > 1:
            return None
        n, size, context = self.field.size, len(front.z), np.ascontiguousarray(front.context)
        assert size == self._bounds[0].size and len(context) == self.intervals * (
            n + 2 if self.loose else 1 + mesh.DEGREE * n
        )
        most = min(most, _LOOSE_RUN if self.loose else _RUN, int(_RUN_OPERATIONS / self.intervals / n**3))
        z, tangents = np.empty((2, 1 + max(1, most), size))
        z[0], tangents[0], cubic = front.z, front.tangent, np.array([front.bend, front.twist])
        state = np.array([front.step, front.sign, front.steps, 0], float)
        blocks = collocation.blocks_for(self.intervals, n, 2, 2, self.loose)
        count = cycle_steps.advance(
            self.formula.address, z, tangents, cubic, state,
            context, self._weights(context), self._values.copy(), self._indices[0], self.field.coordinates,
            np.array([self._relative, self._floor]), self.axes[0].low, self.axes[0].high,
            self.tolerance, self.max_step, *pace,
            *(INDICATOR_AIM * bound for bound in (*self.loads, _TOLERATED)), _UNEVEN,
            np.empty((2, size)), np.empty((8, size)), np.empty((4, n)),
            np.empty((mesh.DEGREE * self.intervals, n, n + 2)), blocks, np.empty(blocks.shape[2]),
            *self.field.kink_arguments(self.formula),
        )  # fmt: skip
        taken = slice(count + 1)
        return Run(
            z[taken], tangents[taken], cubic[0], cubic[1], state[cycle_steps.STEP], bool(state[cycle_steps.HARD])
        )

    def node_units(self, z: Floats) -> Floats:
        return self.field.units(self.nodes(z))

    def _weights(self, context: Floats) -> Floats:
        """Of each interval's nodes. Length is a mean over time, in which a thin layer still counts a little."""
        return np.sqrt(mesh.DEGREE / 0.9 / (context[..., : self.intervals] + 1 / (9 * self.intervals)))

    def scales(self, z: Floats, context: Floats) -> Floats:
        weights = self._weights(context)
        nodes = (weights[:, :, None] * self.node_units(z)[:, None, :]).repeat(mesh.DEGREE, axis=1)
        logs = weights if self.loose else weights[:, :0]
        return np.concatenate([nodes.reshape(len(z), self._nodes), logs, self.free_scales(z)], axis=1)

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
        field, widths = self.field, self.widths(z, context)
        effects = np.abs(field.jacobian(*self.at_gauss(z))[0][:, :, field.logs]).reshape(*widths.shape, mesh.DEGREE, -1)
        effects = mesh.mean(effects, widths).reshape(len(z), field.size, -1) / field.sizes(self.nodes(z))[0][:, :, None]
        return effects.max(axis=1) * self.periods(z)[:, None]

    def least_speed(self, z: Floats, context: Floats) -> float:
        """Of one orbit; see `Orbit.speeds`."""
        return float(self.orbit_of(Track.of(z, z, context, np.zeros(1, int)), 0).speeds.min())

    def corrected(self, rows: Track, reach: float = 1.0, tolerance: float = CLOSE) -> tuple[Track, Bools]:
        """The nearest cycles across each row's tangent, and which were found."""
        scale = self.scales(rows.z, rows.context)
        found = correct(self, rows.z, rows.context, scale, units(rows.tangent / scale), tolerance, reach)
        return replace(rows, z=found.z, tangent=found.tangent * scale), found.converged

    def error_indicators(self, z: Floats, context: Floats) -> Floats:
        """In units of what one interval may bear."""
        return self.field.error_indicators(self.nodes(z), self.widths(z, context)) / INDICATOR_AIM

    def adapt(self, z: Floats, tangent: Floats, context: Floats) -> tuple[Bools, Floats, Floats, Floats] | None:
        indicator = self.error_indicators(z, context)
        uneven = indicator.max(axis=1) > np.maximum(_TOLERATED, _UNEVEN / self.intervals * indicator.sum(axis=1))
        stale = uneven | self._is_stale(z, context)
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
