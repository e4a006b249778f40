"""A strict YAML reader that keeps line numbers.

Every scalar stays text, so YAML's guesses (`no` as false, `010` as eight, `1e-3` as a word) never happen. Tags and
repeated keys are refused, and nesting and aliases are bounded.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import yaml

from stagebif.errors import InputError, suggest
from stagebif.model import limits
from stagebif.model.yaml_repair import mended

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_HARMLESS_TAGS = {None, "!", *(f"tag:yaml.org,2002:{kind}" for kind in ("str", "float", "int", "map", "seq"))}
_SUGGESTIONS = 2000  # comparing a misspelt name with more takes noticeable time
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, slots=True)
class Node:
    """Text, a list or a mapping, with its place. A value left out is the empty text."""

    value: str | list[Node] | dict[str, Node]
    file: str = ""
    line: int | None = None
    """For a value in a mapping, the line of its key."""
    key: str = ""

    def error(self, cause: str, remedy: str = "") -> InputError:
        return InputError(cause, remedy, self.file, self.line)

    def text(self) -> str:
        if not isinstance(self.value, str):
            kind = "list" if isinstance(self.value, list) else "mapping"
            raise self.error(f"{self._subject} is a {kind}, but takes one value", "Check its brackets and indentation")
        return self.value

    def items(self) -> list[Node]:
        """As a list; a single value is a list of one."""
        if isinstance(self.value, list):
            return self.value
        return [self] if self.value else []

    def mapping(self) -> dict[str, Node]:
        """As a mapping; a list of mappings (`- a: 1`) counts as one."""
        if isinstance(self.value, dict):
            return self.value
        merged: dict[str, Node] = {}
        for item in self.items():
            if not isinstance(item.value, dict):
                raise item.error(f"{self._subject} must hold lines of the form `name: value`", "Indent them under it")
            for key, node in item.value.items():
                _add(merged, key, node)
        return merged

    def fields(
        self, allowed: Iterable[str], aliases: Mapping[str, str] | None = None, hints: Mapping[str, str] | None = None
    ) -> dict[str, Node]:
        """As a mapping with these keys only, typed in any case and with spaces, `-` or `_` between words.

        An alias is read as its key. A hint only names the key that a refused one may have meant.
        """
        names = list(allowed)
        spellings = {_folded(alias): key for alias, key in (aliases or {}).items() if key in names}
        spellings.update({_folded(key): key for key in names})
        found: dict[str, Node] = {}
        for typed, node in self.mapping().items():
            if _folded(typed) not in spellings:
                where = f" in '{self.key}'" if self.key else ""
                meant = (hints or {}).get(_folded(typed))
                remedy = suggest(meant if meant and meant in names else shortened(typed), names)
                raise node.error(f"Unknown key '{shortened(typed)}'{where}", remedy)
            _add(found, spellings[_folded(typed)], node)
        return found

    def plain(self) -> Any:
        """As dicts, lists and strings."""
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        return [node.plain() for node in self.value] if isinstance(self.value, list) else self.value

    @property
    def _subject(self) -> str:
        return f"'{shortened(self.key)}'" if self.key else "The file"


def shortened(text: str, length: int = 60) -> str:
    """Users' text as a message quotes it: on one line, printable and short."""
    text = " ".join(printable(text[: 4 * length]).split())
    return text if len(text) <= length else f"{text[: length - 3]}..."


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return _UNPRINTABLE.sub("", text)


def boolean(given: object) -> bool:
    meaning = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
    if str(given).lower() not in meaning:
        raise InputError(f"'{given}' is neither true nor false", "Write one of those")
    return meaning[str(given).lower()]


def nearest(name: str, known: Iterable[str]) -> str:
    return suggest(shortened(name), islice(known, _SUGGESTIONS))


@contextmanager
def placed(node: Node) -> Iterator[None]:
    """Give a fault in an expression the line and the key under which it stands."""
    try:
        yield
    except InputError as error:
        raise fault_under(error, node) from None


def fault_under(error: InputError, node: Node) -> InputError:
    if error.line or error.file:
        return error
    return node.error(f"In '{shortened(node.key)}': {error.cause}" if node.key else error.cause, error.remedy)


def read_document(text: str, file: str = "") -> Node:
    """The one document in a YAML text."""
    if len(text) > limits.YAML_CHARACTERS:
        limit = f"{limits.YAML_CHARACTERS / 2**20:g} MB"
        raise InputError(f"The file is larger than the limit of {limit}", "Use indexed variables to shorten it", file)
    if max(text.count("\n"), text.count(","), 2 * text.count(":")) > limits.YAML_ENTRIES:
        cause = f"The file has more than the limit of {limits.YAML_ENTRIES:,} lines, or keys and values"
        raise InputError(cause, "Use indexed variables to shorten it", file)
    text = mended(text)
    if odd := _UNPRINTABLE.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        raise InputError(f"The line holds the control character U+{ord(odd[0]):04X}", "Type it again", file, line)
    try:
        return _Composer(yaml.parse(text, Loader=_LOADER), file).document()
    except yaml.MarkedYAMLError as error:
        raise _explained(error, text.split("\n"), file) from None


def _folded(key: str) -> str:
    return re.sub(r"[\s_-]+", "_", key.strip().lower())


def _add(mapping: dict[str, Node], key: str, node: Node) -> None:
    if key in mapping:
        raise node.error(f"'{shortened(key)}' is given twice, first on line {mapping[key].line}", "Keep one of the two")
    mapping[key] = node


