"""Compile a residual with its Jacobian, which is dense or sparse by its size."""

from __future__ import annotations

from collections.abc import Sequence

from stagebif.arrays import Floats
from stagebif.model.batched import Batched
from stagebif.model.derivatives import Split
from stagebif.model.native import Formula
from stagebif.model.symbolic import SX
from stagebif.numerics.linear import Dense, Jacobians
from stagebif.numerics.sparse import Pattern, Sparse


class WithMatrix:
    """A `Batched` function whose first result is a matrix, returned as `Jacobians`."""

    def __init__(self, inputs: Sequence[SX], matrix: SX | Split, others: Sequence[SX]) -> None:
        self.pattern = None
        """None for a dense matrix."""
        if isinstance(matrix, Split):
            self.pattern = Pattern(matrix.rows, matrix.columns, (matrix.left.size2(), matrix.right.size2()))
            self._function = Batched(inputs, [matrix.entries, matrix.left, matrix.right, *others], matrices=[1, 2])
        else:
            self._function = Batched(inputs, [matrix, *others], matrices=[0])

    def compiled(self) -> Formula | None:
        """For a kernel, if the matrix is dense."""
        return None if self.pattern else self._function.compiled()

    def __call__(self, *arguments: Floats) -> tuple[Jacobians, list[Floats]]:
        results = self._function(*arguments)
        return (Sparse(self.pattern, *results[:3]), results[3:]) if self.pattern else (Dense(results[0]), results[1:])
