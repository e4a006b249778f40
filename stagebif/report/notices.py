"""What the user should hear while pictures are drawn or work is handed out, and which is no part of a result.

The commands listen, and print it. In a program it goes to the logger `stagebif`, where by default warnings are seen.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Notice(NamedTuple):
    sentence: str
    warning: bool = False
    """Even a quiet run must say it."""


def _log(notice: Notice) -> None:
    import logging

    logging.getLogger("stagebif").log(logging.WARNING if notice.warning else logging.INFO, notice.sentence)


_listener: ContextVar[Callable[[Notice], None]] = ContextVar("listener", default=_log)


def mention(sentence: str) -> None:
    pass_on([Notice(sentence)])


def warn(sentence: str) -> None:
    pass_on([Notice(sentence, warning=True)])


def pass_on(notices: Iterable[Notice]) -> None:
    for notice in notices:
        _listener.get()(notice)


@contextmanager
def listening(listener: Callable[[Notice], None]) -> Iterator[None]:
    """Within it, this thread's notices go to `listener` alone."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
