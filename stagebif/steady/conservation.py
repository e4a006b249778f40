"""The model's vector field, stabilised to its conserved totals.

A total makes the Jacobian singular everywhere. Adding a pull −c·(L·x − T) changes nothing where the total has its
value, but turns the zero eigenvalue into a known negative one, so that equilibria and cycles are isolated.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stagebif.model.expression import ZERO, Expr, evaluate, named, number, substitute, total, value_or_nan
from stagebif.model.spec import Model
from stagebif.numerics.tolerances import ROUNDING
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
    pulls: tuple[dict[int, Expr], ...] = ()
    """For each total and by variable: the c that multiplies its excess."""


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
        excess = each.excess(model)
        if each.pivot in staged and not (each.transit and _vanishes_with(model, each.pivot, excess)):
            norm = float(np.square(evaluate(list(each.weights.values()), values)) @ sizes[list(each.weights)])
            # With some in transit, the stages of a total can all be 0 while their species is there.
            members = {i: _species_of(model, i) if each.transit else [model.variable_names[i]] for i in each.weights}
            direction = {i: w * total([*map(named, members[i])]) * (rate / norm) for i, w in each.weights.items()}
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
    among_species = tuple(each for each in totals if each.pivot in staged)
    return StabilisedField(tuple(equations), totals, among_species, stabilisation, tuple(directions))


def _species_of(model: Model, stage: int) -> list[str]:
    stages = next((each.stages for each in model.species if stage in each.stages), (stage,))
    return [model.variable_names[i] for i in stages]


def _vanishes_with(model: Model, stage: int, excess: Expr) -> bool:
    """As a stage of fixed duration does in which none die, if its initial value fits its history."""
    rest = substitute([excess], dict.fromkeys(_species_of(model, stage), ZERO))[0]
    return abs(value_or_nan(rest, model.parameter_values)) <= ROUNDING * typical_sizes(model)[stage]
