"""Everything that a painter needs to draw one outcome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeAlias, TypeVar, cast

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from stagebif.arrays import Floats
from stagebif.errors import InputError
from stagebif.model.spec import Model, Quantity
from stagebif.outcome import Details_co, Options_co, Outcome
from stagebif.outcome.facts import (
    LineDetails,
    LineOptions,
    PhaseDetails,
    PhaseOptions,
    PlaneDetails,
    PlaneOptions,
    SimulationDetails,
    SimulationOptions,
    SweepDetails,
    SweepOptions,
)
from stagebif.outcome.schema import BranchTable, EquilibriumTable, PointTable, StateTable
from stagebif.point_types import REPORTED, by_saddles
from stagebif.report.notices import warn
from stagebif.report.pictures.choice import chosen
from stagebif.report.pictures.legend import Legend
from stagebif.report.pictures.observations import Observations, read_observations
from stagebif.report.pictures.options import PictureOptions
from stagebif.report.pictures.palette import INK, PAPER, REMARK, Palette
from stagebif.report.pictures.scales import set_view
from stagebif.report.pictures.shown import MOST_PANELS, Shown, shown_of
from stagebif.report.pictures.text import USUAL_TYPE, axis_label, plain, symbol_of
from stagebif.report.pictures.views import Trace, View, choose_view
from stagebif.report.words.columns import is_web

TIME_AXIS = Quantity(name="t", label="Time")
_Living = TypeVar("_Living", bound=BranchTable | EquilibriumTable | PointTable | StateTable)
_DATA_MARKERS = "x+o1d*"
_CROWD, _CROWDED_SIZE = 24, 0.6  # more points than this would hide their lines at the full size


@dataclass(frozen=True)
class Scene(Generic[Options_co, Details_co]):
    outcome: Outcome[Options_co, Details_co]
    options: PictureOptions
    legend: Legend = field(default_factory=Legend)
    layer: int = 0
    """Its place among the outcomes that are laid over each other."""
    layers: int = 1
    name: str = ""
    """Of this layer, as matplotlib text; empty for a lone outcome."""
    traces: dict[Axis, list[Trace]] = field(default_factory=dict)
    """What each axis has to hold so far. The layers share it."""
    all_shown: Sequence[str] = ()
    """By all panels of the figure, so that an expression keeps its colour from one to the next."""
    beneath: Outcome | None = None
    """That of the first layer."""
    laid: set[str] = field(default_factory=set)
    """The names of the observations that some panel has drawn, or has said why it cannot."""

    @property
    def model(self) -> Model:
        return self.outcome.model

    @cached_property
    def palette(self) -> Palette:
        return Palette(self.model, self.options.greyscale)

    @cached_property
    def shown(self) -> list[Shown]:
        return self.among(shown_of(self.outcome, self.options.show))

    def among(self, candidates: list[Shown]) -> list[Shown]:
        """All of them if they fit or were asked for, and otherwise a few: the same in every layer."""
        if self.options.show or len(candidates) <= MOST_PANELS + len(self.model.species) * is_web(self.model):
            return candidates
        alike = self.beneath is not None and self.beneath.model.variable_names == self.model.variable_names
        observed = [name for data in self.observations for name in data.columns]
        wanted = {*self.options.ylim, *self.options.log_show, *observed}
        return chosen(candidates, self.beneath if self.beneath and alike else self.outcome, wanted)

    @cached_property
    def observations(self) -> list[Observations]:
        return [read_observations(path, self.model, self.options.show) for path in self.options.data]

    @property
    def line_width(self) -> float:
        return mpl.rcParams["lines.linewidth"]

    def parameter(self, name: str) -> Quantity:
        return self.model.parameters[self.model.parameter_index(name)]

    def wants(self, community: str) -> bool:
        wanted = [{species.strip() for species in one.split("+")} for one in self.options.communities]
        return not wanted or set(community.split("+")) in wanted

    def chosen_rows(self, table: _Living) -> _Living:
        """The rows of the communities that the user asked for, and of the invasions that begin them."""
        if not self.options.communities:
            return table
        invaders = table.invader if isinstance(table, PointTable) else [""] * len(table)
        wanted = [
            self.wants(community)
            or any(self.wants(f"{community}+{one}".removeprefix("none+")) for one in str(invader).split("|"))
            for community, invader in zip(table.community, invaders, strict=True)
        ]
        return cast(_Living, table.rows(np.array(wanted, dtype=bool)))

    def series(self, sharing: Sequence[Shown], position: int) -> tuple[str, str]:
        """The colour and legend label of one of the expressions that share a panel, in this layer."""
        shown, unit_on_axis = sharing[position], len({one.unit for one in sharing}) == 1
        words = [axis_label(shown, with_unit=not unit_on_axis)] * (len(sharing) > 1) + [self.name] * bool(self.name)
        apart = self.palette.apart(self.layer * len(sharing) + position)
        return self.colours([one.name for one in sharing])[position] if self.layers == 1 else apart, "; ".join(words)

    def colours(self, names: Sequence[str]) -> list[str]:
        """Of quantities that share a panel: their own, unless two would be alike."""
        own = [self.palette.quantity(name, [*self.all_shown, *self.options.show, *names]) for name in names]
        distinct = len(set(own)) == len(own) and not self.options.greyscale
        return own if distinct else [self.palette.nth(position) for position in range(len(names))]

    def fit(self, axis: Axis, sharing: Sequence[Quantity], traces: Sequence[Trace], log: bool = False) -> None:
        """Label the axis, and let it hold the traces beside those it holds already. The user's wishes come first."""
        held = self.traces.setdefault(axis, [])
        held.extend(traces)
        self._dress(axis, sharing, choose_view(held, log or self._wants_log(sharing)))

    def span(self, axis: Axis, quantity: Quantity, low: float, high: float, log: bool = False) -> None:
        """Label the axis, and let it run from `low` to `high` exactly."""
        held = self.traces.setdefault(axis, [])
        held.append(Trace(np.array([low, high], dtype=float)))
        low, high = min(t.values.min() for t in held), max(t.values.max() for t in held)
        log = log or self._wants_log([quantity])
        if log and low <= 0 < high:
            low = high / 1000
        view = View(low, high, "log" if log and low > 0 else "linear") if low < high else choose_view(held)
        self._dress(axis, [quantity], view)

    def _wants_log(self, sharing: Sequence[Quantity]) -> bool:
        return any(quantity.name in self.options.log_show for quantity in sharing)

    def _dress(self, axis: Axis, sharing: Sequence[Quantity], view: View) -> None:
        for quantity in sharing:
            if limits := self.options.ylim.get(quantity.name):
                on_log = self._wants_log(sharing) or (view.scale == "log" and not isinstance(quantity, Shown))
                view = View(*limits, "log" if on_log and limits[0] > 0 else "linear")
        set_view(axis, view)
        units = {quantity.unit for quantity in sharing}
        unit = f" ({plain(sharing[0].unit)})" if len(units) == 1 and sharing[0].unit else ""
        short = ", ".join(map(symbol_of, sharing)) + unit
        axis.set_label_text(axis_label(sharing[0]) if len(sharing) == 1 else short)
        axis.label.set_label(short)  # for a sheet to fall back on

    @property
    def saddles(self) -> Floats | None:
        """How many lie on the loop of each special point."""
        return self.outcome.table(PointTable).saddles if self.outcome.has(PointTable) else None

    def mark(self, ax: Axes, kinds: Sequence[str] | Floats, x: Floats, y: Floats, size: float = 4.2) -> None:
        """Special points, each with the marker of its type."""
        kinds = np.asarray(kinds)
        size *= min(1, mpl.rcParams["font.size"] / USUAL_TYPE) ** 0.5
        size *= _CROWDED_SIZE if (kinds != "").sum() > _CROWD else 1
        for rank, kind in enumerate(REPORTED):
            if (here := kinds == kind.code).any():
                marker, filled = kind.marker
                style: dict[str, Any] = {
                    "marker": marker,
                    "markersize": size * {"*": 1.6, "s": 0.9, "D": 0.85, "o": 1}.get(marker, 1.15),
                    "markerfacecolor": INK if filled else PAPER,
                    "markeredgecolor": PAPER if filled else INK,
                    "markeredgewidth": size / (14 if filled else 6),
                }
                ax.plot(x[here], y[here], linestyle="none", zorder=6 + filled, gid=kind.code, **style)
                self.legend.marker(f"{kind}, {by_saddles(kind, self.saddles).label}", rank=rank, **style)

    def lay_data(self, ax: Axes, x: str, y: str, colour: str = INK) -> list[Trace]:
        """The observations that have both these columns. Returns their y values, for `fit`."""
        traces = []
        for position, data in enumerate(self.observations if self.layer == 0 else ()):
            if x not in data.columns:
                words = f"{data.name} is not drawn: it has no column {x}"
                self.legend.marker(plain(words), rank=len(REPORTED))
                warn(f"{words}.")
                self.laid.add(data.name)
            elif y in data.columns:
                self.laid.add(data.name)
                style: dict[str, Any] = {"marker": _DATA_MARKERS[position % len(_DATA_MARKERS)], "markersize": 3.2}
                style |= {"markerfacecolor": "none", "markeredgewidth": 0.7}
                ax.plot(data.columns[x], data.columns[y], ls="none", color=colour, zorder=8, gid="data", **style)
                name = f"observed ({plain(data.name)})" if len(self.observations) > 1 else "observed"
                self.legend.marker(name, rank=len(REPORTED), color=INK, **style)
                traces.append(Trace(data.columns[y], leading=False))
        return traces

    def warn_of_idle_data(self) -> None:
        """Call it when all panels are drawn."""
        for data in self.observations:
            if data.name not in self.laid:
                warn(f"{data.name} is not drawn: no panel shows its columns ({', '.join(data.columns)}).")


