"""States that rest on jumps in a way that is not followed: on two at once, or on one that trajectories spiral into.

A step that stands at a share w of its way is one more unknown, with the equation w·(1 − w)·σ = 0. Its roots with
0 < w < 1 lie on the switch, and steep ramps in the place of the steps tell whether they repel.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.gaps import Gap, Reason, place_of
from stagebif.kinds.formulas.equations import FaceEquations
from stagebif.kinds.formulas.jumps import MOST_JUMPS, Jump
from stagebif.kinds.formulas.posing import posed
from stagebif.kinds.formulas.problem import FormulaProblem
from stagebif.model.batched import Batched
from stagebif.model.expression import ONE, Expr, apply, fold, named, number, rebuilt
from stagebif.model.spec import Model, Variable
from stagebif.model.symbolic import model_symbols, to_casadi, with_term_sizes
from stagebif.steady.leading import eigenvalues
from stagebif.steady.search import Effort, Search

_EFFORT = Effort(starts=96, rounds=2, work=3e5, kept=48)
_INSIDE = 1e-7  # of a share, from 0 and 1
_RAMP = 1e-7  # its width, beside the terms of the switch
_REPELS = 1e-3  # the real part of an eigenvalue beside its size


def _with_shares(model: Model, jumps: list[Jump]) -> Model:
    names = [f"<step {place}>" for place in range(len(jumps))]
    steps = {
        node: named(name) * (above - below) + below
        for name, jump in zip(names, jumps, strict=True)
        for node, (below, above) in jump.sides.items()
    }

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "if" and node.args[0] in steps:
            return args[0] * args[1] + (ONE - args[0]) * args[2]
        return steps.get(node) or rebuilt(node, args)

    own = [
        named(name) * (ONE - named(name)) * apply("neg", jump.switch) for name, jump in zip(names, jumps, strict=True)
    ]
    shares = (Variable(name=name, initial=number(0.5), minimum=0, maximum=1) for name in names)
    return replace(model, variables=(*model.variables, *shares), equations=tuple(fold([*model.equations, *own], visit)))


@np.errstate(all="ignore")
def resting_gaps(formulas: FaceEquations, values: Floats) -> list[Gap]:
    """A gap if, at one of these parameter sets, a jump may hold a state that the results lack."""
    faces, jumps, model = formulas.faces, formulas.posed.jumps, formulas.posed.moving
    if len(jumps) > MOST_JUMPS and any(jump.holds for jump in jumps):
        return [Gap(Reason.TOO_MANY_JUMPS, facts=(MOST_JUMPS,))]
    if not jumps or (len(jumps) == 1 and len(model.variables) == 1):
        return []
    count, extended = len(model.variables), _with_shares(model, jumps)
    search = Search(FormulaProblem(FaceEquations(extended, posed(extended, faces.ranges), faces.ranges)))
    found = search(values, _EFFORT)
    states, values = search.faces.states(found.u), found.setting[:, : faces.parameters]
    x, p, t, leaves = model_symbols(extended)
    switches, terms = with_term_sizes([jump.switch for jump in jumps], leaves)
    slopes = ca.jacobian(ca.vertcat(to_casadi(extended.equations[:count], leaves), switches), x)
    slopes, widths = Batched([x, p, t], [slopes, terms], matrices=[0])(states, values, np.zeros(1))
    on = np.abs(states[:, count:] - 0.5) < 0.5 - _INSIDE
    normals = slopes[:, count:, :count] * (on / (_RAMP * (widths + _RAMP)))[:, :, None]
    spectra = eigenvalues(slopes[:, :count, :count] + slopes[:, :count, count:] @ normals)
    pushes = np.einsum("ljx,lxj->lj", normals, slopes[:, :count, count:])
    followed = ((pushes < 0) & [jump.holds for jump in jumps] | ~on).all(axis=1)
    held = ~followed & ~(spectra.real > _REPELS * np.abs(spectra)).any(axis=1) & ~found.continuum
    for row in np.flatnonzero(held)[:1]:
        varied = [model.parameter_index(name) for name in faces.ranges]
        state = place_of(model.variable_names, states[row, :count])[:6]
        return [Gap(Reason.HOLDING_JUMP, state + place_of(faces.ranges, values[row, varied]))]
    return []
