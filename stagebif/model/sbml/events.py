"""SBML's events as a draft's, still in the model's own symbols."""

from __future__ import annotations

from collections.abc import Callable, Container

from stagebif.errors import InputError, suggest
from stagebif.model.draft import DraftEntry, DraftEvent, node
from stagebif.model.expression import ZERO
from stagebif.model.sbml.library import Element

_TRUTHS = ("lt", "le", "gt", "ge", "eq", "ne", "and", "or", "not")


def read_event(
    element: Element, formula_of: Callable[[Element], DraftEntry], symbols: dict[str, Element], assigned: Container[str]
) -> DraftEvent | None:
    """None for one that does nothing: Level 3 Version 2 lets each part be left out."""
    changes: dict[str, DraftEntry] = {}
    for assignment in filter(_has_math, element.getListOfEventAssignments()):
        name, line = assignment.getVariable(), assignment.getLine()
        if name not in symbols:
            cause = f"An event sets '{name}', which is no species, parameter or compartment"
            raise InputError(cause, suggest(name, symbols), line=line)
        if name in assigned or name in changes:
            other = "an assignment rule" if name in assigned else "the same event again"
            raise InputError(f"'{name}' is set by an event and by {other}", "Delete one of the two", line=line)
        changes[name] = formula_of(assignment)
    trigger = element.getTrigger()
    if not changes or not _has_math(trigger):
        return None
    condition = formula_of(trigger)
    if condition.formula.op not in _TRUTHS:
        condition.formula = node("ne", condition.formula, ZERO)
    event = DraftEvent(condition, list(changes.items()))
    is_early = element.getUseValuesFromTriggerTime() or (element.getLevel(), element.getVersion()) < (2, 4)
    event.settings["values"] = "trigger" if is_early else "execution"
    for key, part in (("delay", element.getDelay()), ("priority", element.getPriority())):
        if _has_math(part):
            event.settings[key] = formula_of(part)
    if element.getLevel() > 2 and not trigger.getInitialValue():
        event.settings["at_start"] = "true"
    if element.getLevel() > 2 and not trigger.getPersistent():
        event.settings["persistent"] = "false"
    return event


def _has_math(element: Element | None) -> bool:
    return element is not None and bool(element.isSetMath())
