"""The model as it is solved. It has the equilibria of the model as it was written, and fewer singularities.

Removable 0/0 forms are cancelled, and jumps that hold trajectories are made to slide. A population that is not
declared, but at whose absence the equations are singular, becomes a species, which no result names.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from stagebif.kinds.formulas.jumps import Jump, jumps_of, with_sliding
from stagebif.model.asymptotics import critical_arguments, singular_nodes
from stagebif.model.derivatives import LARGE
from stagebif.model.expression import Expr, names_in, value_or_nan, walk
from stagebif.model.populations import closed_groups
from stagebif.model.removable import without_removable_forms
from stagebif.model.spec import Model, Species
from stagebif.steady.samples import Ranges

_MOST_SPECIES = 10  # each one more doubles the communities to search
_ROOTS = ("pow", "sqrt", "log", "log10")


@dataclass(frozen=True)
class Posed:
    model: Model
    """The declared species come first."""
    moving: Model
    """Only cancelled: this one has the trajectories of the model as it was written."""
    jumps: list[Jump]
    added: list[Expr]
    """The eigenvalue that each sliding jump adds."""


def posed(model: Model, ranges: Ranges, sliding: bool = True) -> Posed:
    """Only a flow can slide along a jump."""
    if len(model.variables) >= LARGE:
        return Posed(model, model, [], [])
    moving = without_removable_forms(model)
    jumps, hidden = jumps_of(moving, ranges) if sliding else [], _singular_groups(moving, ranges)
    equations, added = with_sliding(moving, jumps)
    stages = {stage for group in hidden for stage in group.stages}
    variables = tuple(replace(each, minimum=0.0) if i in stages else each for i, each in enumerate(model.variables))
    solved = replace(moving, equations=equations, variables=variables, species=(*model.species, *hidden))
    return Posed(solved, moving, jumps, added)


def _singular_groups(model: Model, ranges: Ranges) -> list[Species]:
    """If the equations are singular where some population is absent, all the undeclared ones.

    Newton's method and the tracer cannot then be trusted to find their own way onto any face.
    """
    declared = {model.variable_names[stage] for species in model.species for stage in species.stages}
    fixed = {name: value for name, value in model.parameter_values.items() if name not in ranges}
    rough = [
        node
        for node in singular_nodes(model.equations, model.variable_names)
        if node.op not in ("lt", "le", "sign") and not (node.op == "pow" and _is_whole(node.args[1], fixed))
    ]
    if not rough:
        return []
    rooted = {name for node in rough if node.op in _ROOTS for name in _factor_names(node.args[0])}
    candidates = [
        index
        for index, each in enumerate(model.variables)
        if each.name not in declared and (each.minimum == 0 or (each.minimum < 0 and each.name in rooted))
    ]
    groups = closed_groups(model, candidates, needed=names_in(node.args[1] for node in rough if node.op == "div"))
    vanishing = declared | {model.variable_names[stage] for group in groups for stage in group.stages}
    involved = names_in(
        arg for node in {*rough} & {*singular_nodes(rough, vanishing)} for arg in critical_arguments(node)
    )
    needed = [group for group in groups if any(model.variable_names[stage] in involved for stage in group.stages)]
    room = _MOST_SPECIES - len(model.species)
    return next((each for each in (groups, needed) if involved and len(each) <= room), [])


def _is_whole(exponent: Expr, values: dict[str, float]) -> bool:
    value = value_or_nan(exponent, values)
    return value.is_integer() and value >= 0


def _factor_names(base: Expr) -> set[str]:
    """The names of a plain product or quotient, which a root or logarithm of it keeps from being negative."""
    return names_in([base]) if all(node.op in ("mul", "div", "name", "num") for node in walk([base])) else set()
