"""The columns that describe an equilibrium, wherever one is a row."""

from __future__ import annotations

from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from stagebif.arrays import Bools, Floats, Ints
from stagebif.steady.faces import Faces
from stagebif.steady.spectra import Spectra


class StabilityColumns(TypedDict):
    community: NDArray[Any]
    stable: Bools
    stable_within: Bools
    n_unstable: Ints
    neutral: Bools
    invasion: dict[str, Floats]


def variable_columns(faces: Faces, u: Floats) -> dict[str, Floats]:
    return dict(zip(faces.model.variable_names, faces.states(u).T, strict=True))


def names_of(faces: Faces, chosen: Bools) -> Floats:
    """For each row of (rows, species), the chosen species joined by `|`."""
    names = np.array([species.name for species in faces.written.species], str)
    return np.array(["|".join(names[row]) for row in faces.declared(chosen)], str)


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
