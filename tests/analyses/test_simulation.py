import json
import math

import numpy as np
import pytest

import stagebif
from stagebif.analyses.simulation import simulation
from stagebif.errors import InputError
from stagebif.model.loading import load_model, model_from_dict, with_overrides

GROWTH = model_from_dict(
    {"variables": {"N": 1}, "parameters": {"r": 0.5}, "equations": {"N": "r*N"}, "species": {"Fish": ["N"]}}
)
STAGED = model_from_dict(
    {
        "variables": {"J": 1, "A": 1},
        "parameters": {"d": 2},
        "equations": {"J": "A - d*J", "A": "J - d*A"},
        "species": {"C": ["J", "A"]},
    }
)


def rows_at(outcome, t, name):
    table = outcome.tables["trajectory"]
    return table[name][table.own("t") == t].tolist()


def test_events_in_any_order_give_two_rows_each_and_apply_as_typed():
    outcome = simulation(GROWTH, t_end=4, at=[0.3], events=["3: r=-1", "2: N=3", "2: N=N/2", "4: N=7", "9: N=1"])
    assert rows_at(outcome, 0.3, "N") == pytest.approx([math.exp(0.15)])
    assert rows_at(outcome, 2, "N") == pytest.approx([math.e, 1.5])
    assert rows_at(outcome, 3, "r") == [0.5, -1]
    assert rows_at(outcome, 4, "N") == pytest.approx([1.5 * math.exp(-0.5), 7])
    assert [event["t"] for event in outcome.details["events"]] == [2, 2, 3, 4]
    assert any("after the end" in note for note in outcome.notes)
    json.dumps([outcome.options, outcome.details], allow_nan=False)


def test_a_repeated_event_meets_the_times_asked_for():
    outcome = simulation(GROWTH, t_end=1, at=[0.3], events=["every 0.1 from 0.2 to 0.7: N=0.5*N"])
    assert rows_at(outcome, 0.3, "N") == pytest.approx([math.exp(0.15) / 2, math.exp(0.15) / 4])
    assert rows_at(outcome, 1, "N") == pytest.approx([math.exp(0.5) / 2**6])


def test_a_species_is_scaled_cleared_and_brought_back():
    outcome = simulation(STAGED, t_end=4, events=["1: C=0.1*C", "2: C=0", "3: A=2"])
    assert rows_at(outcome, 2, "J") == pytest.approx([0.1 * math.exp(-2), 0], abs=0, rel=1e-8)
    assert rows_at(outcome, 3, "J") == [0, 0]
    assert rows_at(outcome, 4, "J") == pytest.approx([math.exp(-1) - math.exp(-3)])


def test_a_harvest_keeps_a_population_too_rare_for_a_float():
    outcome = simulation(STAGED, t_end=2000, events=["1000: d=0, A=A/2"])
    assert rows_at(outcome, 2000, "J") == pytest.approx([0.75], rel=1e-7)
    assert any("1e-435" in note for note in outcome.notes)


