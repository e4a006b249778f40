"""The test of Krawczyk (1969) and Moore (1977), for points and for curves, which have one equation fewer.

With any matrix C, every solution in a box X with centre m lies in K = m − C·f(m) + (I − C·J(X))·(X − m). If K lies
strictly inside X, then X holds exactly one. On a curve one unknown, the chart, is left free and out of that test: X
then holds exactly one solution for each value of the chart, and they form one arc.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.numerics import intervals as iv
from stagebif.numerics.intervals import EPSILON, Interval
from stagebif.proof.tape import IntervalTape

_UNDERFLOW = 1e-150  # added to each radius: more than any underflow loses, yet its square is a normal number
_GROWTH = 1.15  # the room to spare when a box is inflated
_INFLATIONS, _GROWTH_ROUNDS = 3, 8
_TIGHTENINGS = 40  # convergence is quadratic, so this is seldom reached


class Image(NamedTuple):
    """K for each lane, and its parts. All are NaN in a lane where the test does not apply."""

    middle: Floats
    radius: Floats
    newton: Floats
    """m − C·f(m), to within `error`."""
    error: Floats
    gain: Floats
    """A bound on |I − C·J(X)|."""
    lean: Floats
    """A lower bound on the chart's column of that matrix: how fast each unknown moves along the curve."""
    chart: Bools

    def pick(self, lanes: Bools | Ints) -> Image:
        return Image(*(part[lanes] for part in self))

    @property
    def enclosure(self) -> Interval:
        reach = (self.error + _times(self.gain, self.radius)) * (1 + _slack(self.radius))
        return iv.outward(self.newton - reach, self.newton + reach)

    @property
    def monotone(self) -> Bools:
        """Which unknowns never turn back along an arc that passed the test. Its slopes are below the box's own."""
        along = (self.radius * self.chart).sum(axis=1, keepdims=True)
        return self.chart | (self.lean * along > _times(self.gain, self.radius * ~self.chart) * _GROWTH)


def image(tape: IntervalTape, boxes: Interval, jacobian: Interval, chart: Bools | None = None) -> Image:
    """Without a `chart`, a curve takes the unknown in which it crosses its box fastest."""
    middle, radius = _centred(boxes)
    slopes, slope_error = _centred(jacobian)
    residual, residual_error = _centred(tape.values(iv.point(middle)))
    inverse, chart = _preconditioner(slopes, radius + 1e-9 * np.abs(middle), chart)
    size, slack, identity = np.abs(inverse), _slack(radius), np.eye(radius.shape[1])
    centre = np.abs(identity - inverse @ slopes)
    spread = (size @ (slope_error + slack * np.abs(slopes)) + slack * identity) * (1 + slack) + _UNDERFLOW
    error = _times(size, residual_error + slack * np.abs(residual)) + slack * np.abs(middle) + _UNDERFLOW
    lean = _times(centre - spread, chart.astype(float))
    return Image(middle, radius, middle - _times(inverse, residual), error, centre + spread, lean, chart)


def isolate(tape: IntervalTape, boxes: Interval, first: Image) -> tuple[Bools, Interval, Bools, Bools]:
    """Try the test on slightly larger boxes, as a solution may lie on a box's edge.

    Returns the lanes that pass, and for every lane the enclosure of its solution, its chart and its monotone unknowns.
    """
    passed, monotone = np.zeros(len(boxes.lo), dtype=bool), np.zeros_like(first.chart)
    found = Interval(boxes.lo.copy(), boxes.hi.copy())
    lanes, latest = np.arange(len(passed)), first
    for _ in range(_INFLATIONS):
        radius, hopeful = _inflated(latest)
        lanes, latest, radius = lanes[hopeful], latest.pick(hopeful), radius[hopeful]
        if not len(lanes):
            break
        own = boxes.pick(lanes)
        trial = iv.select(latest.chart, own, iv.hull(own, Interval(latest.middle - radius, latest.middle + radius)))
        latest = image(tape, trial, tape.jacobian(trial), latest.chart)
        enclosure = latest.enclosure
        inside: Bools = np.all(latest.chart | (trial.lo < enclosure.lo) & (enclosure.hi < trial.hi), axis=1)
        done = lanes[inside]
        found.lo[done], found.hi[done] = iv.select(latest.chart, trial, enclosure).pick(inside)
        passed[done], monotone[done] = True, latest.monotone[inside]
        lanes, latest = lanes[~inside], latest.pick(~inside)
    return passed, found, first.chart, monotone


def tighten(tape: IntervalTape, boxes: Interval, chart: Bools) -> Interval:
    """Shrink boxes that passed the test around their one solution; on an arc, the one half-way along the chart."""
    lo, hi = iv.select(chart, iv.point(boxes.middle), boxes)
    lanes = np.arange(len(lo))
    for _ in range(_TIGHTENINGS):
        if not len(lanes):
            break
        before = Interval(lo[lanes], hi[lanes])
        enclosure = image(tape, before, tape.jacobian(before), chart[lanes]).enclosure
        after = Interval(np.fmax(before.lo, enclosure.lo), np.fmin(before.hi, enclosure.hi))
        lo[lanes], hi[lanes] = after
        lanes = lanes[((after.width < 0.9 * before.width) & (after.width > 1e-12 * after.magnitude)).any(axis=1)]
    return Interval(lo, hi)


def _inflated(last: Image) -> tuple[Floats, Bools]:
    """Radii that would pass if the slopes stayed as they are, and the lanes that have such."""
    drift, radius = np.abs(last.newton - last.middle) + 2 * last.error, last.radius
    for _ in range(_GROWTH_ROUNDS):
        wanted = _GROWTH * (drift + _times(last.gain, radius))
        radius = np.where(last.chart, radius, np.maximum(radius, wanted))
    return radius, (last.chart | (drift + _times(last.gain, radius) < radius)).all(axis=1)


def _preconditioner(slopes: Floats, scale: Floats, chart: Bools | None) -> tuple[Floats, Bools]:
    lanes, equations, unknowns = slopes.shape
    if equations == unknowns:
        return _inverse(slopes), np.zeros((lanes, unknowns), dtype=bool)
    # Any border that is not normal to the curve gives its tangent, and a rank-one change then makes it the chart's.
    border = np.sqrt(np.arange(2, unknowns + 2)) / scale if chart is None else chart
    inverse = _inverse(np.concatenate([slopes, border[:, None, :]], axis=1))
    inverse, tangent = inverse[:, :, :-1], inverse[:, :, -1]
    if chart is None:
        chart = np.eye(unknowns, dtype=bool)[np.argmax(np.abs(tangent) / scale, axis=1)]
    return inverse - (tangent / tangent[chart][:, None])[:, :, None] * inverse[chart][:, None, :], chart


def _inverse(matrices: Floats) -> Floats:
    """NaN for a matrix that has none."""
    usable: Bools = np.all(np.isfinite(matrices), axis=(1, 2))
    usable[usable] = np.isfinite(np.linalg.slogdet(matrices[usable]).logabsdet)
    inverses = np.full_like(matrices, np.nan)
    inverses[usable] = np.linalg.inv(matrices[usable])
    return inverses


def _centred(a: Interval) -> tuple[Floats, Floats]:
    middle = np.clip(a.middle, a.lo, a.hi)
    return middle, np.maximum(a.hi - middle, middle - a.lo) * (1 + 2 * EPSILON) + _UNDERFLOW


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("lij,lj->li", matrices, vectors)


def _slack(vectors: Floats) -> float:
    """Twice the relative error of a dot product of this length and of the few operations around it."""
    return (vectors.shape[1] + 6) * EPSILON
