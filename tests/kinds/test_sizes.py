"""Structured populations: equilibria, roots and points, against closed forms and against equivalent models."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw
from size_models import BLOWFLIES, STUNTED, model

import stagebif
from stagebif.kinds.choice import kind_of
from stagebif.kinds.sizes import characteristic
from stagebif.steady.search import Effort, Search


def roots(result, community):
    table, values = result["equilibria"], result["eigenvalues"]
    own = (values["id"] == table["id"][table["community"] == community][0]) & (values["invader"] == "")
    return values["real"][own] + 1j * values["imag"][own]


def points(result, kind, column):
    return result["points"][column][result["points"]["type"] == kind].tolist()


def test_age_alone_has_the_roots_of_its_delay_equation():
    result, p, tau, mA = stagebif.equilibria(model(BLOWFLIES, p=60)), 60, 15, 0.2
    table, offspring = result["equilibria"], p * math.exp(-0.02 * tau)
    assert table["A"] == pytest.approx([0, 500 * math.log(offspring / mA)], rel=1e-10)
    assert table["invasion_Fly"][0] == pytest.approx(lambertw(offspring * tau * math.exp(mA * tau)).real / tau - mA)
    slope = mA * (1 - math.log(offspring / mA))
    exact = np.array([lambertw(slope * tau * math.exp(mA * tau), k) / tau - mA for k in range(-30, 30)])
    assert table["n_unstable"].tolist() == [1, (exact.real > 0).sum()] == [1, 4]
    found = roots(result, "Fly")
    assert len(found) >= 8 and np.abs(found[:, None] - exact).min(axis=1).max() < 1e-9
    assert (exact.real > found.real.min() + 1e-6).sum() <= len(found)


def test_its_hopf_points_and_their_curve():
    def threshold(turn, tau=15.0):
        omega = brentq(lambda w: w * tau + math.atan(w / 0.2) - (2 * turn + 1) * math.pi, 0, 10)
        return 0.2 * math.exp(0.02 * tau + 1 + math.hypot(1, omega / 0.2))

    line = stagebif.continuation(model(BLOWFLIES), "p", range=(0.1, 100), log=True)
    assert points(line, "H", "p") == pytest.approx([threshold(turn) for turn in range(3)], rel=1e-8)
    assert points(line, "BP", "p") == pytest.approx([0.2 * math.exp(0.3)]) and line.completeness == "searched"
    plane = stagebif.diagram(model(BLOWFLIES), "tau", "p", x_range=(8, 16), y_range=(0.1, 8))
    curves, hopf = plane["curves"], plane["curves"]["type"] == "H"
    assert hopf.sum() > 20 and curves["p"][hopf] == pytest.approx([threshold(0, t) for t in curves["tau"][hopf]])
    assert set(plane["regions"]["stable"]) == {"none", "Fly", ""} and plane.completeness == "searched"


@pytest.mark.parametrize("mu", [0.1, 0.03])
def test_growth_that_all_but_stalls(mu):
    """At the lower mortality, food is within rounding of the level at which nobody matures."""
    result = stagebif.equilibria(model(STUNTED, mu=mu))
    table = result["equilibria"]
    assert table["community"].tolist() == ["none", "Fish"] and not table["stable"].any()
    assert table["R"][1] == pytest.approx(1, abs=2e-7) and table["area"][1] == pytest.approx(4, rel=1e-6)
    assert table["adults"][1] == pytest.approx(table["Fish_births"][1] / (20 * 0.5 * 0.25), rel=1e-5)


def test_the_threshold_beside_the_food_at_which_nobody_matures():
    result = stagebif.continuation(model(STUNTED, mu=0.1), "Rmax", range=(0.2, 1.5))
    rows = result["branches"]
    assert points(result, "BP", "Rmax") == pytest.approx([1 + 1.6e-7], abs=1e-8)
    assert set(rows["invasion_Fish"][rows["Rmax"] < 1]) == {-math.inf}
    assert rows["stable"][rows["Rmax"] < 1].all()


def test_a_jump_within_a_stage_is_as_good_as_a_stage():
    staged = model(STUNTED.replace("mortality: mu", "mortality: mu*(1 + adult/2)"), mu=0.35)
    text = STUNTED.replace("mortality: mu", "mortality: mu*(1 + adult/2)").replace("adult*", "grown*")
    text = text.replace("adult/2", "grown/2").replace("Fish, adult)", "Fish, grown)")
    text = text.replace("stages: {juvenile: {until: l >= lj}, adult: {}}", "")
    plain = model(text.replace("definitions:", "definitions:\n  grown: if(l > lj, 1, 0)"), mu=0.35)
    a, b = stagebif.equilibria(staged), stagebif.equilibria(plain)
    for column in ("R", "adults", "Fish_births", "n_unstable"):
        assert b["equilibria"][column] == pytest.approx(a["equilibria"][column], rel=1e-8)
    assert b["equilibria"]["invasion_Fish"][0] == pytest.approx(a["equilibria"]["invasion_Fish"][0], rel=1e-8)
    assert roots(b, "Fish")[:2] == pytest.approx(roots(a, "Fish")[:2], rel=1e-7)


@pytest.mark.parametrize(
    ("stages", "span"),
    [
        ("fry: {until: l >= edge}, juvenile: {until: l >= lj}, adult: {}", (0.02, 0.65)),
        ("juvenile: {until: l >= lj}, adult: {until: l >= edge}, giant: {}", (0.3, 0.9)),
    ],
    ids=["skipped", "never reached"],
)
def test_a_stage_that_changes_nothing_may_be_skipped_or_never_be_reached(stages, span):
    text = STUNTED.replace("juvenile: {until: l >= lj}, adult: {}", stages).replace("rho: 1,", "rho: 1, edge: 0.2,")
    text = text.replace("adult*", "(adult + giant)*" if "giant" in stages else "adult*")
    span = span if "giant" in stages else (span[0], 0.45)
    result, plain = stagebif.continuation(model(text, mu=0.6), "edge", range=span), model(STUNTED, mu=0.6)
    rows, wanted = result["branches"], stagebif.equilibria(plain)["equilibria"]
    fish = rows["community"] == "Fish"
    assert result.completeness == "searched" and len(result["points"]["type"]) == 0
    assert (rows["edge"][fish].min(), rows["edge"][fish].max()) == span and len(set(rows["branch"])) == 2
    assert rows["R"][fish] == pytest.approx(wanted["R"][1], rel=1e-9) and rows["stable"][fish].all()
    listed = fish & ~np.isnan(rows["eigenvalue_real"])
    assert listed.sum() > 0.9 * fish.sum()
    assert rows["eigenvalue_real"][listed] == pytest.approx(wanted["eigenvalue_real"][1], rel=1e-6)


WITH_PREDATOR = """
variables: {Young: 0.1, Old: 0.1, Free: 1, Bound: 1%s}
parameters: {r: 3, m: 0.5, a: 1, k: 2}
%s
equations:
  Young: 2*a*N*Old - Young
  Old: 0.5*Young - 0.4*Old
  Free: k*Bound - N*Free
  Bound: N*Free - k*Bound
  %s
