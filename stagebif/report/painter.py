"""The way to the pictures, which loads matplotlib only when it must, and in another process where that saves time.

Most of a small job is the import of matplotlib. A thread would wait for the GIL, so a forked process does it while
this one computes.
"""

from __future__ import annotations

import atexit
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO, NoReturn, TypeAlias

from stagebif.report.notices import Notice, listening, pass_on

if TYPE_CHECKING:
    from stagebif.model.spec import Model
    from stagebif.outcome import Outcome
    from stagebif.report.pictures.options import PictureOptions

Pictures: TypeAlias = dict[str, bytes]
Order: TypeAlias = Callable[["Outcome"], Callable[[], Pictures]]
"""Hands an outcome over, and returns what fetches its pictures."""


def checked_options(model: Model, picture: Mapping[str, Any], formats: Sequence[str] = ()) -> PictureOptions:
    from stagebif.report import pictures

    options = pictures.PictureOptions(**picture)
    pictures.check_options(model, options, formats)
    return options


def paint(outcome: Outcome, picture: Mapping[str, Any], formats: Sequence[str]) -> Pictures:
    """Each picture's file, by its name."""
    if not formats:
        return {}
    from stagebif.report import pictures

    return pictures.render(outcome, checked_options(outcome.model, picture), formats)


@contextmanager
def painter(command: str, picture: Mapping[str, Any], formats: Sequence[str], *, parallel: bool) -> Iterator[Order]:
    """Enter it as early as possible. It takes one order."""
    draw = partial(paint, picture=picture, formats=formats)
    child = _Child.start(command, draw) if parallel and formats and _fork_pays() else None
    try:
        yield child.order if child else lambda outcome: partial(draw, outcome)
    finally:
        if child:
            child.stop()


def _fork_pays() -> bool:
    """Elsewhere than on Linux, and beside a thread, a fork is not safe."""
    if sys.platform != "linux":
        return False
    return threading.active_count() == 1 and len(os.sched_getaffinity(0)) > 1 and "matplotlib" not in sys.modules


class _Child:
    """A process that draws one outcome. Whatever goes wrong in it, the parent draws instead, and so meets the fault."""

    def __init__(self, draw: Callable[[Outcome], Pictures], pid: int, orders: BinaryIO, replies: BinaryIO) -> None:
        self._draw, self._pid, self._orders, self._replies = draw, pid, orders, replies

    @classmethod
    def start(cls, command: str, draw: Callable[[Outcome], Pictures]) -> _Child | None:
        import numpy  # noqa: F401  # both need it first, so one import serves both

        (orders_in, orders_out), (replies_in, replies_out) = _pipe(), _pipe()
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # the child leaves Ctrl-C to its parent
        try:
            pid = os.fork()
        except OSError:  # no more processes are allowed
            pid = None
        if pid == 0:
            orders_out.close()  # so that the parent's death, however sudden, ends the wait for an order
            replies_in.close()
            _serve(command, draw, orders_in, replies_out)
        orders_in.close()
        replies_out.close()
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        if pid is None:
            orders_out.close()
            replies_in.close()
            return None
        return cls(draw, pid, orders_out, replies_in)

    def order(self, outcome: Outcome) -> Callable[[], Pictures]:
        with suppress(OSError, RecursionError), self._orders:  # it has died, or an expression is too deep to pickle
            self._orders.write(pickle.dumps(outcome, pickle.HIGHEST_PROTOCOL))
        return partial(self._fetch, outcome)

    def _fetch(self, outcome: Outcome) -> Pictures:
        try:
            pictures: Pictures
            pictures, notices = pickle.load(self._replies)
        except (EOFError, pickle.UnpicklingError):
            return self._draw(outcome)
        pass_on(notices)
        return pictures

    def stop(self) -> None:
        with suppress(ProcessLookupError, ChildProcessError):  # the system has reaped it, if SIGCHLD is ignored
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)
        self._replies.close()
        self._orders.close()


def _pipe() -> tuple[BinaryIO, BinaryIO]:
    read, write = os.pipe()
    return os.fdopen(read, "rb"), os.fdopen(write, "wb")


def _serve(command: str, draw: Callable[[Outcome], Pictures], orders: BinaryIO, replies: BinaryIO) -> NoReturn:
    try:
        atexit._clear()  # those are the parent's
        from stagebif.report import pictures

        pictures.warm_up(command)
        notices: list[Notice] = []
        with listening(notices.append):
            files = draw(pickle.load(orders))
        atexit._run_exitfuncs()  # matplotlib may have a temporary folder to remove
        pickle.dump((files, notices), replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()
    finally:
        os._exit(0)
