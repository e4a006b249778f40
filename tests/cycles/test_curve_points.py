"""A circle of period 2π carries two more variables, whose return map is known."""

import numpy as np
import pytest
from cycle_models import rotor
from scipy.integrate import quad

from stagebif.analyses.plane import plane


def places(outcome):
    """Of the points on curves of cycles, by type."""
    table = outcome.tables["points"]
    table = table.rows(table["type"] != "GH")
    assert len(set(table["type"])) == len(table)
    return {
        kind: pytest.approx((p, q), abs=1e-5) for kind, p, q in zip(*map(table.own, ["type", "p", "q"]), strict=True)
    }


def twisted(growth, gain="1 - r2"):
    """u + iv turns half as fast as the circle, and grows at this rate along one axis."""
    u, v = "(x*u + y*v)/(2*sqrt(r2 + 1e-12)) - v/2", "(y*u - x*v)/(2*sqrt(r2 + 1e-12)) + u/2"
    return rotor(gain, start=0.8, u=f"({growth} - 0.5)*u + {u}", v=f"({growth} - 0.5)*v + {v}")


def test_two_folds_meet_in_a_cusp():
    model = rotor("(p + q*(r2 - 2) - (r2 - 2)^3)/4", start=1)
    outcome = plane(model, "p", "q", x_range=(-0.5, 0.6), y_range=(-0.5, 1), cycles=True)
    assert places(outcome) == {"CPC": (0, 0)}


def test_a_fold_of_doubled_cycles_ends_in_the_generalised_flip():
    outcome = plane(twisted("p + q*s2 - s2^2"), "p", "q", x_range=(-0.2, 0.15), y_range=(-0.5, 0.7), cycles=True)
    assert places(outcome) == {"GPD": (0, 0)}
    assert outcome.tables["points"]["period"] == pytest.approx([2 * np.pi])
    fold = outcome.tables["curves"].rows(outcome.tables["curves"]["type"] == "LPC")
    assert fold["q"].min() == pytest.approx(0, abs=1e-4)
    assert outcome.completeness == "searched"


def test_a_generalised_flip_is_found_across_a_kink():
    def weight(t):
        """s2 along a small doubled cycle."""
        return np.exp(2 * (np.sin(np.clip(t, -np.pi / 2, np.pi / 2)) - t / np.pi))

    expected = quad(weight, -np.pi / 2, np.pi / 2)[0] / quad(weight, -np.pi, np.pi, points=[-np.pi / 2, np.pi / 2])[0]
    model = twisted("p + q*s2 - s2^2 + max(x - s2, 0) - 1/pi")
    table = plane(model, "p", "q", x_range=(-0.2, 0.15), y_range=(0, 1.2), cycles=True).tables["points"]
    assert table["type"].tolist() == ["GPD"]
    assert [*table["p"], *table["q"]] == pytest.approx([0, expected], abs=1e-3)


def test_a_fold_and_a_flip_meet():
    model = twisted("p - s2 + (r2 - 1)/10", gain="q - (r2 - 1)^2")
    outcome = plane(model, "p", "q", x_range=(-0.2, 0.15), y_range=(-0.1, 0.3), cycles=True)
    assert places(outcome) == {"LPPD": (0, 0)}


def test_a_torus_curve_has_its_resonances_and_its_chenciner_point():
    growth = "(p + (q - 0.41)*s2 - s2^2)"
    model = rotor("1 - r2", start=0.7, u=f"{growth}*u - q*v", v=f"{growth}*v + q*u")
    outcome = plane(model, "p", "q", x_range=(-0.1, 0.1), y_range=(0.2, 0.46), cycles=True)
    assert places(outcome) == {"R4": (0, 1 / 4), "R3": (0, 1 / 3), "CH": (0, 0.41)}


def test_a_torus_curve_ends_in_a_strong_resonance_on_the_doubling():
    # In the frame that turns with u + iv, the rates are p ± √(1/400 − q²).
    u, v = "(x*u + y*v)/20 - (q + 0.5)*v", "(y*u - x*v)/20 + (q + 0.5)*u"
    model = rotor("1 - r2", start=0.7, u=f"(p - s2)*u + {u}", v=f"(p - s2)*v + {v}")
    outcome = plane(model, "p", "q", x_range=(-0.06, 0.02), y_range=(0.02, 0.08), cycles=True)
    table = outcome.tables["points"]
    resonance = table.rows(table["type"] == "R2")
    assert [*resonance["p"], *resonance["q"]] == pytest.approx([0, 0.05], abs=1e-6)
    assert len(resonance["branches"][0].split("|")) == 2
