import numpy as np
import pytest
from systems import assert_points, points_of, system

from stagebif.analyses.continuation import continuation
from stagebif.analyses.equilibria import equilibria
from stagebif.steady.totals import conserved_totals


def closed_chemostat():
    equations = {"N": "(0.2 - N)*B/Y", "B": "(N - 0.2)*B"}
    initial = {"N": {"initial": "T - 0.01/Y", "min": 0}, "B": 0.01}
    return system(equations, {"T": 1, "Y": 0.37}, initial, {"Algae": ["B"]})


def test_totals_are_found_across_many_decades():
    tight, weak = "(8*L*A - 2e-5*LA)", "(3e-6*L*B - 0.7*LB)"
    equations = {"L": f"-{tight} - {weak}", "A": f"-{tight}", "B": f"-{weak}", "LA": tight, "LB": weak}
    model = system(equations, initial={"L": 40, "A": 75, "B": 9000, "LA": 0, "LB": 0})
    assert [total.describe(model) for total in conserved_totals(model)] == [
        "L + LA + LB = 40",
        "A + LA = 75",
        "B + LB = 9000",
    ]


def test_a_small_leak_ends_a_total():
    assert conserved_totals(system({"x": "y - x", "y": "x - y - 1e-9*y"})) == ()


def test_a_total_that_holds_only_at_one_value_is_none_along_that_parameter():
    model = system({"x": "y - x", "y": "x - y - p*y"}, {"p": 0})
    assert (len(conserved_totals(model)), len(conserved_totals(model, {"p": (-1, 1)}))) == (1, 0)


def test_a_total_follows_the_parameter_of_its_initial_state():
    assert_points(points_of(continuation(closed_chemostat(), "T", range=(0.1, 2)), "T"), [("BP", 0.2)])


def test_the_weights_of_a_total_follow_the_axis():
    rows = continuation(closed_chemostat(), "Y", range=(0.1, 2)).tables["branches"]
    rows = rows.rows(rows.own("community") == "Algae")
    assert len(rows) > 10
    np.testing.assert_allclose(rows["B"], 0.8 * rows["Y"], rtol=1e-9)
    np.testing.assert_allclose(rows["eigenvalue_real"], -0.8, rtol=1e-8)


def test_a_total_of_species_alone_leaves_the_faces_intact():
    game = "x*y*(2*y - x)"
    model = system({"x": game, "y": f"-{game}"}, initial={"x": 0.4, "y": 0.6}, species={"X": ["x"], "Y": ["y"]})
    outcome = equilibria(model)
    table = outcome.tables["equilibria"]
    assert table.own("community").tolist() == ["X", "Y", "X+Y"]
    assert table["x"] == pytest.approx([1, 0, 2 / 3])
    assert table.own("stable").tolist() == [False, False, True]
    assert sorted(outcome.tables["eigenvalues"]["real"]) == pytest.approx([-2 / 3, 1, 2])


def test_a_total_survives_rate_constants_of_any_spread():
    fast, slow = "(1e9*x*y - 3e4*z)", "(2e-9*z - 7e-12*w)"
    model = system({"x": f"-{fast}", "y": f"-{fast}", "z": f"{fast} - {slow}", "w": slow}, initial={"z": 0, "w": 0})
    assert [total.describe(model) for total in conserved_totals(model)] == ["x + z + w = 0.5", "y + z + w = 0.5"]
