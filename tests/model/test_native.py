"""Compiled formulas must give what casadi gives."""

import itertools
import sys

import casadi as ca
import numpy as np
import pytest

from stagebif.model.batched import Batched
from stagebif.model.loading import model_from_dict
from stagebif.model.native import Formula
from stagebif.model.symbolic import to_casadi

OTHER_LIBRARY = 1e-11 * (sys.platform == "win32")  # there casadi has its own exp and sin; elsewhere all bits agree
VALUES = [0.0, 1.0, -1.0, 2.0, 0.3, -0.7, 1e-300, 800.0, -800.0, np.inf, np.nan]
ONE_ARGUMENT = [
    "exp",
    "log",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "atan",
    "abs",
    "sign",
    "floor",
    "exprel",
]


@pytest.mark.parametrize(
    "text",
    [f"{name}(x*y)" for name in ONE_ARGUMENT]
    + ["x^y", "x^2.5 - y^-1", "min(x, y)/max(x, 2*y)", "if(x < y, log(x), -y)", "x", "3", "k*x/(k + y)"],
)
def test_values_and_derivatives_agree(text):
    point, constant = ca.SX.sym("z", 2), ca.SX.sym("k")
    data = {"variables": {"x": 1, "y": 1}, "parameters": {"k": 1}, "equations": {"x": text, "y": "k"}}
    value = to_casadi(model_from_dict(data).equations[:1], {"x": point[0], "y": point[1], "k": constant})
    outputs = [value, ca.jacobian(value, point)]
    points, k = np.array(list(itertools.product(VALUES, repeat=2))), np.array([1.5])
    interpreted, compiled = Batched([point, constant], outputs)(points, k), np.empty((len(points), 3))
    Formula.of([point, constant], outputs).rows(points, k, compiled[:, :1], compiled[:, 1:])
    np.testing.assert_allclose(compiled, np.column_stack([interpreted[0], interpreted[1][:, 0]]), rtol=OTHER_LIBRARY)


def test_a_function_that_is_used_much_is_compiled_and_gives_the_same():
    x, k = ca.SX.sym("x", 2), ca.SX.sym("k")
    function = Batched([x, k], [ca.vertcat(*(ca.exp(x[0] / n) * k + x[1] for n in range(1, 60)))])
    points = np.random.default_rng(0).normal(size=(5000, 2))
    first = function(points, np.ones(1))[0]
    assert function._formula is None
    for _ in range(10):
        np.testing.assert_allclose(function(points, np.ones(1))[0], first, rtol=OTHER_LIBRARY)
    assert function._formula is not None


def test_the_exponential_of_many_lanes_is_good_to_rounding():
    x, out = ca.SX.sym("x"), np.empty((500, 8))
    points = np.append(np.linspace(-760, 715, 3996), [np.nan, np.inf, -np.inf, 0]).reshape(out.shape)
    Formula.of([x], [ca.exp(x)], 8).rows(points, out)
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(out, np.exp(points), rtol=5e-16, atol=1e-323)


def test_rows_iterate_a_map_and_refuse_arrays_that_do_not_fit():
    x, rows = ca.SX.sym("x", 2), np.ones((10, 2))
    step = Formula.of([x], [ca.vertcat(x[1], x[0] + x[1])])
    step.rows(rows[:-1], rows[1:])
    assert rows[-1].tolist() == [55, 89]
    for wrong in (rows[:5], rows.astype(int), rows[:, :1], np.ones((2, 10)).T):
        with pytest.raises(ValueError, match="rows of 2"):
            step.rows(wrong, rows)


def test_compiled_functions_are_right_far_out():
    x = ca.SX.sym("x")
    function, far = Batched([x], [ca.vertcat(ca.exp(x), ca.tanh(x))]), np.array([[-1e30], [-1e10], [1e30]])
    assert function.compiled()
    assert function(far)[0].tolist() == [[0, -1], [0, -1], [np.inf, 1]]
