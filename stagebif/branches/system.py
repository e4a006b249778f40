"""A branch of equilibria: the face equations F(u, p) = 0 in z = (u, p)."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.branches.axis import Slices, unit_length
from stagebif.branches.pinning import pinned
from stagebif.model.derivatives import LARGE
from stagebif.numerics.branch_point import BranchPoints, find_branch_points
from stagebif.numerics.linear import Jacobians, norms
from stagebif.numerics.sparse_branch_point import find_sparse_branch_points
from stagebif.steady.curve import EquilibriumCurve
from stagebif.steady.magnitudes import Magnitudes
from stagebif.steady.problem import SteadyProblem

_DENSE_BRANCH_POINTS = (
    300  # unknowns of a dense system up to which a branch point is solved for; beyond, it is bracketed
)
BRACKETED = 1e-4
"""The length of a step that may hold a branch point which could not be solved for."""


class BranchSystem(EquilibriumCurve):
    """Each lane names its own free parameter, one of `free`."""

    parameters = 1
    slack = 100.0
    first_step = 0.005  # a straight first guess must not come nearer to a neighbouring branch than to its own
    pinning = False
    """Whether some branch is known to need `pinned`, which the others need not pay for."""

    def __init__(self, problem: SteadyProblem, free: Sequence[int]) -> None:
        super().__init__(problem, problem.faces.size + 1, free, parameter=1)
        self.stops_at_switches = self.face.switch_count > 0 and self.faces.size < LARGE
        self.smooth_determinant = self.faces.size <= 30  # a product of more factors changes too fast to extrapolate
        self.sparse, self.free = self.face.sparse, free

    def lanes(
        self, u: Floats, setting: Floats, which: Ints, slices: Slices, sizes: Magnitudes
    ) -> tuple[Floats, Floats]:
        """Equilibria of the slices `which` as z and context."""
        low, high, parameter = slices.low[which], slices.high[which], slices.parameter[which]
        relative, floor = unit_length(low, high, slices.log[which])
        last = {"relative": relative, "floor": floor, "lower": low, "upper": high}
        limits = self.state_limits(sizes.floors(setting, which))
        context = self.layout.filled(
            setting=setting, group=self.faces.keys(setting, which), diagram=which, parameter=parameter,
            ceiling=sizes.ceilings(which), **{name: np.column_stack([limits[name], last[name]]) for name in last},
        )  # fmt: skip
        return np.column_stack([u, setting[np.arange(len(u)), parameter]]), context

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        residual, jacobians = self.face.linearise(z, context)
        return residual, pinned(z, residual, jacobians) if self.pinning else jacobians

    def equations(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians, Floats]:
        residual, jacobians, terms = self.face.with_terms(z, context)
        return residual, pinned(z, residual, jacobians) if self.pinning else jacobians, terms

    def with_pinning(self) -> BranchSystem:
        system = copy(self)
        system.pinning = True
        return system

    def branch_points(self, a: Floats, b: Floats, context: Floats) -> BranchPoints:
        """The saddle of F between a and b, in which two branches cross if they truly do."""
        if self.sparse:
            return find_sparse_branch_points(lambda z: self.equations(z, context), a, b, self.scales(a, context))
        if self.size > _DENSE_BRANCH_POINTS:
            return BranchPoints(a, np.full(len(a), np.inf), np.zeros(len(a), bool), np.zeros(len(a), bool))
        return find_branch_points(
            lambda z: self.equations(z, context),
            lambda z, weights: self.face.hessian(z, context, weights),
            a, b, self.scales(a, context),
        )  # fmt: skip

    def crosses(self, a: Floats, b: Floats, context: Floats) -> Bools:
        _, _, found, true = self.branch_points(a, b, context)
        return true | (~found & (norms((b - a) / self.scales(a, context)) < BRACKETED))
