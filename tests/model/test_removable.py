import math

import pytest
from systems import system

from stagebif.analyses.equilibria import equilibria
from stagebif.model.expression import evaluate
from stagebif.model.removable import cancelled
from stagebif.report.words.description import undefined_at_start

FORMS = [
    ("x/(1 - exp(-x))", 0, 1),
    ("0.1*(x + 35)/(1 - exp(-(x + 35)/10))", -35, 1),
    ("(2.5 - 0.1*x)/(exp(2.5 - 0.1*x) - 1)", 25, 1),
    ("0.32*(13 - x)/(exp((13 - x)/4) - 1)", 13, 1.28),
    ("-(0.01*x + 0.55)/(-1 + exp(-0.1*x - 5.5))", -55, 0.1),
    ("(p*x - p*2)/(1 - exp((2 - x)/p))", 2, 0.09),
    ("x*(1 - 3*exp(-x/p))/(1 - exp(-x/p))", 0, -0.6),
    ("(x - 3*x*exp(-x))/(1 - exp(-x))", 0, -2),
    ("(1 - exp(-p*x))/x", 0, 0.3),
    ("log(1 + p*x)/x", 0, 0.3),
    ("x/tanh(2*x) + x/sinh(4*x)", 0, 0.75),
    ("(x - p)/(1 - 0.1^(1 - p/x))", 0.3, -0.3 / math.log(0.1)),
    ("(max(x, 0) - p)/(1 - 0.1^(1 - p/max(x, 0)))", 0.3, -0.3 / math.log(0.1)),
]


@pytest.mark.parametrize(("formula", "place", "limit"), FORMS)
def test_a_removable_form_takes_its_limit_and_keeps_its_values(formula, place, limit):
    written = system({"x": formula}).equations
    assert evaluate(cancelled(written), {"x": place, "p": 0.3}) == pytest.approx([limit], rel=1e-12)
    for x in (place + 0.4, place + 7):
        values = {"x": x, "p": 0.3}
        assert evaluate(cancelled(written), values) == pytest.approx(evaluate(written, values), rel=1e-12)


@pytest.mark.parametrize("formula", ["(x + 1)/(1 - exp(-x))", "1/(exp(x) - 1)", "x/(1 + exp(-x))", "p/(1 - exp(-x))"])
def test_a_true_pole_is_left_alone(formula):
    written = system({"x": formula}).equations
    assert cancelled(written)[0] is written[0]


def test_a_gate_as_papers_print_it_is_proved():
    opening = "0.1*(V + 40)/(1 - exp(-(V + 40)/10))"
    equations = {"V": "p - 0.3*(V + 54) - 2*m*(V + 77)", "m": f"{opening}*(1 - m) - 4*exp(-(V + 65)/18)*m"}
    model = system(equations, initial={"V": -65, "m": {"initial": 0.1, "min": 0, "max": 1}})
    assert equilibria(model, prove=True).completeness == "proved"


def test_the_maturation_rate_as_papers_print_it_is_finite_and_proved():
    growth = "max(0.5*R/(3 + R) - 0.1, 0)"
    maturing = f"({growth} - p)/(1 - 0.1^(1 - p/{growth}))"
    equations = {
        "R": "0.1*(5 - R) - R/(3 + R)*(J + A)",
        "J": f"{growth}*A + (0.5*R/(3 + R) - 0.1 - {maturing} - p)*J",
        "A": f"{maturing}*J - p*A",
    }
    model = system(equations, {"p": 0.02}, {"R": {"initial": 0.5, "min": 0}}, {"C": ["J", "A"]})
    assert undefined_at_start(model) == []
    outcome = equilibria(model, prove=True)
    assert outcome.completeness == "proved"
    # Where juveniles and adults are alike, biomass is steady if production meets mortality.
    assert outcome.tables["equilibria"]["R"].tolist() == pytest.approx([5, 3 * 0.24 / 0.76])
