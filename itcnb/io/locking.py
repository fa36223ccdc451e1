"""Keep two runs from writing into one folder.

The lock is the operating system's own, so it ends with its process, however that ends.
"""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from itcnb.core.errors import OutputError

_LOCK = ".itcnb-lock"


class FolderBusyError(OutputError):
    """Another run holds the folder."""


def _try_to_lock(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error means a disk that has no locks, as some network drives do not.
        return error.errno not in (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
    return True


def _is_still_there(file: BinaryIO, path: Path) -> bool:
    """The run before us removes the file as it leaves, perhaps just after we opened it."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder, which must exist, for the length of the block."""
    path = folder / _LOCK
    while True:
        file = path.open("ab")
        if not _try_to_lock(file):
            file.close()
            raise FolderBusyError(
                f"Another run is writing to {folder}; wait for it, or choose another folder."
            )
        if _is_still_there(file, path):
            break
        file.close()
    try:
        yield
    finally:
        # Windows cannot remove an open file. Elsewhere it must go while it is still locked.
        if sys.platform == "win32":
            file.close()
        with suppress(OSError):
            path.unlink()
        file.close()
