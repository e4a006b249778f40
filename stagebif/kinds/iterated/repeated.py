"""A formula applied to its own result many times, in machine code."""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.model.native import Formula
from stagebif.model.symbolic import SX

_CELLS_AT_ONCE = 2**15  # a block of steps stays within the cache


class Repeated:
    """state ← update(state, constants), for arrays with the lane as their first axis."""

    def __init__(self, state: SX, constants: SX, update: SX, abreast: int = 1) -> None:
        """`abreast` lanes share each vector instruction, which pays if the update is long."""
        self._size, self._abreast = state.numel(), abreast
        self._formula = Formula.of([ca.vertcat(state, constants)], [ca.vertcat(update, constants)], abreast)

    def _blocks(self, state: Floats, constants: Floats, count: int) -> Iterator[Floats]:
        """Arrays (steps, groups of lanes, state and constants, lanes abreast), each valid until the next."""
        groups = -(-len(state) // self._abreast)
        filled = np.arange(groups * self._abreast).clip(max=len(state) - 1)
        last = np.hstack([state, constants])[filled.reshape(groups, self._abreast)].swapaxes(1, 2)
        block = np.empty((1 + max(1, min(count, _CELLS_AT_ONCE // (last.size + 1))), *last.shape))
        rows = block.reshape(-1, last.shape[1] * self._abreast)
        for done in range(0, count if groups else 0, len(block) - 1):
            steps, block[0] = min(len(block) - 1, count - done), last
            # Rows are worked out in order, so each reads what was written one step before it.
            self._formula.rows(rows[: steps * groups], rows[groups : (steps + 1) * groups])
            last = block[steps]
            yield block[1 : steps + 1]

    def _states(self, block: Floats, lanes: int) -> Floats:
        """A copy, as (steps, lanes, state)."""
        return block[:, :, : self._size].swapaxes(2, 3).copy().reshape(len(block), -1, self._size)[:, :lanes]

    def __call__(self, state: Floats, constants: Floats, count: int) -> Floats:
        blocks = list(self._blocks(state, constants, count))
        return self._states(blocks[-1][-1:], len(state))[0] if blocks else state.copy()

    def history(self, state: Floats, constants: Floats, count: int) -> Floats:
        """(count + 1, lanes, state), from the start on."""
        if not len(state):
            return np.empty((count + 1, *state.shape))
        blocks = self._blocks(state, constants, count)
        return np.concatenate([state[None], *(self._states(block, len(state)) for block in blocks)])
