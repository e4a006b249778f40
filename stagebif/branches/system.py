"""A branch of equilibria: the face equations F(u, p) = 0 in z = (u, p)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.branches.axis import Slices, unit_length
from stagebif.branches.pinning import pinned
from stagebif.model.batched import Batched
from stagebif.model.derivatives import LARGE, jacobian_of
from stagebif.model.symbolic import SX
from stagebif.numerics.crossing import Crossings, find_crossings
from stagebif.numerics.linear import Jacobians, norms
from stagebif.numerics.sparse_crossing import find_sparse_crossings
from stagebif.steady.curve import EquilibriumCurve
from stagebif.steady.faces import Faces
from stagebif.steady.magnitudes import Magnitudes
from stagebif.steady.matrices import WithMatrix

_DENSE_CROSSINGS = 300  # unknowns of a dense system up to which a branch point is solved for; beyond, it is bracketed
BRACKETED = 1e-4
"""The length of a step that may hold a branch point which could not be solved for."""


class BranchSystem(EquilibriumCurve):
    """Each lane names its own free parameter, one of `free`."""

    parameters = 1
    slack = 100.0
    first_step = 0.005  # a straight first guess must not come nearer to a neighbouring branch than to its own
    pinning = False
    """Whether some branch is known to need `pinned`, which the others need not pay for."""

    def __init__(self, faces: Faces, free: Sequence[int]) -> None:
        super().__init__(faces, faces.size + 1, parameter=1)
        self._free, self.stops_at_switches = free, faces.switches.numel() > 0 and faces.size < LARGE
        self.smooth_determinant = faces.size <= 30  # a product of more factors changes too fast to extrapolate
        self._residual, self._terms = self.in_own_symbols([faces.symbols.residual, faces.symbols.terms])
        self._jacobian: SX = jacobian_of(self._residual, self.z)
        self._linearised = WithMatrix([self.z, self.constants], self._jacobian, [self._residual])
        self.sparse = self._linearised.pattern is not None

    def symbolic_setting(self) -> SX:
        setting, chosen = self.constants[self.layout["setting"]], self.constants[self.layout["parameter"]]
        for index in self._free:
            free = chosen == index if len(self._free) > 1 else 1
            setting[index] = ca.if_else(free, self.z[-1], setting[index])
        return setting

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

    def setting_of(self, z: Floats, context: Floats) -> Floats:
        setting = context[:, self.layout["setting"]].copy()
        setting[np.arange(len(z)), self.layout.whole(context, "parameter")] = z[:, -1]
        return setting

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        jacobians, (residual,) = self._linearised(z, self.fixed(context))
        return residual, pinned(z, residual, jacobians) if self.pinning else jacobians

    @cached_property
    def _with_terms(self) -> WithMatrix:
        return WithMatrix([self.z, self.constants], self._jacobian, [self._residual, self._terms])

    def equations(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians, Floats]:
        jacobians, (residual, terms) = self._with_terms(z, self.fixed(context))
        return residual, pinned(z, residual, jacobians) if self.pinning else jacobians, terms

    @cached_property
    def _curvature(self) -> Batched:
        weights = ca.SX.sym("weights", self.faces.size)
        return Batched([self.z, self.constants, weights], [ca.jacobian(self._jacobian.T @ weights, self.z)])

    def branch_points(self, a: Floats, b: Floats, context: Floats) -> Crossings:
        """The saddle of F between a and b, in which two branches cross if they truly do."""
        if self.sparse:
            return find_sparse_crossings(lambda z: self.equations(z, context), a, b, self.scales(a, context))
        if self.size > _DENSE_CROSSINGS:
            return Crossings(a, np.full(len(a), np.inf), np.zeros(len(a), bool), np.zeros(len(a), bool))
        return find_crossings(
            lambda z: self.equations(z, context),
            lambda z, weights: self._curvature(z, self.fixed(context), weights)[0],
            a, b, self.scales(a, context),
        )  # fmt: skip

    def crosses(self, a: Floats, b: Floats, context: Floats) -> Bools:
        _, _, found, true = self.branch_points(a, b, context)
        return true | (~found & (norms((b - a) / self.scales(a, context)) < BRACKETED))
