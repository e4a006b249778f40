"""The one tracer follows many curves at once, by the pseudo-arclength continuation of Keller (1977)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from stagebif.arrays import Bools, Floats, Ints, Lanes
from stagebif.numerics.centres import passed_over
from stagebif.numerics.cover import lies_in
from stagebif.numerics.linear import norms, taken, units
from stagebif.numerics.locator import locate
from stagebif.numerics.sampling import scattered
from stagebif.numerics.system import Corrected, Front, Pace, System, correct
from stagebif.numerics.tolerances import CLOSE, ROUNDING, TIGHT
from stagebif.numerics.track import End, Track
from stagebif.progress import out_of_time

_MIN_STEP = TIGHT
_MAX_TURN, _AIMED_TURN = 0.3, 0.15  # radians in one step
_AIMED_CONTRACTION = 0.02  # keeps the predictor's error well below the gap to a neighbouring curve
_MAX_WIGGLE = 0.04  # between the chord and the mean of the two tangents: more may hide an S
_BOUND_SLACK = 1e-9  # a curve that runs along a bound is not crossing it
_AT_BOUND = 1e-5  # a curve that stalls this near a bound has reached it: the bound is singular
_AT_SINGULAR_BOUND = CLOSE  # nor is a bound on which Newton's method fails approached any closer than this
_SLIPPING = 10 * CLOSE  # a step this short could pass a corner within Newton's tolerance, so it may not pass a switch
_AT_SWITCH = 1e-9
_MOST_DOUBTS = 2  # if shorter steps too meet no foretold crossing, the determinant only touches zero
_NEARLY_INFINITE = 1e-3  # blow-up ratio at which a stall is put down to lost digits
_MOST_TRIES = 4  # for each step allowed, counting the rejected


@dataclass
class _Fronts(Lanes):
    """The state of the curves under way, one to a lane."""

    name: Ints
    z: Floats
    tangent: Floats
    bend: Floats
    twist: Floats
    """With `bend`, the further coefficients of the cubic through the last step, which predicts the next."""
    context: Floats
    lower: Floats
    upper: Floats
    origin: Floats
    step: Floats
    sign: Floats
    log_size: Floats
    trend: Floats
    """The determinant's relative change per unit of length."""
    doubts: Ints
    count: Ints
    end: Ints

    @property
    def going(self) -> Bools:
        return np.logical_not(self.end)

    def finish(self, which: Ints, ended: Bools, reason: End) -> None:
        if np.count_nonzero(ended):
            self.end[which[ended]] = reason

    def accept(self, good: Bools, **values: Floats) -> None:
        """Take over new values in the good lanes. The old arrays are left as they were."""
        rejected = (~good).nonzero()[0]
        for name, new in values.items():
            if len(rejected):
                new[rejected] = getattr(self, name)[rejected]
            setattr(self, name, new)


def _tangents(system: System, z: Floats, context: Floats, scale: Floats) -> Floats:
    """Unit tangents in scaled coordinates, whose last component is not negative."""
    last = np.zeros((*z.shape, 1))
    last[:, -1] = 1
    border = np.broadcast_to(0.2 + scattered(1, z.shape[1]), z.shape)  # any row will do that is no normal of the curve
    direction = system.linearise(z, context)[1].factor(scale, border).solve(last)[:, :, 0]
    return units(direction) * np.where(direction[:, -1:] < 0, -1, 1)


def start_tangents(system: System, z: Floats, context: Floats) -> Corrected:
    """Polish points on curves, and find each one's tangent, in the units of z."""
    scale = system.scales(z, context)
    direction = _tangents(system, z, context, scale)
    found = correct(system, z, context, scale, direction, reach=0.1)
    lower, upper = system.bounds(context)
    on_bound = (z == lower) | (z == upper)
    polished = np.where(on_bound & (np.abs(found.z - z) < _BOUND_SLACK * scale), z, found.z)
    return replace(found, z=polished, tangent=found.tangent * scale)


