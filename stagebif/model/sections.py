"""The sections of a model file, checked for form and parsed, before any name is looked up."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import PurePath
from typing import NamedTuple

from stagebif.errors import InputError
from stagebif.model.document import Node, placed, printable, read_document, shortened
from stagebif.model.parser import NAME, Syntax, looks_past_a_limit, parse, plain_signs
from stagebif.model.scope import Function, constant

SECTIONS = (
    "format",
    "name",
    "description",
    "source",
    "variables",
    "parameters",
    "populations",
    "functions",
    "definitions",
    "equations",
    "next",
    "period",
    "events",
    "species",
)
CAPTIONS = ("label", "unit", "symbol")
FIELDS = {
    "variables": ("initial", "history", "min", "max", *CAPTIONS),
    "parameters": ("value", "initial", "file", "range", "scale", *CAPTIONS),
    "definitions": ("value", *CAPTIONS),
}
_OTHER_SPELLINGS = {
    "name": "title",
    "description": "desc",
    "variables": "variable vars var states state state_variables",
    "parameters": "parameter params param pars par parms parm prms",
    "populations": "population pops",
    "functions": "function funcs func funs fun fns",
    "definitions": "definition defs def defns defn",
    "equations": "equation eqs eq eqns eqn equs equ odes ode differential_equations",
    "events": "event",
    "species": "specie spp",
    "initial": "init inits initials initial_value initial_values initial_conditions",
    "min": "minimum",
    "max": "maximum",
    "unit": "units",
}
ALIASES = {alias: key for key, aliases in _OTHER_SPELLINGS.items() for alias in aliases.split()}
_OTHER_WORDS = {
    "description": "notes note comment comments",
    "source": "author authors reference references citation doi",
    "variables": "initial init initial_values initial_conditions",
    "parameters": "constants constant const",
    "definitions": "aux auxiliary expressions",
    "equations": "rhs derivatives dynamics",
    "range": "min max bounds",
    "min": "range bounds",
    "scale": "log",
    "label": "name description",
}
_INFINITY = re.compile(r"([-+]?)(?:\.?inf|infinity|∞)", re.IGNORECASE)
_INDEXED = re.compile(rf"({NAME})\s*(?:\[(.+)\])?", re.DOTALL)
_INDEX = re.compile(rf"\s*(?:({NAME})\s*(?:=|\sin\s))?(.+?)(?:(?:\.{{2,3}}|…|:)(.+))?", re.DOTALL)
_DERIVATIVE = re.compile(r"[d∂]/dt\(?(.+?)\)?|[d∂]\(?(.+?)\)?/dt|(.+)['′’´]")
_MATHEMATICA_RATE = re.compile(rf"^(?:({NAME})['′’]\[t\]|D\[({NAME})\[t\], ?t\])$")
_BY_TIME = re.compile(r"\s*/\s*[d∂]\s*(?:tau\b|[tτT])\s*")
_NO_RATE = {
    r"''|′′|″|\^\(?2": "Write a second derivative as two equations, as in `x: v` and `v: ...`",
    r"\(t ?\+": "A map gives the value one step later, as in N(t+1). For earlier ones write delay(N, 1)",
    r"[*/ ]": "Leave the derivative alone on the left, as dV/dt, and divide the right side by its factor",
}
_NEXT = re.compile(r"\(\s*t\s*\+\s*1\s*\)|\[\s*t\s*\+\s*1\s*\]|_\{\s*t\s*\+\s*1\s*\}")
_ONE_KIND = (
    "Give every variable its next value, or every one a rate. Pulses between seasons are `events` with a `period`"
)
_ASSIGNMENT = re.compile(r"((?:[^=\[]|\[[^]]*+\])++)=(.*)", re.DOTALL)
_LONGEST_KEY = 200


class Index(NamedTuple):
    """`i = 2..n` in a key. The name may be empty, and a single index is its own `last`."""

    name: str
    first: Syntax
    last: Syntax


@dataclass(frozen=True)
class Entry:
    """One line of a section: a name, or a range of an indexed name, with its value and its other fields."""

    name: str
    indices: tuple[Index, ...]
    place: Node
    values: tuple[Syntax, ...]
    """None if it was left out; several if a list gives one for each member."""
    fields: Mapping[str, Node] = field(default_factory=dict)
    shape: tuple[int, ...] = ()
    """Of a matrix that is written as a list of its rows."""


@dataclass(frozen=True)
class Sections:
    name: str
    description: str
    source: str
    variables: tuple[Entry, ...]
    parameters: tuple[Entry, ...]
    definitions: tuple[Entry, ...]
    equations: tuple[Entry, ...]
    functions: Mapping[str, Function]
    species: Mapping[str, Node]
    events: Node
    """Read once the model stands, since they are written in its names."""
    discrete: bool
    """Whether the `equations` give the values one step later."""
    period: Entry | None
    populations: Node


@lru_cache(maxsize=8)
def read_sections(text: str, file: str) -> Sections:
    root = read_document(text, file)
    if not root.value:
        raise InputError("The file is empty", "A model needs `variables` and `equations`", file)
    if "runs" in root.mapping():
        raise InputError("This is a study, not a model", "Give it to `stagebif run`", file)
    given = root.fields(SECTIONS, ALIASES, _hints(SECTIONS))
    nodes = {key: given.get(key, Node("", file)) for key in SECTIONS}
    require_format(nodes["format"])
    if nodes["next"].value and nodes["equations"].value:
        raise nodes["next"].error("The model has both `next` and `equations`", _ONE_KIND)
    stepping = nodes["next"].value
    nodes["equations"] = nodes["next" if stepping else "equations"]
    for key, example in (("variables", "N: 0.5"), ("equations", "N: r*N*(1 - N/K)")):
        if not nodes[key].value and not nodes["populations"].value:
            raise nodes[key].error(f"The model has no {key}", f"Indent lines such as `{example}` under `{key}:`")
    definitions, equations = _lines(nodes["definitions"]), _lines(nodes["equations"])
    _refuse_early([*definitions.values(), *equations.values()])
    discrete = _is_discrete(equations, bool(stepping), nodes["period"])
    return Sections(
        name=one_line(nodes["name"]) or PurePath(file).stem or "model",
        description="\n".join(printable(each.text()).strip() for each in nodes["description"].items()),
        source="; ".join(map(one_line, nodes["source"].items())),
        variables=_entries(_with_bare_names(nodes["variables"]), "variables"),
        parameters=_entries(_lines(nodes["parameters"]), "parameters"),
        definitions=_entries(definitions, "definitions"),
        equations=tuple(_equation(key, node) for key, node in equations.items()),
        functions=_functions(nodes["functions"]),
        species=_with_bare_names(nodes["species"]),
        events=nodes["events"],
        discrete=discrete,
        period=Entry("period", (), nodes["period"], (_formula(nodes["period"]),)) if nodes["period"].value else None,
        populations=nodes["populations"],
    )


def _is_discrete(equations: Mapping[str, Node], under_next: bool, period: Node) -> bool:
    keys = {key: plain_signs(key[: _LONGEST_KEY + 1]) for key in equations}
    discrete = under_next or any(_NEXT.search(plain) for plain in keys.values())
    for key, plain in keys.items() if discrete else ():
        if not _NEXT.search(plain) and (not under_next or _DERIVATIVE.fullmatch(_BY_TIME.sub("/dt", plain))):
            raise equations[key].error(f"'{shortened(key)}' is a rate, but the model is a map", _ONE_KIND)
    if discrete and period.value:
        raise period.error(
            "A map has no `period`", "Write one whole year as its step, or give `equations` and `events`"
        )
    return discrete


def _refuse_early(formulas: list[Node]) -> None:
    """So that a formula past a limit does not wait for tens of thousands before it."""
    for node in formulas:
        if isinstance(node.value, str) and looks_past_a_limit(node.value):
            _formula(node)


def require_format(node: Node) -> None:
    if node.text() not in ("", "1", "1.0"):
        cause = f"The file has format '{shortened(node.text())}', and this stagebif reads format 1"
        raise node.error(cause, "Upgrade stagebif, or write `format: 1`")


def _hints(keys: tuple[str, ...]) -> dict[str, str]:
    return {word: key for key in keys for word in _OTHER_WORDS.get(key, "").split()}


def one_line(node: Node) -> str:
    if isinstance(node.value, list) and len(node.value) == 1:  # YAML took the brackets of `[Ca]` for a list
        return f"[{one_line(node.value[0])}]"
    return " ".join(printable(node.text()).split())


def listed(node: Node) -> list[Node]:
    """The items of `[J, A]`, also when typed without its brackets."""
    if not isinstance(node.value, str):
        return node.items()
    return [replace(node, value=part.strip()) for part in split_outside_brackets(node.value) if part.strip()]


def split_outside_brackets(text: str, separators: str = ",") -> list[str]:
    parts, depth, start = [], 0, 0
    for sign in re.finditer(r"[][(),;]", text):
        depth += (sign[0] in "([") - (sign[0] in ")]")
        if sign[0] in separators and not depth:
            parts.append(text[start : sign.start()])
            start = sign.end()
    return [*parts, text[start:]]


def number_at(node: Node, *, infinite: bool = False) -> float:
    if infinite and (match := _INFINITY.fullmatch(plain_signs(node.text()))):
        return -math.inf if match[1] == "-" else math.inf
    with placed(node):
        return constant(node.text())


def split_key(key: str, place: Node) -> tuple[str, tuple[Index, ...]]:
    """`J[i = 2..n]` as its name and indices."""
    match = _INDEXED.fullmatch(plain_signs(key).strip()) if len(key) <= _LONGEST_KEY else None
    if not match:
        remedy = "Begin with a letter, go on with letters, digits and _, and put other text under `label`"
        if re.fullmatch(rf"{NAME}(?:\.\w+)+", key[:_LONGEST_KEY]):
            remedy = f"Write {shortened(key.replace('.', '_'))}, here and in the formulas"
        elif re.fullmatch(rf"{NAME}\([0-9]+\)", key[:_LONGEST_KEY]):
            remedy = "Write each variable by its own name, or an index in square brackets, as in y[1]"
        raise place.error(f"'{shortened(key)}' cannot be a name", remedy)
    indices = []
    with placed(place):
        for part in split_outside_brackets(match[2]) if match[2] else ():
            index = _INDEX.fullmatch(part)
            if not index:
                raise InputError("An index is missing", "Write it as J[1] or J[i = 1..n]")
            first = parse(index[2])
            indices.append(Index(index[1] or "", first, parse(index[3]) if index[3] else first))
    return match[1], tuple(indices)


def _lines(section: Node) -> dict[str, Node]:
    """A section's entries, which may also be listed as `- name = value`."""
    if not isinstance(section.value, list):
        return section.mapping()
    return replace(section, value=[_as_entry(item) for item in section.value]).mapping()


