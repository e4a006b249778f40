"""The few operations through which Newton's method and the tracer reach linear algebra."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from stagebif.arrays import Bools, Floats, Ints


class Factors(Protocol):
    """Square matrices, one for each lane, ready to solve with."""

    def solve(self, right: Floats) -> Floats:
        """Solutions (lanes, size, k) in scaled coordinates; NaN in a lane whose matrix is singular."""

    def determinant(self, lanes: Ints) -> tuple[Floats, Floats]:
        """The sign of the determinant, and the logarithm of its size, in some lanes."""


class Factorable(Protocol):
    """Matrices (lanes, equations, unknowns), as far as the corrector needs them."""

    def factor(self, scale: Floats, border: Floats | None = None) -> Factors:
        """Multiply the columns by `scale`, and append the row `border` if one is needed to make them square."""


class Jacobians(Factorable, Protocol):
    """The same with access to their entries."""

    def times(self, vectors: Floats) -> Floats:
        """J·v in each lane."""

    def reach(self, sizes: Floats) -> Floats:
        """|J|·sizes: how far each equation can move if the unknowns move by `sizes`."""

    def dense(self, lanes: Ints) -> Floats:
        """Some lanes as a plain array."""


@dataclass(frozen=True)
class Dense:
    matrices: Floats

    def factor(self, scale: Floats, border: Floats | None = None) -> Factors:
        lanes, rows, size = self.matrices.shape
        square = np.empty((lanes, size, size))
        np.multiply(self.matrices, scale[:, None, :], out=square[:, :rows])
        if border is not None:
            square[:, rows] = border
        weights = np.sqrt(np.square(square).reshape(-1, size) @ np.ones(size)).reshape(lanes, size, 1)
        weights += 1e-300  # equal rows let pivoting ignore the equations' units
        square /= weights
        return _DenseFactors(square, weights)

    def times(self, vectors: Floats) -> Floats:
        return np.einsum("lij,lj->li", self.matrices, vectors)

    def reach(self, sizes: Floats) -> Floats:
        return np.einsum("lij,lj->li", np.abs(self.matrices), sizes)

    def dense(self, lanes: Ints) -> Floats:
        return self.matrices[lanes]


@dataclass(frozen=True)
class _DenseFactors:
    square: Floats
    weights: Floats

    def solve(self, right: Floats) -> Floats:
        return solve_each(self.square, right / self.weights)

    def determinant(self, lanes: Ints) -> tuple[Floats, Floats]:
        square, weights = taken(lanes, self.square, self.weights)
        sign, size = np.linalg.slogdet(square)
        return sign, size + np.einsum("lij->l", np.log(weights))


def solve_each(matrices: Floats, right: Floats) -> Floats:
    """`np.linalg.solve`, but a singular lane gives NaN instead of failing all."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        regular = np.isfinite(np.linalg.slogdet(matrices)[1])
        solutions = np.full(right.shape, np.nan, dtype=np.result_type(matrices, right))
        solutions[regular] = np.linalg.solve(matrices[regular], right[regular])
        return solutions


def finite_or_identity(matrices: Floats) -> tuple[Floats, Floats]:
    """Matrices that LAPACK accepts, and a factor for each lane's results: 1, or NaN where it held inf or NaN."""
    finite: Bools = np.isfinite(matrices).all(axis=(1, 2))
    if not finite.all():
        matrices = np.where(finite[:, None, None], matrices, np.eye(*matrices.shape[1:]))
    return matrices, np.where(finite, 1.0, np.nan)


def solved_each(matrices: Floats, right: Floats) -> Floats:
    """For one right-hand side in each lane; NaN in a lane whose matrix is singular or not finite."""
    matrices, valid = finite_or_identity(matrices)
    return solve_each(matrices, right[:, :, None])[:, :, 0] * valid[:, None]


def null_vector(solve: Callable[[Floats], Floats], start: Floats, iterations: int) -> Floats:
    """Inverse iteration (Wielandt): the unit vector that `solve`, a nearly singular inverse, stretches most."""
    vector = start
    for _ in range(iterations):
        vector = solve(vector)
        vector = vector / np.linalg.norm(vector, axis=1, keepdims=True)
    return vector


def solved(factors: Factors, right: Floats) -> Floats:
    """For one right-hand side in each lane."""
    return factors.solve(right[:, :, None])[:, :, 0]


def taken(lanes: Ints, *arrays: Any) -> list[Any]:
    """Some lanes of each array. For short rows this is several times quicker than an index."""
    return [array.take(lanes, axis=0) for array in arrays]


def norms(vectors: Floats) -> Floats:
    return np.sqrt(np.vecdot(vectors, vectors))


def dots(a: Floats, b: Floats) -> Floats:
    return np.vecdot(a, b)


def units(vectors: Floats) -> Floats:
    return vectors / norms(vectors)[:, None]
