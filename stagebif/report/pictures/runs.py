"""Branches cut into runs: stretches of one community and one kind of stability, each drawn as one line."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stagebif.arrays import Floats
from stagebif.outcome.schema import BranchTable, CycleTable, EquilibriumTable
from stagebif.report.pictures.palette import INVADABLE, NEUTRAL, STABLE, UNSTABLE

KINDS = (STABLE, INVADABLE, NEUTRAL, UNSTABLE)
"""From the most to the least important."""


@dataclass(frozen=True)
class BranchRun:
    rows: slice
    community: str
    kind: str


def kinds_of(table: BranchTable | CycleTable | EquilibriumTable) -> Floats:
    """Each row's stability, as one of `KINDS`."""
    neutral = np.zeros(len(table), bool) if isinstance(table, CycleTable) else table.neutral & (table.n_unstable == 0)
    return np.select([table.stable, table.stable_within & ~neutral, neutral], KINDS[:3], UNSTABLE)


def runs_of(table: BranchTable | CycleTable) -> list[BranchRun]:
    """Of a table of branches or cycles, the most stable first, then the richest. Neighbouring runs share a row."""
    if not len(table):
        return []
    branch, community, kind = table.branch, table.community, kinds_of(table)
    special = np.asarray(table.point, dtype=str) != ""
    joined = np.append(branch[1:] == branch[:-1], False)
    # The step from a row to the next is like whichever of the two is no special point. A lone neutral row is one.
    special |= (kind == NEUTRAL) & ~np.roll(special | (kind == NEUTRAL), -1)
    like = np.arange(len(table)) + (special & joined)
    community, kind = community[like], kind[like]
    changes = (community[1:] != community[:-1]) | (kind[1:] != kind[:-1]) | (joined[1:] != joined[:-1])
    cuts = [0, *(np.flatnonzero(changes) + 1).tolist(), len(table)]
    runs = [BranchRun(slice(a, b + 1), str(community[a]), str(kind[a])) for a, b in pairwise(cuts) if joined[a]]
    return sorted(runs, key=lambda run: (KINDS.index(run.kind), run.community == "none", -run.community.count("+")))
