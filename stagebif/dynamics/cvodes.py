"""CVODES on one field, over any stretch of time and with an error scale for each coordinate.

CVODES (Hindmarsh and others 2005) takes Adams or BDF steps of variable order.
casadi fixes the output times and one absolute tolerance when an integrator is built. So it integrates
w = (z − offset)/scale over s from 0 to 1, with t = start + s·span, and all four are its parameters.
"""

from __future__ import annotations

import io
import math
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stderr
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.field import FlowField
from stagebif.dynamics.state import State
from stagebif.dynamics.stepping import LOG_ROUNDING, Stepper
from stagebif.model.batched import Batched
from stagebif.model.buffers import BoundFunction
from stagebif.model.derivatives import LARGE_TO_INTEGRATE, rough_jacobian, sparse_order
from stagebif.model.expression import TIME
from stagebif.model.symbolic import SX, leaves_of, with_term_sizes

JACOBIAN_NAME = "jacF"
"""casadi takes the function of this name from an integrator's cache, in place of deriving the Jacobian."""
FAILURE_WORD = "CVode"
"""casadi has one type of error. This word in its text tells a failed step from a fault of ours."""

_HEADROOM = 1e-2  # error control turns absolute this far below a coordinate's size; 1e-14 of it is still above rounding
_SMALLEST = 1e-295  # no size is taken as smaller, so that w cannot overflow
_SMALLEST_OF_KIN = 1e-6  # one of many like coordinates is not resolved further below the largest of them
_STEPS_PER_ROW = {True: 4000, False: 400}  # stiff, or not: Adams gives up early, since stiffness is the likely cause
_LONGEST_STEP = 16  # rows; a quiet stretch must not grow a step that leaps over what follows
_MOST_DRIFT = 60.0  # e-folds that a group may move from its held logarithm in one call
_ABSURD = 1e3
_HAIR = 1e-8  # relative: within the accuracy promised, yet wide enough for a 0/0 beside it to keep eight digits
_FEW_PIECES = 500  # of time, in all, which are not worth a first compilation
_ATTEMPTS, _REST = 3000, 2000  # at a compiled step in one piece; and the pieces that are left to CVODES if those fail
_STIFF_STEP, _EASY_STEP = 1.0, 0.2  # mean step × fastest decay above which BDF is used, and below which Adams


class Measures(NamedTuple):
    """By row and coordinate."""

    sizes: Floats
    """What an error is measured against: the coordinate's size, or that of the terms that cancel in it."""
    decays: Floats
    """The Jacobian's diagonal, without its sign."""
    rates: Floats

    @property
    def fastest_decay(self) -> float:
        return float(self.decays.max(initial=0))


