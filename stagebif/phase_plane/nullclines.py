"""The nullclines of a model of two variables, their intercepts, and the sectors between them.

Marching squares finds the edges of a grid that a nullcline crosses, and each crossing is then located on its edge. For
a population the function followed is its rate per head, so that its own axis is no nullcline.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.dynamics.field import populations
from stagebif.model.batched import Batched
from stagebif.model.percapita import per_capita
from stagebif.model.spec import Model
from stagebif.model.symbolic import model_symbols, to_casadi
from stagebif.numerics.bracketing import bracketed_zeros

_CELLS = 300
_LEAST_SECTOR = 3.0  # cells from its middle to its edge
_MOST_FACTORS = 4


@dataclass(frozen=True)
class Intercept:
    variable: int
    axis: int
    value: float
    formula: str
    """Such as `K1/alpha`, where the value is a product of powers of parameters; else empty."""


class Nullclines:
    def __init__(self, plane: Model) -> None:
        x, p, t, leaves = model_symbols(plane)
        trees = list(plane.equations)
        for member in populations(plane):
            if len(member.stages) == 1:
                trees[member.stages[0]] = per_capita(plane, member)[0]
        growth = to_casadi(trees, leaves)
        self._plane, self._functions = plane, Batched([x, p, t], [growth, to_casadi(plane.equations, leaves)])
        self._slopes = Batched([x, p, t], [ca.jacobian(growth, ca.vertcat(x, p))], matrices=[0])

    def rates(self, points: Floats) -> Floats:
        return self._functions(points, self._plane.values, np.zeros(1))[1]

    def _growth(self, points: Floats, values: Floats | None = None) -> Floats:
        return self._functions(points, self._plane.values if values is None else values, np.zeros(1))[0]

    def lines(self, variable: int, window: Floats, through: Floats) -> list[Floats]:
        """Every piece in the window. The grid runs `through` some points, so that no nullcline of theirs is missed."""
        from contourpy import contour_generator

        ticks = [
            np.union1d(np.linspace(span[0], span[1], _CELLS + 1), _inside(extra, span))
            for span, extra in zip(window, through.T, strict=True)
        ]
        heights = self._growth(_mesh(ticks))[:, variable].reshape(len(ticks[1]), -1)
        signs = np.ma.masked_where(~np.isfinite(heights), np.where(heights > 0, 1.0, -1.0))
        pieces = []
        for line in contour_generator(z=signs, corner_mask=False).lines(0):
            # Each vertex is the middle of a grid edge with a change of sign.
            ends = [
                np.column_stack([ticks[axis][whole(np.asarray(line)[:, axis]).astype(int)] for axis in (0, 1)])
                for whole in (np.floor, np.ceil)
            ]
            points = self._roots(variable, *ends)
            pieces += np.split(points, np.flatnonzero(np.isnan(points[:, 0])))
        return [piece for piece in (piece[~np.isnan(piece[:, 0])] for piece in pieces) if len(piece) > 1]

    @np.errstate(all="ignore")
    def _roots(self, variable: int, first: Floats, second: Floats) -> Floats:
        """The change of sign between each pair of points; NaN where it is a pole."""
        at_first, at_second = (self._growth(points)[:, variable] for points in (first, second))

        def growth(shares: Floats, lanes: Ints) -> Floats:
            return self._growth(first[lanes] + shares[:, None] * (second - first)[lanes])[:, variable]

        roots = first + bracketed_zeros(growth, at_first, at_second).shares[:, None] * (second - first)
        roots = np.where((at_first == 0)[:, None], first, np.where((at_second == 0)[:, None], second, roots))
        pole = ~(np.abs(self._growth(roots)[:, variable]) <= 1e3 * np.maximum(np.abs(at_first), np.abs(at_second)))
        return np.where(pole[:, None], np.nan, roots)

    def intercepts(self, variable: int, window: Floats) -> list[Intercept]:
        """Where a nullcline meets an axis, away from the origin."""
        found = []
        for axis in (0, 1):
            if window[1 - axis, 0] <= 0 <= window[1 - axis, 1]:
                points = np.outer(np.linspace(window[axis, 0], window[axis, 1], 4 * _CELLS + 1), np.eye(2)[axis])
                heights = self._growth(points)[:, variable]
                defined = np.isfinite(heights)
                k = np.flatnonzero(((heights[:-1] > 0) != (heights[1:] > 0)) & defined[:-1] & defined[1:])
                for root in self._roots(variable, points[k], points[k + 1]):
                    if abs(root[axis]) > 1e-9 * np.ptp(window[axis]):
                        found.append(Intercept(variable, axis, float(root[axis]), self._formula(variable, axis, root)))
        return found

    @np.errstate(all="ignore")
    def _formula(self, variable: int, axis: int, root: Floats) -> str:
        """The elasticities of the intercept are its powers, if the product also holds at other parameter values."""
        values, names = self._plane.values, self._plane.parameter_names
        slopes = self._slopes(root, values, np.zeros(1))[0][0, variable]
        powers = np.round(np.nan_to_num(-slopes[2:] * values / (slopes[axis] * root[axis]), posinf=0, neginf=0))
        simple = 0 < np.abs(powers).sum() <= _MOST_FACTORS
        if not simple or not np.isclose(np.prod(values**powers), root[axis], 1e-9, 0):
            return ""
        others = values * np.random.default_rng(0).uniform(0.9, 1.1, len(values))
        around = np.outer(np.prod(others**powers) * np.array([1 - 1e-9, 1 + 1e-9]), np.eye(2)[axis])
        if not np.prod(np.sign(self._growth(around, others)[:, variable])) < 0:
            return ""
        return _product(dict(zip(names, powers.tolist(), strict=True)))

    def sectors(self, variables: Sequence[int], window: Floats, avoided: Floats | None = None) -> Floats:
        """The point deepest inside each region in which these variables keep their directions, and its depth.

        It also keeps away from the `avoided` points, such as those of separatrices.
        """
        from scipy import ndimage

        points = cell_centres(window, _CELLS // 2)
        directions = np.sign(np.nan_to_num(self.rates(points)[:, list(variables)]))
        codes = (directions @ [1, 3][: len(variables)]).reshape(_CELLS // 2, -1)
        middles, free = [], np.ones(codes.shape, bool)
        if avoided is not None:
            free = np.histogram2d(avoided[:, 1], avoided[:, 0], len(codes), window[::-1])[0] == 0
        for code in np.unique(codes[codes != 0]):
            regions, count = ndimage.label(codes == code)
            depths = ndimage.distance_transform_edt(np.pad(regions > 0, 1))[1:-1, 1:-1].ravel()
            clear = ndimage.distance_transform_edt(np.pad((regions > 0) & free, 1))[1:-1, 1:-1].ravel()
            for region in range(1, count + 1):
                inside = np.where(regions.ravel() == region, clear, 0)
                if inside.max() < _LEAST_SECTOR:
                    inside = np.where(regions.ravel() == region, depths, 0)
                if inside.max() >= _LEAST_SECTOR:
                    ridge = np.flatnonzero(inside >= 0.97 * inside.max())
                    middles.append([*points[ridge[len(ridge) // 2]], inside.max() / len(codes)])
        return np.reshape(middles, (-1, 3))


def _product(powers: Mapping[str, float]) -> str:
    """Such as `K^2/(a*b)`."""

    def factors(sign: int) -> list[str]:
        own = {name: sign * power for name, power in powers.items() if sign * power > 0}
        return [name if power == 1 else f"{name}^{power:.0f}" for name, power in own.items()]

    above, below = "*".join(factors(1)) or "1", factors(-1)
    if not below:
        return above
    return f"{above}/({'*'.join(below)})" if len(below) > 1 else f"{above}/{below[0]}"


def cell_centres(window: Floats, count: int) -> Floats:
    return _mesh([low + (high - low) * (np.arange(count) + 0.5) / count for low, high in window])


def _mesh(ticks: Sequence[Floats]) -> Floats:
    return np.column_stack([grid.ravel() for grid in np.meshgrid(*ticks)])


def _inside(values: Floats, span: Floats) -> Floats:
    """A hair to each side of each value: on it, the sign would be rounding."""
    near = np.concatenate([values + side * 1e-7 * np.ptp(span) for side in (-1, 1)])
    return near[(span[0] < near) & (near < span[1])]
