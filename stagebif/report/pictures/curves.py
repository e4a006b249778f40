"""The curves of a parameter plane: their names, and their stretches that do and do not bound a region."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from stagebif.model.spec import Model
from stagebif.outcome.schema import CurveTable
from stagebif.point_types import PointType


def curve_name(kind: PointType, model: Model) -> str:
    label = kind.stroke.label_with_species if model.species else ""
    return f"{kind}, {label or kind.stroke.label or kind.label}"


def stretches_of(table: CurveTable) -> list[tuple[slice, PointType, bool]]:
    """The rows of each stretch, its type, and whether it changes the outcome. Neighbours share a row."""
    if not len(table):
        return []
    curve, kind, bounds = table.curve, table.type, table.boundary
    bounds = bounds if table.stable is None else bounds | table.stable  # a ridge or a level of stable states
    joined = np.append(curve[1:] == curve[:-1], False)
    changes = (joined[1:] != joined[:-1]) | (bounds[1:] != bounds[:-1]) | (kind[1:] != kind[:-1])
    cuts = [0, *(np.flatnonzero(changes) + 1).tolist(), len(table)]
    return [(slice(a, b + 1), PointType[kind[a]], bool(bounds[a])) for a, b in pairwise(cuts) if joined[a]]
