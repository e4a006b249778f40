"""Maps against closed forms, and against the published constants of the logistic map."""

import numpy as np
import pytest
import yaml

import stagebif


def model_of(text, **parameters):
    data = yaml.safe_load(text)
    return stagebif.model_from_dict(data | {"parameters": data.get("parameters", {}) | parameters})


LOGISTIC = "{variables: {x: 0.2}, parameters: {r: 3.2}, next: {x: r*x*(1 - x)}}"
COMPETITORS = """
variables: {X: 0.5, Y: 0.1}
parameters: {r: 2.2, lam: 3.6}
next: {X: X*exp(r*(1 - X - 0.2*Y)), Y: lam*Y/(1 + 3*X + Y)}
species: {Scramble: [X], Contest: [Y]}
"""


def where(points, kind, name, period=None):
    return points[name][(points["type"] == kind) & (period is None or points["period"] == period)].tolist()


def test_the_cascade_is_whole_however_wide_the_range():
    """Other orbits of period 16 lie close to that of the cascade."""
    result = stagebif.continuation(model_of(LOGISTIC), "r", range=(0.5, 4), cycles=True, show=["log(x)"])
    points, cycles = result["points"], result["cycles"]
    assert result.completeness == "searched"
    doublings = [min(where(points, "PD", "r", period)) for period in (1, 2, 4, 8, 16)]
    assert doublings == pytest.approx([3, 1 + 6**0.5, 3.5440903596, 3.5644072661, 3.5687594195], abs=1e-8)
    assert where(points, "LPC", "r", 3) == pytest.approx([1 + 8**0.5])
    two = cycles["period"] == 2
    r = cycles["r"][two]
    assert len(set(cycles["branch"][two])) == 1
    assert cycles["x_mean"][two] == pytest.approx((r + 1) / (2 * r))
    assert cycles["log(x)_mean"][two] == pytest.approx(np.log((r + 1) / r**2) / 2)
    assert "two-cycle" in str(result) and "equilibri" not in str(result)


def test_the_orbit_diagram_takes_no_slow_approach_for_a_cycle():
    table = stagebif.continuation(model_of(LOGISTIC), "r", range=(2.99, 3.01), orbit_diagram=True)["lyapunov"]
    assert "regular" not in table["kind"][table["r"] < 2.9995] and {"equilibrium", "regular"} <= set(table["kind"])


def test_doublings_go_further_when_asked():
    result = stagebif.continuation(model_of(LOGISTIC), "r", range=(2.8, 3.57), cycles=True, doublings=6)
    assert where(result["points"], "PD", "r")[-2:] == pytest.approx([3.5696916098, 3.5698912594], abs=1e-8)


def test_a_closed_family_is_followed_once_round():
    result = stagebif.continuation("flour_beetle.yaml", "mua", range=(0.8, 0.9), cycles=True)
    (low, high), stable = where(result["points"], "LPC", "mua", 5), result.details["intervals"]
    assert [each["cycles"] for each in stable if low <= each["from"] < high] == [["Beetle"]]


def test_a_family_that_is_born_at_a_corner_counts_once():
    text = """
    variables: {J: 1, A: 1}
    parameters: {p: 1}
    next: {J: "3.61*p*A/max(1, 0.757*(J + A)) + 0.0817*J", A: 0.27*J + 0.0531*A}
    species: {Fish: [J, A]}
    """
    result = stagebif.continuation(model_of(text), "p", range=(0.5, 3), cycles=True)
    assert result.details["intervals"][-1]["cycles"] == ["Fish"]


def test_a_delay_adds_a_multiplier_and_no_column():
    model = model_of("{variables: {N: 0.2}, parameters: {r: 1.9}, equations: {N(t+1): 'r*N*(1 - delay(N, 1))'}}")
    points = stagebif.continuation(model, "r", range=(1.5, 2.2))["points"]
    assert points["type"].tolist() == ["NS"] and points["l1"] < 0
    assert (points["r"][0], points["angle"][0], points["period"][0]) == pytest.approx((2, np.pi / 3, 1))
    assert list(stagebif.simulate(model, 3)["trajectory"]) == ["t", "N"]
    assert stagebif.simulate(model, 9, start_at=2)["trajectory"]["N"] == pytest.approx(np.full(10, 1 - 1 / 1.9))


def test_a_delay_starts_from_the_history():
    model = model_of("{variables: {N: {initial: 1, history: -t}}, next: {N: 'delay(N + 10*t, 3)'}}")
    assert stagebif.simulate(model, 5)["trajectory"]["N"].tolist() == [1, -27, -18, -9, 1, -17]


def test_a_definition_with_a_delay_is_shown_as_it_is(tmp_path):
    text = "{variables: {N: 0.5}, parameters: {r: 2.2}, definitions: {old: 'delay(N, 1)'}, next: {N: N*exp(r*(1 - N))}}"
    result = stagebif.simulate(model_of(text), 6)
    now = result["trajectory"]["N"]
    assert result.evaluate("N - old") == pytest.approx(np.r_[0, np.diff(now)])
    saved = np.genfromtxt(result.save(tmp_path, formats=(), show=["2*old"]) / "trajectory.csv", delimiter=",")
    assert any(np.allclose(column, 2 * np.r_[0.5, now[:-1]]) for column in saved[1:].T)
    cycles = stagebif.continuation(model_of(text), "r", range=(1.9, 2.4), cycles=True, show=["N - old"])["cycles"]
    assert cycles["N - old_max"] == pytest.approx(cycles["N_max"] - cycles["N_min"], abs=1e-9)