def _as_entry(item: Node) -> Node:
    if not isinstance(item.value, str):
        return item
    match = _ASSIGNMENT.fullmatch(item.value)
    key, value = (match[1].strip(), match[2].strip()) if match else (item.value, "")
    return replace(item, value={key: replace(item, key=key, value=value)})


def _with_bare_names(section: Node) -> dict[str, Node]:
    """A section that may also be a plain list of names, with or without its brackets."""
    return _lines(replace(section, value=listed(section)))


def _formula(node: Node) -> Syntax:
    with placed(node):
        return parse(_expression_text(node))


def _expression_text(node: Node) -> str:
    if isinstance(node.value, list) and len(node.value) == 1:  # YAML took the brackets of `[a - b]` for a list
        return node.value[0].text()
    return node.text()


def _entries(lines: Mapping[str, Node], section: str) -> tuple[Entry, ...]:
    entries = []
    main = FIELDS[section][0]
    aliases, hints = ALIASES | {"value": main}, _hints(FIELDS[section])
    for key, node in lines.items():
        name, indices = split_key(key.removesuffix("(0)") if section == "variables" else key, node)
        fields = node.fields(FIELDS[section], aliases, hints) if isinstance(node.value, dict) else {main: node}
        fields = {kind: Node(each.value, each.file, each.line, key) for kind, each in fields.items() if each.value}
        if section == "parameters" and "initial" in fields:
            if main in fields:
                raise node.error(f"'{name}' has both `value` and `initial`", "Keep one of the two")
            fields[main] = fields["initial"]
        given = [] if main not in fields else fields[main].items() if indices else [fields[main]]
        if not given and section == "definitions":
            raise node.error(f"The definition of '{name}' is empty", "Give its formula")
        if "file" in fields and (main in fields or not indices):
            cause = f"'{name}' has both a value and a `file`" if indices else f"'{name}' has a `file`, but no index"
            raise node.error(cause, f"Write it as {name}[1..n]: {{file: NAME.csv}}. Single values go in --param-file")
        given, shape = _flattened(given, len(indices))
        entries.append(Entry(name, indices, node, tuple(map(_formula, given)), fields, shape))
    return tuple(entries)


