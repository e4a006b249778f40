"""The verifier must catch what a solver gets wrong, so faults are planted in the solvers and in their results."""

from dataclasses import replace

import numpy as np
import pytest
from systems import system

from stagebif.analyses.continuation import continuation
from stagebif.analyses.equilibria import equilibria
from stagebif.analyses.plane import plane
from stagebif.branches import finder
from stagebif.cycles.field import CycleFields
from stagebif.kinds.formulas import equations as face_equations
from stagebif.model.expression import number
from stagebif.steady.search import Search
from stagebif.steady.totals import Total
from stagebif.verifier.cycles import on_orbits
from stagebif.verifier.equilibria import at_rest
from stagebif.verifier.rates import Rates

SPECIES = {"R": ["R"], "C": ["C"]}
PREDATION = {"R": "R*(1 - R/p) - R*C/(1 + R)", "C": "C*(R/(1 + R) - 0.5)"}


def passes(model, *states):
    values = np.tile(model.values, (len(states), 1))
    return at_rest(Rates(model), np.array(states, float), values, np.ones(len(states[0])), 0 * model.values).tolist()


def test_a_state_is_held_against_its_rates_per_head():
    model = system(PREDATION, {"p": 2}, species=SPECIES)
    assert passes(model, [0, 0], [2, 0], [1, 1], [1 + 1e-9, 1]) == [True] * 4
    assert passes(model, [1, 1.001], [2, 1e-40], [1e-200, 0], [2, -1e-3], [np.nan, 0]) == [False] * 5


def test_a_pole_is_no_equilibrium_and_a_jump_or_a_limit_may_be():
    assert passes(system({"x": "1/(x - 0.1 - 0.2) - 1"}), [0.3], [1.3]) == [False, True]
    assert passes(system({"x": "0.5 - heaviside(x - 1)"}), [1], [1.001]) == [True, False]
    ratio = system({"R": "R*(1 - R) - R*C/(R + C)", "C": "R*C/(R + C) - C"}, species=SPECIES)
    assert passes(ratio, [0, 0], [1e-20, 1e-20]) == [True, False]


def test_a_false_total_leaves_its_states_out_and_is_never_proved(monkeypatch):
    false = (Total({0: number(1), 1: number(1)}, 0, number(1)),)
    monkeypatch.setattr(face_equations, "conserved_totals", lambda model, ranges: false)
    model = system({"S": "I - S - p*S", "I": "S - I - p*I"}, {"p": 0.3, "q": 1})
    for outcome in (
        equilibria(model, prove=True),
        continuation(model, "p", range=(0.1, 1), prove=True),
        plane(model, "p", "q", x_range=(0.1, 1), y_range=(0, 1)),
    ):
        assert outcome.completeness == "incomplete"
        assert any("do not solve the equations" in note for note in outcome.notes)
        assert all(not table["S"].any() for table in outcome.tables.values() if "S" in table.columns)


def test_an_inexact_equilibrium_is_mended_and_not_proved(monkeypatch):
    search = Search.__call__
    monkeypatch.setattr(Search, "__call__", lambda *given: replace(found := search(*given), u=found.u * 1.001))
    outcome = equilibria(system({"x": "2 - x^2"}), prove=True)
    assert outcome.tables["equilibria"]["x"].tolist() == pytest.approx([-(2**0.5), 2**0.5], rel=1e-12)
    assert (outcome.completeness, outcome.details["verifier"]["mended"]) == ("searched", 2)
    assert any("were mended" in note for note in outcome.notes)


def test_an_inexact_row_of_a_branch_is_mended_and_not_proved(monkeypatch):
    def spoilt(track, system):
        track.z[5, 0] += 1e-3
        return track

    monkeypatch.setattr(finder, "without_tails", spoilt)
    outcome = continuation(system({"x": "p - x"}), "p", range=(0, 1), prove=True)
    assert outcome.tables["branches"]["x"] == pytest.approx(outcome.tables["branches"]["p"], abs=1e-12)
    assert (outcome.completeness, outcome.details["verifier"]["mended"]) == ("searched", 1)


def test_a_loop_that_the_tracer_passes_over_is_not_proved(monkeypatch):
    monkeypatch.setattr(face_equations, "centres", lambda roots, varying: [])
    model = system({"T": "p - 1.2*(T - 288) + 0.09*tanh((T - 273.15)/0.05)"}, initial={"T": 288})
    outcome = continuation(model, "p", range=(-50, 50), prove=True)
    assert (outcome.completeness == "proved") == (len(outcome.tables["points"]) == 2)


def test_an_orbit_is_held_against_its_defect():
    model, t = system({"x": "-y", "y": "x"}), np.linspace(0, 2 * np.pi, 30)
    x, slopes = np.column_stack([np.cos(t), np.sin(t)]), np.column_stack([-np.sin(t), np.cos(t)])
    orbits = np.array([x, x, x + 0.05]), np.array([slopes, 1.05 * slopes, slopes])
    sound = on_orbits(Rates(model), *orbits, np.full((3, 30), t[1]), np.zeros((3, 1)), np.ones(2))
    assert sound.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("rate", "harmless"), [("-sin(a)*20*x", False), ("-x + exp(20*(cos(a) - 1))*(1 - 20*sin(a))", True)]
)
def test_an_error_in_a_trough_counts_if_the_variable_grows_from_it(rate, harmless):
    model, a = system({"a": "1", "x": rate}), np.linspace(0, 2 * np.pi, 400)
    true = np.exp(20 * (np.cos(a) - 1))
    x, slopes = np.column_stack([a, true]), np.column_stack([1 + 0 * a, -20 * np.sin(a) * true])
    orbits = np.array([x, x + np.array([0, 1e-9])]), np.array([slopes, slopes])
    sound = on_orbits(Rates(model), *orbits, np.full((2, 400), 5 * a[1]), np.zeros((2, 1)), np.ones(2))
    assert sound.tolist() == [True, harmless]


def test_cycles_of_other_equations_are_left_out(monkeypatch):
    build = CycleFields.__init__

    def with_other_equations(self, *given):
        build(self, *given)
        self.written_rates = Rates(system({**PREDATION, "C": "1.2*C*(R/(1 + R) - 0.5)"}, species=SPECIES))

    monkeypatch.setattr(CycleFields, "__init__", with_other_equations)
    outcome = continuation(system(PREDATION, species=SPECIES), "p", range=(2, 6), cycles=True)
    assert outcome.completeness == "incomplete"
    assert outcome.tables["cycles"]["p"].max(initial=0) < 3.1
