"""The first cycle of a family: beside a Hopf point, beside a special cycle, or from a trajectory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stagebif.arrays import Floats
from stagebif.branches.axis import Axis
from stagebif.cycles import mesh
from stagebif.cycles.ends import FAINT
from stagebif.cycles.field import CycleField
from stagebif.cycles.floquet import dominant, invader_transfers, nearly_neutral
from stagebif.cycles.orbit import Orbit
from stagebif.cycles.system import FEWEST_INTERVALS, CycleSystem, as_row
from stagebif.dynamics.state import Path, State
from stagebif.numerics.linear import dots, norms, null_vector, solved, units
from stagebif.numerics.tracer import start_tangents

_DISTANCES = 0.3 * 0.25 ** np.arange(8)  # from the point of departure, in units of length
_BOLD_STEPS = 6  # of Newton's method from a rough orbit: on a stiff one the first few need not shrink
_FADINGS = 8  # half steps towards a faint size: the influence may go with the square or the cube of it
_STRAIGHT = 0.97  # cosine between the way out and the family's tangent: it has not yet turned, so nothing was passed


def from_hopf(field: CycleField, state: Floats, values: Floats, omega: float, axis: Axis) -> Orbit | None:
    v, widths = field.packed(State.of(state)), mesh.even(FEWEST_INTERVALS)
    jacobian = field.jacobian(v[None], values)[0][0]
    if not np.isfinite(jacobian).all():
        return None
    eigenvalues, vectors = np.linalg.eig(jacobian)
    wave = (
        np.exp(2j * np.pi * mesh.times(widths))[:, None] * vectors[:, np.abs(eigenvalues - 1j * omega).argmin()]
    ).real
    return _departed(
        replace(Orbit.at_rest(field, widths, v + 0 * wave, 2 * np.pi / omega, values), node_rates=wave), axis
    )


def doubled(orbit: Orbit, axis: Axis) -> Orbit | None:
    """On the family of twice the period that begins at a period doubling."""
    twice = orbit.doubled()
    across = _second_direction(twice, axis)

    def unlike(rates: Floats) -> Floats:
        return rates - np.roll(rates, len(rates) // 2, axis=0)

    way = twice.heading(unlike(across.node_rates), 0)
    way = way if across.width_rates is None else replace(way, width_rates=unlike(across.width_rates))
    return _departed(way, axis, _DISTANCES[2:5], rounded=True)


def branching(orbit: Orbit, axis: Axis) -> list[Orbit | None]:
    """On each half of the family that crosses another at a branch point."""
    across = _second_direction(orbit, axis)
    return [_departed(way, axis, _DISTANCES[1:4]) for way in (across, across.reversed())]


def _second_direction(orbit: Orbit, axis: Axis) -> Orbit:
    """At a branch point, the null vector across the family's own tangent, by one step of inverse iteration."""
    system, row = as_row(orbit, axis)
    scale = system.scales(row.z, row.context)
    push = np.random.default_rng(0).normal(size=row.z.shape) * scale
    push[:, -2:] = 0
    factors = system.linearise(row.z, row.context)[1].factor(scale, units(row.tangent / scale))
    return system.orbit_of(replace(row, tangent=null_vector(partial(solved, factors), push, 1) * scale), 0)


def _departed(orbit: Orbit, axis: Axis, distances: Floats = _DISTANCES, rounded: bool = False) -> Orbit | None:
    """The cycle a short way from a branch point, in the direction that the orbit holds.

    If the family is straight at no distance, the nearest is taken. But a point that the mesh has `rounded` off is
    least clear from close by, and there the farthest is taken before which nothing was passed.
    """
    system, base = as_row(orbit, axis)
    way = base.tangent / norms(base.tangent / system.scales(base.z, base.context))[:, None]
    nearest = farthest = None
    for distance in distances:
        z = base.z + distance * way
        row, found = system.corrected(replace(base, z=z, context=system.context_of(z, orbit.widths[None])))
        if found[0] and axis.low <= row.z[0, -1] <= axis.high:
            scale, nearest = system.scales(z, row.context), system.orbit_of(row, 0)
            straight = dots(units(row.tangent / scale), units(way / scale))[0] > _STRAIGHT
            if (straight or rounded) and nearly_neutral(system, row.z, row.context):
                if straight:
                    return nearest
                farthest = farthest or nearest
    return farthest or nearest


