"""The section `populations`, as it is read and refused."""

import pytest
from size_models import STUNTED

import stagebif
from stagebif.errors import InputError
from stagebif.model.events import read_events
from stagebif.model.export import exported
from stagebif.model.expression import evaluate
from stagebif.model.loading import read_model, with_overrides
from stagebif.model.structure import AGE, own


def test_sums_become_variables_and_the_population_a_species():
    model = read_model(STUNTED.replace("f*area\n", "f*total(Fish, l^3)\nspecies: {}\n"))
    assert model.variable_names == ("R", "area", "adults", "Fish_births", "Fish", "Fish_total")
    assert [(each.name, each.stages) for each in model.species] == [("Fish", (4,))] and model.unstructured == 1
    assert [each.name for each in model.definitions] == ["f"]
    assert with_overrides(model, initial={"Fish": 3}).initial_state.tolist() == [2, 0, 0, 0, 3, 0]


def test_a_name_of_the_file_wins_over_ours():
    text = STUNTED.replace("  adults:", "  Fish:").replace("rho: 1,", "rho: 1, age: 4,").replace("l >= lj", "l >= age")
    model = with_overrides(read_model(text), initial={"Fish": 3})
    assert model.variable_names[2:] == ("Fish", "Fish_births", "Fish_number") and model.initial_state[-1] == 3
    assert evaluate([model.populations[0].stages[0].until], {own("l"): 1, "age": 4}) == [-3]
    old = read_model("variables: {age: 1}\nfunctions: {'total(a, b)': a + b}\nequations: {age: 'total(age, 2)'}")
    assert evaluate(old.equations, {"age": 1}) == [3] and not old.populations


@pytest.mark.parametrize(
    ("condition", "level"), [("l >= 2 or age > 3", 1), ("l >= 2 and age > 3", -1), ("not(l < 2)", -1), ("l < 5", 4)]
)
def test_an_until_is_a_level_that_passes_zero(condition, level):
    until = read_model(STUNTED.replace("l >= lj", condition)).populations[0].stages[0].until
    assert evaluate([until], {own("l"): 1, AGE: 4}) == [level]


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("mortality: mu", "mortality: juvenile*mu", 9, "never dies.*'adult'.*Give it a `mortality`"),
        ("    mortality: mu\n", "", 5, "never dies"),
        ("- f*area", "- f*l^2", 16, r"'R' uses an individual's 'l', outside its population.*total\(Fish"),
        ("f: R/(1 + R)", "f: R/(age + R)", 16, "an individual's age, outside"),
        ("total(Fish, l^2)", "total(Fsh, l^2)", 13, "name of a population.*Fish"),
        ("{l: g*(f - l)}", "{s: g}", 8, "no state 's'"),
        ("{l: lb}", "{l: lb*age}", 6, "at birth cannot depend on an individual"),
        ("{until: l >= lj}", "{}", 7, "'juvenile' never ends"),
        ("l >= lj", "l == lj", 7, "takes a condition"),
        ("l >= lj", "lj", 7, "takes a condition"),
        ("rho: 1,", "rho: 1, l: 2,", 6, "that name is taken"),
        ("mortality: mu", "mortality: mu*floor(age)", 9, "cannot be rounded"),
        ("mortality: mu", "death: mu", 9, "mortality"),
        ("f: R/(1 + R)", "f: delay(R, 1)", 12, "both `populations` and delays"),
        ("equations:", "period: 1\nequations:", 15, "both `populations` and a `period`"),
        ("equations:", "species: {Fish: [R]}\nequations:", 15, "a species already"),
        (
            "definitions:",
            "  Eel: {mortality: l}\ndefinitions:",
            11,
            "'l', which is no state or stage of Eel",
        ),
    ],
)
def test_a_fault_gets_its_line_cause_and_remedy(old, new, line, words):
    with pytest.raises(InputError, match=f"(?s){words}") as fault:
        read_model(STUNTED.replace(old, new), "fish.yaml")
    assert (fault.value.file, fault.value.line) == ("fish.yaml", line) and fault.value.remedy


def test_what_cannot_be_done_with_one_is_refused(tmp_path):
    (tmp_path / "fish.yaml").write_text(STUNTED)
    model = read_model(STUNTED)
    with pytest.raises(InputError, match="never dies"):
        stagebif.equilibria(stagebif.load_model(tmp_path / "fish.yaml", parameters={"mu": 0}))
    with pytest.raises(InputError, match="summed over the population"):
        with_overrides(model, initial={"area": 1})
    with pytest.raises(InputError, match="summed over the population"):
        read_events(model, ["1: Fish_births=0"])
    with pytest.raises(InputError, match="cannot be written"):
        exported(model, "sbml")
    with pytest.raises(InputError, match="depends on time"):
        read_model(STUNTED.replace("mortality: mu", "mortality: mu*t")).require_autonomous()
