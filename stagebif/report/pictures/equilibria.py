"""A row for each equilibrium: its composition as bars, and its eigenvalues."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from stagebif.arrays import Floats
from stagebif.outcome.schema import EigenvalueTable, EquilibriumTable
from stagebif.report.pictures.legend import COLOURS
from stagebif.report.pictures.line_axis import community_label
from stagebif.report.pictures.palette import DASHES, FAINT, INK, INVADABLE, NO_SPECIES, ROW_STRIPE, STABLE, tint
from stagebif.report.pictures.profiles import indices_of, label_profile_axes
from stagebif.report.pictures.runs import KINDS, kinds_of
from stagebif.report.pictures.scales import set_view
from stagebif.report.pictures.scene import Scene, say
from stagebif.report.pictures.sheet import POINTS_PER_MM, Sheet, before_drawing, lone_panel, size_of
from stagebif.report.pictures.shown import Shown
from stagebif.report.pictures.text import figures, font, symbol_of, width_of, wrapped
from stagebif.report.pictures.views import View
from stagebif.report.words.columns import is_web
from stagebif.report.words.terms import has_multipliers, own_words

_MOST_OF_A_WEB = 12  # rows: all of them would be hairlines
_ROW, _TALLEST = 7.5, 190.0  # mm
_BAR_ROOM = 0.86  # of a column's width
_MOST_DECADES = 9
_MODULI = 1e-3, 1e3  # a multiplier beyond these is drawn at them


def figure(scene: Scene) -> Figure:
    table = _listed(scene)
    if not len(table):
        return lone_panel(scene, panel, 20)
    families = [shown for shown in scene.shown if shown.has_profile]
    rows = len(table) + len(scene.observations)
    height = min(_TALLEST, max(rows * (_ROW if rows <= 14 else 4.6), 14))
    sheet = Sheet(scene.options, [height] + [40] * -(-len(families) // 2), [min(0.5 + 0.22 * len(scene.shown), 2), 1])
    panel(sheet.axes(0, 0), scene, height)
    _spectra(sheet.axes(0, 1), scene, table, rows, height)
    for position, shown in enumerate(families):
        _profiles(sheet.axes(1 + position // 2, position % 2, columns=1 + (len(families) == 1)), scene, table, shown)
    sheet.letter()
    return sheet.finish(scene.legend)


def _listed(scene: Scene) -> EquilibriumTable:
    """The stable equilibria first."""
    table = scene.chosen_rows(scene.outcome.table(EquilibriumTable))
    nearness = table.n_unstable * is_web(scene.model)
    table = table.rows(np.lexsort((nearness, [KINDS.index(kind) for kind in kinds_of(table)])))
    if is_web(scene.model) and len(table) > (most := max(_MOST_OF_A_WEB, int(table.stable.sum()))):
        scene.legend.marker(f"equilibria.csv has {len(table) - most} more, none of them stable")
        table = table.rows(slice(most))
    scene.palette.reserve(table.community.tolist())
    return table


def panel(ax: Axes, scene: Scene, height: float | None = None) -> None:
    """The compositions, with each column's bars scaled to its largest. `height` is the panel's in mm."""
    table = _listed(scene)
    if not len(table):
        say(ax, own_words(scene.model, "No equilibrium was found"))
        ax.set_axis_off()
        return
    values = np.column_stack([shown.on(table, scene.model) for shown in scene.shown])
    kinds, colours = kinds_of(table), _colours(scene, table)
    observed = [[_mean(data.columns.get(shown.name)) for shown in scene.shown] for data in scene.observations]
    scene.laid.update(
        data.name for data, row in zip(scene.observations, observed, strict=True) if np.isfinite(row).any()
    )
    values = np.vstack([values, *observed])
    strengths = [{STABLE: 0.6, INVADABLE: 0.42}.get(kind, 0.3) for kind in kinds]
    faces = [tint(colour, strength) for colour, strength in zip(colours, strengths, strict=True)]
    _bars(ax, values, faces + [FAINT] * len(observed))
    _stripe(ax, len(values))
    ax.set_xlim(0, len(scene.shown))
    pitch = (height * POINTS_PER_MM if height and not scene.options.size else _tall(ax, scene)) / len(values)
    has_room = pitch >= font().get_size_in_points()
    names = [wrapped("total " * (len(one.members) > 1) + symbol_of(one), 70, font(), 1) for one in scene.shown]
    if not has_room:  # for a number in each bar, so the longest gives the scale
        longest = np.nan_to_num(np.abs(values)).max(axis=0)
        names = [f"{name}\nto {figures(size, 2)}" for name, size in zip(names, longest, strict=True)]
    ax.set_xticks(np.arange(len(names)) + _BAR_ROOM / 2, names)
    if max(width_of(name, font()) for name in names) * len(names) > 200:
        ax.tick_params(axis="x", rotation=90)
    ax.tick_params(length=0)
    ax.set_xlabel("Composition")
    _name_rows(ax, scene, table, pitch)
    if has_room:
        _print_values(ax, values)


def _colours(scene: Scene, table: EquilibriumTable) -> list[str]:
    colours = map(scene.palette.community, table.community)
    return [NO_SPECIES if colour == FAINT else colour for colour in colours]


def _tall(ax: Axes, scene: Scene) -> float:
    return 0.55 * scene.options.size[1] * POINTS_PER_MM if scene.options.size else size_of(ax)[1]


def _mean(values: Floats | None) -> float:
    return float(np.nanmean(values)) if values is not None and np.isfinite(values).any() else math.nan


def _bars(ax: Axes, values: Floats, faces: Sequence[str]) -> None:
    values = np.where(np.isfinite(values), values, 0)
    peers = values if len(values) > 1 else np.repeat(values.T, values.shape[1], axis=1)  # a lone row has one scale
    low, high = peers.min(axis=0, initial=0), peers.max(axis=0, initial=0)
    scale = _BAR_ROOM / np.where(high > low, high - low, 1)
    rows, columns = np.nonzero(values)
    starts = (np.arange(values.shape[1]) - low * scale)[columns]
    ends = starts + values[rows, columns] * scale[columns]
    boxes = [
        [(a, y - 0.36), (b, y - 0.36), (b, y + 0.36), (a, y + 0.36)] for a, b, y in zip(starts, ends, rows, strict=True)
    ]
    colours = np.array(faces)[rows]
    ax.add_collection(PolyCollection(boxes, linewidths=0, gid="composition", facecolors=colours), autolim=False)


def _print_values(ax: Axes, values: Floats) -> None:
    face = font(0.85)
    cells = [(row, column) for row, column in np.ndindex(values.shape) if not np.isnan(values[row, column])]
    texts = [ax.text(column + 0.04, row, "", va="center_baseline", fontproperties=face) for row, column in cells]

    def fit() -> None:
        room = size_of(ax)[0] / values.shape[1] * 0.84
        for text, cell in zip(texts, cells, strict=True):
            forms = (figures(float(values[cell]), digits) for digits in (4, 3, 2, 1))
            text.set_text(next((form for form in forms if width_of(form, face) <= room), ""))

    before_drawing(ax, fit)


def _stripe(ax: Axes, rows: int) -> None:
    stripes = [[(0, y - 0.5), (1, y - 0.5), (1, y + 0.5), (0, y + 0.5)] for y in range(0, rows, 2)]
    stripes_style = {"facecolors": ROW_STRIPE, "linewidths": 0, "zorder": 0, "transform": ax.get_yaxis_transform()}
    ax.add_collection(PolyCollection(stripes, **stripes_style), autolim=False)  # type: ignore[arg-type]
    ax.set_ylim(rows - 0.5, -0.5)
    ax.spines["left"].set_visible(False)


def _name_rows(ax: Axes, scene: Scene, table: EquilibriumTable, pitch: float) -> None:
    """Each row by its number, community and stability; each kind of stability once where the rows are too thin."""
    kinds, face = kinds_of(table), font()
    size = face.get_size_in_points()
    if pitch < size:
        groups = [(kind, np.flatnonzero(kinds == kind)) for kind in KINDS if kind in kinds]
        places = [rows.mean() for _, rows in groups]
        for later in range(1, len(places)):
            places[later] = max(places[later], places[later - 1] + 1.3 * size / pitch)
        ax.set_yticks(np.minimum(places, len(table) - 1), [f"{len(rows)} {kind}" for kind, rows in groups])
        ax.hlines([rows[0] - 0.5 for _, rows in groups[1:]], *ax.get_xlim(), color=INK, linewidth=0.6)
        for community in dict.fromkeys(table.community.tolist()):
            if community and scene.palette.has_colour(community):
                scene.legend.fill(
                    community_label(scene.model, community), COLOURS, facecolor=scene.palette.community(community)
                )
        return
    labels = []
    for number, community, kind in zip(table.id, table.community, kinds, strict=True):
        name = wrapped(community_label(scene.model, community), 120, face, 1)
        joint = "\n" if pitch >= 2.4 * size else ", "
        labels.append(f"{number}: " + joint.join(filter(None, [name, "invadable" if kind == INVADABLE else kind])))
    ax.set_yticks(range(len(labels) + len(scene.observations)), labels + ["observed, mean"] * len(scene.observations))


def _spectra(ax: Axes, scene: Scene, table: EquilibriumTable, rows: int, height: float) -> None:
    """Each row is a strip of the complex plane, with imaginary parts scaled to the row's largest."""
    eigenvalues = scene.outcome.table(EigenvalueTable)
    row_of = {number: row for row, number in enumerate(table.id.tolist())}
    eigenvalues = eigenvalues.rows(np.isin(eigenvalues.id, table.id) & np.isfinite(eigenvalues.real))
    row = np.array([row_of[number] for number in eigenvalues.id.tolist()], dtype=int)
    real, imag, multipliers = eigenvalues.real, eigenvalues.imag, has_multipliers(scene.model)
    negative = multipliers & (real < -_MODULI[0]) & (imag == 0)
    if multipliers:  # their logarithms are the exponents
        real, imag = np.hypot(real, imag).clip(*_MODULI), np.arctan2(imag, real) * (imag != 0)
    largest = np.zeros(rows)
    np.maximum.at(largest, row, np.abs(imag))
    y = row - 0.27 * imag / np.where(largest > 0, largest, 1)[row]
    size = min(4.0, max(1.2, height * POINTS_PER_MM / rows * 0.33))
    invading = np.asarray(eigenvalues.invader, dtype=str) != ""
    colours = np.array(_colours(scene, table))[row]
    for chosen, marker, label in (
        (~invading & (imag == 0) & ~negative, "o", "positive multiplier" if multipliers else "real eigenvalue"),
        (~invading & negative, "s", "negative multiplier"),
        (~invading & (imag != 0), "^", "complex pair, above and below"),
        (invading, "x", "of an absent species"),
    ):
        if chosen.any():
            width = 0.9 if marker == "x" else 0
            ax.scatter(real[chosen], y[chosen], size**2, colours[chosen], marker=marker, linewidths=width, gid=label)
            scene.legend.marker(label, marker=marker, color=INK, markersize=4, markeredgewidth=width)
    ax.axvline(int(multipliers), color=INK, linewidth=0.6, zorder=0.5)
    _stripe(ax, rows)
    ax.set_yticks([])
    set_view(ax.xaxis, _moduli(real) if multipliers else _real_parts(real))
    ax.set_xlabel("Multipliers, modulus" if multipliers else "Eigenvalues, real part")


