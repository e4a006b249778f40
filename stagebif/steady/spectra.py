"""The exponents of equilibria, and what they say about stability."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.numerics.tolerances import LOST, ROUNDING

NEUTRAL = 1e-10
"""A real part this small beside its eigenvalue is zero: a centre."""
_REAL = 1e-7  # an imaginary part beside the largest eigenvalue


@dataclass(frozen=True)
class Spectra:
    """Exponents, rightmost first, padded with NaN. Of a large block, only the unstable ones and the next few."""

    within: Complexes
    noise: Floats
    invaders: list[Complexes]
    """For each species; NaN where it is present or excluded."""
    invasion: Floats
    invasion_noise: Floats
    joint: Floats
    """The growth rate of absent species that help each other even when rare; NaN where there are none."""
    joint_noise: Floats
    rough: Bools
    """Where the equations may have no Jacobian, so that one-sided derivatives were asked."""
    kinked: Bools
    """Where those of the residents are not the Jacobian's."""
    sliding: Bools
    """Where the equilibrium rests on a jump."""
    open_within: Bools
    open: Bools
    """Where some exponent could not be computed: of the residents, or of any."""

    @classmethod
    def smooth(
        cls,
        within: Complexes,
        invaders: Sequence[Complexes] = (),
        error: Floats | float = 0.0,
        failed: Bools = False,
        absent: Bools = False,
    ) -> Spectra:
        """From exponents in any order, at equilibria with no kink.

        Those `within` may have an `error` beyond rounding. They are missing where they `failed`, and so are an `absent`
        species' that are NaN.
        """
        within, *blocks = (_rightmost_first(each) for each in (within, *invaders))
        invasion = np.hstack([within.real[:, :0], *(block[:, :1].real for block in blocks)])
        never, none = np.zeros(len(within), bool), np.full(len(within), np.nan)
        return cls(
            within, noise_of(within, within) + error, blocks, invasion, np.full(invasion.shape, 10 * ROUNDING),
            joint=none, joint_noise=np.zeros(len(within)), rough=never, kinked=never, sliding=never,
            open_within=never | failed, open=never | failed | (absent & np.isnan(invasion)).any(axis=1),
        )  # fmt: skip

    @classmethod
    def joined(cls, parts: Sequence[Spectra]) -> Spectra:
        columns: dict[str, Any] = {name: [getattr(part, name) for part in parts] for name in cls.__dataclass_fields__}
        invaders = [np.concatenate(blocks) for blocks in zip(*columns.pop("invaders"), strict=True)]
        return cls(invaders=invaders, **{name: np.concatenate(column) for name, column in columns.items()})

    @cached_property
    def unstable_within(self) -> Ints:
        return (self.within.real > self.noise).sum(axis=1)

    @cached_property
    def n_unstable(self) -> Ints:
        blocks = [(block.real > self.invasion_noise[:, [s]]).sum(axis=1) for s, block in enumerate(self.invaders)]
        return self.unstable_within + np.maximum(np.sum(blocks, axis=0, dtype=int), self.joint > self.joint_noise)

    @cached_property
    def stable_within(self) -> Bools:
        return ~(self.within.real >= -self.noise).any(axis=1) & ~self.open_within

    @cached_property
    def stable(self) -> Bools:
        invaded = (self.invasion >= -self.invasion_noise).any(axis=1) | (self.joint >= -self.joint_noise)
        return self.stable_within & ~invaded & ~self.open

    @property
    def undecided(self) -> Bools:
        return self.open & (self.n_unstable == 0)

    @property
    def neutral(self) -> Bools:
        """Neither stable nor unstable, as far as eigenvalues tell."""
        return ~self.stable & (self.n_unstable == 0) & ~self.open

    @property
    def rightmost(self) -> Complexes:
        leading = np.hstack([self.within[:, :1], *(block[:, :1] for block in self.invaders), self.joint[:, None]])
        return leading[np.arange(len(leading)), np.where(np.isnan(leading), -np.inf, leading.real).argmax(axis=1)]

    def declared(self, count: int) -> Spectra:
        """As if only the first `count` species were species. The others belong to the residents."""
        if count == len(self.invaders):
            return self
        hidden = [*self.invaders[count:]]
        noises = [self.invasion_noise[:, [s]] + np.zeros(block.shape) for s, block in enumerate(hidden, count)]
        alone = (self.invasion[:, count:] > self.invasion_noise[:, count:]).any(axis=1)
        if not count:
            hidden.append(np.where(alone, np.nan, self.joint)[:, None] + 0j)
            noises.append(self.joint_noise[:, None])
        within, noise = np.hstack([self.within, *hidden]), np.hstack([self.noise, *noises])
        order = np.argsort(-within, axis=1)
        return replace(
            self, within=np.take_along_axis(within, order, 1), noise=np.take_along_axis(noise, order, 1),
            invaders=self.invaders[:count], invasion=self.invasion[:, :count],
            invasion_noise=self.invasion_noise[:, :count], joint=self.joint if count else np.nan * self.joint,
        )  # fmt: skip


def _rightmost_first(exponents: Complexes) -> Complexes:
    return -np.sort(-exponents.astype(complex), axis=1)


def critical_frequency(within: Complexes) -> Floats:
    """ω of the complex pair that is nearest to the imaginary axis, by angle."""
    angle = np.where(within.imag > 0, np.abs(within.real) / within.imag, np.inf)
    return np.where(np.isfinite(angle).any(axis=1), within.imag[np.arange(len(within)), angle.argmin(axis=1)], np.nan)


def largest(spectrum: Complexes) -> Floats:
    """The size of the largest finite eigenvalue."""
    return np.where(np.isfinite(spectrum), np.abs(spectrum), 0).max(axis=1, initial=0)


def noise_of(values: Complexes, spectrum: Complexes) -> Floats:
    """The size below which the real part of each of these eigenvalues of a spectrum has no sign."""
    return NEUTRAL * np.where(np.isinf(values), 0, np.abs(values)) + LOST * largest(spectrum)[:, None]


def is_real(values: Complexes, spectrum: Complexes, beside: Floats) -> Bools:
    """Whether eigenvalues located on the imaginary axis are zero. `beside` is each one's real part a step away."""
    return np.abs(values.imag) <= _REAL * np.fmin(largest(spectrum), 1e3 * np.abs(beside))
