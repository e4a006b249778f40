"""Which start leads to which attractor, and how hard a stable equilibrium must be pushed to tip."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from stagebif.analyses import equilibria
from stagebif.analyses.basin_tables import Pushes, attractor_table, motion_table, numbers_of
from stagebif.analyses.start_at import check_start, start_among
from stagebif.analyses.work import Work, at_once
from stagebif.arrays import Floats, Ints
from stagebif.branches.axis import along
from stagebif.dynamics.destinations import Destinations
from stagebif.dynamics.state import State
from stagebif.errors import InputError, suggest
from stagebif.fates.attractors import Attractor, Space
from stagebif.fates.following import UNBOUNDED, UNDECIDED, Fates
from stagebif.fates.sampling import SHARE_ERROR, Sample, mapped, sampled
from stagebif.gaps import Gap, Reason, sentences
from stagebif.kinds.choice import kind_of
from stagebif.model.spec import Model
from stagebif.outcome import BasinOutcome, Completeness, EquilibriaOutcome, Outcome
from stagebif.outcome.declaration import by_name
from stagebif.outcome.facts import BasinDetails, BasinOptions, StartRange
from stagebif.outcome.schema import BasinTable, EigenvalueTable, EquilibriumTable
from stagebif.progress import Progress, cut_short, stages
from stagebif.steady.sizes import typical_sizes

_ROOM = 2  # times the largest size of a variable at an equilibrium or at the start: how far a chosen range goes


@dataclass(frozen=True)
class _Asked:
    """A variable whose start varies."""

    column: int
    bounds: tuple[float, float] | None = None
    log: bool = False


def prepare(
    model: Model,
    *,
    x: str | None = None,
    y: str | None = None,
    x_range: Sequence[float] | None = None,
    y_range: Sequence[float] | None = None,
    log_x: bool = False,
    log_y: bool = False,
    start_at: str | None = None,
    push: Sequence[str] = (),
) -> Work[BasinOutcome]:
    asked = [_axis(model, *each) for each in ((x, x_range, log_x), (y, y_range, log_y)) if each[0]]  # type: ignore[arg-type]
    if len(asked) > len({each.column for each in asked}):
        raise InputError(f"Both axes are '{x}'", "Name two different variables, or leave out --y")
    if start_at is not None:
        check_start(model, start_at)
    search = equilibria.prepare(model)
    destinations = kind_of(model).destinations(model)
    for total in destinations.totals:
        names = ", ".join(model.variable_names[column] for column in total.weights)
        remedy = "Write one of them as a definition: a parameter for the total, less the others"
        raise InputError(
            f"A total of {names} is conserved, so each start has equilibria of its own", remedy, model.file
        )
    pushes = {name.strip(): _pushed(model, name.strip()) for name in push}
    options = BasinOptions(start_at=start_at, push=list(pushes))
    for key, each in zip(("x", "y"), asked, strict=False):
        options[key] = model.variable_names[each.column]  # type: ignore[literal-required]
    return partial(run, model, destinations, search, asked, pushes, options)


basins = at_once(prepare)


def _axis(model: Model, name: str, bounds: Sequence[float] | None, log: bool) -> _Asked:
    column = model.variable_index(name)
    variable = model.variables[column]
    if any(each.excluded and column in each.stages for each in model.species):
        raise InputError(f"{name} belongs to a species that was left out with --without", "Choose another variable")
    if bounds is None:
        if log:
            raise InputError(f"A logarithmic axis of {name} needs a range", "Give one above 0")
        return _Asked(column)
    low, high = sorted(map(float, bounds))
    told = f"The range of {name}, {low:g} to {high:g},"
    if not 1e-9 * max(abs(low), abs(high)) < high - low < math.inf:
        raise InputError(f"{told} is empty or has no end", "Give a low and a higher end")
    if low < variable.minimum or high > variable.maximum:
        raise InputError(f"{told} leaves its bounds", f"Keep it within {variable.minimum:g} and {variable.maximum:g}")
    if log and low <= 0:
        raise InputError(f"A logarithmic axis cannot reach {name} = {low:g}", "Give a range above 0")
    return _Asked(column, (low, high), log)


def _pushed(model: Model, name: str) -> list[int]:
    """A variable, or else all stages of a species or all members of an indexed variable."""
    groups: dict[str, list[int]] = {}
    for column, variable in enumerate(model.variables):
        groups.setdefault(variable.family or variable.name, []).append(column)
    groups |= {each.name: list(each.stages) for each in model.species}
    groups |= {each: [column] for column, each in enumerate(model.variable_names)}
    if name not in groups:
        raise InputError(f"--push: The model has no variable or species '{name}'", suggest(name, groups), model.file)
    return groups[name]


@np.errstate(all="ignore")
def run(
    model: Model,
    destinations: Destinations,
    search: Work[EquilibriaOutcome],
    asked: list[_Asked],
    pushes: dict[str, list[int]],
    options: BasinOptions,
    progress: Progress,
) -> BasinOutcome:
    searching, following, pushing = stages(progress, 1, 4, 2 * bool(pushes))
    steady = search(searching)
    table = steady.table(EquilibriumTable)
    states = np.column_stack([table[name] for name in model.variable_names])
    base, notes = (
        (model.initial_state, []) if options["start_at"] is None else start_among(model, options["start_at"], table)
    )
    left_out = {stage for each in model.species if each.excluded for stage in each.stages}
    varied = asked or [_Asked(column) for column in range(len(model.variables)) if column not in left_out]
    ranges = [_range(model, each, np.vstack([states, base])) for each in varied]
    if chosen := [
        f"{each['variable']} from {each['from']:g} to {each['to']:g}"
        for each, given in zip(ranges, varied, strict=True)
        if not given.bounds
        and math.isinf(model.variables[given.column].maximum - model.variables[given.column].minimum)
    ]:
        more = f", and {len(chosen) - 8} more" * (len(chosen) > 8)
        notes.append(f"The shares depend on the ranges, of which these were chosen: {', '.join(chosen[:8])}{more}.")

    def placed(points: Floats) -> Floats:
        starts = np.tile(base, (len(points), 1))
        for each, span, shares in zip(varied, ranges, points.T, strict=True):
            starts[:, each.column] = along(span["from"], span["to"], span["log"], shares)
        return starts

    fates = _fates(destinations, steady, states)
    following("Following starts", 0)
    sample = (mapped if len(varied) <= 2 else sampled)(lambda points: fates(placed(points)), len(varied), following)
    cut_short("some starts, which are listed as undecided, or the refining of the shares")
    pushing("Pushing the stable equilibria", 0)
    tipping = Pushes.tried(model, fates, table, pushes) if pushes else None
    if pushes:
        cut_short("the pushes, so that an empty cell in tipping.csv means nothing")
    stable = [place for place, each in enumerate(fates.attractors) if each.number in table.id[table.stable]]
    numbers = numbers_of(
        fates, {*sample.fates.tolist(), *stable, *(tipping.reached.tolist() if tipping else ())}, len(table)
    )
    starts = placed(sample.points)
    basin = BasinTable(
        user={model.variable_names[each.column]: starts[:, each.column] for each in varied},
        attractor=_numbered(sample.fates, numbers),
        width=sample.widths,
    )
    tables = by_name(
        attractor_table(model, fates, numbers, sample.shares),
        basin,
        motion_table(model, fates, numbers),
        *([tipping.table(numbers)] if tipping else []),
    )
    gaps = _gaps(fates, sample) + [Gap(Reason.UNDECIDED_PUSHES)] * bool(tipping and tipping.found.doubtful.any())
    notes += [*(steady.notes if steady.completeness == "incomplete" else ()), *sentences(gaps)]
    if UNBOUNDED in numbers:
        notes.append(f"Attractor {numbers[UNBOUNDED]} stands for growth without bound.")
    level: Completeness = "incomplete" if gaps else steady.completeness
    return Outcome(
        "basins", model, options, tables, level, tuple(notes), BasinDetails(ranges=ranges, starts=fates.starts)
    )


def _numbered(fates: Ints, numbers: dict[int, int]) -> Ints:
    kinds, inverse = np.unique(fates, return_inverse=True)
    return np.array([numbers[kind] for kind in kinds.tolist()])[inverse]


def _range(model: Model, asked: _Asked, states: Floats) -> StartRange:
    variable, seen = model.variables[asked.column], states[:, asked.column]
    reach = _ROOM * (np.abs(seen).max() or typical_sizes(model)[asked.column])
    reach = float(f"{math.ceil(reach / (unit := 10 ** math.floor(math.log10(reach)))) * unit:.1g}")
    low, high = asked.bounds or (
        variable.minimum if math.isfinite(variable.minimum) else min(-reach, variable.maximum - reach),
        variable.maximum if math.isfinite(variable.maximum) else max(reach, variable.minimum + reach),
    )
    return {"variable": variable.name, "from": low, "to": high, "log": asked.log}


def _fates(destinations: Destinations, steady: EquilibriaOutcome, states: Floats) -> Fates:
    """An equilibrium that a species could invade still attracts the starts that lack that species."""
    model, table, exponents = steady.model, steady.table(EquilibriumTable), steady.table(EigenvalueTable)
    largest = np.abs(states).max(axis=0, initial=0)
    sizes = np.where(largest > 1e-9 * typical_sizes(model), largest, typical_sizes(model))
    space = Space(model, sizes, destinations.continuous)
    headers = EquilibriumTable.invasion.headers_in(table, model).values()
    resists = np.array([table[header] < 0 for header in headers], bool).reshape(len(headers), len(table)).T
    resists |= table.stable[:, None] & ~space.present(State.of(states))
    known = [
        Attractor.at_rest(space, states[row], resists[row], int(table.id[row]), states)
        for row in np.flatnonzero(table.stable_within)
    ]
    rates = destinations.exponents(exponents.real + 1j * exponents.imag)
    order = np.lexsort((-rates.real, exponents.id))
    leading = rates[order[np.unique(exponents.id[order], return_index=True)[1]]]
    return Fates(destinations, space, known, states, leading)


def _gaps(fates: Fates, sample: Sample) -> list[Gap]:
    gaps = [Gap(Reason.ENDLESS_ATTRACTORS)] * fates.crowded
    if UNDECIDED in sample.shares and not cut_short():
        gaps.append(Gap(Reason.UNDECIDED_STARTS, facts=(int((sample.fates == UNDECIDED).sum()), len(sample.fates))))
    return gaps + [Gap(Reason.ROUGH_SHARES, facts=(sample.error,))] * (sample.error > SHARE_ERROR)
