"""The house style, a user's style file on top of it, and saving."""

from __future__ import annotations

import io
import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

from stagebif.errors import InputError, suggest
from stagebif.report.pictures.fonts import spare_fonts, warn_of_boxes
from stagebif.report.pictures.options import MOST_PIXELS, PictureOptions
from stagebif.report.pictures.png import png_of
from stagebif.report.pictures.text import SMALL_TYPE, USUAL_TYPE, forget_widths
from stagebif.report.words.blocks import legible

_FONT = "DejaVu Sans"  # it ships with matplotlib, so a picture is the same everywhere
_HOUSE: dict[Any, Any] = {
    "font.family": [_FONT],
    "font.size": USUAL_TYPE,
    "text.hinting": "no_hinting",  # quicker, and text is as wide in a PNG as in a PDF
    "mathtext.default": "regular",  # upright, like the names that have no symbol
    "agg.path.chunksize": 20_000,  # a long, noisy line would overflow the renderer
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "axes.titlepad": 4,
    "axes.labelpad": 3,
    "lines.linewidth": 1.4,
    "hatch.linewidth": 0.7,
    "legend.frameon": False,
    **{f"{axis}tick.major.{key}": value for axis in "xy" for key, value in (("size", 2.5), ("width", 0.6), ("pad", 2))},
    **{f"{axis}tick.minor.{key}": value for axis in "xy" for key, value in (("size", 1.4), ("width", 0.4))},
}
_SMALL: dict[Any, Any] = {"font.size": SMALL_TYPE, "lines.linewidth": 1.05}
# What the layout and the promises about files rest on, so no style changes it.
_FIXED: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "stagebif",
    "text.parse_math": True,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": None,
}
_DEFAULTS = {
    key: mpl.rcParamsDefault[key] for key in mpl.rcParamsDefault if not key.startswith(("backend", "interactive"))
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}

DRAWING = threading.RLock()
"""matplotlib has one set of settings and fonts for all threads. Whoever changes or reads them holds this."""


@contextmanager
def house_style(options: PictureOptions, words: str = "") -> Iterator[None]:
    """Inside, matplotlib has our settings and keeps quiet about missing fonts and glyphs; afterwards, its own.

    `words` are the user's, for which fonts are to be found.
    """
    custom = read_style(options.style) if options.style else {}
    small = options.size is not None and min(options.size[0] / 110, options.size[1] / 70) < 1
    quiet = _silenced("matplotlib.font_manager", "matplotlib.mathtext")
    with DRAWING, mpl.rc_context(), warnings.catch_warnings(), quiet:
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        # As `rcdefaults` does, but that reads every style that matplotlib ships.
        mpl.rcParams.update({key: value for key, value in _DEFAULTS.items() if mpl.rcParams[key] != value})
        mpl.rcParams.update(_HOUSE | _SMALL if small else _HOUSE)
        if any(key.startswith("font.sans") for key in custom):
            mpl.rcParams["font.family"] = ["sans-serif"]
        mpl.rcParams.update({**custom, **_FIXED})
        if _FONT not in mpl.rcParams["font.family"]:  # for the raised digits and Greek that other fonts lack
            mpl.rcParams["font.family"] = [*mpl.rcParams["font.family"], _FONT]
        mpl.rcParams["font.family"] = [*mpl.rcParams["font.family"], *spare_fonts(words, mpl.rcParams["font.family"])]
        if custom:
            forget_widths()
        try:
            yield
        finally:
            if custom:
                forget_widths()


@contextmanager
def _silenced(*names: str) -> Iterator[None]:
    def drop(record: logging.LogRecord) -> bool:
        return False

    for name in names:
        logging.getLogger(name).addFilter(drop)
    try:
        yield
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(drop)


def read_style(source: str) -> dict[Any, Any]:
    """The settings of a style file. Where matplotlib would skip a faulty line, this refuses it."""
    from matplotlib.style import library

    from stagebif.model.textfile import read_text

    if not Path(source).is_file():
        if source in library:
            return dict(library[source])
        raise InputError(f"There is no style file '{source}'", "Give the path of a matplotlib style file")
    settings: Any = mpl.RcParams()
    for number, line in enumerate(read_text(Path(source)).splitlines(), 1):
        key, colon, value = (part.strip() for part in _without_comment(line).partition(":"))
        if not key:
            continue
        if not colon:
            raise InputError(f"'{key}' is no setting", "Write it as in 'font.size: 9'", source, number)
        if key not in mpl.rcParams:
            raise InputError(f"matplotlib has no setting '{key}'", suggest(key, mpl.rcParams), source, number)
        if key in ("backend", "interactive"):
            continue
        try:
            settings[key] = value[1:-1] if value.startswith('"') and value.endswith('"') else value
        except ValueError as error:
            raise InputError(str(error), "", source, number) from error
        if key == "text.usetex" and settings["text.usetex"]:
            raise InputError("Labels are plain text, not LaTeX", "Set 'mathtext.fontset: cm' instead", source, number)
    return dict(settings)


def _without_comment(line: str) -> str:
    for position, character in enumerate(line):
        if character == "#" and line.count('"', 0, position) % 2 == 0:
            return line[:position]
    return line


def load_font() -> None:
    get_font(findfont(FontProperties(family=[_FONT])))


def save(figure: Figure, kind: str, options: PictureOptions, words: str = "") -> bytes:
    """A figure as a PNG, PDF or SVG file that holds no date, with text that stays text."""
    file = io.BytesIO()
    with house_style(options, words):
        if kind == "svg":  # its viewer finds the fonts
            for artist in figure.findobj(lambda artist: artist.get_gid() is not None):
                artist.set_gid(legible(str(artist.get_gid())))
            figure.savefig(file, format=kind, metadata=_UNDATED[kind], dpi=options.dpi)
            family = f"font-family: '{_FONT}'".encode()  # it may be opened where that font is missing
            return file.getvalue().replace(family, family + b", sans-serif")
        if kind == "pdf":
            figure.savefig(file, format=kind, metadata=_UNDATED[kind], dpi=options.dpi)
            warn_of_boxes(figure)
            return file.getvalue()
        figure.set_dpi(min(options.dpi, (MOST_PIXELS / np.prod(figure.get_size_inches())) ** 0.5))
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        warn_of_boxes(figure)
    opaque = np.asarray(figure.get_facecolor())[3] == 1
    return png_of(canvas.buffer_rgba(), ("L" if options.greyscale else "RGB") if opaque else "RGBA", figure.dpi)
