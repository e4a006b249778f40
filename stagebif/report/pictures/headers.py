"""Which column of a file of observations stands for which of the model's names, and the words that say so."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from unicodedata import normalize

from stagebif.model.spec import Model
from stagebif.report.notices import Notice
from stagebif.report.words.phrases import listed

_TIME = ("time", "times", "day", "days", "hour", "hours", "week", "weeks", "year", "years")
_BRACKETS = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_MEAN = re.compile(r"(?:mean|average|avg)[ _.]+(?:of )?(.+)|(.+?)[ _.,]+(?:mean|average|avg)\.?", re.IGNORECASE)
# Words that make a column a spread, a bound or a transform of the quantity.
_DERIVED = re.compile(
    r"±|\+/?-|(?<![^\W\d_])(s\.?d|s\.?e(\.?m)?|st\.?d(ev|err)?|stdev|standard|σ|err(or)?|var(iance)?|ci|cv|iqr|range"
    r"|lower|upper|minimum|max(imum)?|log|ln|sqrt)(?![^\W\d_])",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[kcdmμnp]?(g|l|L|m|s|M|mol)|sec|min|hr?|d|wk|y|yr|ha|%|per|mean|average|ind|(individual|cell|count|number|"
    r"second|minute|hour|day|week|month|year)s?|C|N|P|DW"
)
_EXACT, _DRESSED, _LOOSE = range(3)  # the name as it is; with a unit or as a mean; a label, or in another case
_MOST_LISTED = 12


@dataclass(frozen=True)
class Reading:
    """What one header means."""

    header: str
    name: str = ""
    """The model's name, or `t`. Empty for a column that is passed over."""
    rank: int = _LOOSE
    doubt: str = ""
    """Why the user should check it."""


class Headers:
    def __init__(self, model: Model, show: Sequence[str] = ()) -> None:
        quantities = (*model.definitions, *model.parameters, *model.variables)
        families = {variable.family: variable.unit for variable in model.variables if variable.family}
        self._families = set(families)
        self._units = {quantity.name: quantity.unit for quantity in quantities} | families
        names = [*(species.name for species in model.species), *self._units, *(one.strip() for one in show), "t"]
        self._exact = {_tidy(name): name for name in names}
        self._loose: dict[str, set[str]] = {}
        for name in names:
            self._loose.setdefault(_folded(name), set()).add(name)
        labels: dict[str, set[str]] = {}
        for quantity in quantities:
            labels.setdefault(_folded(quantity.label), set()).add(quantity.family or quantity.name)
        self._loose = {word: {"t"} for word in _TIME} | labels | self._loose
        self._loose.pop("", None)

    def read(self, cells: Sequence[str]) -> list[Reading]:
        """Of several columns that could stand for one name, only those that say it most exactly do."""
        readings = [self._read_one(" ".join(cell.lstrip("#").split())) for cell in cells]
        best = {one.name: one for one in sorted(readings, key=lambda one: -one.rank) if one.name}
        return [
            Reading(one.header, doubt=f"is passed over, since '{best[one.name].header}' stands for {one.name}")
            if one.name and one.rank > best[one.name].rank
            else one
            for one in readings
        ]

    def _read_one(self, header: str) -> Reading:
        bracketed = _BRACKETS.fullmatch(header)
        for stem, aside in [(header, ""), *([bracketed.groups()] if bracketed else [])]:
            mean = _MEAN.fullmatch(stem)
            for form in [stem, *([mean[1] or mean[2]] if mean else [])]:
                if name := self._exact.get(_tidy(form)):
                    return self._judged(header, name, _EXACT if form == header else _DRESSED, aside.strip())
                if len(names := self._loose.get(_folded(form), set())) == 1:
                    return self._judged(header, min(names), _LOOSE, aside.strip())
                if names:
                    return Reading(header, doubt=f"is passed over, since it may be {listed(sorted(names), 'or', 4)}")
        return Reading(header)

    def _judged(self, header: str, name: str, rank: int, aside: str) -> Reading:
        """`aside` is what stands in brackets after the name. Only a unit leaves the quantity what it is."""
        unit = self._units.get(name, "")
        if not aside or _tidy(aside).replace(" ", "") == _tidy(unit).replace(" ", ""):
            return Reading(header, name, rank)
        if _DERIVED.search(aside) or (aside.casefold() == "min" and name != "t") or aside == "n":
            return Reading(header, doubt=f"is passed over, since '{aside}' is no unit")
        if name in self._families and aside.lstrip("-").isdigit():
            return Reading(header, doubt=f"is passed over, since the model has no {name}[{aside}]")
        if not _is_unit(aside):
            return Reading(header, name, rank, f"is taken for {name} itself, though '{aside}' may be no unit")
        if unit and not _MEAN.fullmatch(f"{name} {aside}"):
            return Reading(header, name, rank, f"is drawn unconverted, though the model gives {name} in {unit}")
        return Reading(header, name, rank)

    def near_misses(self, readings: Sequence[Reading]) -> list[str]:
        """A sentence for each header that is a name but for its case, unless that name has a column."""
        free = sorted(set(self._exact.values()) - {one.name for one in readings})
        return [
            f"'{one.header}' is not {name}: the case of a single letter counts."
            for one in readings
            for name in free
            if not one.name and re.split(r"\s*[(\[]", one.header)[0].casefold() == name.casefold()
        ]

    def account(self, file: str, readings: Sequence[Reading]) -> Iterator[Notice]:
        """What became of each column."""
        taken = [f"'{one.header}' as {'time' if one.name == 't' else one.name}" for one in readings if one.name]
        left = [f"'{one.header}'" for one in readings if one.header and not one.name]
        sentences = [f"Data: {file}, with {listed(taken, most=_MOST_LISTED)}."]
        sentences += [f"Passed over: {listed(left, most=_MOST_LISTED)}."] if left else []
        yield Notice(" ".join([*sentences, *self.near_misses(readings)]))
        for one in readings:
            if one.doubt:
                yield Notice(f"{file}: The column '{one.header}' {one.doubt}.", warning=True)


def _tidy(text: str) -> str:
    return normalize("NFKC", " ".join(text.split()))


def _folded(text: str) -> str:
    """`n` is a sample size beside `N`, and `T` a temperature beside `t`, so a lone letter keeps its case."""
    text = _tidy(text)
    return text.casefold() if re.search(r"[^\W\d_]{2}", text) else text


def _is_unit(text: str) -> bool:
    """Known units, with any powers. A number of its own, as in `1000 cells`, would be a factor."""
    bare = re.sub(r"(?<=[^\W\d])\^?[-−]?\d|^1(?=/)", " ", _tidy(text))
    return all(_UNIT.fullmatch(word) or _UNIT.fullmatch(word.lower()) for word in re.findall(r"[^\s/*·.,]+", bare))
