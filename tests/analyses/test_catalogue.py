import inspect
from importlib import import_module

import numpy as np
import pytest

from stagebif.analyses.catalogue import ANALYSES, MODEL_OPTIONS, PICTURE_OPTIONS, SHARED_OPTIONS, resolve
from stagebif.analyses.options import read_options
from stagebif.analyses.preparation import prepare
from stagebif.errors import InputError
from stagebif.model.batched import Batched
from stagebif.model.loading import model_from_dict
from stagebif.report.pictures import PictureOptions


@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)
def test_each_option_is_a_keyword_of_its_function(analysis):
    function = import_module(f"stagebif.analyses.{analysis.module}").prepare
    own = {option.name for option in analysis.options if option not in SHARED_OPTIONS}
    assert own <= inspect.signature(function).parameters.keys()


def test_the_picture_options_are_those_of_a_picture():
    assert {option.name for option in PICTURE_OPTIONS} == inspect.signature(PictureOptions).parameters.keys()


def test_text_numbers_and_flag_spellings_give_the_same_keywords():
    typed = {"param": "K", "range": ("-1/4", "1e1"), "cycles": "yes", "orbit": "2", "orbit-diagram": None}
    coded = {"param": "K", "range": np.array([-0.25, 10]), "cycles": True, "orbits": [2], "prove": False}
    expected = {"param": "K", "range": (-0.25, 10), "cycles": True, "orbits": (2,)}
    assert resolve("continue", typed)[1] == resolve("continue", coded)[1] == expected


def test_settings_and_limits_come_as_text_or_as_mappings():
    assert read_options(MODEL_OPTIONS, {"set": ["a = 1/3", "b=2"]}) == {"parameters": {"a": "1/3", "b": "2"}}
    assert read_options(MODEL_OPTIONS, {"init": "x=max(1, b), J[2]=3"}) == {"initial": {"x": "max(1, b)", "J[2]": "3"}}
    assert read_options(MODEL_OPTIONS, {"set": {"a": 0}}) == {"parameters": {"a": 0}}
    for given in ([("J + A", "0", "1")], "J + A 0 1", {"J + A": [0, 1]}):
        assert read_options(PICTURE_OPTIONS, {"ylim": given}) == {"ylim": {"J + A": (0, 1)}}


def test_a_diagram_with_x_alone_is_a_continuation():
    analysis, options = resolve("diagram", {"x": "K", "x_range": (1, 2), "log_x": False})
    assert (analysis.command, options) == ("continue", {"param": "K", "range": (1, 2), "log": False})


@pytest.mark.parametrize(
    ("command", "given", "words"),
    [
        ("contine", {}, "Did you mean 'continue'"),
        ("continue", {}, "--param is missing"),
        ("continue", {"parm": "K"}, "Did you mean 'param'"),
        ("continue", {"param": ["a", "b"]}, "--param: .* no name"),
        ("continue", {"param": "K", "range": [1]}, "--range: It takes two numbers"),
        ("continue", {"param": "K", "range": [0, "inf"]}, "--range: 'inf' is no finite number"),
        ("continue", {"param": "K", "range": [0, "1,5"]}, "--range: .*comma"),
        ("continue", {"param": "K", "method": "natrual"}, "Did you mean 'natural'"),
        ("continue", {"param": "K", "cycles": "maybe"}, "neither true nor false"),
        ("continue", {"param": "K", "doublings": 0}, "--doublings means nothing without --cycles"),
        ("continue", {"param": "K", "cycles": True, "doublings": 1.5}, "no whole number"),
        ("equilibria", {"prove": True, "prove_seconds": 0}, "not above zero"),
        ("diagram", {"x": "a", "y_range": (0, 1)}, "--y-range means nothing without --y"),
    ],
)
def test_faulty_options_are_refused_by_their_flag(command, given, words):
    with pytest.raises(InputError, match=words):
        resolve(command, given)


@pytest.mark.parametrize(
    ("command", "sound", "faulty", "words"),
    [
        ("simulate", {"start_at": "Prey"}, {"start_at": "Pray"}, "Did you mean 'Prey'"),
        ("simulate", {}, {"invaders": "Prey", "events": "1: R=1"}, "must stay absent"),
        ("continue", {"param": "K"}, {"cycles": True, "orbits": 99}, "outside the range"),
        ("continue", {"param": "K"}, {"param": "influx", "range": (0, 1)}, "once influx varies"),
        ("diagram", {"x": "K", "y": "d"}, {"y": "K"}, "Both axes"),
        ("diagram", {"x": "K", "y": "d"}, {"y": "influx", "y_range": (0, 1)}, "once K or influx varies"),
        ("phase", {}, {"starts": "R=-1"}, "outside its bounds"),
    ],
)
def test_preparing_refuses_faults_and_does_no_work(command, sound, faulty, words, monkeypatch):
    model = model_from_dict(
        {
            "variables": {"R": 1, "C": 1},
            "parameters": {"K": 2, "d": 0.5, "influx": 0},
            "equations": {"R": "R*(1 - R/K - C) + influx", "C": "C*(R - d)"},
            "species": {"Prey": ["R"], "Predator": ["C"]},
        }
    )
    monkeypatch.setattr(Batched, "__init__", lambda *_, **__: pytest.fail("Something was compiled"))
    analysis, options = resolve(command, sound)
    assert prepare(analysis, model, options).options == options
    with pytest.raises(InputError, match=words):
        prepare(analysis, model, resolve(command, sound | faulty)[1])
