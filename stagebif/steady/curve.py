"""What all curves of equilibria share: the face equations with some parameters set free."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.model.batched import Batched
from stagebif.model.symbolic import SX
from stagebif.numerics.linear import Dense
from stagebif.numerics.marks import AT_WALL, on_walls
from stagebif.numerics.system import CLOSE, System
from stagebif.numerics.track import End, Track
from stagebif.steady.faces import Faces

_MARGIN = 10  # times a row's error
_CANCELLED = 1e-3  # a denominator beside its terms. One that is merely small, as K + x may be, has no pole


class Layout:
    """Named runs of columns in a context."""

    def __init__(self, **widths: int) -> None:
        stops = np.cumsum(list(widths.values())).tolist()
        self.width = stops[-1]
        self._runs = {
            name: slice(stop - width, stop) for (name, width), stop in zip(widths.items(), stops, strict=True)
        }

    def __getitem__(self, name: str) -> slice:
        return self._runs[name]

    def filled(self, **columns: Floats) -> Floats:
        context = np.zeros((len(columns["setting"]), self.width))
        for name, values in columns.items():
            context[:, self[name]] = values[:, None] if values.ndim == 1 else values
        return context

    def whole(self, context: Floats, name: str) -> Ints:
        return context[:, self[name].start].astype(int)


class EquilibriumCurve(System):
    """The unknowns are u, then any of the curve's own, and last the free parameters.

    An unknown's unit of length is `relative`·|z| + `floor`. `group` tells apart curves that cannot be the same.
    """

    def __init__(self, faces: Faces, size: int, **own_columns: int) -> None:
        self.faces, self.size, self.has_centres = faces, size, faces.centres.numel() > 0
        self.layout = Layout(
            setting=faces.symbols.setting.numel(), group=1, diagram=1, **own_columns,
            relative=size, floor=size, lower=size, upper=size, ceiling=faces.size,
        )  # fmt: skip
        self._relative, self._floor = self.layout["relative"], self.layout["floor"]
        self.z, self.constants = ca.SX.sym("z", size), ca.SX.sym("context", self._relative.start)
        """The symbols of the compiled functions, which read only the first part of a context."""

    @abstractmethod
    def symbolic_setting(self) -> SX:
        """The setting, with the free parameters taken from z."""

    @abstractmethod
    def setting_of(self, z: Floats, context: Floats) -> Floats:
        """The same in numbers."""

    def in_own_symbols(self, expressions: Sequence[SX]) -> list[SX]:
        """Expressions in the faces' u and setting, rewritten in z and the context."""
        symbols = self.faces.symbols
        function = ca.Function("face", [symbols.u, symbols.setting], list(expressions))
        return list(function.call([self.z[: self.faces.size], self.symbolic_setting()]))

    def fixed(self, context: Floats) -> Floats:
        return context[:, : self._relative.start]

    def group_of(self, context: Floats) -> Ints:
        return self.layout.whole(context, "group")

    def diagram_of(self, context: Floats) -> Ints:
        return self.layout.whole(context, "diagram")

    def state_limits(self, floors: Floats) -> dict[str, Floats]:
        """The columns of the context that belong to u."""
        # Many unknowns that move together would otherwise make every step short.
        crowd = max(1.0, self.faces.size / 6) ** 0.5
        rows = {"relative": np.full(self.faces.size, crowd), "lower": self.faces.lower, "upper": self.faces.upper}
        return {"floor": crowd * floors, **{name: np.broadcast_to(row, floors.shape) for name, row in rows.items()}}

    def scales(self, z: Floats, context: Floats) -> Floats:
        return np.abs(z) * context[:, self._relative] + context[:, self._floor]

    def walls(self, context: Floats) -> tuple[Floats, Floats]:
        return context[:, self.layout["lower"]], context[:, self.layout["upper"]]

    def vanishing(self, rows: Track) -> Bools:
        """(rows, species): those of the row's community whose total reaches 0 where a curve ends."""
        return on_walls(self, rows)[:, self.faces.totals_at] & self.all_but_absent(rows)

    def all_but_absent(self, rows: Track) -> Bools:
        """(rows, species): those of the row's community whose total is too small for steps to resolve."""
        at = self.faces.totals_at
        return self.faces.present(rows.context) & (rows.z[:, at] < AT_WALL * rows.context[:, self._floor][:, at])

    def short_of_wall(self, ends: Track) -> Bools:
        """Which curves could only creep up to the wall at which they end, because the equations are singular on it."""
        lower, upper = self.walls(ends.context)
        reached = on_walls(self, ends) & ((ends.z == lower) | (ends.z == upper))
        return (ends.end == End.WALL) & ~reached.any(axis=1)

    def remoteness(self, z: Floats, context: Floats) -> Floats:
        return (np.abs(z[:, : self.faces.size]) / context[:, self.layout["ceiling"]]).max(axis=1)

    @cached_property
    def _gates(self) -> Batched:
        return Batched([self.z, self.constants], self.in_own_symbols([self.faces.fences, self.faces.sides]))

    @cached_property
    def _centres(self) -> Batched:
        return Batched([self.z, self.constants], self.in_own_symbols([self.faces.centres]))

    def centres(self, z: Floats, context: Floats) -> Floats:
        return self._centres(z, self.fixed(context))[0] if self.has_centres else super().centres(z, context)

    @cached_property
    def _poles(self) -> Batched:
        denominators, terms = self.in_own_symbols(self.faces.denominators)
        return Batched([self.z, self.constants], [denominators, terms, ca.jacobian(denominators, self.z)], matrices=[2])

    def on_poles(self, rows: Track) -> Bools:
        """Which rows have a pole within their error. Newton's steps are short beside a pole, whether or not F is 0."""
        if not self.faces.denominators[0].numel():
            return np.zeros(len(rows), bool)
        values, terms, slopes = self._poles(rows.z, self.fixed(rows.context))
        reach = Dense(slopes).reach(self.scales(rows.z, rows.context)) * np.maximum(rows.error, CLOSE)[:, None]
        return (np.abs(values) < np.minimum(_MARGIN * reach, _CANCELLED * terms)).any(axis=1)

    def fences(self, z: Floats, context: Floats) -> Floats:
        return self._gates(z, self.fixed(context))[0] if self.faces.fences.numel() else super().fences(z, context)

    def switches(self, z: Floats, context: Floats) -> Floats:
        return self._gates(z, self.fixed(context))[1] if self.faces.switches.numel() else super().switches(z, context)
