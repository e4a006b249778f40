"""The characteristic equation of equilibria that hold a structured population.

Its unknowns are the variables with equations, the births, and the totals that act on something. A variable's row is
λ − f′. That of a sum is 1 less its response, which `kernels/ages/responses` gives for any λ.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.kernels.ages import roots as kernel
from stagebif.kernels.ages.panels import MOMENT, VALUE
from stagebif.kernels.primitives import padded
from stagebif.kinds.sizes.lives import FINE_MESH, MESH, RECORD_ROWS
from stagebif.kinds.sizes.renewal import Renewal
from stagebif.steady.faces import Faces

WIDTH = 96
"""The most roots that are listed."""
_MARGIN = 0.2  # over the mean age of mothers: every root that decays more slowly than this is counted
_WIDEST = 4.0  # the same, for the search for any root at all. None lies left of the oldest's rate of death
_MOST_SAMPLES = 6000
_RECORD_CELLS = 2**22
_SURVIVES, _DOUBLE = (
    1e-5,
    3e-3,
)  # how far a true root may move on the finer mesh, relative to its size; and a double one


class Roots(NamedTuple):
    values: Complexes
    """Rightmost first, padded with NaN."""
    errors: Floats
    counted: Bools
    """Whether every unstable one is among them."""


class _Posed(NamedTuple):
    """What the kernels take."""

    bases: Floats
    weights: Floats
    plan: Ints
    records: Floats


class CharacteristicEquation:
    def __init__(
        self, faces: Faces, renewals: Sequence[Renewal], jacobians: Callable[[Floats, Floats], Floats]
    ) -> None:
        """`jacobians` gives those of the surroundings, from u and the setting."""
        self._faces, self._renewals, self._jacobians = faces, renewals, jacobians
        self._ordinary = faces.written.unstructured
        lives = [each.lives for each in renewals]
        self._unknowns = np.concatenate([np.arange(self._ordinary), *(each.rows[: each.acting] for each in lives)])
        place = {int(variable): i for i, variable in enumerate(self._unknowns)}
        plans = (
            [each.states + 1, each.acting, len(each.inputs), *map(place.get, [*each.rows[: each.acting], *each.inputs])]
            for each in lives
        )
        self._plan = np.array([entry for plan in plans for entry in plan], np.int64)
        width = max(each.record_width for each in lives)
        self._at_once = max(1, _RECORD_CELLS // (len(lives) * RECORD_ROWS * width))
        self._records = padded(self._at_once * len(lives), RECORD_ROWS, width)
        side = len(self._unknowns) + max(each.states for each in lives) + 2
        self._scratch, self._samples = np.zeros((kernel.SCRATCH, side, side)), np.zeros((_MOST_SAMPLES, 4))
        self._sizes = faces.states(faces.typical[None])[0, self._unknowns]
        self._turnover = faces.typical[renewals[0].births] / faces.typical[renewals[0].number]

    def _posed(self, u: Floats, setting: Floats) -> tuple[Floats, Floats, Floats]:
        """The states, the constant part of the matrices, and the weights but for their shifts."""
        faces, unknowns, ordinary = self._faces, self._unknowns, self._ordinary
        x, present, size = faces.states(u), faces.present(setting), len(self._unknowns)
        moving = faces.active(present)[:, unknowns] & (np.arange(size) < ordinary)
        bases = np.tile(np.eye(size), (len(u), 1, 1))
        if ordinary:
            rates = self._jacobians(u, setting)[:, unknowns[:, None], unknowns]
            bases = np.where(moving[:, :, None], -rates, bases)
        weights = np.zeros((len(u), 4, size))
        weights[:, kernel.MASS], weights[:, kernel.SIZE] = moving, np.abs(x[:, unknowns]) + 1e-3 * self._sizes
        for p, each in enumerate(self._renewals):
            weights[:, kernel.BIRTHS, p] = np.where(present[:, each.species], x[:, each.births], np.nan)
        return x, np.ascontiguousarray(bases), weights

    def _recorded(self, x: Floats, setting: Floats, weights: Floats, mesh: float) -> tuple[Floats, Floats, Floats]:
        """The records of these few lanes; the margin within which roots are counted; and the widest that it may get."""
        count, (margins, widest) = len(x), np.full((2, len(x)), np.inf)
        for p, each in enumerate(self._renewals):
            here = ~np.isnan(weights[:, kernel.BIRTHS, p])
            if here.any():
                durations = np.where(here[:, None], x[:, each.durations], 0)
                lived = each.lives.record(x, setting, durations, mesh, self._records[p * count : (p + 1) * count])
                pace = lived.sums[:, 0, VALUE] / lived.sums[:, 0, MOMENT]
                margins = np.where(here, np.minimum(margins, np.minimum(_MARGIN * pace, lived.decay / 2)), margins)
                widest = np.where(here, np.minimum(widest, np.minimum(_WIDEST * pace, 0.9 * lived.decay)), widest)
        return self._records[: len(self._renewals) * count], margins, np.where(margins > 0, widest, np.nan)

    def _parts(self, count: int) -> Iterator[slice]:
        return (slice(first, first + self._at_once) for first in range(0, count, self._at_once))

    def _values(self, posed: _Posed, lanes: Ints, rates: Complexes) -> Complexes:
        values = np.array(rates, complex)
        kernel.values(*posed, np.ascontiguousarray(lanes), values.view(float).reshape(-1, 2), self._scratch)
        return values

    def values(self, u: Floats, setting: Floats, rates: Complexes) -> Complexes:
        """The determinant, with the row of each variable divided by λ plus a constant. Equal lanes share a life."""
        numbers: dict[bytes, int] = {}
        lanes = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in np.hstack([u, setting])], np.int64)
        first, values = np.unique(lanes, return_index=True)[1], np.empty(len(u), complex)
        (x, bases, weights), setting = self._posed(u[first], setting[first]), setting[first]
        weights[:, kernel.SHIFT] = np.where(weights[:, kernel.MASS] > 0, self._turnover, 1)
        for part in self._parts(len(first)):
            records = self._recorded(x[part], setting[part], weights[part], MESH)[0]
            own, posed = (
                (lanes >= part.start) & (lanes < part.stop),
                _Posed(bases[part], weights[part], self._plan, records),
            )
            values[own] = self._values(posed, lanes[own] - part.start, rates[own])
        return values

    def roots(self, u: Floats, setting: Floats, wanted: int) -> Roots:
        """All that decay slowly or not at all; and further ones, if those are fewer than `wanted`."""
        x, bases, weights = self._posed(u, setting)
        values, errors = np.full((len(u), WIDTH), complex(np.nan, np.nan)), np.zeros((len(u), WIDTH))
        counted = np.zeros(len(u), np.int64)
        for part in self._parts(len(u)):
            records, margins, widest = self._recorded(x[part], setting[part], weights[part], MESH)
            posed, found = _Posed(bases[part], weights[part], self._plan, records), values[part]
            cells = found.view(float).reshape(-1, WIDTH, 2)
            kernel.rightmost(*posed, margins, widest, wanted, cells, counted[part], self._samples, self._scratch)
            self._recorded(x[part], setting[part], weights[part], FINE_MESH)
            counted[part][self._refine(posed, margins, found, errors[part])] = 0
        order = np.argsort(-values, axis=1)
        return Roots(np.take_along_axis(values, order, 1), np.take_along_axis(errors, order, 1), counted > 0)

    def _refine(self, finer: _Posed, margins: Floats, roots: Complexes, errors: Floats) -> Ints:
        """Take Newton's step on the finer mesh. Drop the roots that move, and return the lanes where one mattered."""
        lane, slot = np.nonzero(roots.imag >= 0)
        root = roots[lane, slot]
        size = np.abs(root) + margins[lane]
        nudge = 1e-6 * np.minimum(size, 10 * margins[lane])
        here, beside = np.split(self._values(finer, np.r_[lane, lane], np.r_[root, root + nudge]), 2)
        step = nudge * here / (here - beside)
        # A double root has lost half its digits, and Newton's step gives none of them back.
        double = (np.abs(roots[lane] - root[:, None]) < _DOUBLE * size[:, None]).sum(axis=1) > 1
        step = np.where(double & (np.abs(step) < _DOUBLE * size), 0, step)
        survives, pair = np.abs(step) < _SURVIVES * size, root.imag > 0
        roots[lane, slot] = np.where(survives, root + np.where(pair, step, step.real), complex(np.nan, np.nan))
        errors[lane, slot] = np.nan_to_num(0.01 * np.abs(step)) + 1e-9 * margins[lane]
        upper, lower = (lane[pair], slot[pair]), (lane[pair], slot[pair] + 1)
        roots[lower], errors[lower] = roots[upper].conj(), errors[upper]
        return lane[~survives & (root.real > -margins[lane] / 2)]
