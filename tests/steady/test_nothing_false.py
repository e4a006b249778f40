import math

import numpy as np
import pytest
from systems import assert_points, crossings, label_at, points_of, system

from stagebif.analyses.continuation import continuation
from stagebif.analyses.equilibria import equilibria
from stagebif.analyses.plane import plane
from stagebif.errors import InputError

SHARE = {"initial": 0.4, "min": 0, "max": 1}


@pytest.mark.parametrize("reaction", ["0.14*(1 - c)*exp(h)", "(0.14*exp(h) - 0.14*c*exp(h))"])
def test_a_rate_that_is_merely_swamped_is_no_equilibrium(reaction):
    model = system({"c": f"-c + {reaction}", "h": f"-1.75*h + 7.1*{reaction}"}, initial={"c": SHARE})
    outcome = equilibria(model)
    assert outcome.completeness == "searched"
    assert outcome.tables["equilibria"]["c"].tolist() == pytest.approx([0.7309576797895728])


def test_a_slow_eigenvalue_is_not_zero_beside_a_fast_one():
    gate = "exp((V + 40)/40)*(1 - m) - 4*exp(-(V + 60)/15)*m"
    outcome = equilibria(
        system({"V": "-60 - 0.1*(V + 60) - 0.05*m*(V - 50)", "m": gate}, initial={"V": -60, "m": SHARE})
    )
    assert outcome.tables["equilibria"].own("stable").tolist() == [True]
    assert outcome.tables["eigenvalues"]["real"].tolist() == pytest.approx([-0.1, -4 * math.exp(40)])


@pytest.mark.parametrize(("death", "low"), [("max(0, p - 25)", 26), ("max(0, p - 25)*max(0, 40 - p)", 25.5)])
def test_a_total_counts_only_if_it_holds_throughout_the_range(death, low):
    equations = {"S": f"0.5*I - S*I - {death}*S", "I": f"S*I - 0.5*I - {death}*I"}
    model = system(equations, {"p": 15}, {"S": {"initial": 2, "min": 0}}, {"Disease": ["I"]})
    outcome = continuation(model, "p", range=(low, 35), prove=True)
    assert (outcome.completeness, crossings(outcome, 30.3)) == ("proved", [("none", True)])
    assert not outcome.tables["branches"]["S"].any()


def test_a_total_that_holds_in_part_of_the_range_makes_a_continuum_there():
    model = system({"S": "I - S - max(0, p - 25)*S", "I": "S - I"}, {"p": 15})
    outcome = continuation(model, "p", range=(15, 26))
    assert outcome.completeness == "incomplete"
    assert any("continuum" in note for note in outcome.notes)


def test_immigration_that_begins_within_the_range_is_refused():
    model = system({"N": "N*(1 - N) + max(0, p - 25)"}, {"p": 1}, species={"S": ["N"]})
    with pytest.raises(InputError, match="once p varies"):
        continuation(model, "p", range=(0, 26))


@pytest.mark.parametrize("width", [0.05, 1e-3])
def test_a_loop_narrower_than_a_step_is_found(width):
    model = system({"T": f"p - 1.2*(T - 288) + {1.8 * width}*tanh((T - 273.15)/{width})"}, initial={"T": 288})
    reach = math.acosh(1.5**0.5)
    folds = [("LP", -17.82 + side * width * (1.2 * reach - 1.8 * math.tanh(reach))) for side in (1, -1)]
    assert_points(points_of(continuation(model, "p", range=(-50, 50)), "p"), folds)


@pytest.mark.parametrize(
    ("peak", "half"),
    [("exp(-((p - 21.3)/0.003)^2)", 0.003 * math.log(2) ** 0.5), ("1/(1 + ((p - 21.3)/0.003)^2)", 0.003)],
)
def test_a_narrow_pair_of_hopf_points_is_found(peak, half):
    equations = {"R": f"R*(1 - R/(2 + 2*{peak})) - R*C/(1 + R)", "C": "C*(R/(1 + R) - 0.5)"}
    outcome = continuation(system(equations, species={"R": ["R"], "C": ["C"]}), "p", range=(0, 40))
    assert_points(points_of(outcome, "p"), [("H", 21.3 - half), ("H", 21.3 + half)])


def test_a_fold_just_beyond_the_range_is_not_folded_into_it():
    outcome = continuation(system({"x": "p - (x - 1)^2"}), "p", range=(1e-5, 3))
    rows = outcome.tables["branches"]
    assert (len(set(rows.own("branch").tolist())), points_of(outcome)) == (2, [])
    assert np.abs(rows["p"] - (rows["x"] - 1) ** 2).max() < 1e-9


