"""What worked with the release goes on working. Anything may be added; nothing may go, or change its name or place."""

import json
import shlex
import shutil
from pathlib import Path

import public_interface
import pytest
from click.testing import CliRunner

import stagebif
from stagebif.cli.group import cli

FORMAT_1 = Path(__file__).parent / "format1"
RELEASED = json.loads((FORMAT_1 / "interface.json").read_text())
TYPED = map(shlex.split, (FORMAT_1 / "commands.txt").read_text().splitlines())
LINES = {words[words.index("--out") + 1]: words for words in TYPED}
RESULTS = sorted(path.parent.relative_to(FORMAT_1).as_posix() for path in FORMAT_1.rglob("run.json"))
RESULTS.remove("run")  # a study's own folder holds its measures, and a result for each run


def record_of(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def headers_of(table):
    return table.read_text(encoding="utf-8").partition("\n")[0].split(",")


def positional(arguments):
    return [name for name, (kind, _) in arguments.items() if kind.startswith("positional")]


def test_the_public_names_take_the_same_arguments():
    today = public_interface.names()
    assert RELEASED["names"].keys() <= today.keys()
    for name, then in RELEASED["names"].items():
        assert (today[name] is None) == (then is None), name
        now, then = today[name] or {}, then or {}
        assert {argument: now.get(argument) for argument in then} == then, name
        assert positional(now)[: len(positional(then))] == positional(then), name
        assert all(default != "required" for argument, (_, default) in now.items() if argument not in then), name


def test_the_commands_take_the_same_words_and_flags():
    today = public_interface.commands()
    assert RELEASED["commands"].keys() <= today.keys()
    for name, then in RELEASED["commands"].items():
        words, count = today[name]["words"], len(then["words"])
        assert words[:count] == then["words"], name
        assert not any(required for _, required in words[count:]), name
        assert {flag: today[name]["flags"].get(flag) for flag in then["flags"]} == then["flags"], name


def kept_keys(then, now):
    """Whether every key is still there, at any depth. Of a list, the first entry speaks for all."""
    if isinstance(then, dict):
        return all(key in now and kept_keys(value, now[key]) for key, value in then.items())
    return not (isinstance(then, list) and then) or (bool(now) and kept_keys(then[0], now[0]))


@pytest.mark.parametrize("name", LINES)
def test_a_command_writes_the_files_columns_and_keys_that_it_did(name, tmp_path, monkeypatch):
    for source in FORMAT_1.glob("*.yaml"):
        shutil.copy(source, tmp_path)
    monkeypatch.chdir(tmp_path)
    command, *words = LINES[name]
    done = CliRunner().invoke(cli, [command, "--no-plot", "--jobs", "1", *words], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    for stored in (FORMAT_1 / name).rglob("*.csv"):
        then, now = headers_of(stored), headers_of(tmp_path / stored.relative_to(FORMAT_1))
        assert [header for header in now if header in then] == then, stored.name
    then, now = record_of(FORMAT_1 / name), record_of(tmp_path / name)
    assert [key for key in then if not kept_keys({key: then[key]}, now)] == []
    for table, kinds in then.get("tables", {}).items():
        headers = headers_of(FORMAT_1 / name / f"{table}.csv")
        assert {header: kind for header, kind in now["tables"][table].items() if header in headers} == kinds, table


@pytest.mark.parametrize("name", RESULTS)
def test_a_stored_result_opens_whole_and_draws(name, tmp_path):
    stored, result = FORMAT_1 / name, stagebif.load_result(FORMAT_1 / name)
    copy = result.save(tmp_path / "copy", dpi=30)
    for table in stored.glob("*.csv"):
        assert (copy / table.name).read_bytes() == table.read_bytes(), table.name
    then, now = record_of(stored), record_of(copy)
    for key in then.keys() - {"version", "picture", "files"}:
        assert now[key] == then[key], key
    assert (copy / f"{result.command}.png").read_bytes().startswith(b"\x89PNG")
    assert str(result).startswith("Model: prey.yaml")


def test_a_stored_result_says_what_it_said():
    result = stagebif.load_result(FORMAT_1 / "earliest")
    points = result["points"]
    assert dict(zip(points["type"], points["K"], strict=True)) == pytest.approx({"BP": 2 / 3, "H": 7 / 3})
    assert result["branches"]["stable"].dtype == bool
    assert "Predator persists from K = 0.66667 to 2.3333" in str(result)
