"""The Jacobians of collocation, as the corrector takes them. The work is done by `kernels/collocation`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.kernels import collocation
from stagebif.kernels.tableaus import DEGREE
from stagebif.model.native import Formula


@dataclass(frozen=True)
class Collocation:
    """The Jacobians of the collocation equations and the phase condition."""

    slopes: Floats
    """The derivatives of h·T·g at the Gauss points by v and the free unknowns: (lanes, intervals, 4, n, n + free)."""
    phase: Floats

    @classmethod
    def at(
        cls, formula: Formula, z: Floats, widths: Floats, values: Floats, phase: Floats
    ) -> tuple[Floats, Collocation]:
        """The defects and the phase condition, with their Jacobians. The formula is a field's `linearised`."""
        (lanes, intervals), n, nodes = widths.shape, formula.sizes[0], phase.shape[1]
        slopes = np.empty((lanes, intervals, DEGREE, n, n + z.shape[1] - nodes))
        assert formula.sizes == [n, values.shape[1], n * slopes.shape[-1]]
        assert nodes == DEGREE * intervals * n and len(z) == len(values) == lanes
        residual, flat = np.empty((lanes, nodes + 1)), slopes.reshape(-1, *slopes.shape[-2:])
        given = map(np.ascontiguousarray, (z, widths, values))
        collocation.linearise(formula.address, *given, flat, residual, np.empty(n))
        residual[:, -1] = np.vecdot(phase, z[:, :nodes])
        return residual, cls(slopes, phase)

    def factor(self, scale: Floats, border: Floats | None = None) -> Condensed:
        """`border` is one row for each lane, or as many as make the matrix square."""
        assert border is not None
        return Condensed(self, scale, border.reshape(len(scale), -1, scale.shape[1]))


class Condensed:
    """It eliminates as it solves: the right sides ride along for next to nothing, and no factors need be kept."""

    def __init__(self, jacobians: Collocation, scale: Floats, borders: Floats) -> None:
        lanes, self._intervals, _, self._size, columns = jacobians.slopes.shape
        self._slopes, free = jacobians.slopes.reshape(-1, self._size, columns), columns - self._size
        assert scale.shape == (lanes, DEGREE * self._intervals * self._size + free)
        self._scale, self._rows = np.ascontiguousarray(scale), np.zeros((lanes, free, scale.shape[1]))
        self._rows[:, 0, :-free], self._rows[:, 1:] = jacobians.phase, borders / scale[:, None]
        self._signs: Floats | None = None

    def solve(self, right: Floats) -> Floats:
        assert right.shape[:2] == self._scale.shape
        sides, self._signs = np.array(right.transpose(0, 2, 1), float, order="C"), np.empty(len(right))
        blocks = collocation.blocks_for(self._intervals, self._size, self._rows.shape[1], right.shape[2])
        collocation.solve(self._slopes, self._rows, self._scale, sides, self._signs, blocks, np.empty(blocks.shape[2]))
        sides /= self._scale[:, None]
        return sides.transpose(0, 2, 1)

    def determinant(self, lanes: Ints) -> tuple[Floats, Floats]:
        """The sign alone, but for a factor that is the same for all meshes of one size."""
        if self._signs is None:
            self.solve(np.empty((*self._scale.shape, 0)))
        assert self._signs is not None
        return self._signs[lanes], np.zeros(len(lanes))
