"""States and paths that can hold populations far below the smallest float."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stagebif.arrays import Floats

HUGE = 1e150
"""A size that counts as growth without bound: its square is still a float."""
OUT_OF_TIME = "the time allowed for it has run out"


@dataclass(frozen=True)
class State:
    """x = mantissa·exp(exponent), with the variables on the last axis. Only a zero mantissa means absent."""

    mantissa: Floats
    exponent: Floats

    @classmethod
    def of(cls, values: Floats) -> State:
        return cls(np.array(values, dtype=float), np.zeros(np.shape(values)))

    @classmethod
    def joined(cls, parts: Sequence[State], axis: int = 0) -> State:
        mantissas, exponents = [part.mantissa for part in parts], [part.exponent for part in parts]
        return cls(np.concatenate(mantissas, axis), np.concatenate(exponents, axis))

    def __getitem__(self, index: Any) -> State:
        return State(self.mantissa[index], self.exponent[index])

    @property
    def values(self) -> Floats:
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            return np.where(self.mantissa == 0, 0.0, self.mantissa * np.exp(self.exponent))

    @property
    def logs(self) -> Floats:
        """log|x|, which is -inf only where x is exactly zero."""
        with np.errstate(divide="ignore"):
            return np.log(np.abs(self.mantissa)) + self.exponent

    def log_total(self, columns: Sequence[int]) -> Floats:
        return np.logaddexp.reduce(self[..., list(columns)].logs, axis=-1)

    def changed(self, columns: Sequence[int], mantissa: Floats | float, exponent: Floats | float = 0.0) -> State:
        new = State(self.mantissa.copy(), self.exponent.copy())
        new.mantissa[..., list(columns)], new.exponent[..., list(columns)] = mantissa, exponent
        return new


@dataclass(frozen=True)
class Stop:
    """Why a run ended before its time."""

    t: float
    reason: str
    unbounded: bool = False


@dataclass(frozen=True)
class Path:
    """Rows of a trajectory, close enough to be joined by straight lines."""

    t: Floats
    states: State
    stop: Stop | None = None

    @classmethod
    def joined(cls, parts: Sequence[Path]) -> Path:
        times = np.concatenate([part.t for part in parts])
        return cls(times, State.joined([part.states for part in parts]), parts[-1].stop)

    def __getitem__(self, rows: Any) -> Path:
        return Path(self.t[rows], self.states[rows], self.stop)

    @property
    def values(self) -> Floats:
        return self.states.values