species: {%sHunter: [Young, Old]}
"""


def test_a_population_without_structure_is_an_ode():
    """Beside a species of two stages, and a conserved total."""
    births, deaths = "r*Free/(1 + N)", "m + a*Old"
    ode = model(WITH_PREDATOR % (", N: 1", "", f"N: ({births} - ({deaths}))*N", "Prey: [N], "))
    section = (
        f"populations: {{Prey: {{mortality: {deaths}, fecundity: {births}}}}}\ndefinitions: {{N: 'total(Prey, 1)'}}"
    )
    ours, theirs = stagebif.equilibria(model(WITH_PREDATOR % ("", section, "", ""))), stagebif.equilibria(ode)
    assert ours["equilibria"]["community"].tolist() == ["none", "Prey", "Prey+Hunter"]
    for column in ("N", "Old", "Free", "n_unstable", "invasion_Prey", "invasion_Hunter"):
        assert ours["equilibria"][column] == pytest.approx(theirs["equilibria"][column], rel=1e-9, nan_ok=True)
    assert roots(ours, "Prey+Hunter")[:2] == pytest.approx(roots(theirs, "Prey+Hunter")[:2], rel=1e-8)


def test_model_one_by_size_has_the_equilibria_of_its_stages():
    by_size, by_stage = (stagebif.equilibria(stagebif.load_model(f"model1{end}.yaml")) for end in ("_sizes", ""))
    assert by_size["equilibria"]["community"].tolist() == ["none", "C", "C+PJ", "C+PJ+PA"]
    for column in ("R", "J", "A", "PJ", "PA", "invasion_PJ", "invasion_PA"):
        assert by_size["equilibria"][column] == pytest.approx(by_stage["equilibria"][column], rel=1e-9, nan_ok=True)
    assert by_stage["equilibria"]["stable_within"][1] and not by_size["equilibria"]["stable_within"][1]


def test_roach_and_perch():
    """The Hopf points of roach alone are those of a characteristic function that was derived by hand."""
    result = stagebif.continuation(stagebif.load_model("roach_perch.yaml"), "Rmax")
    hopf = [8.95197117e-6, 9.3729438e-6, 9.61638924e-6, 1.830155509e-4, 3.076090782e-4]
    assert points(result, "H", "Rmax") == pytest.approx(hopf, rel=1e-7)
    assert points(result, "H", "period")[:3] == pytest.approx([769.872097, 405.305854, 572.944340], rel=1e-7)
    assert points(result, "BP", "Rmax") == pytest.approx([8.856902972e-6, 2.536023056e-4], rel=1e-8)
    assert points(result, "LP", "Rmax") == pytest.approx([8.84756691e-5], rel=1e-8)
    assert result.completeness == "searched"


def test_the_life_history_is_tabled_and_drawn(tmp_path):
    result = stagebif.equilibria(model(STUNTED, mu=0.6))
    rows, food, births = result["cohorts"], result["equilibria"]["R"][1], result["equilibria"]["Fish_births"][1]
    longest = food / (1 + food)
    assert rows["l"] == pytest.approx(longest - (longest - 0.1) * np.exp(-0.5 * rows["age"]), rel=1e-8)
    assert rows["density"] == pytest.approx(births * np.exp(-0.6 * rows["age"])) and set(rows["id"]) == {2}
    assert rows["l"][rows["stage"] == "juvenile"].max() == pytest.approx(0.5) == rows["l"][rows["stage"] == "adult"][0]
    folder = result.save(tmp_path)
    assert (folder / "cohorts.png").exists() and stagebif.load_result(folder)["cohorts"]["l"].tolist() == list(
        rows["l"]
    )


def test_roots_that_move_on_a_finer_mesh_are_not_reported(monkeypatch):
    monkeypatch.setattr(characteristic, "MESH", 30.0)
    monkeypatch.setattr(characteristic, "_SURVIVES", 1e-13)
    result = stagebif.equilibria(model(STUNTED, mu=0.1))
    assert result.completeness == "incomplete" and "finer mesh" in str(result)
    assert not result["equilibria"]["stable"].any() and not (roots(result, "Fish").real > 0).any()


@pytest.mark.parametrize("name", ["R", "area", "Fish", "Fish_births", "<duration of Fish juvenile>"])
def test_the_verifier_rejects_a_state_that_is_slightly_off(name):
    spec = model(STUNTED, mu=0.6)._spec
    problem = kind_of(spec).steady(spec, {})
    found = Search(problem)(spec.values[None], Effort(8, 1, 1e5))
    found = found[problem.structured(found.setting)]
    off = replace(found, u=found.u * (1 + 1e-4 * (np.array(problem.faces.model.variable_names) == name)))
    assert [problem.at_rest(each.u, spec.values[None]).tolist() for each in (found, off)] == [[True], [False]]


def test_a_jump_just_before_the_end_of_a_stage_is_not_passed_over():
    text = BLOWFLIES.replace("larva*mJ", "larva*if(age < 14.9, mJ, 5)")
    offspring = 8 * math.exp(-0.02 * 14.9 - 0.5)
    rate = stagebif.equilibria(model(text))["equilibria"]["invasion_Fly"][0]
    assert rate == pytest.approx(lambertw(offspring * 15 * math.exp(3)).real / 15 - 0.2, rel=1e-9)
