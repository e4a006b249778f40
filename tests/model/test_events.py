import json
from importlib.resources import files

import jsonschema
import pytest
import yaml

from stagebif.analyses.simulation import simulation
from stagebif.errors import InputError
from stagebif.model.events import EVENT_FIELDS
from stagebif.model.loading import read_model, with_overrides

HEAD = """\
variables: {N: 1, B: 2}
parameters: {year: 2, h: 0.5, twice: 2*h, first: {initial: 4*h}}
equations: {N: 0, B: 0}
species: {Grazer: [N, B]}
events:
"""


def end_of(model, **options):
    table = simulation(model, t_end=3, **options).tables["trajectory"]
    return {name: cells[-1] for name, cells in table.columns.items()}


@pytest.mark.parametrize(
    "lines",
    [
        '  - "every year: N = N + B, B = 0"\n  - "when t >= 0.5*year: N = (1 - h)*N"',
        "  - every year: N = N + B, B = 0\n  - when t >= 0.5*year: N = (1 - h)*N",
        "  every year: N += B; B = 0\n  when t ≥ 0.5*year: N *= 1 − h",
        "  - {event: 'every year: B = 0, N = N + B', values: execution}\n  - event: '1: N = N/2'\n    priority: 1",
    ],
)
def test_events_are_read_as_people_type_them(lines):
    assert end_of(read_model(HEAD + lines)) == pytest.approx({"t": 3, "N": 2.5, "B": 0})


def test_times_and_values_follow_the_parameters_and_typed_events_come_last():
    model = with_overrides(read_model(HEAD + '  - "every year: N = h*N"'), parameters={"year": 1, "h": 0.1})
    assert end_of(model, events=["3: N += 1"])["N"] == pytest.approx(1.001)


def test_a_formula_of_parameters_follows_an_event_unless_it_is_initial_or_is_set_itself():
    end = end_of(read_model(HEAD + '  - "1: h = 1, N = twice, B = first"'))
    assert (end["N"], end["B"]) == pytest.approx((2, 2))
    assert end_of(read_model(HEAD + '  - "1: twice += 1, h = 9, N = twice"'))["N"] == pytest.approx(2)


def test_a_species_that_is_left_out_stays_out():
    assert end_of(with_overrides(read_model(HEAD + '  - "1: N = 5"'), without=["Grazer"]))["N"] == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('"N = 1"', "a time and a colon"),
        ('"1: n = 1"', "Did you mean 'N'"),
        ('"N > 1: N = 1"', "Put `when` before it"),
        ('"when N - 1: N = 1"', "no condition"),
        ('"when N = 1: N = 1"', "to compare, write =="),
        ('"every N: B = 1"', "depends on the variable N"),
        ('"every -year: B = 1"', "above zero"),
        ('{event: "1: N = 1", delay: 1}', "has a condition"),
        ('{event: "when N > 1: N = 1", values: later}', "Choose from in turn"),
        ('{event: "when N > 1: N = 1", at_start: maybe}', "neither true nor false"),
        ("{delay: 1}", "has no event"),
    ],
)
def test_a_faulty_event_gets_its_line_and_cause(line, words):
    with pytest.raises(InputError, match=f"m.yaml, line 7: .*{words}"):
        end_of(read_model(f'{HEAD}  - "1: h = 1"\n  - {line}', "m.yaml"))


def test_the_schema_has_events():
    schema = json.loads((files("stagebif") / "schemas/model.json").read_text(encoding="utf-8"))
    assert tuple(schema["properties"]["events"]["items"]["anyOf"][1]["properties"]) == EVENT_FIELDS
    jsonschema.validate(yaml.safe_load(HEAD + '  - "1: N = 1"\n  - {event: "when N > 1: N = 1", delay: 2}'), schema)
