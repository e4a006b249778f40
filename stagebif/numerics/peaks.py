"""The height of a maximum between samples."""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Floats


def rise_to_peak(rise: Floats, fall: Floats, behind: Floats, ahead: Floats) -> Floats:
    """How far the parabola through a highest sample and its two neighbours tops that sample.

    The sample lies `rise` above the one before it and `fall` above the next, at the distances `behind` and `ahead`.
    """
    bend = (rise / behind + fall / ahead) / (behind + ahead)
    slope = rise / behind - bend * behind
    return np.divide(slope, 4 * bend, out=np.zeros(bend.shape), where=bend > 0) * slope
