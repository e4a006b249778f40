import math
import pickle

import numpy as np
import pytest

import stagebif
from stagebif import InputError

PULSED = {
    "variables": {"v": -1},
    "parameters": {"i": 0, "amp": 0.5, "ton": 100},
    "definitions": {"pulse": "amp*heaviside(t - ton)"},
    "equations": {"v": "v - v^3/3 + i + pulse"},
}
BINDING = {
    "variables": {"E": 1, "S": 2, "C": 0},
    "parameters": {"k": 1},
    "definitions": {"net": "k*E*S - C"},
    "equations": {"E": "-net", "S": "-net", "C": "net"},
}


def supplied(*events, equation="s - x", **parameters):
    sections = {"variables": {"x": 0}, "parameters": {"s": 1, "a": 3, **parameters}, "equations": {"x": equation}}
    return stagebif.model_from_dict(sections | {"events": list(events)})


def folds(model, **options):
    return sorted(stagebif.continuation(model, "i", range=(-2, 2), **options)["points"]["i"])


def test_time_is_held_where_it_is_asked_for_and_dropped_where_it_is_idle():
    model = stagebif.model_from_dict(PULSED)
    assert folds(model, freeze_time=0) == pytest.approx([-2 / 3, 2 / 3])
    assert folds(model, freeze_time=100) == pytest.approx([-7 / 6, 1 / 6])
    idle = model.with_parameters(amp=0)
    assert folds(idle) == pytest.approx([-2 / 3, 2 / 3])
    for refused in (lambda: folds(model), lambda: stagebif.continuation(idle, "amp")):
        with pytest.raises(InputError, match=r"depends on time.*--freeze-time"):
            refused()


@pytest.mark.parametrize("equation", ["if(a > 5, sin(t), s) - x", "s + sin((a - 3)*t) - x", "s*t^(a - 3) - x"])
def test_time_drops_out_in_other_ways_too(equation):
    assert stagebif.equilibria(supplied(equation=equation))["equilibria"]["x"] == pytest.approx([1])


def test_the_model_of_a_result_is_still_the_users():
    result = stagebif.equilibria(stagebif.model_from_dict(PULSED).with_parameters(amp=0))
    with pytest.raises(InputError, match="depends on time"):
        stagebif.equilibria(result.model.with_parameters(amp=1))


@pytest.mark.parametrize(("time", "level"), [(-1, 1), (0, 2), (5, 4), (5.01, 7), (12, 14)])
def test_events_up_to_the_frozen_time_set_the_parameters(time, level):
    model = supplied("0: s = 2", "every 5: s *= 2, x = 9", "when t > 5: s = s + a")
    assert stagebif.equilibria(model, freeze_time=time)["equilibria"]["x"] == pytest.approx([level])


@pytest.mark.parametrize(
    ("event", "axis", "slope"),
    [("1: s = 2*a", "a", 2), ("1: s = 2*s", "s", 2), ("1: s = 7", "s", 1), ("1: b = 2*b, s = b", "a", 8)],
)
def test_what_events_have_set_follows_the_axis(event, axis, slope):
    rows = stagebif.continuation(supplied(event, b="4*a"), axis, range=(1, 2), freeze_time=2)["branches"]
    np.testing.assert_allclose(rows["x"], slope * rows[axis])


@pytest.mark.parametrize(
    ("event", "options", "words"),
    [
        ("1: s = 2", {}, "--freeze-time T"),
        ("when x > 1: s = 2", {}, "waits for the variable x"),
        ("when x > 1: s = 2", {"freeze_time": 0}, "waits for the variable x"),
        ("1: s = x", {"freeze_time": 2}, "from the variable x"),
        ("a: s = 2", {"freeze_time": 2}, "'a' decides when"),
    ],
)
def test_events_that_cannot_be_frozen_are_refused(event, options, words):
    with pytest.raises(InputError, match=words):
        stagebif.continuation(supplied(event), "a", **options)


