"""Large matrices whose form gives their eigenvalues directly, with an exact count."""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Complexes, Ints
from stagebif.numerics.sparse import Sparse

_LARGEST_GROUP = 24  # unknowns that all feed back on each other
_BISECTED = 1e-17  # of the norm


def of_chain(matrix: Sparse, stable: int, most: int) -> Complexes | None:
    """The unstable eigenvalues and so many more, of a tridiagonal matrix with no opposite signs across its diagonal.

    It then has the eigenvalues of a symmetric one, which bisection finds by their rank.
    """
    from scipy.linalg import lapack

    plan, size = matrix.pattern.plan, matrix.pattern.shape[0]
    if matrix.left.any() or plan.core < size or max(plan.below, plan.above) > 1:
        return None
    bands = np.zeros((3, size))
    bands[plan.inner_at[0] - plan.inner_at[1], np.minimum(*plan.inner_at)] = matrix.values[0]
    if ((products := (bands[1] * bands[-1])[:-1]) < 0).any():
        return None
    beside = np.sqrt(products)
    norm = np.abs(bands[0]).max() + 2 * beside.max()
    unstable = lapack.dstebz(bands[0], beside, 1, 0, 2 * norm + 1, 0, 0, 4 * norm + 2, "E")[0]
    first = size + 1 - min(unstable + stable, most, size)
    count, found, *_ = lapack.dstebz(bands[0], beside, 2, 0, 0, first, size, _BISECTED * norm, "E")
    return found[:count][::-1].astype(complex)


class Cascade:
    """Small groups of unknowns that act on each other one way only, as patches along a river do."""

    def __init__(self) -> None:
        self._links, self._groups = b"", np.empty(0, int)

    def __call__(self, matrix: Sparse) -> Complexes | None:
        """All eigenvalues, which are those of the groups; None if a group is large."""
        if matrix.left.any():
            return None
        groups = self._groups_of(matrix)
        sizes = np.bincount(groups)
        if sizes.max() > _LARGEST_GROUP:
            return None
        order, place = np.argsort(groups, kind="stable"), np.empty(len(groups), int)
        place[order] = np.arange(len(groups)) - (np.cumsum(sizes) - sizes)[groups[order]]
        rows, columns = matrix.pattern.rows, matrix.pattern.columns
        own = groups[rows] == groups[columns]
        blocks = np.zeros((len(sizes), sizes.max(), sizes.max()))
        blocks[groups[rows[own]], place[rows[own]], place[columns[own]]] = matrix.values[0, own]
        parts = [np.linalg.eigvals(blocks[sizes == size, :size, :size]).ravel() for size in np.unique(sizes)]
        return -np.sort(-np.concatenate(parts).astype(complex))

    def _groups_of(self, matrix: Sparse) -> Ints:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        linked, pattern = matrix.values[0] != 0, matrix.pattern
        if linked.tobytes() != self._links:
            graph = csr_array((np.ones(linked.sum()), (pattern.rows[linked], pattern.columns[linked])), pattern.shape)
            self._links, self._groups = linked.tobytes(), connected_components(graph, connection="strong")[1]
        return self._groups
