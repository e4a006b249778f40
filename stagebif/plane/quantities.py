"""Curves on which a quantity has a level, or turns along x: F = 0 and one condition more.

That of a ridge is q(z + h·t) − q(z − h·t) = 0, where t is the tangent of the branch along x. Neither needs more of a
model than F and its Jacobian, since the condition's gradient is found by differences.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stagebif.arrays import Bools, Floats, Ints, Lanes
from stagebif.branches.finder import Branches
from stagebif.branches.quantities import Watch
from stagebif.model.quantities import Question
from stagebif.numerics.linear import Dense, Jacobians, dots, finite_or_identity
from stagebif.numerics.locator import Zeros, with_monitors
from stagebif.numerics.seeding import trace_new
from stagebif.numerics.special_points import with_special_points
from stagebif.numerics.tolerances import ACCURACY, SINGULAR_REACH
from stagebif.numerics.track import Track
from stagebif.plane.curve import PlaneCurve, Setup
from stagebif.plane.special import dense
from stagebif.plane.tracing import Curves
from stagebif.point_types import PointType
from stagebif.progress import out_of_time
from stagebif.steady.quantities import Quantities
from stagebif.steady.spectra import Spectra

_REACH = SINGULAR_REACH  # h. It misplaces a smooth ridge by its square, and leaves the condition twelve digits
_STEP = ACCURACY  # of the differences that give the gradient
_SEEDING = (np.arange(16) + 0.47) / 16  # further slices along x, as shares of y
CORNER_SLICES = np.linspace(2e-4, 1 - 2e-4, 64)
_LONGEST_LINK = 0.25  # share of x between two corners on neighbouring slices that are one ridge


class QuantityCurve(PlaneCurve):
    """Its own monitor, on a ridge, is the quantity's second derivative along the branch."""

    own_monitors = 1

    def __init__(self, setup: Setup, question: Question) -> None:
        super().__init__(setup)
        self.question, self._watched = question, Quantities(setup.problem, [question.watched])

    def _quantity(self, z: Floats, context: Floats) -> Floats:
        return self._watched(z[:, : self.faces.size], self.setting_of(z, context))[:, 0]

    def _along_x(self, z: Floats, context: Floats) -> Floats:
        """The branch's tangent, of length 1 when scaled. A determinant keeps it pointing one way round a fold."""
        scale = self.scales(z, context)
        matrix = (self.face.dense(z, context)[1] * scale[:, None, :])[:, :, :-1]
        matrix, valid = finite_or_identity(matrix / (np.abs(matrix).max(axis=2, keepdims=True) + 1e-300))
        null = np.linalg.qr(matrix.mT, mode="complete").Q[:, :, -1]
        null *= (np.linalg.slogdet(np.hstack([matrix, null[:, None]]))[0] * valid)[:, None]
        return np.column_stack([null, np.zeros(len(z))]) * scale

    def _condition(self, z: Floats, context: Floats) -> Floats:
        if self.question.level is not None:
            return self._quantity(z, context)
        step = _REACH * self._along_x(z, context)
        ahead, behind = np.split(self._quantity(np.vstack([z + step, z - step]), np.vstack([context, context])), 2)
        return (ahead - behind) / (2 * _REACH)

    def _with_gradient(self, z: Floats, context: Floats) -> tuple[Floats, Floats]:
        steps = _STEP * self.scales(z, context)
        moves = np.vstack([np.zeros(self.size), np.eye(self.size), -np.eye(self.size)])
        around = (z[:, None] + steps[:, None] * moves).reshape(-1, self.size)
        values = self._condition(around, np.repeat(context, len(moves), axis=0)).reshape(len(z), len(moves))
        ahead, behind = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
        # On a bound, one side may have no value. An absent species needs no derivative.
        change = np.where(np.isnan(behind), ahead, np.where(np.isnan(ahead), -behind, (ahead - behind) / 2))
        change[:, : self.faces.size][~self.faces.active(self.faces.present(context))] = 0
        return values[:, 0], change / steps

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        (residual, jacobian), (value, gradient) = self.face.dense(z, context), self._with_gradient(z, context)
        return np.column_stack([residual, value]), Dense(np.hstack([jacobian, gradient[:, None]]))

    def monitors(self, rows: Track, spectra: Spectra) -> tuple[Floats, Floats]:
        if self.question.level is not None:
            return np.full((len(rows), 1), np.nan), np.zeros((len(rows), 1))
        gradient = self._with_gradient(rows.z, rows.context)[1]
        noise = SINGULAR_REACH * np.abs(gradient * self.scales(rows.z, rows.context)).max(axis=1, initial=0)
        return dots(gradient, self._along_x(rows.z, rows.context))[:, None], noise[:, None]

    def smooth(self, z: Floats, context: Floats) -> Bools:
        """False for the extrema that are corners, at which the wider difference of a ridge does not vanish."""
        if self.question.level is not None or not len(z):
            return np.ones(len(z), bool)
        value, gradient = self._with_gradient(z, context)
        return np.abs(value) < ACCURACY * np.abs(dots(gradient, self._along_x(z, context)))

    def types(self, rows: Track) -> Ints:
        turns = np.where(rows.values[:, 0] < 0, PointType.MAX, PointType.MIN)
        return turns if self.question.level is None else np.full(len(rows), PointType.LEVEL)

    def classify(self, zeros: Zeros, monitors: Ints, partners: Ints) -> Ints:
        """A maximum and a minimum meet as at a cusp. The other rows only mark where stability changes."""
        return np.where(monitors < self.own_monitors, PointType.CP, PointType.MEET)


