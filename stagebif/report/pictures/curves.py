"""The curves of a parameter plane: their names, and their stretches that do and do not bound a region."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from stagebif.arrays import Ints
from stagebif.model.spec import Model
from stagebif.outcome.schema import CurveTable
from stagebif.point_types import PointType, Stroke, by_saddles

_SUBCRITICAL_DASHES = (1.1, 0.9)


def curve_name(kind: PointType, model: Model, criticality: int = 0) -> str:
    label = kind.stroke.label_with_species if model.species else ""
    return f"{kind}, {('', 'subcritical ', 'supercritical ')[criticality]}{label or kind.stroke.label or kind.label}"


def stroke_of(kind: PointType, criticality: int) -> Stroke:
    """The cycles of a subcritical Hopf curve are unstable, and it is dotted as unstable lines are."""
    return kind.stroke._replace(dashes=_SUBCRITICAL_DASHES, width=1.2) if criticality > 0 else kind.stroke


def criticalities(table: CurveTable) -> Ints:
    """For the step from each row of a Hopf curve that bounds a region, the sign of l1; 0 for any other.

    At a generalised Hopf point l1 is rounding, so the step's other end decides.
    """
    l1 = np.nan_to_num(table.l1) * (table.type == PointType.H.code)
    following = np.roll(l1, -1) * (table.curve == np.roll(table.curve, -1))
    return np.sign(np.where(np.abs(following) > np.abs(l1), following, l1)).astype(int) * table.boundary


def stretches_of(table: CurveTable) -> list[tuple[slice, PointType, bool]]:
    """The rows of each stretch, its type, and whether it changes the outcome. Neighbours share a row."""
    if not len(table):
        return []
    curve, kind, bounds = table.curve, table.type, table.boundary
    bounds = bounds if table.stable is None else bounds | table.stable  # a ridge or a level of stable states
    joined = np.append(curve[1:] == curve[:-1], False)
    changes = (joined[1:] != joined[:-1]) | (bounds[1:] != bounds[:-1]) | (kind[1:] != kind[:-1])
    changes |= np.diff(criticalities(table)) != 0
    saddles = np.zeros(len(table)) if table.saddles is None else table.saddles
    cuts = [0, *(np.flatnonzero(changes) + 1).tolist(), len(table)]
    return [
        (slice(a, b + 1), by_saddles(PointType[kind[a]], saddles[a : a + 1]), bool(bounds[a]))
        for a, b in pairwise(cuts)
        if joined[a]
    ]
