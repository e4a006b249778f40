"""The panel that says in words and bars what is stable along the parameter, and where one species needs another."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from stagebif.report.pictures.bands import Span, StableBand, bands_of, merged
from stagebif.report.pictures.line_axis import span_parameter
from stagebif.report.pictures.palette import (
    BAR_TRACK,
    HELPED,
    HELPED_EDGE,
    HELPED_GREY,
    HELPED_GREY_EDGE,
    INK,
    PAPER,
    tint,
)
from stagebif.report.pictures.scene import LineScene
from stagebif.report.pictures.sheet import POINTS_PER_MM, before_drawing, lone_panel, size_of
from stagebif.report.pictures.text import LINE_HEIGHT, figures, font, plain, symbol_of, width_of, wrapped
from stagebif.report.words.phrases import distinct_figures, listed

_MOST_BANDS = 12
_BAND = 2.4  # a line of words and its bar, in font sizes
_BAR = 0.55
_TRACK: dict[str, Any] = {"facecolor": BAR_TRACK, "linewidth": 0}
_SMALLEST_TYPE = 0.6  # of the usual size


def figure(scene: LineScene) -> Figure:
    return lone_panel(scene, panel, height(scene))


def height(scene: LineScene) -> float:
    """In mm."""
    return (len(_bands(scene)) * _BAND + 0.4) * font().get_size_in_points() / POINTS_PER_MM


def reserve_colours(scene: LineScene, drawn: Collection[str]) -> None:
    """With more communities `drawn` than there are colours, only those that are ever stable get one."""
    scene.palette.reserve(band.community for band in bands_of(scene.outcome) if band.community)
    scene.palette.close_if_short_of(len(drawn))


def _bands(scene: LineScene) -> list[StableBand]:
    low, high = _window(scene)
    bands = [b for b in bands_of(scene.outcome) if any(a < high and low < z for a, z in (*b.spans, *b.unstable))]
    if len(bands) <= _MOST_BANDS:
        return bands
    rest = bands[_MOST_BANDS - 1 :]
    return [*bands[: _MOST_BANDS - 1], StableBand(f"and {len(rest)} more, which the summary lists", "nothing", ())]


def _window(scene: LineScene) -> Span:
    low, high = sorted(scene.outcome.options["range"])
    return scene.options.ylim.get(scene.outcome.options["param"], (low, high))


def panel(ax: Axes, scene: LineScene) -> None:
    bands = _bands(scene)
    span_parameter(ax, scene)
    ax.set_ylim(max(len(bands), 1) + 0.15, 0)
    ax.set_yticks([])
    ax.grid(False)
    ax.spines["left"].set_visible(False)
    bars = []
    for row, band in enumerate(bands):
        track = ([_window(scene)] * bool(band.spans or band.unstable), _TRACK)
        for spans, style in (track, (band.spans, _style(scene, band)), (band.unstable, _helped_style(scene, False, 1))):
            if spans:
                bars.append((row, spans, PolyCollection([], gid=band.words, clip_on=False, **style)))
                ax.add_collection(bars[-1][2], autolim=False)
        if band.unstable and not any(zone["asked"] for zone in scene.outcome.details["facilitation"]):
            scene.legend.fill("facilitation, but unstable", **_helped_style(scene, False, 1))
    sentences = [_sentences(scene, band, bands) for band in bands]
    texts = [ax.text(0, 0, words[0], transform=ax.get_yaxis_transform(), va="baseline") for words in sentences]
    usual = font()

    def arrange() -> None:
        width, tall = size_of(ax)
        row_height = tall / abs(ax.get_ylim()[0])
        face = usual.copy()
        face.set_size(max(min(usual.get_size() * 0.95, row_height / (1.4 + _BAR)), _SMALLEST_TYPE * usual.get_size()))
        unit = face.get_size_in_points() / row_height  # a font size, in rows
        lines = 2 if unit * (_BAND + LINE_HEIGHT) <= 1 else 1
        fitted = [_fitting(choices, width, face, lines) for choices in sentences]
        second = LINE_HEIGHT * any("\n" in words for words in fitted)
        top = max(0.0, (1 - (1.2 + _BAR - second) * unit) / 2)
        for row, (text, words) in enumerate(zip(texts, fitted, strict=True)):
            text.set(text=words, fontproperties=face, y=row + top + 0.8 * unit)
        for row, spans, collection in bars:
            y0, y1 = (row + top + offset * unit for offset in (1.2, 1.2 + _BAR))
            collection.set_verts([[(a, y0), (b, y0), (b, y1), (a, y1)] for a, b in np.clip(spans, *ax.get_xlim())])

    before_drawing(ax, arrange)


def _fitting(choices: Sequence[str], width: float, face: FontProperties, lines: int) -> str:
    """The first that fits on one line. The last has no numbers, so a second line is tried before it."""
    for words in choices[:-1]:
        if width_of(words, face) <= width:
            return words
    broken = [wrapped(words, width, face, lines) for words in choices]
    return next((words for words in broken if not words.endswith("…")), broken[-1])


def _style(scene: LineScene, band: StableBand) -> dict[str, Any]:
    if band.kind == "helped":
        return _helped_style(scene, True, 1)
    colour = scene.palette.community(band.community) if band.community or not scene.model.species else INK
    face, hatch = {
        "steady": (colour, ""),
        "cycling": (tint(colour, 0.3), "......"),
        "several": (PAPER, "////////"),
        "nothing": (PAPER, ""),
    }[band.kind]
    return {"facecolor": face, "edgecolor": INK if band.kind == "nothing" else colour, "hatch": hatch, "linewidth": 0.5}


def _helped_style(scene: LineScene, stable: bool, strength: float) -> dict[str, Any]:
    colour = tint(HELPED_GREY if scene.options.greyscale else HELPED, strength)
    if stable:
        return {"facecolor": colour, "edgecolor": colour, "linewidth": 0.5 * (strength == 1)}
    edge = tint(HELPED_GREY_EDGE if scene.options.greyscale else HELPED_EDGE, min(1, 2 * strength))
    return {"facecolor": PAPER, "edgecolor": edge, "hatch": "\\" * (8 if strength == 1 else 4), "linewidth": 0}


def _sentences(scene: LineScene, band: StableBand, bands: Sequence[StableBand]) -> list[str]:
    """What the band says, from the fullest form to the shortest."""
    low, high = sorted(scene.outcome.options["range"])
    exact = distinct_figures([end for other in bands for span in other.spans for end in span], 5)

    def number(value: float) -> str:
        return figures(float(exact(value)), 15)

    def stretch(span: Span) -> str:
        if span[0] <= low:
            return "throughout" if span[1] >= high else f"up to {number(span[1])}"
        return f"above {number(span[0])}" if span[1] >= high else f"from {number(span[0])} to {number(span[1])}"

    words = plain(band.words)
    if not band.spans:
        return [words]
    where = listed([stretch(span) for span in band.spans])
    terse = ", ".join(f"{number(a)}{'–' if a >= 0 else ' to '}{number(b)}" for a, b in band.spans)
    name = symbol_of(scene.parameter(scene.outcome.options["param"]))
    words += "," * ("," in words)
    return [f"{words} for {name} {where}"] * (where != "throughout") + [
        f"{words} {where}",
        f"{plain(band.words)}: {terse}",
        plain(band.words),
    ]


def shade_facilitation(ax: Axes, scene: LineScene) -> None:
    """Behind a panel's lines, for the pairs that the user asked about."""
    zones = [zone for zone in scene.outcome.details["facilitation"] if zone["asked"]]
    pairs = listed(list(dict.fromkeys(f"{zone['species']} needs {zone['helper']}" for zone in zones)), "or")
    for stable, label in ((True, plain(pairs)), (False, plain(f"{pairs}, unstable"))):
        if spans := merged((zone["from"], zone["to"]) for zone in zones if bool(zone["stable"]) == stable):
            style = _helped_style(scene, stable, 0.17)
            boxes = [[(a, 0), (b, 0), (b, 1), (a, 1)] for a, b in spans]
            shading = PolyCollection(boxes, transform=ax.get_xaxis_transform(), zorder=0.2, gid=label, **style)
            ax.add_collection(shading, autolim=False)
            scene.legend.fill(label, **style)
