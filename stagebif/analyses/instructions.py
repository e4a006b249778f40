"""What is typed for a simulation: constants, and noise as `every T: P=DISTRIBUTION(A, B)`."""

from __future__ import annotations

import math
import re
from dataclasses import replace

from stagebif.dynamics.noise import Law, Noise
from stagebif.dynamics.schedule import Schedule
from stagebif.errors import InputError
from stagebif.model.expression import evaluate
from stagebif.model.instructions import blamed, changeable_parameter, head_and_changes, of_parameters, read_timing
from stagebif.model.overrides import Formulas
from stagebif.model.sections import split_outside_brackets
from stagebif.model.spec import Model

_FORMS = {"normal": "normal(mean, sd)", "lognormal": "lognormal(mean, cv)", "uniform": "uniform(low, high)"}


def constant(model: Model, text: str) -> float:
    """The value of an expression of numbers and parameters."""
    value = evaluate([of_parameters(Formulas(model), text)], model.parameter_values)[0]
    if not math.isfinite(value):
        raise InputError(f"'{text.strip()}' is no finite number")
    return value


def read_noise(model: Model, text: str) -> list[Noise]:
    with blamed("noise", text):
        example = f"every 1: {(*model.parameter_names, 'P')[0]}=lognormal(2, 0.3)"
        head, pairs = head_and_changes(text, example)
        schedule = Schedule.of(read_timing(Formulas(model), head), model)
        if schedule.period is None:
            raise InputError("it needs 'every' before its interval", f'Write it like "{example}"')
        if not re.search(r"\bfrom\b", head, re.I):
            schedule = replace(schedule, first=0.0)
        return [_noise(model, schedule, name, value) for name, value in pairs]


def _noise(model: Model, schedule: Schedule, name: str, text: str) -> Noise:
    if name in model.variable_names:
        raise InputError(f"{name} is a variable, and only a parameter can be redrawn", "Name one in its equation")
    return Noise(schedule, changeable_parameter(model, name), *read_law(model, text))


def read_law(model: Model, text: str) -> Law:
    call = re.fullmatch(r"(\w+)\s*\((.*)\)", text, re.S)
    if not call or (distribution := call[1].lower()) not in _FORMS:
        raise InputError(f"'{text}' is no distribution", f"Choose from {', '.join(_FORMS.values())}")
    if len(arguments := split_outside_brackets(call[2], ",;")) != 2:
        raise InputError(f"{distribution} takes two values", f"Write {_FORMS[distribution]}")
    first, second = (constant(model, argument) for argument in arguments)
    if second < (first if distribution == "uniform" else 0):
        raise InputError(f"the spread of {text} is negative", f"Write {_FORMS[distribution]}")
    if distribution == "lognormal" and first <= 0:
        raise InputError("a lognormal has a mean above zero", "Give the mean of the values, not of their logarithms")
    return Law(distribution, first, second)
