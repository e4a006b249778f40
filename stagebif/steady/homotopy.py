"""Paths that lead to equilibria without a good guess.

The fixed-point homotopy of Chow, Mallet-Paret and Yorke (1978) is λ·F(u)/w + (1 − λ)·(u₀ − u) = 0, from λ = 0 to 1.
Where the flow points inwards far out, almost every such path ends at an equilibrium. The global Newton path of Branin
(1972) is F(u) = λ·v. It leads from one equilibrium to one of the opposite index, as from a node to a saddle.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.numerics.linear import Dense, Jacobians
from stagebif.numerics.locator import locate
from stagebif.numerics.system import System
from stagebif.numerics.tracer import start_tangents, trace, trace_through
from stagebif.steady.embedding import CurveEquations, Embedding
from stagebif.steady.problem import SteadyProblem

_UNIT = 0.3  # of λ
_STRONGEST = 3.0  # push, beside the terms of its equation
_MOST_PATHS = 32
_LOST = 1e4  # times the size of the start


class _Homotopy(System):
    """The context is the setting, then u₀, then the rates w that give F the units of u."""

    max_steps = 120
    parameters = 1

    def __init__(self, problem: SteadyProblem) -> None:
        self._problem, self._equations, self._faces = problem, problem.equations, problem.faces

    @cached_property
    def _kinks(self) -> CurveEquations:
        size = self._faces.setting_size
        return self._problem.on_curves(Embedding(self._faces.size + 1, (), size, size))

    def switches(self, z: Floats, context: Floats) -> Floats:
        return self._kinks.sides(z, context)

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        size, u, share = self._faces.size, z[:, :-1], z[:, -1:]
        start, rate = context[:, -2 * size : -size], context[:, -size:]
        residual, jacobians, _ = self._equations(u, context[:, : -2 * size])
        square = (share / rate)[:, :, None] * jacobians.dense(np.arange(len(z))) - (1 - share)[:, :, None] * np.eye(
            size
        )
        slope = residual / rate - (start - u)
        return start - u + share * slope, Dense(np.concatenate([square, slope[:, :, None]], axis=2))

    def scales(self, z: Floats, context: Floats) -> Floats:
        return np.column_stack([np.abs(z[:, :-1]) + self._faces.typical, np.full(len(z), _UNIT)])

    def bounds(self, context: Floats) -> tuple[Floats, Floats]:
        sides = np.r_[self._faces.lower, 0], np.r_[self._faces.upper, 1]
        return np.tile(sides[0], (len(context), 1)), np.tile(sides[1], (len(context), 1))

    def blow_up_ratio(self, z: Floats, context: Floats) -> Floats:
        size = self._faces.size
        return (np.abs(z[:, :-1]) / (np.abs(context[:, -2 * size : -size]) + self._faces.typical)).max(axis=1) / _LOST


class _GlobalNewton(_Homotopy):
    """Here w is the push v."""

    max_steps = 400

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        size = self._faces.size
        residual, jacobians, _ = self._equations(z[:, :-1], context[:, : -2 * size])
        push = context[:, -size:]
        return residual - z[:, -1:] * push, Dense(np.dstack([jacobians.dense(np.arange(len(z))), -push]))

    def bounds(self, context: Floats) -> tuple[Floats, Floats]:
        lower, upper = super().bounds(context)
        lower[:, -1], upper[:, -1] = -_STRONGEST, _STRONGEST
        return lower, upper


def towards_missing_saddles(problem: SteadyProblem, u: Floats, setting: Floats, group: Ints) -> tuple[Floats, Ints]:
    """Starts on paths from the roots of each group whose indices do not balance; and the root of each start."""
    faces, (_, jacobians, terms) = problem.faces, problem.equations(u, setting)
    index = np.nan_to_num(jacobians.factor(np.abs(u) + faces.typical).determinant(np.arange(len(u)))[0])
    group = np.unique(group, return_inverse=True)[1]
    lonely = np.flatnonzero((np.abs(np.bincount(group, index)) > 1)[group])
    root, pushed = np.nonzero(faces.active(faces.present(setting[lonely])))
    root, pushed = (each[:: 1 + len(root) // _MOST_PATHS] for each in (lonely[root], pushed))
    if not len(root):
        return u[root], root
    push = terms.max(axis=0) * (pushed[:, None] == np.arange(faces.size))
    z = np.column_stack([u[root], np.zeros(len(root))])
    track = trace_through(_GlobalNewton(problem), z, np.hstack([setting[root], u[root], push]))
    steps = track.steps[track.z[track.steps, -1] * track.z[track.steps + 1, -1] < 0]
    starts = locate(
        _GlobalNewton(problem), track, steps, lambda rows, _: rows.z[:, -1], *track.z[[steps, steps + 1], -1]
    )
    return starts.rows.z[:, :-1], root[track.curve[steps]]


def ends_of_paths(problem: SteadyProblem, starts: Floats, setting: Floats) -> tuple[Floats, Ints]:
    """Where the paths from these starts end, and the start of each. For a model without species."""
    rate = (problem.equations(starts, setting)[2] + 1e-300) / (np.abs(starts) + problem.faces.typical)
    system, context = _Homotopy(problem), np.hstack([setting, starts, rate])
    first = start_tangents(system, np.column_stack([starts, np.zeros(len(starts))]), context)
    lanes = np.flatnonzero(first.converged)
    track = trace(system, first.z[lanes], first.tangent[lanes], context[lanes])
    return track.z[track.lasts, :-1], lanes
