import inspect
from importlib import import_module

import numpy as np
import pytest

from stagebif.analyses.catalogue import ANALYSES, MODEL_OPTIONS, PICTURE_OPTIONS, SHARED_OPTIONS, resolve
from stagebif.analyses.options import read_options
from stagebif.errors import InputError
from stagebif.report.pictures import PictureOptions


@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)
def test_each_option_is_a_keyword_of_its_function(analysis):
    module, name = analysis.function.split(".")
    function = getattr(import_module(f"stagebif.analyses.{module}"), name)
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
