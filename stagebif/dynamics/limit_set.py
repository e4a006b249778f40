"""Where a trajectory ends up: at rest, on a cycle, in irregular motion, or nowhere.

The run is watched through ever longer windows, and a cycle shows by its returns to a Poincaré section. The answer is
an observation, not a proof: a transient that outlasts the windows passes for what it resembles.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.dynamics.ensemble import CompiledFlow
from stagebif.dynamics.flow import Flow, Integration
from stagebif.dynamics.state import Path, State
from stagebif.dynamics.watching import Watch
from stagebif.model.spec import Species

LimitKind: TypeAlias = Literal["equilibrium", "cycle", "irregular", "unbounded", "undecided"]

_AT_REST = 1e-5  # of the whole way that a variable has come
_ROUNDING = 1e-9  # of its size
_FADED = math.log(1e-8)  # a falling population this far below its peak acts on nothing
_RETURN = 2e-3  # how close a cycle comes back, as a share of its extent; the rows are good to about half of this
_FEWEST_TURNS, _MOST_TURNS, _MOST_LOOPS = 12, 600, 16
_MOST_WINDOWS = 45
_BOUNDLESS = 1e30  # times the start


@dataclass(frozen=True)
class LimitSet:
    kind: LimitKind
    state: State
    """The last one, with the populations that are dying out set to zero."""
    window: Path
    """The last stretch; one period of a cycle."""
    history: Path
    period: float = math.nan


def settle(
    flow: Flow,
    start: State | Floats,
    values: Floats | None = None,
    most_turns: int = _MOST_TURNS,
    longest: float = math.inf,
    most_calls: float = math.inf,
    compiled: bool = False,
    enough: Callable[[Path], bool] = lambda window: False,
) -> LimitSet:
    """Follow a trajectory until its limit set is plain, or one window has `most_turns` swings or outlasts `longest`.

    After `most_calls` of the integrator it is undecided, and so it is after a window that is `enough`. A caller that
    makes many runs and draws none asks for the `compiled` integrators.
    """
    values = flow.model.values if values is None else values
    state, count = flow.state(start), len(flow.model.variables)
    length = 10 * flow.time_scale(state, values)
    run: Watch | Integration
    if compiled and CompiledFlow.serves(flow):
        run = Watch(flow, state, values, most_calls)
    else:
        run = flow.start(state, length, values)
        run.calls_left = most_calls
    history = before = run.here()
    kind: LimitKind = "undecided"
    for _ in range(_MOST_WINDOWS):
        window = run.onward(length)
        history = Path.joined([history, window[1:]])
        if run.stop:
            return LimitSet("unbounded" if run.stop.unbounded else "undecided", run.state, window, history)
        faded = fading(flow.populations, window, history)
        state, watched = run.state.changed(np.flatnonzero(faded).tolist(), 0.0), np.flatnonzero(~faded[:count])
        now, past, whole = (
            coordinates(flow.populations, path.states)[:, watched] for path in (window, before, history)
        )
        if not (live := moving(now, whole)).any():
            return LimitSet("equilibrium", state, window, history)
        now, past = now[:, live], past[:, live]  # what has come to rest beside a cycle must not hide it
        turns, returns = upward_passes(window.t, now)
        if len(turns) >= most_turns and not _drifting(returns):
            past = now  # the window before may have held the transient, and this one is long enough alone
        if len(turns) >= _FEWEST_TURNS and (loops := _loops(returns, now, past)):
            one_period, period = _last_period(window, turns, loops)
            return LimitSet("cycle", state, one_period, history, period)
        if np.abs(run.state.values[:count]).max() > _BOUNDLESS * (np.abs(history.values[0, :count]).max() or 1.0):
            return LimitSet("unbounded", state, window, history)
        if len(turns) >= most_turns:
            kind = "undecided" if _drifting(returns) else "irregular"
            break
        if length > longest or enough(window):
            break
        before, length = window, length * (2 if len(turns) > 2 else 3)
    return LimitSet(kind, state, window, history)


def _last_period(window: Path, turns: Floats, loops: int) -> tuple[Path, float]:
    """Its rows; and its length, as the mean over the whole window."""
    rows = window[np.searchsorted(window.t, turns[-1 - loops]) - 1 : np.searchsorted(window.t, turns[-1]) + 1]
    periods = (len(turns) - 1) // loops
    return rows, float(turns[-1] - turns[-1 - periods * loops]) / periods


def coordinates(populations: Sequence[Species], states: State) -> Floats:
    """The variables, and logarithms for populations: one that is rare and rising is not at rest."""
    rows = states.values
    for member in populations:
        logs = states.log_total(member.stages)
        if np.isfinite(logs).all():
            stages = list(member.stages)
            rows[:, stages] = logs[:, None] + np.exp(states[:, stages].logs - logs[:, None]) - 1
    return rows


def fading(populations: Sequence[Species], window: Path, history: Path) -> Bools:
    """The columns of populations that are far below their peak and still falling."""
    faded, thirds = np.zeros(window.states.mantissa.shape[1], dtype=bool), np.linspace(window.t[0], window.t[-1], 4)
    for member in populations:
        logs = window.states.log_total(member.stages)
        edges = np.interp(thirds, window.t, np.maximum(logs, -1e300))
        highs = [
            logs[(window.t >= a) & (window.t <= b)].max(initial=max(edges[k : k + 2]))
            for k, (a, b) in enumerate(pairwise(thirds))
        ]
        rare = highs[0] < history.states.log_total(member.stages).max() + _FADED
        faded[list(member.stages)] = logs[-1] == -math.inf or (rare and highs[0] > highs[1] + 0.1 > highs[2] + 0.2)
    return faded


def moving(now: Floats, whole: Floats) -> Bools:
    return ~(np.ptp(now, axis=0) <= _AT_REST * np.ptp(whole, axis=0) + _ROUNDING * np.abs(now).max(axis=0))


def upward_passes(t: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """The times and states at which the variable that swings most passes upwards through the middle of its range."""
    swings = np.ptp(rows, axis=0) / (np.abs(rows).max(axis=0) + 1e-300)
    lead = rows[:, np.argmax(swings)]
    level = lead - (lead.max() + lead.min()) / 2
    up = np.flatnonzero((level[:-1] < 0) & (level[1:] >= 0))
    share = level[up] / (level[up] - level[up + 1])
    return t[up] + share * (t[up + 1] - t[up]), rows[up] + share[:, None] * (rows[up + 1] - rows[up])


def _loops(returns: Floats, now: Floats, past: Floats) -> int:
    """After how many returns the motion repeats, over the whole window; 0 if it does not."""
    allowed = _RETURN * np.ptp(now, axis=0) + 1e3 * _ROUNDING * np.abs(now).max(axis=0)
    # A weakly damped spiral also comes back close, but it was wider in the window before.
    if (np.abs(np.ptp(past, axis=0) - np.ptp(now, axis=0)) > 2 * allowed).any():
        return 0
    for loops in range(1, min(_MOST_LOOPS, len(returns) // 3) + 1):
        if all((np.ptp(returns[first::loops], axis=0) <= allowed).all() for first in range(loops)):
            return loops
    return 0


def _drifting(returns: Floats) -> bool:
    """Whether the returns creep one way, as on a slow spiral, instead of scattering."""
    early, late = np.array_split(returns, 2)
    return bool((np.abs(early.mean(axis=0) - late.mean(axis=0)) > returns.std(axis=0) + _ROUNDING).any())
