"""A random environment: a parameter that is drawn afresh at set times."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.schedule import Schedule


@dataclass(frozen=True)
class Noise:
    schedule: Schedule
    parameter: int
    distribution: str
    first: float
    second: float

    def draws(self, generator: np.random.Generator, count: int) -> Floats:
        """Standard draws, then scaled: runs with one seed differ only by their parameters, so a sweep is smooth."""
        if self.distribution == "uniform":
            return self.first + (self.second - self.first) * generator.random(count)
        normal = generator.standard_normal(count)
        if self.distribution == "normal":
            return self.first + self.second * normal
        variance = math.log1p(self.second * self.second)
        return self.first * np.exp(math.sqrt(variance) * normal - variance / 2)
