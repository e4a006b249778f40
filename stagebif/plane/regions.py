"""Label the cells between the curves by solving for all equilibria inside them, and audit the labels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.branches.intervals import stable_states
from stagebif.gaps import Gap, Reason, told
from stagebif.numerics.sampling import scattered
from stagebif.plane.cells import L, Polygon, cells_of, joined, probes
from stagebif.plane.tracing import Curves
from stagebif.progress import Progress, cut_short, out_of_time
from stagebif.steady.dependence import Pair
from stagebif.steady.search import THOROUGH, Effort, Found

_EFFORT = Effort(starts=12, rounds=4, work=3e5, kept=48)
_GAP_PROBES = 24
_MOST_AUDITS = 4
_MOST_NEW_SLICES = 4  # disagreements followed up in one audit


@dataclass(frozen=True)
class Label:
    stable: tuple[str, ...]
    unreachable: tuple[str, ...]
    facilitated: tuple[bool | None, ...]
    """For each pair, as `Pair.facilitated` gives it."""
    undecided: bool


@dataclass(frozen=True)
class Regions:
    """Polygons in the unit square."""

    cells: list[Polygon]
    labels: dict[int, Label]
    probes: int
    gaps: list[Gap]

    def by(self, fact: Callable[[Label], L]) -> list[tuple[L, Polygon]]:
        return joined(self.cells, {cell: fact(label) for cell, label in self.labels.items()})

    def unreachable(self, region: Polygon) -> list[str]:
        """The stable equilibria that the initial state cannot reach, in the largest cell of a region."""
        own = [cell for cell in self.labels if region.contains(self.cells[cell].representative_point())]
        return list(self.labels[max(own, key=lambda cell: self.cells[cell].area)].unreachable) if own else []

    def zones(self, pair: int) -> list[tuple[bool, Polygon]]:
        """Where one of the pairs shows facilitation, and whether it is stable there."""
        if all(label.facilitated[pair] is None for label in self.labels.values()):
            return []
        return [(kind, zone) for kind, zone in self.by(lambda label: label.facilitated[pair]) if kind is not None]


def label_regions(curves: Curves, pairs: list[Pair], progress: Progress) -> Regions:
    """A disagreement within a cell means a missing curve, which slices through the two points must cross.

    There are no regions if time runs out, since an equilibrium or a curve that is missing could change any label.
    """
    search, count = curves.search(), 0
    helped = np.isin(np.arange(len(search.faces.invaders)), [pair.species for pair in pairs])
    for audit in range(_MOST_AUDITS):
        progress("Labelling and auditing regions", 0.7 + 0.07 * audit)
        if out_of_time():
            break
        cells = cells_of([curves.window.unit(line) for line in curves.lines(helped)])
        points, owner = probes(cells, audit)
        centre = np.searchsorted(owner, owner)
        found = curves.verification.roots(search, search(_values(curves, points), _EFFORT))
        if cut_short():
            break
        labels, count = _labels(curves, found, len(points), pairs), count + len(points)
        if len(odd := _disagreeing(labels, centre, pairs)):
            # More often than a curve, it is an equilibrium that was missed.
            again = np.union1d(odd, centre[odd])
            more = search(_values(curves, points[again]), THOROUGH)
            found = search.merged(found + replace(more, origin=again[more.origin]))
            found = curves.verification.roots(search, search.shared(_values(curves, points), found))
            labels = _labels(curves, found, len(points), pairs)
            odd = _disagreeing(labels, centre, pairs)
        odd = odd[np.unique(owner[odd], return_index=True)[1]]
        if not len(odd) or audit == _MOST_AUDITS - 1:
            break
        curves.add_slices(points[odd[:_MOST_NEW_SLICES], 0], points[centre[odd[:_MOST_NEW_SLICES]], 1])
    if cut_short():
        return Regions([], {}, count, [])
    gaps = [
        Gap(Reason.MISSING_CURVE, curves.window.place(here), facts=(told(curves.window.place(there)),))
        for here, there in zip(curves.window.at(points[odd]), curves.window.at(points[centre[odd]]), strict=True)
    ]
    gaps += [Gap(Reason.UNDECIDED)] * any(label.undecided for label in labels)
    gaps += curves.problem.gaps(_values(curves, scattered(_GAP_PROBES, 2)))
    labelled = {int(owner[first]): labels[first] for first in np.unique(centre)}
    return Regions(cells, labelled, count, gaps + search.gaps(replace(found, endless=found.endless & False)))


def _values(curves: Curves, points: Floats) -> Floats:
    return curves.window.placed(curves.problem.faces.model.values, curves.window.at(points))


def _labels(curves: Curves, found: Found, count: int, pairs: list[Pair]) -> list[Label]:
    faces = curves.problem.faces
    spectra, present = curves.problem.spectra(found.u, found.setting), faces.present(found.setting)
    stable, undecided = spectra.stable & ~found.continuum, spectra.undecided & ~found.continuum
    within = curves.problem.reachable(found.u, found.setting)
    labels = []
    for rows in np.split(np.argsort(found.origin), np.cumsum(np.bincount(found.origin, minlength=count))[:-1]):
        states = stable_states(faces.written, present[rows], stable[rows], within[rows])
        facilitated = tuple(pair.facilitated(present[rows], stable[rows]) for pair in pairs)
        labels.append(
            Label(tuple(states["stable"]), tuple(states.get("unreachable", ())), facilitated, undecided[rows].any())
        )
    return labels


def _disagreeing(labels: list[Label], centre: Ints, pairs: list[Pair]) -> Ints:
    def audited(label: Label) -> tuple[object, ...]:
        return label.stable, *(kind for kind, pair in zip(label.facilitated, pairs, strict=True) if pair.asked)

    return np.flatnonzero(
        [audited(label) != audited(labels[first]) for label, first in zip(labels, centre, strict=True)]
    )
