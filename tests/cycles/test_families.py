from functools import partial

import numpy as np
import pytest
from cycle_models import PREDATION, rotor
from scipy.integrate import solve_ivp

from stagebif.analyses.continuation import continuation
from stagebif.cycles.finder import CycleEffort
from stagebif.errors import InputError
from stagebif.kinds.ode import cycle_tables
from stagebif.model.expression import evaluate
from stagebif.model.loading import load_model, model_from_dict


def points(outcome, kind):
    table = outcome.tables["points"]
    return table.rows(table.own("type") == kind)


def ends(outcome):
    return [{end["start"], end["end"]} for end in outcome.details["cycle_ends"]]


def cycling(outcome):
    return [interval["cycles"] for interval in outcome.details["intervals"]]


def one_period(model, name, orbit, logs=False):
    """The orbit's first state carried through its times by SciPy, and the orbit itself."""
    values = dict(zip(model.parameter_names, model.values, strict=True)) | {name: orbit[name][0]}
    states = np.column_stack([orbit[variable] for variable in model.variable_names])

    def rates(_, v):
        x = np.exp(v.clip(-600, 50)) if logs else v
        f = np.array(evaluate(model.equations, values | dict(zip(model.variable_names, x, strict=True))))
        return f / x if logs else f

    states = np.log(states) if logs else states
    run = solve_ivp(rates, orbit["t"][[0, -1]], states[0], "DOP853", orbit["t"], rtol=1e-10, atol=1e-11)
    return run.y.T, states


def test_fold_of_cycles_has_the_closed_form_in_every_column():
    outcome = continuation(rotor("p + r2 - r2^2", turn="1 + r2/2"), "p", range=(-0.6, 0.5), cycles=True, orbits=[-0.1])
    fold, cycles = points(outcome, "LPC"), outcome.tables["cycles"]
    assert fold["p"] == pytest.approx([-0.25], rel=1e-8)
    assert fold["period"] == pytest.approx([2 * np.pi / 1.25], rel=1e-7)
    r2 = cycles["x_max"] ** 2
    assert cycles["p"] == pytest.approx(r2**2 - r2, abs=1e-5)
    assert cycles["period"] == pytest.approx(2 * np.pi / (1 + r2 / 2), rel=1e-5)
    assert cycles["x_min"] == pytest.approx(-cycles["x_max"], abs=1e-5)
    assert cycles["x_mean"] == pytest.approx(0, abs=1e-6)
    assert cycles["multiplier_log10"] * np.log(10) == pytest.approx(2 * r2 * (1 - 2 * r2) * cycles["period"], abs=1e-3)
    plain = cycles["point"] == ""
    assert (cycles["stable"] == (r2 > 0.5))[plain].all()
    assert cycles["point"][~plain].tolist() == ["H", "LPC"]
    assert cycling(outcome) == [[], ["none"], ["none"]]
    orbits = outcome.tables["orbits"]
    assert [orbits["stable"][orbits["orbit"] == number][0] for number in np.unique(orbits["orbit"])] == [False, True]


@pytest.mark.usefixtures("hopf_only")
def test_a_doubling_is_located_and_followed():
    model = rotor("p - r2", turn="2", u="-(0.6 + s2)*u - v + x*u + y*v", v="u - (0.6 + s2)*v + y*u - x*v")
    outcome = continuation(model, "p", range=(-0.3, 1), cycles=True)
    assert points(outcome, "PD")["p"] == pytest.approx([0.36], rel=1e-7)
    assert np.unique(outcome.tables["cycles"]["period"].round(6)) == pytest.approx([np.pi, 2 * np.pi], rel=1e-6)
    assert ends(outcome) == [{"a Hopf point", "the end of the range"}, {"a period doubling", "the end of the range"}]
    assert cycling(outcome) == [[], ["none"]]


