"""Rough cycles from short simulations, for the families that no point leads to."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stagebif.arrays import Floats
from stagebif.branches.axis import Axis
from stagebif.dynamics.limit_set import upward_passes
from stagebif.kinds.delays.attractors import Course
from stagebif.kinds.delays.cycles.mesh import DEGREE, Mesh
from stagebif.kinds.delays.cycles.orbit import Community, Orbit
from stagebif.kinds.delays.cycles.system import MOST_UNKNOWNS
from stagebif.kinds.delays.field import DelayField
from stagebif.kinds.delays.flow import DelayFlow
from stagebif.kinds.delays.problem import DelayProblem
from stagebif.model.expression import evaluate
from stagebif.numerics.sampling import scattered

_TOLERANCE = 3e-7
_MOST_LOOPS = 4
_ROUGHLY, _EXACTLY = 0.03, 2e-3  # how close a run comes back, as a share of its extent
_FADED = 1e-5  # of its peak: a species that stays below it has gone


def simulated_cycles(
    problem: DelayProblem, field: DelayField, axis: Axis, places: Floats, steps: int
) -> Iterator[tuple[Orbit, bool]]:
    """Each with whether the run repeats it closely. Half the starts are scattered, unless that would change a total."""
    model = problem.faces.model
    values = np.tile(model.values, (len(places), 1))
    values[:, axis.index] = places
    initials = [each.initial for each in model.variables]
    starts = np.array(
        [evaluate(initials, dict(zip(model.parameter_names, row, strict=True))) for row in values.tolist()]
    )
    if not problem.faces.totals:
        starts[1::2] *= np.exp(5 * scattered(len(places) // 2, starts.shape[1] + 1)[:, 1:] - 2)
        starts = starts.clip(*np.array([(each.minimum, each.maximum) for each in model.variables]).T)
    starts *= problem.faces.active(problem.faces.invaders[None])[:, : starts.shape[1]]
    flow = DelayFlow(model, _TOLERANCE)
    course = Course(flow, starts, values, steps, tangent=False)
    for lane in np.flatnonzero(~course.stepper.failed).tolist():
        t, x, _ = course.samples(lane)
        if len(t) < steps:
            continue
        present = np.array([(x / course.peak[lane])[:, each.stages].max() > _FADED for each in model.species], bool)
        community = Community.of(problem, field, present, x.min(axis=0))
        sizes = np.where(community.logs, 1, course.peak[lane, community.members])
        if found := _last_turn(t, community.coordinates(x), sizes):
            begin, period, misfit = found
            mesh = _mesh(t[(t > begin) & (t < begin + period)], begin, period, len(community.members))
            y = np.column_stack(
                [np.interp(begin + period * mesh.times, t, each) for each in community.coordinates(x).T]
            )
            yield Orbit(community, mesh, y, period, values[lane]), misfit < _EXACTLY


def _last_turn(t: Floats, y: Floats, sizes: Floats) -> tuple[float, float, float] | None:
    """When it begins, how long it lasts, and how far it is from closing."""
    extent, late = np.ptp(y, axis=0), np.ptp(y[len(y) // 2 :], axis=0)
    moving = extent > 1e-3 * sizes
    if not moving.any() or (late < 0.8 * extent)[moving].all():
        return None
    turns = upward_passes(t, y[:, moving])[0]
    for loops in range(1, min(_MOST_LOOPS, len(turns) // 2 - 1) + 1):
        lengths = turns[-1 : -2 - 2 * loops : -loops]
        changes = np.abs(_profile(t, y, lengths[:2]) - _profile(t, y, lengths[1:]))[:, moving] / extent[moving]
        misfit = float(np.max([changes.max(), abs((lengths[0] - lengths[1]) / (lengths[1] - lengths[2]) - 1)]))
        if misfit < _ROUGHLY:
            return float(lengths[1]), float(lengths[0] - lengths[1]), misfit
    return None


def _profile(t: Floats, y: Floats, ends: Floats) -> Floats:
    return np.column_stack([np.interp(np.linspace(ends[0], ends[1], 30), t, each) for each in y.T])


def _mesh(t: Floats, begin: float, period: float, members: int) -> Mesh:
    """As dense as the run's own steps, and twice that."""
    pieces = min(max(len(t) // 6, 8), MOST_UNKNOWNS // (DEGREE * members))
    shares = np.r_[0, (t - begin) / period, 1]
    return Mesh(np.diff(np.interp(np.linspace(0, 1, max(pieces, 2) + 1), np.linspace(0, 1, len(shares)), shares)))
