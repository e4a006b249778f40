"""Whole lives in constant environments: panel after panel of age, through every stage, until nobody is left."""

from __future__ import annotations

import math

from stagebif.kernels.ages.legendre import NODES, PLACES
from stagebif.kernels.ages.panels import (
    LARGEST,
    LOG_SURVIVAL,
    MOMENT,
    NOW,
    SIZE,
    SLOPES,
    VALUE,
    Life,
    add_slopes,
    collocate,
    cross,
    keep_rates,
    linearise,
    panel_error,
    probe,
    right_side,
    slope,
    solve_rows,
    speed,
    stiffness,
    surviving,
)
from stagebif.kernels.ages.responses import (
    FIRST,
    LENGTH,
    ROWS,
    begin_record,
    record_birth,
    record_jump,
    record_panel,
    record_tail,
)
from stagebif.kernels.loading import Kernel
from stagebif.kernels.primitives import Indices, Matrix, Stack, Vector

SUMS, RESPONSE, PROFILE = range(3)
"""What is wanted besides the sums: their derivatives, the records of `responses`, or the life as rows."""
ENDED, FAILED, DIVERGED, EXTINCT = range(4)
"""How a life turns out. Survival may become too small for a float, and a discounted sum may be infinite."""
_ENDLESS = 4
OUTCOME, DECAY = range(2)
"""The columns of the last row of `sums`. The second is the least rate at which a summand of the oldest fades."""

MOST_PANELS = 400
OUTLIVED = 35.0
"""E-folds of mortality within a stage, beyond which its end makes no difference."""
_REACH = 4.0  # e-folds that one panel resolves
_MOST_HAZARD = 600.0
_ROUGH, _MOST_ROUGH_PANELS = 1e-4, 30  # at such a tolerance, a life that is hard is not worth the work
_STILL = 1e-12  # relative change in a panel
_SHORTEST = 1e-10  # of a stage's first panel: a singularity at its start is passed with such steps
_LANDINGS, _MOST_FAILURES = 6, 16


def _choose_sides(life: Life, formula: int) -> None:
    """Of each kink. One may depend on an earlier one."""
    probe(life, formula)
    for gate in range(1, life.gates):
        if life.rates[life.states + 1 + gate, 0, 0] > 0:
            _flip(life, gate)
            probe(life, formula)


def _flip(life: Life, gate: int) -> None:
    for i in range(NODES):
        life.given[gate - 1, i] = 1 - life.given[gate - 1, i]


def _passed_gate(life: Life, first: int, spared: int) -> int:
    """Of those that are open where the rates were kept, the one that opened first."""
    chosen, longest = -1, -math.inf
    for gate in range(first, life.gates):
        row = life.states + 1 + gate
        if life.before[row, 0] > 0 and gate != spared and not life.before[row, 0] / speed(life, row) <= longest:
            chosen, longest = gate, life.before[row, 0] / speed(life, row)
    return chosen


def _crossing(life: Life, first: int) -> tuple[int, float]:
    """The first gate that opens within the panel, and roughly at what share of it."""
    chosen, earliest = -1, 1.0
    for gate in range(first, life.gates):
        row = life.states + 1 + gate
        for i in range(NODES):
            after = life.rates[row, 0, i]
            if after > 0:
                before, start = (life.rates[row, 0, i - 1], PLACES[i - 1]) if i else (min(life.before[row, 0], 0), 0.0)
                share = start + (PLACES[i] - start) * before / (before - after)
                if share < earliest:
                    chosen, earliest = gate, share
                break
    return chosen, earliest


def _start_columns(life: Life, afresh: bool) -> None:
    """For a response they are the identity, and last the growth, which keeps its digits as it fades."""
    d, changes = life.states, life.changes
    for k in range(d + 2):
        for c in range(d):
            changes[k, c] = k == c
        if afresh:
            changes[k, d] = life.rates[k, 0, 0] if k < d else 1.0 * (k > d)


def _note_row(life: Life, records: Matrix, row: int) -> None:
    for k in range(life.states + 2):
        records[row, 1 + k] = life.state[NOW, k]