def trace_through(system: System, z: Floats, context: Floats, natural: bool = False) -> Track:
    """The whole curve through each point, numbered like the points. A point with no tangent gives none."""
    start = start_tangents(system, z, context)
    seeds = np.flatnonzero(start.converged)
    both = np.repeat(seeds, 2)
    ways = np.tile([-1.0, 1.0], len(seeds))[:, None]
    halves = trace(system, start.z[both], start.tangent[both] * ways, context[both], natural)
    backward, first = halves.curve % 2 == 0, np.zeros(len(halves), bool)
    first[halves.firsts] = True
    ends = halves.end[halves.lasts].reshape(-1, 2)
    closed = (ends == End.CLOSED).any(axis=1)
    rows = np.arange(len(halves))
    seed = halves.curve // 2
    # Of a closed curve one half is all; of an open one the backward half loses its copy of the seed.
    kept = np.where(closed[seed], backward == (ends[seed, 1] != End.CLOSED), ~(backward & first))
    track = replace(
        halves.turned(backward),
        linked=np.where(backward, np.roll(halves.linked, 1), halves.linked),
        curve=seeds[seed],
    )[rows[kept][np.lexsort((np.where(backward, -rows, rows)[kept], seed[kept]))]]
    ends[closed] = End.CLOSED
    track.end[:] = End.NONE
    track.end[track.firsts], track.end[track.lasts], track.linked[track.lasts] = ends[:, 0], ends[:, 1], False
    return track


def trace(system: System, z: Floats, tangent: Floats, context: Floats, natural: bool = False) -> Track:
    """Follow each curve one way from a point, until it ends. `natural` steps in the last unknown, so no fold passes."""
    count, first_step = len(z), system.first_step * system.max_step
    lanes = _Fronts(
        np.arange(count), z.copy(), tangent.copy(), np.zeros(z.shape), np.zeros(z.shape), context.copy(),
        *system.bounds(context), z.copy(), np.full(count, first_step), *np.zeros((3, count)),
        *np.zeros((3, count), int),
    )  # fmt: skip
    log = _Log()
    log.add(lanes, np.arange(count), linked=False)
    _orient(system, lanes, np.arange(count))
    ends = np.full(count, int(End.TOO_LONG))
    for _ in range(_MOST_TRIES * system.max_steps if count else 0):
        if count > 1 or natural or not _run(system, lanes, log):
            _advance(system, lanes, log, natural)
        if np.count_nonzero(lanes.end):
            ends[lanes.name] = np.where(lanes.end, lanes.end, End.TOO_LONG)
            lanes = lanes[lanes.going]
            if not len(lanes.name):
                break
        if out_of_time():
            ends[lanes.name] = End.OUT_OF_TIME
            break
    return _cut_at_constraints(system, log.track(ends))


class _Log:
    """The accepted rows, in the order in which they came."""

    def __init__(self) -> None:
        self._parts: list[tuple[Any, ...]] = []

    def add(self, lanes: _Fronts, which: Ints, linked: bool = True) -> list[Floats]:
        """Returns the points, tangents and contexts."""
        rows = taken(which, lanes.z, lanes.tangent, lanes.context)
        self._parts.append((*rows, lanes.sign[which], lanes.name[which], linked))
        return rows

    def add_run(self, lanes: _Fronts, z: Floats, tangent: Floats) -> None:
        """Rows of the only lane."""
        self._parts.append((z, tangent, *taken(np.zeros(len(z), int), lanes.context, lanes.sign, lanes.name), True))

    def track(self, ends: Ints) -> Track:
        *columns, linked = zip(*self._parts, strict=True)
        z, tangent, context, sign, curve = (np.concatenate(column) for column in columns)
        from_before = np.repeat(linked, [len(names) for names in columns[-1]])
        order = np.argsort(curve, kind="stable")
        track = Track.of(*taken(order, z, tangent, context, curve))
        track.linked[:] = np.roll(from_before[order], -1)
        track.end[track.lasts] = ends
        track.orientation[:] = np.where(track.end, 0, sign[order])  # a last row may have been moved to its end
        return track


def _orient(system: System, lanes: _Fronts, which: Ints) -> None:
    """Start afresh what a lane remembers of the curve behind it."""
    z, context = lanes.z[which], lanes.context[which]
    scale = system.scales(z, context)
    factors = system.linearise(z, context)[1].factor(scale, units(lanes.tangent[which] / scale))
    lanes.sign[which], log_size = factors.determinant(np.arange(len(which)))
    lanes.log_size[which] = log_size - np.log(scale).sum(axis=1)
    lanes.bend[which], lanes.twist[which], lanes.trend[which] = 0, 0, 0


