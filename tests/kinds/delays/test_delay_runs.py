import numpy as np
import pytest
from scipy.special import lambertw

import stagebif


def model(variables, equations, **more):
    return stagebif.model_from_dict({"variables": variables, "equations": equations, **more})


def last(result, *names):
    return [result["trajectory"][name][-1] for name in names]


def test_histories_against_the_method_of_steps():
    variables = {"x": {"initial": 2, "history": "1 + t"}, "y": {"initial": 1, "history": "1 - t^2"}, "z": 1}
    equations = {"x": "-x(t - 1)", "y": "delay(x*y, 0.7) - 2*y(t - 1)", "z": "-integral(x, 0.7)"}
    found = last(stagebif.simulate(model(variables, equations), 4), *"xyz")
    assert found == pytest.approx([-7 / 60, 0.3103904215, -0.020996508194], abs=1e-9)


def test_steps_outrun_a_short_delay_which_still_counts():
    found = last(stagebif.simulate(model({"x": 1, "y": 0}, {"x": "y(t - 1e-4)", "y": "-x(t - 1e-4)"}), 60), *"xy")
    assert found == pytest.approx([-0.95814490711, 0.3066441185], abs=1e-8)


def test_a_stiff_equation_and_a_delay_of_zero():
    found = last(stagebif.simulate(model({"x": 1, "y": 5}, {"x": "-y(t - 0)", "y": "1e9*(x - y)"}), 3), "x")
    assert found == pytest.approx([np.exp(-3)], rel=1e-7)


def test_an_event_changes_the_present_and_not_the_past():
    watched = model({"x": 0, "y": 0}, {"x": 0, "y": "late"}, definitions={"late": "delay(k*x, 2)"}, parameters={"k": 1})
    result = stagebif.simulate(watched, 5, at=[2.9, 3.1], events=["1: x = 1", "when t > 2: k = 3"])
    rows = result["trajectory"]
    assert rows["y"][-1] == pytest.approx(1 + 3)
    assert result.evaluate("2*late")[np.isin(rows["t"], [2.9, 3.1])] == pytest.approx([0, 2])


def test_a_relay_switches_on_time():
    rows = stagebif.simulate(model({"x": 0.5}, {"x": "if(x(t - 1) < 0, 1, -1)"}), 20.25)["trajectory"]
    assert rows["x"][-1] == pytest.approx(0.25, abs=1e-8)


def test_a_brief_pulse_has_its_echo():
    equations = {"u": "1", "x": "delay(exp(-((u - 0.2)/0.05)^2), 50)"}
    pulsed = model({"u": {"initial": 0, "history": -9}, "x": 0}, equations)
    assert last(stagebif.simulate(pulsed, 90), "x") == pytest.approx([0.05 * np.sqrt(np.pi)], rel=1e-6)


PREDATOR = {"x": "x*(1 - x) - x*y", "y": "b*delay(x*y, 3) - 0.5*y"}


@pytest.mark.parametrize("b", [2, 0.01])
def test_an_invader_grows_at_its_rightmost_root(b):
    web = model({"x": 1, "y": 0.1}, PREDATOR, parameters={"b": b}, species={"Prey": ["x"], "Predator": ["y"]})
    rate = stagebif.simulate(web, 2500, invaders=["Predator"])["invasion"]["rate"]
    assert rate == pytest.approx([lambertw(3 * b * np.exp(1.5)).real / 3 - 0.5], rel=1e-7)


def test_an_absent_species_stays_exactly_absent():
    web = model({"x": 0.2, "y": 0}, PREDATOR, parameters={"b": 5}, species={"Prey": ["x"], "Predator": ["y"]})
    assert not stagebif.simulate(web, 300)["trajectory"]["y"].any()


def test_a_stage_that_does_not_fit_its_history_is_pointed_out():
    unfit = model({"J": 0, "A": 1}, {"J": "A - A(t - 2)", "A": "0.1*A(t - 2) - A"}, species={"Fly": ["J", "A"]})
    assert any("turns negative" in note for note in stagebif.simulate(unfit, 5).notes)


def test_a_start_at_an_equilibrium_has_always_been_there():
    host = stagebif.load_model("two_parasitoids.yaml").without("P", "Q")
    adults = stagebif.simulate(host, 10, start_at="Host")["trajectory"]["A"]
    assert np.ptp(adults) < 1e-8 * adults[0]


def test_a_run_that_blows_up_keeps_its_rows():
    result = stagebif.simulate(model({"x": 1}, {"x": "x^2*x(t - 2)"}), 3)
    assert result.completeness == "incomplete"
    assert result["trajectory"]["t"][-1] == pytest.approx(1, abs=1e-6)
