"""Regions and zones as tables of their corners."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from stagebif.arrays import Floats, Ints
from stagebif.outcome.facts import SpeciesPair, StableRegion
from stagebif.outcome.schema import RegionTable, ZoneTable
from stagebif.plane.cells import Polygon
from stagebif.plane.curve import Window


def region_table(
    window: Window, polygons: Sequence[Polygon], regions: Sequence[StableRegion], cycles: bool = False
) -> RegionTable:
    owner, ring, corners = _corners(window, polygons)
    stable = np.array(["|".join(region["stable"]) for region in regions], str)[owner]
    cycling = np.array(["|".join(region["cycles"]) for region in regions], str)[owner] if cycles else None
    return RegionTable(region=owner + 1, stable=stable, cycles=cycling, ring=ring, user=corners)


def zone_table(window: Window, zones: Sequence[tuple[SpeciesPair, bool, Polygon]]) -> ZoneTable:
    """Each zone is its species, whether the helped equilibrium is stable, and where."""
    owner, ring, corners = _corners(window, [polygon for *_, polygon in zones])
    return ZoneTable(
        zone=owner + 1,
        species=np.array([pair["species"] for pair, *_ in zones], str)[owner],
        helper=np.array([pair["helper"] for pair, *_ in zones], str)[owner],
        stable=np.array([stable for _, stable, _ in zones], bool)[owner],
        ring=ring,
        user=corners,
    )


def _corners(window: Window, polygons: Sequence[Polygon]) -> tuple[Ints, Ints, dict[str, Floats]]:
    """The corners of each polygon's outline and holes: which polygon, which of its rings, and where."""
    rings = [
        (index, number, shapely.get_coordinates(ring)[:-1])
        for index, polygon in enumerate(polygons)
        for number, ring in enumerate([polygon.exterior, *polygon.interiors])
    ]
    counts = [len(corners) for *_, corners in rings]
    owner, ring = (np.repeat(np.array([each[part] for each in rings], int), counts) for part in (0, 1))
    corners = window.at(np.vstack([np.empty((0, 2)), *(corners for *_, corners in rings)]))
    return owner, ring, {window.x.name: corners[:, 0], window.y.name: corners[:, 1]}
