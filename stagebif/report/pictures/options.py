"""What the user asks of a picture. Importing this loads no plotting library."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stagebif.errors import InputError

FORMATS = ("png", "pdf", "svg", "html")
MM_PER_INCH = 25.4
_SIZES = (30, 1200)  # mm: from the smallest that holds an axis with its labels up to a poster
_DPIS = (30, 2400)
_LARGEST = 1e300  # beyond it, the way from a value to a pixel overflows
_NARROWEST = 1e-12  # of its limits: a narrower axis has no room for distinct ticks
MOST_PIXELS = 80e6  # 320 MB while it is drawn


@dataclass(frozen=True, kw_only=True)
class PictureOptions:
    show: tuple[str, ...] = ()
    """Expressions, or names of species and indexed variables for their totals. Empty for the variables."""
    ylim: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Limits of whichever axis shows this name, so a parameter's name zooms in."""
    log_show: tuple[str, ...] = ()
    size: tuple[float, float] | None = None
    """Width and height in mm; by default it follows from the panels."""
    dpi: float = 200
    greyscale: bool = False
    style: str | None = None
    """A matplotlib style file, or the name of one of matplotlib's own."""
    data: tuple[str, ...] = ()
    """CSV files of observations."""
    all_curves: bool = False
    """In a plane, also the curves that change no outcome."""
    no_bars: bool = False
    """Along one parameter, leave out the strip that says what is stable where."""
    communities: tuple[str, ...] = ()
    """Draw the branches and equilibria of these alone."""
    title: str = ""

    def __post_init__(self) -> None:
        for name in ("show", "log_show", "data", "communities"):
            given = getattr(self, name) or ()
            several = isinstance(given, list | tuple)
            object.__setattr__(self, name, tuple(str(one) for one in (given if several else [given])))
        object.__setattr__(self, "style", str(self.style) if self.style else None)
        limits = {str(name): _pair(pair, f"ylim of {name}") for name, pair in dict(self.ylim or {}).items()}
        object.__setattr__(self, "ylim", limits)
        for name, (low, high) in limits.items():
            if low >= high:
                raise InputError(f"The limits of {name}, {low:g} to {high:g}, are empty", "Give the lower one first")
            if max(-low, high) > _LARGEST or high - low < max(1 / _LARGEST, _NARROWEST * max(-low, high)):
                remedy = f"Give limits between {-_LARGEST:g} and {_LARGEST:g} that differ by more than rounding"
                raise InputError(f"No axis can run from {low!r} to {high!r}, as that of {name} is asked to", remedy)
            if low <= 0 and name in self.log_show:
                raise InputError(f"A log axis of {name} cannot start at {low:g}", "Give a positive lower limit")
        if not isinstance(self.dpi, int | float) or not _DPIS[0] <= self.dpi <= _DPIS[1]:
            raise InputError(f"A picture cannot have {self.dpi} dpi", f"Choose from {_DPIS[0]} to {_DPIS[1]}")
        if self.size is not None:
            width, height = _pair(self.size, "size")
            object.__setattr__(self, "size", (width, height))
            if min(width, height) < _SIZES[0] or max(width, height) > _SIZES[1]:
                raise InputError(
                    f"A picture cannot be {width:g} by {height:g} mm",
                    f"Give the size in mm, from {_SIZES[0]} to {_SIZES[1]} each way",
                )
        if math.prod(self.size or (180, 120)) * (self.dpi / MM_PER_INCH) ** 2 > MOST_PIXELS:
            raise InputError(
                f"At {self.dpi:g} dpi the picture would have over {MOST_PIXELS / 1e6:g} million pixels",
                "Lower the dpi or the size; PDF and SVG are sharp at any dpi",
            )


def _pair(given: Any, what: str) -> tuple[float, float]:
    try:
        first, second = (float(number) for number in given)
    except (TypeError, ValueError):
        first = second = math.nan
    if not (math.isfinite(first) and math.isfinite(second)):
        raise InputError(f"The {what} must be two finite numbers, not {given!r}")
    return first, second
