"""Text that is valid, but that its writer may have meant otherwise. It is read as it stands, with a warning."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator

from stagebif.model.document import Node, shortened
from stagebif.model.parser import Syntax, plain_signs
from stagebif.model.scope import constant
from stagebif.model.sections import Sections
from stagebif.model.spec import Model

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_DIFFERENCE = re.compile(rf"(-?{_NUMBER}) ?- ?({_NUMBER})")
_FALLEN_POWER = re.compile(r"10-([0-9]{1,2})")
_SPREAD = re.compile(rf"(-?{_NUMBER}) ?\+- ?{_NUMBER}")
_ASSIGNMENT = re.compile(r"\w{1,200} <- ")
_LONGEST = 60
_MOST_WARNINGS = 5
_AS_GOOD_AS_E = 0.01


def doubt_about_value(name: str, text: str) -> str:
    """A warning for a value that looks copied from a table; empty for any other."""
    text = plain_signs(text[: _LONGEST + 1]).strip().rstrip(";,")
    if power := _FALLEN_POWER.fullmatch(text):
        remedy = f"For a power of ten, write 1e-{power[1]}"
    elif spread := _SPREAD.fullmatch(text):
        remedy = f"For a mean and its error, give only {spread[1]}"
    elif (ends := _DIFFERENCE.fullmatch(text)) and float(ends[1]) < float(ends[2]):
        remedy = f"For a span, give one value, and put its ends under `range` as [{ends[1]}, {ends[2]}]"
    else:
        return ""
    return f"{shortened(name)}: `{text}` is read as a subtraction, which gives {constant(text):g}. {remedy}."


def doubt_in_list(name: str, text: str, value: float) -> str:
    """The same for one of the values of `--vary`."""
    text = plain_signs(text).strip()
    if (ends := _DIFFERENCE.fullmatch(text)) and not _FALLEN_POWER.fullmatch(text):
        remedy = f"For N values from {ends[1]} to {ends[2]}, write {name}={ends[1]}:{ends[2]}:N"
        return f"--vary {name}: `{text}` is read as a subtraction, which gives {value:g}. {remedy}."
    return doubt_about_value(f"--vary {name}", text)


def doubts_about_values(nodes: Iterable[Node]) -> list[str]:
    texts = ((node.key, node.value) for node in nodes if isinstance(node.value, str) and "-" in node.value)
    return list(filter(None, (doubt_about_value(name, text) for name, text in texts)))[:_MOST_WARNINGS]


def doubts_about_file(sections: Sections, model: Model) -> list[str]:
    entries = (*sections.variables, *sections.parameters, *sections.definitions)
    fields = (
        (entry.name, node)
        for entry in entries
        for key, node in entry.fields.items()
        if key in ("value", "initial", "min", "max")
    )
    values = (Node(item.value, key=name) for name, node in fields for item in node.items())
    return [*doubts_about_values(values), *_powers_of_e(sections, model), *_arrows(sections)]


def _arrows(sections: Sections) -> list[str]:
    places = (entry.place for entry in (*sections.equations, *sections.definitions))
    pasted = [place.key for place in places if isinstance(place.value, str) and _ASSIGNMENT.match(place.value)]
    remedy = "If it is R's assignment, give only the right-hand side."
    return [f"In '{shortened(key)}', `<-` is read as 'is less than minus'. {remedy}" for key in pasted[:1]]


def _powers_of_e(sections: Sections, model: Model) -> Iterator[str]:
    """`e^x` where the model has an `e` of its own, and Mathematica's `E^x` likewise."""
    entries = (*sections.equations, *sections.definitions, *sections.parameters, *sections.variables)
    for base in ("e", "E"):
        value = model.parameter_values.get(base)
        if value is not None and abs(value - math.e) < _AS_GOOD_AS_E:
            continue
        moving = {"t", *(each.family or each.name for each in (*model.variables, *model.definitions))}
        formulas = [(entry.place.key, syntax, moving) for entry in entries for syntax in entry.values]
        formulas += [(name, f.body, {*moving, *f.arguments}) for name, f in sections.functions.items()]
        for key, syntax, names in formulas:
            if base in syntax.names and _has_power(syntax, base, names, base == "e" and base not in names):
                what = "the model's own" if value is None else f"the parameter {value:g}"
                yield (
                    f"In '{shortened(key)}', {base}^(...) is a power of {base}, which is {what} here. "
                    "For the exponential function, write exp(...)."
                )
                break


def _has_power(syntax: Syntax, base: str, moving: set[str], any_name: bool) -> bool:
    """`e^2` is a square, and `E^n` may well be a Hill term; but a sign or a variable above is an exponential's."""
    waiting, seen = [syntax], set[Syntax]()
    while waiting:
        part = waiting.pop()
        if part.kind == "operation" and part.name == "pow" and part.args[0].name == base and not part.args[0].args:
            exponent = first = part.args[1]
            while first.kind == "chain":
                first = first.args[0]
            negative = first.kind == "operation" and first.name == "neg"
            if exponent.names and (any_name or negative or (exponent.names & moving and base not in moving)):
                return True
        fresh = [arg for arg in part.args if base in arg.names and arg not in seen]
        seen.update(fresh)
        waiting += fresh
    return False
