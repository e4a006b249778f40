"""What the curves in a parameter plane share: z = (u, ..., x, y), the face equations and one condition more."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.branches.axis import Axis, unit_length
from stagebif.gaps import Place, place_of
from stagebif.numerics.linear import Jacobians, finite_or_identity
from stagebif.numerics.locator import Zeros, signs
from stagebif.numerics.sampling import scattered
from stagebif.numerics.tolerances import ACCURACY, SINGULAR_REACH
from stagebif.numerics.track import Track
from stagebif.point_types import PointType
from stagebif.steady.curve import EquilibriumCurve
from stagebif.steady.magnitudes import Magnitudes
from stagebif.steady.problem import Onset, SteadyProblem
from stagebif.steady.spectra import Spectra, noise_of

MOST_VARIABLES = 250
"""The defining systems are dense."""
CRITICAL = ACCURACY
"""The relative size of a quantity that vanishes at a located point."""
RANK_DROP = SINGULAR_REACH
"""A singular value that counts as 0. Within the cube root of rounding, a pitchfork looks like a fold."""
_NEAR_SINGULAR = 1e-2
_STIFFEST = 1e-10  # a sum of balanced rows that is smaller still is rounding
_LEAST_EFFECT = 0.1  # of a parameter on a balanced equation
_LOCATED = 1e6  # times its noise: an invasion rate at a point that was located by another monitor
_NUDGE = 1e-3  # share of the window
_ON_PARAMETER_BOUND = 1e-6  # share of the window. A rate of 0 makes a model degenerate, and rounding blurs it this far


_MEETINGS = {
    (PointType.LP, PointType.H): PointType.ZH,
    (PointType.H, PointType.H): PointType.HH,
    (PointType.LP, PointType.PD): PointType.LPPD,
    (PointType.LP, PointType.NS): PointType.LPNS,
    (PointType.PD, PointType.PD): PointType.R2,
    (PointType.PD, PointType.NS): PointType.PDNS,
    (PointType.NS, PointType.NS): PointType.NSNS,
}


def meeting_types(own: PointType, partners: Ints) -> Ints:
    """The points on a curve of one type at which a further exponent, of the partner's type, crosses the axis."""
    pairs = ((own, PointType(partner)) for partner in partners)
    return np.array([_MEETINGS.get(pair) or _MEETINGS.get(pair[::-1], PointType.MEET) for pair in pairs], int)


@dataclass(frozen=True)
class Window:
    x: Axis
    y: Axis

    def unit(self, values: Floats) -> Floats:
        """Pairs (x, y) as shares of the window, as it is drawn."""
        return np.column_stack([self.x.share_of(values[:, 0]), self.y.share_of(values[:, 1])])

    def at(self, shares: Floats) -> Floats:
        return np.column_stack([self.x.at(shares[:, 0]), self.y.at(shares[:, 1])])

    def on_parameter_bound(self, values: Floats) -> Bools:
        return np.abs(self.unit(values) - 0.5).max(axis=1) > 0.5 - _ON_PARAMETER_BOUND

    def placed(self, values: Floats, pairs: Floats) -> Floats:
        """Parameter sets, or settings, with x and y replaced."""
        values = np.array(np.broadcast_to(values, (len(pairs), values.shape[-1])))
        values[:, [self.x.index, self.y.index]] = pairs
        return values

    def place(self, pair: Floats) -> Place:
        return place_of([self.x.name, self.y.name], pair)


@dataclass(frozen=True)
class Setup:
    problem: SteadyProblem
    window: Window
    sizes: Magnitudes

    def marginal(self, u: Floats, setting: Floats) -> Bools:
        """(lanes, species): the absent ones whose invasion rate is 0, as nearly as at a located point.

        A rate that is a single product, such as r at r = 0, has no terms to be small beside. Its slope serves instead.
        """
        spectra, window = self.problem.spectra(u, setting), self.window
        shares = window.unit(setting[:, [window.x.index, window.y.index]])
        marginal = np.abs(spectra.invasion) <= _LOCATED * spectra.invasion_noise
        for nudge in _NUDGE * np.eye(2):
            moved = window.placed(setting, window.at(shares + np.where(shares < 0.5, nudge, -nudge)))
            marginal |= np.abs(spectra.invasion) < _NUDGE**2 * np.abs(self.problem.spectra(u, moved).invasion)
        return marginal


