"""Locate the special points of a family of cycles.

Every monitor comes from the multipliers or the invasion rates. The slope dp/ds is none: along a canard or near a
homoclinic orbit it is lost in rounding, and would show folds that are not there.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.cycles.floquet import floquet, in_batches, invasion_rates
from stagebif.cycles.orbit import Orbit
from stagebif.cycles.system import MOST_INTERVALS, CycleSystem
from stagebif.numerics.linear import norms
from stagebif.numerics.locator import locate, refined, sign_changes, signs, with_monitors
from stagebif.numerics.special_points import with_points_apart
from stagebif.numerics.track import Arcs, Track
from stagebif.point_types import PointType
from stagebif.progress import out_of_time

FOLD, FLIP, _MODULI = 0, 1, 2
SETTLED = 3e-6
"""Relative change of a point when the mesh is doubled. On a smooth orbit the finer one is a hundred times better."""

_FAR_OFF = 6.0  # e-folds from the unit circle beyond which a multiplier's changes do not matter
_NO_GROWTH = 1e-8  # an invasion rate beside the terms that make it up
_REAL = 1e-6  # angle of a real multiplier
_MOST_TRIALS, _MOST_DOUBLINGS = 20, 3
# The coils towards a saddle-focus hold ever narrower points. After the first few, those with a monitor this large on
# both sides are left as located.
_ALWAYS_SHARPENED, _STEEP = 8, 6.0
_STRAIGHT = 12.0  # a monitor this large at an end of its step is located by its logarithm
_PINNED = 1e-7  # of a monitor at the ends of its step; a finer mesh then takes over
_STENCIL = np.array([-1.5, -0.5, 0.5, 1.5])
_CUBIC, _MOST_STENCILS = np.linalg.inv(np.vander(_STENCIL)), 7
_CUBIC_ERROR = 1e-8  # in units of length
_SPACING, _SPACING_AT_BRANCH = 2e-3, 2e-2  # of the stencil; at a branch point the corrector must keep its distance


class Monitors:
    """The columns of a monitored track: the monitors, then the multipliers and the gauge, which have no sign."""

    def __init__(self, system: CycleSystem) -> None:
        self.system, count = system, system.field.size - 1
        self.invasions = slice(_MODULI + count, _MODULI + count + len(system.field.signs))
        self._real = slice(self.invasions.stop, self.invasions.stop + count)
        self._angle = slice(self._real.stop, self._real.stop + count)

    def __call__(self, rows: Track) -> tuple[Floats, Floats]:
        if not len(rows):
            return np.empty((0, self._angle.stop + 1)), np.empty((0, self._angle.stop + 1))
        parts = [self._evaluated(rows.z[some], rows.context[some]) for some in in_batches(self.system, len(rows))]
        return np.vstack([values for values, _ in parts]), np.vstack([noise for _, noise in parts])

    def _evaluated(self, z: Floats, context: Floats) -> tuple[Floats, Floats]:
        found, (rates, terms) = floquet(self.system, z, context), invasion_rates(self.system, z, context)
        real, angle = found.logs.real.clip(-1e9), np.abs(found.logs.imag)
        passings = np.column_stack([passing_one(found.logs, sign) for sign in (1, -1)])
        nearest = np.column_stack([np.abs(_turned(found.logs, sign)).min(axis=1) for sign in (1, -1)])
        values = np.column_stack([passings, real.clip(-_FAR_OFF, _FAR_OFF), rates, real, angle, found.error])
        noise = np.full(values.shape, np.inf)
        noise[:, : self.invasions.start], noise[:, self.invasions] = found.noise[:, None], _NO_GROWTH * terms
        noise[:, :_MODULI] *= np.abs(passings) / nearest
        return values, noise

    def logs(self, track: Track) -> Complexes:
        return track.values[:, self._real] + 1j * track.values[:, self._angle]

    def leading(self, track: Track) -> Floats:
        """-1 or 1 as the largest multiplier is inside or outside the unit circle; 0 if that is lost in noise."""
        return signs(track)[:, _MODULI]

    def outside(self, track: Track) -> Ints:
        """How many multipliers are outside the unit circle."""
        return (track.values[:, _MODULI : self.invasions.start] > 0).sum(axis=1)

    def is_complex(self, rows: Track, monitor: int) -> bool:
        """Whether the multiplier of a modulus is, on any of the rows."""
        return bool(is_complex(self.logs(rows)[:, monitor - _MODULI]).any())


def passing_one(logs: Complexes, sign: int, tamed: bool = False) -> Floats:
    """asinh of Π(1 − sign·μ), which changes sign where a multiplier passes 1 or -1.

    If `tamed`, it is divided by 1 + |μ| for all but the nearest, so that a huge one does not make it a step.
    """
    turned, outside = _turned(logs, sign), logs.real > 0
    size = (np.log(np.abs(np.expm1(np.where(outside, -turned, turned)))) + turned.real.clip(0)).sum(axis=1)
    if tamed:
        weights = np.logaddexp(0, turned.real)
        size -= weights.sum(axis=1) - weights[np.arange(len(logs)), np.abs(turned).argmin(axis=1)]
    value = np.where(size > 30, size + np.log(2), np.arcsinh(np.exp(size)))
    return value * (-1) ** (outside & (turned.imag < 1e-12)).sum(axis=1)


def _turned(logs: Complexes, sign: int) -> Complexes:
    """The logarithms of sign·μ, or of their conjugates."""
    return logs.real.clip(-1e9) + 1j * (np.abs(logs.imag) if sign > 0 else np.pi - np.abs(logs.imag))


def is_complex(logs: Complexes) -> Bools:
    return np.abs(np.sin(logs.imag)) > _REAL


@dataclass(frozen=True)
class Segment:
    """A stretch of a family on meshes of one size."""

    system: CycleSystem
    track: Track

    def with_monitors(self) -> Segment:
        return Segment(self.system, with_monitors(self.track, Monitors(self.system)))


@dataclass(frozen=True)
class Special:
    point_type: PointType
    orbit: Orbit
    monitor: int
    invader: int
    """A population, or -1."""
    error: float
    """Relative, as far as a finer mesh tells."""
    repels: bool
    """Whether some other multiplier is outside the unit circle."""


class Change(NamedTuple):
    """Of a monitor's sign."""

    segment: int
    step: int
    monitor: int


