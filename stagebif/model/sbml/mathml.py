"""libSBML's syntax trees as formulas: all the MathML that SBML allows, but `delay`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import reduce
from itertools import pairwise

from stagebif.errors import InputError, suggest
from stagebif.model.draft import DraftEntry, call, node, replaced, unused_name
from stagebif.model.expression import ONE, TIME, ZERO, Expr, T, named, number, walk
from stagebif.model.sbml.library import Element, libsbml

RATE_OF = "rateOf"
"""A node for the time derivative of its argument, resolved once the equations are known."""

_AVOGADRO = 6.02214179e23  # the value that Level 3 prescribes
_MAX_INLINED = 2_000
_MAX_NESTED_PIECES = 24


def _inverse(x: Expr) -> Expr:
    return node("div", ONE, x)


def _quotient(a: Expr, b: Expr) -> Expr:
    """Rounded towards zero."""
    ratio = node("div", a, b)
    return node("mul", node("sign", ratio), node("floor", node("abs", ratio)))


def _logarithm(base: Expr, x: Expr) -> Expr:
    return node("log10", x) if base.value == 10 else node("div", node("log", x), node("log", base))


def _root(degree: Expr, x: Expr) -> Expr:
    if degree.value == 2:
        return node("sqrt", x)
    if degree.value % 2 == 1:
        return node("mul", node("sign", x), node("pow", node("abs", x), _inverse(degree)))
    return node("pow", x, _inverse(degree))


def _whole_gamma(m: Expr) -> Expr:
    """Stirling's series for Gamma(m), rounded: exact up to 15!, and good to 12 digits beyond."""
    series = _inverse(m * 12) - _inverse(m**3 * 360) + _inverse(m**5 * 1260) - _inverse(m**7 * 1680)
    logarithm = (m - 0.5) * node("log", m) - m + series
    return node("floor", node("sqrt", number(2) * node("pi")) * node("exp", logarithm) + 0.5)


def _plain(op: str) -> Callable[..., Expr]:
    return lambda *args: node(op, *args)


def _reciprocal(op: str) -> Callable[..., Expr]:
    return lambda x: _inverse(node(op, x))


def _of_reciprocal(op: str) -> Callable[..., Expr]:
    return lambda x: node(op, _inverse(x))


def _by_type(prefix: str, table: Mapping[str, T]) -> dict[int, T]:
    return {getattr(libsbml, f"AST_{prefix}{name.upper()}"): value for name, value in table.items()}


_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = dict(zip(("csc", "sec", "cot", "csch", "sech", "coth"), _TRIGONOMETRIC, strict=True))
_UNARY = _by_type(
    "FUNCTION_",
    {
        **{name: _plain(name) for name in (*_TRIGONOMETRIC, "abs", "exp", "floor")},
        **{f"arc{name}": _plain(f"a{name}") for name in _TRIGONOMETRIC},
        **{name: _reciprocal(op) for name, op in _RECIPROCALS.items()},
        **{f"arc{name}": _of_reciprocal(f"a{op}") for name, op in _RECIPROCALS.items()},
        "ceiling": _plain("ceil"),
        "ln": _plain("log"),
        "log": _plain("log10"),
        "root": _plain("sqrt"),
        "rate_of": _plain(RATE_OF),
    },
) | _by_type("", {"minus": _plain("neg"), "logical_not": _plain("not")})
_BINARY: dict[int, Callable[..., Expr]] = _by_type(
    "",
    {
        "minus": _plain("sub"),
        "divide": _plain("div"),
        "power": _plain("pow"),
        "function_power": _plain("pow"),
        "function_log": _logarithm,
        "function_root": _root,
        "function_quotient": _quotient,
        "function_rem": lambda a, b: node("sub", a, node("mul", b, _quotient(a, b))),
        "logical_implies": lambda a, b: node("or", node("not", a), b),
    },
)
# Each with its value for no operands at all.
_ANY_NUMBER: dict[int, tuple[Callable[..., Expr], Expr | None]] = _by_type(
    "",
    {
        "plus": (_plain("add"), ZERO),
        "times": (_plain("mul"), ONE),
        "function_min": (_plain("min"), None),
        "function_max": (_plain("max"), None),
        "logical_and": (_plain("and"), ONE),
        "logical_or": (_plain("or"), ZERO),
        "logical_xor": (lambda a, b: node("ne", node("not", a), node("not", b)), ZERO),
    },
)
_LOGICAL = {libsbml.AST_LOGICAL_AND, libsbml.AST_LOGICAL_OR, libsbml.AST_LOGICAL_XOR}
_RELATIONS = _by_type("RELATIONAL_", {"eq": "eq", "neq": "ne", "lt": "lt", "leq": "le", "gt": "gt", "geq": "ge"})
_CONSTANTS = _by_type(
    "",
    {
        "constant_e": node("exp", ONE),
        "constant_pi": node("pi"),
        "constant_true": ONE,
        "constant_false": ZERO,
        "name_time": named(TIME),
        "name_avogadro": number(_AVOGADRO),
    },
)


def _number(tree: Element) -> Expr:
    if tree.getType() == libsbml.AST_RATIONAL:
        return node("div", number(tree.getNumerator()), number(tree.getDenominator()))
    if tree.getType() == libsbml.AST_REAL_E and math.isfinite(tree.getMantissa()):
        return number(float(f"{Decimal(repr(tree.getMantissa())):f}e{tree.getExponent()}"))  # rounded only once
    return number(tree.getValue())


