"""A model under construction, as plain text that both Python and stagebif can read."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass, field
from typing import Any

FEATURES = ("kink", "threshold", "power", "total", "undeclared")
"""A kink or jump in the state, a threshold in a parameter, a fractional power, a conserved total, no `species`."""


@dataclass
class Draft:
    """The parameters p and q are varied, each between 0.3 and 3. `when(a > b, x, y)` stands for `if`."""

    draw: random.Random
    family: str = ""
    initial: dict[str, float] = field(default_factory=dict)
    equations: dict[str, str] = field(default_factory=dict)
    species: dict[str, list[str]] = field(default_factory=dict)
    totals: list[list[str]] = field(default_factory=list)
    """The variables of each. The first is in no other, and takes up what the others leave."""
    signed: bool = False
    features: set[str] = field(default_factory=set)

    def number(self, low: float, high: float) -> float:
        """Evenly by decades, to the three digits that a paper gives."""
        return float(f"{math.exp(self.draw.uniform(math.log(low), math.log(high))):.3g}")

    def chance(self, probability: float, *features: str) -> bool:
        if taken := self.draw.random() < probability:
            self.features.update(features)
        return taken

    def one_of(self, forms: dict[str, str]) -> str:
        """One of some formulas, each with the feature that it brings or ''."""
        form = self.draw.choice(list(forms))
        self.features.update(forms[form].split())
        return form

    def variable(self, name: str, initial: float, rate: str, species: str = "") -> None:
        self.initial[name], self.equations[name] = initial, rate
        if species:
            self.species.setdefault(species, []).append(name)

    def add(self, name: str, term: str) -> None:
        self.equations[name] += f" {term}"

    def flow(self, source: str, target: str, rate: str) -> None:
        self.add(source, f"- {rate}")
        self.add(target, f"+ {rate}")

    def knob(self, name: str) -> str:
        """A factor that follows a parameter: plainly, beyond a threshold, or with a narrow peak."""
        at = self.number(0.6, 2.5)
        forms = [
            f"({self.number(0.3, 1)} + max(0, {name} - {at}))",
            f"min({name}, {at})",
            f"({name} + when({name} > {at}, {self.number(0.2, 1)}, 0))",
            f"({name} + {self.number(0.5, 2)}*exp(-(({name} - {at})/{self.number(0.003, 0.2)})**2))",
        ]
        if self.chance(0.25):
            self.features.update(["threshold"] * ((form := self.draw.choice(forms)) != forms[-1]))
            return form
        return name

    def as_file(self, values: dict[str, float]) -> dict[str, Any]:
        """What a model file holds."""
        bound = {} if self.signed else {"min": 0}
        return {
            "variables": {name: {"initial": value, **bound} for name, value in self.initial.items()},
            "parameters": values,
            "equations": {name: rate.replace("when(", "if(") for name, rate in self.equations.items()},
            **({} if "undeclared" in self.features or not self.species else {"species": self.species}),
        }
