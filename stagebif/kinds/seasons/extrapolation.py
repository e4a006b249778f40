"""One step of fixed length as a formula, by Richardson extrapolation (Hairer, Nørsett and Wanner, 1993 and 1996).

With fixed steps the year is a smooth function of the state and the parameters, as Newton's method needs. The explicit
step extrapolates Gragg's midpoint rule to order 8, and the stiff one the linearly implicit Euler method to order 6.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import casadi as ca

from stagebif.model.symbolic import SX

Field: TypeAlias = Callable[[SX, SX], SX]
"""The rates at a time, of a matrix whose first column is the state and whose others are its tangents."""


def _extrapolated(changes: Sequence[SX], lengths: Sequence[float]) -> SX:
    """The polynomial through the changes at these lengths, at length 0."""
    weights = (math.prod(other / (other - own) for other in lengths if other != own) for own in lengths)
    return sum((weight * change for weight, change in zip(weights, changes, strict=True)), 0)


def explicit_step(field: Field, state: SX, t: SX, step: SX) -> SX:
    counts, first, changes = (2, 4, 6, 8), field(state, t), []
    for count in counts:
        part = step / count
        before, here = 0, part * first
        for done in range(1, count):
            before, here = here, before + 2 * part * field(state + here, t + done * part)
        changes.append(here)
    return state + _extrapolated(changes, [1 / count**2 for count in counts])


def stiff_step(field: Field, jacobian: SX, state: SX, t: SX, step: SX) -> SX:
    counts, first, changes = range(1, 7), field(state, t), []
    for count in counts:
        part, here = step / count, 0
        inverse = _inverse(ca.SX.eye(state.size1()) - part * jacobian)
        for done in range(count):
            here += inverse @ (part * (field(state + here, t + done * part) if done else first))
        changes.append(here)
    return state + _extrapolated(changes, [1 / count for count in counts])


def _inverse(matrix: SX) -> SX:
    """Gauss-Jordan without pivoting, which a formula cannot have. In I − h·J the diagonal is mostly the largest."""
    size = matrix.size1()
    rows = ca.vertsplit(ca.horzcat(matrix, ca.SX.eye(size)))
    for k in range(size):
        pivot = rows[k] / rows[k][k]
        rows = [pivot if i == k else row - row[k] * pivot for i, row in enumerate(rows)]
    return ca.vertcat(*rows)[:, size:]
