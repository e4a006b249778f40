"""The equations as they were typed, with their sums and indices, and tables of their values. It needs amsmath only."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import accumulate

from stagebif.model.export.flat import one_line
from stagebif.model.functions import BUILTINS, builtin_named
from stagebif.model.parser import Syntax, canonical, parse
from stagebif.model.sections import Entry, Sections, read_sections
from stagebif.model.spec import Model, Quantity
from stagebif.model.symbols import GREEK, LETTER_NAMES, usual_symbol

_LOGIC, _COMPARISON, _SUM, _PRODUCT, _ATOM = range(5)
_SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_OPERATORS = {"log": r"\ln", "log10": r"\log_{10}", "log2": r"\log_2"}
_OPERATORS |= {name: f"\\{name}" for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")}
_OPERATORS |= {"ln": r"\ln", "asin": r"\arcsin", "acos": r"\arccos", "atan": r"\arctan", "sign": r"\operatorname{sgn}"}
_FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor ", r"\rfloor"), "ceil": (r"\lceil ", r"\rceil")}
_BUILTIN_NAMES = {builtin: name for name, builtin in reversed(BUILTINS.items())}
_HARMLESS = {*GREEK, "varepsilon", "varphi", "vartheta", "ell", "infty", "ast", "star", "prime", "max", "min"}
_HARMLESS |= {"mathrm", "mathit", "mathbf", "mathcal", "text", "hat", "bar", "tilde", "dot", "overline", "frac"}
_ESCAPES = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{letter: f"$\\{name}$" for letter, name in LETTER_NAMES.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "−": "$-$",
}
_MOST_LISTED = 12  # values of an indexed name
_RATE, _NEXT = r"\frac{\mathrm{d}%s}{\mathrm{d}t}", "%s(t+1)"


def as_latex(model: Model) -> str:
    sections = read_sections(model.text, model.file)
    typeset = _Typesetter(model, sections)
    ties = {name: text for name, text in model.overrides.parameters.items() if isinstance(text, str)}
    derived = {each.family or each.name for each in model.definitions if each.settable} - ties.keys()
    equations = [typeset.line(entry, _NEXT if model.discrete else _RATE) for entry in sections.equations]
    defined = [typeset.function(name) for name in sections.functions]
    defined += [typeset.line(entry) for entry in sections.definitions]
    defined += [typeset.line(entry) for entry in sections.parameters if _is_formula(entry, derived, model)]
    defined += [f"{typeset.text(parse(name))} &= {typeset.text(parse(text))}" for name, text in ties.items()]
    starts = dict(zip(model.variable_names, model.initial_state.tolist(), strict=True))
    blocks = [
        f"% {one_line(model.name)}\n% Needs \\usepackage{{amsmath}}.",
        _aligned(equations),
        f"where\n{_aligned(defined)}" * bool(defined),
        *(f"Event: \\texttt{{{_escaped(event.text)}}}" for event in model.events),
        _table("Variable", "Initial value", model.variables, starts, typeset),
        _table("Parameter", "Value", model.parameters, model.parameter_values, typeset),
    ]
    return "\n\n".join(filter(None, blocks)).replace("\n\nwhere", "\nwhere") + "\n"


def _is_formula(entry: Entry, derived: set[str], model: Model) -> bool:
    """One of other parameters or of its indices, which says more than its values do."""
    if entry.name in derived:
        return True
    changed = any(name.partition("[")[0] == entry.name for name in model.overrides.parameters)
    return (
        len(entry.values) == 1 and not changed and any(index.name in entry.values[0].names for index in entry.indices)
    )


def _aligned(lines: Sequence[str]) -> str:
    return "\\begin{align}\n  " + " \\\\\n  ".join(lines) + "\n\\end{align}"


def _table(
    kind: str, what: str, quantities: Sequence[Quantity], values: Mapping[str, float], typeset: _Typesetter
) -> str:
    families: dict[str, list[Quantity]] = {}
    for quantity in quantities:
        families.setdefault(quantity.family or quantity.name, []).append(quantity)
    rows = [[kind, "Description", what, "Unit"]]
    for name, members in families.items():
        first, numbers = members[0], [values[member.name] for member in members]
        indices = list("ijklmn"[: first.name.count(",") + 1]) if first.family else []
        if len(set(numbers)) == 1:
            value = f"${_value(numbers[0])}$"
        elif len(numbers) <= _MOST_LISTED and len(indices) == 1:
            value = ", ".join(f"${_value(number)}$" for number in numbers)
        else:
            value = f"${_value(min(numbers))}$ to ${_value(max(numbers))}$"
        rows.append([f"${typeset.symbol(name, indices)}$", _escaped(first.label), value, _escaped(first.unit)])
    used = [at for at in range(4) if any(row[at] for row in rows[1:])]
    head, *body = ("  " + " & ".join(row[at] for at in used) + r" \\" for row in rows)
    lines = [rf"\begin{{tabular}}{{{'l' * len(used)}}}", r"  \hline", head, r"  \hline", *body, r"  \hline"]
    return "\n".join([r"\begin{center}", *lines, r"\end{tabular}", r"\end{center}"]) if body else ""


def _value(value: float) -> str:
    return _number(f"{value:.10g}")


def _number(text: str) -> str:
    mantissa, _, exponent = text.lower().replace("_", "").partition("e")
    mantissa = f"0{mantissa}" if mantissa.startswith(".") else mantissa.removesuffix(".")
    factor = "" if mantissa == "1" else rf"{mantissa} \times "
    return f"{factor}10^{{{int(exponent)}}}" if exponent else mantissa


def _escaped(text: str) -> str:
    def written(found: re.Match[str]) -> str:
        if power := found[1] or found[2]:
            return f"$^{{{unicodedata.normalize('NFKC', power).replace('−', '-')}}}$"
        return _ESCAPES.get(found[0], found[0])

    return re.sub(r"\^(-?[0-9]+)|([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)|.", written, one_line(text))


def _checked(symbol: str) -> str:
    """The user's symbol, unless it could do more in a document than set a symbol."""
    symbol = "".join(f"\\{LETTER_NAMES[each]} " if each in LETTER_NAMES else each for each in symbol.strip("$ "))
    depths = [0, *accumulate((each == "{") - (each == "}") for each in symbol)]
    plain = re.fullmatch(r"[-+*/,'()\w{}^\\ ]*", symbol, re.ASCII) and "^^" not in symbol
    safe = plain and min(depths) == depths[-1] == 0 and _HARMLESS.issuperset(re.findall(r"\\([A-Za-z]*)", symbol))
    return symbol.strip() if safe else ""


