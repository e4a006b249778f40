"""A parameter that moves steadily through given values during a simulation, and the branches beneath that run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stagebif.analyses.options import Option
from stagebif.arrays import Floats
from stagebif.dynamics.noise import Noise
from stagebif.errors import InputError
from stagebif.model.expression import TIME, apply, named, names_in, number, substitute, total
from stagebif.model.spec import Event, Model
from stagebif.model.timeless import formulas_of, with_formulas
from stagebif.outcome import SimulationOutcome
from stagebif.outcome.schema import BranchTable, PointTable
from stagebif.progress import Progress, out_of_time

_VALUE = Option("ramp", "--ramp", "number", '"P=A:B:C"', "")


@dataclass(frozen=True)
class Ramp:
    name: str
    values: tuple[float, ...]
    """At equal intervals from the start of the run to its end."""

    def at(self, times: Floats, end: float) -> Floats:
        return np.interp(times, np.linspace(0, end, len(self.values)), self.values)

    def driving(self, model: Model, end: float) -> Model:
        """With a function of time in the parameter's place in the equations."""
        legs = named(TIME) * number((len(self.values) - 1) / end)
        turns = np.diff(np.diff(self.values), prepend=0).tolist()
        terms = [
            number(turn) * (apply("max", legs - number(k), number(0)) if k or model.past else legs)
            for k, turn in enumerate(turns)
        ]
        course = total([number(self.values[0]), *terms])
        return with_formulas(model, substitute(formulas_of(model), {self.name: course}))


def read_ramp(model: Model, text: str) -> Ramp:
    name, _, listed = (part.strip() for part in text.partition("="))
    if ":" not in listed:
        raise InputError(
            f"--ramp: '{text}' is no parameter with two or more values", 'Write --ramp "K=1:30" or "K=1:30:1"'
        )
    parameter, values = model.parameters[model.parameter_index(name)], tuple(map(_VALUE.read, listed.split(":")))
    if parameter.structural:
        raise InputError(f"'{name}' sets the size of the model, so it cannot be ramped", "Choose another parameter")
    if model.period and parameter.name in names_in([model.period]):
        raise InputError(f"'{name}' sets the `period`, so it cannot be ramped", "Choose another parameter")
    if len(set(values)) == 1:
        raise InputError(
            f"--ramp: {name} stays at {values[0]:g}", f"Give different values, or use --set {name}={values[0]:g}"
        )
    if parameter.name not in names_in(model.equations):
        raise InputError(f"--ramp: No equation holds {name}", "Choose a parameter of the equations", model.file)
    return Ramp(parameter.name, values)


def check_alone(ramp: Ramp, model: Model, events: Sequence[Event], noises: Sequence[Noise]) -> None:
    """Events and noise know a parameter only by the value that it was last given."""
    for event in events:
        used = names_in([*event.timers, *(change.value for change in event.changes)])
        if ramp.name in {*used, *(change.target for change in event.changes)}:
            raise InputError(f"The event '{event.text}' uses {ramp.name}, which --ramp moves", "Ramp another parameter")
    if any(model.parameter_names[noise.parameter] == ramp.name for noise in noises):
        raise InputError(f"{ramp.name} has both --ramp and --noise", "Keep one")


def with_branches(outcome: SimulationOutcome, ramp: Ramp, progress: Progress) -> SimulationOutcome:
    """Those of the model without its events, unless they are the pulses of its seasons."""
    from stagebif.analyses.continuation import prepare

    model = outcome.model if outcome.model.period else replace(outcome.model, events=())
    if out_of_time("the branches beneath the ramp"):
        return outcome
    try:
        line = prepare(model, ramp.name, range=(min(ramp.values), max(ramp.values)))(progress)
    except InputError as fault:
        return replace(outcome, notes=(*outcome.notes, f"No branches are drawn beneath the ramp. {fault.cause}."))
    whole = line.completeness != "incomplete"
    return replace(
        outcome.with_tables(line.table(BranchTable), line.table(PointTable)),
        completeness=outcome.completeness if whole else "incomplete",
        notes=(*outcome.notes, *(() if whole else line.notes)),
        details={**outcome.details, "branches": {"options": line.options, "details": line.details}},
    )
