import csv
import itertools
import json
import math
import re
from pathlib import Path

import pytest

from stagebif.cli.group import cli
from stagebif.model.bundled import find_file


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_equilibria_names_its_file_tells_the_answer_and_prints_its_folder(stagebif):
    text = stagebif("equilibria prey.yaml --no-plot").stdout
    assert text.splitlines()[0] == "Model: prey.yaml (Prey and predator)"
    assert re.search(r"Prey +invadable +Predator \(0\.133\)", text)
    assert "Stable: Prey+Predator." in text
    assert "Completeness: searched" in text
    assert f"Results: {Path('outputs/prey/equilibria')}\n" in text
    assert "\x1b" not in text
    assert names("outputs/prey/equilibria") == ["eigenvalues.csv", "equilibria.csv", "run.json"]


def test_set_wins_over_a_parameter_file_and_takes_a_fraction(stagebif):
    Path("low.yaml").write_text("K: 9\nd: 0.1\n")
    stagebif("equilibria prey.yaml --set K=1/3 --param-file low.yaml --without Predator --show 3*R --no-plot")
    (folder,) = Path("outputs/prey").iterdir()
    assert folder.name.startswith("equilibria-low-K=1_3-without_Predator")
    assert json.loads((folder / "run.json").read_text())["parameters"] == {"K": 1 / 3, "e": 0.5, "d": 0.1}
    assert [float(row["3*R"]) for row in rows(folder / "equilibria.csv")] == pytest.approx([0, 1])


def test_no_equilibrium_is_an_answer(stagebif):
    Path("drift.yaml").write_text("variables: {x: 0}\nequations: {x: 1 + x^2}")
    assert "No equilibrium was found." in stagebif("equilibria drift.yaml --no-plot --out o").stdout
    assert Path("o/equilibria.csv").read_text().count("\n") == 1


def test_a_proof_is_told_with_its_box(stagebif):
    text = stagebif("equilibria prey.yaml --prove --prove-seconds 30 --no-plot").stdout
    assert re.search(r"0 ≤ R ≤ .*Completeness: proved", text, re.DOTALL)


def test_simulate_takes_events_and_exact_times(stagebif):
    Path("decay.yaml").write_text("variables: {x: 1}\nequations: {x: -x}")
    stagebif("simulate decay.yaml --init x=-2 --t-end 2 --at 1/2 --event '1: x=3' --no-plot --out o")
    values = {float(row["t"]): float(row["x"]) for row in rows("o/trajectory.csv")}
    assert [values[0.5], values[2]] == pytest.approx([-2 * math.exp(-0.5), 3 * math.exp(-1)], rel=1e-6)


def test_quiet_says_only_what_is_missing(stagebif):
    assert stagebif("simulate prey.yaml --t-end 1 --no-plot --quiet").output == ""
    Path("blow.yaml").write_text("variables: {x: 1}\nequations: {x: x^2}")
    result = stagebif("simulate blow.yaml --t-end 2 --no-plot --quiet")
    assert (result.stdout, result.stderr[:8]) == ("", "Warning:")


def test_the_main_job_tells_how_far_the_predator_of_adults_persists(stagebif):
    text = stagebif("continue model1.yaml --param dPA --no-plot").stdout
    assert "PA persists up to dPA = 3.6164, and never without PJ." in text
    assert "facilitation of PA by PJ" in text


def test_diagram_with_x_alone_is_continue_and_ranges_may_be_negative(stagebif):
    Path("fold.yaml").write_text("variables: {x: 0}\nparameters: {a: 0}\nequations: {x: a + 3*x - x^3}")
    text = stagebif("continue fold.yaml --param a --range -3 -1/2 --no-plot --out a").stdout
    stagebif("diagram fold.yaml --x a --x-range -3 -0.5 --no-plot")
    assert re.search(r"-2 +-0\.5 +2 stable equilibria +alternative stable states", text)
    assert [(row["type"], float(row["a"])) for row in rows("a/points.csv")] == [("LP", pytest.approx(-2))]
    for name in names("a"):
        assert Path("a", name).read_bytes() == Path("outputs/fold/continue-a", name).read_bytes()


