"""Floquet multipliers and invasion rates, from the matrices that carry a perturbation across each interval.

Multipliers are held as complex logarithms, since they span hundreds of decades.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from stagebif.arrays import Complexes, Floats
from stagebif.cycles import mesh
from stagebif.cycles.system import CycleSystem
from stagebif.kernels import multipliers
from stagebif.kernels.primitives import padded
from stagebif.model.native import Formula
from stagebif.numerics.linear import finite_or_identity

_APART = 30.0  # e-folds between two multipliers beyond which neither acts on the other
_MOST_CELLS = 2**19  # of the interval matrices that are held at once


@dataclass(frozen=True)
class Floquet:
    logs: Complexes
    """Of the multipliers but the trivial one, largest first."""
    error: Floats
    """The size of the logarithm of the trivial multiplier, which should be 0."""
    noise: Floats
    """The likely error of a logarithm near 0."""


def in_batches(system: CycleSystem, count: int) -> list[slice]:
    step = max(1, _MOST_CELLS // (system.intervals * 20 * len(system.field.fields.typical) ** 2))
    return [slice(first, first + step) for first in range(0, count, step)]


def floquet(system: CycleSystem, z: Floats, context: Floats) -> Floquet:
    field, widths = system.field, system.widths(z, context)
    found = _by_quadrature(system, z, context) if field.size == 2 else _by_transfers(system, z, context)
    if not (count := len(field.fields.stabilised.totals)):
        return found
    matrices = mesh.mean(field.stabilisation(*system.at_gauss(z))[0].reshape(*widths.shape, mesh.DEGREE, -1), widths)
    logs, added = found.logs, np.linalg.eigvals(finite_or_identity(matrices.reshape(-1, count, count))[0]).real
    for own in (added * system.periods(z)[:, None]).T:
        logs[own != 0, np.abs(logs.real - own[:, None]).argmin(axis=1)[own != 0]] = -np.inf
    return replace(found, logs=-np.sort(-logs, axis=1))


def _by_quadrature(system: CycleSystem, z: Floats, context: Floats) -> Floquet:
    """In a plane, Liouville's formula is exact however stiff the orbit. The trivial multiplier stretches the flow."""
    spans, nodes = system.widths(z, context) * system.periods(z)[:, None], system.nodes(z)
    swing = (system.field.sizes(nodes)[1] + 1e-9 * system.field.typical).repeat(nodes.shape[1], axis=0)
    traces, stretches = (
        spans * (rate.reshape(*spans.shape, mesh.DEGREE) @ mesh.GAUSS_WEIGHTS)
        for rate in system.field.stretching(*system.at_gauss(z), swing)
    )
    if system.field.switches:  # the trace jumps at a kink, and the slopes of collocation allow for that
        traces = np.trace(system.collocation(z, context)[1].slopes[..., :2], axis1=3, axis2=4) @ mesh.GAUSS_WEIGHTS
    noise = 1e-9 + 1e-7 * np.abs(traces).sum(axis=1)
    return Floquet(traces.sum(axis=1)[:, None] + 0j, np.abs(stretches.sum(axis=1)), noise)


def _by_transfers(system: CycleSystem, z: Floats, context: Floats) -> Floquet:
    """The direction of the flow is split off at every mesh point, so the trivial multiplier mixes with no other."""
    field, nodes, values = system.field, system.nodes(z), system.values(z)
    size = field.sizes(nodes)[0]
    across = transfers(system, z, context, system.formula, size)[0]
    flow = field.rates(nodes[:, :: mesh.DEGREE].reshape(-1, field.size), np.repeat(values, system.intervals, axis=0))[0]
    turns = frames(flow.reshape(len(z), system.intervals, field.size) / size[:, None, :])
    across = np.roll(turns, -1, axis=1) @ across @ turns
    error = np.abs(np.log(np.abs(across[:, :, 0, 0])).sum(axis=1))
    return Floquet(product_logs(across[:, :, 1:, 1:]), error, 1e-8 + 3 * error)


def nearly_neutral(system: CycleSystem, z: Floats, context: Floats) -> bool:
    """Whether a second multiplier is near 1, so that nothing lies between a cycle and the branch point beside it."""
    return not np.abs(floquet(system, z, context).logs).min() > 0.3


def frames(vectors: Floats) -> Floats:
    """Reflections whose first column lies along each vector."""
    normal = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    normal[..., 0] += np.where(normal[..., 0] < 0, -1, 1)
    return np.eye(vectors.shape[-1]) - normal[..., :, None] * (normal / np.abs(normal[..., :1]))[..., None, :]


