import csv
import shlex
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import deadly_work
import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.colors import to_hex
from picture_checks import artists

import stagebif
from stagebif.cli.group import cli
from stagebif.model.loading import load_model
from stagebif.report.pictures.palette import Palette, tint
from stagebif.sweeps import digest, running
from stagebif.sweeps.journal import Journal

LOGISTIC = "variables: {N: 1}\nparameters: {K: 2, d: 0.25}\nequations: {N: N*(1 - N/K) - d*N}\nspecies: {N: [N]}\n"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.yaml").write_text(LOGISTIC)


def command(line, status=0):
    result = CliRunner().invoke(cli, ["sweep", *shlex.split(line)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def rows(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def tables(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


def test_tables_are_stacked_with_the_parameters_and_the_search_level():
    command('m.yaml --vary K=1:3:3 --vary d=0.5,2 --jobs 1 -- equilibria --show "N/K" --out o')
    stable = [row for row in rows("o/equilibria.csv") if row["stable"] == "true"]
    assert list(stable[0])[:4] == ["set", "K", "d", "completeness"]
    assert [float(row["N"]) for row in stable] == pytest.approx([0.5, 0, 1, 0, 1.5, 0])
    assert [float(row["N/K"]) for row in stable] == pytest.approx([0.5, 0] * 3)
    assert [row["outcome"] == "N" for row in rows("o/sets.csv")] == [True, False] * 3
    first = Path("o/sweep.png").read_bytes()
    assert CliRunner().invoke(cli, ["plot", "o"]).exit_code == 0
    assert Path("o/sweep.png").read_bytes() == first


def test_thresholds_follow_a_halved_and_doubled_parameter():
    model = stagebif.model_from_dict(
        {
            "variables": {"N": 1},
            "parameters": {"r": 1, "d": 1},
            "equations": {"N": "N*(r - N - d)"},
            "species": {"N": "N"},
        }
    )
    result = stagebif.sweep(model, "continue", {"param": "d", "range": (0, 3)}, halve_double=True, jobs=1)
    assert result["points"]["d"] == pytest.approx([1, 0.5, 2])
    assert result["persistence"]["to"] == pytest.approx([1, 0.5, 2])
    (ax,) = result.plot().axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["unchanged", "r"]
    (alive,) = artists(ax, "N")
    assert np.array(alive.get_segments())[:, 1] == pytest.approx(np.array([[1, 0], [0.5, 0.8], [2, 1.2]]))
    assert to_hex(alive.get_color()[0]) == tint(Palette(load_model("m.yaml")).community("N"), 0.4)


def test_the_sets_that_a_large_sweep_draws_cover_its_hypercube(monkeypatch):
    monkeypatch.setattr(digest, "_MOST_SETS_DRAWN", 10)
    sampled, sample = {}, digest._sample
    monkeypatch.setattr(
        digest, "_sample", lambda journal, name, *rest: sampled.setdefault(name, sample(journal, name, *rest))
    )
    command("m.yaml --latin 40 --vary K=1:9 --jobs 1 --no-plot -- simulate --t-end 1")
    assert len(sampled["final"]) == 10
    assert np.ptp(sampled["final"]["K"]) > 4


def test_the_picture_marks_a_set_that_failed():
    (ax, *_) = stagebif.sweep("size_classes.yaml", "equilibria", vary={"n": [0, 2]}, jobs=1).plot().axes
    assert artists(ax, "failed")[0].get_xdata().tolist() == [0]


def test_sizes_share_one_table_and_a_failed_set_is_a_row():
    Path("c.yaml").write_text('variables: {"x[1..n]": 1}\nparameters: {n: 2}\nequations: {"x[i = 1..n]": "i - x[i]"}')
    assert "1 set failed" in command("c.yaml --vary n=1,2.5,3 --jobs 1 --out o -- equilibria")
    assert [(row["x[1]"], row["x[3]"]) for row in rows("o/equilibria.csv")] == [("1.0", ""), ("1.0", "3.0")]
    failed = rows("o/sets.csv")[1]
    assert failed["completeness"] == "failed"
    assert "whole number" in failed["reason"]


def test_a_parameter_keeps_its_name_beside_ours():
    Path("c.yaml").write_text("variables: {x: 1}\nparameters: {set: 1, id: 1}\nequations: {x: set*id - x}")
    table = stagebif.sweep("c.yaml", "equilibria", vary={"set": [5], "id": [2, 3]}, jobs=1)["equilibria"]
    assert [table[name].tolist() for name in ("set_", "set", "id", "id_")] == [[1, 2], [5, 5], [2, 3], [1, 1]]
    assert table["x"] == pytest.approx([10, 15])


def test_an_invasion_threshold_is_found_between_sets():
    options = {"t_end": 10, "invader": "N"}
    result = stagebif.sweep("m.yaml", "simulate", options, vary="d=0.7,1.2", tables=["invasion"], jobs=1)
    assert list(result.tables) == ["sets", "invasion"]
    assert "between d = 0.7 and 1.2, at 1 by" in str(result)
    assert result.plot().axes[0].get_ylabel().startswith("Invasion rate")


@pytest.mark.parametrize(
    ("rest", "words"),
    [("", "analysis is missing"), ("-- equilibra", "'equilibria'"), ("-- continue --param D", "Did you mean 'd'")],
)
def test_a_fault_of_every_set_is_refused_and_leaves_nothing(rest, words):
    assert words in command(f"m.yaml --vary K=1:2:40 --jobs 1 --out o {rest}", 2)
    assert not Path("o").exists()


def test_a_dead_worker_costs_only_the_set_that_killed_it(monkeypatch):
    monkeypatch.setattr(running, "work", deadly_work.work)
    result = stagebif.sweep("m.yaml", "equilibria", vary="K=1:10:10", jobs=2)
    assert result["sets"]["completeness"].tolist() == ["searched"] * 2 + ["failed"] + ["searched"] * 7
    assert result["sets"]["reason"][2] == "The worker process ended with status 7."
    assert result.completeness == "incomplete"


def test_a_killed_sweep_resumes_and_ends_as_an_unbroken_one():
    line = "m.yaml --vary K=1:9:40 --no-plot --jobs 1 --out {} -- simulate --t-end 3"
    words = [sys.executable, "-m", "stagebif", "sweep", "-q", *shlex.split(line.format("o"))]
    process = subprocess.Popen(words, stdout=subprocess.PIPE)
    while process.poll() is None and not any(path.stat().st_size for path in Path("o").glob("*/ledger.jsonl")):
        time.sleep(0.002)
    process.kill()
    process.communicate()  # on Windows the interpreter outlives its launcher by a moment, and holds the pipe
    assert process.returncode != 0
    (kept,) = Path("o").glob("unfinished-*/trajectory.csv")
    assert rows(kept)[0]["K"] == "1.0"
    with kept.open("a") as file:
        file.write("17,half a ro")
    assert "Resumed" in command(line.format("o"))
    assert "Resumed" not in command(line.format("whole"))
    assert tables("o") == tables("whole")
    assert not kept.parent.exists()


def interrupted(**changes):
    """Stops after two sets. Returns how many were finished when it began."""
    shares = []

    def progress(task, share):
        shares.append(share)
        if share >= 0.5:
            raise KeyboardInterrupt

    asked = {"model": "m.yaml", "options": {"t_end": 1}, "vary": "K=1:4:4"} | changes
    with pytest.raises(KeyboardInterrupt):
        stagebif.sweep(command="simulate", jobs=1, out="o", progress=progress, **asked)
    return shares[0] * 4


def test_progress_counts_each_set_of_a_chunk():
    reports = []
    stagebif.sweep("m.yaml", "simulate", {"t_end": 1}, vary="K=1:2:10", jobs=1, progress=lambda *r: reports.append(r))
    tasks, shares = zip(*reports, strict=True)
    assert list(dict.fromkeys(tasks)) == [*(f"{done} of 10 sets" for done in range(10)), "Writing the tables"]
    assert list(shares) == sorted(shares)
    assert any(0 < share < 0.1 for share in shares)


def test_only_the_same_sweep_resumes():
    assert [interrupted(), interrupted()] == [0, 2]
    assert interrupted(options={"t_end": 2}) == interrupted(vary="K=1:5:4") == 0
    assert interrupted(model=stagebif.load_model("m.yaml", parameters={"d": 0.3})) == 0
    Path("m.yaml").write_text(LOGISTIC.replace("d*N", "2*d*N"))
    assert interrupted() == 0


def test_rows_that_were_changed_on_disk_are_computed_again():
    interrupted()
    (kept,) = Path("o").glob("*/final.csv")
    kept.write_bytes(kept.read_bytes().replace(b"2,2.0", b"2,7.0"))
    assert interrupted() == 1


def test_another_sweep_in_the_folder_leaves_unfinished_rows_and_says_so():
    interrupted()
    (kept,) = Path("o").glob("unfinished-*")
    assert kept.name in command("m.yaml --vary K=1,2 --jobs 1 --no-plot --out o -- equilibria")
    assert interrupted() == 2


def test_the_same_sweep_does_not_run_twice_at_once():
    with closing(Journal(Path("o"), "key")), pytest.raises(stagebif.InputError, match="running here already"):
        Journal(Path("o"), "key")


def test_an_invasion_rate_that_could_not_be_measured_is_no_decline():
    model = stagebif.model_from_dict(
        {"variables": {"x": 1, "N": 0}, "parameters": {"a": 1}, "equations": {"x": "a*x^2", "N": "-N"}, "species": "N"}
    )
    sets = stagebif.sweep(model, "simulate", {"t_end": 2, "invaders": "N"}, vary={"a": [-1, 1]}, jobs=1)["sets"]
    assert sets["outcome"].tolist() == ["N declines when rare", ""]
    assert sets["completeness"].tolist() == ["searched", "incomplete"]


def test_intervals_say_where_a_cycle_is_stable():
    equations = {"x": "x*(mu - a - x^2 - y^2) - y", "y": "y*(mu - a - x^2 - y^2) + x"}
    model = stagebif.model_from_dict(
        {"variables": {"x": 0.1, "y": 0.1}, "parameters": {"mu": 0, "a": 0}, "equations": equations}
    )
    options = {"param": "mu", "range": (-1, 1), "cycles": True}
    intervals = stagebif.sweep(model, "continue", options, vary={"a": [0.25]}, jobs=1)["intervals"]
    assert intervals["to"].tolist() == pytest.approx([0.25, 1])
    assert (intervals["stable"].tolist(), intervals["cycles"].tolist()) == (["none", ""], ["", "none"])
