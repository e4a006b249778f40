"""What the tracer needs to know of a kind of curve, and the corrector that puts points on one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.numerics.linear import Jacobians, norms, taken
from stagebif.numerics.tolerances import CLOSE, TIGHT

_ROUNDING = 1e-8  # a step below this that no longer shrinks is rounding noise, not divergence
_CONTRACTION = 0.5  # slower convergence means that another branch is near
_AT_FRAME = 1e-8
_MOST_ITERATIONS = 8
_BRISK = 2e-3  # a ratio of two steps that leaves 4e-6 of the second as the error, and as much in the tangent
_QUICK = 0.05  # a first step, or a ratio of two, this small lets old factors serve again


class System(ABC):
    """A curve F(z) = 0, with one more unknown than equations.

    Every method takes the lane as its first axis. `context` holds each lane's constants, such as parameter values.
    """

    max_step = 0.4
    """In scaled coordinates."""
    first_step = 0.1
    """As a share of the longest."""
    max_steps = 3000
    tolerance = CLOSE
    """The last Newton step at each row."""
    slack = 1.0
    """That step may be so many times longer, if it is far shorter than the one before."""
    parameters = 0
    """How many of the last unknowns are parameters. A curve that reaches the wall of one may not run along it."""
    reuses_factors = False
    """Whether factorising is so dear that the corrector keeps its factors for as long as they converge quickly."""
    has_centres = False
    stops_at_switches = False
    """Whether every kink is a corner, even one that a step could pass."""
    smooth_determinant = False
    """Whether the size of the bordered determinant means something, so that a dip in it foretells a crossing."""

    @abstractmethod
    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        """F and its Jacobian."""

    def along(self, z: Floats, direction: Floats, context: Floats) -> tuple[Floats, Floats]:
        """F and its derivative in one direction. A system that `reuses_factors` has a cheaper way."""
        residual, jacobians = self.linearise(z, context)
        return residual, jacobians.times(direction)

    @abstractmethod
    def scales(self, z: Floats, context: Floats) -> Floats:
        """The change in each unknown that counts as one unit of length."""

    @abstractmethod
    def walls(self, context: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest value of each unknown. A curve ends exactly on a wall."""

    def at_frame(self, z: Floats, context: Floats) -> Bools:
        """Whether a parameter stands at an end of its range, where a model is often degenerate."""
        if not self.parameters:
            return np.zeros(len(z), bool)
        lower, upper, scale, z = (
            each[:, -self.parameters :] for each in (*self.walls(context), self.scales(z, context), z)
        )
        return (np.minimum(z - lower, upper - z) / scale < _AT_FRAME).any(axis=1)

    def fences(self, z: Floats, context: Floats) -> Floats:
        """Functions (lanes, k) that must stay positive. A curve ends at the zero of one."""
        return np.empty((len(z), 0))

    def switches(self, z: Floats, context: Floats) -> Floats:
        """Functions (lanes, k) at whose zeros F has a kink or a jump."""
        return np.empty((len(z), 0))

    def centres(self, z: Floats, context: Floats) -> Floats:
        """Functions (lanes, k) about whose zeros F may change within a very short way."""
        return np.empty((len(z), 0))

    def remoteness(self, z: Floats, context: Floats) -> Floats:
        """How far each lane has run towards infinity; at 1 it is there."""
        return np.zeros(len(z))

    def crosses(self, a: Floats, b: Floats, context: Floats) -> Bools:
        """Whether another curve truly crosses between a and b. If not, a step that flips the determinant has jumped."""
        return norms((b - a) / self.scales(a, context)) < 1e-3

    def stops(self, a: Floats, b: Floats, turned: Bools, context: Floats) -> Bools:
        """Whether the step from a to b is the last, for a reason of the system's own.

        `turned` says that the last unknown has changed direction in it.
        """
        return np.zeros(len(a), bool)

    def adapt(self, z: Floats, tangent: Floats, context: Floats) -> tuple[Bools, Floats, Floats, Floats] | None:
        """A chance to change coordinates between steps: which lanes do, and their new point, tangent and context."""
        return None


