"""Gauss collocation on one panel of age, scaled to [0, 1]. A function is held as its values at the nodes."""

import numpy as np
from numpy.polynomial import legendre

from stagebif.arrays import Floats

NODES = 12

_ROOTS, _WEIGHTS = legendre.leggauss(NODES)
PLACES, WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2
SERIES = np.ascontiguousarray((2 * np.arange(NODES)[:, None] + 1) * legendre.legvander(_ROOTS, NODES - 1).T * WEIGHTS)
"""[k, node]: from the values to the coefficients of the Legendre polynomials."""
INTEGRALS = np.ascontiguousarray(legendre.legval(_ROOTS, legendre.legint(SERIES, lbnd=-1)).T / 2)
"""[i, j]: the weight of node j in the integral from 0 to node i."""


def _interpolation(places: Floats) -> Floats:
    return legendre.legvander(2 * places - 1, NODES - 1) @ SERIES


def _correlation() -> Floats:
    spans = 1 - PLACES[:, None]
    ahead, behind = _interpolation(spans * PLACES + PLACES[:, None]), _interpolation(spans * PLACES)
    at_lags = (behind * (spans * WEIGHTS)[:, :, None]).mT @ ahead
    return np.ascontiguousarray((at_lags.transpose(1, 2, 0) @ SERIES.T).reshape(NODES, NODES * NODES))


CORRELATION = _correlation()
"""[j, i·NODES + k]: the weight of p_j·w_i in coefficient k of c(s) = ∫ w(t + s)·p(t) dt, for t from 0 to 1 − s."""
