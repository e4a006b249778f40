"""An XPPAUT file. Its names are short and have no case, and its comparisons bind as tightly as a power."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping

from stagebif.errors import InputError
from stagebif.model.draft import unused_name
from stagebif.model.export.flat import Flat, FlatEvent, Rules, flattened, identifiers, one_line
from stagebif.model.expression import ONE, TIME, ZERO, Expr, apply, fold, named, names_in, rebuilt
from stagebif.model.spec import Model
from stagebif.model.writer import number_text

_LONGEST_NAME, _LONGEST_LINE = 9, 1000
_MOST_PARAMETERS = 290  # with a margin under XPPAUT's own limit
_MOST_FORMULAS = 1900  # variables and fixed quantities
_MOST_CHANGES, _LONGEST_CHANGE = 20, 250  # of one event
_LATE = 1e-10  # XPPAUT misses an event if a step lands exactly on its time, or starts there
_RESERVED = (
    "t pi if then else sin cos tan asin acos atan atan2 sinh cosh tanh exp ln log log10 sqrt abs sign heav flr ceil "
    "mod max min not ran normal poisson erf erfc lgamma besselj bessely besseli delay del_shft shift ishift hom_bcs "
    "int sum of set start end done arret out_put no_interp mouse_x mouse_y mouse_vx mouse_vy "
    + " ".join(f"arg{number}" for number in range(1, 21))
)
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_INFIX = {
    "add": ("+", _SUM), "sub": ("-", _SUM), "mul": ("*", _PRODUCT), "div": ("/", _PRODUCT), "pow": ("^", _POWER),
    "lt": ("<", _POWER), "le": ("<=", _POWER),
}  # fmt: skip
_FUNCTIONS = {"log": "ln", "floor": "flr"}
_RULES: Rules = {
    "ceil": lambda x: -apply("floor", -x),
    "asinh": lambda x: apply("sign", x) * apply("log", apply("abs", x) + apply("sqrt", x**2 + 1)),
    "acosh": lambda x: apply("log", x + apply("sqrt", x**2 - 1)),
    "atanh": lambda x: apply("log", (ONE + x) / (ONE - x)) / 2,
}


def as_ode(model: Model) -> str:
    flat = flattened(model, _RULES)
    model, values = flat.model, flat.model.parameter_values
    stored = _stored_names(flat)
    ids = identifiers([*flat.names, *stored], _RESERVED.split(), _LONGEST_NAME, fold_case=True)
    # What an event sets is a variable here, since XPPAUT would hold back a parameter's new value from the next event.
    held = {name: values[name] for event in flat.events for name in event.writes if name in values}
    held |= dict(zip(flat.clocks, flat.at_start(flat.clocks.values()), strict=True)) | dict.fromkeys(stored, 0.0)
    free = sorted((each for each in model.parameters if each.name not in held), key=lambda each: bool(each.family))
    free = [each for each in free if not each.structural]
    kept = [each for each in free if len(free) <= _MOST_PARAMETERS or not each.family][:_MOST_PARAMETERS]
    numbers = values.keys() - held.keys() - {each.name for each in kept}
    texts = ids | {name: _number(values[name]) for name in numbers} | {TIME: "t"}
    if len(flat.rates) + len(flat.parts) + len(held) > _MOST_FORMULAS:
        raise InputError(f"XPPAUT reads at most {_MOST_FORMULAS:,} formulas", "Make it smaller, or choose --to sbml")
    starts = dict(zip(flat.initial, flat.at_start(flat.initial.values()), strict=True)) | held
    renamed = [f"{name} is {ids[name]}" for name in flat.names if ids[name] != name and "[" not in name]
    remarks = [model.name, model.description, model.source, f"Renamed: {', '.join(renamed)}." * bool(renamed)]
    if len(kept) < len(free):
        remarks.append(f"XPPAUT takes few parameters, so {len(free) - len(kept)} are written as numbers.")
    method = "meth=rungekutta,dt=0.001,njmp=50" if flat.events else "meth=cvode,tol=1e-10,atol=1e-14,dt=0.05"
    sections = [
        [line for remark in remarks for line in _comment(remark)],
        [f"par {ids[each.name]}={number_text(each.value)}" for each in kept],
        [f"{ids[name]}={_text(tree, texts)}" for name, tree in flat.parts.items()],
        [f"{ids[name]}'={_text(tree, texts)}" for name, tree in (flat.rates | dict.fromkeys(held, ZERO)).items()],
        [line for event in flat.events for line in _globals(event, stored, texts)],
        [f"init {ids[name]}={number_text(value)}" for name, value in starts.items()],
        [f"@ {method},total=100,bound=1e31,maxstor=100000", "done"],
    ]
    if any(len(line) > _LONGEST_LINE for section in sections for line in section):
        raise InputError(f"A line would pass XPPAUT's {_LONGEST_LINE} characters", "Choose --to sbml")
    return "\n\n".join("\n".join(section) for section in sections if section) + "\n"


def _comment(text: str) -> list[str]:
    """XPPAUT joins the next line at a backslash and expands square brackets, also in a comment."""
    text = one_line(text).translate(str.maketrans("\\[]", "/()"))
    return [f"# {line}" for line in textwrap.wrap(text, 100)]


def _is_entangled(event: FlatEvent) -> bool:
    """Whether a new value reads one that XPPAUT, which sets them one by one, has overwritten by then."""
    names = list(event.writes)
    return any(names_in([tree]).intersection(names[:at]) for at, tree in enumerate(event.writes.values()))


def _stored_names(flat: Flat) -> list[str]:
    count = max((len(event.writes) for event in flat.events if _is_entangled(event)), default=0)
    return [unused_name(f"new{number + 1}", flat.names) for number in range(count)]


def _globals(event: FlatEvent, stored: list[str], texts: Mapping[str, str]) -> list[str]:
    source, condition = event.source, event.condition
    if condition.op not in ("lt", "le") or event.delay or event.priority or source.at_start:
        cause = f"XPPAUT cannot express the event '{source.text}': it takes one comparison, and no further settings"
        raise InputError(cause, "Choose --to sbml", line=source.line)
    writes = list(event.writes.items())
    if _is_entangled(event):
        places = list(zip(stored, writes, strict=False))
        writes = [(place, tree) for place, (_, tree) in places] + [(name, named(place)) for place, (name, _) in places]
    parts = [f"{texts[name]}={_text(_without_equals(tree), texts)}" for name, tree in writes]
    margin = _LATE if TIME in names_in([condition]) else 0
    zero = _text(_without_equals(condition.args[1] - condition.args[0] - margin), texts)
    if len(parts) > _MOST_CHANGES or any(len(part) > _LONGEST_CHANGE for part in (*parts, zero)):
        raise InputError(f"The event '{source.text}' is too long for XPPAUT", "Choose --to sbml", line=source.line)
    changes = "{" + ";".join(parts) + "}"
    return [f"global 1 {zero} {changes}"] if writes else []


def _without_equals(tree: Expr) -> Expr:
    """In an event XPPAUT takes the = of <= for an assignment."""
    return fold([tree], lambda node, args: ONE - apply("lt", *args[::-1]) if node.op == "le" else rebuilt(node, args))[
        0
    ]


def _number(value: float) -> str:
    return f"({number_text(value)})" if value < 0 and math.isfinite(value) else number_text(value)


def _text(tree: Expr, names: Mapping[str, str], within: int = _SUM) -> str:
    """With brackets if it binds less tightly than `within`."""
    if not tree.args:
        return names[tree.name] if tree.name else _number(tree.value)
    if tree.op == "neg":
        return f"(-{_text(tree.args[0], names, _ATOM)})"
    if tree.op == "if":
        return "(if({})then({})else({}))".format(*(_text(arg, names) for arg in tree.args))
    if tree.op not in _INFIX:
        return f"{_FUNCTIONS.get(tree.op, tree.op)}({','.join(_text(arg, names) for arg in tree.args)})"
    sign, level = _INFIX[tree.op]
    text = _text(tree.args[0], names, level + (level == _POWER)) + sign + _text(tree.args[1], names, level + 1)
    return f"({text})" if level < within or (tree.op in ("lt", "le") and within != _SUM) else text