@dataclass(frozen=True)
class Located(Lanes):
    """Points on slices."""

    question: Ints
    point_type: Ints
    u: Floats
    setting: Floats
    slice: Ints


@dataclass(frozen=True)
class Piece:
    """A curve of one type."""

    system: QuantityCurve
    type: PointType
    rows: Track
    traced: bool = True
    """If not, it joins corners that were located on slices."""


class QuantityCurves:
    def __init__(self, curves: Curves, questions: Sequence[Question]) -> None:
        self._curves, self._questions = curves, questions
        self.pieces: list[Piece] = []
        self.lost: list[tuple[PointType, Floats]] = []
        """The type and the place of points from which no curve could be followed."""
        seeds = self._on(curves.slices) + self._on(curves.sliced(_SEEDING[:0], _SEEDING))
        corners = None
        for index, question in enumerate(questions):
            if out_of_time():
                return
            system, own = QuantityCurve(curves.systems.fold.setup, question), seeds[seeds.question == index]
            z, context = system.lanes(own.u, own.setting)
            smooth = system.smooth(z, context)
            none = Track.of(z[:0], z[:0], context[:0], own.slice[:0])
            track, failed, _ = trace_new(system, z[smooth], context[smooth], system.group_of, none)
            self.lost += [(PointType(own.point_type[smooth][row]), z[smooth][row, -2:]) for row in failed[:1]]
            self.pieces += self._pieces(system, track) if len(track) else ()
            if not smooth.all():
                corners = corners or self._on(curves.sliced(CORNER_SLICES[:0], CORNER_SLICES))
                self.pieces += self._joined(system, corners[corners.question == index])

    def _on(self, branches: Branches) -> Located:
        system = branches.system
        marks, rows = Watch(system, branches.track, self._questions).marks()
        along_x = system.layout.whole(rows.context, "parameter") == self._curves.window.x.index
        setting, which = system.setting_of(rows.z, rows.context), system.diagram_of(rows.context)
        located = Located(marks.question, marks.point_type, rows.z[:, :-1], setting, which)
        return located[along_x | (marks.point_type == PointType.LEVEL)]

    def _pieces(self, system: QuantityCurve, track: Track) -> Iterator[Piece]:
        track = with_monitors(dense(system, track), system.monitors_at)
        track = with_special_points(
            system,
            track,
            system.monitors_at,
            slice(None),
            lambda _, zeros: system.classify(zeros, zeros.monitors, zeros.exact),
        )
        track = self._curves.verification.curves(system, track)
        for first, last in pairwise(np.flatnonzero((track.end != 0) | (track.point_type == PointType.CP))):
            if track.curve[first] == track.curve[last]:
                rows = track[first : last + 1]
                yield Piece(system, PointType(np.bincount(system.types(rows)).argmax()), rows)

    def _joined(self, system: QuantityCurve, points: Located) -> Iterator[Piece]:
        """A ridge of corners has no smooth condition to follow, so each is joined to the nearest on the next slice."""
        z, context = system.lanes(points.u, points.setting)
        corners = np.flatnonzero(~system.smooth(z, context))
        place, scale = system.window.unit(z[:, -2:])[:, 0], system.scales(z, context)
        kinds = system.group_of(context) * len(PointType) + points.point_type
        chains: list[list[int]] = []
        for row in corners[np.argsort(points.slice[corners], kind="stable")].tolist():
            open_chains = [
                chain
                for chain in chains
                if (kinds[chain[-1]], points.slice[chain[-1]] + 1) == (kinds[row], points.slice[row])
                and abs(place[chain[-1]] - place[row]) < _LONGEST_LINK
            ]
            if open_chains:
                min(open_chains, key=lambda chain: np.abs((z[chain[-1]] - z[row]) / scale[row]).sum()).append(row)
            else:
                chains.append([row])
        for chain in chains:
            rows = with_monitors(Track.of(z[chain], z[chain], context[chain], 0 * kinds[chain]), system.monitors_at)
            yield Piece(system, PointType(points.point_type[chain[0]]), rows, traced=False)
