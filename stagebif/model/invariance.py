"""Check that a species can be absent: its equations must tend to 0 with its stages."""

from __future__ import annotations

import math
import random
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from stagebif.errors import InputError
from stagebif.model.expression import OPERATIONS, TIME, Expr, divisor, fold, names_in
from stagebif.model.spec import Model, Parameter, Species, Variable

_RARE, _RARER = 1e-60, 1e-120  # a limit, not 0 itself, so that ratios pass; even x^0.1 falls a millionfold between them
ROUNDING = 1e-13  # of the terms that cancel in a sum
_DENSITIES = (1.0, 1e-3, 1e3, 1.0, 1e-6, 1e6)  # of the other variables, since a threshold may hide immigration
_ODD = ("neg", "sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh", "erf")
KEEPS_ZERO = {*_ODD, "sqrt", "abs", "expm1", "log1p"}
_MOST_GUESSES = 5  # at a forgotten stage, so that a refusal stays quick
_DEEPEST = 200  # where the look at a formula's form gives way to numbers


def with_checked_species(model: Model) -> Model:
    """Refuse a species that immigrates, and mark those that would at other parameter values."""
    checked = []
    for species in model.species:
        stages = doubtful_stages(model, species)
        _require_closed(model, species, stages, ())
        open_elsewhere = _open_stage(model, species, stages, model.parameter_names) is not None
        checked.append(replace(species, can_immigrate=open_elsewhere))
    return replace(model, species=tuple(checked))


def require_invariant_species(model: Model, ranges: Mapping[str, tuple[float, float]] | None = None) -> None:
    """Refuse a species that immigrates at the model's values, or anywhere in the ranges of some parameters."""
    if ranges:
        parameters = (replace(each, range=ranges.get(each.name, each.range)) for each in model.parameters)
        model = replace(model, parameters=tuple(parameters))
    for species in model.species:
        if ranges or species.can_immigrate:
            _require_closed(model, species, doubtful_stages(model, species), list(ranges or ()))


def can_be_absent(model: Model, species: Species) -> bool:
    return _open_stage(model, species, doubtful_stages(model, species), model.parameter_names) is None


def _require_closed(model: Model, species: Species, stages: Sequence[int], varied: Collection[str]) -> None:
    stage = _open_stage(model, species, stages, varied)
    if stage is not None:
        when = f" once {' or '.join(varied)} varies" if varied else ""
        raise immigration_fault(model, species, stage, when, _forgotten_stages(model, species, varied))


def immigration_fault(
    model: Model, species: Species, stage: int, when: str, forgotten: Sequence[str] = ()
) -> InputError:
    name = model.variables[stage].name
    remedy = f"Take it out of `species` and give {model.variables[stage].family or name} `min: 0`"
    if forgotten:
        remedy = f"Add {', '.join(forgotten)} to its stages, if that belongs to it. Or else t{remedy[1:]}"
    cause = (
        f"The species '{species.name}' cannot be absent{when}: the equation of {name} is not 0 when all its stages "
        "are, as with immigration, a supply or a fixed harvest"
    )
    return InputError(cause, remedy, model.file, species.line)


def _forgotten_stages(model: Model, species: Species, varied: Collection[str]) -> list[str]:
    """Variables with which the species could be absent, as the exposed are for the infectious; none if that fails."""
    free = set(range(len(model.variables))).difference(*(each.stages for each in model.species))
    added: list[str] = []
    while (stage := _open_stage(model, species, doubtful_stages(model, species), varied)) is not None:
        used = names_in([model.equations[stage]])
        sources = [index for index in sorted(free) if model.variables[index].name in used][:_MOST_GUESSES]
        trials = (replace(species, stages=(*species.stages, source)) for source in sources)
        larger = next((trial for trial in trials if _open_stage(model, trial, [stage], varied) is None), None)
        if larger is None or len(added) == _MOST_GUESSES:
            return []
        species = larger
        free.remove(species.stages[-1])
        added.append(model.variables[species.stages[-1]].name)
    return added


