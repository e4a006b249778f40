"""Floquet multipliers: the eigenvalues of the map from the past before a period to the past after it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Complexes, Floats
from stagebif.kinds.delays.cycles.orbit import Orbit
from stagebif.numerics.linear import finite_or_identity, null_vector, solve_each

LISTED = 8
_DENSE_UP_TO, _KRYLOV = 90, 70
_BESIDE_ONE = 0.05
_ADDED = 1e-3  # relative error of the multiplier that a total's pull adds


class Floquet(NamedTuple):
    logs: Complexes
    """Of the largest multipliers, but the trivial one; padded with NaN."""
    error: float
    """How far the trivial one is from 1."""
    invasion: Floats
    """Growth rates; NaN for the species that are present or left out."""

    @property
    def decides(self) -> bool:
        """Whether the error leaves no doubt of the stability, as far as it can be told beside a special point."""
        lead, doubt = self.logs[0].real, -np.log(max(1 - self.error, 1e-300))
        return bool(self.error < _BESIDE_ONE or lead > 0.5 + np.log1p(self.error) or lead < -0.5 - 3 * doubt)


def _multipliers(operator: Floats) -> Complexes:
    """Largest first. Only those values of the past are kept that some equation reads, now or a period later."""
    count = operator.shape[1]
    read = np.logical_or.accumulate(operator[:0:-1].any(axis=1), axis=0)[::-1]
    back, column = np.nonzero(read)
    if not np.isfinite(operator).all():
        return np.full(2, np.nan, complex)
    weights = 1 / np.abs(operator[0]).max(axis=1, keepdims=True)
    present = -solve_each((weights * operator[0])[None], (weights * operator[1 + back, :, column].T)[None])[0]
    places, newest = np.full((len(read), count), -1), back == 0
    places[back, column] = np.arange(len(back))
    monodromy = np.zeros((len(back), len(back)))
    monodromy[newest] = present[column[newest]]
    monodromy[np.flatnonzero(~newest), places[back[~newest] - 1, column[~newest]]] = 1
    monodromy, valid = finite_or_identity(monodromy[None])
    values = np.linalg.eigvals(monodromy[0] if len(back) <= _DENSE_UP_TO else _projected(monodromy[0])) * valid[0]
    return np.append(values[np.argsort(-np.abs(values), kind="stable")], 0).astype(complex)


def _projected(matrix: Floats) -> Floats:
    """Arnoldi's Hessenberg matrix. The multipliers fall off towards 0, so the largest converge at once."""
    vectors, hessenberg = np.zeros((_KRYLOV + 1, len(matrix))), np.zeros((_KRYLOV + 1, _KRYLOV))
    start = matrix @ np.cos(np.arange(len(matrix)) ** 2)
    vectors[0] = start / np.linalg.norm(start)
    for k in range(_KRYLOV):
        vector = matrix @ vectors[k]
        for _ in range(2):
            parts = vectors[: k + 1] @ vector
            vector -= parts @ vectors[: k + 1]
            hessenberg[: k + 1, k] += parts
        hessenberg[k + 1, k] = np.linalg.norm(vector)
        if not hessenberg[k + 1, k] > 1e-14 * np.abs(hessenberg[0, 0]):
            return hessenberg[: k + 1, : k + 1]
        vectors[k + 1] = vector / hessenberg[k + 1, k]
    return hessenberg[:-1]


def floquet(orbit: Orbit) -> Floquet:
    community, problem = orbit.community, orbit.community.problem
    added = np.exp(problem.added_roots(orbit.mean[None], orbit.values[None])[0] * orbit.period)

    def own(multipliers: Complexes) -> Complexes:
        for each in added:
            if abs(multipliers[nearest := np.abs(multipliers - each).argmin()] - each) < _ADDED * abs(each):
                multipliers = np.delete(multipliers, nearest)
        return multipliers

    values = own(_multipliers(orbit.variational(periodic=False)))
    trivial, second = np.argsort(np.abs(values - 1))[:2]
    error = abs(values[trivial] - 1)
    if abs(values[second] - 1) < _BESIDE_ONE:  # at a fold the two split by the root of the error, but not their product
        values[second], error = (values[second] * values[trivial]).real, error * max(error, abs(values[second] - 1))
    logs = np.full(LISTED, np.nan, complex)
    kept = -np.sort(-np.log(np.delete(values, trivial) + 1e-300))[:LISTED]
    logs[: len(kept)] = kept
    invasion = np.full(len(community.present), np.nan)
    for s in np.flatnonzero(~community.present & problem.faces.invaders).tolist():
        largest = own(_multipliers(replace(orbit, invader=s).variational(periodic=False)))[0]
        invasion[s] = np.log(abs(largest) + 1e-300) / orbit.period
    return Floquet(logs, float(error), invasion)


def mode(orbit: Orbit, multiplier: float) -> Floats:
    """The perturbation (nodes, members) that a period multiplies by 1 or −1; not the shift along the orbit."""
    operator = orbit.variational(periodic=False)
    matrix = np.tensordot(multiplier ** np.arange(len(operator)), operator, 1)
    shift = orbit.slopes.T.ravel() if multiplier == 1 and orbit.invader < 0 else np.zeros(0)
    if len(shift):
        shift /= np.linalg.norm(shift)
        matrix = matrix + np.abs(matrix).mean() * len(shift) * np.outer(shift, shift)
    start = (1.5 + np.cos(np.arange(len(matrix)) ** 2))[None]
    vector = null_vector(lambda right: solve_each(matrix[None], right[:, :, None])[:, :, 0], start, 3)[0]
    return vector.reshape(-1, len(orbit.y)).T
