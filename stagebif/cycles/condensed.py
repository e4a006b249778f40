"""The Jacobians of collocation, as the corrector takes them. The work is done by `kernels/collocation`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.cycles.field import CycleField
from stagebif.kernels import collocation
from stagebif.kernels.tableaus import DEGREE
from stagebif.model.native import Formula


@dataclass(frozen=True)
class Collocation:
    """The Jacobians of the collocation equations and the phase condition."""

    slopes: Floats
    """The derivatives of h·T·g at the Gauss points by v and the free unknowns: (lanes, intervals, 4, n, n + free)."""
    row: Floats
    """The gradient of the last equation."""
    context: Floats

    @classmethod
    def at(
        cls, field: CycleField, formula: Formula, intervals: int, z: Floats, context: Floats, values: Floats
    ) -> tuple[Floats, Collocation]:
        """The residuals, with their Jacobians. The formula is the field's `linearised`."""
        lanes, n, columns = len(z), formula.sizes[0], formula.sizes[2] // formula.sizes[0]
        slopes, fixed = np.empty((lanes, intervals, DEGREE, n, columns)), z.shape[1] + n - columns
        widths = {DEGREE * intervals * n: 1 + DEGREE * n, (DEGREE * n + 1) * intervals: n + 2}  # rigid, loose
        assert context.shape == (lanes, widths[fixed] * intervals) and values.shape == (lanes, formula.sizes[1])
        residual, row, context = np.empty((lanes, fixed + 1)), np.empty(z.shape), np.ascontiguousarray(context)
        z, flat = np.ascontiguousarray(z), slopes.reshape(-1, n, columns)
        collocation.linearise(
            formula.address, z, context, values, flat, residual, row, np.empty(n), *field.kink_arguments(formula)
        )
        return residual, cls(slopes, row, context)

    def opened(self, spare: int, kept: slice) -> Collocation:
        """For an orbit that does not close. Its last interval has no width, and is a straight way back: v' = d.

        The free unknowns become d, `spare` others on which no interval depends, and those of its own that are `kept`.
        """
        *shape, n, _ = self.slopes.shape
        own, free = self.slopes[..., :n], self.slopes[..., n:][..., kept]
        slopes = np.concatenate([own, np.zeros((*shape, n, n + spare)), free], axis=4)
        slopes[:, -1, :, :, n : 2 * n] = np.eye(n)
        row = np.zeros((len(slopes), DEGREE * n * shape[1] + slopes.shape[4] - n))
        return Collocation(slopes, row, self.context)

    def factor(self, scale: Floats, border: Floats | None = None) -> Condensed:
        """`border` is one row for each lane, or as many as make the matrix square."""
        assert border is not None
        return Condensed(self, scale, border.reshape(len(scale), -1, scale.shape[1]))


class Condensed:
    """It eliminates as it solves: the right sides ride along for next to nothing, and no factors need be kept."""

    def __init__(self, jacobians: Collocation, scale: Floats, borders: Floats) -> None:
        lanes, self._intervals, _, self._size, columns = jacobians.slopes.shape
        self._slopes, free = jacobians.slopes.reshape(-1, self._size, columns), columns - self._size
        assert scale.shape == jacobians.row.shape
        self._context, self._loose = jacobians.context, scale.shape[1] > DEGREE * self._intervals * self._size + free
        self._scale, self._rows = np.ascontiguousarray(scale), np.zeros((lanes, free, scale.shape[1]))
        self._rows[:, 0], self._rows[:, 1:] = jacobians.row, borders / scale[:, None]
        self._signs: Floats | None = None

    def solve(self, right: Floats) -> Floats:
        assert right.shape[:2] == self._scale.shape
        sides, self._signs = np.array(right.transpose(0, 2, 1), float, order="C"), np.empty(len(right))
        blocks = collocation.blocks_for(self._intervals, self._size, self._rows.shape[1], right.shape[2], self._loose)
        collocation.solve(
            self._slopes, self._context, self._rows, self._scale, sides, self._signs, blocks, np.empty(blocks.shape[2])
        )
        sides /= self._scale[:, None]
        return sides.transpose(0, 2, 1)

    def determinant(self, lanes: Ints) -> tuple[Floats, Floats]:
        """The sign alone, but for a factor that is the same for all meshes of one size."""
        if self._signs is None:
            self.solve(np.empty((*self._scale.shape, 0)))
        assert self._signs is not None
        return self._signs[lanes], np.zeros(len(lanes))


def open_collocation(
    field: CycleField, parameters: Sequence[int], ring: Floats, widths: Floats, free: Floats, values: Floats
) -> tuple[Floats, Collocation]:
    """The defects of orbits that were `mesh.closed`, and Jacobians that are yet to be `opened`.

    `free` holds log T and these parameters.
    """
    n, formula = field.size, field.linearised(tuple(parameters))
    context = np.zeros((len(ring), widths.shape[1] + 1 + ring.shape[1] - n))
    context[:, : widths.shape[1]] = widths
    z = np.hstack([ring[:, :-n], free])
    residual, jacobians = Collocation.at(field, formula, widths.shape[1] + 1, z, context, values)
    residual[:, -1 - DEGREE * n : -1] -= np.tile(ring[:, -n:], DEGREE)
    return residual[:, :-1], jacobians
