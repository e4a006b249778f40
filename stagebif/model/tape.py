"""A casadi function replayed by NumPy, one operation at a time for all lanes.

casadi interprets each operation once for every lane. With many lanes, a NumPy call for each operation is far cheaper.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import casadi as ca
import numpy as np

from stagebif.arrays import Floats


def _if_else_zero(condition: Floats, value: Floats, out: Floats) -> None:
    out[:] = np.where(condition, value, 0.0)


_SAME_NAME = "exp log log1p expm1 sqrt sin cos tan sinh cosh tanh fabs sign floor ceil fmin fmax fmod copysign hypot"
_OPERATIONS: dict[int, Callable[..., Any]] = {
    getattr(ca, f"OP_{name.upper()}"): getattr(np, name) for name in _SAME_NAME.split()
} | {
    ca.OP_ADD: np.add, ca.OP_SUB: np.subtract, ca.OP_MUL: np.multiply, ca.OP_DIV: np.divide, ca.OP_NEG: np.negative,
    ca.OP_SQ: np.square, ca.OP_INV: np.reciprocal, ca.OP_POW: np.power, ca.OP_CONSTPOW: np.power,
    ca.OP_TWICE: lambda value, out: np.add(value, value, out), ca.OP_ATAN: np.arctan, ca.OP_ATAN2: np.arctan2,
    ca.OP_LT: np.less, ca.OP_LE: np.less_equal, ca.OP_EQ: np.equal, ca.OP_NE: np.not_equal,
    ca.OP_NOT: np.logical_not, ca.OP_AND: np.logical_and, ca.OP_OR: np.logical_or, ca.OP_IF_ELSE_ZERO: _if_else_zero,
}  # fmt: skip


class NumpyTape:
    """For a function of one column with one column as its result.

    Its values are the rows of one array: the inputs, the results, then casadi's registers. The constants follow.
    """

    def __init__(self, function: ca.Function) -> None:
        self._results = slice(function.nnz_in(0), function.nnz_in(0) + function.nnz_out(0))
        self.rows = self._results.stop + function.sz_w()
        self.complete = True
        """False if the function has an operation that NumPy lacks."""
        self._constants: list[Floats] = []
        self._steps: list[tuple[Callable[..., Any], Callable[[list[Floats]], Any]]] = []
        row_of: dict[int, int] = {}
        for k in range(function.n_instructions()):
            code, reads, writes = (
                function.instruction_id(k),
                function.instruction_input(k),
                function.instruction_output(k),
            )
            if code == ca.OP_INPUT:
                row_of[writes[0]] = reads[1]
            elif code == ca.OP_CONST:
                row_of[writes[0]] = self.rows + len(self._constants)
                self._constants.append(np.array(function.instruction_constant(k)))
            elif code == ca.OP_OUTPUT:
                self._steps.append((np.positive, itemgetter(row_of[reads[0]], self._results.start + writes[1])))
            elif code in _OPERATIONS:
                operands = [row_of[register] for register in reads]
                row_of[writes[0]] = self._results.stop + writes[0]
                self._steps.append((_OPERATIONS[code], itemgetter(*operands, row_of[writes[0]])))
            else:
                self.complete = False
                break

    def __call__(self, arguments: Sequence[Floats], lanes: int) -> Floats:
        """The results (lanes, n), from the input in pieces. A piece without a lane axis serves every lane."""
        work, first = np.empty((self.rows, lanes)), 0
        for argument in arguments:
            work[first : first + argument.shape[-1]] = np.atleast_2d(argument).T
            first += argument.shape[-1]
        rows = [*work, *self._constants]
        with np.errstate(all="ignore"):
            for operation, operands in self._steps:
                operation(*operands(rows))
        return work[self._results].T