def invaded(orbit: Orbit, invader: int, sign: int, axis: Axis) -> Orbit | None:
    """Beside an invasion threshold, a cycle of the larger community in which the invader is still faint."""
    field, stages = orbit.field.changed(invader, sign), list(orbit.field.fields.populations[invader].stages)
    state, (shares, logs) = orbit.field.unpacked(orbit.nodes), _rare_profile(orbit, invader, axis)
    state.mantissa[:, stages] = sign * shares
    state.exponent[:, stages] = (logs - logs.max() + np.log(1e-6 * field.fields.typical[stages].sum()))[:, None]
    member = field.members.index(invader)
    growth = np.zeros((len(logs), field.size))
    growth[:, field.logs[member]] = 1
    larger = replace(orbit, field=field, nodes=field.packed(state)).heading(growth, 0)
    system = CycleSystem(larger, [axis])
    for _ in range(_FADINGS):
        row = system.row_of(larger)
        shortfall = np.log(3 * FAINT / system.influences(row.z, row.context)[0, member])
        larger = replace(larger, nodes=larger.nodes + growth * np.clip(shortfall / 2, -30, 30))
    row, found = system.corrected(system.row_of(larger), reach=3)
    return system.orbit_of(row, 0) if found[0] else None


def _rare_profile(orbit: Orbit, invader: int, axis: Axis) -> tuple[Floats, Floats]:
    """At each node, the shares and the log of the total of an invader that neither gains nor loses over a period."""
    fine = orbit.on(np.repeat(orbit.widths / mesh.DEGREE, mesh.DEGREE))
    system, row = as_row(fine, axis)
    across = invader_transfers(system, row.z, row.context, invader)[0]
    vector, shares, logs = dominant(across)[1][0], [], [0.0]
    for step in across[0]:
        shares.append(vector / vector.sum())
        vector = np.abs(step @ shares[-1])
        logs.append(logs[-1] + np.log(vector.sum()))
    return np.array(shares), np.array(logs[:-1]) - logs[-1] * mesh.times(orbit.widths)


def without(orbit: Orbit, gone: Sequence[int]) -> Orbit:
    """Near a face, the orbit of the smaller community."""
    field = orbit.field
    for population in gone:
        field = field.changed(population, 0)
    nodes = field.packed(orbit.field.unpacked(orbit.nodes))
    return replace(orbit, field=field, nodes=nodes).heading(0, orbit.free_rates)


def from_path(field: CycleField, path: Path, period: float, values: Floats) -> Orbit:
    """One period of a trajectory, on a mesh that is as fine as its rows are close."""
    v, t = field.packed(path.states), (path.t - path.t[0]) / period
    edges = np.append(t[t < 1], 1)
    intervals = int(np.clip(len(edges) // 8 * 2, 2 * FEWEST_INTERVALS, 240))
    widths = mesh.balanced(np.diff(edges), np.ones(len(edges) - 1), intervals)
    nodes = np.column_stack([np.interp(mesh.times(widths), t, column) for column in v.T])
    return Orbit.at_rest(field, widths, nodes, period, values)


def at_fixed_value(orbit: Orbit, axis: Axis, loose: bool = False) -> Orbit | None:
    """The cycle near an orbit at its own parameter value, heading towards higher ones."""
    rates = np.eye(len(orbit.free))[1 + axis.index]
    orbit = orbit.heading(0, rates, loose)
    system = CycleSystem(orbit, [axis])
    guess = system.row_of(orbit)
    for _ in range(_BOLD_STEPS):
        row, found = system.corrected(guess, reach=3)
        guess, near = (row, ~found) if found[0] else system.corrected(guess, reach=3, tolerance=3)
        if not near[0]:
            break
    before, after = (system.field.sizes(nodes) for nodes in (orbit.nodes[None], system.nodes(row.z)))
    collapsed = (after[1] / before[0]).max() <= 0.05 * (before[1] / before[0]).max()
    return system.orbit_of(row, 0) if found[0] and not collapsed else None


def with_direction(system: CycleSystem, orbit: Orbit) -> Orbit | None:
    """The point of a system's curve beside an orbit, with its tangent."""
    row = system.row_of(orbit)
    found = start_tangents(system, row.z, row.context)
    return system.orbit_of(replace(row, z=found.z, tangent=found.tangent), 0) if found.converged[0] else None
