"""The one place that touches casadi's buffers, which are 70 times quicker than a call but check nothing."""

from __future__ import annotations

from typing import Any

import numpy as np

from stagebif.arrays import Floats


class BoundFunction:
    """A casadi function with arrays of its own, from which `run` reads and to which it writes.

    Each array is the transpose of casadi's matrix, so a column is a single row. An input that has not been asked for
    is 0. Unlike a plain call, a run that fails leaves what it had written.
    """

    def __init__(self, function: Any) -> None:
        self._function, self._arrays = function, list[Floats]()  # casadi keeps neither alive
        self._buffer, self.run = function.buffer()

    def input(self, which: int | str) -> Floats:
        index = self._function.index_in(which) if isinstance(which, str) else which
        array = self._new(self._function.sparsity_in(index))
        self._buffer.set_arg(index, array.reshape(-1).data)
        return array

    def output(self, which: int | str) -> Floats:
        index = self._function.index_out(which) if isinstance(which, str) else which
        array = self._new(self._function.sparsity_out(index))
        self._buffer.set_res(index, array.reshape(-1).data)
        return array

    def stats(self) -> dict[str, Any]:
        """What the last run reports of itself."""
        return self._buffer.stats()

    def _new(self, sparsity: Any) -> Floats:
        assert sparsity.is_dense()
        self._arrays.append(np.zeros((sparsity.size2(), sparsity.size1())))
        return self._arrays[-1]
