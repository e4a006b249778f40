import numpy as np
import pytest
from systems import assert_points, crossings, points_of, system

import stagebif
from stagebif.analyses.continuation import continuation

FOLD = 2 / 27**0.5
LEDGE = 0.002 * 0.75**0.5 - np.arccosh(2) / 2000
CASES = {
    "two folds": ({"x": "p + x - x^3"}, [("LP", -FOLD), ("LP", FOLD)]),
    "folds 1e-6 apart": ({"x": "p - 0.3 + 1e-4*x - x^3"}, [("LP", 0.3 - FOLD * 1e-6), ("LP", 0.3 + FOLD * 1e-6)]),
    "an inflection": ({"x": "p - x^3"}, []),
    "a pitchfork": ({"x": "p*x + x^3 - x^5"}, [("LP", -0.25), ("LP", -0.25), ("BP", 0)]),
    "a flat pitchfork": ({"x": "p*x - x^5"}, [("BP", 0)]),
    "branches that touch": ({"x": "(p - 0.2)^4 - (x - 1)^2"}, [("BP", 0.2)]),
    "branches that nearly touch": ({"x": "((p - 0.2)^2 + 1e-6 - x)*(x + (p - 0.2)^2)"}, []),
    "branches that nearly cross": ({"x": "1e-10 - (x - 1)^2 + (p - 0.2)^2"}, []),
    "three branches that cross": ({"x": "(p + 0.8 - x)*(x + 0.5*p - 1.1)*(x - 1)"}, [("BP", 0.2)]),
    "a branch of double roots": ({"x": "x^2*(p - 0.2 - x)"}, [("BP", 0.2)]),
    "an S in 0.1% of the range": (
        {"x": "p - x + 0.002*tanh(2000*(x - 0.7))"},
        [("LP", 0.7 - LEDGE), ("LP", 0.7 + LEDGE)],
    ),
    "a broken pitchfork": ({"x": "1e-9 + p*x - x^3"}, [("LP", 3 * (0.5e-9) ** (2 / 3))]),
    "curved branches that cross": ({"x": "(x - p^2)*(0.5*p + 0.14 - x)"}, [("BP", -0.2), ("BP", 0.7)]),
    "a tiny closed branch": ({"x": "(x + 1)*(1e-6 - (x - 2)^2 - (p - 0.41)^2)"}, [("LP", 0.409), ("LP", 0.411)]),
    "branches side by side": ({"x": "(x - sin(p))*((x - sin(p))^2 - 1e-6)"}, []),
    "a pole of the branch": ({"x": "1 - (p - 0.2)*x"}, []),
    "a steep approach to a pole": ({"x": "1 - (p - 0.3)*x^4"}, []),
    "a rate that saturates": ({"x": "p - x^4/(1 + x^4)"}, [("LP", 0)]),
    "a rate that underflows": ({"x": "p - 1/(1 + exp(-y))", "y": "x - y"}, []),
    "a Hopf point twelve decades slower than the rest": (
        {"x": "1e-6*((p - 0.3)*x - y - z^3)", "y": "1e-6*x", "z": "1e6*(x - z)"},
        [("H", 0.3)],
    ),
    "a pole of the eigenvalue": ({"x": "(1 - x)/(p - 0.2)"}, []),
    "a pole of a complex pair": ({"x": "x/(p - 0.2) - y", "y": "x"}, []),
    "a kink that folds": ({"x": "p - 0.1 - abs(x - 1)"}, [("KINK", 0.1)]),
    "a jump": ({"x": "p - x + heaviside(x - 0.8)"}, [("KINK", -0.2), ("KINK", 0.8)]),
    "the edge of the domain": ({"x": "p - sqrt(x) + x/2"}, [("LP", 0.5)]),
    "a neutral saddle": ({"x": "y", "y": "x + p*y"}, []),
    "a centre": ({"x": "y", "y": "p - x"}, []),
    "close Hopf points": ({"x": "(1e-8 - (p - 0.3)^2)*x - y", "y": "x"}, [("H", 0.2999), ("H", 0.3001)]),
}


@pytest.mark.parametrize("name", CASES)
def test_points_are_located_to_eight_digits_and_no_others_reported(name):
    equations, wanted = CASES[name]
    outcome = continuation(system(equations), "p", range=(-1, 1.3))
    assert outcome.completeness == "searched", outcome.notes
    assert_points(points_of(outcome, "p"), wanted, atol=2e-9 if "KINK" in str(wanted) else 1e-11)


