import json
import pickle
from dataclasses import asdict

import numpy as np
import pytest

from stagebif.errors import InputError
from stagebif.model.expression import evaluate
from stagebif.model.loading import load_model, model_from_dict, read_model, with_overrides
from stagebif.model.spec import Overrides

TEXT = """
variables: {S: N - I0, I: I0}
parameters: {N: 100, I0: 1, beta: 0.5, gamma: beta/2}
equations: {S: -beta*S*I/N, I: beta*S*I/N - gamma*I}
species: {Disease: [I]}
"""
MODEL = read_model(TEXT, "sir.yaml")


def load_with(tmp_path, *texts, **options):
    files = [tmp_path / f"values{number}.yaml" for number in range(len(texts))]
    for file, text in zip(files, texts, strict=True):
        file.write_text(text, encoding="utf-8")
    (tmp_path / "sir.yaml").write_text(TEXT, encoding="utf-8")
    return load_model(tmp_path / "sir.yaml", param_files=files, **options)


def test_initial_values_follow_the_parameters_and_trees_are_kept():
    model = with_overrides(MODEL, parameters={"N": "1e3/4"}, initial={"I": "N/50"})
    assert list(model.initial_state) == [249, 5]
    assert model.equations is MODEL.equations
    assert list(MODEL.initial_state) == [99, 1]


def test_text_and_overrides_rebuild_the_model_exactly():
    model = with_overrides(MODEL, parameters={"beta": np.float64(0.1) + 0.2}, initial={"S": np.float64(1 / 3)})
    model = with_overrides(model, parameters={"gamma": 1e-300}, without=["Disease"])
    for overrides in (
        pickle.loads(pickle.dumps(model.overrides)),
        Overrides(**json.loads(json.dumps(asdict(model.overrides)))),
    ):
        again = read_model(model.text, model.file, overrides)
        assert list(again.values) == [100, 1, 0.1 + 0.2, 1e-300]
        assert list(again.initial_state) == [1 / 3, 0]
        assert again.species[0].excluded


def test_a_parameter_given_as_a_formula_follows_until_it_is_set():
    assert evaluate([MODEL.definitions[0].expression], {"beta": 3}) == [1.5]
    with pytest.raises(InputError, match="--set gamma="):
        MODEL.parameter_index("gamma")
    assert with_overrides(MODEL, parameters={"gamma": 2}).parameter_index("gamma") == 3


@pytest.mark.parametrize(
    "text",
    [
        "N: 5e1\ninitial: {I: 2}",
        "Params:\n\tN = 100/2\ninit:\n\tI = 2*I0",
        "parameters:\n  N: {value: 050, label: Total}\nvariables:\n  I: {initial: 2}",
    ],
)
def test_forms_of_a_parameter_file(tmp_path, text):
    assert list(load_with(tmp_path, text).initial_state) == [49, 2]


def test_later_files_win_and_settings_win_over_files(tmp_path):
    model = load_with(tmp_path, "N: 1\nI0: 2\nbeta: 3", "N: 4\nI0: 5", parameters={"N": 6})
    assert list(model.values) == [6, 5, 3]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("N: 1\nbta: 2", "Did you mean 'beta'"),
        ("N: 1\nS: 2", "It is a variable"),
        ("N: 1\nbeta: 0,5", "comma"),
        ("N: 1\nparameters: {N: 2}", "twice"),
        ("initial:\n  I: -1", "never negative"),
        ("initial:\n  I: S", "cannot depend"),
        ("initial:\n  N: 1", "It is a parameter"),
        ("N: 1\nequations: {S: 1}", "is a model"),
    ],
)
def test_a_fault_in_a_parameter_file_names_that_file(tmp_path, text, words):
    with pytest.raises(InputError, match=words) as caught:
        load_with(tmp_path, text)
    assert (caught.value.file, caught.value.line) == (str(tmp_path / "values0.yaml"), 2)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"parameters": {"N": float("nan")}}, "not a number"),
        ({"parameters": {"N": "2*bta"}}, "not a number or a parameter. Did you mean 'beta'"),
        ({"parameters": {"N": "2*N"}}, "to itself"),
        ({"parameters": {"N": "S"}}, "not a number or a parameter"),
        ({"parameters": {"beta": "gamma"}}, "in terms of itself"),
        ({"parameters": {"M": "N"}}, "no parameter 'M'"),
        ({"parameters": {"N": None}}, "not a number"),
        ({"parameters": {"I0": -1}}, "never negative"),
        ({"without": ["disease"]}, "Did you mean 'Disease'"),
    ],
)
def test_faulty_overrides(change, words):
    with pytest.raises(InputError, match=words):
        with_overrides(MODEL, **change)


def test_a_model_from_a_dict():
    data = {
        "variables": {"no": {"initial": np.float32(0.5), "min": -np.inf, "label": "a: 'b', #c\nd"}},
        "parameters": {"r": {"value": 1e-7 / 3, "range": np.array([0, 1])}},
        "equations": {"no": "- r*no"},
    }
    model = model_from_dict(data)
    assert (model.values[0], model.parameters[0].range, model.initial_state[0]) == (1e-7 / 3, (0, 1), 0.5)
    assert model.variables[0].label == "a: 'b', #c d"
    with pytest.raises(InputError, match=r"^In 'no': Unknown name"):
        model_from_dict(data | {"equations": {"no": "q"}})


def test_no_parameters_and_no_initial_values():
    model = read_model("variables: {x: , y: {min: 0, max: 1}, t: {min: 5}}\nequations: {x: t, y: 0, t: 1}")
    assert list(model.initial_state) == [1, 0.5, 6]
    assert model.parameters == () and len(model.warnings) == 3
    model.require_autonomous()


def test_a_parameter_file_with_a_heading_may_describe_itself(tmp_path):
    model = load_with(tmp_path, "format: 1\nname: A wet year\nsource: Table 2\nparameters: {beta: 2}")
    assert model.overrides.parameters == {"beta": 2}
    with pytest.raises(InputError, match="format '2'"):
        load_with(tmp_path, "format: 2\nparameters: {beta: 2}")


def test_a_tied_parameter_follows_the_other_until_it_is_set_again():
    tied = with_overrides(with_overrides(MODEL, parameters={"I0": 7}), parameters={"I0": "N/10"})
    assert list(with_overrides(tied, parameters={"N": 50}).initial_state) == [45, 5]
    stored = Overrides(**json.loads(json.dumps(asdict(tied.overrides))))
    assert list(read_model(TEXT, "", stored).initial_state) == [90, 10]
    assert with_overrides(tied, parameters={"I0": 2}).parameter_values["I0"] == 2
