import numpy as np
import pytest

from stagebif.analyses.phase import phase
from stagebif.errors import InputError
from stagebif.model.loading import load_model, model_from_dict
from stagebif.report.pictures import draw, render


def test_competition_with_a_saddle():
    model = load_model("competition.yaml", parameters={"alpha": 1.6, "beta": 1.2})
    outcome = phase(model, starts=["N1=5, N2=5"], t_end=10, marks=[4], arrows="sectors")
    tables, lines = outcome.tables, outcome.tables["nullclines"]
    assert sorted(tables["equilibria"]["kind"]) == ["saddle", "stable node", "stable node", "unstable node"]
    assert set(lines["curve"]) == {1, 2}
    heights = np.where(
        lines["variable"] == "N1", lines["N1"] + 1.6 * lines["N2"] - 100, lines["N2"] + 1.2 * lines["N1"] - 80
    )
    np.testing.assert_allclose(heights, 0, atol=1e-9)
    intercepts = dict(zip(tables["intercepts"]["formula"], tables["intercepts"]["value"], strict=True))
    assert intercepts == pytest.approx({"K1": 100, "K1/alpha": 62.5, "K2": 80, "K2/beta": 80 / 1.2})
    assert len(set(zip(tables["sectors"]["x_rate"] > 0, tables["sectors"]["y_rate"] > 0, strict=True))) == 4
    assert (tables["trajectories"]["t"] == 4).sum() == 1
    assert render(outcome)["phase.png"].startswith(b"\x89PNG")
    assert {"$K_1$", "t = 4"} <= {text.get_text() for text in draw(outcome).axes[0].texts}


def test_separatrices_are_the_invariant_curves():
    model = model_from_dict({"variables": {"x": 1, "y": 1}, "equations": {"x": "-x", "y": "y + x^2"}})
    table = phase(model, x_range=(-2, 2), y_range=(-2, 2), arrows="none").tables["separatrices"]
    inward, outward = (table.rows(table["manifold"] == kind) for kind in ("stable", "unstable"))
    assert len(set(table["curve"])) == 4
    np.testing.assert_allclose(inward["y"], -(inward["x"] ** 2) / 3, atol=1e-5)
    assert inward["x"].min() < -2 < 2 < inward["x"].max()
    assert not outward["x"].any()


def test_a_stable_cycle_around_an_unstable_one():
    growth = "-(x^2 + y^2 - 1)*(x^2 + y^2 - 4)/4"
    model = model_from_dict(
        {"variables": {"x": 2.5, "y": 0}, "equations": {"x": f"x*({growth}) - y", "y": f"y*({growth}) + x"}}
    )
    cycles = phase(model, x_range=(-3, 3), y_range=(-3, 3)).tables["closed_orbits"]
    assert (len(set(cycles["curve"])), set(cycles["stable"])) == (2, {True, False})
    np.testing.assert_allclose(np.hypot(cycles["x"], cycles["y"]), np.where(cycles["stable"], 2, 1), rtol=1e-3)


def test_a_pole_is_no_nullcline():
    model = model_from_dict({"variables": {"x": 0, "y": 0}, "equations": {"x": "(y - 1)/(x - 0.123)", "y": "1"}})
    lines = phase(model, x_range=(-2, 2), y_range=(-2, 2), nullclines=["x"]).tables["nullclines"]
    assert len(lines) > 250
    np.testing.assert_allclose(lines["y"], 1)


def test_a_conserved_total_makes_the_plane_exact():
    equations = {"S": "R/2 - 2*S*I", "I": "2*S*I - I", "R": "I - R/2"}
    model = model_from_dict(
        {"variables": {"S": 0.9, "I": 0.1, "R": 0}, "equations": equations, "species": {"D": ["I"]}}
    )
    outcome = phase(model, "S", "I", arrows="none")
    assert not outcome.details["projected"]
    assert outcome.tables["equilibria"]["R"].tolist() == pytest.approx([0, 1 / 3])


def test_other_variables_are_held_at_a_stable_equilibrium_and_it_is_said():
    model = model_from_dict(
        {"variables": {"x": 0, "y": 0, "z": 0}, "equations": {"x": "z - x", "y": "x - y", "z": "3 - z"}}
    )
    outcome = phase(model)
    lines = outcome.tables["nullclines"]
    np.testing.assert_allclose(lines["x"][lines["variable"] == "x"], 3)
    assert "z = 3" in outcome.notes[0]
    assert outcome.tables["trajectories"]["z"][-1] == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x": "N1", "y": "N1"}, "Both axes"),
        ({"x": "n1"}, "Did you mean 'N1'"),
        ({"x_range": (1, 1)}, "empty"),
        ({"starts": ["N1=-1"]}, "bounds"),
        ({"starts": ["5, 5"]}, "Write it like"),
        ({"t_end": 1, "marks": [2]}, "outside"),
        ({"nullclines": ["K1"]}, "neither axis"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        phase(load_model("competition.yaml"), **options)
