"""What kernels are written with. `compiling` puts a few machine instructions in the place of each function here."""

from __future__ import annotations

import ctypes
import math
from typing import TypeAlias

import numpy as np

from stagebif.arrays import Floats, Ints

Vector: TypeAlias = Floats
Matrix: TypeAlias = Floats
Stack: TypeAlias = Floats
Indices: TypeAlias = Ints
ARRAYS = {"Vector": ("float64", 1), "Matrix": ("float64", 2), "Stack": ("float64", 3), "Indices": ("int64", 1)}
"""The type and the axes of a kernel's arguments, by their annotation. All are contiguous."""

WIDTH = 8
"""Floats in one vector instruction."""


def padded(*shape: int) -> Floats:
    """Scratch for the operations on rows: each is a whole number of vectors, and starts a line of the cache."""
    shape = (*shape[:-1], -(-shape[-1] // WIDTH) * WIDTH)
    cells = np.empty(math.prod(shape) + WIDTH)
    return cells[-cells.ctypes.data // cells.itemsize % WIDTH :][: len(cells) - WIDTH].reshape(shape)


def call(formula: int, first: Floats, second: Floats, out: Floats) -> None:
    """Evaluate the `model/native.Formula` at an address."""
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(formula)(first.ctypes.data, second.ctypes.data, out.ctypes.data)


def index(place: int) -> int:
    """One that is not negative. It needs no test for that, so a loop over such can take vector instructions."""
    return place


def add_row(m: Matrix, target: int, source: int, factor: float, first: int) -> None:
    """Like the next two, on a `padded` matrix, from the vector that holds the column `first`."""
    for c in range(first // WIDTH * WIDTH, -(-m.shape[1] // WIDTH) * WIDTH):
        m[target, c] += factor * m[source, c]


def set_row(m: Matrix, target: int, source: int, factor: float, first: int) -> None:
    for c in range(first // WIDTH * WIDTH, -(-m.shape[1] // WIDTH) * WIDTH):
        m[target, c] = factor * m[source, c]


def swap_rows(m: Matrix, target: int, source: int, factor: float, first: int) -> None:
    for c in range(first // WIDTH * WIDTH, -(-m.shape[1] // WIDTH) * WIDTH):
        m[target, c], m[source, c] = factor * m[source, c], m[target, c]
