"""Steps of the variables and of every node together: Euler's rule predicts, and the trapezoidal rule corrects.

That is of second order in the step and in the width of a cell, with an error that can be extrapolated away. A node
that changes stage has its own step split there. A point mass makes the sums jump, so it splits the step of all.

A stage's formula takes a node's block and the environment: the model's variables, its parameters and the time. It gives
the block's rates, the stage's `until` and the summands.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from stagebif.kernels.cohorts.nodes import (
    AGE,
    ALIVE,
    BLOCKS,
    BORN,
    COUNT,
    FIRST_BIRTHS,
    GAP,
    GATE,
    LARGEST,
    LEFT,
    LOG_SURVIVAL,
    NOW,
    PASSED,
    POINT,
    ROUGHNESS,
    SLOPE,
    STAGE,
    STATES,
    TRIAL,
    UNTIDY,
    block_of,
    close_cell,
    fill_open_cell,
    passed_weight,
    tidy,
    weight_of,
)
from stagebif.kernels.loading import Kernel
from stagebif.kernels.primitives import Indices, Matrix, Stack, Vector, call

BETWEEN, SUMMED, CHANGE, PEAK, FLOOR, ENVIRONMENT_ROWS = range(3, 9)
"""The further rows of the environment. The last is the share of its peak below which a size no longer counts."""
FORMULAS, STAGES, ENDLESS, AGEING, SUMS, PLACES = range(6)
"""A population's row of the plan: its first formula (for birth, each stage, the dead), its facts, its variables."""
TIME, STEP, WORK = range(3)
"""The clock."""
CHOOSING, HELD = 1, 2
"""Flags: the steps are chosen, and written into the schedule; the environment stands still."""

_ERROR, _ZIGZAG = 2e-3, 30.0  # of Euler's rule in one step; how much more it counts if it changes sign
_CELL = 0.2  # the change within a cell of an individual's state, its survival, or the birth rate
_CELLS_IN_A_STAGE, _TIDY_AFTER = 12.0, 16
_ASIDE = 1e-12  # of the time: on which side of a jump in the forcing it is read


class World(NamedTuple):
    formulas: Indices
    """The first gives the rates of the variables."""
    plan: Matrix
    nodes: Stack
    books: Matrix
    environment: Matrix
    clock: Vector
    rates: Matrix
    ordinary: int
    variables: int
    passes: int
    """A sum may depend on another."""
    held: bool
    merging: float


def _formula(world: World, p: int, stage: float) -> int:
    return world.formulas[int(world.plan[p, FORMULAS] + 1 + stage)]


def _be_born(world: World, p: int, node: Vector, out: Vector) -> None:
    block, given = block_of(world.nodes[p]), world.environment[TRIAL]
    call(_formula(world, p, -1.0), node[BLOCKS:], given, out)
    for k in range(block):
        node[BLOCKS + k] = node[BLOCKS + block + k] = out[k]
    node[STAGE], node[LEFT], node[ALIVE] = 0, 0, 1
    call(_formula(world, p, 0.0), node[BLOCKS:], given, out)
    while out[block] >= 0:
        node[STAGE] += 1
        call(_formula(world, p, node[STAGE]), node[BLOCKS:], given, out)


def _predict(node: Vector, block: int, h: float) -> None:
    node[LEFT] = h
    for k in range(BLOCKS, BLOCKS + block):
        node[k] = node[k + block] + h * node[k + 2 * block]


def _share_before_gate(node: Vector, after: float) -> float:
    return node[GATE] / (node[GATE] - after) if node[GATE] < 0 else 0.0


