"""A draft as the text of a model file that a person would want to go on editing."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from stagebif.errors import InputError
from stagebif.model.draft import Draft, DraftEntry, DraftEvent, unused_name
from stagebif.model.expression import TIME, Expr, walk
from stagebif.model.limits import EXPRESSION_DEPTH

MAX_CHARACTERS = 2_000_000
"""Of all formulas together. A tree that shares its branches can be far longer as text than it is in memory."""
MAX_WARNINGS = 12
"""On screen. The YAML holds them all, as comments."""

_COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(6)
_INFIX = {
    "lt": (" < ", _COMPARISON),
    "le": (" <= ", _COMPARISON),
    "gt": (" > ", _COMPARISON),
    "ge": (" >= ", _COMPARISON),
    "eq": (" == ", _COMPARISON),
    "ne": (" != ", _COMPARISON),
    "add": (" + ", _SUM),
    "sub": (" - ", _SUM),
    "mul": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "pow": ("^", _POWER),
}
_NOT_CALLED = {"num", "name", "call", "neg", "pi", *_INFIX}
_PLAIN_FORMULA = re.compile(r"(?!- |-$)[-\w(][-\w ()+*/^.,<>=!]*", re.ASCII)
_PLAIN_WORDS = re.compile(r"[^\W\d][-\w ()+*/^.&]*")
_YAML_WORDS = {"null", "true", "false", "yes", "no", "on", "off"}


@dataclass(frozen=True)
class Converted:
    """A foreign model as the text of a model file, and what its user should know about the translation."""

    yaml: str
    warnings: tuple[str, ...]


def convert(read: Callable[[], Draft], file: str) -> Converted:
    """Run a reader and write its draft. Faults are placed in the file."""
    try:
        draft = read()
        writer = _Writer(draft)
        warnings = tuple(dict.fromkeys(map(_one_line, [*draft.warnings, *writer.warnings()])))
        comments = "".join(f"# {warning}\n" for warning in warnings)
        return Converted(comments + writer.document(), warnings[:MAX_WARNINGS] + _rest(warnings))
    except InputError as error:
        raise error.at(file) from None
    except RecursionError:
        raise InputError("The formulas are nested too deeply", "Give names to some of their parts", file) from None


def _rest(warnings: tuple[str, ...]) -> tuple[str, ...]:
    more = len(warnings) - MAX_WARNINGS
    return (f"There are {more} more warnings: `stagebif convert` writes them all.",) if more > 0 else ()


def number_text(value: float) -> str:
    """The shortest text that reads back exactly."""
    if not math.isfinite(value):
        return "(0/0)" if math.isnan(value) else f"({'-' * (value < 0)}10*1e308)"  # it overflows
    return re.sub(r"e\+?(-?)0*", r"e\1", repr(float(value) + 0.0)).removesuffix(".0")


def _level(part: Expr) -> int:
    if part.op == "neg" or part.value < 0:
        return _SIGN
    return _INFIX[part.op][1] if part.op in _INFIX else _ATOM


def _starts_with_sign(part: Expr) -> bool:
    while _level(part) in (_SUM, _PRODUCT):
        part = part.args[0]
    return _level(part) == _SIGN


def _bracketed(part: Expr, needed: bool) -> list[Expr | str]:
    return ["(", part, ")"] if needed else [part]


def _infix_pieces(part: Expr) -> list[Expr | str]:
    sign, level = _INFIX[part.op]
    left, right = part.args
    on_left = _level(left) < level or (_level(left) == level and level in (_COMPARISON, _POWER))
    regroups = part.op == "add" or part.op == right.op == "mul"
    on_right = _level(right) < level or (_level(right) == level and not regroups)
    two_signs = level != _COMPARISON and _starts_with_sign(right)
    return [*_bracketed(left, on_left), sign, *_bracketed(right, on_right or two_signs)]


def _operands(part: Expr) -> list[Expr]:
    """`max(max(a, b), c)` is written `max(a, b, c)`."""
    later = []
    while part.op in ("and", "or", "min", "max") and part.args[0].op == part.op:
        later.append(part.args[1])
        part = part.args[0]
    return [*part.args, *reversed(later)]


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _one_line(text: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def _words(text: str) -> str:
    """Any text as one YAML scalar."""
    text = _one_line(text)
    return text if _PLAIN_WORDS.fullmatch(text) and text.lower() not in _YAML_WORDS else _quoted(text)


def _detail(value: str | float | tuple[float, float]) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(number_text, value))}]"
    return _words(value) if isinstance(value, str) else number_text(value)


class _Writer:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._length = 0
        self._declared = draft.declared()
        self._taken = {*self._declared, *(name for entry in draft.functions.values() for name in entry.arguments)}
        parts = list(walk(entry.formula for entry in draft.entries()))
        built_in = {part.op for part in parts} - _NOT_CALLED | {"t" for part in parts if part.name == TIME}
        # A declared name hides a built-in one, so it must give way, but only where the model needs both.
        self._renamed = {name: unused_name(name, self._taken) for name in sorted(built_in & self._taken)}

    def warnings(self) -> list[str]:
        return [
            f"'{old}' is renamed '{new}', as the model also uses {'time, t' if old == 't' else f'the function {old}'}."
            for old, new in self._renamed.items()
            if old in self._declared
        ]

    def document(self) -> str:
        draft = self._draft
        heading = {"name": draft.name, "description": draft.description, "source": draft.source}
        lines = [f"{key}: {_words(text)}" for key, text in heading.items() if text.strip()]
        lines += self._section("variables", draft.variables, "initial")
        lines += self._section("parameters", draft.parameters)
        lines += self._section("functions", draft.functions)
        lines += self._section("definitions", draft.definitions)
        lines += self._section("next" if draft.discrete else "equations", draft.equations)
        lines += ["", "events:"] * bool(draft.events) + [line for event in draft.events for line in self._event(event)]
        return "\n".join(lines).lstrip() + "\n"

    def _section(self, title: str, entries: Mapping[str, DraftEntry], main_key: str = "value") -> list[str]:
        lines = []
        for name, entry in entries.items():
            key, text = self._name(name), self._formula(entry)
            if title == "functions":
                key += f"({', '.join(map(self._name, entry.arguments))})"
            is_long = bool(entry.details or entry.history) or entry.only_at_start
            if not _PLAIN_FORMULA.fullmatch(text) or text.lower() in _YAML_WORDS or (is_long and "," in text):
                text = _quoted(text)
            if is_long:
                details = "".join(f", {what}: {_detail(value)}" for what, value in entry.details.items())
                details += f", history: {_quoted(self._formula(entry.history))}" if entry.history else ""
                text = f"{{{'initial' if entry.only_at_start else main_key}: {text}{details}}}"
            lines.append(f"  {_quoted(key) if key.lower() in _YAML_WORDS else key}: {text}")
        return ["", f"{title}:", *lines] if lines else []

    def _event(self, event: DraftEvent) -> list[str]:
        changes = ", ".join(f"{self._name(name)} = {self._formula(entry)}" for name, entry in event.changes)
        text = _quoted(f"when {self._formula(event.condition)}: {changes}")
        if not event.settings:
            return [f"  - {text}"]
        settings = (
            (key, each if isinstance(each, str) else _quoted(self._formula(each)))
            for key, each in event.settings.items()
        )
        return [f"  - event: {text}", *(f"    {key}: {value}" for key, value in settings)]

    def _name(self, name: str) -> str:
        return "t" if name == TIME else self._renamed.get(name, name)

    def _formula(self, entry: DraftEntry) -> str:
        written: list[str] = []
        waiting: list[Expr | str] = [entry.formula]
        depth = 0
        while waiting:
            piece = waiting.pop()
            if isinstance(piece, Expr):
                waiting += reversed(self._pieces(piece))
                continue
            written.append(piece)
            depth += (piece == "(") - (piece == ")")
            if depth >= EXPRESSION_DEPTH:
                cause = f"The formula is nested {EXPRESSION_DEPTH} levels deep"
                raise InputError(cause, "Give names to some of its parts", line=entry.line)
            self._length += len(piece)
            if self._length > MAX_CHARACTERS:
                cause = f"Written out, the formulas have more than {MAX_CHARACTERS:,} characters"
                raise InputError(cause, "Simplify the model")
        return "".join(written)

    def _pieces(self, part: Expr) -> list[Expr | str]:
        if part.op == "num":
            return [number_text(part.value)]
        if part.op == "name":
            return [self._name(part.name)]
        if part.op == "pi":
            return [number_text(math.pi) if "pi" in self._taken else "pi"]
        if part.op == "neg":
            return ["-", *_bracketed(part.args[0], _level(part.args[0]) < _PRODUCT or _starts_with_sign(part.args[0]))]
        if part.op in _INFIX:
            return _infix_pieces(part)
        listed: list[Expr | str] = [piece for arg in _operands(part) for piece in (", ", arg)]
        return [self._name(part.name) if part.op == "call" else part.op, "(", *listed[1:], ")"]