class _Prediction(NamedTuple):
    z: Floats
    scale: Floats
    direction: Floats
    """The unit tangent at the start of the step, in scaled coordinates."""
    border: Floats
    landing: Bools
    """Where the step is aimed at a bound."""
    bounds: tuple[Floats, Floats]


class _Shape(NamedTuple):
    """Of a corrected step, in scaled coordinates."""

    length: Floats
    swerve: Floats
    """The change of the unit tangent."""
    stray: Floats
    """Twice the mean of the two tangents less the chord's direction."""
    turn: Floats
    wiggle: Floats


def _run(system: System, lanes: _Fronts, log: _Log) -> bool:
    """Let the system take easy steps in the only lane, up to the first event. False if the next step is ours."""
    front = Front(
        *(
            each[0]
            for each in (
                lanes.z,
                lanes.tangent,
                lanes.bend,
                lanes.twist,
                lanes.context,
                lanes.step,
                lanes.sign,
                lanes.count,
            )
        )
    )
    run = system.easy_steps(front, Pace(_MAX_TURN, _AIMED_TURN, _MAX_WIGGLE), system.max_steps - front.steps)
    if run is None:
        return False
    lanes.step[0] = run.step
    if len(run.z) == 1:
        return False
    z, tangent, context = run.z[1:], run.tangent[1:], lanes.context.repeat(len(run.z) - 1, axis=0)
    stops = system.stops(run.z[:-1], z, run.tangent[:-1, -1] * tangent[:, -1] < 0, context)
    events = np.flatnonzero(stops | (system.constraints(z, context) < 0).any(axis=1))
    last = events[0] if len(events) else len(z) - 1
    lanes.z[0], lanes.tangent[0], lanes.bend[0], lanes.twist[0] = z[last], tangent[last], run.bend, run.twist
    lanes.count[0] += last + 1
    log.add_run(lanes, z[: last + 1], tangent[: last + 1])
    if stops[last]:
        lanes.end[0] = End.STOPPED
    else:
        _check_ends(system, lanes, log, np.zeros(1, int))
    return bool(lanes.end[0]) or not run.hard


def _advance(system: System, lanes: _Fronts, log: _Log, natural: bool) -> None:
    """Try one step in every lane: predict, correct, judge, and then retreat or go on."""
    guess = _predicted(system, lanes, natural)
    tolerance, reach = np.minimum(system.tolerance, 1e-3 * lanes.step + ROUNDING), _MAX_TURN * lanes.step
    found = correct(system, guess.z, lanes.context, guess.scale, guess.border, tolerance, reach, stepping=True)
    if np.count_nonzero(guess.landing):
        np.copyto(found.z, guess.z, where=guess.landing[:, None] & (guess.border != 0))
    shape = _shape_of(lanes, guess, found)
    good = _acceptable(system, lanes, guess, found, shape)
    accepted = good.nonzero()[0]
    if len(accepted) < len(good):
        _retreat(system, lanes, log, (~good & lanes.going).nonzero()[0], guess.z, guess.landing, found.defined)
    if not len(accepted):
        return
    z, tangent = lanes.z, lanes.tangent
    _move_on(system, lanes, good, guess, found, shape)
    if np.count_nonzero(near := norms((lanes.origin - z) / guess.scale) < 1.01 * shape.length):
        near &= good & (lanes.count > 4) & (norms((lanes.origin - lanes.z) / guess.scale) < 1.01 * shape.length)
        _close_loops(system, lanes, near.nonzero()[0], z[near], tangent[near])
    after, tangent_after, context = log.add(lanes, accepted)
    turned = tangent[:, -1][accepted] * tangent_after[:, -1] < 0
    lanes.finish(accepted, system.stops(z.take(accepted, axis=0), after, turned, context), End.STOPPED)
    _check_ends(system, lanes, log, (good & lanes.going).nonzero()[0])
    if system.stops_at_switches and len(landed := (good & (lanes.end == End.BOUND)).nonzero()[0]):
        _turn_along_bounds(system, lanes, log, landed)


