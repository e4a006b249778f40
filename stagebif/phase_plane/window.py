"""Which part of a phase plane to show when the user does not say."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stagebif.arrays import Floats
from stagebif.model.spec import Model
from stagebif.phase_plane.nullclines import Nullclines
from stagebif.steady.sizes import bounds

_MARGIN, _WIDE_MARGIN = 0.08, 0.4
_REACH = 3.0  # how far the window stretches for what lies beyond the landmarks, in its own widths
_FAR = 50.0  # the same for the knee of a nullcline, along one axis
_NARROWEST = 0.3  # of the distance from zero


def choose_window(
    plane: Model, curves: Nullclines, equilibria: Floats, starts: Floats, paths: Sequence[Floats]
) -> Floats:
    """Round limits (axis, low or high) that hold the equilibria and starts, and within reason all else of interest."""
    least, most = bounds(plane)

    def around(points: Floats, margin: Floats | float) -> Floats:
        low, high = np.where(least == 0, 0, points.min(axis=0)), points.max(axis=0)
        width = np.maximum(high - low, _NARROWEST * np.maximum(high, -low))
        extra = np.where(high - low > 1e-6 * width, margin, np.maximum(margin, 2)) * np.where(width > 0, width, 1)
        return np.column_stack([np.maximum(low - extra, least), np.minimum(high + extra, most)])

    landmarks = np.vstack([equilibria, starts])
    reach, shown = around(landmarks, _REACH), [landmarks]
    for path in paths:
        runs_away = (np.abs(path[-1]) > 1.5 * np.abs(path[path.shape[0] // 2]) + np.abs(reach).max(axis=1)) & (
            np.abs(path[-1]) >= np.abs(path).max(axis=0)
        )
        shown.append(path[((reach[:, 0] <= path) & (path <= reach[:, 1])).all(axis=1)] if runs_away.any() else path)
    if (least == 0).all():
        shown += [each.value * np.eye(2)[each.axis] for axis in (0, 1) for each in curves.intercepts(axis, reach)]
    margin = _MARGIN if paths or (least == 0).all() else _WIDE_MARGIN
    if len(equilibria) == 1:  # as in a resting neuron, whose plane is about the knees that the trajectory never visits
        knees = np.vstack([_knees(curves, around(landmarks, np.roll([3 * _REACH, _FAR], turn))) for turn in (0, 1)])
        held = around(np.vstack(shown), margin)
        if ((knees < held[:, 0]) | (knees > held[:, 1])).any():
            shown, margin = [*shown, knees], _WIDE_MARGIN
    window = around(np.vstack(shown), margin)
    steps = 10.0 ** np.floor(np.log10(np.ptp(window, axis=1))) / 5
    low, high = (window / steps[:, None]).round(9).T  # a limit that is round but for rounding stays
    rounded = np.column_stack([np.floor(low), np.ceil(high)]) * steps[:, None]
    return np.array(
        [[float(f"{end:.12g}") for end in span] for span in np.clip(rounded, least[:, None], most[:, None])]
    )


def _knees(curves: Nullclines, window: Floats) -> Floats:
    """The points at which a nullcline turns back along an axis, but not against the frame or itself."""
    knees = [np.empty((0, 2))]
    for line in (line for variable in (0, 1) for line in curves.lines(variable, window, np.empty((0, 2)))):
        steps = np.diff(line, axis=0) / np.ptp(window, axis=1)
        signs = np.where(np.abs(steps) > 1e-9, np.sign(steps), 0)
        clear = (np.abs(line[1:-1, :, None] - window).min(axis=2) > 0.005 * np.ptp(window, axis=1)).all(axis=1)
        smooth = (steps[:-1] * steps[1:]).sum(axis=1) > 0
        knees.append(line[1:-1][(signs[:-1] * signs[1:] < 0).any(axis=1) & clear & smooth])
    return np.vstack(knees)
