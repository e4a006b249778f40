"""What an option is, and how its value is read from a command line, a study file or Python."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from stagebif.errors import InputError, suggest

Kind: TypeAlias = Literal[
    "flag", "switch", "text", "path", "choice", "number", "positive", "count", "pair", "limits", "setting"
]


@dataclass(frozen=True)
class Option:
    name: str
    """The keyword of the function that it goes to."""
    flag: str
    kind: Kind
    """A `flag` is on or off. A `switch` may also be left to the model. `limits` and `setting` give a mapping."""
    metavar: str
    help: str
    choices: tuple[str, ...] = ()
    repeats: bool = False
    required: bool = False
    axis: bool = False
    """Its value goes into the name of the result folder."""
    needs: str = ""
    """The option without which it means nothing."""

    @property
    def key(self) -> str:
        """The flag as a study file spells it."""
        return self.flag.removeprefix("--")

    def read(self, given: Any) -> Any:
        """The checked value. Numbers may come as text, and a repeatable option as one value or several."""
        try:
            if self.kind == "limits":
                return dict(map(_limits, _entries(given)))
            if self.kind == "setting":
                return dict(_setting(one) for entry in _entries(given) for one in _apart(entry))
            if self.repeats:
                return tuple(map(self._read_one, _items(given)))
            return self._read_one(given)
        except InputError as fault:
            # Where a value is lacking, the next flag is taken for it.
            lacking = self.kind in ("pair", "limits") and any(str(word).startswith("--") for word in _items(given))
            if lacking:
                raise InputError(f"{self.flag} lacks a value", f"Write {self.usage}, with spaces between") from None
            remedy = fault.remedy or f"Write {self.usage}"
            if self.repeats and self.kind in ("number", "choice") and any("," in str(word) for word in _items(given)):
                remedy = f"Give {self.flag} once for each value" + ", with decimal points" * (self.kind == "number")
            raise InputError(f"{self.flag}: {fault.cause}", remedy) from None

    @property
    def usage(self) -> str:
        return f"{self.flag} {self.metavar or '|'.join(self.choices)}".strip()

    def _read_one(self, given: Any) -> Any:
        if self.kind != "choice":
            return _READERS[self.kind](given)
        if str(given).lower() not in self.choices:
            raise InputError(f"'{given}' is no choice", suggest(str(given), self.choices))
        return str(given).lower()


def read_options(options: Sequence[Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """Checked keywords, for the options that were given: None and an empty list count as not given.

    A key of `given` is an option's keyword or its flag without the dashes, with `-` or `_` between words.
    """
    known = {spelling: option for option in options for spelling in (option.name, option.key.replace("-", "_"))}
    values: dict[str, Any] = {}
    for key, value in given.items():
        option = known.get(key.replace("-", "_"))
        if option is None:
            raise InputError(f"There is no option '{key}'", suggest(key, [option.key for option in options]))
        unset = value is None or (isinstance(value, (tuple, list, dict)) and not value and option.repeats)
        if not unset and ((checked := option.read(value)) is not False or option.kind == "switch"):
            values[option.name] = checked
    for option in options:
        if option.required and option.name not in values:
            raise InputError(f"{option.flag} is missing", f"Add {option.usage}: {_uncapitalised(option.help)}")
        if option.needs and option.name in values and option.needs not in values:
            needed = known[option.needs]
            raise InputError(f"{option.flag} means nothing without {needed.flag}", f"Add {needed.usage}")
    return values


def _uncapitalised(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]


def _items(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, (str, Mapping)) else [given]


def _entries(given: Any) -> list[Any]:
    return list(given.items()) if isinstance(given, Mapping) else _items(given)


def _boolean(given: Any) -> bool:
    from stagebif.model.document import boolean

    return boolean(given)


def _text(given: Any) -> str:
    if not isinstance(given, (str, int, float, os.PathLike)) or not str(given).strip():
        raise InputError(f"{given!r} is no name or text")
    return str(given)


def _number(given: Any) -> float:
    try:
        value = float(given)
    except (TypeError, ValueError):
        from stagebif.model.document import Node
        from stagebif.model.sections import number_at

        value = number_at(Node(str(given)))
    if not math.isfinite(value):
        raise InputError(f"'{given}' is no finite number")
    return value


def _positive(given: Any) -> float:
    if (value := _number(given)) <= 0:
        raise InputError(f"{value:g} is not above zero", "Give a positive number")
    return value


def _count(given: Any) -> int:
    if (value := _number(given)) < 0 or not value.is_integer():
        raise InputError(f"{value:g} is no whole number from 0 up")
    return int(value)


def _pair(given: Any) -> tuple[float, float]:
    items = given.split() if isinstance(given, str) else _items(given)
    if len(items) != 2:
        raise InputError(f"It takes two numbers, not {len(items)}")
    return _number(items[0]), _number(items[1])


def _limits(entry: Any) -> tuple[str, tuple[float, float]]:
    name, *rest = entry.rsplit(maxsplit=2) or [""] if isinstance(entry, str) else _items(entry) or [""]
    return _text(name), _pair(rest[0] if len(rest) == 1 else rest)


def _apart(entry: Any) -> list[Any]:
    """`a=1, b=2` is two settings, but `a=max(1, b)` is one."""
    return re.split(r"[,;](?=\s*\w+(?:\[[^][]*\])?\s*=(?!=))", entry) if isinstance(entry, str) else [entry]


def _setting(entry: Any) -> tuple[str, Any]:
    """A name and its value, which the model reads: it may be an expression."""
    parts = [part.strip() for part in entry.split("=", 1)] if isinstance(entry, str) else _items(entry)
    if len(parts) != 2 or any(isinstance(part, str) and not part for part in parts):
        raise InputError(f"{entry!r} is no name with a value")
    return str(parts[0]), parts[1]


_READERS: dict[str, Callable[[Any], Any]] = {
    "flag": _boolean,
    "switch": _boolean,
    "text": _text,
    "path": _text,
    "number": _number,
    "positive": _positive,
    "count": _count,
    "pair": _pair,
}
