"""Random models with a structured population. Its life is followed afresh by SciPy, and its stability by simulation.

A consumer grows in length l on the resource R. Its small may be eaten by P or by its own adults.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import stagebif
from random_models.draft import Draft
from random_models.trial import Listed, Trial, crossing, differ

_WINDOW, _OTHER_WINDOW = (0.3, 3.0), (0.21, 3.4)
_CLEAR = 2e-3  # distance in a parameter from a special point, within which nothing is compared
_PLAIN = 0.04  # a growth rate that a short run can tell from 0
_PUSH, _E_FOLDS = 0.01, 4.0
_TOTALS = {"area": "l**2", "small": "young*l**3", "large": "grown*l**2"}


@dataclass
class SizeDraft(Draft):
    life: dict[str, str] = field(default_factory=dict)
    """Its length at `birth`, `growth`, `mortality` and `fecundity`, and its length at `maturity`."""
    lifespan: float = math.inf

    def as_file(self, values: dict[str, float]) -> dict[str, Any]:
        life = {key: formula.replace("when(", "if(") for key, formula in self.life.items()}
        last = {"until": f"age >= {self.lifespan}"} if self.lifespan < math.inf else {}
        population = {
            "birth": {"l": life["birth"]},
            "stages": {"young": {"until": f"l >= {life['maturity']}"}, "grown": last},
            "growth": {"l": life["growth"]},
            "mortality": life["mortality"],
            "fecundity": life["fecundity"],
        }
        totals = {name: f"total(C, {summand})" for name, summand in _TOTALS.items()}
        return super().as_file(values) | {"populations": {"C": population}, "definitions": totals}


def drawn(seed: int, number: int) -> SizeDraft:
    draft = SizeDraft(random.Random(f"sizes {seed}:{number}"), "size structure")
    n, choice = draft.number, draft.draw.choice
    fed, supply = f"R/({n(0.2, 1)} + R)", f"{n(1, 4)}*p"
    if draft.chance(0.35):
        draft.variable("R", 1, f"{n(0.5, 2)}*R*(1 - R/({supply})) - {fed}*area", "R")
    else:
        draft.variable("R", 1, f"{n(0.3, 2)}*({supply} - R) - {fed}*area")
    growth = {
        f"{n(0.3, 1.2)}*({fed} - l)": "",
        f"{n(0.3, 1.2)}*max({fed} - l, 0)": "kink",
        f"young*{n(0.2, 0.8)}*{fed}*l**{n(0.4, 1)}": "power",
    }
    deaths = {"": "", f" + {n(0.05, 0.5)}*(1 - l)**2": "", f" + when(l < {n(0.15, 0.6)}, {n(0.05, 0.5)}, 0)": "kink"}
    draft.life = {
        "birth": choice([f"{n(0.05, 0.15)}"] * 3 + [f"0.05 + 0.08*{fed}"]),
        "maturity": choice([f"{n(0.25, 0.45)}"] * 3 + [f"0.25 + 0.1*{fed}"]),
        "growth": draft.one_of(growth),
        "mortality": f"{n(0.2, 0.6)}*q{draft.one_of(deaths)}",
        "fecundity": f"grown*{n(8, 60)}*{fed}*l**2",
    }
    if draft.chance(0.4):
        handling = f"(1 + {n(0.3, 5)}*small)"
        draft.life["mortality"] += f" + young*P/{handling}"
        draft.variable("P", 0.1, f"({n(2, 20)}*small/{handling} - {n(0.05, 0.4)})*P", "P")
    elif draft.chance(0.4):
        draft.life["mortality"] += f" + young*{n(0.3, 3)}*large"
        draft.life["fecundity"] += f" + grown*{n(5, 100)}*small*l**2"
    draft.lifespan = n(8, 30) if draft.chance(0.3) else math.inf
    return draft


def _sums(draft: SizeDraft, known: dict[str, float], rate: float = 0.0) -> np.ndarray:
    """Over a life in these surroundings: the offspring, and each total. Each age is discounted at the rate."""
    code = {key: compile(formula, "", "eval") for key, formula in (draft.life | _TOTALS).items()}
    known = known | {"when": lambda condition, a, b: a if condition else b}

    def rates(age: float, y: np.ndarray, young: int) -> list[float]:
        here = known | {"l": y[0], "young": young, "grown": 1 - young}
        summands = [math.exp(y[1]) * eval(code[key], here) for key in ("fecundity", *_TOTALS)]
        return [eval(code["growth"], here), -eval(code["mortality"], here) - rate, *summands]

    def matures(age: float, y: np.ndarray, young: int) -> float:
        return y[0] - eval(code["maturity"], dict(known)) if young else y[1] + 60

    matures.terminal = True
    age, y = 0.0, np.r_[eval(code["birth"], dict(known)), np.zeros(2 + len(_TOTALS))]
    for young, end in ((1, 400), (0, min(draft.lifespan, 2000))):
        if age < end:
            run = solve_ivp(rates, (age, end), y, "DOP853", events=matures, args=(young,), rtol=1e-10, atol=1e-16)
            age, y = run.t[-1], run.y[:, -1]
    return y[2:]


def _life_differs(trial: Trial, table: Any, row: int, values: dict[str, float]) -> Iterator[str]:
    known = values | {name: table[name][row] for name in (*trial.draft.initial, *_TOTALS)}
    births, rate = table["C_births"][row], table["invasion_C"][row]
    sums = _sums(trial.draft, known, 0.0 if births or not math.isfinite(rate) else rate)
    trial.comparisons += 1
    if rate == -math.inf:
        wanted, found = [0.0], sums[:1]
    else:
        wanted, found = [1.0, *(known[name] for name in _TOTALS)], sums * [1, *[births] * len(_TOTALS)]
    # Close to where growth stalls, or to the rate at which the oldest die, a float cannot hold the root.
    if not np.allclose(found, wanted, rtol=1e-3) and not rate < -0.15 * values["q"]:
        yield f"at {known} a life gives {found}, not {wanted}"


def _run_differs(trial: Trial, result: Any, row: int, values: dict[str, float]) -> Iterator[str]:
    table, roots = result["equilibria"], result["eigenvalues"]
    own = roots["real"][(roots["id"] == table["id"][row]) & (roots["invader"] == "")]
    if abs(rate := own.max(initial=-0.2 * values["q"])) < _PLAIN:
        return
    model, end = stagebif.model_from_dict(trial.draft.as_file(values)), _E_FOLDS / min(abs(rate), 0.15)
    push = [f"0: R={1 + _PUSH}*R", f"0: C={1 + _PUSH}*C"]
    run = stagebif.simulate(model, end, start_at=str(table["id"][row]), events=push, max_seconds=3)["trajectory"]
    if run["t"][-1] == end:
        trial.comparisons += 1
        names = [name for name in (*trial.draft.initial, "C") if table[name][row]]
        away = np.max([np.abs(run[name] / table[name][row] - 1) for name in names], axis=0)
        early, late = away[run["t"] < 0.3 * end].max(), away[run["t"] > 0.7 * end].max()
        if late > 0.8 * early if table["stable_within"][row] else late < min(0.8 * early, _PUSH):
            yield f"equilibrium {row + 1} at {values} has the leading rate {rate}, and simulation says otherwise"


def _points_differ(one: Any, other: Any) -> Iterator[str]:
    for a, b in ((one, other), (other, one)):
        for kind, p in zip(a["type"].tolist(), a["p"].tolist(), strict=True):
            if _WINDOW[0] < p < _WINDOW[1] and not (np.abs(b["p"][b["type"] == kind] - p) < 1e-5).any():
                yield f"the {kind} point at {p} is in one diagram only"


def tried(seed: int, number: int) -> Trial:
    draft = drawn(seed, number)
    trial, values = Trial(number, draft), {"p": round(draft.draw.uniform(*_WINDOW), 4), "q": draft.number(0.5, 2)}
    result = trial.asked(stagebif.equilibria, draft, values)
    diagrams = [trial.asked(stagebif.continuation, draft, values, "p", range=w) for w in (_WINDOW, _OTHER_WINDOW)]
    if all(diagrams):
        trial.wrong += _points_differ(*(each["points"] for each in diagrams))
    if not result:
        return trial
    table = result.tables["equilibria"]
    for row in range(len(table["id"])):
        trial.wrong += _life_differs(trial, table, row, values)
        trial.wrong += _run_differs(trial, result, row, values) if table["C"][row] else []
    for diagram in filter(None, diagrams):
        if (np.abs(diagram["points"]["p"] - values["p"]) > _CLEAR).all():
            listed, sizes = Listed.of(table, draft), np.abs(list(draft.initial.values()))
            trial.wrong += differ("diagram", listed, crossing(diagram, draft, values["p"]), sizes, 0.05)
    return trial