def _predicted(system: System, lanes: _Fronts, natural: bool) -> _Prediction:
    """Extrapolate the cubic through the last step."""
    scale = system.scales(lanes.z, lanes.context)
    direction = lanes.tangent / scale
    speed = norms(direction)[:, None]
    direction /= speed
    reach = lanes.step[:, None] / speed
    z = lanes.z + reach * (lanes.tangent + reach * (lanes.bend + reach * lanes.twist))
    border = np.sign(direction) * np.eye(1, z.shape[1], z.shape[1] - 1) if natural else direction.copy()
    slack = _BOUND_SLACK * scale
    bounds = lanes.lower - slack, lanes.upper + slack
    return _Prediction(
        z, scale, direction, border, _aim_at_bounds(lanes, z, border, direction, _beyond(bounds, z)), bounds
    )


def _shape_of(lanes: _Fronts, guess: _Prediction, found: Corrected) -> _Shape:
    chord, swerve = (found.z - lanes.z) / guess.scale, found.tangent - guess.direction
    length = norms(chord)
    stray = guess.direction + found.tangent - 2 / length[:, None] * chord
    return _Shape(length, swerve, stray, norms(swerve), 0.5 * norms(stray))


def _acceptable(system: System, lanes: _Fronts, guess: _Prediction, found: Corrected, shape: _Shape) -> Bools:
    """A step must be smooth, keep within the bounds, pass no kink or narrow feature, and stay on its own curve."""
    good = (shape.turn < _MAX_TURN) & ~(shape.wiggle > _MAX_WIGGLE + 1e-12 / shape.length) & lanes.going
    good[_beyond(guess.bounds, found.z).nonzero()[0]] = False
    if system.parameters and np.count_nonzero(turning := guess.direction * found.tangent < 0):
        farthest = lanes.z - 0.5 * shape.length[:, None] * guess.direction**2 / shape.swerve * guess.scale
        good[(turning & _beyond(guess.bounds, farthest)).nonzero()[0]] = False
    if len(careful := (good & ((lanes.step < _SLIPPING) | system.stops_at_switches)).nonzero()[0]):
        here, ahead = (system.switches(z[careful], lanes.context[careful]) for z in (lanes.z, guess.z))
        good[careful] = ~(here * ahead < 0).any(axis=1)
    good &= _kept_to_its_curve(system, lanes, found, good, shape.length)
    if system.has_centres and len(which := good.nonzero()[0]):
        ends, headings = taken(which, lanes.z, found.z), taken(which, lanes.tangent, found.tangent * guess.scale)
        good[which] = ~passed_over(system, Track.of_steps(ends, headings, lanes.context[which]))
    return good


def _move_on(system: System, lanes: _Fronts, good: Bools, guess: _Prediction, found: Corrected, shape: _Shape) -> None:
    """Take over the good steps, and size the next ones from the curvature and the corrector's contraction."""
    growth = np.minimum(np.where(lanes.count < 2, 4.0, 2.0), _AIMED_TURN / (shape.turn + 3 * shape.wiggle + 1e-9))
    if system.smooth_determinant:
        growth = np.minimum(growth, 0.5 + 0.5 * np.cbrt(_AIMED_CONTRACTION / (found.contraction + 1e-9)))
        log_size = found.log_size - np.einsum("li->l", np.log(guess.scale))
        trend = (1 - lanes.sign * found.sign * np.exp(lanes.log_size - log_size)) / shape.length
        lanes.accept(good, trend=trend, log_size=log_size)
    span = shape.length[:, None]
    per_length = guess.scale / span
    lanes.accept(
        good, z=found.z, tangent=found.tangent * guess.scale, sign=found.sign,
        bend=(0.5 * shape.swerve + 1.5 * shape.stray) * per_length, twist=shape.stray * per_length / span,
        step=np.minimum(system.max_step, np.maximum(lanes.step * growth, _MIN_STEP)),
    )  # fmt: skip
    lanes.count += good
    if np.count_nonzero(guess.landing):
        lanes.end[good & guess.landing] = End.BOUND


def _beyond(bounds: tuple[Floats, Floats], z: Floats) -> Bools:
    return (z < bounds[0]) | (z > bounds[1])