def refined_segments(segments: Sequence[Segment]) -> list[Segment]:
    return [Segment(each.system, refined(each.system, each.track, Monitors(each.system))) for each in segments]


def marked_segments(segments: Sequence[Segment], changes: Sequence[Change]) -> tuple[list[Segment], list[Special]]:
    """With a row marked 1 + its place in the list at the special point of each change."""
    found: list[Special] = []
    return [
        _with_point_types(segment, [change[1:] for change in changes if change.segment == number], found)
        for number, segment in enumerate(segments)
    ], found


def changes_of(segments: Sequence[Segment]) -> list[Change]:
    """Along segments that have their monitors. A sign is carried across meshes."""
    # Only the monitors can be joined, since each mesh has its own number of unknowns.
    tracks = [segment.track for segment in segments]
    whole = Track.joined(
        [replace(each, z=each.z[:, :0], tangent=each.z[:, :0], context=each.z[:, :0]) for each in tracks]
    )
    steps, firsts = whole.steps, np.cumsum([0, *map(len, tracks)])
    rows, monitors = sign_changes(replace(whole, linked=np.arange(len(whole)) < len(whole) - 1), slice(None))
    changes = []
    for monitor, row in sorted(zip(monitors.tolist(), rows.tolist(), strict=True)) if len(steps) else ():
        step = int(steps[np.abs(steps - row - 0.1).argmin()])
        segment = int(np.searchsorted(firsts, step, "right")) - 1
        changes.append(Change(segment, int(step - firsts[segment]), monitor))
    return changes


def _with_point_types(segment: Segment, changes: list[tuple[int, int]], found: list[Special]) -> Segment:
    """Each point is located by itself, since a trial costs a whole orbit and each type needs its own treatment."""
    system, monitors = segment.system, Monitors(segment.system)
    steps, shares, rows = [], [], []
    for step, monitor in changes:
        if not (point_type := _classified(segment, monitors, step, monitor)):
            continue
        share, row = _located(segment, monitors, step, monitor, point_type)
        if point_type == PointType.NS and not monitors.is_complex(row, monitor):
            continue
        orbit, error = _best_orbit(segment, row, step, monitor, point_type, known=len(found))
        row.z[0, -system.free :] = orbit.free[system.places]
        invader = monitor - monitors.invasions.start if point_type == PointType.CYCLE_INVASION else -1
        found.append(Special(point_type, orbit, monitor, invader, error, bool(monitors.logs(row).real.max() > 1e-2)))
        steps.append(step)
        shares.append(share)
        rows.append(row.with_point_types(len(found)))
    if not steps:
        return segment
    track = segment.track.inserted(np.array(steps), np.array(shares), Track.joined(rows))
    return Segment(system, with_points_apart(system, track, monitors))


