"""From the text of an `.ode` file to its statements: lines joined, files included, arrays written out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from stagebif.errors import InputError
from stagebif.model.textfile import read_text

MAX_STATEMENTS = 20_000
MAX_CHARACTERS = 1_000_000
MAX_INCLUDES = 50
MAX_LINE = 100_000
MAX_WORD = 200

KEYWORD = re.compile(r"([a-z]\w*)(?:\s+(?![\s=']|/\s*dt\s*=|\([^()]*\)\s*=)(.*))?", re.IGNORECASE)
"""A word and what follows it, unless that makes it a formula: `p a=2`, but not `p = 2`."""
_INCLUDE = re.compile(r"#include\s+(.+)")
_RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})\s*\]")
_BRACKET = re.compile(r"\[([^\[\]]*)\]")
_INDEX = re.compile(r"(\d{1,9})|j(?:([-+*])(\d{1,9}))?")


@dataclass(frozen=True)
class Line:
    text: str
    number: int
    included_from: str = ""
    """The file that holds it, if that is not the model's own."""
    from_array: bool = False

    @property
    def place(self) -> str:
        return f"{self.included_from}, line {self.number}" if self.included_from else f"Line {self.number}"

    def fault(self, cause: str, remedy: str = "") -> InputError:
        return InputError(cause, remedy, self.included_from, self.number)


def _joined(text: str, included_from: str, warnings: list[str]) -> Iterator[Line]:
    parts: list[str] = []
    for number, raw in enumerate([*re.split(r"\r\n|\r|\n", text), ""], 1):
        parts.append(raw.rstrip().removesuffix("\\"))
        if raw.rstrip().endswith("\\"):
            continue
        line = Line("".join(parts).strip(), number - len(parts) + 1, included_from)
        if len(parts) > 1 and line.text.startswith("#") and raw.strip()[:1] not in ("", "#"):
            warnings.append(f"{line.place}: the comment ends in a backslash, so the next line is part of it.")
        parts = []
        if line.text:
            yield line


class Source:
    """The lines of a file and those it includes, up to `done`."""

    def __init__(self, text: str, file: str, warnings: list[str]) -> None:
        self._folder = Path(file).parent if file else None
        self._warnings = warnings
        self._includes = self._characters = 0
        self._in_block = False
        self.lines: list[Line] = []
        self.heading: list[str] = []
        """The comments before the first statement."""
        self._read(text, "")

    def _read(self, text: str, included_from: str) -> None:
        self._characters += len(text)
        if self._characters > MAX_CHARACTERS:
            raise InputError(f"The model has more than {MAX_CHARACTERS:,} characters", "Is it an XPPAUT file?")
        for line in _joined(text, included_from, self._warnings):
            if include := _INCLUDE.fullmatch(line.text):
                self._include(include[1].strip("\"'"), line)
            elif self._ends(line):
                return
            elif line.text[0] not in '#"' and not self._is_percent_comment(line):
                if re.search(rf"\b\w{{{MAX_WORD + 1}}}", line.text):
                    raise line.fault(f"A name or number has more than {MAX_WORD} characters", "Shorten it")
                if len(line.text) > MAX_LINE:
                    raise line.fault(f"The line has more than {MAX_LINE:,} characters", "Give names to its parts")
                self.lines.append(line)
            elif not self.lines and not included_from:
                self.heading.append(line.text.strip('#"% \t'))

    def _is_percent_comment(self, line: Line) -> bool:
        """Any line that starts with % is one, unless it opens the block of an array or closes it."""
        if line.text[0] != "%":
            return False
        closes = self._in_block
        self._in_block = not closes and bool(_RANGE.search(line.text))
        return not (closes or self._in_block)

    def _ends(self, line: Line) -> bool:
        if line.included_from and line.text.startswith("#done"):
            return True
        keyword = KEYWORD.fullmatch(line.text.partition("#")[0].strip())
        if not keyword or keyword[1][0] not in "dD":
            return False
        if keyword[1].lower() not in ("d", "done"):
            self._warnings.append(f"{line.place}: XPPAUT takes '{keyword[1]}' for 'done', so the rest is not read.")
        return True

    def _include(self, name: str, line: Line) -> None:
        self._includes += 1
        if self._includes > MAX_INCLUDES:
            raise line.fault(f"There are more than {MAX_INCLUDES} #include lines", "Does a file include itself?")
        path = self._beside_model(name)
        if path is None:
            raise line.fault(
                f"#include: there is no file '{name}' in the model's own folder or below it",
                "Copy it there, or paste its lines in",
            )
        self._read(read_text(path), str(path))

    def _beside_model(self, name: str) -> Path | None:
        """A model from a stranger gets no look at the rest of the disk, whether by `..` or by a link."""
        if self._folder is None:
            return None
        path = self._folder / name
        try:
            return path if path.resolve().is_relative_to(self._folder.resolve()) and path.is_file() else None
        except (OSError, ValueError, RuntimeError):
            return None


def _index(text: str, j: int | None, line: Line) -> str:
    found = _INDEX.fullmatch("".join(text.lower().split()))
    if found and found[1]:
        return str(int(found[1]))
    if not found or j is None:
        remedy = "Brackets hold a whole number or, in an array such as x[1..5], one of j, j+2, j-2 and j*2"
        raise line.fault(f"The index [{text}] cannot be read", remedy)
    step = int(found[3] or 0)
    return str(j * step if found[2] == "*" else j - step if found[2] == "-" else j + step)


def _at(line: Line, j: int | None) -> Line:
    code, sign, comment = line.text.partition("#")
    text = _BRACKET.sub(lambda found: _index(found[1], j, line), code)
    if "[" in text:
        raise line.fault("A '[' is never closed", "Add its ']'")
    return replace(line, text=text + sign + comment, from_array=j is not None)


def _span(line: Line) -> range | None:
    ends = {(int(first), int(last)) for first, last in _RANGE.findall(line.text.partition("#")[0])}
    if len(ends) > 1:
        raise line.fault("An array has one range", "Write it as in x[1..5]")
    if not ends:
        return None
    first, last = ends.pop()
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def _written_out(lines: list[Line]) -> Iterator[Line]:
    remaining = iter(lines)
    for line in remaining:
        span = _span(line)
        if span is None:
            yield _at(line, None)
            continue
        block = _block(line, remaining) if line.text[0] == "%" else [replace(line, text=_RANGE.sub("[j]", line.text))]
        if block:
            yield from (_at(member, j) for j in span for member in block)


def _block(opening: Line, remaining: Iterator[Line]) -> list[Line]:
    block: list[Line] = []
    for line in remaining:
        if line.text[0] == "%":
            return block
        block.append(line)
    raise opening.fault(f"The block {opening.text} is never closed", "End it with a line that holds only %")


def expand_arrays(lines: list[Line]) -> list[Line]:
    """Arrays are text: each line is repeated with numbers in the place of its brackets."""
    expanded, characters = [], 0
    for line in _written_out(lines):
        expanded.append(line)
        characters += len(line.text)
        if len(expanded) > MAX_STATEMENTS or characters > MAX_CHARACTERS:
            limit = f"{MAX_STATEMENTS:,} lines or {MAX_CHARACTERS:,} characters"
            raise line.fault(f"With its arrays written out, the model has more than {limit}", "Shorten the arrays")
    return expanded
