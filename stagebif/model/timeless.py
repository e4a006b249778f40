"""Time that stands in the equations but does nothing, as in a stimulus whose amplitude is 0."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from stagebif.model.expression import ONE, TIME, Expr, fold, names_in, number, rebuilt
from stagebif.model.spec import Model, Past


class _Part(NamedTuple):
    tree: Expr
    """With its parameters, which elasticities still need."""
    valued: Expr
    """With their values, and folded."""
    timed: bool


def depends_on_time(model: Model) -> bool:
    return TIME in names_in(model.equations)


def with_formulas(model: Model, trees: Sequence[Expr]) -> Model:
    """The model with other trees for `formulas_of` it."""
    rest = iter(trees)
    equations = tuple(next(rest) for _ in model.equations)
    definitions = tuple(replace(each, expression=next(rest)) for each in model.definitions)
    if past := model.past:
        slots = tuple(replace(slot, of=next(rest), lag=next(rest)) for slot in past.slots)
        past = Past(slots, tuple(next(rest) for _ in past.equations), {name: next(rest) for name in past.definitions})
    populations = tuple(each.with_trees(rest) for each in model.populations)
    return replace(model, equations=equations, definitions=definitions, past=past, populations=populations)


def formulas_of(model: Model) -> list[Expr]:
    trees = [*model.equations, *(each.expression for each in model.definitions)]
    if past := model.past:
        trees += [tree for slot in past.slots for tree in (slot.of, slot.lag)]
        trees += [*past.equations, *past.definitions.values()]
    return [*trees, *(tree for each in model.populations for tree in each.trees)]


def without_idle_time(model: Model, varied: Collection[str] = ()) -> Model:
    """Less the parts that hold time but vanish at the model's values, whatever those of the `varied` parameters."""
    values = {name: number(value) for name, value in model.parameter_values.items() if name not in varied}

    def visit(node: Expr, args: list[_Part]) -> _Part:
        if not args:
            return _Part(node, values.get(node.name, node), node.name == TIME)
        valued, timed = rebuilt(node, [arg.valued for arg in args]), any(arg.timed for arg in args)
        if timed and node.op == "pow" and (args[0].valued.value == 1 or args[1].valued.value == 0):
            valued = ONE
        if timed and valued.op == "num":
            return _Part(valued, valued, False)
        if timed and node.op == "if" and args[0].valued.op == "num":
            return args[1] if args[0].valued.value else args[2]
        return _Part(rebuilt(node, [arg.tree for arg in args]), valued, timed)

    return with_formulas(model, [part.tree for part in fold(formulas_of(model), visit)])
