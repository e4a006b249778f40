"""Floquet multipliers and invasion rates, from the matrices that carry a perturbation across each interval.

Multipliers are held as complex logarithms, since they span hundreds of decades.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Complexes, Floats, Ints
from stagebif.cycles import mesh
from stagebif.cycles.condensed import interval_matrices
from stagebif.cycles.system import CycleSystem
from stagebif.model.batched import Batched
from stagebif.numerics.linear import finite_or_identity, solve_each
from stagebif.numerics.track import ranks

_RESOLVED = 3.0  # e-folds of the quickest mode that one collocation step follows; it leaves a far quicker one undamped
_MOST_SPLITS = 16
_APART = 25.0  # e-folds between two multipliers beyond which neither acts on the other
_CHUNK = 4  # transfers that may be multiplied without losing a multiplier near the unit circle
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
    field, widths = system.field, system.widths(context)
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
    spans, nodes = system.widths(context) * system.periods(z)[:, None], system.nodes(z)
    swing = (system.field.sizes(nodes)[1] + 1e-9 * system.field.typical).repeat(nodes.shape[1], axis=0)
    traces, stretches = (
        spans * (rate.reshape(*spans.shape, mesh.DEGREE) @ mesh.GAUSS_WEIGHTS)
        for rate in system.field.stretching(*system.at_gauss(z), swing)
    )
    noise = 1e-9 + 1e-7 * np.abs(traces).sum(axis=1)
    return Floquet(traces.sum(axis=1)[:, None] + 0j, np.abs(stretches.sum(axis=1)), noise)


def _by_transfers(system: CycleSystem, z: Floats, context: Floats) -> Floquet:
    """The direction of the flow is split off at every mesh point, so the trivial multiplier mixes with no other."""
    field, nodes, values = system.field, system.nodes(z), system.values(z)
    size = field.sizes(nodes)[0]
    across = transfers(system, z, context, field.jacobian, size)[0]
    flow = field.rates(nodes[:, :: mesh.DEGREE].reshape(-1, field.size), np.repeat(values, system.intervals, axis=0))[0]
    frames = _frames(flow.reshape(len(z), -1, field.size) / size[:, None, :])
    across = np.roll(frames, -1, axis=1) @ across @ frames
    error = np.abs(np.log(np.abs(across[:, :, 0, 0])).sum(axis=1))
    return Floquet(product_logs(across[:, :, 1:, 1:]), error, 1e-8 + 3 * error)


def nearly_neutral(system: CycleSystem, z: Floats, context: Floats) -> bool:
    """Whether a second multiplier is near 1, so that nothing lies between a cycle and the branch point beside it."""
    return not np.abs(floquet(system, z, context).logs).min() > 0.3


def _frames(vectors: Floats) -> Floats:
    """Reflections whose first column lies along each vector."""
    normal = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    normal[..., 0] += np.where(normal[..., 0] < 0, -1, 1)
    return np.eye(vectors.shape[-1]) - normal[..., :, None] * (normal / np.abs(normal[..., :1]))[..., None, :]


def transfers(
    system: CycleSystem, z: Floats, context: Floats, matrix: Batched, size: Floats | None = None
) -> tuple[Floats, Floats]:
    """For w' = A·w along some orbits, in units of `size`: each interval's transfer, and h·T·A at its Gauss points."""
    spans = (system.widths(context) * system.periods(z)[:, None]).ravel()
    slopes = matrix(*system.at_gauss(z))[0]
    n = slopes.shape[1]
    size = np.ones((len(z), n)) if size is None else size
    factor = np.repeat(size[:, None, :] / size[:, :, None], system.intervals, axis=0) * spans[:, None, None]
    slopes = slopes.reshape(-1, mesh.DEGREE, n, n) * factor[:, None]
    speed = np.sqrt(np.abs(np.einsum("jcab,jcba->jc", slopes, slopes)).max(axis=1))
    splits = np.ceil(np.nan_to_num(speed) / _RESOLVED).clip(1, _MOST_SPLITS).astype(int)
    across, stiff = np.empty((len(slopes), n, n)), np.flatnonzero(splits > 1)
    across[splits == 1] = _steps(slopes[splits == 1])
    if len(stiff):
        owner, rank = np.repeat(stiff, splits[stiff]), ranks(splits[stiff])
        pieces = mesh.pieces(system.nodes(z)).reshape(len(slopes), mesh.DEGREE + 1, -1)
        points = mesh.basis((rank[:, None] + mesh.GAUSS) / splits[owner, None]) @ pieces[owner]
        values = system.values(z)[np.repeat(owner // system.intervals, mesh.DEGREE)]
        parts = matrix(points.reshape(len(values), -1), values)[0].reshape(-1, mesh.DEGREE, n, n)
        _chain(across, _steps(parts * (factor[owner] / splits[owner, None, None])[:, None]), owner, rank)
    return across.reshape(len(z), -1, n, n), slopes.reshape(len(z), -1, mesh.DEGREE, n, n)


def _steps(slopes: Floats) -> Floats:
    n, matrices = slopes.shape[-1], interval_matrices(slopes)
    return -solve_each(matrices[:, :, n:], matrices[:, :, :n])[:, -n:]


def _chain(products: Floats, steps: Floats, owner: Ints, rank: Ints) -> None:
    products[owner[rank == 0]] = steps[rank == 0]
    for each in range(1, rank.max() + 1):
        own = owner[rank == each]
        products[own] = steps[rank == each] @ products[own]


def product_logs(factors: Floats) -> Complexes:
    """The logarithms of the eigenvalues of the product of (lanes, factors, n, n), first factor first; largest first.

    The product itself would lose all but its largest, so it is taken by orthogonal iteration (Golub and Van Loan).
    """
    valid = np.isfinite(factors.sum(axis=(1, 2, 3)))
    factors = np.where(valid[:, None, None, None], factors, np.eye(factors.shape[2]))
    for _ in range(_CHUNK // 2):
        if factors.shape[1] % 2 == 0:
            factors = factors[:, 1::2] @ factors[:, ::2]
    return np.where(valid[:, None], _graded_logs(*_orthogonal_iteration(factors)), np.nan)


def _orthogonal_iteration(factors: Floats) -> tuple[Floats, Floats]:
    """D and C such that the product is similar to exp(D)·C, where C is of modest size."""
    lanes, _, n, _ = factors.shape
    frame = np.broadcast_to(np.linalg.qr(np.cos(np.arange(1, n * n + 1) ** 2.0).reshape(n, n))[0], (lanes, n, n))
    start, triangle, growth = frame, np.eye(n), np.zeros((lanes, n))
    for factor in factors.transpose(1, 0, 2, 3):
        frame, step = np.linalg.qr(factor @ frame)
        diagonal = np.abs(np.einsum("lii->li", step)) + 1e-300
        shift = np.exp((growth[:, None, :] - growth[:, :, None]).clip(max=200))
        triangle, growth = (step / diagonal[:, :, None] * shift) @ triangle, growth + np.log(diagonal)
        rows = np.abs(triangle).max(axis=2) + 1e-300
        triangle, growth = triangle / rows[:, :, None], growth + np.log(rows)
    return growth, triangle @ start.transpose(0, 2, 1) @ frame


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
    block, periods, widths = system.field.invasion[s], system.periods(z), system.widths(context)
    if len(system.field.fields.populations[s].stages) == 1:
        growth = block(*system.at_gauss(z))[0].reshape(*widths.shape, mesh.DEGREE, 1)
        return mesh.mean(growth, widths)[:, 0], mesh.mean(np.abs(growth), widths)[:, 0]
    across, slopes = transfers(system, z, context, block)
    terms = np.abs(np.einsum("ljcaa->ljc", slopes)).mean(axis=2).sum(axis=1)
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
