"""The strip of bars that says what is stable along the parameter, and where one species needs another."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.text import Text

from stagebif.report.pictures.bands import Span, StableBand, bands_of, merged
from stagebif.report.pictures.line_axis import name_community, span_parameter
from stagebif.report.pictures.palette import (
    GREY,
    HELPED,
    HELPED_EDGE,
    HELPED_GREY,
    HELPED_GREY_EDGE,
    INK,
    PAPER,
    tint,
)
from stagebif.report.pictures.scales import in_panel
from stagebif.report.pictures.scene import LineScene
from stagebif.report.pictures.sheet import POINTS_PER_MM, before_drawing, lone_panel, size_of
from stagebif.report.pictures.text import figures, font, plain, width_of
from stagebif.report.words.phrases import listed

_MOST_LANES = 6
_LANE, _TYPE = 1.3, 0.85  # in font sizes
_BAR = 0.88  # of a lane
_APART = 2.0  # points between words, and between words and an edge
_FILL = 0.38


def figure(scene: LineScene) -> Figure:
    return lone_panel(scene, panel, height(scene))


def height(scene: LineScene) -> float:
    """In mm: a lane for the thresholds, and those of the bars."""
    return (min(len(_lanes(scene)), _MOST_LANES) + 1) * _LANE * font().get_size_in_points() / POINTS_PER_MM


def reserve_colours(scene: LineScene, drawn: Collection[str]) -> None:
    """With more communities `drawn` than there are colours, only those that are ever stable get one."""
    scene.palette.reserve(band.community for band in bands_of(scene.outcome) if band.community)
    scene.palette.close_if_short_of(len(drawn))


def _window(scene: LineScene) -> Span:
    low, high = sorted(scene.outcome.options["range"])
    return scene.options.ylim.get(scene.outcome.options["param"], (low, high))


def _seen(scene: LineScene, spans: Sequence[Span]) -> list[Span]:
    low, high = _window(scene)
    return [(max(a, low), min(z, high)) for a, z in spans if a < high and low < z]


def _lanes(scene: LineScene) -> list[list[StableBand]]:
    """Bands share a lane unless they overlap. One of facilitation has its own, for its long words."""
    lanes: list[list[StableBand]] = []
    for band in bands_of(scene.outcome):
        if not (spans := _seen(scene, [*band.spans, *band.unstable])):
            continue
        for lane in lanes if band.kind != "helped" else ():
            if not any(a < high and low < z for other in lane for a, z in other.spans for low, high in spans):
                lane.append(band)
                break
        else:
            lanes.append([band])
    return lanes


def panel(ax: Axes, scene: LineScene) -> None:
    lanes = _lanes(scene)
    if len(lanes) > _MOST_LANES:
        scene.legend.marker("the summary lists more than the bars hold", rank=np.inf)
        lanes = lanes[:_MOST_LANES]
    span_parameter(ax, scene)
    ax.set_ylim(len(lanes), -1)
    ax.set_yticks([])
    ax.grid(False)
    ax.spines["left"].set_visible(False)
    for row, lane in enumerate(lanes):
        for band in lane:
            _draw_band(ax, scene, band, row)
        _write_words(ax, scene, lane, row)
    _write_thresholds(ax, scene, [band for lane in lanes for band in lane])


def strip(ax: Axes, scene: LineScene) -> None:
    """Above a panel, whose axis it shares."""
    panel(ax, scene)
    ax.set_xlabel("")
    ax.set_axis_off()


def _draw_band(ax: Axes, scene: LineScene, band: StableBand, row: int) -> None:
    for spans, stable in ((_seen(scene, band.spans), True), (_seen(scene, band.unstable), False)):
        if not spans:
            continue
        style = _style(scene, band) if stable else _helped_style(scene, False, 1)
        boxes = [[(a, row), (z, row), (z, row + _BAR), (a, row + _BAR)] for a, z in spans]
        ax.add_collection(PolyCollection(boxes, gid=band.words, clip_on=False, **style), autolim=False)
        # A bar may be too short for its words, so the legend explains each.
        if band.kind == "steady" and band.community:
            name_community(scene, band.community)
        elif band.kind != "helped":
            scene.legend.fill(plain(band.words), **style)
        elif not stable and not any(zone["asked"] for zone in scene.outcome.details["facilitation"]):
            scene.legend.fill("facilitation, but unstable", **style)


def _forms(band: StableBand) -> list[str]:
    """From the fullest to the shortest."""
    return [plain(words) for words in (band.words, band.short) if words]


def _across(ax: Axes, values: Sequence[float]) -> list[float]:
    """In points from the left."""
    return (in_panel(ax, np.column_stack([values, np.zeros(len(values))]))[:, 0] * size_of(ax)[0]).tolist()


def _text(ax: Axes, row: float, **style: Any) -> Text:
    place = ax.get_yaxis_transform()
    return ax.text(0, row, "", transform=place, ha="center", va="center_baseline", fontproperties=font(_TYPE), **style)


def _write_words(ax: Axes, scene: LineScene, lane: Sequence[StableBand], row: int) -> None:
    """In each bar that has room for them, or else beside a bar that has its lane to itself."""
    bars = []
    for band in lane:
        spans, style = _seen(scene, merged([*band.spans, *band.unstable])), _style(scene, band)
        hatched = style.get("hatch") or band.unstable
        backing = {"facecolor": style["facecolor"], "linewidth": 0, "pad": 0.4} if hatched else None
        bars += [(band, span, _text(ax, row + _BAR / 2, bbox=backing)) for span in spans]

    def arrange() -> None:
        width = float(size_of(ax)[0])
        edges = [_across(ax, span) for _, span, _ in bars]
        for (band, _, text), (left, right) in zip(bars, edges, strict=True):
            before = max((z for _, z in edges if z <= left), default=0.0)
            after = min((a for a, _ in edges if a >= right), default=width)
            text.set_visible(False)
            for words in _forms(band):
                need = float(width_of(words, text.get_fontproperties())) + 2 * _APART
                places = [(left + right) / 2] * (need <= right - left)
                if len(bars) == 1 or (len(lane) == 1 and text is bars[-1][2]):
                    places += [right + need / 2] * (need <= after - right)
                if len(bars) == 1 or (len(lane) == 1 and text is bars[0][2]):
                    places += [left - need / 2] * (need <= left - before)
                if places:
                    text.set(text=words, x=places[0] / width, visible=True)
                    break

    before_drawing(ax, arrange)


def _write_thresholds(ax: Axes, scene: LineScene, bands: Sequence[StableBand]) -> None:
    """Above the bars. Where they crowd, those that are farthest from the others are written."""
    low, high = _window(scene)
    ends = sorted({end for band in bands for span in (*band.spans, *band.unstable) for end in span if low < end < high})
    texts = [_text(ax, -0.62, gid="threshold") for _ in ends]
    ticks = LineCollection([[(end, -0.2), (end, 0)] for end in ends], colors=INK, linewidths=0.5)
    ax.add_collection(ticks, autolim=False)

    def arrange() -> None:
        width, places = size_of(ax)[0], _across(ax, ends)
        gaps = np.diff([-np.inf, *places, np.inf])
        taken: list[Span] = []
        for at in np.argsort(-np.minimum(gaps[:-1], gaps[1:]), kind="stable").tolist():
            words = figures(ends[at])
            half = width_of(words, texts[at].get_fontproperties()) / 2
            # A number may slide aside, so long as it stays over its tick.
            middles = [min(max(places[at] + slide * half, half), width - half) for slide in (0, -0.9, 0.9)]
            free = [x for x in middles if all(x + half + _APART <= a or z <= x - half - _APART for a, z in taken)]
            texts[at].set(text=words, x=(free or middles)[0] / width, visible=bool(free))
            taken += [(x - half, x + half) for x in free[:1]]

    before_drawing(ax, arrange)


def _style(scene: LineScene, band: StableBand) -> dict[str, Any]:
    if band.kind == "helped":
        return _helped_style(scene, True, 0.55)
    colour = scene.palette.community(band.community) if band.community or not scene.model.species else GREY
    face, hatch = {
        "steady": (tint(colour, _FILL), ""),
        "cycling": (tint(colour, _FILL / 2), "....."),
        "several": (PAPER, "//////"),
        "nothing": (PAPER, ""),
    }[band.kind]
    return {
        "facecolor": face,
        "edgecolor": GREY if band.kind == "nothing" else colour,
        "hatch": hatch,
        "linewidth": 0.5,
    }


def _helped_style(scene: LineScene, stable: bool, strength: float) -> dict[str, Any]:
    colour = tint(HELPED_GREY if scene.options.greyscale else HELPED, strength)
    if stable:
        return {"facecolor": colour, "edgecolor": colour, "linewidth": 0}
    edge = tint(HELPED_GREY_EDGE if scene.options.greyscale else HELPED_EDGE, min(1, 2 * strength))
    return {"facecolor": PAPER, "edgecolor": edge, "hatch": "\\" * (8 if strength == 1 else 4), "linewidth": 0}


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
