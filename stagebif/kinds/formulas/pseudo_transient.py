"""Starts near a stable equilibrium, by the pseudo-transient continuation of Kelley and Keyes (1998).

These are linearly implicit Euler steps of growing length, (I/h − J)·d = f, which turn into Newton's.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.kinds.formulas.equations import FaceEquations
from stagebif.model.derivatives import jacobian_of
from stagebif.numerics.tolerances import CLOSE
from stagebif.steady.matrices import WithMatrix

_MOST_STEPS = 70
_LONG = 1e9  # times the first step: one that changes nothing then stands at an equilibrium


class PseudoTransient:
    def __init__(self, equations: FaceEquations) -> None:
        self._faces, (x, flow) = equations.faces, equations.flow
        inverse_step = ca.SX.sym("inverse_step")
        matrix = jacobian_of(inverse_step * x - flow, x)
        self._step = WithMatrix([x, equations.symbols.setting, inverse_step], matrix, [flow])

    def __call__(self, setting: Floats, states: Floats | None = None) -> Floats:
        """From these states, or else from the initial one."""
        faces, count = self._faces, len(self._faces.model.variables)
        present = faces.present(setting)
        typical, active = faces.states(faces.typical[None])[0], faces.active(present)[:, :count]
        start = faces.model.initial_state if states is None else states
        x = np.where((start == 0) & (faces.owner[:count] < present.shape[1]), 0.1 * typical, start) * active
        rates = self._step(x, setting, np.zeros(1))[1][0]
        inverse_step = 10 * np.nan_to_num(np.abs(rates) / (np.abs(x) + typical)).max(axis=1, keepdims=True) + 1e-12
        lanes, least = np.arange(len(x)), inverse_step / _LONG
        for _ in range(_MOST_STEPS):
            here = x[lanes]
            matrices, (rates,) = self._step(here, setting[lanes], inverse_step[lanes])
            scale = np.abs(here) + 0.1 * typical
            change = matrices.factor(scale).solve(rates[:, :, None])[:, :, 0] * active[lanes]
            largest = np.nan_to_num(np.abs(change).max(axis=1, keepdims=True), nan=np.inf)
            moved = here + change * scale
            moved = np.where(moved < faces.lower[:count], 0.1 * here + 0.9 * faces.lower[:count], moved)
            x[lanes] = np.where(largest < 1, moved, here)
            inverse_step[lanes] *= np.clip(largest / 0.3, 0.25, 4)
            if not len(lanes := lanes[(largest[:, 0] > CLOSE) | (inverse_step > least)[lanes, 0]]):
                break
        return faces.on_face(faces.unknowns(x)[0], present)
