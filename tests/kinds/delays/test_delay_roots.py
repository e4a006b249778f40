import numpy as np
import pytest
from scipy.special import lambertw

import stagebif
from stagebif.kinds.delays.linear import Linear
from stagebif.kinds.delays.roots import ALONG_CURVES, AT_ONE_POINT, rightmost_roots


def model(variables, parameters, equations, **more):
    return stagebif.model_from_dict({"variables": variables, "parameters": parameters, "equations": equations, **more})


@pytest.mark.parametrize("effort", [ALONG_CURVES, AT_ONE_POINT])
def test_roots_are_those_of_lamberts_function(effort):
    draw = np.random.default_rng(0)
    a, tau = draw.uniform(-3, 0.5, 60), 10 ** draw.uniform(-4, 1.6, 60)
    b = draw.choice([-1, 1], 60) * 10 ** draw.uniform(-12, 0.7, 60)
    b[:30] = draw.uniform(-5, 5, 30)
    jacobians = np.array([[a, b], [np.ones(60), np.zeros(60)]]).transpose(2, 0, 1)
    with np.errstate(all="ignore"):
        found = rightmost_roots(Linear(jacobians, tau[:, None], np.array([False])), effort)
    exact = a[:, None] + lambertw((b * tau * np.exp(-a * tau))[:, None], np.arange(-80, 81)) / tau[:, None]
    assert found.counted.all()
    assert (found.values.real > 0).sum(axis=1).tolist() == (exact.real > 0).sum(axis=1).tolist()
    assert found.values[:, 0].real == pytest.approx(exact.real.max(axis=1), rel=1e-9)


def test_a_long_delay_has_all_its_unstable_roots_counted():
    flies = stagebif.load_model("blowflies.yaml").with_parameters(tau=200, mJ=0.002, p=3)
    rows = stagebif.equilibria(flies)["equilibria"]
    assert rows["n_unstable"].tolist() == [127, 10]
    assert rows["invasion_Fly"][0] == pytest.approx(0.011266242094)


def test_roots_too_many_to_count_make_the_result_incomplete():
    result = stagebif.continuation(model({"x": 0}, {"k": 1}, {"x": "-k*x(t - 2000)"}), "k", range=(1, 1.001))
    assert result.completeness == "incomplete"
    assert not result["branches"]["stable"].any()


def test_fast_roots_under_a_long_delay_are_not_missed():
    tool = model({"x": 0, "v": 0}, {"k": 350}, {"x": "v", "v": "-2*v - 10000*x + k*tanh(x(t - 2) - x)"})
    assert stagebif.equilibria(tool)["equilibria"]["n_unstable"].tolist() == [2]


def test_the_delay_is_an_axis_from_zero():
    logistic = model({"N": 20}, {"tau": 1}, {"N": "1.5*N*(1 - N(t - tau)/100)"}, species={"N": ["N"]})
    points = stagebif.continuation(logistic, "tau", range=(0, 10))["points"]
    assert points["type"].tolist() == ["H"] * 3
    assert points["tau"] == pytest.approx(np.pi / 1.5 * np.array([0.5, 2.5, 4.5]), rel=1e-8)


def test_l1_of_mackey_glass():
    cells = model({"x": 0.5}, {"tau": 1}, {"x": "2*x(t - tau)/(1 + x(t - tau)^10) - x"}, species={"Cells": ["x"]})
    assert stagebif.continuation(cells, "tau", range=(0.2, 1))["points"]["l1"] == pytest.approx([-13.34251], rel=2e-6)


def test_a_total_counts_what_is_in_transit_and_adds_no_root():
    variables = {"S": {"initial": 0.99, "min": 0}, "I": {"initial": 0.01, "history": "0.002*(t + 10)"}, "R": 0.1}
    equations = {"S": "I(t - 10) - b*S*I", "I": "b*S*I - I", "R": "I - I(t - 10)"}
    result = stagebif.equilibria(model(variables, {"b": 1.2}, equations, species={"Disease": ["I"]}), prove=True)
    rows = result["equilibria"]
    assert rows["S"] + rows["I"] + rows["R"] == pytest.approx([1.1, 1.1])
    assert rows["R"] == pytest.approx(10 * rows["I"])
    assert rows["stable"].tolist() == [False, True]
    assert result.completeness == "proved"


def test_flows_that_cancel_only_under_a_constant_past_leave_a_continuum():
    result = stagebif.equilibria(model({"x": 1, "y": 2}, {}, {"x": "x*y(t - 1) - x(t - 1)*y", "y": "0.5 - y"}))
    assert result.completeness == "incomplete"


def test_an_invader_under_ratio_dependence():
    equations = {"N": "N*(1 - N) - N*P/(N + P)", "P": "delay(N*P/(N + P), 2) - 0.5*P"}
    rows = stagebif.equilibria(model({"N": 1, "P": 0.1}, {}, equations, species={"N": ["N"], "P": ["P"]}))["equilibria"]
    assert rows["invasion_P"][rows["community"] == "N"] == pytest.approx([lambertw(2 * np.e).real / 2 - 0.5])


def test_the_hopf_curve_of_a_plane():
    curves = stagebif.diagram(
        model({"x": 0}, {"a": 1, "b": 1}, {"x": "-a*x - b*x(t - 1)"}), "a", "b", x_range=(-0.9, 2), y_range=(1, 4)
    )["curves"]
    a, b = (curves[name][curves["type"] == "H"] for name in "ab")
    assert np.ptp(a) == pytest.approx(2.9)
    assert np.arccos(-a / b) == pytest.approx(np.sqrt(b**2 - a**2), abs=1e-7)


@pytest.mark.parametrize(("mating", "threshold"), [("F*M/(F + M)", 1.3), ("min(F, M)", 0.8)])
def test_two_sexes_invade_where_their_branch_begins(mating, threshold):
    births = f"delay(b*{mating}*exp(-F - M), 1)"
    moths = model(
        {"F": 1, "M": 1}, {"b": 2}, {"F": f"{births} - 0.5*F", "M": f"{births} - 0.8*M"}, species={"Moth": ["F", "M"]}
    )
    result = stagebif.continuation(moths, "b", range=(0.6, 2))
    assert result["points"]["b"] == pytest.approx([threshold])
    assert [each["stable"] for each in result.details["intervals"]] == [["none"], ["Moth"]]
