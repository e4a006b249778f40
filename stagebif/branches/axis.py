"""A parameter and the range over which it is varied."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.errors import InputError
from stagebif.model.spec import Model

_NARROWEST = 1e-280  # a range is cut into far smaller steps, which must still be floats
_DEPTH = 1e-4
_ZOOMS = np.array([1, 1, 0.05, 1, 1, 1, 0.004, 1, 1, 1, 1])
_NEAR_ZERO = 0.02  # of the range
_UNITS_ACROSS = 12  # so that a flat branch takes 30 of the longest steps


@dataclass(frozen=True)
class Axis:
    name: str
    index: int
    low: float
    high: float
    log: bool
    note: str = ""
    """Says so if we chose the range."""

    def at(self, shares: Floats) -> Floats:
        return along(self.low, self.high, self.log, shares)

    def share_of(self, values: Floats) -> Floats:
        if self.log:
            return np.log(values / self.low) / math.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def inside(self, values: Floats, margin: float) -> Bools:
        """Whether they keep this share of the range away from both its ends."""
        return np.abs(self.share_of(values) - 0.5) < 0.5 - margin


def along(low: Floats | float, high: Floats | float, log: Bools | bool, shares: Floats) -> Floats:
    """The values at these shares of a range; exactly its ends at 0 and 1."""
    inside = np.where(log, np.abs(low) ** (1 - shares) * np.abs(high) ** shares, (1 - shares) * low + shares * high)
    return np.clip(inside, low, high)


def unit_length(low: Floats, high: Floats, log: Bools) -> tuple[Floats, Floats]:
    """(a, b) such that a·|p| + b counts as one unit of length along an axis."""
    relative = np.minimum(np.log(np.where(log, high, 1) / np.where(log, low, 1)) / _UNITS_ACROSS, 1)
    return relative, np.where(log, 0, (high - low) / _UNITS_ACROSS)


def chosen_axis(model: Model, name: str, bounds: Sequence[float] | None, log: bool | None) -> Axis:
    """The range given, or else the parameter's own, or else one about its value."""
    index = model.parameter_index(name)
    parameter, note = model.parameters[index], ""
    name = parameter.name  # it may have been typed with a look-alike letter
    if parameter.structural:
        raise InputError(
            f"'{name}' sets the size of the model, so it cannot vary continuously",
            f"Compare sizes with `stagebif sweep --vary {name}=...`",
            model.file,
            parameter.line,
        )
    prefers_log = parameter.log
    if (bounds := bounds or parameter.range) is None:
        value = parameter.value
        bounds = (value / 10, value * 10) if value > 0 else (3 * value, -value) if value else (-1, 1)
        prefers_log = value > 0
        note = f"No range was given for {name}, so {bounds[0]:g} to {bounds[1]:g} was chosen."
    low, high = sorted(map(float, bounds))
    if not (math.isfinite(low) and math.isfinite(high) and math.isfinite(high - low)):
        raise InputError(f"The range of {name}, {low:g} to {high:g}, is not finite", "Give two finite numbers")
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        raise InputError(f"The range of {name}, {low:g} to {high:g}, is empty", "Give a low and a higher end")
    if log and low <= 0:
        raise InputError(
            f"A logarithmic axis cannot reach {name} = {low:g}", "Give a range above 0, or use a linear axis"
        )
    log = prefers_log and low > 0 if log is None else log
    if high - low < _NARROWEST or (log and high / low > 1 / _NARROWEST):
        fault = "narrow" if high - low < _NARROWEST else "wide"
        cause = f"The range of {name}, {low:g} to {high:g}, is too {fault} to step along"
        raise InputError(cause, "Give a range nearer to the sizes in the model, or change the unit")
    return Axis(name, index, low, high, log, note)


@dataclass(frozen=True)
class Slices:
    """Many one-parameter problems: in each, one parameter runs over a range and the others have fixed values."""

    values: Floats
    parameter: Ints
    low: Floats
    high: Floats
    log: Bools

    @classmethod
    def of(cls, axes: Sequence[Axis], values: Floats) -> Slices:
        return cls(
            values, *(np.array([getattr(axis, key) for axis in axes]) for key in ("index", "low", "high", "log"))
        )

    def __len__(self) -> int:
        return len(self.values)

    @property
    def depth(self) -> Floats:
        """The least size of an unknown, beside its largest, that steps resolve. A log axis adds its own decades."""
        return _DEPTH * np.where(self.log, self.low / self.high, 1)

    def crowded_at_zero(self, which: Ints, shares: Floats, serials: Ints) -> tuple[Floats, Floats]:
        """These shares, some of them drawn by decades towards 0 on a linear axis; and by what factor.

        A generous range from 0 often has all its structure in the first hundredth.
        """
        zero = (self.low / (self.low - self.high)).clip(0, 1)[which]
        far = np.maximum(self.low, -self.high) > _NEAR_ZERO * (self.high - self.low)
        zoom = np.where((self.log | far)[which], 1, _ZOOMS[serials % len(_ZOOMS)])
        return zero + zoom * (shares - zero), zoom

    def share_of(self, which: Ints, values: Floats) -> Floats:
        low, high, values = (
            np.where(self.log[which], np.log(np.abs(each)), each)
            for each in (self.low[which], self.high[which], values)
        )
        return (values - low) / (high - low)

    def at(self, which: Ints, shares: Floats) -> Floats:
        """Whole parameter sets, each at a share of its slice's range."""
        values = self.values[which]
        values[np.arange(len(which)), self.parameter[which]] = along(
            self.low[which], self.high[which], self.log[which], shares
        )
        return values
