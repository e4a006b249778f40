"""Locks between processes, which the system lifts when their holder dies. A drive without locks grants every one."""

from __future__ import annotations

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform == "win32":
    import msvcrt

    _LOCKED_BYTE = 2**31 - 2  # a locked byte cannot be read, so it lies far beyond the file's end
    _PAUSE_SECONDS, _MOST_PAUSES = 0.05, 1200

    def claim(descriptor: int) -> bool:
        """Lock a file until it is closed. False if another has it."""
        position = os.lseek(descriptor, 0, os.SEEK_CUR)
        os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except OSError as fault:
            return fault.errno != errno.EACCES
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)
        return True

    @contextmanager
    def alone_in(folder: Path) -> Iterator[None]:
        """Two runs that finish together take turns. A folder cannot be locked, so a file that closing removes is."""
        for _ in range(_MOST_PAUSES):
            descriptor = None
            with suppress(PermissionError):  # its last holder is just removing it
                descriptor = os.open(folder / ".stagebif.lock", os.O_CREAT | os.O_RDWR | os.O_TEMPORARY)
            if descriptor is not None:
                try:
                    if claim(descriptor):
                        yield
                        return
                finally:
                    os.close(descriptor)
            time.sleep(_PAUSE_SECONDS)
        raise OSError(errno.EBUSY, "another run does not let go of the folder")

else:
    import fcntl

    def claim(descriptor: int) -> bool:
        """Lock a file until it is closed. False if another has it."""
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as fault:
            return fault.errno != errno.EWOULDBLOCK
        return True

    @contextmanager
    def alone_in(folder: Path) -> Iterator[None]:
        """Two runs that finish together take turns."""
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            with suppress(OSError):
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(descriptor)
