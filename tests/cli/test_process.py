"""The program as a real process: its imports, pipes, terminal, picture process and signals."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = [sys.executable, "-m", "stagebif"]
linux = pytest.mark.skipif(sys.platform != "linux", reason="uses process groups and a pseudo-terminal")


def imported(*words):
    run = subprocess.run([sys.executable, "-X", "importtime", *PROGRAM[1:], *words], capture_output=True, check=True)
    return {line.split(b"|")[-1].strip().decode().partition(".")[0] for line in run.stderr.splitlines()}


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_help_loads_nothing_heavy():
    assert imported("--help") & {"click", "numpy", "yaml", "rich", "casadi", "matplotlib"} == {"click"}


def test_a_pipe_without_a_picture_needs_neither_rich_nor_matplotlib():
    assert imported("equilibria", "prey.yaml", "--no-plot") & {"rich", "matplotlib", "casadi"} == {"casadi"}


def test_an_ascii_terminal_gets_escapes_and_bad_input_no_traceback():
    Path("mu.yaml").write_text("variables: {μ: 1}\nequations: {μ: -μ*λ}", encoding="utf-8")
    env = {**os.environ, "PYTHONIOENCODING": "latin-1"}
    run = subprocess.run([*PROGRAM, "check", "mu.yaml"], capture_output=True, env=env, check=False)
    assert (run.returncode, len(run.stderr.splitlines())) == (2, 1)
    assert rb"\u03bb" in run.stderr


@linux
def test_a_closed_pipe_stops_neither_the_work_nor_the_picture_process(stagebif):
    read, write = os.pipe()
    os.close(read)
    words = "simulate prey.yaml --t-end 5 --dpi 50 --out"
    run = subprocess.run([*PROGRAM, *words.split(), "forked"], stdout=write, stderr=subprocess.PIPE, check=False)
    os.close(write)
    stagebif(f"{words} plain")
    assert (run.returncode, run.stderr) == (0, b"")
    assert contents("forked") == contents("plain")


@linux
def test_a_terminal_gets_a_progress_bar_and_bold_titles():
    screen, terminal = os.openpty()
    env = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(
        [*PROGRAM, "equilibria", "prey.yaml", "--no-plot"], stdout=terminal, stderr=terminal, env=env
    ):
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError, match="Input/output"):  # how Linux says that the other end has closed
            while True:
                shown += os.read(screen, 4096)
    os.close(screen)
    assert b"100%" in shown
    assert b"\x1b[1m3 equilibria" in shown


@linux
@pytest.mark.parametrize(
    ("number", "kill", "status"), [("SIGINT", "killpg", 130), ("SIGTERM", "kill", 143), ("SIGKILL", "kill", -9)]
)
def test_a_signal_leaves_earlier_results_whole_and_no_process_behind(stagebif, number, kill, status):
    stagebif("equilibria prey.yaml --no-plot --out o")
    before = contents("o")
    long_run = [*PROGRAM, "simulate", "prey.yaml", "--set", "K=4", "--t-end", "1e6", "--out", "o"]
    with subprocess.Popen(long_run, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True) as run:
        assert run.stdout.readline().startswith(b"Model:")
        getattr(os, kill)(run.pid, getattr(signal, number))
        errors = run.communicate(timeout=60)[1]  # it returns once the picture process has let go of the pipes too
    assert (run.returncode, errors) == (status, b"Stopped.\n" * (status > 0))
    assert contents("o") == before


@linux
def test_an_interrupt_that_a_library_swallows_still_stops_the_run():
    script = """
import contextlib, signal, time
from stagebif.analyses import equilibria
from stagebif.cli import main

def deaf(*arguments):
    with contextlib.suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGTERM)
    time.sleep(600)

equilibria.run = deaf
main()
"""
    words = [sys.executable, "-c", script, "equilibria", "prey.yaml", "--no-plot"]
    run = subprocess.run(words, capture_output=True, timeout=60, check=False)
    assert (run.returncode, run.stderr) == (143, b"Stopped.\n")


def test_a_model_too_deep_to_hand_over_is_drawn_in_place():
    chain = "".join(f"  d{i}: sin(d{i - 1})\n" for i in range(1, 500))
    Path("deep.yaml").write_text(f"variables: {{x: 1}}\nequations: {{x: -d499}}\ndefinitions:\n  d0: x\n{chain}")
    subprocess.run([*PROGRAM, "simulate", "deep.yaml", "--t-end", "1", "--dpi", "40", "--out", "o", "-q"], check=True)
    assert contents("o")["simulate.png"].startswith(b"\x89PNG")


def test_an_argument_is_no_pattern_of_files():
    for name in ("RandC", "R_vs_C"):
        Path(name).touch()
    words = ["equilibria", "prey.yaml", "--show", "R*C", "--no-plot", "--out", "o", "-q"]
    subprocess.run([*PROGRAM, *words], check=True)
    assert b",R*C," in contents("o")["equilibria.csv"]


def test_a_warning_of_the_picture_process_is_shown():
    Path("m.yaml").write_text('variables: {x: {initial: 1, label: "\\U0003fffd"}}\nequations: {x: -x}')
    words = ["simulate", "m.yaml", "--t-end", "1", "--dpi", "40", "-q"]
    assert subprocess.run([*PROGRAM, *words], capture_output=True, check=True).stderr.count(b"--style") == 1
