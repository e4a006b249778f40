import numpy as np
import pytest

import stagebif
from stagebif.dynamics.flow import ROUGH
from stagebif.kinds.delays import attractors
from stagebif.kinds.delays.flow import DelayFlow
from stagebif.model.loading import model_from_dict
from stagebif.verifier.delayed import DelayedRates

CELLS = {
    "variables": {"x": 0.5},
    "parameters": {"tau": 1},
    "definitions": {"made": "2*x(t - tau)/(1 + x(t - tau)^10)"},
    "equations": {"x": "made - x"},
    "species": {"Cells": ["x"]},
}


def along(data, param, span, **options):
    return stagebif.continuation(stagebif.model_from_dict(data), param, range=span, cycles=True, **options)


def test_mackey_glass_doubles():
    result = along(CELLS, "tau", (0.2, 1.45), orbits=[1.0], show=["made"])
    points, cycles = result["points"], result["cycles"]
    assert points["type"].tolist() == ["H", "PD"]
    assert [points["tau"][1], points["period"][1]] == pytest.approx([1.3249215258, 3.9196496081], rel=1e-6)
    assert result["orbits"]["t"][-1] == pytest.approx(3.1165444129, rel=1e-7)
    assert cycles["made_mean"] == pytest.approx(cycles["x_mean"], rel=1e-6)
    late = cycles["tau"] > 1.33
    assert (cycles["stable"][late] == (cycles["period"][late] > 6)).all()
    assert result.completeness == "searched"


def test_a_subcritical_family_turns_and_keeps_its_period():
    """An odd feedback makes the period four delays (Kaplan and Yorke 1974)."""
    equations = {"x": "-a*x(t - 1)*(1 + 2*x(t - 1)^2)/(1 + x(t - 1)^4)"}
    result = along({"variables": {"x": 1}, "parameters": {"a": 1}, "equations": equations}, "a", (0.5, 1.7))
    assert result["points"]["type"].tolist() == ["H", "LPC"]
    assert result["cycles"]["period"] == pytest.approx(4, rel=1e-7)
    assert [each["cycles"] for each in result.details["intervals"]] == [[], ["none"], ["none"]]


def test_a_cycle_with_no_hopf_point_is_found_and_invaded():
    """The mean of N on a cycle is 1, so a predator of N at a steady rate invades at a death rate of 1."""
    data = {
        "variables": {"N": 0.5, "P": 0.01},
        "parameters": {"d": 1},
        "equations": {"N": "2*N*(1 - N(t - 1) - P)", "P": "P*(integral(N, 0.5)/0.5 - d)"},
        "species": {"N": ["N"], "P": ["P"]},
    }
    result = along(data, "d", (0.9, 1.2))
    points = result["points"]
    assert points["d"][points["type"] == "BPC"] == pytest.approx([1], rel=1e-7)
    assert set(result["cycles"]["community"]) == {"N", "N+P"}


def test_cycles_across_a_jump_are_owned_up_to():
    data = {"variables": {"x": 0.3}, "parameters": {"a": 1}, "equations": {"x": "if(x(t - 1) < 0.5, 1, 0) - a*x"}}
    result = along(data, "a", (0.9, 1.1))
    assert result.completeness == "incomplete"
    assert not len(result["cycles"]["period"])


def test_the_verifier_catches_a_wrong_period():
    verifier = DelayedRates(model_from_dict({"variables": {"x": 1}, "equations": {"x": "-pi/2*x(t - 1)"}}))
    edges = np.linspace(0, 1, 9)
    verdicts = [verifier.solved_by(lambda t: np.cos(2 * np.pi * t)[:, None], edges, T, np.empty(0)) for T in (4, 4.2)]
    assert verdicts == [True, False]


def test_rest_cycles_and_chaos_are_told_apart():
    delays = np.array([[0.2], [1.0], [2.0]])
    found = list(attractors.attractors(DelayFlow(model_from_dict(CELLS), ROUGH), np.full((3, 1), 0.5), delays))
    assert [each.kind for each in found] == ["equilibrium", "regular", "chaotic"]
    assert abs(found[1].exponent) < 0.005 < 0.04 < found[2].exponent
