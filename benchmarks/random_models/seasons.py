"""Random models with seasons and pulses, of period 1. SciPy takes them through the year."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import odeint

from random_models.brute_force import State
from random_models.draft import Draft
from random_models.iterated import compared
from random_models.trial import Trial

_ROWS = 2001  # of a piece of the year, for its extremes
_KNOWN = {"exp": math.exp, "sin": math.sin, "pi": math.pi, "when": lambda test, a, b: a if test else b}


@dataclass
class SeasonDraft(Draft):
    pulses: dict[float, dict[str, str]] = field(default_factory=dict)
    """By their time of year, up to 1: the changes, which are made in turn."""
    breaks: set[float] = field(default_factory=set)
    doubled_up_to = 2

    def as_file(self, values: dict[str, float]) -> dict[str, Any]:
        changes = {t: ", ".join(map(" = ".join, each.items())) for t, each in self.pulses.items()}
        events = [f"every 1 from {t}: {each}" for t, each in changes.items()]
        return {"period": 1, **super().as_file(values), **({"events": events} if events else {})}

    def season(self) -> str:
        """A factor of about 1: a wave, a summer that starts abruptly, or a brief peak."""
        share, middle = self.number(0.2, 0.7), self.number(0.3, 0.7)
        self.breaks |= {share, middle}
        return self.draw.choice(
            [
                f"(1 + {self.number(0.1, 0.9)}*sin(2*pi*t))",
                f"when(mod(t, 1) < {share}, 1.5, {self.number(0.1, 0.8)})",
                f"(0.5 + {self.number(5, 30)}*exp(-((mod(t, 1) - {middle})/{self.number(0.004, 0.03)})**2))",
            ]
        )

    def culled(self, name: str) -> None:
        if self.chance(0.5):
            self.pulses[self.number(0.1, 0.9)] = {name: f"{self.number(0.4, 0.9)}*{name}"}


def _predation(d: SeasonDraft) -> None:
    rate, half = d.number(1, 6), d.number(0.3, 1.5)
    intake = d.one_of({f"N/({half} + N)": "", f"min(N/{2 * half}, 1)": "kink"})
    d.variable("N", 0.5, f"{rate}*(N*({d.season()} - N/p) - {intake}*P)", "N")
    d.variable("P", 0.2, f"{rate}*({intake} - {d.number(0.2, 0.45)}*q)*P", "P")
    d.culled("P")


def _birth_pulse(d: SeasonDraft) -> None:
    maturing, death = d.number(0.3, 2), f"{d.number(0.3, 1)}*q"
    d.variable("J", 1, f"-({death} + {maturing})*J", "Fish")
    d.variable("A", 0.5, f"{maturing}*J - {death}*A", "Fish")
    births = d.draw.choice(["exp(-(J + A))", "1/(1 + (J + A)**4)"])
    d.pulses[1] = {"J": f"J + {d.number(3, 30)}*p*A*{births}"}
    d.culled("A")


def _reserves(d: SeasonDraft) -> None:
    d.variable("R", 1, f"{d.number(1, 6)}*(p*{d.season()} - R) - R*N")
    d.variable("N", 0.5, f"-{d.number(0.2, 1.5)}*q*N", "Grazer")
    d.variable("B", 0, f"{d.number(0.5, 3)}*R*N", "Grazer")
    d.pulses[1] = {"N": "N + B", "B": "0"}


def _epidemic(d: SeasonDraft) -> None:
    recovery, waning = d.number(3, 30), f"{d.number(0.1, 1)}*q"
    infection = f"{1.5 * recovery:.3g}*p*{d.season()}*S*I"
    d.variable("S", 0.9, f"{waning}*R - {infection}")
    d.variable("I", 0.1, f"{infection} - {recovery}*I", "Infection")
    d.variable("R", 0, f"{recovery}*I - {waning}*R")
    d.totals.append(["S", "I", "R"])
    d.features.add("total")
    if d.chance(0.5):
        d.pulses[d.number(0.1, 0.9)] = {"R": f"R + {(share := d.number(0.05, 0.4))}*S", "S": f"(1 - {share})*S"}


def _mate_finding(d: SeasonDraft) -> None:
    harvest = f" - {d.number(0.2, 1)}*max(0, N - {d.number(0.3, 1)})" * d.chance(0.4, "kink")
    d.variable("N", 1, f"N*(2*p*{d.season()}*N/({d.number(0.2, 1)} + N) - q - 0.5*N){harvest}", "N")
    d.culled("N")


def drawn(seed: int, number: int) -> SeasonDraft:
    draft = SeasonDraft(random.Random(f"seasons {seed}:{number}"))
    family = draft.draw.choice([_predation, _birth_pulse, _reserves, _epidemic, _mate_finding])
    family(draft)
    draft.family = family.__name__.strip("_")
    draft.chance(0.2, "undeclared")
    return draft


class _Year:
    def __init__(self, draft: SeasonDraft) -> None:
        self._draft, self._edges = draft, sorted({0, 1, *draft.pulses, *draft.breaks})
        rates = ", ".join(draft.equations.values()).replace("mod(t, 1)", "t")
        self._rates = eval(f"lambda {', '.join(draft.initial)}, t, p, q: [{rates}]", dict(_KNOWN))  # our own text

    def pieces(self, state: State, values: dict[str, float], count: int = 2) -> Iterator[tuple[float, State]]:
        """The length and the rows of each; after a pulse, one of no length."""
        for start, end in pairwise(self._edges):

            def rates(x: State, t: float, start: float = start, end: float = end) -> list[float]:
                return self._rates(*x, min(max(t, start + 1e-13), end - 1e-13), **values)

            floors = 1e-12 * np.where(state == 0, np.abs(state[state != 0]).min(initial=1), np.abs(state))
            times = np.linspace(start, end, count)
            rows = odeint(rates, state, times, rtol=1e-12, atol=floors + 1e-250, mxstep=20_000, tcrit=[end])
            yield end - start, rows
            named = dict(zip(self._draft.initial, rows[-1], strict=True))
            for name, formula in self._draft.pulses.get(end, {}).items():
                named[name] = eval(formula, _KNOWN | values | named)
            yield 0, (state := np.array(list(named.values()), float))[None]

    def __call__(self, state: State, values: dict[str, float]) -> State:
        return list(self.pieces(state, values))[-1][1][0]


def tried(seed: int, number: int) -> Trial:
    draft = drawn(seed, number)
    year = _Year(draft)
    trial, result, values = compared(draft, number, random.Random(f"trial {seed}:{number}"), year, patience=60)
    table = result.tables["equilibria"] if result else {"id": []}
    for row in range(len(table["id"])):
        pieces = list(year.pieces(np.array([table[name][row] for name in draft.initial]), values, _ROWS))
        rows = np.vstack([each for _, each in pieces])
        mean = sum(np.trapezoid(each, dx=length / (_ROWS - 1), axis=0) for length, each in pieces)
        for what, own in {"min": rows.min(axis=0), "max": rows.max(axis=0), "mean": mean}.items():
            listed = [table[f"{name}_{what}"][row] for name in draft.initial]
            if not np.allclose(listed, own, rtol=1e-4, atol=1e-9):
                trial.wrong.append(f"the {what} through the year is {own}, not {listed}")
    return trial