def doubtful_stages(model: Model, species: Species) -> list[int]:
    """Those whose equation does not vanish by its form alone. Most do, which keeps large models quick."""
    names = {model.variables[stage].name for stage in species.stages}
    known: dict[Expr, bool] = {}

    def vanishes(node: Expr, depth: int) -> bool:
        if not node.args:
            return node.name in names or node.value == 0
        if node not in known:
            known[node] = depth < _DEEPEST and by_form(node.op, node.args, depth + 1)
        return known[node]

    def by_form(op: str, args: tuple[Expr, ...], depth: int) -> bool:
        if op == "mul":
            a, b = args
            return (vanishes(b, depth) and finite(a, depth)) or (vanishes(a, depth) and finite(b, depth))
        if op in ("add", "sub", "min", "max", "if"):
            return vanishes(args[-2], depth) and vanishes(args[-1], depth)
        if op == "div":
            return vanishes(args[0], depth) and not vanishes(args[1], depth)
        return (op in KEEPS_ZERO or (op == "pow" and args[1].value > 0)) and vanishes(args[0], depth)

    bounded: dict[Expr, bool] = {}

    def finite(node: Expr, depth: int) -> bool:
        """No pole at 0, as the per-capita immigration in N*(m/N - d) has."""
        if not node.args:
            return True
        if node not in bounded:
            pole = divisor(node)
            safe = depth < _DEEPEST and not (pole and vanishes(pole, depth + 1))
            bounded[node] = safe and finite(node.args[0], depth + 1) and finite(node.args[-1], depth + 1)
        return bounded[node]

    return [stage for stage in species.stages if not vanishes(model.equations[stage], 0)]


def _open_stage(model: Model, species: Species, stages: Sequence[int], varied: Collection[str]) -> int | None:
    """A stage whose rate keeps its size as the species dwindles, at one of a few random points."""
    if not stages:
        return None
    draw, varied = random.Random(0), set(varied)
    equations = [model.equations[stage] for stage in stages]
    for density in _DENSITIES * (3 if varied else 1):
        values = {each.name: _any_value(each, draw) if each.name in varied else each.value for each in model.parameters}
        values |= {variable.name: _any_state(variable, density, draw) for variable in model.variables}
        values[TIME] = draw.uniform(0, 100)
        shares = {model.variables[stage].name: draw.uniform(0.5, 1) for stage in species.stages}
        rare, rarer = (
            _rates(equations, values | {name: share * size for name, share in shares.items()})
            for size in (_RARE, _RARER)
        )
        for stage, (before, _), (rate, terms) in zip(stages, rare, rarer, strict=True):
            if abs(rate) > max(abs(before) / 2, ROUNDING * terms):
                return stage
    return None


def _any_value(parameter: Parameter, draw: random.Random) -> float:
    if parameter.structural:
        return parameter.value
    if parameter.range:  # a threshold shows at one end at least
        return draw.choice([*parameter.range, draw.uniform(*parameter.range)])
    return (parameter.value or 1) * draw.uniform(0.5, 1.5)


def _any_state(variable: Variable, density: float, draw: random.Random) -> float:
    value = density * draw.uniform(0.1, 2)
    if variable.minimum < value < variable.maximum:
        return value
    if math.isfinite(variable.maximum - variable.minimum):
        return draw.uniform(variable.minimum, variable.maximum)
    return variable.minimum + value if math.isfinite(variable.minimum) else variable.maximum - value


def _rates(equations: Sequence[Expr], values: dict[str, float]) -> list[tuple[float, float]]:
    """Each rate, and the size of the terms whose rounding it carries."""

    def visit(node: Expr, args: list[tuple[float, float]]) -> tuple[float, float]:
        try:
            value = OPERATIONS[node.op](*(arg[0] for arg in args)) if args else values.get(node.name, node.value)
        except (ArithmeticError, ValueError):
            return math.nan, math.nan
        if node.op in ("add", "sub", "neg"):
            return value, sum(arg[1] for arg in args)
        if node.op in ("mul", "div"):
            return value, args[0][1] * args[1][1] if node.op == "mul" else args[0][1] / abs(args[1][0])
        return value, abs(value)

    return fold(equations, visit)
