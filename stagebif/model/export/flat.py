"""A model as other simulators take it: no indices, few built-in functions, short formulas, and plain events."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from stagebif.errors import InputError
from stagebif.model.derivatives import LARGE
from stagebif.model.draft import unused_name
from stagebif.model.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    evaluate,
    fold,
    named,
    number,
    rebuilt,
    substitute,
    total,
    walk,
)
from stagebif.model.loading import with_own_values
from stagebif.model.removable import cancelled
from stagebif.model.spec import Change, Event, Model
from stagebif.model.symbols import LETTER_NAMES

Rules = Mapping[str, Callable[..., Expr]]
"""How to write each operation that a format lacks."""

_SERIES_BELOW = 1e-4  # either side of it, exprel and log1p are good to 1e-12
_LONGEST, _LONGEST_REPEATED = 28, 10  # operations, names and numbers in a part that gets no name of its own
_LONGEST_IN_EVENT = 400
_NEVER = 1e30


def _near_zero(x: Expr, series: Expr, formula: Expr) -> Expr:
    return apply("if", apply("lt", apply("abs", x), _SERIES_BELOW), series, formula)


def _exprel(x: Expr) -> Expr:
    return _near_zero(x, ONE + x / 2 + x**2 / 6, (apply("exp", x) - 1) / x)


_EVERYWHERE: Rules = {
    "exprel": _exprel,
    "expm1": lambda x: x * _exprel(x),
    "log1p": lambda x: _near_zero(x, x - x**2 / 2 + x**3 / 3, apply("log", ONE + x)),
}


@dataclass(frozen=True)
class FlatEvent:
    source: Event
    condition: Expr
    writes: dict[str, Expr]
    """All from the values before the event."""
    delay: Expr | None
    priority: Expr | None
    at_start: bool


@dataclass(frozen=True)
class Flat:
    model: Model
    initial: dict[str, Expr]
    parts: dict[str, Expr]
    """The definitions, and further formulas that are long or used twice. Each comes after those that it uses."""
    rates: dict[str, Expr]
    clocks: dict[str, Expr]
    """For each event that repeats, a quantity that holds when it is next due, with its first value."""
    events: list[FlatEvent]

    @property
    def names(self) -> list[str]:
        return [*self.rates, *self.model.parameter_names, *self.parts, *self.clocks]

    def at_start(self, trees: Iterable[Expr]) -> list[float]:
        return evaluate(list(trees), self.model.parameter_values)


def flattened(model: Model, rules: Rules) -> Flat:
    model = with_own_values(model, model.events)
    rules = {**_EVERYWHERE, **rules}

    def lowered(trees: Sequence[Expr]) -> list[Expr]:
        return fold(trees, lambda node, args: rules[node.op](*args) if node.op in rules else rebuilt(node, args))

    def inline(tree: Expr) -> Expr:
        (tree,) = lowered([tree])
        if fold([tree], _size)[0] > _LONGEST_IN_EVENT:
            raise InputError("The formula of an event or initial value is too long to write out", "Simplify it")
        return tree

    taken = {*model.variable_names, *model.parameter_names, *(each.name for each in model.definitions)}
    trees = [*(each.expression for each in model.definitions), *model.equations]
    trees = lowered(cancelled(trees) if len(model.variables) < LARGE else trees)  # as a simulation here has them
    count = len(model.definitions)
    defined = {each.name: tree for each, tree in zip(model.definitions, trees[:count], strict=True)}
    parts, rates = _cut(defined, trees[count:], taken)
    absent = {stage for species in model.species if species.excluded for stage in species.stages}
    initial = {each.name: ZERO if at in absent else inline(each.initial) for at, each in enumerate(model.variables)}
    clocks: dict[str, Expr] = {}
    events = []
    for event in model.events:
        writes, condition, at_start = _writes(model, event, absent), event.condition, event.at_start
        if timing := event.timing:
            due, at_start = timing.first, evaluate([timing.first], model.parameter_values)[0] == 0
            if timing.period:
                due = named(unused_name(f"due{len(clocks) + 1}", taken))
                clocks[due.name], later = inline(timing.first), due + timing.period
                in_time = apply("le", later, timing.last * (1 + 1e-12)) if timing.last else ONE
                writes[due.name] = apply("if", in_time, later, _NEVER)
            condition = apply("le", due, named(TIME))
        assert condition
        delay, priority = (inline(tree) if tree else None for tree in (event.delay, event.priority))
        writes = {name: inline(tree) for name, tree in writes.items()}
        events.append(FlatEvent(event, inline(condition), writes, delay, priority, at_start))
    return Flat(model, initial, parts, dict(zip(model.variable_names, rates, strict=True)), clocks, events)


def _size(_: Expr, sizes: list[int]) -> int:
    return 1 + sum(sizes)


def _cut(defined: Mapping[str, Expr], rates: list[Expr], taken: set[str]) -> tuple[dict[str, Expr], list[Expr]]:
    """Trees share their branches, and text cannot, so it names them."""
    roots = [*defined.values(), *rates]
    names = {tree: name for name, tree in reversed([*defined.items()]) if tree.args}
    uses, whole = Counter(arg for node in walk(roots) for arg in node.args), set(rates)
    parts: dict[str, Expr] = {}
    helpers = 0

    def visit(node: Expr, below: list[tuple[Expr, int]]) -> tuple[Expr, int]:
        nonlocal helpers
        tree = Expr(node.op, tuple(each for each, _ in below)) if below else node
        size = 1 + sum(each for _, each in below)
        name = names.get(node)
        if (
            not name
            and size > (_LONGEST_REPEATED if uses[node] > 1 else _LONGEST)
            and (uses[node] or node not in whole)
        ):
            helpers += 1
            name = unused_name(f"part{helpers}", taken)
        if not name:
            return tree, size
        parts[name] = tree
        return named(name), 1

    short = [tree for tree, _ in fold(roots, visit)]
    parts |= {name: tree for name, tree in zip(defined, short, strict=False) if name not in parts}
    return parts, short[len(defined) :]


def _writes(model: Model, event: Event, absent: set[int]) -> dict[str, Expr]:
    writes: dict[str, Expr] = {}
    for change in event.changes:
        if change.columns and absent.issuperset(change.columns):
            continue
        new = _new_values(model, change, event.clip)
        values = substitute(list(new.values()), writes) if event.values == "in turn" else new.values()
        writes |= zip(new, values, strict=True)
    return writes


def _new_values(model: Model, change: Change, clip: bool) -> dict[str, Expr]:
    """Held to the bounds, and shared among several stages as they stand."""
    value, variables = change.value, [model.variables[column] for column in change.columns]
    if not variables:
        return {change.target: value}
    if len(variables) > 1:
        whole = total([named(each.name) for each in variables])
        factor = apply("if", apply("lt", ZERO, whole), apply("max", value, ZERO) / whole, ZERO)
        return {each.name: named(each.name) * factor for each in variables}
    if clip or any(change.columns[0] in species.stages for species in model.species):
        for op, bound in (("max", variables[0].minimum), ("min", variables[0].maximum)):
            value = apply(op, value, number(bound)) if math.isfinite(bound) else value
    return {variables[0].name: value}


def identifiers(names: Sequence[str], reserved: Collection[str], longest: int, fold_case: bool) -> dict[str, str]:
    """A distinct ASCII identifier for each name. Those that are one already keep it."""
    key = str.lower if fold_case else str
    wanted = {name: _ascii(name)[:longest] for name in names}
    taken, given = set(map(key, reserved)), {}
    for name in sorted(names, key=lambda name: wanted[name] != name):
        identifier, count = wanted[name], 1
        while key(identifier) in taken:
            count += 1
            identifier = f"{wanted[name][: longest - 1 - len(str(count))]}_{count}"
        taken.add(key(identifier))
        given[name] = identifier
    return {name: given[name] for name in names}


def _ascii(name: str) -> str:
    spelt = "".join(LETTER_NAMES.get(letter, letter).removeprefix("var") for letter in name)
    bare = re.sub(r"[^A-Za-z0-9_]", "", re.sub(r"[\[,]", "_", unicodedata.normalize("NFKD", spelt).replace("-", "m")))
    return bare if bare[:1].isalpha() else f"x{bare}"


def one_line(text: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
