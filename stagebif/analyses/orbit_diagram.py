"""The local maxima of each variable and the largest Lyapunov exponent against a parameter, from simulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from stagebif.arrays import Floats
from stagebif.branches.axis import chosen_axis
from stagebif.dynamics.attractor import Attractor
from stagebif.errors import InputError
from stagebif.kinds.choice import kind_of
from stagebif.model.derivatives import LARGE_TO_INTEGRATE
from stagebif.model.loading import with_overrides
from stagebif.model.spec import Model
from stagebif.outcome import LineOutcome, Outcome
from stagebif.outcome.declaration import by_name
from stagebif.outcome.facts import AxisOptions, CommonDetails, LineDetails
from stagebif.outcome.schema import LyapunovTable, MaximaTable
from stagebif.progress import Progress, out_of_time, silent

_MOST_MAXIMA = 200  # of a variable at one parameter value
_SAME_MAXIMUM = 2e-5  # of the largest
_MOST_SPANS = 8
_TOO_LARGE = f"An orbit diagram is made for models of up to {LARGE_TO_INTEGRATE} variables"
_WORDS = {
    "equilibrium": "comes to rest",
    "regular": "oscillates regularly",
    "chaotic": "is chaotic",
    "unbounded": "grows without bound",
    "undecided": "does not settle",
}


def orbit_diagram(
    model: Model,
    param: str,
    *,
    range: Sequence[float] | None = None,
    log: bool | None = None,
    steps: int = 200,
    progress: Progress = silent,
) -> Outcome[AxisOptions, CommonDetails]:
    """Simulate from the initial state at `steps` values of the parameter, and measure what each run settles on."""
    axis = chosen_axis(model, param, range, log)
    low, high, log = axis.low, axis.high, axis.log
    if len(model.variables) > LARGE_TO_INTEGRATE:
        raise InputError(_TOO_LARGE, "Simulate at a few values instead", model.file)
    if steps < 2:
        raise InputError("An orbit diagram needs at least two values of the parameter")
    grid, found = (np.geomspace if log else np.linspace)(low, high, steps), list[Attractor]()
    changed = [with_overrides(model, parameters={param: value}) for value in grid.tolist()]
    starts, values = np.array([each.initial_state for each in changed]), np.array([each.values for each in changed])
    progress("Simulating for the orbit diagram", 0)
    for value, attractor in zip(grid.tolist(), kind_of(model).attractors(model, axis, starts, values), strict=True):
        progress("Simulating for the orbit diagram", len(found) / steps)
        if out_of_time(f"the orbit diagram from {param} = {value:.4g} on"):
            break
        found.append(attractor)
    grid = grid[: len(found)]
    exponents = LyapunovTable(
        user={param: grid},
        exponent=[each.exponent for each in found],
        standard_error=[each.error for each in found],
        kind=[each.kind for each in found],
        invasion={
            species.name: [each.invasion[s] if len(each.invasion) else math.nan for each in found]
            for s, species in enumerate(model.species)
            if any(len(each.invasion) for each in found)
        },
    )
    tables = by_name(_maxima(model, param, grid, found), exponents)
    notes = [*filter(None, [axis.note]), "The orbit diagram shows only the attractor that the initial state leads to."]
    if lost := sum(not each.maxima for each in found):
        notes.append(
            f"At {lost} of its {steps} values the run grew without bound or did not settle; they are left blank."
        )
    options, details = (
        AxisOptions(param=param, range=[low, high], log=log),
        CommonDetails(summary=_summary(param, grid, found)),
    )
    return Outcome("orbit_diagram", model, options, tables, notes=tuple(notes), details=details)


def with_orbit_diagram(line: LineOutcome, progress: Progress = silent) -> LineOutcome:
    """An outcome of `continue`, with the orbit diagram over the same range."""
    if len(line.model.variables) > LARGE_TO_INTEGRATE:
        return replace(line, notes=(*line.notes, f"{_TOO_LARGE}, so there is none."))
    options = line.options
    orbits = orbit_diagram(line.model, options["param"], range=options["range"], log=options["log"], progress=progress)
    if not orbits.count(LyapunovTable):
        return line
    details: LineDetails = {**line.details, "orbit_summary": orbits.details["summary"]}
    return replace(line, tables={**line.tables, **orbits.tables}, notes=line.notes + orbits.notes, details=details)


def _maxima(model: Model, param: str, grid: Floats, found: Sequence[Attractor]) -> MaximaTable:
    values, names, heights = list[float](), list[str](), list[float]()
    for value, attractor in zip(grid.tolist(), found, strict=True):
        for name, maxima in zip(model.variable_names, attractor.maxima, strict=False):
            last = np.sort(maxima[-_MOST_MAXIMA:])
            distinct = last[np.diff(last, prepend=-math.inf) > _SAME_MAXIMUM * np.abs(last).max()].tolist()
            values += [value] * len(distinct)
            names += [name] * len(distinct)
            heights += distinct
    return MaximaTable(user={param: values}, variable=names, maximum=heights)


def _summary(param: str, grid: Floats, found: Sequence[Attractor]) -> list[str]:
    sentences, pairs = [], zip(grid, found, strict=True)
    runs = [(kind, [value for value, _ in run]) for kind, run in groupby(pairs, lambda pair: pair[1].kind)]
    for kind, words in _WORDS.items():
        spans = [span for met, span in runs if met == kind]
        texts = [f"{span[0]:.4g}" + (f" to {span[-1]:.4g}" if len(span) > 1 else "") for span in spans]
        if len(spans) > _MOST_SPANS:
            texts = [f"{spans[0][0]:.4g} to {spans[-1][-1]:.4g}, in {len(spans)} separate stretches"]
        if texts:
            sentences.append(f"The simulation {words} at {param} = {', '.join(texts)}.")
    if chaotic := [
        (each.exponent, each.error, value) for value, each in zip(grid, found, strict=True) if each.kind == "chaotic"
    ]:
        exponent, error, value = max(chaotic)
        sentences.append(
            f"The largest Lyapunov exponent peaks at {exponent:.3g} ± {error:.1g}, at {param} = {value:.4g}."
        )
    return sentences
