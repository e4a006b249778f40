"""Quantities at equilibria, for any kind of model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stagebif.arrays import Floats
from stagebif.model.evaluator import Evaluator
from stagebif.model.expression import Expr
from stagebif.model.quantities import needs_stability, stability_names
from stagebif.steady.problem import SteadyProblem


class Quantities:
    def __init__(self, problem: SteadyProblem, trees: Sequence[Expr]) -> None:
        self._problem, self._faces, model = problem, problem.faces, problem.faces.written
        self._rates = stability_names(model) if any(needs_stability(model, tree) for tree in trees) else {}
        self._evaluator = Evaluator(trees, [*model.variable_names, *model.parameter_names, *self._rates])

    def __call__(self, u: Floats, setting: Floats) -> Floats:
        """(lanes, trees). An invasion rate is NaN where its species is present."""
        model = self._faces.written
        columns = [self._faces.states(u)[:, : len(model.variables)], setting[:, : len(model.parameters)]]
        if self._rates:
            spectra = self._problem.spectra(u, setting)
            columns.append(np.column_stack([spectra.invasion, spectra.rightmost.real])[:, list(self._rates.values())])
        return self._evaluator(*columns)
