"""What the terminal or the pipe gets: plain lines, bold titles and progress bars."""

from __future__ import annotations

import errno
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from stagebif.progress import Progress, silent
from stagebif.report.notices import Notice, listening
from stagebif.report.words.blocks import Block, Sentences, as_lines, printable

_PIPE_WIDTH = 160
_READER_GONE = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)


def say(text: str | bytes, *, err: bool = False) -> None:
    """A reader who has left, as `head` does, stops the words but not the work."""
    try:
        click.echo(text, err=err)
    except OSError as fault:
        if fault.errno not in _READER_GONE:
            raise
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), (sys.stderr if err else sys.stdout).fileno())


def complain(message: str) -> None:
    say("\n".join(map(printable, message.split("\n"))), err=True)


class Screen:
    """Until its command ends, it also says each notice, once."""

    def __init__(self, *, quiet: bool = False) -> None:
        self._quiet, self._started = quiet, False
        self._said: set[Notice] = set()
        self._bar: Any = None
        if context := click.get_current_context(silent=True):
            context.with_resource(listening(self._say_notice))

    def _say_notice(self, notice: Notice) -> None:
        if notice in self._said:
            return
        self._said.add(notice)
        if self._bar:
            self._bar.stop()
        if notice.warning:
            complain(f"Warning: {notice.sentence}")
        else:
            self.show([Sentences("", [notice.sentence])])
        if self._bar:
            self._bar.start()

    def show(self, blocks: Iterable[Block]) -> None:
        if self._quiet:
            return
        terminal = _is_terminal(sys.stdout)
        width = max(40, shutil.get_terminal_size().columns) if terminal else _PIPE_WIDTH
        lines = [
            click.style(line, bold=True) if title else line for line, title in as_lines(blocks, width, wrap=terminal)
        ]
        if lines:
            say("\n".join(lines if self._started else lines[1:]))
            self._started = True

    def warn_if_quiet(self, sentences: Iterable[str]) -> None:
        """What `show` would have said, and even a quiet run must."""
        if self._quiet:
            for sentence in sentences:
                complain(f"Warning: {sentence}")

    def show_folder(self, folder: Path, names: Sequence[str]) -> None:
        self.show([Sentences("", [f"Results: {folder}", f"  {', '.join(names)}"], wraps=False)])

    @contextmanager
    def progress(self) -> Iterator[Progress]:
        """A bar on a terminal, which goes when the work is done. A pipe gets none."""
        if self._quiet or not (_is_terminal(sys.stdout) and _is_terminal(sys.stderr)):
            yield silent
            return
        bar = self._bar = _bar()
        task = bar.add_task("", total=1)

        def advance(doing: str, share: float) -> None:
            bar.update(task, description=printable(doing), completed=share)

        try:
            bar.start()
            yield advance
        finally:
            self._bar = None
            with suppress(OSError):  # the terminal has gone
                bar.stop()


def _is_terminal(stream: Any) -> bool:
    return stream is not None and bool(stream.isatty())


def _bar() -> Any:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.SpinnerColumn("line"),  # it turns, as the clock runs, through a long step
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
