"""Words and numbers as matplotlib takes them, and their size. Any text of the user's goes through `plain`."""

from __future__ import annotations

import math
import re
from functools import cache, lru_cache

import matplotlib as mpl
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.cbook import is_math_text
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ft2font import LoadFlags

from stagebif.model.spec import Quantity
from stagebif.model.symbols import GREEK, usual_symbol
from stagebif.report.words.blocks import legible

LINE_HEIGHT = 1.25
"""In font sizes."""
USUAL_TYPE, SMALL_TYPE = 8.0, 6.5
"""In points."""
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_GREEK = {f"\\{name}": letter for name, letter in GREEK.items()}
_BEYOND_MATHTEXT = re.compile(
    "[^\x00-\u052f\u2000-\u22ff]"
)  # beside mathtext, no spare font is searched for such letters
_RULER_DPI = 288  # fine enough for hinting not to matter
_WORD = re.compile(r"\([^()$]{1,16}\)(?!\S)|(?:\\\$|\$(?:\\\$|[^$])*\$|\S)+")  # mathtext and units are never split
_MISSING_GLYPH = 1.15  # font sizes: the box that stands for it
_LONGEST = 300  # characters; more would fit nowhere


def plain(text: str) -> str:
    """Text that matplotlib shows as it is."""
    return " ".join(legible(str(text)[:_LONGEST]).split()).replace("$", r"\$")


def symbol_of(quantity: Quantity) -> str:
    """The symbol as mathtext; by default the usual one for its name. The name stands for one that cannot be read."""
    symbol = legible(quantity.symbol).strip().strip("$")
    if not symbol and not _BEYOND_MATHTEXT.search(quantity.label + quantity.unit):
        symbol = usual_symbol(quantity.name)
    if mpl.rcParams["mathtext.default"] == "regular" and symbol in _GREEK:
        return _GREEK[symbol]  # it looks the same, and spares building the parser
    return f"${symbol}$" if symbol and _is_mathtext(symbol) else plain(quantity.name)


@cache
def _is_mathtext(symbol: str) -> bool:
    try:
        return "$" not in symbol and bool(_ruler().get_text_width_height_descent(f"${symbol}$", font(), True))
    except (ValueError, RecursionError):
        return False


def axis_label(quantity: Quantity, with_unit: bool = True) -> str:
    """As in "Adult consumers, A (g/L)"."""
    label = plain(quantity.label)
    words = label if says_its_name(quantity) else ", ".join(filter(None, [label, symbol_of(quantity)]))
    return f"{words} ({plain(quantity.unit)})" if quantity.unit and with_unit else words


def says_its_name(quantity: Quantity) -> bool:
    """Whether its label makes its name needless, as "Annual yield" does for `yield`. A single letter's case counts."""
    name, label = quantity.name.replace("_", " "), quantity.label.replace("_", " ")
    if len(name) > 2:
        return not quantity.symbol and f" {name.casefold()} " in f" {label.casefold()} "
    return not quantity.symbol and label.rpartition(" ")[2] == name


def power_of_ten(exponent: int) -> str:
    """Without mathtext, whose parser takes longer to build than a panel to draw."""
    return "10" + str(exponent).translate(_RAISED)


def figures(value: float, digits: int = 4) -> str:
    """A number to so many significant digits."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:g}".replace("-", "−")
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if -4 <= int(exponent) < 6:
        return f"{float(f'{mantissa}e{exponent}'):.{max(digits, 6)}g}".replace("-", "−")
    factor = f"{float(mantissa):.{digits}g}×".replace("-", "−")
    return {"1×": "", "−1×": "−"}.get(factor, factor) + power_of_ten(int(exponent))


def font(scale: float = 1.0) -> FontProperties:
    return FontProperties(size=mpl.rcParams["font.size"] * scale)


@cache
def _ruler() -> RendererAgg:
    return RendererAgg(1, 1, _RULER_DPI)


def width_of(text: str, face: FontProperties) -> float:
    """In points."""
    return max(_line_width(line, face) for line in text.split("\n"))


def forget_widths() -> None:
    """A style can change which font a family's name means."""
    _line_width.cache_clear()


@lru_cache(maxsize=4096)
def _line_width(line: str, face: FontProperties) -> float:
    if not line:
        return 0.0
    if is_math_text(line):
        return _ruler().get_text_width_height_descent(line, face, True)[0] * 72 / _RULER_DPI
    file = findfont(face)
    return face.get_size_in_points() * sum(_advance(file, letter) for letter in line.replace(r"\$", "$"))


@cache
def _advance(file: str, letter: str) -> float:
    """In font sizes. Adding these up ignores kerning, and is many times quicker than shaping the text."""
    typeface = get_font(file)
    if not (glyph := typeface.get_char_index(ord(letter))):
        return _MISSING_GLYPH
    typeface.set_size(100, 72)
    return typeface.load_glyph(glyph, flags=LoadFlags.NO_HINTING).linearHoriAdvance / 65536 / 100


def height_of(text: str, face: FontProperties) -> float:
    """In points."""
    return (text.count("\n") + 1) * LINE_HEIGHT * face.get_size_in_points() if text else 0.0


def wrapped(text: str, room: float, face: FontProperties, most_lines: int = 3) -> str:
    """The text in lines of at most `room` points. What does not fit then gives way to an ellipsis."""
    if width_of(text, face) <= room:
        return text
    lines: list[str] = []
    for word in _WORD.findall(text):
        if lines and (len(lines) == most_lines or width_of(f"{lines[-1]} {word}", face) <= room):
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return "\n".join(_shortened(line, room, face) for line in lines)


def _shortened(line: str, room: float, face: FontProperties) -> str:
    pieces = re.findall(r"\\\$|\$(?:\\\$|[^$])*\$|.", line)
    while len(pieces) > 1 and (width := width_of(line, face)) > room:
        pieces = pieces[: max(1, min(len(pieces) - 1, int(len(pieces) * room / width)))]
        line = "".join(pieces).rstrip() + "…"
    return line
