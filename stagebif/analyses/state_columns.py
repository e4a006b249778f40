"""The columns that describe an equilibrium, wherever one is a row."""

from __future__ import annotations

from typing import Any, TypedDict

from numpy.typing import NDArray

from stagebif.arrays import Bools, Floats, Ints
from stagebif.model.memory import is_hidden
from stagebif.outcome.declaration import Extremes
from stagebif.steady.faces import Faces
from stagebif.steady.problem import SteadyProblem
from stagebif.steady.spectra import Spectra


class StabilityColumns(TypedDict):
    community: NDArray[Any]
    stable: Bools
    stable_within: Bools
    n_unstable: Ints
    neutral: Bools
    invasion: dict[str, Floats]


def variable_columns(faces: Faces, u: Floats) -> dict[str, Floats]:
    columns = zip(faces.model.variable_names, faces.states(u).T, strict=True)
    return {name: column for name, column in columns if not is_hidden(name)}


def solution_columns(problem: SteadyProblem, u: Floats, setting: Floats) -> dict[str, Floats]:
    """The variables; and their least, most and mean, if they move within a period."""
    named = (zip(Extremes.headers(name), rows, strict=True) for name, rows in problem.extremes(u, setting).items())
    return variable_columns(problem.faces, u) | {header: cells for three in named for header, cells in three}


def stability_columns(faces: Faces, setting: Floats, spectra: Spectra) -> StabilityColumns:
    species = faces.written.species
    spectra = spectra.declared(len(species))
    return {
        "community": faces.communities(faces.present(setting)),
        "stable": spectra.stable,
        "stable_within": spectra.stable_within,
        "n_unstable": spectra.n_unstable,
        "neutral": spectra.neutral,
        "invasion": {each.name: spectra.invasion[:, s] for s, each in enumerate(species)},
    }