def _children(tree: Element) -> list[Element]:
    """libSBML stores a long sum or product as a chain down its first operand, which is undone here."""
    later: list[Element] = []
    kind = tree.getType()
    while kind in _ANY_NUMBER and tree.getNumChildren() == 2 and tree.getChild(0).getType() == kind:
        later.append(tree.getChild(1))
        tree = tree.getChild(0)
    return [*map(tree.getChild, range(tree.getNumChildren())), *reversed(later)]


def _piecewise(args: list[Expr]) -> Expr:
    if len(args) > 2 * _MAX_NESTED_PIECES + 1:  # such as a table of data: halved, or it would nest too deeply
        half = len(args) // 4 * 2
        return node("if", reduce(_plain("or"), args[1:half:2]), _piecewise(args[: half - 1]), _piecewise(args[half:]))
    result = args[-1] if len(args) % 2 else number(math.nan)
    for value, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
        result = node("if", condition, value, result)
    return result


def _operation(kind: int, args: list[Expr]) -> Expr | None:
    """None if no operation of that kind takes so many operands."""
    if kind in _ANY_NUMBER:
        combine, empty = _ANY_NUMBER[kind]
        if kind in _LOGICAL and len(args) == 1:
            return node("ne", args[0], ZERO)
        return reduce(combine, args) if args else empty
    if kind in _RELATIONS:
        pairs = [node(_RELATIONS[kind], a, b) for a, b in pairwise(args)]
        return reduce(_plain("and"), pairs) if pairs else ONE
    if kind == libsbml.AST_FUNCTION_PIECEWISE:
        return _piecewise(args)
    build = {1: _UNARY, 2: _BINARY}.get(len(args), {}).get(kind)
    return build(*args) if build else None


class Mathematics:
    """Reads the formulas of one model, and gathers the functions that they call."""

    def __init__(self, model: Element, taken: set[str]) -> None:
        self._definitions = {definition.getId(): definition for definition in model.getListOfFunctionDefinitions()}
        self._taken = taken
        self._factorial = ""
        self._reading: set[str] = set()
        self._inlined: dict[str, DraftEntry] = {}
        self.functions: dict[str, DraftEntry] = {}

    def entry(self, element: Element, scope: Mapping[str, str]) -> DraftEntry:
        """`scope` gives our name for each identifier that the element's formula may use."""
        return DraftEntry(self._formula(element.getMath(), scope, element.getLine()), element.getLine())

    def _formula(self, tree: Element, scope: Mapping[str, str], line: int) -> Expr:
        kind, name = tree.getType(), tree.getName()
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if tree.isNumber():
            return _number(tree)
        if kind == libsbml.AST_NAME:
            if name not in scope:
                raise InputError(f"The formula uses '{name}', which is not declared", suggest(name, scope), line=line)
            return named(scope[name])
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise InputError("Not supported: delays", "stagebif reads ordinary differential equations only", line=line)
        args = [self._formula(child, scope, line) for child in _children(tree)]
        if kind == libsbml.AST_FUNCTION:
            return self._call(name, args, line)
        if kind == libsbml.AST_FUNCTION_FACTORIAL and len(args) == 1:
            return self._call_factorial(args[0])
        result = _operation(kind, args)
        if result is None:
            what = name or tree.getOperatorName() or "an operator"
            raise InputError(f"Not supported: '{what}' with {len(args)} operands", "Check the formula", line=line)
        return result

    def _call_factorial(self, n: Expr) -> Expr:
        if n.value.is_integer() and 0 <= n.value <= 170:
            return number(math.factorial(int(n.value)))
        if not self._factorial:
            gamma, self._factorial = (unused_name(name, self._taken) for name in ("whole_gamma", "factorial"))
            self._taken.update([gamma, self._factorial])
            self.functions[gamma] = DraftEntry(_whole_gamma(named("m")), arguments=("m",))
            # SBML defines it for whole numbers only, so the nearest is taken.
            self.functions[self._factorial] = DraftEntry(call(gamma, node("floor", named("n") + 1.5)), arguments=("n",))
        return call(self._factorial, n)

    def _call(self, name: str, args: list[Expr], line: int) -> Expr:
        function = self.functions.get(name) or self._inlined.get(name) or self._read_function(name, line)
        if len(args) != len(function.arguments):
            raise InputError(f"'{name}' takes {len(function.arguments)} arguments, not {len(args)}", line=line)
        if name in self._inlined:
            return replaced(function.formula, dict(zip(function.arguments, args, strict=True)).get)
        return call(name, *args)

    def _read_function(self, name: str, line: int) -> DraftEntry:
        definition = self._definitions.get(name)
        if definition is None or definition.getBody() is None:
            raise InputError(f"The function '{name}' has no definition", "Add its <functionDefinition>", line=line)
        line = definition.getLine()
        if name in self._reading:
            raise InputError(f"The function '{name}' calls itself", "SBML allows no recursion", line=line)
        self._reading.add(name)
        given = [definition.getArgument(index).getName() for index in range(definition.getNumArguments())]
        scope = {argument: unused_name(argument, self._definitions) for argument in given}
        if len(scope) < len(given) or not all(map(str.isidentifier, given)):
            raise InputError(f"The arguments of '{name}' are not distinct names", "Rename them", line=line)
        function = DraftEntry(self._formula(definition.getBody(), scope, line), line, tuple(scope.values()))
        parts = list(walk([function.formula]))
        # Time and rates mean something else in an initial assignment, so they must show at the place of the call.
        if given and not any(part.op == RATE_OF or part.name == TIME for part in parts):
            self.functions[name] = function
        elif len(parts) > _MAX_INLINED:
            raise InputError(
                f"Written out, '{name}' has more than {_MAX_INLINED:,} operations", "Simplify it", line=line
            )
        else:
            self._inlined[name] = function
        return function
