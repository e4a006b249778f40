"""From the text of an expression to its syntax tree. Nothing is ever run as code, and no name is looked up here."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable
from itertools import accumulate

from stagebif.errors import InputError
from stagebif.model import limits
from stagebif.model.document import shortened
from stagebif.model.yaml_repair import PLAIN_SPACING

_RAISED, _FRACTIONS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿ", "½⅓⅔¼¾⅕⅛"
NAME = rf"[^\W\d{_RAISED}{_FRACTIONS}](?:[^\W{_RAISED}{_FRACTIONS}]|[\u0300-\u036f])*+"
_NUMBER = r"(?:[0-9]+(?:_[0-9]{3})*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"({_NUMBER})|({NAME})|(\*\*|[<>=!]=|&&|\|\||\S)")
_RAISED_POINT = re.compile(r"(?<![\w.^])([0-9]++)[·⋅∙]([0-9]++)(?![.^⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]|\*\*)")
# Copied from a PDF, 2×10⁻³ comes out as 2×10−3, 2×10³ as 2×103, and either would be valid arithmetic.
_FALLEN_POWER = re.compile(
    r"[0-9] ?[×·⋅] ?10[-−–][0-9]{1,3}(?![\w.])"  # anywhere in a formula; the rest only as a whole value
    r"|^(?:[-0-9.]++ ?\* ?10[-−–]|10[−–]|[-−0-9.]++ ?× ?10(?=[1-9]))[0-9]{1,2}$"
)
_SPAN = re.compile(r"([0-9.]++)–([0-9.]++)")
_TIMES_TEN = re.compile(r"^([-+]?[0-9.]++) *+x *+(?=10\^[-+(0-9)]+$)")
_SIGNS = {
    **dict.fromkeys("−–—‐‑‒﹣", "-"),
    **dict.fromkeys("×·⋅∙•∗✕⨯\u2062", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    "≠": "!=",
    "ˆ": "^",
    **{chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **{sign: f"({unicodedata.normalize('NFKC', sign).replace('⁄', '/')})" for sign in _FRACTIONS},
}
_PLAIN_SIGNS = PLAIN_SPACING | str.maketrans(_SIGNS)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_EITHER, _BOTH, _COMPARISON, _SUM, _PRODUCT = range(5)
_LEVELS = {
    **dict.fromkeys(("or", "||"), _EITHER),
    **dict.fromkeys(("and", "&&"), _BOTH),
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARISON),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys("*/", _PRODUCT),
}
_HABITS = {
    rf"[,;]? ?{NAME} ?(?::|=(?!=))": "Give each name a line of its own",
    r"(?:; ?%|;|//|%) ?[^\W\d]": "Begin a comment with a space and #, and put a unit under `unit`",
    r"\.[*/^]": "Write * / and ^ without the point",
    r"\.\.\.": "To go on in the next line, just indent it deeper",
    rf"\.{NAME}\(": "Write a function by its bare name, as in exp(x)",
    rf"(?!\.(?i:nan|inf)\b)[.$]{NAME}": "A name cannot hold a point or a $: write r_max for r.max, and r for p$r",
    r"&": "Write `and` between conditions",
    r"[!~](?!=)": "Write not(condition)",
    r"~=": "Write != for 'is not equal to'",
    r"@": "Write a function under `functions`, as in `f(x): x/(1 + x)`",
    r"\\\[": "Write the letter itself, or its plain name, as in alpha",
    r"\"[^\W\d]": "Write the name alone, without quotes or the vector that holds it",
    r"(?:if|then)\b|\?|.*\belse\b|,.*\}\}": "Write if(condition, a, b)",
    r", ?[^\W\d]": "Give one expression at a time",
    r"'[0-9]": "Write the number without thousands separators",
}
"""What other languages allow, by how the text goes on from the fault."""
_REMEDIES = {
    ",": "Write a decimal number with a point, not a comma, and without thousands separators",
    "=": "Give only the right-hand side; to compare, write ==",
    "%": "Write a percentage as a fraction, and a remainder as mod(a, b)",
    "|": "Write abs(x) for an absolute value, and `or` between conditions",
    "'": "A derivative cannot be used in an expression; name its right-hand side under `definitions`",
    "\\": "Write plain names and signs, not LaTeX",
    ".": "Write a finite number such as 0.5 or 1e-3, and a product with *",
    "#": "Put a space before a comment",
}


class Syntax:
    """A "number" or "name"; a "call", "member" or "operation" with `args`; a "chain" or "comparison" with `signs`."""

    __slots__ = ("args", "kind", "name", "names", "signs")

    def __init__(self, kind: str, name: str, args: tuple[Syntax, ...] = (), signs: tuple[str, ...] = ()) -> None:
        self.kind, self.name, self.args, self.signs = kind, name, args, signs
        own = frozenset([name] if kind in ("name", "call", "member") else ())
        names = own.union(*[arg.names for arg in args])
        self.names: frozenset[str] = next((arg.names for arg in args if len(arg.names) == len(names)), names)
        """Every name in it; an argument's own set where that is the same, to save memory."""


