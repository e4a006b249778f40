"""Letters that the picture's font lacks: an installed font that has them, or else a warning."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache

from matplotlib import font_manager
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text

from stagebif.report.notices import warn

_MATH_FALLBACK = "STIXGeneral"
_PLACEHOLDERS = re.compile(r"\W*Last ?Resort|Adobe Blank", re.IGNORECASE)  # they "have" every letter, as a box
_MATH = re.compile(r"(?<!\\)\$.*?(?<!\\)\$")
_UNSEEN = ("Cc", "Cf", "Zs", "Zl", "Zp")  # controls, joiners and spaces
_MOST_QUOTED = 12


def spare_fonts(words: str, families: Iterable[str]) -> tuple[str, ...]:
    """The installed families to add to these, so that as many of the words' letters as possible can be drawn."""
    missing = _lacking(words, families)
    return _covering(frozenset(missing)) if missing else ()


def warn_of_boxes(figure: Figure) -> None:
    """Call it once the figure is drawn, when its words are final."""
    missing: dict[str, None] = {}
    for text in figure.findobj(Text):
        words, families = text.get_text(), list(text.get_fontfamily())
        if is_math_text(words):  # mathtext borrows from no further family
            words, families = _MATH.sub("", words), [*list(_installed(families))[:1], _MATH_FALLBACK]
        if text.get_visible():
            missing |= dict.fromkeys(_lacking(words, families))
    if missing:
        warn(
            f"The picture's font lacks the letters {''.join(list(missing)[:_MOST_QUOTED])}, so they cannot be read. "
            "Write `font.family: NAME` in a file, with an installed font that has them, and give that file to --style."
        )


def _lacking(words: str, families: Iterable[str]) -> list[str]:
    letters = [c for c in dict.fromkeys(words) if not c.isascii() and unicodedata.category(c) not in _UNSEEN]
    for family in _installed(families) if letters else ():
        face = get_font(_file_of(family))
        letters = [letter for letter in letters if not face.get_char_index(ord(letter))]
    return letters


def _installed(families: Iterable[str]) -> Iterator[str]:
    for family in families:
        with suppress(ValueError):  # matplotlib passes over such a family too
            _file_of(family)
            yield family


def _file_of(family: str) -> str:
    return findfont(FontProperties(family=[family]), fallback_to_default=False)


@lru_cache(maxsize=32)
def _covering(letters: frozenset[str]) -> tuple[str, ...]:
    """The family with most of them first, so that one word is not set in several. Of equals, one without serifs."""
    names = {entry.name for entry in font_manager.fontManager.ttflist if not _PLACEHOLDERS.match(entry.name)}
    has: dict[str, set[str]] = {}
    for family in sorted(names, key=lambda name: ("Sans" not in name, name)):
        with suppress(OSError, RuntimeError):  # a font that has been removed or cannot be read
            has[family] = set(letters) - set(_lacking("".join(letters), [family]))
    chosen, missing = [], set(letters)
    while has[best := max(has, key=lambda family: len(has[family] & missing))] & missing:
        chosen.append(best)
        missing -= has[best]
    return tuple(chosen)
