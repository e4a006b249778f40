"""The values that are not in closed form come from shooting along the saddles' manifolds."""

import numpy as np
import pytest
import shapely
from cycle_models import rotor

from stagebif.analyses.continuation import continuation
from stagebif.analyses.plane import plane
from stagebif.cycles.loops.loop import ordered_eigenvalues, projectors
from stagebif.model.loading import model_from_dict
from stagebif.report.pictures.curves import stretches_of
from stagebif.report.words.points import points_block


def model(equations, parameters, species=None, start=0.3):
    data = {"variables": dict.fromkeys(equations, start), "parameters": parameters, "equations": equations}
    return model_from_dict(data | ({"species": species} if species else {}))


def allee():
    equations = {"x": "x*(x - l)*(1 - x) - x*y", "y": "(x - m)*y"}
    return model(equations, {"l": 0.2, "m": 0.8}, {"Prey": ["x"], "Predator": ["y"]})


def third_order(b):
    return model({"x": "y", "y": "z", "z": "a*x - x^2 - b*y - z"}, {"a": 0.3, "b": b})


def rows(outcome, table, kind):
    return outcome.tables[table].rows(outcome.tables[table]["type"] == kind)


def only_curve(outcome, kind):
    curve = rows(outcome, "curves", kind)
    assert len(np.unique(curve["curve"])) == 1
    return curve


def farthest(outcome, curve, places):
    """Of some places from a curve, as a share of the window."""
    options = outcome.options
    size = np.ptp([options["x_range"], options["y_range"]], axis=1)
    line = shapely.LineString(np.column_stack([curve[options["x"]], curve[options["y"]]]) / size)
    return shapely.distance(line, shapely.points(np.array(places) / size)).max()


def test_a_projector_is_exact_beside_a_double_eigenvalue():
    basis = np.array([[1.0, 2, 0], [0, 1, 3], [1, 0, 1]])
    matrix = basis @ np.array([[0.5, 0, 0], [0, -1, 1], [0, 0, -1]]) @ np.linalg.inv(basis)
    found = projectors(matrix[None], ordered_eigenvalues(matrix[None]).real, 1)[0]
    assert found == pytest.approx(basis @ np.diag([1.0, 0, 0]) @ np.linalg.inv(basis), abs=1e-12)


@pytest.mark.usefixtures("hopf_only")
def test_a_loop_through_two_saddles_is_counted_and_named():
    outcome = continuation(allee(), "m", range=(0.3, 1.2), cycles=True)
    loop = rows(outcome, "points", "HOM")
    assert (loop["m"], loop["saddles"]) == (pytest.approx([0.5384159835], rel=1e-8), [2])
    assert "HOM: heteroclinic loop" in str(points_block(outcome, ["m"]))


@pytest.mark.usefixtures("hopf_only")
def test_a_heteroclinic_curve_is_traced_once():
    outcome = plane(allee(), "m", "l", x_range=(0.3, 1.1), y_range=(0.02, 0.8), cycles=True)
    curve = only_curve(outcome, "HOM")
    assert farthest(outcome, curve, [(0.313560, 0.02), (0.378451, 0.05), (0.611565, 0.3)]) < 3e-5
    assert {kind.label for _, kind, _ in stretches_of(curve)} == {"heteroclinic loop"}
    assert outcome.completeness == "searched"


@pytest.mark.usefixtures("hopf_only")
def test_a_loop_in_the_faces_turns_attracting_where_the_rates_balance():
    equations = {
        "x": "x*(1 - x - 0.5*y - b*z - 0.3*y*z)",
        "y": "y*(1 - y - 0.6*z - b*x - 0.3*z*x)",
        "z": "z*(1 - z - 0.4*x - b*y - 0.3*x*y)",
    }
    competitors = model(equations, {"b": 1.4}, {name.upper(): [name] for name in equations})
    loop = rows(continuation(competitors, "b", range=(1.1, 1.9), cycles=True), "points", "HOM")
    assert (loop["b"], loop["saddles"]) == (pytest.approx([1 + (0.5 * 0.4 * 0.6) ** (1 / 3)], rel=1e-9), [3])


