"""What all curves of equilibria share: the face equations with some parameters set free."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.numerics.linear import Dense
from stagebif.numerics.special_points import AT_BOUND, on_bounds
from stagebif.numerics.system import System
from stagebif.numerics.tolerances import CLOSE
from stagebif.numerics.track import End, Track
from stagebif.steady.embedding import Embedding
from stagebif.steady.problem import SteadyProblem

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

    def __init__(self, problem: SteadyProblem, size: int, free: Sequence[int], **own_columns: int) -> None:
        """If there is a column `parameter`, it names the one of the `free` parameters that a lane varies."""
        self.problem, self.faces, self.size = problem, problem.faces, size
        self.layout = Layout(
            setting=self.faces.setting_size, group=1, diagram=1, **own_columns,
            relative=size, floor=size, lower=size, upper=size, ceiling=self.faces.size,
        )  # fmt: skip
        self._relative, self._floor = self.layout["relative"], self.layout["floor"]
        choice = self.layout["parameter"].start if "parameter" in own_columns else None
        self._embedding = Embedding(size, tuple(free), self.faces.setting_size, self._relative.start, choice)
        self.face = problem.on_curves(self._embedding)
        self.has_centres = self.face.has_centres

    def setting_of(self, z: Floats, context: Floats) -> Floats:
        return self._embedding.setting(z, context)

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

    def bounds(self, context: Floats) -> tuple[Floats, Floats]:
        return context[:, self.layout["lower"]], context[:, self.layout["upper"]]

    def vanishing(self, rows: Track) -> Bools:
        """(rows, species): those of the row's community whose total reaches 0 where a curve ends."""
        return on_bounds(self, rows)[:, self.faces.totals_at] & self.all_but_absent(rows)

    def all_but_absent(self, rows: Track) -> Bools:
        """(rows, species): those of the row's community whose total is too small for steps to resolve."""
        at = self.faces.totals_at
        return self.faces.present(rows.context) & (rows.z[:, at] < AT_BOUND * rows.context[:, self._floor][:, at])

    def short_of_bound(self, ends: Track) -> Bools:
        """Which curves could only creep up to the bound at which they end, because the equations are singular on it."""
        lower, upper = self.bounds(ends.context)
        reached = on_bounds(self, ends) & ((ends.z == lower) | (ends.z == upper))
        return (ends.end == End.BOUND) & ~reached.any(axis=1)

    def blow_up_ratio(self, z: Floats, context: Floats) -> Floats:
        return (np.abs(z[:, : self.faces.size]) / context[:, self.layout["ceiling"]]).max(axis=1)

    def centres(self, z: Floats, context: Floats) -> Floats:
        return self.face.centres(z, context)

    def on_poles(self, rows: Track) -> Bools:
        """Which rows have a pole within their error. Newton's steps are short beside a pole, whether or not F is 0."""
        if not self.face.has_poles:
            return np.zeros(len(rows), bool)
        values, terms, slopes = self.face.denominators(rows.z, rows.context)
        reach = Dense(slopes).reach(self.scales(rows.z, rows.context)) * np.maximum(rows.error, CLOSE)[:, None]
        return (np.abs(values) < np.minimum(_MARGIN * reach, _CANCELLED * terms)).any(axis=1)

    def constraints(self, z: Floats, context: Floats) -> Floats:
        return self.faces.constraints(z[:, : self.faces.size])

    def switches(self, z: Floats, context: Floats) -> Floats:
        return self.face.sides(z, context)
