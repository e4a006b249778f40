import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

import stagebif
from stagebif.analyses.catalogue import ANALYSES
from stagebif.errors import InputError
from stagebif.model.bundled import bundled_files
from stagebif.studies.study import load_study

CLEAN = """\
model: pond.yaml
runs:
  line: {command: continue, param: d, range: [0, 2], set: {K: 5}}
  time: {command: simulate, t-end: 9, event: ["2: P=0.1"]}
panels:
  a: {run: line, show: [N, P], lines: {need: m}}
  b: {run: time, shade: {late: t > 5}}
layout: [[a], [b]]
measures:
  peak: {run: line, where: {community: N}, max: N}
  gain: {value: peak/K, claimed: "> m"}
"""
SCHEMA = json.loads((Path(stagebif.__file__).parent / "schemas" / "study.json").read_text())


def essence(study):
    runs = {name: (run.command, run.options, run.model.overrides) for name, run in study.runs.items()}
    return runs, [panel.options for panel in study.panels.values()], study.layout, list(study.measures)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("runs:", "Runs:"),
        ("measures:", "measure:"),
        ("t-end", "t_end"),
        ("t-end", "--t-end"),
        ('event: ["2: P=0.1"]', "events: {2: P=0.1}"),
        ("[0, 2]", "0 2"),
        ("{K: 5}", "K=5"),
        ("{K: 5}", "[K: 5]"),
        ("[N, P]", '"N, P"'),
        ("[[a], [b]]", "\n  - [a]\n  - [b]"),
        ("\n  ", "\r\n\t"),
        ('"> m"', "> m"),
    ],
)
def test_a_study_as_typed_reads_like_the_clean_one(study, old, new):
    assert essence(load_study(study(CLEAN.replace(old, new)))) == essence(load_study(study(CLEAN)))


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("pond.yaml", "pnod.yaml", 1, "pnod.yaml.*Did you mean 'pond.yaml'"),
        ("runs:", "rnus:", 2, "Did you mean 'runs'"),
        ("continue", "contineu", 3, "Did you mean 'continue'"),
        ("param: d, ", "", 3, "--param is missing"),
        ("param: d", "\n    param: D", 4, "no parameter 'D'"),
        ("[0, 2]", "[2, 2]", 3, "is empty"),
        ("K: 5", "k: 5", 3, "Did you mean 'K'"),
        ("t-end: 9", "t-end: soon", 4, "soon"),
        ("P=0.1", "Q=0.1", 4, "'Q'"),
        ("  time:", "  ../time:", 4, "cannot name"),
        ("  time:", "  Line:", 4, "one folder"),
        ("run: line, show", "run: lien, show", 6, "Did you mean 'line'"),
        ("run: line, show", "run: [line, time], show", 6, "different commands"),
        ("[N, P]", "[N, Z]", 6, "'Z'"),
        ("need: m", "need: N", 6, "no value here"),
        ("lines: {need: m}", "dpi: 300", 6, "whole figure"),
        ("lines: {need: m}", "stress: N", 6, "Only a `diagram`"),
        ("lines: {need: m}", "inset: a", 6, "cannot be an inset"),
        ("t > 5", "t + 5", 7, "needs a condition"),
        ("[[a], [b]]", "[[a]]", 8, "no place for the panel 'b'"),
        ("[[a], [b]]", "[[a, b], [b, a]]", 8, "no rectangle"),
        ("community: N", "comunity: N", 10, "Did you mean 'community'"),
        ("community: N", "community: N+Q", 10, "no species 'Q'"),
        ("max: N", "max: N, min: N", 10, "exactly one"),
        ("max: N", "max: community", 10, "holds text"),
        ("max: N", "table: point, max: N", 10, "Did you mean 'points'"),
        ("max: N", "table: cycles, max: period", 10, "no cycles.csv. Give it `cycles`"),
        ("where: {community: N}", "table: points, where: {type: Hopf}", 10, "No point has the type 'Hopf'"),
        ("community: N", "d: high", 10, "not a number"),
        ("lines: {need: m}", "values: d", 6, "no fixed parameter 'd'"),
        ("lines: {need: m}", "points: {x: {invader: P}}", 6, "no points to name"),
        ("peak/K", "paek/K", 11, "Did you mean 'peak'"),
        ("  gain:", "  K:", 11, "already has"),
    ],
)
def test_a_fault_gets_its_line_before_any_work(study, old, new, line, words):
    with pytest.raises(InputError, match=words) as caught:
        load_study(study(CLEAN.replace(old, new)))
    assert (caught.value.file, caught.value.line) == ("s.yaml", line)


def test_the_readers_values_win_over_the_runs_and_those_over_the_studys(study):
    def values(**changes):
        runs = load_study(study(CLEAN + "set: {K: 3}"), changes).runs
        return [run.model.overrides.parameters["K"] for run in runs.values()]

    assert [values(), values(K=7), values(**{"time.K": 8, "K": 7})] == [[5, 3], [7, 7], [7, 8]]
    with pytest.raises(InputError, match="No run has a parameter 'k'"):
        values(k=1)


def test_a_model_is_looked_for_beside_the_study():
    Path("in").mkdir()
    Path("in/pond.yaml").write_text(Path("pond.yaml").read_text().replace("m: 1", "m: 2"))
    Path("in/s.yaml").write_text(CLEAN)
    assert load_study("in/s.yaml").runs["line"].model.parameters[2].value == 2


def test_every_bundled_study_reads_and_fits_the_schema():
    paths = [file.path for file in bundled_files() if file.kind == "study"]
    gallery = (Path(__file__).parents[2] / "docs" / "gallery.md").read_text()
    assert sorted(re.findall(r"^stagebif run (\S+)$", gallery, re.MULTILINE)) == [path.name for path in paths]
    validator = jsonschema.Draft202012Validator(SCHEMA)
    for path in paths:
        assert load_study(path.name).measures
        validator.validate(yaml.safe_load(path.read_text()))
    assert not validator.is_valid(yaml.safe_load(CLEAN.replace("t-end", "param")))


def test_the_schema_has_the_options_of_every_command():
    forms = [form["properties"] for form in SCHEMA["$defs"]["analysis"]["oneOf"]]
    assert {form["command"]["const"]: form.keys() - {"command"} for form in forms} == {
        command: {option.key for option in analysis.options} for command, analysis in ANALYSES.items()
    }


def test_a_phase_panel_has_the_axes_of_its_run_when_a_species_is_left_out(study):
    Path("three.yaml").write_text(
        "variables: {A: 1, B: 1, C: 1}\nequations: {A: -A, B: B*(1 - B), C: C*(B - C)}\nspecies: [A, B, C]\n"
    )
    loaded = load_study(study("model: three.yaml\nruns: {one: {command: phase, without: A}}\npanels: {a: {run: one}}"))
    assert loaded.panels["a"].axes == ("B", "C")
