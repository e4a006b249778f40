"""Colours that readers with colour blindness can tell apart, and the line styles of every picture."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from stagebif.model.spec import Model
from stagebif.point_types import Hue

# Okabe and Ito's set without its yellow, which is too pale for a line, then Paul Tol's muted set.
_COLOURS = (
    *("#0072b2", "#e69f00", "#cc79a7", "#009e73", "#d55e00", "#56b4e9"),
    *("#332288", "#999933", "#882255", "#44aa99", "#661100", "#ddcc77"),
)
_APART = tuple(_COLOURS[position] for position in (6, 7, 8, 9, 4, 5, 10, 11, 3, 2, 1, 0))
_GREYS = ("#000000", "#8c8c8c", "#4d4d4d", "#b3b3b3")
_GREY_PENS = (
    *(("#000000", 0.5), ("#969696", 1.0), ("#000000", 1.1), ("#646464", 1.8)),
    *(("#7d7d7d", 0.5), ("#000000", 1.8), ("#afafaf", 1.8), ("#4b4b4b", 1.1)),
)  # for communities: greys alone are too few, so each has its own line width
INK, GREY, FAINT, NO_SPECIES = "#1a1a1a", "#6e6e6e", "#c4c4c4", "#7f7f7f"
PAPER = "white"
REMARK = "#555555"
"""Words in the place of a drawing, and reference lines."""
IDLE = "#7a7a7a"
"""A curve that changes no outcome."""
EVENT, REPEATED_EVENT = "#8a8a8a", "#d0d0d0"
ROW_STRIPE, TABLE_STRIPE, BAR_TRACK, CELL_EDGE = "#f3f3f3", "#f2f2f2", "#f0f0f0", "#bbbbbb"
ACCENT = "#c1121f"
"""What a study marks or outlines."""
SHADE = "#000000"
"""Translucent, over a part of a plane."""
ZONE_FACE, ZONE_RULING = "#0000000d", "#0000004d"
HELPED, HELPED_EDGE, HELPED_GREY, HELPED_GREY_EDGE = "#e3cf2b", "#c4b010", "#9a9a9a", "#707070"
"""Facilitation along one parameter."""
NOTHING_STABLE, NOTHING_STABLE_DOTS = "#ffffff", "#8c8c8c"
REGION_GREYS = ("#ececec", "#c9c9c9", "#a8a8a8", "#dbdbdb", "#b8b8b8", "#979797")
NO_SPECIES_GREY, HATCH_GREY = "#fafafa", "#444444"
PAGE_RULE, PAGE_ASIDE, PAGE_STRIPE = "#ddd", "#595959", "#f5f5f5"

STABLE, INVADABLE, NEUTRAL, UNSTABLE = "stable", "stable but invadable", "neutral", "unstable"
DASHES: dict[str, Any] = {
    STABLE: "solid",
    INVADABLE: (0, (4.5, 2)),
    NEUTRAL: (0, (6, 1.5, 1.2, 1.5)),
    UNSTABLE: (0, (1.2, 1.6)),
}
WIDTHS = {STABLE: 1.3, INVADABLE: 0.8, NEUTRAL: 0.8, UNSTABLE: 0.75}
"""As multiples of the style's line width."""

HUES: dict[Hue, str] = {"ink": INK, "red": "#a8320a", "purple": "#332288", "green": "#00573f"}
"""Of the curves in a plane."""


def tint(colour: str, strength: float) -> str:
    """The colour mixed with white: 1 keeps it, 0 is white."""
    return "#" + "".join(f"{round(255 - strength * (255 - int(colour[i : i + 2], 16))):02x}" for i in (1, 3, 5))


