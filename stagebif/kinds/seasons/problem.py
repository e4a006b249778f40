"""The solutions that repeat with a model's period."""

from __future__ import annotations

from dataclasses import replace
from itertools import repeat

import numpy as np

from stagebif.arrays import Floats
from stagebif.kinds.iterated.orbit_tables import extreme_columns
from stagebif.kinds.iterated.problem import IteratedProblem
from stagebif.kinds.seasons.pulses import after_pulse, averaged, with_changing_parameters
from stagebif.kinds.seasons.year import Year
from stagebif.model.asymptotics import singular_nodes
from stagebif.model.populations import closed_groups
from stagebif.model.removable import without_removable_forms
from stagebif.model.spec import Model
from stagebif.outcome.schema import YearTable
from stagebif.steady.faces import Faces
from stagebif.steady.samples import Ranges
from stagebif.steady.totals import conserved_totals

_MOST_SPECIES = 5  # each one more doubles the communities to search


class SeasonalSolutions(IteratedProblem):
    def __init__(self, model: Model, ranges: Ranges) -> None:
        self._shown, whole = model, without_removable_forms(with_changing_parameters(model))
        solved = _with_undeclared_species(whole, ranges)
        stages = {whole.variable_names[stage] for species in solved.species for stage in species.stages}
        trees = [*whole.equations, *(tree for event in whole.events for tree in after_pulse(whole, event))]
        faces = Faces(whole, ranges, solved, conserved_totals(*averaged(solved, ranges)))
        super().__init__(Year(faces), takes_limits=bool(singular_nodes(trees, stages)))

    def extremes(self, u: Floats, setting: Floats) -> dict[str, Floats]:
        return extreme_columns(self._shown, self, u, setting)

    def years(self, u: Floats, setting: Floats) -> YearTable:
        names, rows = self._shown.variable_names, [np.empty((0, 2 + len(self._shown.variables)))]
        for number, (t, states) in enumerate(map(self.map.course, u, setting, repeat(1)), 1):
            rows.append(np.column_stack([np.full(len(t), number), t, states[:, : len(names)]]))
        ids, t, *columns = np.vstack(rows).T
        return YearTable(id=ids, t=t, user=dict(zip(names, columns, strict=True)))


def _with_undeclared_species(model: Model, ranges: Ranges) -> Model:
    """A population that is never negative is solved per capita even if no result names it.

    It may be very rare for part of the year, and its invasion would be a singular point of an integrated map.
    """
    declared = {stage for each in model.species for stage in each.stages}
    candidates = [i for i, each in enumerate(model.variables) if i not in declared and each.minimum == 0]
    groups = closed_groups(averaged(model, ranges)[0], candidates)
    return (
        replace(model, species=(*model.species, *groups))
        if len(model.species) + len(groups) <= _MOST_SPECIES
        else model
    )