def _take(life: Life, formula: int, h: float, mode: int, records: Matrix) -> None:
    """The panel that has been collocated. A profile has its first state, its nodes and its last state as rows."""
    d, at = life.states, 0
    if mode == RESPONSE:
        _start_columns(life, False)
    linearise(life, h)
    if mode == RESPONSE:
        record_panel(life, records, h)
    elif mode == PROFILE:
        at = begin_record(records, h)
        _note_row(life, records, at)
        for i in range(NODES):
            for k in range(d + 2):
                records[at + 1 + i, 1 + k] = life.work[LOG_SURVIVAL, i] if k == d else life.points[min(k, d), i]
    else:
        add_slopes(life, h)
    cross(life, h)
    if mode == PROFILE:
        _note_row(life, records, at + ROWS - 1)
    probe(life, formula)
    keep_rates(life)


def _land(life: Life, formula: int, gate: int, reach: float, mode: int, records: Matrix) -> None:
    """On the zero of a gate, by Newton's method. Each of its steps is a short panel, forwards or backwards."""
    row = life.states + 1 + gate
    for _ in range(_LANDINGS):
        h = -life.before[row, 0] / speed(life, row)
        if not 1e-14 * life.state[NOW, life.states + 1] < abs(h) < reach or not collocate(life, formula, h):
            break
        _take(life, formula, h, mode, records)


def _jump(life: Life, gate: int, mode: int, records: Matrix) -> None:
    """From the kept rates to the present ones, at an age that moves with the gate."""
    d, row = life.states, life.states + 1 + gate
    if mode == RESPONSE:
        record_jump(life, records, row, slope(life, row, d))
        _start_columns(life, True)
    for c in range(life.columns if mode == SUMS else 0):
        earlier = slope(life, row, c) / speed(life, row)
        for k in range(d + 1):
            life.changes[k, c] += (life.rates[k, 0, 0] - life.before[k, 0]) * earlier
        for s in range(life.summands):
            gain = life.rates[d + 1 + life.gates + s, 0, 0] - life.before[d + 1 + life.gates + s, 0]
            life.sums[s, SLOPES + c] += surviving(life) * gain * earlier


def _left_over(life: Life, share: float, ageing: bool) -> tuple[float, float]:
    """In an endless stage: the part of the sums that is still to come; and their error if the rates stay as they are.

    `share` of those who entered the stage are alive.
    """
    d, alive = life.states, surviving(life)
    rate = life.discount - life.before[d, 0]
    lifetime = 1 / rate if rate > 0 else life.state[NOW, d + 1]
    part, error = share, share * ageing
    for k in range(d):
        error = max(error, share * abs(life.before[k, 0]) * lifetime / (life.state[LARGEST, k] + 1e-300))
    for s in range(life.summands):
        row = d + 1 + life.gates + s
        rest, change = alive * abs(life.before[row, 0]) * lifetime, alive * abs(speed(life, row)) * lifetime**2
        change += rest * (abs(speed(life, d)) * lifetime**2 if rate > 0 else 1.0)
        whole = life.sums[s, SIZE] + rest + 1e-300
        part, error = max(part, rest / whole), max(error, change / whole)
    return part, error


def _close(life: Life, mode: int, records: Matrix) -> None:
    """The rest of an endless stage, with its rates held."""
    d, before, system, alive = life.states, life.before, life.system, surviving(life)
    rate, right = life.discount - before[d, 0], right_side(d)
    columns = life.columns if mode == SUMS else 0
    if mode == RESPONSE:
        record_tail(life, records)
    for k in range(d if columns else 0):
        for m in range(d):
            system[k, m] = (k == m) * rate - before[k, 1 + m]
        for c in range(columns):
            system[k, right + c] = slope(life, k, c)
    solve_rows(system, d if columns else 0)
    for c in range(columns):  # the means of `changes` over all that are older
        for k in range(d):
            life.changes[k, c] += system[k, right + c]
        life.changes[d, c] += slope(life, d, c) / rate
    for s in range(life.summands):
        row = d + 1 + life.gates + s
        rest = alive * before[row, 0] / rate
        life.sums[s, VALUE] += rest
        life.sums[s, SIZE] += abs(rest)
        life.sums[s, MOMENT] += rest * (life.state[NOW, d + 1] + 1 / rate)
        for c in range(columns):
            life.sums[s, SLOPES + c] += alive * slope(life, row, c) / rate + rest * life.changes[d, c]
        rising = speed(life, row) / before[row, 0] if before[row, 0] else -math.inf
        life.sums[-1, DECAY] = min(life.sums[-1, DECAY], rate - (max(rising, 0.0) if mode == RESPONSE else rising))


