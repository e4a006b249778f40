"""A trajectory through events and random environments, and the long-run invasion rates along it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stagebif.analyses.horizon import check_times, default_end
from stagebif.analyses.instructions import read_noise
from stagebif.analyses.ramp import Ramp, check_alone, read_ramp, with_branches
from stagebif.analyses.start_at import check_start, equilibrium_start
from stagebif.analyses.work import Work, at_once
from stagebif.arrays import Floats
from stagebif.dynamics.events import adds_to
from stagebif.dynamics.experiment import Record, conduct
from stagebif.dynamics.flow import OUT_OF_TIME, TIGHT, Flow, Integration
from stagebif.dynamics.noise import Noise
from stagebif.dynamics.schedule import Schedule, round_time, schedule_of
from stagebif.dynamics.state import Path
from stagebif.errors import InputError
from stagebif.gaps import Gap, sentences
from stagebif.kinds.choice import kind_of
from stagebif.model.events import read_events
from stagebif.model.loading import with_overrides, with_own_values
from stagebif.model.past import require_fixed_lags, without_histories
from stagebif.model.spec import Event, Model, Species
from stagebif.outcome import Completeness, Outcome, SimulationOutcome
from stagebif.outcome.declaration import by_name
from stagebif.outcome.facts import EarlyStop, FiredEvent, SimulationDetails, SimulationOptions
from stagebif.outcome.schema import InvasionTable, TrajectoryTable
from stagebif.progress import Progress, cut_short, part_of, stages

_NOISY = 1e-10  # the tolerance of a step under noise, where each draw restarts the integrator and wipes out old errors
_BURN_IN, _BATCHES = 0.2, 20  # the share of a run left out of an invasion rate, and the parts that the rest is cut into
_ENOUGH_REPLICATES = 5  # for their own spread to give the standard error
_MOST_CELLS, _USUAL_ROWS = 200_000_000, 1000  # of all replicates; of one, besides a row for each draw
_EVENTS_LISTED = 1000
_SLOWER = 10  # times the time that shows the motion at its first value: each leg of a ramp
_PAST_BOUND = 1e-8  # of a variable's size: less is rounding


class _Protocol(NamedTuple):
    """What is done to the model as it runs."""

    happenings: tuple[Event, ...]
    """The file's events, then the typed ones."""
    schedules: Mapping[Event, Schedule]
    noises: list[Noise]
    invaders: list[Species]
    ramp: Ramp | None


def prepare(
    model: Model,
    *,
    t_end: float | None = None,
    at: Sequence[float] = (),
    start_at: str | None = None,
    events: Sequence[str] = (),
    noise: Sequence[str] = (),
    seed: int = 0,
    replicates: int = 1,
    invaders: Sequence[str] = (),
    ramp: str | None = None,
) -> Work[SimulationOutcome]:
    """docs/simulation.md gives the forms of `events` and `noise`."""
    if ramped := read_ramp(model, ramp) if ramp else None:
        model = with_overrides(model, parameters={ramped.name: ramped.values[0]})
    model = with_own_values(model, [*model.events, *read_events(model, events)])
    happenings = (*model.events, *_typed_events(model, events))
    schedules = {event: schedule for event in happenings if (schedule := schedule_of(event, model))}
    noises = [each for text in noise for each in read_noise(model, text)]
    check_times(t_end, at, "--at")
    _check_noise(model, noises, seed, replicates)
    require_fixed_lags(model, (model.parameter_names[each.parameter] for each in noises), "--noise")
    require_fixed_lags(model, [ramped.name] if ramped else [], "--ramp")
    if t_end is not None:
        _check_size(model, t_end, noises, replicates)
    if start_at is not None:
        check_start(model, start_at)
    options: SimulationOptions = {
        "t_end": math.nan if t_end is None else float(t_end), "at": list(map(float, at)), "start_at": start_at,
        "events": list(events), "noise": list(noise), "seed": seed, "replicates": replicates,
        "invaders": list(invaders),
    }  # fmt: skip
    if ramp and ramped:
        check_alone(ramped, model, happenings, noises)
        options["ramp"] = ramp
    protocol = _Protocol(happenings, schedules, noises, _named_invaders(model, invaders, happenings), ramped)
    return partial(run, model, protocol, options)


