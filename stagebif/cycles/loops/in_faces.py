"""A loop that absent species keep in being, as May and Leonard's. Cycles run into it where it turns attracting.

Near it, time passes almost only at the saddles, where the logarithm of each absent population changes at its invasion
rate. The population that ends the stay at a saddle must just have made up all that it lost since it was last present.
That is a linear system for the lengths of the stays, and it has a solution where its determinant vanishes. For three
competitors this says that the rates of contraction and of invasion have equal products (Hofbauer and Sigmund 1998).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stagebif.arrays import Floats
from stagebif.branches.axis import Axis
from stagebif.cycles.field import CycleField
from stagebif.cycles.loops.loop import Loop, ordered_eigenvalues
from stagebif.cycles.loops.system import LoopSystem
from stagebif.numerics.linear import Dense, Factorable
from stagebif.numerics.track import Track


class LoopInFaces(LoopSystem):
    def __init__(self, loop: Loop, axes: Sequence[Axis]) -> None:
        super().__init__(loop, axes, np.maximum(np.abs(loop.saddles).max(axis=0), loop.field.typical), np.empty(0))
        present, count = np.array([loop.field.fields.holding(state).signs for state in loop.states]) != 0, loop.count
        self._absences = np.zeros((count, count))
        for saddle, invader in enumerate(loop.invaders):
            earlier = (saddle - np.arange(count)) % count
            self._absences[saddle, earlier] = np.cumprod(~present[earlier, invader])

    def row_of(self, loop: Loop) -> Track:
        return self._row(loop, np.empty(0), np.empty(0))

    def _balance(self, z: Floats) -> Floats:
        jacobians = self.field.jacobian(*self.at_saddles(z))[0]
        rates = np.array([growth_of(self.field, jacobians, invader) for invader in self.loop.invaders])
        return np.linalg.det(rates.reshape(-1, len(z), self.loop.count).transpose(1, 0, 2) * self._absences)

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Factorable]:
        (resting, jacobians), (balance, gradient) = self.resting(z), self.differenced(self._balance, z)
        return np.column_stack([resting, balance]), Dense(np.concatenate([jacobians, gradient[:, None]], axis=1))


def growth_of(field: CycleField, jacobians: Floats, population: int) -> Floats:
    """The invasion rate of a population that has plain coordinates, at equilibria that lack it."""
    own = [field.variables.index(stage) for stage in field.fields.populations[population].stages]
    return ordered_eigenvalues(jacobians[:, own][:, :, own])[:, 0].real
