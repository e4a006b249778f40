"""Hopf curves on which D(iω) = 0, for the determinant D of a characteristic matrix.

The two conditions are the even part of D, and its odd part over λ. Both are smooth in κ = −λ², and at κ = 0 they say
that 0 is a double root. Their derivatives are central differences.
"""

from __future__ import annotations

from typing import cast

import numpy as np

from stagebif.arrays import Complexes, Floats
from stagebif.kinds.characteristic.problem import Characteristic
from stagebif.numerics.linear import Dense, Jacobians, finite_or_identity
from stagebif.numerics.tolerances import DIFFERENCE
from stagebif.numerics.track import Track
from stagebif.plane.hopf import HopfCurve

_LEAST_KAPPA = 1e-12  # of its scale
_COPY = 1e-4  # relative distance within which a symmetry repeats the pair. D then has a double zero, and few digits


class CharacteristicHopfCurve(HopfCurve):
    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        residual, jacobian = self.face.dense(z, context)
        count, size = z.shape
        scale = self.scales(z, context)
        offsets = DIFFERENCE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        points = (z + offsets[:, None, :] * scale).reshape(-1, size)
        conditions = self._conditions(points, np.tile(context, (len(offsets), 1)), scale[:, -3])
        slopes = (conditions[1 : size + 1] - conditions[size + 1 :]).transpose(1, 2, 0)
        slopes /= 2 * DIFFERENCE * scale.reshape(count, 1, size)
        return np.hstack([residual, conditions[0]]), Dense(np.hstack([jacobian, slopes]))

    def _conditions(self, z: Floats, context: Floats, usual: Floats) -> Floats:
        """(copies, lanes, 2), with all the copies of a lane divided by one number, so that none overflows."""
        lanes, problem = len(usual), cast(Characteristic, self.problem)
        copies, u, setting = len(z) // max(lanes, 1), z[:, : self.faces.size], self.setting_of(z, context)
        least = np.tile(_LEAST_KAPPA * usual, copies)
        exponents = np.sqrt(-np.where(np.abs(z[:, -3]) < least, least, z[:, -3]) + 0j)
        real = np.flatnonzero(exponents.imag == 0)  # just past the bound, where D(−λ) is not the conjugate
        both = np.r_[np.arange(len(z)), real]
        matrices, valid = finite_or_identity(
            problem.characteristic(u[both], setting[both], np.r_[exponents, -exponents[real]])
        )
        sign, log = np.linalg.slogdet(matrices)
        largest = np.tile(log[: len(z)].reshape(copies, lanes).max(axis=0, initial=-1e300), copies)
        values = valid * sign * np.exp(log - largest[both])
        ahead, behind = values[: len(z)], values[: len(z)].conj()
        behind[real] = values[len(z) :]
        parts = np.column_stack([(ahead + behind).real, ((ahead - behind) / exponents).real])
        return parts.reshape(copies, lanes, 2) if lanes else np.empty((2 * self.size + 1, 0, 2))

    def uncritical(self, rows: Track, within: Complexes) -> Complexes:
        misfit = np.nan_to_num(np.abs(within**2 + rows.z[:, -3, None]), nan=np.inf)
        np.put_along_axis(within, np.argsort(misfit, axis=1)[:, :2], complex(np.nan, np.nan), axis=1)
        return np.where(misfit < _COPY * rows.z[:, -3, None], 1j * within.imag, within)
