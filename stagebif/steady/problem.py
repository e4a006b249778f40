"""The seam: all that the search, the branches and the curves of a plane know of a model.

A kind of model gives a residual, whose roots are its equilibria, and their characteristic exponents: the eigenvalues
of an ODE, the logarithms of a map's multipliers, the roots of a characteristic equation. An equilibrium is stable if
every exponent has a negative real part. Only arrays pass, so a residual need not be a formula.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.gaps import Gap
from stagebif.numerics.linear import Jacobians
from stagebif.numerics.roots import Compiled, Roots
from stagebif.point_types import PointType
from stagebif.steady.embedding import CurveEquations, Embedding
from stagebif.steady.faces import Faces
from stagebif.steady.spectra import Spectra, critical_frequency

ONSETS = (PointType.H, PointType.PD, PointType.NS)
"""The points at which an equilibrium begins to oscillate."""


class Onset(NamedTuple):
    """What is born where an exponent crosses the imaginary axis away from 0."""

    period: Floats
    l1: Floats
    """Negative if it is supercritical."""
    angle: Floats
    """Of a multiplier on the unit circle."""

    @classmethod
    def none(cls, count: int) -> Onset:
        return cls(*np.full((len(cls._fields), count), np.nan))


class SteadyProblem(ABC):
    """Every method takes u and the setting of `faces`, with the lane as the first axis.

    A kind must give the three abstract methods. The others have answers that serve a smooth model.
    """

    faces: Faces
    takes_limits = False
    """Whether the equations are singular where some species is absent."""
    has_multipliers = False
    """Whether results speak of multipliers and their angles, in the place of the exponents."""
    endless = False
    """Whether there are exponents without end, of which only the rightmost are listed."""
    double_zero = PointType.BT
    """The point at which a fold has a second exponent 0."""
    most_starts: float = np.inf
    """Of Newton's method in one round, for each community and parameter set, if the residual is dear."""

    @property
    def width(self) -> int:
        """How many exponents of the residents are listed."""
        return len(self.faces.model.variables)

    @abstractmethod
    def equations(self, u: Floats, setting: Floats) -> tuple[Floats, Jacobians, Floats]:
        """F as `Faces` defines it, its Jacobian in u, and the size of the terms to which its rounding is relative."""

    @abstractmethod
    def spectra(self, u: Floats, setting: Floats) -> Spectra:
        """The rightmost exponents of the residents, and of each species that is absent."""

    @abstractmethod
    def at_rest(self, states: Floats, values: Floats) -> Bools:
        """The verifier's judgement, from the model as it was written and without the use of `equations`."""

    def on_curves(self, embedding: Embedding) -> CurveEquations:
        """F with some parameters set free, and its higher derivatives."""
        return CurveEquations(self.equations, self.faces, embedding)

    def onset_types(self, exponents: Complexes, setting: Floats) -> Ints:
        """One of `ONSETS` for each exponent on the imaginary axis."""
        return np.full(len(exponents), PointType.H)

    def onset(self, u: Floats, setting: Floats, within: Complexes) -> Onset:
        """At equilibria that have such an exponent among those `within`."""
        return Onset.none(len(u))._replace(period=2 * np.pi / critical_frequency(within))

    def sweeps(self, u: Floats, setting: Floats) -> tuple[Floats, Floats] | None:
        """Under delays: the highest frequency of an exponent that may be unstable, and the delays.

        A change in a delay, times that frequency, is the angle by which such an exponent's term turns.
        """
        return None

    def periods(self, setting: Floats) -> Floats:
        """The time after which the equilibria repeat, if that means anything."""
        return np.full(len(setting), np.nan)

    def reported(self, exponents: Complexes, setting: Floats) -> Complexes:
        """Exponents as the tables hold them."""
        return exponents

    def extremes(self, u: Floats, setting: Floats) -> dict[str, Floats]:
        """If an equilibrium moves within its period: the least, most and mean of each variable, as three rows."""
        return {}

    def growth_rates(self, u: Floats, setting: Floats) -> tuple[Floats, Floats]:
        """(lanes, species): how fast each would grow in the long run if the others were held; and the noise."""
        rates, noise = np.empty((2, len(u), len(self.faces.invaders)))
        for s in range(rates.shape[1]):
            present = self.faces.present(setting) & (np.arange(rates.shape[1]) != s)
            without = self.faces.settings(setting[:, : self.faces.parameters], present)
            spectra = self.spectra(self.faces.on_face(u, present), without)
            rates[:, s], noise[:, s] = spectra.invasion[:, s], spectra.invasion_noise[:, s]
        return rates, noise

    def with_invader(self, u: Floats, setting: Floats, invader: Ints) -> tuple[Floats, Floats]:
        """Each lane as a point of the community with one more species, whose total is 0.

        The shares of its stages are left to Newton's method, unless the kind knows them.
        """
        setting = setting.copy()
        setting[np.arange(len(u)), self.faces.parameters + invader] = 1
        return u.copy(), setting

    def relaxed(self, setting: Floats, states: Floats | None = None) -> Floats:
        """Starts for Newton's method, nearer to a stable equilibrium than these states or else the initial one."""
        initial = np.tile(self.faces.model.initial_state, (len(setting), 1))
        return self.faces.populated(initial if states is None else states)

    def approached(self, starts: Floats, setting: Floats) -> Floats:
        """A chance to bring rough starts near a root by a method of the kind's own. NaN gives a start up."""
        return starts

    def compiled(self) -> Compiled | None:
        """Its `equations` as machine code, which makes a large search several times quicker."""
        return None

    def polished(self, roots: Roots, setting: Floats) -> Roots:
        """A chance to mend or drop roots that rounding has made uncertain. `setting` is that of the starts."""
        return roots

    def reachable(self, u: Floats, setting: Floats) -> Bools:
        """False where no trajectory from the initial state can arrive."""
        return np.ones(len(u), bool)

    def gaps(self, values: Floats) -> list[Gap]:
        """What may be missing from the answers so far, judged at some parameter sets."""
        return []

    @property
    def counts_all(self) -> bool:
        """Whether every unstable exponent has been counted so far."""
        return True

    @property
    def notes(self) -> list[str]:
        """Sentences on how the exponents were computed, if users need to know."""
        return []


def onsets_at(problem: SteadyProblem, u: Floats, setting: Floats, within: Complexes, chosen: Bools) -> Onset:
    """For all these equilibria, of which only the chosen are onsets."""
    onset = Onset.none(len(u))._replace(period=problem.periods(setting))
    for column, values in zip(onset, problem.onset(u[chosen], setting[chosen], within[chosen]), strict=True):
        column[chosen] = values
    return onset