def _flattened(items: list[Node], indices: int) -> tuple[list[Node], tuple[int, ...]]:
    """The cells of a matrix row by row, and its shape. Any other list stays as it is."""
    if indices != 2 or not all(isinstance(item.value, list) for item in items):
        return items, ()
    rows = [item.items() for item in items]
    if all(len(row) == 1 for row in rows):  # brackets round each formula
        return items, ()
    for item, row in zip(items, rows, strict=True):
        if len(row) != len(rows[0]):
            raise item.error(f"The rows of '{item.key}' have {len(rows[0])} and {len(row)} values", "Fill each row")
    return [cell for row in rows for cell in row], (len(rows), len(rows[0]))


def _equation(key: str, node: Node) -> Entry:
    bare = _NEXT.sub("", plain_signs(key[: _LONGEST_KEY + 1])).replace("(t)", "")
    bare = _MATHEMATICA_RATE.sub(lambda found: found[1] or found[2], bare)
    if match := _DERIVATIVE.fullmatch(_BY_TIME.sub("/dt", bare)):
        bare = match[match.lastindex or 0]
    bare = re.sub(r"['′’]\[", "[", bare).strip()
    for form, remedy in _NO_RATE.items() if not _INDEXED.fullmatch(bare) else ():
        if re.search(form, plain_signs(key)):
            raise node.error(f"'{shortened(key)}' is not the time derivative of one variable", remedy)
    name, indices = split_key(bare, node)
    return Entry(name, indices, node, (_formula(node),))


def _functions(section: Node) -> dict[str, Function]:
    functions: dict[str, Function] = {}
    for key, node in _lines(section).items():
        with placed(node):
            head = parse(key)
        arguments = tuple(arg.name for arg in head.args)
        if head.kind == "member":  # Mathematica's f[x_]
            arguments = tuple(name.removesuffix("_") for name in arguments)
        if (
            head.kind not in ("call", "member")
            or any(arg.kind != "name" for arg in head.args)
            or len(set(arguments)) < len(arguments)
        ):
            remedy = "Write it as f(x, y), with each argument once; a formula without any goes under `definitions`"
            raise node.error(f"'{shortened(key)}' does not name a function and its arguments", remedy)
        if head.name in functions:
            cause = f"'{head.name}' is given twice, first on line {functions[head.name].place.line}"
            raise node.error(cause, "Rename one of the two")
        body = _expression_text(node)
        for mu, twin in ("µμ", "μµ"):  # the micro sign and the letter look the same
            body = body.replace(twin, mu) if mu in key else body
        functions[head.name] = Function(arguments, _formula(replace(node, value=body)), node)
    return functions
