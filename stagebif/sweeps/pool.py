"""What takes tasks and gives their results. The plainest is this process."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection
from concurrent.futures import FIRST_COMPLETED, Future, wait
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
        """With `progress`, the function gets such a keyword too. Only a cluster does not pass its reports on."""
        future: Future[T] = Future()
        future.set_result(function(*arguments, progress=progress) if progress else function(*arguments))
        return future

    def finished(self, futures: Collection[Future[T]]) -> list[Future[T]]:
        """Those that are done after a short wait. Failures come last, so that the others can be kept first."""
        if not futures:
            time.sleep(LOOK_SECONDS)
        done = wait(futures, LOOK_SECONDS, FIRST_COMPLETED).done
        return sorted(done, key=lambda future: future.cancelled() or future.exception() is not None)

    def result(self, future: Future[T]) -> T:
        return future.result()

    def close(self) -> None:
        """Stop whatever is still under way."""
