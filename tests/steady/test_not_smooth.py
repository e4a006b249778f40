"""Equilibria at which the equations have no Jacobian. Each right value is a closed form."""

import math

import numpy as np
import pytest
from systems import assert_points, crossings, points_of, system

from stagebif.analyses.continuation import continuation
from stagebif.analyses.equilibria import equilibria
from stagebif.gaps import Gap, Reason
from stagebif.model.loading import load_model

POSITIVE = {"initial": 0.5, "min": 0}
BOTH_WAYS = pytest.mark.parametrize("declared", [True, False])


def population_model(equations, species, declared, **parameters):
    return system(equations, parameters or None, dict.fromkeys(equations, POSITIVE), species if declared else None)


def listed(model):
    outcome = equilibria(model)
    assert outcome.completeness == "searched", outcome.notes
    table = outcome.tables["equilibria"]
    states = np.column_stack([table[name] for name in model.variable_names]).round(9)
    return dict(zip(map(tuple, states.tolist()), table.own("stable").tolist(), strict=True))


@BOTH_WAYS
@pytest.mark.parametrize("eaten", ["min(2*N, P)", "min(P, 2*N)"])
def test_prey_invade_an_empty_world_whichever_way_min_is_written(eaten, declared):
    equations = {"N": f"N*(1 - N) - {eaten}", "P": f"0.5*{eaten} - 0.6*P"}
    model = population_model(equations, {"Prey": ["N"], "Predator": ["P"]}, declared)
    assert listed(model) == {(0, 0): False, (1, 0): True}


@BOTH_WAYS
@pytest.mark.parametrize(
    ("pairs", "threshold"), [("min(F, M)", 1 / 0.3), ("min(M, F)", 1 / 0.3), ("F*M/(F + M)", 1 / 0.21)]
)
def test_two_sexes_invade_as_the_rarer_allows(pairs, threshold, declared):
    equations = {"F": f"0.7*p*{pairs} - (1 + F + M)*F", "M": f"0.3*p*{pairs} - (1 + F + M)*M"}
    model = population_model(equations, {"S": ["F", "M"]}, declared, p=3)
    assert listed(model) == {(0, 0): True}
    if declared:
        assert equilibria(model).tables["equilibria"]["invasion_S"] == pytest.approx([3 / threshold - 1])
    outcome = continuation(model, "p", range=(1, 6))
    assert outcome.completeness == "searched", outcome.notes
    assert_points(points_of(outcome, "p"), [("BP", threshold)], rtol=1e-7)


@BOTH_WAYS
def test_mutualists_that_can_only_invade_together(declared):
    equations = {"A": "A*(p*B/(A + B) - 1 - A)", "B": "B*(p*A/(A + B) - 1 - B)"}
    model = population_model(equations, {"A": ["A"], "B": ["B"]}, declared, p=3)
    assert listed(model) == {(0, 0): False, (0.5, 0.5): True}
    outcome = continuation(model, "p", range=(1, 4))
    assert outcome.completeness == "searched", outcome.notes
    assert_points(points_of(outcome, "p"), [("BP", 2)])


@pytest.mark.parametrize("rate", ["max(0, p*E - I - E*E)", "max(p*E - I - E*E, 0)"])
def test_silence_is_unstable_on_the_active_side_of_a_threshold(rate):
    model = population_model({"E": f"-E + {rate}", "I": "-I + 0.2*E"}, None, False, p=1.5)
    assert listed(model) == {(0, 0): False, (0.3, 0.06): True}


@pytest.mark.parametrize(("damping", "stable"), [(0.15, False), (0.35, True)])
def test_a_spiral_across_a_kink_is_judged_by_both_sides(damping, stable):
    """Half a turn is damped by p, and half by p − 0.5."""
    assert listed(system({"x": "y", "y": "-x - p*y + 0.5*max(y, 0)"}, {"p": damping})) == {(0, 0): stable}


def test_what_cannot_be_decided_is_said():
    outcome = equilibria(system({"x": "y", "y": "-x - 0.25*y + 0.5*max(y, 0)"}))
    assert (outcome.completeness, str(Gap(Reason.UNDECIDED)) in outcome.notes) == ("incomplete", True)
    assert not outcome.tables["equilibria"].own("neutral").any()


@BOTH_WAYS
@pytest.mark.parametrize("power", [0.04, 0.1, 0.7])
def test_a_small_power_does_not_move_the_invasion_threshold(power, declared):
    model = population_model({"N": f"N*(1 - N^{power}) - p*N"}, {"S": ["N"]}, declared, p=0.9)
    assert equilibria(model).tables["equilibria"]["N"].tolist() == pytest.approx(
        [0, 0.1 ** (1 / power)], rel=1e-8, abs=0
    )
    outcome = continuation(model, "p", range=(0.1, 1.5))
    assert outcome.completeness == "searched", outcome.notes
    assert_points(points_of(outcome, "p"), [("BP", 1)])


