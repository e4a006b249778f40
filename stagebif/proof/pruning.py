"""Branch and prune: cut a box up until each part holds no solution, exactly one, or exactly one arc of them.

Each box is contracted, put to the Krawczyk test, and otherwise cut where the smear of the equations is greatest.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.numerics import intervals as iv
from stagebif.numerics.intervals import Interval
from stagebif.proof import krawczyk
from stagebif.proof.system import IntervalSystem

_BATCH_CELLS = 4_000_000  # lanes × steps × unknowns at once, which bounds the memory and the time between reports
_FEWEST_LANES, _MOST_LANES = 192, 4096  # NumPy costs little more for the first number of lanes than for one
_BROAD = 60_000  # past this many waiting boxes the newest go first, which stops the queue from growing
_MOST_STUCK = 2_000  # with this many unresolved specks, the rest of a box is not worth the wait
_RESOLUTION = 1e-9  # relative width at which a box is cut no further: a double root is known to about its square root
_LOCATED = 1e-7  # the relative width that the box around a solution may keep
_FOLD = 1e-7  # the relative width of a box that may hold a fold
_THINNEST = 1e-13  # relative padding, without which an unknown that is pinned exactly could not pass a strict test
_PASSES = 4  # of contraction: more gain nothing on the bundled models
_STEEPEST_CUT = 16.0  # a box that spans decades is cut at its geometric mean, but no lower than this below its top


class Pruning:
    """The search of one system, advanced a batch at a time."""

    def __init__(self, system: IntervalSystem) -> None:
        self.system = system
        self._waiting = deque([system.box.pick(np.newaxis)])
        self._lanes = int(np.clip(_BATCH_CELLS // (1 + len(system.equations) * len(system.small)), 16, _MOST_LANES))
        self._stuck: list[Interval] = []

    @property
    def finished(self) -> bool:
        return not self._waiting

    @property
    def stuck(self) -> Interval:
        """Boxes too small to cut that could be neither excluded nor isolated, and any that were given up with them."""
        return self._joined(self._stuck)

    @property
    def waiting(self) -> Interval:
        return self._joined(list(self._waiting))

    def advance(self) -> tuple[int, Interval, Interval]:
        """How many boxes were examined; a tight box around each solution or one point of each arc; and all of each.

        Neighbouring boxes may give the same solution.
        """
        system, boxes = self.system, self._take()
        boxes, alive = system.constraints.contract(boxes, _PASSES)
        boxes = boxes.pick(alive)
        if not boxes.lo.size:  # nothing is left, or every variable is an absent species
            return len(alive), boxes, boxes
        padding = _THINNEST * (boxes.magnitude + system.small)
        padded = Interval(boxes.lo - padding, boxes.hi + padding)
        jacobian = system.equations.jacobian(padded)
        image = krawczyk.image(system.equations, padded, jacobian)
        enclosure = image.enclosure
        shrunk = Interval(np.fmax(boxes.lo, enclosure.lo), np.fmin(boxes.hi, enclosure.hi))
        open_: Bools = np.all(shrunk.lo <= shrunk.hi, axis=1)
        settled, solutions, arcs = self._settle(padded.pick(open_), image.pick(open_))
        open_[open_] = ~settled
        self._divide(shrunk.pick(open_), jacobian.magnitude[open_])
        return len(alive), solutions, arcs

    def _take(self) -> Interval:
        pop = self._waiting.pop if _count(self._waiting) > _BROAD else self._waiting.popleft
        taken = [pop()]
        while self._waiting and _count(taken) <= self._lanes // 2:
            taken.append(pop())
        return self._joined(taken)

    def _settle(self, boxes: Interval, image: krawczyk.Image) -> tuple[Bools, Interval, Interval]:
        """The lanes that need nothing more; and the solutions isolated in them, tightly and whole."""
        system = self.system
        settled, found, chart, monotone = krawczyk.isolate(system.equations, boxes, image)
        if system.is_curve:  # an arc that left the box and came back would be two branches with one sample
            crosses = (found.lo < system.box.lo) | (found.hi > system.box.hi)
            settled &= (monotone | ~crosses | self._narrow(boxes)).all(axis=1)
            # An arc that turned back in the parameter could hide a loop from its one sample.
            settled &= monotone[:, system.parameter] | self._narrow(boxes, _FOLD).all(axis=1)
        tight = krawczyk.tighten(system.equations, found.pick(settled), chart[settled])
        inside = ((tight.hi >= system.box.lo) & (tight.lo <= system.box.hi)).all(axis=1)
        outside = ~inside & (not system.is_curve)
        inside &= self._narrow(tight, _LOCATED).all(axis=1) & (tight.lo[:, system.positive] > 0).all(axis=1)
        arcs = found.pick(settled).pick(inside)
        settled[settled] = inside | outside
        return settled, iv.overlap(tight.pick(inside), system.box), arcs

    def _narrow(self, boxes: Interval, share: float = _RESOLUTION) -> Bools:
        return boxes.width <= share * (boxes.magnitude + self.system.small)

    def _divide(self, boxes: Interval, slopes: Floats) -> None:
        narrow = self._narrow(boxes)
        stuck = narrow.all(axis=1)
        if stuck.any():
            self._stuck.append(boxes.pick(stuck))
        boxes, merit = boxes.pick(~stuck), np.where(narrow, 0, _merit(boxes, slopes, self.system.small))[~stuck]
        while len(merit):
            along = np.eye(merit.shape[1], dtype=bool)[np.argmax(merit, axis=1)]
            cut = _cut(boxes)
            below, above = np.where(along, cut, boxes.hi), np.where(along, cut, boxes.lo)
            boxes = Interval(np.concatenate([boxes.lo, above]), np.concatenate([below, boxes.hi]))
            merit = np.tile(np.where(along, merit / 2, merit), (2, 1))
            if self._waiting or self._stuck or len(merit) >= _FEWEST_LANES:
                break
        half = self._lanes // 2
        self._waiting.extend(boxes.pick(slice(first, first + half)) for first in range(0, len(merit), half))
        if _count(self._stuck) > _MOST_STUCK:
            self._stuck += self._waiting
            self._waiting.clear()

    def _joined(self, parts: list[Interval]) -> Interval:
        return iv.joined([iv.point(np.empty((0, len(self.system.small)))), *parts])


def _count(parts: list[Interval] | deque[Interval]) -> int:
    return sum(len(part.lo) for part in parts)


def _merit(boxes: Interval, slopes: Floats, small: Floats) -> Floats:
    """How much a cut along each unknown should help: its shares in the equations' spreads, plus its own width."""
    relative = boxes.width / (boxes.magnitude + small)
    smear = slopes * boxes.width[:, None, :]
    smear = np.where(np.isfinite(smear), smear, 1e200 * relative[:, None, :])
    return (smear / (smear.sum(axis=2, keepdims=True) + iv.TINY)).sum(axis=1) + relative


def _cut(boxes: Interval) -> Floats:
    """At zero if that is well inside, and otherwise by ratio, since the sizes of solutions span decades."""
    near, far = iv.absolute(boxes)
    by_ratio = np.sign(boxes.middle) * np.maximum(np.sqrt(near) * np.sqrt(far), far / _STEEPEST_CUT)
    return np.clip(np.where(np.minimum(-boxes.lo, boxes.hi) > far / _STEEPEST_CUT**2, 0, by_ratio), *boxes)
