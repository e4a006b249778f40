import numpy as np
import pytest
from systems import assert_points, crossings, lotka_volterra, lotka_volterra_equilibria, points_of, system

import stagebif
from stagebif.analyses.continuation import continuation, continuations
from stagebif.branches import finder
from stagebif.errors import InputError
from stagebif.model.loading import load_model, with_overrides


def test_model_one_says_that_one_predator_needs_the_other():
    outcome = continuation(load_model("model1.yaml"), "dPA")
    assert_points(points_of(outcome, "dPA"), [("BP", 3.6164)], atol=5e-5)
    assert outcome.tables["points"].own("invader").tolist() == ["PA"]
    assert [each["stable"] for each in outcome.details["intervals"]] == [["C+PJ+PA"], ["C+PJ"]]
    assert outcome.details["persistence"][2] == {
        "species": "PA",
        "spans": [[0, pytest.approx(3.6164, abs=5e-5)]],
        "needs": ["PJ"],
    }
    assert [(zone["species"], zone["helper"]) for zone in outcome.details["facilitation"]] == [("PA", "PJ")]


def test_the_facilitation_model_has_the_published_thresholds():
    outcome = continuation(load_model("facilitation.yaml"), "delta")
    wanted = [("LP", 0.15919), ("BP", 0.26601), ("BP", 0.26652), ("LP", 0.40808), ("BP", 2.63014)]
    assert_points(points_of(outcome, "delta"), wanted, atol=6e-6)
    # P is lost where n·A = delta at the equilibrium with Q, whose J is nu/m.
    juveniles = 0.15 / 0.4
    assert outcome.tables["points"]["delta"][-1] == pytest.approx(
        0.4 * juveniles / (1 + juveniles**2) / 0.05, rel=1e-11
    )
    point_types = outcome.tables["branches"].own("point") != ""
    assert not (point_types[1:] & point_types[:-1] & (np.diff(outcome.tables["branches"].own("branch")) == 0)).any()


@pytest.mark.parametrize("seed", range(4))
def test_lotka_volterra_branches_agree_with_linear_algebra(seed):
    rng = np.random.default_rng(seed)
    growth, interaction = rng.uniform(0.3, 1.2, 4), np.eye(4) + rng.uniform(-0.3, 1.1, (4, 4))
    outcome = continuation(lotka_volterra(growth, interaction), "r0", range=(-0.5, 3))
    for value in rng.uniform(-0.5, 3, 12):
        wanted = lotka_volterra_equilibria(np.r_[value, growth[1:]], interaction)
        assert crossings(outcome, value) == sorted((name, stable) for name, (_, stable) in wanted.items())


def food_chain(names=("R", "C", "P"), sizes=(1, 1, 1), order=(0, 1, 2), start=0.5):
    r, c, p = (f"({name}/{size!r})" for name, size in zip(names, sizes, strict=True))
    rates = [
        f"{r}*(1 - {r}/K) - 2*{r}*{c}/(1 + {r})",
        f"{c}*({r}/(1 + {r}) - 0.3 - {p}/(0.2 + {c}))",
        f"{p}*({c}/(0.2 + {c}) - 0.7)",
    ]
    equations = {names[i]: f"{sizes[i]!r}*({rates[i]})" for i in order}
    initial = {name: start * size for name, size in zip(names, sizes, strict=True)}
    return system(equations, {"K": 1}, initial, {name.upper() + "s": [name] for name in equations})


@pytest.mark.parametrize("seed", range(4))
def test_a_diagram_is_the_same_after_rescaling_reordering_renaming_and_reversing(seed):
    rng = np.random.default_rng(seed)
    wanted = points_of(continuation(food_chain(), "K", range=(0.1, 6)), "K")
    assert {kind for kind, _ in wanted} == {"BP", "H"}
    changed = food_chain(("gamma", "e", "on"), (10 ** rng.uniform(-9, 9, 3)).tolist(), rng.permutation(3).tolist())
    assert_points(points_of(continuation(changed, "K", range=(6, 0.1)), "K"), wanted)


def test_tiny_initial_values_do_not_hide_a_branch():
    usual, tiny = (continuation(food_chain(start=start), "K", range=(0.1, 6)) for start in (0.5, 1e-9))
    assert tiny.completeness == "searched"
    assert crossings(tiny, 3.3) == crossings(usual, 3.3)


def test_natural_continuation_agrees_where_nothing_folds_and_says_where_it_stops():
    model = load_model("model1.yaml")
    assert_points(*(points_of(continuation(model, "dPA", method=method), "dPA") for method in ("natural", "arclength")))
    stopped = continuation(system({"x": "p - x^2"}), "p", range=(-1, 1), method="natural")
    assert stopped.completeness == "incomplete"
    assert any("cannot pass a fold" in note for note in stopped.notes)


def test_the_audit_traces_what_the_seeds_missed(monkeypatch):
    monkeypatch.setattr(finder, "_CUTS", np.array([0.0, 1.0]))
    monkeypatch.setattr(
        finder.Branches, "_with_parameter_free", lambda self: self._from_states(np.empty((0, 1)), np.empty(0))
    )
    outcome = continuation(system({"x": "(x + 3)*(0.64 - x^2 - p^2)"}), "p", range=(-1, 1))
    assert outcome.details["audit"]["missed"] > 0
    assert_points(points_of(outcome, "p"), [("LP", -0.8), ("LP", 0.8)])


def test_diagrams_traced_together_equal_those_traced_alone():
    model = load_model("facilitation.yaml")
    models = [with_overrides(model, parameters={"nu": nu}) for nu in np.geomspace(0.05, 14, 48)]
    together = continuations(models, "delta")
    for index in (0, 17, 30, 47):
        alone = continuation(models[index], "delta")
        assert_points(points_of(together[index], "delta", "J"), points_of(alone, "delta", "J"), rtol=1e-7)
        assert together[index].details["ends"] == alone.details["ends"]
        assert (
            together[index].tables["points"].own("branches").tolist() == alone.tables["points"].own("branches").tolist()
        )


def test_a_range_that_is_not_given_is_chosen_and_reported():
    outcome = continuation(system({"x": "p - x"}), "p")
    assert outcome.options["range"] == pytest.approx([0.03, 3])
    assert "was chosen" in outcome.notes[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"range": (1, 1)}, "is empty"),
        ({"range": (0, 1e-320)}, "too narrow"),
        ({"range": (1e-300, 1e300), "log": True}, "too wide"),
        ({"range": (0, 1), "log": True}, "logarithmic"),
        ({"range": (0, float("inf"))}, "not finite"),
        ({"facilitation": ["P"]}, "two species"),
        ({"facilitation": ["P:Z"]}, "no species 'Z'"),
    ],
)
def test_faulty_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        continuation(load_model("facilitation.yaml"), "delta", **options)


def test_all_three_arms_at_a_kink_are_kept():
    """The branch through the upper state turns the corner and runs on along the zero state, which is longer."""
    equations = {
        "x": "(max(y*(1.4214*-0.246) + x*(p*1.12) - x^2, 0) - x)/0.708",
        "y": "(min(2.11, max(0, y*(1.4214*-0.659) + x*(p*0.295))) - y)/1.61",
    }
    variables = {"x": {"initial": 0.329, "min": 0}, "y": {"initial": 0.305, "min": 0}}
    model = stagebif.model_from_dict({"variables": variables, "parameters": {"p": 0.1}, "equations": equations})
    result = stagebif.continuation(model, "p", range=(0.2, 4.7))
    assert [len(each["stable"]) for each in result.details["intervals"]] == [1]
    assert result.completeness == "searched"
