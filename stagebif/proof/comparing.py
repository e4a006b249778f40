"""Set what the intervals enclosed against what a search had found.

Enclosing takes nearly all the time. After adding what was missed, ask again with `judge_equilibria` or
`judge_branches` on the same `Proof.enclosure`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.model.spec import Model
from stagebif.numerics import intervals as iv
from stagebif.numerics.intervals import Interval
from stagebif.progress import Progress, silent
from stagebif.proof.enclosing import Enclosure, enclose
from stagebif.proof.region import region_around
from stagebif.proof.verdict import Proof

OnBranches: TypeAlias = Callable[[Floats, Floats], Bools]
"""Given states (m, variables) and parameter values (m,), says which lie on a traced branch."""

_SAME = 1e-6  # a known equilibrium stands for the nearest enclosed one, if within this relative distance
_ASKED_AT_ONCE = 1000  # points, each of which the caller may set against every step of its branches


def prove_equilibria(model: Model, known: Floats, *, seconds: float = 60, progress: Progress = silent) -> Proof:
    """Whether the rows of `known` are all the equilibria within a generous box."""
    return judge_equilibria(enclose(model, region_around(model, known), seconds=seconds, progress=progress), known)


def prove_branches(
    model: Model,
    param: str,
    bounds: tuple[float, float],
    known: OnBranches,
    *,
    sizes: Floats | None = None,
    listed: Floats | None = None,
    far_ends: Floats | None = None,
    seconds: float = 60,
    progress: Progress = silent,
) -> Proof:
    """Whether every arc of equilibria within a generous box is on a known branch, and every `listed` row on an arc.

    The box is fitted to the states in `sizes`. It stops short of `far_ends`, the last known states of branches that run
    to infinity.
    """
    model.parameter_index(param)
    region = region_around(model, np.empty(0) if sizes is None else sizes, param, bounds)
    if far_ends is not None:
        region = region.short_of(far_ends)
    return judge_branches(enclose(model, region, seconds=seconds, progress=progress), known, listed)


def judge_equilibria(enclosure: Enclosure, known: Floats) -> Proof:
    """Known and enclosed equilibria must match one to one, however close the next one is."""
    roots, region = _distinct(enclosure.found), enclosure.region
    states, known = _states(roots), known.reshape(-1, len(region.size))
    distances = (np.abs(states - known[:, None]) / (np.abs(known[:, None]) + region.small)).max(axis=2)
    # A species is there or not, however rare it is.
    for stages in (list(species.stages) for species in enclosure.model.species):
        there, enclosed = known[:, stages].any(axis=1, keepdims=True), roots.pick(np.s_[:, stages])
        distances[np.where(there, ~enclosed.hi.any(axis=1), enclosed.lo.any(axis=1))] = np.inf
    confirmed, accounted = np.zeros(len(known), bool), np.zeros(len(states), bool)
    close = np.argwhere(distances <= _SAME)
    for row, root in close[np.argsort(distances[tuple(close.T)], kind="stable")]:
        if not (confirmed[row] or accounted[root]):
            confirmed[row] = accounted[root] = True
    return Proof(enclosure, states[~accounted], np.empty(0), _unconfirmed(enclosure, known, confirmed))


def judge_branches(enclosure: Enclosure, known: OnBranches, listed: Floats | None = None) -> Proof:
    """`listed` are the rows of the branches: the variables, then the parameter."""
    rows = _states(enclosure.found)[: _ASKED_AT_ONCE if enclosure.overflowed else None]
    parts = np.array_split(rows, 1 + len(rows) // _ASKED_AT_ONCE)
    rows = np.vstack([part[~known(part[:, :-1], part[:, -1])] if len(part) else part for part in parts])
    region, arcs = enclosure.region, enclosure.arcs
    listed = rows[:0] if listed is None else listed
    slack = _SAME * (np.abs(listed) + np.append(region.size, np.ptp(region.bounds)))
    confirmed = [
        ((arcs.lo <= row + room) & (row - room <= arcs.hi)).all(axis=1).any()
        for row, room in zip(listed, slack, strict=True)
    ]
    return Proof(enclosure, rows[:, :-1], rows[:, -1], _unconfirmed(enclosure, listed, np.array(confirmed, bool)))


def _unconfirmed(enclosure: Enclosure, known: Floats, confirmed: Bools) -> int:
    """Where nothing is undecided, the intervals have ruled out all that they did not confirm."""
    return 0 if enclosure.undecided else int((~confirmed & enclosure.region.rows.holds(known).all(axis=1)).sum())


def _states(boxes: Interval) -> Floats:
    """A species that may be absent is taken to be: at its threshold, two communities share one equilibrium."""
    return np.where(boxes.holds(0), 0, boxes.middle)


def _distinct(boxes: Interval) -> Interval:
    """One of each set of boxes that overlap. They are tight, so these hold the same root to working precision."""
    keep = np.ones(len(boxes.lo), dtype=bool)
    for row in range(len(keep)):
        if keep[row]:
            common = iv.overlap(boxes.pick(row), boxes.pick(np.s_[row + 1 :]))
            keep[row + 1 :] &= (common.lo > common.hi).any(axis=1)
    return boxes.pick(keep)
