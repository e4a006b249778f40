"""A command's flags as the keys of a study file, and faults put on the line that caused them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stagebif.analyses.options import Option, read_options
from stagebif.errors import InputError, suggest
from stagebif.model.document import Node, shortened
from stagebif.model.sections import listed
from stagebif.sweeps.options import vary_texts

_LISTED_WITH_COMMAS = (
    "show",
    "extrema",
    "push",
    "log_show",
    "without",
    "communities",
    "formats",
    "at",
    "marks",
    "invaders",
    "tables",
)


@contextmanager
def blaming(place: Node, suspects: Iterable[Node] = ()) -> Iterator[None]:
    """A fault gets the line of the entry that its message names, or else that of `place`.

    One that has a line of its own, such as in a model file, keeps it.
    """
    try:
        yield
    except InputError as fault:
        if fault.line:
            raise
        named = (node for node in _within(suspects) if _is_named(node, fault.cause))
        cause = fault.cause
        if fault.file and not Path(fault.file).is_file():
            cause = f"{fault.file}: {cause}"
        raise next(named, place).error(cause, fault.remedy) from None


def _within(nodes: Iterable[Node]) -> Iterator[Node]:
    """The innermost first."""
    for node in nodes:
        if not isinstance(node.value, str):
            yield from _within(node.value.values() if isinstance(node.value, dict) else node.value)
        yield node


def _is_named(node: Node, cause: str) -> bool:
    words = [node.key, *([node.value.strip()] if isinstance(node.value, str) else [])]
    return any(re.search(rf"(?:'|--){re.escape(word)}(?![\w-])", cause) for word in words if word)


def fields(
    node: Node, own: Sequence[str], options: Iterable[Option] = (), aliases: Mapping[str, str] | None = None
) -> dict[str, Node]:
    """A mapping's entries by their standard keys. An option may also go by its keyword in Python, or by its flag."""
    options = tuple(options)
    spellings = {name: option.key for option in options for name in (option.name, option.flag)}
    return node.fields([*own, *(option.key for option in options)], {**spellings, **(aliases or {})})


def values_of(options: Sequence[Option], found: Mapping[str, Node], place: Node) -> dict[str, Any]:
    """The checked keywords of those options that have an entry."""
    given = {}
    for option in options:
        if (node := found.get(option.key)) is not None:
            with blaming(node):
                given[option.name] = option.read(_as_typed(option, node))
    with blaming(place, found.values()):
        return read_options(options, given)


def _as_typed(option: Option, node: Node) -> Any:
    """YAML takes `100: P=1` for a mapping, and people write lists without their brackets."""
    if option.kind == "path":
        return [beside(item) for item in node.items()] if option.repeats else beside(node)
    if option.name in ("events", "noise", "facilitation"):
        return [text for item in node.items() for text in _joined(item, ": ")]
    if option.name == "starts":
        return [", ".join(_joined(item, "=")) for item in node.items()]
    if option.name == "vary":
        return [text for item in node.items() for text in _varied(item)]
    if option.name in _LISTED_WITH_COMMAS:
        return texts(node)
    if option.kind == "setting" and isinstance(node.value, list):
        return [text for item in node.value for text in _joined(item, "=")]
    return node.plain()


def _varied(item: Node) -> Any:
    return [item.value] if isinstance(item.value, str) else vary_texts(item.plain())


def _joined(node: Node, sign: str) -> list[str]:
    if isinstance(node.value, dict):
        return [f"{key}{sign}{value.text()}" for key, value in node.value.items()]
    return [node.text()]


def texts(node: Node) -> list[str]:
    """A list, with or without its brackets."""
    return [item.text().strip() for item in listed(node)]


def prose(node: Node | None) -> str:
    return " ".join(_joined(node, ": ")[0].split()) if node and node.value else ""


def beside(node: Node) -> str:
    """A file that a study names is first looked for in the study's own folder."""
    name = node.text().strip()
    try:
        near = Path(node.file).parent / Path(name).expanduser()
        return str(near) if near.is_file() and near != Path(node.file) else name
    except (OSError, RuntimeError):  # a name that no file can have: whoever opens it will say so
        return name


def choice(node: Node, name: str, known: Iterable[str], kind: str) -> str:
    known = list(known)
    if name not in known:
        raise node.error(f"There is no {kind} '{shortened(name)}'", suggest(name, known))
    return name
