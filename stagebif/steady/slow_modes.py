"""Small eigenvalues beside very large ones, as where one gate of a neuron closes at a rate of 1e18.

The QR algorithm errs by rounding times the largest. The inverse matrix has the small ones as its largest, and
elimination on equilibrated rows gets it right whatever the rates of the rows: its error follows Skeel's condition.
"""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Complexes, Floats
from stagebif.numerics.linear import finite_or_identity, solve_each
from stagebif.numerics.tolerances import LOST


def with_slow_modes(matrices: Floats, values: Complexes, scale: Floats, rates: Floats) -> tuple[Complexes, Floats]:
    """Eigenvalues, rightmost first, each from the matrix or its inverse; and the error of each.

    `scale` holds the variables' sizes. `rates` are the least sizes of the rows: a row that is smaller has cancelled.
    """
    matrices = matrices * scale[:, None, :] / scale[:, :, None]
    rows = np.maximum(np.abs(matrices).max(axis=2), rates)
    balanced = solve_each(matrices / rows[:, :, None], np.broadcast_to(np.eye(matrices.shape[1]), matrices.shape))
    inverse, valid = finite_or_identity(balanced / rows[:, None, :])
    direct, slow = (
        np.take_along_axis(each, np.lexsort((each.imag, np.abs(each))), axis=1)
        for each in (values, 1 / np.linalg.eigvals(inverse).astype(complex))
    )
    condition, norm = (np.abs(each).sum(axis=2).max(axis=1, keepdims=True) for each in (balanced, inverse))
    own_error, error = LOST * np.abs(direct[:, -1:]), LOST * np.abs(slow) ** 2 * norm * condition * valid[:, None]
    better = (error < own_error) & (error < np.abs(slow))
    values, error = np.where(better, slow, direct), np.where(better, error, own_error)
    order = np.argsort(-values, axis=1)
    return np.take_along_axis(values, order, axis=1), np.take_along_axis(error, order, axis=1)
