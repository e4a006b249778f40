"""Follow one family of cycles, a few steps to each mesh, and locate its special points."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.branches.axis import Axis
from stagebif.kinds.delays.cycles.floquet import LISTED, Floquet, floquet
from stagebif.kinds.delays.cycles.orbit import Orbit
from stagebif.kinds.delays.cycles.system import CycleSystem, Work
from stagebif.numerics.linear import units
from stagebif.numerics.locator import Zeros, with_monitors
from stagebif.numerics.special_points import with_points_apart, with_special_points
from stagebif.numerics.system import correct
from stagebif.numerics.tracer import trace
from stagebif.numerics.track import End, Track, subdivided
from stagebif.point_types import PointType
from stagebif.progress import out_of_time
from stagebif.verifier.delayed import DelayedRates

NO_CONTEXT = np.empty((1, 0))
SMALL = 0.02
"""The amplitude at which a family starts, beside its `sizes`. It ends at half of that."""
TRACE = 1e-4
"""Of its typical size: a species that has just invaded a cycle."""
_FLAT = 1e-5  # a slope, or the logarithm of a multiplier, that has no sign
_UNRESOLVED = 300.0  # times the error allowed
_DEEPEST = -600.0  # a logarithm, below which floats run out
_STILL, _SLOWING = 1e-4, 3e-3  # shares of the range that the parameter moves while the period grows by a third
_LINGERS, _LONGEST = 1e-2, 60.0  # the least speed on a cycle beside the most; times the first period
_SAME = 3e-3  # relative: cycles this close are one
_BEND = 2e-3  # of the period, between two rows
_MOST_SEGMENTS = 150


class Ending(Enum):
    HOPF = "a Hopf point"
    DOUBLING = "a period doubling"
    BRANCHING = "a branch point of cycles"
    INVASION = "a species dies out"
    RANGE = "the end of the range"
    CLOSED = "it is closed"
    ENDLESS = "its period grows without bound"
    BOUND = "a variable reaches its bound"
    STALLED = "no further step converges"
    JUMP = "its cycles cross a jump in the equations"
    MESH = "its cycles need too fine a mesh"
    TROUGH = "its troughs fall below the smallest float"
    REJECTED = "the rows beyond do not solve the equations"
    WORK = "the work allowed has run out"


FAILURES = (Ending.STALLED, Ending.JUMP, Ending.MESH, Ending.TROUGH, Ending.REJECTED, Ending.WORK)


@dataclass(frozen=True, eq=False)
class Row:
    orbit: Orbit
    floquet: Floquet
    point_type: PointType = PointType.NONE

    @property
    def stable_within(self) -> bool:
        return bool(self.floquet.logs[0].real < 0) and self.point_type not in _MARGINAL

    @property
    def stable(self) -> bool:
        return self.stable_within and not (self.floquet.invasion >= 0).any() and not self.point_type


_MARGINAL = (PointType.H, PointType.LPC, PointType.PD, PointType.NS, PointType.BPC)


def alike(a: Orbit, b: Orbit, within: float = _SAME) -> bool:
    """By their periods, means and spreads, which no shift of phase changes."""
    if (a.community.present != b.community.present).any() or abs(a.period / b.period - 1) > within:
        return False
    spreads = [np.sqrt(each.mesh.weights @ (each.x - each.mean) ** 2) for each in (a, b)]
    allowed = 5 * within * (spreads[0] + spreads[1] + 0.1 * np.abs(a.mean))
    return bool(((np.abs(a.mean - b.mean) <= allowed) & (np.abs(spreads[0] - spreads[1]) <= allowed)).all())


@dataclass(eq=False)
class Family:
    axis: Axis
    sizes: Floats
    work: Work
    depth: int = 0
    """How many doublings lead to it."""
    rows: list[Row] = field(default_factory=list)
    endings: list[Ending] = field(default_factory=list)

    @property
    def values(self) -> Floats:
        return np.array([row.orbit.values[self.axis.index] for row in self.rows])

    def corrected(self, guess: Orbit, held: Floats | None = None) -> Orbit | None:
        """The cycle near a guess: with the same part along the nodes `held`, or else at the same parameter value."""
        system = CycleSystem(guess, self.axis, self.sizes, self.work)
        direction = np.r_[0 * guess.y.ravel(), 0, 1] if held is None else np.r_[held.T.ravel(), 0, 0]
        found = _corrected(system, direction)
        return system.orbit(found[0]) if found else None

    def steps_across(self, value: float) -> Ints:
        values = self.values
        side = values <= value if value < self.axis.high else values < value
        return np.flatnonzero(side[:-1] != side[1:])

    def stable_at(self, value: float) -> list[bool]:
        """For each of the `steps_across`."""
        return [self.rows[k].stable or self.rows[k + 1].stable for k in self.steps_across(value).tolist()]

    def orbits_at(self, value: float) -> Iterator[tuple[Orbit, bool]]:
        values = self.values
        for k, stable in zip(self.steps_across(value).tolist(), self.stable_at(value), strict=True):
            a, b = (row.orbit for row in self.rows[k : k + 2])
            share, mesh = (
                (value - values[k]) / (values[k + 1] - values[k]),
                max(a.mesh, b.mesh, key=lambda m: len(m.widths)),
            )
            # From a point at which the family is born, its amplitude grows as a root.
            part = share**0.5 if k == 0 and self.rows[0].point_type else share
            y = (1 - part) * a.on(mesh).y + part * b.on(mesh).y
            period, at = a.period + share * (b.period - a.period), a.values + share * (b.values - a.values)
            if orbit := self.corrected(replace(b, mesh=mesh, y=y, period=period, values=at)):
                yield orbit, stable

    def follow(self, orbit: Orbit, heading: Floats, onwards: Floats, verifier: DelayedRates) -> Ending:
        """Add rows from this cycle on. It moves by `heading` in y, and by `onwards` in its log period and parameter."""
        first = len(self.rows)
        ending = self._follow(orbit, heading, onwards, verifier)
        return Ending.ENDLESS if ending in FAILURES and self._is_endless(first, stuck=True) else ending

    def _follow(self, orbit: Orbit, heading: Floats, onwards: Floats, verifier: DelayedRates) -> Ending:
        first, least = len(self.rows), _least_totals(orbit)
        for _ in range(_MOST_SEGMENTS):
            if out_of_time() or self.work.left < 0:
                return Ending.WORK
            if not (start := self._resolved(orbit, heading, onwards)):
                return Ending.STALLED
            system, z, tangent = start
            if system.errors(orbit := system.orbit(z)).max() > _UNRESOLVED:
                return Ending.MESH
            endings = _with_gates(system, orbit, least)
            track = trace(system, z[None], tangent[None], NO_CONTEXT)
            rows = _rows(system, track)
            if (fault := self._add(rows[len(self.rows) > first :], verifier)) or len(track) < 2:
                return fault or (Ending.RANGE if system.at_parameter_bound(z[None], NO_CONTEXT)[0] else Ending.STALLED)
            if self._closes(first, len(rows)):
                return Ending.CLOSED
            if self._is_endless(first, stuck=False):
                return Ending.ENDLESS
            if track.end[-1] == End.CONSTRAINT:
                return endings[int(system.constraints(track.z[-1:], NO_CONTEXT)[0].argmin())]
            if track.end[-1] not in (End.TOO_LONG, End.STOPPED) and (track.end[-1] == End.BOUND or len(track) < 4):
                return Ending.RANGE if track.end[-1] == End.BOUND else Ending.STALLED
            orbit, heading, onwards = system.orbit(track.z[-1]), system.nodes(track.tangent[-1]), track.tangent[-1, -2:]
        return Ending.WORK

    def _resolved(self, orbit: Orbit, heading: Floats, onwards: Floats) -> tuple[CycleSystem, Floats, Floats] | None:
        """The system on a mesh that suits the cycle, with its z and tangent there."""
        system, result = CycleSystem(orbit, self.axis, self.sizes, self.work), None
        for _ in range(3):
            mesh = system.better_mesh(orbit)
            if result and mesh is orbit.mesh:
                break
            heading, system = (
                orbit.mesh.at(heading, mesh.times),
                CycleSystem(orbit.on(mesh), self.axis, self.sizes, self.work),
            )
            if not (found := _corrected(system, np.r_[heading.T.ravel(), onwards])):
                break
            result, orbit = (system, *found), system.orbit(found[0])
        return result

    def _add(self, rows: list[Row], verifier: DelayedRates) -> Ending | None:
        """As far as they can be trusted."""
        for row in rows:
            orbit, model = row.orbit, row.orbit.community.field.model
            lower, upper = np.array([(each.minimum, each.maximum) for each in model.variables]).T
            slack = 1e-6 * np.ptp(orbit.x, axis=0)
            if (orbit.x < lower - slack).any() or (orbit.x > upper + slack).any():
                return Ending.BOUND
            if (orbit.y[:, orbit.community.logs] < _DEEPEST).any():
                return Ending.TROUGH
            if replace(orbit).crosses_jump():
                return Ending.JUMP
            if not row.floquet.decides:
                return Ending.MESH
            if (row.point_type or row is rows[-1]) and not verifier.solved_by(
                orbit.states, orbit.mesh.edges, orbit.period, orbit.values
            ):
                return Ending.REJECTED
            self.rows.append(row)
        return None

    def _closes(self, first: int, recent: int) -> bool:
        """Whether one of the recent steps passes the first cycle again. If so, the family is cut there."""
        start = self.rows[first].orbit
        value = start.values[self.axis.index]
        for k in self.steps_across(value).tolist():
            if k >= max(first + 4, len(self.rows) - recent - 1) and alike(self.rows[k].orbit, start, 0.1):
                part = replace(self, rows=[replace(row, point_type=PointType.NONE) for row in self.rows[k : k + 2]])
                if any(alike(orbit, start, 1e-4) for orbit, _ in part.orbits_at(value)):
                    self.rows[k + 1 :] = [self.rows[first]]
                    return True
        return False

    def _is_endless(self, first: int, stuck: bool) -> bool:
        """Whether the period grows at next to no change in the parameter, while the cycle lingers at an equilibrium."""
        periods = np.array([row.orbit.period for row in self.rows[first:]])
        if not len(periods) or not len(shorter := np.flatnonzero(periods < 0.75 * periods[-1])):
            return False
        speeds = np.abs(self.rows[-1].orbit.rates[:, : self.rows[-1].orbit.x.shape[1]])
        speeds = (speeds / (speeds.max(axis=0) + 1e-300)).max(axis=1)
        moved = np.ptp(self.axis.share_of(self.values[first + shorter[-1] :]))
        return bool(
            speeds.min() < _LINGERS and moved < (_SLOWING if stuck or periods[-1] > _LONGEST * periods[0] else _STILL)
        )


def _corrected(system: CycleSystem, direction: Floats) -> tuple[Floats, Floats] | None:
    """From the reference, across a direction: z, and the tangent that goes with the direction."""
    z = system.unknowns(system.reference)[None]
    scale = system.scales(z, NO_CONTEXT)
    found = correct(system, z, NO_CONTEXT, scale, units(direction[None] / scale), reach=2.0)
    return (found.z[0], (found.tangent * scale)[0]) if found.converged[0] else None


def _least_totals(orbit: Orbit) -> Floats:
    """For each member: the mean logarithm below which its species has died out."""
    typical = orbit.community.problem.typical[orbit.community.members]
    return np.minimum(np.log(TRACE * typical / 3), orbit.y.max(axis=0) - 1)


def _with_gates(system: CycleSystem, orbit: Orbit, least: Floats) -> list[Ending]:
    """Stop where the cycle shrinks to a point, where its two halves become equal, or where a species dies out."""
    mesh, endings = orbit.mesh, []
    halves = (orbit.y - mesh.at(orbit.y, mesh.times + 0.5)) / 2
    for ending, part in (Ending.HOPF, orbit.y - mesh.weights @ orbit.y), (Ending.DOUBLING, halves):
        row = mesh.weights[:, None] * (part - mesh.weights @ part) / system.sizes**2
        amplitude = np.sqrt((row * part).sum())
        if amplitude > 0.51 * SMALL:
            system.gates.append((row / amplitude, SMALL / (2 if ending is Ending.HOPF else 2.5)))
            endings.append(ending)
    owners = orbit.community.problem.faces.owner[orbit.community.members]
    for species in np.unique(owners[orbit.community.logs]):
        own = np.where((owners == species) & orbit.community.logs, orbit.y - least, -np.inf)
        node, member = np.unravel_index(own.argmax(), own.shape)
        row = np.zeros(own.shape)
        row[node, member] = 1
        system.gates.append((row, least[member]))
        endings.append(Ending.INVASION)
    return endings


def _rows(system: CycleSystem, track: Track) -> list[Row]:
    """With a row at each special point, and enough for straight lines to join the periods."""
    known: dict[bytes, Row] = {}

    def row_at(z: Floats) -> Row:
        if z.tobytes() not in known:
            system.work.spend(2 * len(z))
            known[z.tobytes()] = Row(system.orbit(z), floquet(system.orbit(z)))  # a row keeps no operators
        return known[z.tobytes()]

    def monitors_at(rows: Track) -> tuple[Floats, Floats]:
        found = [row_at(z).floquet for z in rows.z]
        slopes = units(rows.tangent / system.scales(rows.z, rows.context))[:, -1]
        values = np.column_stack([slopes, [np.r_[each.logs.real, each.invasion] for each in found]])
        noise = np.array([[_FLAT + 3 * each.error] for each in found]) * np.ones(values.shape)
        noise[:, 1 + LISTED :] = 1e-12
        return values, noise

    def types(_: Track, zeros: Zeros) -> Ints:
        return np.array(list(map(partial(_type_of, track), zeros.steps, zeros.monitors, map(row_at, zeros.rows.z))))

    if len(track) > 1:
        slopes = track.tangent[:, -2] / (track.tangent[:, -1] + 1e-300)
        bends = np.minimum(np.abs(np.diff(slopes) * np.diff(track.z[:, -1])) / 8, np.abs(np.diff(track.z[:, -2])))
        track = subdivided(system, track, np.ceil(np.sqrt(bends / _BEND)).clip(1, 4).astype(int)[track.steps])
    track = with_monitors(track, monitors_at)
    track = with_points_apart(system, with_special_points(system, track, monitors_at, slice(None), types), monitors_at)
    return [replace(row_at(z), point_type=PointType(kind)) for z, kind in zip(track.z, track.point_type, strict=True)]


def _type_of(track: Track, step: int, monitor: int, row: Row) -> PointType:
    if monitor > LISTED:
        return PointType.CYCLE_INVASION
    if not monitor:  # a slope alone may turn by the error of the mesh, as towards a homoclinic loop
        return PointType.LPC if np.nanmin(np.abs(row.floquet.logs)) < 0.1 else PointType.NONE
    log = row.floquet.logs[monitor - 1]
    if abs(log.real) > 0.01:
        return PointType.NONE
    if abs(log.imag) > np.pi - 1e-6:
        return PointType.PD
    if log.imag:
        return PointType.NS
    folds = track.values[step, 0] * track.values[step + 1, 0] < 0 or abs(track.values[step, 0]) < 100 * _FLAT
    return PointType.NONE if folds else PointType.BPC