@dataclass(frozen=True)
class Corrected:
    z: Floats
    tangent: Floats
    """In scaled coordinates, of length 1, on the side of the border row."""
    converged: Bools
    defined: Bools
    """False where F could not be evaluated."""
    sign: Floats
    log_size: Floats
    """Of the Jacobian bordered by the tangent."""
    contraction: Floats
    """The second Newton step over the first: about the guess's error over the distance to the nearest other curve."""
    error: Floats
    """The last Newton step, in scaled coordinates, which bounds what is left; inf where it did not converge."""


def correct(
    system: System,
    guess: Floats,
    context: Floats,
    scale: Floats,
    border: Floats,
    tolerance: Floats | float = CLOSE,
    reach: Floats | float = np.inf,
    stepping: bool = False,
) -> Corrected:
    """Newton's method on F(z) = 0, border·(z − guess)/scale = 0. A first step longer than `reach` fails.

    `stepping` is for the tracer: it adds the determinant, and allows the system's slack.
    """
    count, size = guess.shape
    z, tangent = guess.copy(), guess * np.nan
    converged, undefined = np.zeros(count, bool), np.zeros(count, bool)
    sign, log_size, contraction = np.zeros(count), np.zeros(count), np.zeros(count)
    lanes, here, error = np.arange(count), guess, np.full(count, np.inf)
    tolerance, allowed = np.zeros(count) + tolerance, np.zeros(count) + reach
    reusing, length, solution = False, np.ones(count), np.empty((count, size, 2))
    for iteration in range(_MOST_ITERATIONS * (1 + system.reuses_factors) if count else 0):
        right, before = np.zeros((len(lanes), size, 2)), length
        if reusing:  # old factors then correct the tangent too
            direction = solution[:, :, 1]
            residual, right[:, :-1, 1] = system.along(here, direction * scale, context)
        else:
            residual, jacobians = system.linearise(here, context)
            factors, right[:, -1, 1] = jacobians.factor(scale, border), 1
        right[:, :-1, 0] = residual
        solution = factors.solve(right)
        if reusing:
            solution[:, :, 1] = direction - solution[:, :, 1]
        here = here - solution[:, :, 0] * scale
        length = norms(solution[:, :, 0])
        if iteration == 1:
            contraction[lanes] = np.where(length > TIGHT, length / before, 0)
        going = length <= allowed
        enough = tolerance
        if iteration and stepping and system.slack > 1:
            enough = np.maximum(tolerance, np.minimum(_BRISK * before, system.slack * tolerance))
        done = length <= np.where(going, enough, _ROUNDING)
        going &= ~done
        allowed, left = _CONTRACTION * length, going.nonzero()[0]
        reusing = system.reuses_factors and not np.count_nonzero(~(done | (going & (length < _QUICK * before))))
        if len(left) == len(lanes) or (reusing and 3 * len(left) > len(lanes)):
            allowed = np.where(done, tolerance, allowed) if len(left) < len(lanes) else allowed
            continue
        if len(where := done.nonzero()[0]):
            finished, point, direction = taken(where, lanes, here, solution[:, :, 1])
            stretch = norms(direction)
            z[finished], tangent[finished], converged[finished] = point, direction / stretch[:, None], True
            error[finished] = length[where]
            if stepping:
                sign[finished], sizes = factors.determinant(where)
                log_size[finished] = sizes + np.log(stretch)
        if len(where) + len(left) < len(lanes):
            undefined[lanes] = ~np.isfinite(residual).all(axis=1)
        if not len(left):
            break
        lanes, here, context, scale, border = taken(left, lanes, here, context, scale, border)
        tolerance, allowed, length = taken(left, tolerance, allowed, length)
        reusing = False
    return Corrected(z, tangent, converged, ~undefined, sign, log_size, contraction, error)
