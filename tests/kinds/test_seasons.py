"""Seasons and pulses against closed forms."""

import numpy as np
import pytest
import yaml
from scipy.integrate import solve_ivp

import stagebif


def model_of(text, **parameters):
    data = yaml.safe_load(text)
    return stagebif.model_from_dict(data | {"parameters": data.get("parameters", {}) | parameters})


HARVEST = """
period: T
variables: {N: 50}
parameters: {T: 2, r: 0.7, h: 0.6}
equations: {N: r*N*(1 - N/100)}
events: ["every T: N = (1 - h)*N"]
species: {Stock: [N]}
"""


def test_a_pulsed_stock_has_its_closed_form_through_the_year(tmp_path):
    result, growth = stagebif.equilibria(model_of(HARVEST)), np.exp(1.4)
    table, start = result["equilibria"], 100 * (0.4 * growth - 1) / (growth - 1)
    wanted = start, start, start / 0.4, 100 * (1 + np.log(0.4) / 1.4)
    assert [table[name][1] for name in ("N", "N_min", "N_max", "N_mean")] == pytest.approx(wanted, rel=1e-7)
    assert table["invasion_Stock"][0] == pytest.approx(0.7 + np.log(0.4) / 2)
    assert result["eigenvalues"]["real"] == pytest.approx([0.4 * growth, 1 / (0.4 * growth)])
    t, stock = (result["year"][name][result["year"]["id"] == 2] for name in ("t", "N"))
    assert stock[:-1] == pytest.approx(100 / (1 + (100 / start - 1) * np.exp(-0.7 * t[:-1])), rel=1e-7)
    assert (t[-2], t[-1], stock[-1]) == pytest.approx((2, 2, start))
    assert (result.save(tmp_path) / "year.png").stat().st_size > 10_000


def test_the_period_is_an_axis_and_the_picture_shows_the_range():
    result = stagebif.continuation(model_of(HARVEST), "T", range=(0.2, 10))
    points = result["points"]
    assert [points["T"][0], points["period"][0]] == pytest.approx([-np.log(0.4) / 0.7] * 2)
    assert any(patch.get_gid() == "range" for ax in result.plot().axes for patch in ax.patches)


def test_a_pulse_may_pass_another():
    text = """
    period: 1
    variables: {N: 1}
    parameters: {when: 0.3}
    equations: {N: -N}
    events: ["every 1 from when: N = N/2", "every 1 from 0.5: N = N + 1"]
    """
    result = stagebif.continuation(model_of(text), "when", range=(0.1, 0.9))
    rows = result["branches"]
    plain = rows["point"] == ""
    early = np.exp(-0.5) / (1 - np.exp(-1) / 2)
    assert rows["N"][plain] == pytest.approx(np.where(rows["when"][plain] < 0.5, early, early / 2))
    assert result.completeness == "searched" and result["points"]["when"] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(
    ("births", "yearly"),
    [
        ("exp(-((mod(t, 365) - 120)/0.5)^2)", 0.5 * np.pi**0.5),
        ("if(mod(t, 365) < 0.7, 1, 0)", 0.7),
        ("(tanh((mod(t, 365) - 100)/0.1) - tanh((mod(t, 365) - 101)/0.1))/2", 1),
        ("sin(pi*t/365)^20000", 365 * (2 / np.pi / 20000) ** 0.5 * (1 - 1 / 80000)),
    ],
)
def test_a_brief_season_is_not_missed(births, yearly):
    data = {"period": 365, "variables": {"N": 1}, "equations": {"N": f"(3*{births} - 0.004*(1 + N))*N"}}
    table = stagebif.equilibria(stagebif.model_from_dict(data | {"species": {"N": ["N"]}}))["equilibria"]
    assert table["invasion_N"][0] == pytest.approx(3 * yearly / 365 - 0.004, rel=1e-6)
    assert table["N_mean"][1] == pytest.approx(3 * yearly / 365 / 0.004 - 1, rel=1e-6)


@pytest.mark.parametrize("speed", [1e3, 1e7])
def test_a_stiff_season(speed):
    text = """
    period: 1
    variables: {R: 1, N: 1}
    parameters: {}
    equations: {R: speed*(2 + sin(2*pi*t) - R), N: (R - 0.5 - N)*N}
    species: {N: [N]}
    """
    table = stagebif.equilibria(model_of(text, speed=speed))["equilibria"]
    assert table["R_max"] == pytest.approx([2 + speed / np.hypot(speed, 2 * np.pi)] * 2, rel=1e-7)
    assert (table["invasion_N"][0], table["N_mean"][1]) == pytest.approx((1.5, 1.5), rel=1e-7)


