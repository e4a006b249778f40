"""The clock here ticks once each time it is read, so a limit stops the same step on every machine."""

import itertools
import json

import numpy as np
import pytest
from cycle_models import PREDATION

import stagebif
from stagebif import progress

MODEL = stagebif.model_from_dict(PREDATION).with_parameters(K=5)
PLANE = stagebif.model_from_dict(
    PREDATION
    | {"parameters": {"K": 3, "d": 0.25}, "equations": PREDATION["equations"] | {"C": "0.48*R*C/(1 + 0.6*R) - d*C"}}
)
WINDOW = {"x_range": (0.5, 6), "y_range": (0.2, 0.5)}
INVASION = 0.25 / (0.48 - 0.6 * 0.25)
HOPF = 1 / 0.6 + 2 * INVASION


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(progress, "monotonic", lambda: next(ticks))
    return ticks


def stopped_in(task, monkeypatch, analysis, *arguments, after=0, **options):
    """The result if time runs out so many reports after a task has begun."""
    reports = []
    ticks = itertools.count()
    monkeypatch.setattr(progress, "monotonic", lambda: next(ticks) + 1e9 * (len(reports) > after))

    def note(doing, share):
        if reports or doing.startswith(task):
            reports.append(doing)

    result = analysis(*arguments, **options, max_seconds=1e8, progress=note)
    assert result.completeness == "incomplete"
    assert sum("--max-seconds" in note for note in result.notes) == 1
    assert result.notes[-1].endswith(f"Not done: {'; '.join(result.details['not_done'])}.")
    return result


def test_a_limit_that_is_not_reached_changes_nothing():
    free, limited = (stagebif.continuation(MODEL, "K", range=(0.1, 6), max_seconds=limit) for limit in (None, 1e6))
    assert (limited.completeness, limited.notes, limited.details) == ("searched", free.notes, free.details)
    np.testing.assert_array_equal(limited["branches"]["K"], free["branches"]["K"])
    assert limited.options["max_seconds"] == 1e6


def test_a_cut_search_is_never_proved(monkeypatch):
    for task, undone in [("Searching", ["the search for equilibria", "the proof"]), ("Proving", ["the proof"])]:
        result = stopped_in(task, monkeypatch, stagebif.equilibria, MODEL, prove=True)
        assert result.details["not_done"] == undone
        assert len(result["equilibria"]["R"]) == 3
        assert "Proved" not in str(result)
        assert "No stable equilibrium, so far." in str(result)


def test_cut_branches_are_kept_but_say_nothing_of_intervals(monkeypatch, tmp_path):
    options = {"range": (0.1, 6), "cycles": True, "facilitation": ["Prey:Predator"]}
    result = stopped_in("Tracing", monkeypatch, stagebif.continuation, MODEL, "K", after=6, **options)
    assert result.details["not_done"] == ["the search for branches, and so what is stable along K", "the cycles"]
    rows = result["branches"]
    alone = rows["community"] == "Prey"
    assert alone.any()
    assert rows["R"][alone] == pytest.approx(rows["K"][alone])
    assert "the time ran out" in [each["end"] for each in result.details["ends"]]
    assert result.details["intervals"] == result.details["persistence"] == []
    assert not any(words in str(result) for words in ("Nowhere", "persists", "What is stable", "stops at"))
    record = json.loads((result.save(tmp_path, formats=["png", "html"]) / "run.json").read_text(encoding="utf-8"))
    assert (record["completeness"], record["notes"][-1]) == ("incomplete", result.notes[-1])


def test_cut_cycles_leave_the_answer_about_equilibria_whole(monkeypatch):
    options = {"range": (0.1, 6), "cycles": True, "after": 1}
    result = stopped_in("Following cycles", monkeypatch, stagebif.continuation, MODEL, "K", **options)
    assert [each["to"] for each in result.details["intervals"]] == pytest.approx([INVASION, HOPF, 6])
    assert not any("cycles" in each for each in result.details["intervals"])
    assert result["cycles"]["K"].min() == pytest.approx(HOPF)
    assert result["cycles"]["K"].max() < 6
    assert result.details["cycle_ends"][0]["end"] == "the time ran out"


