"""A model of any size as one of two variables."""

from __future__ import annotations

from dataclasses import dataclass, replace

from stagebif.arrays import Floats
from stagebif.model.expression import Expr, named, names_in, number, substitute, total
from stagebif.model.spec import Model, Species
from stagebif.steady.totals import conserved_totals


@dataclass(frozen=True)
class PlanarReduction:
    """The other variables as functions of the two; any that are not, and act on them, are `loose`."""

    model: Model
    axes: tuple[int, int]
    known: dict[str, Expr]
    loose: tuple[int, ...]

    @classmethod
    def of(cls, model: Model, axes: tuple[int, int], starts: Floats) -> PlanarReduction:
        absent = [
            each.stages for each in model.species if not starts[:, each.stages].any() and not {*axes} & {*each.stages}
        ]
        known = {model.variable_names[i]: number(0) for stages in absent for i in stages}
        others = [i for i, name in enumerate(model.variable_names) if i not in axes and name not in known]
        if others:
            known |= _from_totals(model, others, known)
        acting = names_in(substitute([model.equations[axis] for axis in axes], known))
        return cls(model, axes, known, tuple(i for i in others if model.variable_names[i] in acting))

    def plane(self, held: Floats) -> Model:
        """With the loose variables fixed as in the state `held`."""
        model = self.model
        fixed = {model.variable_names[i]: number(held[i]) for i in self.loose}
        equations = substitute(substitute([model.equations[axis] for axis in self.axes], self.known), fixed)
        species = tuple(
            Species(each.name, tuple(sorted(map(self.axes.index, each.stages))), each.excluded)
            for each in model.species
            if {*each.stages} <= {*self.axes}
        )
        variables = tuple(model.variables[axis] for axis in self.axes)
        return replace(model, variables=variables, equations=tuple(equations), species=species, definitions=())


def _from_totals(model: Model, others: list[int], known: dict[str, Expr]) -> dict[str, Expr]:
    """Each variable that is the last unknown one in a conserved total."""
    names, solved = model.variable_names, dict(known)
    totals = conserved_totals(model)
    for law in totals * len(totals):
        if len(unknown := [i for i in law.weights if i in others and names[i] not in solved]) == 1:
            rest = [
                weight * solved.get(names[i], named(names[i])) for i, weight in law.weights.items() if i != unknown[0]
            ]
            solved[names[unknown[0]]] = (law.amount - total(rest)) / law.weights[unknown[0]]
    return solved