class Solver:
    """Integrates one field. It changes between Adams and BDF as the last call suggests."""

    def __init__(self, field: FlowField, tolerance: float) -> None:
        self.field, self.tolerance, self.stiff, self.steps = field, tolerance, True, 0
        self._careful_pieces = _FEW_PIECES if len(field.columns) <= LARGE_TO_INTEGRATE else math.inf
        z, rates = field.z, field.rates
        before_logs = int(np.argmax(np.append(field.is_log, True)))
        self.plain = dict(enumerate(field.columns[:before_logs]))
        """The coordinates that are variables as they stand, with their columns in the state."""
        self.is_empty = not field.columns
        """Every variable belongs to an absent population."""
        jacobian = rough_jacobian(rates, z)
        self._order = sparse_order(jacobian.sparsity())
        self._dae, self._jacobian = self._scaled(jacobian)
        self._calls: dict[tuple[int, bool], _Call] = {}

        gap, is_log = ca.SX.sym("gap"), ca.DM(field.is_log.astype(float))
        decay = ca.fabs(ca.densify(ca.diag(jacobian)))
        terms = ca.mtimes(ca.fabs(jacobian), ca.fabs(z) * (1 - is_log) + is_log) + ca.fabs(rates)
        terms += ca.fabs(ca.jacobian(rates, field.t) * field.t)  # the clock is rounded too
        terms = ca.fmax(terms, _cancelling(field, self.plain))
        size = ca.fmax(ca.fabs(z), terms * gap / (1 + gap * decay))
        self._measure = Batched([z, field.p, field.t, gap], [size, decay, rates])

    def _scaled(self, jacobian: SX) -> tuple[dict[str, SX], Any]:
        field, order, count = self.field, self._order.tolist(), len(self._order)
        w, scale, offset = (ca.SX.sym(name, count) for name in ("w", "scale", "offset"))
        s, start, span = (ca.SX.sym(name) for name in ("s", "start", "span"))
        # The ends are evaluated a hair inside, where a forcing that jumps there still has this stretch's value.
        hair = ca.fmin(8 * np.finfo(float).eps * (ca.fabs(start) + ca.fabs(span)) / ca.fabs(span), 0.5)
        t = start + span * ca.fmin(ca.fmax(s, hair), 1 - hair)
        z = (offset + scale * w)[np.argsort(order).tolist()]
        rates, slopes = ca.substitute([field.rates[order], jacobian[order, order]], [field.z, field.t], [z, t])
        slopes = span * ca.mtimes([ca.diag(1 / scale), slopes, ca.diag(scale)])
        p, none = ca.vertcat(start, span, field.p, scale, offset), ca.SX(0, 1)
        function = ca.Function(
            JACOBIAN_NAME,
            [s, w, none, p, none],
            [slopes, ca.SX(0, count), ca.SX(count, 0), ca.SX(0, 0)],
            ["t", "x", "z", "p", "u"],
            ["jac_ode_x", "jac_alg_x", "jac_ode_z", "jac_alg_z"],
        )
        return {"t": s, "x": w, "p": p, "ode": span * rates / scale}, function

    def measure(self, rows: Floats, values: Floats, times: Floats, gap: float = 0.0) -> Measures:
        sizes, decays, rates = self._measure(rows, values, times[:, None], np.array([abs(gap)]))
        sizes = np.where(np.isfinite(sizes), sizes, np.abs(rows))
        for kin in self.field.kin:
            sizes[:, kin] = np.maximum(sizes[:, kin], _SMALLEST_OF_KIN * sizes[:, kin].max(axis=1, keepdims=True))
        sizes[:, self.field.is_log] = 1 / _HEADROOM
        return Measures(np.where(sizes > 0, np.maximum(sizes, _SMALLEST), 0), decays, rates)

    def time_scale(self, state: State, values: Floats) -> float:
        """The time in which the quickest variable changes by its own size, or relaxes; 1 if nothing does."""
        if not len(z := self.field.pack(state)):
            return 1.0
        measures = self.measure(z[None], values, np.zeros(1))
        rates, sizes = np.abs(measures.rates[0]), np.where(self.field.is_log, 1, np.abs(z))
        speed = max(measures.fastest_decay, np.nanmax(rates[sizes > 0] / sizes[sizes > 0], initial=0))
        return 1 / speed if 1e-12 < speed < math.inf else 1.0

    @np.errstate(all="ignore")
    def sound_rows(self, z: Floats, rows: Floats, measures: Measures, gap: float) -> int:
        """How many of the rows after z can be believed.

        A long step can carry a rising logarithm far past its ceiling, where the Jacobian is so large that Newton's
        corrections look converged. The rate there is then out of all proportion to the change between rows.
        """
        logs = self.field.is_log
        rates, changes = np.abs(measures.rates[:, logs]), np.abs(np.diff(rows[:, logs], axis=0, prepend=z[None, logs]))
        absurd = (rates * gap > _ABSURD * (changes + 1)) & ~(rates * _ABSURD < measures.decays[:, logs])
        drifted = np.append(False, self.field.drift(rows[:-1]) > _MOST_DRIFT)
        return int(np.logical_and.accumulate(~absurd.any(axis=1) & ~drifted).sum())

    def beside(self, z: Floats, values: Floats, t: float) -> Floats | None:
        """A point a hair from z, if the rates are 0/0 at z but have a limit there."""
        shift = _HAIR * np.where(self.field.is_log | (z == 0), 1, z) * (1 + np.arange(len(z)) / len(z))
        points = z + np.outer([0, 1, -1, 1e3], shift)
        here, ahead, behind, further = self.measure(points, values, np.full(4, t)).rates
        if not np.isnan(here).any() or not np.isfinite([ahead, behind, further]).all():
            return None
        continuous = np.abs(ahead - behind) <= 0.1 * (np.abs(ahead) + np.abs(further)) + _HAIR**0.5
        return points[1] if continuous.all() else None

    def choose_method(self, measures: Measures, mean_step: float) -> None:
        self.stiff = bool(measures.fastest_decay * mean_step > (_EASY_STEP if self.stiff else _STIFF_STEP))

    def rows(self, z: Floats, sizes: Floats, values: Floats, start: float, span: float, count: int) -> Floats:
        """z at `count` equal steps after the start; fewer if CVODES gives up."""
        call, restore = self._prepare(z, sizes, count)
        call.p[: 2 + len(values)] = start, span, *values
        call.run()
        self.steps += call.steps
        return restore(call.rows)

    def pieces(self, z: Floats, sizes: Floats, values: Floats, edges: Floats) -> Floats:
        """z at the end of each piece of time, with a fresh start and a row of `values` for each."""
        self._careful_pieces -= len(values)
        if self._careful_pieces < 0 and (np.diff(edges) > 0).all():  # to restart CVODES is most of its work
            starts, spans, absolute = np.tile(z, (len(values), 1)), np.diff(edges), self.tolerance * _HEADROOM * sizes
            runs = self._stepper(starts, values, spans, absolute, _ATTEMPTS, step=spans, order="end to end")
            if not runs.failed.any():
                return runs.z[runs.t == spans]
            self._careful_pieces = _REST
        call, restore = self._prepare(z, sizes, 1)
        heads = np.column_stack([edges[:-1], np.diff(edges), values])
        head, rows = call.p[: heads.shape[1]], np.full((len(heads), len(z)), np.nan)
        for number, row in enumerate(heads):
            head[:] = row
            if not call.run():
                break
            rows[number] = call.start[:] = call.rows[0]
            self.steps += call.steps
        return restore(rows)

    @cached_property
    def _stepper(self) -> Stepper:
        field = self.field
        return Stepper(field.z, field.p, field.rates, self.tolerance * np.where(field.is_log, LOG_ROUNDING, 1))

    def _prepare(self, z: Floats, sizes: Floats, count: int) -> tuple[_Call, Callable[[Floats], Floats]]:
        if (count, self.stiff) not in self._calls:
            self._calls[count, self.stiff] = _Call(self._integrator(count))
        call, order = self._calls[count, self.stiff], self._order
        scale, offset = _HEADROOM * sizes, np.where(self.field.is_log, z, 0)
        call.p[-2 * len(z) :] = np.concatenate([scale[order], offset[order]])
        with np.errstate(over="ignore"):
            call.start[:] = ((z - offset) / scale)[order]

        def restore(w: Floats) -> Floats:
            with np.errstate(over="ignore"):
                rows = offset + scale * w[:, np.argsort(order)]
            return rows[np.logical_and.accumulate(np.isfinite(rows).all(axis=1))]

        return call, restore

    def _integrator(self, count: int) -> Any:
        options = {
            "abstol": self.tolerance,
            "reltol": self.tolerance,
            "linear_multistep_method": "bdf" if self.stiff else "adams",
            "linear_solver": "csparse",  # unlike QR, its LU is as accurate whatever the scales
            "max_num_steps": _STEPS_PER_ROW[self.stiff],
            "max_step_size": _LONGEST_STEP / count,
            "cache": {JACOBIAN_NAME: self._jacobian},
            "disable_internal_warnings": True,
            "show_eval_warnings": False,
        }
        return ca.integrator("flow", "cvodes", self._dae, 0, np.arange(1, count + 1) / count, options)


