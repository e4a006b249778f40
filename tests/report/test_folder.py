import json
import os
import signal
import threading
import time
from pathlib import Path

import pytest

from stagebif.errors import InputError
from stagebif.report.folder import check_folder, read_record, write_folder
from stagebif.report.locks import alone_in

RECORD = {"format": 1, "version": "test"}


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def folder(tmp_path):
    write_folder(tmp_path / "out", {"a.csv": b"old a", "b.png": b"old b"}.items(), RECORD)
    (tmp_path / "out" / "mine.txt").write_bytes(b"mine")
    return tmp_path / "out"


def test_a_run_replaces_all_of_ours_and_nothing_else(folder):
    names = write_folder(folder, {"a.csv": iter([b"new", b" a"]), "c.csv": b"c"}.items(), RECORD)
    found = contents(folder)
    assert names == ["a.csv", "c.csv", "run.json"]
    assert json.loads(found.pop("run.json"))["files"] == ["a.csv", "c.csv"]
    assert found == {"a.csv": b"new a", "c.csv": b"c", "mine.txt": b"mine"}


def test_kept_files_stay_and_stay_ours(folder):
    write_folder(folder, {"b.png": b"new b"}.items(), RECORD, keep=["a.csv", "b.png"])
    assert ((folder / "a.csv").read_bytes(), (folder / "b.png").read_bytes()) == (b"old a", b"new b")
    assert read_record(folder)["files"] == ["a.csv", "b.png"]


def test_another_persons_file_is_never_overwritten(folder):
    before = contents(folder)
    with pytest.raises(InputError, match=r"mine\.txt that stagebif did not write"):
        check_folder(folder, ["mine.txt"])
    with pytest.raises(InputError, match=r"mine\.txt that stagebif did not write"):
        write_folder(folder, {"a.csv": b"new", "mine.txt": b"ours"}.items(), RECORD)
    assert contents(folder) == before


@pytest.mark.parametrize("text", ['{"experiment": 3}', "not JSON", "[1]"])
def test_another_programs_run_json_is_left_alone(tmp_path, text):
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(InputError, match="did not write it"):
        write_folder(tmp_path, {"a.csv": b""}.items(), RECORD)
    assert contents(tmp_path) == {"run.json": text.encode()}


def test_a_manifest_cannot_reach_outside_the_folder(folder):
    outside = folder.parent / "thesis.tex"
    outside.write_text("years of work")
    (folder / "sub").mkdir()
    (folder / "sub" / "x").write_text("x")
    try:
        (folder / "link.csv").symlink_to(outside)
    except OSError:
        pytest.skip("Windows lets only some users make links")
    listed = ["../thesis.tex", str(outside), "..", ".", "", "sub", "sub/x", "link.csv", 3, "a\0"]
    (folder / "run.json").write_text(json.dumps({**RECORD, "files": listed}))
    write_folder(folder, {"link.csv": b"new"}.items(), RECORD)
    assert (outside.read_text(), (folder / "sub" / "x").read_text()) == ("years of work", "x")
    assert (folder / "link.csv").read_bytes() == b"new"


@pytest.mark.parametrize("fault", [KeyboardInterrupt, ZeroDivisionError])
def test_a_failure_while_writing_changes_nothing(folder, fault):
    def halfway():
        yield b"half"
        raise fault

    before = contents(folder.parent)
    for target in (folder, folder.parent / "new"):
        with pytest.raises(fault):
            write_folder(target, {"c.csv": b"c", "a.csv": halfway()}.items(), RECORD)
    assert contents(folder.parent) == before


@pytest.mark.parametrize("failing", range(6))
def test_a_file_that_will_not_move_puts_the_others_back(folder, monkeypatch, failing):
    moves, replace = iter(range(100)), Path.replace

    def locked(source, target):
        if next(moves) == failing:
            raise PermissionError(13, "The file is open in another program")
        return replace(source, target)

    before = contents(folder)
    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(InputError, match="open in another program"):
        write_folder(folder, {"a.csv": b"new", "c.csv": b"c"}.items(), RECORD)
    assert contents(folder) == before


def test_ctrl_c_during_the_swap_waits_for_its_end(folder, monkeypatch):
    replace = Path.replace

    def interrupted(source, target):
        signal.raise_signal(signal.SIGINT)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_folder(folder, {"c.csv": b"c"}.items(), RECORD)
    assert sorted(contents(folder)) == ["c.csv", "mine.txt", "run.json"]


def test_what_a_killed_run_left_is_cleared_once_it_is_old(folder):
    for name in (".stagebif-killed", ".stagebif-running"):
        (folder / name / "new").mkdir(parents=True)
    os.utime(folder / ".stagebif-killed", (0, 0))
    write_folder(folder, [], RECORD)
    assert [path.name for path in folder.glob(".*")] == [".stagebif-running"]


@pytest.mark.parametrize("name", ["mine.txt", "mine.txt/deeper", "x" * 300, "new/" + "x" * 300])
def test_an_unwritable_folder_is_refused(folder, name):
    with pytest.raises(InputError, match="--out"):
        check_folder(folder / name)


def test_checking_leaves_nothing(tmp_path):
    check_folder(tmp_path / "a" / "b", ["a.csv"])
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("action", [check_folder, lambda folder: write_folder(folder, [("a.csv", b"new")], RECORD)])
def test_an_interrupt_just_after_a_hidden_folder_is_made_leaves_none(folder, monkeypatch, action):
    before, mkdir = contents(folder), os.mkdir

    def interrupted(path, *mode):
        mkdir(path, *mode)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(os, "mkdir", interrupted)
    with pytest.raises(KeyboardInterrupt):
        action(folder)
    assert contents(folder) == before


@pytest.mark.parametrize("refusals", [2, 100])
def test_a_file_that_windows_holds_is_waited_for_and_then_named(folder, monkeypatch, refusals):
    tries, replace = iter(range(200)), Path.replace

    def held(source, target):
        if source == folder / "b.png" and next(tries) < refusals:
            fault = PermissionError(13, "In use")
            fault.winerror = 32
            raise fault
        return replace(source, target)

    before = contents(folder)
    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    if refusals == 2:
        assert write_folder(folder, [("a.csv", b"new")], RECORD) == ["a.csv", "run.json"]
        return
    with pytest.raises(InputError, match=r"b\.png: .* Close it"):
        write_folder(folder, [("a.csv", b"new")], RECORD)
    assert contents(folder) == before


def test_two_writers_take_turns_and_leave_no_lock(folder):
    before, second = contents(folder), threading.Thread(target=write_folder, args=(folder, [], RECORD))
    with alone_in(folder):
        second.start()
        second.join(0.1)
        assert (folder / "a.csv").read_bytes() == before["a.csv"]
    second.join()
    assert sorted(contents(folder)) == ["mine.txt", "run.json"]