@pytest.mark.parametrize(("cubic", "omega"), [(-1, 1), (0.5, 3)])
def test_a_hopf_point_has_its_period_and_lyapunov_coefficient(cubic, omega):
    gain = f"(p + ({cubic})*(x^2 + y^2))"
    outcome = continuation(system({"x": f"{gain}*x - {omega}*y", "y": f"{omega}*x + {gain}*y"}), "p", range=(-1, 1))
    assert_points(points_of(outcome, "p", "period", "l1"), [("H", 0, 2 * np.pi / omega, 2 * cubic / omega)])


def test_quadratic_terms_enter_the_lyapunov_coefficient():
    """Guckenheimer and Holmes's planar formula gives a = -f_xx·g_xx/16 + f_xy·f_xx/16, and l1 = 2a."""
    model = system(
        {"x": "p*x - y + x^2 + 3*x*y", "y": "x + p*y + 2*x^2"},
        initial={name: {"min": -0.1, "max": 0.1, "initial": 0} for name in "xy"},
    )
    assert_points(points_of(continuation(model, "p", range=(-0.1, 0.1)), "p", "l1"), [("H", 0, 2 * (6 - 8) / 16)])


def test_a_closed_branch_ends_on_its_first_row():
    outcome = continuation(system({"x": "0.25 - x^2 - p^2"}), "p", range=(-1, 1))
    rows = outcome.tables["branches"]
    assert outcome.details["ends"] == [{"branch": 1, "start": "it is closed", "end": "it is closed"}]
    assert (rows["p"][0], rows["x"][0]) == (rows["p"][-1], rows["x"][-1])
    np.testing.assert_allclose(rows["x"] ** 2 + rows["p"] ** 2, 0.25, atol=1e-12)
    assert crossings(outcome, 0.1) == [("", False), ("", True)]


def test_a_bound_is_an_edge():
    outcome = continuation(
        system({"x": "p - x"}, initial={"x": {"initial": 0.2, "min": 0, "max": 0.5}}), "p", range=(-1, 1)
    )
    assert_points(points_of(outcome, "p", "x"), [("EDGE", 0, 0), ("EDGE", 0.5, 0.5)])
    assert [each["stable"] for each in outcome.details["intervals"]] == [[], ["none"], []]


def test_many_branches_through_a_symmetric_point_make_one_point():
    ring = {a: f"p*{a} - {a}^3 + 0.1*({b} + {c} - 2*{a})" for a, b, c in ("xyz", "yzx", "zxy")}
    outcome = continuation(system(ring, initial={"x": 0.1, "y": 0.2, "z": 0.3}), "p", range=(-1, 0.7))
    assert_points(points_of(outcome, "p"), [("BP", 0), ("BP", 0.3)])
    assert len(crossings(outcome, 0.5)) == 15


def test_a_double_eigenvalue_by_symmetry_is_located_on_all_its_branches():
    ring = {a: f"p + {a} - {a}^3 + 0.1*({b} + {c} - 2*{a})" for a, b, c in ("xyz", "yzx", "zxy")}
    outcome, x = continuation(system(ring), "p", range=(0.3, 0.5)), (0.7 / 3) ** 0.5
    assert_points(points_of(outcome, "p", "x", "z", types=["BP"]), [("BP", x - x**3, -x, -x)], rtol=1e-9)
    points = outcome.tables["points"]
    assert points.own("branches")[points.own("type") == "BP"].tolist() == ["1|2|3|4"]


def test_a_pitchfork_seen_in_a_narrow_range_is_no_fold():
    ring = {a: f"p/(1 + {b}^3) - {a}" for a, b in ("wz", "xw", "yx", "zy")}
    model = system(ring, initial={name: {"initial": 1, "min": 0} for name in ring})
    outcome = continuation(model, "p", range=(1.1818602357544934, 1.1961956721849838))
    assert_points(points_of(outcome, "p"), [("BP", 1.5 * 0.5 ** (1 / 3))])


@pytest.mark.parametrize("power", [0.3, 0.5])
def test_a_growth_rate_with_a_root_in_it_has_one_threshold(power):
    outcome = continuation(system({"N": f"N*(1 - N^{power}) - p*N"}, species={"S": ["N"]}), "p", range=(0.1, 2))
    assert_points(points_of(outcome, "p"), [("BP", 1)])
    assert outcome.tables["points"].own("branches").tolist() == ["1|2"]


def test_a_capacity_of_zero_at_the_end_of_a_wide_range_is_no_threshold():
    equations = {"N": "N*(1 - N/p) - N*P/(1 + N)", "P": "P*(N/(1 + N) - 0.3)"}
    outcome = continuation(system(equations, species={"N": ["N"], "P": ["P"]}), "p", range=(0, 1e5))
    assert_points(points_of(outcome, "p"), [("BP", 3 / 7), ("H", 13 / 7)])
    rows = outcome.tables["branches"]
    assert not rows.own("stable")[rows.own("community") == "none"].any()