@pytest.mark.usefixtures("hopf_only")
def test_a_curve_runs_from_a_takens_point_to_a_fold_and_on_as_a_snic():
    equations = {"x": "x - x*y/(1 + a*x) - x^2/100", "y": "x*y/(1 + a*x) - y - d*y^2"}
    bazykin = model(equations, {"a": 0.4, "d": 0.2}, {"Prey": ["x"], "Predator": ["y"]}, start=5)
    outcome = plane(bazykin, "d", "a", x_range=(0.1, 0.26), y_range=(0.36, 0.48), cycles=True)
    loop, central, end = only_curve(outcome, "HOM"), only_curve(outcome, "SNIC"), rows(outcome, "points", "NCH")
    assert [*end["d"], *end["a"]] == pytest.approx([0.1459250689, 0.3833731254], rel=1e-6)
    assert loop["d"][[0, -1]] == pytest.approx([0.175127593, 0.1459250689], rel=1e-6)
    assert farthest(outcome, loop, [(0.1985222901, 0.41), (0.154, 0.3772869516)]) < 3e-5
    assert farthest(outcome, central, [(0.1459250689, 0.3833731254), (0.1081528253, 0.43)]) < 3e-5
    assert end["branches"].tolist() == [f"{loop['curve'][0]}|{central['curve'][0]}"]
    assert (len(outcome.details["regions"]), outcome.completeness) == (4, "searched")


@pytest.mark.usefixtures("hopf_only")
def test_a_fold_of_cycles_reaches_the_neutral_saddle():
    # The leaf y² = x²(1 − x) is invariant at m = a²/4, and the leading eigenvalues are a ± 1 (Sandstede 1997).
    equations = {
        "x": "a*x + y - a*x^2 + (m - a^2/4 - z/2)*x*(2 - 3*x)",
        "y": "x + a*y - 1.5*x^2 - 1.5*a*x*y - 2*(m - a^2/4 - z/2)*y",
        "z": "(x^2*(1 - x) - y^2)/2 - 2*z",
    }
    leaf = model(equations, {"m": 0, "a": 0})
    outcome = plane(leaf, "m", "a", x_range=(-0.05, 0.1), y_range=(-0.2, 0.35), cycles=True)
    loop, fold, neutral = only_curve(outcome, "HOM"), only_curve(outcome, "LPC"), rows(outcome, "points", "NSS")
    assert loop["m"] == pytest.approx(loop["a"] ** 2 / 4, abs=1e-6)
    assert [*neutral["m"], *neutral["a"]] == pytest.approx([0, 0], abs=1e-7)
    assert np.hypot(fold["m"], fold["a"])[[0, -1]].min() < 1e-7


@pytest.mark.usefixtures("hopf_only")
def test_the_saddle_of_a_loop_becomes_a_saddle_focus():
    outcome = plane(third_order(0.2), "a", "b", x_range=(0.05, 0.2), y_range=(0.04, 0.12), cycles=True)
    point = rows(outcome, "points", "DRS")
    assert [*point["a"], *point["b"]] == pytest.approx([0.1035933972, 0.06866621519], rel=1e-6)


@pytest.mark.usefixtures("hopf_only")
def test_a_family_that_coils_ends_in_its_loop_with_few_points_and_one_note():
    outcome = continuation(third_order(2), "a", range=(1, 6), cycles=True, doublings=0)
    assert rows(outcome, "points", "HOM")["a"] == pytest.approx([5.454542728], rel=1e-8)
    assert outcome.tables["points"]["type"].tolist() == ["H", "PD", "HOM", "PD", "LPC"]
    assert sum("Left out" in note and "narrower than 0.1%" in note for note in outcome.notes) == 1
    assert outcome.completeness == "searched"


@pytest.mark.usefixtures("hopf_only")
def test_a_loop_through_a_singular_origin_is_said_to_be_an_estimate():
    equations = {"x": "x*(1 - x) - a*x*y/(x + y)", "y": "0.8*x*y/(x + y) - 0.4*y"}
    ratio = model(equations, {"a": 1.3}, {"Prey": ["x"], "Predator": ["y"]})
    outcome = continuation(ratio, "a", range=(1, 2), cycles=True)
    assert np.isnan(rows(outcome, "points", "HOM")["saddles"]).tolist() == [True]
    assert any("No loop of hyperbolic saddles" in note for note in outcome.notes)


def test_a_family_ends_at_the_branch_point_where_extinction_turns_stable():
    equations = {"x": "x*(x - l)*(1 - x) - x*y/(1 + 2*x)", "y": "y*(x/(1 + 2*x) - 0.105)"}
    weak = model(equations, {"l": 0}, {"Prey": ["x"], "Predator": ["y"]})
    end = rows(continuation(weak, "l", range=(-3, 0.5), cycles=True), "points", "HOM")
    assert [*end["l"], *end["x"], *end["y"]] == pytest.approx([0, 0, 0], abs=1e-8)


@pytest.mark.usefixtures("hopf_only")
def test_a_snic_curve_starts_from_the_end_of_a_family():
    outcome = plane(rotor("q - r2", turn="p - x"), "p", "q", x_range=(0.5, 1.5), y_range=(-0.2, 1), cycles=True)
    curve = only_curve(outcome, "SNIC")
    assert curve["p"] ** 2 == pytest.approx(curve["q"], abs=1e-5)
    assert np.sort(curve["p"][[0, -1]]) == pytest.approx([0.5, 1])