def test_a_plane_is_told_by_its_regions_shares(stagebif):
    Path("two.yaml").write_text(
        "variables: {N: 1}\nparameters: {b: 1, d: 1}\nequations: {N: N*(b - d - N)}\nspecies: {N: [N]}"
    )
    text = stagebif("diagram two.yaml --x b --x-range 0 1 --y d --y-range 0 2 --no-plot").stdout
    assert re.search(r"75\.0% +none \(no N\)\n.*25\.0% +N\n", text)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("phase prey.yaml --x R --y C --start 'R=1, C=1'", r"Stable focus at R = 0\.666"),
        ("assembly prey.yaml", r"Prey +invasion of Predator +0\.133 +Prey\+Predator\n"),
        ("simulate prey.yaml --t-end 2 --noise 'every 1: K=uniform(1, 2)' --replicates 2", "first replicate"),
    ],
)
def test_other_analyses_tell_their_answer_and_their_files(stagebif, line, words):
    text = stagebif(f"{line} --no-plot --out o").stdout
    assert re.search(words, text)
    assert sorted(text.splitlines()[-1].strip().split(", ")) == names("o")


def test_a_second_run_leaves_nothing_stale_and_a_failed_one_changes_nothing(stagebif):
    stagebif("simulate prey.yaml --t-end 5 --out o --format svg --format PDF")
    Path("o/notes.txt").write_text("mine")
    stagebif("simulate prey.yaml --event nonsense --out o", status=2)
    assert names("o") == ["notes.txt", "run.json", "simulate.pdf", "simulate.svg", "trajectory.csv"]
    stagebif("equilibria prey.yaml --no-plot --out o")
    assert names("o") == ["eigenvalues.csv", "equilibria.csv", "notes.txt", "run.json"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("equilibria pery.yaml", "no such file. Did you mean 'prey.yaml'?"),
        ("equilibria prey.yaml --set k=2", "Did you mean 'K'?"),
        ("equilibria prey.yaml --set K", "Write --set NAME=VALUE"),
        ("equilibria prey.yaml --set K=1,5", "comma"),
        ("equilibria prey.yaml --without Predater", "Did you mean 'Predator'?"),
        ("equilibria prey.yaml --without C", "Its species is 'Predator'"),
        ("equilibria prey.yaml --init Predator=0", "set C with --init"),
        ("equilibria deroos_fig1.yaml", "stagebif run"),
        ("simulate prey.yaml --at 1,2,3", "--at once for each"),
        ("equilibria prey.yaml --show R,C", "one expression at a time"),
        ("equilibria prey.yaml --show R+Q", "'Q'"),
        ("equilibria prey.yaml --show R*t", "depends on time"),
        ("equilibria prey.yaml --data missing.csv", "missing.csv"),
        ("equilibria prey.yaml --format gif", "png, pdf, svg, html"),
        ("equilibria prey.yaml --size 1 1", "mm"),
        ("equilibria prey.yaml --out prey.yaml/results", "prey.yaml is no folder"),
        ("continue prey.yaml", "--param is missing"),
        ("continue prey.yaml --param K --range 1 1", "empty"),
        ("continue prey.yaml --param K --range 1 nan", "--range"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(stagebif, line, words):
    (message,) = stagebif(line, status=2).stderr.splitlines()
    assert message.startswith("Error: ")
    assert words in message
    assert names(".") == ["prey.yaml"]


def test_a_folder_is_refused_before_the_work_starts(stagebif, monkeypatch):
    monkeypatch.setattr("stagebif.analyses.equilibria.run", pytest.fail)
    Path("equilibria.csv").write_text("my field data")
    assert "did not write" in stagebif("equilibria prey.yaml --out .", status=2).stderr


@pytest.mark.parametrize(
    ("fault", "status", "words"), [(KeyboardInterrupt, 130, "Stopped"), (MemoryError, 1, "memory")]
)
def test_other_ends_have_their_own_status(stagebif, monkeypatch, fault, status, words):
    def fail(*arguments):
        raise fault

    monkeypatch.setattr("stagebif.analyses.equilibria.run", fail)
    assert words in stagebif("equilibria prey.yaml", status=status).stderr


@pytest.mark.parametrize("command", cli.commands)
def test_each_help_has_an_example(stagebif, command):
    example = re.search(rf"Examples?:\n +stagebif {command} (\S.*)", stagebif(f"{command} --help").stdout)[1]
    source = example.split()[0]
    assert not source.endswith(".yaml") or find_file(source).is_file()
    flags = {flag for parameter in cli.commands[command].params for flag in parameter.opts}
    assert set(re.findall(r"--[a-z-]+", example.partition(" -- ")[0])) <= flags


@pytest.mark.parametrize("command", cli.commands)
def test_the_manual_names_every_flag(command):
    manual = "".join(page.read_text(encoding="utf-8") for page in (Path(__file__).parents[2] / "docs").glob("*.md"))
    flags = [flag for option in cli.commands[command].params for flag in option.opts if flag.startswith("--")]
    assert [flag for flag in flags if not re.search(rf"{flag}(?![\w-])", manual)] == []


def test_a_threshold_at_zero_reads_as_zero_and_a_small_one_as_itself(stagebif):
    Path("zero.yaml").write_text("variables: {x: 0}\nparameters: {a: 0, c: 0}\nequations: {x: a - c - (x - 0.3)^2}")
    line = "continue zero.yaml --param a --range -0.7 1.3 --no-plot"
    text = stagebif(f"{line} --set c=2e-14 --out zero").stdout
    assert re.search(r"1 +LP +0 +0\.3\n", text) and re.search(r"-0\.7 +0 +no stable equilibrium", text)
    assert float(rows("zero/points.csv")[0]["a"]) == pytest.approx(2e-14, abs=1e-15)
    assert re.search(r"1 +LP +1e-06 +0\.3\n", stagebif(f"{line} --set c=1e-6").stdout)


def test_results_hold_no_path_of_this_machine(stagebif, here, monkeypatch):
    Path("seen.csv").write_text("t,N1\n1,2\n")
    text = stagebif(f"simulate competition --t-end 2 --data '{here / 'seen.csv'}' --dpi 30 --out a/b").stdout
    record = json.loads(Path("a/b/run.json").read_text(encoding="utf-8"))
    assert text.startswith("Model: bundled/competition.yaml (")
    assert (record["model_file"], record["picture"]["data"]) == ("bundled/competition.yaml", ["../../seen.csv"])
    picture = Path("a/b/simulate.png").read_bytes()
    monkeypatch.chdir("a")
    stagebif("plot b")
    assert Path("b/simulate.png").read_bytes() == picture


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("continue prey.yaml K", "Example: stagebif continue model1.yaml --param dPA"),
        ("diagram prey.yaml --param K", "Example: stagebif diagram model1.yaml --x dPJ --y dPA"),
        ("continue prey.yaml --param K --range 0,1", "Write --range LO HI"),
        ("continue prey.yaml --param K --range 0,1 --cycles", "Write --range LO HI"),
    ],
)
def test_a_mistyped_line_is_shown_a_right_one(stagebif, line, remedy):
    assert remedy in stagebif(line, status=2).stderr


@pytest.mark.parametrize("line", ["equilibria prey.yaml", "models model1.yaml", "convert prey.yaml"])
def test_a_home_folder_that_does_not_exist_is_refused(stagebif, line):
    assert "Write ~/results" in stagebif(f"{line} --out ~results", status=2).stderr


def test_a_sweep_warns_of_a_range_typed_with_a_hyphen(stagebif):
    said = stagebif("sweep prey.yaml --vary e=1-5 --jobs 1 --quiet --no-plot -- equilibria").stderr
    assert said.count("e=1:5:") == 1


def test_the_time_limit_is_a_warning_even_in_a_quiet_run(stagebif, monkeypatch):
    monkeypatch.setattr("stagebif.progress.monotonic", itertools.count().__next__)
    assert "Not done: the run" in stagebif("simulate prey.yaml --t-end 9 --max-seconds 1 -q --no-plot").stderr
    assert "above" in stagebif("simulate prey.yaml --max-seconds 0", status=2).stderr
