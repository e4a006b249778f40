"""What events, noise and starts share as typed: a timing such as `every 5 from 2`, and a list of `X=V`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from stagebif.errors import InputError
from stagebif.model.document import shortened
from stagebif.model.expression import Expr, names_in
from stagebif.model.overrides import Formulas
from stagebif.model.sections import split_outside_brackets
from stagebif.model.spec import Model, Timing

_EVERY = re.compile(r"every\b(?P<period>.*?)(?:\bfrom\b(?P<first>.*?))?(?:\b(?:to|until)\b(?P<last>.*))?", re.I | re.S)
_QUOTED_LENGTH = 120


@contextmanager
def blamed(kind: str, text: str, file: str = "", line: int | None = None) -> Iterator[None]:
    """Say in which event or noise a fault lies."""
    try:
        yield
    except InputError as fault:
        cause = f"In the {kind} '{shortened(text, _QUOTED_LENGTH)}': {fault.cause}"
        raise InputError(cause, fault.remedy, file, line) from None


def head_and_changes(text: str, example: str) -> tuple[str, list[tuple[str, str]]]:
    """The two sides of `WHEN: X=V, Y=W`."""
    head, colon, rest = text.partition(":")
    if not colon or not head.strip():
        raise InputError("a time and a colon must come first", f'Write it like "{example}"')
    return head.strip(), assignments(rest, example)


def assignments(text: str, example: str) -> list[tuple[str, str]]:
    """The names and values in `X=V, Y=W`."""
    pairs = [part.partition("=") for part in split_outside_brackets(text, ",;")]
    if not all(name.strip() and value.strip() for name, _, value in pairs):
        raise InputError("each part needs a name, '=' and a value", f'Write it like "{example}", with decimal points')
    return [(name.strip(), value.strip()) for name, _, value in pairs]


def of_parameters(formulas: Formulas, text: str) -> Expr:
    """An expression of numbers and parameters."""
    tree = formulas.parse(text)
    if moving := sorted(names_in([tree]) & formulas.model.variable_positions.keys()):
        raise InputError(f"'{text.strip()}' depends on the variable {moving[0]}", "Use numbers and parameters here")
    return tree


def read_timing(formulas: Formulas, text: str) -> Timing:
    if not (every := _EVERY.fullmatch(text)):
        return Timing(of_parameters(formulas, re.sub(r"^(?:t\s*=|at\s)", "", text)))
    if not every["period"].strip():
        raise InputError("'every' needs an interval above zero", "Write, for example, 'every 10'")
    period = of_parameters(formulas, every["period"])
    first, last = (None if every[end] is None else of_parameters(formulas, every[end]) for end in ("first", "last"))
    return Timing(first or period, period, last)


def changeable_parameter(model: Model, name: str) -> int:
    index = model.parameter_index(name)
    if model.parameters[index].structural:
        raise InputError(f"{name} sets the size of the model, which cannot change during a run", "Give it with --set")
    return index
