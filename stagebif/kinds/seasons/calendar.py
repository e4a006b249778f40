"""The times within one period at which a pulse comes or the forcing jumps or bends, for many parameter sets at once."""

from __future__ import annotations

import math
from itertools import combinations
from typing import NamedTuple

import casadi as ca
import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.dynamics.forcing import Forcing, timed_nodes
from stagebif.kinds.iterated.carried import MIDDLE
from stagebif.model.batched import Batched
from stagebif.model.expression import TIME, Expr, apply, evaluate, fold, named, names_in, rebuilt, substitute
from stagebif.model.spec import Model
from stagebif.model.symbolic import model_symbols, to_casadi
from stagebif.numerics.bracketing import bracketed_zeros
from stagebif.steady.samples import Ranges, sample_values

_STEPS = ("lt", "le", "sign", "floor", "ceil")
_BESIDE = 1e-10  # share of the period within which two times are one
_GENTLE_POWER = 4
_FEWEST_SAMPLES, _SAMPLES_A_BREAK = 24, 4


class Pieces(NamedTuple):
    """(lanes, pieces). A lane that has fewer ends with some of length 0."""

    ends: Floats
    events: Ints
    """The one that acts at the end of each, or −1."""


def _gap(node: Expr) -> Expr | None:
    """A function that changes sign where the node jumps or bends."""
    if node.op in ("lt", "le", "min", "max"):
        return node.args[0] - node.args[1]
    if node.op in ("floor", "ceil"):
        return apply("sin", node.args[0] * math.pi)
    return node.args[0] if node.op in ("abs", "sign") else None


def _turning(model: Model) -> list[Expr]:
    """Parts of the forcing that may turn in the middle of a brief season, which a step could leap over."""
    timed, trees = timed_nodes(model), list[Expr]()
    for node in timed:
        if node.op in ("exp", "tanh", "erf", "atan", "cosh"):
            trees += [node.args[0], node.args[0] * node.args[0]][: 1 + (node.op != "exp")]
        elif node.op == "div" and node.args[1] in timed:
            trees.append(node.args[1])
        elif node.op == "pow" and not abs(node.args[1].value) <= _GENTLE_POWER:
            trees += [arg for arg in node.args if arg in timed]
    return trees


def decided_midway(model: Model) -> list[Expr]:
    """The equations, with each jump in time read in the middle of a piece, so that its ends cannot tip it."""
    timed = timed_nodes(model)

    def visit(node: Expr, args: list[Expr]) -> Expr:
        is_step = node.op in _STEPS and node in timed
        return substitute([node], {TIME: named(MIDDLE)})[0] if is_step else rebuilt(node, args)

    return fold(model.equations, visit)


class Calendar:
    def __init__(self, model: Model, ranges: Ranges) -> None:
        assert model.period
        _, p, t, leaves = model_symbols(model)
        period, times, self._events = evaluate([model.period], model.parameter_values)[0], [], []
        for number, event in enumerate(model.events):
            assert event.timing and event.timing.period
            repeats = round(period / evaluate([event.timing.period], model.parameter_values)[0])
            times += [event.timing.first + event.timing.period * k for k in range(repeats)]
            self._events += [number] * repeats
        self._times = Batched([p], [to_casadi([model.period, *times], leaves)])
        gaps = [gap for node in timed_nodes(model) if (gap := _gap(node))]
        self._gaps = [Batched([t, p], [to_casadi([gap], leaves)]) for gap in gaps]
        turning = _turning(model)
        self._gaps += [Batched([t, p], [ca.densify(ca.jacobian(to_casadi([tree], leaves), t))]) for tree in turning]
        gaps += turning
        breaks = len(Forcing(model).breaks(model.values, 0, period, period)) if gaps else 0
        self._samples = np.linspace(_BESIDE, 1 - _BESIDE, _FEWEST_SAMPLES + _SAMPLES_A_BREAK * breaks + 1)
        used = names_in([model.period, *times, *gaps])
        self._relevant = np.array([name in used for name in model.parameter_names], bool)
        self._known: tuple[Floats, Pieces] | None = None
        self._pairs = np.array(list(combinations(range(1 + len(times)), 2)), int).reshape(-1, 2)
        moving = np.ptp(self.overtaking(sample_values(model, ranges, _FEWEST_SAMPLES)), axis=0) > _BESIDE
        self._pairs = self._pairs[moving]

    def overtaking(self, values: Floats) -> Floats:
        """Functions that change sign where a pulse passes another, or the start of the period. The year jumps there."""
        times = self._times(values)[0]
        first, second = times[:, self._pairs.T].swapaxes(0, 1)
        return np.sin(np.pi * (first - second) / times[:, :1])

    def periods(self, values: Floats) -> Floats:
        return self._times(values)[0][:, 0]

    def __call__(self, values: Floats) -> Pieces:
        key = values[:, self._relevant]
        if not len(values) or (key != key[0]).any():
            return self._pieces(values)
        if self._known is None or (self._known[0] != key[0]).any():
            self._known = key[0], self._pieces(values[:1])
        return Pieces(*(each.repeat(len(values), axis=0) for each in self._known[1]))

    def _pieces(self, values: Floats) -> Pieces:
        period, times = np.hsplit(self._times(values)[0], [1])
        phases = times / period % 1
        phases = np.where(np.abs(phases - 0.5) < 0.5 - _BESIDE, phases, 1)
        breaks = np.ones((len(values), 0))
        for gap in self._gaps:  # the innermost first, so that the others are sampled on both sides of its zeros
            breaks = np.hstack([breaks, self._zeros(gap, values, period, breaks)])
        shares = np.hstack([breaks, phases, np.ones((len(values), 1))])
        order = np.argsort(shares, axis=1, kind="stable")
        events = np.array([*[-1] * breaks.shape[1], *self._events, -1])
        return Pieces(np.take_along_axis(shares, order, axis=1) * period, events[order])

    def _zeros(self, gap: Batched, values: Floats, period: Floats, inner: Floats) -> Floats:
        """As shares of the period, padded with 1."""
        own = np.broadcast_to(self._samples, (len(values), len(self._samples)))
        shares = np.sort(np.hstack([own, inner - _BESIDE, inner + _BESIDE]).clip(_BESIDE, 1 - _BESIDE), axis=1)
        levels = gap((shares * period).reshape(-1, 1), values.repeat(shares.shape[1], axis=0))[0].reshape(shares.shape)
        lane, place = np.nonzero((np.diff(levels > 0, axis=1)) & (np.diff(shares, axis=1) > 3 * _BESIDE))
        start, width = shares[lane, place], np.diff(shares, axis=1)[lane, place]

        def level(parts: Floats, which: Ints) -> Floats:
            times = (start[which] + parts * width[which])[:, None] * period[lane[which]]
            return gap(times, values[lane[which]])[0][:, 0]

        zeros = start + width * bracketed_zeros(level, levels[lane, place], levels[lane, place + 1]).shares
        rank = np.arange(len(lane)) - np.searchsorted(lane, lane)
        padded = np.ones((len(values), rank.max(initial=-1) + 1))
        padded[lane, rank] = zeros
        return padded
