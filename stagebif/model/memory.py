"""Variables that a model needs but does not show: the values that a map's `delay` remembers, and the like."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from stagebif.arrays import Floats
from stagebif.model.expression import TIME, ZERO, Expr, evaluate, named, names_in, number, substitute
from stagebif.model.spec import Model, Species, Variable


def is_hidden(variable: str) -> bool:
    return variable.startswith("<")  # as no user's name can


def with_memory(model: Model) -> Model:
    """A map in which each remembered value is a variable. They start as the `history` has it."""
    if not model.memory:
        return model
    initials = _remembered_at_start(model)
    hidden = [Variable(name=name, initial=tree) for name, tree in zip(model.memory.present, initials, strict=True)]
    whole = replace(model, variables=(*model.variables, *hidden), equations=model.memory.equations, memory=None)
    species: list[Species] = []
    for each in model.species:
        taken = {stage for other in species for stage in other.stages}
        needed = _remembered_stages(whole, each, model.memory.present)
        species.append(replace(each, stages=(*each.stages, *(stage for stage in needed if stage not in taken))))
    stages = {stage for each in species for stage in each.stages}
    variables = (replace(each, minimum=0.0) if i in stages else each for i, each in enumerate(whole.variables))
    return replace(whole, variables=tuple(variables), species=tuple(species))


def _remembered_at_start(model: Model) -> list[Expr]:
    """Each is its formula one step earlier. Before t = 0 a variable without a `history` has its initial value."""
    assert model.memory
    changes = zip(model.memory.present, model.memory.equations[len(model.variables) :], strict=True)
    formulas = {name: change.args[0] if change.op == "sub" else change + named(name) for name, change in changes}
    absent = {model.variable_names[stage] for each in model.species if each.excluded for stage in each.stages}

    @cache
    def value(name: str, t: int) -> Expr:
        if name in formulas:
            used = names_in([formulas[name]]) - model.parameter_positions.keys()
            return substitute([formulas[name]], {each: value(each, t - 1) for each in used})[0]
        if name == TIME or name in absent:
            return number(t * (name == TIME))
        variable = model.variables[model.variable_positions[name]]
        return substitute([variable.history or variable.initial], {TIME: number(t)})[0]

    return [value(name, 0) for name in formulas]


def _remembered_stages(model: Model, species: Species, present: dict[str, Expr]) -> list[int]:
    """The remembered values from which a species could come back, such as its eggs of two steps ago."""
    zeros = {model.variable_names[stage]: ZERO for stage in species.stages}
    at_zero = dict(zip(present, substitute(list(present.values()), zeros), strict=True))
    stages, waiting = list[int](), list(species.stages)
    while waiting:
        for name in sorted(names_in(substitute([model.equations[waiting.pop()]], zeros)) & present.keys()):
            if at_zero[name].value == 0 and (stage := model.variable_positions[name]) not in stages:
                stages.append(stage)
                waiting.append(stage)
    return sorted(stages)


def with_start_of_memory(model: Model, starts: Floats, values: Floats) -> Floats:
    """Initial states, with those of the hidden variables that follow the others in this model."""
    initials = [variable.initial for variable in model.variables[starts.shape[1] :]]
    hidden = [evaluate(initials, dict(zip(model.parameter_names, row.tolist(), strict=True))) for row in values]
    return np.hstack([starts, np.reshape(hidden, (len(starts), len(initials)))])