def _at_rest(life: Life, h: float, level: float) -> bool:
    """Whether the last panel moved nothing, not even the `until`, which was at this level."""
    d = life.states
    still = abs(life.before[d + 1, 0] - level) <= _STILL * abs(level) and not life.before[d + 1, d + 1]
    for k in range(d):
        still &= abs(life.before[k, 0] * h) <= _STILL * life.state[LARGEST, k]
    return still


def _through_stage(life: Life, stage: int, durations: Vector, ageing: bool, mode: int, records: Matrix) -> int:
    d, formula, state, length = life.states, life.formulas[stage], life.state, durations[stage]
    begun, entering, peak = state[NOW, d + 1], state[NOW, d], life.summands + 2 * stage
    pace = abs(life.discount - life.before[d, 0]) + stiffness(life)
    h = first = _REACH / pace if pace > 0 else length if length < math.inf else 1.0
    aimed, flipped, failures = -1, -1, 0
    for _ in range(0 if not pace < math.inf else MOST_PANELS if life.tolerance < _ROUGH else _MOST_ROUGH_PANELS):
        watched = 0 if math.isnan(length) else 1
        gate = _passed_gate(life, watched, flipped)
        if gate >= 0 or aimed >= 0:
            gate = gate if gate >= 0 else aimed
            _land(life, formula, gate, h, mode, records)
            if gate == 0:
                durations[stage] = state[NOW, d + 1] - begun
                return ENDED
            _flip(life, gate)
            probe(life, formula)
            _jump(life, gate, mode, records)
            keep_rates(life)
            aimed, flipped = -1, gate
            continue
        spent, hazard, weight = state[NOW, d + 1] - begun, entering - state[NOW, d], 1.0
        if mode != SUMS and hazard > OUTLIVED:
            length = math.inf
        if abs(length - spent) <= 1e-14 * (begun + spent):
            return ENDED
        if length == math.inf:
            weight, error = _left_over(life, math.exp(-hazard - max(life.discount, 0) * spent), ageing)
            if (weight * life.tolerance if mode == PROFILE else error) < life.tolerance * (
                1e-3 if mode == RESPONSE else 10 * life.tolerance
            ):
                if life.discount > life.before[d, 0]:
                    _close(life, mode, records)
                return _ENDLESS
            if surviving(life) > 1e200:
                return DIVERGED
        elif state[NOW, d] < -_MOST_HAZARD and not life.discount:
            return EXTINCT
        if mode == RESPONSE:  # its fundamental matrix has to be resolved even where the states no longer move
            h = min(h, _REACH * min((life.tolerance / 1e-7 / weight) ** (1 / NODES), 2.0) / (stiffness(life) + 1e-300))
        if length < math.inf:
            h = (length - spent) / max(math.ceil((length - spent) / h - 0.1), 1)
        error = panel_error(life, h, weight) if collocate(life, formula, h) else math.inf
        failures += not error < math.inf
        if failures > _MOST_FAILURES:
            break
        if not (error <= 1 or (error < math.inf and h < _SHORTEST * first)):
            h *= max(0.85 * error ** (-1 / NODES), 0.2) if error < math.inf else 0.2
            probe(life, formula)
            continue
        aimed, share = _crossing(life, watched)
        if aimed >= 0 and not collocate(life, formula, share * h):
            return FAILED
        for i in range(NODES):
            life.sums[peak, SIZE] = max(life.sums[peak, SIZE], life.rates[d + 1, 0, i])
        level, flipped = life.before[d + 1, 0], -1
        _take(life, formula, share * h, mode, records)
        if not watched and aimed < 0 and h >= first and _at_rest(life, h, level):
            length = durations[stage] = math.inf
        h = abs(h) * max(min(0.85 * (error + 1e-300) ** (-1 / NODES), 4.0), 1.0 if h < _SHORTEST * first else 0.0)
        if length == math.inf:  # errors are judged beside what has been summed, and ever less is added
            h *= 1.3
    return FAILED