def transfers(system: CycleSystem, z: Floats, context: Floats, formula: Formula, size: Floats) -> tuple[Floats, Floats]:
    """For w' = A·w along some orbits, in units of `size`: each interval's transfer, and ∫ Σ|A_ii| over a period.

    A is the first columns of the formula.
    """
    nodes, values, n = np.ascontiguousarray(system.nodes(z)), system.values(z), size.shape[1]
    assert formula.sizes[:2] == [nodes.shape[2], values.shape[1]] and len(size) == len(z) == len(context)
    assert formula.sizes[2] % n == 0 and formula.sizes[2] >= n * n
    across, terms = np.empty((len(z), system.intervals, n, n)), np.empty(len(z))
    rows = nodes.reshape(len(z), nodes.shape[1] * nodes.shape[2])
    multipliers.transfer(
        formula.address, rows, system.widths(z, context) * system.periods(z)[:, None], values, 1 / size,
        across.reshape(-1, n, n), terms, np.empty((mesh.DEGREE, n, formula.sizes[2] // n)),
        padded(5 * n, 5 * n), np.empty(nodes.shape[2]), *system.field.kink_arguments(formula),
    )  # fmt: skip
    return across, terms


def invader_transfers(system: CycleSystem, z: Floats, context: Floats, s: int) -> tuple[Floats, Floats]:
    stages = len(system.field.fields.populations[s].stages)
    return transfers(system, z, context, system.field.invasion[s], np.ones((len(z), stages)))


def product_logs(factors: Floats) -> Complexes:
    """The logarithms of the eigenvalues of the product of (lanes, factors, n, n), first factor first; largest first.

    The product itself would lose all but its largest, so it is taken by orthogonal iteration (Golub and Van Loan).
    """
    valid = np.isfinite(factors.sum(axis=(1, 2, 3)))
    factors = np.where(valid[:, None, None, None], factors, np.eye(factors.shape[2]))
    return np.where(valid[:, None], _graded_logs(*_orthogonal_iteration(factors)), np.nan)


def _orthogonal_iteration(factors: Floats) -> tuple[Floats, Floats]:
    """D and C such that the product is similar to exp(D)·C, where C is of modest size."""
    lanes, _, n, _ = factors.shape
    start, growth = _generic_frame(n), np.zeros((lanes, n))
    frame, triangle = start[None].repeat(lanes, axis=0), np.eye(n)[None].repeat(lanes, axis=0)
    if lanes:
        flat = np.ascontiguousarray(factors).reshape(-1, n, n)
        multipliers.orthogonal_iteration(flat, frame, triangle, growth, padded(n + 1, 2 * n))
    return growth, triangle @ start.T @ frame


@cache
def _generic_frame(n: int) -> Floats:
    return np.ascontiguousarray(np.linalg.qr(np.cos(np.arange(1, n * n + 1) ** 2.0).reshape(n, n))[0])


def _graded_logs(growth: Floats, core: Floats) -> Complexes:
    """Of the eigenvalues of exp(D)·C. Wide gaps in D are narrowed for LAPACK, and put back afterwards."""
    order = np.argsort(-growth, axis=1)
    growth, each = np.take_along_axis(growth, order, 1), np.arange(len(growth))[:, None, None]
    core = core[each, order[:, :, None], order[:, None, :]]
    narrowed = np.cumsum(np.diff(growth, axis=1, prepend=growth[:, :1]).clip(min=-_APART), axis=1)
    graded, finite = finite_or_identity(np.exp(narrowed)[:, :, None] * core)
    logs = -np.sort(-np.log(np.linalg.eigvals(graded) + 0j), axis=1) + (growth - narrowed)
    return -np.sort(-logs, axis=1) + (finite - 1)[:, None]


def invasion_rates(system: CycleSystem, z: Floats, context: Floats) -> tuple[Floats, Floats]:
    """(rows, populations): the Floquet exponent of each invader, NaN for the others; and the size of its terms."""
    field = system.field
    rates, terms = np.full((2, len(z), len(field.signs)), np.nan)
    for s in field.invaders:
        rates[:, s], terms[:, s] = invasion_rate(system, z, context, s)
    return rates, terms


def invasion_rate(system: CycleSystem, z: Floats, context: Floats, s: int) -> tuple[Floats, Floats]:
    block, periods, widths = system.field.invasion[s], system.periods(z), system.widths(z, context)
    if len(system.field.fields.populations[s].stages) == 1:
        growth = np.empty((*widths.shape, mesh.DEGREE, 1))
        block.rows(*system.at_gauss(z), growth.reshape(-1, 1))
        return mesh.mean(growth, widths)[:, 0], mesh.mean(np.abs(growth), widths)[:, 0]
    across, terms = invader_transfers(system, z, context, s)
    return dominant(across)[0] / periods, terms / periods


def dominant(factors: Floats) -> tuple[Floats, Floats]:
    """The logarithm of the spectral radius of the product, and its eigenvector."""
    growth = np.zeros(len(factors))
    while factors.shape[1] > 1:
        paired = factors[:, 1::2] @ factors[:, :-1:2]
        factors = np.concatenate([paired, factors[:, -1:]], axis=1) if factors.shape[1] % 2 else paired
        size = np.abs(factors).max(axis=(2, 3), keepdims=True)
        factors, growth = factors / size, growth + np.log(size).sum(axis=(1, 2, 3))
    product, finite = finite_or_identity(factors[:, 0])
    values, vectors = np.linalg.eig(product)
    each, first = np.arange(len(values)), np.abs(values).argmax(axis=1)
    return (growth + np.log(np.abs(values[each, first]))) * finite, np.abs(vectors[each, :, first])
