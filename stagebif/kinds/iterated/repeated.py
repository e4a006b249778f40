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

    def __init__(self, state: SX, constants: SX, update: SX) -> None:
        self._size = state.numel()
        self._formula = Formula.of([ca.vertcat(state, constants)], [ca.vertcat(update, constants)])

    def _blocks(self, state: Floats, constants: Floats, count: int) -> Iterator[Floats]:
        """Arrays (steps, lanes, state), each valid until the next."""
        last, lanes = np.hstack([state, constants]), len(state)
        block = np.empty((1 + max(1, min(count, _CELLS_AT_ONCE // (last.size + 1))), *last.shape))
        rows = block.reshape(-1, last.shape[1])
        for done in range(0, count, len(block) - 1):
            steps, block[0] = min(len(block) - 1, count - done), last
            # Rows are worked out in order, so each reads what was written one step before it.
            self._formula.rows(rows[: steps * lanes], rows[lanes : (steps + 1) * lanes])
            last = block[steps]
            yield block[1 : steps + 1, :, : self._size]

    def __call__(self, state: Floats, constants: Floats, count: int) -> Floats:
        for block in self._blocks(state, constants, count):
            state = block[-1]
        return state.copy()

    def history(self, state: Floats, constants: Floats, count: int) -> Floats:
        """(count + 1, lanes, state), from the start on."""
        return np.concatenate([state[None], *(block.copy() for block in self._blocks(state, constants, count))])
