"""Random models with delays. Their unstable roots are counted afresh, by the argument principle.

A formula is Python in which each variable is a function of t. Less its `lambda t:` and `, t`, stagebif reads it too.
"""

from __future__ import annotations

import random
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import root

import stagebif
from random_models.draft import Draft
from random_models.trial import Listed, Trial

_WINDOW = (0.3, 3.0)
_FREQUENCIES = 0.02 * np.sinh(np.linspace(0, 9.5, 5000))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_NUDGE, _CLEAR = 1e-6, 2e-3
_CYCLES_EVERY = 4


def _late(formula: str, lag: str) -> str:
    return f"delay(lambda t: {formula}, {lag}, t)"


def _gathered(formula: str, lag: str) -> str:
    return f"integral(lambda t: {formula}, {lag}, t)"


@dataclass
class DelayDraft(Draft):
    def lag(self, name: str = "") -> str:
        return f"{self.number(0.1, 2.5)}" + f"*{name}" * bool(name)

    def as_file(self, values: dict[str, float]) -> dict[str, Any]:
        data = super().as_file(values)
        equations = {name: re.sub(r"lambda t: |, t(?=\))", "", rate) for name, rate in data["equations"].items()}
        return data | {"equations": equations}


def _feedback(draft: DelayDraft) -> None:
    x, lag = "N(t)", draft.lag("p")
    births = draft.draw.choice([f"{x}*exp(-{x})", f"{x}/(1 + {x}**{draft.draw.randint(2, 9)})", f"{x}**2*exp(-{x})"])
    survival = draft.draw.choice([f"exp(-{draft.number(0.05, 0.6)}*{lag})", f"exp(-{_gathered(f'0.05*{x}', lag)})"])
    rate = f"{draft.number(2, 20)}*q*{survival}*{_late(births, lag)} - {draft.number(0.3, 2)}*{x}"
    draft.variable("N", draft.number(0.5, 3), rate, "N")


def _logistic(draft: DelayDraft) -> None:
    share, recent = draft.number(0.1, 0.9), draft.lag("q")
    crowding = draft.draw.choice([_late("N(t)", recent), f"{_gathered('N(t)', recent)}/({recent})", "N(t)"])
    rate = f"{draft.number(0.4, 1.5)}*N(t)*(1 - {share}*{_late('N(t)', draft.lag('p'))} - (1 - {share})*{crowding})"
    draft.variable("N", 0.5, rate, "N")


def _predation(draft: DelayDraft) -> None:
    eaten, lag = f"N(t)*P(t)/(1 + {draft.number(0.05, 1)}*N(t))", draft.lag(draft.draw.choice("pq"))
    draft.variable("N", 1, f"N(t)*(1 - N(t)/({draft.number(0.5, 3)}*p)) - {eaten}", "N")
    survival = f"exp(-{draft.number(0.02, 0.5)}*{lag})"
    draft.variable("P", 0.2, f"q*{survival}*{_late(eaten, lag)} - {draft.number(0.1, 0.6)}*P(t)", "P")


def _parasitoid(draft: DelayDraft) -> None:
    eggs, death, lag = f"{draft.number(3, 15)}*A(t)*exp(-0.2*A(t))", f"p*P(t) + {draft.number(0.05, 0.4)}", draft.lag()
    maturing = f"{_late(eggs, lag)}*exp(-{_gathered(death, lag)})"
    draft.variable("U", 1, f"{eggs} - {maturing} - ({death})*U(t)", "Host")
    draft.variable("A", 1, f"{maturing} - {draft.number(0.2, 1)}*A(t)", "Host")
    draft.variable("P", 0.3, f"{_late('p*P(t)*U(t)', draft.lag('q'))} - {draft.number(1, 6)}*P(t)", "P")


def _network(draft: DelayDraft) -> None:
    draft.signed, names = True, "xyz"[: draft.draw.randint(2, 3)]
    for name in names:
        inputs = (
            f"{draft.draw.choice('+-')} {draft.number(0.3, 1.5)}*{draft.draw.choice('pq1')}"
            f"*tanh({_late(f'{other}(t)', draft.lag())})"
            for other in names
        )
        draft.variable(name, 0.3, f"{draft.number(0.02, 0.3)} - {draft.number(0.5, 2)}*{name}(t) {' '.join(inputs)}")


def drawn(seed: int, number: int) -> DelayDraft:
    draft = DelayDraft(random.Random(f"delays {seed}:{number}"))
    family = draft.draw.choice([_feedback, _logistic, _predation, _parasitoid, _network])
    draft.family = f"delayed {family.__name__.strip('_')}"
    family(draft)
    return draft


class _Equations:
    def __init__(self, draft: Draft, values: dict[str, float]) -> None:
        self._names, self._code = list(draft.initial), [compile(each, "", "eval") for each in draft.equations.values()]

        def integral(formula: Callable[[float], Any], lag: float, t: float) -> Any:
            return sum(w * lag / 2 * formula(t - lag * (x + 1) / 2) for x, w in zip(_NODES, _WEIGHTS, strict=True))

        functions = {"exp": np.exp, "tanh": np.tanh, "delay": lambda f, lag, t: f(t - lag), "integral": integral}
        self._known = values | functions | {"t": 0.0}

    def rates(self, state: np.ndarray, nudged: int = -1, size: float = 0, exponents: Any = 0.0) -> np.ndarray:
        """Under a constant past, to which one variable adds size·exp(λt)."""
        past = {
            name: lambda t, i=i: state[i] + (size * np.exp(exponents * t) if i == nudged else 0)
            for i, name in enumerate(self._names)
        }
        return np.array([eval(code, self._known | past) + 0 * exponents for code in self._code])

    def determinant(self, state: np.ndarray, exponents: np.ndarray) -> np.ndarray:
        sides = np.array(
            [[self.rates(state, j, way, exponents) for j in range(len(state))] for way in (_NUDGE, -_NUDGE)]
        )
        return np.linalg.det(exponents[:, None, None] * np.eye(len(state)) - (sides[0] - sides[1]).T / (2 * _NUDGE))

    def unstable(self, state: np.ndarray) -> int | None:
        """None where a root is too near the axis to tell."""
        values = self.determinant(state, 1j * _FREQUENCIES)
        turns = np.angle(values[1:] / values[:-1])
        return round(len(state) / 2 - turns.sum() / np.pi) if np.abs(turns).max() < 1 else None