simulation = at_once(prepare)


def run(model: Model, protocol: _Protocol, options: SimulationOptions, progress: Progress) -> SimulationOutcome:
    """Integrate the model from t = 0. Where `t_end` is NaN, an end is chosen."""
    happenings, schedules, noises, rare, ramp = protocol
    t_end, at, start_at, replicates = options["t_end"], options["at"], options["start_at"], options["replicates"]
    eventful = replace(model if start_at is None else without_histories(model), events=happenings)
    start, notes = (model.initial_state, []) if start_at is None else equilibrium_start(model, start_at)
    if noises and not rare:
        rare = _absent_throughout(model, start, happenings)
    start[[stage for species in rare for stage in species.stages]] = 0
    if math.isnan(t_end):
        t_end, reason = default_end(eventful, start, noises)
        if ramp:
            t_end, reason = (
                t_end * _SLOWER * (len(ramp.values) - 1),
                "so that the ramp is slow beside the model's own pace",
            )
        t_end, reason = max((t_end, reason), (max(at, default=0), "the last time asked for"))
        if not cut_short("the choice of an end time, which --t-end saves"):
            notes.append(f"Simulated to t = {t_end:g}, {reason}. Choose another end with --t-end.")
        _check_size(model, t_end, noises, replicates)

    if ramp:
        eventful, (progress, tracing) = ramp.driving(eventful, t_end), stages(progress, 1, 1)
    flow = kind_of(eventful).flow(eventful, _NOISY if noises else TIGHT, rare)
    batches = _batches(t_end, [*schedules.values(), *[Schedule(0, 1)] * model.discrete]) if rare else np.empty(0)
    records, gaps = [], list[Gap]()
    for number in range(replicates):
        going = flow.start(start, float(t_end), progress=part_of(progress, number / replicates, 1 / replicates))
        records.append(conduct(going, happenings, noises, [*at, *batches], (options["seed"], number)))
        notes += [
            f"Replicate {number + 1}: {note}" if replicates > 1 else note for note in _remarks(going, records[-1])
        ]
        gaps = gaps or going.gaps
        which = f"replicate {number + 1} of {replicates}" if replicates > 1 else "the run"
        if cut_short(f"{which} beyond t = {going.t:.7g}" + ", and those after it" * (number + 1 < replicates)):
            break
    notes += [f"The event '{e.text}' is due after the end." for e, when in schedules.items() if when.first > t_end]
    notes += [] if cut_short() else _never_fired(happenings, records)

    changed = {model.parameter_index(each.target) for e in happenings for each in e.changes if not each.columns}
    changed |= {each.parameter for each in noises}
    tables = by_name(_trajectory(model, flow.recorded, records, sorted(changed), bool(noises), ramp, t_end))
    summary = [_survivors(model, records[0].path)] if model.species and replicates == 1 else []
    if rare:
        invasion = _invasion(flow, [record for record in records if not record.path.stop], batches)
        tables |= by_name(invasion)
        summary += _verdicts(invasion)
    stop = next((record.path.stop for record in records if record.path.stop), None)
    options = {**options, "t_end": float(t_end)}
    stopped = EarlyStop(t=stop.t, reason=stop.reason) if stop else None
    details = SimulationDetails(events=_listed(records[0]), stopped=stopped, summary=summary)
    level: Completeness = "incomplete" if stop or gaps else "searched"
    outcome = Outcome("simulate", model, options, tables, level, (*notes, *sentences(gaps)), details)
    return with_branches(outcome, ramp, tracing) if ramp else outcome


