import numpy as np
import pytest

import stagebif
from stagebif.errors import InputError
from stagebif.model.loading import read_model


def lagged(equation, more=""):
    return read_model(
        f"variables: {{x: 1}}\nparameters: {{a: 2, b: 0.5}}\n{more}equations:\n  x: {equation}\n", "m.yaml"
    )


def test_both_spellings_share_one_slot():
    assert len(lagged("x(t - a - b) - delay(x, a + b) - x").past.slots) == 1


def test_a_function_may_take_a_delay_as_its_argument():
    model = lagged("late(x, a) - x", "functions:\n  late(u, lag): delay(u^2, lag)\n")
    assert [slot.lag.name for slot in model.past.slots] == ["a"]


def test_older_names_keep_their_meaning():
    assert (
        lagged("delay(x, a) - integral*x", "functions:\n  delay(u, k): k*u\ndefinitions: {integral: 3}\n").past is None
    )


@pytest.mark.parametrize(
    ("equation", "more", "message", "line"),
    [
        ("-delay(x, a*x)", "", "depends on the variable 'x'", 4),
        ("-delay(x, t)", "", "depends on 't'", 4),
        ("-late", "definitions:\n  late: x(t - b + a)\n", "not negative.*-1.5 at a = 2, b = 0.5", 4),
        ("-x(t + 1)", "", "earlier value", 4),
        ("-k(t - a)*x", "definitions: {k: 2*a}\n", "operator is missing", 5),
        ("-late", "definitions:\n  late: delay(late, a)\n", "in terms of itself", 4),
        ("-x(t - a)", "period: 1\n", "both a `period` and delays", 3),
        ("-x(t - a)", 'events: ["1: a = 3"]\n', "cannot change during a run", 3),
        ("-late", 'definitions: {late: x(t - a)}\nevents: ["when late > 1: x = 0"]\n', "only the present", 4),
    ],
)
def test_faults_name_their_line(equation, more, message, line):
    with pytest.raises(InputError, match=message) as caught:
        lagged(equation, more)
    assert caught.value.line == line


def test_an_axis_cannot_make_a_delay_negative():
    with pytest.raises(InputError, match="not negative"):
        stagebif.continuation("blowflies.yaml", "tau", range=(-1, 5))


def test_a_stage_that_others_feed_is_no_species_by_itself():
    equations = {"I": "I*(1 - I)", "R": "I - I(t - 1)"}
    model = stagebif.model_from_dict({"variables": {"I": 1, "R": 1}, "equations": equations, "species": {"R": ["R"]}})
    with pytest.raises(InputError, match="cannot be absent"):
        stagebif.equilibria(model)


def test_xppaut_has_no_past_after_init_and_a_formula_after_x0(tmp_path):
    (tmp_path / "m.ode").write_text("init x=1\nz(0)=1+t\nx'=-delay(x,1)\nz'=-delay(z,1)\n@ delay=2\n")
    rows = stagebif.simulate(tmp_path / "m.ode", 1.5)["trajectory"]
    assert np.allclose([rows["x"][-1], rows["z"][-1]], [0.5, 1 / 48], atol=1e-9)


def test_latex_shows_the_past():
    latex = stagebif.load_model("two_parasitoids.yaml").convert("latex")
    assert r"\int_{t - T_E}^{t}" in latex and r"\right]_{t - T_P}" in latex
    model = stagebif.model_from_dict({"variables": {"N": 1}, "equations": {"N": "-N(t - 2)"}})
    assert "t - 2" in model.convert("latex")
