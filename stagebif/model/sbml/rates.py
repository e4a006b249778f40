"""Time derivatives by the chain rule: for `rateOf`, and for the dilution in a compartment that grows."""

from __future__ import annotations

from collections.abc import Callable

from stagebif.errors import InputError
from stagebif.model.draft import Draft, DraftEntry, node, replaced, unused_name, with_args
from stagebif.model.expression import ONE, TIME, ZERO, Expr, apply, fold, named, number
from stagebif.model.sbml.mathml import RATE_OF

MAX_OPERATIONS = 200_000

STEPS = {"floor", "ceil", "sign", "lt", "le", "gt", "ge", "eq", "ne", "and", "or", "not"}
"""Operations that are constant between jumps."""

_SLOPES: dict[str, Callable[[Expr], Expr]] = {
    "abs": lambda x: node("sign", x),
    "exp": lambda x: node("exp", x),
    "log": lambda x: ONE / x,
    "log10": lambda x: ONE / (x * node("log", number(10))),
    "sqrt": lambda x: number(0.5) / node("sqrt", x),
    "sin": lambda x: node("cos", x),
    "cos": lambda x: -node("sin", x),
    "tan": lambda x: ONE / node("cos", x) ** 2,
    "sinh": lambda x: node("cosh", x),
    "cosh": lambda x: node("sinh", x),
    "tanh": lambda x: ONE / node("cosh", x) ** 2,
    "asin": lambda x: ONE / node("sqrt", ONE - x**2),
    "acos": lambda x: -ONE / node("sqrt", ONE - x**2),
    "atan": lambda x: ONE / (ONE + x**2),
    "asinh": lambda x: ONE / node("sqrt", x**2 + 1),
    "acosh": lambda x: ONE / node("sqrt", x**2 - 1),
    "atanh": lambda x: ONE / (ONE - x**2),
}


def _chain_rule(part: Expr, rates: list[Expr]) -> Expr:
    op = part.op
    if op in STEPS or all(rate.value == 0 for rate in rates):
        return ZERO
    if op in ("add", "sub", "neg"):
        return apply(op, *rates)
    if op == "if":
        return apply("if", part.args[0], *rates[1:])
    if op in _SLOPES:
        return _SLOPES[op](part.args[0]) * rates[0]
    (a, b), (da, db) = part.args, rates
    if op == "mul":
        return da * b + a * db
    if op == "div":
        return (da - part * db) / b
    if op == "pow":
        return b * a ** (b - 1) * da + part * node("log", a) * db
    return apply("if", node("le" if op == "min" else "ge", a, b), da, db)


class SbmlRates:
    """Adds to a draft a definition `dX_dt` for each X whose rate is needed, and enters it in `varying`."""

    def __init__(self, draft: Draft, varying: set[str], taken: set[str]) -> None:
        self._draft, self._varying, self._taken = draft, varying, taken
        self._rates = {TIME: ONE}
        self._operations = 0

    def resolved(self, formula: Expr) -> Expr:
        """The formula with no `rateOf` left in it."""
        return fold([formula], lambda part, args: self._of(args[0]) if part.op == RATE_OF else with_args(part, args))[0]

    def _of(self, formula: Expr) -> Expr:
        return fold([formula], self._of_part)[0]

    def _of_part(self, part: Expr, rates: list[Expr]) -> Expr:
        self._operations += 1
        if self._operations > MAX_OPERATIONS:
            raise InputError(f"The rates of change have more than {MAX_OPERATIONS:,} operations", "Simplify the rules")
        if part.op == "name":
            return self._of_name(part.name)
        if part.op == "call":
            function = self._draft.functions[part.name]
            return self._of(replaced(function.formula, dict(zip(function.arguments, part.args, strict=True)).get))
        return _chain_rule(part, rates)

    def _of_name(self, name: str) -> Expr:
        if name in self._varying and name not in self._rates:
            draft, rate = self._draft, unused_name(f"d{name}_dt", self._taken)
            self._taken.add(rate)
            self._varying.add(rate)
            self._rates[name] = named(rate)  # first, so that a circle ends here and is refused later
            source = draft.equations.get(name) or draft.definitions.get(name)
            if source is None:
                raise InputError("A rate of change depends on itself", "Check the uses of rateOf")
            formula = self.resolved(source.formula)
            draft.definitions[rate] = DraftEntry(formula if name in draft.equations else self._of(formula), source.line)
            if name in draft.equations:
                source.formula = self._rates[name]
        return self._rates.get(name, ZERO)
