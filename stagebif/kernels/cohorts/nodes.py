"""A population as nodes that move along its characteristics, the oldest first.

A node is one individual, with its survival since birth. It stands for those born in the cells on either side, and
perhaps for a point mass. A sum is the trapezoidal rule over the times of birth. A cell whose ends lie in two stages is
split between them, so that no sum jumps as a cohort passes. The last node is a newborn, and its cell is still open.
"""

from __future__ import annotations

import math

from stagebif.kernels.primitives import Matrix, Vector

STAGE, POINT, OLDER, YOUNGER, ALIVE, GATE, GAP, PASSED, LEFT, BLOCKS = range(10)
"""A node's fields: three weights at birth; its `until`, and how far ahead that of the next older node was as it passed;
the share of their cell that has passed since; what is left of a step. Then come three blocks."""
TRIAL, NOW, SLOPE = range(3)
AGE, LOG_SURVIVAL, STATES = range(3)
"""Within a block."""
COUNT, BORN, FIRST_BIRTHS, UNTIDY, ROUGHNESS, LARGEST = range(6)
"""A population's books: its nodes; the births in the open cell and their rate as it opened; the cells since it was
tidied; the last step's error; and from there on the largest size of each entry of a block."""

_NOBODY = 1e-20  # of the population


def block_of(nodes: Matrix) -> int:
    return (nodes.shape[1] - BLOCKS) // 3


def weight_of(node: Vector) -> float:
    return (node[POINT] + node[OLDER] + node[YOUNGER]) * node[ALIVE]


def fill_open_cell(nodes: Matrix, books: Vector, born: float, births: float) -> None:
    last, both = int(books[COUNT]) - 1, books[FIRST_BIRTHS] + births
    nodes[last, OLDER] = born * (births / both if both > 0 else 0.5)
    nodes[last - 1, YOUNGER] = born - nodes[last, OLDER]


def close_cell(nodes: Matrix, books: Vector, births: float) -> None:
    last = int(books[COUNT]) - 1
    if last + 1 < len(nodes) and (nodes[last - 1, BLOCKS + AGE] > 0 or nodes[last, POINT] > 0):
        for k in range(nodes.shape[1]):
            nodes[last + 1, k] = 0 if k in (POINT, OLDER, YOUNGER, GAP, PASSED) else nodes[last, k]
        books[COUNT], books[BORN], books[UNTIDY] = last + 2, 0, books[UNTIDY] + 1
    books[FIRST_BIRTHS] = births


def passed_weight(older: Vector, node: Vector) -> float:
    """By how much the part of a cell that is in its older node's stage exceeds that node's own weight in it."""
    if not node[GAP] > 0:
        return 0.0
    share = node[PASSED] = min(max(node[PASSED], 1 + node[GATE] / node[GAP]), 1.0)
    return node[OLDER] * node[ALIVE] * share**2 - older[YOUNGER] * older[ALIVE] * (1 - share) ** 2


def _distance(a: Vector, b: Vector, block: int, ageing: bool) -> float:
    """Relative, and squared."""
    square = 0.0
    for k in range(BLOCKS + block, BLOCKS + 2 * block):
        if k >= BLOCKS + block + STATES or (ageing and k == BLOCKS + block + AGE):
            square += ((a[k] - b[k]) / (abs(a[k]) + abs(b[k]) + 1e-300)) ** 2
    return 4 * square


def _merge(into: Vector, node: Vector, block: int) -> None:
    first, second = _mass(into, block), _mass(node, block)
    for k in range(BLOCKS, BLOCKS + 3 * block):
        into[k] += (node[k] - into[k]) * second / (first + second + 1e-300)
    into[POINT], into[OLDER], into[YOUNGER], into[ALIVE] = first + second, 0, 0, 1
    into[BLOCKS + block + LOG_SURVIVAL] = 0


def _mass(node: Vector, block: int) -> float:
    return (node[POINT] + node[OLDER] + node[YOUNGER]) * math.exp(node[BLOCKS + block + LOG_SURVIVAL])


def tidy(nodes: Matrix, books: Vector, stages: int, endless: bool, ageing: bool, tolerance: float) -> None:
    """Drop the dead, and merge neighbours in an endless last stage where that moves no sum by more than so much."""
    count, block, whole, oldest = int(books[COUNT]), block_of(nodes), 0.0, 0.0
    for j in range(count):
        whole += weight_of(nodes[j]) * (nodes[j, STAGE] < stages)
        oldest += weight_of(nodes[j]) * (nodes[j, STAGE] == stages - 1)
    kept = 0
    for j in range(count):
        node, previous = nodes[j], nodes[max(kept - 1, 0)]
        inside = j < count - 2 and node[STAGE] == nodes[j + 1, STAGE] and (not kept or node[STAGE] == previous[STAGE])
        if inside and (node[STAGE] == stages or weight_of(node) <= _NOBODY * whole):
            continue
        if inside and kept and endless and node[STAGE] == stages - 1:
            first, second = weight_of(previous), weight_of(node)
            if first / (first + second) * second * _distance(previous, node, block, ageing) <= tolerance * oldest:
                _merge(previous, node, block)
                continue
        for k in range(nodes.shape[1] if kept < j else 0):
            nodes[kept, k] = node[k]
        kept += 1
    books[COUNT], books[UNTIDY] = kept, 0
