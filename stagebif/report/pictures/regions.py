"""The regions of a parameter plane, gathered by what is stable in them, and how each kind is filled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib.path import Path

from stagebif.arrays import Floats
from stagebif.outcome import PlaneOutcome
from stagebif.outcome.schema import RegionTable, ZoneTable
from stagebif.report.pictures.palette import (
    HATCH_GREY,
    INK,
    NO_SPECIES_GREY,
    NOTHING_STABLE,
    NOTHING_STABLE_DOTS,
    REGION_GREYS,
    Palette,
    tint,
)
from stagebif.report.words.phrases import no_species, stable_states

Polygon = list[Floats]
"""The outline anticlockwise, then the holes clockwise: that is how a renderer tells them apart."""
_FILL = 0.38
_STRIPES = ("///", "\\\\\\", "xxx", "x", "//////", "\\" * 6, "xxxxxx")
_DOTS = ("...", "oo", "....", "OO", "**")


@dataclass(frozen=True)
class Fill:
    face: str
    hatch: str = ""
    hatch_colour: str = INK


@dataclass(frozen=True)
class RegionGroup:
    """All the regions with the same stable equilibria and cycles."""

    words: str
    fill: Fill
    polygons: Sequence[Polygon]
    share: float


@dataclass(frozen=True)
class Zone:
    """Where the first of a pair of species needs the second."""

    pair: tuple[str, str]
    stable: bool
    asked: bool
    polygons: Sequence[Polygon]

    @property
    def words(self) -> str:
        return " needs ".join(self.pair) + ", unstable" * (not self.stable)


def polygons_in(table: RegionTable | ZoneTable, x: str, y: str) -> list[tuple[int, Polygon]]:
    """Of a table of rings: each polygon with its first row."""
    if not len(table):
        return []
    number = table.region if isinstance(table, RegionTable) else table.zone
    ring, corners = table.ring, np.column_stack([table[x], table[y]])
    cuts = [0, *(np.flatnonzero((number[1:] != number[:-1]) | (ring[1:] != ring[:-1])) + 1).tolist(), len(table)]
    polygons: list[tuple[int, Polygon]] = []
    for start, stop in pairwise(cuts):
        if ring[start] == 0:
            polygons.append((start, []))
        polygons[-1][1].append(_turning(corners[start:stop], anticlockwise=ring[start] == 0))
    return polygons


def path_of(polygons: Sequence[Polygon]) -> Path:
    rings = (np.concatenate([ring, ring[:1]]) for polygon in polygons for ring in polygon)
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))


def _turning(corners: Floats, anticlockwise: bool) -> Floats:
    x, y = (corners - corners[0]).T
    return corners if (x @ np.roll(y, -1) > y @ np.roll(x, -1)) == anticlockwise else corners[::-1]


def facilitation_zones(outcome: PlaneOutcome) -> list[Zone]:
    if not outcome.has(ZoneTable):
        return []
    table = outcome.table(ZoneTable)
    asked = {(one["species"], one["helper"]) for one in outcome.details["facilitation"] if one["asked"]}
    found: dict[tuple[tuple[str, str], bool], list[Polygon]] = {}
    for row, polygon in polygons_in(table, outcome.options["x"], outcome.options["y"]):
        pair = (str(table.species[row]), str(table.helper[row]))
        found.setdefault((pair, not table.stable[row]), []).append(polygon)
    return [Zone(pair, not unstable, pair in asked, found[pair, unstable]) for pair, unstable in sorted(found)]


def states_of(outcome: PlaneOutcome, palette: Palette) -> list[RegionGroup]:
    """The simplest first."""
    table, options = outcome.table(RegionTable), outcome.options
    shares = {entry["region"]: entry["share"] for entry in outcome.details["regions"]}
    cycles = table.cycles
    found: dict[tuple[tuple[str, ...], tuple[str, ...]], list[tuple[Polygon, float]]] = {}
    for row, polygon in polygons_in(table, options["x"], options["y"]):
        key = (_members(table.stable[row], palette), _members("" if cycles is None else cycles[row], palette))
        found.setdefault(key, []).append((polygon, shares.get(table.region[row], 1.0)))

    def simplicity(key: tuple[tuple[str, ...], tuple[str, ...]]) -> tuple[object, ...]:
        names = key[0] + key[1]
        return not names, len(names), len(key[1]), [palette.rank(name) for name in names]

    states: list[RegionGroup] = []
    for steady, cycling in sorted(found, key=simplicity):
        polygons, parts = zip(*found[steady, cycling], strict=True)
        words = stable_states(outcome.model, steady, None if cycles is None else cycling)
        words = words.replace(f"none ({no_species(outcome.model)})", no_species(outcome.model))
        fill = _fill(outcome, palette, steady, cycling, [state.fill for state in states])
        states.append(RegionGroup(words, fill, polygons, sum(parts)))
    return states


def _members(cell: str, palette: Palette) -> tuple[str, ...]:
    return tuple(sorted(filter(None, str(cell).split("|")), key=palette.rank))


def _fill(
    outcome: PlaneOutcome, palette: Palette, steady: Sequence[str], cycling: Sequence[str], used: Sequence[Fill]
) -> Fill:
    """The first community's tint, striped in the colour of an alternative, dotted in that of one that cycles."""
    states = [*steady, *cycling]
    if not states:
        return Fill(NOTHING_STABLE, "...", NOTHING_STABLE_DOTS)
    colours = [palette.community(name) for name in states]
    if not outcome.model.species:
        colours = [palette.nth(max(len(steady) - 1, 0)) if steady else palette.nth(3)] * 2
    face = tint(colours[0], _FILL * (0.6 if (states[0] == "none" and outcome.model.species) or not steady else 1))
    if palette.greyscale:
        face = (
            NO_SPECIES_GREY
            if states[0] == "none" and outcome.model.species
            else REGION_GREYS[palette.slot(states[0]) % len(REGION_GREYS)]
        )
    hatches = _DOTS if cycling else _STRIPES if len(steady) > 1 else ("", "+", "++")
    fills = [Fill(face, hatch, HATCH_GREY if palette.greyscale else colours[-1]) for hatch in hatches]
    taken = {(fill.face, fill.hatch) for fill in used}  # the colour of thin stripes alone is too little to go by
    return next((fill for fill in fills[2 * (len(steady) > 2) :] if (face, fill.hatch) not in taken), fills[0])
