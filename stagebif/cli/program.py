"""The `stagebif` program: its threads, signals, streams and exit."""

from __future__ import annotations

import atexit
import gc
import io
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

from stagebif.cli.process import INTERRUPTED, Process

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000  # at Python's 700, a tenth of the imports goes on looking for garbage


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
            signal.signal(number, process.on_signal)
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
