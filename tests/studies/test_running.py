import csv
import math
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from picture_checks import faults_of, legend_of

import stagebif
from stagebif.cli.group import cli
from stagebif.model.document import Node
from stagebif.model.expression import evaluate, number
from stagebif.studies.claims import read_claimed
from stagebif.studies.keeping import KEPT
from stagebif.studies.study import load_study

SMALL = """\
model: pond.yaml
runs:
  one: {command: equilibria}
  two: {command: simulate, t-end: 1}
measures:
  alone: {run: one, where: {community: N}, first: N, claim: =N is two, claimed: 2}
"""


def run(*words, status=0):
    result = CliRunner().invoke(cli, ["run", *words], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def files(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def drawn(ax, gid):
    (artist,) = (child for child in ax.get_children() if child.get_gid() == gid)
    return artist


def test_measures_and_overlays_agree_with_the_closed_forms(study):
    result = stagebif.run_study(
        study("""
model: pond.yaml
runs:
  line: {command: continue, param: d}
  plane: {command: diagram, x: d, y: K, y-range: [0.5, 8]}
  many: {command: sweep, vary: {K: [1, 4]}, analysis: equilibria}
panels:
  a: {run: line, show: N, lines: {level: 2*m, upright: d = m/2}, marks: {now: [d, K]}}
  b: {run: plane, shade: {fed: K*(1 - d) > 2 and d > 0.25}, stress: P+N, inset: zoom}
  zoom: {run: plane, ylim: {d: [0.5, 1]}}
  c: {measures: [predator]}
measures:
  threshold: {run: line, table: points, where: {invader: P}, first: d}
  peak: {run: line, where: {community: N}, max: N/K}
  peak_at: {run: line, where: {community: N}, max: N, report: d}
  three: {run: line, where: {community: N}, crossing: N - 3, first: d}
  states: {run: line, table: intervals, list: stable}
  folds: {run: line, table: points, where: {type: LP}, count: rows}
  fold: {run: line, table: points, where: {type: LP}, max: d, claimed: none}
  empty: {run: plane, table: shares, where: {stable: none}, sum: share}
  predator: {run: many, where: {community: N+P}, first: P, by: K}
  scaled: K*predator + peak
"""),
        jobs=1,
    )
    found = dict(result.measures)
    assert found.pop("states") == "N+P, N, none"
    assert found.pop("predator") == pytest.approx({(1,): math.nan, (4,): 0.25}, nan_ok=True)
    assert found.pop("scaled") == pytest.approx({(1,): math.nan, (4,): 2}, nan_ok=True)
    expected = {"threshold": 0.75, "peak": 1, "peak_at": 0, "three": 0.25, "folds": 0, "fold": math.nan, "empty": 0.5}
    assert found == pytest.approx(expected, nan_ok=True)

    line, plane, table = result.plot().axes
    assert drawn(line, "level").get_paths()[0].vertices[:, 1] == pytest.approx(2)
    assert drawn(line, "upright").get_paths()[0].vertices[:, 0] == pytest.approx(0.5)
    assert drawn(line, "now").get_xydata().tolist() == [[0.5, 4]]
    shade = drawn(plane, "fed").get_path()
    assert shade.contains_points([(0.5, 4.01), (0.5, 3.99), (0.24, 7)]).tolist() == [True, False, False]
    assert drawn(plane, "stress").get_path().contains_points([(0.5, 2.1), (0.5, 1.9)]).tolist() == [True, False]
    assert plane.child_axes[0].get_xlim() == (0.5, 1)
    assert [text.get_text() for text in table.texts] == ["K", "1", "4", "predator", "none", "0.25"]

    for name, planned in load_study("s.yaml").runs.items():
        for title, columns in result.runs[name].tables.items():
            assert set(columns) <= set(planned.columns(title))


@pytest.mark.parametrize(
    ("claimed", "values", "verdicts"),
    [
        ("> 1", [1.1, 1, math.nan], "yes no no"),
        ("≤ 1", [1, 1.1], "yes no"),
        ("= 3", [3.000001, 3.001], "yes no"),
        ("0.45", [0.454, 0.408], "yes no"),
        ("1.2e3", [1240, 1260], "yes no"),
        ("-1 to 2", [0, 3], "yes no"),
        ("about 5", [5.4, 6.4, 7], "yes roughly no"),
        ("C, D", ["C,D", "C"], "yes no"),
        ("none", [math.nan, 0.0], "yes no"),
    ],
)
def test_verdicts(claimed, values, verdicts):
    claim = read_claimed(Node(claimed), lambda text: number(float(text)))
    assert [claim.verdict(value, evaluate(claim.sides, {})) for value in values] == verdicts.split()


def test_the_folder_is_replaced_as_a_whole(study):
    assert "=N is two" in run(study(SMALL))
    folder = Path("outputs/studies/s")
    with (folder / "measures.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert (float(row["value"]), row["claim"], row["agrees"]) == (pytest.approx(2), "'=N is two", "yes")
    assert np.isclose(stagebif.load_result(folder / "one")["equilibria"]["N"], 2).sum() == 1
    (folder / "one" / "mine.txt").write_text("mine")
    before = files(folder)
    assert "figure.png" in before

    assert "no equilibrium" in run(study(SMALL.replace("t-end: 1", "start-at: P")), status=2)
    assert {name: content for name, content in files(folder).items() if KEPT not in name} == before

    run(study(SMALL.replace("  two: {command: simulate, t-end: 1}\n", "")), "--no-plot")
    assert sorted(path.name for path in folder.iterdir()) == ["measures.csv", "one", "run.json"]
    assert (folder / "one" / "mine.txt").read_text() == "mine"


def test_a_changed_number_gets_a_folder_and_a_verdict_of_its_own(study):
    run(study(SMALL), "--set", "K=6", "--no-plot")
    assert ",no," in Path("outputs/studies/s-K=6/measures.csv").read_text()


def test_runs_side_by_side_give_the_same_files(study):
    study("model: pond.yaml\nruns: {a: {command: continue, param: d}, b: {command: continue, param: K}}")
    for jobs in "12":
        run("s.yaml", "--jobs", jobs, "--out", jobs, "--no-plot")
    assert len(files("1")) == 8
    assert files("1") == files("2")


def test_a_study_tells_python_that_a_run_is_incomplete(tmp_path):
    (tmp_path / "blow.yaml").write_text("variables: {x: 1}\nequations: {x: x^2}")
    (tmp_path / "both.yaml").write_text(
        "model: blow.yaml\nruns:\n  early: {command: simulate, t-end: 0.5}\n  late: {command: simulate, t-end: 2}"
    )
    result = stagebif.run_study(tmp_path / "both.yaml", jobs=1)
    assert result.completeness == "incomplete"
    assert {note.partition(":")[0] for note in result.notes} == {"late"}


def test_a_sequence_keeps_a_state_that_returns_and_a_claim_shows_its_formulas_value(study):
    text = """
model: model1.yaml
runs:
  line: {command: continue, param: dPJ, set: {dPA: 3}}
measures:
  states: {table: intervals, sequence: stable}
  ends: {table: points, max: dPJ, claimed: "> 2*dPA"}
"""
    assert "> 2*dPA, here 6 " in run(study(text), "--no-plot", "--out", "o")
    assert next(csv.DictReader(Path("o/measures.csv").read_text().splitlines()))["text"] == "C+PJ, C+PJ+PA, C+PJ, C"


def test_headings_and_named_points_follow_a_changed_number(study):
    text = """
model: pond.yaml
runs:
  line: {command: continue, param: d}
panels:
  a: {show: N, values: [K, m], points: {enters: {invader: P}, absent: {type: H}}}
"""
    (ax,) = stagebif.run_study(study(text), parameters={"K": 2}, jobs=1).plot().axes
    assert ax.get_title() == "K = 2, m = 1"
    assert [(label.get_text(), label.xy) for label in ax.texts] == [("enters", pytest.approx((0.5, 1)))]


def test_a_panels_key_hides_no_line_and_a_quantity_keeps_its_colour(study):
    text = """
model: pond.yaml
runs:
  busy: {command: simulate, t-end: 60, event: ["every 2: N=0.01", "every 3: N=4"]}
panels:
  a: {show: [N, P]}
  b: {show: P}
"""
    figure = stagebif.run_study(study(text), jobs=1).plot()
    assert not faults_of(figure)
    both, alone = figure.axes
    assert drawn(both, "P").get_color() == drawn(alone, "P").get_color() != drawn(both, "N").get_color()
    key = both.get_legend().get_window_extent()
    assert not key.count_contains(both.transData.transform(drawn(both, "N").get_xydata()))
    assert both.get_ylim()[1] > 4.5


def test_the_columns_of_cycles_are_known_before_the_work(study):
    text = "model: rosenzweig_macarthur.yaml\nruns:\n  line: {command: continue, param: K, range: [3, 4], cycles: true}"
    planned = load_study(study(text)).runs["line"]
    assert set(stagebif.run_study("s.yaml", jobs=1).runs["line"].tables["cycles"]) <= set(planned.columns("cycles"))


def test_a_shared_legend_names_a_thin_region_once_and_without_its_share(study):
    text = """
model: competition.yaml
runs:
  thin: {command: diagram, x: alpha, x-range: [0, 30], y: beta, y-range: [0, 30]}
  wide: {command: diagram, x: alpha, x-range: [0, 3], y: beta, y-range: [0, 3]}
panels:
  a: {run: thin}
  b: {run: wide}
"""
    result = stagebif.run_study(study(text), jobs=1)
    assert [label for label in legend_of(result.runs["thin"].plot()) if "%" in label]
    labels = legend_of(result.plot())
    assert not [label for label in labels if "%" in label]
    assert len(labels) == len(set(labels))


THREE = SMALL.replace("measures:", "  many: {command: sweep, vary: {K: [1, 4]}, analysis: equilibria}\nmeasures:")


def stopped(name, after, **changes):
    """Returns what it was doing until so many runs had finished."""
    tasks = []

    def progress(task, share):
        tasks.append(task)
        if task.startswith(f"{after} of"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stagebif.run_study(name, jobs=1, out="o", progress=progress, **changes)
    return " ".join(tasks)


def test_a_stopped_study_resumes_and_ends_as_an_unbroken_one(study):
    assert "one: " in stopped(study(THREE), 2)
    assert "two: " not in stopped("s.yaml", 3)
    assert "Resumed: 3 of 3 runs" in run("s.yaml", "--out", "o", "--dpi", "40")
    assert "Resumed" not in run("s.yaml", "--out", "whole", "--dpi", "40", "--jobs", "1")
    assert files("o") == files("whole")


def test_a_run_that_was_changed_or_damaged_is_done_again(study):
    stopped(study(SMALL), 2)
    (table,) = Path("o").rglob("trajectory.csv")
    table.write_text(table.read_text().replace("0.1", "0.2"))
    assert "two: " in stopped("s.yaml", 2)
    again = stopped(study(SMALL.replace("t-end: 1", "t-end: 2")), 2)
    assert ("one: " in again, "two: " in again) == (False, True)
    assert "one: " in stopped("s.yaml", 1, parameters={"K": 3})


def test_a_study_leaves_what_another_has_finished_and_says_so(study):
    stopped(study(SMALL), 1)
    assert KEPT in run("s.yaml", "--set", "K=6", "--out", "o", "--no-plot")
    assert "Resumed: 1 of 2 runs" in run("s.yaml", "--out", "o", "--no-plot")
    assert not Path("o", KEPT).exists()
