"""From a rough loop to a true one, on a mesh and with tails that suit it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stagebif.branches.axis import Axis
from stagebif.cycles.loops.connection import Connection
from stagebif.cycles.loops.in_faces import LoopInFaces
from stagebif.cycles.loops.loop import Loop
from stagebif.cycles.loops.system import LoopSystem
from stagebif.cycles.system import MOST_INTERVALS, intervals_for
from stagebif.numerics.linear import units
from stagebif.numerics.system import correct
from stagebif.numerics.tolerances import CLOSE
from stagebif.progress import out_of_time

_MOST_FITS, _FINER = 8, 1.2
_BOLD_STEPS, _REACH = 5, 3.0  # of Newton's method: from a rough start the first few need not shrink


def system_of(loop: Loop, axes: Sequence[Axis]) -> LoopSystem:
    return Connection(loop, axes) if loop.leg else LoopInFaces(loop, axes)


def solved(loop: Loop, axes: Sequence[Axis], least: int = 0) -> Loop | None:
    """Along one parameter, the nearest loop. In a plane, the nearest across its heading. It has `least` intervals."""
    for fit in range(_MOST_FITS):
        if out_of_time() or (loop.leg and not np.isfinite(loop.leg.nodes).all()):
            break
        system = system_of(_fitted(loop, least), axes)
        if (found := _corrected(system)) is None:
            return None
        if not isinstance(system, Connection) or system.serves(found):
            return found if system.sound(system.row_of(found).z)[0] else None
        loop, least = found, int(_FINER * len(system.leg.widths)) if fit > 1 else least
    return None


def _fitted(loop: Loop, least: int) -> Loop:
    if loop.leg is None or not np.isfinite([each.own + each.other for each in loop.approaches()]).all():
        return loop
    leg = loop.leg.recut(loop.field, *loop.approaches())
    indicator = leg.error_indicator(loop.field)
    intervals = min(max(intervals_for(indicator), least), 2 * len(indicator) + least, MOST_INTERVALS)
    return replace(loop, leg=leg.remeshed(indicator, intervals))


def _corrected(system: LoopSystem) -> Loop | None:
    row = system.row_of(system.loop)
    z, scale = row.z, system.scales(row.z, row.context)
    border = units(row.tangent / scale) if len(system.axes) > 1 else np.eye(1, z.shape[1], z.shape[1] - 2)
    for _ in range(_BOLD_STEPS):
        if (found := correct(system, z, row.context, scale, border, CLOSE, _REACH)).converged[0]:
            return system.loop_of(replace(row, z=found.z, tangent=found.tangent * scale), 0)
        if not (step := correct(system, z, row.context, scale, border, _REACH, _REACH)).converged[0]:
            break
        z = step.z
    return None
