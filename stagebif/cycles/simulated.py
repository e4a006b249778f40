"""Look for stable cycles by simulation. Nothing makes this search exhaustive."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from stagebif.arrays import Floats
from stagebif.cycles import mesh
from stagebif.cycles.field import CycleFields
from stagebif.cycles.orbit import Orbit
from stagebif.cycles.starts import from_path
from stagebif.cycles.system import intervals_for
from stagebif.dynamics.flow import ROUGH, Flow
from stagebif.dynamics.limit_set import settle, upward_passes
from stagebif.dynamics.state import Path
from stagebif.model.expression import evaluate
from stagebif.numerics.linear import dots, norms
from stagebif.numerics.sampling import scattered
from stagebif.steady.samples import sample_states, sample_values
from stagebif.steady.sizes import bounds

_MOST_TURNS = 60
_MOST_CALLS = 1500  # of the integrator; a relaxation cycle takes half as many, and a runaway can take any number
_PATIENCE = 1000  # time scales, after which a trajectory that still slows down is left alone
_STEADY_BEAT = 0.02  # relative difference between the last two loops of a spiral
_MOST_RETRACINGS, _MOST_RETRACED = 5, 240  # times, and intervals
_FADED = 1e-5  # of its peak: an undeclared group that is dying out
_LEAST_SWING = 1e-4  # relative; a run that all but hits a weakly unstable focus circles it for ages
_NUDGE = 0.05  # of each variable's size, away from an unstable equilibrium
_TURNS, _ROTATIONS = (360.0, 2 * np.pi, 1.0), 30  # an angle's period; so many in one window are no transient
_SAMPLES, _PERIODIC = 12, 1e-9
_PROBES, _JOINED = 16, 3e-3  # rows of the last period, and their distance from a known cycle as a share of its swing


class Simulator:
    def __init__(self, fields: CycleFields) -> None:
        self.fields, self._flow, self._serial = fields, Flow(fields.model, ROUGH), 0
        self.rotating: set[str] = set()
        """The angles that some run took round and round."""

    def cycle(
        self, values: Floats, start: Floats, slowest: float, known: Sequence[Orbit] = ()
    ) -> tuple[Orbit | None, bool]:
        """The rough orbit, if any, that a trajectory approaches; and whether it has settled there.

        `slowest` is the longest time scale of the equilibria. A run that joins a `known` stable cycle gives none.
        """
        recognised = False

        def enough(window: Path) -> bool:
            nonlocal recognised
            recognised = (
                self._rotates(window) or self._has_left(window) or any(_follows(window, orbit) for orbit in known)
            )
            return recognised

        start, longest = self._allowed(start, values), _PATIENCE * slowest
        limit = settle(self._flow, start, values, _MOST_TURNS, longest, _MOST_CALLS, compiled=True, enough=enough)
        if recognised:
            return None, False
        last, now, ever = (
            limit.state.mantissa.copy(),
            *(np.abs(path.values).max(axis=0) for path in (limit.window, limit.history)),
        )
        for stages in (list(group.stages) for group in self.fields.groups):
            last[stages] *= now[stages].sum() > _FADED * ever[stages].sum()
        field, path, period = self.fields.of(self.fields.signs_of(last)), limit.window, limit.period
        if limit.kind == "undecided" and field.size > 1:
            path, period = _last_loop(path, field.packed(path.states))
        if not period > 0:
            return None, False
        orbit = from_path(field, path, period, values)
        size, swing = field.sizes(orbit.nodes[None])
        return orbit, limit.kind == "cycle" and bool((swing / size).max() > _LEAST_SWING)

    @cached_property
    def _angles(self) -> dict[int, float]:
        """The variables in which the equations are periodic, as far as samples tell, each with its period."""
        model, rates = self.fields.model, self.fields.written_rates
        states, values = sample_states(model, _SAMPLES), sample_values(model, self.fields.faces.ranges, _SAMPLES)
        here, terms = rates(states, values)

        def repeats(variable: int, shift: float) -> bool:
            there = rates(states + shift * (np.arange(states.shape[1]) == variable), values)[0]
            return bool(np.isfinite(here).any() and not (np.abs(there - here) > _PERIODIC * terms).any())

        return {
            variable: turn
            for variable in range(states.shape[1])
            for turn in _TURNS
            if repeats(variable, turn) and not repeats(variable, 0.382 * turn)
        }

    def _rotates(self, window: Path) -> bool:
        moved = np.abs(window.states[-1].values - window.states[0].values)
        turning = [variable for variable, turn in self._angles.items() if moved[variable] > _ROTATIONS * turn]
        self.rotating |= {self.fields.model.variable_names[variable] for variable in turning}
        return bool(turning)

    def _has_left(self, window: Path) -> bool:
        """Whether a run is farther outside the variables' box than that is wide."""
        lower, upper = bounds(self.fields.model)
        values = window.values[len(window.t) // 2 :, : len(lower)]
        return bool(((values > 2 * upper - lower) | (values < 2 * lower - upper)).any())

    def retraced(self, orbit: Orbit) -> Iterator[Orbit]:
        """An attracting orbit integrated again, exactly to the nodes of ever better meshes.

        Newton's method cannot move a fast jump by more than it lasts, so a very stiff cycle needs such a start.
        """
        field, longest = orbit.field, int(orbit.widths.argmax())
        widths, first, period = np.roll(orbit.widths, -longest), orbit.nodes[mesh.DEGREE * longest], orbit.period
        for _ in range(_MOST_RETRACINGS):
            ends = period * np.append(mesh.times(widths)[1:], 1)
            run = self._exact_flow.start(field.unpacked(first), period, orbit.values)
            v = field.packed(run.hop(ends, np.tile(orbit.values, (len(ends), 1))).states)
            if len(v) < len(ends) or not np.isfinite(v).all():
                return
            orbit = Orbit.at_rest(field, widths, np.vstack([first, v[:-1]]), period, orbit.values)
            yield orbit
            size = field.sizes(v[None])[0][0]
            heading = field.rates(v[-1:], orbit.values)[0][0] / size
            period -= np.clip((v[-1] - first) / size @ heading / (heading @ heading), -1e-3 * period, 1e-3 * period)
            indicator = orbit.error_indicator
            widths = mesh.balanced(widths, indicator, min(max(intervals_for(indicator), len(widths)), _MOST_RETRACED))

    @cached_property
    def _exact_flow(self) -> Flow:
        return Flow(self.fields.model)

    def initial(self, values: Floats) -> Floats:
        model = self.fields.model
        return np.array(evaluate([variable.initial for variable in model.variables], self._named(values)))

    def beside(self, state: Floats) -> Floats:
        draw, lower = self._draw(), bounds(self.fields.model)[0]
        return state + _NUDGE * np.where(
            state == 0, self.fields.typical * np.where(lower >= 0, abs(draw), draw), state * draw
        )

    def far_off(self, values: Floats) -> Floats:
        draw, typical, (lower, upper) = self._draw(), self.fields.typical, bounds(self.fields.model)
        spread = np.where(
            lower >= 0, typical * 10**draw, self.initial(values) + typical * draw * 3.0 ** (self._serial % 4)
        )
        return np.where(np.isfinite(upper - lower), lower + (upper - lower) * (0.5 + 0.45 * draw), spread)

    def _draw(self) -> Floats:
        self._serial += 1
        return 2 * scattered(1, len(self.fields.typical), self._serial)[0] - 1

    def _named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.fields.model.parameter_names, values.tolist(), strict=True))

    def _allowed(self, state: Floats, values: Floats) -> Floats:
        model = self.fields.model
        state = state.clip(*bounds(model))
        state[[stage for species in model.species if species.excluded for stage in species.stages]] = 0
        return self._on_totals(state, self._named(values))

    def _on_totals(self, state: Floats, named: dict[str, float]) -> Floats:
        """Scale the members of each conserved total until all have their amounts."""
        totals = self.fields.stabilised.totals
        for each in totals * 20:
            members = list(each.weights)
            amount, *weights = evaluate([each.amount, *each.weights.values()], named)
            moves = np.abs(state[members]) * weights
            state[members] += moves * np.clip(
                (amount - state[members] @ weights) / (moves @ weights + 1e-300), -1e9, 1e9
            )
        return state


