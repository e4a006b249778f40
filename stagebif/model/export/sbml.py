"""SBML Level 3 Version 2: each variable is a parameter with a rate rule, and each definition one with an assignment."""

from __future__ import annotations

import math
from collections.abc import Mapping
from xml.sax.saxutils import escape, quoteattr

from stagebif.errors import InputError
from stagebif.model.export.flat import FlatEvent, Rules, flattened, identifiers, one_line
from stagebif.model.expression import ONE, TIME, ZERO, Expr, apply, number
from stagebif.model.spec import Model

_LONGEST_ID = 200
_RESERVED = ("time", "model")  # libRoadRunner takes the first for the clock
_TAGS = {
    "add": "plus", "sub": "minus", "neg": "minus", "mul": "times", "div": "divide", "pow": "power", "log": "ln",
    "log10": "log", "sqrt": "root", "ceil": "ceiling", "lt": "lt", "le": "leq",
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}  # fmt: skip
_TIME = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'


def _erf(_: Expr) -> Expr:
    raise InputError("SBML has no error function", "Write the model without erf and erfc, or choose --to ode")


def _sign(x: Expr) -> Expr:
    return apply("if", apply("lt", ZERO, x), ONE, apply("if", apply("lt", x, ZERO), -ONE, ZERO))


def _atan2(y: Expr, x: Expr) -> Expr:
    turn = apply("if", apply("lt", y, ZERO), -math.pi, math.pi)
    on_left = apply("if", apply("lt", x, ZERO), apply("atan", y / x) + turn, _sign(y) * (math.pi / 2))
    return apply("if", apply("lt", ZERO, x), apply("atan", y / x), on_left)


_RULES: Rules = {"erf": _erf, "sign": _sign, "atan2": _atan2}


def as_sbml(model: Model) -> str:
    flat = flattened(model, _RULES)
    model, ids = flat.model, identifiers(flat.names, _RESERVED, _LONGEST_ID, fold_case=False)
    formulas = _MathML(ids)
    starts = flat.initial | flat.clocks
    values = model.parameter_values | dict(zip(starts, flat.at_start(starts.values()), strict=True))
    changing = {*starts, *flat.parts, *(name for event in flat.events for name in event.writes)}
    described = {each.name: each for each in (*model.variables, *model.parameters, *model.definitions)}
    parameters = []
    for name in flat.names:
        about = described.get(name)
        caption = f"{about.label or name} ({about.unit})" if about and about.unit else about.label if about else ""
        value = f' value="{values[name]!r}"' if name in values else ""
        constant = _flag(name not in changing)
        parameters.append(
            f'<parameter id="{ids[name]}" name={quoteattr(one_line(caption or name))}{value} constant="{constant}"/>'
        )
    lists = {
        "Parameters": parameters,
        "InitialAssignments": [
            formulas.element("initialAssignment", "symbol", name, tree)
            for name, tree in starts.items()
            if tree.op != "num"
        ],
        "Rules": [
            *(formulas.element("assignmentRule", "variable", *part) for part in flat.parts.items()),
            *(formulas.element("rateRule", "variable", *rate) for rate in flat.rates.items()),
        ],
        "Events": [line for at in range(len(flat.events)) for line in _event(flat.events, at, formulas)],
    }
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">',
        f'  <model id="model" name={quoteattr(one_line(model.name))}>',
    ]
    if notes := "".join(f"<p>{escape(one_line(text))}</p>" for text in (model.description, model.source) if text):
        lines.append(f'    <notes><body xmlns="http://www.w3.org/1999/xhtml">{notes}</body></notes>')
    for kind, items in lists.items():
        lines += [f"    <listOf{kind}>", *(f"      {item}" for item in items), f"    </listOf{kind}>"] * bool(items)
    return "\n".join([*lines, "  </model>", "</sbml>", ""])


def _flag(holds: bool) -> str:
    return "true" if holds else "false"


def _event(events: list[FlatEvent], at: int, formulas: _MathML) -> list[str]:
    event, source = events[at], events[at].source
    # SBML leaves the order of simultaneous events open, and here they act as they are listed.
    listed = len(events) > 1 and not any(each.priority for each in events)
    timers = {"priority": number(len(events) - at) if listed else event.priority, "delay": event.delay}
    early = _flag(source.values == "trigger")
    return [
        f'<event name={quoteattr(one_line(source.text))} useValuesFromTriggerTime="{early}">',
        f'  <trigger initialValue="{_flag(not event.at_start)}" persistent="{_flag(source.persistent)}">'
        f"{_math(formulas.truth(event.condition))}</trigger>",
        *(f"  <{tag}>{_math(formulas.value(tree))}</{tag}>" for tag, tree in timers.items() if tree),
        "  <listOfEventAssignments>",
        *(f"    {formulas.element('eventAssignment', 'variable', *write)}" for write in event.writes.items()),
        "  </listOfEventAssignments>",
        "</event>",
    ]


def _math(content: str) -> str:
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>'


def _applied(tag: str, *args: str) -> str:
    return f"<apply><{tag}/>{''.join(args)}</apply>"


class _MathML:
    """MathML keeps numbers and truth values apart, and our trees do not."""

    def __init__(self, ids: Mapping[str, str]) -> None:
        self._ids = ids

    def element(self, tag: str, attribute: str, name: str, tree: Expr) -> str:
        return f'<{tag} {attribute}="{self._ids[name]}">{_math(self.value(tree))}</{tag}>'

    def value(self, tree: Expr) -> str:
        if tree.op == "num":
            return _number(tree.value)
        if tree.op == "name":
            return _TIME if tree.name == TIME else f"<ci>{self._ids[tree.name]}</ci>"
        if tree.op not in ("if", "lt", "le"):
            return _applied(_TAGS.get(tree.op, tree.op), *map(self.value, tree.args))
        condition, a, b = tree.args if tree.op == "if" else (tree, ONE, ZERO)
        pieces = f"<piece>{self.value(a)}{self.truth(condition)}</piece><otherwise>{self.value(b)}</otherwise>"
        return f"<piecewise>{pieces}</piecewise>"

    def truth(self, tree: Expr) -> str:
        if tree.op == "num":
            return f"<{_flag(bool(tree.value))}/>"
        if tree.op in ("lt", "le"):
            return _applied(_TAGS[tree.op], *map(self.value, tree.args))
        if tree.op == "if" and tree.args[2].value == 0:
            return _applied("and", *map(self.truth, tree.args[:2]))
        if tree.op == "if" and tree.args[1].value == 1:
            return _applied("or", *map(self.truth, tree.args[::2]))
        return _applied("neq", self.value(tree), _number(0))


def _number(value: float) -> str:
    if not math.isfinite(value):
        return "<notanumber/>" if math.isnan(value) else _applied("times", _number(value > 0 or -1), "<infinity/>")
    mantissa, _, exponent = repr(float(value)).partition("e")
    return f'<cn type="e-notation">{mantissa}<sep/>{int(exponent)}</cn>' if exponent else f"<cn>{mantissa}</cn>"
