import numpy as np
import pytest

from stagebif.numerics.linear import Dense
from stagebif.numerics.locator import locate
from stagebif.numerics.system import System
from stagebif.numerics.track import Track


class Diagonal(System):
    def linearise(self, z, context):
        return z[:, :1] - z[:, 1:], Dense(np.tile([[1.0, -1.0]], (len(z), 1, 1)))

    def scales(self, z, context):
        return np.ones(z.shape)

    def bounds(self, context):
        return np.full((len(context), 2), -np.inf), np.full((len(context), 2), np.inf)


@pytest.mark.parametrize("end", [0.0, 1.0])
@pytest.mark.parametrize("error", [-1e-6, 0, 1e-6])
def test_a_zero_at_an_end_of_its_step_stays_there_when_that_row_is_slightly_off(end, error):
    track = Track.of(np.array([[0.0, 0.0], [1.0, 1.0]]), np.ones((2, 2)), np.empty((2, 0)), np.zeros(2, int))
    off = track.z[:, 1] - end
    with np.errstate(all="ignore"):
        zeros = locate(Diagonal(), track, np.array([0]), lambda rows, _: rows.z[:, 1] - end + error, off[:1], off[1:])
    assert zeros.rows.z[0, 1] == pytest.approx(end, abs=2e-6)
