"""The fixed points of a map. They are the roots of formulas, and only their exponents come from iterating."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.kinds.formulas.compiled import CompiledEquations
from stagebif.kinds.formulas.one_sided import ties
from stagebif.kinds.formulas.problem import FormulaProblem
from stagebif.kinds.iterated.problem import IteratedProblem
from stagebif.kinds.maps.step import Step
from stagebif.model.batched import Batched
from stagebif.model.symbolic import model_symbols, to_casadi
from stagebif.numerics.linear import Jacobians
from stagebif.numerics.roots import Roots
from stagebif.steady.embedding import Embedding
from stagebif.steady.spectra import Spectra

_TRACE = 1e-30  # times its typical size: a species that is there, and acts on nothing


class FixedPoints(IteratedProblem):
    def __init__(self, formulas: FormulaProblem) -> None:
        super().__init__(Step(formulas.faces), takes_limits=formulas.takes_limits)
        self._formulas = formulas

    def equations(self, u: Floats, setting: Floats) -> tuple[Floats, Jacobians, Floats]:
        return self._formulas.equations(u, setting)

    def on_curves(self, embedding: Embedding) -> CompiledEquations:
        return self._formulas.on_curves(embedding)

    def at_rest(self, states: Floats, values: Floats) -> Bools:
        return self._formulas.at_rest(states, values)

    def polished(self, roots: Roots, setting: Floats) -> Roots:
        return self._formulas.polished(roots, setting)

    @cached_property
    def _ties(self) -> Batched | None:
        model, tree = self.faces.model, ties(self.faces.model, self.faces.model.equations)
        x, p, _, leaves = model_symbols(model)
        return None if tree.value == 0 else Batched([x, p], [ca.densify(to_casadi([tree], leaves))])

    def spectra(self, u: Floats, setting: Floats) -> Spectra:
        """On a kink, the multipliers of one side decide nothing. An invader's own limit does."""
        spectra, faces = super().spectra(u, setting), self.faces
        if not self._ties:
            return spectra
        absent, values = ~faces.present(setting) & faces.invaders, setting[:, : faces.parameters]
        traces = u.copy()
        traces[:, faces.totals_at] = np.where(absent, _TRACE * faces.typical[faces.totals_at], u[:, faces.totals_at])
        rough, kinked = (self._ties(faces.states(each), values)[0][:, 0] > 0 for each in (u, traces))
        kinked &= rough
        allied = rough & (absent.sum(axis=1) > 1)
        return replace(
            spectra, within=np.where(kinked[:, None], np.nan, spectra.within), rough=rough, kinked=kinked,
            open_within=spectra.open_within | kinked, open=spectra.open | kinked | allied,
        )  # fmt: skip