def _aim_at_bounds(lanes: _Fronts, guess: Floats, border: Floats, direction: Floats, beyond: Bools) -> Bools:
    """Shorten the steps that would cross a bound, and make the corrector keep to that bound. Returns which they are."""
    if not np.count_nonzero(beyond):
        return np.zeros(len(guess), bool)
    landing = beyond.any(axis=1)
    which = landing.nonzero()[0]
    z, bounds = lanes.z[which], np.where(guess > lanes.upper, lanes.upper, lanes.lower)[which]
    shares = np.where(beyond[which], (bounds - z) / (guess[which] - z), np.inf)
    bound, share = shares.argmin(axis=1), shares.min(axis=1).clip(0)
    lanes.step[which] *= share
    guess[which] = z + share[:, None] * (guess[which] - z)
    guess[which, bound] = bounds[np.arange(len(which)), bound]
    border[which] = 0
    border[which, bound] = np.where(direction[which, bound] < 0, -1, 1)
    lanes.end[which[lanes.step[which] < 10 * _MIN_STEP]] = End.BOUND
    return landing


def _kept_to_its_curve(system: System, lanes: _Fronts, found: Corrected, good: Bools, length: Floats) -> Bools:
    """A step has jumped if the determinant flips where no curve crosses, or fails to flip where one was foretold."""
    flipped = found.sign * lanes.sign < 0
    kept = ~flipped
    if system.smooth_determinant:
        doubted = good & kept & (lanes.trend * length < -1.2) & (lanes.doubts < _MOST_DOUBTS)
        lanes.doubts = (lanes.doubts + doubted) * (lanes.trend < 0)
        kept &= ~doubted
    if len(which := (flipped & good).nonzero()[0]):
        kept[which] = (length[which] < 1e-9) | system.crosses(lanes.z[which], found.z[which], lanes.context[which])
    return kept


def _close_loops(system: System, lanes: _Fronts, which: Ints, z: Floats, tangent: Floats) -> None:
    """End the lanes whose step, from `z`, has passed their origin."""
    if not len(which):
        return
    steps = Track.of_steps((z, lanes.z[which]), (tangent, lanes.tangent[which]), lanes.context[which])
    home, rows = lies_in(system, steps, 2 * np.arange(len(which)), lanes.origin[which], margin=0.0)
    which = which[home]
    lanes.z[which], lanes.tangent[which], lanes.end[which] = lanes.origin[which], rows.tangent, End.CLOSED


def _check_ends(system: System, lanes: _Fronts, log: _Log, which: Ints) -> None:
    z, tangent, context = taken(which, lanes.z, lanes.tangent, lanes.context)
    lanes.finish(which, lanes.count[which] >= system.max_steps, End.TOO_LONG)
    lanes.finish(which, system.at_parameter_bound(z, context), End.BOUND)
    lanes.finish(which, system.blow_up_ratio(z, context) >= 1, End.INFINITY)
    if (constraints := system.constraints(z, context)).size:
        lanes.finish(which, (constraints < 0).any(axis=1), End.CONSTRAINT)
    if np.count_nonzero(lanes.end):
        which, z, tangent, context = taken(lanes.going[which].nonzero()[0], which, z, tangent, context)
    if len(which) and (change := system.adapt(z, tangent, context)):
        which = which[change[0]]
        lanes.z[which], lanes.tangent[which], lanes.context[which] = change[1:]
        _orient(system, lanes, which)
        log.add(lanes, which, linked=False)


