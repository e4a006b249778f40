import pytest
from cycle_models import rotor

import stagebif
from stagebif import Model
from stagebif.report.pictures.bands import bands_of


def model(equations, initial, parameters, species=None):
    data = {"variables": initial, "parameters": parameters, "equations": equations}
    return stagebif.model_from_dict(data | ({"species": species} if species else {}))


def said(result):
    return " ".join(str(result).split())


def test_food_on_which_the_young_only_mature_is_no_facilitator():
    equations = {
        "RJ": "RJ*(1 - RJ/K) - 0.1*RJ*J",
        "RA": "RA*(1 - RA/10) - 0.1*RA*A",
        "J": "0.05*RA*A - 0.05*RJ*J - 0.1*J",
        "A": "0.05*RJ*J - 0.1*A",
    }
    species = {"JuvFood": ["RJ"], "AdultFood": ["RA"], "Consumer": ["J", "A"]}
    result = stagebif.continuation(
        model(equations, dict.fromkeys(equations, 1), {"K": 10}, species), "K", range=(0, 30)
    )
    assert (result.completeness, result.details["facilitation"]) == ("searched", [])
    assert "never without" not in said(result)


def test_a_species_lost_at_a_hopf_point_may_cycle_even_if_another_state_is_stable():
    allee = model(
        {"x": "x*(x - 0.3)*(1 - x) - x*y", "y": "y*(x - m)"},
        {"x": 0.8, "y": 0.1},
        {"m": 0.7, "q": 1},
        {"Prey": ["x"], "Predator": ["y"]},
    )
    words = said(stagebif.continuation(allee, "m", range=(0.4, 0.9)))
    assert "Beyond the Hopf point at m = 0.65, Prey and Predator may live on cycles: add --cycles" in words
    assert "Prey+Predator may live on cycles" in said(
        stagebif.diagram(allee, "m", "q", x_range=(0.4, 0.9), y_range=(0, 1))
    )


@pytest.mark.parametrize("equation", ["(1 - x)/(1.1 - x) - p*x/(0.1 + x)", "p*x*(1 - x)*(3 + x)"])
def test_a_state_beyond_a_pole_or_an_invariant_plane_is_no_alternative(equation):
    cut = model({"x": equation}, {"x": 0.1}, {"p": 2, "q": 1})
    table = (result := stagebif.equilibria(cut))["equilibria"]
    assert sorted(table["reachable"][table["stable"]]) == [False, True]
    others = (
        stagebif.continuation(cut, "p", range=(2, 3)),
        stagebif.diagram(cut, "p", "q", x_range=(2, 3), y_range=(0, 1)),
    )
    for words in map(said, (result, *others)):
        assert "1 out of reach" in words
        assert "alternative stable states" not in words


@pytest.mark.parametrize(
    "equation", ["x*(x - 0.3)*(1 - x)", "0.1 + x - x^3", "(0.1 + x - x^3)*sin(x - 0.05)/(x - 0.05)"]
)
def test_states_on_both_sides_of_a_mere_threshold_are_alternatives(equation):
    result = stagebif.equilibria(model({"x": equation}, {"x": {"initial": 0.5, "min": -2, "max": 2}}, {"p": 1}))
    assert result["equilibria"]["reachable"].all()
    assert "alternative stable states" in said(result)


def test_a_sink_is_named_with_the_remedy():
    waste = model({"X": "s - X", "W": "X"}, {"X": 0.1, "W": 0}, {"s": 0.1})
    for words in map(said, (stagebif.equilibria(waste), stagebif.continuation(waste, "s", range=(0.1, 1)))):
        assert "W acts on nothing" in words
        assert "take W out" in words
        assert "--cycles" not in words


def test_a_cycle_beyond_an_invariant_plane_is_no_alternative_in_words_or_picture():
    model = Model(rotor("p - r2", z="z*(1 - z^2)"))
    result = stagebif.continuation(model, "p", range=(-1, 1), cycles=True)
    assert [(each["cycles"], each["unreachable"]) for each in result.details["intervals"]] == [
        ([], ["none"]),
        (["none", "none"], ["none"]),
    ]
    assert "alternative" not in str(result)
    assert [band.spans for band in bands_of(result._outcome) if "out of reach" in band.words] == [[(-1, 1)]]
