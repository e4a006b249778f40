"""The growth of small displacements where the equations have no Jacobian: at a kink, a 0/0 or a power below 1.

A displacement v then follows v' = h(v), with the one-sided derivative h, which is homogeneous but not linear. It falls
into blocks that feed back on each other. A linear block has eigenvalues. Any other has one exponent: the quickest
growth along a ray, h(v) = λ·v, or else along a spiral, which is simulated.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints, Lanes
from stagebif.kinds.formulas.equations import FaceEquations
from stagebif.model.asymptotics import ABSENT, TIE, Term, critical_arguments, germs, singular_nodes
from stagebif.model.batched import Batched
from stagebif.model.expression import ONE, ZERO, Expr, apply, fold, named, names_in, total, walk
from stagebif.model.rounding import term_sizes
from stagebif.model.spec import Model
from stagebif.model.symbolic import leaves_of, to_casadi
from stagebif.numerics.linear import Dense, Jacobians, dots, norms, solve_each, units
from stagebif.numerics.roots import find_roots
from stagebif.numerics.sampling import scattered
from stagebif.steady.leading import eigenvalues
from stagebif.steady.sizes import bounds, typical_rate, typical_sizes

_DIRECTIONS = 24
_DECADES = np.array([0.3, 1, 3])  # over which the components of a direction are spread, in turn
_SAME_ORDER = 1e-9
_STEEP = 1e9  # times the usual rate: stands for the infinite slope of a power below 1
_ENDLESS = 1e3  # times the usual rate: growth that comes of such a slope
_LINEAR = 1e-9  # relative difference between the slopes in two directions
_OFF_FACE, _SUPPORT = 1e-30, 1e-9  # a component that stands for 0 on the edge of the cone; one that counts
_ROUNDING = 1e-12  # of a ray's rate, beside the block's slopes
_TURNING_STEPS, _SPIRAL_STEPS, _SPIRALS = 12, 1200, 6
_STRIDE, _SPIRAL_ERROR = 0.15, 2e-3  # a step, and the error in a rate that it leaves, beside the block's slopes


def ties(model: Model, equations: tuple[Expr, ...]) -> Expr:
    """A tree that is not 0 wherever the equations may have no Jacobian."""
    variables, nodes = set(model.variable_names), list(walk(equations))
    suspects = [node for node in nodes if critical_arguments(node)]
    if any(node.op == "div" for node in suspects):
        poles = set(singular_nodes(equations, variables))
        suspects = [node for node in suspects if node.op != "div" or node in poles]
    gaps = [
        node.args[0] - node.args[1] if node.op in ("min", "max", "lt", "le") else node.args[node.op == "div"]
        for node in suspects
    ]
    moving = fold(gaps, lambda node, args: node.name in variables or any(args))
    return total(
        [
            apply("le", apply("abs", gap), size * TIE) * (apply("lt", node.args[1], 1) if node.op == "pow" else ONE)
            for node, gap, size, moves in zip(suspects, gaps, term_sizes(gaps), moving, strict=True)
            if moves
        ]
    )


@dataclass(frozen=True)
class Growth(Lanes):
    exponents: Complexes
    """(lanes, k), padded with NaN."""
    noise: Floats
    undecided: Bools


@dataclass(frozen=True)
class _Block:
    """Some variables, displaced at some equilibria while all others stay."""

    x: Floats
    setting: Floats
    members: Ints

    def __getitem__(self, lanes: Ints) -> _Block:
        return _Block(self.x[lanes], self.setting[lanes], self.members)

    def repeated(self, count: int) -> _Block:
        return self[np.repeat(np.arange(len(self.x)), count)]


class OneSided:
    """Displacements are in units of each variable's typical size."""

    def __init__(self, equations: FaceEquations) -> None:
        self._equations, faces = equations, equations.faces
        self._faces, self._count = faces, len(faces.model.variables)
        self._sizes, (self._lower, self._upper) = typical_sizes(faces.model), bounds(faces.model)
        self._known: dict[tuple[bool, bytes, bytes], Growth] = {}

    @cached_property
    def _rate(self) -> float:
        return typical_rate(self._faces.model)

    @cached_property
    def _derivative(self) -> Batched:
        """Of x, the setting, v and the order of each displacement: h, its Jacobian, and which rates are steep."""
        model, equations = self._faces.model, self._equations.field.equations
        x, v, orders = (ca.SX.sym(name, self._count) for name in ("x", "v", "orders"))
        directions, order_names = ([f"<{kind} {name}>" for name in model.variable_names] for kind in ("v", "order"))
        terms = map(Term, map(named, directions), map(named, order_names))
        found = germs(
            equations, dict(zip(model.variable_names, terms, strict=True)), model.parameter_values, inexact=True
        )
        rates, steep = [], []
        for equation, size in zip(equations, term_sizes(equations), strict=True):
            (coefficient, order), leap = found[equation].term, found[equation].value - equation
            jumps = apply("lt", size * _SAME_ORDER, apply("abs", leap))
            steep.append(apply("if", jumps, leap, apply("if", apply("lt", order, 1 - _SAME_ORDER), coefficient, ZERO)))
            plain = apply("if", apply("lt", order, 1 + _SAME_ORDER), coefficient, ZERO)
            rates.append(apply("if", steep[-1], steep[-1] * _STEEP, plain))
        setting = self._equations.symbols.setting
        leaves = (
            self._equations.leaves(setting, x) | leaves_of(directions, v * self._sizes) | leaves_of(order_names, orders)
        )
        both = to_casadi([*rates, *steep], leaves)
        h = both[: self._count] / self._sizes
        return Batched([x, setting, v, orders], [h, ca.jacobian(h, v), both[self._count :] != 0], matrices=[1])

    def _at(self, block: _Block, v: Floats) -> tuple[Floats, Floats, Bools]:
        whole, orders, members = np.ones(block.x.shape), np.full(self._count, ABSENT), block.members
        whole[:, members], orders[members] = np.where(v == 0, _OFF_FACE, v), 1
        h, slopes, steep = self._derivative(block.x, block.setting, whole, orders)
        return h[:, members], slopes[:, members[:, None], members], steep[:, members] > 0

    def _cone(self, block: _Block) -> tuple[Floats, Floats]:
        """A variable on a bound can move only away from it."""
        x, members = block.x[:, block.members], block.members
        return np.where(x <= self._lower[members], 0, -np.inf), np.where(x >= self._upper[members], 0, np.inf)

    def _sampled(self, block: _Block) -> tuple[Floats, Floats, Floats, Bools]:
        """Scattered directions, with h, its Jacobian and the steep rates along them, as (lanes, directions, ...)."""
        size, many = len(block.members), block.repeated(_DIRECTIONS)
        length, side = np.hsplit(np.tile(scattered(_DIRECTIONS, 2 * size), (len(block.x), 1)), 2)
        lower, upper = self._cone(many)
        sign = np.where((upper == 0) | ((lower < 0) & (side < 0.5)), -1, 1)
        v = units(sign * 10 ** (np.resize(_DECADES, len(length))[:, None] * (2 * length - 1)))
        h, slopes, steep = self._at(many, v)
        shape = (len(block.x), _DIRECTIONS, size)
        return v.reshape(shape), h.reshape(shape), slopes.reshape(*shape, size), steep.reshape(shape)

    def _feedback_loops(self, block: _Block, together: Bools) -> Iterator[tuple[Ints, list[Ints]]]:
        """Lanes that are alike, and their strongly connected sets. `together` links variables whatever h says."""
        _, _, slopes, steep = self._sampled(block)
        links = (slopes != 0).any(axis=1) | together
        # Through an infinite slope, even a term of higher order can feed back.
        crossing = (steep.any(axis=1)[:, :, None] & links & ~np.eye(len(together), dtype=bool)).any(axis=(1, 2))
        links[crossing] |= self._uses[block.members[:, None], block.members]
        for _ in range(len(together).bit_length()):
            links |= links @ links
        patterns, kinds = np.unique((links & links.mT).argmax(axis=2), axis=0, return_inverse=True)
        for kind, leaders in enumerate(patterns):
            yield np.flatnonzero(kinds == kind), [block.members[leaders == each] for each in np.unique(leaders)]

    @cached_property
    def _uses(self) -> Bools:
        used = [names_in([equation]) for equation in self._equations.field.equations]
        return np.array([[name in names for name in self._faces.model.variable_names] for names in used])

    def of_residents(self, x: Floats, setting: Floats, members: Ints) -> Growth:
        """For equilibria of one community, whose variables are `members`."""
        exponents = np.full((len(x), len(members)), np.nan, complex)
        noise, undecided = np.zeros(len(x)), np.zeros(len(x), bool)
        for lanes, loops in self._feedback_loops(_Block(x, setting, members), np.eye(len(members), dtype=bool)):
            parts = [self.of_block(x[lanes], setting[lanes], loop) for loop in loops]
            exponents[lanes] = -np.sort(-np.hstack([part.exponents for part in parts]), axis=1)
            noise[lanes] = np.max([part.noise for part in parts], axis=0)
            undecided[lanes] = np.any([part.undecided for part in parts], axis=0)
        return Growth(exponents, noise, undecided)

    def of_alliances(self, x: Floats, setting: Floats, members: Ints) -> Growth:
        """The quickest growth of several absent species together; NaN if none of them act on each other both ways."""
        rates, noise, undecided = np.full(len(x), np.nan), np.zeros(len(x)), np.zeros(len(x), bool)
        owner = self._faces.owner
        for lanes, loops in self._feedback_loops(_Block(x, setting, members), owner[members, None] == owner[members]):
            for loop in loops:
                if np.ptp(owner[loop]):
                    part = self._nonlinear(_Block(x[lanes], setting[lanes], loop), jointly=True)
                    rates[lanes] = np.fmax(rates[lanes], part.exponents[:, 0].real)
                    noise[lanes], undecided[lanes] = (
                        np.maximum(noise[lanes], part.noise),
                        undecided[lanes] | part.undecided,
                    )
        return Growth(rates[:, None], noise, undecided)

    def of_block(self, x: Floats, setting: Floats, members: Ints) -> Growth:
        block = _Block(x, setting, members)
        v, h, slopes, steep = self._sampled(block)
        if len(members) == 1:
            rates = np.fmax.reduce(np.where(steep, np.inf * h / v, h / v), axis=1)  # one side may be outside the domain
            return Growth(rates + 0j, np.full(len(x), _ROUNDING * self._rate), np.isnan(rates[:, 0]))
        spread = np.ptp(slopes, axis=1) <= _LINEAR * np.abs(slopes).max(axis=1)
        linear = spread.all(axis=(1, 2)) & ~steep.any(axis=(1, 2))
        exponents, noise, undecided = eigenvalues(slopes[:, 0]), np.zeros(len(x)), np.zeros(len(x), bool)
        if len(lanes := np.flatnonzero(~linear)):
            part, exponents[lanes] = self._nonlinear(block[lanes]), np.nan
            exponents[lanes, :1], noise[lanes], undecided[lanes] = part.exponents, part.noise, part.undecided
        return Growth(exponents, noise, undecided)

    def _nonlinear(self, block: _Block, jointly: bool = False) -> Growth:
        """Lanes in which h is the same, as it often is all along a branch, are worked out once."""
        v, h, slopes, steep = self._sampled(block)
        keys = [(jointly, block.members.tobytes(), np.vstack(each).tobytes()) for each in zip(v, h, strict=True)]
        if new := {key: lane for lane, key in enumerate(keys) if key not in self._known}:
            lanes = np.array(list(new.values()))
            growth = self._quickest(block[lanes], v[lanes], slopes[lanes], steep[lanes], jointly)
            self._known |= {key: growth[[lane]] for lane, key in enumerate(new)}
        return Growth.joined([self._known[key] for key in keys])

    def _quickest(self, block: _Block, v: Floats, slopes: Floats, steep: Bools, jointly: bool) -> Growth:
        steep, pace = steep.any(axis=(1, 2)), np.median(np.abs(slopes).sum(axis=3).max(axis=2), axis=1) + 1e-300
        lane, rays, rates = self._rays(block, v, pace)
        best, shared = np.full((2, len(v)), -np.inf)
        np.maximum.at(best, lane, rates)
        owners = np.where(np.abs(rays) > _SUPPORT, self._faces.owner[block.members], np.nan)
        several = np.nanmax(owners, axis=1) > np.nanmin(owners, axis=1)
        np.maximum.at(shared, lane[several], rates[several])
        usual = np.where(steep, self._rate, pace)
        noise, undecided = _ROUNDING * usual, ~np.isfinite(slopes).all(axis=(1, 2, 3)) | (steep & (best <= 0))
        # Neither a cooperative block nor one that has a ray in a plane can spiral outwards.
        cooperative = ((slopes >= 0) | np.eye(len(block.members), dtype=bool)).all(axis=(1, 2, 3))
        settled = np.isfinite(best) & (cooperative | (len(block.members) == 2) | (best > noise))
        if len(lanes := np.flatnonzero(~settled & ~undecided)):
            growth, error = self._spirals(block[lanes], v[lanes, :_SPIRALS], pace[lanes])
            decisive = (growth > -error) & (growth > best[lanes] + 2 * error) | np.isinf(best[lanes])
            lanes, growth, error = lanes[decisive], growth[decisive], error[decisive]
            best[lanes], shared[lanes], noise[lanes], undecided[lanes] = (
                growth,
                growth,
                error,
                ~(np.abs(growth) > error),
            )
        # Where no ray holds several species, none invades by help of another.
        exponent = np.where(np.isfinite(shared), shared, -usual) if jointly else best
        exponent = np.where(steep & (exponent > _ENDLESS * usual), np.inf, exponent)
        return Growth(np.where(undecided, 0, exponent)[:, None] + 0j, noise, undecided)

    def _stepped(self, block: _Block, v: Floats, duration: Floats) -> tuple[Floats, Floats]:
        """The direction after a step of the implicit midpoint rule, and the logarithm of its growth."""
        halfway = v
        for _ in range(2):
            step = self._at(block, halfway)[1] * duration[:, None, None] / 2
            halfway = solve_each(np.eye(v.shape[1]) - step, v[:, :, None])[:, :, 0].clip(*self._cone(block))
        ahead = (2 * halfway - v).clip(*self._cone(block))
        return units(ahead), np.log(norms(ahead))

    def _rays(self, block: _Block, directions: Floats, pace: Floats) -> tuple[Ints, Floats, Floats]:
        """The lane, direction and rate of all that Newton's method finds from the directions and from their future."""
        size, count = len(block.members), 2 * directions.shape[1]
        many, pace = block.repeated(count), np.repeat(pace, count)
        v = np.repeat(directions, 2, axis=1).reshape(-1, size)
        later = many[np.arange(0, len(v), 2)]
        for _ in range(_TURNING_STEPS):
            v[::2] = self._stepped(later, v[::2], 1 / pace[::2])[0]

        def equations(z: Floats, lanes: Floats) -> tuple[Floats, Jacobians, Floats]:
            v, rate = z[:, :-1], z[:, -1:]
            h, slopes, _ = self._at(many[lanes[:, 0].astype(int)], v)
            rows = np.concatenate([slopes - rate[:, :, None] * np.eye(size), -v[:, :, None]], axis=2)
            matrices = np.concatenate([rows, np.column_stack([2 * v, 0 * rate])[:, None]], axis=1)
            terms = np.column_stack([Dense(slopes).reach(np.abs(v)) + np.abs(rate * v) + _OFF_FACE, np.ones(len(z))])
            return np.column_stack([h - rate * v, dots(v, v) - 1]), Dense(matrices), terms

        starts, far = np.column_stack([v, dots(v, self._at(many, v)[0])]), np.full(len(v), np.inf)
        lower, upper = self._cone(many)
        limits = np.column_stack([1 + 0 * v, pace]), np.column_stack([lower, -far]), np.column_stack([upper, far])
        roots = find_roots(equations, starts, np.arange(len(v))[:, None], *limits)
        return roots.lane // count, roots.z[:, :-1], roots.z[:, -1]

    def _spirals(self, block: _Block, directions: Floats, pace: Floats) -> tuple[Floats, Floats]:
        """The quickest long-run growth from these directions, and its likely error."""
        count = directions.shape[1]
        many, v, duration = block.repeated(count), np.vstack(list(directions)), np.repeat(_STRIDE / pace, count)
        logs = np.empty((_SPIRAL_STEPS, len(v)))
        for step in range(_SPIRAL_STEPS):
            v, logs[step] = self._stepped(many, v, duration)
        # A smooth window averages a rhythm out far better than a plain mean.
        _, early, late = (np.hanning(len(part)) @ part / (len(part) - 1) * 2 / duration for part in np.split(logs, 3))
        error = np.abs(late - early).reshape(-1, count).max(axis=1) + _SPIRAL_ERROR * pace
        return late.reshape(-1, count).max(axis=1), error