def _cancelling(field: FlowField, plain: Mapping[int, int]) -> SX:
    """The size of the terms in the rate of each plain variable. The Jacobian misses those whose slopes cancel too."""
    model, sizes = field.model, ca.SX.zeros(len(field.columns))
    if plain:
        leaves = leaves_of(model.variable_names, field.variables)
        leaves |= {**leaves_of(model.parameter_names, field.p), TIME: field.t}
        terms = with_term_sizes([model.equations[i] for i in plain.values()], leaves)[1]
        sizes[list(plain)] = ca.if_else(terms < math.inf, terms, 0)
    return sizes


class _Call:
    """An integrator bound to its arrays, which keep the rows that were reached before a failure."""

    def __init__(self, integrator: Any) -> None:
        self._bound, self.steps = BoundFunction(integrator), 0
        self.start, self.p, self.rows = self._bound.input("x0")[0], self._bound.input("p")[0], self._bound.output("xf")

    def run(self) -> bool:
        self.rows.fill(math.nan)
        try:
            with _contained():
                self._bound.run()
        except RuntimeError as failure:
            if FAILURE_WORD not in str(failure):
                raise
        stats = self._bound.stats()
        # Once its step has shrunk to nothing, CVODES hands back a row for a time that it never reached.
        reached = int(stats["tcur"] * len(self.rows) + 1e-9) if math.isfinite(stats["tcur"]) else 0
        self.rows[reached:] = math.nan
        failed = math.isnan(self.rows[-1, 0])
        self.steps = max(int(stats["nsteps"]), 0) + _STEPS_PER_ROW[False] * failed  # the count stops at the last row
        return not failed


@contextmanager
def _contained() -> Iterator[None]:
    """CVODES takes Ctrl-C for a failed step and tries again. So the signal is noted, and raised after the call.

    casadi also prints a complaint about each singular matrix, which the next attempt deals with.
    """
    caught: list[int] = []
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    handler = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        with redirect_stderr(io.StringIO()):
            yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            signal.raise_signal(signal.SIGINT)
