"""A foreign model on its way to YAML: what the XPPAUT and SBML readers fill in, and the writer prints.

A draft's formulas keep the shape that their author gave them. They are `Expr` trees that are neither folded nor
inlined, so beside the usual operations they hold those of `_OPERATIONS`, and `call` for a function of the file's own.
"""

from __future__ import annotations

import graphlib
import math
import operator
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from stagebif.errors import InputError
from stagebif.model.expression import OPERATIONS, TIME, Expr, fold, walk

ONLY_ODES = "stagebif reads differential equations, with or without delays, and maps"
MAX_STEPS = 1_000_000
"""Operations spent on a draft's numbers. Functions that each call the last one twice would otherwise never end."""


def _divide(a: float, b: float) -> float:
    return a / b if b else a * math.inf


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **OPERATIONS,
    **{name: getattr(operator, name) for name in ("gt", "ge", "eq", "ne", "mod")},
    "div": _divide,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "not": operator.not_,
    "heaviside": lambda x: x >= 0,
    "erfc": math.erfc,
    "pi": lambda: math.pi,
    "delay": lambda value, _: value,
}


def node(op: str, *args: Expr) -> Expr:
    """An operation just as written: `1/3` stays a fraction."""
    return Expr(op, args)


def call(function: str, *args: Expr) -> Expr:
    return Expr("call", args, name=function)


def with_args(old: Expr, args: list[Expr]) -> Expr:
    return Expr(old.op, tuple(args), old.value, old.name) if args else old


def replaced(formula: Expr, replacement: Callable[[str], Expr | None]) -> Expr:
    """The formula with each name exchanged for its replacement, where it has one."""
    return fold([formula], lambda old, args: (old.op == "name" and replacement(old.name)) or with_args(old, args))[0]


def unused_name(wanted: str, taken: Container[str]) -> str:
    while wanted in taken:
        wanted += "_"
    return wanted


@dataclass
class DraftEntry:
    """One line of a section. The formula of a variable is its initial value, and that of a parameter a number."""

    formula: Expr
    line: int | None = None
    """In the foreign file."""
    arguments: tuple[str, ...] = ()
    details: dict[str, str | float | tuple[float, float]] = field(default_factory=dict)
    """Further keys of its mapping, such as `label` and `min`."""
    only_at_start: bool = False
    """A parameter whose formula gives its value at time 0, and is not followed when events change its inputs."""
    history: DraftEntry | None = None
    """Of a variable, before time 0."""

    def uses(self) -> list[str]:
        """The names and functions in the formula, but for its own arguments."""
        parts = walk([self.formula])
        return [part.name for part in parts if part.op == "call" or (part.name and part.name not in self.arguments)]


@dataclass
class DraftEvent:
    condition: DraftEntry
    changes: list[tuple[str, DraftEntry]]
    settings: dict[str, str | DraftEntry] = field(default_factory=dict)
    """Further keys of its mapping, such as `values` and `delay`."""

    def entries(self) -> list[DraftEntry]:
        further = [each for each in self.settings.values() if isinstance(each, DraftEntry)]
        return [self.condition, *(entry for _, entry in self.changes), *further]


@dataclass
class Draft:
    name: str = ""
    description: str = ""
    source: str = ""
    variables: dict[str, DraftEntry] = field(default_factory=dict)
    parameters: dict[str, DraftEntry] = field(default_factory=dict)
    functions: dict[str, DraftEntry] = field(default_factory=dict)
    definitions: dict[str, DraftEntry] = field(default_factory=dict)
    equations: dict[str, DraftEntry] = field(default_factory=dict)
    discrete: bool = False
    """Whether the equations give the values one step later."""
    events: list[DraftEvent] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def declared(self) -> dict[str, DraftEntry]:
        return {**self.variables, **self.parameters, **self.functions, **self.definitions}

    def entries(self) -> Iterator[DraftEntry]:
        yield from self.declared().values()
        yield from self.equations.values()
        yield from (entry.history for entry in self.variables.values() if entry.history)
        for event in self.events:
            yield from event.entries()

    def start(self) -> Start:
        """All its numbers at time 0, taken in order so that a long chain of definitions needs no recursion."""
        declared = self.declared()
        start = Start(declared)
        for name in in_order(declared):
            if name not in self.functions:
                start.value(name)
        return start


def in_order(entries: Mapping[str, DraftEntry]) -> list[str]:
    """The names, each after those that it uses. A circle is refused."""
    graph = {name: [used for used in entry.uses() if used in entries] for name, entry in entries.items()}
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(
            f"'{circle[0]}' is defined by itself ({' -> '.join(circle[:12])})",
            "stagebif solves no algebraic equations: write the quantity out explicitly",
            line=entries[circle[0]].line,
        ) from None


class Start:
    """The numbers of a draft at time 0. Each is computed when first asked for; NaN is outside a domain."""

    def __init__(self, entries: Mapping[str, DraftEntry]) -> None:
        self._entries = entries
        self._known = {TIME: 0.0}
        self._steps = 0
        self._sizes: dict[str, int] = {}
        self.indeterminate: set[Expr] = set()
        """The quotients that came out as 0/0."""

    def value(self, name: str) -> float:
        if name not in self._known:
            self._known[name] = self.of(self._entries[name].formula)
        return self._known[name]

    def of(self, formula: Expr, arguments: Mapping[str, float] | None = None) -> float:
        return fold([formula], lambda part, args: self._apply(part, args, arguments or {}))[0]

    def _size(self, function: str) -> int:
        """The steps that a call will take, so that too many are refused before they are taken."""
        if function not in self._sizes:
            parts = list(walk([self._entries[function].formula]))
            self._sizes[function] = len(parts) + sum([self._size(part.name) for part in parts if part.op == "call"])
        return self._sizes[function]

    def _apply(self, part: Expr, args: list[float], arguments: Mapping[str, float]) -> float:
        self._steps += 1
        if self._steps + (self._size(part.name) if part.op == "call" else 0) > MAX_STEPS:
            raise InputError(f"Written out, the formulas have more than {MAX_STEPS:,} operations", "Simplify the model")
        if part.op == "num":
            return part.value
        if part.op == "name":
            return arguments[part.name] if part.name in arguments else self.value(part.name)
        if part.op == "call":
            function = self._entries[part.name]
            return self.of(function.formula, dict(zip(function.arguments, args, strict=True)))
        if part.op == "div" and args == [0, 0]:
            self.indeterminate.add(part)
        try:
            return float(_OPERATIONS[part.op](*args))
        except (ArithmeticError, ValueError):
            return math.nan
