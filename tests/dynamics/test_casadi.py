"""What the integrator takes for granted in casadi, and casadi does not promise."""

import casadi as ca
import numpy as np
import pytest
from systems import system

from stagebif.dynamics import cvodes
from stagebif.dynamics.flow import Flow
from stagebif.model.buffers import BoundFunction


def test_casadi_takes_our_jacobian_from_the_cache_under_the_name_jacf():
    flow = Flow(system({"x": "1 - sqrt(x)", "y": "x - y"}))
    solver = flow.solver(flow.state(flow.model.initial_state))
    used = solver._integrator(4).get_function(cvodes.JACOBIAN_NAME)
    # casadi's own would be infinite at x = 0. The parameters are the start, the span, p, the scales and the offsets.
    slopes = used(0, [0, 1], [], [0, 1, 0.3, 1, 1, 0, 0], [])[0]
    assert np.array(slopes).tolist() == [[0, 0], [1, -1]]


def test_casadi_names_cvode_in_the_error_of_a_failed_step_and_keeps_the_rows_before_it():
    x = ca.SX.sym("x")
    options = {"max_num_steps": 300, "disable_internal_warnings": True, "show_eval_warnings": False}
    blow_up = BoundFunction(ca.integrator("blow_up", "cvodes", {"x": x, "ode": x * x}, 0, [0.5, 2], options))
    blow_up.input("x0")[:], rows = 1, blow_up.output("xf")
    with pytest.raises(RuntimeError, match=cvodes.FAILURE_WORD):
        blow_up.run()
    assert rows[0, 0] == pytest.approx(2, rel=1e-3)
    assert {"tcur", "nsteps"} <= blow_up.stats().keys()
