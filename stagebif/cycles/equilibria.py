"""What the search for cycles needs to know of the equilibria along one slice."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.branches.diagram import Diagram
from stagebif.point_types import PointType
from stagebif.steady.faces import Faces

_TOGETHER = 1e-7  # relative; Hopf points this close are listed as one


@dataclass(frozen=True)
class Equilibria:
    """The rows of the branches, small communities first."""

    value: Floats
    states: Floats
    eigenvalues: Complexes
    stable: Bools
    point_type: Ints
    steps: Ints
    hopfs: Ints
    """One row for each Hopf point."""

    @classmethod
    def of(cls, faces: Faces, diagram: Diagram, index: int = 0) -> Equilibria:
        rows = np.flatnonzero(diagram.slice == index)
        track = diagram.track[rows]
        hopfs = np.flatnonzero((track.point_type == PointType.H) & np.isin(rows, diagram.points.row))
        spectra, states = diagram.spectra, faces.states(track.z[:, :-1])
        return cls(
            track.z[:, -1], states, spectra.within[rows], spectra.stable[rows], track.point_type, track.steps, hopfs
        )

    def frequencies(self, row: int) -> Floats:
        """At a Hopf point: those of the pairs on the imaginary axis, each once. Two may cross it together."""
        upper = self.eigenvalues[row][self.eigenvalues[row].imag > 0]
        angles = np.abs(upper.real) / upper.imag
        omegas = np.sort(upper.imag[angles <= angles.min(initial=np.inf) + _TOGETHER])
        return omegas[np.diff(omegas, prepend=0) > _TOGETHER * omegas]

    def near(self, value: float) -> Ints:
        """A plain row beside each equilibrium at this value."""
        steps = self.steps[(self.value[self.steps] - value) * (self.value[self.steps + 1] - value) <= 0]
        return steps + (self.point_type[steps] != 0)
