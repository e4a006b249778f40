"""Expressions in a model's names, evaluated on many rows."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.model.batched import Batched
from stagebif.model.expression import Expr, names_in
from stagebif.model.symbolic import leaves_of, to_casadi


class Evaluator:
    def __init__(self, trees: Sequence[Expr], names: Sequence[str]) -> None:
        """`names` are those of the columns that it will be given."""
        needed = names_in(trees)
        self._columns = np.array([column for column, name in enumerate(names) if name in needed], int)
        symbols = ca.SX.sym("names", len(self._columns))
        self._function = Batched([symbols], [to_casadi(trees, leaves_of([names[i] for i in self._columns], symbols))])

    def __call__(self, *columns: Floats) -> Floats:
        """(rows, trees)"""
        return self._function(np.hstack(columns)[:, self._columns])[0]
