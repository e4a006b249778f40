import numpy as np
import pytest

from stagebif.cycles.condensed import Collocation
from stagebif.cycles.floquet import product_logs
from stagebif.kernels.tableaus import AT_GAUSS, SLOPE_AT_GAUSS


def interval_matrices(slopes):
    lanes, _, n, _ = slopes.shape
    matrices = np.einsum("ck,ab->cakb", SLOPE_AT_GAUSS, np.eye(n)) - np.einsum("ck,lcab->lcakb", AT_GAUSS, slopes)
    return matrices.reshape(lanes, 4 * n, 5 * n)


@pytest.mark.parametrize("free", [2, 3])
def test_condensed_factors_agree_with_the_whole_matrix(free):
    random, lanes, intervals, n = np.random.default_rng(free), 12, 6, 3
    inner = 4 * intervals * n
    slopes, drives = random.normal(size=(lanes, intervals, 4, n, n)), random.normal(size=(lanes, intervals, 4, n, free))
    rows, scale = random.normal(size=(lanes, free, inner + free)), np.exp(random.normal(size=(lanes, inner + free)))
    right = random.normal(size=(lanes, inner + free, 2))
    whole = np.zeros((lanes, inner + free, inner + free))
    for j in range(intervals):
        own = slice(4 * n * j, 4 * n * (j + 1))
        whole[:, own, (4 * n * j + np.arange(5 * n)) % inner] = interval_matrices(slopes[:, j])
        whole[:, own, inner:] = -drives[:, j].reshape(lanes, -1, free)
    whole[:, inner, :inner] = rows[:, 0, :inner]
    whole *= scale[:, None, :]
    whole[:, inner + 1 :] = rows[:, 1:]
    rows[:, 0, inner:] = 0
    jacobians = Collocation(np.concatenate([slopes, drives], axis=4), rows[:, 0], np.empty((lanes, 0)))
    factors = jacobians.factor(scale, rows[:, 1:])
    assert factors.solve(right) == pytest.approx(np.linalg.solve(whole, right), rel=1e-7, abs=1e-9)
    assert abs(factors.determinant(np.arange(lanes))[0] @ np.linalg.slogdet(whole)[0]) == lanes


def test_multipliers_keep_their_digits_over_hundreds_of_decades():
    random, count = np.random.default_rng(0), 200
    frames = np.linalg.qr(random.normal(size=(count, 4, 4)))[0]
    step = np.triu(random.normal(size=(4, 4)), 1) / 3 + np.diag(np.exp([-2.0, 0, 0, 2.0]))
    step[1:3, 1:3] = np.exp(1e-5) * np.array([[np.cos(0.01), -np.sin(0.01)], [np.sin(0.01), np.cos(0.01)]])
    factors = np.roll(frames, -1, axis=0) @ step @ frames.transpose(0, 2, 1)
    logs = product_logs(factors[None])[0]
    assert logs.real == pytest.approx([400, 2e-3, 2e-3, -400], rel=1e-6)
    assert np.abs(logs.imag) == pytest.approx([0, 2, 2, 0], abs=1e-7)
