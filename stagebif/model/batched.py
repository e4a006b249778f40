"""Evaluation of casadi expressions for many lanes in one call."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.model.buffers import BoundFunction
from stagebif.model.symbolic import SX
from stagebif.model.tape import NumpyTape

_MOST_LANES = 1024  # per call into casadi; its buffers stay within the cache
_MOST_CELLS = 2**20
_TAPE_FROM, _MOST_TAPE_LANES = 500, 4096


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

    def __call__(self, *arguments: Floats) -> list[Floats]:
        lanes = next((len(argument) for argument in arguments if argument.ndim == 2), 1)
        results = np.empty((lanes, self._cuts[-1]))
        if min(lanes, self._chunk) >= _TAPE_FROM and self._tape.complete:
            self._replay(arguments, results)
        else:
            self._interpret(arguments, results)
        return [
            results[:, start:stop].reshape(lanes, *shape)
            for start, stop, shape in zip(self._cuts, self._cuts[1:], self._shapes, strict=False)
        ]

    @cached_property
    def _tape(self) -> NumpyTape:
        return NumpyTape(self._function)

    def _replay(self, arguments: Sequence[Floats], results: Floats) -> None:
        most = max(_TAPE_FROM, min(_MOST_TAPE_LANES, _MOST_CELLS // self._tape.rows))
        size = math.ceil(len(results) / math.ceil(len(results) / most))
        for first in range(0, len(results), size):
            part = results[first : first + size]
            pieces = [argument[first : first + size] if argument.ndim == 2 else argument for argument in arguments]
            part[:] = self._tape(pieces, len(part))[:, :-1]

    def _interpret(self, arguments: Sequence[Floats], results: Floats) -> None:
        lanes = len(results)
        for first in range(0, lanes, self._chunk):
            count = min(self._chunk, lanes - first)
            run, slots, written, _ = self._buffer(count)
            for slot, argument in zip(slots, arguments, strict=True):
                slot[:count] = argument[first : first + count] if argument.ndim == 2 else argument
            run()
            results[first : first + count] = written[:count, :-1]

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