def _typed_events(model: Model, texts: Sequence[str]) -> list[Event]:
    """The file's own events leave alone a species that is left out. To type one that adds it is a slip."""
    events = read_events(model, texts)
    for species in model.species:
        for event in events if species.excluded else ():
            if any(adds_to(species, change, model) for change in event.changes):
                cause = f"In the event '{event.text}': {species.name} was left out with --without"
                raise InputError(cause, "Start it at zero with --init instead")
    return events


def _check_noise(model: Model, noises: Sequence[Noise], seed: int, replicates: int) -> None:
    if seed < 0 or replicates < 1:
        raise InputError("A seed counts from 0 and replicates from 1")
    if replicates > 1 and not noises:
        raise InputError("Without --noise all replicates would be the same", "Add --noise, or leave --replicates out")
    drawn = [noise.parameter for noise in noises]
    if twice := [model.parameter_names[index] for index in drawn if drawn.count(index) > 1]:
        raise InputError(f"{twice[0]} is given two kinds of noise", "Keep one")


def _check_size(model: Model, t_end: float, noises: Sequence[Noise], replicates: int) -> None:
    rows = sum(t_end / each.schedule.period for each in noises if each.schedule.period) + _USUAL_ROWS
    if replicates > 1 and rows * replicates * len(model.variables + model.parameters) > _MOST_CELLS:
        raise InputError(f"{replicates} replicates of {rows:,.0f} rows would not fit in memory", "Ask for fewer")


def _is_introduced(model: Model, species: Species, events: Sequence[Event]) -> bool:
    return any(adds_to(species, change, model) for event in events for change in event.changes)


def _named_invaders(model: Model, named: Sequence[str], events: Sequence[Event]) -> list[Species]:
    invaders = [model.species[index] for index in sorted({model.species_index(name) for name in named})]
    for species in invaders:
        if _is_introduced(model, species, events):
            cause = f"An event adds {species.name}, which must stay absent for its invasion rate to be measured"
            raise InputError(cause, "Leave out the event or the --invader")
    return invaders


def _absent_throughout(model: Model, start: Floats, events: Sequence[Event]) -> list[Species]:
    absent = [each for each in model.species if not (each.excluded or start[list(each.stages)].any())]
    return [species for species in absent if not _is_introduced(model, species, events)]


def _batches(end: float, schedules: Sequence[Schedule]) -> Floats:
    """The times between which an invasion rate is measured: whole periods of a repeated event, where they fit."""
    length = (1 - _BURN_IN) * end / _BATCHES
    period = max((each.period for each in schedules if each.period and each.period <= length), default=0.0)
    if not period:
        return np.linspace(_BURN_IN * end, end, _BATCHES + 1)
    length = period * math.floor(length / period + 1e-9)
    return np.array([*(round_time(end - k * length) for k in range(_BATCHES, 0, -1)), end])


def _never_fired(events: Sequence[Event], records: Sequence[Record]) -> list[str]:
    fired = {firing.event for record in records for firing in record.firings}
    idle = [event for event in events if event.condition and event not in fired]
    others = f", nor do {len(idle) - 1} more" * (len(idle) > 1)
    return [f"The event '{event.text}' never fires in this run{others}." for event in idle[:1]]


def _remarks(run: Integration, record: Record) -> list[str]:
    model, path, notes = run.flow.model, record.path, list(run.notes)
    if run.stop and run.stop.reason != OUT_OF_TIME:
        notes.append(f"The run stops at t = {run.stop.t:.7g}: {run.stop.reason}. The trajectory so far is kept.")
    if run.sampler.coarse_from is not None:
        notes.append(f"To save memory, rows after t = {run.sampler.coarse_from:g} are too few to show fast changes.")
    values = path.values
    for species in model.species:
        logs = path.states.log_total(species.stages)
        if ((values[:, species.stages].max(axis=1) == 0) & np.isfinite(logs)).any():
            lowest = math.floor(logs[np.isfinite(logs)].min() / math.log(10))
            notes.append(f"{species.name} falls to 1e{lowest}. It is written as 0 below 1e-323, but is not lost.")
    for variable, column in zip(model.variables, values.T, strict=False):
        slack = _PAST_BOUND * np.abs(column).max()
        if (outside := (column < variable.minimum - slack) | (column - slack > variable.maximum)).any():
            notes.append(f"The equations take {variable.name} out of its bounds at about t = {path.t[outside][0]:g}.")
            if model.past and column.min() < variable.minimum == 0:
                notes[-1] += " It turns negative: does its initial value fit the `history` of those that feed it?"
    return notes