def test_an_event_fires_at_the_step_at_which_its_condition_turns_true():
    model = model_of("{variables: {N: 1}, next: {N: 2*N}, events: ['when N > 5: N = N/8']}")
    rows = stagebif.simulate(model, 7)["trajectory"]
    assert rows["t"].tolist() == [0, 1, 2, 3, 3, 4, 5, 6, 6, 7] and rows["N"].tolist() == [1, 2, 4, 8, 1, 2, 4, 8, 1, 2]


def test_a_semelparous_species_invades_once_and_as_a_single_class():
    text = """
    variables: {J: 1, A: 1}
    parameters: {f: 3}
    next: {J: f*A/(1 + A + 2*J), A: 0.5*J/(1 + J + 2*A)}
    species: {Bug: [J, A]}
    """
    result = stagebif.continuation(model_of(text), "f", range=(1, 8), cycles=True)
    cycles = result["cycles"]
    assert result["points"]["type"].tolist() == ["BP"] and result["points"]["f"] == pytest.approx([2])
    assert set(cycles["period"]) == {2} and not cycles["J_min"].any()
    assert cycles["J_max"] == pytest.approx((cycles["f"] / 2 - 1) / 1.5, abs=1e-9)


def test_a_total_is_held_fixed_and_the_list_is_proved():
    text = """
    variables: {S: 990, I: 10}
    parameters: {beta: 0.001}
    next: {S: S*exp(-beta*I) + 0.3*I, I: S*(1 - exp(-beta*I)) + 0.7*I}
    species: {Infection: [I]}
    """
    result = stagebif.equilibria(model_of(text), prove=True)
    table = result["equilibria"]
    assert result.completeness == "proved" and table["S"] + table["I"] == pytest.approx([1000, 1000])
    assert table["invasion_Infection"][0] == pytest.approx(np.log(1.7)) and table["stable"].tolist() == [False, True]


def test_the_curves_and_resonances_of_a_plane():
    """Hénon's map has its fold at 4α = −(1 + β)² and its flip at 4α = 3(1 + β)², and the small R moves neither much."""
    text = "{variables: {x: 0.1, y: 0.1}, parameters: {a: 0, b: 0}, next: {x: y, y: a - b*x - y^2 - 0.1*x*y}}"
    result = stagebif.diagram(model_of(text), "a", "b", x_range=(-1.5, 4), y_range=(-1.5, 1.5))
    curves, points = result["curves"], result["points"]
    fold = curves["type"] == "LP"
    assert 4.4 * curves["a"][fold] == pytest.approx(-((1 + curves["b"][fold]) ** 2), abs=1e-7)
    angles = {kind: where(points, kind, "angle") for kind in ("R3", "R4")}
    assert angles == {"R3": pytest.approx([2 * np.pi / 3]), "R4": pytest.approx([np.pi / 2])}
    assert {"R1", "R2", "LPPD"} <= set(points["type"]) and result.completeness == "searched"


def test_an_invader_grows_by_its_mean_over_a_cycle():
    model = model_of(COMPETITORS)
    low = stagebif.simulate(model, 400, events=["0: Y=0"])["trajectory"]["X"][-2:]
    moves = stagebif.assembly(model)["transitions"]
    into_cycle = (moves["community"] == "Scramble") & (moves["species"] == "Contest")
    assert moves["rate"][into_cycle] == pytest.approx([np.log(3.6 / (1 + 3 * low)).mean()], abs=1e-4)


def test_basins_hold_a_cycle_chaos_and_escape():
    for r, kind, mean in ((3.2, "cycle", 4.2 / 6.4), (3.9, "other", 0.59)):
        table = stagebif.basins(model_of(LOGISTIC, r=r), "x", x_range=(-0.5, 1.5))["attractors"]
        assert table["kind"].tolist() == [kind, "other"] and table["share"] == pytest.approx([0.5, 0.5], abs=0.005)
        assert table["x"][0] == pytest.approx(mean, abs=1e-4 if kind == "cycle" else 0.02) and np.isnan(table["x"][1])


def test_a_population_that_is_wiped_out_stays_away():
    text = "{variables: {N: 0.5}, next: {N: 'if(N > 3, 0, 2*N/(1 + N))'}, species: {N: [N]}}"
    result = stagebif.basins(model_of(text), "N", x_range=(0, 4), push=["N"])
    assert result["attractors"]["share"].tolist()[:1] == pytest.approx([0.25], abs=0.005)
    assert result["tipping"]["up"] == pytest.approx([3], rel=1e-4)


def test_an_iteration_that_overflows_keeps_its_rows():
    result = stagebif.simulate(model_of(LOGISTIC, r=9), 50)
    assert result.completeness == "incomplete" and result["trajectory"]["x"][:2] == pytest.approx([0.2, 1.44])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{period: 1, variables: {N: 1}, next: {N: N/2}}", "A map has no `period`"),
        ("{variables: {N: 1, M: 1}, next: {N: N/2}, equations: {M: -M}}", "both `next` and `equations`"),
        ("{variables: {N: 1}, next: {N: 'delay(N, 1.5)'}}", "whole number of steps"),
        ("{variables: {N: 1}, next: {N: N/(1 + t)}}", "depends on time"),
    ],
)
def test_what_has_no_meaning_is_refused(text, words):
    with pytest.raises(stagebif.InputError, match=words):
        stagebif.equilibria(model_of(text))


def test_a_fold_of_two_cycles_ends_at_the_generalised_flip():
    result = stagebif.diagram("flour_beetle.yaml", "mua", "b", x_range=(0.1, 0.5), y_range=(7, 14), cycles=True)
    curves, points = result["curves"], result["points"]
    assert points["type"].tolist() == ["GPD"] and not any("stops at" in note for note in result.notes)
    assert curves["mua"][curves["type"] == "LPC"].min() == pytest.approx(points["mua"][0], abs=1e-3)
