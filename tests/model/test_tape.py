"""Many lanes are evaluated by NumPy, and must give what casadi gives for a few."""

import itertools

import casadi as ca
import numpy as np
import pytest

from stagebif.model.batched import Batched
from stagebif.model.loading import model_from_dict
from stagebif.model.symbolic import to_casadi
from stagebif.model.tape import NumpyTape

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
    function = Batched([point, constant], [value, ca.jacobian(value, point)])
    assert NumpyTape(ca.Function("f", [ca.vertcat(point, constant)], [ca.densify(value)])).complete
    few, k = np.array(list(itertools.product(VALUES, repeat=2))), np.array([1.5])
    for one, many in zip(function(few, k), function(np.tile(few, (40, 1)), k), strict=True):
        np.testing.assert_allclose(many, np.concatenate([one] * 40), rtol=1e-12, atol=1e-15)


def test_an_operation_that_numpy_lacks_is_left_to_casadi():
    x = ca.SX.sym("x")
    assert Batched([x], [ca.erf(x)])(np.ones((600, 1)))[0] == pytest.approx(0.8427007929497149)
