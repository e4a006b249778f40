"""Cycles through a kink. Where the mesh falls depends on the range, so one range proves little."""

import numpy as np
import pytest
from cycle_models import rotor

from stagebif.analyses.continuation import continuation
from stagebif.model.loading import model_from_dict

pytestmark = pytest.mark.usefixtures("hopf_only")


STARVING_ADULTS = {
    "variables": {"R": {"initial": 1, "min": 0}, "C": 1, "J": 0.1, "A": 0.1},
    "parameters": {"K": 3},
    "definitions": {
        "young": "1.25*R/(1 + R) - 0.3",
        "old": "1.25*C/(1 + C) - 0.3",
        "maturing": "(max(young, 0) - 0.03)/(1 - 0.01^(1 - 0.03/max(young, 0)))",
    },
    "equations": {
        "R": "K - R - (10*C + 2.5*J)*R/(1 + R)",
        "C": "(5*R/(1 + R) - 1.1 - 2.5*A/(1 + C))*C",
        "J": "max(old, 0)*A + (young - maturing - 0.03)*J",
        "A": "maturing*J + (min(old, 0) - 0.03)*A",
    },
    "species": {"Consumer": ["C"], "Predator": ["J", "A"]},
}


@pytest.mark.parametrize("bounds", [(3, 6), (2.6, 5.95), (3.1, 6.01)])
def test_a_doubling_across_a_kink_is_located_and_followed(bounds):
    """The doubling is where Newton's method on the return map puts it."""
    outcome = continuation(model_from_dict(STARVING_ADULTS), "K", range=bounds, cycles=True)
    points = outcome.tables["points"]
    assert points["type"].tolist() == ["H", "LPC", "PD"]
    assert points["K"][2] == pytest.approx(5.848823134, rel=2e-7)
    assert points["K"][1] < points["K"][0]  # the stable cycle is there before the equilibrium is lost
    assert [len(interval["cycles"]) for interval in outcome.details["intervals"]] == [0, 1, 1]
    assert outcome.completeness == "searched"


def test_the_multiplier_is_right_on_every_row():
    # With x = r·cos t, the rate of the third variable has a mean in closed form.
    outcome = continuation(rotor("p - r2", A="(max(x - 0.5, 0) - 0.3)*A + 1e-3"), "p", range=(-0.3, 1.5), cycles=True)
    cycles = outcome.tables["cycles"].rows(outcome.tables["cycles"]["p"] > 0.3)
    radius = np.sqrt(cycles["p"])
    angle = np.arccos(0.5 / radius)
    expected = 2 * (radius * np.sin(angle) - 0.5 * angle) - 0.6 * np.pi
    assert cycles["multiplier_log10"] * np.log(10) == pytest.approx(expected, abs=2e-5)
