"""The answer along one parameter as bands: for each community, the stretches in which it is stable."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from stagebif.model.spec import Model
from stagebif.outcome import LineOutcome
from stagebif.outcome.facts import HelpedInterval, LineDetails, StableInterval
from stagebif.report.words.phrases import capitalised, counted, listed, no_species
from stagebif.report.words.terms import own_words
from stagebif.report.zeros import clean_line

Span = tuple[float, float]


@dataclass(frozen=True)
class StableBand:
    words: str
    kind: Literal["steady", "cycling", "several", "nothing", "helped"]
    spans: Sequence[Span]
    community: str = ""
    unstable: Sequence[Span] = ()
    """Of a helped species: where its equilibrium exists but is unstable."""

    @property
    def short(self) -> str:
        """For a bar too short for the words; empty if there is no shorter way to say it."""
        if self.kind == "helped":
            return re.sub(" persists(, never without| only thanks to)", " needs", self.words)
        return {"several": "Alternatives", "cycling": "Cycles"}.get(
            self.kind, self.community * (self.community != "none")
        )


def merged(spans: Iterable[Sequence[float]]) -> list[Span]:
    joined: list[Span] = []
    for low, high in sorted((min(span), max(span)) for span in spans):
        if joined and low <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(high, joined[-1][1]))
        else:
            joined.append((low, high))
    return joined


def bands_of(outcome: LineOutcome) -> list[StableBand]:
    """The communities in the order in which they appear, then what holds between them."""
    found: dict[tuple[str, Any, str], list[Span]] = {}
    details = clean_line(outcome).details
    for interval in details["intervals"]:
        for key in _holding(interval, outcome.model):
            found.setdefault(key, []).append((interval["from"], interval["to"]))
    bands = [StableBand(words, kind, merged(spans), community) for (words, kind, community), spans in found.items()]
    return sorted(bands, key=lambda band: band.kind in ("several", "nothing")) + _helped(details)


def _holding(interval: StableInterval, model: Model) -> list[tuple[str, str, str]]:
    steady, cycling = interval["stable"], interval.get("cycles") or ()
    cut_off = len(interval.get("unreachable", ()))
    alternatives = len(steady) + len(cycling) - cut_off > 1
    if not model.species:
        kinds = (
            (
                counted(len(steady), "stable equilibrium", "stable equilibria"),
                "several" if len(steady) > 1 else "steady",
            ),
            (counted(len(cycling), "stable cycle"), "cycling"),
        )
        held = [(*kind, "") for kind, states in zip(kinds, (steady, cycling), strict=True) if states]
        held += [("Equilibrium and cycle both stable", "several", "")] * (len(held) > 1 and alternatives)
    else:
        empty = capitalised(no_species(model))
        held = [(empty if name == "none" else f"{name} stable", "steady", name) for name in steady]
        held += [(f"{name} cycles", "cycling", name) for name in cycling]
        held += [("Alternative stable states", "several", "")] * alternatives
    held += [("A stable state is out of reach", "nothing", "")] * bool(cut_off)
    nothing = "No stable equilibrium" + " or cycle" * ("cycles" in interval)
    return [(own_words(model, words), kind, name) for words, kind, name in held or [(nothing, "nothing", "")]]


def _helped(details: LineDetails) -> list[StableBand]:
    needs = {entry["species"]: entry for entry in details["persistence"] if entry["needs"] and entry["spans"]}
    bands = [
        StableBand(f"{name} persists, never without {listed(entry['needs'])}", "helped", merged(entry["spans"]))
        for name, entry in needs.items()
    ]
    pairs: dict[tuple[str, str], list[HelpedInterval]] = {}
    for zone in details["facilitation"]:
        pairs.setdefault((zone["species"], zone["helper"]), []).append(zone)
    for (species, helper), zones in pairs.items():
        stable, unstable = (
            merged((zone["from"], zone["to"]) for zone in zones if bool(zone["stable"]) == wanted)
            for wanted in (True, False)
        )
        if species not in needs or helper not in needs[species]["needs"]:
            bands.append(StableBand(f"{species} persists only thanks to {helper}", "helped", stable, unstable=unstable))
        else:
            position = list(needs).index(species)
            bands[position] = StableBand(bands[position].words, "helped", bands[position].spans, unstable=unstable)
    return bands