def test_a_cut_plane_has_curves_but_no_regions(monkeypatch):
    result = stopped_in("Labelling", monkeypatch, stagebif.diagram, PLANE, "K", "d", **WINDOW)
    assert set(result["curves"]["type"]) == {"BP", "H"}
    assert result.details["not_done"] == ["the regions, and what is stable in them"]
    assert len(result["regions"]["region"]) == 0
    assert "Regions" not in str(result)
    assert result.plot().axes


def test_a_plane_keeps_its_regions_when_the_cycles_are_cut(monkeypatch):
    options = WINDOW | {"cycles": True, "after": 30}
    result = stopped_in("Following cycles", monkeypatch, stagebif.diagram, PLANE, "K", "d", **options)
    assert sorted(each["stable"] for each in result.details["regions"]) == [[], ["Prey"], ["Prey+Predator"]]
    assert "cycles" not in result["regions"]


def test_a_cut_simulation_keeps_the_trajectory_so_far(monkeypatch):
    decay = stagebif.model_from_dict({"variables": {"x": 1}, "parameters": {"r": 1}, "equations": {"x": "-r*x"}})
    result = stopped_in("Integrating", monkeypatch, stagebif.simulate, decay, 50, after=4)
    t, x = result["trajectory"]["t"], result["trajectory"]["x"]
    assert 0 < t[-1] == result.details["stopped"]["t"] < 50
    assert x == pytest.approx(np.exp(-t))
    noisy = {"noise": ["every 1: r=uniform(0, 1)"], "replicates": 9}
    result = stopped_in("Integrating", monkeypatch, stagebif.simulate, decay, 50, after=4, **noisy)
    assert set(result["trajectory"]["replicate"]) == {1}


def test_a_state_that_was_not_tried_is_not_said_to_resist_invasion(monkeypatch):
    result = stopped_in("Trying", monkeypatch, stagebif.assembly, MODEL.with_parameters(K=2))
    assert not result["states"]["stable"].any()
    assert result.details["summary"] == []


def test_a_cut_orbit_diagram_and_phase_plane_keep_what_was_done(monkeypatch):
    options = {"range": (1, 2), "orbit_diagram": True, "after": 100}
    result = stopped_in("Simulating", monkeypatch, stagebif.continuation, MODEL, "K", **options)
    assert 0 < len(result["lyapunov"]["K"]) < 100
    assert set(result["lyapunov"]["kind"]) == {"equilibrium"}
    result = stopped_in("Following separatrices", monkeypatch, stagebif.phase, MODEL)
    assert result.details["not_done"] == ["the separatrices and cycles"]
    assert len(result["equilibria"]["R"]) == 3


def test_in_a_sweep_the_limit_holds_for_each_set():
    options = {"param": "K", "range": (0.1, 6)}
    for limit, level in [(3, "incomplete"), (1000, "searched")]:
        result = stagebif.sweep(PLANE, "continue", options | {"max_seconds": limit}, vary=["d=0.2:0.3:8"], jobs=1)
        assert result["sets"]["completeness"].tolist() == [level] * 8
        assert result.plot().axes


def test_progress_moves_inside_the_solvers_and_never_backwards():
    reports = []
    stagebif.continuation(MODEL, "K", range=(0.1, 4), cycles=True, progress=lambda *report: reports.append(report))
    tasks, shares = zip(*reports, strict=True)
    assert list(shares) == sorted(shares)
    assert shares[-1] == pytest.approx(1)
    assert {"Tracing branches (step 5)", "Following cycles (step 2)"} <= set(tasks)


def test_a_run_of_a_study_takes_the_limit(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "model: rosenzweig_macarthur.yaml\n"
        "runs:\n"
        "  cut: {command: continue, param: K, max-seconds: 1}\n"
        "  whole: {command: equilibria}\n"
        "panels: {a: {run: cut}}\n"
    )
    study = stagebif.run_study(tmp_path / "s.yaml", jobs=1)
    assert [run.completeness for run in study.runs.values()] == ["incomplete", "searched"]
    assert study.completeness == "incomplete"
    assert study.plot().axes
