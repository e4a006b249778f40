"""XPPAUT's formulas. There are three levels, all grouped from the left: `+ - |`, then `* / &`, then `^` and the
comparisons. A sign stands between the last two, so `-1<0` is `-(1<0)`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

from stagebif.errors import InputError, suggest
from stagebif.model.draft import call, node
from stagebif.model.expression import Expr, named, number
from stagebif.model.xpp.statements import NAME, NUMBER, Declaration

INDEX = "i'"
"""The index of a `sum`. The nodes `sum` and `shift` are written out later, when the parameters are known."""

_TOKEN = re.compile(rf"[iI]'|{NAME}|{NUMBER}|\*\*|[<>=!]=|.")
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_LOOSE = {"+": "add", "-": "sub", "|": "or"}
_MIDDLE = {"*": "mul", "/": "div", "&": "and"}
_TIGHT = {"^": "pow", "**": "pow", **_COMPARISONS}
_SAME_NAME = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs sign ceil erf erfc not"
_FUNCTIONS = {
    **{name: (name, 1) for name in _SAME_NAME.split()},
    **{name: (name, 2) for name in ("atan2", "max", "min", "mod", "shift", "delay")},
    "ln": ("log", 1),
    "heav": ("heaviside", 1),
    "flr": ("floor", 1),
}
_UNSUPPORTED = ("besselj", "bessely", "besseli", "lgamma", "hom_bcs", "ishift")


class XppFormula:
    """The tree of one declaration's text, with each name spelt as it was declared."""

    def __init__(self, source: Declaration, declared: Mapping[str, Declaration], time: Expr) -> None:
        self._source, self._declared = source, declared
        self._known = {"t": time, "pi": node("pi")} | {name.lower(): named(name) for name in source.arguments}
        self._tokens = ["", *reversed(_TOKEN.findall("".join(source.text.split())))]
        self._bare_comparison: Expr | None = None
        self.remarks: list[str] = []
        if gap := re.search(r"(?<![\w.])[\w.]+\s+[\w.]+", source.text):
            self.remarks.append(f"XPPAUT drops blanks, so '{gap[0]}' is '{''.join(gap[0].split())}'")
        try:
            self.tree = self._loose()
        except RecursionError:
            raise self._fault("its brackets are nested too deeply", "Give names to some of its parts") from None
        self._expect("")

    def _fault(self, cause: str, remedy: str = "") -> InputError:
        return self._source.line.fault(f"In the formula of {self._source.name}: {cause}", remedy)

    def _unexpected(self, token: str, wanted: str) -> InputError:
        remedy = "A product needs its *" if re.match(r"[\w(]", token) else ""
        return self._fault(f"expected {wanted} but found {repr(token) if token else 'the end'}", remedy)

    def _expect(self, wanted: str) -> None:
        token = self._tokens.pop()
        if token.lower() != wanted:
            raise self._unexpected(token, f"'{wanted}'" if wanted else "an operator")

    def _chain(self, operators: Mapping[str, str], first: Callable[[], Expr], later: Callable[[], Expr]) -> Expr:
        tree = first()
        while op := operators.get(self._tokens[-1]):
            self._tokens.pop()
            self._notice(op, tree)
            tree = node(op, tree, later())
            self._notice(op, tree.args[1])
            if op in _COMPARISONS.values():
                self._bare_comparison = tree
        return tree

    def _notice(self, op: str, operand: Expr) -> None:
        if operand is self._bare_comparison and op not in ("and", "or"):
            self.remarks.append("a comparison binds as tightly as ^ in XPPAUT, so a-b>c is read as a-(b>c)")

    def _loose(self) -> Expr:
        return self._chain(_LOOSE, self._middle, self._middle)

    def _middle(self) -> Expr:
        return self._chain(_MIDDLE, self._factor, self._factor)

    def _factor(self) -> Expr:
        return self._signed(lambda: self._chain(_TIGHT, self._operand, lambda: self._signed(self._operand)))

    def _signed(self, read: Callable[[], Expr]) -> Expr:
        if self._tokens[-1] not in ("+", "-"):
            return read()
        if self._tokens.pop() == "+":
            return self._signed(read)
        operand = self._signed(read)
        self._notice("neg", operand)
        return node("neg", operand)

    def _operand(self) -> Expr:
        token = self._tokens[-1]
        if token == "(":
            return self._arguments("a bracket", 1)[0]
        self._tokens.pop()
        if re.fullmatch(NUMBER, token):
            return number(float(token))
        if not re.match(NAME, token):
            raise self._unexpected(token, "a number or a name")
        return self._call(token) if self._tokens[-1] == "(" else self._name(token)

    def _arguments(self, owner: str, count: int) -> list[Expr]:
        self._expect("(")
        arguments = [self._loose()]
        while self._tokens[-1] == ",":
            self._tokens.pop()
            arguments.append(self._loose())
        self._expect(")")
        self._bare_comparison = None
        if len(arguments) != count:
            raise self._fault(f"{owner} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}")
        return arguments

    def _name(self, name: str) -> Expr:
        key = name.lower()
        if key in self._known:
            return self._known[key]
        if key == INDEX:
            raise self._fault("i' stands outside any sum(a,b)of(...)")
        if key not in self._declared:
            remedy = suggest(name, (other.name for other in self._declared.values()))
            raise self._fault(f"'{name}' is not declared (an aux quantity cannot be used in a formula)", remedy)
        if self._declared[key].kind == "function":
            raise self._fault(f"the function '{name}' has no arguments")
        return named(self._declared[key].name)

    def _call(self, name: str) -> Expr:
        key = name.lower()
        if key in self._declared and (function := self._declared[key]).kind == "function":
            return call(function.name, *self._arguments(name, len(function.arguments)))
        if key == "if":
            return node("if", *self._arguments("if", 1), self._part("then"), self._part("else"))
        if key == "sum":
            return self._sum()
        if key in _UNSUPPORTED:
            raise self._fault(f"the function '{name}' is not supported")
        if key not in _FUNCTIONS:
            is_value = key in self._declared or key in self._known
            raise self._fault(f"'{name}' is not a function", "A product needs its *" if is_value else "Define it")
        op, count = _FUNCTIONS[key]
        return node(op, *self._arguments(name, count))

    def _part(self, word: str) -> Expr:
        if self._tokens.pop().lower() != word:
            raise self._fault(f"'{word}' is missing", "The forms are if(c)then(a)else(b) and sum(1,5)of(a)")
        return self._arguments(word, 1)[0]

    def _sum(self) -> Expr:
        if INDEX in self._known:
            raise self._fault("a sum cannot hold another, as there is only one index")
        limits = self._arguments("sum", 2)
        self._known[INDEX] = named(INDEX)
        term = self._part("of")
        del self._known[INDEX]
        return node("sum", *limits, term)
