"""The options that name quantities, checked before any work."""

from __future__ import annotations

from collections.abc import Sequence

from stagebif.model.quantities import quantity_in, read_questions
from stagebif.model.spec import Model
from stagebif.outcome.facts import QuantityOptions


def quantity_options(
    model: Model, extrema: Sequence[str], levels: Sequence[str], show: Sequence[str]
) -> QuantityOptions:
    """Those that were given, as run.json holds them."""
    read_questions(model, extrema, levels)
    for text in show:
        quantity_in(model, text)
    options = QuantityOptions()
    for name, texts in (("extrema", extrema), ("levels", levels), ("show", show)):
        if texts:
            options[name] = list(dict.fromkeys(map(str.strip, texts)))  # type: ignore[literal-required]
    return options
