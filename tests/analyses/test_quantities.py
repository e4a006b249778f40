"""Extrema, levels and values of quantities, against closed forms."""

import numpy as np
import pytest

import stagebif
from stagebif import InputError
from stagebif.analyses.continuation import continuations


def model(equations, parameters, variables=None, **more):
    variables = variables or dict.fromkeys(equations, 1)
    return stagebif.model_from_dict({"variables": variables, "parameters": parameters, "equations": equations, **more})


FISHERY = model(
    {"N": "N*(1 - N - EN) - 2*N*P/(1 + N)", "P": "(N/(1 + N) - 0.1 - EP)*P"},
    {"EN": {"value": 0.1, "range": [0, 0.8]}, "EP": {"value": 0.1, "range": [0, 0.5]}},
    species={"Prey": ["N"], "Predator": ["P"]},
)


def marked(result, parameter):
    points = result["points"]
    own = points["quantity"] != ""
    return points["type"][own].tolist(), points["quantity"][own].tolist(), points[parameter][own]


def test_a_fold_and_a_constant_are_no_extrema_and_levels_count_on_unstable_branches():
    quota = model({"N": "N*(1 - N/12) - H"}, {"H": 1})
    result = stagebif.continuation(
        quota, "H", range=(0.2, 4), extrema=["N", "H", "H*N", "N*(1 - N/12) - H"], levels=["N = 2"]
    )
    kinds, quantities, places = marked(result, "H")
    assert (kinds, quantities) == (["LEVEL", "MAX"], ["N", "H*N"])
    assert places == pytest.approx([5 / 3, 8 / 3], rel=1e-8)
    assert sorted(result["branches"]["point"][result["branches"]["point"] != ""]) == ["LEVEL", "LP", "MAX"]
    ways = [(each["way"], each["to"]) for each in result.details["trends"] if each["quantity"] == "H*N"]
    assert sorted(ways) == [("falls", pytest.approx(3)), ("rises", pytest.approx(8 / 3))]


def test_a_corner_counts_but_a_pole_and_a_plateau_do_not():
    tent = model({"x": "min(p, 3 - 2*p) - x"}, {"p": 0.5})
    asked = ["x", "abs(p - 0.3)", "1/(p - 0.7)^2", "max(abs(p - 1.5), 0.2)"]
    result = stagebif.continuation(tent, "p", range=(0, 2), extrema=asked, levels=["1/(p - 0.7) = 0"])
    kinds, quantities, places = marked(result, "p")
    assert (kinds, quantities) == (["MIN", "MAX"], [asked[1], "x"])
    assert places == pytest.approx([0.3, 1], abs=1e-6)
    (flat,) = (each for each in result.details["trends"] if each["way"] == "is constant")
    assert (flat["from"], flat["to"]) == pytest.approx((1.3, 1.7), abs=1e-6)


def test_an_invasion_rate_is_a_quantity():
    result = stagebif.continuation(FISHERY, "EP", levels=["2*invasion_Predator = 0.2"])
    assert marked(result, "EP")[2] == pytest.approx([0.9 / 1.9 - 0.2], rel=1e-8)


def test_the_words_name_a_stage_that_gains_from_mortality_and_no_other_parameter():
    result = stagebif.continuation(stagebif.load_model("model1.yaml", without=["PA"]), "dPJ")
    (gain,) = (each for each in result.details["gains"] if each["predators"])
    assert (gain["quantity"], gain["from"]) == ("A", pytest.approx(10))
    assert "A gains from predation from dPJ = 10 to" in str(result)
    assert "gains" not in stagebif.continuation("rosenzweig_macarthur.yaml", "K").details


def test_a_ridge_a_level_and_the_values_of_a_plane(tmp_path):
    result = stagebif.diagram(FISHERY, "EP", "EN", extrema=["EP*P"], levels=["P = 0.25"], show=["EP*P"])
    curves, values = result["curves"], result["values"]

    def predators(ep, en):
        prey = (0.1 + ep) / (0.9 - ep)
        return (1 - prey - en) * (1 + prey) / 2

    assert result.completeness == "searched"
    ridge, level = (
        (curves["EP"][own], curves["EN"][own]) for own in (curves["type"] == "MAX", curves["type"] == "LEVEL")
    )
    assert predators(*level) == pytest.approx(0.25, rel=1e-7)
    ahead, behind = ((ridge[0] + step) * predators(ridge[0] + step, ridge[1]) for step in (1e-5, -1e-5))
    assert np.abs(ahead - behind).max() < 1e-11 and np.ptp(ridge[1]) == pytest.approx(0.8)
    assert len(set(curves["curve"][curves["quantity"] != ""]) - set(curves["curve"][curves["quantity"] == ""])) == 2
    assert len(values["EP"]) > 1600
    assert values["EP*P"] == pytest.approx(values["EP"] * predators(values["EP"], values["EN"]).clip(0), abs=1e-9)
    saved = stagebif.load_result(result.save(tmp_path, dpi=30))
    assert list(saved["values"]) == list(values)


def test_a_ridge_ends_where_its_maximum_meets_a_minimum_and_corners_are_joined():
    cubic = model({"z": "a^3 - 3*a*b - z"}, {"a": 0, "b": 1})
    result = stagebif.diagram(cubic, "a", "b", x_range=(-2, 2), y_range=(-1, 1), extrema=["z", "max(a - b, 2*(b - a))"])
    curves = result["curves"]
    smooth = curves["quantity"] == "z"
    for kind, side in (("MAX", -1), ("MIN", 1)):
        own = smooth & (curves["type"] == kind)
        assert curves["a"][own] == pytest.approx(side * np.sqrt(np.abs(curves["b"][own])), abs=1e-4)
        assert np.ptp(curves["b"][own]) == pytest.approx(1, abs=1e-6)
    assert curves["a"][~smooth] == pytest.approx(curves["b"][~smooth], abs=1e-6)
    assert len(set(curves["curve"])) == 3 and "is a corner" in result.notes[-1]


def test_any_expression_is_measured_on_cycles():
    circle = model({"x": "x*(p - x^2 - y^2) - y", "y": "y*(p - x^2 - y^2) + x"}, {"p": 0.5})
    cycles = stagebif.continuation(circle, "p", range=(-0.5, 1), cycles=True, show=["p*x^2"])["cycles"]
    assert cycles["p"][-1] == 1
    for name, share in (("min", 0), ("max", 1), ("mean", 0.5)):
        assert cycles[f"p*x^2_{name}"] == pytest.approx(share * cycles["p"] ** 2, abs=1e-5)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"levels": "P"}, "no quantity with a value"),
        ({"levels": "P = 1 = 2"}, "no quantity with a value"),
        ({"extrema": "invasion_Predatr"}, "invasion_Predator"),
        ({"extrema": "P*t"}, "depends on time"),
    ],
)
def test_a_faulty_quantity_is_refused(asked, words):
    with pytest.raises(InputError, match=words):
        stagebif.continuation(FISHERY, "EP", **asked)


def test_shared_lanes_locate_them_in_every_set():
    efforts = [0, 0.2, 0.5]
    models = [FISHERY.with_parameters(EN=effort)._spec for effort in efforts]
    for effort, outcome in zip(efforts, continuations(models, "EP", levels=["invasion_Predator = 0.1"]), strict=True):
        points = outcome.tables["points"]
        assert (points["type"][-1], points["branches"][-1]) == ("LEVEL", "2")
        assert points["EP"][-1] == pytest.approx(0.8 - 1 / (2 - effort), rel=1e-8)
