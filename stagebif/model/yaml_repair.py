"""Turn what people type into valid YAML, keeping every line on its number.

Valid YAML keeps its meaning, except where nobody means it: `r = 0.5` as one text, or `{value: max(a, b)}` cut at the
comma. What cannot be mended without a guess is left for the YAML parser to refuse.
"""

from __future__ import annotations

import re

from stagebif.model import limits

_SPACES = "\x0b\x0c\x85\xa0\u2028\u2029\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_INVISIBLE = "\xad\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\u2061\ufeff"
PLAIN_SPACING = str.maketrans(_SPACES, " " * len(_SPACES), _INVISIBLE)

# Emoji and several scripts need the two joiners, so a label loses them only beside ASCII.
_KEEPING_JOINERS = {code: plain for code, plain in PLAIN_SPACING.items() if chr(code) not in "\u200c\u200d"}
_STRAY_JOINERS = re.compile("(?<![^\x00-\x7f])[\u200c\u200d]+|[\u200c\u200d](?![^\x00-\x7f])")

_QUOTED = r""""(?:[^"\\]|\\.)*+"|'(?:[^']|'')*+'"""
_ENTRY = re.compile(rf"({_QUOTED}|<<|[\w∂](?:[^:#]|:(?=\S)){{0,200}}+) *:(?: +|$)")
_LOOSE_ENTRY = re.compile(r"([\w∂](?:[\w /'′’]|\[[^][]{0,99}\]|\([^()]{0,99}\)){0,200}+)(?::=|=(?!=)|[:：]) *")
_PASTED_ENTRY = re.compile(r"(\w(?:[\w.'′’/]|\[(?:[^][]|\[t\]){0,99}\]){0,200}+) *(?:<-|->|=(?!=)|==) *")
"""R's `dN <- ...`, and Mathematica's `r -> 1` and `N'[t] == ...`. Within a formula they would be comparisons."""
_BULLETS = re.compile(r" *+(?:- ++)*+")
_BLOCK = re.compile(r"(?:&\S+ +)?[|>][-+0-9]{0,2}")
_COMMENT = re.compile(r"(?:^| )#")
_CURLY_QUOTED = re.compile("[“”„«‘’‚](.*)[“”»‘’]")
_FLOW_SIGN = re.compile(rf"(?:(?<=[\[{{,:=])) *+(?:{_QUOTED}|[“‘][^“”‘]*?[”’](?= *[]}},]))|[][{{}}(),]| #")
_MATHTEXT = re.compile(r'"((?:[^"\\]|\\(?![\\"]|u[0-9a-fA-F]{4}|x[0-9a-fA-F]{2}))*+)"')
_UNSAFE = re.compile(r"^[-?:](?: |$)|^[%@`,\]}|>]|^\*(?![\w-]+$)|: |:$")
_FORMULA_SECTION = re.compile("(?:eq[nu]?|(?:differential.)?equation|ode|defn?|definition|fn|func?|function)s?")
_FURTHER_TERM = re.compile(r"[-+−–*/](?:[^:=]|[<>=!]=)*")
_PROSE_SECTIONS = ("description", "source", "name", "title")
_FIELDS = {"initial", "min", "max", "value", "range", "scale", "label", "unit", "symbol"}


def mended(text: str) -> str:
    text = _STRAY_JOINERS.sub("", re.sub("\r\n?", "\n", text).translate(_KEEPING_JOINERS))
    lines = text.expandtabs(4).split("\n")
    return "\n".join(_Mender(["" if line.startswith("```") else line for line in lines]).mended())


