"""The past of a differential equation: what `delay` and `integral` hold, and the formulas when it is constant."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from stagebif.errors import InputError
from stagebif.model.expression import TIME, Expr, evaluate, fold, named, names_in, substitute
from stagebif.model.spec import Definition, Event, Model, Past, Slot

_PREFIX = "<past "
_EARLIER = 0.93  # times the present: any state that differs from it


def as_typed(name: str) -> str:
    """A name in a tree, for a message."""
    return "the past" if name.startswith(_PREFIX) else f"'{name.replace(TIME, 't')}'"


class Slots:
    """Collects the slots of a model as its formulas are read. Calls that are written alike share one."""

    def __init__(self, parameters: Mapping[str, float], checked: bool = True) -> None:
        self._parameters, self._checked = parameters, checked
        self._slots: dict[object, Slot] = {}
        self._forms: dict[object, int] = {}

    def holding(self, tree: Expr, lag: Expr, integral: bool, line: int | None) -> Expr:
        if self._checked and (moving := sorted(names_in([lag]) - self._parameters.keys())):
            what = "" if moving[0].startswith("<") else "the variable "
            raise InputError(
                f"A delay cannot depend on the state or on time, and this one depends on {what}{as_typed(moving[0])}",
                "Write it as a formula of parameters. Development at a changing pace can be written as `populations`",
            )
        key = integral, *fold([tree, lag], self._form)
        return named(self._slots.setdefault(key, Slot(f"{_PREFIX}{len(self._slots)}>", tree, lag, integral, line)).name)

    def _form(self, node: Expr, args: list[int]) -> int:
        return self._forms.setdefault((node.op, node.name, repr(node.value), *args), len(self._forms))

    def past(self, equations: Sequence[Expr], definitions: Sequence[Definition]) -> Past | None:
        """None if no formula looks back."""
        if not self._slots:
            return None
        names = {slot.name for slot in self._slots.values()}
        looking = {each.name: each.expression for each in definitions if names & names_in([each.expression])}
        slots = needed_by([*equations, *looking.values()], list(self._slots.values()))
        return Past(slots, tuple(equations), looking) if slots else None


def needed_by(trees: Iterable[Expr], slots: Sequence[Slot]) -> tuple[Slot, ...]:
    used = names_in(trees)
    for slot in reversed(slots):
        used |= names_in([slot.of]) if slot.name in used else set()
    return tuple(slot for slot in slots if slot.name in used)


def when_constant(slots: Sequence[Slot], earlier: Mapping[str, Expr] | None = None) -> dict[str, Expr]:
    """The value of each slot if the past has always been the present, or else an `earlier` state."""
    values: dict[str, Expr] = {}
    for slot in slots:
        (held,) = substitute([slot.of], {**(earlier or {}), **values})
        values[slot.name] = slot.lag * held if slot.integral else held
    return values


def with_past(model: Model, past: Past) -> Model:
    """A model whose trees name slots, as one that keeps those apart."""
    if model.period:
        cause = "A model cannot have both a `period` and delays"
        raise InputError(cause, "Leave out the `period`, and `simulate` it", model.file, model.period_line)
    values = when_constant(past.slots)
    shown = substitute([each.expression for each in model.definitions], values)
    definitions = tuple(replace(each, expression=tree) for each, tree in zip(model.definitions, shown, strict=True))
    return replace(model, equations=tuple(substitute(past.equations, values)), definitions=definitions, past=past)


def earlier_state(model: Model) -> dict[str, Expr]:
    """One that differs from the present, so that what enters a stage does not cancel what leaves it."""
    return {name: named(name) * _EARLIER for name in model.variable_names}


def unsteady(model: Model) -> Model:
    """With the equations under such a past."""
    assert model.past
    values = when_constant(model.past.slots, earlier_state(model))
    return replace(model, equations=tuple(substitute(model.past.equations, values)))


def as_recorded(model: Model) -> Model:
    """With each definition that looks back as a bare name. A simulation records those beside the variables."""
    if not (looking := model.looking_back):
        return model
    kept = (replace(each, expression=named(each.name)) if each.name in looking else each for each in model.definitions)
    return replace(model, definitions=tuple(kept))


def without_histories(model: Model) -> Model:
    """For a run from an equilibrium, which has always been there. A newcomer keeps its own."""
    kept = (each if each.name in model.overrides.initial else replace(each, history=None) for each in model.variables)
    return replace(model, variables=tuple(kept)) if model.past else model


def require_valid_lags(model: Model, changed: Mapping[str, float] | None = None) -> None:
    """At the model's parameter values, or with some of them `changed`."""
    slots = model.past.slots if model.past else ()
    values = {**model.parameter_values, **(changed or {})} if slots else {}
    for slot, lag in zip(slots, evaluate([slot.lag for slot in slots], values), strict=True):
        if not 0 <= lag < math.inf:
            where = ", ".join(f"{name} = {values[name]:g}" for name in sorted(names_in([slot.lag])))
            cause = f"A delay must be finite and not negative, and this one is {lag:g}" + f" at {where}" * bool(where)
            raise InputError(cause, "Keep it at 0 or above: no model can look ahead", model.file, slot.line)


def require_fixed_lags(model: Model, changing: Iterable[str], what: str) -> None:
    """`what` changes these parameters in the course of a run."""
    for slot in model.past.slots if model.past else ():
        for name in sorted(names_in([slot.lag]).intersection(changing)):
            cause = f"A delay cannot change during a run, and {what} changes {name}"
            raise InputError(
                cause, f"Compare its values with `stagebif sweep --vary {name}=...`", model.file, slot.line
            )


def require_present_only(model: Model, event: Event) -> None:
    if model.past:
        require_fixed_lags(model, (change.target for change in event.changes), "the event")
    used = names_in([*event.timers, *(change.value for change in event.changes)])
    for name in sorted(used & model.looking_back.keys()):
        raise InputError(f"An event sees only the present, and '{name}' holds a delay", "Use the variables")
