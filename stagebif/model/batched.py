"""Evaluation of casadi expressions for many lanes in one call: interpreted, and compiled once that pays.

Both give the same bits, so no result depends on when the change is made. On Windows their elementary functions come
from two libraries, and agree to rounding.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.model.buffers import BoundFunction
from stagebif.model.native import Formula
from stagebif.model.symbolic import SX

_MOST_LANES = 1024  # per call into casadi; its buffers stay within the cache
_MOST_CELLS = 2**20
# Compiling an operation costs as much as interpreting it for so many lanes, and there is a fixed cost in operations.
_COMPILED_FROM, _FIXED_COST = 10_000, 1000
_MOST_OPERATIONS = 30_000  # compiling more would keep Ctrl-C waiting for a second


class Batched:
    """A function of column symbols whose arguments and results have the lane as their first axis.

    A column result has the shape (lanes, n) and a matrix (lanes, rows, columns). Name a result in `matrices` to keep
    both its axes when it has one column. An argument without a lane axis serves every lane.
    """

    def __init__(self, inputs: Sequence[SX], outputs: Sequence[SX], matrices: Sequence[int] = ()) -> None:
        self._sizes = [symbol.numel() for symbol in inputs]
        self._shapes = [
            out.shape if i in matrices or out.size2() != 1 else (out.size1(),) for i, out in enumerate(outputs)
        ]
        self._cuts = np.cumsum([0] + [out.numel() for out in outputs]).tolist()
        # A spare cell on each side spares us casadi's special cases for empty arrays.
        argument = ca.vertcat(*inputs, ca.SX.sym("spare"))
        result = ca.densify(ca.vertcat(*(ca.vec(out.T) for out in outputs), 0))
        self._function = ca.Function("batched", [argument], [result])
        self._chunk = max(1, min(_MOST_LANES, _MOST_CELLS // (self._cuts[-1] + 1)))
        self._buffers: dict[int, tuple[Any, ...]] = {}
        operations = self._function.n_instructions()
        self._lanes_left = _COMPILED_FROM * (1 + _FIXED_COST / operations) if operations <= _MOST_OPERATIONS else np.inf
        self._formula: Formula | None = None

    def __call__(self, *arguments: Floats) -> list[Floats]:
        lanes = next((len(argument) for argument in arguments if argument.ndim == 2), 1)
        results = np.empty((lanes, self._cuts[-1] + 1))
        self._lanes_left -= lanes
        if self._lanes_left < 0 and (formula := self.compiled()):
            self._run_compiled(formula, arguments, results)
        else:
            self._interpret(arguments, results)
        return [
            results[:, start:stop].reshape(lanes, *shape)
            for start, stop, shape in zip(self._cuts, self._cuts[1:], self._shapes, strict=False)
        ]

    def compiled(self) -> Formula | None:
        """From all arguments, one after another, to all results; each with a spare cell. None if it is too long."""
        if self._formula is None and self._lanes_left < np.inf:
            self._formula, self._buffers, self._lanes_left = Formula(self._function), {}, -1
        return self._formula

    def _run_compiled(self, formula: Formula, arguments: Sequence[Floats], results: Floats) -> None:
        packed, first = np.empty((len(results), formula.sizes[0])), 0
        for size, argument in zip(self._sizes, arguments, strict=True):
            packed[:, first : first + size] = argument
            first += size
        formula.rows(packed, results)

    def _interpret(self, arguments: Sequence[Floats], results: Floats) -> None:
        lanes = len(results)
        for first in range(0, lanes, self._chunk):
            count = min(self._chunk, lanes - first)
            run, slots, written, _ = self._buffer(count)
            for slot, argument in zip(slots, arguments, strict=True):
                slot[:count] = argument[first : first + count] if argument.ndim == 2 else argument
            run()
            results[first : first + count] = written[:count]

    def _buffer(self, count: int) -> tuple[Any, ...]:
        """Buffers for at least `count` lanes. Each size costs a `map`, so sizes go up in steps of up to a half."""
        step = max(1, 1 << max(0, count.bit_length() - 2 - (count >= 64)))
        lanes = -(-count // step) * step
        if lanes not in self._buffers:
            bound = BoundFunction(self._function.map(lanes) if lanes > 1 else self._function)
            read, written = bound.input(0), bound.output(0)
            read.fill(1)
            slots = np.split(read, np.cumsum(self._sizes), axis=1)[:-1]
            self._buffers[lanes] = (bound.run, slots, written, bound)
        return self._buffers[lanes]
