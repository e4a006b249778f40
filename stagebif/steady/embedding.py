"""The equations of a problem in the unknowns of a curve, z = (u, the curve's own, free parameters)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Floats
from stagebif.numerics.linear import Dense, Jacobians, norms
from stagebif.numerics.roots import Equations
from stagebif.numerics.tolerances import DIFFERENCE
from stagebif.steady.faces import Faces

_WIDE_DIFFERENCE = DIFFERENCE**0.5  # for a difference of differences


@dataclass(frozen=True)
class Embedding:
    """A context begins with the setting, in which the last unknowns of z take the place of the `free` parameters."""

    size: int
    """Of z."""
    free: tuple[int, ...]
    setting_size: int
    constants: int
    """How many columns of a context the equations may read."""
    choice: int | None = None
    """If there is a single parameter in z: the column of the context that says which of `free` it is."""

    @property
    def parameters(self) -> int:
        return len(self.free) if self.choice is None else 1

    def setting(self, z: Floats, context: Floats) -> Floats:
        setting = context[:, : self.setting_size].copy()
        if self.choice is None:
            setting[:, self.free] = z[:, -len(self.free) :]
        else:
            setting[np.arange(len(z)), context[:, self.choice].astype(int)] = z[:, -1]
        return setting


def derivative(function: Callable[[Floats], Floats], z: Floats, direction: Floats, step: Floats) -> Floats:
    """The central difference of a function along a direction, with a step for each lane."""
    change = function(z + step[:, None] * direction) - function(z - step[:, None] * direction)
    return change / (2 * step).reshape(-1, *[1] * (change.ndim - 1))


class CurveEquations:
    """All that F_u does not give is found by central differences. A kind with formulas overrides that."""

    sparse = False
    switch_count = 0
    has_centres = has_poles = False

    def __init__(
        self,
        equations: Equations,
        faces: Faces,
        embedding: Embedding,
        residual: Callable[[Floats, Floats], Floats] | None = None,
    ) -> None:
        """`residual` is F alone, if that is cheaper than `equations`."""
        self._equations, self.faces, self.embedding = equations, faces, embedding
        self._residual = residual or (lambda u, setting: equations(u, setting)[0])

    def _at(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians, Floats]:
        return self._equations(z[:, : self.faces.size], self.embedding.setting(z, context))

    def _sizes(self, z: Floats) -> Floats:
        """The changes in z over which F may bend."""
        values = np.abs(self.faces.model.values[list(self.embedding.free)])
        usual = np.ones(z.shape[1])
        usual[: self.faces.size] = self.faces.typical
        usual[-self.embedding.parameters :] = np.where(values > 0, values, 1)[: self.embedding.parameters]
        return np.abs(z) + 1e-2 * usual

    def _steps(self, z: Floats, matrices: Floats) -> Floats:
        """For differences in z. The `matrices` begin with F_u."""
        return DIFFERENCE * self._sizes(z)

    def with_terms(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians, Floats]:
        """F, its Jacobian in z, and the size of its terms."""
        residual, jacobians, terms = self._at(z, context)
        matrices = np.zeros((*residual.shape, z.shape[1]))
        matrices[:, :, : self.faces.size] = jacobians.dense(np.arange(len(z)))
        steps = self._steps(z, matrices)

        # All differences in one call, since a residual that integrates costs little more for more lanes.
        count = self.embedding.parameters
        shifts = np.eye(z.shape[1])[-count:, None] * steps
        moved, contexts = np.vstack([*(z + shifts), *(z - shifts)]), np.tile(context, (2 * count, 1))
        alone = self._residual(moved[:, : self.faces.size], self.embedding.setting(moved, contexts))
        up, down = alone.reshape(2, count, *residual.shape)
        matrices[:, :, -count:] = (up - down).transpose(1, 2, 0) / (2 * steps[:, None, -count:])
        return residual, Dense(matrices), terms

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        return self.with_terms(z, context)[:2]

    def dense(self, z: Floats, context: Floats) -> tuple[Floats, Floats]:
        """The same with a plain array, whatever the size."""
        residual, jacobians = self.linearise(z, context)
        return residual, jacobians.dense(np.arange(len(z)))

    def _bend(self, z: Floats, context: Floats, direction: Floats) -> Floats:
        """The derivative of the Jacobian along a direction."""
        step = _WIDE_DIFFERENCE / (norms(direction / self._sizes(z)) + 1e-300)
        return derivative(lambda at: self.dense(at, context)[1], z, direction, step)

    def gradient(self, z: Floats, context: Floats, left: Floats, right: Floats) -> Floats:
        """Of left·F'·right."""
        return np.einsum("li,lij->lj", left, self._bend(z, context, right))

    def hessian(self, z: Floats, context: Floats, left: Floats) -> Floats:
        """Of left·F."""
        units = np.eye(z.shape[1])[:, None, :] + 0 * z
        return np.stack([self.gradient(z, context, left, unit) for unit in units], axis=1)

    def along(self, z: Floats, context: Floats, direction: Floats) -> tuple[Floats, Floats]:
        """The second and third derivative of F in one direction."""

        def second(at: Floats) -> Floats:
            return Dense(self._bend(at, context, direction)).times(direction)

        return second(z), derivative(second, z, direction, _WIDE_DIFFERENCE / norms(direction / self._sizes(z)))

    def switches(self, z: Floats, context: Floats) -> tuple[Floats, Floats]:
        """Functions (lanes, k) that change sign at every kink, and their gradients."""
        return np.empty((len(z), 0)), np.empty((len(z), 0, z.shape[1]))

    def sides(self, z: Floats, context: Floats) -> Floats:
        """The switches, but 0 within rounding: a branch that runs along a kink does not cross it."""
        return np.empty((len(z), 0))

    def centres(self, z: Floats, context: Floats) -> Floats:
        """Functions that change sign in the middle of every narrow feature."""
        return np.empty((len(z), 0))

    def denominators(self, z: Floats, context: Floats) -> tuple[Floats, Floats, Floats]:
        """Those that may cancel to 0, the sizes of their terms, and their gradients."""
        return np.empty((len(z), 0)), np.empty((len(z), 0)), np.empty((len(z), 0, z.shape[1]))
