"""A model as understood: names, values and expression trees."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal
from unicodedata import normalize

import numpy as np

from stagebif.arrays import Floats
from stagebif.errors import InputError, suggest
from stagebif.model.expression import TIME, Expr, evaluate, names_in
from stagebif.model.structure import Population


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """Anything that can stand on an axis."""

    name: str
    label: str = ""
    unit: str = ""
    symbol: str = ""
    line: int | None = None
    family: str = ""
    """`J` for the indexed name `J[3]`."""


@dataclass(frozen=True, kw_only=True)
class Variable(Quantity):
    initial: Expr
    """In the parameters only."""
    minimum: float = -math.inf
    """At least 0 for a stage of a species."""
    maximum: float = math.inf
    history: Expr | None = None
    """Its value before t = 0, in the parameters and `TIME`, if that is not the initial one."""


@dataclass(frozen=True, kw_only=True)
class Parameter(Quantity):
    value: float
    range: tuple[float, float] | None = None
    log: bool = False
    structural: bool = False
    """It sets the size of an indexed variable, so it cannot be an axis."""


@dataclass(frozen=True, kw_only=True)
class Definition(Quantity):
    expression: Expr
    settable: bool = False
    """It was written under `parameters` as a formula of others, and becomes a parameter once it is set."""
    only_at_start: bool = False
    """Such a formula was given as `initial`: in a simulation it does not follow what events do to the others."""


@dataclass(frozen=True)
class Species:
    name: str
    stages: tuple[int, ...]
    """Positions in `Model.variables`."""
    excluded: bool = False
    """By `--without`: always absent, and out of the stability test."""
    can_immigrate: bool = False
    """Not at the present parameter values, but at others; see `require_invariant_species`."""
    line: int | None = None


@dataclass(frozen=True)
class Timing:
    """Once at `first`, or every `period` from then to `last`. All are in the parameters only."""

    first: Expr
    period: Expr | None = None
    last: Expr | None = None


@dataclass(frozen=True, eq=False)
class Change:
    """One assignment of an event."""

    text: str
    target: str
    value: Expr
    columns: tuple[int, ...]
    """The variable, the stages of the species or the members of the indexed name; empty for a parameter."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Event:
    """Changes that are made at set times (`timing`), or else as a `condition` turns true."""

    text: str
    changes: tuple[Change, ...]
    timing: Timing | None = None
    condition: Expr | None = None
    values: Literal["in turn", "trigger", "execution"] = "in turn"
    """Whether each change sees the one before, or all are worked out first: when it is triggered, or when it acts."""
    delay: Expr | None = None
    priority: Expr | None = None
    at_start: bool = False
    """A condition that holds at t = 0 counts as turning true there."""
    persistent: bool = True
    """Once triggered it acts, even if its condition turns false first."""
    clip: bool = True
    """A value past a variable's bound is held to the bound."""
    line: int | None = None

    @property
    def timers(self) -> list[Expr]:
        """All that decides when it acts."""
        times = (self.timing.first, self.timing.period, self.timing.last) if self.timing else ()
        return [tree for tree in (*times, self.condition, self.delay, self.priority) if tree]


@dataclass(frozen=True)
class Memory:
    """What a map's delays remember, as hidden variables."""

    present: dict[str, Expr]
    """For each, the tree of which it is an earlier value."""
    equations: tuple[Expr, ...]
    """The changes in one step: of the model's variables, and then of these."""
    definitions: Mapping[str, Expr] = field(default_factory=dict)
    """Those that hold a delay, in these variables."""


@dataclass(frozen=True)
class Slot:
    """What a `delay` or an `integral` of a differential equation holds. Trees refer to it by its name."""

    name: str
    of: Expr
    """It may name earlier slots."""
    lag: Expr
    integral: bool = False
    line: int | None = None


@dataclass(frozen=True)
class Past:
    """The formulas of a model with delays, as they were written."""

    slots: tuple[Slot, ...]
    equations: tuple[Expr, ...]
    definitions: Mapping[str, Expr]
    """Those that name a slot."""


