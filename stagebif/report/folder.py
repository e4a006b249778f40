"""The result folder: what stagebif wrote there is replaced all at once or not at all, and nothing else is touched.

The manifest is the list `files` in the folder's run.json.
"""

from __future__ import annotations

import json
import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from stagebif.errors import InputError
from stagebif.report.locks import alone_in

RECORD = "run.json"
FORMAT = 1

_STAGING = ".stagebif-"
_ABANDONED_AFTER_SECONDS = 3600  # a younger staging folder may belong to a run that is still going
_IN_USE = (5, 32, 33)  # Windows' errors: access denied, a sharing violation, a lock violation
_PAUSES_SECONDS = (0.02, 0.05, 0.1, 0.3, 0.5)
_ELSEWHERE = "Choose another folder with --out"


def expanded(folder: str | Path) -> Path:
    """The folder as typed, with the home folder in place of a leading `~` or `~NAME`."""
    path = Path(folder)
    if not path.parts or not path.parts[0].startswith("~"):
        return path
    with suppress(RuntimeError):  # there is no such user. Windows does not ask, and makes a folder's name up
        if Path(path.parts[0]).expanduser().is_dir():
            return path.expanduser()
    meant = f"~/{str(path)[1:].lstrip(os.sep)} for a folder in your home, or " * (path.parts[0] != "~")
    raise InputError(f"There is no home folder '{path.parts[0]}'", f"Write {meant}the whole path", str(folder))


def read_record(folder: Path) -> dict[str, Any]:
    """The run.json of a result folder."""
    path = folder / RECORD
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        cause = f"This folder holds no {RECORD}" if folder.is_dir() else "There is no such folder"
        raise InputError(cause, "Give the folder that an analysis printed", str(folder)) from None
    except OSError as fault:
        raise InputError(f"The file cannot be read ({fault.strerror})", file=str(path)) from fault
    except (ValueError, RecursionError):
        record = None
    if not (isinstance(record, dict) and type(record.get("format")) is int and "version" in record):
        raise InputError("The file is damaged, or stagebif did not write it", "Move it away and run again", str(path))
    if record["format"] > FORMAT:
        raise InputError(
            f"These results are in format {record['format']}, from stagebif {record['version']}, "
            f"and this release reads format {FORMAT}",
            "Upgrade stagebif",
            str(path),
        )
    return record


def listed_files(record: Mapping[str, Any]) -> list[str]:
    """The manifest, less any entry that could point out of the folder."""
    names = record.get("files")
    return [name for name in names if is_plain_name(name)] if isinstance(names, list) else []


def is_plain_name(name: object) -> bool:
    return isinstance(name, str) and bool(name.strip(". ")) and name.isprintable() and not set(name) & set("/\\:")


def check_folder(folder: Path, names: Iterable[str] = ()) -> None:
    """Refuse a folder that cannot take these files. Nothing is left behind."""
    with _writing_in(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists() or path.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"Results cannot go here, since {nearest} is no folder", _ELSEWHERE, str(folder))
        with _uninterrupted():
            trial = Path(tempfile.mkdtemp(prefix=_STAGING, dir=nearest))
            try:  # only making a folder shows whether the system takes its name: Windows takes no `a?`
                for name in folder.absolute().parts[len(nearest.absolute().parts) :]:
                    (trial / name).mkdir(exist_ok=True)
            finally:
                shutil.rmtree(trial)
        _earlier_files(folder, names)


def write_folder(
    folder: Path,
    files: Iterable[tuple[str, bytes | Iterable[bytes]]],
    record: Mapping[str, Any],
    keep: Collection[str] = (),
) -> list[str]:
    """Write the files and a run.json of `record`, in place of every earlier file of ours but those in `keep`.

    Files and their contents may be made as they are asked for. Returns the names written.
    """
    with _writing_in(folder), _made(folder), _staging(folder) as staging:
        names = []
        for name, content in files:
            names.append(name)
            with (staging / "new" / name).open("wb") as file:
                file.writelines([content] if isinstance(content, bytes) else content)
        text = json.dumps({**record, "files": sorted({*names, *keep})}, indent=2, ensure_ascii=False, allow_nan=False)
        (staging / "new" / RECORD).write_bytes(f"{text}\n".encode(errors="backslashreplace"))
        with alone_in(folder), _uninterrupted():
            earlier = [name for name in _earlier_files(folder, names) if name in names or name not in keep]
            _move_all(
                [(folder / name, staging / "old" / name) for name in earlier]
                + [(staging / "new" / name, folder / name) for name in (RECORD, *names)]
            )
    return [*names, RECORD]


