import math

import numpy as np
import pytest

from stagebif.dynamics.attractor import AttractorSampler
from stagebif.dynamics.flow import ROUGH, Flow
from stagebif.dynamics.limit_set import settle
from stagebif.model.loading import model_from_dict

LORENZ = {
    "variables": {"x": 1, "y": 1, "z": 1},
    "equations": {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"},
}


def hopf(growth, stiffness=0):
    """A circle of radius sqrt(growth) and period π, with a third variable that follows x."""
    equations = {"x": f"x*({growth} - x^2 - y^2) - 2*y", "y": f"y*({growth} - x^2 - y^2) + 2*x"}
    return {"variables": {"x": 0.1, "y": 0, "z": 0}, "equations": {**equations, "z": f"{stiffness or 1}*(x - z)"}}


def fate_of(data, **more):
    model = model_from_dict(data)
    return settle(Flow(model, ROUGH), model.initial_state, **more)


def survey(data, *steps):
    model = model_from_dict(data)
    return AttractorSampler(Flow(model, ROUGH), Flow(model, ROUGH, tangent=True))(
        model.initial_state, model.values, *steps
    )


def test_a_cycle_has_its_period():
    fate = fate_of(hopf(0.25))
    assert (fate.kind, fate.period) == ("cycle", pytest.approx(math.pi, rel=1e-4))
    np.testing.assert_allclose(np.hypot(*fate.window.values[:, :2].T), 0.5, rtol=1e-4)


def test_a_weakly_damped_spiral_is_no_cycle():
    assert fate_of(hopf(-0.02)).kind == "equilibrium"


def test_chaos_is_irregular_and_growth_unbounded():
    assert fate_of(LORENZ, most_turns=40).kind == "irregular"
    assert fate_of({"variables": {"x": 1}, "equations": {"x": "x + 1"}}).kind == "unbounded"


@pytest.mark.parametrize(("advantage", "end"), [(1.01, [0, 1.01]), (0.99, [1, 0])])
def test_a_slow_contest_is_followed_to_its_end(advantage, end):
    fate = fate_of(
        {"variables": {"x": 1, "y": 1e-9}, "equations": {"x": "x*(1 - x - y)", "y": f"y*({advantage} - x - y)"}}
    )
    assert fate.kind == "equilibrium"
    np.testing.assert_allclose(fate.state.values, end, rtol=1e-5)


def test_the_lorenz_exponent():
    found = survey(LORENZ, 40_000)
    assert (found.kind, found.exponent) == ("chaotic", pytest.approx(0.906, abs=0.015))
    assert 0 < found.error < 0.01


def test_the_lorenz_exponent_with_a_stiff_follower():
    stiff = {"variables": {**LORENZ["variables"], "w": 0}, "equations": {**LORENZ["equations"], "w": "1e5*(x - w)"}}
    found = survey(stiff, 2000)
    assert (found.kind, found.exponent) == ("chaotic", pytest.approx(0.906, abs=0.15))


@pytest.mark.parametrize("stiffness", [0, 1e6])
def test_a_cycle_has_its_maxima_and_no_exponent(stiffness):
    found = survey(hopf(0.25, stiffness))
    assert (found.kind, found.exponent) == ("regular", pytest.approx(0, abs=5e-3))
    assert len(found.maxima[0]) > 10
    np.testing.assert_allclose(found.maxima[0], 0.5, rtol=1e-4)


def test_a_cycle_after_a_long_transient_is_not_called_irregular():
    # The window in which the far start is forgotten comes just before the last.
    data = {"variables": {"x": -8.76493526, "y": -1.43851278}, "equations": {"x": "y", "y": "30*(1 - x^2)*y - x"}}
    assert {fate_of(data, most_turns=turns).kind for turns in (13, 25)} == {"cycle"}


def test_a_trajectory_that_outlasts_its_calls_is_undecided():
    assert [fate_of(hopf(1), most_calls=calls).kind for calls in (3, 1000)] == ["undecided", "cycle"]
