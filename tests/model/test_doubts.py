import math

import pytest

from stagebif.errors import InputError
from stagebif.model.expression import evaluate
from stagebif.model.loading import load_model, read_model, with_overrides
from stagebif.sweeps.plan import plan_sweep


def model(equation="N: -N", parameters="r: 3", more=""):
    return read_model(f"variables:\n  N: 2\nparameters:\n  {parameters}\n{more}equations:\n  {equation}\n", "m.yaml")


@pytest.mark.parametrize(
    ("text", "value", "remedy"),
    [("0.2-0.4", -0.2, "[0.2, 0.4]"), ("1 - 5", -4, "[1, 5]"), ("10-3", 7, "1e-3"), ("1.5+-0.3", 1.2, "only 1.5")],
)
def test_a_value_that_looks_copied_from_a_table_is_computed_with_a_warning(text, value, remedy, tmp_path):
    (tmp_path / "m.yaml").write_text(model().text)
    (tmp_path / "p.yaml").write_text(f"r: {text}")
    from_file = load_model(tmp_path / "m.yaml", param_files=[tmp_path / "p.yaml"])
    for doubted in (model(parameters=f"r: {text}"), with_overrides(model(), parameters={"r": text}), from_file):
        (warning,) = doubted.warnings
        assert (doubted.values[0], remedy in warning) == (pytest.approx(value), True)
    assert remedy in with_overrides(model(), initial={"N": text}).warnings[0]


@pytest.mark.parametrize("text", ["1e-3", "-0.2", "1-0.3", "10 - 3", "1/3"])
def test_plain_arithmetic_gets_none(text):
    assert not model(parameters=f"r: {text}").warnings


def test_a_span_in_a_sweep_gets_its_remedy():
    plan = plan_sweep(model(), "equilibria", {}, {"vary": ["r=1-5"]})
    assert (len(plan.design), "r=1:5:N" in plan.model.warnings[0]) == (1, True)


@pytest.mark.parametrize(
    ("parameters", "formula", "warned"),
    [
        ("e: 0.4", "1 - e^(-N)", True),
        ("e: 0.4", "e**N", True),
        ("E: 0.4", "E^(-2*N)", True),
        ("e: 0.4", "e^2*N", False),
        ("e: 2.71828", "e^(-N)", False),
        ("E: 0.4\n  n: 2", "E^n - N", False),
    ],
)
def test_a_power_of_the_models_own_e(parameters, formula, warned):
    assert ["exp(...)" in each for each in model(f"N: {formula}", parameters).warnings] == [True] * warned


@pytest.mark.parametrize(
    ("line", "rate"),
    [
        ("N: 2*N*Exp[-N] - N", 4 * math.exp(-2) - 2),
        ("N'[t] == If[N[t] > 1, Sqrt[r], 0]*UnitStep[N[t]],", 3**0.5),
        ("D[N[t], t] == square[N[t]]", 4),
        ("dN <- ifelse(N > 0.5, pmin(r, N), 0)", 2),
        ("dNdt = power(N, r);", 8),
    ],
)
def test_equations_pasted_from_other_languages_are_read(line, rate):
    pasted = model(line, "r <- 3", "functions:\n  square[x_] := x^2\n")
    assert evaluate(pasted.equations, {"N": 2, "r": 3}) == pytest.approx([rate])


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("N: r.max*N", "r_max"),
        ("dN.dt <- r*N", "dN_dt"),
        ("N: ifelse(N > 1 & r > 1, 1, 0)", "`and`"),
        ("N: if (N > 1) 1 else 0", r"if\(condition, a, b\)"),
        ("N: Piecewise[{{1, N > 0}}]", r"if\(condition, a, b\)"),
        ("N: Log[2, N]", r"log\(x\)/log\(b\)"),
        ("N: E^(-N)", r"exp\(x\)"),
        ("N: 1.5*^-3*N", "1.5e-3"),
        ("N: r*y(1)", "its own name"),
        ("N: N ~= 1", "!="),
        ("N: r*N; % growth", "comment"),
    ],
)
def test_what_is_not_read_gets_its_remedy(line, remedy):
    with pytest.raises(InputError, match=f"line 6: .*{remedy}"):
        model(line)


def test_an_arrow_inside_a_formula_is_still_a_comparison():
    assert evaluate(model("N: if(\n    r == 3, 1,\n    r <- 2)").equations, {"r": 3}) == [1]
    assert "`<-`" in model("N: N <- r*N").warnings[0]
