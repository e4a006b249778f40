"""The two steps of every analysis. Its module's `prepare` checks the options and returns the work, which is quick."""

from __future__ import annotations

from collections.abc import Callable
from typing import ParamSpec, TypeAlias

from stagebif.outcome import OutcomeT
from stagebif.progress import Progress, silent

Work: TypeAlias = Callable[[Progress], OutcomeT]
"""The module's `run`, with all that `prepare` has settled."""
Arguments = ParamSpec("Arguments")


def at_once(prepare: Callable[Arguments, Work[OutcomeT]]) -> Callable[Arguments, OutcomeT]:
    """Both steps in one call, for a caller who has nothing to do between them and does not watch."""
    return lambda *arguments, **options: prepare(*arguments, **options)(silent)