def _retreat(
    system: System, lanes: _Fronts, log: _Log, which: Ints, guess: Floats, landing: Bools, defined: Bools
) -> None:
    """After a rejected step: try a shorter one, creep up to a switch or a bound, turn a corner, or give up."""
    z, context, tried = lanes.z[which], lanes.context[which], lanes.step[which]
    lanes.step[which] = tried * np.where(landing[which], 0.8, 0.4)
    at_bound = landing[which] & (tried < _AT_SINGULAR_BOUND)
    lanes.end[which[at_bound]] = End.BOUND
    here = system.switches(z, context)
    if here.size:
        ahead = system.switches(guess[which], context)
        shares = np.where((here * ahead <= 0) & (here != ahead), here / (here - ahead), np.inf)
        distance = shares.min(axis=1) * tried
        corner = (distance < _AT_SWITCH) & ~at_bound
        creeping = np.isfinite(distance) & ~corner
        lanes.step[which[creeping]] = np.minimum(0.999 * distance, 0.9 * tried)[creeping]
        if corner.any():
            switch = shares[corner].argmin(axis=1)
            side = np.sign(ahead - here)[corner.nonzero()[0], switch]
            _turn_corners(system, lanes, log, which[corner], switch, side)
    which = which[(lanes.step[which] < _MIN_STEP) & lanes.going[which]]
    if len(which):
        z, context = lanes.z[which], lanes.context[which]
        scale = system.scales(z, context)
        heading = units(lanes.tangent[which] / scale)
        gap = np.where(heading > 0, lanes.upper[which] - z, z - lanes.lower[which]) / scale
        reasons = [
            ((gap < _AT_BOUND * np.abs(heading)) & (np.abs(heading) > 1e-6)).any(axis=1),
            system.blow_up_ratio(z, context) > _NEARLY_INFINITE,
            ~defined[which] | ~np.isfinite(system.linearise(z + 1e-6 * heading * scale, context)[0]).all(axis=1),
        ]
        lanes.end[which] = np.select(reasons, [End.BOUND, End.INFINITY, End.DOMAIN], End.STALLED)


def _turn_corners(
    system: System, lanes: _Fronts, log: _Log, which: Ints, switch: Ints, side: Floats, otherwise: End = End.JUMP
) -> None:
    """Take up the tangent of the far side of a switch. Where the equations jump there is none, and the curve ends."""
    context, each = lanes.context[which], np.arange(len(which))
    scale = system.scales(lanes.z[which], context)

    def depth(z: Floats) -> Floats:
        return side * system.switches(z, context)[each, switch]

    across = lanes.z[which] + 3 * _AT_SWITCH * units(lanes.tangent[which] / scale) * scale
    tangent = _tangents(system, across, context, scale)
    tangent *= np.sign(depth(across + 1e-6 * tangent * scale) - depth(across))[:, None]
    found = correct(system, across + 1e-7 * tangent * scale, context, scale, tangent, reach=1e-6)
    turned = found.converged & (depth(found.z) > 0)
    if otherwise == End.BOUND:
        slack = _BOUND_SLACK * scale
        turned &= ~_beyond((lanes.lower[which] - slack, lanes.upper[which] + slack), found.z).any(axis=1)
    lanes.end[which[~turned]] = otherwise
    which = which[turned]
    lanes.z[which], lanes.tangent[which] = found.z[turned], (found.tangent * scale)[turned]
    lanes.step[which] = system.first_step * system.max_step
    lanes.count[which] += 1
    _orient(system, lanes, which)
    log.add(lanes, which, linked=False)


def _turn_along_bounds(system: System, lanes: _Fronts, log: _Log, which: Ints) -> None:
    """A curve that meets a bound in a kink, as x = max(0, …) does, goes on along that bound."""
    which = which[~system.at_parameter_bound(lanes.z[which], lanes.context[which])]
    z, context = lanes.z[which], lanes.context[which]
    scale = system.scales(z, context)
    shift = _AT_SWITCH * units(lanes.tangent[which] / scale) * scale
    behind, ahead = system.switches(z - shift, context), system.switches(z + shift, context)
    lane, switch = np.nonzero(behind * ahead < 0)
    lane, first = np.unique(lane, return_index=True)
    if len(lane):
        lanes.end[which[lane]] = End.NONE
        _turn_corners(system, lanes, log, which[lane], switch[first], np.sign(ahead[lane, switch[first]]), End.BOUND)


def _cut_at_constraints(system: System, track: Track) -> Track:
    """Move each last row that lies beyond a constraint back onto it."""
    lasts = np.flatnonzero(track.end == End.CONSTRAINT)
    if not len(lasts):
        return track
    before, after = (system.constraints(track.z[rows], track.context[rows]) for rows in (lasts - 1, lasts))
    constraint, each = np.where(after < 0, before / (before - after), np.inf).argmin(axis=1), np.arange(len(lasts))

    def distance(rows: Track, which: Ints) -> Floats:
        return system.constraints(rows.z, rows.context)[np.arange(len(rows)), constraint[which]]

    zeros = locate(system, track, lasts - 1, distance, np.maximum(before[each, constraint], 0), after[each, constraint])
    track.z[lasts], track.tangent[lasts] = zeros.rows.z, zeros.rows.tangent
    return track
