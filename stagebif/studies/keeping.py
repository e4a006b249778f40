"""The finished runs of a study that is not saved yet, kept in its folder so that a stopped one can resume."""

from __future__ import annotations

import hashlib
import shutil
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from stagebif.errors import InputError
from stagebif.outcome import Outcome
from stagebif.report.folder import RECORD, listed_files, read_record
from stagebif.report.notices import mention, warn
from stagebif.report.saving import load_outcome, save_outcome
from stagebif.studies.runs import Run
from stagebif.version import __version__

KEPT = "unfinished.runs"  # no run's name has a dot
_SEAL = "checksum"


def place_of(run: Run, folder: Path) -> Path:
    """Named for all that the outcome depends on, so a change to another run, a panel or a measure costs nothing."""
    if run.sweep:
        return folder / KEPT / run.sweep.key
    asked = (__version__, run.model.text, run.model.overrides, run.command, sorted(run.options.items()))
    return folder / KEPT / hashlib.sha256(repr(asked).encode(errors="replace")).hexdigest()[:16]


def keep(run: Run, outcome: Outcome, folder: Path) -> None:
    """A sweep has written its own files there."""
    place = place_of(run, folder)
    try:
        if not run.sweep:
            save_outcome(outcome, place, {}, dict)
        (place / _SEAL).write_bytes(_checksum(place))
    except (InputError, OSError) as fault:  # the study can go on, since the outcome is in memory
        warn(f"The run '{run.name}' could not be kept for resuming. {fault}")


def kept(run: Run, folder: Path) -> Outcome | None:
    """Only if its files are as they were written. Otherwise they are cleared away for it to be done again."""
    place = place_of(run, folder)
    with suppress(InputError, OSError):
        if (place / _SEAL).read_bytes() == _checksum(place):
            return replace(load_outcome(place)[0], model=run.model)
    for path in place.glob("*"):
        if path.is_file():  # a sweep's unfinished rows lie in a folder, and have checksums of their own
            path.unlink()
    return None


def discard(runs: Iterable[Run], folder: Path) -> None:
    """Remove what was kept of these runs. What another study left stays for it to resume."""
    for run in runs:
        shutil.rmtree(place_of(run, folder), ignore_errors=True)
    with suppress(OSError):  # only an empty one goes
        (folder / KEPT).rmdir()
    if (folder / KEPT).is_dir():
        mention(
            f"{folder / KEPT} holds runs of an unfinished study: another one, or this one before a change. "
            "That study goes on from there; if it is not wanted, delete that folder."
        )


def _checksum(place: Path) -> bytes:
    total = 0
    for name in (RECORD, *listed_files(read_record(place))):
        with (place / name).open("rb") as file:
            while block := file.read(2**20):
                total = zlib.crc32(block, total)
    return f"{total:08x}".encode()
