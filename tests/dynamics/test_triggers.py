import math

import pytest

from stagebif.analyses.simulation import simulation
from stagebif.dynamics import triggers
from stagebif.errors import InputError
from stagebif.model.loading import model_from_dict

CLOCK = {"x": (0, 1)}
SWING = {"x": (0, "v"), "v": (1, "-x")}


def run(system, events, t_end, parameters=None, **options):
    """`system` maps each variable to its initial value and its equation. The parameter n is there to count with."""
    sections = {"variables": {name: start for name, (start, _) in system.items()}, "events": events}
    sections |= {"equations": {name: rate for name, (_, rate) in system.items()}}
    return simulation(
        model_from_dict(sections | {"parameters": {"n": 0, **(parameters or {})}}), t_end=t_end, **options
    )


def times(outcome):
    return sorted({event["t"] for event in outcome.details["events"]})


def last(outcome, name):
    return outcome.tables["trajectory"][name][-1]


def test_resets_are_located_exactly_with_a_row_on_each_side():
    outcome = run({"V": (0, "1.02 - V")}, ["when V >= 1: V = 0"], 20)
    assert times(outcome) == pytest.approx([k * math.log(51) for k in range(1, 6)], rel=1e-9)
    table = outcome.tables["trajectory"]
    assert table["V"][table["t"] == times(outcome)[2]].tolist() == pytest.approx([1, 0], abs=1e-12)


@pytest.mark.parametrize(
    ("system", "condition", "expected"),
    [
        (CLOCK, "x >= 0", []),
        (CLOCK, "1 > 0", []),
        (CLOCK, "(x > 1) != (x > 2)", [1]),
        (CLOCK, "x > 1 and x < 1.000001", [1]),
        (CLOCK, "x == 2.3", [2.3]),
        (CLOCK, "0.1*t == 0.37", [3.7]),
        (CLOCK, "mod(t, 3) > 2.99999", [2.99999, 5.99999, 8.99999]),
        (CLOCK, "mod(floor(x), 4) == 3", [3, 7]),
        (SWING, "x > 1 - 1e-8", [math.asin(1 - 1e-8) + turns for turns in (0, 2 * math.pi)]),
        (SWING, "x > 1 + 1e-8", []),
        ({"x": (0, "if(x < 1, 1, 5)")}, "x > 1", [1]),
        ({"x": (1, "x^2")}, "x > 1e6", [1 - 1e-6]),
    ],
)
def test_a_condition_fires_each_time_it_turns_true_however_briefly(system, condition, expected):
    assert times(run(system, [f"when {condition}: n += 1"], 10)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("system", "condition"),
    [
        ({"x": (0, "1 - x")}, "x >= 1"),
        ({"x": (1, "-9*x")}, "x <= 0"),
        ({"x": (0, "v"), "v": (1, "1 - x - 3*v")}, "v < 0"),
    ],
)
def test_a_threshold_that_is_only_approached_is_never_crossed(system, condition):
    outcome = run(system, [f"when {condition}: n += 1"], 300)
    assert times(outcome) == []
    assert "never fires" in outcome.notes[-1]


@pytest.mark.parametrize("clock", ["t", "x"])
def test_at_the_very_time_only_a_condition_that_includes_it_has_fired(clock):
    table = run(CLOCK, [f"when {clock} >= 1: n += 1", f"when {clock} > 1: n += 10"], 2, at=[1]).tables["trajectory"]
    assert (table["n"][table["t"] == 1][-1], table["n"][-1]) == (1, 11)


def test_a_time_that_events_move_on_does_not_drift():
    outcome = run(CLOCK, ["when t - since >= 0.1: since = t"], 2, {"since": 0})
    assert times(outcome) == [k / 10 for k in range(1, 21)]


def test_thresholds_that_are_met_together_all_fire():
    outcome = run({"a": (1, "-a"), "b": (0, "a")}, ["when a < 0.5: a = 1, b = 0", "when b > 0.5: n += 1"], 5)
    assert last(outcome, "n") == 7


def test_a_draw_or_a_timed_event_can_turn_a_condition_true():
    outcome = run(CLOCK, ["when a > 0.5: n += 1"], 20, {"a": 0}, noise=["every 1 from 1: a=uniform(0, 1)"])
    high = outcome.tables["trajectory"]["a"] > 0.5
    assert last(outcome, "n") == (high[1:] & ~high[:-1]).sum() > 2
    assert last(run(CLOCK, ["when x < 0: n = t", "2: x = -1"], 5), "n") == 2


@pytest.mark.parametrize(("floor", "keeps"), [(0, 0.5), (1000, 0.5), (0, 0.001)])
def test_a_bouncing_ball_stops_the_run_and_never_falls_through(floor, keeps):
    outcome = run({"y": (floor + 1, "v"), "v": (0, -1)}, [f"when y < {floor}: v = -{keeps}*v"], 20)
    assert outcome.completeness == "incomplete"
    assert outcome.details["stopped"]["t"] == pytest.approx(2**0.5 * (1 + keeps) / (1 - keeps), rel=1e-3)
    assert "again and again" in outcome.details["stopped"]["reason"]
    assert outcome.tables["trajectory"]["y"].min() > floor - 1e-9


@pytest.mark.parametrize(
    ("events", "words"),
    [
        (["when x > 1: x = 1"], "again and again"),
        (["when x > 1: u = -1", "when x < 1: u = 1"], "again and again"),
        (["when x > 1: u = -1", "when x < 1 - 1e-7: u = 1"], "so often"),
        (["when x > 1 and n == 0: n = 1", "when n == 1: n = 0"], "trigger each other"),
    ],
)
def test_events_without_end_stop_the_run(events, words, monkeypatch):
    for name, limit in {"_MOST_IDLE": 4, "_PATIENCE": 16, "_MOST_AT_ONCE": 8}.items():
        monkeypatch.setattr(triggers, name, limit)
    stopped = run({"x": (0, "u")}, events, 3, {"u": 1}).details["stopped"]
    assert words in stopped["reason"]
    assert stopped["t"] == pytest.approx(1, rel=1e-5)


def test_a_run_goes_on_past_firings_that_pile_up_and_fade():
    outcome = run({"up": (1, 1), "down": (2, -1)}, ["when up > down: up = 1"], 2)
    assert (outcome.completeness, last(outcome, "up")) == ("searched", pytest.approx(2, rel=1e-8))
    assert "ever faster" in outcome.notes[0]


def test_an_order_that_is_left_to_chance_is_refused_if_it_matters():
    def tied(*changes):
        return run(CLOCK, [{"event": f"when x > 1: {each}", "priority": 1} for each in changes], 2, {"m": 0})

    assert last(tied("n = 1", "m = 2"), "m") == 2
    with pytest.raises(InputError, match="random order"):
        tied("n = 1", "m = n")


def test_the_chosen_end_shows_a_run_of_firings():
    assert 20 <= len(times(run({"V": (0, "1.2 - V")}, ["when V >= 1: V = 0"], None))) < 30
