"""A variable's initial value as a parameter, `X_initial`, so that it and the total that it sets can be varied."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

from stagebif.model.expression import named, names_in
from stagebif.model.parser import canonical
from stagebif.model.spec import Model, Parameter, Variable

_NAME = re.compile(r"(.+)_initial_*")


def is_variable(model: Model, name: str) -> bool:
    if name in model.parameter_positions or name in model.variable_positions:
        return name in model.variable_positions
    return canonical(name) in map(canonical, model.variable_names)


def initial_parameter(model: Model, variable_name: str) -> Parameter:
    """The model's own if it has one. Otherwise a new one, with `_` after a name that is taken."""
    column = model.variable_index(variable_name)
    variable = model.variables[column]
    taken = {each.family or each.name for each in (*model.variables, *model.parameters, *model.definitions)}
    taken.update(model.parameter_names)
    name = f"{variable.name}_initial"
    while name in taken:
        if variable.initial.name == name:
            return model.parameters[model.parameter_positions[name]]
        name += "_"
    label = f"Initial {variable.label or variable.name}"
    value = float(model.initial_state[column])
    return Parameter(name=name, value=value, label=label, unit=variable.unit)


def with_initial_parameters(model: Model, names: Iterable[str]) -> Model:
    """The model with a parameter for each of the names that is `X_initial` and that it lacks."""
    for name in names:
        found = None if name in model.parameter_positions else _NAME.fullmatch(name)
        if found and found[1] in model.variable_positions and (new := initial_parameter(model, found[1])).name == name:
            variables = tuple(
                replace(each, initial=named(name)) if each.name == found[1] else each for each in model.variables
            )
            model = replace(model, parameters=(*model.parameters, new), variables=variables)
    return model


def without_idle_initial_parameters(model: Model) -> Model:
    """Less each `X_initial` that was added, if X has been given another initial value since."""
    added = {each.name for each in model.parameters if each.line is None}
    if not (idle := added and added - names_in(variable.initial for variable in model.variables)):
        return model
    kept = {name: value for name, value in model.overrides.parameters.items() if name not in idle}
    parameters = tuple(each for each in model.parameters if each.name not in idle)
    return replace(model, parameters=parameters, overrides=replace(model.overrides, parameters=kept))


def has_initial_parameter(variable: Variable) -> bool:
    return variable.initial.name.rstrip("_") == f"{variable.name}_initial"