@pytest.mark.parametrize("equation", ["N*log(3/N)", "sqrt(N) - N"])
def test_growth_per_head_without_bound_is_infinite_however_rare_is_rare(equation):
    table = equilibria(system({"N": equation}, species={"S": ["N"]})).tables["equilibria"]
    assert (table["invasion_S"][0], table.own("stable").tolist()) == (math.inf, [False, True])


def test_a_predator_that_fades_as_a_weak_power_leaves_one_trace_of_prey():
    """The prey's rate per head is 0.01 − C^0.2."""
    model = system({"C": "0.01*C - C^1.2*P", "P": "P*(1 - P)"}, species={"C": ["C"], "P": ["P"]})
    table = equilibria(model).tables["equilibria"]
    assert table["C"][table.own("community") == "C+P"].tolist() == pytest.approx([1e-10], rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("equation", "wanted"),
    [
        ("0.3*x^0.3 - 0.3*x", {(0,): False, (1,): True}),
        ("-sign(x - p)*sqrt(abs(x - p))", {(0.3,): True}),
        ("sqrt(x - p)*(2 - x)", {(0.3,): False, (2,): True}),
    ],
)
def test_a_root_of_infinite_slope_is_found(equation, wanted):
    assert listed(system({"x": equation}, initial={"x": 1})) == wanted


@pytest.mark.parametrize("harvest", ["if(N > 0.6, p*N, 0)", "p*N*heaviside(N - 0.6)", "if(0.6 > N, 0, p*N)"])
def test_a_stock_rests_on_the_threshold_of_its_harvest(harvest):
    model = system({"N": f"N*(1 - N) - {harvest}"}, {"p": 0.7}, species={"Fish": ["N"]})
    assert listed(model) == {(0,): False, (0.6,): True}
    outcome = continuation(model, "p", range=(0, 1))
    assert_points(points_of(outcome, "p", "N"), [("KINK", 0.4, 0.6)], rtol=1e-7)
    assert crossings(outcome, 0.9) == [("Fish", True), ("none", False)]
    assert any("rest on a jump" in note for note in outcome.notes)


def test_a_state_slides_on_two_jumps_at_once_with_the_eigenvalues_of_the_rest():
    equations = {"x": "1 - x - 0.8*heaviside(x - 0.5)", "y": "x - y - 0.4*heaviside(y - 0.3)", "z": "y - 2*z"}
    outcome = equilibria(system(equations))
    assert [outcome.tables["equilibria"][name].item() for name in "xyz"] == pytest.approx([0.5, 0.3, 0.15])
    assert outcome.tables["eigenvalues"]["real"].tolist() == pytest.approx([-2])


def test_a_jump_that_repels_holds_no_state():
    assert listed(system({"x": "heaviside(x - 0.5) + 0.1 - x"})) == {(0.1,): True, (1.1,): True}


def test_a_spiral_into_two_jumps_is_a_reported_gap():
    outcome = equilibria(system({"x": "heaviside(0.5 - y) - x", "y": "heaviside(x - 0.5) - y"}))
    assert outcome.completeness == "incomplete"
    assert "x = 0.5, y = 0.5" in outcome.notes[0]


def test_a_branch_that_meets_its_bound_in_a_kink_goes_on_along_it():
    model = system({"x": "max(0, p*(2 - p) - x^2) - x"}, initial={"x": {"initial": 0.5, "min": 0}})
    outcome = continuation(model, "p", range=(-1, 3))
    rows = outcome.tables["branches"]
    assert (outcome.completeness, set(rows["branch"]), len(outcome.tables["points"])) == ("searched", {1}, 0)
    assert rows["p"][[0, -1]].tolist() == [-1, 3]


def test_a_state_rests_on_a_jump_though_an_absent_predator_shares_a_min_with_it():
    equations = {"N": "N*(1 - N) - if(N > 0.5, 0.8*N, 0) - min(2*N, P)", "P": "0.1*min(2*N, P) - P"}
    table = equilibria(system(equations, species={"Prey": ["N"], "Predator": ["P"]})).tables["equilibria"]
    assert table["N"][table["stable"]] == pytest.approx([0.5])


def test_a_maturation_rate_that_underflows_on_a_kink_leaves_the_invasion_rate_known():
    """The adults just break even, and endless predators make the exponent in the maturation rate overflow."""
    model = load_model("model2.yaml", parameters={"sigma": 0.15}, without=["PA"])
    outcome = continuation(model, "dPJ", range=(-19, 30))
    assert outcome.completeness == "searched"
    assert outcome.tables["branches"]["invasion_C"] == pytest.approx(-0.001)
