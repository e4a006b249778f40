"""The work of a sweep: one analysis for each of a chunk of parameter sets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from stagebif.analyses.catalogue import ANALYSES
from stagebif.analyses.preparation import prepare
from stagebif.errors import InputError
from stagebif.model.loading import with_overrides
from stagebif.model.spec import Model
from stagebif.model.timeless import depends_on_time
from stagebif.outcome import Outcome
from stagebif.progress import Progress, part_of, silent

_SLOW_OPTIONS = ("stable_only", "cycles", "prove", "orbit_diagram", "noise")
_SHARED_OPTIONS = ("param", "range", "log", "method", "facilitation", "extrema", "levels")
_LARGE_MODEL = 40  # variables
_FEWEST_CHUNKS = 8


@dataclass(frozen=True)
class Failure:
    reason: str


def run_chunk(
    model: Model,
    command: str,
    options: Mapping[str, Any],
    overrides: Sequence[Mapping[str, float]],
    progress: Progress = silent,
) -> list[Outcome | Failure]:
    """An answer for each set of parameter values, in order. `options` are as `catalogue.resolve` returns them."""
    together = _in_shared_lanes(model, options, overrides, progress) if ANALYSES[command].shares_lanes else {}
    count = len(overrides)
    return [
        together.get(place) or _run_one(model, command, options, values, part_of(progress, place / count, 1 / count))
        for place, values in enumerate(overrides)
    ]


def _in_shared_lanes(
    model: Model, options: Mapping[str, Any], overrides: Sequence[Mapping[str, float]], progress: Progress
) -> dict[int, Outcome]:
    """The diagrams that can be traced together and come out whole. Any other is then made, or refused, on its own."""
    from stagebif.analyses.continuation import continuations

    if any(value for name, value in options.items() if name not in _SHARED_OPTIONS):
        return {}
    if "freeze_time" in options or model.events or depends_on_time(model):  # each set is then prepared by itself
        return {}
    models = {}
    for place, values in enumerate(overrides):
        with suppress(InputError):
            if (changed := with_overrides(model, parameters=values)).equations is model.equations:
                models[place] = changed
    if len(models) < 2 or any(options["param"] in values for values in overrides):
        return {}
    try:
        shared = {name: value for name, value in options.items() if name in _SHARED_OPTIONS}
        outcomes = continuations(list(models.values()), **shared, progress=progress)
    except (InputError, ArithmeticError, ValueError):
        return {}
    return {place: each for place, each in zip(models, outcomes, strict=True) if each.completeness == "searched"}


def _run_one(
    model: Model, command: str, options: Mapping[str, Any], values: Mapping[str, float], progress: Progress
) -> Outcome | Failure:
    try:
        return prepare(ANALYSES[command], with_overrides(model, parameters=values), options).run(progress)
    except InputError as fault:
        return Failure(str(InputError(fault.cause, fault.remedy)))
    except Exception as fault:  # it goes into the set's row, and the other sets go on
        return Failure(f"{type(fault).__name__}: {fault}")


def chunk_size(model: Model, command: str, options: Mapping[str, Any], count: int) -> int:
    """A second or so of work. It depends on neither clocks nor workers, so that the files do not either."""
    if len(model.variables) > _LARGE_MODEL or any(options.get(name) for name in _SLOW_OPTIONS):
        return 1
    return max(1, min(ANALYSES[command].sets_at_once, -(-count // _FEWEST_CHUNKS)))
