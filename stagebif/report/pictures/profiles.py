"""An indexed variable against its index, for a few chosen states."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from stagebif.arrays import Floats
from stagebif.model.spec import Quantity
from stagebif.outcome import Table
from stagebif.report.pictures.legend import FILLS
from stagebif.report.pictures.palette import DASHES, STABLE
from stagebif.report.pictures.scales import set_view
from stagebif.report.pictures.scene import Scene
from stagebif.report.pictures.shown import Shown
from stagebif.report.pictures.text import figures, symbol_of
from stagebif.report.pictures.views import Trace, View

_MOST_DOTTED = 25


def indices_of(shown: Shown) -> Floats:
    """The members' own indices where they have them, else their positions."""
    found = [int(match[1]) for name in shown.members if (match := re.search(r"\[(-?\d+)\]$", name))]
    return np.array(found) if len(set(found)) == len(shown.members) else np.arange(1, len(shown.members) + 1)


def draw_profiles(
    ax: Axes, scene: Scene, shown: Shown, states: Table, by: Quantity, values: Floats, kinds: Sequence[str] = ()
) -> None:
    """One line for each row of `states`, from pale to dark as `values` of the quantity `by` rise."""
    indices, profiles = indices_of(shown), shown.profiles(states)
    distinct = sorted(set(values.tolist()))
    for row, profile in enumerate(profiles):
        colour = scene.palette.graded((distinct.index(values[row]) + 1) / len(distinct))
        ax.plot(
            indices,
            profile,
            color=colour,
            linestyle=DASHES[kinds[row] if kinds else STABLE],
            linewidth=0.8 * scene.line_width,
            marker="." if len(indices) <= _MOST_DOTTED else "",
            markersize=3.5,
            gid="profile",
        )
        scene.legend.line(f"profile at {symbol_of(by)} = {figures(values[row], 3)}", FILLS, color=colour)
    label_profile_axes(ax, scene, shown, profiles)


def label_profile_axes(ax: Axes, scene: Scene, shown: Shown, profiles: Floats) -> None:
    indices = indices_of(shown)
    slack = max(0.3, 0.02 * np.ptp(indices))
    set_view(ax.xaxis, View(indices.min() - slack, indices.max() + slack), whole=True)
    ax.set_xlabel("Index, i")
    member = replace(shown, label="")
    scene.fit(ax.yaxis, [member], [Trace(profile, leading=False) for profile in profiles])
    ax.set_ylabel(ax.get_ylabel().replace(symbol_of(member), f"{symbol_of(member)}[i]", 1))
