"""The attractor at many parameter sets at once: its points, its Lyapunov exponent and who can invade it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.attractor import Attractor
from stagebif.kinds.iterated.attractors import settled
from stagebif.kinds.iterated.carried import GONE
from stagebif.kinds.iterated.problem import IteratedProblem
from stagebif.numerics.linear import norms, units
from stagebif.numerics.sampling import scattered

_BATCHES = 10
_RESTING, _SHRINKING = 1e-9, 0.8  # of its size; of its swing in the half before
_CHAOTIC = 8.0  # e-folds of stretching; shear along a torus gives fewer


@np.errstate(all="ignore")
def attractors(problem: IteratedProblem, starts: Floats, values: Floats) -> Iterator[Attractor]:
    faces, period_map = problem.faces, problem.map
    u, present = faces.unknowns(starts)
    batch = max(period_map.settling // 15, period_map.longest * 3)
    found = settled(period_map, u, faces.settings(values, present), batch * _BATCHES)
    vector, stretching = units(scattered(1, starts.shape[1]) + 0.1 + 0 * starts), []
    shares, gains = found.orbit[0], []
    resident = faces.active(faces.present(found.setting))
    for point in found.orbit:
        vector = np.einsum("lij,lj->li", problem.monodromy(point, found.setting), vector)
        stretching.append(np.log(norms(vector)))
        vector = np.nan_to_num(units(vector), nan=1.0)
        # An absent species keeps its own shares from turn to turn.
        shares = period_map(np.where(resident | ~faces.is_share, point, shares), found.setting, 1)
        gains.append(shares[:, faces.totals_at])
    durations = period_map.durations(found.setting)
    rates = np.reshape(stretching, (_BATCHES, batch, -1)).mean(axis=1)[1:] / durations
    exponents, errors = rates.mean(axis=0), rates.std(axis=0, ddof=1) / np.sqrt(len(rates))
    states, growth = period_map.states(found.orbit), np.array(gains)[batch:]
    for lane, period in enumerate(found.period.tolist()):
        if not np.isfinite(states[:, lane]).all():
            yield Attractor("unbounded")
            continue
        whole = len(growth) - len(growth) % (period or 1)
        invasion = growth[-whole:, lane].mean(axis=0)
        invasion = np.where(invasion < 0.9 * GONE, -np.inf, invasion / durations[lane])
        invasion[faces.present(found.setting)[lane] | ~faces.invaders] = np.nan
        exponent, error = float(exponents[lane]), float(errors[lane])
        chaotic = not period and exponent > 2 * error and exponent * durations[lane] * len(growth) > _CHAOTIC
        if period != 1 and not chaotic and _settling(states[:, lane]):
            yield Attractor("undecided")
            continue
        points = list(states[-(period or len(states)) :, lane].T)
        yield Attractor(
            "equilibrium" if period == 1 else "chaotic" if chaotic else "regular", points, exponent, error, invasion
        )


def _settling(states: Floats) -> bool:
    """Beside a threshold or a doubling, a run may still be creeping one way, or swinging ever less."""
    early, late = np.array_split(states, 2)
    moving = np.ptp(states, axis=0) > _RESTING * np.abs(states).max(axis=0)
    drifting = np.abs(early.mean(axis=0) - late.mean(axis=0)) > states.std(axis=0)
    return bool(moving.any() and (drifting | (np.ptp(late, axis=0) < _SHRINKING * np.ptp(early, axis=0)))[moving].all())