def _change_stage(world: World, p: int, node: Vector, h: float, out: Vector) -> None:
    """As often as a gate is open at the end of the step. `out` holds the rates there."""
    block, environment = block_of(world.nodes[p]), world.environment
    while out[block] >= 0:
        share = _share_before_gate(node, out[block])
        for k in range(block):
            slope = node[BLOCKS + 2 * block + k]
            node[BLOCKS + block + k] += share * node[LEFT] * (slope + share / 2 * (out[k] - slope))
        left, node[STAGE], node[GAP], node[PASSED] = (1 - share) * node[LEFT], node[STAGE] + 1, 0, 0
        for k in range(environment.shape[1]):
            back = (environment[NOW, k] - environment[TRIAL, k]) * left / h if h else 0.0
            environment[BETWEEN, k] = environment[TRIAL, k] + back
        call(_formula(world, p, node[STAGE]), node[BLOCKS + block :], environment[BETWEEN], out)
        for k in range(block):
            node[BLOCKS + 2 * block + k] = out[k]
        node[GATE] = out[block]
        _predict(node, block, left)
        call(_formula(world, p, node[STAGE]), node[BLOCKS:], environment[TRIAL], out)


def _correct(node: Vector, books: Vector, block: int, h: float, out: Vector) -> None:
    for k in range(block):
        place = BLOCKS + block + k
        change = node[LEFT] / 2 * (out[k] - node[place + block])
        node[place], node[place + block] = node[BLOCKS + k] + change, out[k]
        if k >= STATES:
            books[LARGEST + k] = max(books[LARGEST + k], abs(node[place]))
        size = abs(node[place]) + 0.01 * books[LARGEST + k] + 1e-300 if k >= STATES else 1.0
        if abs(change) > books[ROUGHNESS] * size and node[LEFT] == h:
            books[ROUGHNESS] = abs(change) / size


def _sweep(world: World, p: int, h: float, first: bool, last: bool) -> None:
    """Sum over one population at the end of the step. The first sweep predicts, and the last corrects."""
    nodes, books, plan, given = world.nodes[p], world.books[p], world.plan[p], world.environment[TRIAL]
    count, block, sums, totals = int(books[COUNT]), block_of(nodes), int(plan[SUMS]), world.rates[2]
    births = max(given[int(plan[PLACES])], 0.0)
    fill_open_cell(nodes, books, books[BORN] + h / 2 * (world.environment[NOW, int(plan[PLACES])] + births), births)
    for s in range(sums):
        totals[s] = 0
    books[ROUGHNESS], left_stage, ahead = 0, -1.0, 0.0
    for j in range(count):
        node, out, before = nodes[j], world.rates[j % 2], world.rates[1 - j % 2]
        if j == count - 1:
            _be_born(world, p, node, out)
        else:
            if first:
                _predict(node, block, h)
            call(_formula(world, p, node[STAGE]), node[BLOCKS:], given, out)
        if first and out[block] >= 0 and not (node[POINT] > 0 and h):
            left_stage, ahead = node[STAGE], out[block]
            _change_stage(world, p, node, h, out)
        elif first:
            if node[STAGE] == left_stage:
                node[GAP], node[PASSED] = ahead - out[block], 0
            left_stage = -1.0
        if first:
            node[ALIVE] = math.exp(node[BLOCKS + LOG_SURVIVAL])
        node[GATE], weight = out[block], weight_of(node)
        shift = passed_weight(nodes[j - 1], node) if j and nodes[j - 1, STAGE] > node[STAGE] else 0.0
        for s in range(sums):
            totals[s] += weight * out[block + 1 + s]
        for s in range(sums if shift else 0):
            totals[s] += shift * (before[block + 1 + s] - out[block + 1 + s])
        if last:
            _correct(node, books, block, h, out)
    for s in range(sums):
        world.environment[SUMMED, int(plan[PLACES + s])] = totals[s]
    world.clock[WORK] += count


def _foresee(world: World, h: float) -> None:
    environment = world.environment
    for k in range(world.variables):
        environment[TRIAL, k] = environment[NOW, k] + h * environment[SLOPE, k]
    if not world.held:
        environment[TRIAL, -1] = (world.clock[TIME] + h) * (1 - _ASIDE if h else 1 + _ASIDE) + 1e-300