@np.errstate(all="ignore")
def _follows(window: Path, orbit: Orbit) -> bool:
    """Whether the last period of a window keeps close to an orbit, and any other population is dying out."""
    field, first = orbit.field, int(np.searchsorted(window.t, window.t[-1] - orbit.period)) - 1
    if first < 0:
        return False
    probes = window.states[np.linspace(first, len(window.t) - 1, _PROBES).astype(int)]
    for population, sign in zip(field.fields.populations, field.signs, strict=True):
        logs, faded = probes.log_total(population.stages), _FADED * field.fields.typical[list(population.stages)].sum()
        if not sign and not logs.max() < np.log(faded):
            return False
    size, swing = field.sizes(orbit.nodes[None])
    unit = np.maximum(swing, 0.01 * size * (swing / size).max())
    ring, points = mesh.sampled(orbit.nodes[None], 2 * mesh.DEGREE)[0] / unit, field.packed(probes) / unit
    chords = np.roll(ring, -1, axis=0) - ring
    for offsets in (point - ring for point in points):
        along = np.nan_to_num(dots(offsets, chords) / dots(chords, chords)).clip(0, 1)
        if not norms(offsets - along[:, None] * chords).min() < _JOINED:
            return False
    return True


def _last_loop(path: Path, v: Floats) -> tuple[Path, float]:
    """Of a slow spiral, which may lead to a weakly attracting cycle. The period is NaN if there is no such spiral."""
    half = len(v) // 2
    times = upward_passes(path.t[half:], v[half:])[0][-3:]
    periods = np.diff(times)
    if len(periods) < 2 or abs(periods[1] / periods[0] - 1) > _STEADY_BEAT:
        return path, np.nan
    first, last = np.searchsorted(path.t, times[1:])
    return path[first - 1 : last + 1], float(periods[1])
