"""Seeds for the curves of a plane: from what is critical at a point, and from near misses."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.branches.finder import Branches
from stagebif.numerics.linear import Jacobians
from stagebif.numerics.locator import locate
from stagebif.numerics.roots import find_roots
from stagebif.numerics.sampling import scattered
from stagebif.numerics.track import End, Track
from stagebif.plane.branching import BranchPointCurve
from stagebif.plane.curve import CRITICAL, RANK_DROP, PlaneCurve, Setup
from stagebif.plane.fold import FoldCurve
from stagebif.plane.onset import OnsetCurve
from stagebif.plane.pinned import PinnedCurve
from stagebif.steady.starts import spread

Seeds: TypeAlias = list[tuple[PlaneCurve, Floats, Floats]]

_OFF_SWITCH = 1e-11  # a kink's curve runs this far to one side of it, so that it keeps one set of equations
_FAR = 0.3  # of the size that counts as infinite: where the curve of a pole is drawn
_DOMAIN_EDGE = 1e-14  # of the typical size: where the curve of a domain's edge is drawn
_RARE = 1e-5  # of the typical size: where the curve of a joint extinction is drawn
_NOISE = 1e4  # times rounding: that of a condition on singular values or eigenvalues
_ROAMING_STEPS = 14  # after these, only starts that are closing in on something go on
_LOOSE_STARTS = 16  # for each community, to land on closed fold curves that no slice meets
_MOST_NEAR_MISSES = 4000  # starts times unknowns


@dataclass(frozen=True)
class CurveSystems:
    pinned: PinnedCurve
    fold: FoldCurve
    branch_point: BranchPointCurve
    onsets: tuple[OnsetCurve, ...]
    _multiple: dict[int, BranchPointCurve] = field(default_factory=dict)

    def losing(self, ranks: int) -> BranchPointCurve:
        if ranks > 1 and ranks not in self._multiple:
            self._multiple[ranks] = BranchPointCurve(self.fold.setup, ranks)
        return self._multiple.get(ranks, self.branch_point)

    @classmethod
    def of(cls, setup: Setup, onset_curves: Sequence[type[OnsetCurve]]) -> CurveSystems:
        return cls(
            PinnedCurve(setup), FoldCurve(setup), BranchPointCurve(setup), tuple(each(setup) for each in onset_curves)
        )


def through_points(systems: CurveSystems, u: Floats, setting: Floats, double_zero: Bools, on_slice: bool) -> Seeds:
    """Every curve that passes through these equilibria, in their own community or with marginal species added.

    On a slice, several ranks are lost at once only by a symmetry. At a special point, it is by curves that meet.
    """
    problem, faces = systems.fold.problem, systems.fold.faces
    floors = systems.fold.setup.sizes.floors(setting, np.zeros(len(u), int))[:, faces.totals_at]
    setting = setting.copy()
    setting[:, faces.parameters :] = present = faces.present(setting) & (u[:, faces.totals_at] > 1e-5 * floors)
    u = faces.on_face(u, present)
    spectra = problem.spectra(u, setting)

    # Each point again for every set of up to two marginal species, present with a total of 0.
    sets = [
        (point, added)
        for point, row in enumerate(systems.fold.setup.marginal(u, setting))
        for count in range(3)
        for added in itertools.combinations(np.flatnonzero(row).tolist(), count)
    ]
    point = np.array([each for each, _ in sets], int)
    added = np.array([[*each, -1, -1][:2] for _, each in sets], int).reshape(-1, 2)
    u, setting, within = u[point], setting[point], spectra.within[point]
    for invader in added.T:
        u[invader >= 0], setting[invader >= 0] = problem.with_invader(
            u[invader >= 0], setting[invader >= 0], invader[invader >= 0]
        )

    lane, slot = np.nonzero(added >= 0)
    seeds: Seeds = [
        (systems.pinned, *systems.pinned.seeded(u[lane], setting[lane], faces.totals_at[added[lane, slot]], 0.0 * lane))
    ]
    simple = ~double_zero[point]
    seeds += [(curve, *curve.through(u[simple], setting[simple], within[simple])) for curve in systems.onsets]
    z, context = systems.fold.lanes(u, setting)
    square, whole = systems.fold.singular_values(z, context)
    singular, lost = np.abs(square[:, 0]) < CRITICAL, (whole < RANK_DROP).sum(axis=1)
    # Each marginal species adds a zero eigenvalue, and a Hopf curve may begin wherever there are two.
    zeros = (added >= 0).sum(axis=1) + singular[np.searchsorted(point, point)]
    if len(lane := np.flatnonzero(double_zero[point] | (zeros > 1))):
        nearby = _exponents_nearby(systems, u[lane], setting[lane])
        seeds += [
            (curve, *_genuine(curve, *curve.from_double_zeros(u[lane], setting[lane], nearby)))
            for curve in systems.onsets
        ]
    seeds.append((systems.fold, z[singular & (lost == 0)], context[singular & (lost == 0)]))
    lost[added[:, 0] >= 0] = 0
    ranks = np.unique(lost[(lost == 1) | ((lost > 1) & on_slice)]).tolist()
    return seeds + [(systems.losing(k), z[lost == k], context[lost == k]) for k in ranks]


def _exponents_nearby(systems: CurveSystems, u: Floats, setting: Floats) -> Complexes:
    nearby = u + 0.1 * systems.fold.scales(*systems.fold.lanes(u, setting))[:, : u.shape[1]] * scattered(1, u.shape[1])
    return systems.fold.problem.spectra(nearby, setting).within


def along_gates(systems: CurveSystems, u: Floats, setting: Floats, bounds: Bools) -> Seeds:
    """The curves of the kinks, constraints and bounds at which these equilibria stand. `bounds` is (rows, u)."""
    pinned, faces = systems.pinned, systems.pinned.faces
    z, context = pinned.lanes(u, setting)
    values, gradients = pinned.gates(z, context)
    reach = np.abs(gradients * pinned.scales(z, context)[:, None, :]).max(axis=2)
    lane, gate = np.nonzero(np.abs(values) < CRITICAL * reach)
    level = np.where(values[lane, gate] < 0, -1, 1) * _OFF_SWITCH * reach[lane, gate]
    at_bound, bound = np.nonzero(bounds)
    nearer_lower = u[at_bound, bound] - faces.lower[bound] < faces.upper[bound] - u[at_bound, bound]
    lane, gate = np.r_[lane, at_bound], np.r_[gate + faces.size, bound]
    level = np.r_[level, np.where(nearer_lower, faces.lower[bound], faces.upper[bound])]
    return [(pinned, *pinned.seeded(u[lane], setting[lane], gate, level))]


def along_limits(systems: CurveSystems, branches: Branches) -> Seeds:
    """Curves, drawn just short of the limit, at which equilibria leave the diagram without a bifurcation.

    They run to infinity; or leave the domain of the equations through a zero; or, where the model is 0/0, run into a
    point at which several species vanish together.
    """
    system, track, pinned, faces = branches.system, branches.track, systems.pinned, systems.pinned.faces
    lower, upper = system.bounds(track.context)
    inner = np.minimum(track.z - lower, upper - track.z)[:, -1] > 1e-2 * system.scales(track.z, track.context)[:, -1]

    def pinned_at(rows: Track, gate: Ints, sizes: Floats) -> tuple[PlaneCurve, Floats, Floats]:
        each = np.arange(len(rows))
        level = np.sign(rows.z[each, gate]) * sizes[gate]
        return pinned, *pinned.seeded(rows.z[:, :-1], system.setting_of(rows.z, rows.context), gate, level)

    def passing(ratios: Callable[[Track], Floats], sizes: Floats) -> tuple[PlaneCurve, Floats, Floats]:
        """Where the largest of some ratios, one for each unknown, passes 1."""
        excess = ratios(track).max(axis=1) - 1
        steps = track.steps[(excess[track.steps] * excess[track.steps + 1] < 0) & inner[track.steps]]
        zeros = locate(system, track, steps, lambda rows, _: ratios(rows).max(axis=1) - 1, *excess[[steps, steps + 1]])
        return pinned_at(zeros.rows, ratios(zeros.rows).argmax(axis=1), sizes)

    ends = track[(track.end == End.DOMAIN) & inner]
    size = np.abs(ends.z[:, :-1]) / faces.typical
    seeds = [pinned_at(ends, np.where(size > 0, size, np.inf).argmin(axis=1), _DOMAIN_EDGE * faces.typical)]
    ceilings = np.vstack([track.context[:, system.layout["ceiling"]], pinned.setup.sizes.ceilings(np.zeros(1, int))])
    far = _FAR * ceilings.min(axis=0)
    seeds.append(passing(lambda rows: np.abs(rows.z[:, :-1]) / far, far))
    if system.problem.takes_limits and len(faces.totals_at) > 1:
        rare = _RARE * faces.typical

        def second_rarest(rows: Track) -> Floats:
            totals = np.where(faces.present(rows.context), rows.z[:, faces.totals_at] / rare[faces.totals_at], np.inf)
            second = np.argsort(totals, axis=1)[:, 1:2]
            return np.take_along_axis(totals, second, 1).clip(max=1e3) * (
                faces.totals_at[second] == np.arange(faces.size)
            )

        seeds.append(passing(second_rarest, rare))
    return seeds


def from_near_misses(systems: CurveSystems, branches: Branches) -> Seeds:
    """Where a monitor comes nearest to zero along a slice, a closed curve may lie to one side. Newton lands on it."""
    track, special, faces = branches.track, branches.special, systems.fold.faces
    size = np.abs(track.values)
    inside = (track.linked & np.roll(track.linked, 1) & (track.point_type == 0))[:, None]
    dips = (
        inside
        & (size < np.roll(size, 1, axis=0) * (1 - 1e-9))
        & (size <= np.roll(size, -1, axis=0))
        & (size > track.noise)
    )
    dips &= (track.values * np.roll(track.values, 1, axis=0) > 0) & (
        track.values * np.roll(track.values, -1, axis=0) > 0
    )
    chosen = np.flatnonzero(dips.any(axis=1))
    chosen = chosen[:: 1 + len(chosen) * faces.size // _MOST_NEAR_MISSES]
    rows, dips = track[chosen], dips[chosen]
    u, setting = rows.z[:, :-1], branches.system.setting_of(rows.z, rows.context)

    lane, invader = np.nonzero(dips[:, special.invasions :])
    larger = special.problem.with_invader(u[lane], setting[lane], invader)
    starts: Seeds = [(systems.pinned, *systems.pinned.seeded(*larger, faces.totals_at[invader], 0.0 * lane))]
    resident = dips[:, : special.invasions].any(axis=1)
    within = special.spectra(rows).within
    starts += [(curve, *curve.near(u[resident], setting[resident], within[resident])) for curve in systems.onsets]

    present = np.repeat(branches.communities, _LOOSE_STARTS, axis=0)[: _MOST_NEAR_MISSES // faces.size]
    pairs = systems.fold.window.at(scattered(len(present), 3)[:, 1:])
    loose = systems.fold.window.placed(faces.settings(faces.model.values, present), pairs)
    loose_u = faces.on_face(spread(faces, np.arange(len(present))), present)
    starts.append(
        (systems.fold, *systems.fold.lanes(np.vstack([u[resident], loose_u]), np.vstack([setting[resident], loose])))
    )
    starts.append((systems.branch_point, *systems.branch_point.lanes(u[resident], setting[resident])))
    return [(system, *_landed(system, z, context)) for system, z, context in starts]


def _landed(system: PlaneCurve, z: Floats, context: Floats) -> tuple[Floats, Floats]:
    """The points of the curve to which these starts lead within the window."""

    def equations(z: Floats, context: Floats) -> tuple[Floats, Jacobians, Floats]:
        residual, jacobians = system.linearise(z, context)
        return residual, jacobians, _NOISE * jacobians.reach(system.scales(z, context))

    if not len(z):
        return z, context
    roots = find_roots(
        equations, z, context, system.scales(z, context), *system.bounds(context), patience=_ROAMING_STEPS
    )
    z, context = roots.z, context[roots.lane]
    near = system.blow_up_ratio(z, context) < 1e-2
    return _genuine(system, z[near], context[near])


def _genuine(system: PlaneCurve, z: Floats, context: Floats) -> tuple[Floats, Floats]:
    genuine = ~system.spurious(Track.of(z, z, context, np.zeros(len(z), int))) & ~system.at_parameter_bound(z, context)
    return z[genuine], context[genuine]