@np.errstate(all="ignore")
def tried(seed: int, number: int) -> Trial:
    draft = drawn(seed, number)
    trial, values = Trial(number, draft), {name: round(draft.draw.uniform(0.5, 2), 4) for name in "pq"}
    if listed := trial.asked(stagebif.equilibria, draft, values):
        trial.wrong += _counts_differ(trial, listed["equilibria"], values, range(len(listed["equilibria"]["id"])))
        trial.wrong += _missing(draft, Listed.of(listed["equilibria"], draft), values)
    cycles = number % _CYCLES_EVERY == 0
    if diagram := trial.asked(stagebif.continuation, draft, values, "p", range=_WINDOW, cycles=cycles):
        rows = diagram["branches"]
        plain = np.flatnonzero(rows["point"] == "").tolist()
        trial.wrong += _counts_differ(trial, rows, values, draft.draw.sample(plain, min(len(plain), 6)))
        trial.wrong += _points_differ(trial, diagram, values)
        trial.wrong += _run_differs(trial, diagram, values) if cycles else []
    return trial


def _counts_differ(trial: Trial, table: Any, values: dict[str, float], rows: Any) -> Iterator[str]:
    states = Listed.of(table, trial.draft).states
    for row in rows:
        here = values | ({"p": table["p"][row]} if "p" in table else {})
        count = _Equations(trial.draft, here).unstable(states[row])
        trial.comparisons += count is not None
        if count is not None and (count != table["n_unstable"][row] or table["stable"][row] != (count == 0)):
            yield f"{states[row]} at {here} has {count} unstable roots, not {table['n_unstable'][row]}"


def _missing(draft: Draft, listed: Listed, values: dict[str, float]) -> Iterator[str]:
    equations, ones = _Equations(draft, values), np.ones(len(draft.initial))
    for _ in range(12):
        found = root(
            equations.rates, [draft.number(0.05, 8) * draft.draw.choice([1, 1 - 2 * draft.signed]) for _ in ones]
        )
        allowed = found.success and np.abs(found.fun).max() < 1e-10 and (draft.signed or found.x.min() > -1e-9)
        if allowed and not len(listed.matching(found.x, ones, 1e-4)):
            yield f"the equilibrium {found.x} is not listed"


def _points_differ(trial: Trial, diagram: Any, values: dict[str, float]) -> Iterator[str]:
    """Each Hopf point has its root, and the residents' stability changes nowhere but at a point."""
    points, rows = diagram["points"], diagram["branches"]
    for row in np.flatnonzero(points["type"] == "H"):
        state = np.array([points[name][row] for name in trial.draft.initial])
        exponents = 2j * np.pi / points["period"][row] * np.array([1, 1.01])
        on, beside = np.abs(_Equations(trial.draft, values | {"p": points["p"][row]}).determinant(state, exponents))
        trial.comparisons += 1
        if on > 1e-3 * beside:
            yield f"there is no root on the axis at the Hopf point at {points['p'][row]}"
    plain = (rows["point"][1:] == "") & (rows["point"][:-1] == "") & (np.diff(rows["branch"]) == 0)
    for row in np.flatnonzero(plain & (rows["stable_within"][1:] != rows["stable_within"][:-1])):
        yield f"the stability changes at {rows['p'][row]} without a point"


def _run_differs(trial: Trial, diagram: Any, values: dict[str, float]) -> Iterator[str]:
    """A run that repeats itself must be on a cycle that is listed as stable."""
    name, p, cycles = next(iter(trial.draft.initial)), values["p"], diagram["cycles"]
    if (np.abs(diagram["points"]["p"] - p) < 20 * _CLEAR).any():
        return
    run = stagebif.simulate(stagebif.model_from_dict(trial.draft.as_file(values)), 600)["trajectory"]
    x = run[name][run["t"] > 400]
    peaks = x[1:-1][(x[1:-1] > x[:-2]) & (x[1:-1] >= x[2:])]
    if len(peaks) < 5 or np.ptp(x) < 0.05 * np.abs(x).max() or np.ptp(peaks) > 3e-3 * np.ptp(x):
        return
    trial.comparisons += 1
    steps = np.flatnonzero((np.diff(cycles["branch"]) == 0) & ((cycles["p"][1:] < p) != (cycles["p"][:-1] < p)))
    steps = steps[cycles["stable"][steps] | cycles["stable"][steps + 1]]
    tops = np.sort([cycles[f"{name}_max"][steps], cycles[f"{name}_max"][steps + 1]], axis=0)
    if not ((tops[0] - 0.02 * np.ptp(x) < x.max()) & (x.max() < tops[1] + 0.02 * np.ptp(x))).any():
        yield f"a run cycles up to {name} = {x.max()} at {values}, and no such stable cycle is listed"