def _best_orbit(
    segment: Segment, row: Track, step: int, monitor: int, point_type: PointType, known: int
) -> tuple[Orbit, float]:
    """The orbit of a located row, on finer meshes if that is worth while; and its error, or inf if unchecked."""
    system, track, orbit = segment.system, segment.track, segment.system.orbit_of(row, 0)
    if known >= _ALWAYS_SHARPENED and np.abs(track.values[step : step + 2, monitor]).min() >= _STEEP:
        return orbit, np.inf
    length = Arcs.of(system, track, np.array([step])).length[0]
    return sharpened(
        system, orbit, monitor, _SPACING_AT_BRANCH if point_type == PointType.BPC else min(_SPACING, length / 10)
    )


def _classified(segment: Segment, monitors: Monitors, step: int, monitor: int) -> PointType:
    track = segment.track
    if monitor == FOLD:
        branches = segment.system.branches_between(track.z[[step]], track.z[[step + 1]], track.context[[step]])[0]
        return PointType.BPC if branches else PointType.LPC
    if monitor == FLIP or monitor >= monitors.invasions.start:
        return PointType.PD if monitor == FLIP else PointType.CYCLE_INVASION
    # A pair is two monitors. The first of them stands for both.
    first = monitor - _MODULI - monitors.outside(track[step : step + 2]).min()
    return PointType.NS if first % 2 == 0 and monitors.is_complex(track[step : step + 2], monitor) else PointType.NONE


def _located(
    segment: Segment, monitors: Monitors, step: int, monitor: int, point_type: PointType
) -> tuple[float, Track]:
    system, track, steps = segment.system, segment.track, np.array([step])
    before, after = track.values[step : step + 2, monitor]
    if point_type != PointType.BPC and before * after < 0:

        def straightened(values: Floats) -> Floats:
            """The product itself is nearly linear in a step, unless that spans many decades."""
            return np.sinh(values) if monitor < _MODULI and max(abs(before), abs(after)) < _STRAIGHT else values

        def value(rows: Track, _: Ints) -> Floats:
            here = straightened(monitors(rows)[0][:, monitor])
            return np.where((np.abs(here) < _PINNED * np.abs(ends).min()) | (next(trials) > _MOST_TRIALS), 0, here)

        ends, trials = straightened(np.array([before, after])), itertools.count()
        zeros = locate(system, track, steps, value, ends[:1], ends[1:])
        return float(zeros.shares[0]), with_monitors(zeros.rows, monitors)
    share, arcs = np.array([before / (before - after)]).clip(0, 1), Arcs.of(system, track, steps)
    row = Track.of(arcs.at(share), arcs.chord * arcs.scale, track.context[steps], track.curve[steps])
    return float(share[0]), with_monitors(row, monitors)


def sharpened(coarse: CycleSystem, orbit: Orbit, monitor: int, spacing: float) -> tuple[Orbit, float]:
    """A special point on ever finer meshes, until it stays put; and by how much it last moved."""
    axis, error = coarse.axes[0], np.inf
    for _ in range(_MOST_DOUBLINGS):
        if out_of_time():
            break
        finer = orbit.refined()
        found, spacing = _nearby_zero(CycleSystem(finer, coarse.axes), finer, monitor, spacing)
        if found is None:
            break
        moved, value = np.abs(found.free - orbit.free), abs(found.values[axis.index])
        size = value if axis.log else max(value, 1e-3 * (axis.high - axis.low))
        orbit, error = found, max(moved[1 + axis.index] / size, moved[0])
        if error < SETTLED or len(orbit.widths) > MOST_INTERVALS / 2:
            break
    return orbit, float(error)


def _nearby_zero(system: CycleSystem, orbit: Orbit, monitor: int, spacing: float) -> tuple[Orbit | None, float]:
    """Where the cubic through the monitors of four cycles around an orbit vanishes; and their spacing."""
    zero = None
    for _ in range(_MOST_STENCILS):
        rows = system.row_of(zero or orbit)[np.zeros(len(_STENCIL), int)]
        speed = norms(rows.tangent / system.scales(rows.z, rows.context))
        rows, found = system.corrected(replace(rows, z=rows.z + (_STENCIL * spacing / speed)[:, None] * rows.tangent))
        if (
            not found.all()
            or not np.isfinite(values := np.sinh(Monitors(system)(rows)[0][:, monitor].clip(-300, 300))).all()
        ):
            break
        if values[0] * values[-1] > 0:
            spacing *= 6
            continue
        roots = np.roots(_CUBIC @ values)
        weights = roots[np.argmin(np.abs(roots) + 1e9 * np.abs(roots.imag))].real ** np.arange(3, -1, -1) @ _CUBIC
        zero = system.orbit_of(replace(rows, z=weights[None] @ rows.z, tangent=weights[None] @ rows.tangent), 0)
        bend = np.abs(np.diff(values, 2)).max() / np.ptp(values)
        if bend**3 * spacing < _CUBIC_ERROR:
            return zero, spacing
        spacing /= 8
    return None, spacing
