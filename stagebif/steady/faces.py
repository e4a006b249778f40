"""The unknowns of every community, as one system of one size.

The unknowns u are the variables, except that a species of several stages is its shares y, which sum to 1, and one
further unknown for its total r. The equations of a present species are per capita, f/r = 0, which has no trivial
root; those of an absent one are r = 0 and y = constant. So an invasion threshold is the regular point r = 0 of the
larger community. A lane's `setting` is its parameter values followed by a 0 or 1 for each species.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.model.expression import evaluate
from stagebif.model.spec import Model
from stagebif.numerics.tolerances import ROUNDING
from stagebif.steady.samples import Ranges
from stagebif.steady.sizes import bounds, typical_sizes
from stagebif.steady.stretching import Stretch
from stagebif.steady.totals import Total


class Faces:
    def __init__(
        self, written: Model, ranges: Ranges, solved: Model | None = None, totals: tuple[Total, ...] = ()
    ) -> None:
        """`ranges` are those of the parameters that vary, and the `totals` are conserved throughout them."""
        self.written, self.ranges, self.totals = written, ranges, totals
        self.model = model = solved or written
        """As it is solved. Results name only the species of the `written` model, which are the first of these."""
        count, self.parameters = len(model.variables), len(model.parameters)
        self.staged = [s for s, species in enumerate(model.species) if len(species.stages) > 1]
        self.size = count + len(self.staged)
        self.totals_at = np.array(
            [
                count + self.staged.index(s) if s in self.staged else each.stages[0]
                for s, each in enumerate(model.species)
            ],
            int,
        )
        """Where in u each species has its total."""
        self.owner = np.full(self.size, len(model.species))
        """The species of each unknown; one past the last for none."""
        self.is_share = np.zeros(self.size, bool)
        self.typical = np.r_[typical_sizes(model), np.ones(len(self.staged))]
        self.lower, self.upper = (
            np.r_[side, np.full(len(self.staged), far)] for side, far in zip(bounds(model), (0, np.inf), strict=True)
        )
        self.absent = np.zeros(self.size)
        """The values that the unknowns of an absent species take."""
        for s, species in enumerate(model.species):
            stages = list(species.stages)
            self.owner[stages], self.owner[self.totals_at[s]] = s, s
            if s in self.staged:
                self.typical[self.totals_at[s]] = self.typical[stages].sum()
                self.typical[stages] /= self.typical[self.totals_at[s]]
                self.is_share[stages], self.lower[stages], self.upper[stages] = True, 0, np.inf
                self.absent[stages] = 1 / len(stages)
        self.invaders = np.array([not species.excluded for species in model.species], bool)
        self._numbers: dict[bytes, int] = {}
        self.setting_size = self.parameters + len(model.species)
        self.stretches: Mapping[int, Stretch] = {}
        """By its place in u, each total that is not its own unknown."""
        maxima = bounds(model)[1]
        self.constrained = np.flatnonzero(self.is_share[:count] & np.isfinite(maxima))
        """The stages that have a maximum, which is no bound on u."""
        self._maxima = maxima[self.constrained]

    def stretch(self, stretches: Mapping[int, Stretch]) -> None:
        """Only while the problem is being set up."""
        self.stretches = stretches
        for place, stretch in stretches.items():
            self.typical[place], self.upper[place] = stretch.unknown(np.array([self.typical, self.upper])[:, place])

    def constraints(self, u: Floats) -> Floats:
        """How far each `constrained` stage is below its maximum."""
        return self._maxima - self.states(u)[:, self.constrained] if len(self.constrained) else np.empty((len(u), 0))

    def settings(self, values: Floats, present: Bools) -> Floats:
        return np.hstack([np.broadcast_to(values, (len(present), self.parameters)), present])

    def present(self, setting: Floats) -> Bools:
        return setting[:, self.parameters : self.parameters + len(self.model.species)] > 0

    def active(self, present: Bools) -> Bools:
        """Which unknowns belong to no absent species."""
        return np.hstack([present, np.ones((len(present), 1), bool)])[:, self.owner]

    def on_face(self, u: Floats, present: Bools) -> Floats:
        return np.where(self.active(present), u, self.absent)

    def states(self, u: Floats) -> Floats:
        u = u.copy()
        for place, stretch in self.stretches.items():
            u[:, place] = stretch.total(u[:, place])
        x = u[:, : len(self.model.variables)]
        for s in self.staged:
            x[:, self.model.species[s].stages] *= u[:, self.totals_at[s], None]
        return x + 0.0  # no negative zeros

    def unknowns(self, x: Floats) -> tuple[Floats, Bools]:
        """States as u, and the species present in them."""
        u = np.hstack([x, np.zeros((len(x), len(self.staged)))])
        for s in self.staged:
            stages = list(self.model.species[s].stages)
            u[:, self.totals_at[s]] = x[:, stages].sum(axis=1)
            u[:, stages] /= u[:, self.totals_at[s], None] + 1e-300
        present = u[:, self.totals_at] > 0
        for place, stretch in self.stretches.items():
            u[:, place] = stretch.unknown(u[:, place])
        return self.on_face(u, present), present

    def populated(self, x: Floats) -> Floats:
        """States as u, with a typical size for each species that they lack."""
        u = self.unknowns(x)[0]
        return np.where((u == 0) & (self.owner < len(self.invaders)), self.typical, u)

    def numbers(self, present: Bools) -> Ints:
        """A lasting number for each lane's community."""
        codes = present @ (1 << np.arange(present.shape[1], dtype=np.int64))
        _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
        known = [self._numbers.setdefault(present[lane].tobytes(), len(self._numbers)) for lane in first]
        return np.array(known, int)[inverse]

    def keys(self, setting: Floats, origin: Ints) -> Ints:
        """One number for each pair of an origin and a community."""
        return origin * 2**20 + self.numbers(self.present(setting))

    def communities(self, present: Bools) -> Floats:
        """The name of each lane's community."""
        _, first, inverse = np.unique(self.numbers(present), return_index=True, return_inverse=True)
        return np.array([self.written.community(row) for row in self.declared(present[first])], str)[inverse]

    def species_names(self, chosen: Bools) -> Floats:
        """For each row of (rows, species), the chosen species joined by `|`."""
        names = np.array([species.name for species in self.written.species], str)
        return np.array(["|".join(names[row]) for row in self.declared(chosen)], str)

    def declared(self, by_species: Floats) -> Floats:
        """Of an array (lanes, species), the columns of the species that the user declared."""
        return by_species[:, : len(self.written.species)]

    def possible(self, present: Bools) -> Bools:
        """False for a community that holds an excluded species, or lacks one that a total requires."""
        allowed = ~(present & ~self.invaders).any(axis=1)
        for each in self.totals:
            rounding = ROUNDING * self.states(self.typical[None])[0, each.pivot]  # of a history's integral
            if self.owner[each.pivot] < len(self.invaders) and abs(
                evaluate([each.amount], self.model.parameter_values)[0]
            ) > rounding * bool(each.transit):
                allowed &= present[:, self.owner[list(each.weights)]].any(axis=1)
        return allowed