class Palette:
    """A community's colour follows from its species, so it is the same in every picture of a model.

    With more communities than colours it may be taken already, and the next free one is used; then a faint grey.
    Ask for the important ones first.
    """

    def __init__(self, model: Model, greyscale: bool = False) -> None:
        self._bits = {species.name: 1 << position for position, species in enumerate(model.species)}
        self.greyscale, self._model = greyscale, model
        self._slots: dict[str, int | None] = {}
        self._closed = False
        self._count = len(_GREY_PENS if greyscale else _COLOURS)

    def nth(self, position: int) -> str:
        """For series that are no communities."""
        colours = _GREYS if self.greyscale else _COLOURS
        return colours[position % len(colours)]

    def apart(self, position: int) -> str:
        """For series in a figure that may also colour communities, which take the first colours first."""
        return self.nth(position) if self.greyscale else _APART[position % len(_APART)]

    def quantity(self, name: str, others: Sequence[str] = ()) -> str:
        """A variable's colour, which is the same in every picture of its model.

        Any other quantity takes one that no variable has, by its place among `others`.
        """
        own = self._of_variables
        if name in own:
            return own[name]
        free = [colour for colour in _APART if colour not in own.values()] or list(_APART)
        rest = [other for other in dict.fromkeys([*others, name]) if other not in own]
        return free[rest.index(name) % len(free)]

    @cached_property
    def _of_variables(self) -> dict[str, str]:
        """The only stage of a species has the colour of that species living alone. The rest keep clear of those."""
        model, alone = self._model, Palette(self._model)
        own = {
            model.variable_names[each.stages[0]]: alone.community(each.name)
            for each in model.species[: len(_COLOURS)]
            if len(each.stages) == 1
        }
        free = [colour for colour in (_APART if model.species else _COLOURS) if colour not in own.values()] or list(
            _APART
        )
        order = [*(stage for each in model.species for stage in each.stages), *range(len(model.variables))]
        names = [each.family or each.name for at in order if (each := model.variables[at]).name not in own]
        return {name: free[at % len(free)] for at, name in enumerate(dict.fromkeys(names))} | own

    def graded(self, depth: float) -> str:
        """For ordered series: pale at 0, dark at 1."""
        from matplotlib import colormaps
        from matplotlib.colors import to_hex

        return tint(INK, 0.15 + 0.85 * depth) if self.greyscale else to_hex(colormaps["viridis"](1 - depth))

    def reserve(self, communities: Iterable[str]) -> None:
        for community in communities:
            self.community(community)

    def close_if_short_of(self, communities: int) -> None:
        """Give out no more colours if there are not enough for all."""
        self._closed = communities > self._count + 1

    def community(self, name: str) -> str:
        if not self._bits:
            return self.nth(0)
        if name == "none":
            return FAINT if self.greyscale else NO_SPECIES
        slot = self._slot(name)
        return FAINT if slot is None else _GREY_PENS[slot][0] if self.greyscale else _COLOURS[slot]

    def has_colour(self, name: str) -> bool:
        return not self._bits or name == "none" or self._slot(name) is not None

    def weight(self, name: str) -> float:
        """A factor on the line width, which tells apart the communities that share a grey."""
        return _GREY_PENS[self.slot(name)][1] if self.greyscale and self._bits else 1.0

    def slot(self, name: str) -> int:
        """The number of the community's colour."""
        return (self._slot(name) or 0) if self._bits and name != "none" else 0

    def rank(self, name: str) -> float:
        """An order for lists: small communities first, then in the order of the file."""
        members = self._members(name)
        return members.bit_count() + members / 2 ** len(self._bits)

    def _members(self, name: str) -> int:
        return sum(self._bits.get(species, 0) for species in name.split("+"))

    def _slot(self, name: str) -> int | None:
        if name not in self._slots:
            members = self._members(name)
            # Those with the first species come first: in a food web it is the base, and the others seldom occur.
            wanted = members // 2 if members % 2 else 2 ** (len(self._bits) - 1) + members // 2 - 1
            slots = ((wanted + step) % self._count for step in range(0 if self._closed else self._count))
            self._slots[name] = next((slot for slot in slots if slot not in self._slots.values()), None)
        return self._slots[name]
