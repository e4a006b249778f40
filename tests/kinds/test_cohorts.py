"""Structured populations through time."""

import math

import numpy as np
import pytest
from size_models import BLOWFLIES, STUNTED, model

import stagebif
from stagebif.kinds.sizes import meshes


def at(result, column, *times):
    rows = result["trajectory"]
    return [rows[column][rows["t"] == t][-1] for t in times]


def test_founders_mature_at_once_and_their_young_follow():
    """The values at t = 40 and 100 are those of the delay equation, by the method of steps."""
    result = stagebif.simulate(model(BLOWFLIES), 100, at=[10, 20, 40])
    assert at(result, "L", 10) == pytest.approx([100 * math.exp(-0.2)], rel=1e-6) and at(result, "A", 10) == [0]
    assert at(result, "A", 20, 40, 100) == pytest.approx([100 * math.exp(-1.3), 558.1750053, 4322.218819], rel=1e-4)
    assert at(result, "Fly_births", 40, 100) == pytest.approx([1462.29745, 6.089269166], rel=1e-4)
    assert result.completeness == "searched"


def test_an_event_replaces_thins_or_stocks_a_population():
    events = ["20: Fly=7", "25: Fly=Fly/2", "30: Fly=Fly + 3"]
    result = stagebif.simulate(model(BLOWFLIES, p=0), 41, at=[22, 27, 32], events=events)
    first = 3.5 * math.exp(-0.3 - 0.2 * 6)
    assert at(result, "A", 22, 27, 32, 41) == pytest.approx([0, 0, 0, first], rel=1e-5)
    larvae = [7 * math.exp(-0.04), 3.5 * math.exp(-0.14), 3.5 * math.exp(-0.24) + 3 * math.exp(-0.04)]
    assert at(result, "L", 22, 27, 32) == pytest.approx(larvae, rel=1e-6)


def test_a_condition_fires_where_a_sum_passes_it_smoothly_or_by_a_jump():
    events = ["when L < 90: mJ=0.01", "when A > 1: mA=0.1"]
    fired = stagebif.simulate(model(BLOWFLIES, p=0), 20, events=events).details["events"]
    assert [each["t"] for each in fired] == pytest.approx([-math.log(0.9) / 0.02, 15], rel=1e-4)


def test_a_push_from_an_equilibrium_grows_as_its_leading_root_says():
    """Here the size at birth and at maturation both follow the food, which ties the roots to every jump."""
    text = STUNTED.replace("{l: lb}", "{l: lb*(0.5 + f)}").replace("l >= lj", "l >= lj*(0.9 + 0.2*f)")
    fish = model(text.replace("mortality: mu", "mortality: mu*(0.5 + juvenile*area/3)"), mu=0.25)
    values = stagebif.equilibria(fish)
    leading = complex(*(values["eigenvalues"][part][values["eigenvalues"]["id"] == 2][0] for part in ("real", "imag")))
    period = 2 * math.pi / leading.imag
    times = np.linspace(3, 4.5, 13) * period
    run = stagebif.simulate(fish, times[-1], at=times, start_at="Fish", events=["0: R=1.01*R"])
    push = np.array(at(run, "R", *times)) - values["equilibria"]["R"][1]
    wave = np.exp(leading * times)
    fit = np.linalg.lstsq(np.column_stack([wave.real, wave.imag]), push)[1]
    assert np.abs(push).max() > 1e-4 and math.sqrt(fit[0] / (push @ push)) < 0.03


def test_a_rare_population_grows_at_its_invasion_rate():
    fish = model(STUNTED, mu=0.6)
    rate = stagebif.simulate(fish, 100, invaders=["Fish"])["invasion"]["rate"]
    assert rate == pytest.approx(stagebif.equilibria(fish)["equilibria"]["invasion_Fish"][:1], rel=1e-3)


def test_a_season_in_a_rate_is_met_where_it_starts():
    result = stagebif.simulate(model(BLOWFLIES.replace("larva*mJ", "larva*mJ*(1 + 9*(t > 4.321))")), 10)
    assert at(result, "L", 10) == pytest.approx([100 * math.exp(-0.02 * 4.321 - 0.2 * 5.679)], rel=1e-7)


def test_what_no_affordable_mesh_confirms_is_said(monkeypatch):
    monkeypatch.setattr(meshes, "_MOST_WORK", 1e4)
    result = stagebif.simulate(model(BLOWFLIES), 100)
    assert result.completeness == "incomplete" and "no longer confirms the cohorts" in str(result)
    assert at(result, "A", 100) == pytest.approx([4322.218819], rel=3e-3)


def test_the_orbit_diagram_parts_rest_from_cycles():
    from stagebif.analyses.orbit_diagram import orbit_diagram

    outcome = orbit_diagram(model(BLOWFLIES)._spec, "p", range=(1, 4), steps=2)
    maxima = outcome.tables["orbit_maxima"]
    assert outcome.tables["lyapunov"]["kind"].tolist() == ["equilibrium", "regular"]
    rest, *peaks = maxima["maximum"][maxima["variable"] == "A"]
    assert rest == pytest.approx(500 * (math.log(5) - 0.3), rel=0.01)
    assert np.ptp(peaks) < 0.01 * peaks[0] and peaks[0] > 1.2 * 500 * (math.log(20) - 0.3)
