"""Jumps that the state crosses within the year, as when a stock is fished only above a threshold.

The tangents would take no notice of one, and the multipliers would be wrong. A very narrow, smooth ramp in its place
gives them the kick that they are due (the saltation matrix), and lets the state slide where both sides push towards it.
"""

from __future__ import annotations

from dataclasses import replace

from stagebif.errors import InputError
from stagebif.kinds.formulas.jumps import MOST_JUMPS, Jump, jumps_of
from stagebif.model.expression import ONE, TIME, Expr, apply, evaluate, named, names_in, substitute, walk
from stagebif.model.rounding import term_sizes
from stagebif.model.spec import Model, Parameter
from stagebif.steady.samples import Ranges
from stagebif.steady.sizes import typical_sizes

_WIDTH = 1e-7  # of the terms that are compared
_ROUGH = ("lt", "le", "sign", "min", "max", "abs", "floor", "ceil")
_CLOCK = "the time of year"


def bends(model: Model) -> bool:
    """Whether the equations have a kink or a jump that depends on the state."""
    rough = (node for node in walk(model.equations) if node.op in _ROUGH)
    return not names_in(rough).isdisjoint(model.variable_names)


def with_ramps(model: Model, ranges: Ranges) -> Model:
    assert model.period
    # Jumps are sought at sampled parameter values, so for a while the time is one.
    period = evaluate([model.period], model.parameter_values)[0]
    sampled = replace(
        model,
        parameters=(*model.parameters, Parameter(name=_CLOCK, value=period / 3)),
        equations=tuple(substitute(model.equations, {TIME: named(_CLOCK)})),
    )
    jumps = jumps_of(sampled, {**ranges, _CLOCK: (0, period)})
    if len(jumps) > MOST_JUMPS:
        cause = (
            f"Seasons are analysed with up to {MOST_JUMPS} jumps that depend on the state, and this has {len(jumps)}"
        )
        raise InputError(cause, "Write them as steep sigmoids, or use `simulate`", model.file)
    if not jumps:
        return model
    sizes = dict(zip(model.variable_names, typical_sizes(model).tolist(), strict=True))
    usual = sizes | sampled.parameter_values
    equations = _blended(list(sampled.equations), jumps, usual)
    return replace(model, equations=tuple(substitute(equations, {_CLOCK: named(TIME)})))


def _blended(equations: list[Expr], jumps: list[Jump], usual: dict[str, float]) -> list[Expr]:
    if not jumps:
        return equations
    *others, jump = jumps
    (terms,) = term_sizes([jump.switch])
    width = (terms + 1e-3 * evaluate([terms], usual)[0]) * _WIDTH
    along = apply("min", apply("max", jump.switch / width + 0.5, 0), 1)
    share = along * along * (along * -2 + 3)
    sides = (_blended(jump.on_side(equations, side), others, usual) for side in (0, 1))
    return [
        low
        if low is high
        else apply("if", along, apply("if", along - 1, high * share + low * (ONE - share), high), low)
        for low, high in zip(*sides, strict=True)
    ]
