"""Workers that are fresh interpreters on pipes.

Unlike the standard pool they never run the user's script again, one's death spares the others' tasks, and they end
when their parent is killed.
"""

from __future__ import annotations

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO, NoReturn

from stagebif.errors import InputError
from stagebif.progress import Progress
from stagebif.sweeps.pool import LOOK_SECONDS, T, WorkerDiedError, Workers

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[2:]; "
    "from stagebif.sweeps.processes import serve; serve(sys.argv[1])"
)
# Ctrl-C is for the parent, even before a worker has come to ignore it.
if sys.platform == "win32":
    _APART: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _APART: dict[str, Any] = {"start_new_session": True}
_BUSY, _DONE, _FAILED = range(3)  # the kinds of a worker's messages


class Processes(Workers):
    def __init__(self, count: int, preload: str) -> None:
        self._count, self._preload, self._closed = count, preload, False
        self._running: set[subprocess.Popen[bytes]] = set()
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        self._reports: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._threads = ThreadPoolExecutor(count)
        for _ in range(count):
            self._start()

    def _start(self) -> None:
        process = subprocess.Popen(
            [sys.executable, "-c", _START, self._preload, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ),
            **_APART,
        )
        self._running.add(process)
        self._idle.put(process)

    def room(self) -> int:
        return 2 * self._count

    def submit(self, function: Callable[..., T], *arguments: Any, progress: Progress | None = None) -> Future[T]:
        order = pickle.dumps((function, arguments, progress is not None), pickle.HIGHEST_PROTOCOL)
        return self._threads.submit(self._call, order, progress)

    def finished(self, futures: Collection[Future[T]]) -> list[Future[T]]:
        """The tasks' progress is told here, so in the caller's thread."""
        done = super().finished(futures)
        while not self._reports.empty():
            self._reports.get()()
        return done

    def _call(self, order: bytes, progress: Progress | None) -> Any:
        process: Any = self._idle.get()
        try:
            pickle.dump(order, process.stdin)
            process.stdin.flush()
            kind, content = pickle.load(process.stdout)
            while kind == _BUSY:
                if progress and content:
                    self._reports.put(partial(progress, *content))
                kind, content = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            status = self._end(process)
            if not self._closed:
                self._start()
            how = f"was killed by {signal.Signals(-status).name}" if status < 0 else f"ended with status {status}"
            raise WorkerDiedError(f"The worker process {how}.") from None
        self._idle.put(process)
        if kind == _FAILED:
            raise content
        return content

    def _end(self, process: Any) -> int:
        self._running.discard(process)
        with suppress(OSError):  # an order that it never read
            process.stdin.close()
        process.stdout.close()
        return int(process.wait())

    def close(self) -> None:
        self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in list(self._running):
            process.kill()
        self._threads.shutdown()
        for process in list(self._running):
            process.kill()
            self._end(process)


def serve(preload: str) -> NoReturn:
    """A worker process: orders come on its input, and its answers go to its output.

    The input is read between tasks only. On Windows a read that is pending on it makes the loading of OpenBLAS wait.
    """
    import gc
    from importlib import import_module

    line = _ParentLink(os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # what a library prints must not get among the answers
    gc.disable()
    import_module(preload)
    gc.freeze()  # so that no collection searches the modules
    gc.enable()
    while True:
        try:
            order = pickle.load(sys.stdin.buffer)
        except (EOFError, OSError, pickle.UnpicklingError):  # the parent has gone
            os._exit(0)
        line.begin()
        try:
            function, arguments, watched = pickle.loads(order)
            line.end(_DONE, function(*arguments, progress=line.note) if watched else function(*arguments))
        except InputError as fault:
            line.end(_FAILED, fault)
        except Exception:
            line.end(_FAILED, RuntimeError(f"In a worker process:\n{traceback.format_exc()}"))


class _ParentLink:
    """A worker's way to its parent. It sends a task's progress now and then, and so finds out if nobody listens."""

    def __init__(self, pipe: BinaryIO) -> None:
        self._pipe, self._turn, self._busy = pipe, threading.Lock(), False
        self._latest: tuple[str, float] | None = None
        threading.Thread(target=self._beat, daemon=True).start()

    def begin(self) -> None:
        self._latest, self._busy = None, True

    def note(self, task: str, share: float) -> None:
        self._latest = task, float(share)

    def end(self, kind: int, content: Any) -> None:
        with self._turn:
            self._busy = False
            self._send(kind, content)

    def _beat(self) -> None:
        while True:
            time.sleep(LOOK_SECONDS)
            with self._turn:
                if self._busy:
                    self._send(_BUSY, self._latest)

    def _send(self, kind: int, content: Any) -> None:
        message = pickle.dumps((kind, content), pickle.HIGHEST_PROTOCOL)
        try:
            self._pipe.write(message)
            self._pipe.flush()
        except OSError:  # the parent has gone
            os._exit(0)