def _note_end(life: Life, stage: int, lasts: bool) -> None:
    """Its `until` and survival, with their derivatives. One column of `changes` is for its duration."""
    d, own, sums = life.states, life.drivers + stage, life.sums
    if lasts and own < life.columns:
        for k in range(d + 1):
            life.changes[k, own] = life.before[k, 0]
        life.changes[d + 1, own] = 1
        for s in range(life.summands):
            sums[s, SLOPES + own] = surviving(life) * life.before[d + 1 + life.gates + s, 0]
    row = life.summands + 2 * stage
    sums[row, VALUE], sums[row + 1, VALUE] = life.before[d + 1, 0], life.state[NOW, d]
    for c in range(life.columns):
        sums[row, SLOPES + c], sums[row + 1, SLOPES + c] = slope(life, d + 1, c), life.changes[d, c]


def _be_born(life: Life, mode: int, records: Matrix) -> None:
    d = life.states
    for row in range(len(life.sums)):
        for c in range(life.sums.shape[1]):
            life.sums[row, c] = 0
    life.sums[-1, DECAY], records[0, 0] = math.inf, FIRST
    probe(life, life.formulas[-1])
    for k in range(d + 2):
        life.state[NOW, k] = life.rates[k, 0, 0] if k < d else 0.0
        life.state[LARGEST, k] = abs(life.state[NOW, k])
        for c in range(life.columns):
            life.changes[k, c] = life.rates[k, d + 2 + c, 0] if k < d and c < life.drivers else 0.0
    if mode == RESPONSE:
        record_birth(life, records)


def _live(life: Life, durations: Vector, ageing: bool, mode: int, records: Matrix) -> int:
    """A duration that is NaN is found. One of 0 or less skips its stage."""
    _be_born(life, mode, records)
    begun = False
    for stage in range(len(durations)):
        _choose_sides(life, life.formulas[stage])
        if math.isnan(durations[stage]) and life.rates[life.states + 1, 0, 0] >= 0:
            durations[stage] = 0
        lasts, first = not durations[stage] <= 0, int(records[0, 0])
        if mode == RESPONSE and not lasts:
            continue
        if mode == RESPONSE and begun:
            _jump(life, 0, mode, records)
        elif mode == RESPONSE:
            _start_columns(life, True)
        keep_rates(life)
        begun, outcome = True, _through_stage(life, stage, durations, ageing, mode, records) if lasts else ENDED
        for row in range(first, int(records[0, 0]) if mode == PROFILE else 0):
            records[row, 0] = stage
        if outcome != ENDED:
            return ENDED if outcome == _ENDLESS else outcome
        if mode == SUMS:
            _note_end(life, stage, lasts)
    if mode == RESPONSE and begun:  # the last stage ends in death
        for row in range(len(life.rates)):
            life.rates[row, 0, 0] = 0
        _jump(life, 0, mode, records)
    return ENDED


@Kernel
def live(
    formulas: Indices,
    constants: Matrix,
    durations: Matrix,
    discounts: Vector,
    sums: Stack,
    records: Stack,
    mode: int,
    counts: Indices,
    tolerance: float,
    points: Matrix,
    given: Matrix,
    rates: Stack,
    before: Matrix,
    state: Matrix,
    changes: Matrix,
    moves: Stack,
    system: Matrix,
    work: Matrix,
    lags: Vector,
) -> int:
    """One life in each lane. `counts` holds the gates, summands, drivers, columns and inputs, and if age counts."""
    gates = counts[0]
    for lane in range(len(constants)):
        life = Life(
            formulas, points, given, rates, before, state, changes, moves, system, work, lags, sums[lane],
            len(points) - 1, gates, counts[1], counts[2], counts[3], counts[4], discounts[lane], tolerance,
        )  # fmt: skip
        for row in range(len(given)):
            for i in range(NODES):
                given[row, i] = constants[lane, row - gates + 1] if row >= gates - 1 else 1.0
        own = records[lane if mode != SUMS else 0]
        outcome = _live(life, durations[lane], counts[5] > 0, mode, own)
        if mode != SUMS and own[0, 0] > len(own) - 2 * ROWS:
            outcome = FAILED
        if mode == RESPONSE and outcome != ENDED:
            own[FIRST + LENGTH, 0] = math.nan
        sums[lane, -1, OUTCOME] = outcome
    return 0