def _from_name(name: str) -> str:
    name = canonical(name)
    if numbered := re.fullmatch(r"([A-Za-z])([0-9]*)", name):
        return f"{numbered[1]}_{{{numbered[2]}}}" if numbered[2] else name
    if symbol := usual_symbol(name):
        return symbol
    letters = "".join(f"\\{LETTER_NAMES[each]} " if each in LETTER_NAMES else each for each in name.replace("_", r"\_"))
    return rf"\mathit{{{letters}}}" if letters.isascii() else rf"\textit{{{_escaped(name)}}}"


class _Typesetter:
    def __init__(self, model: Model, sections: Sections) -> None:
        quantities = (*model.variables, *model.parameters, *model.definitions)
        self._symbols = {canonical(each.family or each.name): _checked(each.symbol) for each in quantities}
        self._families = {canonical(each.family) for each in quantities if each.family}
        self._variables = {canonical(each.family or each.name) for each in model.variables}
        self._functions = sections.functions
        self._local: Sequence[str] = ()

    def symbol(self, name: str, indices: Sequence[str] = ()) -> str:
        symbol = (name not in self._local and self._symbols.get(canonical(name))) or _from_name(name)
        if not indices:
            return symbol
        own = re.fullmatch(r"([^_^]*)_(?:\{(.*)\}|(\w))", symbol)
        if own and "}^" not in symbol:
            return f"{own[1]}_{{{','.join([own[2] or own[3], *indices])}}}"
        return f"{f'{{{symbol}}}' if '_' in symbol else symbol}_{{{','.join(indices)}}}"

    def line(self, entry: Entry, rate: str = "") -> str:
        """`rate` is the left side of an equation, with %s for its variable."""
        name = entry.name
        if rate and canonical(name) not in self._variables:  # typed as dNdt or Ndot
            name = max((each for each in self._variables if each in unicodedata.normalize("NFD", name)), key=len)
        indices, ranges = [], []
        for index, spare in zip(entry.indices, "ijklmn", strict=False):
            single = index.first is index.last and not index.name
            indices.append(self.text(index.first) if single else _from_name(index.name or spare))
            ends = self.text(index.first) + rf", \dots, {self.text(index.last)}" * (index.first is not index.last)
            ranges += [] if single else [f"{indices[-1]} = {ends}"]
        left = self.symbol(name, indices)
        left = rate % left if rate else left
        self._local = [index.name for index in entry.indices]
        right = r",\ ".join(map(self.text, entry.values))
        self._local = ()
        return f"{left} &= {right}" + "".join(rf", \quad {each}" for each in ranges)

    def function(self, name: str) -> str:
        self._local = arguments = self._functions[name].arguments
        body = self.text(self._functions[name].body)
        self._local = ()
        return f"{_from_name(name)}({', '.join(map(_from_name, arguments))}) &= {body}"

    def text(self, syntax: Syntax, within: int = _LOGIC) -> str:
        text, level = self._with_level(syntax)
        return _bracketed(text) if level < within else text

    def _with_level(self, syntax: Syntax) -> tuple[str, int]:
        kind, name, args = syntax.kind, syntax.name, syntax.args
        if kind == "number":
            return _number(name), _PRODUCT if "e" in name.lower() else _ATOM
        if kind == "name":
            return self.symbol("pi" if name in ("Pi", "PI") and name not in self._symbols else name), _ATOM
        if kind == "member" and canonical(name) in self._families:
            return self.symbol(name, [self.text(arg).replace(" + ", "+").replace(" - ", "-") for arg in args]), _ATOM
        if kind == "chain" and syntax.signs[0] in "*/":
            return self._product(syntax), _PRODUCT
        if kind in ("chain", "comparison"):
            text = self.text(args[0], _SUM)
            for sign, arg in zip(syntax.signs, args[1:], strict=True):
                within = _PRODUCT if kind == "chain" and (sign == "-" or self._is_negated(arg)) else _SUM
                text += f" {_SIGNS.get(sign, sign)} {self._term(arg, within)}"
            return text, _SUM if kind == "chain" else _COMPARISON
        if kind == "operation":
            return self._built_in(name, args)
        if name in self._functions:
            return _from_name(name) + _bracketed(", ".join(map(self.text, args))), _ATOM
        if canonical(name) in self._symbols and len(args) == 1:  # N(t) or N(t - tau)
            return self.symbol(name) + _bracketed(self.text(args[0])) * (args[0].kind != "name"), _ATOM
        if name in ("delay", "integral"):
            return self._past(name, args[0], f"t - {self.text(args[1], _PRODUCT)}")
        if name.lower() == "sum":
            if len(args) == 1:
                return rf"\sum_{{i}} {self.symbol(args[0].name, ['i'])}", _SUM
            index, first, last = _from_name(args[1].name), self.text(args[2]), self.text(args[3])
            return rf"\sum_{{{index}={first}}}^{{{last}}} {self.text(args[0], _PRODUCT)}", _SUM
        builtin = builtin_named(canonical(name))
        return self._built_in(_BUILTIN_NAMES[builtin] if builtin else name, args)

    def _past(self, name: str, held: Syntax, then: str) -> tuple[str, int]:
        if name == "integral":
            return rf"\int_{{{then}}}^{{t}} {self.text(held, _PRODUCT)} \, \mathrm{{d}}s", _SUM
        if held.kind in ("name", "member"):
            return self.text(held) + _bracketed(then), _ATOM
        return rf"\left[{self.text(held)}\right]_{{{then}}}", _ATOM

    def _term(self, syntax: Syntax, within: int) -> str:
        is_sum = syntax.kind == "call" and syntax.name == "sum"  # as a term it needs no brackets, as a factor it does
        text = self.text(syntax, _SUM if is_sum else within)
        return _bracketed(text) if text.startswith("-") and within == _PRODUCT else text

    def _is_negated(self, syntax: Syntax) -> bool:
        return (
            self._is_negated(syntax.args[0]) if syntax.kind == "chain" else syntax.name == "neg" and bool(syntax.args)
        )

    def _product(self, syntax: Syntax) -> str:
        """a*b/c*d is a fraction and then d, as it was typed."""
        first, *later = syntax.args
        negated = first.kind == "operation" and first.name == "neg" and not self._is_negated(first.args[0])
        groups: list[tuple[list[Syntax], list[Syntax]]] = [([first.args[0] if negated else first], [])]
        for sign, arg in zip(syntax.signs, later, strict=True):
            if sign == "*" and groups[-1][1]:
                groups.append(([], []))
            groups[-1][sign == "/"].append(arg)
        texts = [
            rf"\frac{{{self._factors(above, True)}}}{{{self._factors(below, True)}}}" if below else self._factors(above)
            for above, below in groups
        ]
        return "-" * negated + _juxtaposed(texts)

    def _factors(self, factors: Sequence[Syntax], alone: bool = False) -> str:
        if alone and len(factors) == 1:
            return self.text(factors[0])
        texts = [self.text(each, _PRODUCT) for each in factors]
        return _juxtaposed([_bracketed(text) if text.startswith("-") else text for text in texts])

    def _built_in(self, name: str, args: Sequence[Syntax]) -> tuple[str, int]:
        if name == "neg":
            return f"-{self._term(args[0], _PRODUCT)}", _SUM
        if name == "pow":
            base = self.text(args[0], _ATOM)
            base = _bracketed(base) if args[0].kind == "call" else f"{{{base}}}" if re.search(r"[\^']", base) else base
            return f"{base}^{{{self.text(args[1])}}}", _PRODUCT
        if name in ("and", "or"):
            return rf" \text{{ {name} }} ".join(self.text(arg, _COMPARISON) for arg in args), _LOGIC
        texts = list(map(self.text, args))
        if name == "sqrt":
            return rf"\sqrt{{{texts[0]}}}", _ATOM
        if name in _FENCES:
            return rf"\left{_FENCES[name][0]}{texts[0]}\right{_FENCES[name][1]}", _ATOM
        if name == "if":
            cases = rf"{texts[1]} & \text{{if }} {texts[0]} \\ {texts[2]} & \text{{otherwise}}"
            return rf"\left.\begin{{cases}} {cases} \end{{cases}}\right\}}", _ATOM
        return _OPERATORS.get(name, rf"\operatorname{{{name}}}") + _bracketed(", ".join(texts)), _ATOM


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)" if re.search(r"\\(frac|sum|begin|left)", text) else f"({text})"


def _juxtaposed(factors: Sequence[str]) -> str:
    """A dot only before a number, which would otherwise run into what stands before it."""
    text = factors[0]
    for factor in factors[1:]:
        text += (r" \cdot " if re.match(r"(\\frac\{)?[0-9]", factor) else r"\,") + factor
    return text
