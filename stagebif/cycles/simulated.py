"""Look for stable cycles by simulation. Nothing makes this search exhaustive."""

from __future__ import annotations

from collections.abc import Iterator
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
from stagebif.numerics.sampling import scattered
from stagebif.steady.sizes import bounds

_MOST_TURNS = 60
_MOST_CALLS = 1500  # of the integrator; a relaxation cycle takes half as many, and a runaway can take any number
_PATIENCE = 1000  # time scales, after which a trajectory that still slows down is left alone
_STEADY_BEAT = 0.02  # relative difference between the last two loops of a spiral
_MOST_RETRACINGS, _MOST_RETRACED = 5, 240  # times, and intervals
_FADED = 1e-5  # of its peak: an undeclared group that is dying out
_NUDGE = 0.05  # of each variable's size, away from an unstable equilibrium


class Simulator:
    def __init__(self, fields: CycleFields) -> None:
        self.fields, self._flow, self._serial = fields, Flow(fields.model, ROUGH), 0

    def cycle(self, values: Floats, start: Floats, slowest: float) -> tuple[Orbit | None, bool]:
        """The rough orbit, if any, that a trajectory approaches; and whether it has settled there.

        `slowest` is the longest time scale of the equilibria.
        """
        limit = settle(self._flow, self._allowed(start, values), values, _MOST_TURNS, _PATIENCE * slowest, _MOST_CALLS)
        last, now, ever = (
            limit.state.mantissa.copy(),
            *(np.abs(path.values).max(axis=0) for path in (limit.window, limit.history)),
        )
        for stages in (list(group.stages) for group in self.fields.groups):
            last[stages] *= now[stages].sum() > _FADED * ever[stages].sum()
        field, path, period = self.fields.of(self.fields.signs_of(last)), limit.window, limit.period
        if limit.kind == "undecided" and field.size > 1:
            path, period = _last_loop(path, field.packed(path.states))
        return (from_path(field, path, period, values) if period > 0 else None), limit.kind == "cycle"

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
            widths = mesh.balanced(
                widths, orbit.error_indicator, min(max(intervals_for(orbit), len(widths)), _MOST_RETRACED)
            )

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


def _last_loop(path: Path, v: Floats) -> tuple[Path, float]:
    """Of a slow spiral, which may lead to a weakly attracting cycle. The period is NaN if there is no such spiral."""
    half = len(v) // 2
    times = upward_passes(path.t[half:], v[half:])[0][-3:]
    periods = np.diff(times)
    if len(periods) < 2 or abs(periods[1] / periods[0] - 1) > _STEADY_BEAT:
        return path, np.nan
    first, last = np.searchsorted(path.t, times[1:])
    return path[first - 1 : last + 1], float(periods[1])
