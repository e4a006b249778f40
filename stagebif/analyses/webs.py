"""What the analyses share about many species: the limits of --stable-only, and when to point to it."""

from __future__ import annotations

from stagebif.errors import InputError
from stagebif.model.spec import Model
from stagebif.progress import Progress

_MANY_SPECIES = 8


def require_without_unstable(**asked: object) -> None:
    """Refuse, beside --stable-only, the options that need the unstable equilibria."""
    for name in (name for name, given in asked.items() if given):
        raise InputError(
            f"--{name} needs the unstable equilibria, which --stable-only leaves out", "Give one of the two"
        )


def shortcut(model: Model, stable_only: bool) -> str:
    """For a long search, the sentence that points to the short one."""
    count = sum(not species.excluded for species in model.species)
    if stable_only or count < _MANY_SPECIES:
        return ""
    return f"{count} species make {2**count:,} communities. If the stable states are enough, --stable-only is quicker."


def pointing(progress: Progress, model: Model, stable_only: bool) -> Progress:
    """The progress of a long search, which names the short one while it can still be chosen."""
    hint = " (--stable-only is quicker)" * bool(shortcut(model, stable_only))
    return lambda task, share: progress(task + hint, share)