SimulationScene: TypeAlias = Scene[SimulationOptions, SimulationDetails]
LineScene: TypeAlias = Scene[LineOptions, LineDetails]
PlaneScene: TypeAlias = Scene[PlaneOptions, PlaneDetails]
PhaseScene: TypeAlias = Scene[PhaseOptions, PhaseDetails]
SweepScene: TypeAlias = Scene[SweepOptions, SweepDetails]


def layered(
    outcomes: Outcome | Sequence[Outcome] | Mapping[str, Outcome],
    options: PictureOptions,
    legend: Legend | None,
    all_shown: Sequence[str] = (),
) -> list[Scene]:
    """Scenes that share a legend and their axes."""
    if isinstance(outcomes, Outcome):
        outcomes = [outcomes]
    if not outcomes:
        raise InputError("There is no result to draw")
    if not isinstance(outcomes, Mapping):
        outcomes = {f"run {number}": outcome for number, outcome in enumerate(outcomes, 1)}
    legend = Legend() if legend is None else legend
    traces: dict[Axis, list[Trace]] = {}
    first, count = next(iter(outcomes.values())), len(outcomes)
    return [
        Scene(outcome, options, legend, layer, count, plain(name) * (count > 1), traces, all_shown, first)
        for layer, (name, outcome) in enumerate(outcomes.items())
    ]


def say(ax: Axes, words: str) -> None:
    """Words in place of a panel's content, such as that there is no equilibrium."""
    ax.text(0.5, 0.5, words, transform=ax.transAxes, ha="center", va="center", color=REMARK)