class _Mender:
    def __init__(self, lines: list[str]) -> None:
        self.lines = lines
        self.section = ""
        self.margins: list[int] = []
        """The indentation of each open mapping."""
        self.after_value = False

    def mended(self) -> list[str]:
        row = 0
        while row < len(self.lines):
            if not self.margins and self.lines[row].lstrip().startswith(("{", "[")):
                break  # JSON
            row = self._mend(row)
        return self.lines

    def _mend(self, row: int) -> int:
        """Mend the entry that begins on this row, and return the row after it."""
        line = self.lines[row]
        bullets = _BULLETS.match(line)
        assert bullets
        start, listed = bullets.end(), "-" in bullets[0]
        entry = _ENTRY.match(line, start) or (None if listed else _LOOSE_ENTRY.match(line, start))
        if not entry and not listed and self._is_entry_of_section(start):
            entry = _PASTED_ENTRY.match(line, start)
        if not entry:
            if listed and _BLOCK.fullmatch(_uncommented(line[start:])):
                self.after_value = False
                return self._end(row, line.rindex("-", 0, start), nested=True)
            if listed and line[start:].startswith("{"):
                self.lines[row] = line[:start] + _mended_value(line[start:])
                return self._end(row, start - 1, nested=True)
            if not listed and not self.after_value and line[start:].startswith("{"):  # a mapping below its key
                return self._end(row, self.margins[-1], nested=True)
            self.after_value &= not listed
            return row + 1
        key = entry[1].rstrip()
        value = _with_backslashes(key, line[entry.end() :])
        bare = _uncommented(value)
        margin = self._margin(start, movable=bool(bare) and not listed and key.lower() not in _FIELDS)
        if len(self.margins) == 1:
            self.section = key.lower()
        head = f"{bullets[0] if listed else ' ' * margin}{key}: "
        self.lines[row] = head + value
        self.after_value = not re.fullmatch(r"[&!]\S*", bare) if bare else self._formula_below(row, start, key)
        if not self.after_value:
            prose = len(self.margins) == 1 and self.section in _PROSE_SECTIONS
            return self._end(row, start, nested=True) if prose else row + 1
        if _BLOCK.fullmatch(bare):
            end = self._end(row, start, nested=True)
            if _FORMULA_SECTION.fullmatch(self.section):
                self.lines[row + 1 : end] = [_COMMENT.split(each)[0] for each in self.lines[row + 1 : end]]
            return end
        if value.startswith(('"', "'", "&", "!")) or (value.startswith(("[", "{")) and not _flow_items(value)):
            return self._end(row, start, nested=not re.fullmatch(_QUOTED, bare))
        end = self._end(row, start, nested=False)
        if continued := [part for part in map(_uncommented, self.lines[row + 1 : end]) if part]:
            value = " ".join(part.removesuffix("\\") for part in (bare, *continued)).lstrip()
            self.lines[row + 1 : end] = [""] * (end - row - 1)
        self.lines[row] = head + _mended_value(value)
        return end

    def _is_entry_of_section(self, margin: int) -> bool:
        """Whether a line there is directly under a heading, and so continues no text or formula."""
        if len(self.margins) == 1:
            return margin > self.margins[0] and not self.after_value
        return bool(self.margins) and margin == self.margins[1]

    def _formula_below(self, row: int, margin: int, key: str) -> bool:
        """Whether a formula begins on the next line. Its leading `- ` is then a minus, not the bullet of a list."""
        if not self._in_formulas or ("[" in key and self.section.startswith("def")):
            return False
        below = "".join(map(_uncommented, self.lines[row + 1 : self._end(row, margin, nested=False)]))
        return below[:1] not in "{\"'|>"

    def _margin(self, typed: int, *, movable: bool) -> int:
        """Line up an entry that a tab or a stray space put beside its neighbours, where it can belong nowhere else."""
        margins = self.margins
        if movable and len(margins) == 2 and typed > margins[0] and (self.after_value or typed < margins[1]):
            return margins[1]
        while margins and margins[-1] >= typed:
            margins.pop()
        margins.append(typed)
        return typed

    def _end(self, row: int, margin: int, *, nested: bool) -> int:
        """The row after the lines that continue a value; these may look like entries only if it is `nested`."""
        for end in range(row + 1, len(self.lines)):
            text = self.lines[end].lstrip()
            if text[:1] in ("", "#"):
                continue
            indent = len(self.lines[end]) - len(text)
            term = indent == margin and self._in_formulas and _FURTHER_TERM.fullmatch(_uncommented(text))
            if indent <= margin and not term:
                return end
            prose = self.section in _PROSE_SECTIONS
            if not (nested or prose) and (_ENTRY.match(text) or _LOOSE_ENTRY.match(text)):
                return end
        return len(self.lines)

    @property
    def _in_formulas(self) -> bool:
        return len(self.margins) == 2 and bool(_FORMULA_SECTION.fullmatch(self.section))


def _uncommented(text: str) -> str:
    return _COMMENT.split(text, maxsplit=1)[0].strip()


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _with_backslashes(key: str, value: str) -> str:
    r"""In double quotes YAML reads the mathtext `\nu` as a new line and `u`."""
    match = _MATHTEXT.match(value) if key.lower() == "symbol" else None
    return _quoted(match[1]) + value[match.end() :] if match else value


def _mended_value(value: str, depth: int = 0) -> str:
    """What follows a key; inside a flow collection if `depth` is above 0."""
    if value.startswith(("[", "{")):
        flow = _flow_items(value) if depth < limits.YAML_DEPTH else None
        if not flow:
            return value
        items, rest = flow
        if _uncommented(rest).rstrip(","):
            return _quoted(_uncommented(value))
        return _mended_mapping(items, depth + 1) if value[0] == "{" else _mended_list(items, depth + 1)
    if value.startswith(('"', "'", "&", "!")):
        return value
    value = _uncommented(value)
    if curly := _CURLY_QUOTED.fullmatch(value):
        return _quoted(curly[1])
    return _quoted(value) if _UNSAFE.search(value) or (depth and re.search(r"[][{},?]", value)) else value


def _mended_list(items: list[str], depth: int) -> str:
    items = [item.strip() for item in items]
    return f"[{', '.join(item if _ENTRY.match(item) else _mended_value(item, depth) for item in items)}]"


def _mended_mapping(items: list[str], depth: int) -> str:
    """An item without a key goes on from the one before: the comma of `label: Prey, young` is text."""
    entries: list[list[str]] = []
    for item in filter(str.strip, items):
        if entry := _ENTRY.match(item.strip()) or _LOOSE_ENTRY.match(item.strip()):
            key = entry[1].strip()
            entries.append([key, _with_backslashes(key, item.strip()[entry.end() :])])
        elif entries and not re.search(r": |:$", item):
            entries[-1].append(item.rstrip())
        else:
            return f"{{{','.join(items)}}}"
    pairs = (f"{_mended_value(key, depth)}: {_mended_value(','.join(parts), depth)}" for key, *parts in entries)
    return f"{{{', '.join(pairs)}}}"


def _flow_items(text: str) -> tuple[list[str], str] | None:
    """The items of the collection that opens the text, and what follows it; None unless it closes in the text."""
    items: list[str] = []
    depth, start = 0, 1
    for sign in _FLOW_SIGN.finditer(text):
        depth += (sign[0] in "[{(") - (sign[0] in "]})")
        if sign[0] == " #" or depth > limits.YAML_DEPTH or len(items) > limits.YAML_ENTRIES:
            break
        if depth == 0 or (depth == 1 and sign[0] == ","):
            items.append(text[start : sign.start()])
            start = sign.end()
        if depth == 0:
            return (items, text[start:]) if text[0] + sign[0] in ("[]", "{}") else None
    return None
