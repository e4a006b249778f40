"""Assembly: the communities as a graph from poor to rich, over a grid of who can invade each."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyArrowPatch, Rectangle
from matplotlib.text import Text
from matplotlib.transforms import Affine2D

from stagebif.arrays import Floats
from stagebif.outcome.schema import StateTable, TransitionTable
from stagebif.report.pictures.line_axis import community_label
from stagebif.report.pictures.palette import CELL_EDGE, GREY, INK, PAPER, tint
from stagebif.report.pictures.scene import Scene, say
from stagebif.report.pictures.sheet import PAGE, POINTS_PER_MM, Sheet, before_drawing, size_of
from stagebif.report.pictures.text import figures, font, plain, width_of
from stagebif.report.words.states import shared_names

_MOST_NAMED_ARROWS = 30
_MOST_ROWS = 48
_LABELS_MM, _MOST_SQUEEZED = 32, 0.7  # a lower picture leaves out the grid
_ARROW = 4.0  # font sizes between two columns of boxes
_MOTIONS = ("cycle", "irregular")


def figure(scene: Scene) -> Figure:
    states = scene.outcome.table(StateTable)
    tallest = int(np.bincount(_richness(states)).max(initial=1))
    heights, size = (
        [min(max(16 * tallest + 14, 32), 170), 5.5 * np.clip(len(states), 2, _MOST_ROWS)],
        scene.options.size,
    )
    has_grid = not size or size[1] >= _LABELS_MM + _MOST_SQUEEZED * sum(heights)
    sheet = Sheet(scene.options, heights[: 1 + has_grid], width=PAGE)
    panel(sheet.axes(0), scene)
    if has_grid:
        _grid(sheet.axes(1), scene)
    sheet.letter()
    return sheet.finish(scene.legend)


def panel(ax: Axes, scene: Scene) -> None:
    states, moves = scene.outcome.table(StateTable), scene.outcome.table(TransitionTable)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_axis_off()
    if not len(states):
        say(ax, "no lasting community")
        return
    # A removal is drawn only if it brings others down and leaves something.
    moves = moves.rows(np.isfinite(np.asarray(moves.to, dtype=float)))
    moves = moves.rows((moves.action == "invasion") | ((moves.lost != "") & (moves.leads_to != "none")))
    richness, ids = _richness(states), states.id.tolist()
    face = font(0.95 if len(states) <= 12 else 0.7)
    across = (scene.options.size[0] if scene.options.size else PAGE) * POINTS_PER_MM
    labels = [_words(scene, states, row, face, 0.6 * across / (richness.max() + 1)) for row in range(len(states))]
    widths = np.full(richness.max() + 1, 0.0)
    np.maximum.at(widths, richness, [width_of(words, face) for words in labels])
    widths += (_ARROW + 1) * face.get_size_in_points()
    places = _layout(states, moves, widths)
    boxes = {one: _box(ax, scene, states, row, labels[row], places[one], face) for row, one in enumerate(ids)}
    level = dict(zip(ids, richness.tolist(), strict=True))
    joined = defaultdict(list)
    for source, target, action, species in zip(moves.from_, moves.to, moves.action, moves.species, strict=True):
        if source != target:
            joined[int(source), int(target), action == "invasion"].append(plain(species))
    for (source, target, invasion), names in joined.items():
        words = ", ".join(("+" if invasion else "−") + name for name in names) * (len(joined) <= _MOST_NAMED_ARROWS)
        direct = invasion and level[target] == level[source] + 1
        _arrow(ax, scene, boxes[source], boxes[target], words, invasion, 0.0 if direct else -0.28)
    sizes = {text: text.get_fontproperties().get_size_in_points() for text in ax.texts}

    def shrink_to_fit() -> None:
        for text, size in sizes.items():
            text.set_fontsize(size * min(1, size_of(ax)[0] / widths.sum()))

    before_drawing(ax, shrink_to_fit)


def _richness(states: StateTable) -> Floats:
    return np.array([0 if name == "none" else name.count("+") + 1 for name in states.community], dtype=int)


def _layout(states: StateTable, moves: TransitionTable, widths: Floats) -> dict[int, Floats]:
    """A column for each number of species, in these proportions. Each state stands near those that lead to it."""
    centres = (np.cumsum(widths) - widths / 2) / widths.sum()
    richness, places = _richness(states), dict[int, Floats]()
    for level in np.unique(richness):
        members = states.id[richness == level].tolist()
        parents = [[places[i][1] for i in moves.from_[moves.to == member] if i in places] for member in members]
        order = np.argsort([-np.mean(heights or [0.0]) for heights in parents], kind="stable")
        for rank, position in enumerate(order):
            height = 1 - (rank + 0.5) / len(members) if len(members) > 1 else 0.62
            places[members[position]] = np.array([centres[level], height])
    return places


def _words(scene: Scene, states: StateTable, row: int, face: FontProperties, room: float) -> str:
    lines = [""]
    for name in community_label(scene.model, states.community[row]).split("+"):
        if lines[-1] and width_of(f"{lines[-1]}+{name}", face) > room:
            lines[-1] += "+"
            lines.append(name)
        else:
            lines[-1] += f"+{name}" if lines[-1] else name
    return "\n".join([*lines, *filter(None, [_remark(states, row)])])


def _remark(states: StateTable, row: int) -> str:
    kind, number = states.kind[row], int(states.id[row])
    return f"({kind} {number})" if number in shared_names(states) else f"({kind})" * (kind in _MOTIONS)


def _box(ax: Axes, scene: Scene, states: StateTable, row: int, words: str, place: Floats, face: FontProperties) -> Text:
    community = str(states.community[row])
    final, reachable = bool(states.stable[row]), bool(states.reachable[row])
    edge: dict[str, Any] = {"edgecolor": INK if final else GREY, "linewidth": 1.5 if final else 0.5}
    if final:
        scene.legend.fill("no species can invade", facecolor=PAPER, **edge)
    if not reachable:
        scene.legend.fill(
            "not reached by invasions", facecolor=PAPER, edgecolor=GREY, linewidth=0.8, linestyle=(0, (2, 1.5))
        )
    frame = {"boxstyle": "round,pad=0.45", "facecolor": tint(scene.palette.community(community), 0.25), **edge}
    frame["linestyle"] = "solid" if reachable else (0, (2, 1.5))
    x, y = place
    return ax.text(x, y, words, ha="center", va="center", fontproperties=face, bbox=frame, zorder=5)


class _Arrow(FancyArrowPatch):
    """It stops at the edges of two boxes, which are drawn after it and would not have their sizes yet."""

    def __init__(self, source: Text, target: Text, **style: Any) -> None:
        self._boxes = source, target
        frames: dict[str, Any] = {"patchA": source.get_bbox_patch(), "patchB": target.get_bbox_patch()}
        super().__init__(source.get_position(), target.get_position(), arrowstyle="-|>", **frames, **style)

    def draw(self, renderer: Any) -> None:
        for box in self._boxes:
            box.update_bbox_position_size(renderer)
        super().draw(renderer)


def _arrow(ax: Axes, scene: Scene, source: Text, target: Text, words: str, invasion: bool, bend: float) -> None:
    style: dict[str, Any] = {"color": INK if invasion else scene.palette.nth(4), "linewidth": 0.9 if words else 0.4}
    style["linestyle"] = "solid" if invasion else (0, (3, 1.5))
    ends = np.array([source.get_position(), target.get_position()], dtype=float)
    arrow = _Arrow(
        source, target, mutation_scale=9, connectionstyle=f"arc3,rad={bend}", zorder=3, clip_on=False, **style
    )
    ax.add_patch(arrow)
    scene.legend.line("invasion" if invasion else "removal that brings others down", **style)

    def middle(_: Any) -> Any:
        start, end = ax.transData.transform(ends)
        return Affine2D().translate(*((start + end) / 2 + bend / 2 * (end - start)[::-1] * [1, -1]))

    halo = {"facecolor": PAPER, "edgecolor": "none", "pad": 1}
    label = ax.annotate(
        words, (0, 0), xycoords=middle, ha="center", va="center", color=style["color"], bbox=halo, zorder=4
    )
    label.set_fontproperties(font(0.85))


def _grid(ax: Axes, scene: Scene) -> None:
    """A row for each state and a column for each species: its invasion rate, or what its removal costs."""
    states, moves = scene.outcome.table(StateTable).rows(slice(_MOST_ROWS)), scene.outcome.table(TransitionTable)
    species = [each.name for each in scene.model.species if not each.excluded]
    rows = {int(identity): row for row, identity in enumerate(states.id)}
    face, green = font(0.85 if len(species) <= 7 else 0.65), scene.palette.nth(3)
    fills = {
        "invades": tint(INK, 0.38) if scene.options.greyscale else tint(green, 0.45),
        "cannot invade": PAPER,
        "present (and who is lost without it)": tint(INK, 0.1),
    }
    for move in range(len(moves)):
        if (row := rows.get(int(moves.from_[move]))) is None:
            continue
        column, lost = species.index(moves.species[move]), str(moves.lost[move])
        if moves.action[move] == "removal":
            kind, words = (
                list(fills)[2],
                plain(lost if len(lost) * len(species) < 90 else f"{lost.count('+') + 1} species"),
            )
            words = f"−{words.replace('+', ', −')}" if lost else ""
        else:
            kind, words = (
                list(fills)[moves.result[move] in ("fails", "neutral")],
                figures(float(moves.rate[move]), 3),
            )
        ax.add_patch(
            Rectangle((column - 0.5, row - 0.5), 1, 1, facecolor=fills[kind], edgecolor=CELL_EDGE, linewidth=0.4)
        )
        ax.text(column, row, words, ha="center", va="center", fontproperties=face)
        label = kind if kind.startswith("present") else f"{kind} (growth rate when rare)"
        scene.legend.fill(label, facecolor=fills[kind], edgecolor=CELL_EDGE, linewidth=0.4)
    names = [
        f"{community_label(scene.model, name)} {_remark(states, row)}".strip()
        for row, name in enumerate(states.community)
    ]
    ax.set_xticks(range(len(species)), list(map(plain, species)))
    ax.set_yticks(range(len(names)), names)
    more = len(scene.outcome.table(StateTable)) > _MOST_ROWS
    ax.set(xlim=(-0.5, max(len(species), 1) - 0.5), ylim=(max(len(names), 1) - 0.5, -0.5), xlabel="Species")
    ax.set_ylabel(f"Community (the first {_MOST_ROWS})" if more else "Community")
    ax.tick_params(length=0)
    ax.minorticks_off()
    ax.spines[:].set_visible(False)
