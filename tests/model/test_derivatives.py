import casadi as ca
import numpy as np

from stagebif.model.derivatives import jacobian_of
from stagebif.model.loading import model_from_dict
from stagebif.model.symbolic import model_symbols, to_casadi


def test_a_large_jacobian_with_terms_shared_within_shared_terms():
    model = model_from_dict(
        {
            "variables": {"x[1..130]": 0.3, "A": 1, "B": 2, "C": 3},
            "definitions": {"mean": "sum(x)/130", "bound": "B*A", "first": "C/(1 + bound)", "second": "A*first"},
            "equations": {"x[i = 1..130]": "1 - x[i]*mean", "A": "-second", "B": "second - first", "C": "second*bound"},
        }
    )
    x, _, _, leaves = model_symbols(model)
    rates = to_casadi(model.equations, leaves)
    split = jacobian_of(rates, x)
    parts = [split.entries, ca.mtimes(split.left.T, split.right), ca.jacobian(rates, x)]
    entries, matrix, exact = (np.array(each) for each in ca.Function("f", [x], parts)(model.initial_state))
    matrix[split.rows, split.columns] += entries.ravel()
    np.testing.assert_allclose(matrix, exact, atol=1e-14)
