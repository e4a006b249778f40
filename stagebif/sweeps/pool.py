"""What takes tasks and gives their results. The plainest is this process."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from stagebif.progress import Progress

T = TypeVar("T")

LOOK_SECONDS = 0.25
"""The longest wait for a task at a time. Progress is shown between waits, and on Windows Ctrl-C is heard only then."""


class WorkerDiedError(RuntimeError):
    """Its message says how."""


class Workers:
    """Runs each task at once, in this process."""

    def room(self) -> int:
        """How many tasks to keep under way; 0 while there is no worker."""
        return 1

    def submit(self, function: Callable[..., T], *arguments: Any, progress: Progress | None = None) -> Future[T]:
        """With `progress`, the function gets such a keyword too.

        What it reports comes back unless it runs on a cluster, perhaps in another thread.
        """
        future: Future[T] = Future()
        future.set_result(function(*arguments, progress=progress) if progress else function(*arguments))
        return future

    def result(self, future: Future[T]) -> T:
        return future.result()

    def close(self) -> None:
        """Stop whatever is still under way."""