def _moduli(sizes: Floats) -> View:
    most = sizes.max(initial=1)
    return View(-0.04 * most, 1.1 * most) if most < 6 else View(sizes.min(initial=0.5) / 2, 2 * most, "log")


def _real_parts(real: Floats) -> View:
    sizes = np.abs(real)
    reach = sizes.max(initial=0) or 1.0
    least = sizes[sizes > reach * 10.0**-_MOST_DECADES].min(initial=reach)
    low, high = min(real.min(initial=0), -0.1 * least), max(real.max(initial=0), 0.1 * least)
    if reach < 40 * least:
        return View(low - 0.07 * (high - low), high + 0.07 * (high - low))
    within = 10.0 ** math.floor(math.log10(least))
    return View(min(2 * low, -within), max(2 * high, within), "symlog", within)


def _profiles(ax: Axes, scene: Scene, table: EquilibriumTable, shown: Shown) -> None:
    profiles = shown.profiles(table)
    for profile, community, kind in list(zip(profiles, table.community, kinds_of(table), strict=True))[::-1]:
        colour = scene.palette.community(community)
        ax.plot(indices_of(shown), profile, color=colour, linestyle=DASHES[kind], linewidth=1, gid="profile")
        scene.legend.line(kind, rank=KINDS.index(kind), color=INK, linestyle=DASHES[kind], linewidth=1)
    label_profile_axes(ax, scene, shown, profiles)