def test_no_branch_point_lies_on_a_pole_and_none_is_listed_twice():
    """Two plants and a pollinator. The six values are from resultants."""
    first, second = "/(2.5 + u*n)", "/(2.5 + (1 - u)*n)"
    equations = {
        "p": f"(0.048*u*n*(1 - (p + 0.28*q)/50){first} - 0.01)*p",
        "q": f"(0.048*(1 - u)*n*(1 - (q + 0.28*p)/50){second} - 0.01)*q",
        "n": f"(0.11*u*p{first} + 0.04*(1 - u)*q{second} - 0.1)*n",
    }
    outcome = continuation(system(equations, {"u": 0.5}, dict.fromkeys("pqn", 20)), "u", range=(0, 1))
    wanted = [0.0139778870829, 0.0731457687666, 0.409322517938, 0.528128897360, 0.963755166665, 0.977448323422]
    assert_points(points_of(outcome, "u", types=["BP"]), [("BP", value) for value in wanted])


@pytest.mark.parametrize("speed", [1, 1e6])
def test_a_fold_curve_is_found_however_fast_a_side_reaction_is(speed):
    exchange = f"{speed}*(y - x)"
    model = system({"x": f"a + b*x - x^3 + {exchange}", "y": f"-{exchange}"}, {"a": 0, "b": 1})
    outcome = plane(model, "a", "b", x_range=(-1, 1), y_range=(-1, 1.5))
    assert outcome.completeness == "searched", outcome.notes
    assert (label_at(outcome, 0.05, 1), label_at(outcome, 0.6, 1)) == (["none", "none"], ["none"])


def test_a_point_of_a_slice_that_gives_no_curve_is_a_gap(monkeypatch):
    monkeypatch.setattr("stagebif.plane.fold.FoldCurve.spurious", lambda self, rows: np.ones(len(rows), bool))
    outcome = plane(system({"x": "a + b*x - x^3"}, {"a": 0, "b": 1}), "a", "b", x_range=(-1, 1), y_range=(-1, 1.5))
    assert outcome.completeness == "incomplete"
    assert any(note.startswith("No LP curve could be followed") for note in outcome.notes)


def test_a_continuum_is_one_row_where_the_initial_state_leads():
    """C gains the integrals of 2·B and A², which are 2 and 1/2. The root of B leaves no Jacobian at rest."""
    equations = {"A": "-A", "B": "A - B", "C": "2*B + A^2", "D": "A*sqrt(B) - D"}
    initial = {name: {"initial": int(name == "A"), "min": 0} for name in equations}
    outcome = equilibria(system(equations, initial=initial))
    assert outcome.tables["equilibria"]["C"].tolist() == pytest.approx([2.5], rel=1e-4)
    assert any("continuum" in note for note in outcome.notes)


def test_the_saddle_between_two_states_of_a_steep_ring_is_found():
    equations = {
        "a": "0.0169 + 3.16/(1 + exp((0.589 - h)/0.0145)) - a",
        "b": "0.0551 + 2.94*min(1, a/1.12) - b",
        "c": "2.38/(1 + exp((1.17 - b)/0.00515)) - c",
        "d": "1.11/(1 + exp((1.12 - c)/0.109)) - d",
        "e": "0.159 + 1.9/(1 + (d/0.77)^3.41) - e",
        "f": "2.02/(1 + (e/0.649)^6.22) - f",
        "g": "1.25*f^7.89/(0.609^7.89 + f^7.89) - g",
        "h": "0.0117 + 1.17*min(1, g/0.714) - h",
    }
    table = equilibria(system(equations, initial={name: {"initial": 1, "min": 0} for name in equations}))
    assert table.tables["equilibria"]["stable"].tolist() == [True, False, True]


def test_a_population_that_is_harvested_above_a_threshold_need_not_be_declared():
    equations = {"R": "R*(1 - R) - 0.3*max(0, R - 0.15) - R*C/(C + 0.2*R)", "C": "0.3*R*C/(C + 0.2*R) - 0.1*C"}
    table = equilibria(system(equations, initial={name: {"initial": 1, "min": 0} for name in equations}))
    assert (table.tables["equilibria"]["R"][0], table.tables["equilibria"]["stable"][0]) == (0, False)


def test_a_branch_of_saddles_that_meets_no_other_is_found():
    equations = {
        "a": "1.85*p/(1 + exp((0.668 - e)/0.0704)) - a",
        "b": "2.41/(1 + exp((0.424 - a)/0.108)) - b",
        "c": "0.0158 + 1.49/(1 + exp((1.04 - b)/0.0284)) - c",
        "d": "0.037 + 2.32/(1 + exp((1.17 - c)/0.142)) - d",
        "e": "2.33*min(1, d) - e",
    }
    model = system(equations, initial={name: {"initial": 0.7, "min": 0} for name in equations})
    table = continuation(model, "p", range=(0.3, 3)).tables["branches"]
    assert table["stable"][table["p"] == 3].tolist() == [True, False, True]
