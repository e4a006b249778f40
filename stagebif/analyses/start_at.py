"""--start-at: an equilibrium as the start, named by its community or by its id."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.errors import InputError, suggest
from stagebif.model.initial_parameters import has_initial_parameter
from stagebif.model.spec import Model
from stagebif.model.timeless import depends_on_time, without_idle_time
from stagebif.outcome.schema import EquilibriumTable
from stagebif.progress import cut_short


def _is_id(model: Model, text: str) -> bool:
    return text.strip().isdecimal() and all(species.name != text.strip() for species in model.species)


def check_start(model: Model, text: str) -> None:
    if not _is_id(model, text):
        _species_in(model, text)


def _species_in(model: Model, community: str) -> list[bool]:
    """Which species a name such as `C+P` or `none` holds."""
    names = [name.strip() for name in community.split("+")]
    chosen = {model.species_index(name) for name in names if name not in ("", "none")}
    return [index in chosen for index in range(len(model.species))]


def equilibrium_start(model: Model, text: str) -> tuple[Floats, list[str]]:
    from stagebif.analyses.equilibria import equilibria
    from stagebif.analyses.freezing import frozen

    at_start = model if model.period else frozen(replace(model, events=()), 0.0)[0]
    return start_among(model, text, equilibria(at_start).table(EquilibriumTable))


def _rows_named(model: Model, text: str, table: EquilibriumTable) -> Ints:
    by_id = _is_id(model, text)
    wanted = "" if by_id else model.community(_species_in(model, text))
    rows = np.flatnonzero(table.id == int(text) if by_id else table.community == wanted)
    if cut_short() and (by_id or not len(rows)):  # the ids of part of a list are not those of the whole
        cause = f"The time ran out before an equilibrium of {wanted or 'the model'} was found to start at"
        raise InputError(cause, "Raise --max-seconds")
    if len(rows):
        return rows
    if by_id:
        cause = f"There is no equilibrium {int(text)}: the model has {len(table)} at these parameter values"
        raise InputError(cause, "`stagebif equilibria` lists their ids")
    remedy = suggest("", dict.fromkeys(table.community.tolist()))
    raise InputError(f"The community {wanted or 'none'} has no equilibrium at these parameter values", remedy)


def start_among(model: Model, text: str, table: EquilibriumTable) -> tuple[Floats, list[str]]:
    """The state, and notes on how it was chosen."""
    rows = _rows_named(model, text, table)
    wanted = str(table.community[rows[0]])
    present = _species_in(model, wanted)
    states, start = np.column_stack([table[name] for name in model.variable_names]), model.initial_state
    stable = rows[table.stable_within[rows]]
    candidates, notes = stable if len(stable) else rows, []
    distances = np.abs(states[candidates] - start) / (np.abs(states[candidates]) + np.abs(start) + math.ulp(0))
    state = states[candidates[np.argmin(distances.sum(axis=1))]]
    if len(candidates) > 1 or not len(stable):
        notes.append(
            f"The start is the {'stable' if len(stable) else 'unstable'} equilibrium of {wanted or 'the model'}"
            + (f" nearest to the initial state, one of {len(candidates)}." if len(candidates) > 1 else ".")
        )
    if len(candidates) > 1:
        notes.append(f"--start-at also takes the id of each: {', '.join(map(str, table.id[candidates]))}.")
    if depends_on_time(without_idle_time(model)) and not model.period:
        notes.append("The start is an equilibrium of the equations as they are at t = 0.")
    absent = {
        stage for species, here in zip(model.species, present, strict=True) if not here for stage in species.stages
    }
    varied = (each for each in model.variables if has_initial_parameter(each))
    typed = {
        *model.overrides.initial,
        *(each.name for each in varied if each.initial.name in model.overrides.parameters),
    }
    given = [index for index, name in enumerate(model.variable_names) if name in typed]
    newcomers = [index for index in given if index in absent]
    state[newcomers] = start[newcomers]
    if replaced := [model.variable_names[index] for index in given if index not in absent]:
        notes.append(f"The equilibrium takes the place of the initial value of {', '.join(replaced)}.")
    return state, notes
