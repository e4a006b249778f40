"""States that rest on a jump of the equations, as a stock does that is fished only above a threshold.

Let the field be f₋ below a switch σ(x) = 0 and f₊ above it. Where both push towards it, trajectories slide along it
with f₋ + w·(f₊ − f₋), for the w in (0, 1) that keeps σ at 0 (Filippov). Choosing w so that σ' = −c·σ, as far as 0 and 1
allow, gives a field without that jump. Its equilibria are exactly the ordinary and the sliding ones, and so are their
eigenvalues, but for one −c across the switch.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.model.algebra import Algebra, Polynomial, plus
from stagebif.model.batched import Batched
from stagebif.model.expression import ONE, ZERO, Expr, apply, fold, names_in, number, rebuilt, walk
from stagebif.model.slopes import directional
from stagebif.model.spec import Model
from stagebif.model.symbolic import model_symbols, with_term_sizes
from stagebif.steady.samples import Ranges, sample_states, sample_values
from stagebif.steady.sizes import typical_rate, typical_sizes

MOST_JUMPS = 4
"""That are made to slide: each doubles the size of the equations."""
_MOST_EXAMINED = 32
_SAMPLES, _PROJECTIONS = 140, 30
_ON_SWITCH, _GAP = 1e-10, 1e-6  # beside the terms of the switch, and of an equation


@dataclass(frozen=True)
class Jump:
    switch: Expr
    sides: dict[Expr, tuple[float, float]]
    """The nodes that jump, and the values of each below and above the switch."""
    closed: bool
    """Whether the switch itself belongs to the upper side."""
    holds: bool = False
    """Whether both sides push towards it anywhere."""

    def on_side(self, roots: Sequence[Expr], side: int) -> list[Expr]:
        def visit(node: Expr, args: list[Expr]) -> Expr:
            return number(self.sides[node][side]) if node in self.sides else rebuilt(node, args)

        return fold(roots, visit)


def _switches(model: Model, equations: Sequence[Expr]) -> list[Jump]:
    """The comparisons of variables, with those that share a switch as one."""
    algebra, variables = Algebra(), set(model.variable_names)
    found: list[tuple[Polynomial, Jump]] = []
    for node in walk(equations):
        if node.op in ("lt", "le", "sign") and names_in([node]) & variables and len(found) < _MOST_EXAMINED:
            switch, low = (node.args[0], -1) if node.op == "sign" else (node.args[1] - node.args[0], 0)
            (form,) = algebra.expanded([switch])
            for other, jump in found:
                if other == form or not plus(other, form):
                    jump.sides[node] = (low, 1) if other == form else (1, low)
                    break
            else:
                found.append((form, Jump(switch, {node: (low, 1)}, closed=node.op == "le")))
    return [jump for _, jump in found]


@np.errstate(all="ignore")
def jumps_of(model: Model, ranges: Ranges) -> list[Jump]:
    """The switches across which the equations really jump, as sampled. A guard such as if(ν > 0, ν·g, 0) is none."""
    jumps = []
    for jump in _switches(model, model.equations):
        x, p, t, leaves = model_symbols(model)
        switch, terms = with_term_sizes([jump.switch], leaves)
        gauge = Batched([x, p, t], [switch, terms, ca.jacobian(switch, x).T])
        values = sample_values(model, ranges, _SAMPLES)
        states, normal = _projected(model, gauge, sample_states(model, _SAMPLES), values)
        sides = Batched(
            [x, p, t],
            [part for side in (0, 1) for part in with_term_sizes(jump.on_side(model.equations, side), leaves)],
        )
        # Each side is read just within its own half, where a guarded formula has its value.
        nudge = _ON_SWITCH * np.abs(states) * np.sign(normal)
        below, lower_terms, _, _ = sides(states - nudge, values, np.zeros(1))
        _, _, above, upper_terms = sides(states + nudge, values, np.zeros(1))
        apart = (np.abs(above - below) > _GAP * (lower_terms + upper_terms)).any(axis=1)
        if apart.any():
            push = np.vecdot(normal, above - below) / np.vecdot(np.abs(normal), lower_terms + upper_terms)
            jumps.append(Jump(jump.switch, jump.sides, jump.closed, holds=bool((push[apart] < -_GAP).any())))
    return jumps


def _projected(model: Model, gauge: Batched, states: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The states moved onto the switch, or NaN if that fails or leaves their bounds; and its normal there."""
    lower, typical = np.array([variable.minimum for variable in model.variables]), typical_sizes(model)
    for _ in range(_PROJECTIONS):
        switch, terms, normal = gauge(states, values, np.zeros(1))
        direction = normal * (np.abs(states) + typical) ** 2
        moved = states - direction * switch / np.vecdot(direction, normal)[:, None]
        states = np.where(moved > lower, moved, 0.9 * lower + 0.1 * states)
    return np.where(np.abs(switch) <= _ON_SWITCH * (terms + (lower < 0).any()), states, np.nan), normal


def with_sliding(model: Model, jumps: Sequence[Jump]) -> tuple[tuple[Expr, ...], list[Expr]]:
    """The equations without the jumps that hold; and for each of those the eigenvalue that it adds, or 0 off it."""
    equations, added = list(model.equations), list[Expr]()
    holding = [jump for jump in jumps if jump.holds]
    for place, jump in enumerate(holding if len(holding) <= MOST_JUMPS else []):
        rate = (1 + place / 7) * 1.27 * typical_rate(model)
        # Earlier rewritings have copied the comparison, so it is looked up again.
        algebra = Algebra()
        (form,) = algebra.expanded([jump.switch])
        copies = [each for each in _switches(model, equations) if _same(form, *algebra.expanded([each.switch]))]
        if not copies:
            continue
        jump, count = copies[0], len(equations)
        below, above = (jump.on_side([*equations, *added], side) for side in (0, 1))
        rising, falling = (
            directional([jump.switch], dict(zip(model.variable_names, side, strict=False)))[0]
            for side in (below, above)
        )
        push = apply("max", rising - falling, 0)
        excess = jump.switch * rate + apply("if", push, rising, ZERO)
        started, finished, share = (
            apply("le" if jump.closed else "lt", 0, excess),
            apply("le", push, excess),
            excess / push,
        )
        mixed = [
            low
            if low is high
            else apply("if", started, apply("if", finished, high, high * share + low * (ONE - share)), low)
            for low, high in zip(below, above, strict=True)
        ]
        equations, added = mixed[:count], [*mixed[count:], apply("if", started, apply("if", finished, 0, -rate), 0)]
    return tuple(equations), added


def _same(form: Polynomial, other: Polynomial) -> bool:
    return form == other or not plus(form, other)
