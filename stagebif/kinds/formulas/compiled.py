"""The equations on a curve and their exact derivatives, each compiled when it is first needed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import casadi as ca

from stagebif.arrays import Floats
from stagebif.kinds.formulas.equations import FaceEquations
from stagebif.model.batched import Batched
from stagebif.model.derivatives import Split, jacobian_of
from stagebif.model.symbolic import SX
from stagebif.numerics.linear import Jacobians
from stagebif.steady.embedding import CurveEquations, Embedding
from stagebif.steady.matrices import WithMatrix


class CompiledEquations(CurveEquations):
    def __init__(self, formulas: FaceEquations, embedding: Embedding) -> None:
        super().__init__(formulas, formulas.faces, embedding)
        self.formulas = formulas
        self.z, self.constants = ca.SX.sym("z", embedding.size), ca.SX.sym("context", embedding.constants)
        self.switch_count, self.has_centres = formulas.switches.numel(), formulas.centres.numel() > 0
        self.has_poles = formulas.denominators[0].numel() > 0
        self.residual, self._terms = self.in_own_symbols([formulas.symbols.residual, formulas.symbols.terms])
        self.sparse = embedding.choice is not None and isinstance(self._split_jacobian, Split)

    def in_own_symbols(self, expressions: Sequence[SX]) -> list[SX]:
        """Expressions in u and the setting, rewritten in z and the context."""
        symbols, free, choice = self.formulas.symbols, self.embedding.free, self.embedding.choice
        setting = self.constants[: self.embedding.setting_size]
        for place, index in enumerate(free, -len(free)):
            if choice is None or len(free) == 1:
                setting[index] = self.z[place]
            else:
                setting[index] = ca.if_else(self.constants[choice] == index, self.z[-1], setting[index])
        function = ca.Function("face", [symbols.u, symbols.setting], list(expressions))
        return list(function.call([self.z[: self.faces.size], setting]))

    def fixed(self, context: Floats) -> Floats:
        """The part of a context that `constants` stands for."""
        return context[:, : self.embedding.constants]

    @cached_property
    def _split_jacobian(self) -> SX | Split:
        return jacobian_of(self.residual, self.z)

    @cached_property
    def jacobian(self) -> SX:
        whole = self.embedding.choice is None or self.sparse
        return ca.jacobian(self.residual, self.z) if whole else self._split_jacobian

    @cached_property
    def _linearised(self) -> WithMatrix:
        return WithMatrix([self.z, self.constants], self._split_jacobian, [self.residual])

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        jacobians, (residual,) = self._linearised(z, self.fixed(context))
        return residual, jacobians

    @cached_property
    def _with_terms(self) -> WithMatrix:
        return WithMatrix([self.z, self.constants], self._split_jacobian, [self.residual, self._terms])

    def with_terms(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians, Floats]:
        jacobians, (residual, terms) = self._with_terms(z, self.fixed(context))
        return residual, jacobians, terms

    @cached_property
    def _dense(self) -> Batched:
        return Batched([self.z, self.constants], [self.residual, self.jacobian], matrices=[1])

    def dense(self, z: Floats, context: Floats) -> tuple[Floats, Floats]:
        residual, jacobian = self._dense(z, self.fixed(context))
        return residual, jacobian

    @cached_property
    def _gradient(self) -> Batched:
        left, right = ca.SX.sym("left", self.faces.size), ca.SX.sym("right", self.z.numel())
        gradient = ca.gradient(ca.dot(left, self.jacobian @ right), self.z)
        return Batched([self.z, self.constants, left, right], [gradient])

    def gradient(self, z: Floats, context: Floats, left: Floats, right: Floats) -> Floats:
        return self._gradient(z, self.fixed(context), left, right)[0]

    @cached_property
    def _hessian(self) -> Batched:
        left = ca.SX.sym("left", self.faces.size)
        return Batched([self.z, self.constants, left], [ca.jacobian(self.jacobian.T @ left, self.z)])

    def hessian(self, z: Floats, context: Floats, left: Floats) -> Floats:
        return self._hessian(z, self.fixed(context), left)[0]

    @cached_property
    def _along(self) -> Batched:
        direction = ca.SX.sym("direction", self.z.numel())
        second = ca.jtimes(self.jacobian @ direction, self.z, direction)
        return Batched([self.z, self.constants, direction], [second, ca.jtimes(second, self.z, direction)])

    def along(self, z: Floats, context: Floats, direction: Floats) -> tuple[Floats, Floats]:
        second, third = self._along(z, self.fixed(context), direction)
        return second, third

    @cached_property
    def _switches(self) -> Batched:
        (values,) = self.in_own_symbols([self.formulas.switches])
        return Batched([self.z, self.constants], [values, ca.jacobian(values, self.z)], matrices=[1])

    def switches(self, z: Floats, context: Floats) -> tuple[Floats, Floats]:
        if not self.switch_count:
            return super().switches(z, context)
        values, gradients = self._switches(z, self.fixed(context))
        return values, gradients

    @cached_property
    def _sides(self) -> Batched:
        return Batched([self.z, self.constants], self.in_own_symbols([self.formulas.sides]))

    def sides(self, z: Floats, context: Floats) -> Floats:
        return self._sides(z, self.fixed(context))[0] if self.switch_count else super().sides(z, context)

    @cached_property
    def _centres(self) -> Batched:
        return Batched([self.z, self.constants], self.in_own_symbols([self.formulas.centres]))

    def centres(self, z: Floats, context: Floats) -> Floats:
        return self._centres(z, self.fixed(context))[0] if self.has_centres else super().centres(z, context)

    @cached_property
    def _denominators(self) -> Batched:
        values, terms = self.in_own_symbols(self.formulas.denominators)
        return Batched([self.z, self.constants], [values, terms, ca.jacobian(values, self.z)], matrices=[2])

    def denominators(self, z: Floats, context: Floats) -> tuple[Floats, Floats, Floats]:
        values, terms, gradients = self._denominators(z, self.fixed(context))
        return values, terms, gradients