@pytest.mark.parametrize("loss", ["if(N > 0.6, 0.2*N, 0)", "0.5*max(0, N - 0.6)"])
def test_a_jump_or_kink_that_the_state_crosses_enters_the_multiplier(loss):
    data = {"period": 1, "variables": {"N": 1}, "equations": {"N": f"(1 + 3*sin(2*pi*t) - N)*N - {loss}"}}
    result = stagebif.equilibria(stagebif.model_from_dict(data | {"species": {"N": ["N"]}}))

    def rate(t, n):
        return (1 + 3 * np.sin(2 * np.pi * t) - n) * n - (n > 0.6) * (0.2 * n if "if" in loss else 0.5 * (n - 0.6))

    start = result["equilibria"]["N"][1]
    low, high = (solve_ivp(rate, (0, 1), [start + d], "DOP853", rtol=1e-12, atol=1e-12).y[0, -1] for d in (-1e-4, 1e-4))
    assert (low + high) / 2 == pytest.approx(start, rel=1e-6)
    assert result["eigenvalues"]["real"][1] == pytest.approx((high - low) / 2e-4, rel=1e-4)


def test_a_birth_pulse_doubles_as_rickers_map_does():
    """With no deaths between them, the pulses are that map."""
    text = """
    period: year
    variables: {N: 0.5}
    parameters: {r: 1, year: 3}
    equations: {N: 0*N}
    events: ["every year: N = N*exp(r*(1 - N))"]
    species: {N: [N]}
    """
    result = stagebif.continuation(model_of(text), "r", range=(1, 2.67), cycles=True, orbits=[2.2], show=["N^2"])
    points, cycles = result["points"], result["cycles"]
    assert points["r"] == pytest.approx([2, 2.5264677, 2.6563507]) and points["period"].tolist() == [3, 6, 12]
    assert cycles["N_mean"] == pytest.approx(np.ones(len(cycles["r"]))) and "two-year cycle" in str(result)
    assert cycles["N^2_max"] == pytest.approx(cycles["N_max"] ** 2) and result["orbits"]["t"].max() == pytest.approx(6)


@pytest.mark.parametrize("species", [{"species": {"Grazer": ["N", "B"]}}, {}])
def test_a_stage_that_a_pulse_empties_is_exactly_empty(species):
    """A rare grazer is multiplied by exp(-m) + K·(1 - exp(-m))/m."""
    data = {
        "period": 1,
        "variables": {"R": 1, "N": {"initial": 0.5, "min": 0}, "B": {"initial": 0, "min": 0}},
        "parameters": {"K": 1},
        "equations": {"R": "4*(K - R) - R*N", "N": "-0.4*N", "B": "R*N"},
        "events": ["every 1: N = N + B, B = 0"],
    }
    result = stagebif.continuation(stagebif.model_from_dict(data | species), "K", range=(0.1, 3))
    assert result["points"]["K"] == pytest.approx([0.4]) and np.abs(result["branches"]["B"]).max() < 1e-20
    assert result.completeness == "searched" and not result.notes


def test_basins_are_divided_by_the_unstable_solution():
    text = """
    period: 1
    variables: {N: 1}
    equations: {N: N*(N/(0.2 + N)*(2 + sin(2*pi*t)) - 1 - 0.3*N)}
    events: ["every 1 from 0.5: N = 0.9*N"]
    species: {N: [N]}
    """
    _, threshold, stable = stagebif.equilibria(model := model_of(text))["equilibria"]["N"]
    result = stagebif.basins(model, "N", x_range=(0, 1), push=["N"])
    assert result["attractors"]["share"] == pytest.approx([threshold, 1 - threshold], abs=0.002)
    assert result["tipping"]["down"][1] == pytest.approx(threshold / stable, rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("r*N*", "r*sin(t)*N*", "does not repeat with the `period`"),
        ("every T:", "every 0.7:", "does not repeat with the `period`"),
        ("every T:", "3:", "does not repeat for ever"),
        ("every T:", "when N > 5:", "waits for the variable"),
    ],
)
def test_what_does_not_repeat_is_refused(old, new, words):
    with pytest.raises(stagebif.InputError, match=words):
        stagebif.equilibria(model_of(HARVEST.replace(old, new)))
