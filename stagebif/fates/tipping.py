"""The least factors, down and up, by which a push sends an equilibrium to another attractor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.fates.following import UNDECIDED, Fates
from stagebif.progress import out_of_time

DECADES = 9
_SCAN = np.log(10) * np.r_[np.geomspace(1e-4, 0.02, 12), np.linspace(0.025, DECADES, 40 * DECADES)]
_STRETCHES = np.split(_SCAN, [52, 132])  # up to 1 and 3 decades: the far ones are dear, and seldom needed
_SECTIONS, _PRECISION = 16, 1e-5


@dataclass(frozen=True)
class Thresholds:
    factor: Floats
    """NaN where there is none."""
    to: Ints
    doubtful: Bools
    """Where the fate of some nearer push stayed undecided."""


def thresholds(fates: Fates, states: Floats, pushed: Bools, own: Ints, ways: Floats, bounds: Floats) -> Thresholds:
    """For each row: the `pushed` variables of a state go down or up, by its way of -1 or 1, but not beyond `bounds`."""
    count = len(states)
    near, far, to = np.zeros(count), np.full(count, np.nan), np.full(count, UNDECIDED)
    doubtful = np.zeros(count, bool)
    with np.errstate(all="ignore"):
        room = np.log(bounds[:, None] / states) * ways[:, None]
    room = np.where(pushed & (states != 0) & (room >= 0), room, np.inf).min(axis=(0, 2))

    def narrow(rows: Ints, logs: Floats) -> None:
        """Move `near` up to the first of these pushes that tips, and `far` onto it."""
        starts = states[rows, None] * np.exp((logs * ways[rows, None])[:, :, None] * pushed[rows, None])
        reached = fates(starts.reshape(-1, states.shape[1])).reshape(logs.shape)
        tips = (reached != own[rows, None]) & (reached != UNDECIDED)
        first, each = np.where(tips.any(axis=1), tips.argmax(axis=1), logs.shape[1]), np.arange(len(rows))
        doubtful[rows] |= ((reached == UNDECIDED) & (np.arange(logs.shape[1]) < first[:, None])).any(axis=1)
        near[rows] = np.column_stack([near[rows], logs])[each, first]
        far[rows] = np.column_stack([logs, far[rows]])[each, first]
        to[rows] = np.column_stack([reached, to[rows]])[each, first]

    movable = (pushed & (states != 0)).any(axis=1)
    for stretch in _STRETCHES:
        if len(rows := np.flatnonzero(movable & np.isnan(far) & (near < room))):
            narrow(rows, np.minimum(stretch, room[rows, None]))
    while len(rows := np.flatnonzero(far - near > _PRECISION)) and not out_of_time():
        narrow(rows, near[rows, None] + (far - near)[rows, None] * np.arange(1, _SECTIONS) / _SECTIONS)
    return Thresholds(np.exp(ways * (near + far) / 2), to, doubtful)