def test_nonnegative_bounds_only_the_variables_without_a_min():
    sections = {"variables": {"n": 0.5, "y": {"initial": 0, "min": -2}}}
    model = stagebif.model_from_dict(sections | {"equations": {"n": "n*(1 - n)*(3 + n)", "y": "-1 - y"}})
    result = stagebif.equilibria(model, nonnegative=True)
    assert sorted(result["equilibria"]["n"]) == pytest.approx([0, 1])
    assert result.options["nonnegative"] is True


def bound(total):
    return (3 + total - np.sqrt((3 + total) ** 2 - 8 * total)) / 2


def test_a_variable_on_an_axis_moves_its_total_and_the_result_reads_back(tmp_path):
    model = stagebif.model_from_dict(BINDING).with_initial(E=3)
    result = stagebif.continuation(model, "E", range=(0, 5), nonnegative=True)
    for each in (stagebif.load_result(result.save(tmp_path, formats=[])), pickle.loads(pickle.dumps(result))):
        np.testing.assert_allclose(each["branches"]["C"], bound(each["branches"]["E_initial"]), atol=1e-9)
        assert each.model.parameters["E_initial"] == each.model.variables["E"] == 3
    again = pickle.loads(pickle.dumps(result.model.with_initial(E=4)))
    assert (again.variables["E"], list(again.parameters)) == (4, ["k"])


def test_a_name_that_is_taken_gives_way_and_a_variable_in_no_total_is_refused():
    model = stagebif.model_from_dict(BINDING | {"parameters": {"k": 1, "E_initial": 9}})
    assert stagebif.continuation(model, "E", nonnegative=True).options["param"] == "E_initial_"
    with pytest.raises(InputError, match="no conserved total"):
        stagebif.continuation(supplied(), "x")


def test_a_sweep_varies_an_initial_value():
    model = stagebif.model_from_dict(BINDING)
    rows = stagebif.sweep(model, "equilibria", {"nonnegative": True}, vary={"E": [2, 4]}, jobs=1)["equilibria"]
    assert rows["C"] == pytest.approx([1, (7 - math.sqrt(17)) / 2])
    with pytest.raises(InputError, match="already has it on an axis"):
        stagebif.sweep(model, "continue", {"param": "E"}, vary=["E=1,2"], jobs=1)


def test_a_study_takes_them_all(tmp_path):
    (tmp_path / "m.yaml").write_text(stagebif.model_from_dict(BINDING | {"events": ["5: k = 1e9"]})._spec.text)
    (tmp_path / "s.yaml").write_text(
        "model: m.yaml\n"
        "runs:\n"
        "  early: {command: continue, param: E, range: [0, 2], freeze-time: 0, nonnegative: true}\n"
        "  late: {command: sweep, vary: {E: [0.5]}, freeze-time: 9, nonnegative: true, analysis: equilibria}\n"
        "panels: {a: {run: early, show: [C]}}\n"
        "measures:\n"
        "  most: {run: early, table: branches, max: C}\n"
        "  end: {run: early, table: branches, max: E_initial}\n"
        "  all: {run: late, table: equilibria, max: C}\n"
    )
    measures = stagebif.run_study(tmp_path / "s.yaml", jobs=1).measures
    assert measures == pytest.approx({"most": 1, "end": 2, "all": 0.5})


def test_a_saved_result_is_drawn_with_the_model_as_it_was_analysed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = stagebif.model_from_dict(PULSED | {"variables": {"v": 1}})
    result = stagebif.continuation(model, "i", range=(-2, 2), freeze_time=100, nonnegative=True)
    folder = result.save(formats=[])
    assert folder.name == "continue-i-t=100-nonnegative"
    for each in (stagebif.load_result(folder), pickle.loads(pickle.dumps(result))):
        shown = stagebif.load_result(each.save("copy", formats=[], show=["pulse"]))["branches"]["pulse"]
        assert set(shown) == {0.5}
        assert each._outcome.model.variables[0].minimum == 0
        assert stagebif.simulate(each.model, 1)["trajectory"]["v"][-1] < 1.6  # the pulse is still to come