def _too_deep(file: str, line: int | None) -> InputError:
    cause = f"The file is nested deeper than the limit of {limits.YAML_DEPTH} levels"
    return InputError(cause, "Check its brackets and indentation", file, line)


def _explained(error: yaml.MarkedYAMLError, lines: list[str], file: str) -> InputError:
    problem, context = error.problem or "", error.context or ""
    mark = error.problem_mark
    if "nesting depth" in problem:  # some builds of libyaml have a limit of their own, and read ahead into it
        return _too_deep(file, mark.line + 1 if mark else None)
    if "mapping values" in problem and mark and (fault := _run_on(lines[: mark.line], file)):
        return fault
    if "escape" in problem:
        remedy = "Put text with a backslash in single quotes"
    elif "directive" in context or (mark and mark.line < len(lines) and lines[mark.line].lstrip().startswith("%")):
        remedy = "Begin a comment with #"
    elif "flow" in context or "quoted" in context:
        mark, remedy = error.context_mark, "Close each bracket and quote, and put text that holds one in quotes"
    elif "simple key" in context:
        mark, remedy = error.context_mark, "Put a colon after a name or heading, and indent a continued line deeper"
    elif "mapping values" in problem or "block" in context + problem:
        remedy = "Line up the names of a section, end its heading with a colon, and put text with `: ` in quotes"
    else:
        remedy = "Put the value in quotes"
    index = min(mark.line if mark else 0, len(lines) - 1)
    return InputError(f"This is not valid YAML ({problem}): `{shortened(lines[index])}`", remedy, file, index + 1)


def _run_on(above: list[str], file: str) -> InputError | None:
    """YAML takes a stray line for the start of a long text, and complains only at the colon of a later one."""
    index, line = next(((i, s) for i, s in reversed(list(enumerate(above))) if s.strip()[:1] not in "#"), (0, ":"))
    if ":" not in line:
        remedy = "Write `name: value`, end a heading with a colon, and begin a comment with #"
        return InputError(f"This is not valid YAML: `{shortened(line)}` has no colon", remedy, file, index + 1)
    if re.match(r"\S+: +[^#\s]", line):
        cause = f"This is not valid YAML: `{shortened(line)}` is indented less than the line after it"
        return InputError(cause, "Line up the names of a section", file, index + 1)
    return None


class _Composer:
    """Builds nodes from the parser's events. The parser does not recurse, so the depth is ours to limit."""

    def __init__(self, events: Iterator[Any], file: str) -> None:
        self.events, self.file = events, file
        self.anchors: dict[str, tuple[Node, int, int]] = {}
        self.entries = self.characters = 0

    def document(self) -> Node:
        root = Node("", self.file)
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and event.start_mark:
                node = self._node(event, 0, "", event.start_mark.line + 1)
                if node.value and root.value:
                    raise node.error("A second YAML document begins here", "Remove the `---` above it")
                root = node if node.value else root
        return root

    def _node(self, event: Any, depth: int, key: str, line: int) -> Node:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), key, line)
        if event.tag not in _HARMLESS_TAGS:
            tag = shortened(event.tag.replace("tag:yaml.org,2002:", "!!"))
            raise InputError(f"The YAML tag '{tag}' is not allowed", "Write a plain value", self.file, line)
        if depth > limits.YAML_DEPTH:
            raise _too_deep(self.file, line)
        entries, characters = self.entries, self.characters
        value: str | list[Node] | dict[str, Node]
        if isinstance(event, yaml.ScalarEvent):
            value = event.value
            self.characters += len(value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._node(item, depth + 1, key, item.start_mark.line + 1) for item in self._until_end()]
        else:
            value = self._mapping(depth + 1)
        self._count(1, line)
        node = Node(value, self.file, line, key)
        if event.anchor:
            self.anchors[event.anchor] = node, self.entries - entries, self.characters - characters
        return node

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Node]:
        mapping: dict[str, Node] = {}
        inherited: dict[str, Node] = {}
        for event in self._until_end():
            line = event.start_mark.line + 1
            key = self._node(event, depth, "", line).value
            if not isinstance(key, str):
                raise InputError("A name cannot begin with a bracket", "Write `name: value`", self.file, line)
            given = next(self.events)
            node = self._node(given, depth, key, line)
            if node.value in ("~", "null") and not getattr(given, "style", None):
                node = replace(node, value="")
            if key == "<<":
                for parent in node.items():
                    inherited = parent.mapping() | inherited
            else:
                _add(mapping, key.strip(), node)
        return inherited | mapping

    def _alias(self, anchor: str, key: str, line: int) -> Node:
        if anchor not in self.anchors:
            cause = f"'*{shortened(anchor)}' is read as a YAML alias, but no such anchor is complete above it"
            raise InputError(cause, "Remove the `*`, or put the value in quotes", self.file, line)
        node, entries, characters = self.anchors[anchor]
        self.characters += characters
        self._count(entries, line)
        return replace(node, key=key, line=line)

    def _count(self, entries: int, line: int) -> None:
        self.entries += entries
        if self.entries > limits.YAML_ENTRIES or self.characters > limits.YAML_CHARACTERS:
            limit = f"{limits.YAML_ENTRIES:,} entries or {limits.YAML_CHARACTERS / 2**20:g} MB"
            cause = f"With its aliases written out, the file passes the limit of {limit}"
            raise InputError(cause, "Use indexed variables to shorten it", self.file, line)
