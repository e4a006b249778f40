"""Put cycles before the verifier, in the model's own variables."""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.cycles import mesh
from stagebif.cycles.field import CycleField
from stagebif.cycles.floquet import in_batches
from stagebif.cycles.system import CycleSystem
from stagebif.numerics.track import Track
from stagebif.verifier.cycles import on_orbits

_HALF_WIDTH = 1e-3  # of the difference that gives the slope, as a share of an interval
_MIDDLES = mesh.basis(0.5 + _HALF_WIDTH * np.array([-1.0, 0, 1]))  # no collocation point: the defect peaks there
_LEAST_LOG = -200.0  # a population that is rarer still has the same rates per head here


def sound_cycles(system: CycleSystem, rows: Track) -> Bools:
    parts = [_sound(system, rows.z[some], rows.context[some]) for some in in_batches(system, len(rows))]
    return np.concatenate([np.zeros(0, bool), *parts])


def _sound(system: CycleSystem, z: Floats, context: Floats) -> Bools:
    spans = system.widths(z, context) * system.periods(z)[:, None]
    return sound_pieces(system.field, mesh.pieces(system.nodes(z)), spans, system.values(z))


def sound_pieces(field: CycleField, pieces: Floats, spans: Floats, values: Floats) -> Bools:
    """For each orbit, given as `mesh.pieces` and the time that each lasts."""
    v = _MIDDLES @ pieces
    lift = np.where(field.is_log, np.maximum(_LEAST_LOG - v[:, :, 1], 0), 0)
    before, x, after = np.moveaxis(field.states(v + lift[:, :, None]), 2, 0)
    slopes = (after - before) / (2 * _HALF_WIDTH * spans[:, :, None])
    # Lifting two populations changes their ratio, and a long interval of a logarithm defeats the difference.
    steep = (np.abs(v[:, :, 2] - v[:, :, 0])[:, :, field.logs] > 0.1).any(axis=2)
    slopes[((lift > 0).sum(axis=2) > 1) | steep] = np.nan
    return on_orbits(field.fields.written_rates, x, slopes, spans, values, field.fields.typical)