def test_a_species_that_only_fades_away_is_followed_until_it_underflows():
    model = system({"N": "N*log(10/N) - p*N/(0.2 + N)"}, initial={"N": 1}, species={"S": ["N"]})
    followed = continuation(model, "p", range=(0.1, 12))
    rows = followed.tables["branches"]
    assert followed.completeness == "searched"
    assert rows["N"][rows["p"] == 12].max() == pytest.approx(10 * np.exp(-60), rel=1e-6)
    outcome = continuation(model, "p", range=(0.1, 400))
    assert outcome.completeness == "incomplete"
    assert any("too rare to follow" in note for note in outcome.notes)


def test_a_closed_branch_in_the_first_hundredth_of_a_range_from_zero_is_found():
    """In a + b·(1 + 0.04/p) = 1 and a·b = p + 0.04, the two roots meet where p = 4·(p + 0.04)²."""
    equations = {"a": "p*(1 - a) - a*b^2", "b": "a*b^2 - (p + 0.04)*b"}
    outcome = continuation(system(equations), "p", range=(0, 20))
    assert_points(points_of(outcome, "p", types=["LP"]), [("LP", 0.01), ("LP", 0.16)])


@pytest.mark.parametrize("equation", ["x^2*(p - x)", "p*x^(2/3) - x"])
def test_a_variable_that_stays_at_zero_without_a_slope_has_its_branch(equation):
    outcome = continuation(system({"x": equation}, initial={"x": {"initial": 1, "min": 0}}), "p", range=(0.5, 1))
    assert outcome.completeness == "searched", outcome.notes
    assert crossings(outcome, 0.71) == [("", False), ("", True)]


def test_a_branch_point_that_leads_to_a_continuum_is_a_gap_and_no_crowd_of_points():
    outcome = continuation(system({a: f"{a}*(p - x^2 - y^2)" for a in "xy"}), "p", range=(-1, 1))
    assert_points(points_of(outcome, "p"), [("BP", 0)])
    assert outcome.completeness == "incomplete"
    assert any("No second branch" in note for note in outcome.notes)


def test_a_degenerate_branch_is_a_reported_gap():
    outcome = continuation(system({"x": "(p - x)^3"}), "p", range=(0.5, 1))
    assert outcome.completeness == "incomplete"
    assert any("degenerate" in note for note in outcome.notes)


@pytest.mark.parametrize(
    ("equations", "simple"),
    [
        ({"x": "(p - x)^3"}, 0),
        ({"x": "(x - sin(p))^2"}, 0),
        ({"x": "(x - p/2)^2*(1 - x)"}, 1),
        ({"x": "(x - y)^2", "y": "p - y"}, 0),
    ],
)
def test_multiple_roots_that_pass_through_zero_give_no_scraps_of_branches(equations, simple):
    outcome = continuation(system(equations), "p", range=(-1, 1.2))
    assert len(set(outcome.tables["branches"].own("branch"))) == simple
    assert points_of(outcome, "p") == []
    assert outcome.completeness == "incomplete"
    assert any("degenerate" in note for note in outcome.notes)


def test_branches_that_crowd_towards_a_point_are_cut_short_and_reported(monkeypatch):
    monkeypatch.setattr("stagebif.numerics.seeding._MOST_CURVES", 25)
    monkeypatch.setattr("stagebif.branches.finder._MOST_BRANCHES", 20)
    outcome = continuation(system({"x": "sin(1/x) - p"}), "p", range=(0.2, 0.6))
    assert outcome.completeness == "incomplete"
    assert any("min and a max" in note for note in outcome.notes)
    assert len(set(outcome.tables["branches"].own("branch"))) < 100


def test_endless_equilibria_are_confined_and_the_box_is_named():
    outcome = continuation(system({"x": "p - sin(x)"}), "p", range=(0.2, 1.3))
    assert outcome.completeness == "incomplete"
    assert any("only those with x from" in note for note in outcome.notes)
    assert [p for _, p in points_of(outcome, "p", types=["LP"])] == pytest.approx([1] * 4)


def test_an_end_at_the_edge_of_the_domain_is_said_to_be_approximate():
    outcome = continuation(system({"x": "p - sqrt(x) + x/2", "y": "log(x) - log(y)"}), "p", range=(-1, 1.2))
    assert outcome.completeness == "searched"
    assert any("exact end was not located" in note for note in outcome.notes)


def test_a_branch_along_a_pole_that_an_if_turns_off_is_kept():
    """At this efficiency, the net production of juveniles is exactly 0 where the resource is alone."""
    model = stagebif.load_model("model1.yaml", parameters={"sigma": 0.15}, without=["PA"])
    assert stagebif.continuation(model, "dPJ").details["intervals"] == [{"from": 0, "to": 16, "stable": ["none"]}]
