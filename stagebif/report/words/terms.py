"""Summaries are written for equilibria of differential equations. Each kind of model puts its own terms into them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from stagebif.kinds.choice import kind_of
from stagebif.model.expression import evaluate
from stagebif.model.spec import Model
from stagebif.report.words.blocks import Block, Sentences

_NUMBERS = dict(enumerate(["two", "three", "four", "five", "six", "seven", "eight"], 2))
_YEARS = (1, 12, 52, 360, 364, 365, 365.25)


def own_words(model: Model, text: str) -> str:
    return in_terms(text, kind_of(model).terms)


def has_multipliers(model: Model) -> bool:
    return kind_of(model).terms.get("eigenvalue") == "multiplier"


def turns_in(model: Model, period: float, place: Mapping[str, float]) -> int:
    """How many steps, or periods of the forcing, a solution lasts at this place; 0 if the model has neither."""
    if not has_multipliers(model) or not math.isfinite(period):
        return 0
    return round(period / (evaluate([model.period], {**model.parameter_values, **place})[0] if model.period else 1))


def cycle_name(model: Model, period: float, place: Mapping[str, float]) -> str:
    """Such as "two-cycle" or "two-year cycle". A period is taken for a year if it is called one, or has its length."""
    if (turns := turns_in(model, period, place)) < 2:
        return ""
    count = _NUMBERS.get(turns, str(turns))
    if not model.period:
        return f"{count}-cycle"
    yearly = model.period.value in _YEARS or "year" in model.period.name.lower()
    return f"{count}-year cycle" if yearly else f"cycle of {count} periods"


def in_terms(text: str, terms: Mapping[str, str]) -> str:
    """Names of commands, files and columns stay as they are."""

    def own(found: re.Match[str]) -> str:
        term = terms[found[2].lower()] + found[3]
        article = {"an ": "a ", "An ": "A "}.get(found[1], found[1])
        return article + (term.capitalize() if found[2][0].isupper() else term)

    pattern = rf"(?<![\w`])((?:an )?)({'|'.join(terms)})(s?)(?![\w`]|\.csv)"
    return re.sub(pattern, own, text, flags=re.IGNORECASE) if terms else text


def with_terms(block: Block, terms: Mapping[str, str]) -> Block:
    title = in_terms(block.title, terms)
    if isinstance(block, Sentences):
        return replace(block, title=title, lines=[in_terms(line, terms) for line in block.lines])
    columns = [
        column if column.numeric else replace(column, cells=[in_terms(cell, terms) for cell in column.cells])
        for column in block.columns
    ]
    return replace(block, title=title, columns=columns, legend=in_terms(block.legend, terms))
