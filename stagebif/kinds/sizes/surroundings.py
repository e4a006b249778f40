"""The model in which the variables that have equations are solved, as those of any ODE are.

Its further variables are the sums over the populations and the duration of each stage. Their equations only stand in
for the rows that `renewal` writes: they have the same kinks, and join no conserved total.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stagebif.arrays import Floats
from stagebif.kernels.ages.panels import SIZE, VALUE
from stagebif.kinds.sizes.lives import Lives
from stagebif.model.expression import Expr, apply, named, names_in, number, total
from stagebif.model.rounding import switches
from stagebif.model.spec import Model, Variable
from stagebif.model.structure import is_own
from stagebif.steady.sizes import typical_sizes


def _usual(sizes: Floats, fallback: float) -> Floats:
    return np.where(np.isfinite(sizes) & (sizes > 0), sizes, fallback)


def _typical(model: Model, lives: Lives) -> tuple[Floats, Floats]:
    """Of its sums and its durations: as if the initial number had always lived among the initial values."""
    x, values = typical_sizes(model)[None], model.values[None]
    count = x[0, lives.rows[lives.number]]
    x[:, model.unstructured :] *= 1e-9
    found = lives.summed(x, values, lives.unknown_durations(1))
    durations = _usual(found.durations, float(_usual(found.sums[0, lives.number, VALUE], 1.0)))
    sums = lives.summed(x, values, durations).sums[0, :, SIZE]
    lifetime = float(_usual(sums[lives.number], 1.0))
    return count * _usual(np.r_[1.0, sums[1:]], lifetime) / lifetime, durations[0]


def _restless(name: str, size: float, serial: int) -> Expr:
    """Positive, and like no other."""
    return apply("sin", named(name) / size + (1 + 0.37 * serial)) + 2


def surroundings(model: Model, all_lives: Sequence[Lives]) -> Model:
    variables, equations = list(model.variables), list(model.equations)
    for lives in all_lives:
        population, (sizes, durations) = lives.population, _typical(model, lives)
        for row, size in zip(lives.rows.tolist(), sizes.tolist(), strict=True):
            name, restless = model.variable_names[row], _restless(model.variable_names[row], size, row)
            counts = name == population.number
            variables[row] = Variable(name=name, initial=number(size), minimum=0.0 if counts else -np.inf)
            equations[row] = -named(name) * restless if counts else restless * size - named(name)
        kinks = [each for each in switches(population.trees) if not any(map(is_own, names_in([each])))]
        equations[lives.rows[0]] += total([apply("abs", each) for each in kinks])
        for stage, size in zip(population.stages, durations.tolist(), strict=False):
            name = f"<duration of {population.name} {stage.name}>"
            variables.append(Variable(name=name, initial=number(size)))
            equations.append(_restless(name, size, len(equations)) * size - apply("abs", named(name)))
    return replace(model, variables=tuple(variables), equations=tuple(equations), populations=())
