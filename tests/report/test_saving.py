import json
import math

import numpy as np
import pytest

from stagebif.errors import InputError
from stagebif.model.loading import read_model, with_overrides
from stagebif.outcome import Outcome, Table
from stagebif.report.saving import load_outcome, save_outcome

MODEL = """
variables: {x: 1, y: 2}
parameters: {a: 1, b: 2, l1: 10}
definitions: {period: 2*x}
equations: {x: x*(a - x), y: y*(b - l1*y)}
species: {X: [x], Y: [y]}
"""


@pytest.fixture
def outcome():
    model = with_overrides(read_model(MODEL, "m.yaml"), parameters={"b": 1 / 3}, initial={"x": "2*a"}, without=["Y"])
    points = Table.of(
        {"id": [1, 2]}, {"a": [3.0, 4.0], "x": [0.1, 0.2], "y": [1.0, 2.0]}, {"period": [np.nan, 7], "l1": [-1.0, 1.0]}
    )
    tables = {"points": points, "other": Table({"id": np.array([1])})}
    details = {"box": [np.float64(0), math.inf], "count": np.int64(2), "unknown": math.nan, "array": np.arange(2)}
    return Outcome(
        "continue", model, {"param": "a", "range": (0, 5), "log": False}, tables, "incomplete", ("A note.",), details
    )


def test_an_outcome_comes_back_whole(outcome, tmp_path):
    save_outcome(outcome, tmp_path, {"dpi": 90}, dict)
    again, picture = load_outcome(tmp_path)
    assert (again.command, again.completeness, again.notes) == ("continue", "incomplete", ("A note.",))
    assert (again.options, picture) == ({"param": "a", "range": [0, 5], "log": False}, {"dpi": 90})
    assert again.details == {"box": [0, math.inf], "count": 2, "unknown": None, "array": [0, 1]}
    assert again.model.overrides == outcome.model.overrides
    assert (again.model.values.tolist(), again.model.initial_state.tolist()) == ([1, 1 / 3, 10], [2, 0])
    np.testing.assert_equal(dict(again.tables["points"].columns), dict(outcome.tables["points"].columns))


def test_run_json_is_strict_and_the_same_each_time(outcome, tmp_path):
    for name in "ab":
        save_outcome(outcome, tmp_path / name, {}, dict)
    first, second = ((tmp_path / name / "run.json").read_text(encoding="utf-8") for name in "ab")
    record = json.loads(first, parse_constant=pytest.fail)
    assert first == second
    assert (record["format"], record["model_text"], record["parameters"]["b"]) == (1, MODEL, 1 / 3)


def test_shown_expressions_become_columns_once(outcome, tmp_path):
    picture = {"show": ("x", "a*x + y", "period", "l1*y", "X", "t*x")}
    save_outcome(outcome, tmp_path, picture, dict)
    save_outcome(load_outcome(tmp_path)[0], tmp_path, picture, dict)
    tables = load_outcome(tmp_path)[0].tables
    points = tables["points"]
    assert list(points.columns) == ["id", "a", "x", "y", "a*x + y", "period", "l1*y", "X", "period_", "l1"]
    assert points["a*x + y"] == pytest.approx([1.3, 2.8])
    assert (points["period"].tolist(), points.own("period")[1]) == ([0.2, 0.4], 7)
    assert points["l1*y"].tolist() == [10, 20]  # the parameter, not our column of that name
    assert list(tables["other"].columns) == ["id"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2, "version": "9.0"}, "format 2, from stagebif 9.0.*Upgrade"),
        ({"overrides": None}, "damaged"),
        ({"tables": {"../secret": {}}}, "lacks"),
    ],
)
def test_a_record_that_cannot_be_read_is_refused_plainly(outcome, tmp_path, change, words):
    save_outcome(outcome, tmp_path, {}, dict)
    path = tmp_path / "run.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), **change}))
    with pytest.raises(InputError, match=words):
        load_outcome(tmp_path)


def test_a_folder_without_results_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds no run\.json"):
        load_outcome(tmp_path)
    with pytest.raises(InputError, match="no such folder"):
        load_outcome(tmp_path / "missing")