@pytest.mark.parametrize(
    ("u", "v", "expected"),
    [
        ("(r2 - 0.4)*u - 0.77*v", "0.77*u + (r2 - 0.4)*v", [0.4]),
        ("(r2 + 0.2)*u + v/100", "u/100 - 0.6*v", []),  # the product of two real multipliers passes 1
    ],
)
@pytest.mark.usefixtures("hopf_only")
def test_a_torus_point_needs_a_complex_pair(u, v, expected):
    outcome = continuation(rotor("p - r2", turn="2", u=u, v=v), "p", range=(-0.3, 0.6), cycles=True)
    assert len(ends(outcome)) == 1
    assert points(outcome, "NS")["p"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.usefixtures("hopf_only")
def test_a_symmetric_branch_point_gives_both_mirror_families():
    model = rotor("p - r2", u="(r2 - 0.3 - u^2)*u + (v - u)", v="(r2 - 0.3 - v^2)*v + (u - v)")
    outcome = continuation(model, "p", range=(-0.2, 1), cycles=True)
    assert points(outcome, "BPC")["p"] == pytest.approx([0.3], rel=1e-6)
    assert len(points(outcome, "LPC")) == 0
    last = outcome.tables["cycles"].rows(outcome.tables["cycles"]["p"] == 1)
    assert sorted(last["u_mean"]) == pytest.approx([-(0.7**0.5), 0, 0.7**0.5], abs=1e-6)
    assert cycling(outcome) == [[], ["none"], ["none", "none"]]


def test_simulation_finds_a_closed_family_that_has_no_hopf_point():
    outcome = continuation(rotor("1 - p^2 - (r2 - 2)^2", start=1.0), "p", range=(-1.5, 1.5), cycles=True)
    assert points(outcome, "LPC")["p"] == pytest.approx([-1, 1], rel=1e-7)
    assert ends(outcome) == [{"it is closed"}]
    assert any("not exhaustive" in note for note in outcome.notes)


@pytest.mark.usefixtures("hopf_only")
def test_a_cycle_that_dips_below_1e_100_closes_under_another_integrator():
    model = model_from_dict(PREDATION)
    outcome = continuation(model, "K", range=(0.1, 120), cycles=True, orbits=[5, 120])
    orbits = outcome.tables["orbits"]
    assert orbits["R"].min() < 1e-100
    assert np.unique(orbits["orbit"]).tolist() == [1, 2]
    for number in (1, 2):
        carried, own = one_period(model, "K", orbits.rows(orbits["orbit"] == number), logs=True)
        assert carried == pytest.approx(own, abs=1e-4)
        assert carried[-1] == pytest.approx(own[0], abs=1e-5)


def test_model_one_cycles_between_its_two_hopf_points():
    model = load_model("model1.yaml", parameters={"dPA": 1})
    outcome = continuation(model, "dPJ", range=(1, 20), cycles=True, orbits=[7])
    assert ends(outcome) == [{"a Hopf point"}]
    (span,) = [each for each in outcome.details["intervals"] if each["cycles"]]
    assert (span["from"], span["to"]) == pytest.approx((5.623, 9.251), abs=1e-3)
    assert span["cycles"] == ["C+PJ+PA"]
    carried, own = one_period(model, "dPJ", outcome.tables["orbits"])
    assert carried == pytest.approx(own, rel=1e-4)


def test_a_subcritical_canard_has_one_fold_at_each_end():
    model = model_from_dict(
        {
            "variables": {"v": 1, "w": 0.5},
            "parameters": {"I": 0},
            "equations": {"v": "v - v^3/3 - w + I", "w": "0.08*(v + 0.7 - 0.8*w)"},
        }
    )
    outcome = continuation(model, "I", range=(0, 2), cycles=True)
    folds = points(outcome, "LPC")
    assert len(folds) == 2
    assert folds["I"].sum() == pytest.approx(1.75, rel=1e-8)  # the model is symmetric about I = 0.875
    assert ends(outcome) == [{"a Hopf point"}]


@pytest.mark.usefixtures("hopf_only")
def test_the_lorenz_cycles_end_in_the_homoclinic_explosion():
    equations = {"x": "10*(y - x)", "y": "rho*x - y - x*z", "z": "x*y - 8/3*z"}
    model = model_from_dict({"variables": dict.fromkeys("xyz", 1), "parameters": {"rho": 20}, "equations": equations})
    outcome = continuation(model, "rho", range=(10, 24.8), cycles=True)
    assert points(outcome, "HOM")["rho"] == pytest.approx([13.926557] * 2, rel=1e-7)
    assert set(outcome.tables["points"]["type"]) == {"H", "HOM"}


def test_a_saddle_node_on_the_cycle_is_placed_on_the_fold():
    outcome = continuation(rotor("1 - r2", turn="p - x", start=0.7), "p", range=(0.5, 2), cycles=True)
    assert points(outcome, "SNIC")["p"] == pytest.approx([1], rel=1e-8)
    cycles = outcome.tables["cycles"].rows(outcome.tables["cycles"]["p"] > 1.001)
    assert cycles["period"] == pytest.approx(2 * np.pi / np.sqrt(cycles["p"] ** 2 - 1), rel=1e-5)


@pytest.mark.parametrize(
    ("stages", "threshold"),
    [
        ({"A": "(x^2 - 0.2 - A)*A"}, 0.4),
        # The stages' own matrix has the eigenvalue 0, so the mean of x² decides here too.
        ({"J": "2*A - J + (x^2 - 0.2 - A)*J", "A": "J - 2*A + (x^2 - 0.2 - A)*A"}, 0.4),
    ],
)
@pytest.mark.usefixtures("hopf_only")
def test_invasion_into_a_cycle_starts_the_larger_community(stages, threshold):
    outcome = continuation(rotor("p - r2", species={"P": list(stages)}, **stages), "p", range=(-0.2, 1), cycles=True)
    point, cycles = points(outcome, "BPC"), outcome.tables["cycles"]
    assert point["p"] == pytest.approx([threshold], rel=1e-6)
    assert point["invader"].tolist() == ["P"]
    alone, invaded = (cycles.rows(cycles["community"] == name) for name in ("none", "P"))
    assert alone["invasion_P"][1:] == pytest.approx(alone["p"][1:] / 2 - 0.2, abs=1e-6)
    assert invaded["A_mean"] == pytest.approx(invaded["p"] / 2 - 0.2, abs=1e-5)
    assert cycling(outcome) == [[], ["none"], ["P"]]


@pytest.mark.usefixtures("hopf_only")
def test_a_conserved_total_adds_no_multiplier():
    model = rotor("p - r2", u="30*(v - u) + x", v="30*(u - v) - x")
    cycles = continuation(model, "p", range=(-0.2, 1), cycles=True).tables["cycles"]
    assert cycles["u_mean"] + cycles["v_mean"] == pytest.approx(0.2, rel=1e-6)
    assert cycles["multiplier_log10"] * np.log(10) == pytest.approx(-4 * np.pi * cycles["p"], abs=1e-4)
    assert cycles["stable"].all()


@pytest.mark.usefixtures("hopf_only")
def test_a_fold_on_a_kinked_orbit_is_sharpened():
    # Around a circle max(x, 0)² has the mean r²/4; with a weak gain, averaging puts the fold at p = -1/4.
    model = rotor("(p + 4*max(x, 0)^2 - r2^2)/100", start=0.6)
    outcome = continuation(model, "p", range=(-0.5, 0.3), cycles=True)
    assert points(outcome, "LPC")["p"] == pytest.approx([-0.25], rel=1e-3)
    assert not any("finer mesh" in note for note in outcome.notes)


def test_an_orbit_outside_the_range_is_refused():
    with pytest.raises(InputError, match="outside the range"):
        continuation(rotor("p - r2"), "p", range=(-1, 1), cycles=True, orbits=[3])


@pytest.mark.usefixtures("hopf_only")
def test_the_cycles_of_a_linear_centre_are_neither_stable_nor_marked():
    outcome = continuation(rotor("p"), "p", range=(-1, 1), cycles=True)
    assert ends(outcome) == [{"a Hopf point", "it runs to infinity"}]
    assert outcome.tables["points"]["type"].tolist() == ["H"]
    assert not outcome.tables["cycles"]["stable"].any()


def test_cycles_that_cannot_be_continued_make_the_result_incomplete():
    equations = {"x": "x*(p - y)", "y": "y*(x - 1)"}
    model = model_from_dict({"variables": {"x": 1, "y": 0.5}, "parameters": {"p": 1}, "equations": equations})
    outcome = continuation(model, "p", range=(0.5, 2), cycles=True)
    assert outcome.completeness == "incomplete"
    assert any("could not be continued" in note for note in outcome.notes)


def test_a_very_stiff_cycle_is_found_without_a_hopf_point(monkeypatch):
    monkeypatch.setattr(cycle_tables, "CycleEffort", partial(CycleEffort, cuts=()))
    equations = {"x": "y", "y": "mu*(1 - x^2)*y - x"}
    model = model_from_dict({"variables": {"x": 0.5, "y": 0.5}, "parameters": {"mu": 1}, "equations": equations})
    outcome = continuation(model, "mu", range=(100, 105), cycles=True)
    mu, period = (outcome.tables["cycles"][name] for name in ("mu", "period"))
    assert (outcome.completeness, cycling(outcome)) == ("searched", [["none"]])
    # Dorodnitsyn's series, whose next term is of the order log(mu)/mu.
    assert period == pytest.approx((3 - 2 * np.log(2)) * mu + 7.014322 / np.cbrt(mu), abs=0.05)


@pytest.mark.usefixtures("hopf_only")
def test_a_doubled_family_ends_on_its_parent_without_a_false_fold():
    outcome = continuation(load_model("hastings_powell.yaml"), "b1", range=(2, 2.54), cycles=True, doublings=1)
    cycles = outcome.tables["cycles"]
    doubled = cycles.rows(cycles["branch"] == cycles["branch"].max())
    assert doubled["point"][[0, -1]].tolist() == ["PD", "PD"]
    assert doubled["b1"][[0, -1]] == pytest.approx([2.2908832, 2.5235710], rel=1e-6)
    assert len(points(outcome, "LPC")) == 0
    assert -doubled["multiplier_log10"][-2] > 30 * doubled["multiplier_error"][-2]


@pytest.mark.usefixtures("hopf_only")
def test_two_pairs_that_cross_together_give_two_families():
    model = rotor("p - r2", u="(p - s2 - 2*r2)*u - 1.7*v", v="(p - s2 - 2*r2)*v + 1.7*u")
    cycles = continuation(model, "p", range=(-0.3, 1), cycles=True).tables["cycles"]
    assert sorted(cycles["period"][cycles["p"] == 1]) == pytest.approx([2 * np.pi / 1.7, 2 * np.pi], rel=1e-6)


@pytest.mark.usefixtures("hopf_only")
def test_two_families_that_cross_share_one_point():
    model = rotor("p - r2", z="(r2 - 0.4)*(z - x) - (z - x)^2 + gain*x - turn*y")
    crossing = points(continuation(model, "p", range=(-0.3, 1), cycles=True), "BPC")
    assert crossing["p"] == pytest.approx([0.4], rel=1e-6)
    assert crossing["branches"].tolist() == ["3|4"]


def test_simulation_knows_a_cycle_on_which_a_fast_variable_rests():
    model = rotor("1 - p^2 - (z - 2)^2", start=1.2, z="1e6*(r2 - z)")
    assert points(continuation(model, "p", range=(-1.5, 1.5), cycles=True), "LPC")["p"] == pytest.approx([-1, 1])


@pytest.mark.usefixtures("hopf_only")
def test_a_relaxation_cycle_is_followed_through_its_canard_in_few_steps():
    """Van der Pol's cycles explode at p = 1 − ε/8 − 3ε²/32. On a rigid mesh this takes thousands of steps."""
    equations = {"x": "(y - x^3/3 + x)/0.001", "y": "p - x"}
    model = model_from_dict({"variables": {"x": 1, "y": 0}, "parameters": {"p": 1}, "equations": equations})
    outcome = continuation(model, "p", range=(0, 1.2), cycles=True)
    cycles = outcome.tables["cycles"]
    assert outcome.completeness == "searched" and len(cycles) < 600
    assert cycles["p"][(cycles["x_min"] < 0) & (cycles["x_min"] > -1)] == pytest.approx(1 - 1e-3 / 8, abs=1e-5)
    assert cycles["period"][cycles["p"] == 0] == pytest.approx([3 - 2 * np.log(2) + 7.014322e-2], abs=5e-3)


def test_a_rotation_is_named_and_not_followed():
    equations = {"x": "y", "y": "p - sin(x) - 0.5*y"}
    model = model_from_dict({"variables": {"x": 0, "y": 0}, "parameters": {"p": 2}, "equations": equations})
    outcome = continuation(model, "p", range=(1.5, 2), cycles=True)
    assert any("the angle x turns round" in note for note in outcome.notes)
