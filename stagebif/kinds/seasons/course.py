"""The course of solutions within one piece of the year: rows to draw, extremes and means."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.kinds.iterated.carried import Carried
from stagebif.kinds.seasons.integration import MatrixStepper
from stagebif.model.symbolic import SX
from stagebif.numerics.peaks import rise_to_peak

_TOLERANCE, _SMALL = 1e-9, 1e-3
_ROOM = 256  # steps that are recorded at once
_ATTEMPTS, _EXPLICIT_ATTEMPTS = 1e5, 3
_NODES, _FINE = np.linspace(0, 1, 6), np.linspace(0, 1, 33)
_BETWEEN = np.vander(_FINE, len(_NODES)) @ np.linalg.inv(np.vander(_NODES))
"""From the values at the nodes of a step to those of their polynomial."""


class Steps(NamedTuple):
    """Some of the integrator's steps, in order within each lane."""

    lane: Floats
    t: Floats
    """(steps, nodes), with both ends."""
    states: Floats
    """(steps, nodes, coordinates)"""


class Course:
    """The integral of each variable rides along, which keeps the steps short enough to interpolate the variables."""

    def __init__(self, carried: Carried, rates: SX) -> None:
        faces, self._size, x = carried.faces, carried.faces.size, carried.states()
        z = ca.vertcat(carried.w, carried.t, ca.SX.sym("integrals", x.numel()))
        p, self._count = ca.vertcat(carried.constants, carried.middle), x.numel()
        is_log, owned = np.isin(np.arange(self._size), faces.totals_at), faces.owner < len(faces.invaders)
        self._absolute = _TOLERANCE * np.r_[np.where(is_log, 1, _SMALL * np.where(owned, 1, faces.typical)), 1]
        self._sizes = faces.states(faces.typical[None])
        self._stepper = MatrixStepper(z, p, ca.vertcat(rates, 1, x), np.full(z.numel(), _TOLERANCE))

    def __call__(self, w: Floats, constants: Floats, start: Floats, end: Floats) -> tuple[list[Steps], Floats]:
        """The steps, and the state at the end."""
        values, lengths = np.column_stack([constants, (start + end) / 2]), np.nan_to_num(end - start)
        z, left, step = np.column_stack([w, start, np.zeros((len(w), self._count))]), lengths.copy(), lengths / 100
        floors = _TOLERANCE * _SMALL * lengths[:, None] * self._sizes
        absolute, parts = np.hstack([np.tile(self._absolute, (len(w), 1)), floors]), []
        while len(lanes := np.flatnonzero(left > 0)):
            runs = self._stepper(z[lanes], values[lanes], left[lanes], absolute[lanes], _ATTEMPTS, _ROOM, step[lanes])
            own, row = np.nonzero(np.arange(_ROOM) < runs.filled[:, None])
            ends = runs.rows[own, row]
            begun = np.where(row[:, None] > 0, runs.rows[own, row - 1], np.column_stack([0 * own, z[lanes[own]]]))
            nodes = self._within(begun, ends, values[lanes[own]], absolute[lanes[own]])
            parts.append(Steps(lanes[own], nodes[..., self._size], nodes[..., : self._size]))
            z[lanes] = np.where(runs.failed[:, None], np.nan, runs.z)
            left[lanes], step[lanes] = (left[lanes] - runs.t) * ~runs.failed, runs.step
        return parts, z[:, : self._size]

    def _within(self, begun: Floats, ends: Floats, values: Floats, absolute: Floats) -> Floats:
        """Each step is taken again in equal parts. The rows begin with the integrator's own time."""
        nodes, part = [begun[:, 1:]], (ends[:, 0] - begun[:, 0]) * _NODES[1]
        for _ in _NODES[1:-1]:
            runs = self._stepper(nodes[-1], values, part, absolute, _EXPLICIT_ATTEMPTS, step=part)
            if len(hard := np.flatnonzero(runs.failed)):
                given = nodes[-1][hard], values[hard], part[hard], absolute[hard], _ATTEMPTS
                runs.z[hard] = self._stepper(*given, step=part[hard], stiff=True).z
            nodes.append(runs.z)
        return np.stack([*nodes, ends[:, 1:]], axis=1)


def means(nodes: Floats) -> Floats:
    """(steps, quantities) from (steps, nodes, quantities), by the rule of Newton and Cotes."""
    return np.einsum("n,snk->sk", np.array([19, 75, 50, 50, 75, 19]) / 288, nodes)


def highest(nodes: Floats) -> Floats:
    """Likewise, the most that each reaches within each step."""
    top = nodes.max(axis=1)
    step, column = np.nonzero(np.ptp(np.sign(np.diff(nodes, axis=1)), axis=1) + _turning_near_an_end(nodes))
    fine = nodes[step, :, column] @ _BETWEEN.T
    place, each = fine.argmax(axis=1), np.arange(len(fine))
    before, here, after = (fine[each, (place + k).clip(0, len(_FINE) - 1)] for k in (-1, 0, 1))
    inside, ones = (place > 0) & (place < len(_FINE) - 1), np.ones(len(fine))
    peak = here + np.where(inside, rise_to_peak(here - before, here - after, ones, ones), 0)
    top[step, column] = np.maximum(top[step, column], peak)
    return top


def _turning_near_an_end(nodes: Floats) -> Floats:
    first, last = (np.einsum("n,snk->sk", _BETWEEN[at + 1] - _BETWEEN[at], nodes) for at in (0, -2))
    return first * last < 0
