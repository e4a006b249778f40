"""Basins, tipping thresholds, ramps, and equilibria by their id."""

import numpy as np
import pytest

import stagebif
from stagebif import InputError


def model(equations, variables, parameters=None, **more):
    described = {"variables": variables, "parameters": parameters or {"a": 1}, "equations": equations}
    return stagebif.model_from_dict(described | more)


ALLEE = model({"N": "N*(N/A - 1)*(1 - N/8)"}, {"N": {"initial": 5, "max": 12}}, {"A": 1.5}, species={"Fish": ["N"]})
TWO_STATES = model({"N": "-N*(N - 1)*(N - 2)*(N - 4)"}, {"N": 1}, species={"Fish": ["N"]})


def test_an_allee_threshold_gives_the_shares_and_the_push_that_tips(tmp_path):
    result = stagebif.basins(ALLEE, push=["Fish"])
    attractors, tipping = result["attractors"], result["tipping"]
    assert attractors["id"].tolist() == [1, 3] and attractors["share"] == pytest.approx([0.125, 0.875], abs=1e-3)
    assert tipping["down"] == pytest.approx([np.nan, 1.5 / 8], rel=2e-5, nan_ok=True)
    assert (tipping["down_to"].tolist(), tipping["up_to"].tolist()) == (["", "1"], ["", ""])
    assert stagebif.load_result(result.save(tmp_path, formats=())).plot().axes[1].get_xscale() == "log"


def test_a_cycle_is_found_around_an_equilibrium_and_the_edge_between_them_is_refined():
    growth = "-(x^2 + y^2 - 1)*(x^2 + y^2 - 4)/4"
    rings = model({"x": f"x*{growth} - y", "y": f"y*{growth} + x"}, {"x": 0.1, "y": 0.1})
    result = stagebif.basins(rings, "x", "y", x_range=(0, 2), y_range=(0, 2))
    attractors, starts = result["attractors"], result["basins"]
    assert attractors["kind"].tolist() == ["equilibrium", "cycle"] and result.completeness == "searched"
    assert attractors["share"] == pytest.approx([np.pi / 16, 1 - np.pi / 16], abs=5e-4)
    assert (attractors["period"][1], attractors["x"][1]) == pytest.approx((2 * np.pi, 0), abs=2e-3)
    assert ((np.hypot(starts["x"], starts["y"]) < 1) == (starts["attractor"] == 1)).all()
    assert np.hypot(result["motion"]["x"], result["motion"]["y"]) == pytest.approx(2, rel=1e-4)


def test_a_box_is_sampled_and_growth_without_bound_is_a_fate():
    bounded = {"initial": 1, "min": 0, "max": 2}
    runaway = model({"x": "x*(x - 0.5)", "y": "1 - y", "z": "1 - z"}, dict.fromkeys("xyz", bounded))
    attractors = stagebif.basins(runaway)["attractors"]
    assert attractors["kind"].tolist() == ["equilibrium", "other"] and np.isnan(attractors["x"][1])
    assert attractors["share"] == pytest.approx([0.25, 0.75], abs=0.005)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"push": "Fsh"}, "Did you mean 'Fish'"),
        ({"x": "N", "y": "N"}, "Both axes"),
        ({"x": "N", "x_range": (-1, 2)}, "leaves its bounds"),
        ({"x": "N", "x_range": (0, 2), "log_x": True}, "cannot reach N = 0"),
        ({"x": "N", "start_at": 9}, "no equilibrium 9: the model has 3"),
    ],
)
def test_faulty_options_are_refused(asked, words):
    with pytest.raises(InputError, match=words):
        stagebif.basins(ALLEE, **asked)


def test_a_conserved_total_is_refused():
    with pytest.raises(InputError, match="each start has equilibria of its own"):
        stagebif.basins(model({"x": "y - x", "y": "x - y"}, {"x": 1, "y": 2}))


def test_an_id_names_an_equilibrium_as_a_start_and_in_assembly():
    assert stagebif.simulate(TWO_STATES, 1, start_at=4)["trajectory"]["N"] == pytest.approx(4)
    result = stagebif.assembly(TWO_STATES)
    assert result["states"]["id"].tolist() == [1, 2, 4]
    assert "No species can invade Fish (equilibrium 4); no sequence" in str(result)


def test_a_ramp_moves_the_parameter_and_is_drawn_over_its_branches(tmp_path):
    result = stagebif.simulate(model({"x": "a - x"}, {"x": 0}), 20, ramp="a=0:10:5", at=[10, 20])
    run = result["trajectory"]
    assert run["a"] == pytest.approx(np.interp(run["t"], [0, 10, 20], [0, 10, 5]))
    turn = 9 + np.exp(-10)
    assert run["x"][np.isin(run["t"], [10, 20])] == pytest.approx([turn, 5.5 + (turn - 10.5) * np.exp(-10)], rel=1e-7)
    assert result["branches"]["x"] == pytest.approx(result["branches"]["a"])
    again = stagebif.load_result(result.save(tmp_path / "first", formats=()))
    assert (again.save(tmp_path / "second", dpi=30) / "ramp.png").exists()


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"ramp": "A=1"}, "two or more values"),
        ({"ramp": "A=1:x"}, "not a number"),
        ({"ramp": "A=2:2"}, "stays at 2"),
        ({"ramp": "A=1:2", "events": "1: N=A"}, "uses A, which --ramp moves"),
    ],
)
def test_a_faulty_ramp_is_refused(asked, words):
    with pytest.raises(InputError, match=words):
        stagebif.simulate(ALLEE, 5, **asked)
