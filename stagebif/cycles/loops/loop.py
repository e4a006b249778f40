"""One loop of saddles, and what its saddles' eigenvalues tell."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Complexes, Floats
from stagebif.cycles.field import CycleField
from stagebif.cycles.loops.leg import Approach, Leg
from stagebif.numerics.linear import finite_or_identity, solve_each

_MOST_SIGN_STEPS, _SETTLED = 40, 1e-8  # the step after a change this small leaves only rounding


@dataclass(frozen=True)
class Loop:
    """It exists where one of its legs does: the others lie in faces, or are that one's mirror images.

    If all lie in faces there is no `leg`, and the loop stands for the place where it turns attracting.
    """

    field: CycleField
    """A population that is absent from a saddle has plain coordinates in it."""
    saddles: Floats
    """The leg runs from the first to the last. A loop without a leg has them all, in order."""
    unstable: tuple[int, ...]
    """The number of each one's unstable eigenvalues."""
    values: Floats
    leg: Leg | None
    community: str
    """Of the cycles that run into it."""
    count: int = 1
    """Of all its saddles."""
    central: bool = False
    """Whether the saddle is a saddle-node, which the leg leaves and reaches along the centre manifold."""
    invaders: tuple[int, ...] = ()
    """Without a leg, the population that invades each saddle."""
    heading: Floats | None = None
    """How the saddles and then all the parameters change along a curve of loops."""

    @property
    def states(self) -> Floats:
        """The saddles in the model's variables."""
        return self.field.states(self.saddles)

    def reversed(self) -> Loop:
        assert self.heading is not None
        return replace(self, heading=-self.heading, leg=self.leg and replace(self.leg, rates=-self.leg.rates))

    def approaches(self) -> tuple[Approach, Approach]:
        """Of the leg's start and its end."""
        real, split = eigenvalues_at(self.field, self.saddles, self.values).real, self.unstable[0]
        if self.central:
            rate = float(np.abs(np.delete(real[0], split)).min())
            return Approach(self.saddles[0], 0, rate), Approach(self.saddles[0], 0, rate)
        growth, decay = real[:, split - 1].clip(0), -real[:, split].clip(max=0)
        return Approach(self.saddles[0], growth[0], decay[0]), Approach(self.saddles[-1], decay[-1], growth[-1])


def eigenvalues_at(field: CycleField, saddles: Floats, values: Floats) -> Complexes:
    return ordered_eigenvalues(field.jacobian(saddles, values)[0])


def ordered_eigenvalues(matrices: Floats) -> Complexes:
    """By falling real part. Unlike a split by sign, that stays regular where the saddle meets a node."""
    matrices, valid = finite_or_identity(matrices)
    return -np.sort(-(np.linalg.eigvals(matrices) + 0j), axis=1) * valid[:, None]


def projectors(matrices: Floats, real: Floats, count: int) -> Floats:
    """Onto the space of the first `count` eigenvalues, whose ordered real parts are given, along that of the others.

    They come from the matrix sign function (Roberts 1980), which a double eigenvalue on one side does not upset.
    """
    identity = np.eye(matrices.shape[1])
    if count in (0, len(identity)):
        return np.broadcast_to(identity * bool(count), matrices.shape)
    middle, gap = real[:, count - 1 : count + 1].mean(axis=1), real[:, count - 1] - real[:, count]
    sign, valid = finite_or_identity((matrices - middle[:, None, None] * identity) * (2 / gap)[:, None, None])
    for _ in range(_MOST_SIGN_STEPS):
        inverse = solve_each(sign, np.broadcast_to(identity, sign.shape))
        size, inverse_size = (np.abs(each).sum(axis=(1, 2), keepdims=True) for each in (sign, inverse))
        settled = not (np.abs(sign - inverse) > _SETTLED * size).any()
        balance = np.sqrt(inverse_size / size)
        sign = (balance * sign + inverse / balance) / 2
        if settled:
            break
    return (identity + sign) / 2 * valid[:, None, None]
