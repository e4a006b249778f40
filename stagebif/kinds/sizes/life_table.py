"""The life history of each population at each equilibrium, as rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from stagebif.arrays import Floats
from stagebif.kinds.sizes.problem import SizeProblem
from stagebif.outcome.cohorts import CohortTable

_LAST_SURVIVORS = 1e-5  # of those who enter a stage that never ends


def cohort_table(problem: SizeProblem, u: Floats, setting: Floats) -> CohortTable:
    """There are two rows where a stage ends: one for each side."""
    faces = problem.faces
    names = dict.fromkeys(state for each in faces.written.populations for state in each.states)
    columns: dict[str, list[Any]] = {
        name: [] for name in ("<id>", "<of>", "<age>", "<stage>", "<alive>", "<b>", *names)
    }
    for number, (x, values, present) in enumerate(
        zip(faces.states(u), setting, faces.present(setting), strict=True), 1
    ):
        for each in (each for each in problem.renewals if present[each.species]):
            population = each.lives.population
            stage, *states, log, age = _kept(each.lives.profile(x, values, x[each.durations])).T
            own = dict(zip(population.states, states, strict=True))
            cells = {
                "<id>": number,
                "<of>": population.name,
                "<age>": age,
                "<alive>": np.exp(log),
                "<b>": x[each.births],
            }
            cells |= {"<stage>": [population.stages[int(k)].name for k in stage]}
            for name, column in columns.items():
                column += np.broadcast_to(cells.get(name, own.get(name, np.nan)), age.shape).tolist()
    survival = np.array(columns["<alive>"], float)
    return CohortTable(
        id=np.array(columns["<id>"], int),
        population=np.array(columns["<of>"], str),
        age=np.array(columns["<age>"], float),
        user={name: np.array(columns[name], float) for name in names},
        stage=np.array(columns["<stage>"], str),
        survival=survival,
        density=survival * np.array(columns["<b>"], float),
    )


def _kept(rows: Floats) -> Floats:
    """In the order of age, each once, and as far as anybody lives."""
    stage, log, age = rows[:, 0], rows[:, -2], rows[:, -1]
    newer = np.r_[True, (age[1:] > np.maximum.accumulate(age)[:-1]) | (np.diff(stage) > 0)]
    last = stage == stage[-1]
    return rows[newer & ~(last & (log < log[last][0] + np.log(_LAST_SURVIVORS)))]
