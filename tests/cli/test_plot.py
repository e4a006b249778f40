from pathlib import Path

import pytest


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture
def saved(stagebif):
    stagebif("simulate prey.yaml --t-end 5 --show R+C --ylim R+C 0 9 --format svg --out o")
    return contents("o")


def test_plot_draws_the_same_picture_from_the_folder_alone(stagebif, saved):
    Path("prey.yaml").unlink()
    Path("o/simulate.svg").write_text("spoilt")
    stagebif("plot o")
    assert contents("o") == saved


def test_a_new_format_joins_the_old_ones_and_the_tables_stay(stagebif, saved):
    stagebif("plot o --show R --title Prey --format pdf")
    after = contents("o")
    assert after.keys() == {*saved, "simulate.pdf"}
    assert [name for name in saved if after[name] == saved[name]] == ["trajectory.csv"]
    stagebif("equilibria prey.yaml --no-plot --out o")
    assert "simulate.pdf" not in contents("o")


def test_plot_into_a_copy_leaves_the_folder_alone(stagebif, saved):
    stagebif("plot o --reset --out copy")
    assert contents("o") == saved
    assert contents("copy").keys() == saved.keys()
    assert b"R+C" not in contents("copy")["simulate.svg"]


def test_plot_refuses_a_folder_without_results(stagebif):
    assert "run.json" in stagebif("plot .", status=2).stderr


def test_the_columns_of_observations_are_told_once_and_a_doubt_even_when_quiet(stagebif):
    Path("seen.csv").write_text("day,R,C (sd),r\n0,1,2,3\n")
    told = stagebif("simulate prey.yaml --t-end 1 --dpi 40 --data seen.csv --out o").stdout
    assert told.count("with 'day' as time and 'R' as R. Passed over: 'C (sd)' and 'r'.") == 1
    quiet = stagebif("plot o --quiet")
    assert (quiet.stdout, quiet.stderr.count("Warning: "), "'C (sd)'" in quiet.stderr) == ("", 1, True)


@pytest.mark.parametrize(
    "line", ["plot {}", "run deroos_fig2.yaml --out {}", "sweep prey.yaml --vary K --out {} -- equilibria"]
)
def test_a_slip_for_the_home_folder_is_refused(stagebif, line):
    assert "~/results for a folder in your home" in stagebif(line.format("~results"), 2).stderr
