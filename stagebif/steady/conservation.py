"""The model's vector field, stabilised to its conserved totals.

A total makes the Jacobian singular everywhere. Adding a pull −c·(L·x − T) changes nothing where the total has its
value, but turns the zero eigenvalue into a known negative one, so that equilibria and cycles are isolated.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stagebif.model.expression import Expr, evaluate, named, number, total
from stagebif.model.spec import Model
from stagebif.steady.sizes import typical_rate, typical_sizes
from stagebif.steady.totals import Total


@dataclass(frozen=True)
class StabilisedField:
    equations: tuple[Expr, ...]
    totals: tuple[Total, ...]
    among_species: tuple[Total, ...]
    """The totals made of species alone. Their pull is in proportion to each stage, so that absent ones stay absent."""
    stabilisation: tuple[tuple[Expr, ...], ...]
    """The matrix whose eigenvalues the stabilising terms add to the spectrum."""


def stabilised(model: Model, totals: tuple[Total, ...]) -> StabilisedField:
    if not totals:
        return StabilisedField(model.equations, (), (), ())
    staged = {stage for species in model.species for stage in species.stages}
    sizes = typical_sizes(model)
    values = dict(zip(model.variable_names + model.parameter_names, [*sizes, *model.values], strict=True))
    # Any positive rate is right; one like the model's own keeps the digits of the true eigenvalues.
    rate = 0.618 * typical_rate(model)
    equations, directions = list(model.equations), []
    for each in totals:
        direction = {each.pivot: number(rate)}
        if each.pivot in staged:
            norm = float(np.square(evaluate(list(each.weights.values()), values)) @ sizes[list(each.weights)])
            direction = {i: w * named(model.variable_names[i]) * (rate / norm) for i, w in each.weights.items()}
        excess = each.excess(model)
        for i, pull in direction.items():
            equations[i] = equations[i] - pull * excess
        directions.append(direction)
    stabilisation = tuple(
        tuple(
            -total([each.weights[i] * pull for i, pull in direction.items() if i in each.weights])
            for direction in directions
        )
        for each in totals
    )
    return StabilisedField(
        tuple(equations), totals, tuple(each for each in totals if each.pivot in staged), stabilisation
    )
