import math
import random

import pytest

from stagebif.errors import InputError
from stagebif.model.expression import TIME, evaluate
from stagebif.model.loading import parse_in, read_model

MODEL = read_model("""
variables: {x: 1, y: 1}
parameters: {a: 2, gamma: 5, μ: 7}
functions:
  f(u, a): u*a + gamma
  g(u): f(u, 10) + twice
definitions: {twice: 2*y}
equations: {x: -x, y: -y}
species: {Both: [x, y]}
""")
VALUES = {"x": 3.0, "y": 0.5, "a": 2.0, "gamma": 5.0, "μ": 7.0, TIME: 11.0}


def value(text):
    return evaluate([parse_in(MODEL, text, time=True)], VALUES)[0]


# fmt: off
@pytest.mark.parametrize(("text", "expected"), [
    ("-x^2", -9), ("2^3^2", 512), ("a**-1", 0.5), ("8/4/2", 1), ("x - a - 1", 0), ("2*-x", -6), ("--x", 3),
    ("a^-x^2", 2**-9), ("-2^2", -4), ("x/a*4", 6), ("a*[x - {1 + y}]", 3), ("x^{2}", 9), ("x;", 3),
    ("1e-3", 0.001), ("1E+3", 1000), ("1.e3", 1000), (".5", 0.5), ("010", 10), ("1_000", 1000), ("1×10^-3", 0.001),
    ("2×10⁻³", 0.002), ("1e−3", 0.001), ("½·x", 1.5), ("x² – x³", -18), ("x⁻¹", 1 / 3), ("x ÷ a", 1.5), ("√(x + 1)", 2),
    ("µ", 7), ("𝑥\u200b\u00a0+ 1", 4), ("（x＋1）", 4), ("π", math.pi), ("t", 11), ("x(t)", 3),
    ("ln(x)", math.log(3)), ("Exp(1)", math.e), ("log2(8)", 3), ("exprel(x - 3)", 1), ("arctan(x)", math.atan(3)),
    ("sech(y)", 1 / math.cosh(0.5)), ("atan2(y, -x)", math.atan2(0.5, -3)), ("erf(y)", math.erf(0.5)),
    ("min(x, a, 4)", 2), ("max(y, a, x)", 3), ("mod(-x, a)", 1), ("floor(y) + ceil(y)", 1), ("sign(-x)", -1),
    ("heaviside(x - 3)", 1), ("heaviside(-y)", 0), ("if(x > 3, 1, 2)", 2), ("if(x ≥ 3, 1, 2)", 1),
    ("(x == 3) + 2*(x != 3)", 1), ("(x == a) + 2*(x != a)", 2), ("y < a < x", 1), ("y < x < a", 0),
    ("and(x, y)", 1), ("or(0, y)", 1), ("not(y)", 0), ("x > 1 or y > 1 and a > 9", 1), ("x > 1 && y > 1", 0),
    ("f(x, 4)", 17), ("g(x)", 36), ("sum(k^2, k, 1, 10)", 385), ("sum(k, k, -3, 5)", 9), ("sum(k, k, 2, 1)", 0),
    ("sum(sum(j*k, j, 1, k), k, 1, 3)", 25), ("Both", 3.5),
])
def test_expressions_have_their_usual_values(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(("text", "words"), [
    ("2x", r"write 2\*x"), ("a x", r"write a\*x"), ("x(y + 1)", r"write x\*\("), ("(x)(y)", "operator is missing"),
    ("2(x)", "operator is missing"), ("ax", r"write a\*x"), ("a[x]", "not indexed"), ("gamma(x)", "not a function"),
    ("0,25", "comma"), ("1 000", "thousands"), ("1.000.000", "Two numbers"), ("0x10", "operator"), ("1:30", "':'"),
    ("5%", "fraction"), ("1e999", "too large"), ("gama", "Did you mean 'gamma'"), ("e^x", r"exp\(x\)"),
    ("sqr(x)", "Did you mean 'sqrt'"), ("exp", "is a function"), ("log(x, 2)", "1 argument, not 2"),
    ("f(x)", "2 arguments, not 1"), ("(x", "never closed"), ("x)", "no opening"), ("(x]", "no opening"),
    ("x +", "ends too soon"), ("x * / y", "value is missing"), ("", "empty"), ("x(t + 1)", "earlier value"),
    ("__import__('os')", "Unexpected"), ("x.real", "Unexpected"), ("sum(k, k, 1, x)", "cannot depend on 'x'"),
    ("0·5", r"0\.5 or 0\*5"), ("sum(k, k, 1, 2.5)", "whole number"), ("x\x1b[2J", r"U\+001B"),
])
def test_faulty_expressions_name_their_cause(text, words):
    with pytest.raises(InputError, match=words):
        value(text)
# fmt: on


def test_time_and_extra_names_must_be_asked_for():
    with pytest.raises(InputError, match="time"):
        parse_in(MODEL, "x*t")
    assert evaluate([parse_in(MODEL, "2*period", extra_names=["period"])], {"period": 4}) == [8]


def test_a_long_flat_sum_needs_no_recursion():
    assert value("+".join(["x"] * 20_000)) == 60_000


def test_any_text_gives_a_tree_or_a_message():
    pieces = [*"xya()[]{},+-*/^<>=!.eE_019 ²⁻½√−µ'\"\\#\n\0٣①ⅷ\u0301\ud800", "**", "1e308", "f(", "if(", "sum(", " or "]
    pieces += ["min(", "exp(", "mod(", "floor(", "x", "x", "1", "+", "*", ")", "sum(x,k,1,", "t"]
    draw = random.Random(1)
    accepted = 0
    for _ in range(15_000):
        try:
            value("".join(draw.choices(pieces, k=draw.randint(1, 7))))
            accepted += 1
        except InputError as error:
            assert error.cause.isprintable() and error.remedy
    assert 500 < accepted < 10_000


def test_random_arithmetic_agrees_with_python():
    draw = random.Random(2)

    def formula(depth):
        if not depth:
            return draw.choice(["x", "y", "a", "1.5", "x**2", "y**-a"])
        form = draw.choice(["{} + {}", "{} - {}", "{}*{}", "{}/(1 + abs({}))", "-({})*-{}", "min({}, {})"])
        return form.format(formula(depth - 1), formula(draw.randrange(depth)))

    for _ in range(200):
        text = formula(4)
        assert value(text) == pytest.approx(eval(text, dict(VALUES)), rel=1e-12)
