"""Eigenvalues of the blocks of a Jacobian: all of a small or dense block, and the rightmost of a large sparse one."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial

import numpy as np

from stagebif.arrays import Complexes, Floats, Ints
from stagebif.gaps import Gap, Reason
from stagebif.model.derivatives import LARGE
from stagebif.numerics.linear import Jacobians, finite_or_identity, null_vector, solved
from stagebif.numerics.rightmost import DENSE_UP_TO, MOST_LISTED, Rightmost
from stagebif.numerics.small_spectra import all_eigenvalues
from stagebif.numerics.sparse import Sparse

_CELLS_AT_ONCE = 2**22
_OFFSET, _INVERSE_ITERATIONS = 1e-13, 4  # the shift lies this far from the eigenvalue, beside the largest entry


def eigenvalues(matrices: Floats) -> Complexes:
    """Rightmost first; of a complex pair, the upper first."""
    if matrices.shape[1] == 1:
        return matrices[:, 0].astype(complex)
    matrices, valid = finite_or_identity(matrices)
    return -np.sort(-all_eigenvalues(matrices) * valid[:, None], axis=1)


def submatrices(matrices: Floats, kept: Ints) -> Floats:
    """Each with the rows and columns in its own row of `kept`."""
    return matrices[np.arange(len(kept))[:, None, None], kept[:, :, None], kept[:, None, :]]


class Blocks:
    def __init__(self, whole: bool) -> None:
        """With `whole`, every eigenvalue of every block is computed."""
        self._whole = whole
        self._solvers: dict[Hashable, Rightmost] = {}
        self._uncounted = False

    def width(self, size: int, sparse: bool) -> int:
        """The most eigenvalues that are listed for a matrix of this size, or for any block of it."""
        return min(size, DENSE_UP_TO) if sparse and not self._whole else size

    def of(
        self, name: Hashable, matrices: Jacobians, lanes: Ints, kept: Ints, into: Complexes, rounding: Floats
    ) -> None:
        """Write those of the rows and columns `kept` into some lanes. `name` tells blocks that are alike.

        Of dense matrices, each lane may have its own row of `kept`.
        """
        each = np.broadcast_to(kept, (len(lanes), kept.shape[-1]))
        if not isinstance(matrices, Sparse):
            for chunk in np.array_split(np.arange(len(lanes)), 1 + each.size * each.shape[1] // _CELLS_AT_ONCE):
                into[lanes[chunk], : each.shape[1]] = eigenvalues(
                    submatrices(matrices.dense(lanes[chunk]), each[chunk])
                )
            return
        for lane, kept in zip(lanes[:, None], each, strict=True):
            block = matrices.block(lane, kept)
            if self._whole or len(kept) < LARGE:
                into[lane, : len(kept)] = eigenvalues(block.dense(np.zeros(1, int)))
            elif block.finite[0]:
                if name not in self._solvers:
                    self._solvers[name] = Rightmost(len(kept))
                found = self._solvers[name](block)
                into[lane, : len(found.values)], rounding[lane] = found.values, found.rounding
                self._uncounted |= not found.counted

    @property
    def notes(self) -> list[str]:
        note = (
            "At this size only the rightmost eigenvalues are computed and listed: the unstable ones and the next few."
        )
        return [note] if self._solvers else []

    @property
    def gaps(self) -> list[Gap]:
        gap = Gap(Reason.UNCOUNTED_EIGENVALUES, facts=(MOST_LISTED, DENSE_UP_TO))
        return [gap] if self._uncounted else []


def stable_shares(blocks: Jacobians, lanes: Ints, rates: Floats) -> Floats:
    """A rare species' stage structure: the eigenvector of its growth rate. Only sparse blocks read `rates`."""
    if isinstance(blocks, Sparse):
        shares = np.ones((len(lanes), blocks.pattern.shape[0]))
        factors = blocks[lanes].shifted(rates + _OFFSET * np.abs(blocks.values[lanes]).max(axis=1)).factor(shares)
        shares = np.abs(null_vector(partial(solved, factors), shares, _INVERSE_ITERATIONS))
    else:
        values, vectors = np.linalg.eig(finite_or_identity(blocks.dense(lanes))[0])
        shares = np.abs(vectors[np.arange(len(lanes)), :, values.real.argmax(axis=1)])
    return shares / shares.sum(axis=1, keepdims=True)
