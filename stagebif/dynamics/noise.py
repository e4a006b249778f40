"""A random environment: a parameter that is drawn afresh at set times."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.schedule import Schedule


class Law(NamedTuple):
    """uniform(low, high), normal(mean, sd) or lognormal(mean, cv)."""

    distribution: str
    first: float
    second: float

    def scaled(self, standard: Floats) -> Floats:
        """From uniform(0, 1) for a uniform law, and from normal(0, 1) for the others."""
        if self.distribution == "uniform":
            return self.first + (self.second - self.first) * standard
        if self.distribution == "normal":
            return self.first + self.second * standard
        variance = math.log1p(self.second * self.second)
        return self.first * np.exp(math.sqrt(variance) * standard - variance / 2)

    def quantiles(self, shares: Floats) -> Floats:
        from statistics import NormalDist

        normal = self.distribution != "uniform"
        return self.scaled(np.array(list(map(NormalDist().inv_cdf, shares.tolist()))) if normal else shares)


@dataclass(frozen=True)
class Noise:
    schedule: Schedule
    parameter: int
    distribution: str
    first: float
    second: float

    def draws(self, generator: np.random.Generator, count: int) -> Floats:
        """Standard draws, then scaled: runs with one seed differ only by their parameters, so a sweep is smooth."""
        standard = generator.random(count) if self.distribution == "uniform" else generator.standard_normal(count)
        return Law(self.distribution, self.first, self.second).scaled(standard)
