import math
import random

import pytest

from stagebif.errors import InputError
from stagebif.model.draft import Draft, DraftEntry, Start, call, node
from stagebif.model.expression import ONE, TIME, evaluate, named, number
from stagebif.model.loading import read_model
from stagebif.model.writer import convert, number_text

a, b, c = map(named, "abc")
VALUES = {"a": 1.5, "b": 0.75, "c": 2.0}


def draft_of(formula, **more):
    parameters = {name: DraftEntry(number(value)) for name, value in VALUES.items()}
    return Draft(
        variables={"x": DraftEntry(ONE)}, parameters=parameters, equations={"x": DraftEntry(formula, 7)}, **more
    )


def written(draft):
    return convert(lambda: draft, "model.ode")


@pytest.mark.parametrize(
    ("formula", "text"),
    [
        (a + (b - c), "a + b - c"),
        (a - (b + c), "a - (b + c)"),
        (a * b / c, "a*b/c"),
        (a / (b * c), "a/(b*c)"),
        (-(a * b), "-a*b"),
        (-(a**b), "-a^b"),
        ((-a) ** 2, "(-a)^2"),
        ((a**b) ** c, "(a^b)^c"),
        (a - -b * c, "a - (-b*c)"),
        (node("lt", a + b, -c), "a + b < -c"),
        (node("lt", node("lt", a, b), c), "(a < b) < c"),
        (node("max", node("max", a, b), c), "max(a, b, c)"),
        (node("div", ONE, number(3)), "1/3"),
    ],
)
def test_only_needed_brackets_are_written(formula, text):
    assert written(draft_of(formula)).yaml.endswith(f"  x: {text}\n")


def random_formula(generator, depth):
    if not depth:
        return generator.choice([a, b, c, number(-2), number(3)])
    op = generator.choice(["add", "sub", "mul", "div", "neg", "pow", "lt", "ge", "and", "min"])
    first = random_formula(generator, depth - 1)
    if op in ("neg", "pow"):
        return node(op, first, *[number(2)] * (op == "pow"))
    second = generator.choice([a, -b, a * c]) if op == "div" else random_formula(generator, generator.randrange(depth))
    return node(op, *([first, second] if op == "div" else generator.sample([first, second], 2)))


def test_any_formula_reads_back_with_its_value():
    generator = random.Random(1)
    for _ in range(200):
        draft = draft_of(random_formula(generator, 4))
        expected = Start(draft.parameters).of(draft.equations["x"].formula)
        assert evaluate(read_model(written(draft).yaml).equations, VALUES) == pytest.approx([expected])


@pytest.mark.parametrize(("value", "text"), [(2.0, "2"), (1e-7, "1e-7"), (1.5e22, "1.5e22"), (0.1 + 0.2, None)])
def test_numbers_are_short_and_exact(value, text):
    assert number_text(value) == (text or repr(value))


@pytest.mark.parametrize("label", ["a: b", "x, y}", "# no", '"q"', "null", "[Ca²⁺]", "- 1", "a\\b", "*x", "R & D"])
def test_any_label_stays_text(label):
    draft = draft_of(a, name=label)
    draft.parameters["a"].details["label"] = label
    model = read_model(written(draft).yaml)
    assert (model.name, model.parameters[0].label) == (label, label)


def test_a_name_gives_way_only_to_a_built_in_that_is_used():
    draft = draft_of(named("t") * named(TIME) + node("exp", named("exp")) + named("sin") + named("pi") * node("pi"))
    draft.parameters = {name: DraftEntry(number(2)) for name in ("t", "exp", "sin", "pi")}
    converted = written(draft)
    model = read_model(converted.yaml)
    assert model.parameter_names == ("t_", "exp_", "sin", "pi")
    assert len(converted.warnings) == 2
    values = dict.fromkeys(model.parameter_names, 2) | {TIME: 5}
    assert evaluate(model.equations, values) == pytest.approx([10 + math.exp(2) + 2 + 2 * math.pi])


def test_shared_branches_cannot_make_endless_text(monkeypatch):
    monkeypatch.setattr("stagebif.model.writer.MAX_CHARACTERS", 1000)
    formula = a
    for _ in range(60):
        formula = formula * formula
    with pytest.raises(InputError, match="1,000 characters"):
        written(draft_of(formula))


def test_deep_nesting_is_refused_with_the_foreign_line():
    formula = a
    for _ in range(120):
        formula = call("f", formula)
    with pytest.raises(InputError, match=r"model\.ode, line 7: The formula is nested"):
        written(draft_of(formula))


def test_every_warning_stays_with_the_file_and_few_fill_the_screen():
    converted = written(draft_of(a, warnings=[f"Trap\n{number}." for number in range(20)]))
    assert converted.yaml.splitlines()[:20] == [f"# Trap {number}." for number in range(20)]
    assert len(converted.warnings) == 13
    assert "8 more" in converted.warnings[-1]