def canonical(name: str) -> str:
    """One spelling for names that look alike: the micro sign and mu, `N₁` and `N1`, `J[ 2 ]` and `J[2]`."""
    return unicodedata.normalize("NFKC", name.translate(PLAIN_SPACING)).replace(" ", "")


def plain_signs(text: str) -> str:
    """With the signs of a typeset formula as a keyboard types them."""
    if text.isascii():
        return text
    text = re.sub(f"[{_RAISED}]+", lambda raised: f"^({unicodedata.normalize('NFKC', raised[0])})", text)
    return unicodedata.normalize("NFC", text).translate(_PLAIN_SIGNS)


def parse(text: str) -> Syntax:
    if len(text) > limits.EXPRESSION_CHARACTERS:
        cause = f"The expression is longer than the limit of {limits.EXPRESSION_CHARACTERS:,} characters"
        raise InputError(cause, "Name its parts under `definitions`, or use sum()")
    _refuse_two_readings(text.strip())
    text = plain_signs(text).strip().rstrip(";,")
    return _Parser(_TIMES_TEN.sub(r"\1*", text)).whole()


def looks_past_a_limit(text: str) -> bool:
    """From its length and brackets alone, which takes a small part of the time to parse it."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        return True
    if len(text) < limits.EXPRESSION_DEPTH:
        return False
    depths = accumulate(1 if sign in _CLOSERS else -1 for sign in re.findall(r"[][(){}]", text))
    return max(depths, default=0) >= limits.EXPRESSION_DEPTH


def _refuse_two_readings(text: str) -> None:
    if _FALLEN_POWER.search(text):
        remedy = "Write a power of ten as in 2e-3, or else put spaces round a minus and use * for a product"
        raise InputError(f"`{shortened(text)}` may hold a power of ten whose exponent is no longer raised", remedy)
    if text.isascii():
        return
    if dotted := _RAISED_POINT.search(text):
        point, product = (f"{dotted[1][:20]}{sign}{dotted[2][:20]}" for sign in ".*")
        raise InputError(f"`{shortened(dotted[0])}` may be a decimal or a product", f"Write {point} or {product}")
    if _SPAN.fullmatch(text):
        remedy = "Give one value, and put the ends of a span under `range`"
        raise InputError(f"`{shortened(text)}` may be a span or a difference", remedy)


class _Parser:
    """Precedence climbing. Equal parts of one expression become one node, so they are expanded once."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.matches = _TOKEN.finditer(text)
        self.match: re.Match[str] | None = None
        self.nodes: dict[object, Syntax] = {}
        self.token = ""
        self.depth = 0
        self._advance()

    def whole(self) -> Syntax:
        if not self.token:
            raise InputError("The expression is empty", "Write a number or a formula")
        node = self._chain(_EITHER)
        if self.token:
            raise self._unexpected(after_value=True)
        return node

    def _advance(self) -> str:
        taken, self.previous = self.token, self.match
        self.match = next(self.matches, None)
        self.token = self.match[0] if self.match else ""
        return taken

    def _node(self, kind: str, name: str, args: tuple[Syntax, ...] = (), signs: tuple[str, ...] = ()) -> Syntax:
        key = kind, name, args, signs
        if key not in self.nodes:
            self.nodes[key] = Syntax(kind, name, args, signs)
        return self.nodes[key]

    def _chain(self, lowest: int) -> Syntax:
        node = self._factor()
        while (level := _LEVELS.get(self.token, -1)) >= lowest:
            operands, signs = [node], []
            while _LEVELS.get(self.token) == level:
                signs.append(self._advance())
                operands.append(self._chain(level + 1))
            if level <= _BOTH:
                node = self._node("operation", "and" if level == _BOTH else "or", tuple(operands))
            else:
                node = self._node("comparison" if level == _COMPARISON else "chain", "", tuple(operands), tuple(signs))
        return node

    def _factor(self) -> Syntax:
        """Signs, then a power: `-x^2` is -(x^2), `2^3^2` is 2^9 and `x^-1` needs no brackets."""
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            cause = f"The expression is nested deeper than the limit of {limits.EXPRESSION_DEPTH} levels"
            raise InputError(cause, "Name its parts under `definitions`")
        negative = False
        while self.token in ("+", "-"):
            negative ^= self._advance() == "-"
        if self.token == "√":
            self._advance()
            node = self._node("operation", "sqrt", (self._factor(),))
        else:
            node = self._value()
        if self.token in ("^", "**"):
            self._advance()
            node = self._node("operation", "pow", (node, self._factor()))
        self.depth -= 1
        return self._node("operation", "neg", (node,)) if negative else node

    def _value(self) -> Syntax:
        group = self.match.lastindex if self.match else None
        if group == 1:
            if math.isinf(float(self.token)):
                raise InputError(f"The number {shortened(self.token)} is too large", "Numbers end near 1e308")
            return self._node("number", self._advance())
        if group == 2:
            name = self._advance()
            if self.token in ("(", "["):
                return self._node("call" if self.token == "(" else "member", name, self._bracketed(self._list))
            return self._node("name", name)
        if self.token in _CLOSERS:
            return self._bracketed(lambda: (self._chain(_EITHER),))[0]
        raise self._unexpected(after_value=False)

    def _list(self) -> tuple[Syntax, ...]:
        items = [] if self.token == ")" else [self._chain(_EITHER)]
        while self.token == ",":
            self._advance()
            items.append(self._chain(_EITHER))
        return tuple(items)

    def _bracketed(self, content: Callable[[], tuple[Syntax, ...]]) -> tuple[Syntax, ...]:
        opener = self._advance()
        inside = content()
        if not self.token:
            raise InputError(f"A '{opener}' is never closed in `{shortened(self.text)}`", f"Add '{_CLOSERS[opener]}'")
        if self.token != _CLOSERS[opener]:
            raise self._unexpected(after_value=True)
        self._advance()
        return inside

    def _unexpected(self, *, after_value: bool) -> InputError:
        if not self.match:
            return InputError(f"The expression ends too soon, at `{shortened(self.text[-30:])}`", "Complete it")
        start, end = self.match.span()
        near = shortened(self.text[max(0, start - 25) : end + 25])
        rest = self.text[start - (self.previous is not None and self.previous[0] == self.token == "/") : start + 80]
        if habit := next((remedy for form, remedy in _HABITS.items() if re.match(form, rest)), None):
            return InputError(f"Unexpected '{shortened(self.token)}' in `{near}`", habit)
        if after_value and self.previous and (self.match.lastindex != 3 or self.token in (*_CLOSERS, "√")):
            if self.previous.lastindex == self.match.lastindex == 1:
                return InputError(
                    f"Two numbers follow each other in `{near}`", "Write one, with no thousands separator"
                )
            remedy = f"To multiply, write {shortened(self.previous[0])}*{shortened(self.token)}"
            if 3 in (self.previous.lastindex, self.match.lastindex):
                remedy = "To multiply, put * before it"
            if self.previous.lastindex == 1:
                remedy += "; a unit goes under `unit`"
            return InputError(f"An operator is missing before '{shortened(self.token)}' in `{near}`", remedy)
        sign = f"'{self.token}'" if self.token.isprintable() else f"character U+{ord(self.token):04X}"
        if self.token in _CLOSERS.values() and after_value:
            return InputError(f"The {sign} in `{near}` has no opening bracket to match", "Check the brackets")
        if self.token == "^" and self.previous and self.previous[0] == "*":
            return InputError(f"Unexpected '*^' in `{near}`", "Write a power of ten as in 1.5e-3")
        if not after_value and self.token in (*_LEVELS, *_CLOSERS.values(), "^", "**", ","):
            return InputError(f"A value is missing before {sign} in `{near}`", "Add it, or remove the sign")
        remedy = _REMEDIES.get(self.token, "An expression holds numbers, names, functions, brackets and + - * / ^")
        return InputError(f"Unexpected {sign} in `{near}`", remedy)
