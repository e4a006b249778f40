"""Quantities: expressions in a model's names, and at an equilibrium also in its invasion rates and its stability."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Floats
from stagebif.errors import InputError
from stagebif.model.document import shortened
from stagebif.model.expression import Expr, apply, named, names_in, total
from stagebif.model.loading import parse_in
from stagebif.model.spec import Model

LEADING = "eigenvalue_real"
_EQUALS = re.compile(r"(?<![<>=!])==?(?![^()\[\]]*[)\]])")


@dataclass(frozen=True)
class Question:
    """Where a quantity turns, or else where it reaches a level."""

    text: str
    """The quantity as it was typed."""
    quantity: Expr
    level: Expr | None = None

    @property
    def watched(self) -> Expr:
        return self.quantity if self.level is None else apply("sub", self.quantity, self.level)


def stability_names(model: Model) -> dict[str, int]:
    """Those that the model does not use itself, each with its species; -1 for the leading exponent."""
    taken = {one.family or one.name for one in (*model.variables, *model.parameters, *model.definitions)}
    taken |= {species.name for species in model.species}
    names = {f"invasion_{species.name}": s for s, species in enumerate(model.species)} | {LEADING: -1}
    return {name: s for name, s in names.items() if name.partition("[")[0] not in taken}


def needs_stability(model: Model, tree: Expr) -> bool:
    return not names_in([tree]).isdisjoint(stability_names(model))


def quantity_in(model: Model, text: str, *, time: bool = False) -> Expr:
    """The name of a species need not be one that an expression could hold."""
    text, ours = text.strip(), stability_names(model)
    if text in ours:
        return named(text)
    declared = {one.family or one.name for one in (*model.variables, *model.parameters, *model.definitions)}
    for species in model.species if text.partition("[")[0] not in declared else ():
        if species.name == text:
            return total([named(model.variable_names[stage]) for stage in species.stages])
    return parse_in(model, text, time=time, extra_names=ours)


def read_questions(model: Model, extrema: Sequence[str], levels: Sequence[str]) -> list[Question]:
    questions = [Question(text, quantity_in(model, text)) for text in dict.fromkeys(map(str.strip, extrema))]
    for text in dict.fromkeys(levels):
        sides = [side.strip() for side in _EQUALS.split(text)]
        if len(sides) != 2 or not all(sides):
            cause = f"--level: '{shortened(text)}' is no quantity with a value"
            raise InputError(cause, 'Write --level "QUANTITY = VALUE", once for each value')
        questions.append(Question(sides[0], *(quantity_in(model, side) for side in sides)))
    return questions


def quantities(model: Model) -> tuple[list[str], Floats]:
    """The variables, then the total of each indexed one; and the matrix that makes those totals."""
    own = [variable.family for variable in model.variables]
    families = [name for name in dict.fromkeys(own) if name]
    return [*model.variable_names, *families], (np.array(own)[:, None] == np.array(families, str)).astype(float)
