import math

import numpy as np
import pytest
from systems import system

from stagebif.analyses.continuation import continuation
from stagebif.model.populations import closed_groups

PATCHES = {
    f"{name}{own}": rate.replace("#", str(own)) + f" + 0.3*({name}{3 - own} - {name}{own})"
    for own in (1, 2)
    for name, rate in (("N", "N#*(1 - N#/p) - N#*P#/(1 + N#)"), ("P", "0.5*N#*P#/(1 + N#) - 0.2*P#"))
}


def stable_period(outcome, value):
    cycles = outcome.tables["cycles"].rows(outcome.tables["cycles"].own("stable"))
    order = np.argsort(cycles["p"])
    return np.interp(value, cycles["p"][order], cycles.own("period")[order], left=np.nan, right=np.nan)


def test_the_least_groups_that_vanish_together_are_found():
    model = system({**PATCHES, "W": "P1 - W", "R": "1 - R"})
    assert [group.name for group in closed_groups(model, range(6))] == ["N1+N2", "P1+P2"]


@pytest.mark.parametrize("bound", [{"min": 0}, {}])
def test_deep_troughs_of_an_undeclared_population_in_two_patches_are_kept(bound):
    """The patches cycle together, with the period that one has alone."""
    initial = {name: {"initial": 1 + 0.1 * place, **bound} for place, name in enumerate(PATCHES)}
    outcome = continuation(system(PATCHES, initial=initial), "p", range=(1, 20), cycles=True)
    assert stable_period(outcome, 19.5) == pytest.approx(116.93, rel=2e-3)
    assert 0 < outcome.tables["cycles"]["N1_min"][outcome.tables["cycles"].own("stable")].min() < 1e-15


def test_a_cycle_beside_variables_that_die_away_is_found():
    equations = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x", "u": "p*u - 0.29*v", "v": "0.29*u + p*v"}
    outcome = continuation(system(equations), "p", range=(-0.3, -0.1), cycles=True)
    assert stable_period(outcome, -0.2) == pytest.approx(2 * math.pi)


def test_a_cycle_with_a_narrow_basin_round_the_initial_state_is_found():
    pull = "(-(x^2 + y^2 - 49)*(x^2 + y^2 - 50)*(x^2 + y^2 - 51)*(x^2 + y^2 - 52)*0.01)"
    equations = {"x": f"x*tanh({pull})*0.05 - p*y", "y": f"y*tanh({pull})*0.05 + p*x"}
    outcome = continuation(system(equations, initial={"x": 7.08, "y": 0}), "p", range=(1, 2), cycles=True)
    assert np.isclose(outcome.tables["cycles"]["x_max"], 50**0.5, rtol=1e-5).any()


def test_one_variable_is_not_simulated_for_cycles():
    outcome = continuation(
        system({"x": "1 - cos(x) + p"}, initial={"x": {"min": -3, "max": 3, "initial": 0}}),
        "p",
        range=(-1, 1),
        cycles=True,
    )
    assert any("rotations" in note for note in outcome.notes)
