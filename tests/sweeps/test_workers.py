import math
import signal
import subprocess
import sys
from pathlib import Path

import deadly_work
import pytest

from stagebif.sweeps.pool import WorkerDiedError
from stagebif.sweeps.workers import workers


def test_a_fault_in_a_task_comes_back_and_the_worker_goes_on():
    with workers(2, 2) as pool:
        with pytest.raises(RuntimeError, match=r"math domain error|nonnegative"):
            pool.result(pool.submit(math.sqrt, -1))
        assert [pool.result(pool.submit(math.sqrt, x)) for x in (4, 9)] == [2, 3]


def test_a_worker_that_cannot_start_ends_with_its_own_error(capfd):
    with workers(2, 2, preload="no_such_module") as pool, pytest.raises(WorkerDiedError, match="status 1"):
        pool.result(pool.submit(math.sqrt, 4))
    assert "No module named 'no_such_module'" in capfd.readouterr().err


def test_a_task_tells_its_progress_while_it_runs(tmp_path):
    heard, told = tmp_path / "heard", []

    def progress(task, share):
        told.append((task, share))
        heard.touch()

    with workers(2, 2) as pool:
        task = pool.submit(deadly_work.wait_for, heard, progress=progress)
        while not pool.finished([task]):
            pass
    assert told[0] == ("Waiting", 0.5)


def test_a_busy_worker_ignores_ctrl_c_and_is_not_reading_its_input():
    with workers(2, 2) as pool:
        assert pool.result(pool.submit(signal.getsignal, signal.SIGINT)) == signal.SIG_IGN
        assert pool.result(pool.submit(deadly_work.other_threads)) == ["_beat"]


def test_busy_and_idle_workers_end_with_their_parent(tmp_path):
    script = """
import os, pathlib, deadly_work
from stagebif.sweeps.workers import workers
with workers(2, 2) as pool:
    task = pool.submit(deadly_work.wait_for, pathlib.Path("never"), progress=lambda *_: os._exit(9))
    while not pool.finished([task]):
        pass
"""
    words = [
        sys.executable,
        "-c",
        f"import sys; sys.path[:] = {[str(Path(one).absolute()) for one in sys.path]}{script}",
    ]
    run = subprocess.run(words, cwd=tmp_path, capture_output=True, timeout=120, check=False)  # they share its stderr
    assert (run.returncode, run.stderr) == (9, b"")
