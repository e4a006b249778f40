"""What the curves of loops share. The unknowns end with the saddles and two more.

Those two are the parameters of a plane. Along one parameter the first is the logarithm of the leg's duration, on
which a loop hardly depends, so that holding it gives the loop's place.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats
from stagebif.branches.axis import Axis, unit_length
from stagebif.cycles.loops.loop import Loop, eigenvalues_at
from stagebif.numerics.system import System
from stagebif.numerics.tolerances import ACCURACY
from stagebif.numerics.track import Track

_DIFFERENCE = 1e-7  # in units of length
_FADED = 1e-6  # of its typical size: a population has left the saddle


class LoopSystem(System):
    first_step, max_step, max_steps, tolerance = 0.5, 0.8, 12, 1e-5

    def __init__(self, loop: Loop, axes: Sequence[Axis], unit: Floats, leading_scales: Floats) -> None:
        """`unit` is the length of each coordinate of a saddle. The unknowns before those have `leading_scales`."""
        self.loop, self.field, self.axes = loop, loop.field, axes
        self.indices, self.first_saddle = [axis.index for axis in axes], len(leading_scales)
        low, high, log = (np.array([getattr(axis, key) for axis in axes]) for key in ("low", "high", "log"))
        fixed = np.concatenate([leading_scales, np.tile(unit, len(loop.saddles)), np.ones(2 - len(axes))])
        relative, floor = unit_length(low, high, log)
        self._relative, self._floor = np.append(0 * fixed, relative), np.append(fixed, floor)
        self._bounds = np.append(fixed - np.inf, low)[None], np.append(fixed + np.inf, high)[None]

    @abstractmethod
    def row_of(self, loop: Loop) -> Track:
        """Of a loop like the system's own."""

    def _row(self, loop: Loop, leading: Floats, leading_rates: Floats) -> Track:
        size, held = loop.saddles.size, np.zeros(2 - len(self.axes))
        heading = np.zeros(size + len(loop.values)) if loop.heading is None else loop.heading
        z = np.concatenate([leading, loop.saddles.ravel(), held, loop.values[self.indices]])
        tangent = np.concatenate([leading_rates, heading[:size], held + 1, heading[size:][self.indices]])
        return Track.of(z[None], tangent[None], np.empty((1, 0)), np.zeros(1, int))

    def loop_of(self, track: Track, row: int) -> Loop:
        z, tangent, rates = track.z[row][None], track.tangent[row], np.zeros(len(self.loop.values))
        rates[self.indices] = tangent[-len(self.axes) :]
        heading = np.append(tangent[self.first_saddle : -2], rates)
        return replace(self.loop, saddles=self.saddles(z)[0], values=self.values(z)[0], heading=heading)

    def saddles(self, z: Floats) -> Floats:
        """(lanes, saddles, coordinates). Like `values`, it reads only the last columns."""
        return z[:, -2 - self.loop.saddles.size : -2].reshape(len(z), *self.loop.saddles.shape)

    def values(self, z: Floats) -> Floats:
        values = self.loop.values[None].repeat(len(z), axis=0)
        values[:, self.indices] = z[:, -len(self.axes) :]
        return values

    def at_saddles(self, z: Floats) -> tuple[Floats, Floats]:
        """As arguments of the field's functions."""
        return self.saddles(z).reshape(-1, self.field.size), self.values(z).repeat(len(self.loop.saddles), axis=0)

    def eigenvalues(self, z: Floats) -> Complexes:
        return eigenvalues_at(self.field, *self.at_saddles(z)).reshape(len(z), *self.loop.saddles.shape)

    def scales(self, z: Floats, context: Floats) -> Floats:
        return np.abs(z) * self._relative + self._floor

    def bounds(self, context: Floats) -> tuple[Floats, Floats]:
        return self._bounds[0].repeat(len(context), axis=0), self._bounds[1].repeat(len(context), axis=0)

    def resting(self, z: Floats) -> tuple[Floats, Floats]:
        """The equations of the saddles, and their Jacobian by the saddles and the last two unknowns."""
        (count, n), free = self.loop.saddles.shape, len(self.axes)
        rows = np.empty((len(z), count, n, n + 1 + free))
        self.field.linearised(tuple(self.indices)).rows(*self.at_saddles(z), rows.reshape(len(z) * count, -1))
        jacobians = np.zeros((len(z), count, n, count * n + 2))
        for saddle in range(count):
            jacobians[:, saddle, :, saddle * n : (saddle + 1) * n] = rows[:, saddle, :, :n]
        jacobians[..., -free:] = rows[..., n + 1 :]
        return rows[..., n].reshape(len(z), -1), jacobians.reshape(len(z), count * n, -1)

    def differenced(self, function: Callable[[Floats], Floats], z: Floats) -> tuple[Floats, Floats]:
        """A function of the saddles and the last two unknowns; and its derivatives by those, on a last axis."""
        own = z[:, self.first_saddle :]
        steps = _DIFFERENCE * self.scales(z, z)[:, self.first_saddle :]
        beside = own[:, None] + np.eye(own.shape[1] + 1, own.shape[1], -1) * steps[:, None]
        values = function(beside.reshape(-1, own.shape[1]))
        values = np.moveaxis(values.reshape(*beside.shape[:2], *values.shape[1:]), 1, -1)
        return values[..., 0], (values[..., 1:] - values[..., :1]) / np.expand_dims(
            steps, (*range(1, values.ndim - 1),)
        )

    def margins(self, z: Floats) -> Floats:
        """Positive while each saddle keeps its type: its real parts that are nearest 0 on either side."""
        real = np.pad(self.eigenvalues(z).real, ((0, 0), (0, 0), (1, 1)), constant_values=(1e300, -1e300))
        each, split = np.arange(len(self.loop.saddles)), np.array(self.loop.unstable)
        return np.hstack([real[:, each, split], -real[:, each, split + 1 + self.loop.central]])

    def presences(self, z: Floats) -> Floats:
        """Positive while no population has faded from a saddle."""
        least = np.log(_FADED * self.field.fields.typical[self.field.variables])
        return (self.saddles(z) - least)[:, :, self.field.logs].reshape(
            len(z), len(self.loop.saddles) * len(self.field.logs)
        )

    def constraints(self, z: Floats, context: Floats) -> Floats:
        return np.hstack([self.margins(z), self.presences(z)])

    def sound(self, z: Floats) -> Bools:
        """Whether each loop passes the verifier."""
        saddles, values = self.at_saddles(z)
        states = self.field.states(saddles)
        rates, terms = self.field.fields.written_rates(states, values)
        reach = np.abs(self.field.fields.written_rates.jacobians(states, values)) @ self.field.fields.typical
        return ~(np.abs(rates) > ACCURACY * (terms + reach)).reshape(len(z), -1).any(axis=1)
