"""Jacobians of a model. Those of a large one come in time and space that grow in step with the model.

Two things would make them quadratic. A full row beside a full column costs casadi a sweep for each unknown, so full
rows are differentiated apart. A sum that many equations use, such as a total biomass, fills the whole matrix, so it is
held constant, and its share is kept as an outer product.
"""

from __future__ import annotations

import graphlib
import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.model.batched import Batched
from stagebif.model.spec import Model
from stagebif.model.symbolic import SX, model_symbols, to_casadi

LARGE = 120
"""Unknowns from which sparse algebra is the quicker."""
LARGE_TO_INTEGRATE = 50
"""Variables or stages beyond which, to an integrator, sparsity matters more than the last refinements."""
_SPARSE_BELOW = 0.15  # share of the entries that are not zero
_GROUPS, _WIDE = 61, 30  # a row is wide if it depends on more than so many of so many groups of unknowns
_MOST_WIDE = 48  # rows, and sums


@dataclass(frozen=True)
class Split:
    """The Jacobian S + leftᵀ·right. S has `entries` at `rows` and `columns`, the whole diagonal among them."""

    entries: SX
    rows: Ints
    columns: Ints
    left: SX
    right: SX


def jacobian_of(function: SX, unknowns: SX, large: int = LARGE) -> SX | Split:
    """Split if it is large and can be made sparse."""
    if function.numel() < large:
        return ca.jacobian(function, unknowns)
    outer, names, sums, wide = function, ca.SX(0, 1), ca.SX(0, 1), _wide_rows(function, unknowns)
    while wide.sum() > _MOST_WIDE:
        outer, new_names, new_sums = _without_first_sums(outer, unknowns)
        if not 0 < new_names.numel() <= _MOST_WIDE - names.numel():
            return ca.jacobian(function, unknowns)
        names, sums = ca.vertcat(names, new_names), ca.vertcat(sums, ca.substitute(new_sums, names, sums))
        wide = _wide_rows(outer, unknowns)
    parts = [part for chosen in (~wide, wide) if len(part := np.flatnonzero(chosen))]
    order = np.concatenate(parts)
    stacked = ca.vertcat(*(ca.jacobian(outer[part.tolist()], unknowns) for part in parts))
    if stacked.nnz() > _SPARSE_BELOW * stacked.numel():
        return ca.jacobian(function, unknowns)
    rows, columns = (np.array(each, int) for each in stacked.sparsity().get_triplet())
    rows = order[rows]
    bare = np.setdiff1d(np.arange(len(order)), rows[rows == columns])
    entries, left = ca.vertcat(ca.vec(stacked.nz[:]), ca.SX.zeros(len(bare))), ca.jacobian(outer, names).T
    if names.numel():
        entries, left = ca.substitute([entries, left], [names], [sums])
    return Split(entries, np.r_[rows, bare], np.r_[columns, bare], left, ca.jacobian(sums, unknowns))


def rough_jacobian(function: SX, unknowns: SX) -> SX:
    """For an integrator's Newton steps: with shared sums held constant, and 0 for a slope that is not finite."""
    matrix = jacobian_of(function, unknowns, large=LARGE_TO_INTEGRATE + 1)
    entries = entries_of(matrix)
    entries = ca.if_else(ca.fabs(entries) < math.inf, entries, 0)
    if isinstance(matrix, Split):
        return ca.SX.triplet(matrix.rows.tolist(), matrix.columns.tolist(), entries, function.numel(), unknowns.numel())
    return ca.SX(matrix.sparsity(), entries)


def sparse_order(pattern: Any) -> Ints:
    """An order of the coordinates that keeps LU sparse: a band by reverse Cuthill-McKee, then the hubs."""
    count = pattern.size1()
    if count <= LARGE_TO_INTEGRATE:
        return np.arange(count)
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    links = csr_matrix((np.ones(pattern.nnz()), pattern.get_triplet()), shape=(count, count))
    links = (links + links.T).tocsr()
    hubs = np.diff(links.indptr) > LARGE_TO_INTEGRATE
    rest = np.flatnonzero(~hubs)
    band = reverse_cuthill_mckee(links[rest][:, rest], symmetric_mode=True) if len(rest) else rest
    return np.concatenate([rest[band], np.flatnonzero(hubs)])


class ModelJacobian:
    """That of a small model's equations as they stand, at any state."""

    def __init__(self, model: Model) -> None:
        x, p, t, leaves = model_symbols(model)
        self._function = Batched([x, p, t], [ca.jacobian(to_casadi(model.equations, leaves), x)], matrices=[0])

    def __call__(self, x: Floats, values: Floats) -> Floats:
        return self._function(x, values, np.zeros(1))[0][0]


def entries_of(matrix: SX | Split) -> SX:
    return matrix.entries if isinstance(matrix, Split) else matrix.nz[:]


def _wide_rows(function: SX, unknowns: SX) -> Bools:
    groups = ca.SX.sym("groups", _GROUPS)
    probe = ca.substitute(function, unknowns, groups[(np.arange(unknowns.numel()) % _GROUPS).tolist()])
    return np.bincount(np.array(ca.jacobian_sparsity(probe, groups).row(), int), minlength=function.numel()) > _WIDE


def _without_first_sums(function: SX, unknowns: SX) -> tuple[SX, SX, SX]:
    """The function with names in the place of the innermost wide parts that it uses twice; the names; and the parts."""
    (outer,), names, parts = ca.shared([function], "shared", "")
    if not names:
        return function, ca.SX(0, 1), ca.SX(0, 1)
    names, parts = _in_order(ca.vcat(names), ca.vcat(parts))
    whole = ca.substitute_inplace([names], [parts], [], False)[0][0]
    first = _wide_rows(whole, unknowns)
    if first.any():
        first &= ~np.array(ca.which_depends(parts, names[np.flatnonzero(first).tolist()], 1, True))
    cut, kept = (np.flatnonzero(chosen).tolist() for chosen in (first, ~first))
    if kept:
        outer = ca.substitute_inplace([names[kept]], [parts[kept]], [outer], False)[1][0]
    return outer, ca.vec(names[cut]), ca.vec(whole[cut])


def _in_order(names: SX, parts: SX) -> tuple[SX, SX]:
    """Each part after those that it uses. casadi's substitution needs that, but its `shared` does not see to it."""
    uses: dict[int, list[int]] = {part: [] for part in range(names.numel())}
    for part, used in zip(*ca.jacobian_sparsity(parts, names).get_triplet(), strict=True):
        uses[part].append(used)
    order = list(graphlib.TopologicalSorter(uses).static_order())
    return names[order], parts[order]
