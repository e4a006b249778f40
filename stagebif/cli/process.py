"""What a command may know of its process, and how a signal stops it."""

from __future__ import annotations

import signal
import sys
from dataclasses import dataclass
from types import FrameType

from stagebif.progress import Progress

INTERRUPTED = 128 + signal.SIGINT

_INSIST_SECONDS = 0.2


@dataclass
class Process:
    """It is the `obj` of click's context."""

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

    def on_signal(self, number: int, frame: FrameType | None) -> None:
        self.signal = number
        if sys.platform != "win32":
            signal.signal(signal.SIGALRM, self._insist)
            signal.setitimer(signal.ITIMER_REAL, _INSIST_SECONDS, _INSIST_SECONDS)
        raise KeyboardInterrupt

    def _insist(self, number: int, frame: FrameType | None) -> None:
        if sys.exception() is None:  # nothing is being cleaned up, so the interrupt was swallowed
            signal.raise_signal(self.signal)
