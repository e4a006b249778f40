"""Conserved totals read off the equations in exact arithmetic, which no spread of rate constants can blur."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from stagebif.model.algebra import Monomial, Polynomial, plus


def exact_laws(rates: Sequence[Polynomial], preferred: Sequence[int]) -> dict[int, dict[int, Fraction]]:
    """By pivot, the weights of each total. A pivot has weight 1, is in no other total, and is early in `preferred`."""
    independent: list[tuple[Monomial, Polynomial, dict[int, Fraction]]] = []
    laws = {}
    for variable in reversed(preferred):
        terms, weights = rates[variable], {variable: Fraction(1)}
        for lead, other, theirs in independent:
            if lead in terms:
                ratio = terms[lead] / other[lead]
                terms = plus(terms, other, -ratio)
                weights = {k: v for k in weights | theirs if (v := weights.get(k, 0) - ratio * theirs.get(k, 0))}
        if terms:
            independent.append((next(iter(terms)), terms, weights))
        else:
            laws[variable] = weights
    return dict(reversed(laws.items()))
