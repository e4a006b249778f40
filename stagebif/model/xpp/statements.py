"""What each line of an `.ode` file declares. Formulas stay text until every name is known."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

from stagebif.model.writer import number_text
from stagebif.model.xpp.features import is_skipped
from stagebif.model.xpp.lines import KEYWORD, Line

Kind: TypeAlias = Literal["variable", "parameter", "number", "derived", "fixed", "function"]

NAME = r"[A-Za-z_][A-Za-z0-9_]*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SIGNED = re.compile(rf"[-+]?{NUMBER}")
_DELAY = re.compile(r"\bdelay\s*\(", re.IGNORECASE)
_LEFT_SIDES: dict[str, Kind] = {
    rf"({NAME})'": "variable",
    rf"[dD]({NAME})/[dD][tT]": "variable",
    rf"({NAME})\([tT]\+1\)": "variable",
    rf"!({NAME})": "derived",
    rf"({NAME})": "fixed",
    rf"({NAME})\(({NAME}(?:,{NAME})*)\)": "function",
}


@dataclass(frozen=True)
class Declaration:
    name: str
    kind: Kind
    text: str
    line: Line
    arguments: tuple[str, ...] = ()


class Statements:
    """Keys are in lower case, since case never matters to XPPAUT."""

    def __init__(self, lines: list[Line], warnings: list[str]) -> None:
        self.declared: dict[str, Declaration] = {}
        self.outputs: list[Declaration] = []
        self.events: list[Line] = []
        self.initial: dict[str, Declaration] = {}
        self.histories: dict[str, Declaration] = {}
        """The formulas after `x(0)=`."""
        self.options: dict[str, str] = {}
        self._warnings, self.delayed = warnings, any(_DELAY.search(line.text.partition("#")[0]) for line in lines)
        self._from_arrays: dict[str, Declaration] = {}
        self._after_hash: list[Declaration] = []
        for line in lines:
            self._read(line)
        self.initial |= self._from_arrays  # XPPAUT evaluates these last, wherever they stand
        for declaration in self._after_hash:
            if declaration.name.lower() not in self.declared:
                self._declare(declaration)
                self._warn(declaration.line, f"'#' starts no comment here, so '{declaration.name}' is declared")

    def _warn(self, line: Line, text: str) -> None:
        self._warnings.append(f"{line.place}: {text}.")

    def _read(self, line: Line) -> None:
        if line.text.startswith("@"):
            self.options |= {key.lower(): value for key, value in re.findall(r"\b(\w+)\s*=\s*([^\s,]+)", line.text)}
        elif keyword := KEYWORD.fullmatch(line.text):
            self._keyword(keyword[1][0].lower(), keyword[2] or "", line)
        else:
            self._formula(line)

    def _keyword(self, letter: str, rest: str, line: Line) -> None:
        text, _, comment = rest.partition("#")
        if letter in "pn":
            kind: Kind = "parameter" if letter == "p" else "number"
            for declaration in self._items(text, kind, line):
                self._declare(declaration)
            found = re.findall(rf"(?<![^\s,])({NAME})=({_SIGNED.pattern})(?![^\s,])", comment)
            self._after_hash += [Declaration(name, kind, value, line) for name, value in found]
        elif letter == "i":
            self.initial |= {item.name.lower(): item for item in self._items(text, "variable", line)}
        elif letter == "a":
            name, _, formula = text.partition("=")
            if not name.strip() or not formula:
                raise line.fault("The output has no name or no formula", "Write it as in: aux q=x+y")
            self.outputs.append(Declaration(name.strip(), "fixed", formula, line))
        elif letter == "g":
            self.events.append(line)
        elif not is_skipped(line):
            raise line.fault(f"The line '{line.text[:40]}' cannot be read", "Start a comment with #")

    def _items(self, text: str, kind: Kind, line: Line) -> list[Declaration]:
        """`a=1, b=2 c`. A blank before `=` is an error to XPPAUT, so there the user's meaning can be followed."""
        items = []
        for name, equals, gap, value in re.findall(r"([^\s,=]+)(?:(\s*=)(\s*)([^\s,]*))?", text):
            name = name.removesuffix("(0)")
            if not re.fullmatch(NAME, name):
                raise line.fault(f"'{name}' is not a name", "Write a list such as a=1, b=2.5, with no formulas")
            if "=" in value and gap:
                raise line.fault(f"'{name}=' has no value", "Give it a number")
            if equals == "=" and gap and value:
                self._warn(line, f"XPPAUT reads '{name}= {value}' as 0, and so does stagebif. Remove the blank")
                value = ""
            items.append(Declaration(name, kind, self._number(name, value, line), line))
        return items

    def _number(self, name: str, text: str, line: Line) -> str:
        """As C's `atof` reads it: the number that the text starts with, or else 0."""
        found = _SIGNED.match(text)
        value = found[0] if found else "0"
        if math.isinf(float(value)):
            raise line.fault(f"The value of '{name}' is too large", "Numbers end near 1e308")
        if text and value != text:
            read = number_text(float(value))
            past = ". It is the history too, as a formula" * (self.delayed and "(0)" in line.text)
            self._warn(
                line, f"XPPAUT takes no formula here: it reads {name}={text} as {read}, and so does stagebif{past}"
            )
        return value

    def _formula(self, line: Line) -> None:
        left, _, text = line.text.partition("#")[0].partition("=")
        left = "".join(left.split())
        if text and (initial := re.fullmatch(rf"({NAME})\(0\)", left)):
            name = initial[1]
            value = text if line.from_array else self._number(name, text.strip(), line)
            self.histories[name.lower()] = Declaration(name, "variable", text, line)
            given = self._from_arrays if line.from_array else self.initial
            given[name.lower()] = Declaration(name, "variable", value, line)
            return
        for pattern, kind in _LEFT_SIDES.items():
            if text and (found := re.fullmatch(pattern, left)):
                arguments = tuple(found[2].split(",")) if kind == "function" else ()
                if len({argument.lower() for argument in arguments}) < len(arguments):
                    raise line.fault(f"The function '{found[1]}' names an argument twice", "Case does not matter")
                self._declare(Declaration(found[1], kind, text, line, arguments))
                return
        raise line.fault(f"The line '{line.text[:40]}' cannot be read", "An equation is written as in x'=-a*x")

    def _declare(self, declaration: Declaration) -> None:
        key = declaration.name.lower()
        if key in ("t", "pi"):
            raise declaration.line.fault(f"The name '{declaration.name}' is XPPAUT's own", "Choose another")
        if earlier := self.declared.get(key):
            raise declaration.line.fault(
                f"'{declaration.name}' is declared twice: line {earlier.line.number} has '{earlier.name}'",
                "Rename one of them; case does not matter in an .ode file",
            )
        self.declared[key] = declaration