@contextmanager
def staged_tree(folder: Path) -> Iterator[Path]:
    """A place to write a result folder that has others within it, which its record lists as `runs`.

    Afterwards all of them take the place of the earlier ones at once.
    """
    with _writing_in(folder), _made(folder), _staging(folder) as staging:
        new = staging / "new"
        yield new
        with alone_in(folder), _uninterrupted():
            parts = dict.fromkeys(["", *_runs_in(new), *_runs_in(folder)])
            out, into = [], []
            for number, part in enumerate(parts):
                coming = _earlier_files(new / part, ())
                earlier = _earlier_files(folder / part, coming)
                out += [(folder / part / name, staging / "old" / f"{number}-{name}") for name in earlier]
                into += [(new / part / name, folder / part / name) for name in coming]
            try:
                for _, target in into:
                    target.parent.mkdir(exist_ok=True)
                _move_all(out + into[::-1])
            finally:
                for part in filter(None, parts):
                    with suppress(OSError):  # only an empty one goes
                        (folder / part).rmdir()


def _runs_in(folder: Path) -> list[str]:
    names = read_record(folder).get("runs") if (folder / RECORD).is_file() else None
    return [name for name in names if is_plain_name(name)] if isinstance(names, list) else []


def _earlier_files(folder: Path, coming: Iterable[str]) -> list[str]:
    """Our own files in the folder, run.json last. It is refused if one of somebody else's is in the way."""
    listed = [*listed_files(read_record(folder)), RECORD] if os.path.lexists(folder / RECORD) else []
    ours = [name for name in dict.fromkeys(listed) if (folder / name).is_file() or (folder / name).is_symlink()]
    for name in coming:
        if name not in ours and os.path.lexists(folder / name):
            cause = f"The folder holds a {name} that stagebif did not write, and will not overwrite"
            raise InputError(cause, "Move it away, or choose another folder with --out", str(folder))
    return ours


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """All of them or none: on Windows a file that a spreadsheet has open does not move."""
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            _move(source, target)
            done.append((source, target))
    except (OSError, InputError):
        for source, target in reversed(done):
            _move(target, source)
        raise


def _move(source: Path, target: Path) -> None:
    """On Windows a virus scanner or a sync client holds a new file for a moment, and a spreadsheet for good."""
    for pause in (*_PAUSES_SECONDS, 0):
        try:
            source.replace(target)
            return
        except OSError as fault:
            if getattr(fault, "winerror", None) not in _IN_USE:
                raise
            time.sleep(pause)
    remedy = "Close it there, or choose another folder with --out"
    raise InputError("The file cannot be replaced, as if another program had it open", remedy, str(source))


@contextmanager
def _writing_in(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as fault:
        raise InputError(f"Results cannot be written here ({fault.strerror})", _ELSEWHERE, str(folder)) from fault


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """The folder, which a failure takes away again if it is new and empty."""
    new = not folder.is_dir()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    except BaseException:
        if new:
            with suppress(OSError):  # another run has written there meanwhile
                folder.rmdir()
        raise


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """A hidden folder on the same file system, so that a rename is all that it takes to publish a file."""
    for left in folder.glob(_STAGING + "*"):
        with suppress(FileNotFoundError):  # its own run has just cleared it away
            if (left / "new").is_dir() and time.time() - left.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(left, ignore_errors=True)
    staging = folder / f"{_STAGING}{os.urandom(8).hex()}"  # named before it is made, so that no interrupt loses it
    try:
        staging.mkdir()
        (staging / "new").mkdir()
        (staging / "old").mkdir()
        yield staging
    finally:
        with _uninterrupted():
            shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C and `kill` take effect after the block."""
    if threading.current_thread() is not threading.main_thread():
        yield  # signals go to the main thread
        return
    caught: list[int] = []
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) is not None]
    handlers = {number: signal.signal(number, lambda received, _: caught.append(received)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