@dataclass(frozen=True)
class Overrides:
    """What the user changed since the file was read. With the file's text it rebuilds the model."""

    parameters: Mapping[str, float | str] = field(default_factory=dict)
    """Text is a formula of other parameters, to which this one is tied."""
    initial: Mapping[str, str] = field(default_factory=dict)
    """Expressions of the parameters, as text."""
    without: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """dx/dt = f(x, p, t). Functions and definitions are inlined: trees name only variables, parameters and `TIME`."""

    name: str
    variables: tuple[Variable, ...]
    parameters: tuple[Parameter, ...]
    equations: tuple[Expr, ...]
    species: tuple[Species, ...] = ()
    definitions: tuple[Definition, ...] = ()
    events: tuple[Event, ...] = ()
    discrete: bool = False
    """A map. Its `equations` are the change in one step, and hold each delayed value as the present one."""
    memory: Memory | None = None
    past: Past | None = None
    """Of differential equations with delays. Their `equations` and `definitions` are those under a constant past."""
    populations: tuple[Population, ...] = ()
    """Those with an age or a size. Their sums are the last `variables`, whose `equations` have no value."""
    period: Expr | None = None
    """With which the forcing and the events repeat; a tree in the parameters."""
    period_line: int | None = None
    description: str = ""
    source: str = ""
    file: str = ""
    """As messages name it."""
    text: str = ""
    """The YAML that the model was read from."""
    overrides: Overrides = field(default_factory=Overrides)
    warnings: tuple[str, ...] = ()
    """What the user should know about how the file was read."""
    original: Model | None = None
    """The user's model, if this one was made from it for one analysis: with time held still, or with more bounds."""

    @property
    def looking_back(self) -> Mapping[str, Expr]:
        """The definitions that hold a delay, as they truly are. A simulation records them beside the variables."""
        return held.definitions if (held := self.past or self.memory) else {}

    @cached_property
    def variable_names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @cached_property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def variable_positions(self) -> Mapping[str, int]:
        return {name: position for position, name in enumerate(self.variable_names)}

    @cached_property
    def parameter_positions(self) -> Mapping[str, int]:
        return {name: position for position, name in enumerate(self.parameter_names)}

    @cached_property
    def unstructured(self) -> int:
        """How many variables have equations of their own."""
        return len(self.variables) - sum(len(each.sums) for each in self.populations)

    @property
    def values(self) -> Floats:
        """The parameter values, in file order."""
        return np.array([parameter.value for parameter in self.parameters], dtype=float)

    @property
    def parameter_values(self) -> dict[str, float]:
        return {parameter.name: parameter.value for parameter in self.parameters}

    @property
    def initial_state(self) -> Floats:
        return self._initial_state.copy()

    @cached_property
    def _initial_state(self) -> Floats:
        state = np.array(evaluate([variable.initial for variable in self.variables], self.parameter_values))
        state[[stage for species in self.species if species.excluded for stage in species.stages]] = 0
        return state

    def parameter_index(self, name: str) -> int:
        if any(definition.settable and definition.name == name for definition in self.definitions):
            remedy = f"Vary those, or give it a number of its own with --set {name}=VALUE"
            raise InputError(f"'{name}' is a formula of other parameters", remedy, self.file)
        if name not in self.parameter_names and name in self.variable_names:
            raise InputError(f"'{name}' is a variable, not a parameter", suggest("", self.parameter_names), self.file)
        if any(definition.name == name for definition in self.definitions):
            remedy = f"Vary a parameter that it is made of, and add --show {name} to see it"
            raise InputError(f"'{name}' is a definition, not a parameter", remedy, self.file)
        return self._index(name, self.parameter_names, "parameter")

    def variable_index(self, name: str) -> int:
        return self._index(name, self.variable_names, "variable")

    def species_index(self, name: str) -> int:
        names = tuple(species.name for species in self.species)
        for species in self.species if name not in names else ():
            if self.variable_positions.get(name) in species.stages:
                raise InputError(
                    f"'{name}' is a variable, not a species", f"Its species is '{species.name}'", self.file
                )
        return self._index(name, names, "species")

    def _index(self, name: str, names: tuple[str, ...], kind: str) -> int:
        if name in names:
            return names.index(name)
        alike = [normalize("NFKC", other) for other in names]  # the micro sign for mu, N1 for N₁
        if normalize("NFKC", name) not in alike:
            raise InputError(f"The model has no {kind} '{name}'", suggest(name, names), self.file)
        return alike.index(normalize("NFKC", name))

    def community(self, present: Iterable[bool]) -> str:
        """The name of the community with these species; empty for a model that declares none."""
        if not self.species:
            return ""
        return "+".join(species.name for species, here in zip(self.species, present, strict=True) if here) or "none"

    def require_autonomous(self) -> None:
        self.require_set_times()
        if self.events:
            raise InputError(
                f"The event '{self.events[0].text}' changes the model over time, so it has no equilibria",
                "Use `stagebif simulate`, or add --freeze-time T to analyse it as it stands at time T",
                self.file,
                self.events[0].line,
            )
        if TIME not in names_in(self.equations):
            return
        forced = next(v for v, f in zip(self.variables, self.equations, strict=True) if TIME in names_in([f]))
        raise InputError(
            f"The equation of {forced.name} depends on time 't', so the model has no equilibria",
            "Use `stagebif simulate`, or add --freeze-time T to hold t at T",
            self.file,
            forced.line,
        )

    def require_set_times(self) -> None:
        for event in self.events:
            if moving := sorted(names_in(event.timers) & self.variable_positions.keys()):
                raise InputError(
                    f"The event '{event.text}' waits for the variable {moving[0]}, which only a simulation can follow",
                    "Use `stagebif simulate`. To study the flow between events, take it out of `events` in the YAML "
                    "file, which `stagebif convert` writes for other formats",
                    self.file,
                    event.line,
                )
