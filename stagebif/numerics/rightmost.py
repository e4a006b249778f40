"""The rightmost eigenvalues of large matrices: all unstable ones, at any frequency, and the next few.

A line is drawn behind the wanted eigenvalues, and `SpectralBound` closes it to a rectangle. Poles are put on its edge
where `Krylov` leaves most doubt, until none is left. Determinants then tell the multiplicities, which one vector cannot
see.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from hashlib import sha1
from typing import Any

import numpy as np

from stagebif.arrays import Complexes, Floats, Ints
from stagebif.numerics.krylov import Krylov, Ritz
from stagebif.numerics.sparse import Sparse
from stagebif.numerics.spectral_bound import SpectralBound
from stagebif.numerics.structured_spectra import Cascade, of_chain

DENSE_UP_TO = 800
"""Unknowns up to which all eigenvalues are computed if the rightmost do not settle."""
MOST_LISTED = 200
"""Beyond that size."""
_DOUBT = 1e-9  # a unit random vector has about n^-0.5 along any direction, so a miss has a chance of this times √n
_PER_POLE = 6
# Up to so many vectors, so many different negative real parts are asked for. A dense cluster of them is costly.
_PATIENCE = ((72, 3), (96, 1), (180, 0))
_REPLAYS = 24  # matrices for which one list of poles is kept and added to
_REST = 12  # matrices that go straight to the dense method once it was needed
_APART = 1e-6  # real parts that differ by less, relative to their size, are one
_PROBE, _CLOSER = 1e-5, 8.0  # the determinant is taken this far from an eigenvalue, and so many times closer
_CROSSING = 30  # probes from the imaginary axis within which an eigenvalue is polished
_ROUNDING = 1e-15  # of the norm
_CELLS_AT_ONCE = 2**17
_EDGE, _DECADES = np.linspace(0, 1, 13), np.linspace(0, 1, 32)


@dataclass(frozen=True)
class Leading:
    values: Complexes
    """Rightmost first; of a complex pair, the upper first."""
    rounding: float
    counted: bool
    """Whether they are known to include all the unstable ones."""


class Rightmost:
    """For a run of similar matrices of one size. What served the last is tried first on the next."""

    def __init__(self, size: int) -> None:
        self._size, self._most = size, size if size <= DENSE_UP_TO else MOST_LISTED
        start = np.random.default_rng(0).standard_normal(size)
        self._start = start / np.linalg.norm(start)
        self._poles: list[complex] = []
        self._replays, self._radius = 0, 1e300
        self._cascade, self._resting = Cascade(), 0
        self._known: dict[bytes, Leading] = {}

    def __call__(self, matrix: Sparse) -> Leading:
        """Of one lane, with finite entries."""
        key = sha1(b"".join(part.tobytes() for part in (matrix.values, matrix.left, matrix.right))).digest()
        if key not in self._known:
            found = self._leading(matrix)
            listed = found.values[: self._most]
            complete = len(found.values) <= self._most or listed[-1].real < 0
            self._known[key] = Leading(listed, found.rounding, found.counted and complete)
        return self._known[key]

    def _leading(self, matrix: Sparse) -> Leading:
        rounding = _ROUNDING * float(matrix.reach(np.ones((1, self._size))).max())
        values = of_chain(matrix, _PATIENCE[0][1], self._most + 1)
        if values is not None or (values := self._cascade(matrix)) is not None:
            return Leading(values, rounding, True)
        if self._size > DENSE_UP_TO:
            replayed, found = bool(self._poles), self._tried(matrix)
            # A pole that served the last matrix may be an eigenvalue of this one.
            return self._tried(matrix) if replayed and not found.counted else found
        if not self._resting and (found := self._tried(matrix)).counted:
            return found
        self._resting = (self._resting or _REST) - 1
        values = np.linalg.eigvals(matrix.dense(np.zeros(1, int))[0]).astype(complex)
        return Leading(-np.sort(-values), rounding, True)

    def _tried(self, matrix: Sparse) -> Leading:
        try:
            found = self._by_krylov(matrix)
        except np.linalg.LinAlgError:
            found = Leading(np.empty(0, complex), 0.0, False)
        if not found.counted:
            self._poles = []
        return found

    def _by_krylov(self, matrix: Sparse) -> Leading:
        enclosure, most = SpectralBound(matrix, self._radius), min(_PATIENCE[-1][0], self._size // 2)
        krylov, rounding = Krylov(matrix, self._start, most + _PER_POLE + 1), _ROUNDING * enclosure.norm
        self._replays += 1
        if not self._poles or self._replays > _REPLAYS:
            self._poles, self._replays = [complex(0.31 * max(enclosure.beyond(0)) + 1e3 * rounding)], 0
        for pole in self._poles:
            krylov.extend(pole, _PER_POLE)
        while True:
            ritz, used = krylov.ritz(), len(krylov.poles)
            last = krylov.exhausted or used >= most
            wanted = next((count for limit, count in _PATIENCE if used <= limit), 0)
            values, pole = _settled(ritz, enclosure, min(wanted, used // _PER_POLE), krylov.exhausted)
            if values is None and last and wanted:
                values, pole = _settled(ritz, enclosure, 0, krylov.exhausted)
            self._radius = enclosure.radius
            if values is not None and (confirmed := self._confirmed(matrix, values, ritz, rounding, last)):
                return confirmed
            if last:
                inside = ritz.values[ritz.values.real <= enclosure.right]
                return Leading(inside[: 1 + (inside.real > 0).sum()], rounding, False)
            self._poles.append(pole)
            krylov.extend(pole, _PER_POLE)

    def _confirmed(self, matrix: Sparse, values: Complexes, ritz: Ritz, rounding: float, last: bool) -> Leading | None:
        """The list ends before a stable eigenvalue that is too sensitive to rounding for the determinant to confirm."""
        copies = _hidden_copies(matrix, values, ritz, rounding)
        if (copies < 0).any():
            before = values.real > (doubtful := values.real[copies < 0].max())
            if doubtful >= 0 or not (last or (values.real[before] < 0).any()):
                return None
            values, copies = values[before], copies[before]
        values = np.repeat(_polished(matrix, values, copies, ritz, rounding), 1 + copies.clip(max=self._most))
        return Leading(_with_next(values, ritz), rounding, True)


def _settled(ritz: Ritz, enclosure: SpectralBound, wanted: int, exact: bool) -> tuple[Complexes | None, complex]:
    """The eigenvalues down to the `wanted`-th negative real part, if they are beyond doubt; and a next pole."""
    parts: Any = ritz.values.real[(ritz.values.real < 0) & (np.abs(ritz.values) < 2 * enclosure.norm)]
    rounding = 1e3 * _ROUNDING * enclosure.norm
    parts = [0.0, *parts[:1], *parts[1:][parts[1:] - parts[:-1] < _APART * parts[1:] - rounding]]
    parts.append(2 * parts[-1] - rounding - 1e-300)
    # A real part of nearly 0 leaves no room for a line before it.
    behind = min(max(wanted, int(parts[1] > -rounding)), len(parts) - 2)
    line, room = (parts[behind] + parts[behind + 1]) / 2, (parts[behind] - parts[behind + 1]) / 2
    width, height = enclosure.beyond(line)
    near = ritz.values[(np.abs(ritz.values.imag) < height) & (ritz.values.real < line + width)]
    heights = [height * min(1, room / height) ** _DECADES, height * _EDGE, near.imag[near.imag > 0]]
    widths = np.concatenate([width * min(1, height / width) ** _EDGE, width * _EDGE])
    edge = line + np.concatenate([1j * np.concatenate(heights), widths + 1j * height, width + 1j * height * _EDGE])
    doubt = ritz.log_doubt(edge)
    worst = complex(edge[doubt.argmax()])
    # Left of the axis the inverse of a matrix far from normal is huge, and a pole there would cost all the digits.
    pole = complex(max(worst.real, 0.2 * min(room, abs(worst))), worst.imag * (worst.imag > 0.3 * abs(worst.real)))
    return near[near.real > line] if exact or doubt.max() < math.log(_DOUBT) else None, pole


def _with_next(values: Complexes, ritz: Ritz) -> Complexes:
    """If only the unstable ones could be settled, an estimate of the next stands for the rest."""
    if len(values) and values[-1].real < 0:
        return -np.sort(-values)
    stable = ritz.values[ritz.values.real < 0]
    return -np.sort(-np.r_[values, stable[stable.real == stable[:1].real]])


def _probes(values: Complexes, ritz: Ritz, rounding: float) -> Floats:
    """Distances from the eigenvalues that are small beside the gaps between them, and large beside their errors."""
    gaps = np.sort(np.abs(values[:, None] - ritz.values), axis=1)[:, min(2, len(ritz.values) - 1)]
    scale = np.minimum(np.abs(values) + gaps, np.abs(ritz.values[: len(values) + 2]).max())
    return _PROBE * scale + 100 * _CLOSER * rounding


def _hidden_copies(matrix: Sparse, values: Complexes, ritz: Ritz, rounding: float) -> Ints:
    """How many more eigenvalues than Ritz values lie at each, from the rate at which the determinant vanishes there."""
    probe = _probes(values, ritz, rounding)
    repeated = np.tril(np.abs(values[:, None] - values) < probe / _CLOSER, -1).any(axis=1)
    asked = np.flatnonzero(~repeated & (values.imag >= 0))
    points = (values[asked, None] + 1j * probe[asked, None] * [1, 1 / _CLOSER]).ravel()
    sizes = _log_quotients(matrix, ritz, points).real
    copies = np.zeros(len(values), int)
    copies[asked] = np.rint(np.nan_to_num((sizes[::2] - sizes[1::2]) / math.log(_CLOSER), nan=-1, posinf=-1, neginf=-1))
    lower = np.flatnonzero(~repeated & (values.imag < 0))
    copies[lower] = [copies[np.abs(values - value.conjugate()).argmin()] for value in values[lower]]
    return copies


def _polished(matrix: Sparse, values: Complexes, copies: Ints, ritz: Ritz, rounding: float) -> Complexes:
    """Multiple ones and those about to cross, to full accuracy. A contour integral gives the mean of each cluster."""
    probes, polished = _probes(values, ritz, rounding), values.copy()
    multiple = (np.abs(values[:, None] - values) < probes / _CLOSER).sum(axis=1) > 1
    waiting = (multiple | (np.abs(values.real) < _CROSSING * probes)) & (values.imag >= 0)
    while waiting.any():
        centre, probe = values[waiting][0], probes[waiting][0]
        cluster, mirrored = (np.abs(values - point) < probe / _CLOSER for point in (centre, centre.conjugate()))
        hidden, circle = copies[cluster].sum(), probe * np.exp(2j * np.pi * np.arange(3) / 3)
        logs = _log_quotients(matrix, ritz, centre + circle) - hidden * np.log(circle)
        logs = np.log(np.exp(logs - logs[0]))  # all on one branch
        mean = centre + ((values[cluster] - centre).sum() - (logs * circle).mean()) / (cluster.sum() + hidden)
        if abs(mean - centre) < probe / _CLOSER:
            polished[mirrored] = mean.conjugate()
            polished[cluster] = mean.real if (cluster & mirrored).any() else mean
        waiting &= ~cluster
    return polished


def _log_quotients(matrix: Sparse, ritz: Ritz, points: Complexes) -> Complexes:
    """log (det (A − s) / ∏ (s − Ritz value)), which is smooth about an eigenvalue that the Ritz values account for."""
    logs = -np.log(points[:, None] - ritz.values).sum(axis=1)
    for part in np.array_split(np.arange(len(points)), 1 + len(points) * matrix.values.size // _CELLS_AT_ONCE):
        if len(part):
            sign, size = matrix[0 * part].shifted(points[part]).eliminated().determinant(np.arange(len(part)))
            logs[part] += size + np.log(sign)
    return logs
