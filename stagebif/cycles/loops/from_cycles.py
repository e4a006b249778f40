"""The loop that a long cycle runs along."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Floats
from stagebif.branches.axis import Axis
from stagebif.cycles import mesh
from stagebif.cycles.field import MIXED, CycleField
from stagebif.cycles.loops.in_faces import growth_of
from stagebif.cycles.loops.leg import Leg, node_times
from stagebif.cycles.loops.loop import Loop, eigenvalues_at
from stagebif.cycles.loops.solving import solved
from stagebif.cycles.orbit import Orbit
from stagebif.dynamics.state import State
from stagebif.numerics.linear import Dense, Jacobians
from stagebif.numerics.roots import find_roots
from stagebif.steady.sizes import bounds

_BESIDE, _AWAY = 0.05, 0.3  # shares of the swing: an orbit passes a saddle, and has left it
_SLOW = 0.1  # of the greatest speed
_MOST_SADDLES = 12
_RARE = 1e-3  # of its peak: a population is absent from a leg
_SURE, _POSSIBLE = 1e-5, 1e-2  # shares of the range, between a loop and the place to which the cycles tend


class _Passage(NamedTuple):
    node: int
    """That is nearest to the saddle."""
    saddle: int


def loop_beside(orbit: Orbit, axis: Axis) -> Loop | None:
    """None if no loop of hyperbolic saddles is found there."""
    share = axis.share_of(orbit.values[axis.index])
    best, least = None, _POSSIBLE
    for rough in _Route(orbit).loops():
        if (loop := solved(rough, [axis])) and (off := abs(axis.share_of(loop.values[axis.index]) - share)) < least:
            best, least = loop, float(off)
        if least < _SURE:
            break
    return best


def central_loop(orbit: Orbit, state: Floats) -> Loop:
    """The rough loop of a saddle-node, for a cycle that lingers beside it."""
    field, saddle = orbit.field, orbit.field.packed(State.of(state))[None]
    nearest = int(np.abs((orbit.nodes - saddle) / field.units(orbit.nodes[None])).max(axis=1).argmin())
    eigenvalues = eigenvalues_at(field, saddle, orbit.values)[0]
    leg, unstable = _leg(orbit, field, nearest, nearest), int(np.abs(eigenvalues).argmin())
    return Loop(field, saddle, (unstable,), orbit.values, leg, field.community, central=True)


def _leg(orbit: Orbit, field: CycleField, first: int, last: int) -> Leg:
    """The orbit between the mesh points beside two nodes, in the coordinates of another field."""
    count, start, stop = len(orbit.widths), round(first / mesh.DEGREE), round(last / mesh.DEGREE)
    edges = np.append(0, np.cumsum(np.tile(orbit.widths, 3)))[start : start + (stop - start - 1) % count + 2]
    nodes = field.packed(orbit.field.unpacked(orbit.at(node_times(edges))))
    return Leg((edges - edges[0]) * orbit.period, nodes, 0 * nodes)


class _Route:
    """The saddles at which an orbit lingers."""

    def __init__(self, orbit: Orbit) -> None:
        self._orbit, self._fields = orbit, orbit.field.fields
        self._states, self._speeds = orbit.field.states(orbit.nodes), orbit.speeds
        self._swing = np.ptp(self._states, axis=0) + 1e-6 * self._fields.typical
        self._saddles = list(self._equilibria())

    def _distances(self, state: Floats) -> Floats:
        return np.abs((self._states - state) / self._swing).max(axis=1)

    def _equilibria(self) -> Iterator[Floats]:
        """Slowest first."""
        speeds, rates = self._speeds, self._fields.written_rates
        left = (speeds <= np.minimum(np.roll(speeds, 1), np.roll(speeds, -1))) & (speeds < _SLOW * speeds.max())

        def equations(x: Floats, values: Floats) -> tuple[Floats, Jacobians, Floats]:
            residual, terms = rates(x, values)
            return residual, Dense(rates.jacobians(x, values)), terms

        for _ in range(_MOST_SADDLES):
            if not left.any():
                return
            start, reach = self._states[np.where(left, speeds, np.inf).argmin()][None], _BESIDE * self._swing
            lower, upper = bounds(self._fields.model)
            lower, upper = np.maximum(start - reach, lower), np.minimum(start + reach, upper)
            roots = find_roots(equations, start, self._orbit.values[None], self._swing[None], lower, upper).z
            left &= self._distances(start) > 2 * _BESIDE
            yield from roots

    def _passages(self, count: int) -> list[_Passage]:
        """Of the first so many saddles, in the order of time."""
        distances = np.array([self._distances(saddle) for saddle in self._saddles[:count]])
        nearest, distance = distances.argmin(axis=0), distances.min(axis=0)
        passages, gone = list[_Passage](), True
        for node in np.roll(np.arange(len(distance)), -int(distance.argmax())).tolist():
            gone |= distance[node] > _AWAY
            if distance[node] < _BESIDE and (gone or nearest[node] != passages[-1].saddle):
                passages, gone = [*passages, _Passage(node, int(nearest[node]))], False
            elif distance[node] < _BESIDE and distance[node] < distance[passages[-1].node]:
                passages[-1] = _Passage(node, passages[-1].saddle)
        return passages

    def loops(self) -> Iterator[Loop]:
        """Rough ones. The quickest saddle may be a bystander, so they pass ever fewer."""
        for count in range(len(self._saddles), 0, -1):
            passages = self._passages(count)
            legs = [self._connection(a, b, count) for a, b in zip(passages, passages[1:] + passages[:1], strict=True)]
            losses = [leg.unstable[0] - leg.unstable[1] for leg in legs]
            for leg, lost in zip(legs, losses, strict=True):
                if not lost and 0 < leg.unstable[0] < leg.field.size:
                    same = int((leg.saddles[0] == leg.saddles[1]).all())
                    yield replace(leg, saddles=leg.saddles[same:], unstable=leg.unstable[same:])
            if legs and min(losses) > 0 and (loop := self._in_faces(passages)):
                yield loop

    def _field(self, saddles: Floats, middle: Floats | None = None) -> CycleField:
        """For some saddles, and a state on the way between them if the others may be absent from it."""
        signs = list(self._orbit.field.signs)
        own = np.array([self._fields.holding(saddle).signs for saddle in saddles])
        for s, population in enumerate(self._fields.populations):
            stages = list(population.stages)
            peak = np.abs(self._states[:, stages]).sum(axis=1).max()
            if middle is not None and not own[:, s].any() and np.abs(middle[stages]).sum() < _RARE * peak:
                signs[s] = 0
            elif (own[:, s] != signs[s]).any():
                signs[s] = MIXED
        return self._fields.of(tuple(signs))

    def _loop(self, field: CycleField, states: Floats, count: int) -> Loop:
        saddles, values = field.packed(State.of(states)), self._orbit.values
        unstable = (eigenvalues_at(field, saddles, values).real > 0).sum(axis=1)
        return Loop(field, saddles, tuple(unstable.tolist()), values, None, self._orbit.field.community, count)

    def _connection(self, start: _Passage, end: _Passage, count: int) -> Loop:
        """Within its own face, a leg that loses an unstable direction persists. One that loses none does not."""
        way = (start.node + np.arange((end.node - start.node - 1) % len(self._states) + 2)) % len(self._states)
        states = np.array([self._saddles[start.saddle], self._saddles[end.saddle]])
        field = self._field(states, self._states[way[self._speeds[way].argmax()]])
        return replace(self._loop(field, states, count), leg=_leg(self._orbit, field, start.node, end.node))

    def _in_faces(self, passages: Sequence[_Passage]) -> Loop | None:
        states = np.array([self._saddles[passage.saddle] for passage in passages])
        loop, invaders = self._loop(self._field(states), states, len(states)), []
        jacobians = loop.field.jacobian(loop.saddles, loop.values)[0]
        present = np.array([self._fields.holding(state).signs for state in states]) != 0
        for saddle, arrivals in enumerate(np.roll(present, -1, axis=0) & ~present):
            if not arrivals.any():
                return None
            rates = {s: growth_of(loop.field, jacobians, s)[saddle] for s in np.flatnonzero(arrivals).tolist()}
            invaders.append(max(rates, key=rates.__getitem__))
        return replace(loop, invaders=tuple(invaders))
