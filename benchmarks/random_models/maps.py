"""Random maps. Their forms are those of the literature; all values are ours."""

from __future__ import annotations

import random
from dataclasses import dataclass
from typing import Any

import numpy as np

from random_models.brute_force import State
from random_models.draft import Draft
from random_models.iterated import compared
from random_models.trial import Trial


@dataclass
class MapDraft(Draft):
    """Its equations are the next values."""

    doubled_up_to = 8

    def as_file(self, values: dict[str, float]) -> dict[str, Any]:
        data = super().as_file(values)
        return {"next": data.pop("equations"), **data}

    def crowding(self, density: str) -> str:
        return self.one_of(
            {
                f"exp(-{self.number(0.3, 2)}*{density})": "",
                f"1/(1 + {self.number(0.3, 2)}*{density})": "",
                f"1/(1 + {density})**{self.number(1.5, 5)}": "",
                f"1/max(1, {self.number(0.3, 2)}*{density})": "kink",
            }
        )


def _stages(d: MapDraft) -> None:
    staying, total = d.number(0.05, 0.7), d.draw.choice(["A", "J", "(J + A)"])
    d.variable("J", 1, f"{d.number(2, 12)}*p*A*{d.crowding(total)} + {d.number(0.05, 0.4)}*J", "Fish")
    d.variable("A", 1, f"{d.number(0.1, 0.45)}*q*J + {staying}*A", "Fish")
    if d.chance(0.5):
        d.equations["A"] = f"({d.equations['A']})*exp(-P)"
        d.variable("P", 0.1, f"{d.number(0.5, 3)}*A*(1 - exp(-P)) + {d.number(0.05, 0.5)}*P", "Predator")


def _semelparous(d: MapDraft) -> None:
    names = ["N1", "N2", "N3"][: d.draw.randint(2, 3)]
    for name, before in zip(names, np.roll(names, 1), strict=True):
        density = " + ".join(f"{d.number(0.1, 1.5)}*{each}" for each in names)
        rate = f"{d.number(1.5, 6)}*p" if name == "N1" else f"{d.number(0.3, 0.5)}*q"
        d.variable(name, 1, f"{rate}*{before}*{d.draw.choice([f'exp(-({density}))', f'1/(1 + {density})'])}", "Bug")


def _parasitoid(d: MapDraft) -> None:
    escape = d.draw.choice(["exp(-q*P)", f"1/(1 + q*P)**{d.number(0.4, 3)}"])
    d.variable("H", 1, f"H*exp({d.number(0.5, 1.1)}*p*(1 - H))*{escape}", "Host")
    d.variable("P", 0.2, f"{d.number(0.7, 3)}*H*(1 - {escape})", "Parasitoid")


def _competitors(d: MapDraft) -> None:
    names = ["X", "Y", "Z"][: d.draw.randint(2, 3)]
    for name, knob in zip(names, ["p", "q", "1"], strict=False):
        density = " + ".join(each if each == name else f"{d.number(0.2, 1.6)}*{each}" for each in names)
        d.variable(name, 0.5, f"{d.number(1.5, 4)}*{knob}*{name}*{d.crowding(f'({density})')}", name)


def _mate_finding(d: MapDraft) -> None:
    d.variable("N", 1, f"N*exp({d.number(0.6, 1.1)}*p*(1 - N))*N/({d.number(0.03, 0.3)}*q + N)", "N")


def _epidemic(d: MapDraft) -> None:
    escape, recovery, waning = f"exp(-{d.number(0.3, 3)}*p*I)", d.number(0.2, 0.9), f"{d.number(0.03, 0.4)}*q"
    d.variable("S", 0.9, f"S*{escape} + {waning}*R")
    d.variable("I", 0.1, f"S*(1 - {escape}) + (1 - {recovery})*I", "Infection")
    d.variable("R", 0, f"(1 - {waning})*R + {recovery}*I")
    d.totals.append(["S", "I", "R"])
    d.features.add("total")


def drawn(seed: int, number: int) -> MapDraft:
    draft = MapDraft(random.Random(f"maps {seed}:{number}"))
    family = draft.draw.choice([_stages, _stages, _semelparous, _parasitoid, _competitors, _mate_finding, _epidemic])
    family(draft)
    draft.family = family.__name__.strip("_")
    draft.chance(0.2, "undeclared")
    return draft


def tried(seed: int, number: int) -> Trial:
    draft = drawn(seed, number)
    arguments, formulas = ", ".join(draft.initial), ", ".join(draft.equations.values())
    following = eval(f"lambda {arguments}, p, q: [{formulas}]", {"exp": np.exp})  # our own text, not a user's

    def step(state: State, values: dict[str, float]) -> State:
        return np.array(following(*state, **values))

    return compared(draft, number, random.Random(f"trial {seed}:{number}"), step, patience=3000)[0]
