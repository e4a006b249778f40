"""Only the stable parts of the branches, and the points at which they end."""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.branches.axis import Slices
from stagebif.branches.finder import Branches
from stagebif.branches.system import BranchSystem
from stagebif.gaps import Gap, Reason
from stagebif.numerics.track import End, Track, without_rows
from stagebif.point_types import PointType
from stagebif.steady.stable_search import StableSearch


class StableBranches(Branches):
    """A branch is traced whole, since it may turn stable again. Others are entered only where it is stable."""

    def __init__(self, system: BranchSystem, slices: Slices, natural: bool = False) -> None:
        super().__init__(system, slices, natural)
        self._search = self.search = StableSearch(system.problem)

    def _on_stable_stretch(self, track: Track) -> Bools:
        """The stable rows, with the points and ends beside them."""
        plain = (track.point_type == PointType.NONE) & (track.end == End.NONE)
        spectra = self.special.spectra(track)
        # Next to a point, the leading exponent of a row may be lost in noise.
        stable = plain & (spectra.stable | spectra.undecided)
        reach = stable | ~plain | (spectra.n_unstable == 0)
        run = np.cumsum(~reach | ~plain | (np.diff(track.curve, prepend=-1) != 0))
        inner = plain & reach & np.isin(run, run[stable])
        onward = np.diff(track.curve, append=-1) == 0
        return inner | (~plain & ((np.roll(inner, -1) & onward) | np.roll(inner & onward, 1)))

    def _entries(self, track: Track) -> Bools:
        return self._on_stable_stretch(track)

    def _breaks(self) -> Bools:
        """Where a stable state is lost and none takes over, the next may be anywhere."""
        track = self.track
        stable = self._on_stable_stretch(track)
        return stable & (
            super()._breaks() | np.isin(track.point_type, [PointType.LP, PointType.H, PointType.PD, PointType.NS])
        )

    def _with_parameter_free(self) -> tuple[Floats, Floats]:
        z, context = super()._with_parameter_free() if self.search.tries_all else (self.track.z, self.track.context)
        stable = self.system.problem.spectra(z[:, :-1], self.system.setting_of(z, context)).stable
        return z[stable], context[stable]

    def finish(self) -> None:
        self.track = without_rows(self.track, np.flatnonzero(~self._on_stable_stretch(self.track)), End.UNSTABLE)
        # A row so near a point that its stability is lost in noise says nothing.
        track, spectra = self.track, self.special.spectra(self.track)
        inner = track.linked & np.roll(track.linked, 1) & (track.point_type == PointType.NONE)
        self.track = track[spectra.stable | spectra.undecided | ~inner]
        super().finish()
        if self.search.unsettled:
            self._note(np.arange(len(self.slices)), Gap(Reason.ENDLESS_STABLE_STATES))
        # The second branch of a branch point may well be unstable.
        for gaps in self.gaps.values():
            gaps[:] = [gap for gap in gaps if gap.reason != Reason.LONE_BRANCH_POINT]