def _step(world: World, h: float) -> float:
    """Returns its error. One of length 0 takes the rates afresh."""
    environment, rates, error = world.environment, world.rates[3], 0.0
    _foresee(world, h)
    for sweep in range(world.passes):
        for p in range(len(world.nodes)):
            _sweep(world, p, h, sweep == 0, sweep == world.passes - 1)
        for k in range(world.ordinary, 0 if world.held else world.variables):
            environment[TRIAL, k] = environment[SUMMED, k]
    for p in range(len(world.nodes)):
        books, place = world.books[p], int(world.plan[p, PLACES])
        books[BORN] += h / 2 * (environment[NOW, place] + environment[TRIAL, place])
        if not world.nodes[p, int(books[COUNT]) - 2, BLOCKS + AGE]:
            books[FIRST_BIRTHS] = environment[TRIAL, place]
        fill_open_cell(world.nodes[p], books, books[BORN], environment[TRIAL, place])
        error = max(error, books[ROUGHNESS])
    call(world.formulas[0], environment[TRIAL], environment[TRIAL], rates)
    for k in range(0 if world.held else world.variables):
        old, slope = environment[NOW, k], environment[SLOPE, k]
        if k < world.ordinary:
            change, environment[SLOPE, k] = h / 2 * (rates[k] - slope), rates[k]
            environment[NOW, k] = environment[TRIAL, k] + change
        else:
            change, environment[NOW, k] = 0.0, environment[TRIAL, k]
            environment[SLOPE, k] = (environment[NOW, k] - old) / h if h > _ASIDE * world.clock[TIME] else 0.0
        environment[PEAK, k] = max(environment[PEAK, k], abs(environment[NOW, k]))
        size = max(abs(old), abs(environment[NOW, k]), environment[FLOOR, k] * environment[PEAK, k]) + 1e-300
        own = abs(change) / size * (_ZIGZAG if change * environment[CHANGE, k] < 0 else 1.0)
        error, environment[CHANGE, k] = max(error, own, ((environment[NOW, k] - old) / size) ** 2 / 4), change
    environment[NOW, -1] = environment[TRIAL, -1]
    world.clock[TIME] += h
    return error


def _next_founder(world: World, h: float) -> tuple[float, int, int]:
    """The share of a step after which a point mass first changes stage, its population and its node."""
    share, population, which, out = 2.0, -1, -1, world.rates[0]
    _foresee(world, h)
    for p in range(len(world.nodes)):
        nodes, mortal = world.nodes[p], world.plan[p, STAGES] - world.plan[p, ENDLESS]
        for j in range(int(world.books[p, COUNT]) - 1):
            if nodes[j, POINT] > 0 and nodes[j, STAGE] < mortal:
                block = block_of(nodes)
                _predict(nodes[j], block, h)
                call(_formula(world, p, nodes[j, STAGE]), nodes[j, BLOCKS:], world.environment[TRIAL], out)
                if out[block] >= 0 and _share_before_gate(nodes[j], out[block]) < share:
                    share, population, which = _share_before_gate(nodes[j], out[block]), p, j
    return share, population, which


def _close_cells(world: World) -> None:
    for p in range(len(world.nodes)):
        close_cell(world.nodes[p], world.books[p], world.environment[NOW, int(world.plan[p, PLACES])])


def _go_to(world: World, end: float) -> float:
    error = 0.0
    while world.clock[TIME] < end:
        h = end - world.clock[TIME]
        share, p, j = _next_founder(world, h)
        if share > 0:
            error = max(error, _step(world, min(share, 1.0) * h))
        if share >= 1:
            world.clock[TIME] = end
        if p >= 0:
            node, younger = world.nodes[p, j], world.nodes[p, j + 1]
            if younger[STAGE] == node[STAGE]:
                younger[GAP], younger[PASSED] = node[GATE] - younger[GATE], 0
            node[STAGE], node[GAP] = node[STAGE] + 1, 0
            _close_cells(world)
            _step(world, 0.0)
    return error


