"""The process as a whole: threads, signals, streams and the exit."""

from __future__ import annotations

import atexit
import gc
import io
import os
import signal
import sys
from contextlib import suppress
from dataclasses import dataclass
from types import FrameType
from typing import NoReturn

from stagebif.progress import Progress

INTERRUPTED = 128 + signal.SIGINT

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_INSIST_SECONDS = 0.2
_ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000  # at Python's 700, a tenth of the imports goes on looking for garbage


@dataclass
class Process:
    """What a command may know of the process that it runs in. It is the `obj` of click's context."""

    own: bool = False
    """It is ours alone, so it may fork. Not so when another program calls the commands."""
    signal: int = 0
    """The signal that asked it to stop."""

    def stop_if_asked(self) -> None:
        """Compiled code can swallow a KeyboardInterrupt, or turn it into a failure to converge."""
        if self.signal:
            raise KeyboardInterrupt

    def watching(self, progress: Progress) -> Progress:
        """A progress callback that is also a place to stop."""

        def report(task: str, share: float) -> None:
            self.stop_if_asked()
            progress(task, share)

        return report

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self.signal = number
        if sys.platform != "win32":
            signal.signal(signal.SIGALRM, self._insist)
            signal.setitimer(signal.ITIMER_REAL, _INSIST_SECONDS, _INSIST_SECONDS)
        raise KeyboardInterrupt

    def _insist(self, number: int, frame: FrameType | None) -> None:
        if sys.exception() is None:  # nothing is being cleaned up, so the interrupt was swallowed
            signal.raise_signal(self.signal)


def main() -> NoReturn:
    """The `stagebif` program."""
    process = Process(own=True)
    _prepare(process)
    status: object = 0
    try:
        from stagebif.cli.group import cli

        cli.main(_arguments(), prog_name="stagebif", obj=process, windows_expand_args=False)
    except KeyboardInterrupt:
        status = INTERRUPTED
    except SystemExit as ended:
        status = ended.code
    _leave(status if isinstance(status, int) else int(status is not None))


def _arguments() -> list[str]:
    """Windows' shells leave `~/` to the program. Nothing else is expanded, since `R*C` is no pattern of files."""
    if sys.platform != "win32":
        return sys.argv[1:]
    home = os.environ.get("USERPROFILE", "~")
    return [home + word[1:] if word.startswith(("~/", "~\\")) else word for word in sys.argv[1:]]


def _prepare(process: Process) -> None:
    # Our matrices are small and many, and threads only slow those down. NumPy reads these as it loads.
    if not any(name in os.environ for name in _BLAS_THREADS):
        os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, process._on_signal)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _leave(status: int) -> NoReturn:
    """Exit without taking every module apart first, unless a thread or a profiler still has work to do."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_REAL, 0)
    threading = sys.modules.get("threading")
    if (threading and threading.active_count() > 1) or sys.getprofile() or sys.gettrace() or "cProfile" in sys.modules:
        sys.exit(status)
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError):  # a closed pipe, or no stream at all
            stream.flush()
    os._exit(status)
