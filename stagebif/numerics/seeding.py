"""Trace the curves through many seeds, each curve once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.numerics.cover import covered, covering
from stagebif.numerics.system import System
from stagebif.numerics.tracer import trace_through
from stagebif.numerics.track import End, Track, lengths_along
from stagebif.progress import out_of_time

Grouping: TypeAlias = Callable[[Floats], Ints]
"""From contexts to group numbers. Only curves of one group can be the same."""

_FREE_UNKNOWNS = 200  # lanes times unknowns that cost about as little as one lane
_PROBES = np.array([0.13, 0.31, 0.52, 0.69, 0.88])  # where along a curve we ask whether it is another's double
_LONGER = 1.02  # times, for a curve to take the place of an older one
_MOST_WAVES = 60
_SHORTEST_ARM = 2  # rows
_MOST_CURVES = 500  # of one group; its further seeds count as failed


class Traced(NamedTuple):
    track: Track
    """The new curves, numbered after the known."""
    failed: Ints
    """The seeds that gave none."""
    superseded: Ints
    """The known curves that had stopped short, and are part of a new one."""


def trace_new(
    system: System, z: Floats, context: Floats, group_of: Grouping, known: Track, natural: bool = False
) -> Traced:
    """The curves through those seeds that lie on none of `known`.

    A wave traces a few seeds of every group at once, first seeds first. Doubles are cheaper than waiting.
    """
    groups = group_of(context)
    waiting = np.flatnonzero(~covered(system, known, group_of(known.context), z, groups))
    curves = replace(Track.of(known.z, known.tangent, known.context, known.curve), linked=known.linked)
    failed, first_new = [waiting[:0]], int(known.curve.max(initial=-1)) + 1
    first_number, new = first_new, curves[:0]
    for wave in range(_MOST_WAVES):
        if not len(waiting) or (wave and out_of_time()):
            break
        launched = _next_wave(waiting, groups, _FREE_UNKNOWNS // z.shape[1], wave)
        track = trace_through(system, z[launched], context[launched], natural)
        inside = ~system.at_parameter_bound(track.z, track.context)
        long_enough = np.bincount(track.curve, inside & (track.linked | np.roll(track.linked, 1)), len(launched)) > 0
        failed.append(launched[np.bincount(track.curve, minlength=len(launched)) == 0])
        track = track[long_enough[track.curve]]
        whole = Track.joined([curves, replace(track, curve=track.curve + first_number)])
        curves = _with_side_arms(system, _without_doubles(system, whole, group_of, first_number), whole, group_of)
        # A curve that gives way to its double may have reached further. Then its seed has failed.
        failed.append(launched[long_enough & ~np.isin(first_number + np.arange(len(launched)), curves.curve)])
        first_number, new = first_number + len(launched), curves[curves.curve >= first_new]
        waiting = np.setdiff1d(waiting, launched)
        # An endless curve is reported by its end. Tracing its further reaches would be endless too.
        waiting = waiting[~np.isin(groups[waiting], group_of(track.context[track.end == End.TOO_LONG]))]
        waiting = waiting[~covered(system, new, group_of(new.context), z[waiting], groups[waiting])]
        numbers, counts = np.unique(group_of(new.context[new.firsts]), return_counts=True)
        crowded = np.isin(groups[waiting], numbers[counts > _MOST_CURVES])
        failed.append(waiting[crowded])
        waiting = waiting[~crowded]
    left = np.concatenate([*failed, waiting])
    left = left[~covered(system, curves, group_of(curves.context), z[left], groups[left])]
    return Traced(new, left, np.setdiff1d(known.curve, curves.curve))


def _next_wave(waiting: Ints, groups: Ints, spare: int, wave: int) -> Ints:
    order = waiting[np.argsort(groups[waiting], kind="stable")]
    _, first, counts = np.unique(groups[order], return_index=True, return_counts=True)
    quota = max(1 + wave // 3, min(3 + 3 * wave, spare // len(first)))
    return order[np.arange(len(order)) - np.repeat(first, counts) < quota]


def _without_doubles(system: System, curves: Track, group_of: Grouping, fresh_from: int) -> Track:
    """Of two curves that run mostly along each other, one of them fresh, keep the longer. A tie goes to the older."""
    reached, groups = lengths_along(system, curves, gap=0), group_of(curves.context)
    firsts, lasts = curves.firsts, curves.lasts
    total, fresh = reached[lasts] - reached[firsts], curves.curve[firsts] >= fresh_from
    rank = np.argsort(np.argsort(-np.where(fresh, total, _LONGER * total), kind="stable"))
    owner = np.repeat(np.arange(len(firsts)), lasts - firsts + 1)

    def doubles(asked: Ints) -> tuple[Ints, Ints]:
        """Those that give way; and the curves that they all run along."""
        rows = np.searchsorted(reached, reached[firsts[asked], None] + total[asked, None] * _PROBES)
        rows = rows.clip(firsts[asked, None], lasts[asked, None]).ravel()
        probe, step = covering(system, curves, groups, curves.z[rows], groups[rows])
        mine, other, doubled = asked[probe // len(_PROBES)], owner[step], np.zeros(len(rows), bool)
        doubled[probe[rank[other] < rank[mine]]] = True
        return asked[doubled.reshape(-1, len(_PROBES)).mean(axis=1) > 0.5], other[rank[other] > rank[mine]]

    dropped, outrun = doubles(np.flatnonzero(fresh))
    if len(outrun := np.unique(outrun[~fresh[outrun]])):
        dropped = np.r_[dropped, doubles(outrun)[0]]
    return curves[~np.isin(owner, dropped)]


def _with_side_arms(system: System, kept: Track, whole: Track, group_of: Grouping) -> Track:
    """Three arms may meet at a kink, so a curve that gave way can have one that no other has. It ends in the corner."""
    if len(kept) == len(whole) or not len(corners := kept[~kept.linked & (kept.end == End.NONE)]):
        return kept
    dropped = whole[~np.isin(whole.curve, kept.curve)]
    corner, step = covering(system, dropped, group_of(dropped.context), corners.z, group_of(corners.context))
    for number in np.unique(dropped.curve[step]).tolist():
        own = np.flatnonzero(dropped.curve == number)
        alone = ~covered(system, kept, group_of(kept.context), dropped.z[own], group_of(dropped.context[own]))
        for at, joint in zip(step.tolist(), corner.tolist(), strict=True):
            cut = at + 1 - own[0]
            if not 0 < cut < len(own) or alone[:cut].all() == alone[cut:].all():
                continue
            before = alone[:cut].all()
            arm = dropped[np.r_[own[:cut], at + 1] if before else np.r_[at, own[cut:]]]
            if len(arm) > _SHORTEST_ARM:
                arm.z[-1 if before else 0], arm.end[-1 if before else 0] = corners.z[joint], End.JUMP
                arm.linked[-1] = False
                kept = Track.joined([kept, arm])
                kept = kept[np.argsort(kept.curve, kind="stable")]
                break
    return kept
