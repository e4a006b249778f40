"""Events as typed: `T: X=V`, `every T: X=V` and `when CONDITION: X=V`, in a model file or on the command line."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from stagebif.errors import InputError, suggest
from stagebif.model.document import Node, boolean, shortened
from stagebif.model.expression import Expr, names_in
from stagebif.model.instructions import blamed, changeable_parameter, head_and_changes, read_timing
from stagebif.model.overrides import Formulas, require_settable
from stagebif.model.parser import canonical, parse
from stagebif.model.past import as_recorded, require_present_only
from stagebif.model.sections import read_sections
from stagebif.model.spec import Change, Event, Model

EVENT_FIELDS = ("event", "values", "delay", "priority", "at_start", "persistent", "clip")
_VALUES = ("in turn", "trigger", "execution")
_WHEN = re.compile(r"when\b(.*)", re.I | re.S)
_NO_TIME = re.compile(r"[<>≤≥]|[=!]=")


def with_file_events(model: Model) -> Model:
    """The model with the events of its own text."""
    section = read_sections(model.text, model.file).events
    if not section.value:
        return model
    reader = _Reader(model)
    return replace(model, events=tuple(reader.long_form(fields) for fields in _entries(section)))


def read_events(model: Model, texts: Sequence[str]) -> list[Event]:
    return list(map(_Reader(model).event, texts)) if texts else []


def _entries(section: Node) -> Iterator[Mapping[str, Node]]:
    """Without its quotes, YAML takes `10: X=1` for a mapping."""
    for item in section.items():
        if not isinstance(item.value, dict):
            yield {"event": item}
        elif any(key.lower() in EVENT_FIELDS for key in item.value):
            fields = item.fields(EVENT_FIELDS)
            if "event" not in fields:
                raise item.error("This entry of `events` has no event", 'Add a line such as `event: "10: X = 1"`')
            yield fields
        else:
            yield from ({"event": replace(node, value=f"{key}: {node.text()}")} for key, node in item.value.items())


class _Reader:
    def __init__(self, model: Model) -> None:
        self._model, self._formulas, self._groups = model, Formulas(as_recorded(model)), _groups(model)
        self._settable = {*model.parameter_names, *(each.name for each in model.definitions if each.settable)}

    def long_form(self, fields: Mapping[str, Node]) -> Event:
        place = fields["event"]
        settings: dict[str, Any] = {"line": place.line}
        for key, node in fields.items():
            text = node.text()
            with blamed("event", place.text(), node.file, node.line):
                if key in ("delay", "priority"):
                    settings[key] = self._formulas.parse(text, time=True)
                elif key == "values":
                    settings[key] = _choice(text)
                elif key != "event":
                    settings[key] = boolean(text)
        event = self.event(place.text(), place.file, **settings)
        if event.timing and (needless := fields.keys() & {"delay", "at_start", "persistent"}):
            raise place.error(f"`{min(needless)}` is for an event that has a condition", "Begin it with `when`")
        return event

    def event(self, text: str, file: str = "", **settings: Any) -> Event:
        with blamed("event", text, file, settings.get("line")):
            head, pairs = head_and_changes(text, f"10: {self._model.variable_names[0]}=0.5")
            changes = tuple(self._change(target, value, settings.get("clip", True)) for target, value in pairs)
            condition = self._condition(head)
            timing = None if condition else read_timing(self._formulas, head)
            event = Event(text=" ".join(text.split()), changes=changes, timing=timing, condition=condition, **settings)
            require_present_only(self._model, event)
            return event

    def _condition(self, head: str) -> Expr | None:
        when = _WHEN.fullmatch(head)
        if when and "when" in self._settable and when[1].strip()[:1] in "+-*/^" and not _NO_TIME.search(head):
            return None  # a time, in a model that has a parameter of that name
        if when:
            syntax = parse(when[1])
            if syntax.kind in ("chain", "number"):
                raise InputError(f"'{shortened(when[1])}' is no condition", "Compare two things, as in `when X > 1`")
            return self._formulas.parse(when[1], time=True)
        if _NO_TIME.search(head) and "(" not in head:
            raise InputError(f"'{shortened(head)}' is a condition, not a time", "Put `when` before it")
        return None

    def _change(self, target: str, text: str, clip: bool) -> Change:
        model = self._model
        if target[-1] in "+-*/":  # as in A*=0.5
            target, text = target[:-1].strip(), f"{target}({text})"
        if target not in self._settable and target not in self._groups:
            known = [*self._settable, *self._groups]
            target = next((name for name in known if canonical(name) == canonical(target)), target)
        change = Change(f"{target}={text}", target, self._formulas.parse(text, time=True), ())
        if target in self._settable:
            if target in model.parameter_positions:
                changeable_parameter(model, target)
            return change
        if target not in self._groups:
            defined = any(each.name == target for each in model.definitions)
            cause = f"'{target}' is {'a definition, not a' if defined else 'no'} variable, parameter or species"
            raise InputError(cause, suggest(target, [*self._groups, *model.parameter_names]))
        change = replace(change, columns=self._groups[target])
        require_settable(model, model.variable_names[change.columns[0]])
        self._check_value(change, text, clip)
        return change

    def _check_value(self, change: Change, text: str, clip: bool) -> None:
        target, value, variable = change.target, change.value, self._model.variables[change.columns[0]]
        if len(change.columns) > 1 and variable.minimum < 0:
            remedy = f"Set its members one by one, as in {variable.name}=0, or give it `min: 0`"
            raise InputError(f"{target} may be negative, so it cannot be scaled by its total", remedy)
        if len(change.columns) > 1 and value.value != 0 and variable.name not in names_in([value]):
            remedy = f"Set one stage, as in {variable.name}={text}, or scale them all, as in {target}=0.5*{target}"
            raise InputError(f"{target} has several stages, and this does not say how much goes to each", remedy)
        if clip and (value.value < variable.minimum or value.value > variable.maximum):
            side = f"below {variable.minimum:g}" if value.value < variable.minimum else f"above {variable.maximum:g}"
            raise InputError(f"{target} cannot be {side}", "Give a value within its bounds")


def _choice(text: str) -> str:
    word = " ".join(text.lower().replace("_", " ").split())
    if word not in _VALUES:
        raise InputError(f"`values` cannot be '{shortened(text)}'", suggest(word, _VALUES))
    return word


def _groups(model: Model) -> dict[str, tuple[int, ...]]:
    """The columns of each species, indexed name and variable. Where names clash, the last of those wins."""
    families: dict[str, list[int]] = {}
    for column, variable in enumerate(model.variables):
        if variable.family:
            families.setdefault(variable.family, []).append(column)
    groups = {each.name: each.stages for each in model.species}
    groups |= {name: tuple(columns) for name, columns in families.items()}
    return groups | {name: (column,) for name, column in model.variable_positions.items()}
