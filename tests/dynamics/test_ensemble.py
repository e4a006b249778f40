"""The ends of many trajectories, against closed forms."""

import numpy as np
import pytest

from stagebif.dynamics.flow import ROUGH, Flow
from stagebif.dynamics.state import OUT_OF_TIME
from stagebif.model.loading import model_from_dict
from stagebif.progress import silent, supervised


def flow_of(equations, **parameters):
    data = {"variables": dict.fromkeys(equations, 1), "equations": equations}
    return Flow(model_from_dict(data | ({"parameters": parameters} if parameters else {})), ROUGH)


def test_each_start_has_its_own_values_and_duration():
    starts, rates, times = np.linspace(0, 3, 37), np.linspace(2, 0.5, 37), np.linspace(4, 0, 37)
    ends = flow_of({"x": "r*x*(1 - x)"}, r=1).ends(starts[:, None], times, rates[:, None])
    growth = np.exp(rates * times)
    np.testing.assert_allclose(ends.states.values[:, 0], starts * growth / (1 + starts * (growth - 1)), rtol=1e-7)
    assert not ends.stops and (ends.t == times).all()


def test_a_population_far_below_the_smallest_float_comes_back():
    flow = flow_of({"x": "x*(s - 101)", "s": "1"})
    deep = flow.ends(np.ones((1, 2)), 100.0).states
    assert deep.logs[0, 0] == pytest.approx(-5000) and flow.ends(deep, 100.0).states.values[0, 0] == pytest.approx(1)


def test_stiff_and_easy_runs_share_a_call():
    flow = flow_of({"x": "-y", "y": "x", "z": "k*(x - z) - y"}, k=1)
    ends = flow.ends(np.tile([1.0, 0, 1], (10, 1)), 20.0, np.logspace(0, 9, 10)[:, None])
    np.testing.assert_allclose(ends.states.values, np.tile([np.cos(20), np.sin(20), np.cos(20)], (10, 1)), rtol=1e-6)
    runs = flow.compiled(())(np.array([[1.0, 0, 1]]), np.array([1e9]), 20.0, attempts=20_000)
    assert runs.t[0] == 20


def test_a_run_that_blows_up_says_so_and_spoils_no_other():
    ends = flow_of({"x": "x^2 - 1"}).ends(np.array([[0.0], [2.0]]), 30.0)
    assert list(ends.stops) == [1] and ends.stops[1].unbounded and ends.t[1] == pytest.approx(np.log(3) / 2)
    assert ends.states.values[0, 0] == pytest.approx(-1)


def test_a_slide_and_a_forcing_are_left_to_the_careful_integrator():
    slide = flow_of({"x": "if(x > 1, -1, 1)", "y": "x"}).ends(np.array([[0.0, 0]]), 10.0)
    np.testing.assert_allclose(slide.states.values[0], [1, 9.5], rtol=1e-5)
    assert flow_of({"x": "cos(t)"}).ends(np.zeros((1, 1)), 2.0).states.values[0, 0] == pytest.approx(np.sin(2))


def test_runs_stop_when_time_is_up():
    with supervised(silent, 0):
        ends = flow_of({"x": "-y", "y": "x"}).ends(np.ones((200, 2)), 1e4)
    assert ends.stops[199].reason == OUT_OF_TIME