def _trajectory(
    model: Model,
    recorded: Mapping[str, int],
    records: Sequence[Record],
    changed: Sequence[int],
    numbered: bool,
    ramp: Ramp | None,
    end: float,
) -> TrajectoryTable:
    values = np.concatenate([record.path.values for record in records])
    columns = {}
    for variable, column in zip(model.variables, values.T, strict=False):
        inside = np.clip(column, variable.minimum, variable.maximum)
        columns[variable.name] = np.where(np.abs(inside - column) <= _PAST_BOUND * np.abs(column).max(), inside, column)
    columns |= {name: values[:, column] for name, column in recorded.items()}
    columns |= {model.parameter_names[i]: np.concatenate([record.values[:, i] for record in records]) for i in changed}
    numbers = np.repeat(np.arange(len(records)) + 1, [len(record.path.t) for record in records])
    times = np.concatenate([record.path.t for record in records])
    columns |= {ramp.name: ramp.at(times, end)} if ramp else {}
    return TrajectoryTable(replicate=numbers if numbered else None, t=times, user=columns)


def _invasion(flow: Flow, records: Sequence[Record], batches: Floats) -> InvasionTable:
    """The mean slope of each invader's log total, with a standard error from replicates or else from batch means."""
    rates, errors = [], []
    for columns in flow.invader_columns:
        logs = [record.path.states[np.searchsorted(record.path.t, batches)].log_total(columns) for record in records]
        slopes = np.diff(logs, axis=1) / np.diff(batches) if records else np.full((1, _BATCHES), math.nan)
        samples = slopes.mean(axis=1) if len(records) >= _ENOUGH_REPLICATES else slopes.ravel()
        rates.append(samples.mean())
        errors.append(samples.std(ddof=1) / math.sqrt(len(samples)))
    return InvasionTable(
        species=[species.name for species in flow.invaders],
        rate=rates,
        standard_error=errors,
        replicates=np.full(len(rates), len(records)),
        from_=np.full(len(rates), batches[0]),
        to=np.full(len(rates), batches[-1]),
    )


def _listed(record: Record) -> list[FiredEvent]:
    counts = Counter(firing.event for firing in record.firings)
    listed: list[FiredEvent] = []
    for firing in record.firings[:_EVENTS_LISTED]:
        event = firing.event
        repeated = bool(event.timing.period) if event.timing else counts[event] > 1
        listed += [{"t": firing.t, "text": c.text, "target": c.target, "repeated": repeated} for c in event.changes]
    return listed[:_EVENTS_LISTED]


def _survivors(model: Model, path: Path) -> str:
    present, rare = [], []
    for species in model.species:
        logs = path.states.log_total(species.stages)
        present.append(logs[-1] > -math.inf)
        if -math.inf < logs[-1] < logs.max() + math.log(1e-6):
            rare.append(f" {species.name} is down to less than a millionth of its peak.")
    return f"Present at t = {path.t[-1]:g}: {model.community(present)}.{''.join(rare)}"


def _verdicts(invasion: InvasionTable) -> list[str]:
    sentences = []
    for name, rate, error in zip(invasion.species, invasion.rate, invasion.standard_error, strict=True):
        verdict = "may or may not invade" if abs(rate) <= 2 * error else "can invade" if rate > 0 else "cannot invade"
        if not math.isnan(rate):
            sentences.append(f"{name} {verdict}: when rare it grows at {rate:.4g} (standard error {error:.2g}).")
    return sentences
