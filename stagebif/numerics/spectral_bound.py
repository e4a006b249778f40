"""A rectangle that holds every eigenvalue to the right of a line, from the entries of a large matrix."""

from __future__ import annotations

import math

import numpy as np

from stagebif.numerics.sparse import Sparse

_STRIDE = 1.5  # between the radii that are tried
_MARGIN = 1.1  # keeps eigenvalues off the edges


class SpectralBound:
    """The smaller of two bounds. Bendixson's suits diffusion, and Gershgorin's suits transport through classes."""

    def __init__(self, matrix: Sparse, radius: float) -> None:
        """`radius` is a guess at Gershgorin's bound, and is kept up to date. It is inf if that bound is no help."""
        self._matrix, self.radius, self._hopeful = matrix, radius, radius < math.inf
        pattern, values = matrix.pattern, matrix.values[0]
        self._diagonal = values[pattern.diagonal]
        mirrored = np.where(pattern.mirror >= 0, values[pattern.mirror], 0)
        shares = np.where(pattern.mirror >= 0, 0.25, 0.5) * (pattern.rows != pattern.columns)
        parts = np.abs([values + mirrored, values - mirrored]) * shares
        symmetric, skew = pattern.row_sums(parts) + pattern.transposed.row_sums(parts)
        products = float(np.linalg.norm(matrix.left[0], axis=1) @ np.linalg.norm(matrix.right[0], axis=1))
        self.right, self.top = float((self._diagonal + symmetric).max()) + products, float(skew.max()) + products
        self.norm = float((np.abs(self._diagonal) + symmetric + skew).max()) + products

    def beyond(self, line: float) -> tuple[float, float]:
        """The width and the half-height of the rectangle whose left side is on Re s = line."""
        least = 0.1 * abs(line) + 1e-15 * self.norm + 1e-300
        width, height = max(self.right - line, least), max(self.top, least)
        if not self._hopeful:  # it is tried only if the first rectangle did not settle the matter
            self._hopeful = True
            return _MARGIN * width, _MARGIN * height
        widest = max(width, height) / _STRIDE
        radius = min(max(self.radius, least), widest)
        if self._excludes(line, radius):
            while radius > least and self._excludes(line, radius / _STRIDE):
                radius /= _STRIDE
        else:
            radius *= _STRIDE
            while radius < widest and not self._excludes(line, radius):
                radius *= _STRIDE
            radius = radius if radius < widest else math.inf
        self.radius = radius
        return _MARGIN * min(width, radius), _MARGIN * min(height, radius)

    def _excludes(self, line: float, radius: float) -> bool:
        """Whether some scaling makes A − s diagonally dominant for all s right of the line and this far along it.

        That is so if the comparison matrix is an M-matrix, which takes a positive vector to a positive one.
        """
        matrix, diagonal = self._matrix, self._diagonal - line
        if diagonal.max() >= radius:
            return False
        values = -np.abs(matrix.values)
        values[0, matrix.pattern.diagonal] = np.where(diagonal < 0, np.hypot(diagonal, radius), radius - diagonal)
        comparison = Sparse(matrix.pattern, values, -np.abs(matrix.left), np.abs(matrix.right))
        return bool((comparison.eliminated().solver()(np.ones(len(diagonal))) > 0).all())