def _fullness(world: World) -> tuple[float, float]:
    """Of the fullest open cell, where 1 is full; and the soonest time in which a newborn would fill one."""
    fullness, soonest, environment = 0.0, math.inf, world.environment
    for p in range(len(world.nodes)):
        books, place, block = world.books[p], int(world.plan[p, PLACES]), block_of(world.nodes[p])
        first, newborn = world.nodes[p, int(books[COUNT]) - 2], world.nodes[p, int(books[COUNT]) - 1]
        pace = abs(newborn[BLOCKS + 2 * block + LOG_SURVIVAL]) / _CELL
        for k in range(STATES, block):
            size = max(abs(newborn[BLOCKS + k]), 0.1 * books[LARGEST + k])
            pace = max(pace, abs(newborn[BLOCKS + 2 * block + k]) / (size * _CELL) if size else 0.0)
        age = first[BLOCKS + AGE]
        older = first if age else world.nodes[p, max(int(books[COUNT]) - 3, 0)]
        if older[BLOCKS + AGE] and older[STAGE] < world.plan[p, STAGES]:
            ahead = older[GATE] - newborn[GATE] if older[STAGE] == newborn[STAGE] else -newborn[GATE]
            pace = max(pace, abs(ahead / newborn[GATE]) * _CELLS_IN_A_STAGE / older[BLOCKS + AGE])
        births = max(environment[NOW, place], environment[FLOOR, place] * environment[PEAK, place]) + 1e-300
        fullness = max(fullness, pace * age, abs(environment[NOW, place] - books[FIRST_BIRTHS]) / births / _CELL)
        soonest = min(soonest, 1 / pace)
    return fullness, soonest


@Kernel
def march(
    formulas: Indices,
    plan: Matrix,
    nodes: Stack,
    books: Matrix,
    environment: Matrix,
    clock: Vector,
    rates: Matrix,
    ordinary: int,
    passes: int,
    flags: int,
    merging: float,
    until: float,
    longest: float,
    schedule: Matrix,
    rows: Matrix,
) -> int:
    """The schedule has the end of each step, and 1 if cells close there. Returns how many steps were taken.

    Each fills one of the `rows`, after that of the start. Chosen steps end at `until`, and none is `longest`.
    """
    variables = rows.shape[1]
    world = World(
        formulas, plan, nodes, books, environment, clock, rates, ordinary, variables, passes, flags & HELD > 0, merging
    )
    _step(world, 0.0)
    _close_cells(world)
    for step in range(len(schedule) + 1):
        finite = True
        for k in range(variables):
            rows[step, k] = environment[NOW if k < ordinary else SUMMED, k]
            finite &= abs(rows[step, k]) < 1e150
        if not finite or step == len(schedule) or clock[TIME] >= until:
            return step
        if flags & CHOOSING:
            clock[STEP] = min(clock[STEP], longest, _fullness(world)[1])
            left = min(until - clock[TIME], 1e6 * clock[STEP])
            count = math.ceil(left / clock[STEP])
            schedule[step, 0] = until if count == 1 else clock[TIME] + left / count
            if not schedule[step, 0] > clock[TIME]:
                return step
        h = schedule[step, 0] - clock[TIME]
        error = _go_to(world, schedule[step, 0])
        if flags & CHOOSING:
            wanted = max(h * math.sqrt(_ERROR / (error + 1e-300)), 0.4 * h, 1e-9 * clock[TIME])
            clock[STEP] = min(wanted, 1.25 * clock[STEP])
            schedule[step, 1] = _fullness(world)[0] > 0.75 or step == len(schedule) - 1 or clock[TIME] >= until
        if schedule[step, 1]:
            _close_cells(world)
        for p in range(len(nodes)):
            if books[p, UNTIDY] >= _TIDY_AFTER:
                tidy(nodes[p], books[p], int(plan[p, STAGES]), plan[p, ENDLESS] > 0, plan[p, AGEING] > 0, merging)
    return 0
