"""The one locator: zeros of monitors along traced curves, close pairs of them too."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.numerics.bracketing import bracketed_zeros
from stagebif.numerics.system import System
from stagebif.numerics.tolerances import TIGHT
from stagebif.numerics.track import Arcs, Track, batches, between

MonitorFunction: TypeAlias = Callable[[Track], tuple[Floats, Floats]]
"""The monitors (rows, k) at some rows, NaN where one does not apply, and the noise in each."""

_DIP = 1.5  # a monitor whose neighbour is this many times larger may hide two zeros
_NARROWEST = 1e-7  # steps, in scaled coordinates, below which a dip is a touch
_MOST_REFINEMENTS = 24
_SPARE_DIPS = 12


def with_monitors(track: Track, monitors_at: MonitorFunction) -> Track:
    if len(parts := batches(len(track), track)) > 1:
        values, noise = (np.vstack(each) for each in zip(*(monitors_at(track[part]) for part in parts), strict=True))
    else:
        values, noise = monitors_at(track)
    return replace(track, values=values, noise=noise)


def signs(track: Track) -> Floats:
    """-1, 1, or 0 where a monitor is lost in noise or does not apply."""
    return np.where(np.abs(track.values) > track.noise, np.sign(track.values), 0)


def refined(system: System, track: Track, monitors_at: MonitorFunction) -> Track:
    """Add rows wherever a monitor dips towards zero, until it changes sign or levels out."""
    spent = np.zeros(len(track), bool)
    allowed = None
    for _ in range(_MOST_REFINEMENTS):
        steps = np.flatnonzero(_beside_dips(track) & ~spent)
        # True dips stay about as many. Those of a monitor that is all rounding multiply with every round.
        dips = np.bincount(track.curve[steps], minlength=track.curve.max(initial=0) + 1)
        allowed = 2 * dips + _SPARE_DIPS if allowed is None else np.where(dips > allowed, -1, allowed)
        steps = steps[allowed[track.curve[steps]] > 0]
        steps = steps[Arcs.of(system, track, steps).length > _NARROWEST]
        if not len(steps):
            break
        shares = np.full(len(steps), 0.5)
        rows, found = between(system, track, steps, shares)
        spent[steps[~found]] = True
        spent = np.insert(spent, steps[found] + 1, False)
        track = track.inserted(steps[found], shares[found], with_monitors(rows[found], monitors_at))
    return track


def _beside_dips(track: Track) -> Bools:
    sign, size = signs(track), np.abs(track.values)
    ahead, behind = track.linked[:, None], np.roll(track.linked, 1)[:, None]
    # At an end, the one neighbour stands for both.
    before, after = np.roll(size * sign, 1, axis=0) * sign, np.roll(size * sign, -1, axis=0) * sign
    before, after = np.where(behind, before, after), np.where(ahead, after, before)
    dips = (np.minimum(before, after) >= size) & (np.maximum(before, after) > _DIP * size) & (ahead | behind)
    dip = (dips & (sign != 0)).any(axis=1)
    return track.linked & (dip | np.roll(dip, -1))


def sign_changes(track: Track, columns: slice | Ints) -> tuple[Ints, Ints]:
    """The steps in which a monitor changes sign, and that monitor. A sign is carried over plain rows that have none."""
    sign, index = signs(track)[:, columns], np.arange(track.values.shape[1])[columns]
    sets_sign = (sign != 0) | ((track.point_type != 0) | ~np.roll(track.linked, 1))[:, None]
    sets_sign |= np.isnan(values := track.values[:, columns])
    source = np.maximum.accumulate(np.where(sets_sign, np.arange(len(track))[:, None], 0), axis=0)
    steps, monitor = np.nonzero((np.take_along_axis(sign, source, 0)[:-1] * sign[1:] < 0) & track.linked[:-1, None])
    # The noise is a bound, and often far too high. Within it, the values still tell best where the zero is.
    while (early := ~sets_sign[steps, monitor] & (values[steps, monitor] * values[steps + 1, monitor] > 0)).any():
        steps = steps - early
    return steps, index[monitor]


@dataclass(frozen=True)
class Zeros:
    steps: Ints
    shares: Floats
    rows: Track
    jumped: Bools
    """The monitor changes sign by a jump, as at a kink or a pole."""
    exact: Bools
    """False where the corrector failed near the zero, so that the row is interpolated."""
    monitors: Ints
    """The column that vanishes in each, if they were found by `zeros_of`."""


def zeros_of(system: System, track: Track, monitors_at: MonitorFunction, steps: Ints, monitors: Ints) -> Zeros:
    """Locate the zero of one monitor in each step. The rows come back monitored."""

    def value(rows: Track, which: Ints) -> Floats:
        return monitors_at(rows)[0][np.arange(len(rows)), monitors[which]]

    before, after = track.values[steps, monitors], track.values[steps + 1, monitors]
    zeros = locate(system, track, steps, value, np.where(before * after < 0, before, 0), after)
    rows, each = with_monitors(zeros.rows, monitors_at) if len(steps) else track[steps], np.arange(len(steps))
    audible = ~(np.abs(rows.values[each, monitors]) <= rows.noise[each, monitors])
    return replace(zeros, rows=rows, jumped=zeros.jumped & audible, monitors=monitors)


def locate(
    system: System, track: Track, steps: Ints, value: Callable[[Track, Ints], Floats], before: Floats, after: Floats
) -> Zeros:
    """The zero in each step. `value(rows, which)` is the monitor at trial rows for the steps `steps[which]`."""
    result = Track.of(track.z[steps], track.tangent[steps], track.context[steps], track.curve[steps])

    def on_curve(shares: Floats, which: Ints) -> Floats:
        rows, found = between(system, track, steps[which], shares, TIGHT)
        result.z[which], result.tangent[which], result.error[which] = rows.z, rows.tangent, rows.error
        return np.where(found, value(rows, which), np.nan)

    zeros = bracketed_zeros(on_curve, before, after)
    return Zeros(steps, zeros.shares, result, zeros.jumped, zeros.exact, 0 * steps)
