"""The equations of a period map on a curve. The map may be very steep, and have kinks or jumps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stagebif.arrays import Floats
from stagebif.numerics.linear import Dense, Jacobians
from stagebif.numerics.roots import Equations
from stagebif.numerics.tolerances import DIFFERENCE
from stagebif.steady.embedding import CurveEquations, Embedding
from stagebif.steady.faces import Faces

_Function = Callable[[Floats, Floats], Floats]
_TOO_WIDE = 100  # times the best step of a difference, or that share of it
_ONE_SIDED = np.array([-3, 4, -1]) / 2


class TurnEquations(CurveEquations):
    def __init__(
        self,
        equations: Equations,
        faces: Faces,
        embedding: Embedding,
        residual: _Function,
        switches: _Function,
        abreast: int,
    ) -> None:
        """`switches`, of u and the setting, change sign at each kink or jump.

        So many lanes `abreast` cost the equations little more than one.
        """
        super().__init__(equations, faces, embedding, residual)
        self._of_state, self._abreast = switches, abreast
        self._narrowing = 1.0
        """Of the steps of differences, as the last call found it due."""
        self.switch_count = switches(faces.typical[None], np.r_[faces.model.values, faces.invaders][None]).shape[1]

    def _of(self, function: _Function, z: Floats, context: Floats) -> Floats:
        """With any further axes before the lanes."""
        rows = z.reshape(-1, z.shape[-1])
        setting = self.embedding.setting(rows, np.resize(context, (len(rows), context.shape[1])))
        values = function(rows[:, : self.faces.size], setting)
        return values.reshape(*z.shape[:-1], values.shape[1])

    def _steps(self, z: Floats, matrices: Floats) -> Floats:
        """An orbit that magnifies every error m times bends within 1/m. These balance that against rounding."""
        magnification = np.abs(np.trace(matrices[:, :, : self.faces.size], axis1=1, axis2=2)) / self.faces.size
        return super()._steps(z, matrices) / np.fmax(1, magnification)[:, None] ** (2 / 3)

    def _at_once(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians, Floats]:
        """For a curve or two, the differences in the parameters ride in the lanes that would be idle."""
        count, size = self.embedding.parameters, self.faces.size
        if not 0 < len(z) * (1 + 2 * count) <= self._abreast:
            return super().with_terms(z, context)
        steps = DIFFERENCE * self._sizes(z) * self._narrowing
        shifts, own = np.eye(z.shape[1])[-count:, None] * steps, np.arange(len(z))
        residual, jacobians, terms = self._at(
            np.vstack([z, *(z + shifts), *(z - shifts)]), np.tile(context, (1 + 2 * count, 1))
        )
        matrices = np.zeros((len(z), size, z.shape[1]))
        matrices[:, :, :size] = jacobians.dense(own)
        ratios = (self._steps(z, matrices) / steps)[:, -1]
        self._narrowing = min(1.0, self._narrowing * float(ratios.min()))
        if (np.abs(np.log(ratios)) > np.log(_TOO_WIDE)).any():
            return super().with_terms(z, context)
        up, down = residual[len(z) :].reshape(2, count, len(z), size)
        matrices[:, :, -count:] = (up - down).transpose(1, 2, 0) / (2 * steps[:, None, -count:])
        return residual[own], Dense(matrices), terms[own]

    def with_terms(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians, Floats]:
        """A difference in a parameter must not reach across a switch, so beside one it is taken from one side."""
        residual, jacobians, terms = self._at_once(z, context)
        matrices = jacobians.dense(np.arange(len(z)))
        steps = self._steps(z, matrices)
        for k in range(-self.embedding.parameters, 0) if self.switch_count else ():
            shift = np.eye(z.shape[1])[k] * steps
            here, up, down = self._of(self._of_state, np.array([z, z + shift, z - shift]), context) > 0
            way = (here != down).any(axis=1) * 1 - (here != up).any(axis=1)
            if len(lanes := np.flatnonzero(way)):
                points = z[lanes] + np.arange(3)[:, None, None] * (way[:, None] * shift)[lanes]
                change = np.tensordot(_ONE_SIDED, self._of(self._residual, points, context[lanes]), 1)
                matrices[lanes, :, k] = change / (way * steps[:, k])[lanes, None]
        return residual, Dense(matrices), terms

    def switches(self, z: Floats, context: Floats) -> tuple[Floats, Floats]:
        if not self.switch_count:
            return super().switches(z, context)
        steps = DIFFERENCE * self._sizes(z)
        shifts = np.eye(z.shape[1])[:, None] * steps
        values = self._of(self._of_state, np.concatenate([z[None], z + shifts, z - shifts]), context)
        up, down = np.split(values[1:], 2)
        return values[0], (up - down).transpose(1, 2, 0) / (2 * steps[:, None])

    def sides(self, z: Floats, context: Floats) -> Floats:
        return self._of(self._of_state, z, context) if self.switch_count else super().sides(z, context)