class PlaneCurve(EquilibriumCurve):
    """The monitors are the curve's own, then the real parts of the eigenvalues that are not critical, then invasion."""

    parameters = 2
    own_monitors = 0
    lost = 0
    """How many ranks F_u lacks all along the curve."""

    def __init__(self, setup: Setup, extra: int = 0, **own_columns: int) -> None:
        self.setup, self.window = setup, setup.window
        free = self.window.x.index, self.window.y.index
        super().__init__(setup.problem, setup.problem.faces.size + extra + 2, free, **own_columns)
        self.invasions = self.own_monitors + self.problem.width

    @abstractmethod
    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        """The face equations with the curve's own conditions."""

    def lanes(
        self, u: Floats, setting: Floats, kind: Ints | int = 0, extra: dict[str, Floats] | None = None, **own: Floats
    ) -> tuple[Floats, Floats]:
        """Equilibria as z and context. `extra` gives the value and the limits of an unknown of the curve's own."""
        diagram, axes = np.zeros(len(u), int), (self.window.x, self.window.y)
        low, high, log = (np.array([getattr(axis, key) for axis in axes]) for key in ("low", "high", "log"))
        relative, floor = unit_length(low, high, log)
        free = {
            "z": setting[:, [axis.index for axis in axes]],
            "relative": relative,
            "floor": floor,
            "lower": low,
            "upper": high,
        }
        state = self.state_limits(self.setup.sizes.floors(setting, diagram)) | {"z": u}
        columns = {
            name: np.column_stack([state[name], *([extra[name]] if extra else []), np.broadcast_to(last, (len(u), 2))])
            for name, last in free.items()
        }
        z, group = columns.pop("z"), self.faces.keys(setting, diagram + kind)
        return z, self.layout.filled(
            setting=setting, group=group, ceiling=self.setup.sizes.ceilings(diagram), **columns, **own
        )

    def balanced(self, z: Floats, context: Floats, widened: bool = False) -> tuple[Floats, Floats, Floats, Floats]:
        """F and its Jacobian; and the row weights and column scales that make that Jacobian's entries about 1.

        In a narrow window the parameters hardly move F. `widened` scales keep that from passing for a loss of rank.
        """
        return self._balanced(z, context, widened)[:4]

    def _balanced(self, z: Floats, context: Floats, widened: bool) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        scale = self.scales(z, context)
        # A whole row vanishes at a branch point, so its size is also taken a little way off.
        nearby = z + 0.05 * scale * (0.3 + scattered(1, self.size))
        residual, jacobian = self.face.dense(np.vstack([z, nearby]), np.vstack([context, context]))
        size = np.fmax(np.abs(jacobian[: len(z)]), np.abs(jacobian[len(z) :])) * scale[:, None, :]
        weight = 1 / (size.max(axis=2) + 1e-300)
        if widened:
            effect = (size[:, :, -2:] * weight[:, :, None]).max(axis=1)
            scale[:, -2:] /= np.where(effect > 0, np.minimum(effect / _LEAST_EFFECT, 1), 1)
        return residual[: len(z)], jacobian[: len(z)], weight, scale, jacobian[len(z) :]

    def whitened(self, z: Floats, context: Floats, widened: bool = True) -> tuple[Floats, Floats]:
        """The Jacobian, its rows mixed so that no sum of them is small both here and nearby; and the least such sum.

        Fast reactions make the rows of a network nearly dependent everywhere. Only a rank that is lost at this very
        point is then left to see, however the equations are scaled or added up.
        """
        _, jacobian, weight, scale, nearby = self._balanced(z, context, widened)
        here, nearby = (each * weight[:, :, None] * scale[:, None, :] for each in (jacobian, nearby))
        both, valid = finite_or_identity(np.concatenate([here, np.where(np.isfinite(nearby), nearby, 0)], axis=2))
        left, sizes, _ = np.linalg.svd(both, full_matrices=False)
        sizes = sizes.clip(_STIFFEST, 1)
        return (left / sizes[:, None, :]) @ left.mT @ here * valid[:, None, None], sizes[:, -1]

    def singular_values(self, z: Floats, context: Floats, widened: bool = True) -> tuple[Floats, Floats]:
        """Least first: those of F_u, signed like its determinant; and those of the whole Jacobian."""
        matrix, valid = finite_or_identity(self.whitened(z, context, widened)[0])
        square = matrix[:, :, : self.faces.size]
        signed = (
            np.linalg.svd(square, compute_uv=False)[:, ::-1]
            * np.where(np.linalg.slogdet(square)[0] < 0, -valid, valid)[:, None]
        )
        return signed, np.linalg.svd(matrix, compute_uv=False)[:, ::-1] * valid[:, None]

    def on_branch_point(self, rows: Track) -> Bools:
        """Whether rows have crept as near to a branch point as a curve of another kind can."""
        return self.singular_values(rows.z, rows.context, widened=False)[1][:, 0] < _NEAR_SINGULAR

    def equilibria(self, rows: Track) -> tuple[Floats, Floats]:
        """u and setting of the community to which the rows are reported to belong."""
        return rows.z[:, : self.faces.size], self.setting_of(rows.z, rows.context)

    def spectra(self, rows: Track) -> Spectra:
        return self.problem.spectra(*self.equilibria(rows))

    def uncritical(self, rows: Track, within: Complexes) -> Complexes:
        """The residents' eigenvalues, with NaN for those that the curve keeps on the imaginary axis."""
        return within

    def others(self, rows: Track, spectra: Spectra) -> Complexes:
        return -np.sort(-self.uncritical(rows, spectra.within.copy()), axis=1)

    def monitors(self, rows: Track, spectra: Spectra) -> tuple[Floats, Floats]:
        return np.empty((len(rows), 0)), np.empty((len(rows), 0))

    def monitors_at(self, rows: Track) -> tuple[Floats, Floats]:
        spectra = self.spectra(rows)
        others, (own, own_noise) = self.others(rows, spectra), self.monitors(rows, spectra)
        noise = np.hstack([own_noise, noise_of(others, spectra.within), spectra.invasion_noise])
        return np.hstack([own, others.real, spectra.invasion]), noise

    def unstable(self, track: Track) -> Bools:
        """Which monitored rows have an eigenvalue to the right of the critical ones."""
        return (signs(track)[:, self.own_monitors :] > 0).any(axis=1)

    @abstractmethod
    def types(self, rows: Track) -> Ints:
        """The `PointType` of each row's curve."""

    @abstractmethod
    def classify(self, zeros: Zeros, monitors: Ints, partners: Ints) -> Ints:
        """The `PointType` at each zero of an own monitor or an exponent. `partners` is what the latter makes alone."""

    def spurious(self, rows: Track) -> Bools:
        """Rows that solve the equations but belong to a curve of another kind."""
        return np.zeros(len(rows), bool)

    def classify_own_ends(self, track: Track) -> None:
        """Mark the points in which only this sort of curve ends."""

    def invaders(self, context: Floats) -> Bools:
        """(lanes, species): the one whose invasion threshold the curve is."""
        return np.zeros((len(context), len(self.faces.invaders)), bool)

    def onset(self, rows: Track) -> Onset:
        return Onset.none(len(rows))._replace(period=self.problem.periods(self.setting_of(rows.z, rows.context)))
