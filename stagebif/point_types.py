"""Every type of special point, with its code in the result files, its words and its looks. A new type is one line."""

from __future__ import annotations

from enum import IntEnum
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stagebif.arrays import Floats, Ints

Hue: TypeAlias = Literal["ink", "red", "purple", "green"]
"""The palette of the pictures has a colour for each."""


class Marker(NamedTuple):
    shape: str
    """As matplotlib names it."""
    filled: bool


class Stroke(NamedTuple):
    """How a curve of such points is drawn in a plane."""

    hue: Hue = "ink"
    dashes: tuple[float, ...] = ()
    width: float = 1.0
    """As a multiple of the style's."""
    label: str = ""
    """If it is not the point's."""
    label_with_species: str = ""


def _full(shape: str) -> Marker:
    return Marker(shape, filled=True)


def _open(shape: str) -> Marker:
    return Marker(shape, filled=False)


class PointType(IntEnum):
    """The number is what a `Track` holds as a row's mark. It is never stored, and legends go by its order."""

    code: str
    label: str
    """In a picture's legend."""
    marker: Marker
    stroke: Stroke
    meaning: str
    """In a summary; by default the label."""

    NONE = ""
    LP = "LP", "limit point", _full("o"), Stroke("ink", (8, 1.2), 1.1, "fold"), "limit point (fold)"
    BP = "BP", "branch point", _open("s"), Stroke("ink", (), 0.65, "branch points", "invasion boundary")
    INVASION = "BP"
    """A branch point at which a species invades."""
    H = "H", "Hopf point", _full("^"), Stroke("red", (5, 1.2, 1.2, 1.2), 1.0, "Hopf")
    KINK = "KINK", "kink", _full("X"), Stroke("ink", (1, 1.2), 0.9)
    EDGE = "EDGE", "bound reached", _open("P"), Stroke("ink", (1, 2.8), 0.9), "bound or edge of the domain"
    LPC = "LPC", "fold of cycles", _open("o"), Stroke("purple", (2.2, 1.2), 1.0)
    PD = "PD", "period doubling", _open("D"), Stroke("green", (5, 1.2, 1.2, 1.2, 1.2, 1.2), 0.9)
    NS = "NS", "torus point", _open("p"), Stroke("red", (1, 1, 1, 3), 1.0, "torus")
    BPC = "BPC", "branch point of cycles", _full("s"), Stroke("purple", (9, 1.6), 0.75, "", "invasion into cycles")
    CYCLE_INVASION = "BPC"
    HOM = "HOM", "homoclinic orbit", _full("*"), Stroke("green", (), 1.3)
    HETEROCLINIC = "HOM", "heteroclinic loop", _full("*"), Stroke("green", (), 1.3)
    """A loop through several saddles."""
    ANY_LOOP = "HOM", "homoclinic or heteroclinic loop", _full("*"), Stroke("green", (), 1.3)
    SNIC = "SNIC", "saddle-node on the cycle", _open("v"), Stroke("purple", (), 1.3)
    MAX = "MAX", "maximum", _open("^"), Stroke("purple", (6, 1.5), 1.3, "maximum along x")
    MIN = "MIN", "minimum", _open("v"), Stroke("purple", (1.2, 1.2), 1.3, "minimum along x")
    LEVEL = "LEVEL", "level", _open("d"), Stroke("red", (), 0.9)
    CP = "CP", "cusp", _full("v")
    BT = "BT", "Bogdanov-Takens", _full("s"), None, "Bogdanov-Takens point"
    GH = "GH", "generalised Hopf", _full("D"), None, "generalised Hopf point"
    ZH = "ZH", "zero-Hopf", _open("^"), None, "zero-Hopf point"
    HH = "HH", "double Hopf", _open("*"), None, "double Hopf point"
    NSS = "NSS", "neutral saddle", _open("P")
    NCH = "NCH", "loop of a saddle-node", _full("P"), None, "non-central homoclinic orbit of a saddle-node"
    DRS = "DRS", "saddle to saddle-focus", _open("X")
    CPC = "CPC", "cusp of cycles", _open("v")
    GPD = "GPD", "generalised flip", _full("D"), None, "generalised period doubling"
    CH = "CH", "Chenciner", _full("p"), None, "Chenciner point"
    LPPD = "LPPD", "fold-flip", _open("^")
    LPNS = "LPNS", "fold-torus", _open("^")
    PDNS = "PDNS", "flip-torus", _open("*")
    NSNS = "NSNS", "double torus", _open("*")
    R1 = "R1", "1:1 resonance", _full("s")
    R2 = "R2", "1:2 resonance", _full("^")
    R3 = "R3", "1:3 resonance", _open("s")
    R4 = "R4", "1:4 resonance", _open("D")
    MEET = "MEET", "curves meet", _open("o"), None, "meeting of curves"
    APPROACH = "MEET"
    """A meeting that this curve can only come near, since its equations are singular there."""

    def __new__(cls, *_: Any) -> PointType:
        member = int.__new__(cls, len(cls.__members__))
        member._value_ = len(cls.__members__)
        return member

    def __init__(
        self, code: Any, label: str = "", marker: Marker | None = None, stroke: Stroke | None = None, meaning: str = ""
    ) -> None:
        self.code, self.label, self.meaning = code, label, meaning or label
        self.marker, self.stroke = marker or _open("o"), stroke or Stroke()

    def __str__(self) -> str:
        return self.code

    def __format__(self, spec: str) -> str:
        return format(self.code, spec)

    @property
    def reported(self) -> PointType:
        """The type that users see, which differs for those that only the solvers tell apart."""
        return PointType[self.code] if self else self


REPORTED = tuple(kind for kind in PointType if kind.name == kind.code)
"""Those that users see. `PointType[code]` gives each."""
QUANTITY_CODES = (PointType.MAX.code, PointType.MIN.code, PointType.LEVEL.code)
"""Those that belong to a quantity, and change no outcome."""
_CODES = np.array([kind.code for kind in PointType])


def by_saddles(kind: PointType, saddles: Floats | None) -> PointType:
    """The type whose words fit some rows with this column `saddles`."""
    if kind != PointType.HOM or saddles is None or not (saddles > 1).any():
        return kind
    return PointType.ANY_LOOP if (saddles == 1).any() else PointType.HETEROCLINIC


def codes_of(marks: Ints | list[PointType]) -> NDArray[np.str_]:
    """As a table's column holds them."""
    return _CODES[np.asarray(marks, int)]
