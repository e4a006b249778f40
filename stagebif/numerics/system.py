"""What the tracer needs to know of a kind of curve, and the corrector that puts points on one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.numerics.linear import Factorable, Factors, norms, taken
from stagebif.numerics.tolerances import CLOSE, TIGHT

_ROUNDING = CLOSE / 10  # a step below this that no longer shrinks is rounding noise, not divergence
_CONTRACTION = 0.5  # slower convergence means that another branch is near
_AT_PARAMETER_BOUND = CLOSE / 10
_MOST_ITERATIONS = 8
_BRISK = 2e-3  # a ratio of two steps that leaves 4e-6 of the second as the error, and as much in the tangent


class Front(NamedTuple):
    """Where one curve has got to. The bend and the twist are the further coefficients of the cubic that predicts it."""

    z: Floats
    tangent: Floats
    bend: Floats
    twist: Floats
    context: Floats
    step: float
    sign: float
    steps: int


class Pace(NamedTuple):
    """What the tracer asks of a step."""

    most_turn: float
    aimed_turn: float
    most_wiggle: float


class Run(NamedTuple):
    """Rows from a front on, and what predicts the step after the last."""

    z: Floats
    tangent: Floats
    bend: Floats
    twist: Floats
    step: float
    hard: bool
    """That step is not easy."""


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
    """How many of the last unknowns are parameters. A curve that reaches the bound of one may not run along it."""
    has_centres = False
    stops_at_switches = False
    """Whether every kink is a corner, even one that a step could pass."""
    smooth_determinant = False
    """Whether the size of the bordered determinant means something, so that a dip in it foretells a crossing."""

    @abstractmethod
    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Factorable]:
        """F and its Jacobian."""

    def easy_steps(self, front: Front, pace: Pace, most: int) -> Run | None:
        """A quick way to take steps in which the determinant keeps its sign and no bound is met, if there is one.

        The tracer then tests them together for `stops` and `constraints`, but not for passing their own start.
        """
        return None

    @abstractmethod
    def scales(self, z: Floats, context: Floats) -> Floats:
        """The change in each unknown that counts as one unit of length."""

    @abstractmethod
    def bounds(self, context: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest value of each unknown. A curve ends exactly on a bound."""

    def at_parameter_bound(self, z: Floats, context: Floats) -> Bools:
        """Whether a parameter stands at an end of its range, where a model is often degenerate."""
        if not self.parameters:
            return np.zeros(len(z), bool)
        lower, upper, scale, z = (
            each[:, -self.parameters :] for each in (*self.bounds(context), self.scales(z, context), z)
        )
        return (np.minimum(z - lower, upper - z) / scale < _AT_PARAMETER_BOUND).any(axis=1)

    def constraints(self, z: Floats, context: Floats) -> Floats:
        """Functions (lanes, k) that must stay positive. A curve ends at the zero of one."""
        return np.empty((len(z), 0))

    def switches(self, z: Floats, context: Floats) -> Floats:
        """Functions (lanes, k) at whose zeros F has a kink or a jump."""
        return np.empty((len(z), 0))

    def centres(self, z: Floats, context: Floats) -> Floats:
        """Functions (lanes, k) about whose zeros F may change within a very short way."""
        return np.empty((len(z), 0))

    def blow_up_ratio(self, z: Floats, context: Floats) -> Floats:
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


@dataclass
class _Iterates:
    """The lanes that the corrector is still working on."""

    lane: Ints
    z: Floats
    context: Floats
    scale: Floats
    border: Floats
    tolerance: Floats
    allowed: Floats
    """The longest step that still counts as convergence."""
    length: Floats
    """Of the last step."""


class _NewtonStep(NamedTuple):
    residual: Floats
    solution: Floats
    """(lanes, size, 2): the Newton step and the tangent."""
    factors: Factors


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
    """Keller's (1977) corrector is Newton's method on F(z) = 0, border·(z − guess)/scale = 0.

    A first step longer than `reach` fails. `stepping` is for the tracer: it adds the determinant, and allows the
    system's slack.
    """
    count = len(guess)
    zeros = np.zeros(count)
    sign, log_size, contraction = np.zeros((3, count))
    result = Corrected(guess.copy(), guess * np.nan, zeros > 0, zeros == 0, sign, log_size, contraction, zeros + np.inf)
    left = _Iterates(np.arange(count), guess, context, scale, border, zeros + tolerance, zeros + reach, zeros + 1)
    for iteration in range(_MOST_ITERATIONS if count else 0):
        step, before = _newton_step(system, left), left.length
        left.z, left.length = left.z - step.solution[:, :, 0] * left.scale, norms(step.solution[:, :, 0])
        if iteration == 1:
            result.contraction[left.lane] = np.where(left.length > TIGHT, left.length / before, 0)
        done, going = _judged(left, before, system.slack if iteration and stepping else 1)
        remaining = going.nonzero()[0]
        if len(remaining) == len(going):
            continue
        _record(result, left, step, done.nonzero()[0], len(remaining), stepping)
        if not len(remaining):
            break
        left = _Iterates(*taken(remaining, *vars(left).values()))
    return result


def _newton_step(system: System, left: _Iterates) -> _NewtonStep:
    residual, jacobians = system.linearise(left.z, left.context)
    factors, right = jacobians.factor(left.scale, left.border), np.zeros((*left.z.shape, 2))
    right[:, :-1, 0], right[:, -1, 1] = residual, 1
    return _NewtonStep(residual, factors.solve(right), factors)


def _judged(left: _Iterates, before: Floats, slack: float) -> tuple[Bools, Bools]:
    """Which lanes have converged, and which go on. The others have failed."""
    contracting, enough = left.length <= left.allowed, left.tolerance
    if slack > 1:
        enough = np.maximum(enough, np.minimum(_BRISK * before, slack * enough))
    done = left.length <= np.where(contracting, enough, _ROUNDING)
    left.allowed = _CONTRACTION * left.length
    return done, contracting & ~done


def _record(result: Corrected, left: _Iterates, step: _NewtonStep, done: Ints, going: int, stepping: bool) -> None:
    if len(done):
        lane, point, direction = taken(done, left.lane, left.z, step.solution[:, :, 1])
        stretch = norms(direction)
        result.z[lane], result.tangent[lane], result.converged[lane] = point, direction / stretch[:, None], True
        result.error[lane] = left.length[done]
        if stepping:
            result.sign[lane], sizes = step.factors.determinant(done)
            result.log_size[lane] = sizes + np.log(stretch)
    if len(done) + going < len(left.lane):
        result.defined[left.lane] = np.isfinite(step.residual).all(axis=1)
