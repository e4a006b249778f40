"""Enclose every equilibrium in a region, community by community, within a time budget."""

from __future__ import annotations

import time
from collections import deque
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from stagebif.arrays import Floats
from stagebif.model.spec import Model
from stagebif.numerics import intervals as iv
from stagebif.numerics.intervals import Interval
from stagebif.progress import Progress, out_of_time, silent
from stagebif.proof.cases import cases_of
from stagebif.proof.faces import Face, communities, face_of
from stagebif.proof.pruning import Pruning
from stagebif.proof.region import Region
from stagebif.steady.totals import Total, conserved_totals, exactly_conserved

MOST_VARIABLES = 60  # each box costs the cube of this, and the number of boxes grows faster still
_MOST_ROOTS, _MOST_ARCS = 5_000, 200_000  # more could be neither compared nor listed in reasonable time
_OPEN_FACES = 4  # searched in turn, so that one hard community does not use up the time; each may hold 50 MB
_MOST_SPLITS = 6  # kinks and products that may meet in one spot
_APART = 0.01  # the relative gap between undecided spots that are reported separately

Reason: TypeAlias = Literal["singular", "time", "stopped", "count", "size", "totals"]


@dataclass(frozen=True)
class Undecided:
    """Boxes that may or may not hold an equilibrium."""

    reason: Reason
    community: str | None
    """None for all the communities that were not begun, each of which counts as one box."""
    boxes: int
    hull: Interval
    """Over the variables, followed by the parameter if one varies."""


@dataclass(frozen=True)
class Enclosure:
    """Outside `undecided`, the region holds no equilibria but those in `found` or, over a range, on their arcs."""

    model: Model
    region: Region
    totals: tuple[Total, ...]
    """Shown to be conserved by multiplying out, and held at their initial values."""
    found: Interval
    """One tight box in each row, over the variables and then the parameter if one varies."""
    arcs: Interval
    """Boxes like those, which together hold every equilibrium, and not just one point of each arc."""
    undecided: tuple[Undecided, ...]
    boxes: int
    budget: float
    """In seconds."""

    @property
    def overflowed(self) -> bool:
        """There were too many equilibria, so nothing is proved and they are not all worth adding."""
        return any(part.reason == "count" for part in self.undecided)


def enclose(model: Model, region: Region, *, seconds: float = 60, progress: Progress = silent) -> Enclosure:
    model.require_autonomous()
    start, too_large = time.monotonic(), len(model.variables) > MOST_VARIABLES
    task = f"Proving that no {'branch' if region.param else 'equilibrium'} is missing"
    ranges = {region.param: region.bounds} if region.param else {}
    totals = () if too_large else conserved_totals(model, ranges)
    (total, each_community), work, share = communities(model), _Work(region), 0.0
    stopped: Reason | None = "size" if too_large else None
    if totals and not exactly_conserved(model, totals, ranges):
        stopped = "totals"
    with np.errstate(all="ignore"):
        while not stopped and (work.begun < total or work.open):
            if (spent := time.monotonic() - start) >= seconds or work.is_full:
                stopped = "count" if work.is_full else "time"
                break
            if out_of_time():
                stopped = "stopped"
                break
            share = max(share, spent / seconds, (work.begun - len(work.open)) / total)
            progress(task, share)
            if work.begun < total and len(work.open) < _OPEN_FACES:
                work.begin(face_of(model, next(each_community), region, totals))
            work.advance()
    if stopped:
        work.stop(stopped, total - work.begun)
    progress(task, 1.0)
    found, arcs = iv.joined(work.found), iv.joined(work.arcs)
    return Enclosure(model, region, totals, found, arcs, tuple(work.undecided), work.boxes, seconds)


class _Work:
    """The searches under way, and what the finished ones gave."""

    def __init__(self, region: Region) -> None:
        self._region = region
        self.open: deque[tuple[Face, Pruning]] = deque()
        self.found = [iv.point(np.empty((0, len(region.rows.lo))))]
        self.arcs = list(self.found)
        self.undecided: list[Undecided] = []
        self.begun = self.boxes = self._solutions = 0

    @property
    def is_full(self) -> bool:
        return self._solutions > (_MOST_ARCS if self._region.param else _MOST_ROOTS)

    def begin(self, face: Face) -> None:
        self.begun += 1
        self.open.appendleft((face, Pruning(face.system)))

    def advance(self) -> None:
        face, search = self.open.popleft()
        examined, solutions, arcs = search.advance()
        self.boxes += examined
        self._solutions += len(solutions.lo)
        self.found.append(face.rows(solutions))
        self.arcs.append(face.rows(arcs))
        if not search.finished:
            self.open.insert(_OPEN_FACES - 1, (face, search))
            return
        for spot in _spots(search.stuck, face.system.small):
            cases = cases_of(face.system, _hull(spot)) if face.splits < _MOST_SPLITS else []
            self.open += [(replace(face, system=case, splits=face.splits + 1), Pruning(case)) for case in cases]
            if not cases:
                self._leave(face, "singular", spot)

    def stop(self, reason: Reason, unbegun: int) -> None:
        for face, search in self.open:
            self._leave(face, reason, iv.joined([search.waiting, search.stuck]))
        if unbegun:
            self.undecided.append(Undecided(reason, None, unbegun, self._region.rows))

    def _leave(self, face: Face, reason: Reason, boxes: Interval) -> None:
        hull = face.rows(_hull(boxes).pick(np.newaxis)).pick(0)
        self.undecided.append(Undecided(reason, face.community, len(boxes.lo), hull))


def _hull(boxes: Interval) -> Interval:
    return Interval(boxes.lo.min(axis=0), boxes.hi.max(axis=0))


def _spots(boxes: Interval, small: Floats, depth: int = 4) -> list[Interval]:
    """The boxes in up to 2^depth groups that lie well apart."""
    if not len(boxes.lo):
        return []
    for axis in range(len(small) if depth else 0):
        order = np.argsort(boxes.lo[:, axis])
        starts, reached = boxes.lo[order, axis][1:], np.maximum.accumulate(boxes.hi[order, axis])[:-1]
        gaps = (starts - reached) / (np.abs(starts) + np.abs(reached) + small[axis])
        if gaps.max(initial=0) > _APART:
            groups = np.split(order, [np.argmax(gaps) + 1])
            return [spot for group in groups for spot in _spots(boxes.pick(group), small, depth - 1)]
    return [boxes]
