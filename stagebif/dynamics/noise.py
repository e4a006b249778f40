"""Random environments: `every T: P=DISTRIBUTION(A, B)`."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.instructions import Schedule, constant
from stagebif.errors import InputError
from stagebif.model.instructions import blamed, changeable_parameter, head_and_changes, read_timing
from stagebif.model.overrides import Formulas
from stagebif.model.sections import split_outside_brackets
from stagebif.model.spec import Model

_FORMS = {"normal": "normal(mean, sd)", "lognormal": "lognormal(mean, cv)", "uniform": "uniform(low, high)"}


@dataclass(frozen=True)
class Noise:
    schedule: Schedule
    parameter: int
    distribution: str
    first: float
    second: float

    def draws(self, generator: np.random.Generator, count: int) -> Floats:
        """Standard draws, then scaled: runs with one seed differ only by their parameters, so a sweep is smooth."""
        if self.distribution == "uniform":
            return self.first + (self.second - self.first) * generator.random(count)
        normal = generator.standard_normal(count)
        if self.distribution == "normal":
            return self.first + self.second * normal
        variance = math.log1p(self.second * self.second)
        return self.first * np.exp(math.sqrt(variance) * normal - variance / 2)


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
    parameter, call = changeable_parameter(model, name), re.fullmatch(r"(\w+)\s*\((.*)\)", text, re.S)
    if not call or (distribution := call[1].lower()) not in _FORMS:
        raise InputError(f"'{text}' is no distribution", f"Choose from {', '.join(_FORMS.values())}")
    if len(arguments := split_outside_brackets(call[2], ",;")) != 2:
        raise InputError(f"{distribution} takes two values", f"Write {_FORMS[distribution]}")
    first, second = (constant(model, argument) for argument in arguments)
    if second < (first if distribution == "uniform" else 0):
        raise InputError(f"the spread of {text} is negative", f"Write {_FORMS[distribution]}")
    if distribution == "lognormal" and first <= 0:
        raise InputError("a lognormal has a mean above zero", "Give the mean of the values, not of their logarithms")
    return Noise(schedule, parameter, distribution, first, second)