def test_a_harvest_of_more_than_there_is_takes_all():
    outcome = simulation(GROWTH, t_end=2, events=["1: N=N-5"])
    assert rows_at(outcome, 2, "N") == [0]
    assert any("bound" in note for note in outcome.notes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"events": ["J=1"]}, "colon"),
        ({"events": ["1: J"]}, "'='"),
        ({"events": ["1: j=1"]}, "Did you mean 'J'"),
        ({"events": ["1: J=B"]}, "B"),
        ({"events": ["-1: J=1"]}, "before the start"),
        ({"events": ["A: J=1"]}, "depends on the variable A"),
        ({"events": ["every 0: J=1"]}, "above zero"),
        ({"events": ["every 1e-9: J=1"]}, "more than"),
        ({"events": ["1: J=-1"]}, "below 0"),
        ({"events": ["1: C=5"]}, "several stages"),
        ({"events": ["1: J=log(-A)"]}, "no finite value"),
        ({"events": ["1: J=1"], "invaders": ["C"]}, "must stay absent"),
        ({"noise": ["1: d=normal(1, 1)"]}, "every"),
        ({"noise": ["every 1: J=normal(1, 1)"]}, "only a parameter"),
        ({"noise": ["every 1: d=gamma(1, 1)"]}, "lognormal"),
        ({"noise": ["every 1: d=uniform(2, 1)"]}, "negative"),
        ({"noise": ["every 1: d=normal(1, 1)"] * 2}, "two kinds"),
        ({"replicates": 3}, "same"),
        ({"at": [6]}, "outside"),
        ({"t_end": -1}, "above zero"),
        ({"start_at": "C"}, "no equilibrium"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        simulation(STAGED, **{"t_end": 5, **options})


def test_an_excluded_species_is_absent_and_cannot_be_added():
    model = with_overrides(GROWTH, without=["Fish"])
    assert not simulation(model, t_end=5).tables["trajectory"]["N"].any()
    with pytest.raises(InputError, match="without"):
        simulation(model, t_end=5, events=["1: N=1"])


def test_a_blow_up_is_reported_with_the_rows_before_it():
    outcome = simulation(model_from_dict({"variables": {"t": 1}, "equations": {"t": "t^2"}}), t_end=2, at=[0.5, 1.5])
    assert (outcome.completeness, outcome.details["stopped"]["t"]) == ("incomplete", pytest.approx(1))
    assert list(outcome.tables["trajectory"].columns) == ["t_", "t"]
    assert rows_at(outcome, 0.5, "t") == pytest.approx([2])


@pytest.mark.parametrize("rate", [1e-6, 1, 1e6])
def test_the_chosen_end_follows_the_pace_of_the_model(rate):
    outcome = simulation(model_from_dict({"variables": {"x": 0}, "equations": {"x": f"{rate}*(1 - x)"}}))
    assert 5 <= outcome.options["t_end"] * rate <= 10
    assert "--t-end" in outcome.notes[0]


def test_the_chosen_end_passes_events_and_forcing():
    assert simulation(STAGED, events=["400: J=1"]).options["t_end"] > 400
    late = model_from_dict({"variables": {"x": 0}, "equations": {"x": "heaviside(t - 500) - x"}})
    assert simulation(late).tables["trajectory"]["x"][-1] == pytest.approx(1)


def test_a_start_at_an_equilibrium_takes_an_inoculum():
    model = load_model("competition.yaml", initial={"N2": "0.01"})
    outcome = simulation(model, start_at="N1", t_end=1)
    assert [rows_at(outcome, 0, name)[0] for name in ("N1", "N2")] == pytest.approx([100, 0.01])


@pytest.mark.parametrize("draws", [50, 3000])
def test_noise_is_integrated_exactly_with_the_values_in_the_table(draws):
    model = model_from_dict({"variables": {"x": 0}, "parameters": {"a": 0}, "equations": {"x": "a - x"}})
    table = simulation(model, t_end=draws / 2, noise=["every 0.5: a=normal(3, 1)"]).tables["trajectory"]
    t, x, a = table["t"], table["x"], table["a"]
    assert len(set(a[:-1])) == draws
    np.testing.assert_allclose(x[1:], a[:-1] + (x[:-1] - a[:-1]) * np.exp(-np.diff(t)), rtol=1e-8)


def test_noise_in_a_stiff_model():
    model = model_from_dict({"variables": {"x": 0}, "parameters": {"a": 0}, "equations": {"x": "100*(a - x)"}})
    table = simulation(model, t_end=1000, noise=["every 1: a=uniform(1, 2)"]).tables["trajectory"]
    np.testing.assert_allclose(table["x"][1:], table["a"][:-1], rtol=1e-7)


@pytest.mark.parametrize(
    ("form", "mean", "sd"),
    [("normal(0, 0.1)", 0, 0.1), ("lognormal(0.1, 0.3)", 0.1, 0.03), ("uniform(-0.3, 0.3)", 0, 0.3 / 3**0.5)],
)
def test_an_invasion_rate_and_its_error_follow_the_distribution(form, mean, sd):
    outcome = simulation(GROWTH, t_end=5000, noise=[f"every 1: r={form}"], invaders=["Fish"])
    table, found = outcome.tables["trajectory"], outcome.tables["invasion"]
    assert not table["N"].any()
    assert (table["r"].mean(), table["r"].std()) == (pytest.approx(mean, abs=0.05 * sd), pytest.approx(sd, rel=0.05))
    assert found["rate"].tolist() == pytest.approx([table["r"][1000:5000].mean()], abs=1e-10)
    assert found["standard_error"][0] == pytest.approx(sd / math.sqrt(4000), rel=0.5)


def test_the_invasion_rate_of_stages_is_their_dominant_eigenvalue():
    model = model_from_dict(
        {"variables": {"J": 1, "A": 1}, "equations": {"J": "4*A - J", "A": "J - A - A^2"}, "species": {"C": ["J", "A"]}}
    )
    assert simulation(model, t_end=50, invaders=["C"]).tables["invasion"]["rate"].tolist() == pytest.approx([1])


def test_a_seed_fixes_the_replicates_which_differ():
    one, same, other = (
        simulation(GROWTH, t_end=5, noise=["every 1: r=normal(r, 1)"], replicates=2, seed=seed).tables["trajectory"]
        for seed in (1, 1, 2)
    )
    assert one["N"].tolist() == same["N"].tolist()
    assert len({*one["N"][one["t"] == 5], *other["N"][other["t"] == 5]}) == 4
    assert set(one["replicate"]) == {1, 2}


@pytest.mark.parametrize(
    ("supply", "events"),
    [("m", ["500: m=1"]), ("if(t >= 500, if(t < 500.01, 1, 0), 0)", []), ("m/2", ["500: N=0, m=1"])],
)
def test_immigration_that_begins_while_a_species_is_absent_is_refused(supply, events):
    sections = {"variables": {"N": 0}, "parameters": {"m": 0}, "equations": {"N": f"{supply} - N"}}
    model = model_from_dict(sections | {"species": {"Fish": ["N"]}})
    assert not simulation(model, t_end=400, events=events).tables["trajectory"]["N"].any()
    with pytest.raises(InputError, match=r"'Fish' cannot be absent at t = 500.*min: 0"):
        simulation(model, t_end=1000, events=events)


def test_an_event_takes_an_indexed_name_a_short_form_and_a_name_that_looks_alike():
    sections = {"variables": {"J[i = 1..2]": "i", "µ": 1}, "equations": {"J[i = 1..2]": 0, "µ": 0}}
    model = model_from_dict(sections | {"species": {"C": ["J", "µ"]}})
    outcome = simulation(model, t_end=1, events=["1: J=J/2, J[ 2 ]+=3, μ *= 1 + 2"])
    assert [rows_at(outcome, 1, name)[-1] for name in model.variable_names] == pytest.approx([0.5, 4, 3])
    with pytest.raises(InputError, match="may be negative"):
        simulation(model_from_dict(sections), t_end=1, events=["1: J=J/2"])


@pytest.mark.parametrize("end", [25, 28.3])
def test_an_invader_feels_the_events_that_move_or_scale_its_stages(end):
    sections = {"variables": {"A": 1, "B": 0}, "equations": {"A": "-0.5*A", "B": "A - 0.5*B"}}
    model = model_from_dict(sections | {"species": {"Fish": ["A", "B"]}})
    events = ["every 1: A += 1 - exp(-B), B = 0", "every 1 from 0.5: Fish *= 0.9"]
    outcome = simulation(model, t_end=end, events=events, invaders=["Fish"])
    assert outcome.tables["invasion"]["rate"].tolist() == pytest.approx([math.log(2 * 0.9) - 0.5], rel=1e-8)
    assert not outcome.tables["trajectory"]["A"].any()


def test_a_start_at_an_equilibrium_is_that_before_any_event():
    sections = {"variables": {"x": 0}, "parameters": {"a": 2}, "equations": {"x": "a + sin(t) - x"}}
    outcome = simulation(model_from_dict(sections | {"events": ["1: a = 5"]}), start_at="none", t_end=2)
    assert rows_at(outcome, 0, "x") == pytest.approx([2])


def test_a_removable_form_is_cancelled_so_that_a_start_on_it_is_not_moved():
    model = stagebif.model_from_dict({"variables": {"v": 0}, "equations": {"v": "v/(1 - exp(-v)) - 1 - v"}})
    result = stagebif.simulate(model, 5)
    assert set(result["trajectory"]["v"]) == {0}
    assert result.notes == ()


def test_an_invader_grows_at_the_limit_of_a_ratio_whose_other_species_is_absent():
    model = stagebif.model_from_dict(
        {
            "variables": {"x": 1, "N": 0, "P": 0},
            "equations": {"x": "1 - x", "N": "N*(2*N/(N + P) - 0.5)", "P": "P*(N/(N + P) - 0.25)"},
            "species": {"Prey": ["N"], "Predator": ["P"]},
        }
    )
    result = stagebif.simulate(model, 100, invaders=["Prey", "Predator"], events=["every 1: N=N*(1 - N/(2*N + P))"])
    assert result["invasion"]["rate"] == pytest.approx([1.5 + math.log(0.5), -0.25])
