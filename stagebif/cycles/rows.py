"""What is reported of each cycle of a family."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints, Lanes
from stagebif.cycles import mesh
from stagebif.cycles.field import CycleFields
from stagebif.cycles.floquet import in_batches
from stagebif.cycles.special import Monitors, Segment
from stagebif.cycles.system import CycleSystem
from stagebif.model.quantities import quantities
from stagebif.numerics.locator import signs
from stagebif.numerics.peaks import rise_to_peak

_SAMPLES = 12  # in each interval; a parabola through the best three then finds an extreme to about 1e-7 of the swing


@dataclass(frozen=True)
class CycleRows(Lanes):
    """`low`, `high` and `mean` have a column for each thing that is `measured`."""

    value: Floats
    period: Floats
    low: Floats
    high: Floats
    mean: Floats
    multiplier: Complexes
    """The logarithm of the largest, the trivial one aside."""
    error: Floats
    invasion: Floats
    repelled: Ints
    """By the community's own dynamics: 1, or -1 for attracted, or 0 where noise leaves that open."""
    invaded: Ints
    point: Ints
    """1 + the special point's place in a list, or 0."""

    @property
    def stable_within(self) -> Bools:
        return self.repelled < 0

    @property
    def stable(self) -> Bools:
        return self.stable_within & (self.invaded < 0)

    def decided(self) -> CycleRows:
        """Where stability is lost in noise, with that of the nearest row on the same side of every special point."""
        stretch = np.cumsum(self.point != 0)
        place = np.arange(len(self)) + len(self) * stretch

        def filled(sign: Ints) -> Ints:
            known = np.flatnonzero((sign != 0) & (self.point == 0))
            middles = (place[known[1:]] + place[known[:-1]]) / 2
            return sign[known[np.searchsorted(middles, place)]] if len(known) else sign

        return replace(self, repelled=filled(self.repelled), invaded=filled(self.invaded))

    def without_loose_windows(self) -> CycleRows:
        """Without the stable stretches whose points were left out: plain unstable rows stand on both sides of them."""
        plain, kept = self.point == 0, np.ones(len(self), bool)
        edges = np.flatnonzero(np.diff(self.stable_within & plain, prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2).tolist():
            kept[first:stop] = not (first > 0 and stop < len(self) and plain[first - 1] and plain[stop])
        return self[kept]


def measured(fields: CycleFields, states: Floats, values: Floats) -> Floats:
    """From states (cycles, times, variables) and each cycle's parameters: the `quantities`, then what is shown."""
    totals = quantities(fields.model)[1]
    parts = [states, states @ totals] if totals.size else [states]
    if fields.shown:
        shown = fields.shown(states.reshape(-1, states.shape[-1]), np.repeat(values, states[0, ..., 0].size, axis=0))
        parts.append(shown.reshape(*states.shape[:-1], -1))
    return np.concatenate(parts, axis=-1)


def rows_of(segment: Segment) -> CycleRows:
    """One for each row of a monitored segment."""
    system, track, monitors = segment.system, segment.track, Monitors(segment.system)
    species = len(system.field.fields.model.species)
    parts = [extent(system, track.z[some], track.context[some]) for some in in_batches(system, len(track))]
    rates = track.values[:, monitors.invasions]
    growing = np.where(np.isnan(rates), -1, signs(track)[:, monitors.invasions])
    # A variable that rests at zero without being a species belongs to the community's own dynamics.
    logs = np.column_stack([monitors.logs(track)[:, 0], np.nan_to_num(rates[:, species:], nan=-np.inf)])
    logs.real[:, 1:] *= system.periods(track.z)[:, None]
    repelled = np.column_stack([monitors.leading(track), growing[:, species:]]).max(axis=1)
    low, high, mean = (np.vstack(column) for column in zip(*parts, strict=True))
    leading, invaded = (
        logs[np.arange(len(logs)), logs.real.argmax(axis=1)],
        growing[:, :species].max(axis=1, initial=-1),
    )
    return CycleRows(
        track.z[:, -1].copy(), system.periods(track.z), low, high, mean, leading, track.values[:, -1],
        rates[:, :species], repelled, invaded, track.point_type.copy(),
    )  # fmt: skip


def extent(system: CycleSystem, z: Floats, context: Floats) -> tuple[Floats, Floats, Floats]:
    """The least, greatest and mean value of each quantity."""
    field, nodes, widths = system.field, system.nodes(z), system.widths(z, context)
    x, at_gauss = (
        measured(field.fields, field.states(v), system.values(z))
        for v in (mesh.sampled(nodes, _SAMPLES), mesh.AT_GAUSS @ mesh.pieces(nodes))
    )
    gaps = np.repeat(widths, _SAMPLES, axis=1)
    low = -_highest(-x, gaps)
    return np.where(x.min(axis=1) >= 0, low.clip(0), low) + 0.0, _highest(x, gaps), mesh.mean(at_gauss, widths)


def _highest(x: Floats, gaps: Floats) -> Floats:
    """Of each column, from samples round the period."""
    lanes, columns, top = np.arange(len(x))[:, None], np.arange(x.shape[2]), x.argmax(axis=1)
    before, here, after = (x[lanes, (top + shift) % x.shape[1], columns] for shift in (-1, 0, 1))
    return here + rise_to_peak(here - before, here - after, gaps[lanes, top - 1], gaps[lanes, top])
