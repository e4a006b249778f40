"""How numerical code tells its caller how far it is, and learns that its time is up.

A solver's loop asks `out_of_time` once in each pass and, if so, ends with what it has. Outside `supervised` the
answer is always no.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from time import monotonic
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, float], None]
"""Called with what is being done, in a few words, and the share of it that is finished (0 to 1)."""

_LONGEST_SILENCE = 0.5  # seconds


def silent(task: str, share: float) -> None:
    """The progress callback of a caller who does not watch."""


def part_of(progress: Progress, start: float, length: float) -> Progress:
    """The callback for a stage that takes up so much of a longer job."""
    return lambda task, share: progress(task, start + share * length)


def stages(progress: Progress, *weights: float) -> list[Progress]:
    """A callback for each stage of a job, which takes a share in proportion to its weight."""
    whole = sum(weights)
    return [part_of(progress, sum(weights[:k]) / whole, weight / whole) for k, weight in enumerate(weights)]


class Supervisor:
    """The deadline of one analysis, and its progress, which neither runs backwards nor falls silent."""

    def __init__(self, progress: Progress, seconds: float) -> None:
        self.expired = False
        """A loop has been told that time is up."""
        self.undone: list[str] = []
        self._progress, self._seconds = progress, seconds
        self._began = self._reported = monotonic()
        self._task, self._share, self._steps = "", 0.0, 0

    def report(self, task: str, share: float) -> None:
        self._task, self._steps = task, self._steps if task == self._task else 0
        self._tell(task, share)

    def poll(self) -> None:
        now = monotonic()
        self._steps += 1
        self.expired |= now - self._began >= self._seconds
        if self._task and now - self._reported > _LONGEST_SILENCE:
            self._tell(f"{self._task} (step {self._steps:,})", (now - self._began) / self._seconds)

    @contextmanager
    def paused(self, task: str) -> Iterator[None]:
        began = monotonic()
        self._tell(task, self._share)
        yield
        self._began += monotonic() - began
        if self._task:
            self._tell(self._task, self._share)

    def _tell(self, task: str, share: float) -> None:
        self._share, self._reported = min(max(self._share, share), 1), monotonic()
        self._progress(task, self._share)


_SUPERVISOR = ContextVar[Supervisor | None]("supervisor", default=None)


@contextmanager
def supervised(progress: Progress, seconds: float = math.inf) -> Iterator[Supervisor]:
    """Allow the work within so many seconds. It should report through the supervisor."""
    token = _SUPERVISOR.set(supervisor := Supervisor(progress, seconds))
    try:
        yield supervisor
    finally:
        _SUPERVISOR.reset(token)


def preparing(task: str) -> AbstractContextManager[None]:
    """Announce work that is done once for all analyses, and so does not count against the time allowed for this one."""
    supervisor = _SUPERVISOR.get()
    return supervisor.paused(task) if supervisor else nullcontext()


def out_of_time(undone: str = "") -> bool:
    """Whether to stop now. `undone` names, for the user, the work that is then left."""
    if supervisor := _SUPERVISOR.get():
        supervisor.poll()
    return cut_short(undone)


def cut_short(undone: str = "") -> bool:
    """Whether any work so far has stopped for lack of time. Work that ended just before the deadline is whole."""
    supervisor = _SUPERVISOR.get()
    if not (supervisor and supervisor.expired):
        return False
    if undone and undone not in supervisor.undone:
        supervisor.undone.append(undone)
    return True
