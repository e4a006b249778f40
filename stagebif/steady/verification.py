"""Put what the solvers found before the verifier, and mend or leave out what fails."""

from __future__ import annotations

from collections import Counter

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.gaps import Gap, Reason
from stagebif.numerics.linear import units
from stagebif.numerics.system import correct
from stagebif.numerics.tolerances import TIGHT
from stagebif.numerics.track import End, Track, without_rows
from stagebif.steady.curve import EquilibriumCurve
from stagebif.steady.problem import SteadyProblem
from stagebif.steady.search import Found, Search

_REACH = 1e-2  # scaled distance by which a row may be moved to mend it


class Verification:
    def __init__(self, problem: SteadyProblem) -> None:
        self._problem, self._faces = problem, problem.faces
        self.checked, self.mended, self.left_out = Counter[int](), Counter[int](), Counter[int]()
        """Rows, by the diagram that they belong to."""

    def passes(self, u: Floats, setting: Floats) -> Bools:
        return self._problem.at_rest(self._faces.states(u), setting[:, : self._faces.parameters])

    def roots(self, search: Search, found: Found) -> Found:
        sound = self.passes(found.u, found.setting)
        self.checked[0] += len(found)
        if sound.all():
            return found
        failed = found[~sound]
        again = search.solved(failed.u, failed.setting, failed.origin)
        again = search.merged(found[sound] + again[self.passes(again.u, again.setting)])
        self.mended[0] += len(again) - int(sound.sum())
        self.left_out[0] += len(found) - len(again)
        return again

    def curves(self, system: EquilibriumCurve, track: Track) -> Track:
        """A curve is cut in two where rows are left out."""

        def failing(z: Floats, rows: Ints | slice) -> Bools:
            return ~self.passes(z[:, : self._faces.size], system.setting_of(z, track.context[rows]))

        np.clip(track.z, *system.bounds(track.context), out=track.z)  # rounding may have crossed a bound
        diagram, rows = system.diagram_of(track.context), np.flatnonzero(failing(track.z, slice(None)))
        self.checked.update(dict(enumerate(np.bincount(diagram).tolist())))
        if not len(rows):
            return track
        scale = system.scales(track.z[rows], track.context[rows])
        border = units(track.tangent[rows] / scale)
        found = correct(system, track.z[rows], track.context[rows], scale, border, TIGHT, _REACH)
        np.clip(found.z, *system.bounds(track.context[rows]), out=found.z)
        mended = found.converged & ~failing(found.z, rows)
        track.z[rows[mended]] = found.z[mended]
        self.mended.update(diagram[rows[mended]].tolist())
        self.left_out.update(diagram[rows[~mended]].tolist())
        return without_rows(track, rows[~mended], End.REJECTED)

    def describe(self, diagram: int = 0) -> dict[str, int]:
        """For run.json."""
        return {"checked": self.checked[diagram], "mended": self.mended[diagram], "left_out": self.left_out[diagram]}

    def notes(self, diagram: int = 0) -> list[str]:
        count = self.mended[diagram]
        return [f"Computed states that failed the check against the equations, and were mended: {count}."] * bool(count)

    def gaps(self, diagram: int = 0) -> list[Gap]:
        count = self.left_out[diagram]
        return [Gap(Reason.FALSE_STATES, facts=(count,))] * bool(count)
